"""Choose the source of motion and, where that is not odometry, keep time by whatever stream there is."""

import math
from operator import attrgetter

from moment_localizer.base.records import Imu, Pose, Twist
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.clock import OdometryClock
from moment_localizer.localizer.imu import Gyro
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.reckoning import Reckoner
from moment_localizer.localizer.setup import NONE, ODOMETRY, TWIST

Event = Observation | Twist | Imu

_LEAST_LEAP, _LONG_LEAP = 0.5, 10.0  # s ahead. A longer step, if it is unusual, waits for stamps that agree.
_SETBACK_PROOF = 1.0  # s of readings that must agree on a clock that was set back.
_USUAL_HISTORY = Settings().history  # Whoever raises it expects odometry to be that late.
_MOST_HELD = 5000
_ROW_TIME = 0.02  # s. A gyro's samples get a row of the track no more often.
_CHOSEN = {
    ODOMETRY: "the motion is now taken from the odometry",
    TWIST: "the motion is taken from {0}, as there is no odometry",
    NONE: "there is no odometry or twist, so the motion is taken from the readings alone. If that is as "
    "meant, set 'motion_source' to none; otherwise check the odometry's topic",
}


class Timeline:
    """Events are held while the source is open, and while their stamps are in doubt.

    Attributes:
        source: Empty until it is chosen.
        is_open: Events are to be held: no source is chosen, or odometry has come and must catch up.
        was_set_back: The clock was. The caller resets this.
    """

    def __init__(
        self, settings: Settings, clock: OdometryClock, track: OdometryTrack, ledger: Ledger
    ) -> None:
        self._wanted, self._clock, self._track, self._ledger = settings.motion_source, clock, track, ledger
        self.source, self.was_set_back = self._wanted if self._wanted in (ODOMETRY, NONE) else "", False
        self.takes_odometry, self.gyro = self._wanted in ("auto", ODOMETRY), Gyro(ledger)
        self._reckoner, self.is_open = Reckoner(track, self.gyro), not self.source
        self._held: list[Event] = []
        self._doubted: list[Observation] = []
        self._first_pose: Pose | None = None
        self._longest, self._odometry_source, self._has_moved = 0.0, "", False

    def follows(self, t: float, pose: Pose, source: str) -> bool:
        """Whether an odometry message is to be used. One that has never moved displaces no twist."""
        if not self._has_moved:
            self._first_pose, self._odometry_source = self._first_pose or pose, source
            self._has_moved = pose != self._first_pose
        if self.source != ODOMETRY:
            if self.source == TWIST and not self._has_moved:
                return False
            if 0.0 <= self._track.time - t < self._track.settings.history:
                self.is_open = True
                return False
            self._choose(ODOMETRY)
        return True

    def release(self) -> list[Event]:
        """What was held while the source was open. At the end of the input, one is chosen now."""
        if not self.source and self._held:
            twist = next((each for each in self._held if isinstance(each, Twist)), None)
            self._choose(*((TWIST, twist.source) if twist else (NONE,)))
            self._reckoner.twist = twist and twist._replace(vx=0.0, wz=0.0, vy=0.0)  # It stood until then.
        held, self._held, self.is_open = self._held, [], not self.source
        return held

    def hold(self, event: Event) -> bool:
        """Keep an event while the source is open. Returns whether the wait for odometry is over."""
        held, settings = self._held, self._track.settings
        wait = settings.history if settings.history > _USUAL_HISTORY else settings.odometry_timeout
        patience = settings.history if self.source else wait * (self._wanted == "auto")
        held.append(event)
        first = next((each for each in held if type(each) is type(event)), event)
        return abs(event.t - first.t) >= patience - 1e-3 or len(held) > _MOST_HELD

    def beside_odometry(self, event: Twist | Imu) -> None:
        """Take the IMU's attitude. Odometry that is only a twist has a pose that never changes."""
        if isinstance(event, Imu):
            self.gyro.take(event)
        elif self._wanted == "auto" and not self._has_moved and (event.vx or event.vy or event.wz):
            is_silent = event.t - self._clock.stamp > self._track.settings.odometry_timeout
            if is_silent or event.source == self._odometry_source != "":
                self._choose(TWIST, event.source)

    def screen(self, event: Event) -> list[Event]:
        """The events that are now believed. Only readings can make the clock leap."""
        now, history = self._clock.reckoned, self._track.settings.history
        step = event.t - now
        if not isinstance(event, Observation):
            return [event if abs(step) <= history or now == -math.inf else event._replace(t=now)]
        if now > -math.inf and not -history <= step <= max(_LEAST_LEAP, 5.0 * self._longest):
            return [*self._doubt(event, now)]
        if self._doubted:
            self._refuse_doubted(now)
        return [event]

    def flush(self) -> list[Event]:
        """At the end of the input, the last readings after a gap have nothing to agree with them."""
        if self._doubted and not 0.0 < self._doubted[0].t - self._clock.reckoned < _LONG_LEAP:
            self._refuse_doubted(self._clock.reckoned)
        doubted, self._doubted = self._doubted, []
        return [*doubted]

    def extend(self, event: Event) -> bool:
        """Bring the track up to a believed event. Returns whether it has grown."""
        reckoner, t, end = self._reckoner, event.t, self._track.time
        if (step := t - self._clock.reckoned) > 0.0:
            self._longest = max(0.98 * self._longest, min(step, 6.0 * _LONG_LEAP) if step < math.inf else 0.0)
            self._clock.reckoned = t
        reckoner.advance(t)
        if isinstance(event, Imu):
            self.gyro.take(event)
        elif isinstance(event, Twist) and self._wanted != NONE:
            reckoner.take(event)
        if (source := NONE if reckoner.is_spent(t) else TWIST) != self.source:
            self._choose(source, event.source if isinstance(event, Twist) else "")
        elif source == TWIST and reckoner.silence(t):
            text = (
                "the twist has fallen silent, so the motion is taken from the readings: check its publisher"
            )
            self._ledger.tell("twist silent", "", text, once=True)
        if not isinstance(event, Imu) or t - end >= _ROW_TIME:
            reckoner.add_row()
        return self._track.time > end

    def restart(self) -> None:
        """Forget all that is keyed on time."""
        self._track.clear()
        self._reckoner.restart()
        self.gyro.restart()
        self._clock.reckoned = -math.inf

    def _choose(self, source: str, name: str = "") -> None:
        if self.source or source not in (ODOMETRY, self._wanted):
            text = _CHOSEN[source].format(name or "the twist")
            self._ledger.tell("motion source", source, text)
        if ODOMETRY in (source, self.source):
            self.restart()
        self.source = source

    def _doubt(self, heard: Observation, now: float) -> list[Observation]:
        doubted = self._doubted
        if doubted and not -_LEAST_LEAP < heard.t - doubted[-1].t < max(
            _LONG_LEAP, 2.0 * (doubted[0].t - now)
        ):
            self._refuse_doubted(now)
        doubted.append(heard)
        leap, times = doubted[0].t - now, len({each.t for each in doubted[:100]})
        is_proven = times > 1 + (abs(leap) > _LONG_LEAP) and (
            leap > 0.0 or heard.t - doubted[0].t > _SETBACK_PROOF
        )
        if is_proven:
            self._doubted, self.was_set_back = [], leap < 0.0
            return sorted(doubted, key=attrgetter("t"))
        if len(doubted) > _MOST_HELD:
            self._refuse_doubted(now)
        return []

    def _refuse_doubted(self, now: float) -> None:
        for heard in self._doubted:
            text = (
                f"landmark '{heard.landmark}' was read at {heard.t:.3f} s, but the other input is at "
                f"{now:.3f} s: put all on one clock, or set 'range_fields.stamp' to '_arrival'"
            )
            self._ledger.set_aside("too old" if heard.t < now else "too far ahead", heard.landmark, text)
        self._doubted.clear()

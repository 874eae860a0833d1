"""The odometry's stamps are the localiser's clock. Tell a stray stamp from a gap and from a reset."""

import math

from moment_localizer.base.records import Odometry, Pose
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.publishers import Publishers
from moment_localizer.localizer.values import LARGEST_LENGTH, LARGEST_STAMP, number

Tick = tuple[float, Pose, float, str, float]
"""A sound odometry message: its stamp and pose, the longest that its step can have taken, source and z."""

_LEAST_LEAP = 0.5  # s ahead. A longer step, if it is also unusual, counts only if the next stamp agrees.
_LONG_LEAP = 10.0  # s ahead. This needs two more stamps that agree, as a setback does.
_SETBACK = 1.0  # s. A clock that goes back by less is waited for.
_OTHER_CLOCK = 1.0  # s between a stamp and its arrival time.
_LAST_GAP = 60.0  # s. How far ahead a stamp is believed when the input ends with it.


class OdometryClock:
    """Lets through the odometry messages that are usable and in order.

    Attributes:
        stamp: Of the last message let through; minus infinity before the first.
        period: The usual time between messages; 0 until there have been two.
        arrival: When that message arrived, from ``source``; ``lead`` is its stamp less that. NaN if unknown.
        offset: What puts an arrival time on this clock.
        reckoned: The time while other streams keep it, for want of odometry; otherwise minus infinity.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.stamp, self.period, self.offset = -math.inf, 0.0, 0.0
        self.arrival, self.lead, self.source = math.nan, math.nan, ""
        self.publishers = Publishers()
        self._leap = _LONG_LEAP
        self._doubted: list[Tick] = []
        self._skipped = 0
        self._was_zero, self._first_zero, self.reckoned = False, math.nan, -math.inf

    @property
    def now(self) -> float:
        """The present, by whatever keeps the time; 0 before anything has."""
        return next((t for t in (self.reckoned, self.stamp) if t > -math.inf), 0.0)

    def is_at_zero(self, received: float) -> bool:
        """Whether a stamp of 0 may be true. Without odometry, only those that arrive first are."""
        if self.stamp == -math.inf and self._first_zero != self._first_zero:
            self._first_zero = received
        return abs(self.now) <= 1.0 and not (
            self.stamp == -math.inf and received - self._first_zero > _LEAST_LEAP
        )

    def set_offset(self, lead: float) -> None:
        """Take the stamp of a message of this clock, less its arrival time."""
        self.offset = lead if _OTHER_CLOCK < abs(lead) < math.inf else 0.0

    def screen(self, message: Odometry) -> list[Tick]:
        """The messages that are now believed. One that is older than those before means a clock set back."""
        t, x, y, yaw, received, source = message
        if not (type(t) is type(x) is type(y) is type(yaw) is float):
            t, x, y, yaw = map(number, (t, x, y, yaw))
        source, is_zero, z = source or "odometry", t == 0.0, number(getattr(message, "z", 0.0))
        if received is not None and (t != t or (is_zero and self._was_zero)):  # A clock may start at 0.
            text = f"{source} has no stamps: its arrival times are used"
            self._ledger.tell("no stamp", source, text, once=True)
            t = number(received) + self.offset
        self._was_zero = is_zero
        if not (abs(t) < LARGEST_STAMP and abs(x) + abs(y) + abs(yaw) < LARGEST_LENGTH):
            text = f"{source} gave ({x:g}, {y:g}, {yaw:g}) at {t:g} s, which is skipped: check its publisher"
            self._ledger.set_aside("unusable odometry", source, text)
            self._skipped += 1
            return []
        if self.publishers.is_of_the_other(t, (x, y, yaw)):
            self._refuse_other(source)
            return []
        if 0.0 < t - self.stamp < self._leap or self.stamp == -math.inf:
            if self._doubted:
                self._refuse_doubted()
            ticks = [self._accept(t, (x, y, yaw), source, z)]
        else:
            ticks = self._doubt((t, (x, y, yaw), 0.0, source, z))
        if ticks and received is not None and t != 0.0:
            self.arrival, self.source = number(received), source
            self.lead = t - self.arrival
            self.set_offset(self.lead)
        return ticks

    def flush(self) -> list[Tick]:
        """At the end of the input, the last messages after a gap have nothing to agree with them."""
        if self._doubted and 0.0 < self._doubted[0][0] - self.stamp < _LAST_GAP:
            return self._accept_doubted()
        self._refuse_doubted()
        return []

    def _accept(self, t: float, pose: Pose, source: str, z: float) -> Tick:
        elapsed, period = t - self.stamp, self.period
        if 0.0 < elapsed < math.inf:
            usual = min(elapsed, 3.0 * period or _LONG_LEAP)  # One gap says little about the rate.
            self.period = period + 0.2 * (usual - period) if period else usual
            self._leap = max(_LEAST_LEAP, 5.0 * self.period)
        # Stamps come in bursts, and the robot drove on during the messages that were skipped.
        duration = max(elapsed, (self._skipped + 1) * period)
        self.stamp, self._skipped = t, 0
        return t, pose, duration, source, z

    def _doubt(self, tick: Tick) -> list[Tick]:
        """Keep a message that does not follow on, until those after it show whether it is a stray."""
        t, doubted = tick[0], self._doubted
        if any(-_SETBACK < t - last <= 0.0 for last in (self.stamp, *(entry[0] for entry in doubted[-1:]))):
            self._refuse(tick)
            return []
        if doubted and not 0.0 < t - doubted[-1][0] < max(_LONG_LEAP, 2.0 * (doubted[0][0] - self.stamp)):
            self._refuse_doubted()
        doubted.append(tick)
        needed = 2 if 0.0 < doubted[0][0] - self.stamp < _LONG_LEAP else 3
        return self._accept_doubted() if len(doubted) >= needed else []

    def _accept_doubted(self) -> list[Tick]:
        doubted, self._doubted = self._doubted, []
        return [self._accept(t, pose, source, z) for t, pose, _, source, z in doubted]

    def _refuse_other(self, source: str) -> None:
        x, y, yaw = self.publishers.gap
        text = (
            f"two sources share {source}: their poses take turns, {math.hypot(x, y):.2f} m and "
            f"{abs(yaw):.2f} rad apart. One is followed, and no pose is trusted until the other stops: let "
            "one node alone send the odometry and the transform from odom to base"
        )
        self._ledger.set_aside("two odometry sources", source, text)

    def _refuse_doubted(self) -> None:
        for tick in self._doubted:
            self._refuse(tick)
        self._doubted.clear()

    def _refuse(self, tick: Tick) -> None:
        t, _, _, source, _ = tick
        text = (
            f"{source} has a message stamped {t:.3f} s next to one stamped {self.stamp:.3f} s, which is "
            "skipped: check that it has one publisher, with a steady clock"
        )
        self._ledger.set_aside("odometry out of order", source, text)
        self._skipped += 1

"""Keep each range until the odometry that brackets its stamp has come, or it is plain that none will."""

import bisect
import math
import operator

from moment_localizer.base.settings import Settings
from moment_localizer.localizer.clock import OdometryClock
from moment_localizer.localizer.frozen import FrozenReadings
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import ONE_CLOCK, Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.repeats import Repeats
from moment_localizer.models.measurements.dispatch import BEARING

time_of = operator.itemgetter(0)

_MOST_WAITING, _MOST_STALE = 20_000, 200
_REMEMBERED = 1024  # A duplicate is known as one for at least so many ranges.
_HEAD_START = 1.0  # s before the first odometry, for which the robot is taken to have stood.
_LONGEST_HOLD = 60.0  # s. Ranges that are further beyond a silent odometry may be on another clock.


class Backlog:
    """Ranges in time order, so that the result does not depend on how the two topics interleave.

    A silence of the odometry is timed by the ranges' own stamps, so a replay meets it exactly as a node did.
    Only when a range leaves is it known how far the tag had moved, so that is when stale repeats are dropped.
    """

    def __init__(
        self, settings: Settings, clock: OdometryClock, track: OdometryTrack, ledger: Ledger
    ) -> None:
        self.settings, self._clock, self._track, self._ledger = settings, clock, track, ledger
        self._waiting: list[Observation] = []
        self._stale: list[Observation] = []  # Too old, unless the next odometry shows a clock set back.
        self._seen: set[Observation] = set()
        self._seen_before: set[Observation] = set()
        self._frozen, self._repeats = FrozenReadings(track, ledger), Repeats(ledger)
        self._silence = 0.0
        self._last_stamp: float | None = None
        self._last_covered = -math.inf
        self._out_of_step = False  # All ranges of late were too far ahead of a live odometry.

    def admits(self, heard: Observation) -> bool:
        """Whether a range is neither too old, a duplicate nor a stale repeat. Otherwise it is left out."""
        if heard.t <= self._track.time:
            if heard.t < self._track.time - self.settings.history:
                self._stale.append(heard)
                if len(self._stale) > _MOST_STALE:
                    self._refuse_stale()
                return False
            if not self._is_reached(heard):
                return False
            self._last_covered, self._out_of_step = heard.t, False
        if heard in self._seen or heard in self._seen_before:
            text = f"landmark '{heard.landmark}' gave the same reading twice: check for a second publisher"
            self._ledger.set_aside("duplicate", heard.landmark, text)
            return False
        if len(self._seen) >= _REMEMBERED:
            self._seen_before, self._seen = self._seen, set()
        self._seen.add(heard)
        return heard.t > self._track.time or self._is_news(heard)

    def frozen(self) -> set[str]:
        """The landmarks that only repeat themselves."""
        return self._frozen.landmarks() | self._repeats.landmarks()

    def _is_news(self, heard: Observation) -> bool:
        is_free = self._track.is_blind or heard.t > self._track.time or heard.kind > BEARING
        return (self._repeats if is_free and not self._frozen.holds(heard) else self._frozen).is_news(heard)

    def keep(self, heard: Observation) -> list[Observation]:
        """Take a range that is ahead of the track, and return those that have now waited out a silence."""
        t, waiting, last = heard.t, self._waiting, self._last_stamp
        if waiting and t < waiting[-1].t:
            bisect.insort(waiting, heard, key=time_of)
        else:
            waiting.append(heard)
        if len(waiting) > _MOST_WAITING:
            self._abandon(waiting.pop())
        self._last_stamp = t
        if last is None or t == last:
            return []
        period = self._clock.period
        patience = max(self.settings.odometry_timeout, 3.0 * period if period else self.settings.history)
        most = 0.4 * patience  # So neither a stray stamp nor a clock that is set forward makes a silence.
        self._silence += min(max(t - last, -most), most)
        if self._silence < patience:
            return []
        return self._unbracketed(min(t, last) - patience)

    def end_silence(self) -> None:
        """Odometry has come, so the ranges so far are no sign of a silence."""
        self._silence, self._last_stamp = 0.0, None

    def bracketed(self) -> list[Observation]:
        """After an odometry message: the ranges that the track now covers."""
        clock, track, waiting = self._clock, self._track, self._waiting
        self.end_silence()
        if self._stale:
            self._refuse_stale()
        if not waiting:
            return []
        due = self._take(track.time)
        if track.count == 1:
            due = [heard for heard in due if self._is_reached(heard)]
        horizon = max(track.time, clock.stamp) + self.settings.history + 3.0 * clock.period
        while waiting and waiting[-1].t > horizon:
            self._refuse("too far ahead", waiting.pop())
            self._out_of_step = track.time - self._last_covered > self.settings.history
        if due:
            self._last_covered, self._out_of_step = due[-1].t, False
        return list(filter(self._is_news, due))

    def flush(self) -> list[Observation]:
        """At the end of the input: the ranges that can be followed without odometry."""
        self._refuse_stale()
        return self._unbracketed(math.inf)

    def forget_waiting(self, reason: str = "other clock") -> None:
        """Drop the ranges that wait, whose time or landmark has been corrected."""
        for heard in self._waiting:
            self._ledger.counts[reason, heard.landmark] += 1
        self._waiting.clear()

    def release(self) -> list[Observation]:
        """Hand back the readings that wait, since the motion comes from elsewhere now."""
        waiting, self._waiting = self._waiting, []
        self._stale.clear()
        self.restart()
        return waiting

    def restart(self) -> None:
        """The clock was set back: the waiting ranges are of the old one, and the stale ones of the new."""
        for heard in self._waiting:
            self._refuse("no odometry", heard, "the clock was set back before its odometry came")
        self._waiting, self._stale = sorted(self._stale, key=time_of), []
        self._seen, self._seen_before = set(self._waiting), set()
        self._frozen.clear()
        self._repeats.clear()
        self._last_covered = -math.inf

    def _is_reached(self, heard: Observation) -> bool:
        begin = self._track.begin
        if heard.t < begin - _HEAD_START:
            self._refuse("no odometry", heard, f"the odometry begins only at {begin:.3f} s")
            return False
        return True

    def _refuse_stale(self) -> None:
        for heard in self._stale:
            self._refuse("too old", heard)
        self._stale.clear()

    def _take(self, t: float) -> list[Observation]:
        count = bisect.bisect_right(self._waiting, t, key=time_of)
        taken = self._waiting[:count]
        del self._waiting[:count]
        return taken

    def _unbracketed(self, t: float) -> list[Observation]:
        """The ranges up to ``t`` that go on from the end of the track. The others are set aside."""
        followed, end = [], self._track.time
        for heard in self._take(t):
            if heard.t - end < _LONGEST_HOLD and not self._out_of_step:
                followed.append(heard)
                end = heard.t
            else:
                self._abandon(heard)
        return list(filter(self._is_news, followed))

    def _abandon(self, heard: Observation) -> None:
        if self._track.count:
            cause = f"odometry is at {self._track.stamp:.3f} s: check that it runs, and on the same clock"
        else:
            cause = "no odometry has come: check its topic"
        self._refuse("no odometry", heard, cause)

    def _refuse(self, reason: str, heard: Observation, cause: str = "") -> None:
        cause = cause or f"odometry is at {self._track.time:.3f} s: {ONE_CLOCK}"
        text = f"landmark '{heard.landmark}' was read at {heard.t:.3f} s, but {cause}"
        self._ledger.set_aside(reason, heard.landmark, text)

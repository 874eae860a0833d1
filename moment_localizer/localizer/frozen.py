"""Hold back readings that only repeat the last one while the tag moves on.

Some drivers keep sending an anchor's last range when they lose it. Sound sensors repeat too: one with coarse
steps does until the tag has gone a few steps, and a quiet one does for as long as the robot stands. So there
are two tests, both against what the channel has shown of itself.

A repeat is *stale* once the tag is further from where the value was first read than the sensor can resolve.
It may be chance, but leaving it out costs one reading, so that is done at once and in silence.

A channel is *frozen*, and named, once neither of these explains its repeats. Chance: if it usually repeats
the share ``p`` of its readings, ``n`` in a row have the probability ``p^n``. Passing by: on a straight way of
length ``L`` a range ``d`` may change by as little as ``L^2 / (8 d)``, and a sensor may not resolve that.
"""

import cmath
import math
from dataclasses import dataclass

from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.models.measurements.dispatch import RANGE

FROZEN = "frozen reading"

_STANDING = 0.05  # m. A parked robot's odometry may tremble so much, and a range this old does no harm.
_STEPS = 3.0  # On four headings in five, a way of so many steps changes the range by more than one.
_ASSUMED_STEP = 1.0  # m, until some range has changed.
_CHANCE = 1e-6
_MISSED, _LEAST_SILENCE = 10.0, 1.0  # A landmark has been out of sight after so many intervals, and s.
_MOST_CHANNELS = 10_000


@dataclass(slots=True)
class _Run:
    """Successive ranges of one channel that have the same value."""

    value: float
    since: float
    place: complex = 0j  # Of the tag at first, in the track's frame. It is looked up at the first repeat.
    way: float = 0.0  # m, the furthest that the tag has been from there.
    repeats: int = 0
    stale: int = 0
    frozen: bool = False


@dataclass(slots=True)
class _Habits:
    """What a channel, from one tag to one landmark, has shown of itself."""

    run: _Run
    heard: float
    interval: float = math.inf  # s before the last range.
    step: float = math.inf  # m, the least change ever seen.
    changes: int = 1  # This and the next count over the earlier runs, from even odds.
    repeats: int = 1  # Only those of a sound run, in motion.
    bearing: float = math.nan  # The last that came with these ranges.

    def take(self, t: float, value: float) -> bool:
        """Whether this range carries on the run. If not, it begins one."""
        run, interval = self.run, abs(t - self.heard)
        # A landmark that leaves a sensor's reach comes back into it at the same range.
        is_back = interval > max(_MISSED * self.interval, _LEAST_SILENCE) and not run.frozen
        self.heard, self.interval = t, interval or self.interval
        if value != run.value:
            self.step, self.changes = min(self.step, abs(value - run.value)), self.changes + 1
        elif not is_back:
            return True
        if run.way > _STANDING and not run.frozen:
            self.repeats += run.repeats
        self.run = _Run(value, t)
        return False

    def is_beyond_doubt(self, resolution: float) -> bool:
        run, share = self.run, self.repeats / (self.repeats + self.changes)
        return run.way**2 > 8.0 * run.value * resolution and share**run.stale < _CHANCE


class FrozenReadings:
    """Judges readings that the track covers, or never will. Only those of a frozen channel are counted."""

    def __init__(self, track: OdometryTrack, ledger: Ledger) -> None:
        self._track, self._ledger = track, ledger
        self._channels: dict[tuple[str, float, float, float], _Habits] = {}
        self._finest = _ASSUMED_STEP  # For a channel that has never changed.

    def clear(self) -> None:
        """Forget the channels, whose places were on a track that is gone."""
        self._channels.clear()

    def landmarks(self) -> set[str]:
        """Those that are frozen now."""
        return {key[0] for key, channel in self._channels.items() if channel.run.frozen}

    def holds(self, heard: Observation) -> bool:
        """Whether this is a range of a frozen channel, which needs no odometry to be judged."""
        channel = self._channels.get((heard.landmark, heard.arm_x, heard.arm_y, heard.height))
        return channel is not None and channel.run.frozen and heard.kind == RANGE

    def is_news(self, heard: Observation) -> bool:
        """Whether the filter should have this reading."""
        key = heard.landmark, heard.arm_x, heard.arm_y, heard.height
        channel = self._channels.get(key)
        if heard.kind != RANGE:
            return channel is None or self._is_new_bearing(channel, heard.value)
        if channel is None:
            if len(self._channels) >= _MOST_CHANNELS:
                self.clear()
            self._channels[key] = _Habits(_Run(heard.value, heard.t), heard.t)
            return True
        was_frozen = channel.run.frozen
        if channel.take(heard.t, heard.value):
            return self._is_sound_repeat(channel, heard)
        self._finest = min(self._finest, channel.step)
        if was_frozen:
            text = f"landmark '{heard.landmark}' gives new ranges again, and is used"
            self._ledger.tell("landmark recovered", heard.landmark, text)
        return True

    @staticmethod
    def _is_new_bearing(channel: _Habits, value: float) -> bool:
        """A robot that heads for a landmark holds its bearing, so a repeat is stale only with its range."""
        last, channel.bearing = channel.bearing, value
        return value != last or not channel.run.stale

    def _is_sound_repeat(self, channel: _Habits, heard: Observation) -> bool:
        run = channel.run
        if not run.repeats:
            run.place = self._tag_at(run.since, heard)
        run.repeats += 1
        run.way = max(run.way, abs(self._tag_at(heard.t, heard) - run.place))
        resolution = max(_STEPS * (channel.step if channel.step < math.inf else self._finest), _STANDING)
        if run.way <= resolution:
            return True
        run.stale += 1
        if run.frozen:
            self._ledger.count(FROZEN, heard.landmark)
        elif channel.is_beyond_doubt(resolution):
            run.frozen = True
            self._ledger.count(FROZEN, heard.landmark, run.stale)
            text = (
                f"landmark '{heard.landmark}' has read exactly {heard.value:g} m since {run.since:.3f} s, "
                f"while the odometry moved {run.way:.1f} m. It is not used until it changes: check the "
                "anchor, and set 'range_fields.valid' if the driver flags old values"
            )
            self._ledger.tell(FROZEN, heard.landmark, text)
        return False

    def _tag_at(self, t: float, heard: Observation) -> complex:
        x, y, yaw = self._track.pose_at(t)
        return complex(x, y) + complex(heard.arm_x, heard.arm_y) * cmath.rect(1.0, yaw)

"""Check each sensor's record, and put it in its kind's unit and on the odometry's clock."""

import math
from typing import Any, NamedTuple

from moment_localizer.base.records import Landmarks, Point, SignalRange
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.clock import OdometryClock
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.site import span
from moment_localizer.localizer.skew import ClockSkew
from moment_localizer.localizer.values import LARGEST_STAMP, number
from moment_localizer.models.measurements.dispatch import KINDS, RANGE
from moment_localizer.models.measurements.reading import Unusable
from moment_localizer.models.signal import obstruction

ONE_CLOCK = "put both on one clock (or set 'range_fields.stamp' to '_arrival'), or raise 'history'"

_LONGEST_ARM = _WIDEST_STDDEV = 1e3  # m. No robot or sensor comes near, and squares stay well within range.
_SPANS, _BEYOND = 3.0, 300.0  # The reach: so many times the site, and a radio's own range in m.


class Observation(NamedTuple):
    """A usable record. The fields from ``kind`` on are the first of a `READING`."""

    t: float
    landmark: str
    kind: int
    x: float
    y: float
    height: float
    arm_x: float
    arm_y: float
    arm_yaw: float
    value: float
    variance: float
    arm_variance: float
    obstruction: float = 0.0


class Screen:
    """Makes an `Observation` of each record that can be used, and counts the others by landmark."""

    def __init__(
        self, landmarks: Landmarks, settings: Settings, clock: OdometryClock, ledger: Ledger
    ) -> None:
        self._landmarks, self._clock, self._ledger, self.skew = landmarks, clock, ledger, ClockSkew(clock)
        self._automatic_reach = _SPANS * span(landmarks) + _BEYOND
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up changed settings."""
        self._settings, self._reach = settings, settings.max_range or self._automatic_reach

    def check(self, record: Any, kind: int) -> Observation | None:
        """The observation, or None if the record is set aside."""
        try:
            return self._observation(record, kind)
        except Unusable as refusal:
            (reason, text), name = refusal.args, str(record.landmark)
            counted = name if kind == RANGE else f"{name} ({KINDS[kind].name})"
            self._ledger.set_aside(reason, counted, f"landmark '{name[:100]}' {text}")
            return None

    def _observation(self, record: Any, kind: int) -> Observation:
        t, name, value, stddev, offset, received, source = record
        if not (type(t) is type(value) is type(stddev) is float and type(name) is str):
            t, name, value, stddev = number(t), str(name), number(value), number(stddev)
        settings, place = self._settings, self._landmarks.get(name)
        if place is None:
            raise Unusable("unknown landmark", "is not in the map: add it, or correct its id")
        value, stddev = KINDS[kind].convert(value, stddev, settings, self._reach)
        (x, y, z), (arm_x, arm_y, arm_z) = place, settings.tag_offset if offset is None else _point(offset)
        if not abs(arm_x) + abs(arm_y) + abs(arm_z) < _LONGEST_ARM:
            raise Unusable("unusable tag offset", f"was read by a tag at {offset}: correct its mounting")
        if t != t or t == 0.0:
            t = self._stand_in(t, received, source)
        if received is not None:
            self.skew.observe(source, t, number(received), settings.history)
            t -= self.skew.of(source)
        if not abs(t) < LARGEST_STAMP:
            raise Unusable("unusable stamp", f"was read at time {t:g}: stamp ranges in seconds")
        if received is not None and self._is_from_the_future(t, number(received)):
            text = f"was read at {t:.3f} s, but odometry is at {self._clock.stamp:.3f} s: {ONE_CLOCK}"
            raise Unusable("too far ahead", text)
        variance = min(stddev, _WIDEST_STDDEV) ** 2 if 0.0 < stddev < math.inf else 0.0
        evidence = 0.0
        if isinstance(record, SignalRange):
            evidence = obstruction(number(record.rx_power), number(record.fp_power), number(record.blocked))
        return Observation(t, name, kind, x, y, z - arm_z, arm_x, arm_y, 0.0, value, variance, 0.0, evidence)

    def _stand_in(self, t: float, received: float | None, source: str) -> float:
        """The time of a record stamped NaN or 0. A stamp of 0 is true while the odometry's is about 0 too."""
        now, source = self._clock.stamp if self._clock.stamp > -math.inf else 0.0, source or "the ranges"
        if t == 0.0:
            if abs(now) <= 1.0:
                return 0.0
            text = "the stamps are 0, so arrival times are used; stamp each range when it is measured"
            self._ledger.tell("no stamp", source, f"{source}: {text}", once=True)
        return now if received is None else number(received) + self._clock.offset

    def _is_from_the_future(self, t: float, received: float) -> bool:
        """Odometry may be late, but nothing can be measured long after it has arrived."""
        clock, lead = self._clock, t - received - self._settings.history
        return lead > 0.0 and lead > clock.offset and clock.stamp > -math.inf


def _point(offset: Point) -> Point:
    try:
        x, y, z = offset
        return float(x), float(y), float(z)
    except (TypeError, ValueError, OverflowError):
        return math.nan, math.nan, math.nan

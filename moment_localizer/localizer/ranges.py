"""Check each range, and put it in metres and on the odometry's clock."""

import math
from typing import NamedTuple

from moment_localizer.base.records import Landmarks, Point, Range
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.clock import OdometryClock
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.site import span
from moment_localizer.localizer.skew import ClockSkew
from moment_localizer.localizer.values import LARGEST_STAMP, number

ONE_CLOCK = "put both on one clock (or set 'range_fields.stamp' to '_arrival'), or raise 'history'"

_LONGEST_ARM = 1e3  # m
_WIDEST_STDDEV = 1e3  # m


class Sighting(NamedTuple):
    """A usable range. The fields from ``x`` on are the first columns of a reading."""

    t: float
    landmark: str
    x: float
    y: float
    height: float
    arm_x: float
    arm_y: float
    range: float
    variance: float


class _Unusable(Exception):
    """The arguments are the reason, and the rest of a sentence that begins with the landmark."""


class RangeScreen:
    """Makes a `Sighting` of each range that can be used, and counts the others by landmark."""

    def __init__(
        self, landmarks: Landmarks, settings: Settings, clock: OdometryClock, ledger: Ledger
    ) -> None:
        self._landmarks, self._clock, self._ledger = landmarks, clock, ledger
        self.skew = ClockSkew(clock)
        self._automatic_reach = 3.0 * span(landmarks) + 300.0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up changed settings."""
        self._settings, self._reach = settings, settings.max_range or self._automatic_reach

    def check(self, record: Range) -> Sighting | None:
        """The sighting, or None if the range is set aside."""
        try:
            return self._sighting(record)
        except _Unusable as refusal:
            (reason, text), name = refusal.args, str(record.landmark)
            self._ledger.set_aside(reason, name, f"landmark '{name[:100]}' {text}")
            return None

    def _sighting(self, record: Range) -> Sighting:
        t, name, value, stddev, offset, received, _ = record
        if not (type(t) is type(value) is type(stddev) is float and type(name) is str):
            t, name, value, stddev = number(t), str(name), number(value), number(stddev)
        settings, place = self._settings, self._landmarks.get(name)
        if place is None:
            raise _Unusable("unknown landmark", "is not in the map: add it, or correct its id")
        value, stddev = value * settings.range_unit, stddev * settings.range_unit
        if not 0.0 < value <= self._reach:
            raise _unusable_value(value)
        arm_x, arm_y, arm_z = settings.tag_offset if offset is None else _point(offset)
        if not abs(arm_x) + abs(arm_y) + abs(arm_z) < _LONGEST_ARM:
            raise _Unusable("unusable tag offset", f"was read by a tag at {offset}: correct its mounting")
        if t != t or t == 0.0:
            t = self._stand_in(t, record)
        if received is not None:
            self.skew.observe(record.source, t, number(received), settings.history)
            t -= self.skew.of(record.source)
        if not abs(t) < LARGEST_STAMP:
            raise _Unusable("unusable stamp", f"was read at time {t:g}: stamp ranges in seconds")
        if received is not None and self._is_from_the_future(t, number(received)):
            text = f"was read at {t:.3f} s, but odometry is at {self._clock.stamp:.3f} s: {ONE_CLOCK}"
            raise _Unusable("too far ahead", text)
        variance = min(stddev, _WIDEST_STDDEV) ** 2 if 0.0 < stddev < math.inf else 0.0
        return Sighting(t, name, place[0], place[1], place[2] - arm_z, arm_x, arm_y, value, variance)

    def _stand_in(self, t: float, record: Range) -> float:
        """The time of a range stamped NaN or 0. A stamp of 0 is true while the odometry's is about 0 too."""
        now = self._clock.stamp if self._clock.stamp > -math.inf else 0.0
        if t == 0.0:
            if abs(now) <= 1.0:
                return 0.0
            source = record.source or "the ranges"
            text = "the stamps are 0, so arrival times are used; stamp each range when it is measured"
            self._ledger.tell("no stamp", source, f"{source}: {text}", once=True)
        return now if record.received is None else number(record.received) + self._clock.offset

    def _is_from_the_future(self, t: float, received: float) -> bool:
        """Odometry may be late, but no range can be measured long after it has arrived."""
        clock, lead = self._clock, t - received - self._settings.history
        return lead > 0.0 and lead > clock.offset and clock.stamp > -math.inf


def _unusable_value(value: float) -> _Unusable:
    if not 0.0 < value < math.inf:
        return _Unusable("missing reading", f"read {value:g}, which is no distance: it may be out of reach")
    remedy = "if the driver sends millimetres, set 'range_unit' to 0.001; otherwise raise 'max_range'"
    return _Unusable("too long", f"read {value:g} m, far more than the site measures: {remedy}")


def _point(offset: Point) -> Point:
    try:
        x, y, z = offset
        return float(x), float(y), float(z)
    except (TypeError, ValueError, OverflowError):
        return math.nan, math.nan, math.nan

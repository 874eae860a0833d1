"""Check each sensor's record, and put it in its kind's unit and on the localiser's clock."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from moment_localizer.base.records import (
    Angle,
    Bearing,
    Difference,
    Fix,
    Imu,
    Landmarks,
    Point,
    Range,
    SignalRange,
    Twist,
)
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.clock import OdometryClock
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.mixups import Mixups
from moment_localizer.localizer.site import span
from moment_localizer.localizer.skew import ClockSkew
from moment_localizer.localizer.values import LARGEST_LENGTH, LARGEST_STAMP, number
from moment_localizer.models.measurements.dispatch import (
    ANGLE,
    BEARING,
    DIFFERENCE,
    ELEVATION,
    FIX,
    KINDS,
    RANGE,
)
from moment_localizer.models.measurements.reading import Unusable
from moment_localizer.models.signal import obstruction

ONE_CLOCK = "put both on one clock (or set 'range_fields.stamp' to '_arrival'), or raise 'history'"
KIND_OF = {Range: RANGE, Bearing: BEARING, Difference: DIFFERENCE, Angle: ANGLE, Fix: FIX}

_LONGEST_ARM = _WIDEST_STDDEV = 1e3  # m. No robot or sensor comes near, and squares stay well within range.
_SPANS, _BEYOND = 3.0, 300.0  # The reach: so many times the site, and a radio's own range in m.
_SAME_TAG, _RETURNS = 0.05, 3  # m within which two arms are one, and how often two tags must take turns.
_MOST_TAGS = 4
_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


class Observation(NamedTuple):
    """A usable reading. The fields between ``landmark`` and ``reference`` are the first of a `READING`."""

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
    arm_z: float = 0.0
    has_reference: bool = False
    other_x: float = 0.0
    other_y: float = 0.0
    other_height: float = 0.0
    reference: str = ""


class Screen:
    """Makes `Observation`s of each record that can be used, and counts the others by landmark.

    Attributes:
        kinds: Those that have been heard, other than ranges and their bearings.
        has_two_tags: Readings come by turns from more than one place on the robot; ``arms`` has some.
    """

    def __init__(
        self, landmarks: Landmarks, settings: Settings, clock: OdometryClock, ledger: Ledger
    ) -> None:
        self._clock, self._ledger, self.skew, self._mixups = clock, ledger, ClockSkew(clock), Mixups()
        self.kinds, self.has_two_tags = frozenset[int](), False
        self._arm, self._changes = (math.nan, math.nan), 0
        self.arms: set[tuple[float, float]] = set()
        self._turns, self._turn = Counter[str](), 0
        self._readers: dict[int, Callable[[Any, int], list[Observation]]] = {
            DIFFERENCE: self._difference,
            ANGLE: self._angles,
            FIX: self._fix,
        }
        self.take_landmarks(landmarks, settings)

    def take_landmarks(self, landmarks: Landmarks, settings: Settings) -> None:
        """Look readings up in these from now on."""
        self._landmarks, self._automatic_reach = landmarks, _SPANS * span(landmarks) + _BEYOND
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up changed settings."""
        self._settings, self._reach = settings, settings.max_range or self._automatic_reach

    def check(self, record: Any, kind: int) -> list[Observation]:
        """A record's observations; none if it is set aside."""
        try:
            if kind <= BEARING:
                heard = self._observation(record, kind, record[2])
                if self._mixups.has_negatives and kind == RANGE:
                    self._mixups.check_range()
                return [heard]
            found = self._readers[kind](record, kind)
        except Unusable as refusal:
            (reason, text), name = refusal.args, _name_of(record)
            counted = name if kind in (RANGE, DIFFERENCE, FIX) else f"{name} ({KINDS[kind].name})"
            self._ledger.set_aside(reason, counted, f"{'landmark ' * (kind != FIX)}'{name[:100]}' {text}")
            self._mixups.note(kind, reason, record)
            return []
        self.kinds = self.kinds.union(each.kind for each in found)
        return found

    def motion(self, record: Twist | Imu) -> Twist | Imu | None:
        """The record with floats and a time, or None if it is set aside."""
        is_twist, settings, source = isinstance(record, Twist), self._settings, str(record.source)
        name, (t, *values) = "twist" if is_twist else "IMU", map(number, record[:-2])
        if t != t or t == 0.0:
            t = self._stand_in(t, record.received, source or f"the {name}")
        if is_twist:
            is_sound = (
                math.hypot(*values[::2]) <= settings.max_speed and abs(values[1]) <= settings.max_turn_rate
            )
        else:
            is_sound = abs(values[0]) < LARGEST_LENGTH
        if is_sound and abs(t) < LARGEST_STAMP:
            return (Twist if is_twist else Imu)._make((t, *values, None, source))
        text = (
            f"{source or 'the ' + name} gave ({', '.join(f'{each:g}' for each in values[:3])}) at {t:g} s, "
            "which is skipped: give m/s and rad/s" + ", or raise 'max_speed' or 'max_turn_rate'" * is_twist
        )
        self._ledger.set_aside(f"unusable {name}", source or name, text)
        return None

    def _place(self, name: str) -> Point:
        place = self._landmarks.get(name)
        if place is None:
            raise Unusable("unknown landmark", "is not in the map: add it, or correct its id")
        return place

    def _observation(self, record: Any, kind: int, value: float, place: Point | None = None) -> Observation:
        t, (stddev, offset, received, source) = record[0], record[-4:]
        name, settings = _name_of(record), self._settings
        if not (type(t) is type(value) is type(stddev) is float):
            t, value, stddev = number(t), number(value), number(stddev)
        x, y, z = place or self._place(name)
        value, stddev = KINDS[kind].convert(value, stddev, settings, self._reach)
        arm_x, arm_y, arm_z = settings.tag_offset if offset is None else _point(offset)
        if not abs(arm_x) + abs(arm_y) + abs(arm_z) < _LONGEST_ARM:
            raise Unusable("unusable tag offset", f"was read by a tag at {offset}: correct its mounting")
        t = self._time(t, received, source)
        if (arm_x, arm_y) != self._arm:
            self._changes += math.dist((arm_x, arm_y), self._arm) > _SAME_TAG
            if len(self.arms) < _MOST_TAGS:
                self.arms.add((arm_x, arm_y))
            self._arm, self.has_two_tags = (arm_x, arm_y), self._changes >= _RETURNS
        evidence = 0.0
        if isinstance(record, SignalRange):
            evidence = obstruction(number(record.rx_power), number(record.fp_power), number(record.blocked))
        arm = arm_x, arm_y, 0.0
        return Observation(
            t, name, kind, x, y, z - arm_z, *arm, value, _variance(stddev), 0.0, evidence, arm_z
        )

    def _difference(self, record: Difference, kind: int) -> list[Observation]:
        """A reading steps the path of its first landmark, so the one that has waited longer is put first."""
        name, other, value = str(record.landmark), str(record.reference), number(record.difference)
        if other == name or other not in self._landmarks:
            cause = "that landmark itself" if other == name else "not in the map"
            raise Unusable(
                "unknown reference", f"has the reference '{other[:100]}', which is {cause}: correct it"
            )
        heard, place = self._observation(record, kind, value), self._place(name)
        self._mixups.check_difference(heard.value, math.dist(place, self._place(other)))
        value = heard.value
        if self._turns[other] < self._turns[name]:
            name, other, value = other, name, -value
        self._turns[name] = self._turn = self._turn + 1
        (x, y, z), (other_x, other_y, other_z), up = self._place(name), self._place(other), heard.arm_z
        places = x, y, z - up, *heard[6:9], value, *heard[10:14], True, other_x, other_y, other_z - up
        return [Observation(heard.t, name, kind, *places, other)]

    def _angles(self, record: Angle, kind: int) -> list[Observation]:
        found = [self._observation(record, kind, record.bearing)]
        self._mixups.check_angle()
        if self._settings.estimate_height and abs(elevation := number(record.elevation)) <= 0.5 * math.pi:
            found.append(found[0]._replace(kind=ELEVATION, value=elevation))
        return found

    def _fix(self, record: Fix, kind: int) -> list[Observation]:
        x, y, z, stddev = number(record.x), number(record.y), number(record.z), number(record.stddev)
        if not abs(x) + abs(y) < LARGEST_LENGTH:
            raise Unusable("missing fix", f"gave the position ({x:g}, {y:g}), which is skipped")
        has_z = self._settings.estimate_height and abs(z) < LARGEST_LENGTH
        heard, found = self._observation(record, kind, 0.0, (x, y, z if has_z else 0.0)), []
        for axis in "xyz"[: 2 + has_z]:
            variance = _variance((axis == "z" and number(record.z_stddev)) or stddev)
            along = dict(zip(("other_x", "other_y", "other_height"), _AXES[axis], strict=True))
            found.append(heard._replace(landmark=f"{heard.landmark} ({axis})", variance=variance, **along))  # type: ignore[arg-type]
        return found

    def _time(self, t: float, received: float | None, source: str) -> float:
        clock = self._clock
        if t != t or t == 0.0:
            t = self._stand_in(t, received, source)
        elif received is not None and clock.stamp == -math.inf:
            clock.set_offset(t - number(received))
        if received is not None:
            self.skew.observe(source, t, number(received), self._settings.history)
            t -= self.skew.of(source)
        if not abs(t) < LARGEST_STAMP:
            raise Unusable("unusable stamp", f"was read at time {t:g}: stamp ranges in seconds")
        if received is not None and self._is_from_the_future(t, number(received)):
            text = f"was read at {t:.3f} s, but odometry is at {clock.stamp:.3f} s: {ONE_CLOCK}"
            raise Unusable("too far ahead", text)
        return t

    def _stand_in(self, t: float, received: float | None, source: str) -> float:
        """The time of a record stamped NaN or 0. A stamp of 0 is true while the clock is at about 0 too."""
        clock, source = self._clock, source or "the ranges"
        if t == 0.0:
            if clock.is_at_zero(math.nan if received is None else number(received)):
                return 0.0
            text = "the stamps are 0, so arrival times are used; stamp each range when it is measured"
            self._ledger.tell("no stamp", source, f"{source}: {text}", once=True)
        return clock.now if received is None else number(received) + clock.offset

    def _is_from_the_future(self, t: float, received: float) -> bool:
        """Odometry may be late, but nothing can be measured long after it has arrived."""
        clock, lead = self._clock, t - received - self._settings.history
        return lead > 0.0 and lead > clock.offset and clock.stamp > -math.inf


def _name_of(record: Any) -> str:
    return str(record.source or "fix") if isinstance(record, Fix) else str(record[1])


def _variance(stddev: float) -> float:
    return min(stddev, _WIDEST_STDDEV) ** 2 if 0.0 < stddev < math.inf else 0.0


def _point(offset: Point) -> Point:
    try:
        x, y, z = offset
        return float(x), float(y), float(z)
    except (TypeError, ValueError, OverflowError):
        return math.nan, math.nan, math.nan

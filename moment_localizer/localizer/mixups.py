"""Notice a stream of one kind of reading, or unit, that is given as another.

Each shows by values that cannot be. The others of such a stream look sound, and are just as wrong.
"""

from typing import Any

from moment_localizer.localizer.values import number
from moment_localizer.models.measurements.dispatch import ANGLE, RANGE
from moment_localizer.models.measurements.reading import Unusable

_RATE, _MOST = 0.02, 0.35  # Of the running share of impossible values, and the share that no faults reach.
_MARGIN = 1.0  # m by which noise may take a difference beyond the distance between its landmarks.
_NEGATIVES = 20  # Different ones. A driver that flags a missing range uses one or two.
_AS_RANGES = (
    "has a range among many that are negative, so they seem to be time differences: give them as "
    "differences, each with its reference landmark"
)
_AS_DIFFERENCES = (
    "has differences that are often more than the distance between their two landmarks, so they seem to be "
    "ranges, or in another unit: give the distance to the landmark less that to the reference, in metres"
)


class Mixups:
    """The ``check`` methods raise `Unusable` while their stream is mixed up. Ranges need a check only
    once it ``has_negatives``.
    """

    def __init__(self) -> None:
        self._negative, self._too_long, self._in_degrees, self.has_negatives = 0.0, 0.0, 0.0, False
        self._negatives: set[float] = set()

    def note(self, kind: int, reason: str, record: Any) -> None:
        """Take a record that has been set aside."""
        if kind == ANGLE and reason == "angle in degrees":
            self._in_degrees += _RATE * (1.0 - self._in_degrees) * 10.0
        elif kind == RANGE and -1e3 < (value := number(record.range)) < -_MARGIN / 2:
            if len(self._negatives) < _NEGATIVES:
                self._negatives.add(value)
            self._negative += 3.0 * _RATE * (1.0 - self._negative)
            self.has_negatives = len(self._negatives) == _NEGATIVES

    def check_range(self) -> None:
        self._negative *= 1.0 - _RATE
        if self._negative > _MOST:
            raise Unusable("differences as ranges", _AS_RANGES)

    def check_difference(self, value: float, baseline: float) -> None:
        self._too_long += _RATE * ((abs(value) > baseline + _MARGIN) - self._too_long)
        if self._too_long > _MOST:
            raise Unusable("ranges as differences", _AS_DIFFERENCES)

    def check_angle(self) -> None:
        self._in_degrees *= 1.0 - _RATE
        if self._in_degrees > _MOST:
            raise Unusable("angles in degrees", "has an angle among many that exceed a turn: give radians")

"""A landmark's place, with what a survey has found out about it."""

import math
from collections.abc import Iterable

_LEAST_STDDEV = 0.02  # m by which an antenna's delay changes with the weather and the supply.
_UNSTATED_STDDEV = 0.05  # m, of a delay that comes without one.


class Mark(tuple[float, float, float]):
    """It unpacks and compares as the plain ``(x, y, z)``. Its attributes are NaN where they are unknown.

    Attributes:
        stddev: Of x and of y, against the other landmarks.
        antenna_delay: The length by which its ranges read long; ``antenna_delay_stddev`` is its deviation.
    """

    stddev: float
    antenna_delay: float
    antenna_delay_stddev: float

    def __new__(
        cls,
        place: Iterable[float],
        stddev: float = math.nan,
        antenna_delay: float = math.nan,
        antenna_delay_stddev: float = math.nan,
    ) -> "Mark":
        self = super().__new__(cls, place)  # type: ignore[arg-type]
        self.stddev, self.antenna_delay, self.antenna_delay_stddev = (
            stddev,
            antenna_delay,
            antenna_delay_stddev,
        )
        return self

    @classmethod
    def of(cls, place: Iterable[float]) -> "Mark":
        """A place as a mark, if it is not one."""
        return place if isinstance(place, Mark) else cls(place)

    def at(self, place: Iterable[float]) -> "Mark":
        """The same at another place."""
        return Mark(place, **vars(self))

    @property
    def delay_prior(self) -> tuple[float, float]:
        """The mean and deviation of its antenna delay on another day; both NaN if that is unknown."""
        if math.isnan(self.antenna_delay):
            return math.nan, math.nan
        stddev = self.antenna_delay_stddev if self.antenna_delay_stddev >= 0.0 else _UNSTATED_STDDEV
        return self.antenna_delay, math.hypot(stddev, _LEAST_STDDEV)

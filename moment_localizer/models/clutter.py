"""Among walls a long range is lengthened by many small detours, which no one blocked path stands for.

A range that reads ``v`` is taken to be ``c v^2`` too long, and its local error grows with that. So the near
landmarks lead. ``c`` is the mean of the whole error over ``v^2``, and counts only once it is plain. It is
learned in free motion alone: with odometry the excess of each path can be followed by itself.
"""

from typing import Any

from moment_localizer.base.jit import inner
from moment_localizer.models.measurements.reading import LOCAL, Innovation, Reading
from moment_localizer.models.state import Hypothesis

DETOUR_SPREAD = 0.6
"""The deviation of a detour over its mean."""

_PLAIN = 0.002  # 1/m: a detour of 0.8 m at 20 m. A radio's own errors are far less.
_MOST = 0.02  # 1/m, of one reading.
_FAR = 15.0  # m. A shorter range says little of it.
_PRIOR_COUNT, _MEMORY = 10.0, 500.0  # Readings.


@inner
def detour_of(site: Any, value: float) -> float:
    """By how much a range of this value is expected to read long, m."""
    clutter = max(site.clutter, 0.0)
    return min(clutter**3 / (clutter**2 + _PLAIN**2) * value * value, 0.5 * abs(value))


@inner
def learn_clutter(site: Any, state: Hypothesis, reading: Reading, innovation: Innovation) -> None:
    """Learn from a range that the hypothesis ``state`` has just taken."""
    local, square = reading.growth * state.mean[reading.biases + LOCAL], reading.value**2
    error, weight = (
        reading.detour + innovation.residual + innovation.excess + local,
        square**2 / (square**2 + _FAR**4),
    )
    site.far_readings = min(site.far_readings + weight, _MEMORY)
    site.clutter += (
        weight / (_PRIOR_COUNT + site.far_readings) * (min(max(error / square, -_MOST), _MOST) - site.clutter)
    )

"""Among walls a long range is lengthened by many small detours, which no one blocked path stands for.

A range that reads ``v`` is taken to be ``c v^2`` too long, and its biases grow with that. So the near
landmarks lead. ``c`` is the mean of the whole error over ``v^2``, and counts only once it is plain. It is
learned in free motion alone: with odometry the excess of each path can be followed by itself.
"""

from typing import Any

import numpy as np

from moment_localizer.base.jit import inner, jit
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.measurements.reading import LOCAL, Innovation, Reading
from moment_localizer.models.state import Hypothesis

DETOUR_SPREAD = 2.0
"""A detour's deviation over its mean. Their law has a long tail, and neighbours share them."""

FIRST_DOUBT = 0.004
"""The deviation of ``c`` on a site of which nothing is known, 1/m."""

_PLAIN = 0.002  # 1/m: a detour of 0.8 m at 20 m. A radio's own errors are far less.
_MOST = 0.02  # 1/m, of one reading.
_FAR = 15.0  # m. A shorter range says little of it.
_PRIOR_COUNT, _MEMORY = 10.0, 500.0  # Readings.
_TELLING, _NO_DOUBT = (
    1e-3,
    1e-6,
)  # A reading takes this many m^2 over ``s^2`` of the doubt, and this much more.


@inner
def detour_of(site: Any, value: float) -> float:
    """By how much a range of this value is expected to read long, m."""
    clutter = max(site.clutter, 0.0)
    return min(clutter**3 / (clutter**2 + _PLAIN**2) * value * value, 0.5 * abs(value))


@inner
def detour_variance(site: Any, reading: Reading, others: np.ndarray) -> float:
    """That of a reading's detour, and what the doubt about ``c`` adds beyond the shortest of ``others``."""
    nearest = reading.value
    for other in others:
        nearest = min(nearest, other.value) if other.channel and other.kind == RANGE else nearest
    return (DETOUR_SPREAD * reading.detour) ** 2 + (site.doubt * (reading.value**2 - nearest**2)) ** 2


@jit
def allow_for_detours(sites: np.ndarray, readings: np.ndarray) -> None:
    """Give the `READING`s of a search their detours, and widen their noise."""
    for reading in readings:
        reading.detour = detour_of(sites[reading.kind], reading.value)
        reading.variance += detour_variance(sites[reading.kind], reading, readings)


@inner
def learn_clutter(site: Any, state: Hypothesis, reading: Reading, innovation: Innovation) -> None:
    """Learn from a range that the hypothesis ``state`` has just taken."""
    local, square = reading.growth * state.mean[reading.biases + LOCAL], reading.value**2
    error = reading.detour + innovation.residual + innovation.excess + local
    weight = square**2 / (square**2 + _FAR**4)
    site.doubt = max(site.doubt * (1.0 - _TELLING / state.noise_variances[RANGE]) - _NO_DOUBT, 0.0)
    site.far_readings = min(site.far_readings + weight, _MEMORY)
    site.clutter += (
        weight / (_PRIOR_COUNT + site.far_readings) * (min(max(error / square, -_MOST), _MOST) - site.clutter)
    )

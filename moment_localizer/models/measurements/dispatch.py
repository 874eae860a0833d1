"""The kinds of reading. Filters, search and survey reach their models through these three kernels alone."""

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.models.measurements import bearings, ranges
from moment_localizer.models.measurements.reading import CONSTANT, WANDERING, Curvature, Reading

KINDS = ranges.KIND, bearings.KIND
RANGE, BEARING = range(len(KINDS))


@jit
def linearise(mean: np.ndarray, reading: Reading, gradient: np.ndarray) -> tuple[float, float]:
    """The residual at the mean, and the metres that the tag must move to change it by one unit.

    ``gradient`` (D,), which comes as zeros, receives that of the expected value.
    """
    gradient[reading.biases + CONSTANT] = gradient[reading.biases + WANDERING] = 1.0
    value = reading.value - mean[reading.biases + CONSTANT] - mean[reading.biases + WANDERING]
    if reading.kind == BEARING:
        return bearings.linearise(mean, reading, value, gradient)
    return ranges.linearise(mean, reading, value, gradient)


@jit
def residuals(points: np.ndarray, mean: np.ndarray, reading: Reading) -> np.ndarray:
    """(N,) measured less expected value at (3, N) poses, all with the calibration of ``mean``."""
    value = reading.value - mean[reading.biases + CONSTANT] - mean[reading.biases + WANDERING]
    if reading.kind == BEARING:
        return bearings.residuals(points, mean, reading, value)
    return ranges.residuals(points, mean, reading, value)


@jit
def curvature(mean: np.ndarray, covariance: np.ndarray, reading: Reading) -> Curvature:
    """The second-order term across a belief, which decides splits and merges."""
    if reading.kind == BEARING:
        return bearings.curvature(mean, covariance, reading)
    return ranges.curvature(mean, covariance, reading)

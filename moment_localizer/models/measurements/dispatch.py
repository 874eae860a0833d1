"""The kinds of reading. Filters, search and survey reach their models through these three kernels alone."""

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner, jit
from moment_localizer.models.measurements import bearings, ranges
from moment_localizer.models.measurements.reading import (
    CONSTANT,
    DELAY,
    EXCESS,
    LOCAL,
    PLACE_X,
    PLACE_Y,
    WANDERING,
    Curvature,
    Reading,
    Sight,
)
from moment_localizer.models.state import YAW, X, Y

KINDS = ranges.KIND, bearings.KIND
RANGE, BEARING = range(len(KINDS))


@inner
def _sight(mean: np.ndarray, reading: Reading) -> Sight:
    """What all kinds share: the biases, the landmark's error, and a delay, which moves the tag back."""
    slot, late = mean[reading.biases :], mean[DELAY] - reading.delay
    biases = slot[CONSTANT] + reading.growth * (slot[WANDERING] + slot[LOCAL]) + slot[EXCESS]
    arm_x, arm_y = reading.arm_x - late * reading.speed_x, reading.arm_y - late * reading.speed_y
    arm_yaw, value = reading.arm_yaw - late * reading.turn_rate, reading.value - biases
    return Sight(reading.x + slot[PLACE_X], reading.y + slot[PLACE_Y], arm_x, arm_y, arm_yaw, value)


@jit
def linearise(mean: np.ndarray, reading: Reading, gradient: np.ndarray) -> tuple[float, float]:
    """The residual at the mean, and the metres that the tag must move to change it by one unit.

    ``gradient`` (D,), which comes as zeros, receives that of the expected value.
    """
    sight, slot, (sin, cos) = _sight(mean, reading), gradient[reading.biases :], sincos(mean[YAW])
    if reading.kind == BEARING:
        found = bearings.linearise(mean, reading, sight, gradient)
    else:
        found = ranges.linearise(mean, reading, sight, gradient)
    slot[CONSTANT], slot[WANDERING], slot[LOCAL], slot[EXCESS] = 1.0, reading.growth, reading.growth, 1.0
    slot[PLACE_X], slot[PLACE_Y] = -gradient[X], -gradient[Y]
    ahead, left = cos * gradient[X] + sin * gradient[Y], cos * gradient[Y] - sin * gradient[X]
    turning = gradient[YAW] - left * sight.arm_x + ahead * sight.arm_y
    gradient[DELAY] = -ahead * reading.speed_x - left * reading.speed_y - turning * reading.turn_rate
    return found


@jit
def residuals(points: np.ndarray, mean: np.ndarray, reading: Reading) -> np.ndarray:
    """(N,) measured less expected value at (3, N) poses, all with the calibration of ``mean``."""
    if reading.kind == BEARING:
        return bearings.residuals(points, mean, reading, _sight(mean, reading))
    return ranges.residuals(points, mean, reading, _sight(mean, reading))


@jit
def curvature(mean: np.ndarray, covariance: np.ndarray, reading: Reading) -> Curvature:
    """The second-order term across a belief, which decides splits and merges."""
    if reading.kind == BEARING:
        return bearings.curvature(mean, covariance, reading)
    return ranges.curvature(mean, covariance, reading)

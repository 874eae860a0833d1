"""The kinds of reading. Filters, search and survey reach their models through these kernels alone."""

import math

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner, jit
from moment_localizer.models.measurements import angles, bearings, differences, fixes, ranges
from moment_localizer.models.measurements.reading import (
    CONSTANT,
    EXCESS,
    LOCAL,
    PLACE_X,
    PLACE_Y,
    WANDERING,
    Curvature,
    Reading,
    Sight,
)
from moment_localizer.models.motions.increment import DELAY, VX, VY, VZ, Z
from moment_localizer.models.state import YAW, X, Y

KINDS = ranges.KIND, bearings.KIND, differences.KIND, angles.KIND, angles.ELEVATION, fixes.KIND
RANGE, BEARING, DIFFERENCE, ANGLE, ELEVATION, FIX = range(len(KINDS))


@inner
def _biases(slot: np.ndarray, growth: float) -> float:
    return slot[CONSTANT] + growth * (slot[WANDERING] + slot[LOCAL]) + slot[EXCESS]


@inner
def _sight(mean: np.ndarray, reading: Reading) -> Sight:
    """What all kinds share: the biases, the landmarks' errors, and a delay, which moves the tag back."""
    slot, late, lag = mean[reading.biases :], mean[DELAY] - reading.delay, reading.lag
    arm_x, arm_y = reading.arm_x - late * reading.speed_x, reading.arm_y - late * reading.speed_y
    arm_yaw, value = (
        reading.arm_yaw - late * reading.turn_rate,
        reading.value - reading.detour - _biases(slot, reading.growth),
    )
    z = mean[Z] - lag * mean[VZ] if reading.has_height else 0.0
    x, y = reading.x + lag * mean[VX], reading.y + lag * mean[VY]
    other_x, other_y = reading.other_x + lag * mean[VX], reading.other_y + lag * mean[VY]
    if reading.kind != FIX:
        x, y = x + slot[PLACE_X], y + slot[PLACE_Y]
    if reading.other_biases:
        slot = mean[reading.other_biases :]
        other_x, other_y = other_x + slot[PLACE_X], other_y + slot[PLACE_Y]
        value += _biases(slot, reading.growth)
    return Sight(
        x, y, arm_x, arm_y, arm_yaw, value, reading.height - z, other_x, other_y, reading.other_height - z
    )


@jit
def linearise(mean: np.ndarray, reading: Reading, gradient: np.ndarray) -> tuple[float, float]:
    """The residual at the mean, and the metres that the tag must move to change it by one unit.

    ``gradient`` (D,), which comes as zeros, receives that of the expected value.
    """
    sight, kind, (sin, cos) = _sight(mean, reading), reading.kind, sincos(mean[YAW])
    if kind == RANGE:
        found = ranges.linearise(mean, reading, sight, gradient)
    elif kind == BEARING:
        found = bearings.linearise(mean, reading, sight, gradient)
    elif kind == DIFFERENCE:
        found = differences.linearise(mean, reading, sight, gradient)
    elif kind == FIX:
        found = fixes.linearise(mean, reading, sight, gradient)
    else:
        found = angles.linearise(mean, reading, sight, gradient, kind == ELEVATION)
    for first, sign in (reading.biases, 1.0), (reading.other_biases, -1.0):
        if first:
            gradient[first + CONSTANT] = gradient[first + EXCESS] = sign
            gradient[first + WANDERING] = gradient[first + LOCAL] = sign * reading.growth
    if kind not in (DIFFERENCE, FIX):
        gradient[reading.biases + PLACE_X], gradient[reading.biases + PLACE_Y] = -gradient[X], -gradient[Y]
    ahead, left = cos * gradient[X] + sin * gradient[Y], cos * gradient[Y] - sin * gradient[X]
    turning = gradient[YAW] - left * sight.arm_x + ahead * sight.arm_y
    gradient[DELAY] = -ahead * reading.speed_x - left * reading.speed_y - turning * reading.turn_rate
    gradient[VX], gradient[VY] = -reading.lag * gradient[X], -reading.lag * gradient[Y]
    if reading.has_height:
        gradient[VZ] = -reading.lag * gradient[Z]
    return found


@jit
def residuals(points: np.ndarray, mean: np.ndarray, reading: Reading) -> np.ndarray:
    """(N,) measured less expected value at (3, N) poses, all with the calibration of ``mean``."""
    sight, kind = _sight(mean, reading), reading.kind
    if kind == RANGE:
        return ranges.residuals(points, mean, reading, sight)
    if kind == BEARING:
        return bearings.residuals(points, mean, reading, sight)
    if kind == DIFFERENCE:
        return differences.residuals(points, sight)
    if kind == FIX:
        return fixes.residuals(points, reading, sight)
    return angles.residuals(points, sight, kind == ELEVATION)


@jit
def curvature(mean: np.ndarray, covariance: np.ndarray, reading: Reading) -> Curvature:
    """The second-order term across a belief in the plane, which decides splits and merges.

    A difference is taken to bend as its first distance does, and an elevation as the angle beside it.
    """
    if reading.kind in (RANGE, DIFFERENCE):
        return ranges.curvature(mean, covariance, reading, reading.height - mean[Z] * reading.has_height)
    return Curvature(0.0, 1.0, 0.0) if reading.kind == FIX else bearings.curvature(mean, covariance, reading)


@inner
def vertical_curvature(mean: np.ndarray, covariance: np.ndarray, reading: Reading) -> float:
    """That along the height. It is why a range cannot tell on which side of its landmark the tag is."""
    if not (reading.has_height and reading.kind == RANGE):
        return 0.0
    flat = (mean[X] - reading.x) ** 2 + (mean[Y] - reading.y) ** 2
    square = flat + (mean[Z] - reading.height) ** 2 + 1e-6
    return 0.5 * covariance[Z, Z] * flat / (square * math.sqrt(square))

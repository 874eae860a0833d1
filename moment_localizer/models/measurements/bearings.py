"""A bearing reads the landmark's direction from the tag, anticlockwise from ahead, plus a mounting angle."""

import math

import numpy as np

from moment_localizer.base.elementary import atan2, sincos, wrapped
from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.reading import Curvature, Kind, Reading, Sight, Unusable
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import YAW, X, Y

_NEAR = 1e-2  # m^2, the least squared distance in a gradient: a landmark overhead has no direction.
_LEAST_STDDEV, _BIAS_STDDEV = 0.01, 0.02  # rad: what 3 and 6 cm of error in a landmark's place make at 3 m.
_FAULT_SCALE = 1.0  # rad. A reflection may come from any side.


@jit
def linearise(mean: np.ndarray, reading: Reading, sight: Sight, gradient: np.ndarray) -> tuple[float, float]:
    sin, cos = sincos(mean[YAW])
    arm_x, arm_y = cos * sight.arm_x - sin * sight.arm_y, sin * sight.arm_x + cos * sight.arm_y
    x, y = sight.x - mean[X] - arm_x, sight.y - mean[Y] - arm_y
    square, ahead = max(x * x + y * y, _NEAR), mean[YAW] + sight.arm_yaw - mean[reading.calibration]
    gradient[X], gradient[Y], gradient[reading.calibration] = y / square, -x / square, 1.0
    gradient[YAW] = gradient[Y] * arm_x - gradient[X] * arm_y - 1.0
    return wrapped(sight.value + ahead - atan2(y, x)), math.sqrt(square)


@jit
def residuals(points: np.ndarray, mean: np.ndarray, reading: Reading, sight: Sight) -> np.ndarray:
    value, found = sight.value + sight.arm_yaw - mean[reading.calibration], np.empty(points.shape[1])
    place_x, place_y, arm_x, arm_y = sight.x, sight.y, sight.arm_x, sight.arm_y
    for n in range(len(found)):
        (sin, cos), x, y = sincos(points[YAW, n]), place_x - points[X, n], place_y - points[Y, n]
        direction = atan2(y - sin * arm_x - cos * arm_y, x - cos * arm_x + sin * arm_y)
        found[n] = wrapped(value + points[YAW, n] - direction)
    return found


@jit
def curvature(mean: np.ndarray, covariance: np.ndarray, reading: Reading) -> Curvature:
    """The second-order term is ``-r t / d^2``, for errors ``r`` along the ray and ``t`` across it."""
    x, y = reading.x - mean[X] + 1e-9, reading.y - mean[Y]
    distance, total = math.sqrt(x * x + y * y), covariance[X, X] + covariance[Y, Y]
    x, y = x / distance, y / distance
    along = x * x * covariance[X, X] + 2.0 * x * y * covariance[X, Y] + y * y * covariance[Y, Y]
    amount = math.sqrt(abs(along * (total - along))) / max(distance * distance, _NEAR)
    return Curvature(amount, x, y) if 2.0 * along > total else Curvature(amount, -y, x)


def _noise(settings: Settings) -> SensorNoise:
    stddev, bias = settings.bearing_stddev, _BIAS_STDDEV * settings.calibrate
    local = _LEAST_STDDEV * (settings.wandering_bias_ratio * settings.local_error_stddev > 0.0)
    return SensorNoise("robust", stddev, min(_LEAST_STDDEV, stddev), True, False, _FAULT_SCALE, bias, local)


def _in_radians(value: float, stddev: float, settings: Settings, _: float) -> tuple[float, float]:
    if not settings.use_bearings:
        raise Unusable("bearings not used", "has a bearing: set 'use_bearings' to fuse it")
    if not math.isfinite(value):
        raise Unusable("missing bearing", f"has the bearing {value:g}, so only its range is used")
    if abs(value) > math.tau:
        raise Unusable("bearing in degrees", f"has the bearing {value:g}, more than a turn: give radians")
    return value, stddev


KIND = Kind("bearing", "rad", ("bearing_offset",), _noise, _in_radians)

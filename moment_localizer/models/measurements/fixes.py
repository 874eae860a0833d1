"""A position fix is one reading for each axis: how far the tag is from the fix along it, which should be 0.

The fix stands where a landmark would, and the axis where a reference would. Such errors last, as a receiver's
or a vendor's own filter makes them, so each axis has the usual biases. All grow with the stated deviation.
"""

import math

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner
from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.reading import BAND, Kind, Locus, Reading, Sight
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import YAW, Hypothesis, X, Y

_FAULT_SCALE = 5.0  # m
_LEAST_SHARE = 0.2  # Of the stated deviation: a receiver that smooths seems far better than it is.
_STEPS = np.linspace(-BAND, BAND, 11)


@inner
def linearise(mean: np.ndarray, reading: Reading, sight: Sight, gradient: np.ndarray) -> tuple[float, float]:
    (sin, cos), along_x, along_y = sincos(mean[YAW]), reading.other_x, reading.other_y
    arm_x, arm_y = cos * sight.arm_x - sin * sight.arm_y, sin * sight.arm_x + cos * sight.arm_y
    gradient[X], gradient[Y], gradient[YAW] = along_x, along_y, along_y * arm_x - along_x * arm_y
    if reading.has_height:
        gradient[Z] = reading.other_height
    away = along_x * (mean[X] + arm_x - sight.x) + along_y * (mean[Y] + arm_y - sight.y)
    return sight.value - away + reading.other_height * sight.height, 1.0


@inner
def residuals(points: np.ndarray, reading: Reading, sight: Sight) -> np.ndarray:
    found, along_x, along_y = np.empty(points.shape[1]), reading.other_x, reading.other_y
    value = sight.value + along_x * sight.x + along_y * sight.y + reading.other_height * sight.height
    for n in range(len(found)):
        sin, cos = sincos(points[YAW, n])
        found[n] = value - along_x * (points[X, n] + cos * sight.arm_x - sin * sight.arm_y)
        found[n] -= along_y * (points[Y, n] + sin * sight.arm_x + cos * sight.arm_y)
    return found


def _patch(reading: Reading, state: Hypothesis, variance: float, _: float) -> Locus:
    width = math.sqrt(2.0 * variance)
    points = complex(reading["x"], reading["y"]) + width * np.add.outer(_STEPS, 1j * _STEPS).ravel()
    return Locus(
        points, np.full(len(points), (width * (_STEPS[1] - _STEPS[0])) ** 2), width, BAND * width, width
    )


def _noise(settings: Settings) -> SensorNoise:
    stddev, lasts = settings.fix_stddev, settings.wandering_bias_ratio > 0.0
    least = _LEAST_SHARE * stddev
    return SensorNoise(
        "robust", stddev, least, True, False, _FAULT_SCALE, 0.0, stddev * lasts, is_relative=True
    )


KIND = Kind("fix", "m", (), _noise, lambda value, stddev, *_: (value, stddev), _patch, needed=2)

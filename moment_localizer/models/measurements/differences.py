"""A time difference reads ``d - r``: the distances in space from the tag to a landmark and to a reference.

An offset that all ranges share cancels. Each landmark has one slot, whichever side it stands on, so a blocked
path lengthens the one kind of difference and shortens the other.
"""

import math

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner
from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.reading import (
    BAND,
    PLACE_X,
    PLACE_Y,
    Kind,
    Locus,
    Reading,
    Sight,
    Unusable,
)
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import YAW, Hypothesis, X, Y

_NEAR = 1e-6  # m^2 added to d^2, so that a tag on top of a landmark has a gradient.
_FAULT_SCALE = 5.0  # m, as for a range.
_BIAS = 0.02  # m, the deviation of a landmark's constant one.
_STEPS, _CURVES = (
    80,
    np.linspace(-0.8 * BAND, 0.8 * BAND, 5),
)  # Points along a branch, and curves side by side.


@inner
def linearise(mean: np.ndarray, reading: Reading, sight: Sight, gradient: np.ndarray) -> tuple[float, float]:
    (sin, cos), residual = sincos(mean[YAW]), sight.value
    arm_x, arm_y = cos * sight.arm_x - sin * sight.arm_y, sin * sight.arm_x + cos * sight.arm_y
    for sign, first, x, y, height in (
        (1.0, reading.biases, sight.x, sight.y, sight.height),
        (-1.0, reading.other_biases, sight.other_x, sight.other_y, sight.other_height),
    ):
        x, y = x - mean[X] - arm_x, y - mean[Y] - arm_y
        distance = sign * math.sqrt(x * x + y * y + height * height + _NEAR)
        gradient[X], gradient[Y] = gradient[X] - x / distance, gradient[Y] - y / distance
        residual -= distance
        if first:
            gradient[first + PLACE_X], gradient[first + PLACE_Y] = x / distance, y / distance
        if reading.has_height:
            gradient[Z] -= height / distance
    gradient[YAW] = gradient[Y] * arm_x - gradient[X] * arm_y
    return residual, 1.0


@inner
def residuals(points: np.ndarray, sight: Sight) -> np.ndarray:
    found, first, second = np.empty(points.shape[1]), sight.height**2 + _NEAR, sight.other_height**2 + _NEAR
    for n in range(len(found)):
        sin, cos = sincos(points[YAW, n])
        x = points[X, n] + cos * sight.arm_x - sin * sight.arm_y
        y = points[Y, n] + sin * sight.arm_x + cos * sight.arm_y
        found[n] = sight.value - math.sqrt((x - sight.x) ** 2 + (y - sight.y) ** 2 + first)
        found[n] += math.sqrt((x - sight.other_x) ** 2 + (y - sight.other_y) ** 2 + second)
    return found


def _hyperbola(reading: Reading, state: Hypothesis, variance: float, reach: float) -> Locus:
    """Where circles about the two landmarks cross, as both grow. Empty if one is above the other."""
    width = math.sqrt(variance + 2.0 * state.noise_variances[reading["kind"]])
    reference = complex(reading["other_x"], reading["other_y"])
    baseline = complex(reading["x"], reading["y"]) - reference
    length, values = abs(baseline) + 1e-3, reading["value"] + width * _CURVES[:, None]
    roots = (np.arange(_STEPS) + 0.5) / _STEPS
    slants = np.maximum(0.5 * (length - values), 0.0) + reach * roots**2
    near, far = slants**2 - reading["other_height"] ** 2, (slants + values) ** 2 - reading["height"] ** 2
    along = (near - far + length**2) / (2.0 * length)
    across = np.sqrt(np.maximum(near - along**2, 0.0))
    areas = width * 2.0 * reach * roots / _STEPS * np.abs(slants * (slants + values))
    areas /= length * np.maximum(across, width)
    points = (along + 1j * across)[across > 0.0]
    points = reference + (baseline + 1e-9) / abs(baseline + 1e-9) * np.concatenate([points, points.conj()])
    return Locus(points, np.tile(areas[across > 0.0], 2), width, math.sqrt(width * length), width)


def _noise(settings: Settings) -> SensorNoise:
    stddev = settings.difference_stddev
    local = settings.local_error_stddev * (settings.wandering_bias_ratio > 0.0)
    can_block = settings.blocked_paths and settings.range_fault_weight > 0.0
    least = min(settings.min_range_stddev, stddev)
    learns, bias = settings.learn_range_stddev, _BIAS * settings.calibrate
    return SensorNoise("robust", stddev, least, learns, False, _FAULT_SCALE, bias, local, can_block=can_block)


def _in_metres(value: float, stddev: float, settings: Settings, reach: float) -> tuple[float, float]:
    value *= settings.range_unit
    if abs(value) <= reach:
        return value, stddev * settings.range_unit
    if not math.isfinite(value):
        raise Unusable("missing reading", f"has the difference {value:g}: it may be out of reach")
    remedy = "give differences in metres, or set 'range_unit' to 0.001 if they are in millimetres"
    raise Unusable("too long", f"has the difference {value:g} m, far more than the site measures: {remedy}")


KIND = Kind("difference", "m", (), _noise, _in_metres, _hyperbola)

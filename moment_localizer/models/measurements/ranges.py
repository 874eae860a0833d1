"""A range reads ``(1 + scale) d + offset``, with ``d`` the distance in space from the tag to the landmark."""

import math

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import jit
from moment_localizer.base.records import Range
from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.reading import (
    BAND,
    SLOT_SIZE,
    Curvature,
    Kind,
    Locus,
    Reading,
    Unusable,
)
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import YAW, Hypothesis, X, Y

SCALE, OFFSET = 0, 1
"""Its entries in the state, from ``reading.calibration`` on."""

_NEAR = 1e-6  # m^2 added to d^2, so that a tag on top of a landmark has a gradient.
_FAULT_SCALE = 5.0  # m. A wrong echo is about a room's width too long.
_THINNEST_RING = 1 / 60  # Of its radius, so that it takes at most 2,000 points.
_RING_EDGES = np.linspace(-BAND, BAND, 6)  # Five circles, a width apart.
_LEAST_GAP, _FEWEST_POINTS = 0.2, 16  # Widths between circles, and points on one, if the ring is a dot.


@jit
def linearise(mean: np.ndarray, reading: Reading, value: float, gradient: np.ndarray) -> tuple[float, float]:
    sin, cos = sincos(mean[YAW])
    arm_x, arm_y = cos * reading.arm_x - sin * reading.arm_y, sin * reading.arm_x + cos * reading.arm_y
    x, y = mean[X] + arm_x - reading.x, mean[Y] + arm_y - reading.y
    gain = 1.0 + mean[reading.calibration + SCALE]
    distance = math.sqrt(x * x + y * y + reading.height**2 + _NEAR)
    gradient[X], gradient[Y] = gain * x / distance, gain * y / distance
    gradient[YAW] = gradient[Y] * arm_x - gradient[X] * arm_y
    gradient[reading.calibration + SCALE], gradient[reading.calibration + OFFSET] = distance, 1.0
    return value - gain * distance - mean[reading.calibration + OFFSET], 1.0


@jit
def residuals(points: np.ndarray, mean: np.ndarray, reading: Reading, value: float) -> np.ndarray:
    value, gain = value - mean[reading.calibration + OFFSET], 1.0 + mean[reading.calibration + SCALE]
    place_x, place_y, arm_x, arm_y = reading.x, reading.y, reading.arm_x, reading.arm_y
    floor, has_arm, found = reading.height**2 + _NEAR, arm_x != 0.0 or arm_y != 0.0, np.empty(points.shape[1])
    for n in range(len(found) if has_arm else 0):
        sin, cos = sincos(points[YAW, n])
        x = points[X, n] - place_x + cos * arm_x - sin * arm_y
        y = points[Y, n] - place_y + sin * arm_x + cos * arm_y
        found[n] = value - gain * math.sqrt(x * x + y * y + floor)
    for n in range(0 if has_arm else len(found)):
        x, y = points[X, n] - place_x, points[Y, n] - place_y
        found[n] = value - gain * math.sqrt(x * x + y * y + floor)
    return found


@jit
def curvature(mean: np.ndarray, covariance: np.ndarray, reading: Reading) -> Curvature:
    """``t' C t / (2 d)`` along the ring's tangent ``t``, and a radial term below a raised landmark."""
    x, y = mean[X] - reading.x + 1e-9, mean[Y] - reading.y
    flat, square = math.sqrt(x * x + y * y), x * x + y * y + reading.height**2
    x, y = x / flat, y / flat
    radial = x * x * covariance[X, X] + 2.0 * x * y * covariance[X, Y] + y * y * covariance[Y, Y]
    across, outward = covariance[X, X] + covariance[Y, Y] - radial, radial * reading.height**2 / square
    amount = 0.5 * (across + outward) / math.sqrt(square)
    return Curvature(amount, -y, x) if outward <= across else Curvature(amount, x, y)


def _ring(reading: Reading, state: Hypothesis, variance: float) -> Locus:
    own, biases = reading["calibration"] + np.array([SCALE, OFFSET]), reading["biases"] + np.arange(SLOT_SIZE)
    (scale, offset), covariance = state.mean[own], state.covariance[np.ix_(own, own)]
    distance = (reading["value"] - offset) / (1.0 + scale)
    variance += state.covariance[biases, biases].sum() + (distance, 1.0) @ covariance @ (distance, 1.0)
    width = math.sqrt(max(variance, (_THINNEST_RING * distance) ** 2))
    slants = np.maximum(distance + width * _RING_EDGES, 0.0)
    edges = np.sqrt(np.maximum(slants**2 - reading["height"] ** 2, 0.0))
    edges = np.maximum(edges, edges[0] + _LEAST_GAP * width * np.arange(len(edges)))
    count = max(math.ceil(math.tau * edges[-1] / width), _FEWEST_POINTS)
    circles = np.outer(0.5 * (edges[1:] + edges[:-1]), np.exp(1j * math.tau * np.arange(count) / count))
    areas = np.repeat(math.pi * np.diff(edges**2) / count, count)
    straight = math.sqrt(2.0 * width * max(distance, 0.0))
    return Locus(complex(reading["x"], reading["y"]) + circles.ravel(), areas, width, straight)


def _noise(settings: Settings) -> SensorNoise:
    return SensorNoise(
        law=settings.range_noise,
        stddev=settings.range_stddev,
        least_stddev=min(settings.min_range_stddev, settings.range_stddev),
        learns=settings.learn_range_stddev,
        is_gumbel=settings.range_noise == "gumbel" and not settings.learn_range_stddev,
        fault_scale=_FAULT_SCALE,
        bias_stddev=settings.landmark_bias_stddev * settings.calibrate,
    )


def _in_metres(value: float, stddev: float, settings: Settings, reach: float) -> tuple[float, float]:
    value *= settings.range_unit
    if 0.0 < value <= reach:
        return value, stddev * settings.range_unit
    if not 0.0 < value < math.inf:
        raise Unusable("missing reading", f"read {value:g}, which is no distance: it may be out of reach")
    remedy = "if the driver sends millimetres, set 'range_unit' to 0.001; otherwise raise 'max_range'"
    raise Unusable("too long", f"read {value:g} m, far more than the site measures: {remedy}")


KIND = Kind("range", "m", Range, ("range_scale", "range_offset"), lambda _: True, _noise, _in_metres, _ring)

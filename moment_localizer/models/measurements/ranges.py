"""A range reads ``(1 + scale) d + offset``, with ``d`` the distance in space from the tag to the landmark.

An antenna's pattern and the robot's own body add an error by the landmark's bearing ``b`` from the tag: a sum
of ``cos b``, ``sin b``, ``cos 2b`` and ``sin 2b``. Until that pattern is plain it is taken at the mean pose:
its slope would be mere noise, and act as a false compass.
"""

import math

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.reading import (
    BAND,
    CONSTANT,
    PLACE_X,
    Curvature,
    Kind,
    Locus,
    Reading,
    Sight,
    Unusable,
)
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import YAW, Hypothesis, X, Y

SCALE, OFFSET, HARMONICS = 0, 1, 2
"""Its entries in the state, from ``reading.calibration`` on."""

_NEAR = 1e-6  # m^2 added to d^2, so that a tag on top of a landmark has a gradient.
_FADING = 0.3  # m. The error by bearing fades for a landmark as near as the robot's own size, or overhead.
_FAULT_SCALE = 5.0  # m. A wrong echo is about a room's width too long.
_THINNEST_RING = 1 / 60  # Of its radius, so that it takes at most 2,000 points.
_RING_EDGES = np.linspace(-BAND, BAND, 6)  # Five circles, a width apart.
_LEAST_GAP, _FEWEST_POINTS = 0.2, 16  # Widths between circles, and points on one, if the ring is a dot.


@jit
def linearise(mean: np.ndarray, reading: Reading, sight: Sight, gradient: np.ndarray) -> tuple[float, float]:
    (sin, cos), (tag_sin, tag_cos) = sincos(mean[YAW]), sincos(mean[YAW] + sight.arm_yaw)
    arm_x, arm_y = cos * sight.arm_x - sin * sight.arm_y, sin * sight.arm_x + cos * sight.arm_y
    x, y, own = sight.x - mean[X] - arm_x, sight.y - mean[Y] - arm_y, mean[reading.calibration :]
    distance = math.sqrt(x * x + y * y + sight.height**2 + _NEAR)
    (a, b, c, d), reach = own[HARMONICS : HARMONICS + 4], 1.0 / (distance + _FADING)
    ahead, left = reach * (tag_cos * x + tag_sin * y), reach * (tag_cos * y - tag_sin * x)
    terms, error = (ahead, left, ahead * ahead - left * left, 2.0 * ahead * left), 0.0
    for place, term in enumerate(terms):
        gradient[reading.calibration + HARMONICS + place] = term
        error += term * own[HARMONICS + place]
    by_ahead, by_left = a + 2.0 * (c * ahead + d * left), b + 2.0 * (d * ahead - c * left)
    if not reading.shows_pattern:
        by_ahead = by_left = 0.0
    outward = (1.0 + own[SCALE] - reach * (by_ahead * ahead + by_left * left)) / distance
    gradient[X] = -outward * x - reach * (by_ahead * tag_cos - by_left * tag_sin)
    gradient[Y] = -outward * y - reach * (by_ahead * tag_sin + by_left * tag_cos)
    gradient[YAW] = gradient[Y] * arm_x - gradient[X] * arm_y + by_ahead * left - by_left * ahead
    if reading.has_height:
        gradient[Z] = -outward * sight.height
    gradient[reading.calibration + SCALE], gradient[reading.calibration + OFFSET] = distance, 1.0
    return sight.value - error - (1.0 + own[SCALE]) * distance - own[OFFSET], 1.0


@jit
def residuals(points: np.ndarray, mean: np.ndarray, reading: Reading, sight: Sight) -> np.ndarray:
    own, (place_x, place_y, arm_x, arm_y), found = (
        mean[reading.calibration :],
        sight[:4],
        np.empty(points.shape[1]),
    )
    (a, b, c, d), (tag_sin, tag_cos) = own[HARMONICS : HARMONICS + 4], sincos(sight.arm_yaw)
    value, gain, floor = sight.value - own[OFFSET], 1.0 + own[SCALE], sight.height**2 + _NEAR
    if not reading.shows_pattern:
        gradient, a, b, c, d = np.zeros(len(mean)), 0.0, 0.0, 0.0, 0.0
        value = linearise(mean, reading, sight, gradient)[0] + gain * gradient[reading.calibration + SCALE]
    for n in range(len(found)):
        (sin, cos), x, y = sincos(points[YAW, n]), place_x - points[X, n], place_y - points[Y, n]
        x, y = cos * x + sin * y - arm_x, cos * y - sin * x - arm_y
        distance = math.sqrt(x * x + y * y + floor)
        reach = 1.0 / (distance + _FADING)
        ahead, left = reach * (tag_cos * x + tag_sin * y), reach * (tag_cos * y - tag_sin * x)
        found[n] = value - gain * distance - ahead * (a + c * ahead + 2.0 * d * left) - left * (b - c * left)
    return found


@jit
def curvature(mean: np.ndarray, covariance: np.ndarray, reading: Reading, height: float) -> Curvature:
    """``t' C t / (2 d)`` along the ring's tangent ``t``, and a radial term below a raised landmark."""
    x, y = mean[X] - reading.x + 1e-9, mean[Y] - reading.y
    flat, square = math.sqrt(x * x + y * y), x * x + y * y + height**2
    x, y = x / flat, y / flat
    radial = x * x * covariance[X, X] + 2.0 * x * y * covariance[X, Y] + y * y * covariance[Y, Y]
    across, outward = covariance[X, X] + covariance[Y, Y] - radial, radial * height**2 / square
    amount = 0.5 * (across + outward) / math.sqrt(square)
    return Curvature(amount, -y, x) if outward <= across else Curvature(amount, x, y)


def _ring(reading: Reading, state: Hypothesis, variance: float, _: float) -> Locus:
    own, biases = (
        reading["calibration"] + np.array([SCALE, OFFSET]),
        reading["biases"] + np.array([CONSTANT, PLACE_X]),
    )
    (scale, offset), covariance = state.mean[own], state.covariance[np.ix_(own, own)]
    distance = (reading["value"] - reading["detour"] - offset) / (1.0 + scale)
    variance += state.noise_variances[reading["kind"]]  # The wandering bias.
    variance += state.covariance[biases, biases].sum() + (distance, 1.0) @ covariance @ (distance, 1.0)
    width = math.sqrt(max(variance, (_THINNEST_RING * distance) ** 2))
    slants = np.maximum(distance + width * _RING_EDGES, 0.0)
    edges = np.sqrt(np.maximum(slants**2 - reading["height"] ** 2, 0.0))
    edges = np.maximum(edges, edges[0] + _LEAST_GAP * width * np.arange(len(edges)))
    count = max(math.ceil(math.tau * edges[-1] / width), _FEWEST_POINTS)
    circles = np.outer(0.5 * (edges[1:] + edges[:-1]), np.exp(1j * math.tau * np.arange(count) / count))
    areas = np.repeat(math.pi * np.diff(edges**2) / count, count)
    straight = math.sqrt(2.0 * width * max(distance, 0.0))
    return Locus(complex(reading["x"], reading["y"]) + circles.ravel(), areas, width, straight, width)


def _noise(settings: Settings) -> SensorNoise:
    return SensorNoise(
        law=settings.range_noise,
        stddev=settings.range_stddev,
        least_stddev=min(settings.min_range_stddev, settings.range_stddev),
        learns=settings.learn_range_stddev,
        is_gumbel=settings.range_noise == "gumbel" and not settings.learn_range_stddev,
        fault_scale=_FAULT_SCALE,
        bias_stddev=settings.landmark_bias_stddev * settings.calibrate,
        local_stddev=settings.local_error_stddev * (settings.wandering_bias_ratio > 0.0),
        antenna_stddev=settings.antenna_delay_stddev
        * settings.calibrate
        * (settings.landmark_bias_stddev > 0.0),
        can_block=settings.blocked_paths and settings.range_fault_weight > 0.0,
    )


def _in_metres(value: float, stddev: float, settings: Settings, reach: float) -> tuple[float, float]:
    value *= settings.range_unit
    if 0.0 < value <= reach:
        return value, stddev * settings.range_unit
    if not 0.0 < value < math.inf:
        raise Unusable("missing reading", f"read {value:g}, which is no distance: it may be out of reach")
    remedy = "if the driver sends millimetres, set 'range_unit' to 0.001; otherwise raise 'max_range'"
    raise Unusable("too long", f"read {value:g} m, far more than the site measures: {remedy}")


KIND = Kind("range", "m", ("range_scale", "range_offset"), _noise, _in_metres, _ring, 4)

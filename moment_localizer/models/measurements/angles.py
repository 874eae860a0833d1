"""A landmark reads the tag's direction in the map frame: an angle in the plane, and perhaps an elevation.

They are two kinds, since an antenna array resolves them differently. A mounting error is each one's bias.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from moment_localizer.base.elementary import atan2, sincos, wrapped
from moment_localizer.base.jit import inner
from moment_localizer.base.records import Point
from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.reading import BAND, Kind, Locus, Reading, Sight, Unusable
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import YAW, Hypothesis, X, Y

_NEAR = 0.09  # m^2, the least squared distance in a gradient: a tag below a landmark has no direction.
_LEAST_STDDEV, _BIAS_STDDEV = 0.01, 0.05  # rad. An array on a wall is aligned by eye.
_FAULT_SCALE = 1.0  # rad. A reflection may come from any side.
_PER_METRE = 1.0  # rad of local error for each metre of a range's: both come from reflections.
_SQUINT = 1.5  # Times ``s``.
_STEPS, _RAYS = 60, np.linspace(-BAND, BAND, 11)
_TYPICAL = 0.2  # Of the reach: the distance at which a search takes an angle's width.


@inner
def linearise(
    mean: np.ndarray, reading: Reading, sight: Sight, gradient: np.ndarray, is_elevation: bool
) -> tuple[float, float]:
    sin, cos = sincos(mean[YAW])
    arm_x, arm_y = cos * sight.arm_x - sin * sight.arm_y, sin * sight.arm_x + cos * sight.arm_y
    x, y = mean[X] + arm_x - sight.x, mean[Y] + arm_y - sight.y
    flat = math.sqrt(x * x + y * y + 1e-12)
    square = max(flat * flat + is_elevation * sight.height**2, _NEAR)
    if is_elevation:
        slope, expected = sight.height / (flat * square), atan2(-sight.height, flat)
        gradient[X], gradient[Y] = slope * x, slope * y
        if reading.has_height:
            gradient[Z] = flat / square
    else:
        gradient[X], gradient[Y], expected = -y / square, x / square, atan2(y, x)
    gradient[YAW] = gradient[Y] * arm_x - gradient[X] * arm_y
    return wrapped(sight.value - expected), math.sqrt(square)


@inner
def residuals(points: np.ndarray, sight: Sight, is_elevation: bool) -> np.ndarray:
    found = np.empty(points.shape[1])
    for n in range(len(found)):
        sin, cos = sincos(points[YAW, n])
        x = points[X, n] + cos * sight.arm_x - sin * sight.arm_y - sight.x
        y = points[Y, n] + sin * sight.arm_x + cos * sight.arm_y - sight.y
        x, y = (math.sqrt(x * x + y * y), -sight.height) if is_elevation else (x, y)
        found[n] = wrapped(sight.value - atan2(y, x))
    return found


def squint_variance(noise: float, place: Sequence[float], landmarks: Collection[Point]) -> float:
    """m^2 on each axis that angles with this ``s^2`` cannot show, unless something else measures the way.

    Arrays pull all angles towards where they face, so their errors agree on a wrong place.
    """
    return _SQUINT**2 * noise * sum(math.dist(place, each[:YAW]) ** 2 for each in landmarks) / len(landmarks)


def _ray(reading: Reading, state: Hypothesis, variance: float, reach: float) -> Locus:
    width = math.sqrt(variance + state.noise_variances[reading["kind"]] + reading["bias_variance"])
    edges = reach * np.linspace(0.0, 1.0, _STEPS + 1) ** 2
    points = np.outer(0.5 * (edges[1:] + edges[:-1]), np.exp(1j * (reading["value"] + width * _RAYS)))
    areas = np.repeat(0.5 * np.diff(edges**2) * width * (_RAYS[1] - _RAYS[0]), len(_RAYS))
    return Locus(
        complex(reading["x"], reading["y"]) + points.ravel(), areas, width, 0.0, _TYPICAL * reach * width
    )


def _noise(stddev: float, settings: Settings) -> SensorNoise:
    local = _PER_METRE * settings.local_error_stddev * (settings.wandering_bias_ratio > 0.0)
    bias = _BIAS_STDDEV * settings.calibrate
    return SensorNoise("robust", stddev, min(_LEAST_STDDEV, stddev), True, False, _FAULT_SCALE, bias, local)


def _in_radians(value: float, stddev: float, *_: object) -> tuple[float, float]:
    if not math.isfinite(value):
        raise Unusable("missing angle", f"has the angle {value:g}: it may be out of reach")
    if abs(value) > math.tau:
        raise Unusable("angle in degrees", f"has the angle {value:g}, more than a turn: give radians")
    return value, stddev


KIND = Kind("angle", "rad", (), lambda s: _noise(s.angle_stddev, s), _in_radians, _ray, needed=2)
ELEVATION = Kind("elevation", "rad", (), lambda s: _noise(s.elevation_stddev, s), _in_radians)

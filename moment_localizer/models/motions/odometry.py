"""Compose odometry into one increment, whose noise grows with distance, turn and time, not with messages."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.models.motions.increment import MOTION, Increment
from moment_localizer.models.state import POSE, YAW, X, Y

CALIBRATION = "gyro_drift", "turn_scale", "distance_scale"
OF_HEADING = CALIBRATION[:2]
DRIFT, TURN_SCALE, DISTANCE_SCALE = range(3)
"""The settings that give the priors of its entries in the state, and their places after the pose."""

TRACK = np.dtype([(name, float) for name in ("t", "x", "y", "yaw", "blindness", "z", "lacks")])
"""Yaw is unwrapped. The other two concern the way to a row: ``blindness``, m^2/s, is added to its noise, and
``lacks`` sums the flags of what no source has told of it."""

WAY, TURN, RISE = 1, 2, 4

CREEP = 0.04
"""m/s. A robot that reports less is taken as parked: wheel speeds often have an offset at rest."""

_TURN_RADIUS = 0.3  # m of driving that a turn of one radian counts for: a tag's usual lever arm.
_CREEP_TIME = 2.0  # s over which a parked robot's speed may be all error.
_STILL = 0.005  # m/s. Below this the wheels do not turn at all.
_SLOWEST_TURN = 0.004  # rad/s. No robot turns on the spot more slowly: that is a gyro's creep.
_DRIFT_REACH = 2.5  # Deviations of the drift, within which a turn rate may be creep too.
_STANDSTILL_TIME = 1.0  # s over which both are measured, so that jitter averages out.
_SWAY = 4e-4  # rad^2/s. A gyro off the ground is tilted and shaken.
_SETTLING = 1e-5  # m^2/s of height, whatever the wheels say: loads and lifts change it.
_LONGEST_STEP = 60.0  # s. A longer silence is a pause, in which neither noise nor drift builds up.


class OdometryNoise(NamedTuple):
    """Variances, in m^2 and rad^2."""

    position_per_metre: float
    position_per_second: float
    yaw_per_metre: float
    yaw_per_radian: float
    yaw_per_second: float


def odometry_noise(settings: Settings, yaw_factor: float) -> OdometryNoise:
    """That of the settings, with the deviations of yaw multiplied by a factor."""
    position = settings.position_noise_per_metre, settings.position_noise_per_second
    yaw = settings.yaw_noise_per_metre, settings.yaw_noise_per_radian, settings.yaw_noise_per_second
    factor = yaw_factor * (settings.state == "pose")
    return OdometryNoise(*(each**2 for each in position), *((factor * each) ** 2 for each in yaw))


@jit
def integrate(
    track: np.ndarray, begin: float, end: float, noise: OdometryNoise, drift: float, drift_stddev: float
) -> Increment:
    """The increment from time ``begin`` to ``end`` along a `TRACK`, interpolated.

    A robot *stands* if it is parked and its heading either holds, or creeps just as the gyro's ``drift``
    would make it. It then does not turn, so neither that drift nor time adds to the heading's error.
    """
    step, covariance, jacobian = np.zeros(POSE), np.zeros((POSE, POSE)), np.zeros((POSE, MOTION - POSE))
    first = len(track) - 1
    while first > 0 and track[first].t > begin:
        first -= 1
    cos, sin, back = 1.0, 0.0, first
    blind = unsteered = rise = rise_variance = rolled = 0.0
    for row in range(first + 1, len(track)):
        before, after = track[row - 1], track[row]
        duration = min(end, after.t) - max(begin, before.t)
        if duration <= 0.0:
            break
        share, turn = duration / (after.t - before.t), after.yaw - before.yaw
        if row == first + 1:
            yaw = before.yaw + turn * max(begin - before.t, 0.0) / (after.t - before.t)
            cos, sin = math.cos(yaw), math.sin(yaw)
        dx, dy, turn = share * (after.x - before.x), share * (after.y - before.y), share * turn
        seconds, distance = min(duration, _LONGEST_STEP), math.sqrt(dx * dx + dy * dy)
        position_variance = noise.position_per_metre * distance
        position_variance += (noise.position_per_second + after.blindness) * seconds
        if distance + _TURN_RADIUS * abs(turn) < CREEP * seconds:
            position_variance += distance * distance / seconds * _CREEP_TIME
        yaw_variance = noise.yaw_per_metre * distance + noise.yaw_per_radian * abs(turn)
        yaw_variance += noise.yaw_per_second * seconds
        lacks = int(after.lacks)
        blind, unsteered = blind + seconds * (lacks & WAY != 0), unsteered + seconds * (lacks & TURN != 0)
        rise, rolled = rise + share * (after.z - before.z), rolled + distance * (lacks & RISE != 0)
        rise_variance += _SETTLING * seconds if lacks & RISE else position_variance
        while back > 0 and track[back].t > after.t - _STANDSTILL_TIME:
            back -= 1
        while track[back + 1].t <= after.t - _STANDSTILL_TIME:
            back += 1
        window, rate = after.t - track[back].t, (after.yaw - track[back].yaw) / (after.t - track[back].t)
        speed = math.sqrt((after.x - track[back].x) ** 2 + (after.y - track[back].y) ** 2) / window
        creeps = (rate + drift) ** 2 < _SLOWEST_TURN**2 + (_DRIFT_REACH * drift_stddev) ** 2
        if lacks & WAY:
            yaw_variance += _SWAY * seconds * (turn != 0.0 and yaw_variance > 0.0)
            seconds *= turn != 0.0
        elif (speed < _STILL and creeps) or (speed < CREEP and abs(rate) < _SLOWEST_TURN):
            seconds = 0.0
            if speed < _STILL and after.blindness == 0.0:
                turn, yaw_variance = turn - rate * duration, 0.0
        # An earlier error of yaw swings all of this piece; one made on the way swings half.
        piece = (cos * dx + sin * dy, cos * dy - sin * dx, turn)
        swing, half = (-piece[Y], piece[X], 0.0), (-0.5 * piece[Y], 0.5 * piece[X], 1.0)
        with_yaw = (covariance[YAW, X], covariance[YAW, Y], covariance[YAW, YAW])
        for a in range(POSE):
            step[a] += piece[a]
            for b in range(POSE):
                covariance[a, b] += swing[a] * with_yaw[b] + with_yaw[a] * swing[b]
                covariance[a, b] += swing[a] * swing[b] * (with_yaw[YAW] + yaw_variance / 12.0)
                covariance[a, b] += half[a] * half[b] * yaw_variance
                jacobian[a, b] += swing[a] * jacobian[YAW, b]
            jacobian[a, DRIFT] += half[a] * seconds
            jacobian[a, TURN_SCALE] += half[a] * turn
            if a != YAW:
                jacobian[a, DISTANCE_SCALE] += piece[a]
                covariance[a, a] += position_variance
    travelled = math.sqrt(step[X] ** 2 + step[Y] ** 2) + _TURN_RADIUS * abs(step[YAW])
    unknown = blind, unsteered * (noise.yaw_per_second > 0.0), 0.0, 0.0
    return Increment(
        step, covariance, jacobian, 0.0, end - begin, travelled, *unknown, rise, rise_variance, rolled
    )

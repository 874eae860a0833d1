"""Compose odometry into one increment, whose noise grows with distance, turn and time, not with messages.

A *track* has rows ``t, x, y, yaw, blindness`` in time order, with yaw unwrapped. ``blindness`` is extra
position variance per second on the way to that row, for times at which the wheels were not heard.

An *increment* is (8, 3), in the frame of the base at its start: the step ``(dx, dy, dyaw)``, its covariance,
its derivative by gyro drift, turn scale and distance scale, and last
the duration, the part of each position variance that does not come from yaw, and 0.
"""

import math

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings

STEP, COVARIANCE, DERIVATIVE, DURATION = 0, 1, 4, 7

CREEP = 0.04
"""m/s. A robot that reports less is taken as parked: wheel speeds often have an offset at rest."""

TURN_RADIUS = 0.3
"""m of driving that a turn of one radian counts for."""

_CREEP_TIME = 2.0  # s over which such a speed may be all error.
_STILL = 0.005  # m/s. Below this the wheels do not turn at all.
_SLOWEST_TURN = 0.004  # rad/s. No robot turns on the spot more slowly: that is a gyro's creep.
_STANDSTILL_TIME = 1.0  # s over which both are measured, so that jitter averages out.
_LONGEST_STEP = 60.0  # s. A longer silence is a pause, in which neither noise nor drift builds up.


def noise_rates(settings: Settings, yaw_factor: float) -> np.ndarray:
    """Variances of position per metre and second, and of yaw per metre, radian and second."""
    factor = yaw_factor if settings.state == "pose" else 0.0
    return np.array(
        (
            settings.position_noise_per_metre**2,
            settings.position_noise_per_second**2,
            (factor * settings.yaw_noise_per_metre) ** 2,
            (factor * settings.yaw_noise_per_radian) ** 2,
            (factor * settings.yaw_noise_per_second) ** 2,
        )
    )


@jit
def integrate(
    track: np.ndarray,
    rows: int,
    begin: float,
    end: float,
    rates: np.ndarray,
    drift: float,
    drift_stddev: float,
) -> np.ndarray:
    """The increment from time ``begin`` to ``end`` along the first ``rows`` of ``track``, interpolated.

    A robot *stands* if it is parked and its heading either holds, or creeps just as the gyro's ``drift``
    would make it. It then does not turn, so neither that drift nor time adds to the heading's error.
    """
    increment = np.zeros((8, 3))
    increment[DURATION, 0] = end - begin
    first = rows - 1
    while first > 0 and track[first, 0] > begin:
        first -= 1
    cos, sin, back = 1.0, 0.0, first
    for row in range(first + 1, rows):
        before, after = track[row - 1, 0], track[row, 0]
        duration = min(end, after) - max(begin, before)
        if duration <= 0.0:
            break
        share, turn = duration / (after - before), track[row, 3] - track[row - 1, 3]
        if row == first + 1:
            yaw = track[first, 3] + turn * max(begin - before, 0.0) / (after - before)
            cos, sin = math.cos(yaw), math.sin(yaw)
        dx, dy = share * (track[row, 1] - track[row - 1, 1]), share * (track[row, 2] - track[row - 1, 2])
        duration, distance = min(duration, _LONGEST_STEP), math.sqrt(dx * dx + dy * dy)
        position_variance = rates[0] * distance + (rates[1] + track[row, 4]) * duration
        if distance + TURN_RADIUS * abs(share * turn) < CREEP * duration:
            position_variance += distance * distance / duration * _CREEP_TIME
        while back > 0 and track[back, 0] > after - _STANDSTILL_TIME:
            back -= 1
        while track[back + 1, 0] <= after - _STANDSTILL_TIME:
            back += 1
        window, turn = after - track[back, 0], share * turn
        speed = (
            math.sqrt((track[row, 1] - track[back, 1]) ** 2 + (track[row, 2] - track[back, 2]) ** 2) / window
        )
        rate = (track[row, 3] - track[back, 3]) / window
        creeps = speed < _STILL and abs(rate + drift) < math.hypot(_SLOWEST_TURN, 2.5 * drift_stddev)
        yaw_variance, drifting = rates[2] * distance + rates[3] * abs(turn) + rates[4] * duration, duration
        if creeps or (speed < CREEP and abs(rate) < _SLOWEST_TURN):
            drifting = 0.0
            if speed < _STILL and track[row, 4] == 0.0:
                turn, yaw_variance = turn - rate * share * (after - before), 0.0
        step = (cos * dx + sin * dy, cos * dy - sin * dx, turn)
        _extend(increment, step, drifting, position_variance, yaw_variance)
    return increment


@jit
def _extend(
    increment: np.ndarray,
    step: tuple[float, float, float],
    duration: float,
    position_variance: float,
    yaw_variance: float,
) -> None:
    """Append a step. An earlier error of yaw swings all of it; one made on the way swings half."""
    swing, half_swing = (-step[1], step[0], 0.0), (-0.5 * step[1], 0.5 * step[0], 1.0)
    with_yaw = (increment[COVARIANCE + 2, 0], increment[COVARIANCE + 2, 1], increment[COVARIANCE + 2, 2])
    increment[DURATION, 1] += position_variance
    for a in range(3):
        increment[STEP, a] += step[a]
        for b in range(3):
            increment[COVARIANCE + a, b] += (
                swing[a] * with_yaw[b]
                + with_yaw[a] * swing[b]
                + swing[a] * swing[b] * (with_yaw[2] + yaw_variance / 12.0)
                + half_swing[a] * half_swing[b] * yaw_variance
            )
            increment[DERIVATIVE + a, b] += swing[a] * increment[DERIVATIVE + 2, b]
        increment[DERIVATIVE + a, 0] += half_swing[a] * duration
        increment[DERIVATIVE + a, 1] += half_swing[a] * step[2]
        if a < 2:
            increment[DERIVATIVE + a, 2] += step[a]
            increment[COVARIANCE + a, a] += position_variance

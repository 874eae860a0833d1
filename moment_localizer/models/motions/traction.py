"""Whether the wheels grip or spin: a Markov chain, of which a hypothesis holds one state among its modes.

Wheels that spin, on ice or against a wall, count a way that the robot does not go, and a robot that slides or
is pushed goes one that they do not count. In both cases it takes a random walk, and nothing is learned of the
odometry's calibration.
"""

import math

import numpy as np

from moment_localizer.base.jit import inner
from moment_localizer.models.motions.free import as_glided
from moment_localizer.models.motions.increment import Increment
from moment_localizer.models.state import FREE, POSE, SPINNING, YAW, X, Y

SWITCH_DISTANCE = 0.25
"""m that the wheels count between two steps of the chain."""

IDLE_SPEED = 0.1
"""m/s that the chain adds to that count, since a robot that stands may be pushed."""

_SPINNING = 5e-4  # Per metre: a few times a day.
_SPIN_TIME = 3.0  # s, on average.
_WALK = 0.15  # m^2 / s: a random walk that keeps up with walking pace between two rounds of readings.
_TURN_SLIP = 0.2  # rad^2 per rad. Half of a turn is believed, since it may come from a gyro.


@inner
def switch_probability(is_spinning: bool, travelled: float, elapsed: float) -> float:
    """That the wheels' state has changed within so many metres and seconds."""
    return min(1.0 - math.exp(-elapsed / _SPIN_TIME) if is_spinning else _SPINNING * travelled, 0.9)


@inner
def as_driven(increment: Increment, gait: int, levels: np.ndarray) -> Increment:
    """What an increment does to a robot of this gait: its wheels grip, they spin, or it glides freely."""
    if gait >= FREE:
        return as_glided(increment, levels[gait - FREE])
    if gait != SPINNING:
        return increment
    step, covariance, jacobian = np.zeros(POSE), increment.covariance.copy(), np.zeros((POSE, POSE))
    is_given = covariance[YAW, YAW] == 0.0  # The heading is not estimated, so all hypotheses must share it.
    step[YAW] = (1.0 if is_given else 0.5) * increment.step[YAW]
    for entry in range(POSE * is_given):
        jacobian[YAW, entry] = increment.jacobian[YAW, entry]
    covariance[X, X] += _WALK * increment.duration
    covariance[Y, Y] += _WALK * increment.duration
    covariance[YAW, YAW] += _TURN_SLIP * abs(increment.step[YAW]) * (not is_given)
    return Increment(step, covariance, jacobian, *increment[3:])

"""The height ``z`` and its rate of change, which are Gaussian given the pose.

A tag that nothing reports on climbs as it glides in the plane. On wheels the rate is the floor's slope, and
the way driven stands in for time. Odometry that has a height gives the step itself.
"""

import math

from moment_localizer.base.jit import inner
from moment_localizer.models.motions.free import Glide, accelerate, glide
from moment_localizer.models.motions.increment import VZ, Increment, Z
from moment_localizer.models.state import Hypothesis

FIRST_RATE = 0.2
"""The deviation of an unknown rate, in m/s or as a slope."""

_SLOPE_NOISE, _RAMP = 0.003, 10.0  # Per metre, and m: a ramp of one in ten begins within three metres.
_BOUND_TIME = 1.0  # s in which the bounds count once. At each step they would be the same news again.


@inner
def on_ramps(increment: Increment) -> Glide:
    """The vertical motion of a robot on wheels."""
    return glide(_SLOPE_NOISE, _RAMP, increment.rolled)


@inner
def climb(state: Hypothesis, increment: Increment, found: Glide) -> None:
    """Move the height by the odometry's rise, and along its own rate."""
    mean, covariance = state.mean, state.covariance
    mean[Z] += increment.rise + found.reach * mean[VZ]
    for i in range(len(mean)):
        covariance[Z, i] += found.reach * covariance[VZ, i]
    for i in range(len(mean)):
        covariance[i, Z] += found.reach * covariance[i, VZ]
    covariance[Z, Z] += found.xx + increment.rise_variance
    accelerate(state, Z, VZ, found)


@inner
def shift_height(state: Hypothesis, shift: float, growth: float) -> None:
    """Move ``z`` by so many deviations and add this share to its variance. All else follows by regression."""
    mean, covariance = state.mean, state.covariance
    along = covariance[Z].copy()
    scale = 1.0 / math.sqrt(along[Z] + 1e-12)
    for i in range(len(mean)):
        mean[i] += shift * scale * along[i]
        row, factor = covariance[i], growth * scale * scale * along[i]
        for j in range(len(mean)):
            row[j] += factor * along[j]


@inner
def confine(state: Hypothesis, floor: float, ceiling: float, duration: float) -> float:
    """Draw the height towards its law cut off at the bounds. Returns the factor on the hypothesis' weight."""
    stddev, mass, first, second = math.sqrt(state.covariance[Z, Z] + 1e-12), 0.0, 0.0, 0.0
    low, high = (floor - state.mean[Z]) / stddev, (ceiling - state.mean[Z]) / stddev
    if low < -4.0 and high > 4.0:
        return 1.0
    for bound, sign in (max(min(low, 5.0), -9.0), 1.0), (min(max(high, -5.0), 9.0), -1.0):
        density = sign * math.exp(-0.5 * bound * bound) / math.sqrt(math.tau)
        mass, first = mass + sign * 0.5 * math.erfc(bound / math.sqrt(2.0)), first + density
        second += bound * density
    mass, share = max(mass, 1e-9), min(duration / _BOUND_TIME, 1.0) if low < 0.0 < high else 1.0
    shift_height(state, share * first / mass, share * max(second / mass - (first / mass) ** 2, -0.9))
    return mass**share

"""How noisy the odometry's heading is: a few levels, between which the evidence switches.

A gyro holds a heading ten times better than the default noise allows for, and commanded velocities worse.
The state holds the sum ``w`` of the yaw noise over the present block of time, and over the one before. Once
the readings have had a block's time to show it, a prior ``N(0, V)`` of ``w`` has become ``N(m, P)``. With
``d = 1 - P / V``, a level of ``r`` times the variance has the likelihood ``N(m; 0, d V (1 + d (r - 1)))``.
"""

import numpy as np

from moment_localizer.base.jit import inner
from moment_localizer.models.motions.increment import Increment, rotation_by
from moment_localizer.models.state import POSE, YAW, Hypothesis
from moment_localizer.moments.linalg import dot

_PRESENT, _EARLIER, YAW_SUMS = range(3)
_LEVELS, _LEAST_FACTOR = 8, 0.1  # The least is a gyro's.
_MOST_GROWTH = 1.5  # Range errors that the model lacks look like yaw noise, and would drive the factor up.
_PRIOR_WIDTH = 1.5  # Of the factor's logarithm: a gyro is 1.5 deviations from wheels.
_SWITCH = 0.003  # The probability, in a block, that floor or load change.
_BLOCK_VARIANCE = 1.5  # Of the heading's own. A block is then about as long as noise takes to show,
_LONGEST_BLOCK = 15.0  # s, unless it hardly shows at all.
_MOST_SQUARE = 16.0  # Of a z-score. A larger one is a slip, not noise.


@inner
def accumulate(state: Hypothesis, entry: int, increment: Increment) -> None:
    """Add the yaw noise of an increment, by which the state has just moved, to the sum at ``entry``."""
    rotation, noise = rotation_by(state.mean[YAW] - increment.step[YAW]), increment.covariance[YAW]
    for a in range(POSE):
        state.covariance[a, entry] += dot(rotation[a], noise)
        state.covariance[entry, a] = state.covariance[a, entry]
    state.covariance[entry, entry] += noise[YAW]
    state.yaw_variances[_PRESENT] += noise[YAW]


class YawNoise:
    """``factor`` multiplies the deviations of the yaw noise. It starts from ``saved``, if that is usable."""

    def __init__(self, configured: float, saved: float, entry: int) -> None:
        self._levels = np.geomspace(_LEAST_FACTOR, _MOST_GROWTH * configured, _LEVELS)
        self.factor = self._earlier = saved if _LEAST_FACTOR <= saved <= self._levels[-1] else configured
        prior = np.exp(-0.5 * (np.log(self._levels / self.factor) / _PRIOR_WIDTH) ** 2)
        self._prior = self._weights = prior / prior.sum()
        self._entry, self._began = entry, np.inf

    def review(self, states: Hypothesis, h: int, trusted: bool, now: float) -> bool:
        """End the block of all ``states`` if it is due, and say so. Learn from row ``h`` if ``trusted``."""
        (present, prior), last, level = states.yaw_variances[h].tolist(), self._entry + _EARLIER, self.factor
        self._began = min(self._began, now)
        if present <= _BLOCK_VARIANCE * states.covariance[h, YAW, YAW] and now - self._began < _LONGEST_BLOCK:
            return False
        if trusted and 0.0 < (explained := prior - states.covariance[h, last, last]) < prior:
            spreads = 1.0 + explained / prior * ((self._levels / self._earlier) ** 2 - 1.0)
            square = min(states.mean[h, last] ** 2 / explained, _MOST_SQUARE)
            weights = self._weights * np.exp(-0.5 * square / spreads) / np.sqrt(spreads)
            self._weights = (1.0 - _SWITCH) * weights / weights.sum() + _SWITCH * self._prior
            self.factor = float(self._weights @ self._levels)
        self._earlier, self._began = level, now
        tables = states.mean, states.covariance, states.covariance.swapaxes(1, 2)
        for sums in states.yaw_variances, *(table[:, self._entry :] for table in tables):
            sums[:, _EARLIER], sums[:, _PRESENT] = sums[:, _PRESENT], 0.0
        return True

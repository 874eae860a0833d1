"""How noisy the odometry's heading is: a few levels, between which the evidence switches.

A gyro holds a heading ten times better than the default noise allows for, and commanded velocities worse.
The state holds the sum ``w`` of the yaw noise over the present block of time, and over the one before. Once
the readings have had a block's time to show it, a prior ``N(0, V)`` of ``w`` has become ``N(m, P)``. With
``d = 1 - P / V``, a level of ``r`` times the variance has the likelihood ``N(m; 0, d V (1 + d (r - 1)))``.
"""

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import jit
from moment_localizer.models.noise import PROBED
from moment_localizer.models.odometry import COVARIANCE, STEP
from moment_localizer.models.state import PROBES

_LEAST_FACTOR, _MOST_GROWTH, _LEVELS = 0.1, 1.5, 8
_PRIOR_WIDTH, _SWITCH = 3.0, 0.003
_BLOCK_VARIANCE, _LONGEST_BLOCK, _MOST_SQUARE = 1.5, 45.0, 16.0


@jit
def accumulate(mean: np.ndarray, covariance: np.ndarray, noise: np.ndarray, increment: np.ndarray) -> None:
    """Add the yaw noise of an increment, by which the state has just moved, to the present sum."""
    sin, cos = sincos(mean[2] - increment[STEP, 2])
    ahead, left, turn = increment[COVARIANCE + 2]
    for axis, shared in enumerate((cos * ahead - sin * left, sin * ahead + cos * left, turn)):
        covariance[axis, PROBES] = covariance[PROBES, axis] = covariance[axis, PROBES] + shared
    covariance[PROBES, PROBES] += turn
    noise[PROBED] += turn


class YawNoise:
    """``factor`` multiplies the deviations of the yaw noise. It starts from ``saved``, if that is usable."""

    def __init__(self, configured: float, saved: float) -> None:
        self.factor = self._earlier = (
            saved if _LEAST_FACTOR <= saved <= _MOST_GROWTH * configured else configured
        )
        self._levels = np.geomspace(_LEAST_FACTOR, _MOST_GROWTH * configured, _LEVELS)
        prior = np.exp(-0.5 * (2.0 * np.log(self._levels / self.factor) / _PRIOR_WIDTH) ** 2)
        self._prior = self._weights = prior / prior.sum()
        self._began = np.inf

    def review(
        self,
        means: np.ndarray,
        covariances: np.ndarray,
        noises: np.ndarray,
        h: int,
        trusted: bool,
        now: float,
    ) -> None:
        """End the present block if it is due, and learn from the one before if the pose is ``trusted``."""
        self._began, (present, prior), last = (
            min(self._began, now),
            noises[h, PROBED : PROBED + 2],
            PROBES + 1,
        )
        if present < _BLOCK_VARIANCE * covariances[h, 2, 2] and now - self._began < _LONGEST_BLOCK:
            return
        if trusted and 0.0 < (explained := prior - covariances[h, last, last]) < prior:
            spreads = 1.0 + explained / prior * ((self._levels / self._earlier) ** 2 - 1.0)
            square = min(means[h, last] ** 2 / explained, _MOST_SQUARE)
            weights = self._weights * np.exp(-0.5 * square / spreads) / np.sqrt(spreads)
            self._weights = (1.0 - _SWITCH) * weights / weights.sum() + _SWITCH * self._prior
            self._earlier, self.factor = self.factor, float(self._weights @ self._levels)
        else:
            self._earlier = self.factor
        self._began = now
        for table, first in (
            (means, PROBES),
            (noises, PROBED),
            (covariances, PROBES),
            (covariances.swapaxes(1, 2), PROBES),
        ):
            table[:, first + 1], table[:, first] = table[:, first], 0.0

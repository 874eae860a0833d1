"""The extended and the unscented Kalman filter, with the same noise laws and calibration as the others.

Both keep one Gaussian. They replace the range by a line, along its tangent
or fitted to sigma points; the posterior under the mixture noise is then a sum of Gaussians, of which they
keep the mean and covariance.
"""

import math

import numpy as np

from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.filter import RobotFilter, Seed
from moment_localizer.filters.robot.hypotheses import Hypotheses, admit, age, reweigh
from moment_localizer.filters.robot.merging import merge_rows, pair_to_merge
from moment_localizer.filters.robot.update import Expectation, conclude, expect, residuals_for
from moment_localizer.models.motion import motion_of, move_linearised, move_points
from moment_localizer.models.noise import RangeModel, weigh
from moment_localizer.models.odometry import DURATION
from moment_localizer.models.state import whitening


class KalmanFilter(RobotFilter):
    """One Gaussian over pose and calibration."""

    def __init__(self, settings: Settings, slots: int, unscented: bool) -> None:
        super().__init__(settings, slots, 2)
        self._unscented = unscented

    def step(self, increment: np.ndarray, readings: np.ndarray) -> np.ndarray:
        return _cycle(self.held, self.model, self._unscented, increment, readings)

    def _shape_as_gaussians(self, rows: list[int]) -> None:
        pass

    def sow(self, seeds: list[Seed]) -> None:
        """Start again from the heaviest seed, if the seeds outweigh the belief."""
        if sum(seed.weight for seed in seeds) > self.held.weights.sum():
            self.held.weights[:] = 0.0
            self.add([max(seeds, key=lambda seed: seed.weight)])


@jit
def _cycle(
    held: Hypotheses, model: RangeModel, unscented: bool, increment: np.ndarray, readings: np.ndarray
) -> np.ndarray:
    held, model, readings = borrowed((held, model, readings))
    weights, means, covariances, noises = held.weights, held.means, held.covariances, held.noises
    if increment[DURATION, 0] > 0.0:
        i, j = pair_to_merge(held, model, int(np.int64(0)))  # A literal would be compiled separately.
        if i >= 0:
            merge_rows(held, i, j)
        for h in range(len(weights)):
            if weights[h] > 0.0:
                motion = motion_of(means[h], covariances[h], increment)
                if unscented:
                    points, masses = _sigma_points(means[h], covariances[h])
                    move_points(means[h], covariances[h], motion, points, masses)
                else:
                    move_linearised(means[h], covariances[h], motion)
        age(held, model, increment)
    outcomes, findings = np.empty((len(readings), 4)), np.empty((len(weights), 4))
    for r in range(len(readings)):
        admit(held, model, readings[r])
        for h in range(len(weights)):
            if weights[h] > 0.0:
                _update(model, unscented, means[h], covariances[h], noises[h], readings[r], findings[h])
        reweigh(weights, model, readings[r], findings, outcomes[r])
    return outcomes


@jit
def _sigma_points(mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Six poses at sqrt(3) deviations, which have a normal law's fourth moment along each axis."""
    scale, points, masses = whitening(covariance)[0], np.empty((3, 6)), np.empty(6)
    masses.fill(1 / 6)
    for a in range(3):
        for axis in range(3):
            points[a, 2 * axis] = mean[a] + math.sqrt(3.0) * scale[a, axis]
            points[a, 2 * axis + 1] = mean[a] - math.sqrt(3.0) * scale[a, axis]
    return points, masses


@jit
def _fit_line(
    model: RangeModel,
    mean: np.ndarray,
    covariance: np.ndarray,
    expected: Expectation,
    reading: np.ndarray,
    cross: np.ndarray,
) -> tuple[float, float]:
    """The residual's mean and variance over the sigma points. ``cross`` gets Cov(pose, range)."""
    points, masses = _sigma_points(mean, covariance)
    residuals, residual, spread = residuals_for(model, points, mean, expected, reading), 0.0, 0.0
    for n in range(6):
        residual += masses[n] * residuals[n]
    for n in range(6):
        spread += masses[n] * (residuals[n] - residual) ** 2
        for a in range(3):
            cross[a] -= masses[n] * (points[a, n] - mean[a]) * (residuals[n] - residual)
    return residual, spread


@jit
def _update(
    model: RangeModel,
    unscented: bool,
    mean: np.ndarray,
    covariance: np.ndarray,
    noise: np.ndarray,
    reading: np.ndarray,
    finding: np.ndarray,
) -> None:
    """Move the mean by ``c g`` and the covariance by ``c c' (l''/l - g^2)``; ``c`` is Cov(state, range)."""
    expected, cross = expect(mean, covariance, noise, reading), np.zeros(4)
    if unscented:
        residual, spread = _fit_line(model, mean, covariance, expected, reading, cross)
    else:
        residual, spread = expected.residual, expected.spread
        for a in range(3):
            for b in range(3):
                cross[a] += covariance[a, b] * expected.slope[b]
    scratch = np.empty((4, 1))
    scratch[0, 0], scratch[1, 0], cross[3] = residual, 1.0, 1.0
    added = expected.variance + spread + 1e-12
    verdict = weigh(
        model, expected.stddev, expected.fault_weight, added, scratch[0], scratch[1], scratch[2], scratch[3]
    )
    score, change = scratch[3, 0] / verdict.evidence, np.empty((5, 4))
    for a in range(4):
        change[4, a] = cross[a] * score
        for b in range(4):
            change[a, b] = cross[a] * cross[b] * (verdict.curvature - score * score)
    conclude(model, mean, covariance, noise, expected, reading, verdict, change, finding)

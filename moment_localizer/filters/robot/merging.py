"""How wide one hypothesis may be, and when and how two become one."""

import math

import numpy as np

from moment_localizer.base.elementary import wrapped
from moment_localizer.base.jit import jit
from moment_localizer.filters.robot.hypotheses import Hypotheses
from moment_localizer.models.noise import NOISE_VARIANCE, RangeModel
from moment_localizer.models.ranging import RANGE, bend
from moment_localizer.models.state import PROBES

WIDEST_YAW = 0.5
"""rad. A hypothesis whose heading deviates more is split."""

_BEND_LIMIT = 0.2  # of the range noise
_MERGE_COST = 3.0  # times the lighter weight
_SLIGHT_COST = 0.02  # times the pair's weight


@jit
def bend_limit(model: RangeModel, noise: np.ndarray) -> float:
    """How far, in metres, a range may bend across one hypothesis."""
    return _BEND_LIMIT * math.sqrt(noise[NOISE_VARIANCE] * (1.0 + model.wander_ratio**2))


@jit
def pair_to_merge(held: Hypotheses, model: RangeModel, begin: int) -> tuple[int, int]:
    """The first two rows from ``begin`` on that one hypothesis can stand for, or (-1, -1)."""
    weights, means, covariances = held.weights, held.means, held.covariances
    for i in range(begin, len(weights)):
        for j in range(i + 1, len(weights) if weights[i] > 0.0 else 0):
            near = weights[j] > 0.0
            for a in range(3 if near else 0):
                gap = _gap(means[i], means[j], a)
                near = near and gap * gap <= 25.0 * (covariances[i, a, a] + covariances[j, a, a])
            if near and _can_merge(held, model, i, j):
                return i, j
    return -1, -1


@jit
def _can_merge(held: Hypotheses, model: RangeModel, i: int, j: int) -> bool:
    """Whether the Gaussian Kullback-Leibler cost is low, and the result would not soon be split again.

    The cost counts the common calibration too, since two rows may agree on the pose for different reasons.
    """
    first, second, means, covariances = held.weights[i], held.weights[j], held.means, held.covariances
    mean, covariance = np.empty(PROBES), np.empty((PROBES, PROBES))
    _pool(means[i], covariances[i], means[j], covariances[j], second / (first + second), mean, covariance)
    cost = 0.5 * (first + second) * _log_determinant(covariance)
    cost -= 0.5 * (first * _log_determinant(covariances[i]) + second * _log_determinant(covariances[j]))
    if cost < _SLIGHT_COST * (first + second):
        return True
    if not (cost < _MERGE_COST * min(first, second) and covariance[2, 2] < 0.5 * WIDEST_YAW**2):
        return False
    limit = 0.5 * bend_limit(model, held.noises[i])
    for slot in range(len(held.latest)):
        reading = held.latest[slot]
        if reading[RANGE] > 0.0 and bend(mean, covariance, reading)[0] > limit:
            return False
    return True


@jit
def merge_rows(held: Hypotheses, i: int, j: int) -> tuple[float, float]:
    """Pool row ``j`` into row ``i``. Returns the share of ``j``, and the whole turns to add to its yaws."""
    weights, means, covariances, noises = held.weights, held.means, held.covariances, held.noises
    share, turns = (
        weights[j] / (weights[i] + weights[j]),
        means[i, 2] + _gap(means[i], means[j], 2) - means[j, 2],
    )
    _pool(means[i], covariances[i], means[j], covariances[j], share, means[i], covariances[i])
    for entry in range(noises.shape[1]):
        noises[i, entry] += share * (noises[j, entry] - noises[i, entry])
    weights[i], weights[j] = weights[i] + weights[j], 0.0
    return share, turns


@jit
def _gap(first: np.ndarray, second: np.ndarray, entry: int) -> float:
    return wrapped(second[2] - first[2]) if entry == 2 else second[entry] - first[entry]


@jit
def _pool(
    first_mean: np.ndarray,
    first: np.ndarray,
    second_mean: np.ndarray,
    second: np.ndarray,
    share: float,
    mean: np.ndarray,
    covariance: np.ndarray,
) -> None:
    """Write the leading entries of a mixture's mean and covariance; the second part has ``share``."""
    gap = np.empty(len(mean))
    for a in range(len(mean)):
        gap[a] = _gap(first_mean, second_mean, a)
        mean[a] = first_mean[a] + share * gap[a]
        for b in range(a + 1):
            pooled = first[a, b] + share * (second[a, b] - first[a, b] + (1.0 - share) * gap[a] * gap[b])
            covariance[a, b] = covariance[b, a] = pooled


@jit
def _log_determinant(covariance: np.ndarray) -> float:
    """Of the block before the biases, by elimination. An entry that is fixed counts as variance 1e-14."""
    reduced, determinant = np.empty((PROBES, PROBES)), 1.0
    for i in range(PROBES):
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(j):
                total -= reduced[i, k] * reduced[j, k] / reduced[k, k]
            reduced[i, j] = total if j < i else max(total, 1e-14)
        determinant *= reduced[i, i]
    return math.log(determinant)

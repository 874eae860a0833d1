"""When and how two hypotheses become one, by Runnalls' bound on the Kullback-Leibler cost (2007)."""

import math

import numpy as np

from moment_localizer.base.elementary import wrapped
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, hypothesis, live
from moment_localizer.filters.robot.splitting import WIDEST_YAW, curvature_limit
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import curvature
from moment_localizer.models.state import POSE, YAW, Hypothesis

_MERGE_COST = 3.0  # Nats times the lighter weight: two equal hypotheses then overlap, or a light one is near.
_SLIGHT_COST = 0.02  # Nats times the pair's weight. So little is lost that the width does not matter.
_FARTHEST = 5.0  # Deviations along any axis. A quick test that spares most pairs the cost's determinants.
_HYSTERESIS = 0.5  # Of the limits for a split, so that a merge is not undone at once.


@jit
def pair_to_merge(mixture: Hypotheses, model: Model, begin: int) -> tuple[int, int]:
    """The first two rows from ``begin`` on that one hypothesis can stand for, or (-1, -1)."""
    rows = live(mixture)
    for place, i in enumerate(rows):
        for j in rows[place + 1 : len(rows) * (i >= begin)]:
            first, second, near = hypothesis(mixture, i), hypothesis(mixture, j), True
            for a in range(POSE):
                spread = first.covariance[a, a] + second.covariance[a, a]
                near = near and _gap(first, second, a) ** 2 <= _FARTHEST**2 * spread
            if near and _can_merge(mixture, model, i, j):
                return i, j
    return -1, -1


@inner
def _can_merge(mixture: Hypotheses, model: Model, i: int, j: int) -> bool:
    """The cost counts the common calibration too, since two rows may agree on the pose for other reasons."""
    first, second, size = hypothesis(mixture, i), hypothesis(mixture, j), model.yaw_sums
    one, other, mean = mixture.weights[i], mixture.weights[j], np.empty(size)
    covariance = np.empty((size, size))
    _pool(first, second, other / (one + other), mean, covariance)
    cost = 0.5 * (one + other) * _log_determinant(covariance, size)
    cost -= 0.5 * one * _log_determinant(first.covariance, size)
    cost -= 0.5 * other * _log_determinant(second.covariance, size)
    if cost < _SLIGHT_COST * (one + other):
        return True
    fits = cost < _MERGE_COST * min(one, other) and covariance[YAW, YAW] < _HYSTERESIS * WIDEST_YAW**2
    for last in mixture.latest:
        if fits and last.channel:
            limit = _HYSTERESIS * curvature_limit(first, model, last.kind)
            fits = curvature(mean, covariance, last).amount <= limit
    return fits


@jit
def merge_rows(mixture: Hypotheses, i: int, j: int) -> tuple[float, float]:
    """Pool row ``j`` into row ``i``. Returns the share of ``j``, and the whole turns to add to its yaws."""
    first, second, weights = hypothesis(mixture, i), hypothesis(mixture, j), mixture.weights
    share = weights[j] / (weights[i] + weights[j])
    turns = first.mean[YAW] + _gap(first, second, int(np.int64(YAW))) - second.mean[YAW]
    _pool(first, second, share, first.mean, first.covariance)
    for field, own in enumerate(first[2:]):
        for entry in range(len(own)):
            own[entry] += share * (second[2:][field][entry] - own[entry])
    weights[i], weights[j] = weights[i] + weights[j], 0.0
    return share, turns


@inner
def _gap(first: Hypothesis, second: Hypothesis, entry: int) -> float:
    gap = second.mean[entry] - first.mean[entry]
    return wrapped(gap) if entry == YAW else gap


@inner
def _pool(
    first: Hypothesis, second: Hypothesis, share: float, mean: np.ndarray, covariance: np.ndarray
) -> None:
    """Write the leading entries of a mixture's mean and covariance; the second part has ``share``."""
    gap, one, other = np.empty(len(mean)), first.covariance, second.covariance
    for a in range(len(mean)):
        gap[a] = _gap(first, second, a)
        mean[a] = first.mean[a] + share * gap[a]
        for b in range(a + 1):
            pooled = one[a, b] + share * (other[a, b] - one[a, b] + (1.0 - share) * gap[a] * gap[b])
            covariance[a, b] = covariance[b, a] = pooled


@inner
def _log_determinant(covariance: np.ndarray, size: int) -> float:
    """Of the leading block, by elimination. An entry that is fixed counts as variance 1e-14."""
    reduced, determinant = np.empty((size, size)), 1.0
    for i in range(size):
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(j):
                total -= reduced[i, k] * reduced[j, k] / reduced[k, k]
            reduced[i, j] = total if j < i else max(total, 1e-14)
        determinant *= reduced[i, i]
    return math.log(determinant)

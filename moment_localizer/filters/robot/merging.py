"""When and how two hypotheses become one, by Runnalls' bound on the Kullback-Leibler cost (2007)."""

import math

import numpy as np

from moment_localizer.base.elementary import wrapped
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import POOLED, Hypotheses, hypothesis, live
from moment_localizer.filters.robot.splitting import WIDEST_YAW, curvature_limit
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import curvature, vertical_curvature
from moment_localizer.models.state import FREE, GAIT, POSE, YAW, Hypothesis, mirror_pose

_MERGE_COST = 3.0  # Nats times the lighter weight: two equal hypotheses then overlap, or a light one is near.
_SLIGHT_COST = 0.02  # Nats times the pair's weight. So little is lost that the width does not matter.
_NEGLIGIBLE = 1e-3  # Of a detailed row's weight. So light a plain one is not worth a new fit.
_FARTHEST = 5.0  # Deviations along any axis. A quick test that spares most pairs the cost's determinants.
_FARTHEST_BIAS, _SAME_SURVEY = 2.0, 0.3  # Deviations, and a share of the variance: the cost leaves slots out.
_HYSTERESIS = 0.5  # Of the limits for a split, so that a merge is not undone at once.


@jit
def pair_to_merge(mixture: Hypotheses, model: Model, begin: int) -> tuple[int, int]:
    """The first two rows from ``begin`` on that one hypothesis can stand for, or (-1, -1).

    The second may also be a plain row. Two plain rows are merged on the way. In free motion a lineage
    keeps one row for each set of modes, as interacting multiple models do.
    """
    rows, weights, detailed = live(mixture), mixture.weights, mixture.detailed
    for place, one in enumerate(rows):
        for other in rows[place + 1 : len(rows) * (one >= begin)]:
            i, j = (other, one) if detailed[other] and not detailed[one] else (one, other)
            if not (weights[i] > 0.0 and weights[j] > 0.0 and _have_same_modes(mixture, i, j)):
                continue
            is_mixed = mixture.lineages[i] == mixture.lineages[j] and mixture.states.modes[i, GAIT] >= FREE
            if is_mixed or (_are_near(mixture, i, j) and _can_merge(mixture, model, i, j)):
                _join_lineages(mixture, i, j)
                if not detailed[i]:
                    merge_rows(mixture, i, j)
                elif detailed[j] or weights[j] > _NEGLIGIBLE * weights[i]:
                    return i, j
                else:
                    weights[i], weights[j] = weights[i] + weights[j], 0.0
    return -1, -1


@inner
def _join_lineages(mixture: Hypotheses, i: int, j: int) -> None:
    """In free motion a row's kin hold its other gaits, and go with it if it leads them."""
    weights, lineages = mixture.weights, mixture.lineages
    heavy, light = (i, j) if weights[i] > weights[j] else (j, i)
    old, leads = lineages[light], mixture.states.modes[light, GAIT] >= FREE
    for h in range(len(weights)):
        leads &= lineages[h] != old or weights[h] <= weights[light]
    for h in range(len(weights) * leads):
        lineages[h] = lineages[heavy] if lineages[h] == old else lineages[h]


@inner
def _have_same_modes(mixture: Hypotheses, i: int, j: int) -> bool:
    modes, same = mixture.states.modes, True
    for slot in range(modes.shape[1]):
        same &= modes[i, slot] == modes[j, slot]
    return same


@inner
def _are_near(mixture: Hypotheses, i: int, j: int) -> bool:
    """A quick test: states that are not far apart."""
    first, second, near = hypothesis(mixture, i), hypothesis(mixture, j), True
    for a in range(POSE):
        near &= _gap(first, second, a) ** 2 <= _FARTHEST**2 * (
            first.covariance[a, a] + second.covariance[a, a]
        )
    for a in range(POSE, len(first.mean) if near else 0):
        spread = first.covariance[a, a] + second.covariance[a, a]
        near &= (first.mean[a] - second.mean[a]) ** 2 <= _FARTHEST_BIAS**2 * spread + 1e-12
    return (
        near
        and abs(first.place_variance[0] - second.place_variance[0]) <= _SAME_SURVEY * first.place_variance[0]
    )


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
            fits = (
                max(curvature(mean, covariance, last).amount, vertical_curvature(mean, covariance, last))
                <= limit
            )
    return fits


@jit
def merge_rows(mixture: Hypotheses, i: int, j: int) -> tuple[float, float]:
    """Pool row ``j`` into row ``i``. Returns the share of ``j``, and the whole turns to add to its yaws."""
    first, second, weights = hypothesis(mixture, i), hypothesis(mixture, j), mixture.weights
    share = weights[j] / (weights[i] + weights[j])
    turns = first.mean[YAW] + _gap(first, second, int(np.int64(YAW))) - second.mean[YAW]
    _pool(first, second, share, first.mean, first.covariance)
    for field, own in enumerate(first[POOLED:]):
        for entry in range(len(own)):
            own[entry] += share * (second[POOLED:][field][entry] - own[entry])
    mixture.lineages[i] = mixture.lineages[j if share > 0.5 else i]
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
    gap = np.empty(len(mean))
    for a in range(len(mean)):
        gap[a] = _gap(first, second, a)
    for a in range(len(mean)):
        mean[a], apart = first.mean[a] + share * gap[a], (1.0 - share) * gap[a]
        row, one, other = covariance[a], first.covariance[a], second.covariance[a]
        for b in range(len(mean)):
            row[b] = one[b] + share * (other[b] - one[b] + apart * gap[b])
    mirror_pose(covariance)


@inner
def _log_determinant(covariance: np.ndarray, size: int) -> float:
    """Of the leading block, by elimination. An entry that is fixed counts as variance 1e-14."""
    factor, row, determinant = np.empty((size, size)), np.empty(size), 1.0
    for i in range(size):
        for j in range(i + 1):
            row[j] = covariance[i, j]
        for j in range(i):  # The diagonal holds the pivots' reciprocals.
            factor[j, i] = row[j] * factor[j, j]
            for k in range(np.uint64(j + 1), np.uint64(i + 1)):  # Unsigned, or each index is tested.
                row[k] -= row[j] * factor[j, k]
        factor[i, i], determinant = 1.0 / max(row[i], 1e-14), determinant * max(row[i], 1e-14)
    return math.log(determinant)

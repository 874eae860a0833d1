"""The state: a pose ``x`` and a calibration vector ``k``, with one joint mean and covariance.

The pose may have any density; ``k`` is Gaussian given the pose, ``k | x ~ N(k0 + K (x - m), P)``, and ``K``
and ``P`` follow from the joint covariance. So a filter's points stay three-dimensional however long ``k`` is
(Rao-Blackwellisation). `Layout` says what ``k`` holds.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import inner, jit
from moment_localizer.moments.linalg import product, transposed

X, Y, YAW, POSE = 0, 1, 2, 3
"""The first entries of the state, in the map frame, and their number."""

SCORE = POSE
"""In a `Change`, a fourth quantity: the score ``-l' / l`` of a reading's likelihood, which moves ``k``."""

HEARD, BLOCKED, MISPLACED = 1, 2, 4
"""The flags of a slot's mode: the channel has been heard, its path is blocked, and its landmark misplaced."""

GAIT, SPINNING, FREE = -1, 1, 2
"""After the slots' modes comes the gait: 0 on wheels that grip, `SPINNING`, or a level from `FREE` on."""

_MOST_SQUARE = 36.0  # Of a z-score that a mean may imply. Merged hypotheses can imply any.


class Hypothesis(NamedTuple):
    """One term of a belief, for a state of D entries, K kinds of reading and S slots.

    Attributes:
        mean: (D,), and ``covariance`` (D, D).
        modes: (S + 1,) whole numbers: all that is discrete.
        noise_variances: (K,) each sensor's ``s^2``; ``noise_counts`` (K,) are the readings behind them.
        fault_probabilities: (S,) that the next reading in a slot is a fault.
        blocked_for: (S,) the metres for which each path has been blocked.
        yaw_variances: (2,) the prior variances of the two sums of yaw noise.
        place_variance: (1,) the prior's of each coordinate of a landmark that is not misplaced, m^2.
        corrections: (2,) how far the readings of the last few seconds have moved x and y.
    """

    mean: np.ndarray
    covariance: np.ndarray
    modes: np.ndarray
    noise_variances: np.ndarray
    noise_counts: np.ndarray
    fault_probabilities: np.ndarray
    blocked_for: np.ndarray
    yaw_variances: np.ndarray
    place_variance: np.ndarray
    corrections: np.ndarray


class Change(NamedTuple):
    """News about the pose and `SCORE`: the change of their (4,) mean and (4, 4) covariance."""

    mean: np.ndarray
    covariance: np.ndarray


class Whitening(NamedTuple):
    """Lower triangular ``L``, with ``L L'`` a pose's covariance, and its inverse; both (3, 3)."""

    scale: np.ndarray
    inverse: np.ndarray


@jit
def whitening(covariance: np.ndarray) -> Whitening:
    """Of the pose block. An axis without variance, as yaw is in the position-only model, gets zeros."""
    scale, inverse = np.zeros((POSE, POSE)), np.zeros((POSE, POSE))
    for j in range(POSE):
        for i in range(j, POSE):
            total = covariance[i, j]
            for k in range(j):
                total -= scale[i, k] * scale[j, k]
            if i > j:
                scale[i, j] = total * inverse[j, j]
            elif total > 1e-14:
                scale[j, j] = math.sqrt(total)
                inverse[j, j] = 1.0 / scale[j, j]
    for i in range(1, POSE):
        for j in range(i):
            for k in range(j, i):
                inverse[i, j] -= inverse[i, i] * scale[i, k] * inverse[k, j]
    return Whitening(scale, inverse)


@inner
def regression(covariance: np.ndarray) -> np.ndarray:
    """(4, D): the slopes of the conditional mean along the pose, ``[I K']``, and zeros for `SCORE`."""
    inverse = whitening(covariance).inverse
    precision, slopes = product(transposed(inverse), inverse), np.zeros((POSE + 1, len(covariance)))
    for a in range(POSE):
        for b in range(POSE):
            for i in range(len(covariance)):
                slopes[a, i] += precision[a, b] * covariance[b, i]
    return slopes


@inner
def revise(mean: np.ndarray, covariance: np.ndarray, slopes: np.ndarray, change: Change) -> None:
    """Pass a change on to the whole state, which depends on its four quantities through ``slopes`` (4, D)."""
    shift, spread = change.mean, product(change.covariance, slopes)
    of_x, of_y, of_yaw, of_score = spread[X], spread[Y], spread[YAW], spread[SCORE]
    for i in range(len(mean)):
        x, y, yaw, score = slopes[X, i], slopes[Y, i], slopes[YAW, i], slopes[SCORE, i]
        mean[i] += x * shift[X] + y * shift[Y] + yaw * shift[YAW] + score * shift[SCORE]
        row = covariance[i]
        for j in range(len(mean)):
            row[j] += x * of_x[j] + y * of_y[j] + yaw * of_yaw[j] + score * of_score[j]
    mirror_pose(covariance)


@inner
def hold_back(
    state: Hypothesis, held: np.ndarray, before: np.ndarray, shared: np.ndarray, gain: float
) -> None:
    """Let each entry forgo its share ``held`` of an update that has been made (Brink's partial update).

    The update has moved the mean from ``before``, and taken ``gain shared shared'`` from the covariance. Of
    that ``held_i held_j`` is given back, so it stays the error's. What an update adds, it adds in full.
    """
    mean, covariance, root = state.mean, state.covariance, math.sqrt(max(gain, 0.0))
    kept = np.empty(len(mean))
    for i in range(len(mean)):
        mean[i], kept[i] = mean[i] + held[i] * (before[i] - mean[i]), held[i] * root * shared[i]
    for i in range(len(mean)):
        row, own = covariance[i], kept[i]
        for j in range(len(mean) * (own != 0.0)):
            row[j] += own * kept[j]


@inner
def mirror_pose(covariance: np.ndarray) -> None:
    """Copy the pose's rows to its columns. A regression on the pose would amplify any difference."""
    for a in range(POSE):
        for i in range(a + 1, len(covariance)):
            covariance[i, a] = covariance[a, i]


@jit
def change_to_points(
    mean: np.ndarray, covariance: np.ndarray, points: np.ndarray, masses: np.ndarray, scored: np.ndarray
) -> Change:
    """The change that gives the pose the mean and covariance of (3, N) points.

    Args:
        masses: (N,) with any positive sum.
        scored: (N,) each mass times the score ``g``. The caller adds ``E[g^2]``, less its old variance.
    """
    total = sx = sy = sw = sg = xx = yx = yy = wx = wy = ww = gx = gy = gw = 0.0
    mean_x, mean_y, mean_yaw = mean[X], mean[Y], mean[YAW]
    for n in range(len(masses)):
        x, y, w = points[X, n] - mean_x, points[Y, n] - mean_y, points[YAW, n] - mean_yaw
        mx, my, mw, g = masses[n] * x, masses[n] * y, masses[n] * w, scored[n]
        total, sx, sy, sw, sg = total + masses[n], sx + mx, sy + my, sw + mw, sg + g
        xx, yx, yy, wx, wy, ww = xx + mx * x, yx + my * x, yy + my * y, wx + mw * x, wy + mw * y, ww + mw * w
        gx, gy, gw = gx + g * x, gy + g * y, gw + g * w
    first, second = (sx, sy, sw, sg), (xx, yx, yy, wx, wy, ww, gx, gy, gw, 0.0)
    shift, spread = np.empty(POSE + 1), np.empty((POSE + 1, POSE + 1))
    for a in range(POSE + 1):
        shift[a] = first[a] / total
        for b in range(a + 1):
            old = covariance[a, b] if a < POSE else 0.0
            spread[a, b] = spread[b, a] = second[a * (a + 1) // 2 + b] / total - shift[a] * shift[b] - old
    return Change(shift, spread)


@inner
def adopt(state: Hypothesis, points: np.ndarray, masses: np.ndarray) -> None:
    """Give the pose the mean and covariance of weighted points, and the calibration what goes with them."""
    change = change_to_points(state.mean, state.covariance, points, masses, masses)
    revise(state.mean, state.covariance, regression(state.covariance), change)


@inner
def relax(state: Hypothesis, entry: int, kept: float, variance: float) -> None:
    """A Gauss-Markov step: an entry keeps a share of itself, and noise makes it up to ``variance``."""
    mean, covariance = state.mean, state.covariance
    mean[entry] = kept * mean[entry] if abs(mean[entry]) > 1e-100 else 0.0
    for i in range(len(mean)):  # Subnormal numbers are slow, so what has faded becomes zero.
        faded = kept * covariance[entry, i] if abs(covariance[entry, i]) > 1e-100 else 0.0
        covariance[entry, i] = covariance[i, entry] = faded
    covariance[entry, entry] = kept * covariance[entry, entry] + (1.0 - kept * kept) * variance


def exchange_prior(state: Hypothesis, entries: np.ndarray, old: float, new: float) -> float:
    """Make a hypothesis what it would be had these constant entries had the prior N(0, new), not N(0, old).

    Along a direction with the posterior variance ``l old``, mean and variance grow by the factor
    ``1 / (1 - l + l old / new)``. Returns the log of the Bayes factor. A direction that merges have left
    wider than its prior holds no evidence, and only gains variance.
    """
    block, (mean, covariance) = (entries[:, None], entries), state[:2]
    variances, axes = np.linalg.eigh(covariance[block])
    variances, means = np.maximum(variances, 1e-9 * old), mean[entries] @ axes
    found = [exchanged(*each, old, new) for each in zip(means.tolist(), variances.tolist(), strict=True)]
    (growth, log_factors), slopes = np.array(found).T, covariance[:, entries] @ (axes / variances)
    if new > old and variances[-1] > old:
        blank = axes[:, variances > old]
        covariance[block] += (new - old) * blank @ blank.T
    mean += slopes @ ((growth - 1.0) * means)
    covariance += (slopes * ((growth - 1.0) * variances)) @ slopes.T
    return float(log_factors.sum())


def exchanged(mean: float, variance: float, old: float, new: float) -> tuple[float, float]:
    """What `exchange_prior` does along one direction: the growth, and the log of the Bayes factor."""
    variance = max(variance, 1e-9 * old)
    left = max(min(variance / old, 1.0 - mean * mean / (_MOST_SQUARE * old)), 1e-9)
    growth = 1.0 if min(new, variance) > old else 1.0 / (1.0 - left + left * old / new)
    return growth, 0.5 * ((growth - 1.0) * mean * mean / variance - math.log(left + (1.0 - left) * new / old))

"""The state: a pose ``x`` and a calibration vector ``k``, with one joint mean and covariance.

    x, y, yaw | gyro drift, turn scale, distance scale | range scale, offset | (bias, wandering bias) per slot

A slot holds one recently heard landmark, so that a site with 500 costs what one with 20 does. The pose may
have any density; ``k`` is Gaussian given the pose, ``k | x ~ N(k0 + K (x - m), P)``, and ``K`` and ``P``
follow from the joint covariance. So a filter's points stay three-dimensional however long ``k`` is.
"""

import math

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.moments.linalg import product, transposed

DRIFT, TURN, DISTANCE, SCALE, OFFSET, PROBES, BIASES = 3, 4, 5, 6, 7, 8, 10

CALIBRATED = ("gyro_drift", "turn_scale", "distance_scale", "range_scale", "range_offset")
"""The settings that give the priors of the entries from ``DRIFT`` to ``OFFSET``."""


@jit
def whitening(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower triangular ``L`` with ``L L'`` the pose block of ``covariance``, and its inverse, both (3, 3).

    An axis without variance, as yaw is in the position-only model, gets zeros in both.
    """
    scale, inverse = np.zeros((3, 3)), np.zeros((3, 3))
    for j in range(3):
        for i in range(j, 3):
            total = covariance[i, j]
            for k in range(j):
                total -= scale[i, k] * scale[j, k]
            if i > j:
                scale[i, j] = total * inverse[j, j]
            elif total > 1e-14:
                scale[j, j] = math.sqrt(total)
                inverse[j, j] = 1.0 / scale[j, j]
    inverse[1, 0] = -scale[1, 0] * inverse[0, 0] * inverse[1, 1]
    inverse[2, 1] = -scale[2, 1] * inverse[1, 1] * inverse[2, 2]
    inverse[2, 0] = -(scale[2, 0] * inverse[0, 0] + scale[2, 1] * inverse[1, 0]) * inverse[2, 2]
    return scale, inverse


@jit
def regression(covariance: np.ndarray) -> np.ndarray:
    """(4, D): the slopes of the conditional mean along x, y and yaw, ``[I K']``, and a row of zeros."""
    inverse = whitening(covariance)[1]
    precision = product(transposed(inverse), inverse)
    slopes = np.zeros((4, len(covariance)))
    for a in range(3):
        for b in range(3):
            for i in range(len(covariance)):
                slopes[a, i] += precision[a, b] * covariance[b, i]
    return slopes


@jit
def revise(mean: np.ndarray, covariance: np.ndarray, slopes: np.ndarray, change: np.ndarray) -> None:
    """Pass news about four quantities on to the whole state, which depends on them through ``slopes`` (4, D).

    ``change`` (5, 4) holds the change of their covariance, and in its last row that of their mean.
    """
    size, spread = len(mean), product(change, slopes)
    for i in range(size):
        mean[i] += spread[4, i]
        s0, s1, s2, s3 = slopes[0, i], slopes[1, i], slopes[2, i], slopes[3, i]
        for j in range(i + 1):
            covariance[i, j] += s0 * spread[0, j] + s1 * spread[1, j] + s2 * spread[2, j] + s3 * spread[3, j]
    for i in range(size):  # Rounding must not make it asymmetric: the next regression would amplify that.
        for j in range(i):
            covariance[j, i] = covariance[i, j]


@jit
def change_to_points(
    mean: np.ndarray, covariance: np.ndarray, points: np.ndarray, masses: np.ndarray, scored: np.ndarray
) -> np.ndarray:
    """The ``change`` for `revise` that gives the pose the mean and covariance of weighted points.

    Args:
        points: (3, N) poses.
        masses: (N,) with any positive sum.
        scored: (N,) each mass times a fourth quantity ``g``, whose old mean is 0. The caller adds ``E[g^2]``,
            less the old variance, to ``change[3, 3]``.
    """
    total = sx = sy = sw = sg = xx = yx = yy = wx = wy = ww = gx = gy = gw = 0.0
    mean_x, mean_y, mean_yaw = mean[0], mean[1], mean[2]
    for n in range(len(masses)):
        x, y, w = points[0, n] - mean_x, points[1, n] - mean_y, points[2, n] - mean_yaw
        mx, my, mw, g = masses[n] * x, masses[n] * y, masses[n] * w, scored[n]
        total, sx, sy, sw, sg = total + masses[n], sx + mx, sy + my, sw + mw, sg + g
        xx, yx, yy, wx, wy, ww = xx + mx * x, yx + my * x, yy + my * y, wx + mw * x, wy + mw * y, ww + mw * w
        gx, gy, gw = gx + g * x, gy + g * y, gw + g * w
    first, second = (sx, sy, sw, sg), (xx, yx, yy, wx, wy, ww, gx, gy, gw, 0.0)
    change = np.empty((5, 4))
    for a in range(4):
        change[4, a] = first[a] / total
        for b in range(a + 1):
            old = covariance[a, b] if a < 3 else 0.0
            change[a, b] = change[b, a] = (
                second[a * (a + 1) // 2 + b] / total - change[4, a] * change[4, b] - old
            )
    return change


@jit
def reset_entry(mean: np.ndarray, covariance: np.ndarray, entry: int, value: float, variance: float) -> None:
    """Make one entry independent of the rest, with this mean and variance."""
    for i in range(len(mean)):
        covariance[entry, i] = covariance[i, entry] = 0.0
    mean[entry], covariance[entry, entry] = value, variance


@jit
def wander(mean: np.ndarray, covariance: np.ndarray, kept: float, variance: float) -> None:
    """Age the wandering biases, Ornstein-Uhlenbeck processes of ``variance`` that keep a share ``kept``."""
    for entry in range(BIASES + 1, len(mean), 2):
        mean[entry] = kept * mean[entry] if abs(mean[entry]) > 1e-100 else 0.0
        for i in range(len(mean)):  # Subnormal numbers are slow, so what has faded becomes zero.
            faded = kept * covariance[entry, i] if abs(covariance[entry, i]) > 1e-100 else 0.0
            covariance[entry, i] = covariance[i, entry] = faded
        covariance[entry, entry] = kept * covariance[entry, entry] + (1.0 - kept * kept) * variance

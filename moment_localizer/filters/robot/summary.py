"""What is published of a belief: one pose, a covariance about it, and a radius that holds the truth."""

import math

import numpy as np

from moment_localizer.base.elementary import exp, sincos, wrapped
from moment_localizer.base.jit import jit
from moment_localizer.models.odometry import COVARIANCE, DERIVATIVE, STEP, integrate
from moment_localizer.models.state import DRIFT, whitening
from moment_localizer.moments.linalg import product, transposed

_SAME_MODE = 9.0  # Squared Mahalanobis distance under the sum of two covariances.
_MISS = 0.01


@jit
def summarise(
    weights: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    track: np.ndarray,
    rows: int,
    begin: float,
    end: float,
    rates: np.ndarray,
    whole: bool,
    margin: float,
) -> tuple[float, float, float, np.ndarray, float, float, float]:
    """Carry the hypotheses from time ``begin`` to ``end`` along the odometry, and sum them up.

    Args:
        whole: Give the mean of the whole belief, and not that of its heaviest mode.
        margin: The factor by which the radius widens each hypothesis.

    Returns:
        x, y, yaw, the (3, 3) second moments about them, the 99% radius, the weight of the heaviest mode, and
        the variance of yaw.
    """
    best = 0
    for h in range(len(weights)):
        best = h if weights[h] > weights[best] else best
    drift, stddev = means[best, DRIFT], math.sqrt(abs(covariances[best, DRIFT, DRIFT]))
    increment, count = integrate(track, rows, begin, end, rates, drift, stddev), 0
    shares, poses, spreads = (
        np.empty(len(weights)),
        np.empty((len(weights), 3)),
        np.empty((len(weights), 3, 3)),
    )
    for h in range(len(weights)):
        if weights[h] > 0.0:
            shares[count] = weights[h]
            _extrapolate(means[h], covariances[h], increment, poses[count], spreads[count])
            count += 1
    shares = shares[:count]
    centre, members = _heaviest_mode(shares, poses, spreads)
    pose, covariance, share = poses[centre].copy(), np.zeros((3, 3)), 0.0
    for h in range(count):
        share += members[h]
        poses[h, 2] = pose[2] + wrapped(poses[h, 2] - pose[2])
    for a in range(3):
        shift = 0.0
        for h in range(count):
            shift += (shares[h] if whole else members[h] / share) * (poses[h, a] - pose[a])
        pose[a] += shift
        for h in range(count):
            poses[h, a] -= pose[a]
            for b in range(a + 1):
                covariance[a, b] += shares[h] * (spreads[h, a, b] + poses[h, a] * poses[h, b])
                covariance[b, a] = covariance[a, b]
    return (
        pose[0],
        pose[1],
        wrapped(pose[2]),
        covariance,
        _radius(shares, poses, spreads, margin),
        share,
        covariance[2, 2],
    )


@jit
def _extrapolate(
    mean: np.ndarray, covariance: np.ndarray, increment: np.ndarray, pose: np.ndarray, spread: np.ndarray
) -> None:
    """Write the pose after an increment, and its covariance to first order."""
    rotation, tangent, step = np.zeros((3, 3)), np.zeros((3, DRIFT + 3)), increment[STEP].copy()
    rotation[1, 0], rotation[0, 0] = sincos(mean[2])
    rotation[0, 1], rotation[1, 1], rotation[2, 2] = -rotation[1, 0], rotation[0, 0], 1.0
    for a in range(3):
        for b in range(3):
            step[a] += increment[DERIVATIVE + a, b] * mean[DRIFT + b]
    for a in range(3):
        pose[a], tangent[a, a] = mean[a], 1.0
        for b in range(3):
            pose[a] += rotation[a, b] * step[b]
            for c in range(3):
                tangent[a, DRIFT + c] += rotation[a, b] * increment[DERIVATIVE + b, c]
    tangent[0, 2], tangent[1, 2] = mean[1] - pose[1], pose[0] - mean[0]
    noise = product(product(rotation, increment[COVARIANCE : COVARIANCE + 3]), transposed(rotation))
    for a in range(3):
        for b in range(a + 1):
            total = noise[a, b]
            for i in range(DRIFT + 3):
                for j in range(DRIFT + 3):
                    total += tangent[a, i] * covariance[i, j] * tangent[b, j]
            spread[a, b] = spread[b, a] = total


@jit
def _heaviest_mode(shares: np.ndarray, poses: np.ndarray, spreads: np.ndarray) -> tuple[int, np.ndarray]:
    """The hypothesis with the most weight around it, and the weight of each one that overlaps it.

    Overlap is not passed on from neighbour to neighbour, or a ring would be one mode with its mean at the
    centre.
    """
    count, best, best_total = len(shares), 0, 0.0
    overlaps, both = np.zeros((count, count)), np.empty((3, 3))
    for i in range(count):
        overlaps[i, i] = shares[i]
        for j in range(i):
            for a in range(3):
                for b in range(3):
                    both[a, b] = spreads[i, a, b] + spreads[j, a, b]
            x, y, yaw = (
                poses[i, 0] - poses[j, 0],
                poses[i, 1] - poses[j, 1],
                wrapped(poses[i, 2] - poses[j, 2]),
            )
            if (
                x * x + y * y < _SAME_MODE * (both[0, 0] + both[1, 1])
                and yaw * yaw <= _SAME_MODE * both[2, 2] + 1e-12
            ):
                inverse, squared = whitening(both)[1], 0.0
                for a in range(3):
                    squared += (inverse[a, 0] * x + inverse[a, 1] * y + inverse[a, 2] * yaw) ** 2
                if squared < _SAME_MODE:
                    overlaps[i, j], overlaps[j, i] = shares[j], shares[i]
    for i in range(count):
        total = 0.01 * shares[i]  # Among equals, the heaviest.
        for j in range(count):
            total += overlaps[i, j]
        if total > best_total:
            best, best_total = i, total
    return best, overlaps[best]


@jit
def _radius(shares: np.ndarray, offsets: np.ndarray, spreads: np.ndarray, margin: float) -> float:
    """The radius about the origin outside which hypotheses at these ``offsets`` have at most 1% of mass.

    A normal law's own 99% radius runs from 2.576 (a line) to 3.035 (a disc) times its longest deviation.
    Each hypothesis' tail is taken as Rayleigh's with that radius, starting from its distance.
    """
    reach, distance, low, high = np.empty(len(shares)), np.empty(len(shares)), 0.0, 0.0
    for h in range(len(shares)):
        middle = 0.5 * (spreads[h, 0, 0] + spreads[h, 1, 1]) + 1e-12
        half = math.sqrt((0.5 * (spreads[h, 0, 0] - spreads[h, 1, 1])) ** 2 + spreads[h, 0, 1] ** 2)
        ratio = (middle - half) / (middle + half)
        reach[h] = margin * math.sqrt(middle + half) * (2.576 + ratio * (0.19 + 0.269 * ratio * ratio))
        distance[h] = math.sqrt(offsets[h, 0] ** 2 + offsets[h, 1] ** 2)
        high = max(high, distance[h] + reach[h])
    for _ in range(20 if len(shares) > 1 else 0):
        radius, outside = 0.5 * (low + high), 0.0
        for h in range(len(shares)):
            outside += shares[h] * exp(math.log(_MISS) * (max(radius - distance[h], 0.0) / reach[h]) ** 2)
        low, high = (radius, high) if outside > _MISS else (low, radius)
    return high

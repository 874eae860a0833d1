"""What is published of a belief: one pose, a covariance about it, and a radius that holds the truth."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp, wrapped
from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, heaviest, hypothesis, live
from moment_localizer.models.motions.increment import MOTION, Increment, move_linearised
from moment_localizer.models.motions.odometry import DRIFT, GYRO_ODDS, OdometryNoise, integrate
from moment_localizer.models.spikes import shrink
from moment_localizer.models.state import POSE, YAW, X, Y, whitening

_SAME_MODE = 9.0  # Squared Mahalanobis distance under the sum of two covariances: three deviations.
_BISECTIONS = 20  # They give the radius to a millionth.
_MISS = 0.01  # The mass outside the radius.


class Summary(NamedTuple):
    """A pose, the (3, 3) second moments about it, the 99% radius, and the weight of the heaviest mode."""

    x: float
    y: float
    yaw: float
    covariance: np.ndarray
    radius: float
    mode_weight: float
    yaw_variance: float


@jit
def increment_for(
    mixture: Hypotheses, track: np.ndarray, begin: float, end: float, noise: OdometryNoise
) -> Increment:
    """The odometry from time ``begin`` to ``end``, read with the heaviest hypothesis' gyro drift."""
    state, entry = hypothesis(mixture, heaviest(mixture)), POSE + DRIFT
    drift, stddev = state.mean[entry], math.sqrt(abs(state.covariance[entry, entry]))
    return integrate(track, begin, end, noise, drift, stddev)


@jit
def summarise(
    mixture: Hypotheses,
    track: np.ndarray,
    begin: float,
    end: float,
    noise: OdometryNoise,
    gyro: np.ndarray,
    whole: bool,
    margin: float,
) -> Summary:
    """Carry the hypotheses from time ``begin`` to ``end`` along the odometry's tangent, and sum them up.

    Args:
        gyro: The `SPIKE`s of a heading that needs no calibration.
        whole: Give the mean of the whole belief, and not that of its heaviest mode.
        margin: The factor by which the radius widens each hypothesis.
    """
    mixture, track, gyro = borrowed((mixture, track, gyro))
    increment, rows, total = increment_for(mixture, track, begin, end, noise), live(mixture), 0.0
    shares, poses = np.empty(len(rows)), np.empty((len(rows), MOTION))
    spreads = np.empty((len(rows), MOTION, MOTION))
    for h, row in enumerate(rows):
        shares[h], state = mixture.weights[row], hypothesis(mixture, row)
        for a in range(MOTION):
            poses[h, a] = state.mean[a]
            for b in range(MOTION):
                spreads[h, a, b] = state.covariance[a, b]
        shares[h] *= 1.0 + shrink(poses[h], spreads[h], gyro, GYRO_ODDS)
        total += shares[h]
        move_linearised(poses[h], spreads[h], increment)
    for h in range(len(rows)):
        shares[h] /= total
    centre, members = _heaviest_mode(shares, poses, spreads)
    pose, covariance, share = poses[centre].copy(), np.zeros((POSE, POSE)), 0.0
    for h in range(len(rows)):
        share += members[h]
        poses[h, YAW] = pose[YAW] + wrapped(poses[h, YAW] - pose[YAW])
    for a in range(POSE):
        shift = 0.0
        for h in range(len(rows)):
            shift += (shares[h] if whole else members[h] / share) * (poses[h, a] - pose[a])
        pose[a] += shift
        for h in range(len(rows)):
            poses[h, a] -= pose[a]
            for b in range(a + 1):
                covariance[a, b] += shares[h] * (spreads[h, a, b] + poses[h, a] * poses[h, b])
                covariance[b, a] = covariance[a, b]
    radius = _radius(shares, poses, spreads, margin)
    return Summary(pose[X], pose[Y], wrapped(pose[YAW]), covariance, radius, share, covariance[YAW, YAW])


@inner
def _heaviest_mode(shares: np.ndarray, poses: np.ndarray, spreads: np.ndarray) -> tuple[int, np.ndarray]:
    """The hypothesis with the most weight around it, and the weight of each one that overlaps it.

    Overlap is not passed on from neighbour to neighbour, or a ring would be one mode with its mean at the
    centre.
    """
    count, best, best_total = len(shares), 0, 0.0
    if count == 1:
        return best, shares
    overlaps, both = np.zeros((count, count)), np.empty((POSE, POSE))
    for i in range(count):
        overlaps[i, i] = shares[i]
        for j in range(i):
            for a in range(POSE):
                for b in range(POSE):
                    both[a, b] = spreads[i, a, b] + spreads[j, a, b]
            x, y = poses[i, X] - poses[j, X], poses[i, Y] - poses[j, Y]
            yaw = wrapped(poses[i, YAW] - poses[j, YAW])
            is_near = x * x + y * y < _SAME_MODE * (both[X, X] + both[Y, Y])
            if is_near and yaw * yaw <= _SAME_MODE * both[YAW, YAW] + 1e-12:
                inverse, squared = whitening(both).inverse, 0.0
                for a in range(POSE):
                    squared += (inverse[a, X] * x + inverse[a, Y] * y + inverse[a, YAW] * yaw) ** 2
                if squared < _SAME_MODE:
                    overlaps[i, j], overlaps[j, i] = shares[j], shares[i]
    for i in range(count):
        total = 0.01 * shares[i]  # Among equals, the heaviest.
        for j in range(count):
            total += overlaps[i, j]
        if total > best_total:
            best, best_total = i, total
    return best, overlaps[best]


@inner
def _radius(shares: np.ndarray, offsets: np.ndarray, spreads: np.ndarray, margin: float) -> float:
    """The radius about the origin outside which hypotheses at these ``offsets`` have at most 1% of mass.

    A normal law's own 99% radius runs from 2.576 (a line) to 3.035 (a disc) times its longest deviation.
    Each hypothesis' tail is taken as Rayleigh's with that radius, starting from its distance.
    """
    reach, distance, low, high = np.empty(len(shares)), np.empty(len(shares)), 0.0, 0.0
    for h in range(len(shares)):
        middle = 0.5 * (spreads[h, X, X] + spreads[h, Y, Y]) + 1e-12
        half = math.sqrt((0.5 * (spreads[h, X, X] - spreads[h, Y, Y])) ** 2 + spreads[h, X, Y] ** 2)
        ratio = (middle - half) / (middle + half)
        reach[h] = margin * math.sqrt(middle + half) * (2.576 + ratio * (0.19 + 0.269 * ratio * ratio))
        distance[h] = math.sqrt(offsets[h, X] ** 2 + offsets[h, Y] ** 2)
        high = max(high, distance[h] + reach[h])
    for _ in range(_BISECTIONS if len(shares) > 1 else 0):
        radius, outside = 0.5 * (low + high), 0.0
        for h in range(len(shares)):
            outside += shares[h] * exp(math.log(_MISS) * (max(radius - distance[h], 0.0) / reach[h]) ** 2)
        low, high = (radius, high) if outside > _MISS else (low, radius)
    return high

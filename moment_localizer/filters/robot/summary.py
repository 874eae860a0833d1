"""What is published of a belief: one pose, a covariance about it, and a radius that holds the truth."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp, wrapped
from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, heaviest, hypothesis, live
from moment_localizer.models.local_error import shared_variance
from moment_localizer.models.motions.increment import MOTION, Increment, move_linearised
from moment_localizer.models.motions.odometry import DRIFT, OdometryNoise, integrate
from moment_localizer.models.motions.traction import as_driven
from moment_localizer.models.spikes import PATTERN, shrink
from moment_localizer.models.state import POSE, WHEELS, YAW, X, Y, whitening
from moment_localizer.moments.linalg import assign

_SAME_MODE = 9.0  # Squared Mahalanobis distance under the sum of two covariances: three deviations.
_SAME_POSE = 0.3  # m or rad. To a planner nearer poses are one, and the radius covers the difference.
_LEFT_OUT = 0.1  # Of an error by bearing: what two harmonics miss of it, which moves the pose unseen.
_CENTRAL = 0.3  # Of the heaviest share. A light, wide hypothesis between two modes is the centre of neither.
_BISECTIONS = 20  # They give the radius to a millionth.
_SLIGHT = 0.005  # Of the heaviest weight. A lighter hypothesis is published with its wide priors.
_MISS = 0.01  # The mass outside the radius.


class Poses(NamedTuple):
    """N hypotheses as they are published: shares, and the first `MOTION` entries' means and covariances."""

    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    spinning: np.ndarray
    lineages: np.ndarray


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
def condense(mixture: Hypotheses, spikes: np.ndarray, odds: np.ndarray) -> Poses:
    """Allow for the `SPIKE`s and for errors that no reading shows. ``odds`` receives the heaviest row's."""
    mixture, spikes = borrowed((mixture, spikes))
    rows, best, total = live(mixture), heaviest(mixture), 0.0
    shares, spinning, others = np.zeros(len(rows)), np.zeros(len(rows)), odds.copy()
    lineages = np.empty(len(rows), np.int64)
    means, covariances = np.empty((len(rows), MOTION)), np.empty((len(rows), MOTION, MOTION))
    gain = shrink(hypothesis(mixture, best), spikes, means[0], covariances[0], odds)
    mean, covariance = means[0].copy(), covariances[0].copy()
    for n, h in enumerate(rows):
        shares[n], state = mixture.weights[h], hypothesis(mixture, h)
        if h == best:
            assign(means[n], mean)
            assign(covariances[n], covariance)
        elif shares[n] > _SLIGHT * mixture.weights[best]:
            shares[n] *= math.exp(shrink(state, spikes, means[n], covariances[n], others) - gain)
        else:
            shrink(state, spikes[:0], means[n], covariances[n], others)
        total, spinning[n], lineages[n] = total + shares[n], state.modes[WHEELS], mixture.lineages[h]
    shared = shared_variance(mixture.sites)
    for spike in spikes:
        shared += (_LEFT_OUT * mixture.states.mean[best, spike.entry]) ** 2 if spike.group == PATTERN else 0.0
    for n in range(len(rows)):
        shares[n] /= total
        covariances[n, X, X] += shared
        covariances[n, Y, Y] += shared
    return Poses(shares, means, covariances, spinning, lineages)


@jit
def summarise(condensed: Poses, increment: Increment, whole: bool) -> Summary:
    """Carry the hypotheses along an increment's tangent, and sum them up.

    Args:
        whole: Give the mean of the ``whole`` belief, and not that of its heaviest mode.
    """
    shares, poses, spreads = condensed.shares, condensed.means.copy(), condensed.covariances.copy()
    for h in range(len(shares)):
        move_linearised(poses[h], spreads[h], as_driven(increment, condensed.spinning[h] != 0.0))
    centre, members = _heaviest_mode(shares, poses, spreads, condensed.lineages)
    pose, covariance, share = poses[centre].copy(), np.zeros((POSE, POSE)), 0.0
    for h in range(len(shares)):
        share += members[h]
        poses[h, YAW] = pose[YAW] + wrapped(poses[h, YAW] - pose[YAW])
    for a in range(POSE):
        shift = 0.0
        for h in range(len(shares)):
            shift += (shares[h] if whole else members[h] / share) * (poses[h, a] - pose[a])
        pose[a] += shift
        for h in range(len(shares)):
            poses[h, a] -= pose[a]
            for b in range(a + 1):
                covariance[a, b] += shares[h] * (spreads[h, a, b] + poses[h, a] * poses[h, b])
                covariance[b, a] = covariance[a, b]
    radius = _radius(shares, poses, spreads)
    return Summary(pose[X], pose[Y], wrapped(pose[YAW]), covariance, radius, share, covariance[YAW, YAW])


@inner
def _heaviest_mode(
    shares: np.ndarray, poses: np.ndarray, spreads: np.ndarray, lineages: np.ndarray
) -> tuple[int, np.ndarray]:
    """The hypothesis with the most weight around it, and the weight of each one that overlaps it or is kin.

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
            if lineages[i] == lineages[j] or x * x + y * y + yaw * yaw < _SAME_POSE**2:
                overlaps[i, j], overlaps[j, i] = shares[j], shares[i]
            elif is_near and yaw * yaw <= _SAME_MODE * both[YAW, YAW] + 1e-12:
                inverse, squared = whitening(both).inverse, 0.0
                for a in range(POSE):
                    squared += (inverse[a, X] * x + inverse[a, Y] * y + inverse[a, YAW] * yaw) ** 2
                if squared < _SAME_MODE:
                    overlaps[i, j], overlaps[j, i] = shares[j], shares[i]
    most = 0.0
    for share in shares:
        most = max(most, share)
    for i in range(count):
        total = 0.01 * shares[i]  # Among equals, the heaviest.
        for j in range(count):
            total += overlaps[i, j]
        if total > best_total and shares[i] >= _CENTRAL * most:
            best, best_total = i, total
    return best, overlaps[best]


@inner
def _radius(shares: np.ndarray, offsets: np.ndarray, spreads: np.ndarray) -> float:
    """The radius about the origin outside which hypotheses at these ``offsets`` have at most 1% of mass.

    A normal law's own 99% radius runs from 2.576 (a line) to 3.035 (a disc) times its longest deviation.
    Each hypothesis' tail is taken as Rayleigh's with that radius, starting from its distance.
    """
    reach, distance, low, high = np.empty(len(shares)), np.empty(len(shares)), 0.0, 0.0
    for h in range(len(shares)):
        middle = 0.5 * (spreads[h, X, X] + spreads[h, Y, Y]) + 1e-12
        half = math.sqrt((0.5 * (spreads[h, X, X] - spreads[h, Y, Y])) ** 2 + spreads[h, X, Y] ** 2)
        ratio = (middle - half) / (middle + half)
        reach[h] = math.sqrt(middle + half) * (2.576 + ratio * (0.19 + 0.269 * ratio * ratio))
        distance[h] = math.sqrt(offsets[h, X] ** 2 + offsets[h, Y] ** 2)
        high = max(high, distance[h] + reach[h])
    for _ in range(_BISECTIONS if len(shares) > 1 else 0):
        radius, outside = 0.5 * (low + high), 0.0
        for h in range(len(shares)):
            outside += shares[h] * exp(math.log(_MISS) * (max(radius - distance[h], 0.0) / reach[h]) ** 2)
        low, high = (radius, high) if outside > _MISS else (low, radius)
    return high

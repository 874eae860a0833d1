"""What is published of a belief: one pose, a covariance about it, and a radius that holds the truth."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp, wrapped
from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, heaviest, hypothesis, live
from moment_localizer.models.local_error import shared_variance
from moment_localizer.models.motions.free import glide
from moment_localizer.models.motions.height import on_ramps
from moment_localizer.models.motions.increment import VX, VY, VZ, Increment, Z, move_linearised
from moment_localizer.models.motions.odometry import DRIFT, OdometryNoise, integrate
from moment_localizer.models.motions.traction import as_driven
from moment_localizer.models.spikes import PATTERN, shrink
from moment_localizer.models.state import FREE, GAIT, POSE, YAW, X, Y, whitening
from moment_localizer.moments.linalg import assign

_SAME_MODE = 9.0  # Squared Mahalanobis distance under the sum of two covariances: three deviations.
_SAME_POSE = 0.3  # m or rad. To a planner nearer poses are one, and the radius covers the difference.
_LEFT_OUT = 0.1  # Of an error by bearing: what two harmonics miss of it, which moves the pose unseen.
_UNTURNED, _BY_ELEVATION = 0.03, 0.09  # m. An antenna's pattern passes for a move, if no heading shows it.
_CENTRAL = 0.3  # Of the heaviest share. A light, wide hypothesis between two modes is the centre of neither.
_BISECTIONS = 20  # They give the radius to a millionth.
_SLIGHT = 0.005  # Of the heaviest weight. A lighter hypothesis is published with its wide priors.
_MISS = 0.01  # The mass outside the radius.


class Poses(NamedTuple):
    """N hypotheses as they are published: shares, and the kinematic entries' means and covariances.

    ``lead`` is the `_lead` of the mixture that they come from.
    """

    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    gaits: np.ndarray
    lineages: np.ndarray
    levels: np.ndarray
    lead: tuple[float, float, float]


class Summary(NamedTuple):
    """A pose, the (3, 3) second moments about it, the 99% radius, and the weight of the heaviest mode.

    The rest is as in `Estimate`, but the velocity is the state's, which is 0 while a source reports the
    motion.
    """

    x: float
    y: float
    yaw: float
    covariance: np.ndarray
    radius: float
    mode_weight: float
    yaw_variance: float
    velocity: tuple[float, float, float]
    velocity_variance: float
    z: float
    z_variance: float
    height_radius: float


@jit
def increment_for(
    mixture: Hypotheses,
    track: np.ndarray,
    begin: float,
    end: float,
    noise: OdometryNoise,
    speeds: tuple[float, float, float],
) -> Increment:
    """The track from time ``begin`` to ``end``, with the heaviest hypothesis' gyro drift and velocity.

    Args:
        speeds: The last that a source gave: ahead, left and turning.
    """
    return _increment(_lead(borrowed(mixture)), track, begin, end, noise, speeds)


@inner
def _lead(mixture: Hypotheses) -> tuple[float, float, float]:
    """The heaviest hypothesis' gyro drift, its deviation, and its speed."""
    (mean, covariance), entry = hypothesis(mixture, heaviest(mixture))[:2], POSE + DRIFT
    return mean[entry], math.sqrt(abs(covariance[entry, entry])), math.sqrt(mean[VX] ** 2 + mean[VY] ** 2)


@inner
def _increment(
    lead: tuple[float, float, float],
    track: np.ndarray,
    begin: float,
    end: float,
    noise: OdometryNoise,
    speeds: tuple[float, float, float],
) -> Increment:
    drift, stddev, speed = lead
    found = integrate(track, begin, end, noise, drift, stddev)
    travelled = found.travelled + found.blind * speed
    return Increment(*found[:5], travelled, found.blind, found.unsteered, speeds[X], speeds[Y], *found[10:])


@jit
def condense(mixture: Hypotheses, spikes: np.ndarray, odds: np.ndarray, size: int = Z) -> Poses:
    """Allow for the `SPIKE`s and for errors that no reading shows. ``odds`` receives the heaviest row's."""
    mixture, spikes = borrowed((mixture, spikes))
    rows, best, total = live(mixture), heaviest(mixture), 0.0
    shares, gaits, others = np.zeros(len(rows)), np.zeros(len(rows), np.int64), odds.copy()
    lineages = np.empty(len(rows), np.int64)
    means, covariances = np.empty((len(rows), size)), np.empty((len(rows), size, size))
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
        total, gaits[n], lineages[n] = total + shares[n], state.modes[GAIT], mixture.lineages[h]
    is_free = mixture.states.modes[best, GAIT] >= FREE
    shared = shared_variance(mixture.sites) + is_free * _UNTURNED**2
    for spike in spikes:
        shared += (_LEFT_OUT * mixture.states.mean[best, spike.entry]) ** 2 if spike.group == PATTERN else 0.0
    for n in range(len(rows)):
        shares[n] /= total
        covariances[n, X, X] += shared
        covariances[n, Y, Y] += shared
        if size > Z:
            covariances[n, Z, Z] += shared + _BY_ELEVATION**2
    return Poses(shares, means, covariances, gaits, lineages, mixture.levels, _lead(mixture))


@jit
def summarise(
    condensed: Poses,
    track: np.ndarray,
    begin: float,
    end: float,
    noise: OdometryNoise,
    speeds: tuple[float, float, float],
    whole: bool,
    any_yaw: bool,
) -> Summary:
    """Carry the hypotheses along the tangent of what `increment_for` gives, and sum them up.

    Args:
        whole: Give the mean of the ``whole`` belief, and not that of its heaviest mode.
        any_yaw: Hypotheses that differ in their heading alone are one mode.
    """
    increment = _increment(condensed.lead, track, begin, end, noise, speeds)
    shares, poses, spreads = condensed.shares, condensed.means.copy(), condensed.covariances.copy()
    for h in range(len(shares)):
        if increment.duration > 0.0:
            _carry(poses[h], spreads[h], increment, condensed.gaits[h], condensed.levels)
    centre, members = _heaviest_mode(shares, poses, spreads, condensed.lineages, any_yaw)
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
    planar = pose[X], pose[Y], wrapped(pose[YAW]), covariance, _radius(shares, poses, spreads), share
    vx, vy, vz, square = 0.0, 0.0, 0.0, 0.0
    for h in range(len(shares)):
        x, y, own = poses[h, VX], poses[h, VY], members[h] / share
        vx, vy, vz = vx + own * x, vy + own * y, vz + (own * poses[h, VZ] if len(pose) > Z else 0.0)
        square += own * (x * x + y * y + spreads[h, VX, VX] + spreads[h, VY, VY])
    height = (
        _height(shares, shares if whole else members, poses, spreads, whole)
        if len(pose) > Z
        else (0.0, 0.0, 0.0)
    )
    return Summary(*planar, covariance[YAW, YAW], (vx, vy, vz), 0.5 * (square - vx * vx - vy * vy), *height)


@inner
def _carry(
    mean: np.ndarray, covariance: np.ndarray, increment: Increment, gait: int, levels: np.ndarray
) -> None:
    """Move the pose and the height. The velocities are only faded."""
    move_linearised(mean, covariance, as_driven(increment, gait, levels))
    level = levels[max(gait - FREE, 0)]
    found = glide(level.climb_noise, level.time, increment.blind) if gait >= FREE else on_ramps(increment)
    if len(mean) > Z:
        mean[Z] += increment.rise + found.reach * mean[VZ]
        covariance[Z, Z] += found.reach * (2.0 * covariance[Z, VZ] + found.reach * covariance[VZ, VZ])
        covariance[Z, Z] += found.xx + increment.rise_variance
    mean[VX], mean[VY] = found.kept * mean[VX], found.kept * mean[VY]


@inner
def _height(
    shares: np.ndarray, members: np.ndarray, poses: np.ndarray, spreads: np.ndarray, whole: bool
) -> tuple[float, float, float]:
    """The height of the heaviest side of the ``members``, and the whole belief's variance and radius."""
    z = most = variance = low = high = 0.0
    for i in range(len(shares)):
        total = first = 0.0
        for j in range(len(shares)):
            if whole or (poses[i, Z] - poses[j, Z]) ** 2 < _SAME_MODE * (spreads[i, Z, Z] + spreads[j, Z, Z]):
                total, first = total + members[j], first + members[j] * poses[j, Z]
        if total * members[i] > most:
            z, most = first / total, total * members[i]
    for h in range(len(shares)):
        variance += shares[h] * (spreads[h, Z, Z] + (poses[h, Z] - z) ** 2)
        high = max(high, abs(poses[h, Z] - z) + 3.0 * math.sqrt(spreads[h, Z, Z]))
    for _ in range(_BISECTIONS // 2):
        radius, outside = 0.5 * (low + high), 0.0
        for h in range(len(shares)):
            away, scale = poses[h, Z] - z, math.sqrt(2.0 * spreads[h, Z, Z] + 1e-12)
            outside += (
                0.5 * shares[h] * (math.erfc((radius - away) / scale) + math.erfc((radius + away) / scale))
            )
        low, high = (radius, high) if outside > _MISS else (low, radius)
    return z, variance, high


@inner
def _heaviest_mode(
    shares: np.ndarray, poses: np.ndarray, spreads: np.ndarray, lineages: np.ndarray, any_yaw: bool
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
            for a in range(POSE * (lineages[i] != lineages[j])):
                for b in range(POSE):
                    both[a, b] = spreads[i, a, b] + spreads[j, a, b]
            x, y = poses[i, X] - poses[j, X], poses[i, Y] - poses[j, Y]
            yaw = 0.0 if any_yaw else wrapped(poses[i, YAW] - poses[j, YAW])
            if lineages[i] == lineages[j] or x * x + y * y + yaw * yaw < _SAME_POSE**2:
                overlaps[i, j], overlaps[j, i] = shares[j], shares[i]
            elif (
                x * x + y * y < _SAME_MODE * (both[X, X] + both[Y, Y])
                and yaw * yaw <= _SAME_MODE * both[YAW, YAW] + 1e-12
            ):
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

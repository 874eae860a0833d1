"""The component of the particle filter: a cloud of poses.

The calibration is Gaussian given the pose, so no particle is spent on it. The clouds share the particles by
the root of their weights, which lets a birth grow beside an old belief. With ``particle_proposal: emm``
motion noise is drawn towards the next reading. The cycle runs uncompiled, since clouds change in size.
"""

import math
import sys
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from moment_localizer.base.elementary import exp
from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import Pinned, inner, jit, uncompiled
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.cycle import cycle_of
from moment_localizer.filters.robot.filter import RobotFilter
from moment_localizer.filters.robot.merging import merge_rows
from moment_localizer.filters.robot.mixture import Hypotheses, hypothesis
from moment_localizer.filters.robot.splitting import Direction, split_points
from moment_localizer.filters.robot.update import (
    assess,
    conclude,
    expect,
    normalise,
    residuals_at,
    turn_delay,
)
from moment_localizer.models.layout import Layout, Model
from moment_localizer.models.measurements.dispatch import curvature
from moment_localizer.models.measurements.reading import Innovation, Reading
from moment_localizer.models.motions.increment import Increment, move_points, transition_of
from moment_localizer.models.state import POSE, YAW, Hypothesis, X, Y, adopt, whitening
from moment_localizer.moments.linalg import product

_FEWEST = 30  # Particles in a cloud: fewer cannot give a covariance.
_WORN, _OVERSIZE = 0.5, 1.2  # Of a cloud's due size: the effective and the real one at which it is resampled.
_SPARSE = 200.0  # Effective size below which copies must be parted even with independent errors.
_KERNEL = 0.7  # Of Silverman's bandwidth, which smooths a skewed cloud too much.
_SURVIVORS = 20.0  # Particles that one reading must leave.
# Powers of the root of x^4 = x + 1. Steps of these cover a cube evenly (Roberts, 2018), so that the first
# readings, which leave few of a wide cloud's particles, do not leave them by luck.
_STRIDES = 1.2207440846057596 ** -np.arange(1.0, POSE + 1)[:, None]
_OUTLIER = 3.0  # Deviations. A particle that is further from a reading is not steered by it.


@dataclass
class Clouds:
    """``of`` holds each row's (3, N) points and their masses. All clouds together have about ``size``."""

    size: int
    dimension: int
    steered: bool
    rng: np.random.Generator
    of: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def due(self, mixture: Hypotheses, h: int) -> int:
        roots = np.sqrt(mixture.weights)
        share = min(roots[h] / (roots @ mixture.detailed), 1.0)
        return max(round(self.size * share), _FEWEST)


def start(clouds: Clouds, mixture: Hypotheses, h: int) -> None:
    """Spread particles evenly over a row's Gaussian, and let go of the clouds that are no longer needed."""
    held = (mixture.weights > 0.0) & mixture.detailed
    clouds.of = {row: cloud for row, cloud in clouds.of.items() if held[row]}
    count, mean, covariance = clouds.due(mixture, h), mixture.states.mean[h], mixture.states.covariance[h]
    even = (clouds.rng.random((POSE, 1)) + _STRIDES * np.arange(count)) % 1.0
    clouds.of[h] = mean[:POSE, None] + whitening(covariance).scale @ ndtri(even), np.full(count, 1.0 / count)


def predict(
    clouds: Clouds, mixture: Hypotheses, h: int, model: Model, increment: Increment, readings: np.ndarray
) -> None:
    """Resample if need be, and then move the particles and add noise."""
    (points, masses), count = clouds.of[h], clouds.due(mixture, h)
    effective = 1.0 / (masses @ masses)
    if effective < _WORN * count or len(masses) > _OVERSIZE * count:
        points, masses = _resample(points, masses, count, clouds.rng.random())
        if effective < _SPARSE or model.wander_ratio > 0.0:
            # Liu and West's kernel, which keeps the mean and covariance. Biases keep a belief far wider than
            # the motion noise, which alone would not part the copies again.
            width = _KERNEL * effective ** (-1 / (POSE + 4))
            _part(mixture, h, width, clouds.rng.standard_normal((POSE, count)), points)
        clouds.of[h] = points, masses
    draws = clouds.rng.standard_normal((clouds.dimension, len(masses)))
    _move(mixture, h, increment, readings[: int(clouds.steered)], draws, points, masses)


def update(
    clouds: Clouds, mixture: Hypotheses, h: int, model: Model, reading: Reading, innovation: Innovation
) -> bool:
    return _weigh(mixture, h, model, reading, innovation, *clouds.of[h])


def split(clouds: Clouds, mixture: Hypotheses, h: int, direction: Direction) -> np.ndarray:
    points, masses = clouds.of[h]
    rows, pieces = split_points(mixture, h, direction, points, masses)
    clouds.of.update({row: (points.copy(), piece) for row, piece in zip(rows.tolist(), pieces, strict=True)})
    return rows


def merge(clouds: Clouds, mixture: Hypotheses, i: int, j: int) -> None:
    if not mixture.detailed[j]:
        start(clouds, mixture, j)
    (share, turns), (points, masses) = merge_rows(mixture, i, j), clouds.of[i]
    others, other_masses = clouds.of.pop(j)
    others[YAW] += turns
    clouds.of[i] = np.hstack([points, others]), np.concatenate([(1.0 - share) * masses, share * other_masses])


def project(_: Clouds, _mixture: Hypotheses, _h: int) -> None:
    """Weighted particles can hold any density. They are resampled only when noise is about to part them."""


class CloudSum(RobotFilter):
    """A weighted sum of clouds."""

    cycle = staticmethod(uncompiled(cycle_of(sys.modules[__name__])))

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self.model = self.model._replace(
            splits_for_skew=False
        )  # Smaller clouds would lose more than they gain.
        rng = np.random.Generator(np.random.SFC64(settings.seed))
        self.parts = Clouds(settings.particles, self.dimension, settings.particle_proposal == "emm", rng)

    def compile(self) -> None:
        self.mixture.weights[1:] = 0.0
        self.mixture.weights[0] = 1.0
        points, masses = _resample(np.zeros((POSE, 1)), np.ones(1), 1, 0.5)
        rows, _ = split_points(self.mixture, 0, (0.0, 0.0, 1.0), points, masses)
        _part(self.mixture, 0, 0.0, points, points)
        merge_rows(self.mixture, *rows[:2].tolist())


@jit
def _resample(
    points: np.ndarray, masses: np.ndarray, count: int, start: float
) -> tuple[np.ndarray, np.ndarray]:
    """Systematic resampling: the particles under ``count`` even marks, the first at ``start`` in [0, 1).

    Each particle notes itself at its first mark and a running maximum fills the rest, so nothing branches.
    """
    owners, reached = np.zeros(count + 1, dtype=np.uint32), 1.0 - start
    for n in range(len(masses) - 1):
        reached += count * masses[n]
        owners[min(int(reached), count)] = n + 1
    chosen, even, owner = np.empty((POSE, count)), np.empty(count), owners[0]
    for n in range(count):
        owner = max(owner, owners[n])
        chosen[X, n], chosen[Y, n], chosen[YAW, n] = points[X, owner], points[Y, owner], points[YAW, owner]
        even[n] = 1.0 / count
    return chosen, even


@Pinned
@jit
def _part(mixture: Hypotheses, h: int, width: float, draws: np.ndarray, points: np.ndarray) -> None:
    state, kept = hypothesis(mixture, h), math.sqrt(1.0 - width**2)
    spread = product(whitening(state.covariance).scale, draws)
    for a in range(POSE):
        for n in range(points.shape[1]):
            points[a, n] = state.mean[a] + kept * (points[a, n] - state.mean[a]) + width * spread[a, n]


@Pinned
@jit
def _move(
    mixture: Hypotheses,
    h: int,
    increment: Increment,
    guides: np.ndarray,
    draws: np.ndarray,
    points: np.ndarray,
    masses: np.ndarray,
) -> None:
    """Move the particles and add noise from standard normal ``draws``, steered by any of the ``guides``."""
    mixture, draws, points, masses = borrowed((mixture, draws, points, masses))
    state = hypothesis(mixture, h)
    mean, covariance = state.mean, state.covariance
    adopt(state, points, masses)
    motion = transition_of(mean, covariance, increment)
    move_points(mean, covariance, motion, points, masses)
    for reading in guides:
        _steer(state, reading, motion.noise, draws, points, masses)
    scale = whitening(motion.noise).scale
    for a in range(len(draws)):
        for b in range(a + 1):
            row, factor, draw = points[a], scale[a, b], draws[b]
            for n in range(len(row)):
                row[n] += factor * draw[n]


@inner
def _steer(
    state: Hypothesis,
    reading: Reading,
    noise: np.ndarray,
    draws: np.ndarray,
    points: np.ndarray,
    masses: np.ndarray,
) -> None:
    """Turn the draws into the exact-moment-matching proposal's (Saha et al., 2009), and correct the masses.

    About each particle the reading is expanded to second order in the position's ``noise`` ``Q``. With slope
    ``g`` its mean rises by the curvature ``c``, and its variance is ``S = g' Q g + 2 c^2 + R``.
    """
    expected, scale = expect(state, reading), whitening(noise).scale
    rise = curvature(state.mean, noise, reading).amount
    residuals = residuals_at(points, state.mean, expected, reading)
    slopes = np.empty((YAW, len(masses)))
    for axis in range(YAW):
        shifted = points.copy()
        for n in range(len(masses)):
            shifted[X, n], shifted[Y, n] = points[X, n] + scale[X, axis], points[Y, n] + scale[Y, axis]
        for n, residual in enumerate(residuals_at(shifted, state.mean, expected, reading)):
            slopes[axis, n] = residuals[n] - residual
    variance = expected.stddev**2 + expected.variance + 2.0 * rise * rise
    for n in range(len(masses)):
        explained, error = slopes[X, n] ** 2 + slopes[Y, n] ** 2 + 1e-30, residuals[n] - rise
        total, along = explained + variance, slopes[X, n] * draws[X, n] + slopes[Y, n] * draws[Y, n]
        kept, sound = math.sqrt(1.0 - explained / total), error * error < _OUTLIER**2 * total
        shift = error / total - (1.0 - kept) * along / explained if sound else 0.0
        masses[n] *= (kept if sound else 1.0) * exp(-shift * (along + 0.5 * shift * explained))
        draws[X, n] += shift * slopes[X, n]
        draws[Y, n] += shift * slopes[Y, n]


@Pinned
@jit
def _weigh(
    mixture: Hypotheses,
    h: int,
    model: Model,
    reading: Reading,
    innovation: Innovation,
    points: np.ndarray,
    masses: np.ndarray,
) -> bool:
    """Weigh the particles, with the likelihood blurred if it is so narrow that it would leave only a few."""
    mixture, model, points, masses = borrowed((mixture, model, points, masses))
    state = hypothesis(mixture, h)
    expected = expect(state, reading)
    blur = expected.spread * (_SURVIVORS / len(masses)) ** 2 - expected.stddev**2 - expected.variance
    found, change, posterior = assess(state, model, expected, reading, max(blur, 0.0), points, masses)
    normalise(posterior, found.evidence, masses)
    conclude(state, model, expected, reading, found, change, innovation)
    turn_delay(state, reading, change.mean[YAW], points)
    return True

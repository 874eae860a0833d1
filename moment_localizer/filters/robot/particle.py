"""The particle filter that the moment filter is compared with.

It has the same models. Each hypothesis is a cloud of poses, and its calibration is Gaussian given the pose,
so no particle is spent on that. The clouds share the particles, half evenly and half by weight, which lets a
fresh start grow beside an old belief. A cloud is resampled systematically when half its particles are worn
out.
"""

import math

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.filter import RobotFilter
from moment_localizer.filters.robot.hypotheses import Hypotheses, admit, age, reweigh
from moment_localizer.filters.robot.merging import merge_rows, pair_to_merge
from moment_localizer.filters.robot.update import assess, conclude, expect, normalise
from moment_localizer.models.motion import motion_of, move_points
from moment_localizer.models.noise import RangeModel
from moment_localizer.models.odometry import DURATION
from moment_localizer.models.ranging import HEIGHT, PLACE_X, PLACE_Y, residuals_at
from moment_localizer.models.state import change_to_points, regression, revise, whitening

_CLOUDS = 64
_FEWEST = 30  # particles in a cloud
_SPARSE = 200.0  # Effective size.


class ParticleFilter(RobotFilter):
    """A bootstrap filter; with ``particle_proposal: emm`` it draws motion noise towards the range."""

    def __init__(self, settings: Settings, slots: int) -> None:
        super().__init__(settings, slots, _CLOUDS)
        self._count = settings.particles
        self._steered = settings.particle_proposal == "emm"
        self._rng = np.random.Generator(np.random.SFC64(settings.seed))
        self._clouds: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def step(self, increment: np.ndarray, readings: np.ndarray) -> np.ndarray:
        held, model = self.held, self.model
        if increment[DURATION, 0] > 0.0:
            self._merge()
            guide = readings[: int(self._steered)]
            for h in self._clouds:
                points, masses = self._renewed(h)
                draws = self._rng.standard_normal((self.dimension, len(masses)))
                _predict(held, h, increment, guide, draws, points, masses)
            age(held, model, increment)
        outcomes, findings = np.empty((len(readings), 4)), np.empty((_CLOUDS, 4))
        for r, reading in enumerate(readings):
            admit(held, model, reading)
            for h, (points, masses) in self._clouds.items():
                _update(held, h, model, reading, points, masses, findings[h])
            reweigh(held.weights, model, reading, findings, outcomes[r])
            self._drop_pruned()
        return outcomes

    def compile(self) -> None:
        pair_to_merge(self.held, self.model, 0)
        self.held.weights[:2] = 0.5
        merge_rows(self.held, 0, 1)
        _resample(np.zeros((3, 1)), np.ones(1), 1, 0.5)

    def _shape_as_gaussians(self, rows: list[int]) -> None:
        self._drop_pruned()
        for h in rows:
            count = self._due(h)
            spread = whitening(self.held.covariances[h])[0] @ self._rng.standard_normal((3, count))
            self._clouds[h] = self.held.means[h, :3, None] + spread, np.full(count, 1.0 / count)

    def _drop_pruned(self) -> None:
        self._clouds = {h: cloud for h, cloud in self._clouds.items() if self.held.weights[h] > 0.0}

    def _due(self, h: int) -> int:
        weights = self.held.weights
        return max(round(0.5 * self._count * (weights[h] + 1.0 / np.count_nonzero(weights))), _FEWEST)

    def _merge(self) -> None:
        i = 0
        while len(self._clouds) > 1:
            i, j = pair_to_merge(self.held, self.model, i)
            if i < 0:
                return
            share, turns = merge_rows(self.held, i, j)
            (points, masses), (other_points, other_masses) = self._clouds[i], self._clouds.pop(j)
            other_points[2] += turns
            masses = np.concatenate([(1.0 - share) * masses, share * other_masses])
            self._clouds[i] = np.hstack([points, other_points]), masses

    def _renewed(self, h: int) -> tuple[np.ndarray, np.ndarray]:
        """The cloud of row ``h``, resampled if it is worn out or not of its due size."""
        (points, masses), count = self._clouds[h], self._due(h)
        effective = 1.0 / (masses @ masses)
        if effective < 0.5 * count or len(masses) > 1.2 * count:
            points, masses = _resample(points, masses, count, self._rng.random())
            if effective < _SPARSE or self.model.correlated:
                # Liu and West's kernel, which keeps the mean and covariance. Biases keep a belief far
                # wider than the motion noise, which alone would not part the copies again.
                width, mean = 0.7 * effective ** (-1 / 7), self.held.means[h, :3, None]
                spread = whitening(self.held.covariances[h])[0] @ self._rng.standard_normal((3, count))
                points = mean + math.sqrt(1.0 - width**2) * (points - mean) + width * spread
            self._clouds[h] = points, masses
        return points, masses


@jit
def _resample(
    points: np.ndarray, masses: np.ndarray, count: int, start: float
) -> tuple[np.ndarray, np.ndarray]:
    """Systematic resampling: the particles under ``count`` even marks, the first at ``start`` in [0, 1).

    Each particle notes itself at its first mark and a running maximum fills the rest, so no branch depends on
    data.
    """
    owners, reached = np.zeros(count + 1, dtype=np.uint32), 1.0 - start
    for n in range(len(masses) - 1):
        reached += count * masses[n]
        owners[min(int(reached), count)] = n + 1
    chosen, even, owner = np.empty((3, count)), np.empty(count), owners[0]
    for n in range(count):
        owner = max(owner, owners[n])
        chosen[0, n], chosen[1, n], chosen[2, n] = points[0, owner], points[1, owner], points[2, owner]
        even[n] = 1.0 / count
    return chosen, even


@jit
def _predict(
    held: Hypotheses,
    h: int,
    increment: np.ndarray,
    guide: np.ndarray,
    draws: np.ndarray,
    points: np.ndarray,
    masses: np.ndarray,
) -> None:
    """Move the particles and add noise from standard normal ``draws``, steered by any ``guide`` reading."""
    held, draws, points, masses = borrowed((held, draws, points, masses))
    mean, covariance = held.means[h], held.covariances[h]
    revise(
        mean, covariance, regression(covariance), change_to_points(mean, covariance, points, masses, masses)
    )
    motion = motion_of(mean, covariance, increment)
    move_points(mean, covariance, motion, points, masses)
    scale = whitening(motion.noise)[0]
    if len(guide):
        _steer(mean, covariance, held.noises[h], guide[0], scale, draws, points, masses)
    for a in range(len(draws)):
        for b in range(a + 1):
            row, factor, draw = points[a], scale[a, b], draws[b]
            for n in range(len(row)):
                row[n] += factor * draw[n]


@jit
def _steer(
    mean: np.ndarray,
    covariance: np.ndarray,
    noise: np.ndarray,
    reading: np.ndarray,
    scale: np.ndarray,
    draws: np.ndarray,
    points: np.ndarray,
    masses: np.ndarray,
) -> None:
    """Turn the draws into the exact-moment-matching proposal's (Saha et al.), and correct the masses.

    About each particle the range is expanded to second order in the position noise ``u ~ N(0, Q)``. With
    slope ``g`` and Hessian ``H`` its mean rises by ``tr(H Q) / 2``, and its variance is ``S = g' Q g + tr(H Q
    H Q) / 2 + R``. A particle for which the reading is an outlier keeps its prior draw.
    """
    expected = expect(mean, covariance, noise, reading)
    residuals, variance = (
        residuals_at(points, mean, expected.along, reading),
        expected.stddev**2 + expected.variance,
    )
    l00, l10, l11, floor = scale[0, 0], scale[1, 0], scale[1, 1], reading[HEIGHT] ** 2 + 1e-6
    place_x, place_y, first, second = reading[PLACE_X], reading[PLACE_Y], draws[0], draws[1]
    for n in range(len(masses)):
        x, y = points[0, n] - place_x, points[1, n] - place_y
        reciprocal = 1.0 / math.sqrt(x * x + y * y + floor)
        c0, c1 = (l00 * x + l10 * y) * reciprocal, l11 * y * reciprocal
        explained = c0 * c0 + c1 * c1 + 1e-30
        rise = 0.5 * (l00 * l00 + l10 * l10 + l11 * l11 - explained) * reciprocal
        total, error = explained + 2.0 * rise * rise + variance, residuals[n] - rise
        kept, along = math.sqrt(1.0 - explained / total), c0 * first[n] + c1 * second[n]
        sound = error * error < 9.0 * total
        shift = error / total - (1.0 - kept) * along / explained if sound else 0.0
        masses[n] *= (kept if sound else 1.0) * exp(-shift * (along + 0.5 * shift * explained))
        first[n] += shift * c0
        second[n] += shift * c1


@jit
def _update(
    held: Hypotheses,
    h: int,
    model: RangeModel,
    reading: np.ndarray,
    points: np.ndarray,
    masses: np.ndarray,
    finding: np.ndarray,
) -> None:
    """Weigh the particles, with the likelihood blurred if it is so narrow that it would leave only a few."""
    held, model, reading, points, masses = borrowed((held, model, reading, points, masses))
    mean, covariance, noise = held.means[h], held.covariances[h], held.noises[h]
    expected, posterior = expect(mean, covariance, noise, reading), np.empty(len(masses))
    blur = max(expected.spread * (20.0 / len(masses)) ** 2 - expected.stddev**2 - expected.variance, 0.0)
    verdict, change = assess(model, mean, covariance, expected, reading, blur, points, masses, posterior)
    normalise(posterior, verdict.evidence, masses)
    conclude(model, mean, covariance, noise, expected, reading, verdict, change, finding)

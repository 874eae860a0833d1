"""The power-moment filter of a robot: a weighted sum of surrogates, with one compiled call a cycle."""

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.filter import RobotFilter
from moment_localizer.filters.robot.grids import (
    Grids,
    fit_row,
    in_grid_units,
    move_grid,
    whitened_moments,
)
from moment_localizer.filters.robot.hypotheses import Hypotheses, admit, age, reweigh
from moment_localizer.filters.robot.merging import pair_to_merge
from moment_localizer.filters.robot.reshape import merge, row_to_split, split
from moment_localizer.filters.robot.update import assess, conclude, expect, normalise
from moment_localizer.models.motion import Motion, motion_of, move_points
from moment_localizer.models.noise import RangeModel
from moment_localizer.models.odometry import DURATION
from moment_localizer.models.state import whitening
from moment_localizer.moments.density import Surrogate
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import fit_from_nearby, fit_from_scratch
from moment_localizer.moments.linalg import product, transposed
from moment_localizer.moments.polynomials import convolve, gaussian_moments
from moment_localizer.moments.tables import Tables

_NODES = {(2, 2): 21, (2, 4): 25, (2, 6): 31, (3, 2): 13, (3, 4): 13, (3, 6): 17}  # by dimension and order
_REACH = {2: 6.0, 3: 5.0}  # in deviations, by dimension
_FINEST = 0.5  # The least deviation that a grid resolves, in spacings.
_FARTHEST = 2.0  # How far from a grid's centre a mean may lie, in whitened units.
_GRID_MOVES = 4


@jit
def _cycle(
    held: Hypotheses,
    grids: Grids,
    tables: Tables,
    model: RangeModel,
    most: int,
    increment: np.ndarray,
    readings: np.ndarray,
) -> np.ndarray:
    """Merge and predict; then for each reading split, update and prune.

    The fit is called from here alone, since numba compiles a kernel again for every kernel above it.
    """
    held, grids, tables, model, readings = borrowed((held, grids, tables, model, readings))
    weights, means, covariances, noises = held.weights, held.means, held.covariances, held.noises
    if increment[DURATION, 0] > 0.0:
        i, j = pair_to_merge(held, model, int(np.int64(0)))  # A literal would be compiled separately.
        while i >= 0:
            fit_row(grids, i, tables, means[i], covariances[i], merge(held, grids, tables, i, j))
            i, j = pair_to_merge(held, model, i)
        for h in range(len(weights)):
            if weights[h] > 0.0:
                motion = motion_of(means[h], covariances[h], increment)
                moments = _predict(tables, means[h], covariances[h], grids.points[h], grids.masses[h], motion)
                fit_row(grids, h, tables, means[h], covariances[h], moments)
        age(held, model, increment)
    outcomes, findings, direction = np.empty((len(readings), 4)), np.empty((len(weights), 4)), np.empty(3)
    for r in range(len(readings)):
        reading = readings[r]
        admit(held, model, reading)
        bent = row_to_split(held, model, reading, most, direction)
        while bent >= 0:
            for h in split(held, grids, bent, direction):
                moments = whitened_moments(tables, means[h], covariances[h], grids.points[h], grids.masses[h])
                fit_row(grids, h, tables, means[h], covariances[h], moments)
            bent = row_to_split(held, model, reading, most, direction)
        for h in range(len(weights)):
            for _ in range(2 if weights[h] > 0.0 else 0):
                if _update(
                    grids, h, tables, model, means[h], covariances[h], noises[h], reading, findings[h]
                ):
                    break
                moments = whitened_moments(tables, means[h], covariances[h], grids.points[h], grids.masses[h])
                fit_row(grids, h, tables, means[h], covariances[h], moments)
        reweigh(weights, model, reading, findings, outcomes[r])
    return outcomes


@jit
def _predict(
    tables: Tables,
    mean: np.ndarray,
    covariance: np.ndarray,
    points: np.ndarray,
    masses: np.ndarray,
    motion: Motion,
) -> np.ndarray:
    """Push the nodes through the motion, and return their whitened moments convolved with the noise's."""
    move_points(mean, covariance, motion, points, masses)
    moved, inverse = whitened_moments(tables, mean, covariance, points, masses), whitening(covariance)[1]
    noise = product(product(inverse, motion.noise), transposed(inverse))
    return convolve(
        tables.exponents, tables.index_of, moved, gaussian_moments(tables.exponents, tables.index_of, noise)
    )


@jit
def _update(
    grids: Grids,
    h: int,
    tables: Tables,
    model: RangeModel,
    mean: np.ndarray,
    covariance: np.ndarray,
    noise: np.ndarray,
    reading: np.ndarray,
    finding: np.ndarray,
) -> bool:
    """Multiply the masses by the likelihood, and follow a posterior that is too sharp or far for the grid.

    A likelihood narrower than the grid could slip between its nodes, so it is blurred until a grid resolves
    it. Returns False, with nothing changed, if the grid must move but the masses are no longer a surrogate's.
    """
    frame, points, masses = grids.frames[h], grids.points[h], grids.masses[h]
    expected, posterior = expect(mean, covariance, noise, reading), np.empty(len(masses))
    finest, home, after, spread = (_FINEST * grids.spacing) ** 2, frame.copy(), np.empty(3), np.empty((3, 3))
    slope, moves = expected.slope, 0
    while True:
        blur = -(expected.stddev**2) - expected.variance
        for b in range(3):
            blur += (
                0.7 * finest * (slope[0] * frame[0, b] + slope[1] * frame[1, b] + slope[2] * frame[2, b]) ** 2
            )
        verdict, change = assess(
            model, mean, covariance, expected, reading, max(blur, 0.0), points, masses, posterior
        )
        for a in range(3):
            after[a] = mean[a] + change[4, a]
            for b in range(3):
                spread[a, b] = covariance[a, b] + change[a, b]
        offset, least = in_grid_units(frame, after, spread, tables.dimension)
        if moves == _GRID_MOVES or not (
            offset > _FARTHEST**2 or least < finest or (blur > 0.0 and least < 0.5)
        ):
            break
        if not grids.fitted[h]:
            return False
        move_grid(grids, h, tables, home, after, spread)
        moves += 1
    normalise(posterior, verdict.evidence, masses)
    grids.fitted[h] = False
    conclude(model, mean, covariance, noise, expected, reading, verdict, change, finding)
    return True


class MomentFilter(RobotFilter):
    """Up to ``max_hypotheses`` surrogates while tracking, and four times as many in a search."""

    def __init__(self, settings: Settings, slots: int) -> None:
        super().__init__(settings, slots, 4 * settings.max_hypotheses)
        nodes = settings.grid_nodes or _NODES[self.dimension, settings.order]
        reach = min(_REACH[self.dimension], 0.5 * (nodes - 1))  # A spacing over 1 would lose the track.
        self._family = Family(self.dimension, settings.order, settings.mode, half_width=reach, nodes=nodes)
        self._most = settings.max_hypotheses
        tables, rows = self._family.tables, len(self.held.weights)
        self._grids = Grids(
            frames=np.zeros((rows, 4, 3)),
            points=np.zeros((rows, *tables.points.shape)),
            masses=np.zeros((rows, len(tables.reference))),
            grams=np.zeros((rows + 1, *tables.gram_cells.shape)),
            fitted=np.zeros(rows, dtype=bool),
            spacing=float(tables.points[0, 1] - tables.points[0, 0]),
            reference_scale=self._family.reference_scale,
        )

    def step(self, increment: np.ndarray, readings: np.ndarray) -> np.ndarray:
        return _cycle(
            self.held, self._grids, self._family.tables, self.model, self._most, increment, readings
        )

    def compile(self) -> None:
        self._family.fit(self._family.tables.normal_moments, np.zeros(self.dimension), np.eye(self.dimension))

    def _shape_as_gaussians(self, rows: list[int]) -> None:
        grids, tables = self._grids, self._family.tables
        if not grids.grams[-1].any():
            fit_from_scratch(
                tables, tables.normal_moments, grids.grams[-1], np.empty(len(tables.reference)), 1e-3
            )
        for h in rows:
            grids.grams[h] = grids.grams[-1]
            fit_row(grids, h, tables, self.held.means[h], self.held.covariances[h], tables.normal_moments)

    def _density_of(self, h: int) -> Surrogate:
        """The surrogate of the posterior's moments."""
        grids, family, d = self._grids, self._family, self.dimension
        mean, covariance = self.held.means[h], self.held.covariances[h]
        target = whitened_moments(family.tables, mean, covariance, grids.points[h], grids.masses[h])
        scale, gram, masses = whitening(covariance)[0][:d, :d], grids.grams[h].copy(), grids.masses[h].copy()
        if not scale.diagonal().all():
            return super()._density_of(h)
        if fit_from_nearby(family.tables, target, gram, masses, 1e-4):
            return family.surrogate(target, gram, masses, mean[:d], scale)
        try:
            return family.fit(target, mean[:d], scale)
        except ModelError:
            return super()._density_of(h)

"""The component of the power-moment filter: a surrogate that is fitted to the pose's moments, on a grid."""

import sys

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.base.jit import inner, jit
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.cycle import cycle_of
from moment_localizer.filters.robot.filter import Birth, RobotFilter
from moment_localizer.filters.robot.grids import (
    Grids,
    in_grid_units,
    move_grid,
    project,
    transformed,
    whitened_moments,
)
from moment_localizer.filters.robot.merging import merge_rows
from moment_localizer.filters.robot.mixture import Hypotheses, hypothesis
from moment_localizer.filters.robot.splitting import Direction, split_points
from moment_localizer.filters.robot.update import assess, conclude, expect, normalise, turn_delay
from moment_localizer.models.layout import Layout, Model
from moment_localizer.models.measurements.reading import Innovation, Reading
from moment_localizer.models.motions.increment import Increment, move_points, transition_of
from moment_localizer.models.state import POSE, YAW, X, Y, whitening
from moment_localizer.moments.density import Surrogate
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import fit_from_nearby, fit_from_scratch
from moment_localizer.moments.linalg import assign, product, transposed
from moment_localizer.moments.polynomials import convolve, gaussian_moments

__all__ = ["SurrogateSum", "merge", "predict", "project", "split", "start", "update"]

_NODES = {(2, 2): 21, (2, 4): 25, (2, 6): 31, (3, 2): 13, (3, 4): 13, (3, 6): 17}  # By dimension and order.
_REACH = {2: 6.0, 3: 5.0}  # Deviations, by dimension. More nodes or reach changed no error on real logs.
_FINEST = 0.5  # Spacings: the least deviation that a grid resolves.
_BLUR = 0.7  # Of that variance. A likelihood so wide cannot slip between the nodes.
_FARTHEST, _NARROWEST = 2.0, 0.5  # Whitened distance and variance of a posterior that its grid still covers.
# The deviation of ``theta`` at order 2. A wider one gives every prior heavy tails that no carried moment
# takes back, and each reading then seems to narrow it more than it should.
_NEARLY_NORMAL = 1.02
_FINE, _FINEST_FIT = 1e-3, 1e-4  # Tolerances of the fit that all births start from, and of a published one.
_GRID_MOVES = 4  # Each narrows the grid about threefold.


@inner
def start(grids: Grids, _: Hypotheses, h: int) -> None:
    assign(grids.targets[h], grids.tables.normal_moments)
    assign(grids.grams[h], grids.normal_gram)


@inner
def predict(
    grids: Grids, mixture: Hypotheses, h: int, _model: Model, increment: Increment, _: np.ndarray
) -> None:
    """Push the nodes through the motion, and convolve their moments with the noise's."""
    state, exponents, index_of = hypothesis(mixture, h), grids.tables.exponents, grids.tables.index_of
    motion = transition_of(state.mean, state.covariance, increment)
    move_points(state.mean, state.covariance, motion, grids.points[h], grids.masses[h])
    inverse = whitening(state.covariance).inverse
    whitened = product(product(inverse, motion.noise), transposed(inverse))
    noise = gaussian_moments(exponents, index_of, whitened)
    moved = whitened_moments(exponents, state, grids.points[h], grids.masses[h])
    assign(grids.targets[h], convolve(exponents, index_of, moved, noise))


@inner
def update(
    grids: Grids, mixture: Hypotheses, h: int, model: Model, reading: Reading, innovation: Innovation
) -> bool:
    """Multiply the masses by the likelihood, and follow a posterior that is too sharp or far for the grid.

    A likelihood narrower than the grid could slip between its nodes, so it is blurred until a grid resolves
    it. Returns False, with nothing changed, if the grid must move but the masses are no longer a surrogate's.
    """
    state, scale, points, masses = hypothesis(mixture, h), grids.scales[h], grids.points[h], grids.masses[h]
    expected, finest = expect(state, reading), (_FINEST * grids.spacing) ** 2
    home = (scale.copy(), grids.origins[h].copy())
    (x, y, yaw), mean, covariance, moves = expected.slope, np.empty(POSE), np.empty((POSE, POSE)), 0
    while True:
        blur = -(expected.stddev**2) - expected.variance
        for b in range(POSE):
            blur += _BLUR * finest * (x * scale[X, b] + y * scale[Y, b] + yaw * scale[YAW, b]) ** 2
        found, change, posterior = assess(state, model, expected, reading, max(blur, 0.0), points, masses)
        for a in range(POSE):
            mean[a] = state.mean[a] + change.mean[a]
            for b in range(POSE):
                covariance[a, b] = state.covariance[a, b] + change.covariance[a, b]
        offset, least = in_grid_units(grids, h, mean, covariance)
        is_outgrown = offset > _FARTHEST**2 or least < (_NARROWEST if blur > 0.0 else finest)
        if moves == _GRID_MOVES or not is_outgrown:
            break
        if not grids.fitted[h]:
            assign(grids.targets[h], whitened_moments(grids.tables.exponents, state, points, masses))
            return False
        move_grid(grids, h, home, mean, covariance)
        moves += 1
    normalise(posterior, found.evidence, masses)
    grids.fitted[h] = False
    conclude(state, model, expected, reading, found, change, innovation)
    turn_delay(state, reading, change.mean[YAW], points)
    return True


@inner
def split(grids: Grids, mixture: Hypotheses, h: int, direction: Direction) -> np.ndarray:
    rows, masses = split_points(mixture, h, direction, grids.points[h], grids.masses[h])
    for piece, row in enumerate(rows):
        state = hypothesis(mixture, row)
        moments = whitened_moments(grids.tables.exponents, state, grids.points[h], masses[piece])
        assign(grids.targets[row], moments)
        assign(grids.grams[row], grids.normal_gram)
    return rows


@inner
def merge(grids: Grids, mixture: Hypotheses, i: int, j: int) -> None:
    """Moments are linear in the density, so those of the two rows add up in their common frame."""
    if not mixture.detailed[j]:
        plain, scale = hypothesis(mixture, j), whitening(mixture.states.covariance[j]).scale
        transformed(scale, np.zeros(POSE), plain.mean, grids.tables.points, grids.points[j])
        assign(grids.masses[j], grids.normal_masses)
    (share, turns), state = merge_rows(mixture, i, j), hypothesis(mixture, i)
    for n in range(grids.masses.shape[1]):
        grids.points[j, YAW, n] += turns
    first = whitened_moments(grids.tables.exponents, state, grids.points[i], grids.masses[i])
    second = whitened_moments(grids.tables.exponents, state, grids.points[j], grids.masses[j])
    for k in range(len(first)):
        grids.targets[i, k] = first[k] + share * (second[k] - first[k])


class SurrogateSum(RobotFilter):
    """A weighted sum of surrogates."""

    cycle = staticmethod(jit(cycle_of(sys.modules[__name__])))

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        nodes = settings.grid_nodes or _NODES[self.dimension, settings.order]
        reach = min(_REACH[self.dimension], 0.5 * (nodes - 1))  # A spacing over 1 would lose the track.
        scale = _NEARLY_NORMAL if (settings.order, settings.mode) == (2, "default") else None
        self._family = Family(self.dimension, settings.order, settings.mode, "gaussian", scale, reach, nodes)
        self.parts = Grids.empty(self._family, self.room)

    def compile(self) -> None:
        self._family.fit(self._family.tables.normal_moments, np.zeros(self.dimension), np.eye(self.dimension))

    def add(self, births: list[Birth]) -> None:
        grids, tables = self.parts, self._family.tables
        if not grids.normal_gram.any():
            fit_from_scratch(tables, tables.normal_moments, grids.normal_gram, tables.reference.copy(), _FINE)
        super().add(births)

    def _density_of(self, h: int) -> Surrogate:
        """The surrogate of the posterior's moments."""
        grids, family, d, state = self.parts, self._family, self.dimension, self.state(h)
        target = whitened_moments(family.tables.exponents, state, grids.points[h], grids.masses[h])
        scale, gram = whitening(state.covariance).scale[:d, :d], grids.grams[h].copy()
        masses = grids.masses[h].copy()
        if not (self.mixture.detailed[h] and scale.diagonal().all()):
            return super()._density_of(h)
        if fit_from_nearby(family.tables, target, gram, masses, _FINEST_FIT):
            return family.surrogate(target, gram, masses, state.mean[:d], scale)
        try:
            return family.fit(target, state.mean[:d], scale)
        except ModelError:
            return super()._density_of(h)

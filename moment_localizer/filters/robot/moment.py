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
    add_noise,
    in_grid_units,
    move_grid,
    nodes_of,
    project,
    spacing_of,
    transformed,
    view_nodes,
    whitened_moments,
)
from moment_localizer.filters.robot.merging import merge_rows
from moment_localizer.filters.robot.mixture import Hypotheses, hypothesis
from moment_localizer.filters.robot.splitting import WIDEST_YAW, Direction, curvature_limit, split_points
from moment_localizer.filters.robot.update import assess, conclude, expect, normalise, turn_delay
from moment_localizer.models.layout import Layout, Model
from moment_localizer.models.measurements.dispatch import curvature
from moment_localizer.models.measurements.reading import Innovation, Reading
from moment_localizer.models.motions.increment import Increment, move_points, transition_of
from moment_localizer.models.state import POSE, YAW, X, Y, whitening
from moment_localizer.moments.density import Surrogate
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import fit_from_nearby, fit_from_scratch
from moment_localizer.moments.linalg import assign
from moment_localizer.moments.tables import tensor_grid

__all__ = ["SurrogateSum", "merge", "predict", "project", "split", "start", "update"]

_NODES = {(2, 2): 21, (2, 4): 25, (2, 6): 31, (3, 2): 13, (3, 4): 13, (3, 6): 17}  # By dimension and order.
_REACH = {2: 6.0, 3: 5.0}  # Deviations, by dimension. More nodes or reach changed no error on real logs.
_SPARSE = {2: (12, 0.85), 3: (8, 1.1)}  # The nodes and the spacing of the sparse grid at order 4.
_SPARSE_REACH, _SPARSE_VARIANCE = 1.2, 0.45  # Deviations and squared spacings, of a posterior that it holds.
_BENT = 0.7  # Of the limits for a split, whose windows are too narrow for the sparse grid.
_STAY = 2  # Predictions for which a new row, or one whose reading needed it, stays on the fine grid.
_FINEST = 0.5  # Spacings: the least deviation that a grid resolves.
_BLUR = 0.7  # Of that variance. A likelihood so wide cannot slip between the nodes.
_FARTHEST, _NARROWEST = 2.0, 0.5  # Whitened distance and variance of a posterior that its grid still covers.
# The deviation of ``theta`` at order 2. A wider one gives every prior heavy tails that no carried moment
# takes back, and each reading then seems to narrow it more than it should.
_NEARLY_NORMAL = 1.02
_FINE, _FINEST_FIT = 1e-3, 1e-4  # Tolerances of the fit that all births start from, and of a published one.
_GRID_MOVES = 4  # Each narrows the grid about threefold.
# Gauss and Hermite's rule with four nodes on each axis has a normal law's moments up to the seventh power.
_AXIS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(4)
_NORMAL = tensor_grid(_AXIS, POSE).copy(), tensor_grid(_WEIGHTS / _WEIGHTS.sum(), POSE).prod(axis=0)


@inner
def start(grids: Grids, _: Hypotheses, h: int) -> None:
    assign(grids.targets[h], grids.tables.normal_moments)
    assign(grids.grams[h], grids.normal_gram)
    grids.fine_for[h] = _STAY


@inner
def predict(
    grids: Grids, mixture: Hypotheses, h: int, _model: Model, increment: Increment, _: np.ndarray
) -> None:
    """Push the nodes through the motion, and add its noise."""
    state = hypothesis(mixture, h)
    motion = transition_of(state.mean, state.covariance, increment)
    (points, masses), grids.fine_for[h] = nodes_of(grids, h), max(grids.fine_for[h] - 1, 0)
    move_points(state.mean, state.covariance, motion, points, masses)
    add_noise(grids, mixture, h, motion.noise)


@inner
def update(
    grids: Grids, mixture: Hypotheses, h: int, model: Model, reading: Reading, innovation: Innovation
) -> bool:
    """Multiply the masses by the likelihood, and follow a posterior that is too sharp or far for the grid.

    A likelihood narrower than the grid could slip between its nodes, so it is blurred until a grid resolves
    it. Returns False, with nothing changed, if the sparse grid will not do, or if the fine one must move but
    the masses are no longer a surrogate's.
    """
    state, scale, (points, masses) = hypothesis(mixture, h), grids.scales[h], nodes_of(grids, h)
    expected, finest = expect(state, reading), (_FINEST * spacing_of(grids.tables)) ** 2
    home = (scale.copy(), grids.origins[h].copy())
    (x, y, yaw), mean, covariance, moves = expected.slope, np.empty(POSE), np.empty((POSE, POSE)), 0
    noise, sparsest = expected.stddev**2 + expected.variance, spacing_of(grids.sparse) ** 2
    bend = curvature(state.mean, state.covariance, reading).amount
    bend = max(bend / curvature_limit(state, model, reading.kind), state.covariance[YAW, YAW] / WIDEST_YAW**2)
    while True:
        spread = 0.0
        for b in range(POSE):
            spread += (x * scale[X, b] + y * scale[Y, b] + yaw * scale[YAW, b]) ** 2
        blur = _BLUR * finest * spread - noise
        found, change, posterior = assess(state, model, expected, reading, max(blur, 0.0), points, masses)
        for a in range(POSE):
            mean[a] = state.mean[a] + change.mean[a]
            for b in range(POSE):
                covariance[a, b] = state.covariance[a, b] + change.covariance[a, b]
        offset, least = in_grid_units(grids, h, mean, covariance)
        is_outgrown = offset > _FARTHEST**2 or least < (_NARROWEST if blur > 0.0 else finest)
        is_sharp = least < _SPARSE_VARIANCE * sparsest or noise < sparsest * spread
        if is_sharp or offset > _SPARSE_REACH**2 or bend > _BENT:
            grids.fine_for[h], is_outgrown = _STAY, is_outgrown or grids.is_sparse[h]
        if moves == _GRID_MOVES or not is_outgrown:
            break
        if grids.is_sparse[h] or not grids.fitted[h]:
            grids.fine_for[h] = _STAY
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
    points, whole = nodes_of(grids, h)
    rows, masses = split_points(mixture, h, direction, points, whole)
    for piece, row in enumerate(rows):
        state = hypothesis(mixture, row)
        moments = whitened_moments(grids.tables.exponents, state, points, masses[piece])
        assign(grids.targets[row], moments)
        assign(grids.grams[row], grids.normal_gram)
        grids.fine_for[row] = _STAY
    return rows


@inner
def merge(grids: Grids, mixture: Hypotheses, i: int, j: int) -> None:
    """Moments are linear in the density, so those of the two rows add up in their common frame."""
    (points, masses), (others, other_masses) = nodes_of(grids, i), nodes_of(grids, j)
    if not mixture.detailed[j]:
        plain, scale = hypothesis(mixture, j), whitening(mixture.states.covariance[j]).scale
        others, other_masses = np.empty(_NORMAL[0].shape), _NORMAL[1].copy()
        transformed(scale, np.zeros(POSE), plain.mean, _NORMAL[0].copy(), others)
    (share, turns), state = merge_rows(mixture, i, j), hypothesis(mixture, i)
    for n in range(len(other_masses)):
        others[YAW, n] += turns
    first = whitened_moments(grids.tables.exponents, state, points, masses)
    second = whitened_moments(grids.tables.exponents, state, others, other_masses)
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
        sparse, (count, spacing) = self._family.tables, _SPARSE[self.dimension]
        if (settings.order, settings.mode, settings.grid_nodes) == (4, "default", 0):
            sparse = self._family.tables_on(
                spacing * (np.arange(count) - 0.5 * (count - 1)), np.full(count, spacing)
            )
        self.parts = Grids.empty(self._family, sparse, self.room)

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
        target = whitened_moments(family.tables.exponents, state, *view_nodes(grids, h))
        scale, gram = whitening(state.covariance).scale[:d, :d], grids.grams[h].copy()
        masses = family.tables.reference.copy()
        if not (self.mixture.detailed[h] and scale.diagonal().all()):
            return super()._density_of(h)
        if fit_from_nearby(family.tables, target, gram, masses, _FINEST_FIT):
            return family.surrogate(target, gram, masses, state.mean[:d], scale)
        try:
            return family.fit(target, state.mean[:d], scale)
        except ModelError:
            return super()._density_of(h)

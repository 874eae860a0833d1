"""The component of the extended and the unscented Kalman filter, which makes each a Gaussian sum.

A reading is replaced by a line, along its tangent or fitted to sigma points. ``parts`` says only whether
the filter is unscented.
"""

import math
import sys

import numpy as np

from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.cycle import cycle_of
from moment_localizer.filters.robot.filter import RobotFilter
from moment_localizer.filters.robot.merging import merge_rows
from moment_localizer.filters.robot.mixture import Hypotheses, hypothesis
from moment_localizer.filters.robot.plain import update_along_line, update_along_tangent
from moment_localizer.filters.robot.splitting import Direction, split_points
from moment_localizer.filters.robot.update import expect, residuals_at
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.reading import Innovation, Reading
from moment_localizer.models.motions.increment import Increment, move_linearised, move_points, transition_of
from moment_localizer.models.state import POSE, Hypothesis, whitening
from moment_localizer.moments.tables import tensor_grid

# Six sigma points at sqrt(3) deviations have a normal law's fourth moment along each axis.
_SIGMA_POINTS = math.sqrt(3.0) * np.kron(np.eye(POSE), [1.0, -1.0]), np.full(2 * POSE, 0.5 / POSE)
# A split needs more, to resolve its windows: Gauss and Hermite's rule on each axis.
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(9)
_SPLIT_POINTS = tensor_grid(_NODES, POSE).copy(), tensor_grid(_MASSES / _MASSES.sum(), POSE).prod(axis=0)


@inner
def _laid_on(state: Hypothesis, rule: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The (3, N) points and the masses of a rule for the standard normal law, on a hypothesis' pose."""
    (nodes, masses), scale = rule, whitening(state.covariance).scale
    points = np.empty(nodes.shape)
    for a in range(POSE):
        for n in range(len(masses)):
            points[a, n] = state.mean[a]
            for b in range(a + 1):
                points[a, n] += scale[a, b] * nodes[b, n]
    return points, masses.copy()


@inner
def start(_: bool, _mixture: Hypotheses, _h: int) -> None:
    """A plain Gaussian is all that it needs."""


@inner
def predict(
    unscented: bool, mixture: Hypotheses, h: int, _model: Model, increment: Increment, _: np.ndarray
) -> None:
    state = hypothesis(mixture, h)
    if unscented:
        motion = transition_of(state.mean, state.covariance, increment)
        move_points(state.mean, state.covariance, motion, *_laid_on(state, _SIGMA_POINTS))
    else:
        move_linearised(state.mean, state.covariance, increment)


@inner
def update(
    unscented: bool, mixture: Hypotheses, h: int, model: Model, reading: Reading, innovation: Innovation
) -> bool:
    state, cross, residual, spread = hypothesis(mixture, h), np.zeros(POSE + 1), 0.0, 0.0
    if not unscented:
        update_along_tangent(state, model, reading, innovation)
        return True
    expected, (points, masses) = expect(state, reading), _laid_on(state, _SIGMA_POINTS)
    errors = residuals_at(points, state.mean, expected, reading)
    for n in range(len(masses)):
        residual += masses[n] * errors[n]
    for n in range(len(masses)):
        spread += masses[n] * (errors[n] - residual) ** 2
        for a in range(POSE):
            cross[a] -= masses[n] * (points[a, n] - state.mean[a]) * (errors[n] - residual)
    update_along_line(state, model, expected, reading, (residual, spread, cross), innovation)
    return True


@inner
def split(_: bool, mixture: Hypotheses, h: int, direction: Direction) -> np.ndarray:
    return split_points(mixture, h, direction, *_laid_on(hypothesis(mixture, h), _SPLIT_POINTS))[0]


@inner
def merge(_: bool, mixture: Hypotheses, i: int, j: int) -> None:
    merge_rows(mixture, i, j)


@inner
def project(_: bool, _mixture: Hypotheses, _h: int) -> None:
    """The mean and the covariance are all that is kept."""


class ExtendedSum(RobotFilter):
    """A weighted sum of extended Kalman filters."""

    cycle, parts = staticmethod(jit(cycle_of(sys.modules[__name__]))), False


class UnscentedSum(ExtendedSum):
    """A weighted sum of unscented Kalman filters."""

    parts = True

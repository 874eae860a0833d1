"""Keep each hypothesis' height within its bounds, and narrow enough for a range to be linear across it.

Near the landmarks' plane the pieces of a split fall on either side, and the readings then decide.
This comes before the cycle and is compiled apart from it, so that a planar robot does not wait for it.
"""

import numpy as np

from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, begin_lineage, copy_row, hypothesis, live
from moment_localizer.filters.robot.splitting import curvature_limit
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import vertical_curvature
from moment_localizer.models.motions.height import confine, shift_height
from moment_localizer.models.state import Hypothesis

_LIGHTEST_SPLIT, _FIRST_ROUNDS = 0.05, 2
_APART = 1.15  # Deviations, for pieces of a quarter each. They keep a third of the variance.


@jit
def shape_heights(mixture: Hypotheses, model: Model, duration: float, readings: np.ndarray) -> None:
    """A row that is changed becomes a plain Gaussian, since its pose moves with its height.

    The readings of late say how narrow a row must be. Before there are any, the first that is to come does,
    and since no earlier step has split the rows, the pieces are split again.
    """
    mixture, model = borrowed((mixture, model))
    is_first = mixture.latest[0].channel == 0
    for _ in range(_FIRST_ROUNDS if is_first else 1):
        _split(mixture, model, readings[:1] if is_first else mixture.latest)
    weights, total = mixture.weights, 0.0
    for h in live(mixture):
        kept = confine(hypothesis(mixture, h), model.floor, model.ceiling, duration)
        mixture.detailed[h] &= kept > 0.999
        weights[h] *= kept
        total += weights[h]
    for h in range(len(weights)):
        weights[h] /= total


@inner
def _split(mixture: Hypotheses, model: Model, readings: np.ndarray) -> None:
    rows, weights = live(mixture), mixture.weights
    free = 2 * model.most_hypotheses - len(rows)
    for h in rows:
        if free > 1 and weights[h] > _LIGHTEST_SPLIT and _is_bent(hypothesis(mixture, h), model, readings):
            free, weights[h], mixture.detailed[h] = free - 2, 0.25 * weights[h], False
            for side in -_APART, _APART:
                piece = copy_row(mixture, h)
                begin_lineage(mixture, piece)
                shift_height(hypothesis(mixture, piece), side, -0.5 * _APART**2)
            shift_height(hypothesis(mixture, h), 0.0, -0.5 * _APART**2)
            weights[h] *= 2.0


@inner
def _is_bent(state: Hypothesis, model: Model, readings: np.ndarray) -> bool:
    is_bent = False
    for reading in readings:
        amount = vertical_curvature(state.mean, state.covariance, reading)
        is_bent |= amount > curvature_limit(state, model, reading.kind)
    return is_bent

"""Keep each hypothesis' height within its bounds, and narrow enough for a range to be linear across it.

Near the landmarks' plane the pieces of a split fall on either side, and the readings then decide.
"""

from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, begin_lineage, copy_row, hypothesis, live
from moment_localizer.filters.robot.splitting import curvature_limit
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import vertical_curvature
from moment_localizer.models.motions.height import confine, shift_height

_LIGHTEST_SPLIT = 0.05
_APART = 1.15  # Deviations, for pieces of a quarter each. They keep a third of the variance.


@jit
def shape_heights(mixture: Hypotheses, model: Model, duration: float) -> None:
    """A row that is changed becomes a plain Gaussian, since its pose moves with its height."""
    rows, weights, total = live(mixture), mixture.weights, 0.0
    free = 2 * model.most_hypotheses - len(rows)
    for h in rows:
        if free > 1 and weights[h] > _LIGHTEST_SPLIT and _is_bent(mixture, model, h):
            free, weights[h], mixture.detailed[h] = free - 2, 0.25 * weights[h], False
            for side in -_APART, _APART:
                piece = copy_row(mixture, h)
                begin_lineage(mixture, piece)
                shift_height(hypothesis(mixture, piece), side, -0.5 * _APART**2)
            shift_height(hypothesis(mixture, h), 0.0, -0.5 * _APART**2)
            weights[h] *= 2.0
    for h in live(mixture):
        kept = confine(hypothesis(mixture, h), model.floor, model.ceiling, duration)
        mixture.detailed[h] &= kept > 0.999
        weights[h] *= kept
        total += weights[h]
    for h in range(len(weights)):
        weights[h] /= total


@inner
def _is_bent(mixture: Hypotheses, model: Model, h: int) -> bool:
    state, is_bent = hypothesis(mixture, h), False
    for last in mixture.latest:
        amount = vertical_curvature(state.mean, state.covariance, last)
        is_bent |= amount > curvature_limit(state, model, last.kind)
    return is_bent

"""Which hypotheses are worth the component's cost. Across the others the models are linear enough."""

import numpy as np

from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, detailed, heaviest, hypothesis, live
from moment_localizer.filters.robot.splitting import WIDEST_YAW, curvature_limit
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import curvature
from moment_localizer.models.state import GAIT, SPINNING, YAW

_LIGHTEST = 1e-3  # The shape of a lighter hypothesis does not show.
_CURVED = 0.25  # Of the limits for a split.
_HELD = 0.5  # A detailed row stays so down to this share of the limits, so that a tie does not refit it.


@jit
def promote(mixture: Hypotheses, model: Model, duration: float) -> np.ndarray:
    """Choose the detailed rows, and return those that the component must start.

    They are the heaviest of all, and the heaviest of each lineage if a model curves across it.
    Readings of one time leave the choice as it is, so that it does not matter how they are batched.
    """
    rows, lineages, best = live(mixture), mixture.lineages, mixture.weights[heaviest(mixture)]
    if duration == 0.0 and len(detailed(mixture)):
        return rows[:0]
    claims, leaders, count = np.zeros(len(lineages)), np.zeros(len(lineages), np.int64), 0
    for h in rows:
        claim = mixture.weights[h] / (_HELD if mixture.detailed[h] else 1.0)
        if claim > claims[lineages[h]]:
            claims[lineages[h]], leaders[lineages[h]] = claim, h
    for h in rows:
        claim = claims[lineages[h]] * (leaders[lineages[h]] == h)
        is_chosen = claim >= best or (claim > _LIGHTEST and _is_curved(mixture, model, h))
        rows[count] = h
        count += is_chosen and not mixture.detailed[h]
        mixture.detailed[h] = is_chosen
    return rows[:count]


@inner
def _is_curved(mixture: Hypotheses, model: Model, h: int) -> bool:
    """Before any reading, any row may be. Spinning wheels make a row wide, but only until it is pruned."""
    state, share = hypothesis(mixture, h), _CURVED * (_HELD if mixture.detailed[h] else 1.0)
    is_curved = mixture.latest[0].channel == 0 or state.covariance[YAW, YAW] > share * WIDEST_YAW**2
    for last in mixture.latest:
        if last.channel and not is_curved:
            amount = curvature(state.mean, state.covariance, last).amount
            is_curved = amount > share * curvature_limit(state, model, last.kind)
    return is_curved and state.modes[GAIT] != SPINNING

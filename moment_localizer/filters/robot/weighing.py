"""Bayes' rule for the weights, and which hypotheses stay."""

import math

import numpy as np

from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, heaviest, hypothesis, live
from moment_localizer.models.clutter import learn_clutter
from moment_localizer.models.layout import Model
from moment_localizer.models.local_error import learn_site
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.measurements.reading import EXCESS, Innovation, Reading
from moment_localizer.models.state import FREE, GAIT, MISPLACED

_LEAST_WEIGHT = math.exp(-12.0)  # A lighter hypothesis is pruned. Births must start well above this.
_LEAST_SHARE = 1e-4  # Of its lineage, likewise.
_PATTERNS = 12.0  # Rows in a lineage that has all the weight. Each of a search's headings then has seven.
_FRESH_TIME, _FRESH_DISTANCE = 5.0, 0.2  # s and m, a few wavelengths, after which a channel has a new error.
_LEAST_EXCESS, _NOTICED = 0.15, 2.0  # m, and times ``s``. A path with less excess than both is not reported.

_FIGURES = "residual", "stddev", "fault", "log_evidence", "metres", "excess", "blocked"
INNOVATION = np.dtype([(name, float) for name in _FIGURES])
"""A reading against its prediction, which holds the ``excess`` of a blocked path or a misplaced landmark.

``fault`` and ``blocked`` are probabilities. ``metres`` is how far the tag must move to change it by one unit.
"""

ROW = np.dtype([*INNOVATION.descr, ("parent", np.int64), ("prior", float)])
"""One row's innovation, the row that it has just branched from, and the prior probability of that branch."""


@jit
def reweigh(
    mixture: Hypotheses, model: Model, reading: Reading, each: np.ndarray, overall: Innovation
) -> None:
    """Weigh ``each`` `ROW` by its evidence, prune, and sum them up in ``overall``.

    What the model gets wrong of a channel it gets wrong again at the next reading, so small differences of
    evidence would pile up to certainty. A parent's evidence is so tempered until the error is a new one.
    """
    fresh = reading.is_news + reading.elapsed / _FRESH_TIME + reading.travelled / _FRESH_DISTANCE
    power, rows = min(fresh, 1.0) if model.wander_ratio > 0.0 else 1.0, live(mixture)
    weights, families, evidence, fault, blocked = mixture.weights, np.zeros(len(each)), 0.0, 0.0, 0.0
    for h in rows:
        own = each[h].prior * math.exp(each[h].log_evidence)
        families[each[h].parent] += own
        weights[h] *= own
        state = hypothesis(mixture, h)
        evidence += weights[h]
        fault += weights[h] * (1.0 if state.modes[reading.slot] & MISPLACED else each[h].fault)
        noticed = _LEAST_EXCESS + _NOTICED * math.sqrt(state.noise_variances[reading.kind])
        blocked += weights[h] * (state.mean[reading.biases + EXCESS] > noticed)
    for h in rows:
        weights[h] *= (families[each[h].parent] + 1e-300) ** (power - 1.0)
    _prune(mixture, rows)
    best, channels = heaviest(mixture), int(np.int64(0))  # A literal would be compiled separately.
    overall.residual, overall.stddev = each[best].residual, each[best].stddev
    overall.metres, overall.excess = each[best].metres, each[best].excess
    overall.fault, overall.blocked, overall.log_evidence = (
        fault / evidence,
        blocked / evidence,
        math.log(evidence),
    )
    for last in mixture.latest:
        channels += last.channel != 0 and last.kind == reading.kind and last.elapsed < _FRESH_TIME
    if reading.kind == RANGE and mixture.states.modes[best, GAIT] >= FREE and model.noises[RANGE].can_block:
        learn_clutter(mixture.sites[RANGE], hypothesis(mixture, best), reading, overall)
    learn_site(mixture.sites[reading.kind], model, hypothesis(mixture, best), reading, overall, channels)


@inner
def _prune(mixture: Hypotheses, rows: np.ndarray) -> None:
    """Each lineage keeps its heaviest rows: as many as the fourth root of its weight allows."""
    weights, lineages, sums, total, kept = (
        mixture.weights,
        mixture.lineages,
        np.zeros(len(mixture.weights)),
        0.0,
        0.0,
    )
    for h in rows:
        sums[lineages[h]] += weights[h]
        total += weights[h]
    for h in rows:
        heavier, own = 0, sums[lineages[h]]
        for other in rows:
            heavier += lineages[other] == lineages[h] and weights[other] > weights[h]
        is_light = weights[h] < max(_LEAST_WEIGHT * total, _LEAST_SHARE * own)
        weights[h] *= not is_light and heavier < _PATTERNS * math.sqrt(math.sqrt(own / total))
        kept += weights[h]
    for h in rows:
        weights[h] /= kept

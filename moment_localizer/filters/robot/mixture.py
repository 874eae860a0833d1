"""A belief as a weighted sum of hypotheses, each with its own calibration and noise."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import inner, jit
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.reading import CONSTANT, WANDERING, Innovation, Reading
from moment_localizer.models.motions.increment import Increment
from moment_localizer.models.motions.yaw_noise import accumulate
from moment_localizer.models.state import Hypothesis, X, Y, relax
from moment_localizer.moments.linalg import assign

_LEAST_WEIGHT = math.exp(-12.0)  # A lighter hypothesis is pruned. Births must start well above this.
_FRESH_TIME, _FRESH_DISTANCE = 5.0, 0.5  # s and m after which multipath gives a channel a new error.

INNOVATION = np.dtype([(name, float) for name in ("residual", "stddev", "fault", "log_evidence", "metres")])
"""A reading against its prediction. ``metres`` is how far the tag must move to change it by one unit."""


class Hypotheses(NamedTuple):
    """H rows, of which those with weight 0 are free.

    Attributes:
        weights: (H,) summing to one.
        states: Each field has a first axis of H.
        latest: (S,) the last `READING` in each slot, whose ``elapsed`` and ``travelled`` count from then.
    """

    weights: np.ndarray
    states: Hypothesis
    latest: np.ndarray


@jit
def hypothesis(mixture: Hypotheses, h: int) -> Hypothesis:
    """A view of row ``h``."""
    means, covariances, variances, counts, faults, sums, moves = mixture.states
    return Hypothesis(means[h], covariances[h], variances[h], counts[h], faults[h], sums[h], moves[h])


@jit
def live(mixture: Hypotheses) -> np.ndarray:
    """The rows in use."""
    rows, count = np.empty(len(mixture.weights), dtype=np.int64), 0
    for h in range(len(rows)):
        rows[count] = h
        count += mixture.weights[h] > 0.0
    return rows[:count]


@inner
def heaviest(mixture: Hypotheses) -> int:
    """The row of most weight."""
    best = 0
    for h in range(len(mixture.weights)):
        best = h if mixture.weights[h] > mixture.weights[best] else best
    return best


@inner
def copy_row(mixture: Hypotheses, h: int) -> int:
    """Copy row ``h``, weight and all, and return where to. A row must be free."""
    free = 0
    while mixture.weights[free] > 0.0:
        free += 1
    mixture.weights[free], new, old = mixture.weights[h], hypothesis(mixture, free), hypothesis(mixture, h)
    assign(new.mean, old.mean)
    assign(new.covariance, old.covariance)
    for field in range(len(new[2:])):
        assign(new[2:][field], old[2:][field])
    return free


@jit
def open_slot(state: Hypothesis, model: Model, reading: Reading) -> None:
    """Give a reading's slot the prior of a channel that has not been heard."""
    relax(state, reading.biases + CONSTANT, 0.0, reading.bias_variance)
    relax(state, reading.biases + WANDERING, 0.0, model.wander_ratio**2 * state.noise_variances[reading.kind])
    state.mean[reading.biases + CONSTANT] = reading.bias_mean
    state.fault_probabilities[reading.slot] = model.fault_probability


@jit
def admit(mixture: Hypotheses, model: Model, reading: Reading) -> None:
    """Complete a reading and note it. If its channel is new to the slot, open that in every row."""
    last = mixture.latest[reading.slot]
    elapsed, travelled = last.elapsed, last.travelled if last.channel == reading.channel else math.inf
    if last.channel != reading.channel:
        for h in live(mixture):
            open_slot(hypothesis(mixture, h), model, reading)
    mixture.latest[reading.slot] = reading
    reading.elapsed, reading.travelled, last.elapsed, last.travelled = elapsed, travelled, 0.0, 0.0


@jit
def age(mixture: Hypotheses, model: Model, increment: Increment) -> None:
    """Let an increment pass for all but the poses."""
    kept, recent = exp(-increment.duration / model.wander_time), exp(-increment.duration / _FRESH_TIME)
    for last in mixture.latest:
        last.elapsed += increment.duration
        last.travelled += increment.travelled
    for h in live(mixture):
        state = hypothesis(mixture, h)
        accumulate(state, model.yaw_sums, increment)
        state.corrections[X] *= recent
        state.corrections[Y] *= recent
        for last in mixture.latest:
            if last.channel and model.wander_ratio > 0.0:
                variance = model.wander_ratio**2 * state.noise_variances[last.kind]
                relax(state, last.biases + WANDERING, kept, variance)


@jit
def reweigh(
    mixture: Hypotheses, model: Model, reading: Reading, each: np.ndarray, overall: Innovation
) -> None:
    """Apply Bayes' rule to the weights, prune, and sum up ``each`` row's `INNOVATION` in ``overall``.

    What the model gets wrong of a channel it gets wrong again at the next reading, so small differences of
    evidence would pile up to certainty. The likelihood is therefore tempered until the error is a new one.
    """
    fresh = reading.elapsed / _FRESH_TIME + reading.travelled / _FRESH_DISTANCE
    power, rows = min(fresh, 1.0) if model.wander_ratio > 0.0 else 1.0, live(mixture)
    weights = mixture.weights
    best, evidence, fault, total, kept = each[heaviest(mixture)], 0.0, 0.0, 0.0, 0.0
    for h in rows:
        joint = weights[h] * math.exp(each[h].log_evidence)
        evidence, fault = evidence + joint, fault + joint * each[h].fault
        weights[h] *= math.exp(power * each[h].log_evidence)
        total += weights[h]
    overall.residual, overall.stddev, overall.metres = best.residual, best.stddev, best.metres
    overall.fault, overall.log_evidence = fault / evidence, math.log(evidence)
    for h in rows:
        weights[h] = weights[h] if weights[h] >= _LEAST_WEIGHT * total else 0.0
        kept += weights[h]
    for h in rows:
        weights[h] /= kept

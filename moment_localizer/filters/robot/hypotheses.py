"""A belief as a weighted sum of hypotheses, each with its own calibration and noise."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import jit
from moment_localizer.models.noise import FAULT_WEIGHTS, NOISE_VARIANCE, RangeModel
from moment_localizer.models.odometry import DURATION, STEP, TURN_RADIUS
from moment_localizer.models.ranging import (
    BIAS,
    BIAS_VARIANCE,
    DRIVEN,
    SLOT,
    WAITED,
)
from moment_localizer.models.state import BIASES, reset_entry, wander
from moment_localizer.models.yaw_noise import accumulate
from moment_localizer.moments.linalg import assign

LEAST_WEIGHT = math.exp(-12.0)
_FRESH_TIME, _FRESH_DISTANCE = 5.0, 0.5  # s and m after which a landmark's error counts as a new one.


class Hypotheses(NamedTuple):
    """H rows, of which those with weight 0 are free. The state has D entries and S slots.

    Attributes:
        weights: (H,) summing to one.
        means: (H, D).
        covariances: (H, D, D).
        noises: (H, 5 + S) noise rows.
        latest: (S, columns) the last reading in each slot; zeros if there is none. Its last two columns count
            from then on.
    """

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    noises: np.ndarray
    latest: np.ndarray


@jit
def admit(held: Hypotheses, model: RangeModel, reading: np.ndarray) -> None:
    """Complete a reading and note it. If its landmark is new to the slot, clear that in every row."""
    slot = int(reading[SLOT])
    latest, bias = held.latest[slot], BIASES + 2 * slot
    reading[WAITED], reading[DRIVEN] = latest[WAITED], latest[DRIVEN]
    assign(latest, reading)
    latest[WAITED] = latest[DRIVEN] = 0.0
    if reading[BIAS_VARIANCE] >= 0.0:
        reading[DRIVEN] = math.inf
        for h in range(len(held.weights)):
            if held.weights[h] > 0.0:
                mean, covariance, noise = held.means[h], held.covariances[h], held.noises[h]
                reset_entry(mean, covariance, bias, reading[BIAS], reading[BIAS_VARIANCE])
                wandering = model.wander_ratio**2 * noise[NOISE_VARIANCE]
                reset_entry(mean, covariance, bias + 1, 0.0, wandering)
                noise[FAULT_WEIGHTS + slot] = model.fault_weight


@jit
def age(held: Hypotheses, model: RangeModel, increment: np.ndarray) -> None:
    """Let an increment pass for all but the poses."""
    duration, (ahead, left, turn) = increment[DURATION, 0], increment[STEP]
    kept, driven = (
        exp(-duration / model.wander_time),
        math.sqrt(ahead * ahead + left * left) + TURN_RADIUS * abs(turn),
    )
    for slot in range(len(held.latest)):
        held.latest[slot, WAITED] += duration
        held.latest[slot, DRIVEN] += driven
    for h in range(len(held.weights)):
        if held.weights[h] > 0.0:
            accumulate(held.means[h], held.covariances[h], held.noises[h], increment)
        if held.weights[h] > 0.0 and model.correlated:
            wander(
                held.means[h],
                held.covariances[h],
                kept,
                model.wander_ratio**2 * held.noises[h, NOISE_VARIANCE],
            )


@jit
def reweigh(
    weights: np.ndarray, model: RangeModel, reading: np.ndarray, findings: np.ndarray, outcome: np.ndarray
) -> None:
    """Apply Bayes' rule to the weights, and prune.

    What the model gets wrong of a landmark it gets wrong again at the next reading, so small differences of
    evidence would pile up to certainty. Each landmark therefore has one vote per ``_FRESH_TIME`` or
    ``_FRESH_DISTANCE``.

    Args:
        findings: (H, 4) for each row: residual, its deviation, the probability of a fault, and the evidence.
        outcome: (4,) receives the same for the whole belief, with the evidence as a logarithm.
    """
    vote = (
        min(reading[WAITED] / _FRESH_TIME + reading[DRIVEN] / _FRESH_DISTANCE, 1.0)
        if model.correlated
        else 1.0
    )
    best, evidence, fault, total, kept = _heaviest(weights), 0.0, 0.0, 0.0, 0.0
    for h in range(len(weights)):
        if weights[h] > 0.0:
            evidence += weights[h] * findings[h, 3]
            fault += weights[h] * findings[h, 3] * findings[h, 2]
            weights[h] *= findings[h, 3] ** vote
            total += weights[h]
    outcome[0], outcome[1] = findings[best, 0], findings[best, 1]
    outcome[2], outcome[3] = fault / evidence, math.log(evidence)
    for h in range(len(weights)):
        weights[h] = weights[h] if weights[h] >= LEAST_WEIGHT * total else 0.0
        kept += weights[h]
    for h in range(len(weights)):
        weights[h] /= kept


@jit
def _heaviest(weights: np.ndarray) -> int:
    best = 0
    for h in range(len(weights)):
        best = h if weights[h] > weights[best] else best
    return best


@jit
def copy_to_free_row(held: Hypotheses, h: int) -> int:
    """Copy row ``h``, weight and all, and return where to. A row must be free."""
    free = 0
    while held.weights[free] > 0.0:
        free += 1
    held.weights[free] = held.weights[h]
    assign(held.means[free], held.means[h])
    assign(held.covariances[free], held.covariances[h])
    assign(held.noises[free], held.noises[h])
    return free

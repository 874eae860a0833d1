"""A belief as a weighted sum of hypotheses, each with its own calibration, noise and modes.

A birth or a piece of a split begins a *lineage*. Its other members have branched off with other modes, such
as another pattern of blocked paths. Most of them weigh little, so only the heaviest can be *detailed*: the
component holds its pose. The others are plain Gaussians.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import inner, jit
from moment_localizer.models.clutter import DETOUR_SPREAD, detour_of, detour_variance
from moment_localizer.models.layout import Model
from moment_localizer.models.local_error import local_variance, log_distance, relax_biases
from moment_localizer.models.measurements.reading import CONSTANT, PLACE_X, PLACE_Y, SLOT_SIZE, Reading
from moment_localizer.models.motions.free import accelerate, glide
from moment_localizer.models.motions.height import climb, on_ramps
from moment_localizer.models.motions.increment import VX, Increment, Z
from moment_localizer.models.motions.odometry import CREEP
from moment_localizer.models.motions.yaw_noise import accumulate
from moment_localizer.models.state import FREE, GAIT, YAW, Hypothesis, X, Y, relax
from moment_localizer.moments.linalg import assign

POOLED = 3
"""The fields of a `Hypothesis` from this one on are averaged in a merge."""

_RECENT = 5.0  # s for which a correction counts as recent.


class Hypotheses(NamedTuple):
    """H rows, of which those with weight 0 are free.

    Attributes:
        weights: (H,) summing to one.
        states: Each field has a first axis of H.
        lineages: (H,) numbers below H; ``detailed`` is (H,) too.
        latest: (S,) the last `READING` in each slot, whose ``elapsed`` and ``travelled`` count from then.
        sites: (K,) a `SITE` for each kind of reading.
        wheels: (2,) the metres and seconds since the traction last had a chance to change.
        levels: The `LEVEL`s of free motion.
    """

    weights: np.ndarray
    states: Hypothesis
    lineages: np.ndarray
    detailed: np.ndarray
    latest: np.ndarray
    sites: np.ndarray
    wheels: np.ndarray
    levels: np.ndarray


@jit
def hypothesis(mixture: Hypotheses, h: int) -> Hypothesis:
    """A view of row ``h``."""
    means, covariances, modes, variances, counts, faults, ages, sums, places, moves = mixture.states
    return Hypothesis(
        means[h],
        covariances[h],
        modes[h],
        variances[h],
        counts[h],
        faults[h],
        ages[h],
        sums[h],
        places[h],
        moves[h],
    )


@inner
def live(mixture: Hypotheses) -> np.ndarray:
    """The rows in use."""
    rows, count = np.empty(len(mixture.weights), dtype=np.int64), 0
    for h in range(len(rows)):
        rows[count] = h
        count += mixture.weights[h] > 0.0
    return rows[:count]


@jit
def detailed(mixture: Hypotheses) -> np.ndarray:
    """The rows in use whose pose the component holds."""
    rows, count = live(mixture), 0
    for h in rows:
        rows[count] = h
        count += mixture.detailed[h]
    return rows[:count]


@inner
def heaviest(mixture: Hypotheses) -> int:
    """The row of most weight."""
    best = 0
    for h in range(len(mixture.weights)):
        best = h if mixture.weights[h] > mixture.weights[best] else best
    return best


@inner
def lightest(mixture: Hypotheses) -> int:
    """The row of least weight, which is a free one if there is any."""
    worst = 0
    for h in range(len(mixture.weights)):
        worst = h if mixture.weights[h] < mixture.weights[worst] else worst
    return worst


@inner
def copy_row(mixture: Hypotheses, h: int) -> int:
    """Copy row ``h``, weight and all, over the lightest row, and return that. It is a plain Gaussian."""
    row, lineage = lightest(mixture), mixture.lineages[h]
    mixture.weights[row], mixture.lineages[row], mixture.detailed[row] = mixture.weights[h], lineage, False
    new, old = hypothesis(mixture, row), hypothesis(mixture, h)
    assign(new.mean, old.mean)
    assign(new.covariance, old.covariance)
    for slot in range(len(new.modes)):
        new.modes[slot] = old.modes[slot]
    for field in range(len(new[POOLED:])):
        assign(new[POOLED:][field], old[POOLED:][field])
    return row


@inner
def begin_lineage(mixture: Hypotheses, h: int) -> None:
    """Give row ``h`` a lineage of its own."""
    is_taken, lineage = np.zeros(len(mixture.weights), np.int64), 0
    for other in live(mixture):
        is_taken[mixture.lineages[other]] += other != h
    while is_taken[lineage]:
        lineage += 1
    mixture.lineages[h] = lineage


@jit
def open_slot(state: Hypothesis, model: Model, reading: Reading) -> None:
    """Give a reading's slot the prior of a channel that has not been heard."""
    for entry in range(reading.biases, reading.biases + SLOT_SIZE):
        relax(state, entry, 0.0, 0.0)
    constant, x, y = reading.biases + CONSTANT, reading.biases + PLACE_X, reading.biases + PLACE_Y
    state.mean[constant], state.covariance[constant, constant] = reading.bias_mean, reading.bias_variance
    state.covariance[x, x] = state.covariance[y, y] = state.place_variance[0]
    state.modes[reading.slot], state.fault_probabilities[reading.slot] = 0, model.fault_probability


@jit
def admit(mixture: Hypotheses, model: Model, reading: Reading) -> None:
    """Complete a reading, note it, and bring its channel up to it in every row."""
    last, site = mixture.latest[reading.slot], mixture.sites[reading.kind]
    is_new = last.channel != reading.channel
    reading.elapsed, reading.travelled = last.elapsed, math.inf if is_new else last.travelled
    reading.is_news, reading.local_variance = last.is_news or is_new, last.local_variance
    is_parked = reading.travelled < CREEP * reading.elapsed
    reading.is_repeat = is_parked and model.wander_ratio > 0.0 and not reading.is_news
    away = log_distance(hypothesis(mixture, heaviest(mixture)), reading) - site.log_distance
    reading.growth, local = (
        math.exp(site.power * away),
        local_variance(site, model.noises[reading.kind], reading),
    )
    reading.detour = detour_of(site, reading.value)
    local += (DETOUR_SPREAD * reading.detour / reading.growth) ** 2
    vague = detour_variance(site, reading, mixture.latest) / reading.growth**2
    prior, noise = local, model.noises[reading.kind]
    if noise.is_relative:
        reading.growth = math.sqrt(reading.variance) / noise.stddev if reading.variance > 0.0 else 1.0
    for h in live(mixture):
        if is_new:
            open_slot(hypothesis(mixture, h), model, reading)
        prior = relax_biases(hypothesis(mixture, h), model, reading, local, vague)
    reading.local_variance = prior
    mixture.latest[reading.slot] = reading
    last.elapsed, last.travelled, last.is_news = 0.0, 0.0, False


@jit
def age(mixture: Hypotheses, model: Model, increment: Increment) -> None:
    """Let an increment pass for all but the poses."""
    recent = exp(-increment.duration / _RECENT)
    for last in mixture.latest:
        last.elapsed += increment.duration
        last.travelled += increment.travelled
    for h in live(mixture):
        state = hypothesis(mixture, h)
        accumulate(state, model.yaw_sums, increment)
        vertical = on_ramps(increment)
        if state.modes[GAIT] >= FREE:
            level = mixture.levels[state.modes[GAIT] - FREE]
            found = glide(level.noise, level.time, increment.blind)
            vertical = glide(level.climb_noise, level.time, increment.blind)
            for axis in range(YAW):
                accelerate(state, axis, VX + axis, found)
        if model.kinematic > Z:
            climb(state, increment, vertical)
        state.corrections[X] *= recent
        state.corrections[Y] *= recent

"""Where a hypothesis' modes may have changed, give it a child in which they have, if that weighs enough."""

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.filters.robot.mixture import (
    Hypotheses,
    begin_lineage,
    copy_row,
    hypothesis,
    lightest,
    live,
)
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.reading import Reading
from moment_localizer.models.motions.free import SWITCH_TIME, hand_over
from moment_localizer.models.motions.increment import Increment
from moment_localizer.models.motions.traction import IDLE_SPEED, SWITCH_DISTANCE, switch_probability
from moment_localizer.models.paths import outcomes, take
from moment_localizer.models.state import BLOCKED, FREE, GAIT, HEARD

_LIGHTEST_CHILD = 1e-3  # After the reading. A tenth of it gave the same errors in twice the time.
_LIGHTEST_SWITCH = 3e-5  # Before any reading has spoken for it.
_LIGHTEST_LEVEL, _LONGEST_SWITCH = 1e-3, 2.0  # Likewise of a level, and the s that count for one step.


@jit
def branch_paths(mixture: Hypotheses, model: Model, reading: Reading, each: np.ndarray) -> None:
    """Step the chain of a reading's path. A row keeps its likelier outcome, and a child gets the other.

    Both keep the row's weight, and ``each`` receives their parent and their outcomes' prior probabilities.
    """
    rows, noise = live(mixture), model.noises[reading.kind]
    for h in rows:
        each[h].parent, each[h].prior = -1, 1.0
    for h in rows:
        if each[h].parent >= 0:  # A child has taken its place.
            continue
        state, each[h].parent = hypothesis(mixture, h), h
        if not noise.can_block:
            state.modes[reading.slot] = state.modes[reading.slot] & ~BLOCKED | HEARD
            continue
        first, second = outcomes(state, noise, reading, mixture.sites[reading.kind].blocked_share)
        if second.prior * second.evidence > first.prior * first.evidence:
            first, second = second, first
        odds = second.prior * second.evidence / (first.prior * first.evidence)
        if mixture.weights[h] * odds / (1.0 + odds) > max(
            _LIGHTEST_CHILD, mixture.weights[lightest(mixture)]
        ):
            child = copy_row(mixture, h)
            take(hypothesis(mixture, child), reading, second)
            each[child].parent, each[child].prior = h, second.prior
        take(state, reading, first)
        each[h].prior = first.prior


@jit
def branch_levels(mixture: Hypotheses, increment: Increment) -> None:
    """Hand over to free motion or back, and step the chain of its levels. Merging then mixes those."""
    for h in live(mixture):
        hand_over(hypothesis(mixture, h), increment)
    if increment.blind == 0.0:
        return
    wheels, weights, modes = mixture.wheels, mixture.weights, mixture.states.modes
    wheels[1] += increment.duration
    if wheels[1] < SWITCH_TIME:
        return
    for h in live(mixture):
        for level, rate in enumerate(mixture.levels[modes[h, GAIT] - FREE].rates):
            moved = weights[h] * rate * min(wheels[1], _LONGEST_SWITCH)
            if moved > _LIGHTEST_LEVEL and weights[lightest(mixture)] == 0.0:
                child = copy_row(mixture, h)
                modes[child, GAIT], weights[child], weights[h] = FREE + level, moved, weights[h] - moved
    wheels[0] = wheels[1] = 0.0


@jit
def branch_traction(mixture: Hypotheses, model: Model, increment: Increment) -> None:
    """Step the wheels' chain, if they have counted far enough. Wheels that begin to spin begin a lineage."""
    if increment.blind > 0.0:
        return
    wheels, weights = mixture.wheels, mixture.weights
    wheels[0], wheels[1] = (
        wheels[0] + increment.travelled + IDLE_SPEED * increment.duration,
        wheels[1] + increment.duration,
    )
    if wheels[0] < SWITCH_DISTANCE or not model.can_spin:
        return
    for h in live(mixture):
        is_spinning = hypothesis(mixture, h).modes[GAIT] != 0
        moved = weights[h] * switch_probability(is_spinning, wheels[0], wheels[1])
        if moved > _LIGHTEST_SWITCH and weights[lightest(mixture)] == 0.0:
            child = copy_row(mixture, h)
            if not is_spinning:
                begin_lineage(mixture, child)
            hypothesis(mixture, child).modes[GAIT] = not is_spinning
            weights[child], weights[h] = moved, weights[h] - moved
    wheels[0] = wheels[1] = 0.0

"""Hypotheses that are plain Gaussians, which follow the models' tangents as in an extended Kalman filter.

The posterior under the mixture noise is a sum of Gaussians, of which the mean and covariance are kept.
"""

import numpy as np

from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, hypothesis, live
from moment_localizer.filters.robot.update import Expectation, conclude, expect, turn_delay
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.reading import Innovation, Reading
from moment_localizer.models.motions.increment import Increment, move_linearised
from moment_localizer.models.motions.traction import as_driven
from moment_localizer.models.noise import weigh
from moment_localizer.models.state import GAIT, POSE, SCORE, YAW, Change, Hypothesis


@jit
def driven(mixture: Hypotheses, h: int, increment: Increment) -> Increment:
    """What an increment does to row ``h``, by its gait."""
    return as_driven(increment, mixture.states.modes[h, GAIT], mixture.levels)


@jit
def predict_plain(mixture: Hypotheses, increment: Increment) -> None:
    """Move all rows that are not detailed."""
    for h in live(mixture):
        if not mixture.detailed[h]:
            state = hypothesis(mixture, h)
            move_linearised(state.mean, state.covariance, driven(mixture, h, increment))


@jit
def update_plain(mixture: Hypotheses, model: Model, reading: Reading, each: np.ndarray) -> None:
    """Update all rows that are not detailed, and fill in ``each`` one's innovation."""
    for h in live(mixture):
        if not mixture.detailed[h]:
            update_along_tangent(hypothesis(mixture, h), model, reading, each[h])


@inner
def update_along_tangent(state: Hypothesis, model: Model, reading: Reading, innovation: Innovation) -> None:
    """Update with the reading's tangent at the mean."""
    expected, cross = expect(state, reading), np.zeros(POSE + 1)
    for a in range(POSE):
        for b in range(POSE):
            cross[a] += state.covariance[a, b] * expected.slope[b]
    update_along_line(
        state, model, expected, reading, (expected.residual, expected.spread, cross), innovation
    )


@inner
def update_along_line(
    state: Hypothesis,
    model: Model,
    expected: Expectation,
    reading: Reading,
    line: tuple[float, float, np.ndarray],
    innovation: Innovation,
) -> None:
    """Move the mean by ``c g`` and the covariance by ``c c' (l''/l - g^2)``.

    Args:
        line: The mean residual, its variance from the pose, and (4,) room for ``c``, which holds the pose's
            covariance with the reading.
    """
    (residual, spread, cross), residuals, posterior, scored = line, np.empty(1), np.empty(1), np.empty(1)
    noise, parts = model.noises[reading.kind], model.parts[reading.kind]
    fault, added = state.fault_probabilities[reading.slot], expected.variance + spread + 1e-12
    residuals[0], cross[SCORE] = residual, 1.0
    found = weigh(noise, parts, expected.stddev, fault, added, residuals, cross[SCORE:], posterior, scored)
    score, change = scored[0] / found.evidence, Change(np.empty(POSE + 1), np.empty((POSE + 1, POSE + 1)))
    for a in range(POSE + 1):
        change.mean[a] = cross[a] * score
        for b in range(POSE + 1):
            change.covariance[a, b] = cross[a] * cross[b] * (found.curvature - score * score)
    conclude(state, model, expected, reading, found, change, innovation)
    turn_delay(state, reading, change.mean[YAW], np.empty((POSE, 0)))

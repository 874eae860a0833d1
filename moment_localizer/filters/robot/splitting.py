"""Split a hypothesis that is too wide into three, by windows that sum to one. No moment is changed."""

import math

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import (
    Hypotheses,
    begin_lineage,
    copy_row,
    detailed,
    hypothesis,
    live,
)
from moment_localizer.filters.robot.update import normalise
from moment_localizer.models.layout import Model
from moment_localizer.models.local_error import side_by_side
from moment_localizer.models.measurements.dispatch import curvature
from moment_localizer.models.measurements.reading import Reading
from moment_localizer.models.state import POSE, YAW, Hypothesis, X, Y, adopt

Direction = tuple[float, float, float]

WIDEST_YAW = 0.5
"""rad. Beyond this deviation a step's end lies on an arc, which one hypothesis cannot hold."""

_MOST_CURVATURE = 0.2  # Of a reading's noise: it then adds under a tenth to the variance.
# A free tag outside its landmarks may bend so much more. Its pieces would differ only in the landmarks'
# constants, among which pruning would then choose by chance.
_FROM_OUTSIDE = 4.0
_TELLING = 0.1  # The weight from which a part of a noise law counts.
_LIGHTEST_SPLIT = 1e-3  # Lighter hypotheses would use up the room.
_SPACING, _WIDTH = 1.2, 0.45  # Of the windows, in deviations. The pieces get about a third of the variance.
PIECES = 3


@inner
def curvature_limit(state: Hypothesis, model: Model, kind: int) -> float:
    """How far a reading may leave its tangent across one hypothesis, in its own unit.

    A skewed noise has a steep side, so the narrowest part of its law counts.
    """
    narrowest = 1.0
    for part in model.parts[kind]:
        narrowest = (
            min(narrowest, part.stddev) if model.splits_for_skew and part.weight > _TELLING else narrowest
        )
    return _MOST_CURVATURE * math.sqrt(state.noise_variances[kind] * (narrowest**2 + model.wander_ratio**2))


@jit
def next_split(mixture: Hypotheses, model: Model, reading: Reading) -> tuple[int, Direction]:
    """The heaviest detailed row that is too wide for this reading or in heading, or -1; and along what."""
    chosen, weight, direction, rows = -1, _LIGHTEST_SPLIT, (0.0, 0.0, 1.0), detailed(mixture)
    free = min(model.most_hypotheses - len(rows), len(mixture.weights) - len(live(mixture)))
    slack = 1.0 + _FROM_OUTSIDE * side_by_side(mixture.sites[reading.kind])
    for h in rows[: len(rows) * (free >= PIECES - 1)]:
        if mixture.weights[h] > weight:
            state = hypothesis(mixture, h)
            amount, x, y = curvature(state.mean, state.covariance, reading)
            if amount > slack * curvature_limit(state, model, reading.kind):
                chosen, weight, direction = h, mixture.weights[h], (x, y, 0.0)
            elif state.covariance[YAW, YAW] > WIDEST_YAW**2:
                chosen, weight, direction = h, mixture.weights[h], (0.0, 0.0, 1.0)
    return chosen, direction


@jit
def split_points(
    mixture: Hypotheses, h: int, direction: Direction, points: np.ndarray, masses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split row ``h``, whose pose is these (3, N) points. Returns the pieces' rows and masses."""
    state, (x, y, yaw), variance, centre = hypothesis(mixture, h), direction, 0.0, 0.0
    for a in range(POSE):
        centre += direction[a] * state.mean[a]
        for b in range(POSE):
            variance += direction[a] * state.covariance[a, b] * direction[b]
    slope, side = _SPACING / _WIDTH**2 / math.sqrt(variance), math.exp(-0.5 * (_SPACING / _WIDTH) ** 2)
    pieces, rows = np.empty((PIECES, len(masses))), np.empty(PIECES, dtype=np.int64)
    for n in range(len(masses)):
        ratio = exp(slope * (x * points[X, n] + y * points[Y, n] + yaw * points[YAW, n] - centre))
        middle = masses[n] / (1.0 + side * (ratio + 1.0 / ratio))
        pieces[0, n], pieces[1, n], pieces[2, n] = middle * side / ratio, middle * side * ratio, middle
    for piece in range(PIECES):
        rows[piece] = copy_row(mixture, h) if piece < PIECES - 1 else h
        if rows[piece] != h:
            begin_lineage(mixture, rows[piece])
        mixture.detailed[rows[piece]], own, share = True, pieces[piece], 0.0
        for mass in own:
            share += mass
        mixture.weights[rows[piece]] *= share
        normalise(own, share, own)
        adopt(hypothesis(mixture, rows[piece]), points, own)
    return rows, pieces

"""How far each reading is to be believed: whether its path was blocked, and whether it is a fault.

The laws are the filter's. It holds a dozen patterns of blocked paths; here each path's chain is smoothed on
its own. A clear and a blocked Kalman filter follow the *level* of its errors, and are mixed at each reading
(Kim's smoother). So a path counts as blocked by the leap with which that begins and by its rough readings,
even where a wrong pose has taken up most of the excess.
"""

import math
from typing import Any

import numpy as np

from moment_localizer.base.jit import inner, jit
from moment_localizer.models.layout import Model
from moment_localizer.models.noise import fault_scale
from moment_localizer.models.paths import (
    _AT_FIRST,
    _BLOCKING,
    _DRIFT,
    _EXCESSES,
    _IN_THE_OPEN,
    _PASSING,
    _RADIO_NOISE,
    _SHADOW,
    _SIGNAL_DISTANCE,
    _normal,
    blocked_noise,
)

CASE = np.dtype(
    [
        ("kind", np.int64),
        *[(name, float) for name in ("elapsed", "travelled", "obstruction")],  # As in a `READING`.
        ("stddev", float),  # Of its white noise.
        ("error", float),  # Measured less expected, with its passing biases.
        ("bias_variance", float),  # The prior of those.
        *[(name, float) for name in ("level_variance", "kept")],  # Of that without noise, on a clear path.
        *[(name, float) for name in ("residual", "residual_variance")],  # Less the biases, were it left out.
        *[(name, float) for name in ("blocked", "fault")],  # The verdict: two probabilities,
        *[(name, float) for name in ("weight", "centre")],  # the noise's precision and mean if it is clear,
        *[(name, float) for name in ("blocked_weight", "excess")],  # and the error's if it is not.
        ("log_evidence", float),
    ]
)
Case = Any

_CLEAR, _BLOCKED = range(2)
_FAULT_SPAN = 10  # Readings on either side whose faults make one likelier.
_MOST_FAULTS = 0.9


@jit
def judge(cases: np.ndarray, order: np.ndarray, model: Model, share: float, roughness: float) -> None:
    """Fill in the verdicts of `CASE`s, which ``order`` lists channel by channel.

    Args:
        share: That of the paths that are blocked on this site.
        roughness: The factor on the variances by which a blocked path's readings scatter and drift.
    """
    faults = _fault_probabilities(cases, order, model.fault_probability)
    flows, modes, sums = np.zeros((len(order), 2, 2)), np.zeros((2, 3)), np.zeros((2, 2, 3))
    for n in range(len(order)):
        case = cases[order[n]]
        _if_clear(case, model, faults[n])
        if not model.noises[case.kind].can_block:
            flows[n, _CLEAR, _CLEAR] = 1.0
            continue
        _if_blocked(case)
        _step(case, model, faults[n], share, roughness, modes, sums)
        total = sums[0, 0, 0] + sums[0, 1, 0] + sums[1, 0, 0] + sums[1, 1, 0]
        for new in range(2):
            mass = sums[0, new, 0] + sums[1, new, 0] + 1e-300
            mean = (sums[0, new, 1] + sums[1, new, 1]) / mass
            variance = max((sums[0, new, 2] + sums[1, new, 2]) / mass - mean * mean, 0.0)
            modes[new, 0], modes[new, 1], modes[new, 2] = mass / total, mean, variance
            flows[n, 0, new], flows[n, 1, new] = sums[0, new, 0] / mass, sums[1, new, 0] / mass
        case.blocked = modes[_BLOCKED, 0]
    for n in range(len(order) - 1, 0, -1):
        case = cases[order[n]]
        if case.elapsed < math.inf:
            stayed, cleared = flows[n, _BLOCKED, _BLOCKED], flows[n, _BLOCKED, _CLEAR]
            cases[order[n - 1]].blocked = case.blocked * stayed + (1.0 - case.blocked) * cleared


@inner
def _step(
    case: Case,
    model: Model,
    faults: float,
    share: float,
    roughness: float,
    modes: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill in ``sums`` by old and new mode, from the level's weight, mean and variance in both ``modes``."""
    way, variance = min(case.travelled + _PASSING * case.elapsed, _SHADOW), case.level_variance
    opening, closing = (
        way / (_SHADOW + 2.0 * way),
        way * _BLOCKING * min(max(share / _AT_FIRST, _IN_THE_OPEN), 1.0),
    )
    if not case.elapsed < math.inf:
        modes.fill(0.0)
        modes[_CLEAR, 0], closing = 1.0, max(_AT_FIRST, share)
    signal = math.exp(case.obstruction * min(case.travelled / _SIGNAL_DISTANCE, 1.0))
    clear, blocked, news = modes[_CLEAR], modes[_BLOCKED], variance * (1.0 - case.kept**2)
    level, spread = case.kept * clear[1], case.kept**2 * clear[2] + news
    rough, scale = roughness * blocked_noise(case.stddev**2), max(case.stddev / _RADIO_NOISE, 1.0)
    drifted = blocked[2] + news + roughness * _DRIFT**2 * min(case.travelled, way)
    # No detour is shorter than the straight line.
    is_long = 0.5 * math.erfc(-blocked[1] / math.sqrt(2.0 * (variance + blocked[2]) + 1e-12))
    staying = blocked[0] * signal * (1.0 - 1.5 * opening) * is_long ** min(way, 1.0)
    sums.fill(0.0)
    _hear(case, model, faults, clear[0] * (1.0 - closing), level, spread, 0.0, sums[_CLEAR, _CLEAR])
    _hear(case, model, faults, blocked[0] * opening, 0.0, variance, 0.0, sums[_BLOCKED, _CLEAR])
    _hear(case, model, faults, staying, blocked[1], drifted, rough, sums[_BLOCKED, _BLOCKED])
    for part in _EXCESSES:
        mean, wide, weight = scale * part.mean, (scale * part.stddev) ** 2, signal * part.weight
        closed, changed = weight * clear[0] * closing, weight * blocked[0] * 0.5 * opening
        _hear(case, model, faults, closed, level + mean, spread + wide, rough, sums[_CLEAR, _BLOCKED])
        _hear(case, model, faults, changed, mean, variance + wide, rough, sums[_BLOCKED, _BLOCKED])


@inner
def _hear(
    case: Case,
    model: Model,
    faults: float,
    prior: float,
    mean: float,
    variance: float,
    added: float,
    sums: np.ndarray,
) -> None:
    """Add to ``sums`` the evidence of a level, and that times its posterior's first two moments."""
    mass = prior * (faults * _fault(case, model, case.error)[0] + 1e-200)
    sums[0], sums[1], sums[2] = (
        sums[0] + mass,
        sums[1] + mass * mean,
        sums[2] + mass * (variance + mean * mean),
    )
    for part in model.parts[case.kind]:
        if part.weight > 0.0:
            miss, total = (
                case.error - mean - case.stddev * part.mean,
                (case.stddev * part.stddev) ** 2 + added + variance,
            )
            mass, after = (
                prior * (1.0 - faults) * part.weight * _normal(miss, total),
                mean + miss * variance / total,
            )
            square = variance * (1.0 - variance / total) + after * after
            sums[0], sums[1], sums[2] = sums[0] + mass, sums[1] + mass * after, sums[2] + mass * square


@inner
def _fault_probabilities(cases: np.ndarray, order: np.ndarray, least: float) -> np.ndarray:
    """In that order: the share of faults among each reading's neighbours, as they were last judged."""
    found, near = np.zeros(len(order)), 0.0
    for turn in range(2 * len(order)):
        n = min(turn, 2 * len(order) - 1 - turn)
        case, is_back = cases[order[n]], turn >= len(order)
        near *= is_back or case.elapsed < math.inf
        found[n] += 0.5 * near
        near += (case.fault * (1.0 - case.blocked) - near) / _FAULT_SPAN
        if is_back:
            found[n], near = (
                min(max(found[n], least), _MOST_FAULTS) * (least > 0.0),
                near * (case.elapsed < math.inf),
            )
    return found


@inner
def _fault(case: Case, model: Model, residual: float) -> tuple[float, float]:
    """The density of a fault, and the weight that gives its score."""
    width = fault_scale(model.noises[case.kind], case.stddev)
    return width / (math.pi * (width * width + residual * residual)), 2.0 / (
        width * width + residual * residual
    )


@inner
def _if_clear(case: Case, model: Model, faults: float) -> None:
    density, weight = _fault(case, model, case.residual)
    total = fault = faults * density + 1e-200
    weight, pull = weight * fault, 0.0
    for part in model.parts[case.kind]:
        if part.weight > 0.0:
            centre, variance = case.stddev * part.mean, (case.stddev * part.stddev) ** 2
            mass = (
                (1.0 - faults)
                * part.weight
                * _normal(case.residual - centre, variance + case.residual_variance)
            )
            total, weight, pull = total + mass, weight + mass / variance, pull + mass * centre / variance
    case.fault, case.weight, case.centre = fault / total, weight / total, pull / weight
    case.log_evidence = math.log(total)


@inner
def _if_blocked(case: Case) -> None:
    """An excess persists, so its law counts once for each shadow."""
    total, weight, pull, scale = 1e-6, 1e-200, 0.0, max(case.stddev / _RADIO_NOISE, 1.0)
    for part in _EXCESSES:
        mean, variance = scale * part.mean, (scale * part.stddev) ** 2
        mass = part.weight * _normal(case.error - mean, variance + case.stddev**2 + case.level_variance)
        total, weight, pull = total + mass, weight + mass / variance, pull + mass * mean / variance
    news = min((case.travelled + _PASSING * case.elapsed) / (2.0 * _SHADOW), 1.0)
    case.blocked_weight, case.excess = news * weight / total, pull / weight

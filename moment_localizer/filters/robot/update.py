"""Bayes' rule for one hypothesis whose pose density is weighted points: grid nodes or particles.

At point ``n`` the residual is taken with that point's own calibration, and ``h' P h`` is added to the noise.
With score ``g_n = -l' / l``, its calibration moves by ``P h g_n``, and ``P`` by ``P h h' P (l'' / l -
g_n^2)``; ``h`` is the reading's gradient by the calibration.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner, jit
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import linearise, residuals
from moment_localizer.models.measurements.reading import EXCESS, PLACE_X, PLACE_Y, Innovation, Reading
from moment_localizer.models.motions.increment import DELAY
from moment_localizer.models.noise import Likelihood, learn, weigh
from moment_localizer.models.paths import blocked_noise
from moment_localizer.models.state import (
    BLOCKED,
    FREE,
    GAIT,
    MISPLACED,
    POSE,
    SCORE,
    YAW,
    Change,
    Hypothesis,
    X,
    Y,
    change_to_points,
    hold_back,
    regression,
    revise,
)

_COUNTED = 0.3  # Of a reading, towards those that ``s`` rests on: the early ones were judged by a poor ``s``.
_SMALL_TURN = 0.03  # rad. A larger correction is no jitter, and points could not follow it.
_NOISE_REACH = 2.0  # Times ``s``. A larger correction was real.


class Expectation(NamedTuple):
    """A reading as one hypothesis expects it.

    Attributes:
        residual: At the mean; ``metres`` is as in `INNOVATION`.
        slope: (3,) of the expected value along the pose; ``tied`` is the calibration's part of it, ``K' h``.
        slopes: (4, D) the state's `regression` on the pose, with ``P h`` for the score.
        stddev: The scale ``s`` of this reading's noise.
        variance: ``h' P h``; ``spread`` is the variance that comes from the pose, to first order.
    """

    residual: float
    metres: float
    slope: np.ndarray
    tied: np.ndarray
    slopes: np.ndarray
    stddev: float
    variance: float
    spread: float


@jit
def expect(state: Hypothesis, reading: Reading) -> Expectation:
    """All that an update needs and that is the same at every point.

    The gradient by the scale and by the landmark's place is taken without the recent corrections, as an
    instrumental variable. They hold noise that the residual holds too, and the product would shrink the range
    scale by 3% in five minutes of circles.
    """
    covariance, gradient, tied = state.covariance, np.zeros(len(state.mean)), np.zeros(POSE)
    (residual, metres), slopes = linearise(state.mean, reading, gradient), regression(covariance)
    slope, earlier, (x, y) = gradient[:POSE].copy(), state.mean.copy(), state.corrections
    most = _NOISE_REACH * math.sqrt(state.noise_variances[reading.kind])
    share = most / max(abs(slope[X] * x + slope[Y] * y), most)
    earlier[X], earlier[Y] = earlier[X] - share * x, earlier[Y] - share * y
    instrument = np.zeros(len(gradient))
    linearise(earlier, reading, instrument)
    for entry in reading.calibration, reading.biases + PLACE_X, reading.biases + PLACE_Y:
        gradient[entry] = instrument[entry]
    for entry in range(POSE, len(gradient)):
        if gradient[entry] != 0.0:
            for a in range(POSE):
                tied[a] += slopes[a, entry] * gradient[entry]
            for i in range(len(gradient)):
                slopes[SCORE, i] += gradient[entry] * covariance[entry, i]
    variance = spread = 0.0
    for i in range(len(gradient)):
        for a in range(POSE):
            slopes[SCORE, i] -= tied[a] * covariance[a, i]
        variance += gradient[i] * slopes[SCORE, i] if i >= POSE else 0.0
    for a in range(POSE):
        slope[a] += tied[a]
        for b in range(a + 1):
            spread += (1.0 if a == b else 2.0) * slope[a] * covariance[a, b] * slope[b]
    noise = state.noise_variances[reading.kind] * reading.growth**2
    variance += blocked_noise(noise) if state.modes[reading.slot] & BLOCKED else 0.0
    noise = max(noise, reading.variance + reading.arm_variance / metres**2)
    return Expectation(residual, metres, slope, tied, slopes, math.sqrt(noise), max(variance, 0.0), spread)


@jit
def residuals_at(points: np.ndarray, mean: np.ndarray, expected: Expectation, reading: Reading) -> np.ndarray:
    """(N,) the residuals at ``points``, each with the calibration that goes with it.

    If a parked robot has read this channel before, they follow the tangent. The curvature across the belief
    was news the first time. The bias that has taken it up is linear in the pose and cannot remember it, so
    it would count as news again at every reading.
    """
    if reading.is_repeat:
        found, (along_x, along_y, along_yaw) = np.empty(points.shape[1]), expected.slope
        found.fill(expected.residual)
    else:
        found, (along_x, along_y, along_yaw) = residuals(points, mean, reading), expected.tied
    (x, y, yaw), xs, ys, yaws = mean[:POSE], points[X], points[Y], points[YAW]
    for n in range(len(found)):
        found[n] -= along_x * (xs[n] - x) + along_y * (ys[n] - y) + along_yaw * (yaws[n] - yaw)
    return found


@inner
def straighten(
    errors: np.ndarray, mean: np.ndarray, expected: Expectation, points: np.ndarray, masses: np.ndarray
) -> float:
    """Keep of the residuals' bend only the share that the pose takes up. Returns the variance of the rest.

    A free tag's readings come fast, and velocity and biases take up most of each. They are linear in the pose
    and cannot remember a bend, which would count as news every time and narrow the belief along its arc.
    """
    share = expected.spread / (expected.spread + expected.variance + expected.stddev**2)
    (along_x, along_y, along_yaw), (x, y, yaw), bends = expected.slope, mean[:POSE], np.empty(len(errors))
    xs, ys, yaws, total, first, second = points[X], points[Y], points[YAW], 0.0, 0.0, 0.0
    for n in range(len(errors)):
        bend = errors[n] + along_x * (xs[n] - x) + along_y * (ys[n] - y) + along_yaw * (yaws[n] - yaw)
        bends[n] = bend = bend - expected.residual
        total, first, second = total + masses[n], first + masses[n] * bend, second + masses[n] * bend * bend
    first /= total
    for n in range(len(errors)):
        errors[n] -= (1.0 - share) * (bends[n] - first)
    return (1.0 - share * share) * max(second / total - first * first, 0.0)


@inner
def assess(
    state: Hypothesis,
    model: Model,
    expected: Expectation,
    reading: Reading,
    blur: float,
    points: np.ndarray,
    masses: np.ndarray,
) -> tuple[Likelihood, Change, np.ndarray]:
    """What `conclude` takes, and the posterior masses of (3, N) ``points``.

    ``blur`` is variance added to the noise, for points too sparse to resolve it.
    """
    errors, added = residuals_at(points, state.mean, expected, reading), expected.variance + blur
    if state.modes[GAIT] >= FREE and not reading.is_repeat:
        added += straighten(errors, state.mean, expected, points, masses)
    noise, parts = model.noises[reading.kind], model.parts[reading.kind]
    posterior, scored = np.empty(len(masses)), np.empty(len(masses))
    fault = state.fault_probabilities[reading.slot]
    found = weigh(noise, parts, expected.stddev, fault, added, errors, masses, posterior, scored)
    change = change_to_points(state.mean, state.covariance, points, posterior, scored)
    change.covariance[SCORE, SCORE] += found.curvature
    return found, change, posterior


@inner
def conclude(
    state: Hypothesis,
    model: Model,
    expected: Expectation,
    reading: Reading,
    found: Likelihood,
    change: Change,
    innovation: Innovation,
) -> None:
    """Revise the state and its noise, and fill in an `INNOVATION`."""
    innovation.residual, innovation.metres = expected.residual, expected.metres
    innovation.stddev = math.sqrt(expected.spread + expected.variance + expected.stddev**2)
    innovation.excess, news = (
        state.mean[reading.biases + EXCESS],
        _COUNTED * (expected.stddev / innovation.stddev) ** 2,
    )
    if state.modes[reading.slot] & MISPLACED:
        own = state.mean[reading.biases :]
        innovation.excess -= expected.slope[X] * own[PLACE_X] + expected.slope[Y] * own[PLACE_Y]
    if state.modes[GAIT] >= FREE:
        _revise_partly(state, model.held, expected, change)
    else:
        revise(state.mean, state.covariance, expected.slopes, change)
    learn(state, model.noises[reading.kind], model.fault_probability, reading.kind, reading.slot, found, news)
    state.corrections[X] += change.mean[X]
    state.corrections[Y] += change.mean[Y]
    innovation.fault, innovation.log_evidence = found.fault, math.log(found.evidence)


@inner
def _revise_partly(state: Hypothesis, held: np.ndarray, expected: Expectation, change: Change) -> None:
    before, shared, (x, y, yaw) = state.mean.copy(), expected.slopes[SCORE].copy(), expected.slope
    for i in range(len(shared)):
        shared[i] += x * state.covariance[X, i] + y * state.covariance[Y, i] + yaw * state.covariance[YAW, i]
    revise(state.mean, state.covariance, expected.slopes, change)
    hold_back(state, held, before, shared, -change.covariance[SCORE, SCORE])


@inner
def turn_delay(state: Hypothesis, reading: Reading, turn: float, points: np.ndarray) -> None:
    """Let the way that the tag goes during an error of the delay ``turn`` with a corrected heading.

    At a steady speed and turn rate a delay cannot be told from being further along. If that direction of the
    covariance stayed behind, each correction would pass for news of the delay, which would then drift off.
    Any (3, N) ``points`` that hold the pose move with it.
    """
    (sin, cos), covariance, x, y = sincos(state.mean[YAW]), state.covariance, reading.speed_x, reading.speed_y
    turn, slopes = min(max(turn, -_SMALL_TURN), _SMALL_TURN), regression(covariance)
    shift = -turn * (sin * x + cos * y), turn * (cos * x - sin * y)
    (by_x, by_y, by_yaw), (mean_x, mean_y, mean_yaw) = slopes[:POSE, DELAY], state.mean[:POSE]
    xs, ys, yaws = points[X], points[Y], points[YAW]
    for n in range(len(xs)):
        late = by_x * (xs[n] - mean_x) + by_y * (ys[n] - mean_y) + by_yaw * (yaws[n] - mean_yaw)
        xs[n], ys[n] = xs[n] + shift[X] * late, ys[n] + shift[Y] * late
    for a, along in enumerate(shift):
        for i in range(len(covariance)):
            covariance[a, i] += along * covariance[DELAY, i]
        for i in range(len(covariance)):
            covariance[i, a] += along * covariance[i, DELAY]


@jit
def normalise(posterior: np.ndarray, total: float, masses: np.ndarray) -> None:
    """Write ``posterior / total`` to ``masses``, with a floor that keeps slow subnormal numbers away."""
    for n in range(len(masses)):
        masses[n] = posterior[n] / total + 1e-100

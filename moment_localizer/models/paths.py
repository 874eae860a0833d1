"""Whether the path to a landmark is clear or blocked: a Markov chain that steps with the distance driven.

A blocked path reads long by an *excess* that persists, so it still tells how the robot moves. A hypothesis
holds one state for each path among its modes, and the excesses in its Gaussian part. At a reading it has two
outcomes, clear and blocked, each with a prior for the excess.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.jit import inner
from moment_localizer.models.measurements.dispatch import linearise
from moment_localizer.models.measurements.reading import CONSTANT, EXCESS, Reading
from moment_localizer.models.noise import PART, fault_scale
from moment_localizer.models.state import BLOCKED, HEARD, MISPLACED, Hypothesis, exchange_prior, exchanged

# The law of a new excess, m: behind a rack, a wall, a machine, and by a reflection round a corner.
_EXCESSES = np.array([(0.35, 0.35, 0.15), (0.35, 0.9, 0.35), (0.2, 2.0, 0.8), (0.1, 5.0, 3.0)], PART)
_ADDED_SHARE, _MOST_ADDED = 1.5, 0.08  # Of the white noise's variance, and m: what a weak first echo adds.
_RADIO_NOISE = 0.2  # m. A sensor that is noisier than a radio has larger excesses too.
_AT_FIRST, _PRIOR_PATHS = 0.2, 4.0  # The share of blocked paths on a new site, and the paths it counts for.
_BLOCKING, _IN_THE_OPEN = 0.02, 0.15  # Per metre among obstacles, and the share of that where none has been.
_SHADOW = 15.0  # m. A path that has been blocked for ``a`` m clears at ``1 / (15 + a)`` a metre, since racks
# hide a few metres and walls whole rooms. Its excess is replaced by another at half that rate.
_PASSING = 0.02  # m that a second counts for, since people and vehicles pass a robot that stands.
_DRIFT = 0.05  # m per sqrt(m): the detour changes with the place.
_LASTING_ODDS, _LASTING_EXCESS = 0.05, 1.3  # That a path has been blocked all along, and its RMS excess in m.
_MOST_NATS = 6.0  # The odds of that rest on a linearisation, so the next readings must confirm them.
_SIGNAL_DISTANCE = 2.0  # m after which a signal's powers are news again.

UNCHECKED_VARIANCE = _AT_FIRST * _LASTING_EXCESS**2
"""m^2 on each axis from two paths that may be blocked unnoticed, where no third landmark checks them."""


class Outcome(NamedTuple):
    """A path's state after the chain's step, in which the excess becomes ``kept e + N(mean, variance)``.

    Attributes:
        prior: Its probability; ``evidence`` is the density that it gives the reading, to first order.
    """

    is_blocked: bool
    prior: float
    evidence: float
    kept: float
    mean: float
    variance: float


@inner
def blocked_noise(variance: float) -> float:
    """What a blocked path adds to white noise of this variance."""
    return min(_ADDED_SHARE * variance, _MOST_ADDED**2)


@inner
def outcomes(state: Hypothesis, noise: Any, reading: Reading, share: float) -> tuple[Outcome, Outcome]:
    """A hypothesis' two outcomes at this reading, clear and blocked, where this ``share`` has been blocked.

    A blocked path may keep its excess or get a new one. Those two are pooled by their posterior weights,
    and ``prior`` makes up for what that does to the evidence.
    """
    mode, entry = state.modes[reading.slot], reading.biases + EXCESS
    way = min(reading.travelled + _PASSING * reading.elapsed, _SHADOW)
    to_clear = way / (_SHADOW + state.blocked_for[reading.slot] + 2.0 * way)
    blocking = _BLOCKING * min(max(share / _AT_FIRST, _IN_THE_OPEN), 1.0)
    to_new = 0.5 * to_clear if mode & BLOCKED else blocking * way if mode & HEARD else _at_first(state, share)
    to_clear = to_clear if mode & BLOCKED else 1.0 - to_new
    signal = math.exp(reading.obstruction * (min(reading.travelled / _SIGNAL_DISTANCE, 1.0) if mode else 1.0))

    residual, spread, shared = _without_excess(state, reading)
    stddev = math.sqrt(max(state.noise_variances[reading.kind] * reading.growth**2, reading.variance))
    fault, width = state.fault_probabilities[reading.slot], fault_scale(noise, stddev)
    floor = fault * width / (math.pi * (width * width + residual * residual))
    spread += stddev * stddev
    clear = Outcome(False, to_clear, (1.0 - fault) * _normal(residual, spread) + floor, 0.0, 0.0, 0.0)

    spread += blocked_noise(state.noise_variances[reading.kind] * reading.growth**2)
    density, mean, variance = _new_excess(residual, spread, max(stddev / _RADIO_NOISE, 1.0))
    old, old_variance, drift = (
        state.mean[entry],
        state.covariance[entry, entry],
        _DRIFT**2 * min(reading.travelled, way),
    )
    anew, same = to_new * ((1.0 - fault) * density + floor), 0.0
    if mode & BLOCKED:
        total = spread + 2.0 * shared + old_variance + drift
        same = (1.0 - to_new - to_clear) * ((1.0 - fault) * _normal(residual - old, total) + floor)
        same *= math.exp(-way) if old < 0.0 else 1.0  # No detour is shorter than the straight line.
    kept = same / (same + anew + 1e-300)
    variance = kept * drift + (1.0 - kept) * (variance + kept * (old_variance + (old - mean) ** 2))
    mean, total = (1.0 - kept) * mean, spread + 2.0 * kept * shared + kept * kept * old_variance + variance
    evidence = (1.0 - fault) * _normal(residual - kept * old - mean, total) + floor
    return clear, Outcome(True, signal * (same + anew) / evidence, evidence, kept, mean, variance)


@inner
def take(state: Hypothesis, reading: Reading, outcome: Outcome) -> None:
    """Put a hypothesis' path into the state of an outcome."""
    entry, covariance, mode = reading.biases + EXCESS, state.covariance, state.modes[reading.slot]
    state.modes[reading.slot] = mode & ~BLOCKED | HEARD | BLOCKED * outcome.is_blocked
    way = min(reading.travelled, _SHADOW)
    state.blocked_for[reading.slot] = outcome.kept * (state.blocked_for[reading.slot] + way)
    for i in range(len(covariance) if mode & BLOCKED else 0):
        covariance[entry, i] = covariance[i, entry] = outcome.kept * covariance[entry, i]
    covariance[entry, entry] = outcome.kept * covariance[entry, entry] + outcome.variance
    state.mean[entry] = outcome.kept * state.mean[entry] + outcome.mean


def odds_of_blocked_all_along(state: Hypothesis, last: Reading) -> float:
    """Those of `blocked_all_along` against ``state``. They are 0 unless the excess would be plain."""
    prior, constant = float(last["bias_variance"]), last["biases"] + CONSTANT
    mean, variance = (
        float(state.mean[constant] - last["bias_mean"]),
        state.covariance.item(constant, constant),
    )
    if not prior or mean <= 0.0 or state.modes[last["slot"]] & MISPLACED:
        return 0.0
    growth, log_factor = exchanged(mean, variance, prior, _LASTING_EXCESS**2)
    is_plain = (growth * mean) ** 2 > growth * variance + max(_LASTING_EXCESS**2 - prior, 0.0) * (
        variance > prior
    )
    return is_plain * _LASTING_ODDS * math.exp(min(log_factor, _MOST_NATS))


def blocked_all_along(state: Hypothesis, last: Reading) -> Hypothesis:
    """A hypothesis in which a channel's constant bias is an excess.

    A path that was blocked from the first can pass for clear, with the pose and the scales bent to suit it.
    The bias then shows what the readings have made of that, and a wider prior undoes the bending.
    """
    other, slot, variance = (
        Hypothesis(*[each.copy() for each in state]),
        last["slot"],
        float(last["bias_variance"]),
    )
    constant, excess, (mean, covariance) = last["biases"] + CONSTANT, last["biases"] + EXCESS, other[:2]
    mean[constant] -= last["bias_mean"]
    exchange_prior(other, np.array([constant]), variance, _LASTING_EXCESS**2)
    mean[excess] += mean[constant]
    covariance[excess] += covariance[constant]
    covariance[:, excess] += covariance[:, constant]
    mean[constant], covariance[constant], covariance[:, constant] = last["bias_mean"], 0.0, 0.0
    covariance[constant, constant], covariance[excess, excess] = (
        variance,
        covariance[excess, excess] + variance,
    )
    covariance[constant, excess] = covariance[excess, constant] = -variance
    other.modes[slot], other.blocked_for[slot] = other.modes[slot] | BLOCKED, _SHADOW
    return other


@inner
def _at_first(state: Hypothesis, share: float) -> float:
    """That a new path is blocked: sites differ, so this leans on the share of the others (a beta prior)."""
    blocked, heard = max(_AT_FIRST, share) * _PRIOR_PATHS, _PRIOR_PATHS
    for slot in range(len(state.modes) - 1):
        blocked, heard = blocked + (state.modes[slot] & BLOCKED != 0), heard + (state.modes[slot] & HEARD)
    return blocked / heard


@inner
def _without_excess(state: Hypothesis, reading: Reading) -> tuple[float, float, float]:
    """The residual if the path is clear, its variance less noise, and its covariance with the excess."""
    gradient, entry = np.zeros(len(state.mean)), reading.biases + EXCESS
    residual, variance, shared = linearise(state.mean, reading, gradient)[0] + state.mean[entry], 0.0, 0.0
    gradient[entry] = 0.0
    for i in range(len(gradient)):
        if gradient[i] != 0.0:
            slope, row = gradient[i], state.covariance[i]
            shared += slope * row[entry]
            for j in range(len(gradient)):
                variance += slope * row[j] * gradient[j]
    return residual, max(variance, 0.0), shared


@inner
def _new_excess(residual: float, spread: float, scale: float) -> tuple[float, float, float]:
    """A residual's density under a new excess, and the mean and variance of the parts that explain it."""
    total = first = second = 0.0
    for part in _EXCESSES:
        mean, variance = scale * part.mean, (scale * part.stddev) ** 2
        gain = variance / (variance + spread)
        is_positive = 0.5 * math.erfc(-(mean + gain * (residual - mean)) / math.sqrt(2.0 * gain * spread))
        density = part.weight * _normal(residual - mean, variance + spread) * is_positive + 1e-200
        total, first, second = (
            total + density,
            first + density * mean,
            second + density * (variance + mean**2),
        )
    return total, first / total, second / total - (first / total) ** 2


@inner
def _normal(residual: float, variance: float) -> float:
    return math.exp(-0.5 * min(residual * residual / variance, 600.0)) / math.sqrt(math.tau * variance)

"""Spike-and-slab priors: most robots lack a fault, so a group of entries may be far narrower than its prior.

The filter runs with the wide prior alone. Conditioning its Gaussian on the narrow prior gives that model's
posterior, and the factor by which the readings have raised the density there is that model's Bayes factor
(the Savage-Dickey ratio). The weighted result is published, so the narrow model needs no second filter.
"""

import math

import numpy as np

from moment_localizer.base.jit import inner
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.reading import CONSTANT, PLACE_X, PLACE_Y, SLOT_SIZE
from moment_localizer.models.motions.increment import DELAY
from moment_localizer.models.motions.odometry import OF_HEADING
from moment_localizer.models.state import MISPLACED, Hypothesis

GYRO, LATENESS, PATTERN, ANTENNAS, SURVEY = GROUPS = range(5)

_ODDS = 0.1, 30.0, 30.0, 30.0, 1.0
"""By group, that it is narrow: a calibrated gyro is rare, faults of a radio are, and half of all surveys."""

_POINT = 1e-6  # Of the wide variance. Nothing is known exactly, and no variance may vanish.

SPIKE = np.dtype(
    [
        *[(name, np.int64) for name in ("group", "slot", "entry")],  # The slot is -1 outside the slots.
        *[(name, float) for name in ("value", "wide", "narrow", "odds")],  # The prior mean and variances.
    ]
)


def spikes_of(layout: Layout, prior: Hypothesis) -> np.ndarray:
    """The `SPIKE`s of a state, by group. Those in slots are idle until `open_spikes` is called."""
    groups = {
        GYRO: [layout.calibration[name] for name in OF_HEADING],
        LATENESS: [DELAY],
        PATTERN: layout.pattern,
    }
    variances, firsts = (
        prior.covariance.diagonal(),
        list(enumerate(range(layout.biases, layout.size, SLOT_SIZE))),
    )
    rows = [
        (group, -1, entry, prior.mean[entry], variances[entry], _POINT * variances[entry], _ODDS[group])
        for group, entries in groups.items()
        for entry in entries
    ]
    for group, places in (ANTENNAS, [CONSTANT]), (SURVEY, [PLACE_X, PLACE_Y]):
        rows += [
            (group, slot, first + p, 0.0, 0.0, 0.0, _ODDS[group]) for slot, first in firsts for p in places
        ]
    return np.array(rows, SPIKE)


def open_spikes(
    spikes: np.ndarray, group: int, slot: int, value: float, wide: float, narrow: float = 0.0
) -> None:
    """Give a group's entries in a slot this prior mean and these two variances."""
    own = (spikes["group"] == group) & (spikes["slot"] == slot)
    spikes["value"][own], spikes["wide"][own], spikes["narrow"][own] = value, wide, max(narrow, _POINT * wide)


@inner
def shrink(
    state: Hypothesis, spikes: np.ndarray, pose: np.ndarray, spread: np.ndarray, odds: np.ndarray
) -> float:
    """Write the mean and covariance of as many first entries as ``pose`` takes, and each group's ``odds``.

    The entries are eliminated from the last, and a group's two models are pooled when it is complete.
    Returns the log of the factor by which the narrow models raise the hypothesis' evidence.
    """
    shown = len(pose)
    entries, used, size = np.arange(shown + len(spikes)), np.arange(shown + len(spikes)), shown
    for place, spike in enumerate(spikes):
        if spike.narrow < spike.wide and spike.entry < len(state.mean):
            is_apart = spike.group == SURVEY and state.modes[spike.slot] & MISPLACED != 0
            entries[size], used[size] = spike.entry, place
            size += state.covariance[spike.entry, spike.entry] > 0.0 and not is_apart
    mean, shift, covariance, narrowed = (
        np.empty(size),
        np.zeros(size),
        np.empty((size, size)),
        np.empty((size, size)),
    )
    for i in range(size):
        mean[i] = state.mean[entries[i]]
        for j in range(i + 1):
            narrowed[i, j] = covariance[i, j] = state.covariance[entries[i], entries[j]]
    log_odds = gain = 0.0
    for e in range(size - 1, shown - 1, -1):
        spike = spikes[used[e]]
        wide = state.place_variance[0] if spike.group == SURVEY else spike.wide
        added, gap = 1.0 / (1.0 / spike.narrow - 1.0 / wide), spike.value - mean[e] - shift[e]
        variance, last = max(narrowed[e, e], 0.0) + added, narrowed[e]
        log_odds += 0.5 * (math.log((wide + added) / variance) - gap * gap / variance)
        for i in range(e):
            row, factor = narrowed[i], last[i] / variance
            shift[i] += factor * gap
            for j in range(i + 1):
                row[j] -= factor * last[j]
        if e == shown or spikes[used[e - 1]].group != spike.group:
            odds[spike.group] = ratio = spike.odds * math.exp(min(log_odds, 100.0))
            share, log_odds, gain = ratio / (1.0 + ratio), 0.0, gain + math.log(1.0 + ratio)
            for i in range(e):
                mean[i] += share * shift[i]
                for j in range(i + 1):
                    apart = (1.0 - share) * shift[i] * shift[j]
                    covariance[i, j] += share * (narrowed[i, j] - covariance[i, j] + apart)
                    narrowed[i, j] = covariance[i, j]
            shift.fill(0.0)
    for i in range(shown):
        pose[i] = mean[i]
        for j in range(i + 1):
            spread[i, j] = spread[j, i] = covariance[i, j]
    return gain

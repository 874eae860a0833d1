"""How far the landmarks are from their stated places.

Each slot holds its landmark's error in x and y. Most share one prior variance, which is the survey's and is
learned. A hypothesis may instead hold one to be *misplaced*, as after a typing error, with a far wider prior.
The errors are constant, so a prior can be exchanged afterwards, and no reading has to be taken again.
"""

import math
from typing import Any

import numpy as np

from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.reading import EXCESS, PLACE_X, PLACE_Y, SLOT_SIZE
from moment_localizer.models.state import (
    BLOCKED,
    HEARD,
    MISPLACED,
    POSE,
    YAW,
    Hypothesis,
    X,
    Y,
    exchange_prior,
)

_FAR = 2.5  # m, the deviation of a misplaced landmark on each axis.
_MISPLACED_ODDS = 5e-3  # Of one landmark: one site of six in thirty has one.
_MOST_ODDS = 10.0  # They rest on a linearisation, so the next readings must confirm them.
_SOUND = 6  # Landmarks for each one that may be misplaced.
_DOUBTED_ODDS = 1e-3  # That a landmark which was found to be misplaced is not.
_PRIOR_COUNT = 2.0  # Coordinates that the setting counts for.
_TAIL = 6.0  # A survey that is off by ``k`` times the setting has prior odds of about ``k^-6``.
_UPPER = 2.0  # A few coordinates give the variance only roughly, and the radius must hold its upper end.
_WORTH_A_CHANGE = 0.15  # Of the variance.
_MOST_GROWTH = 2.0  # Of the variance at a time, so that the readings can follow.


def entries_of(layout: Layout, slots: np.ndarray) -> np.ndarray:
    """The entries of the state that hold the errors of these slots' landmarks."""
    return (layout.biases + SLOT_SIZE * slots[:, None] + [PLACE_X, PLACE_Y]).ravel()


def _surveyed(states: Hypothesis, rows: Any, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Which slots' landmarks are open and not misplaced, and the variance that MacKay's rule makes of them.

    That is the old one unless it differs enough to be worth a change. Both are of these ``rows`` of a
    mixture's ``states``, or of one hypothesis if ``rows`` is ``...``.
    """
    means, variances = states.mean[rows], states.covariance.diagonal(0, -2, -1)[rows]
    x, y = (np.s_[..., layout.biases + place :: SLOT_SIZE] for place in (PLACE_X, PLACE_Y))
    spreads, old, least = variances[x] + variances[y], states.place_variance[rows, 0], layout.place_variance
    used = (spreads > 0.0) & (states.modes[rows, : spreads.shape[-1]] & MISPLACED == 0)
    explained = np.maximum((used * (2.0 - spreads / old[..., None])).sum(axis=-1), 0.0)
    squares = _UPPER * (used * (means[x] ** 2 + means[y] ** 2)).sum(axis=-1) + _PRIOR_COUNT * least
    new = np.minimum(np.maximum(squares / (explained + _PRIOR_COUNT), least), _MOST_GROWTH * old)
    return used, np.where(used.any(axis=-1) & (abs(new - old) > _WORTH_A_CHANGE * old), new, old)


def unsettled(states: Hypothesis, rows: np.ndarray, layout: Layout) -> list[int]:
    """Those of these rows that `learn_survey` would change."""
    return rows[_surveyed(states, rows, layout)[1] != states.place_variance[rows, 0]].tolist()


def learn_survey(state: Hypothesis, layout: Layout) -> float:
    """Give the survey's variance a better value by MacKay's rule, if it differs enough to be worth it.

    Returns the log of the factor on the hypothesis' weight: the Bayes factor, times that of the variance's
    own, inverse gamma, prior. It is 0 if nothing has changed.
    """
    (used, better), old, least = (
        _surveyed(state, ..., layout),
        state.place_variance.item(),
        layout.place_variance,
    )
    if (new := float(better)) == old:
        return 0.0
    state.place_variance[0] = new
    prior = 0.5 * _TAIL * (math.log(old / new) + least * (1.0 / old - 1.0 / new))
    return prior + exchange_prior(state, entries_of(layout, used.nonzero()[0]), old, new)


def regauge(state: Hypothesis, layout: Layout, stated: dict[int, complex], least: float) -> bool:
    """Move robot and map together, so that the map as a whole lies where it is ``stated`` by slot.

    No reading can tell if both are shifted, turned, or stretched along with the two scales. Linearisation
    at a moving estimate makes up such knowledge, and the map would wander off. Nothing is done unless the
    landmarks would move by ``least``, RMS. Returns whether they have.
    """
    mean, values, modes = state.mean, state.mean.tolist(), state.modes.tolist()
    entries = {slot: layout.biases + SLOT_SIZE * slot + PLACE_X for slot in stated}
    errors = {
        slot: complex(values[x], values[x + 1]) for slot, x in entries.items() if not modes[slot] & MISPLACED
    }
    if not errors:
        return False
    centre, shift = sum(stated[slot] for slot in errors) / len(errors), sum(errors.values()) / len(errors)
    scales = [layout.calibration["range_scale"], layout.calibration["distance_scale"]]
    spread, free = sum(abs(stated[slot] - centre) ** 2 for slot in errors), state.covariance.diagonal() > 0.0
    twist = sum((stated[slot] - centre).conjugate() * error for slot, error in errors.items()) / (
        spread + 1e-6
    )
    stretch = twist.real if free[scales[0]] and free[scales[1]] else 0.0
    twist = complex(stretch, twist.imag if free[YAW] else 0.0)
    if abs(shift) ** 2 + abs(twist) ** 2 * spread / len(errors) < least * least:
        return False
    for slot, x in entries.items():
        move = shift + twist * (stated[slot] - centre)
        mean[x], mean[x + 1] = values[x] - move.real, values[x + 1] - move.imag
    move = shift + twist * (complex(values[X], values[Y]) - centre)
    mean[:POSE] -= move.real, move.imag, twist.imag
    mean[scales] += stretch, -stretch
    return True


def reconsidered(state: Hypothesis, layout: Layout, slot: int, disagrees: bool) -> tuple[Hypothesis, float]:
    """A hypothesis with the other view of whether a slot's landmark is misplaced, and its odds against it.

    A wrong place passes for blocked paths, so the new hypothesis hears those anew. Only a few landmarks can
    be misplaced at once, or the map itself would be lost: at the limit, another is taken to be right.
    """
    other, odds = Hypothesis(*map(np.copy, state)), 1.0
    excesses = layout.biases + SLOT_SIZE * np.flatnonzero(state.modes[:-1] & BLOCKED) + EXCESS
    other.mean[excesses] = other.covariance[excesses] = other.covariance[:, excesses] = 0.0
    other.modes[:-1][state.modes[:-1] & BLOCKED != 0] &= ~(BLOCKED | HEARD)
    other.fault_probabilities[:] = layout.model.fault_probability
    misplaced = np.flatnonzero(state.modes[:-1] & MISPLACED).tolist()
    if slot in misplaced:
        return other, min(_restore(other, layout, slot, disagrees), _MOST_ODDS)
    if len(misplaced) >= max(int(np.count_nonzero(state.modes[:-1])) // _SOUND, 1):
        odds = _restore(other, layout, misplaced[slot % len(misplaced)], False)
    other.modes[slot] |= MISPLACED
    log_factor = exchange_prior(other, entries_of(layout, np.array([slot])), other.place_variance[0], _FAR**2)
    if first := learn_survey(other, layout):  # The others may be right after all.
        log_factor += first + learn_survey(other, layout)
    return other, min(odds * _MISPLACED_ODDS * math.exp(min(log_factor, 20.0)), _MOST_ODDS)


def _restore(state: Hypothesis, layout: Layout, slot: int, disagrees: bool) -> float:
    """Take a misplaced landmark to be where it is stated after all, and return the odds of that.

    If it ``disagrees`` even so, its earlier readings may have come along a blocked path, and are forgotten.
    """
    entries, narrowed = entries_of(layout, np.array([slot])), Hypothesis(*map(np.copy, state))
    state.modes[slot], variance = state.modes[slot] & ~MISPLACED, float(state.place_variance[0])
    odds = math.exp(min(exchange_prior(narrowed, entries, _FAR**2, variance), 20.0)) / _MISPLACED_ODDS
    if odds > _DOUBTED_ODDS or not disagrees:
        state.mean[:], state.covariance[:] = narrowed.mean, narrowed.covariance
        return odds
    state.mean[entries] = state.covariance[entries] = state.covariance[:, entries] = 0.0
    state.covariance[entries, entries] = variance
    return _DOUBTED_ODDS

"""How far the landmarks are from their stated places.

Each slot holds its landmark's error in x and y. Most share one prior variance, which is the survey's and is
learned. A hypothesis may instead hold one to be *misplaced*, as after a typing error, with a far wider prior.
The errors are constant, so a prior can be exchanged afterwards, and no reading has to be taken again.
"""

import math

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


def _surveyed(state: Hypothesis, layout: Layout) -> np.ndarray:
    """The entries of the landmarks that have been opened, and are not misplaced."""
    is_open = state.covariance.diagonal()[layout.biases + PLACE_X :: SLOT_SIZE] > 0.0
    return entries_of(layout, np.flatnonzero(is_open & (state.modes[: len(is_open)] & MISPLACED == 0)))


def learn_survey(state: Hypothesis, layout: Layout) -> float:
    """Give the survey's variance a better value by MacKay's rule, if it differs enough to be worth it.

    Returns the log of the factor on the hypothesis' weight: the Bayes factor, times that of the variance's
    own, inverse gamma, prior. It is 0 if nothing has changed.
    """
    entries, old, least = _surveyed(state, layout), float(state.place_variance[0]), layout.place_variance
    explained = max(len(entries) - state.covariance[entries, entries].sum() / old, 0.0)
    squares = _UPPER * state.mean[entries] @ state.mean[entries] + _PRIOR_COUNT * least
    new = min(max(squares / (explained + _PRIOR_COUNT), least), _MOST_GROWTH * old)
    if not (len(entries) and abs(new - old) > _WORTH_A_CHANGE * old):
        return 0.0
    state.place_variance[0] = new
    prior = 0.5 * _TAIL * (math.log(old / new) + least * (1.0 / old - 1.0 / new))
    return prior + exchange_prior(state, entries, old, new)


def regauge(state: Hypothesis, layout: Layout, slots: np.ndarray, stated: np.ndarray, least: float) -> bool:
    """Move robot and map together, so that the map as a whole lies where it is ``stated``, as ``x + iy``.

    No reading can tell if both are shifted, turned, or stretched along with the two scales. Linearisation
    at a moving estimate makes up such knowledge, and the map would wander off. Nothing is done unless the
    landmarks would move by ``least``, RMS. Returns whether they have.
    """
    mean, (x, y), surveyed = (
        state.mean,
        entries_of(layout, slots).reshape(-1, 2).T,
        state.modes[slots] & MISPLACED == 0,
    )
    if not surveyed.any():
        return False
    errors, centre = mean[x] + 1j * mean[y], stated[surveyed].mean()
    arms, scales = stated - centre, [layout.calibration["range_scale"], layout.calibration["distance_scale"]]
    shift, twist = (
        errors[surveyed].mean(),
        np.vdot(arms * surveyed, errors) / (np.vdot(arms * surveyed, arms) + 1e-6),
    )
    stretch = twist.real * (state.covariance[scales, scales] > 0.0).all()
    twist = complex(stretch, twist.imag * (state.covariance[YAW, YAW] > 0.0))
    moves = shift + twist * arms
    if np.mean(np.abs(moves[surveyed]) ** 2) < least * least:
        return False
    move = shift + twist * (complex(mean[X], mean[Y]) - centre)
    mean[x], mean[y] = (errors - moves).real, (errors - moves).imag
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
    log_factor += learn_survey(other, layout) + learn_survey(
        other, layout
    )  # The others may be right after all.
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

"""The errors that repeat from one reading to the next, and what the readings have taught of their size.

Each channel has two Gauss-Markov biases. The *wandering* one fades with time, and is tied to the white noise.
The *local* one belongs to the place: it fades with the distance driven, so a parked robot keeps it. Its
variance ``c^2`` is learned by MacKay's rule: the sum of the squared estimates, over the sum of the shares of
the prior variance that the readings have explained. Where many paths are blocked, the others graze obstacles
too, by less than can be told from clear, so the share of blocked paths adds to it.

White noise and both biases grow as ``(d / typical d)^p`` with the distance ``d``, and ``p`` is learned.
"""

import math
from typing import Any

import numpy as np

from moment_localizer.base.jit import inner
from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.reading import LOCAL, WANDERING, Innovation, Reading
from moment_localizer.models.state import FREE, GAIT, HEARD, Hypothesis, X, Y, relax

SITE = np.dtype(
    [
        (name, float)
        for name in (
            "squares",
            "explained",
            "blocked_share",
            "log_distance",
            "power",
            "information",
            "readings",
            "clutter",
            "far_readings",
            "doubt",
            "toward_x",
            "toward_y",
        )
    ]
)
"""For one kind of reading: MacKay's two sums; the log of the typical distance; ``p``, and its information;
what `clutter` learns; and in free motion the mean of the unit vectors towards the landmarks."""

_PRIOR_COUNT, _MEMORY = 3.0, 50.0  # Independent errors that the setting counts for, and that the sums hold.
_IN_FREE_MOTION = 0.1  # What an error then counts for, since a wrong position makes errors of its own.
_GRAZING, _SHARED = 0.12, 0.4  # m, the local and the shared error's deviations if all paths were blocked.
_SHARE_REACH = 20.0  # m or s over which the share of blocked paths is averaged.
_RECOUNT = 10.0  # s after which a parked robot's local error counts again, since it is known better by then.
_TYPICAL_READINGS = 1000.0  # That the typical distance is averaged over.
_POWER_PRIOR, _POWER_MEMORY = 50.0, 2000.0  # The information on ``p``: at first, and at most.
_MOST_SQUARE = 9.0  # Of a z-score. Outliers say nothing of the noise.
_APART = 0.3  # rad^2, the variance of the directions from which paths graze independently.
_NEAREST = 5.0  # m. Nearer than this the signal is strong, and the noise is the receiver's own.


@inner
def side_by_side(site: Any) -> float:
    """From 0 to 1, how far the paths run together, as from outside the landmarks. They then graze alike."""
    return max(1.0 - (1.0 - site.toward_x**2 - site.toward_y**2) / _APART, 0.0)


@inner
def local_variance(site: Any, noise: Any, reading: Reading) -> float:
    """``c^2`` at the typical distance. A signal says whether this path is among those that graze."""
    share = site.blocked_share * 2.0 / (1.0 + math.exp(-reading.obstruction))
    learned = (_PRIOR_COUNT * noise.local_stddev**2 + site.squares) / (_PRIOR_COUNT + site.explained)
    return (learned + _GRAZING**2 * share * (1.0 - side_by_side(site))) * (noise.local_stddev > 0.0)


@inner
def shared_variance(sites: np.ndarray) -> float:
    """That of an error which the paths on one side share, and which no reading can tell from the position.

    It takes four neighbouring paths that are all blocked, or paths that graze alike.
    """
    variance = 0.0
    for site in sites:
        variance += _SHARED**2 * site.blocked_share**4
        variance += _GRAZING**2 * site.blocked_share * side_by_side(site)
    return variance


@inner
def log_distance(state: Hypothesis, reading: Reading) -> float:
    """Of the landmark, in metres."""
    x, y = state.mean[X] - reading.x, state.mean[Y] - reading.y
    return 0.5 * math.log(x * x + y * y + reading.height**2 + _NEAREST**2)


@inner
def relax_biases(state: Hypothesis, model: Model, reading: Reading, local: float, vague: float) -> float:
    """Bring a channel's two biases up to this reading. Returns the local one's prior variance.

    That lags behind ``local`` as the bias does, unless ``local`` has grown: the error was then always there.
    ``vague`` is added to the wandering one's variance.
    """
    was_heard, entry = state.modes[reading.slot] & HEARD != 0, reading.biases + LOCAL
    wandering = model.wander_ratio**2 * state.noise_variances[reading.kind] + vague
    relax(
        state,
        reading.biases + WANDERING,
        math.exp(-reading.elapsed / model.wander_time) * was_heard,
        wandering,
    )
    kept = math.exp(-reading.travelled / model.local_distance)
    relax(state, entry, kept * was_heard, local)
    state.covariance[entry, entry] += kept * kept * max(local - reading.local_variance, 0.0) * was_heard
    return max(local + kept * kept * (reading.local_variance - local), local)


@inner
def learn_site(
    site: Any, model: Model, state: Hypothesis, reading: Reading, innovation: Innovation, channels: int
) -> None:
    """Learn from a reading that the hypothesis ``state`` has just taken, one of so many ``channels``."""
    site.readings += 1.0
    is_signalled = reading.obstruction != 0.0 and model.noises[reading.kind].can_block
    signalled = 1.0 / (1.0 + math.exp(-reading.obstruction)) if is_signalled else 0.0
    rate = min((reading.travelled + reading.elapsed) / _SHARE_REACH, 1.0) / channels
    rate = max(rate, 1.0 / (site.readings + 1.0))
    site.blocked_share += rate * (max(innovation.blocked, signalled) - site.blocked_share)
    x, y, is_free = reading.x - state.mean[X], reading.y - state.mean[Y], state.modes[GAIT] >= FREE
    inverse, step = is_free / math.sqrt(x * x + y * y + 1e-9), 0.25 / channels
    site.toward_x += step * (inverse * x - site.toward_x)
    site.toward_y += step * (inverse * y - site.toward_y)
    away = log_distance(state, reading) - site.log_distance
    site.log_distance += away / min(site.readings, _TYPICAL_READINGS)
    if not model.noises[reading.kind].learns:
        return
    entry, news = (
        reading.biases + LOCAL,
        reading.travelled / model.local_distance + reading.elapsed / _RECOUNT,
    )
    if reading.local_variance > 0.0:
        news, explained = (
            min(news, 1.0),
            max(1.0 - state.covariance[entry, entry] / reading.local_variance, 0.0),
        )
        news *= max(1.0 - reading.detour**2 / (_MOST_SQUARE * state.noise_variances[reading.kind]), 0.0)
        news *= _IN_FREE_MOTION if is_free else 1.0
        site.squares += news * (state.mean[entry] ** 2 - site.squares / _MEMORY)
        site.explained += news * (explained - site.explained / _MEMORY)
    if site.readings > 1.0 and not model.noises[reading.kind].is_relative:  # A step of Fisher's scoring.
        square, weight = (
            min((innovation.residual / innovation.stddev) ** 2, _MOST_SQUARE),
            1.0 - innovation.fault,
        )
        site.information = min(site.information + 2.0 * weight * away * away, _POWER_MEMORY)
        step = weight * (square - 1.0) * away / (_POWER_PRIOR + site.information)
        site.power = min(max(site.power + step, 0.0), 1.0)

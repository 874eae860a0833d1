"""What the residuals say of each landmark. No truth is needed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moment_localizer.base.records import Residual

MAD_TO_STDDEV = 1.4826
"""A normal law's standard deviation over its median absolute deviation."""

_WINDOW = 9  # A landmark disagrees where most of so many successive readings are faults.
_OTHERS_AGREE = 0.4  # The share of faults below which the other landmarks bear the pose out.
_NOISY = 2.5  # Times the other landmarks' spread.
_ENOUGH = 30  # Readings for a spread to mean something.


class Spell(NamedTuple):
    """A time in which one landmark disagreed while the others agreed, with its median residual."""

    begin: float
    end: float
    readings: int
    residual: float


class LandmarkResiduals(NamedTuple):
    """One landmark's residuals.

    Attributes:
        rows: (n, 4) time, residual, predicted deviation and probability of a fault.
        spread: A standard deviation that faults and blocked paths do not move.
        noisy: The spread is far above that of the other landmarks.
    """

    rows: np.ndarray
    median: float
    spread: float
    outlier_share: float
    spells: list[Spell]
    noisy: bool


def by_landmark(residuals: Sequence[Residual]) -> dict[str, LandmarkResiduals]:
    """The residuals of each landmark that was heard, the most suspect first."""
    table = np.array([(r.t, r.residual, r.stddev, r.outlier) for r in residuals], dtype=float).reshape(-1, 4)
    sound = np.isfinite(table).all(axis=1)
    places = defaultdict(list)
    for place in np.flatnonzero(sound).tolist():
        places[residuals[place].landmark].append(place)
    faults = np.concatenate([[0.0], np.cumsum(np.where(sound, table[:, 3], 0.0))])
    found = {}
    for name, own in places.items():
        rows = table[own]
        median = float(np.median(rows[:, 1]))
        clear = rows[rows[:, 3] < 0.5, 1] if np.sum(rows[:, 3] < 0.5) >= _ENOUGH else rows[:, 1]
        spread = MAD_TO_STDDEV * float(np.median(np.abs(clear - np.median(clear))))
        spells = _spells(rows, own, faults)
        found[name] = LandmarkResiduals(rows, median, spread, float(rows[:, 3].mean()), spells, False)
    spreads = {name: entry.spread for name, entry in found.items() if len(entry.rows) >= _ENOUGH}
    if len(spreads) >= 3:
        usual = max(float(np.median(list(spreads.values()))), 1e-3)
        found |= {
            name: found[name]._replace(noisy=spread > _NOISY * usual) for name, spread in spreads.items()
        }
    return dict(sorted(found.items(), key=lambda item: (*_suspicion(item[1]), len(item[0]), item[0])))


def _suspicion(entry: LandmarkResiduals) -> tuple[int, bool]:
    return -sum(spell.readings for spell in entry.spells), not entry.noisy


def _spells(rows: np.ndarray, places: list[int], faults: np.ndarray) -> list[Spell]:
    """``places`` are those of ``rows`` among all readings, over which ``faults`` is the running sum."""
    if len(rows) < _WINDOW:
        return []
    disagrees = np.convolve(rows[:, 3], np.ones(_WINDOW), mode="same") > _WINDOW / 2
    spells = []
    for first, after in (
        np.flatnonzero(np.diff(disagrees, prepend=False, append=False)).reshape(-1, 2).tolist()
    ):
        own = rows[first:after]
        begin, end = places[first], places[after - 1] + 1
        others, their_faults = end - begin - len(own), faults[end] - faults[begin] - own[:, 3].sum()
        if len(own) > _WINDOW / 2 and others and their_faults <= _OTHERS_AGREE * others:
            spells.append(Spell(float(own[0, 0]), float(own[-1, 0]), len(own), float(np.median(own[:, 1]))))
    return spells

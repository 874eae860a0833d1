"""Compare a survey with an earlier landmark file: in which frame that is, and what has changed since."""

import cmath
import itertools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from moment_localizer.base.marks import Mark

_FITS = 1.0  # m within which a first placing bears out a landmark.
_LEAST_MOVE = 0.25  # m. Less is corrected without a word.
_MOST_PAIRS = 500
_SAME_MOUNT, _DEVIATIONS = 0.5, 3.0  # m, and so many deviations more, within which one stands for another.


class Carriage(NamedTuple):
    """The rigid motion ``p -> turn p + shift`` of points ``x + iy``, from one frame into another."""

    turn: complex = 1.0
    shift: complex = 0.0

    def of(self, landmarks: Mapping[str, Mark]) -> dict[str, Mark]:
        """The landmarks in the other frame."""
        moved = {name: self.turn * complex(*mark[:2]) + self.shift for name, mark in landmarks.items()}
        return {
            name: mark.at((moved[name].real, moved[name].imag, mark[2])) for name, mark in landmarks.items()
        }

    def size(self, landmarks: Mapping[str, Mark]) -> float:
        """The RMS distance by which it moves them."""
        gaps = [math.dist(mark, landmarks[name]) for name, mark in self.of(landmarks).items()]
        return math.hypot(*gaps) / math.sqrt(len(gaps))

    def __str__(self) -> str:
        degrees, shift = math.degrees(cmath.phase(self.turn)), complex(self.shift)
        return f"turned by {degrees:.1f} degrees and then moved by ({shift.real:.2f}, {shift.imag:.2f}) m"


def carriage(old: Mapping[str, Mark], found: Mapping[str, Collection[float]]) -> Carriage | None:
    """The motion that takes most of the ``old`` places to those ``found``; None if there is none.

    Each pair of landmarks proposes one, so those that have moved have no say.
    """
    names = [name for name in old if name in found]
    before, after = (np.array([complex(*list(each[name])[:2]) for name in names]) for each in (old, found))
    best, pairs = np.zeros(len(names), bool), itertools.combinations(range(len(names)), 2)
    for pair in map(list, itertools.islice(pairs, 0, None, len(names) ** 2 // (2 * _MOST_PAIRS) + 1)):
        turn, shift = _fitted(before[pair], after[pair])
        fits = np.abs(turn * before + shift - after) < _FITS
        best = fits if fits.sum() > best.sum() else best
    return _fitted(before[best], after[best]) if best.sum() > max(len(names) / 2, 1) else None


def _fitted(before: np.ndarray, after: np.ndarray) -> Carriage:
    turn = cmath.rect(1.0, cmath.phase(np.vdot(before - before.mean(), after - after.mean())))
    return Carriage(turn, complex(after.mean() - turn * before.mean()))


class Changes(NamedTuple):
    """How far each landmark has ``moved``, which old one each new one has ``replaced``, and the rest."""

    moved: dict[str, float]
    replaced: dict[str, str]
    new: list[str]
    silent: list[str]

    def lines(self) -> list[str]:
        """One for each change."""
        return [
            *(f"{name} has moved {distance:.1f} m" for name, distance in self.moved.items()),
            *(f"{name} stands where {other} was" for name, other in self.replaced.items()),
            *(f"{name} is new" for name in self.new),
            *(f"{name} is silent, and stays as it was" for name in self.silent),
        ]


def changes_since(
    old: Mapping[str, Mark], found: Mapping[str, Mark], misplaced: Collection[str], heard: Collection[str]
) -> Changes:
    """Those from the ``old`` file to the landmarks ``found``, of which some were ``misplaced``."""
    moved = {name: math.dist(mark[:2], found[name][:2]) for name, mark in old.items() if name in misplaced}
    moved = {name: distance for name, distance in moved.items() if distance > _LEAST_MOVE}
    new, silent = [name for name in found if name not in old], [name for name in old if name not in heard]
    replaced: dict[str, str] = {}
    for gap, name, other in sorted((math.dist(found[a][:2], old[b][:2]), a, b) for a in new for b in silent):
        if (
            name in new
            and other in silent
            and gap < _SAME_MOUNT + _DEVIATIONS * min(found[name].stddev, _SAME_MOUNT)
        ):
            replaced[name] = other
            new.remove(name)
            silent.remove(other)
    return Changes(moved, replaced, new, silent)

"""Find the height of landmarks that the file puts on the floor.

A height ``h`` lengthens a range by about ``h^2 / 2d``. A scale, an offset and small errors in the landmarks'
places mimic most of that, so one stretch seldom tells them apart. The normal equations of several are summed,
each without its own pose and odometry.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moment_localizer.base.records import Landmarks, Notice
from moment_localizer.localizer.mistakes.fit import OFFSET, RISE, SCALE, UNKNOWNS, YAW, X, Y
from moment_localizer.localizer.mistakes.kinds import HEIGHTS
from moment_localizer.localizer.mistakes.trial import SetupTrial

_SURE, _LIKELY = 3.0, 1.5  # Deviations by which the squared height must exceed 0, to be told and to be kept.
_LEAST_HEIGHT = 1.0  # m. Less changes a range of 5 m by under 0.1 m.
_LEAST_TRAVEL = 1.0  # m. From one place, a height is just a delay.
_LEAST_NOISE = 0.03  # m. No radio is better.
_MOST, _MOST_DEVIATIONS = 0.9, 1.645  # A normal law holds this share within so many deviations.
_ASTRAY = 1.5  # Each landmark's x, y and delay are taken to be off by this times the misses.
_OPEN = 1e-3  # 1 / rad^2. The precision of the heading, which a parked robot leaves open.
_MOST_LANDMARKS, _STRETCHES = 12, 12  # That are used: the first heard, and about four minutes.
_SHARED, _EACH = UNKNOWNS - SCALE, 3  # Unknowns: scale, offset and squared height; a landmark's own.


class _Part(NamedTuple):
    """One stretch's normal equations, and the deviation of its misses."""

    information: np.ndarray
    pull: np.ndarray
    noise: float


class Heights:
    """``height`` is that of the landmarks above the tag in m, or None while the file's 0 may be right."""

    def __init__(self, landmarks: Landmarks) -> None:
        self.is_flat = not any(z for _, _, z in landmarks.values())
        self.height: float | None = None
        self._parts: deque[_Part] = deque(maxlen=_STRETCHES)
        self._slots: dict[str, int] = {}
        self.until = -math.inf

    @property
    def wants_more(self) -> bool:
        return self.is_flat and len(self._parts) < _STRETCHES

    def notice(self) -> Notice | None:
        if self.height is None:
            return None
        text = (
            "the landmarks' heights are all 0, but the ranges fit better if they hang about "
            f"{self.height:.1f} m higher than the tag: give each its z in the landmark file, and the tag its "
            "own in 'tag_offset'"
        )
        return Notice(HEIGHTS, text)

    def add(self, trial: SetupTrial) -> None:
        """Take a trial whose stretch begins after ``until``, the end of the last."""
        fit, stretch = trial.stated.fit, trial.stretch
        if fit is None or np.abs(stretch.moves).sum() < _LEAST_TRAVEL:
            return
        for name in stretch.names[: _MOST_LANDMARKS - len(self._slots)]:
            self._slots.setdefault(name, len(self._slots))
        slots = np.array([self._slots.get(name, -1) for name in stretch.names])[stretch.which]
        used = np.flatnonzero((slots >= 0) & (fit.clear > 0.0))
        if len(used) <= UNKNOWNS:
            return
        slopes, misses, first = fit.slopes[used], fit.misses[used], _SHARED + _EACH * slots[used]
        own, shared = slopes[:, :SCALE], np.zeros((len(used), _SHARED + _EACH * _MOST_LANDMARKS))
        shared[:, :_SHARED] = slopes[:, SCALE:]
        for entry, slope in enumerate((slopes[:, X], slopes[:, Y], slopes[:, OFFSET])):
            shared[np.arange(len(used)), first + entry] = slope
        noise = max(float(np.quantile(np.abs(misses), _MOST)) / _MOST_DEVIATIONS, _LEAST_NOISE)
        weights, priors = fit.clear[used, None] / noise**2, 1.0 / np.square(trial.stddevs)
        priors[YAW] = _OPEN
        values, cross = misses + slopes @ fit.unknowns, (weights * own).T @ shared
        gain = np.linalg.solve((weights * own).T @ own + np.diag(priors[:SCALE]), cross).T
        information = (weights * shared).T @ shared - gain @ cross
        self._parts.append(
            _Part(information, ((weights * shared).T - gain @ (weights * own).T) @ values, noise)
        )
        self.until = stretch.times[-1]
        self._judge(priors[SCALE:])

    def _judge(self, priors: np.ndarray) -> None:
        """A slip of the wheels can look like a height, so the finding must not rest on any one stretch."""
        parts = list(self._parts)
        square, sureness = _squared_height(parts, priors)
        is_raised = sureness > (_LIKELY if self.height else _SURE) and square > _LEAST_HEIGHT**2
        if is_raised and not self.height:
            others = itertools.combinations(parts, len(parts) - 1)
            is_raised = len(parts) > 1 and all(_squared_height(rest, priors)[1] > _LIKELY for rest in others)
        self.height = math.sqrt(square) if is_raised else None


def _squared_height(parts: Sequence[_Part], priors: np.ndarray) -> tuple[float, float]:
    """In m^2, and in its own deviations."""
    information, pull, noise = map(sum, zip(*parts, strict=True))
    astray = np.full(_EACH * _MOST_LANDMARKS, (_ASTRAY * noise / len(parts)) ** -2.0)
    row = np.linalg.inv(information + np.diag(np.append(priors, astray)))[RISE - SCALE]
    return float(row @ pull), float(row @ pull) / math.sqrt(row[RISE - SCALE])

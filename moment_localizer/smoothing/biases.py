"""Each channel's wandering bias and local error, as unknowns at *knots* with straight lines between them."""

import numpy as np

from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import KINDS
from moment_localizer.smoothing.drive import Journey
from moment_localizer.smoothing.elimination import Rows

_KNOTS = 2.5  # For each time constant, and for each distance over which the local error fades.
_FORGOTTEN = 0.01  # A knot of which less is kept has no bearing on the next.
_LEAST_NEWS = 1e-4  # Of the variance, from one knot to the next. A parked robot's local error has none.


def in_series(drive: Journey, names: np.ndarray, readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order ``readings`` by their ``names``, tags and kinds, then by leg and time.

    Returns that order, and (2, m) the seconds and metres since the one before, which are infinite at first.
    """
    keys = drive.keys[drive.key[readings]]
    names = names * (drive.tags.max(initial=0) + 1) + drive.tags[readings]
    series = (names * len(KINDS) + drive.readings["kind"][readings]) * len(drive.firsts) + keys["leg"]
    order = np.lexsort((readings, series))
    gaps = np.abs(np.diff([drive.stamps[readings][order], keys["way"][order]], prepend=0.0))
    return order, np.where(np.diff(series[order], prepend=-1) != 0, np.inf, gaps)


class Biases:
    """The knots of a drive. They are the unknowns from ``first`` on.

    Attributes:
        values: (2, N) the wandering bias and the local error at each knot, and ``kinds`` (N,) its channel's.
        channels: (N,) the number of each knot's; ``keys`` and ``detours`` are its reading's.
        columns: (m, W) the unknowns that add to each reading, times ``slopes``.
    """

    def __init__(self, drive: Journey, model: Model, first: int) -> None:
        readings, sides = np.nonzero(drive.landmarks >= 0)  # A difference is in two channels.
        order, gaps = in_series(drive, drive.landmarks[readings, sides], readings)
        readings, sides = readings[order], sides[order]
        is_first = np.isinf(gaps[0])
        gaps = np.minimum(gaps / [[model.wander_time], [model.local_distance]], -np.log(_FORGOTTEN) + 1.0)
        news = _KNOTS * gaps.sum(axis=0)
        progress, is_break = np.cumsum(np.minimum(news, 1.0)), news >= 1.0
        is_knot = (np.diff(np.floor(progress), prepend=-1.0) > 0.0) | is_break | np.append(is_break[1:], True)
        knots, left = np.flatnonzero(is_knot), np.cumsum(is_knot) - 1
        right = np.minimum(left + 1, len(knots) - 1)
        share = (progress - progress[knots][left]) / (progress[knots][right] - progress[knots][left] + 1e-300)
        shape = len(drive.key), sides.max() + 1, 4
        columns, slopes = np.full(shape, first, np.int32), np.zeros(shape)
        columns[readings, sides] += np.column_stack([left, right, len(knots) + left, len(knots) + right])
        slopes[readings, sides] = np.column_stack([1.0 - share, share] * 2) * (1 - 2 * sides[:, None])
        self.columns, self._growth = columns.reshape(len(slopes), -1), drive.readings["growth"]
        self.slopes = slopes.reshape(len(slopes), -1) * self._growth[:, None]
        kept = np.exp(-np.diff(np.cumsum(gaps, axis=1)[:, knots], prepend=0.0))
        self._kept, self._first = np.where(kept > _FORGOTTEN, kept, 0.0).ravel(), first
        self.kinds, self.values = drive.readings["kind"][readings[knots]], np.zeros((2, len(knots)))
        self.channels = np.cumsum(is_first)[knots] - 1
        self.keys = drive.key[readings[knots]]
        self.detours = (drive.readings["detour"] / self._growth)[readings[knots]]

    def prior_at_readings(self, variances: np.ndarray) -> np.ndarray:
        """(2, m) the variance that each bias gives each, from (2, N) those at the knots."""
        parts = variances.ravel()[self.columns - self._first] * np.abs(self.slopes)
        return parts.reshape(len(parts), -1, 2, 2).sum(axis=(1, 3)).T * self._growth

    def at_readings(self) -> np.ndarray:
        """(m,) what they add to each."""
        return np.einsum("mw,mw->m", self.values.ravel()[self.columns - self._first], self.slopes)

    def rows(self, variances: np.ndarray) -> Rows:
        """The Gauss-Markov step to each knot, given (2, N) the variances of both biases there."""
        values, kept = self.values.ravel(), self._kept
        own = self._first + np.arange(len(values))
        news = np.maximum(variances.ravel(), 1e-12) * np.maximum(1.0 - kept * kept, _LEAST_NEWS)
        slopes, residuals = np.column_stack([-kept, np.ones(len(own))]), kept * np.roll(values, 1) - values
        return Rows(np.column_stack([own - 1, own]), slopes, residuals, 1.0 / news, np.tile(self.keys, 2))

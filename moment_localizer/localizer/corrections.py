"""Take an error map's errors out of the ranges, for as long as the ranges bear it out.

The map is read where the heaviest hypothesis has the tag. A range that it has no data for goes to the filter
as it is, and so the model of blocked paths stays in force.

Racks get moved, so each range is also a test: was its error that of the map, or rather that of any clear or
blocked path? The log odds are summed for each landmark, which finds a corner that has changed. A filter
bends to a false map, and then seems to bear most of it out, so the whole map is stale as soon as a tenth of
the ranges contradict it (Page's cumulative sum).
"""

import math
from collections import defaultdict

import numpy as np

from moment_localizer.base.geometry import between, compose
from moment_localizer.base.records import Pose
from moment_localizer.localizer.belief import Belief, Innovation
from moment_localizer.localizer.error_map import ErrorMap, Finder
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.measurements.reading import LOCAL, WANDERING
from moment_localizer.models.state import POSE, X, Y

_WIDEST = 1.0  # m, the deviation of a position at which the map is still read.
_SURPRISES = 0.03  # The share of ranges that miss a sound map, as at the edge of a shadow.
_EXCESS = 0.8  # m, the mean of a blocked path's.
_MEMORY = 100.0  # Ranges over which the share of clear paths is averaged.
_MOST_NATS = 1.0  # That one range gives for the map, since its errors repeat.
_MOST_OWN = 6.0  # The bound of a landmark's sum, so that old evidence is soon outweighed.
_TOLERATED, _DECISIVE = 0.1, 6.0  # The share of ranges that may contradict a map, and how many more may not.
_LONGEST = 200.0  # The margin that a stale map needs to come back doubles each time, up to this.
_DOUBTED = -1.0  # A landmark's sum below which its part of the map is not used.
_DISC = -2.0 * math.log(0.01)  # Variances: the squared radius that holds 99% of a round normal law.
_VALUE = Observation._fields.index("value")
_FITS = "the ranges fit the error map again"
_STALE = (
    "the ranges no longer fit the error map, so it is set aside until they do: if the site has changed, "
    "make it anew with 'moment-localizer survey --error-map'"
)


class Corrections:
    """Those of one map along one drive.

    Attributes:
        is_stale: The map is set aside, though each range still tests it.
    """

    def __init__(self, errors: ErrorMap, track: OdometryTrack, ledger: Ledger) -> None:
        self.errors, self._finder, self._track, self._ledger = errors, Finder(errors), track, ledger
        self._odds, self._pressure, self._clear = defaultdict[str, float](float), 0.0, 0.5
        self._time, self._variance, self.is_stale, self._patience = math.nan, 0.0, False, _DECISIVE
        self._pose: Pose | None = None
        self._mean = np.zeros(0)
        self._tests: dict[str, tuple[float, float, float]] = {}

    def turns(self, t: float) -> bool:
        """Whether the map is set aside or taken up again, before the readings of time ``t``.

        The filter has then bent its calibration to errors that were not allowed for, or that were not there.
        """
        if t == self._time or self._pressure < (self._patience if self.is_stale else _DECISIVE):
            return False
        self.is_stale, self._pressure = not self.is_stale, 0.0
        self._patience = min(self._patience * (1.0 + self.is_stale), _LONGEST)
        self._ledger.tell(
            *(("stale error map", "", _STALE) if self.is_stale else ("error map", "fits", _FITS))
        )
        return True

    def applied(self, t: float, group: list[Observation], belief: Belief) -> list[Observation]:
        """The observations of time ``t``, corrected. `judge` must see what the filter makes of them."""
        if t != self._time:  # Readings of one time share a pose, however they are batched.
            self._look(t, belief)
        if self._pose is None:
            return group
        (x, y, yaw), mean, found = self._pose, self._mean, []
        cos, sin = math.cos(yaw), math.sin(yaw)
        for heard in group:
            name, arm_x, arm_y = heard.landmark, heard.arm_x, heard.arm_y
            cell = self._finder.at(name, x + cos * arm_x - sin * arm_y, y + sin * arm_x + cos * arm_y)
            if cell and heard.kind == RANGE:
                error, variance, explained = cell[0], cell[1] * cell[1], 0.0
                if (channel := belief.channels.heard.get((name, RANGE))) and channel.biases < len(mean):
                    explained = mean.item(channel.biases + WANDERING) + mean.item(channel.biases + LOCAL)
                if not self.is_stale and self._odds[name] > _DOUBTED:
                    value, least = max(heard.value - error, 0.0), max(heard.variance, variance)
                    heard, explained = _corrected(heard, value, least), explained + error
                self._tests[name] = error, variance, explained
            found.append(heard)
        return found

    def _look(self, t: float, belief: Belief) -> None:
        self._time, self._pose, mixture = t, None, belief.filter.mixture
        self._tests.clear()
        if not math.isnan(belief.time):
            row, pose_at, spread = mixture.weights.argmax(), self._track.pose_at, mixture.states.covariance
            self._variance = 0.5 * (spread.item(row, X, X) + spread.item(row, Y, Y))
            if self._variance < _WIDEST**2:
                self._mean, moved = mixture.states.mean[row].copy(), between(pose_at(belief.time), pose_at(t))
                self._pose = compose(self._mean[:POSE].tolist(), moved)

    def judge(self, group: list[Observation], innovations: list[Innovation]) -> None:
        """Weigh the map by the ranges that have been fused."""
        for heard, innovation in zip(group, innovations, strict=True):
            if heard.kind == RANGE and (test := self._tests.pop(heard.landmark, None)):
                mapped, variance, explained = test
                error, variance = (
                    innovation.residual + innovation.excess + explained,
                    variance + self._variance,
                )
                clear = self._clear * _normal(error, variance)
                blocked = math.exp(-abs(error) / _EXCESS) / _EXCESS * (1.0 if error > 0.0 else _SURPRISES)
                unmapped = clear + max(1.0 - self._clear, _SURPRISES) * blocked + 1e-300
                self._clear += (max(clear / unmapped, _SURPRISES) - self._clear) / _MEMORY
                ratio = _SURPRISES + (1.0 - _SURPRISES) * _normal(error - mapped, variance) / unmapped
                nats, odds = min(math.log(ratio), _MOST_NATS), self._odds[heard.landmark]
                self._odds[heard.landmark] = min(max(odds + nats, -_MOST_OWN), _MOST_OWN)
                against = (self._odds[heard.landmark] <= _DOUBTED or nats <= _DOUBTED) - _TOLERATED
                self._pressure = max(self._pressure + (-against if self.is_stale else against), 0.0)

    def widen(self, covariance: np.ndarray, radius: float) -> float:
        """Add the error of the survey's poses to a covariance, and return the radius that goes with it."""
        variance = self.errors.pose_stddev**2
        covariance[X, X] += variance
        covariance[Y, Y] += variance
        return math.sqrt(radius * radius + _DISC * variance)


def _corrected(heard: Observation, value: float, variance: float) -> Observation:
    """Its signal, which tells of the obstacle that has just been allowed for, is dropped.

    ``_replace`` would cost as much as the look-up.
    """
    return Observation._make(
        (*heard[:_VALUE], value, variance, heard.arm_variance, 0.0, *heard[_VALUE + 4 :])
    )


def _normal(miss: float, variance: float) -> float:
    return math.exp(-0.5 * miss * miss / variance) / math.sqrt(math.tau * variance)

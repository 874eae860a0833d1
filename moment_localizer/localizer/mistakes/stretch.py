"""The recent input as it came, with the ranges that the filter never sees, and a stretch of it to fit."""

import bisect
import math
from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.records import Pose, Range
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.mistakes.fit import SIGHTING
from moment_localizer.localizer.values import LARGEST_LENGTH, number

USUAL, _LONGEST = 20.0, 90.0  # s of a stretch. Odometry keeps its shape that long; a slow robot needs more.
_ENOUGH_TRAVEL = 5.0  # m. A stretch reaches back beyond the usual time for so much.
_POSE_GAP, _RANGE_GAP = 0.015, 0.15  # s between the poses that are kept, and the ranges of one landmark.
_MOST_KEPT, _BATCH = 4000, 64  # Most ranges that are kept, and how many old ranges or poses go at once.
_MOST_ROWS, _FEWEST_ROWS, _MOST_NAMES = 72, 6, 10  # Of a stretch. These bound the time of a trial.
_FRESH = 1.5  # m of travel after which a landmark's error is a new one: walls and multipath are that local.
_SILENCE = 2.0  # s without odometry, across which the path is unknown.
_SLACK = 0.2  # m or rad that a step may exceed its speed limit by, as in the odometry's track.
_FROZEN = 0.2  # m of travel that change any live range.
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)  # Its multiples keep step with no order of polling.
_TICK = 4  # Numbers of a pose: t, x, y, yaw.


class _Row(NamedTuple):
    t: float
    name: str
    value: float
    arm: tuple[float, ...]


@dataclass
class Stretch:
    """Some seconds of odometry, and a sample of their ranges.

    Attributes:
        times: (m,) of the poses, which have ``places`` (complex) and ``yaws``. ``moves`` (complex, in the
            frame of the heading halfway) and ``turns`` are the m - 1 steps between them. All are as reported.
        stamps: (n,) of the ranges, in order. ``values`` are in metres by the settings, ``arms`` (n, 3) are
            the tags, and ``which`` are indices into ``names``.
    """

    settings: Settings
    times: np.ndarray
    places: np.ndarray
    yaws: np.ndarray
    moves: np.ndarray
    turns: np.ndarray
    stamps: np.ndarray
    values: np.ndarray
    arms: np.ndarray
    which: np.ndarray
    names: list[str]
    weights: np.ndarray = field(init=False)
    _rows: dict[tuple[float, float], np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """A landmark counts once, and once more for each `_FRESH` that the robot drives while it is heard."""
        travel = np.interp(self.stamps, self.times[1:], np.abs(self.moves).cumsum())
        self.weights = np.empty(len(travel))
        for index in range(len(self.names)):
            own = np.flatnonzero(self.which == index)
            self.weights[own] = min((1.0 + (travel[own[-1]] - travel[own[0]]) / _FRESH) / len(own), 1.0)

    def rows(self, distance: float, turn: float) -> np.ndarray:
        """Rows of `SIGHTING` with no landmarks yet, for these factors on the calibrated odometry."""
        if (distance, turn) not in self._rows:
            self._rows[distance, turn] = self._traced(distance, turn)
        return self._rows[distance, turn].copy()

    def _traced(self, distance: float, turn: float) -> np.ndarray:
        settings, spans = self.settings, np.diff(self.times)
        moves = self.moves * (distance * (1.0 + settings.distance_scale))
        turns = self.turns * (turn * (1.0 + settings.turn_scale)) + settings.gyro_drift * spans
        is_motion = np.abs(moves) <= settings.max_speed * spans + _SLACK
        is_motion &= np.abs(turns) <= settings.max_turn_rate * spans + _SLACK
        moves, turns = moves * is_motion, turns * is_motion
        yaws = np.append(0.0, turns.cumsum())
        path = np.append(0.0, (moves * np.exp(1j * (yaws[1:] - 0.5 * turns))).cumsum())
        place, yaw = np.interp(self.stamps, self.times, path), np.interp(self.stamps, self.times, yaws)
        steps = np.diff(place) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))
        speeds = np.interp(self.stamps, self.times[1:], moves / spans)
        rows = np.zeros(len(yaw), SIGHTING)
        rows["t"], rows["yaw"] = self.stamps - self.stamps[0], yaw - yaw[0]
        rows["ahead"][1:], rows["left"][1:] = steps.real, steps.imag
        rows["speed_ahead"], rows["speed_left"] = speeds.real, speeds.imag
        rows["arm_x"], rows["arm_y"], rows["weight"] = self.arms[:, 0], self.arms[:, 1], self.weights
        return rows


class Recent:
    """A bounded, thinned record of the input. Adding to it is cheap; all the work is in `stretch`."""

    def __init__(self) -> None:
        self._poses, self._time = array("d"), -math.inf
        self._ranges: list[tuple[float, Range]] = []
        self._heard: dict[str, float] = {}

    def move(self, t: float, pose: Pose) -> None:
        """Take a sound odometry message, later than the last."""
        poses = self._poses
        if t - self._time >= _POSE_GAP:
            if t - self._time > _SILENCE:
                del poses[:]
            elif len(poses) > _TICK * _BATCH and poses[_TICK * _BATCH] < t - _LONGEST:
                del poses[: _TICK * _BATCH]
            poses.extend((t, *pose))
            self._time = t

    def hear(self, t: float, record: Any) -> None:
        """Take a `Range`, sound or not, with its time on the odometry's clock."""
        name, ranges = str(record.landmark), self._ranges
        if abs(t - self._heard.get(name, -math.inf)) >= _RANGE_GAP:
            if len(ranges) > _BATCH and (ranges[_BATCH][0] < t - _LONGEST or len(ranges) > _MOST_KEPT):
                del ranges[:_BATCH]
                self._heard.clear()
            self._heard[name] = t
            ranges.append((t, record))

    def stretch(self, settings: Settings, is_fine: bool) -> Stretch | None:
        """The latest one, with twice the rows if it ``is_fine``; None if it holds too little."""
        if not self._ranges or self._ranges[-1][0] < self._time - _LONGEST:
            return None
        poses = np.frombuffer(self._poses[:]).reshape(-1, _TICK)
        times, x, y, yaw = poses[poses[:, 0].searchsorted(self._time - _LONGEST) :].T
        if len(times) < 2:
            return None
        turns = np.remainder(np.diff(yaw) + math.pi, math.tau) - math.pi
        places = x + 1j * y
        moves = np.diff(places) * np.exp(-1j * (yaw[:-1] + 0.5 * turns))
        travel = np.abs(moves).cumsum()
        first = min(times.searchsorted(self._time - USUAL), travel.searchsorted(travel[-1] - _ENOUGH_TRAVEL))
        sample = sorted(self._sample(times[first], _MOST_ROWS * (1 + is_fine), settings))
        sample = _unfrozen(sample, np.interp([row.t for row in sample], times[1:], travel).tolist())
        names = sorted(name for name, _ in Counter(row.name for row in sample).most_common(_MOST_NAMES))
        sample = [row for row in sample if row.name in names]
        if len(sample) < _FEWEST_ROWS or len(names) < 2:
            return None
        stamps, _, values, arms = map(np.array, zip(*sample, strict=True))
        which = np.array([names.index(row.name) for row in sample])
        odometry = times[first:], places[first:], yaw[first:], moves[first:], turns[first:]
        return Stretch(settings, *odometry, stamps, values, arms, which, names)

    def _sample(self, begin: float, most: int, settings: Settings) -> list[_Row]:
        """Ranges from ``begin`` to the last pose, the newest among them."""
        first, end = (bisect.bisect(self._ranges, t, key=lambda heard: heard[0]) for t in (begin, self._time))
        count, sample = end - first, []
        places = range(count) if count <= most else {int(n * _GOLDEN % 1.0 * count) for n in range(most)}
        for place in sorted(places):
            t, record = self._ranges[end - 1 - place]
            value, arm = number(record.range) * settings.range_unit, _tag(record, settings)
            if arm and 0.0 < value < LARGEST_LENGTH and begin <= t <= self._time:
                sample.append(_Row(t, str(record.landmark), value, arm))
        return sample


def _unfrozen(sample: list[_Row], travel: list[float]) -> list[_Row]:
    """Without the readings that have kept their very value while the robot drove on."""
    last: dict[str, tuple[float, float]] = {}
    kept = []
    for row, driven in zip(sample, travel, strict=True):
        value, since = last.get(row.name, (0.0, 0.0))
        if row.value != value:
            last[row.name] = row.value, driven
        if row.value != value or driven - since < _FROZEN:
            kept.append(row)
    return kept


def _tag(record: Range, settings: Settings) -> tuple[float, ...] | None:
    if record.tag_offset is None:
        return settings.tag_offset
    try:
        x, y, z = map(number, record.tag_offset)
    except (TypeError, ValueError):
        return None
    return (x, y, z) if abs(x) + abs(y) + abs(z) < LARGEST_LENGTH else None

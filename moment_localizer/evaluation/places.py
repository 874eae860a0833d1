"""What a drive shows of its site: landmarks that fell silent, and where the pose was weakest."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from moment_localizer.base.records import Status
from moment_localizer.evaluation.run import Track
from moment_localizer.logs.log import Log

_SAMPLES = 2000  # Of the track.
_SILENCE = 10.0  # s within reach, and as many of a landmark's own longest pauses
_PAUSES = 3.0
_SETTLING = 10.0  # s after the first `tracking`, in which the radius is still that of the start
_WEAK = 1.5  # Times the median error radius.
_MOST_SPOTS = 3
_APART = 0.15  # Of the track's extent.
_AROUND = 1.0  # s before and after


class WeakSpot(NamedTuple):
    """A place where the error radius peaked, and how many landmarks were heard about that time."""

    t: float
    x: float
    y: float
    error_radius: float
    status: str
    heard: int


def hearings(log: Log) -> dict[str, np.ndarray]:
    """The ascending times at which each id came with a value."""
    times = defaultdict(list)
    for t, reading in zip(log.range_stamps.tolist(), log.ranges, strict=True):
        if 0.0 < reading.range < math.inf:
            times[reading.landmark].append(t)
    for t, angle in zip(log.stamps(log.angles).tolist(), log.angles, strict=True):
        if math.isfinite(angle.bearing):
            times[angle.landmark].append(t)
    for t, difference in zip(log.stamps(log.differences).tolist(), log.differences, strict=True):
        for name in (difference.landmark, difference.reference) * math.isfinite(difference.difference):
            times[name].append(t)
    found = {name: np.sort(values) for name, values in times.items()}
    return {name: t[np.isfinite(t)] for name, t in found.items() if np.isfinite(t).any()}


def silences(log: Log, track: Track, heard: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Since when each landmark has been silent, though the robot went on to spend time within its reach.

    Its reach is the distance at which it was usually heard. One that was never heard has the others' reach,
    and is silent since the start. On a large site most landmarks are only out of reach, and are not named.
    """
    if len(track.t) < 2:
        return {}
    rows = np.argsort(track.t, kind="stable")[:: len(track.t) // _SAMPLES + 1]
    t, path = track.t[rows], track.poses[rows, :2]
    seconds = np.minimum(np.diff(t, append=t[-1]), _SILENCE / 2)

    def distances(name: str) -> np.ndarray:
        return np.hypot(*(path - log.landmarks[name][:2]).T)

    reaches = {
        name: float(np.quantile(np.interp(times, t, distances(name)), 0.9))
        for name, times in heard.items()
        if name in log.landmarks
    }
    usual, found = float(np.median(list(reaches.values()) or [0.0])), {}
    for name in log.landmarks:
        times, reach = heard.get(name, np.array([log.span[0]])), reaches.get(name, usual)
        near = np.cumsum(seconds * (distances(name) <= reach))
        pauses = np.diff(np.interp(np.append(times, t[-1]), t, near))
        if pauses[-1] > max(_SILENCE, _PAUSES * pauses[:-1].max(initial=0.0)):
            found[name] = float(times[-1])
    return found


def settled(track: Track) -> np.ndarray:
    """Which rows come after the start. If it never ends, all do."""
    after = track.t >= track.t[track.status == Status.TRACKING.value].min(initial=math.inf) + _SETTLING
    return after if after.any() else ~after


def weak_spots(log: Log, track: Track, heard: Mapping[str, np.ndarray]) -> list[WeakSpot]:
    """The few places, well apart, at which the error radius was far above its median. The worst is first."""
    rows = np.flatnonzero(settled(track) & np.isfinite(track.error_radius))
    if not len(rows):
        return []
    apart = _APART * float(np.hypot(*np.ptp(track.poses[rows, :2], axis=0)))
    rows = rows[track.error_radius[rows] > _WEAK * np.median(track.error_radius[rows])]
    spots: list[WeakSpot] = []
    while len(rows) and len(spots) < _MOST_SPOTS:
        row = rows[np.argmax(track.error_radius[rows])]
        t, (x, y, _) = float(track.t[row]), track.poses[row].tolist()
        around = (
            np.searchsorted(heard[name], (t - _AROUND, t + _AROUND))
            for name in log.landmarks
            if name in heard
        )
        count = sum(int(last > first) for first, last in around)
        spots.append(WeakSpot(t, x, y, float(track.error_radius[row]), track.status[row], count))
        rows = rows[np.hypot(*(track.poses[rows, :2] - (x, y)).T) > apart]
    return spots

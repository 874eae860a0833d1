"""What a recording lacks, as far as that shows without running a filter."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, TypeVar

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.logs.log import Log

T = TypeVar("T")
_MOST_RECORDS = 5000
_STILL = 0.05  # m
_FROZEN_YAW = 1e-9  # rad
_OFF_LINE = 0.1  # m
_LONGEST_HOLD = 60.0  # s
_LEVEL = 0.5  # m
_SLACK = 1.0  # m
_MANY_NEGATIVE = 0.2
_FEW_CODES = 5


def shortcomings(log: Log, settings: Settings | None = None) -> list[str]:
    """A sentence for each."""
    settings = settings or Settings()
    source = settings.motion_source
    return [
        *(_of_odometry(log) if log.odometry and source in ("auto", "odometry") else ()),
        *_of_clocks(log, source),
        *_of_kinds(log, settings.range_unit),
        *(() if settings.estimate_height else _of_heights(log)),
    ]


def _of_odometry(log: Log) -> list[str]:
    sample = _sample(log.odometry)
    poses = np.array([record[1:4] for record in sample], dtype=float).reshape(-1, 3)
    poses = poses[(np.abs(poses) < 1e12).all(axis=1)]
    if not len(poses):
        return ["No odometry message holds a usable pose: check its position and its quaternion."]
    found = []
    offsets = poses[:, :2] - poses[:, :2].mean(axis=0)
    across, along = np.ptp(offsets @ np.linalg.eigh(offsets.T @ offsets)[1], axis=0)
    if along < _STILL:
        found.append("The odometry stays in one place, so the heading cannot be found.")
    elif np.ptp(poses[:, 2]) < _FROZEN_YAW and across > _OFF_LINE:
        found.append(
            "The odometry's heading never changes, though its path bends. Unless the robot drives sideways, "
            "it has no usable heading: take other odometry, or use the setting state=position."
        )
    return found


def _of_clocks(log: Log, source: str) -> Iterator[str]:
    whose = "odometry's" if log.odometry else "readings'"
    for (_, before), (after, _) in islice(pairwise(log.spells), 1):
        yield (
            f"The {whose} clock leaps between {before:.3f} and {after:.3f} s, as when it is set during "
            "the recording: set the clock first, or cut the log there."
        )
    streams: dict[str, Sequence[Any]] = {
        "ranges": log.ranges,
        "differences": log.differences,
        "angles": log.angles,
        "fixes": log.fixes,
        "twists": log.twists if source != "none" and not log.odometry else (),
        "IMU's messages": log.imu if not log.odometry else (),
    }
    first = ("odometry", *log.span) if log.odometry else None
    for name, stream in streams.items():
        times = log.range_stamps if name == "ranges" else log.stamps(stream)
        times = times if (sound := np.isfinite(times)).all() else times[sound]
        if not len(times):
            continue
        first = first or (name, times.min(), times.max())
        other, begin, end = first
        # A lone twist that comes before all readings holds throughout them.
        since = begin - _LONGEST_HOLD if name == "twists" else begin
        if not np.any((times >= since) & (times <= end)) and not times.min() <= begin <= times.max():
            yield (
                f"The {name} ({times.min():.3f} to {times.max():.3f} s) and the {other} ({begin:.3f} to "
                f"{end:.3f} s) share no time: stamp both with one clock, in seconds."
            )


def _of_kinds(log: Log, unit: float) -> Iterator[str]:
    """A range is never negative, and a difference never longer than the way between its landmarks."""
    if _are_signed(np.fromiter((reading.range for reading in _sample(log.ranges)), float)):
        yield (
            "Many ranges are negative, so they seem to be time differences: give them as such, in "
            "differences.csv with the columns t,landmark,reference,difference."
        )
    places = log.landmarks
    beyond = [
        unit * abs(each.difference) > math.dist(places[each.landmark], places[each.reference]) + _SLACK
        for each in _sample(log.differences)
        if each.landmark in places and each.reference in places
    ]
    if 2 * sum(beyond) > len(beyond):
        yield (
            "Most differences are longer than the way between their two landmarks, which none can be: give "
            "in metres the distance to 'landmark' less that to 'reference', or name the unit in the heading."
        )


def _of_heights(log: Log) -> Iterator[str]:
    climbed = np.fromiter((getattr(record, "z", math.nan) for record in _sample(log.odometry)), float)
    for name, heights in (("odometry", climbed), ("truth", log.truth_heights)):
        known = () if heights is None else heights[np.isfinite(heights)]
        if len(known) and (rise := np.ptp(np.quantile(known, (0.02, 0.98)))) > _LEVEL:
            yield f"The {name}'s z changes by {rise:.1f} m, which is taken for 0: set estimate_height=true."
            return


def _are_signed(values: np.ndarray) -> bool:
    """A driver's code for a failed range is one number, over and over."""
    negative = values[values < 0.0]
    return len(negative) > _MANY_NEGATIVE * len(values) and len(np.unique(negative)) > _FEW_CODES


def _sample(stream: Sequence[T]) -> Iterator[T]:
    return islice(stream, None, None, len(stream) // _MOST_RECORDS + 1)


def some_of(names: Collection[str], most: int = 12) -> str:
    """``a, b and 3 more``."""
    return ", ".join(islice(names, most)) + (f" and {len(names) - most} more" if len(names) > most else "")

"""What a recording lacks, as far as that shows without running a filter."""

from collections.abc import Collection
from itertools import islice, pairwise

import numpy as np

from moment_localizer.logs.log import Log

_MOST_POSES = 5000
_STILL = 0.05  # m
_FROZEN_YAW = 1e-9  # rad
_OFF_LINE = 0.1  # m


def shortcomings(log: Log) -> list[str]:
    """A sentence for each."""
    sample = islice(log.odometry, None, None, len(log.odometry) // _MOST_POSES + 1)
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
    for (_, before), (after, _) in islice(pairwise(log.spells), 1):
        found.append(
            f"The odometry's clock leaps between {before:.3f} and {after:.3f} s, as when it is set during "
            "the recording: set the clock first, or cut the log there."
        )
    begin, end = log.span
    times = log.range_stamps[np.isfinite(log.range_stamps)]
    if len(times) and not np.any((times >= begin) & (times <= end)):
        found.append(
            f"The ranges ({times.min():.3f} to {times.max():.3f} s) and the odometry ({begin:.3f} to "
            f"{end:.3f} s) share no time: stamp both with one clock, in seconds."
        )
    return found


def some_of(names: Collection[str], most: int = 12) -> str:
    """``a, b and 3 more``."""
    return ", ".join(islice(names, most)) + (f" and {len(names) - most} more" if len(names) > most else "")

"""Real logs with their starts, the ways to disturb them, and errors over a stretch of time."""

import csv
import dataclasses
from pathlib import Path

import numpy as np

from moment_localizer import InitialPose, Odometry, Range, Settings
from moment_localizer.base.geometry import between, compose
from moment_localizer.evaluation.run import range_times
from moment_localizer.logs.log import in_feeding_order

with open(Path(__file__).parents[2] / "config" / "public_logs.csv") as file:
    _ROWS = {row.pop("log"): [float(value) for value in row.values()] for row in csv.DictReader(file)}


def start_of(log):
    return tuple(_ROWS[log.name][:3])


def settings_for(log, start):
    """The defaults, with the log's tag offset and this start, if any."""
    values = dict(zip(("initial_pose_x", "initial_pose_y", "initial_pose_yaw"), start or (), strict=False))
    return Settings(tag_offset=_ROWS[log.name][3:], set_initial_pose=start is not None, **values)


def until(log, end):
    return dataclasses.replace(log, records=[record for record in log.records if record.t < end])


def with_anchors(log, names):
    records = [r for r in log.records if isinstance(r, Odometry) or r.landmark in names]
    return dataclasses.replace(log, landmarks={name: log.landmarks[name] for name in names}, records=records)


def with_long_anchor(log, name, begin, end):
    def reads_long(record):
        return isinstance(record, Range) and record.landmark == name and begin <= record.t < end

    records = [r._replace(range=r.range + 5.0) if reads_long(r) else r for r in log.records]
    return dataclasses.replace(log, records=records)


def kidnapped(log, begin, end):
    """The log with a stretch cut out and the odometry joined, and the seconds that were cut."""
    odometry = log.odometry
    before, after = [o for o in odometry if o.t <= begin], [o for o in odometry if o.t >= end]
    last, first = before[-1], after[0]
    cut = first.t - last.t
    joined = [Odometry(o.t - cut, *compose(last[1:4], between(first[1:4], o[1:4]))) for o in after[1:]]
    readings = [*log.ranges, *log.bearings]
    ranges = [r for r in readings if r.t <= last.t]
    ranges += [r._replace(t=r.t - cut) for r in readings if r.t > first.t]
    times = log.truth[:, 0]
    truth = np.vstack([log.truth[times <= last.t], log.truth[times > first.t] - (cut, 0.0, 0.0, 0.0)])
    return dataclasses.replace(log, records=in_feeding_order(before + joined, ranges), truth=truth), cut


def told_the_pose(log, t):
    """The log with its first true pose after ``t`` given as an initial pose."""
    pose = InitialPose(*log.truth[np.searchsorted(log.truth[:, 0], t)], np.diag([0.3, 0.3, 0.1]) ** 2)
    place = next(i for i, record in enumerate(log.records) if record.t > pose.t)
    return dataclasses.replace(log, records=[*log.records[:place], pose, *log.records[place:]])


def after_driving(log, begin, seconds):
    """The time by which the robot has truly moved, at over 0.1 m/s, for so many seconds since ``begin``."""
    times = np.arange(begin, log.truth[-1, 0])
    x, y = (np.interp(times, log.truth[:, 0], log.truth[:, axis]) for axis in (1, 2))
    return times[np.searchsorted(np.cumsum(np.hypot(np.diff(x), np.diff(y)) > 0.1), seconds) + 1]


def rmse(run, log, begin, end=np.inf):
    times = range_times(log)
    errors = run.track.errors(log.truth)[run.track.rows_at(times[(times >= begin) & (times < end)])]
    return np.sqrt(np.nanmean(np.square(errors).sum(axis=1)))


def seconds_trusted_far_off(run, log, distance):
    """How long the status was `tracking` or `coasting` with an error above ``distance``."""
    track = run.track
    far = np.linalg.norm(track.errors(log.truth), axis=1) > distance
    return np.diff(track.t, append=track.t[-1])[far & np.isin(track.status, ["tracking", "coasting"])].sum()

"""The conditions of the buildings simulator beside the recordings, and how runs on them are scored."""

import dataclasses
import runpy
from typing import NamedTuple

import numpy as np

from moment_localizer import Settings, Twist
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.summary import summarise
from moment_localizer.logs.csv_folder import read_csv_folder
from moment_localizer.logs.log import in_feeding_order

TAGS = {"woods": (0.219, 0.0, 0.0), "sweeper3": (0.17, -0.06, 0.0), "warehouse_shift": (0.2, 0.0, 0.5)}


class Figures(NamedTuple):
    """Of all poses from 10 s on. ``flattered`` counts the runs that miss over 10% and are graded good."""

    rmse: float
    ellipse: float
    misses: float
    tracking: float
    radius_over_error: float
    losses: int
    flattered: int

    def __str__(self):
        return "{:.3f} m | {:.0%} | {:.1%} | {:.0%} | {:.1f} | lost {} | flattered {}".format(*self)


def simulator(shared_data):
    return runpy.run_path(str(shared_data.parent / "tools" / "buildings.py"))


def logs_of(shared_data, name, seeds, folder):
    """A condition's drives, which are written to ``folder``, or the recordings whose names begin so."""
    tool = simulator(shared_data)
    if name not in tool["CONDITIONS"]:
        return [read_csv_folder(path) for path in sorted(shared_data.glob(f"{name}*"))]
    for seed in seeds:
        tool["write"](tool["simulate"](tool["CONDITIONS"][name], seed), folder / str(seed))
    return [read_csv_folder(folder / str(seed)) for seed in seeds]


def figures_of(logs, filter="moment", **values):
    """With no start."""
    rows, flattered = [], 0
    for log in logs:
        run = replay(log, Settings(tag_offset=TAGS.get(log.name, (0.0, 0.0, 0.0)), **values), filter)
        track, errors = run.track, run.track.errors(log.truth)
        scored = (track.t >= log.span[0] + 10.0) & np.isfinite(errors[:, 0])
        errors, radii, statuses = errors[scored], track.error_radius[scored], track.status[scored]
        squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(track.covariances[scored, :2, :2]), errors)
        lengths, tracking, lost = np.hypot(*errors.T), statuses == "tracking", statuses == "lost"
        rows.append([lengths, squares, radii, tracking, np.diff(lost, prepend=False) & lost])
        if np.sum((lengths > radii) & tracking) > 0.1 * tracking.sum():
            flattered += summarise(dataclasses.replace(log, truth=None), [run])["grade"] == "good"
    lengths, squares, radii, tracking, losses = np.hstack(rows)
    misses = tracking @ (lengths > radii) / max(tracking.sum(), 1.0)
    shares = np.mean(squares < 5.991), misses, tracking.mean(), np.median(radii) / np.median(lengths)
    return Figures(np.sqrt(np.mean(lengths**2)), *shares, int(losses.sum()), flattered)


def commanded(log, ahead, turning, lead=0):
    """The log with its true speeds, times these factors and ``lead`` rows early, in place of its odometry."""
    t, x, y, yaw = log.truth.T
    speeds = np.column_stack([ahead * np.hypot(np.diff(x), np.diff(y)), turning * np.diff(np.unwrap(yaw))])
    rows = zip(t.tolist(), (speeds / np.diff(t)[:, None])[lead:].tolist(), strict=False)
    twists = [Twist(stamp, *speed) for stamp, speed in rows]
    return dataclasses.replace(log, records=in_feeding_order([], log.ranges, twists))

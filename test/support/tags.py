"""The recordings that have no odometry, and how runs on them and on simulated kits are scored."""

from typing import NamedTuple

import numpy as np

from moment_localizer import Settings
from moment_localizer.evaluation.metrics import heights_at
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.source import read_log

HEIGHT = {"estimate_height": True}


class Recording(NamedTuple):
    """``limit`` is on the RMSE, which is taken in space if the height is estimated and not ``in_plane``."""

    limit: float
    values: dict = {}  # noqa: RUF012
    in_plane: bool = False


RECORDINGS = {
    "hanyang_nlos1": Recording(0.73),
    "hanyang_nlos3": Recording(0.37),
    "labyrinth": Recording(0.14, {"motion_source": "none"}),
    "intel1": Recording(1.8),
    "intel3": Recording(1.8),
    "util_tdoa2_manual": Recording(0.26, HEIGHT),
    "isas_walk1": Recording(0.22, HEIGHT),
    "iului_bob": Recording(0.21, HEIGHT | {"min_height": -0.1, "max_height": 1.35}),
    "iului_spin": Recording(0.06, HEIGHT, in_plane=True),
    "starloc_loop3d": Recording(0.10, HEIGHT, in_plane=True),
    "cnr_aoa_walk": Recording(1.0, in_plane=True),
}


class Figures(NamedTuple):
    """Of all poses from 10 s on. A miss is a `tracking` pose outside its radius."""

    rmse: float
    ellipse: float
    misses: float
    height_misses: float
    tracking: float

    def __str__(self):
        return "{:.3f} m | {:.0%} | {:.1%} | {:.1%} | {:.0%}".format(*self)


def errors_of(run, log):
    """(n, 3) for each row of the track, with 0 for a height that is not estimated."""
    track = run.track
    above = np.zeros(len(track.t))
    if track.heights is not None and log.truth_heights is not None:
        above = track.heights[:, 0] - heights_at(log.truth[:, 0], log.truth_heights, track.t)
    return np.column_stack([track.errors(log.truth), above])


def figures_of(run, log, in_plane=False, since=10.0):
    track, errors = run.track, errors_of(run, log)
    rows = (track.t >= log.span[0] + since) & np.isfinite(errors).all(axis=1)
    flat, above, tracking = errors[rows, :2], errors[rows, 2], track.status[rows] == "tracking"
    squares = np.einsum("ni,nij,nj->n", flat, np.linalg.inv(track.covariances[rows, :2, :2]), flat)
    lengths, count = np.hypot(*flat.T), max(tracking.sum(), 1)
    return Figures(
        float(np.sqrt(np.mean(lengths**2 + (0.0 if in_plane else above**2)))),
        float(np.mean(squares < 5.991)),
        float(np.sum(tracking & (lengths > track.error_radius[rows])) / count),
        float(np.sum(tracking & (np.abs(above) > track.heights_or_zeros[rows, 2])) / count),
        float(tracking.mean()),
    )


def replayed(shared_data, name, filter="moment", **values):
    """A recording with no start: the run, the log and the `Figures`."""
    recording = RECORDINGS[name]
    settings = Settings(**recording.values | values)
    log = read_log(shared_data / name, settings)
    run = replay(log, settings, filter)
    return run, log, figures_of(run, log, recording.in_plane)

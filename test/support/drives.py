"""The recordings on which the smoother, the survey and the error map are scored."""

import dataclasses
import math

import numpy as np

from moment_localizer import Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.localizer.error_map import write_error_map
from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.logs.log import Selection
from moment_localizer.logs.source import read_log
from test.support.buildings import TAGS
from test.support.tags import RECORDINGS, figures_of

SMOOTHED = {
    "plaza1": 0.21,
    "labyrinth": 0.036,
    "warehouse_shift": 0.17,
    "sweeper3": 0.13,
    "util_tdoa2_manual": 0.16,
    "isas_walk1": 0.14,
    "iului_bob": 0.14,
}
"""The limits on the RMSE, which is taken in space if the height is estimated."""


def read(shared_data, name, poses=None):
    """A log and its settings. ``poses`` names a file of its folder that takes the place of the truth."""
    values = RECORDINGS[name].values if name in RECORDINGS and name != "labyrinth" else {}
    tag = TAGS.get("warehouse_shift" if name.startswith("warehouse") else name, (0.0, 0.0, 0.0))
    settings, selection = (
        Settings(tag_offset=tag, **values),
        poses and Selection(truth=str(shared_data / name / poses)),
    )
    return read_log(shared_data / name, settings, selection=selection), settings


def unposed(log):
    return dataclasses.replace(log, truth=None)


def halves(log):
    middle = len(log.records) // 2
    return [dataclasses.replace(log, records=part) for part in (log.records[:middle], log.records[middle:])]


def landmark_errors(found, folder):
    """In the plane, and their stated deviations."""
    true = read_landmarks(folder / "true_landmarks.csv")
    rows = [(math.dist(one.mark[:2], true[name][:2]), one.stddev) for name, one in found.landmarks.items()]
    return np.transpose(rows)


def with_map(errors, log, settings, folder):
    """``log`` with the landmarks of an error map, and settings that name it."""
    write_error_map(folder / "map.npz", errors)
    return dataclasses.replace(log, landmarks=errors.landmarks), settings.updated(
        {"error_map_file": str(folder / "map.npz")}
    )


def filtered(log, settings):
    return figures_of(replay(log, settings), log)

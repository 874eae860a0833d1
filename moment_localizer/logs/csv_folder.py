"""A log as a folder of ``odometry.csv``, ``ranges.csv``, ``landmarks.csv`` and, optionally, ``truth.csv``."""

import math
import os
from pathlib import Path

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, atomic_files, write_text
from moment_localizer.base.records import Landmarks, Odometry, Range
from moment_localizer.logs.landmark_file import ID_HEADINGS, id_matcher, read_landmarks, write_landmarks
from moment_localizer.logs.log import Log, log_name, stamp
from moment_localizer.logs.packed import Merged, Stream
from moment_localizer.logs.shortcomings import some_of
from moment_localizer.logs.stamps import feeding_order, newest_first, strays
from moment_localizer.logs.table import METRES, RADIANS, SECONDS, Column, Table, format_table, read_table

FILE_NAMES = ("odometry.csv", "ranges.csv", "landmarks.csv", "truth.csv")
_TIME = Column(("t", "time", "timestamp", "time_stamp", "stamp"), SECONDS)
_POSITION = (_TIME, Column(("x",), METRES), Column(("y",), METRES))
_YAW = Column(("yaw", "theta", "heading"), RADIANS)
_RANGES = (
    _TIME,
    Column(("landmark", *ID_HEADINGS[2:], "id"), None),
    Column(("range", "distance"), METRES),
    Column(("stddev",), METRES, required=False),
)


def find_file(folder: PathLike, name: str) -> Path:
    """The file of that name in any letter case. If there is none, the path that it should have."""
    path = Path(folder, name)
    if path.exists() or not os.access(folder, os.R_OK):
        return path
    return next((entry for entry in sorted(path.parent.iterdir()) if entry.name.lower() == name), path)


def read_csv_folder(
    folder: PathLike,
    landmarks_file: PathLike | None = None,
    *,
    truth: bool = True,
    own_landmarks: bool = True,
) -> Log:
    """Read a log. ``landmarks_file`` replaces the folder's own; with neither, the log has no landmarks."""
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder: give one that holds {', '.join(FILE_NAMES[:3])}")
    odometry_file, ranges_file, own_file, truth_file = (find_file(folder, name) for name in FILE_NAMES)
    landmarks_file = landmarks_file or (own_file if own_landmarks and own_file.exists() else None)
    landmarks = read_landmarks(landmarks_file) if landmarks_file else {}

    poses, notes = _read_odometry(odometry_file)
    readings, untimed = _read_ranges(ranges_file, landmarks)
    order, places = feeding_order(poses[0], readings[0])
    for column in readings:
        column[:] = column[order]
    odometry: Stream[Odometry] = Stream(Odometry, *poses, None, odometry_file.name)
    ranges: Stream[Range] = Stream(Range, *[*readings, 0.0][:4], None, None, ranges_file.name)
    return Log(
        name=log_name(folder),
        landmarks=landmarks,
        records=Merged(odometry, ranges, places),
        notes=notes,
        set_aside={("no time", ranges_file.name): untimed} if untimed else {},
        truth=read_pose_table(truth_file) if truth and truth_file.exists() else None,
        files=(odometry_file, ranges_file, own_file, truth_file, Path(landmarks_file or own_file)),
    )


def _read_odometry(path: Path) -> tuple[list[np.ndarray], tuple[str, ...]]:
    """The columns in order of time, and a note on stray stamps. They become NaN, which the filter skips."""
    table = _read_rows(path, (*_POSITION, _YAW))
    step = -1 if newest_first(table.numbers["t"]) else 1
    columns = [table.numbers[name][::step] for name in ("t", "x", "y", "yaw")]
    rows = np.flatnonzero(strays(columns[0]))
    if not len(rows):
        return columns, ()
    note = (
        f"{path.name} line {some_of([str(line) for line in np.asarray(table.lines)[::step][rows]], 5)}: "
        f"stamps such as {columns[0][rows[0]]:.3f} s are not on the clock of the other rows, so these rows "
        "were left out: correct or remove them."
    )
    columns[0][rows] = np.nan
    return columns, (note,)


def _read_ranges(path: Path, landmarks: Landmarks) -> tuple[list[np.ndarray], int]:
    """The columns ``t``, ``landmark``, ``range`` and perhaps ``stddev``, and how many rows had no time."""
    numbers, texts, *_ = _read_rows(path, _RANGES)
    heard = dict.fromkeys(texts["landmark"])
    matches = dict(zip(heard, map(id_matcher(landmarks or heard), heard), strict=True))
    names = np.array([matches[name] for name in texts.pop("landmark")], dtype=object)
    columns = [numbers.pop("t"), names, numbers.pop("range")]
    columns += [np.nan_to_num(stddevs, copy=False) for stddevs in numbers.values()]
    timed = ~np.isnan(columns[0])
    for place in range(0 if timed.all() else len(columns)):
        columns[place] = columns[place][timed]
    return columns, len(timed) - len(columns[0])


def read_pose_table(path: PathLike) -> np.ndarray:
    """Rows ``t, x, y, yaw`` from a table in which ``yaw`` may be empty or absent."""
    columns = _read_rows(path, (*_POSITION, _YAW._replace(required=False))).numbers
    yaw = columns.get("yaw", np.full(len(columns["t"]), np.nan))
    return np.column_stack([columns["t"], columns["x"], columns["y"], yaw])


def _read_rows(path: PathLike, columns: tuple[Column, ...]) -> Table:
    header = ",".join(column.names[0] for column in columns if column.required)
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file: check the path, or create it with the columns {header}")
    table = read_table(path, columns)
    if not table.lines:
        raise InputError(f"{path} line 2: the file is empty below its header: add rows of {header}")
    return table


def write_csv_folder(folder: PathLike, log: Log) -> None:
    """Write a log with every digit, so that it replays exactly. Tag offsets and initial poses are lost."""
    ranges = log.ranges
    range_header = ("t", "landmark", "range", "stddev")[: 4 if any(r.stddev for r in ranges) else 3]
    range_rows = (
        (float(stamp(r)), r.landmark, float(r.range), float(r.stddev))[: len(range_header)] for r in ranges
    )
    pose_header = ("t", "x", "y", "yaw")
    odometry_rows = ([float(value) for value in (stamp(o), o.x, o.y, o.yaw)] for o in log.odometry)
    with atomic_files(folder, obsolete=FILE_NAMES) as scratch:
        write_text(scratch / "odometry.csv", format_table(pose_header, odometry_rows))
        write_text(scratch / "ranges.csv", format_table(range_header, range_rows))
        if log.landmarks:
            write_landmarks(scratch / "landmarks.csv", log.landmarks)
        if log.truth is not None:
            truth_rows = (
                [None if math.isnan(value) else value for value in row] for row in log.truth.tolist()
            )
            write_text(scratch / "truth.csv", format_table(pose_header, truth_rows))

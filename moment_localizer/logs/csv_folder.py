"""A log as a folder of ``odometry.csv``, ``ranges.csv``, ``landmarks.csv`` and, optionally, ``truth.csv``."""

import math
import os
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, atomic_files, write_text
from moment_localizer.base.records import Bearing, Landmarks, Odometry, Range, SignalRange
from moment_localizer.logs.bearings import paired, seem_degrees
from moment_localizer.logs.cells import decibels, flag
from moment_localizer.logs.landmark_file import ID_HEADINGS, id_matcher, read_landmarks, write_landmarks
from moment_localizer.logs.log import Log, log_name, stamp
from moment_localizer.logs.packed import Merged, Stream
from moment_localizer.logs.shortcomings import some_of
from moment_localizer.logs.stamps import interleave, newest_first, strays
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
_BEARINGS = tuple(Column((name,), RADIANS, required=False) for name in ("bearing", "bearing_stddev"))
_SIGNAL = (
    Column(("rx_power", "rx_power_dbm", "rx_rssi"), None, required=False, lenient=decibels),
    Column(("fp_power", "fp_power_dbm", "fp_rssi"), None, required=False, lenient=decibels),
    Column(("blocked", "nlos"), None, required=False, lenient=flag),
)
_VALID = Column(("valid",), None, required=False, lenient=flag)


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
    bearings: bool = False,
) -> Log:
    """Read a log. ``landmarks_file`` replaces the folder's own; with neither, the log has no landmarks.

    Args:
        bearings: Whether to read the columns of the bearings. If not, they may hold anything.
    """
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder: give one that holds {', '.join(FILE_NAMES[:3])}")
    odometry_file, ranges_file, own_file, truth_file = (find_file(folder, name) for name in FILE_NAMES)
    landmarks_file = landmarks_file or (own_file if own_landmarks and own_file.exists() else None)
    landmarks = read_landmarks(landmarks_file) if landmarks_file else {}

    poses, notes = _read_odometry(odometry_file)
    wanted = (*_RANGES, *_BEARINGS * bearings, *_SIGNAL, _VALID)
    columns, untimed = _read_ranges(ranges_file, landmarks, wanted)
    (order,), turns = interleave(poses[0], [columns["t"]])
    for column in columns.values():
        column[:] = column[order]
    del order
    odometry: Stream[Odometry] = Stream(Odometry, *poses, None, odometry_file.name)
    fields = columns["t"], columns["landmark"], columns["range"], columns.get("stddev", 0.0)
    signal = [columns.get(column.names[0], math.nan) for column in _SIGNAL]
    kind, signal = (SignalRange, signal) if any(np.isfinite(s).any() for s in signal) else (Range, [])
    streams: list[Sequence] = [odometry, Stream(kind, *fields, None, None, ranges_file.name, *signal)]
    if bearings and (fault := _fault_of_bearings(columns.get("bearing", np.zeros(0)))):
        notes += (f"{ranges_file.name}: {fault}.",)
    elif bearings:
        turns = _add_bearings(streams, columns, turns, ranges_file.name)
    return Log(
        name=log_name(folder),
        landmarks=landmarks,
        records=Merged(streams, turns),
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


def _read_ranges(
    path: Path, landmarks: Landmarks, wanted: tuple[Column, ...]
) -> tuple[dict[str, np.ndarray], int]:
    """Those of the columns that the file has, by name, and how many rows had no time."""
    columns, texts, *_ = _read_rows(path, wanted)
    heard = dict.fromkeys(texts["landmark"])
    matches = dict(zip(heard, map(id_matcher(landmarks or heard), heard), strict=True))
    columns["landmark"] = np.array([matches[name] for name in texts.pop("landmark")], dtype=object)
    for name in columns.keys() & {"stddev", "bearing_stddev"}:
        np.nan_to_num(columns[name], copy=False)
    if "valid" in columns:
        invalid = columns.pop("valid") == 0.0
        for name in columns.keys() & {"range", "bearing"}:
            columns[name][invalid] = np.nan
    timed = ~np.isnan(columns["t"])
    for name in () if timed.all() else columns:
        columns[name] = columns[name][timed]
    return columns, len(timed) - len(columns["t"])


def _fault_of_bearings(bearings: np.ndarray) -> str:
    """Why the column cannot be used, if so."""
    given = np.abs(bearings[np.isfinite(bearings)])
    if not len(given):
        return (
            "'use_bearings' is set, but no row has a bearing, so only ranges are used: give them in a column "
            "'bearing'"
        )
    if seem_degrees(int(np.count_nonzero(given > math.tau)), len(given)):
        return (
            "most bearings exceed a turn, so they seem to be in degrees and are not used: head the column "
            "'bearing (deg)'"
        )
    return ""


def _add_bearings(
    streams: list[Sequence], columns: dict[str, np.ndarray], turns: np.ndarray, source: str
) -> np.ndarray:
    rows = np.flatnonzero(~np.isnan(columns["bearing"]))
    chosen = rows if len(rows) < len(columns["t"]) else slice(None)  # A slice shares the ranges' memory.
    fields = [columns[name][chosen] for name in ("t", "landmark", "bearing")]
    stddevs = columns["bearing_stddev"][chosen] if "bearing_stddev" in columns else 0.0
    streams.append(Stream(Bearing, *fields, stddevs, None, None, source))
    return np.insert(turns, np.flatnonzero(turns == 1)[rows] + 1, len(streams) - 1)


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
    needed: tuple[bool, ...] = (True, True, True, any(r.stddev for r in log.ranges))
    needed += (bool(log.bearings), any(b.stddev for b in log.bearings))
    needed += (log.has_signals,) * len(_SIGNAL)
    range_header = [column.names[0] for column in compress(_RANGES + _BEARINGS + _SIGNAL, needed)]
    cells = (
        (
            float(stamp(r)),
            r.landmark,
            float(r.range),
            float(r.stddev),
            _cell(bearing),
            stddev,
            *_signal_cells(r),
        )
        for r, bearing, stddev in paired(r for r in log.records if isinstance(r, Range | Bearing))
    )
    range_rows = (list(compress(row, needed)) for row in cells)
    pose_header = ("t", "x", "y", "yaw")
    odometry_rows = ([float(value) for value in (stamp(o), o.x, o.y, o.yaw)] for o in log.odometry)
    with atomic_files(folder, obsolete=FILE_NAMES) as scratch:
        write_text(scratch / "odometry.csv", format_table(pose_header, odometry_rows))
        write_text(scratch / "ranges.csv", format_table(range_header, range_rows))
        if log.landmarks:
            write_landmarks(scratch / "landmarks.csv", log.landmarks)
        if log.truth is not None:
            truth_rows = (list(map(_cell, row)) for row in log.truth.tolist())
            write_text(scratch / "truth.csv", format_table(pose_header, truth_rows))


def _signal_cells(reading: Range) -> tuple[float | None, ...]:
    if not isinstance(reading, SignalRange):
        return None, None, None
    blocked = None if reading.blocked is None else int(reading.blocked)
    return _cell(float(reading.rx_power)), _cell(float(reading.fp_power)), blocked


def _cell(value: float) -> float | None:
    return None if math.isnan(value) else value

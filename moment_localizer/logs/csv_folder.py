"""A log as a folder of CSV files: a table for each stream, beside the landmarks, the tags and the truth."""

import difflib
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, atomic_files, write_text
from moment_localizer.base.records import Bearing, Point, Range
from moment_localizer.logs.bearings import paired
from moment_localizer.logs.csv_streams import Columns, StreamReader, read_pose_table
from moment_localizer.logs.landmark_file import read_landmarks, write_landmarks
from moment_localizer.logs.log import Log, log_name, stamp
from moment_localizer.logs.packed import Merged, Stream
from moment_localizer.logs.stamps import interleave
from moment_localizer.logs.table import format_table

_READINGS = {
    "ranges.csv": "ranges",
    "differences.csv": "differences",
    "bearings.csv": "angles",
    "fixes.csv": "fixes",
}
_STREAMS = {"odometry.csv": "odometry", **_READINGS, "twist.csv": "twists", "imu.csv": "imu"}
"""The name in a `Log`, and in a `StreamReader`, of what each file holds."""
_FIRST_FILES = ("odometry.csv", "ranges.csv")
FILE_NAMES = (*_STREAMS, "tags.csv", "landmarks.csv", "truth.csv")

_WRITTEN = {  # The columns that are always written, and those that only are if they hold something.
    "odometry": ("x y yaw", "z"),
    "ranges": ("landmark range", "stddev bearing bearing_stddev rx_power fp_power blocked tag"),
    "differences": ("landmark reference difference", "stddev tag"),
    "angles": ("landmark bearing", "elevation stddev tag"),
    "fixes": ("x y stddev", "z z_stddev tag"),
    "twists": ("vx wz", "vy"),
    "imu": ("wz", "wx wy ax ay az roll pitch"),
}


def find_file(folder: PathLike, name: str) -> Path:
    """The file of that name in any letter case. If there is none, the path that it should have."""
    path = Path(folder, name)
    if path.exists() or not os.access(folder, os.R_OK):
        return path
    return next((entry for entry in sorted(path.parent.iterdir()) if entry.name.lower() == name), path)


def is_csv_folder(path: Path) -> bool:
    """Whether this is a log of CSV files, and not a bag with some tables exported beside it."""
    names = ("odometry.csv", *(() if (path / "metadata.yaml").exists() else _READINGS))
    return path.is_dir() and any(find_file(path, name).exists() for name in names)


def read_csv_folder(
    folder: PathLike,
    landmarks_file: PathLike | None = None,
    *,
    truth: bool = True,
    own_landmarks: bool = True,
    bearings: bool = False,
    still_odometry: bool = False,
) -> Log:
    """Read a log. ``landmarks_file`` replaces the folder's own; with neither, the log has no landmarks.

    Args:
        bearings: Whether to read the ranges' columns of bearings. If not, they may hold anything.
        still_odometry: Keep odometry that never moves, even beside a twist that does.
    """
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder: give one that holds ranges.csv and landmarks.csv")
    paths = {name: find_file(folder, name) for name in FILE_NAMES}
    found = {name: path for name, path in paths.items() if os.path.lexists(path)}
    landmarks_file = landmarks_file or (found.get("landmarks.csv") if own_landmarks else None)
    landmarks = read_landmarks(landmarks_file) if landmarks_file else {}

    reader = StreamReader(landmarks, bearings)
    reader.notes += _misnamed(Path(folder), found)
    streams = _read_streams(reader, found)
    if not streams.keys() & _READINGS.values():
        others = ", ".join(list(_READINGS)[1:])
        problem = (
            f"{paths['ranges.csv']}: no such file: check the path, or create it with the columns "
            f"t,landmark,range. Readings of other kinds go into {others}"
        )
        raise InputError("\n".join([problem, *reader.notes]))
    if not still_odometry and _only_the_twist_moves(streams):
        del streams["odometry"]
        reader.notes.append(
            "odometry.csv never moves, though twist.csv does, so it is not used: remove it, or insist on it "
            "with motion_source=odometry."
        )
    rows, heights = (
        read_pose_table(paths["truth.csv"], reader.notes) if truth and "truth.csv" in found else (None, None)
    )
    return Log(
        name=log_name(folder),
        landmarks=landmarks,
        records=_merged(streams, reader.bearings),
        notes=tuple(reader.notes),
        set_aside=dict(reader.set_aside),
        truth=rows,
        truth_heights=heights,
        files=(*paths.values(), Path(landmarks_file or paths["landmarks.csv"])),
    )


def _read_streams(reader: StreamReader, found: Mapping[str, Path]) -> dict[str, Stream[Any]]:
    """Odometry and ranges make a whole log, which no other file's fault keeps from opening."""
    streams, is_whole = {}, all(name in found for name in _FIRST_FILES)
    for name in filter(found.__contains__, ("tags.csv", *_STREAMS)):
        try:
            if name in _STREAMS:
                streams[_STREAMS[name]] = getattr(reader, _STREAMS[name])(found[name])
            else:
                reader.read_tags(found[name])
        except InputError as error:
            if name in _FIRST_FILES or not is_whole:
                raise
            reader.notes.append(f"{name} is not used. {error}.")
    return streams


def _misnamed(folder: Path, found: Mapping[str, Path]) -> Iterator[str]:
    """A file that is left out is no error, so one whose name is a little off would go unnoticed."""
    missing = [name.removesuffix(".csv") for name in _STREAMS if name not in found]
    for path in sorted(folder.glob("*.[cC][sS][vV]")):
        close = difflib.get_close_matches(path.stem.lower(), missing, 1, cutoff=0.65)
        if close and path not in found.values():
            yield f"{path.name} is not read: if it is the log's {close[0]}.csv, give it that name."


def _only_the_twist_moves(streams: Mapping[str, Stream[Any]]) -> bool:
    if not streams.keys() >= {"odometry", "twists"}:
        return False
    poses = (streams["odometry"].column(name) for name in ("x", "y", "yaw"))
    speeds = (streams["twists"].column(name) for name in ("vx", "vy", "wz"))
    still = all(len(np.unique(values[np.isfinite(values)])) < 2 for values in poses)
    return still and any(np.any(np.abs(values) > 0.0) for values in speeds)


def _merged(streams: dict[str, Stream[Any]], bearings: Columns) -> Merged:
    """All records in feeding order, with each range followed by its bearing, if it has one."""
    odometry = streams.pop("odometry", None)
    others = list(streams.values())
    orders, turns = interleave(
        odometry.column("t") if odometry else np.zeros(0), [s.column("t") for s in others]
    )
    for stream, order in zip(others, orders, strict=True):
        stream.sort(order)
    if bearings:
        for column in bearings.values():
            column[:] = column[orders[0]]
        del orders, order
        ranges, rows = streams["ranges"], np.flatnonzero(~np.isnan(bearings["bearing"]))
        chosen = rows if len(rows) < len(ranges) else slice(None)  # A slice shares the ranges' memory.
        given = {"range": bearings["bearing"], "stddev": bearings.get("bearing_stddev", 0.0)}
        fields = (given[name] if name in given else ranges.column(name) for name in Range._fields)
        others.append(Stream(Bearing, *(f[chosen] if isinstance(f, np.ndarray) else f for f in fields)))
        turns = np.insert(turns, np.flatnonzero(turns == 1)[rows] + 1, len(others))
    return Merged([odometry or (), *others], turns)


def write_csv_folder(folder: PathLike, log: Log) -> None:
    """Write a log with every digit, so that it replays exactly.

    Initial poses are lost, and so is the offset of a lone tag, which the setting ``tag_offset`` gives.
    """
    offsets = dict.fromkeys(reading.tag_offset for stream in log.readings for reading in stream)
    tags = {offset: str(n) for n, offset in enumerate(filter(None, offsets), 1)} if len(offsets) > 1 else {}
    with atomic_files(folder, obsolete=FILE_NAMES) as scratch:
        for name, kind in _STREAMS.items():
            if getattr(log, kind):
                write_text(scratch / name, _format_stream(log, kind, tags))
        if tags:
            rows = ((name, *map(float, offset)) for offset, name in tags.items())
            write_text(scratch / "tags.csv", format_table(("id", "x", "y", "z"), rows))
        if log.landmarks:
            write_landmarks(scratch / "landmarks.csv", log.landmarks)
        if log.truth is not None:
            table = (
                log.truth if log.truth_heights is None else np.column_stack([log.truth, log.truth_heights])
            )
            header = ("t", "x", "y", "yaw", "z")[: table.shape[1]]
            write_text(
                scratch / "truth.csv", format_table(header, (list(map(_cell, r)) for r in table.tolist()))
            )


def _format_stream(log: Log, kind: str, tags: Mapping[Point, str]) -> str:
    always, optional = (names.split() for names in _WRITTEN[kind])
    header = ["t", *always, *optional]

    def rows() -> Iterator[Sequence[Any]]:
        pairs: Iterable[tuple[Any, float, float]] = ((record, math.nan, 0.0) for record in getattr(log, kind))
        if kind == "ranges":
            pairs = paired(record for record in log.records if isinstance(record, Range | Bearing))
        for record, bearing, stddev in pairs:
            given = {"t": stamp(record), "tag": tags.get(getattr(record, "tag_offset", ()))}  # type: ignore[arg-type]
            given |= {"bearing": bearing, "bearing_stddev": stddev} if kind == "ranges" else {}
            yield [_cell(given[name] if name in given else getattr(record, name, None)) for name in header]

    needed = [name not in optional for name in header]
    for row in rows():
        needed = [
            before or (cell is not None and (cell != 0.0 or not name.endswith(("stddev", "vy"))))
            for before, name, cell in zip(needed, header, row, strict=True)
        ]
    return format_table(list(compress(header, needed)), (list(compress(row, needed)) for row in rows()))


def _cell(value: Any) -> str | float | None:
    if value is None or isinstance(value, str):
        return value
    return int(value) if isinstance(value, bool) else None if math.isnan(value) else float(value)

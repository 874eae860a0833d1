"""Trajectories in the TUM format: a line ``t x y z qx qy qz qw`` for each pose, and no header."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, read_text
from moment_localizer.logs.cells import Row, lines_of, parse_columns
from moment_localizer.logs.csv_streams import read_pose_table
from moment_localizer.logs.table import MAX_BYTES

_FIELDS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_NUMBERS_ONLY = re.compile(r"[-+\u2212]?\.?\d[-+\u2212\d.,;eE\s]*")


def read_trajectory(path: PathLike) -> np.ndarray:
    """Rows ``t, x, y, yaw`` from a TUM file, or from a table whose header names ``t,x,y``."""
    return read_truth(path)[0]


def read_truth(path: PathLike, notes: list[str] | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows of `read_trajectory`, and their heights if the file has any. Warnings go to ``notes``."""
    columns = _read_tum(path)
    if columns is None:
        return read_pose_table(path, [] if notes is None else notes)
    t, x, y, z, i, j, k, w = columns.values()
    yaw = np.arctan2(2 * (w * k + i * j), w * w + i * i - j * j - k * k)
    return np.column_stack([t, x, y, np.where(i * i + j * j + k * k + w * w > 0, yaw, np.nan)]), z


def format_tum(times: np.ndarray, poses: np.ndarray, heights: np.ndarray | None = None) -> str:
    """The text for ``times`` (n,) and planar ``poses`` (n, 3). An unknown yaw is written as 0."""
    half = np.nan_to_num(poses[:, 2]) / 2
    rows = np.column_stack([times, poses[:, :2], np.sin(half), np.cos(half)]).tolist()
    zs = ["0"] * len(rows) if heights is None else [f"{z:.6f}" for z in heights.tolist()]
    return "".join(
        f"{t:.6f} {x:.6f} {y:.6f} {z} 0 0 {k:.9f} {w:.9f}\n"
        for (t, x, y, k, w), z in zip(rows, zs, strict=True)
    )


def _read_tum(path: PathLike) -> dict[str, np.ndarray] | None:
    """The columns, unless the file is a table of another kind."""
    text = read_text(path, MAX_BYTES)
    top = itertools.islice(_content(text), 50)
    start, first = next(((n, line) for n, line in top if _NUMBERS_ONLY.fullmatch(line)), (0, ""))
    if len(_cells(first)) != len(_FIELDS):
        return None
    for line in itertools.islice(lines_of(text), start - 1):
        names = _cells(line.strip().lower().lstrip("# "))
        if len(names) == len(_FIELDS) and {"x", "y"} <= set(names) and not _in_tum_order(names):
            return None

    def rows() -> Iterator[Row]:
        for number, line in itertools.dropwhile(lambda row: row[0] < start, _content(text)):
            if len(cells := _cells(line)) != len(_FIELDS):
                raise InputError(
                    f"{path} line {number}: expected 8 values ({' '.join(_FIELDS)}), found {len(cells)}: "
                    "complete or remove the line"
                )
            yield number, cells

    places = {name: place for place, name in enumerate(_FIELDS)}
    return parse_columns(path, rows, places, _FIELDS, " ", {})[0]


def _content(text: str) -> Iterator[tuple[int, str]]:
    lines = enumerate(map(str.strip, lines_of(text)), start=1)
    return ((number, line) for number, line in lines if line.strip(",; \t") and not line.startswith("#"))


def _in_tum_order(names: list[str]) -> bool:
    return [name[-1:] for name in names[1:]] == list("xyzxyzw")


def _cells(line: str) -> list[str]:
    line = line.partition("#")[0].strip(",; \t")
    if ";" in line:
        return [cell.strip() for cell in line.split(";")]
    words = line.split()
    return (
        words if len(words) == len(_FIELDS) and not words[0].endswith(",") else re.split(r"\s*,\s*|\s+", line)
    )

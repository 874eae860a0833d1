"""The error map: by how much each landmark's ranges read long at each place, and its file.

The plane is cut into square cells, and the map has a row for each cell and landmark near which there were
ranges. The file is a NumPy archive of plain arrays, so that loading it runs no code.
"""

import bisect
import math
import os
import zipfile
from typing import NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, atomic_path
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Landmarks

VERSION = 1
MOST_CELLS = 10_000_000

CELL = np.dtype([("key", "<i8"), ("error", "<f4"), ("stddev", "<f4")])
"""What a range reads beyond its model there, and the deviation of one range about that; m."""

_MOST_BYTES = MOST_CELLS * CELL.itemsize + 10_000_000
_SIDE = 1 << 24  # Cells along each axis, about the first landmark.
_MOST_LANDMARKS = 1 << 14
_MOVED, _SHIFTED = 0.5, 0.3  # m by which one landmark, or all as an RMS, may differ: a tape measure's error.
_REMEDY = "make it anew with 'moment-localizer survey --error-map', or leave 'error_map_file' empty"


class ErrorMap(NamedTuple):
    """A map, whose ``cells`` are `CELL`s in the order of their keys.

    Attributes:
        landmarks: The places and antenna delays against which the errors were taken.
        size: The side of a cell, m.
        pose_stddev: m on each axis by which the poses of the survey were off. No reading shows that again.
    """

    landmarks: dict[str, Mark]
    size: float
    cells: np.ndarray
    pose_stddev: float = 0.0

    def keys_at(self, numbers: np.ndarray | int, places: np.ndarray) -> np.ndarray:
        """The keys of the cells at (n, 2) ``places``, for the landmarks of these numbers."""
        column, row = (np.floor((places - self.origin) / self.size).astype(np.int64) + _SIDE // 2).T
        return (numbers * _SIDE + column) * _SIDE + row

    @property
    def origin(self) -> tuple[float, float]:
        """A corner of a cell."""
        return next(iter(self.landmarks.values()))[:2]


class Finder:
    """Looks up one place at a time, which NumPy would do five times as slowly."""

    def __init__(self, errors: ErrorMap) -> None:
        self._numbers = {name: number for number, name in enumerate(errors.landmarks)}
        self._origin, self._size = errors.origin, errors.size
        self._keys, self._errors, self._stddevs = (
            np.ascontiguousarray(errors.cells[name]).astype(kind, copy=False).data
            for name, kind in (("key", "q"), ("error", "f"), ("stddev", "f"))
        )

    def at(self, landmark: str, x: float, y: float) -> tuple[float, float] | None:
        """The error and its deviation; None where there are no data."""
        column, row = (x - self._origin[0]) / self._size, (y - self._origin[1]) / self._size
        if landmark not in self._numbers or not abs(column) + abs(row) < _SIDE // 2:
            return None
        key = (self._numbers[landmark] * _SIDE + math.floor(column) + _SIDE // 2) * _SIDE
        key += math.floor(row) + _SIDE // 2
        n = bisect.bisect_left(self._keys, key)
        return (self._errors[n], self._stddevs[n]) if n < len(self._keys) and self._keys[n] == key else None


def write_error_map(path: PathLike, errors: ErrorMap) -> None:
    """Write a file that `read_error_map` reads back exactly."""
    marks = [
        (*each, each.stddev, each.antenna_delay, each.antenna_delay_stddev)
        for each in errors.landmarks.values()
    ]
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file,
            version=VERSION,
            ids=np.array(list(errors.landmarks), str),
            landmarks=np.array(marks, float),
            size=float(errors.size),
            cells=errors.cells,
            pose_stddev=float(errors.pose_stddev),
        )


def read_error_map(path: PathLike, landmarks: Landmarks) -> ErrorMap:
    """Read a map, or raise `InputError` unless it is sound and was made for these landmarks."""
    try:
        errors = _load(os.path.expanduser(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file, though 'error_map_file' names it: check the path") from None
    except PermissionError:
        raise InputError(f"{path}: cannot be read: change its permissions") from None
    except Exception:  # The readers of archives and arrays raise a dozen kinds.
        raise InputError(f"{path}: is damaged, or is no error map: {_REMEDY}") from None
    if cause := _mismatch(errors.landmarks, landmarks):
        raise InputError(
            f"{path}: was made for other landmarks, as {cause}: give the landmark file that was written "
            f"with it, {_REMEDY}"
        )
    return errors


def _load(path: str) -> ErrorMap:
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe would block.
        raise ValueError
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
            raise InputError(
                f"holds more than the limit of {_MOST_BYTES / 1e6:g} MB: survey the site in parts"
            )

        def array(name: str) -> np.ndarray:
            with archive.open(f"{name}.npy") as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        if (version := int(array("version"))) != VERSION:
            raise InputError(
                f"has version {version}, and this release reads {VERSION}: upgrade, or {_REMEDY}"
            )
        ids, marks, cells = array("ids"), array("landmarks").astype(float), array("cells")
        size, pose_stddev = float(array("size")), float(array("pose_stddev"))
    is_sound = (
        (ids.dtype.kind, cells.dtype, cells.ndim, marks.shape) == ("U", CELL, 1, (*ids.shape, 6))
        and 0 < len(set(ids.tolist())) == len(ids) <= _MOST_LANDMARKS
        and (1e-3 <= size <= 1e3 and 0.0 <= pose_stddev <= 1e3)
        and (np.abs(marks[:, :3]).max() < 1e9 and not (np.abs(marks[:, 3:]) > 1e3).any())
        and (cells["key"][1:] > cells["key"][:-1]).all()
        and ((np.abs(cells["error"]) < 1e3) & (cells["stddev"] > 0.0) & (cells["stddev"] < 1e3)).all()
    )
    if not is_sound:
        raise ValueError
    named = {name: Mark(row[:3], *row[3:]) for name, row in zip(ids.tolist(), marks.tolist(), strict=True)}
    return ErrorMap(named, size, cells, pose_stddev)


def _mismatch(mapped: Landmarks, given: Landmarks) -> str:
    """Why a map does not fit the given landmarks. Some may have been added or taken down since."""
    gaps = {
        name: math.dist(place, (*given[name], 0.0)[:3]) for name, place in mapped.items() if name in given
    }
    if 2 * len(gaps) <= len(mapped):
        return f"the landmark file lacks '{next(name for name in mapped if name not in gaps)[:100]}'"
    worst = max(gaps, key=gaps.__getitem__)
    if gaps[worst] > _MOVED or math.hypot(*gaps.values()) > _SHIFTED * math.sqrt(len(gaps)):
        return f"'{worst}' stood {gaps[worst]:.1f} m from where the landmark file has it"
    return ""

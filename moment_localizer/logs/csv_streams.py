"""The tables of a CSV log: the columns of each, and the records that they become."""

import math
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike
from moment_localizer.base.records import (
    Angle,
    Difference,
    Fix,
    Imu,
    Landmarks,
    Odometry,
    Point,
    Range,
    SignalRange,
    SpatialOdometry,
    Twist,
)
from moment_localizer.logs.bearings import seem_degrees
from moment_localizer.logs.cells import decibels, flag
from moment_localizer.logs.landmark_file import ID_HEADINGS, id_matcher
from moment_localizer.logs.packed import Stream
from moment_localizer.logs.shortcomings import some_of
from moment_localizer.logs.stamps import newest_first, strays
from moment_localizer.logs.table import (
    METRES,
    METRES_A_SECOND,
    RADIANS,
    RADIANS_A_SECOND,
    SECONDS,
    Column,
    Table,
    read_table,
)

Columns = dict[str, np.ndarray]

_GRAVITY = 9.80665  # m/s^2
_FORCE = dict.fromkeys(("m/s^2", "m/s2", "m/s²", "m/s/s"), 1.0) | {"g": _GRAVITY, "mg": _GRAVITY / 1000}
_LIGHT = {"ns": 0.299792458, "ps": 0.000299792458}  # Longer times may be sound's, so they are not taken.
_FASTEST_TURN = 12.0  # rad/s, two turns a second
_OFTEN = 0.02  # Of the rows.


def _optional(units: Any, *names: str) -> Column:
    return Column(names, units, required=False)


def _rate(axis: str) -> tuple[str, ...]:
    stems = ("gyro_", "gyr_", "g", "angular_", "angular.", "angular_velocity_", "angular_velocity.")
    return tuple(stem + axis for stem in ("w", *stems))


def _force(axis: str) -> tuple[str, ...]:
    return tuple(
        stem + axis for stem in ("a", "acc_", "accel_", "linear_acceleration_", "linear_acceleration.")
    )


_TIME = Column(("t", "time", "timestamp", "time_stamp", "stamp"), SECONDS)
_X, _Y, _Z = Column(("x",), METRES), Column(("y",), METRES), _optional(METRES, "z", "height")
_YAW = Column(("yaw", "theta", "heading"), RADIANS)
_LANDMARK = Column(("landmark", *ID_HEADINGS[2:], "id"), None)
_STDDEV = _optional(METRES, "stddev")
_TAG = _optional(None, "tag", "tag_id")
_VALID = Column(("valid",), None, required=False, lenient=flag)
_TURN_RATE = Column((*_rate("z"), "omega", "yaw_rate"), RADIANS_A_SECOND)
_RANGES = (_TIME, _LANDMARK, Column(("range", "distance"), METRES), _STDDEV)
_BEARINGS = (_optional(RADIANS, "bearing"), _optional(RADIANS, "bearing_stddev"))
_SIGNAL = (
    Column(("rx_power", "rx_power_dbm", "rx_rssi"), None, required=False, lenient=decibels),
    Column(("fp_power", "fp_power_dbm", "fp_rssi"), None, required=False, lenient=decibels),
    Column(("blocked", "nlos"), None, required=False, lenient=flag),
)
_DIFFERENCES = (
    _TIME,
    _LANDMARK,
    Column(("reference", "reference_id", "ref"), None),
    Column(("difference", "tdoa"), METRES | _LIGHT),
    _STDDEV,
)
_ANGLES = (
    _TIME,
    _LANDMARK,
    Column(("bearing", "azimuth"), RADIANS),
    _optional(RADIANS, "elevation"),
    _optional(RADIANS, "stddev"),
)
_FIXES = (_TIME, _X, _Y, _STDDEV, _Z, _optional(METRES, "z_stddev"))
_TWISTS = (
    _TIME,
    Column(("vx", "linear_x", "linear.x", "v", "speed"), METRES_A_SECOND),
    _TURN_RATE,
    _optional(METRES_A_SECOND, "vy", "linear_y", "linear.y"),
)
_IMU = (
    _TIME,
    _TURN_RATE,
    *(_optional(RADIANS_A_SECOND, *_rate(axis)) for axis in "xy"),
    *(_optional(_FORCE, *_force(axis)) for axis in "xyz"),
    *(_optional(RADIANS, name) for name in ("roll", "pitch")),
)
_TAGS = (Column(("id", "tag", "tag_id", "name"), None), _X, _Y, _Z)
_ZERO_IF_EMPTY = {"stddev", "bearing_stddev", "z_stddev", "vy"}
_MEASURED = {"range", "bearing", "difference", "elevation", "x", "y", "z"}


class StreamReader:
    """Reads the tables of one log. What it has to say of them gathers in ``notes`` and ``set_aside``.

    Attributes:
        tags: Each tag's place on the robot.
        bearings: The columns of the bearings that came with the ranges, if they can be used.
    """

    def __init__(self, landmarks: Landmarks, with_bearings: bool) -> None:
        self.notes: list[str] = []
        self.set_aside: Counter[tuple[str, str]] = Counter()
        self.tags: dict[str, Point] = {}
        self.bearings: Columns = {}
        self._landmarks, self._with_bearings = landmarks, with_bearings

    def read_tags(self, path: Path) -> None:
        table, tags = _read_rows(path, _TAGS), dict[str, Point]()
        heights = np.nan_to_num(table.numbers.get("z", np.zeros(len(table.lines))))
        places = np.column_stack([table.numbers["x"], table.numbers["y"], heights]).tolist()
        for name, (x, y, z), line in zip(table.texts["id"], places, table.lines, strict=True):
            if not name or not math.hypot(x, y, z) < 1e6:
                raise InputError(f"{path} line {line}: give the tag an id, and its x, y and z in metres")
            if id_matcher(tags)(name) in tags:
                raise InputError(f"{path} line {line}: duplicate tag '{name}': remove or rename one")
            tags[name] = x, y, z
        self.tags = tags

    def odometry(self, path: Path) -> Stream[Odometry]:
        """In the file's order. Stray stamps become NaN, which the filter skips."""
        table = _read_with(_Z, path, (_TIME, _X, _Y, _YAW), self.notes)
        step = -1 if newest_first(table.numbers["t"]) else 1
        t, *pose = (table.numbers[name][::step] for name in ("t", "x", "y", "yaw"))
        if len(rows := np.flatnonzero(strays(t))):
            lines = some_of([str(line) for line in np.asarray(table.lines)[::step][rows]], 5)
            self.notes.append(
                f"{path.name} line {lines}: stamps such as {t[rows[0]]:.3f} s are not on the clock of the "
                "other rows, so these rows were left out: correct or remove them."
            )
            t[rows] = np.nan
        z = table.numbers.get("z", np.zeros(0))[::step]
        known = np.flatnonzero(np.isfinite(z))
        if not len(known) or not np.ptp(z[known]):  # Planar odometry fills its z with a constant.
            return Stream(Odometry, t, *pose, None, path.name)
        return Stream(
            SpatialOdometry, t, *pose, None, path.name, np.interp(np.arange(len(z)), known, z[known])
        )

    def twists(self, path: Path) -> Stream[Twist]:
        columns = self._turning(path, _TWISTS)
        return Stream(Twist, *_fields(columns, "t vx wz vy"), None, path.name)

    def imu(self, path: Path) -> Stream[Imu]:
        columns = self._turning(path, _IMU)
        force = np.sqrt(sum(np.square(columns.get(name, np.nan)) for name in ("ax", "ay", "az")))
        if np.mean(np.abs(force - 1.0) < 0.3) > 0.5:
            self.notes.append(
                f"{path.name}: the specific force is about 1, so it seems to be in g and is not used: head "
                "its columns 'ax (g)', 'ay (g)' and 'az (g)'."
            )
            del columns["ax"], columns["ay"], columns["az"]
        if any(_in_degrees(columns.get(name), math.pi) for name in ("roll", "pitch")):
            self.notes.append(
                f"{path.name}: roll and pitch seem to be in degrees, and are not used: head the columns "
                "'roll (deg)' and 'pitch (deg)'."
            )
            columns = {name: column for name, column in columns.items() if name not in ("roll", "pitch")}
        return Stream(Imu, *_fields(columns, "t wz wx wy ax ay az roll pitch"), None, path.name)

    def ranges(self, path: Path) -> Stream[Range]:
        columns = self._readings(path, (*_RANGES, *_BEARINGS * self._with_bearings, *_SIGNAL))
        if self._with_bearings and (fault := _fault_of_bearings(columns.get("bearing", np.zeros(0)))):
            self.notes.append(f"{path.name}: {fault}.")
        elif self._with_bearings:
            self.bearings = {name: columns[name] for name in columns.keys() & {"bearing", "bearing_stddev"}}
        signal = _fields(columns, "rx_power fp_power blocked")
        kind, signal = (SignalRange, signal) if any(np.isfinite(s).any() for s in signal) else (Range, [])
        return Stream(kind, *_fields(columns, "t landmark range stddev tag"), None, path.name, *signal)

    def differences(self, path: Path) -> Stream[Difference]:
        columns = self._readings(path, _DIFFERENCES)
        return Stream(
            Difference, *_fields(columns, "t landmark reference difference stddev tag"), None, path.name
        )

    def angles(self, path: Path) -> Stream[Angle]:
        columns = self._readings(path, _ANGLES)
        if _in_degrees(columns["bearing"], math.tau):
            raise InputError(
                f"{path}: most bearings exceed a turn, so they seem to be in degrees: head the column "
                "'bearing (deg)', and the elevations' likewise"
            )
        if _in_degrees(columns.get("elevation"), 0.5 * math.pi):
            self.notes.append(
                f"{path.name}: most elevations exceed a quarter turn, so they seem to be in degrees and are "
                "not used: head the column 'elevation (deg)'."
            )
            del columns["elevation"]
        return Stream(Angle, *_fields(columns, "t landmark bearing elevation stddev tag"), None, path.name)

    def fixes(self, path: Path) -> Stream[Fix]:
        columns = self._readings(path, _FIXES)
        return Stream(Fix, *_fields(columns, "t x y stddev z z_stddev tag"), None, path.name)

    def _turning(self, path: Path, wanted: tuple[Column, ...]) -> Columns:
        columns = self._timed(path, _read_rows(path, wanted).numbers)
        fast = np.abs(columns["wz"]) > _FASTEST_TURN
        if np.count_nonzero(fast) > max(_OFTEN * len(fast), 2):
            raise InputError(
                f"{path}: 'wz' is often beyond {_FASTEST_TURN:g} rad/s, so it seems to be in degrees a "
                "second: head the column 'wz (deg/s)'"
            )
        return columns

    def _readings(self, path: Path, wanted: tuple[Column, ...]) -> Columns:
        """Those of the columns that the file has. Ids are spelt as in the map, and ``tag`` holds offsets."""
        columns, texts, *_ = _read_with(_TAG, path, (*wanted, _VALID), self.notes)
        tags = texts.pop("tag", [])
        heard = dict.fromkeys(name for names in texts.values() for name in names)
        matches = dict(zip(heard, map(id_matcher(self._landmarks or heard), heard), strict=True))
        for name in list(texts):
            columns[name] = np.array([matches[each] for each in texts.pop(name)], dtype=object)
        if "valid" in columns:
            invalid = columns.pop("valid") == 0.0
            for name in columns.keys() & _MEASURED:
                columns[name][invalid] = np.nan
        return self._timed(path, self._with_tags(path, columns, tags))

    def _with_tags(self, path: Path, columns: Columns, cells: list[str]) -> Columns:
        named = [name for name in dict.fromkeys(cells) if name]
        if not self.tags or not named:
            if len(named) > 1:
                self.notes.append(
                    f"{path.name}: the readings of the tags {some_of(named)} are all taken to be from one "
                    "place on the robot: give each tag's place in tags.csv, with the columns id,x,y,z."
                )
            elif len(self.tags) > 1:
                self.notes.append(
                    f"{path.name}: no column 'tag' says which of the tags {some_of(self.tags)} measured, so "
                    "the setting 'tag_offset' is used: add that column."
                )
            if len(self.tags) != 1:
                return columns
            cells = list(self.tags) * len(columns["t"])
        match = id_matcher(self.tags)
        offsets = {name: self.tags.get(match(name)) for name in dict.fromkeys(cells)}
        columns["tag"] = np.fromiter(map(offsets.get, cells), dtype=object, count=len(cells))
        if not (unknown := [name for name in named if offsets[name] is None]):
            return columns
        problem = f"the tag {some_of(unknown)} is not among those of tags.csv ({some_of(self.tags)})"
        if len(unknown) == len(offsets):
            raise InputError(f"{path}: {problem}: use the same ids in both")
        self.notes.append(
            f"{path.name}: {problem}, so its readings were left out: add it if it is the robot's."
        )
        known = np.fromiter((not name or offsets[name] is not None for name in cells), bool, len(cells))
        return self._keeping(columns, known, "unknown tag", path)

    def _timed(self, path: Path, columns: Columns) -> Columns:
        for name in columns.keys() & _ZERO_IF_EMPTY:
            np.nan_to_num(columns[name], copy=False)
        return self._keeping(columns, ~np.isnan(columns["t"]), "no time", path)

    def _keeping(self, columns: Columns, kept: np.ndarray, reason: str, path: Path) -> Columns:
        if lost := len(kept) - int(np.count_nonzero(kept)):
            self.set_aside[reason, path.name] += lost
            for name in columns:
                columns[name] = columns[name][kept]
        return columns


def _fields(columns: Columns, names: str) -> list[Any]:
    """The columns of these names. For each that is absent, the value that means so in a record."""
    absent = dict.fromkeys(_ZERO_IF_EMPTY, 0.0) | {"tag": None}
    return [columns.get(name, absent.get(name, math.nan)) for name in names.split()]


def _in_degrees(angles: np.ndarray | None, largest: float) -> bool:
    given = np.zeros(0) if angles is None else np.abs(angles[np.isfinite(angles)])
    return seem_degrees(int(np.count_nonzero(given > largest)), len(given))


def _fault_of_bearings(bearings: np.ndarray) -> str:
    """Why the column cannot be used, if so."""
    if not np.isfinite(bearings).any():
        return (
            "'use_bearings' is set, but no row has a bearing, so only ranges are used: give them in a column "
            "'bearing'"
        )
    if _in_degrees(bearings, math.tau):
        return (
            "most bearings exceed a turn, so they seem to be in degrees and are not used: head the column "
            "'bearing (deg)'"
        )
    return ""


def read_pose_table(path: PathLike, notes: list[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """Rows ``t, x, y, yaw`` from a table in which ``yaw`` may be empty or absent, and its ``z`` if any."""
    columns = _read_with(_Z, path, (_TIME, _X, _Y, _YAW._replace(required=False)), notes).numbers
    yaw, z = (columns.get(name, np.full(len(columns["t"]), np.nan)) for name in ("yaw", "z"))
    return np.column_stack([columns["t"], columns["x"], columns["y"], yaw]), z if np.isfinite(
        z
    ).any() else None


def _read_rows(path: PathLike, columns: tuple[Column, ...]) -> Table:
    header = ",".join(column.names[0] for column in columns if column.required)
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file: check the path, or create it with the columns {header}")
    table = read_table(path, columns)
    if not table.lines:
        raise InputError(f"{path} line 2: the file is empty below its header: add rows of {header}")
    return table


def _read_with(extra: Column, path: PathLike, columns: tuple[Column, ...], notes: list[str]) -> Table:
    """A file opens without its ``extra`` column if that is at fault, as it did before the column was read."""
    try:
        return _read_rows(path, (*columns, extra))
    except InputError as error:
        table = _read_rows(path, columns)
        notes.append(f"The column '{extra.names[0]}' is not used. {error}.")
        return table

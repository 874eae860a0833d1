"""One way into every kind of log."""

import dataclasses
import os
from pathlib import Path

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike
from moment_localizer.base.settings import Settings
from moment_localizer.logs.csv_folder import find_file, is_csv_folder, read_csv_folder
from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.logs.log import Log, Selection
from moment_localizer.logs.shortcomings import shortcomings, some_of
from moment_localizer.logs.tum import read_truth

_GIVE_ANY = "give --landmarks with a file of id,x,y,z that names any point of the site"
_GIVE_LANDMARKS = "give --landmarks with a file of id,x,y,z, which 'moment-localizer survey' can make"


def read_log(
    path: PathLike,
    settings: Settings | None = None,
    landmarks: PathLike | None = None,
    selection: Selection | None = None,
    *,
    mapped: bool = True,
) -> Log:
    """Read a CSV folder or a bag.

    Args:
        landmarks: The landmark file; by default ``landmarks_file``, or else the log folder's own.
        mapped: Whether the log needs landmarks. If not, only those of ``landmarks`` are read.
    """
    path, settings, selection = Path(path), settings or Settings(), selection or Selection()
    require_log(path)
    notes: list[str] = []
    if mapped and not landmarks:
        landmarks = _default_landmarks(path, settings.landmarks_file, notes)
    truth_file = selection.truth if _is_file(selection.truth) else None
    if truth_file:
        selection = selection._replace(truth=None)

    try:
        log = _read(path, settings, landmarks, selection)
    except InputError as error:
        if mapped and not landmarks and "-topic" in str(error):
            raise InputError(f"{error}\nAlso, it has no landmark positions: {_GIVE_LANDMARKS}") from None
        raise
    if selection.odometry is not None:
        _require_motion(path, log, settings.motion_source)
        notes += shortcomings(log, settings)
    if mapped:
        _require_landmarks(path, log, landmarks, notes)
    files = [Path(name) for name in (landmarks, truth_file) if name]
    truth, heights = read_truth(truth_file, notes) if truth_file else (log.truth, log.truth_heights)
    return dataclasses.replace(
        log, truth=truth, truth_heights=heights, notes=(*log.notes, *notes), files=(*log.files, *files)
    )


def require_log(path: Path) -> None:
    """Raise `InputError` unless there is something to read at ``path``."""
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file or folder: give a folder of CSV files or a bag")
    if not os.access(path, os.R_OK | os.X_OK * path.is_dir()):
        raise InputError(f"{path}: cannot be read: change its permissions")


def _read(path: Path, settings: Settings, landmarks: PathLike | None, selection: Selection) -> Log:
    if not is_csv_folder(path):
        from moment_localizer.logs.bag.bag import is_bag
        from moment_localizer.logs.bag.reader import read_bag

        if is_bag(path):
            return read_bag(path, settings, read_landmarks(landmarks) if landmarks else {}, selection)
    if selection.truth:
        raise InputError(f"{selection.truth}: no such file: give {selection.truth_option} a TUM or CSV file")
    return read_csv_folder(
        path,
        landmarks,
        truth=selection.truth is not None,
        own_landmarks=False,
        bearings=settings.use_bearings,
        still_odometry=settings.motion_source == "odometry",
    )


def _require_motion(path: Path, log: Log, source: str) -> None:
    if not {"odometry": log.odometry, "twist": log.twists}.get(source, True):
        raise InputError(
            f"{path}: has no {source}, though 'motion_source' asks for it: add {source}.csv or its topic, or "
            "set motion_source=auto"
        )


def _require_landmarks(path: Path, log: Log, file: PathLike | None, notes: list[str]) -> None:
    heard = log.heard
    if any(name in log.landmarks for name in heard) or (log.fixes and log.landmarks and not heard):
        return
    if log.fixes and not heard:
        raise InputError(f"{path}: has no landmarks, and even with fixes alone one is needed: {_GIVE_ANY}")
    count = log.reading_count - len(log.fixes)
    kind = "ranges" if count == len(log.ranges) else "readings"
    found = f"{count} {kind} of {log.name} are to {some_of(sorted(heard))}"
    if file:
        raise InputError(
            f"{file}: names the landmarks {some_of(log.landmarks)}, but the {found}: use the same ids, or "
            "cut them out of longer names with the setting 'landmark_pattern'"
        )
    missing = f"{path / 'landmarks.csv'}: no such file" if path.is_dir() else f"{path}: holds no landmarks"
    remarks = "".join(f"\n{note}" for note in (*log.notes, *notes))
    raise InputError(f"{missing}. The {found}, whose positions are unknown: {_GIVE_LANDMARKS}{remarks}")


def _default_landmarks(path: Path, configured: str, notes: list[str]) -> Path | None:
    own = find_file(path, "landmarks.csv") if path.is_dir() else None
    own = own if own and own.exists() else None
    named = Path(os.path.expanduser(configured))
    if not configured or named.exists():
        return named if configured else own
    if own is None:
        raise InputError(f"{named}: no such file, though 'landmarks_file' names it: give --landmarks")
    notes.append(f"'landmarks_file' names {named}, which is not here, so the log's own {own.name} was used.")
    return own


def _is_file(source: str | None) -> bool:
    """No topic's name has a dot, so a name with one is a file, even one that is missing."""
    return bool(source and (os.path.isfile(source) or ("." in source and ":" not in source)))

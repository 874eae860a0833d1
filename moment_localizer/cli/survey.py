"""Find the landmarks' positions and errors from drives, or what has changed since an earlier file."""

import argparse
import contextlib
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from moment_localizer.base.errors import InputError
from moment_localizer.base.text import printable
from moment_localizer.cli import options

if TYPE_CHECKING:
    from moment_localizer.base.settings import Settings
    from moment_localizer.evaluation.survey.survey import Survey
    from moment_localizer.logs.log import Log

_HEADER = (
    *("id", "x", "y", "z", "stddev", "relative_stddev", "ranges", "residual"),
    *("antenna_delay", "antenna_delay_stddev"),
)
_REMEDY = "drive a wide loop near them, with turns both ways"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", nargs="+", type=Path, metavar="LOG", help="a folder of CSV files, or a bag")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.csv", help="the file to write")
    parser.add_argument(
        "--landmarks", metavar="OLD.csv", help="an earlier or tape-measured file, to improve and compare with"
    )
    parser.add_argument(
        "--poses",
        action="append",
        metavar="TOPIC|tf",
        help="the robot's poses in an existing map: a topic, 'tf', 'tf:PARENT:CHILD', or a TUM or CSV file; "
        "may be repeated for each log (default: found along with the landmarks)",
    )
    parser.add_argument(
        "--error-map", type=Path, metavar="FILE.npz", help="also write the ranges' errors by place"
    )
    parser.add_argument(
        "--height",
        type=float,
        metavar="Z",
        help="the z of all new landmarks, m (default: estimated for each)",
    )
    options.add_settings(parser)
    options.add_topics(parser)


def run(arguments: argparse.Namespace) -> None:
    from moment_localizer.base.files import atomic_path, refuse_overwrite
    from moment_localizer.evaluation.survey.survey import survey
    from moment_localizer.localizer.error_map import write_error_map
    from moment_localizer.logs.table import format_table

    settings = options.settings(arguments).updated({"use_bearings": False})
    if arguments.height is not None and not abs(arguments.height) < 1e4:
        raise InputError(f"--height is {arguments.height}: give metres above the floor")
    outputs = [arguments.out, *filter(None, [arguments.error_map])]
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise InputError(
            f"{arguments.out}: is named by both --out and --error-map: give each a file of its own"
        )
    logs = _read(arguments, settings)
    inputs = [
        *arguments.log,
        *(file for log in logs for file in log.files),
        *filter(None, [arguments.config]),
    ]
    refuse_overwrite(outputs, inputs)
    if folder := next(filter(os.path.isdir, outputs), None):
        raise InputError(f"{folder}: is a folder: name a file")
    with contextlib.ExitStack() as stack:
        scratches = [stack.enter_context(atomic_path(path)) for path in outputs]
        with options.progress_bar(100, "surveying", "%") as bar:
            found = survey(
                logs,
                settings,
                logs[0].landmarks,
                arguments.height,
                lambda done: bar.update(max(math.floor(100 * done) - bar.n, 0)),
            )
        doubts = "".join(f"\n  {name}: {doubt}" for name, doubt in found.unplaced.items())
        if not (found.landmarks and found.error_map):
            raise InputError(f"{arguments.log[0]}: the drive cannot place any landmark: {_REMEDY}{doubts}")
        scratches[0].write_text(format_table(_HEADER, _rows(found)), encoding="utf-8")
        if arguments.error_map:
            write_error_map(scratches[1], found.error_map())
    _tell(arguments, found, settings.set_initial_pose)
    if doubts:
        options.warn(
            f"the drive cannot place these landmarks, so the file leaves them out: {_REMEDY}{doubts}"
        )


def _read(arguments: argparse.Namespace, settings: "Settings") -> list["Log"]:
    from moment_localizer.logs.source import read_log

    logs = []
    for path, poses in zip(arguments.log, _poses_by_log(arguments.log, arguments.poses or []), strict=True):
        selection = options.selection(arguments, poses, "--poses")
        selection = selection._replace(odometry=None) if poses else selection
        logs.append(
            read_log(path, settings, arguments.landmarks, selection, mapped=bool(arguments.landmarks))
        )
        for note in logs[-1].notes:
            options.warn(note)
    return logs


def _poses_by_log(logs: list[Path], sources: list[str]) -> list[str | None]:
    """One source for each log in turn, or one topic for all, or files that lie in their logs' folders."""
    if len(logs) == 1 and sources:
        return [sources[-1]]
    if len(sources) == len(logs):
        return [None if source == "none" else source for source in sources]
    if len(sources) == 1 and not os.path.exists(sources[0]):
        return [sources[0]] * len(logs)
    by_folder = {Path(source).resolve().parent: source for source in sources}
    found = [by_folder.get(log.resolve()) for log in logs]
    if set(sources) - set(found):
        raise InputError(
            f"{len(sources)} --poses for {len(logs)} logs: give one for each log in their order, with 'none' "
            "for a log that has none"
        )
    return found


def _rows(found: "Survey") -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for name, (mark, stddev, ranges, residual) in found.landmarks.items():
        values = *mark, stddev, mark.stddev, ranges, residual, mark.antenna_delay, mark.antenna_delay_stddev
        rows.append((name, *("" if math.isnan(value) else round(value, 4) for value in values)))
    return rows


def _tell(arguments: argparse.Namespace, found: "Survey", has_start: bool) -> None:
    from moment_localizer.evaluation.summary import aligned
    from moment_localizer.evaluation.survey.upkeep import Carriage

    cells = [[f"{v:.3f}" if isinstance(v, float) else str(v) for v in row[:-1]] for row in _rows(found)]
    frame = (
        "the poses"
        if arguments.poses
        else "the old file"
        if arguments.landmarks
        else "--start"
        if has_start
        else "the start"
    )
    print(aligned([_HEADER[:-1], *cells]))
    print(
        f"\nMetres, in the frame of {frame}. The ranges have a scale error of {found.range_scale:+.1%} and "
        f"an offset of {found.range_offset:+.2f} m, and scatter by {found.range_noise:.2f} m."
    )
    if found.carriage != Carriage():
        print(f"The old file was in another frame, and has been {found.carriage}.")
    if found.changes:
        print(
            "",
            *map(printable, found.changes.lines() or ["Nothing has changed since the old file."]),
            "",
            sep="\n",
        )
    if found.folded:
        options.warn(
            "the ranges and the odometry disagree about a turn, so a part of the map may be mirrored: check "
            "some positions, and raise the 'yaw_noise' settings if the odometry is that poor"
        )
    print(f"Landmarks: {arguments.out}{' (this drive replays from --start 0,0,0)' * (frame == 'the start')}")
    if arguments.error_map:
        print(f"Error map: {arguments.error_map} (name it in the setting 'error_map_file')")

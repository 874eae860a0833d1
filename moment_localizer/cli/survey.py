"""Find the landmarks' positions from one drive, and write them as a landmark file."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from moment_localizer.base.errors import InputError
from moment_localizer.cli import options

if TYPE_CHECKING:
    from moment_localizer.evaluation.survey.survey import Survey

_HEADER = ("id", "x", "y", "z", "stddev", "relative_stddev", "ranges", "residual")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a folder of CSV files, or a bag")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.csv", help="the file to write")
    parser.add_argument(
        "--poses",
        metavar="TOPIC|tf",
        help="the robot's poses in an existing map: a topic, 'tf', 'tf:PARENT:CHILD', or a TUM or CSV file "
        "(default: the odometry, in the frame of the start)",
    )
    parser.add_argument(
        "--height", type=float, metavar="Z", help="the z of all landmarks, m (default: estimated for each)"
    )
    options.add_settings(parser)
    options.add_topics(parser)


def run(arguments: argparse.Namespace) -> None:
    from moment_localizer.base.files import refuse_overwrite, write_text
    from moment_localizer.evaluation.summary import aligned
    from moment_localizer.evaluation.survey.survey import survey
    from moment_localizer.logs.source import read_log
    from moment_localizer.logs.table import format_table

    settings = options.settings(arguments).updated({"use_bearings": False})
    if arguments.height is not None and not abs(arguments.height) < 1e4:
        raise InputError(f"--height is {arguments.height}: give metres above the floor")
    selection = options.selection(arguments, arguments.poses, "--poses")
    selection = selection._replace(odometry=None) if arguments.poses else selection
    log = read_log(arguments.log, settings, selection=selection, mapped=False)
    refuse_overwrite([arguments.out], [arguments.log, *log.files, *filter(None, [arguments.config])])
    for note in log.notes:
        options.warn(note)
    try:
        with options.progress_bar(100, log.name, "%") as bar:
            found = survey(
                log,
                settings,
                log.truth,
                arguments.height,
                lambda done: bar.update(math.floor(100 * done) - bar.n),
            )
    except InputError as error:
        raise InputError(f"{arguments.log}: {error}") from None
    doubts = "".join(f"\n  {name}: {doubt}" for name, doubt in found.unplaced.items())
    remedy = "drive a wide loop near them, with turns both ways"
    if not found.landmarks:
        raise InputError(f"{arguments.log}: the drive cannot place any landmark: {remedy}{doubts}")

    rows = _rows(found)
    write_text(arguments.out, format_table(_HEADER, rows))
    print(
        aligned([_HEADER, *([f"{v:.3f}" if isinstance(v, float) else str(v) for v in row] for row in rows)])
    )
    frame = "the poses" if arguments.poses else "--start" if settings.set_initial_pose else "the start"
    print(
        f"\nMetres, in the frame of {frame}. The ranges have a scale error of {found.range_scale:+.1%} and "
        f"an offset of {found.range_offset:+.2f} m, and scatter by {found.range_noise:.2f} m."
    )
    if found.folded:
        options.warn(
            "the ranges and the odometry disagree about a turn, so a part of the map may be mirrored: check "
            "some positions, and raise the 'yaw_noise' settings if the odometry is that poor"
        )
    if doubts:
        options.warn(f"the drive cannot place these landmarks, so the file leaves them out: {remedy}{doubts}")
    start = "" if arguments.poses or settings.set_initial_pose else " (this drive replays from --start 0,0,0)"
    print(f"Landmarks: {arguments.out}{start}")


def _rows(found: "Survey") -> list[tuple[object, ...]]:
    return [
        (
            name,
            *(round(v, 4) for v in (*one.position, one.stddev, one.relative_stddev)),
            one.ranges,
            round(one.residual, 4),
        )
        for name, one in found.landmarks.items()
    ]

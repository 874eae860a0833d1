"""The options with which `bench` and `compare` take several logs, each with a start of its own."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from moment_localizer.base.errors import InputError
from moment_localizer.cli import options

if TYPE_CHECKING:
    from moment_localizer.evaluation.cases import Case


def add_cases(parser: argparse.ArgumentParser, required: bool) -> None:
    """Add the options that `read_cases` reads."""
    text = "a folder of CSV files, or a bag" + ("" if required else " (default: a simulated drive)")
    parser.add_argument("logs", nargs="+" if required else "*", type=Path, metavar="LOG", help=text)
    parser.add_argument(
        "--starts", metavar="FILE", help="a table of log,x,y,yaw and perhaps tag_x,tag_y,tag_z, by log name"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    options.add_landmarks(parser)
    options.add_settings(parser)
    options.add_topics(parser)


def read_cases(arguments: argparse.Namespace) -> list["Case"]:
    """Each log with the settings of the options, and then those of its row in ``--starts``."""
    from moment_localizer.evaluation.cases import Case, read_starts
    from moment_localizer.evaluation.truth import require_same_clock
    from moment_localizer.logs.source import read_log

    settings, cases = options.settings(arguments), dict[str, Case]()
    starts = read_starts(arguments.starts) if arguments.starts else {}
    for path in arguments.logs:
        log = read_log(path, settings, arguments.landmarks, options.selection(arguments, ""))
        if log.name in cases:
            raise InputError(
                f"{path}: an earlier log is named '{log.name}' too: rename one, or run them apart"
            )
        if settings.use_bearings and not log.bearings:
            options.warn(f"{log.name} has no usable bearings: 'moment-localizer replay' tells why")
        if arguments.starts and log.name not in starts:
            options.warn(f"{arguments.starts} has no row for '{log.name}'")
        try:
            require_same_clock(log)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        cases[log.name] = Case(log, settings.updated(starts.get(log.name, {})))
    return list(cases.values())

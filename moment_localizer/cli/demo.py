"""Play a drive through the moment, particle and UKF nodes over DDS, and report their errors."""

import argparse
from pathlib import Path

from moment_localizer.cli import options
from moment_localizer.cli.play import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", metavar="LOG", nargs="?", help="a folder of CSV files, or a bag (default: a simulated drive)"
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where the results go")
    parser.add_argument("--landmarks", metavar="FILE", help="the landmark file (default: the log's own)")
    options.add_settings(parser)
    options.add_topics(parser)


def run(arguments: argparse.Namespace) -> None:
    require_ros()
    from tqdm import tqdm

    from moment_localizer.base.settings import Settings
    from moment_localizer.evaluation.results import write_results
    from moment_localizer.evaluation.summary import summary_text
    from moment_localizer.logs.source import read_log
    from moment_localizer.ros.playback import run_nodes
    from moment_localizer.ros.wiring import NODE_FILTERS
    from moment_localizer.simulation.scenarios import differential_drive

    values = options.changed_settings(arguments)
    settings = Settings().updated(values)
    if arguments.log:
        log = read_log(arguments.log, settings, arguments.landmarks, options.selection(arguments, ""))
    else:
        log = differential_drive().log()
        if settings.use_bearings:
            options.warn(
                "'use_bearings' is set, but the simulated drive has no bearings: give a log with some"
            )
    for note in log.notes:
        options.warn(note)
    options.compile_filters(NODE_FILTERS, settings)  # Once, rather than in three nodes at the same time.
    start, end = log.span
    print(f"Playing {log.name} ({log.duration:.0f} s) through three nodes", flush=True)
    with tqdm(total=end - start, disable=None, leave=False, bar_format="{l_bar}{bar}| {remaining}") as bar:
        runs = run_nodes(log, values, arguments.out / "logs", lambda t: bar.update(t - start - bar.n))
    print(summary_text(write_results(arguments.out, log, runs, settings)))
    print(f"Report: {arguments.out / 'report.html'}")

"""Run the landmark task in Gazebo with no window, and write a bag and a report. `make gazebo` calls this."""

import argparse
import dataclasses
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from moment_localizer.base.errors import MomentLocalizerError
from moment_localizer.cli import options

if TYPE_CHECKING:
    from moment_localizer.simulation.missions import Mission


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to write")
    parser.add_argument("--scenario", default="diagonal", help="diagonal (default), patrol or flight")
    parser.add_argument("--landmarks", metavar="FILE", help="your own layout")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the range noise (default: 0)")
    parser.add_argument(
        "--sensor",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change the sensor; may be repeated",
    )
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    if not os.environ.get("MOMENT_LOCALIZER_LOOPBACK"):
        raise MomentLocalizerError(
            "this publishes /cmd_vel, which a real robot must not hear: run it through `make gazebo`"
        )
    from moment_localizer.base.files import atomic_files, refuse_overwrite
    from moment_localizer.base.settings import Settings
    from moment_localizer.evaluation.results import REPORT, result_names, write_results
    from moment_localizer.evaluation.summary import summary_text
    from moment_localizer.ros.gazebo.recording import BAG, record
    from moment_localizer.ros.wiring import NODE_FILTERS
    from moment_localizer.simulation.mission_files import MissionFiles

    out, (mission, inputs) = arguments.out, _mission(arguments)
    settings, files, goal = Settings(**mission.settings), MissionFiles.within(out), len(mission.waypoints)
    results = result_names(NODE_FILTERS, report=True, tum=False)
    refuse_overwrite([*files, *(out / name for name in (BAG, *results))], inputs)
    print(f"Running the {arguments.scenario} in Gazebo", flush=True)
    with atomic_files(out, obsolete=results) as scratch:
        with options.progress_bar(None, "Simulated", "s") as bar:
            log, runs, misses = record(mission, scratch, out / "logs", lambda t: bar.update(int(t) - bar.n))
        log = dataclasses.replace(log, name=f"Gazebo {arguments.scenario}")
        summary = write_results(scratch, log, runs, settings)
    replay = ["moment-localizer", "replay", out / BAG, "--config", out / files.settings.name]
    print(summary_text(summary))
    truly = f", with the true position at most {max(misses):.2f} m from one" if misses else ""
    print(f"Waypoints reached: {len(misses)} of {goal}{truly}\nReport: {out / REPORT}")
    print(f"Replay the bag with: {shlex.join(map(str, replay))} --out out/replay")
    if len(misses) < goal:
        print(
            f"The robot gave up after {mission.time_limit:.0f} s. It steers only while it knows where "
            "it is, so it may need more landmarks in reach: see the status in the report.",
            file=sys.stderr,
        )
    return int(len(misses) < goal)


def _mission(arguments: argparse.Namespace) -> tuple["Mission", list[str]]:
    """The mission, and the files that it was read from."""
    from moment_localizer.logs.landmark_file import read_landmarks
    from moment_localizer.ros.wiring import DRIVER_PARAMETERS
    from moment_localizer.simulation.missions import plan
    from moment_localizer.simulation.sensor import SensorSettings

    changes = options.changed_settings(arguments)
    configured = os.path.expanduser(changes.pop("landmarks_file", ""))
    layout = arguments.landmarks or configured
    sensor = SensorSettings().assigned(arguments.sensor)
    mission = plan(arguments.scenario, read_landmarks(layout) if layout else None, sensor, arguments.seed)
    # A robot's own file may describe its range driver and its odometry, which the simulation replaces.
    kept = {name: v for name, v in changes.items() if name not in {*DRIVER_PARAMETERS, "odometry_source"}}
    mission = dataclasses.replace(mission, settings={**mission.settings, **kept})
    return mission, [path for path in (layout, arguments.config) if path]

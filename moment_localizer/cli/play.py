"""Publish a CSV log or a bag as the node's inputs, TF and /clock, for nodes that run with use_sim_time."""

import argparse
import importlib.util

from moment_localizer.base.errors import InputError
from moment_localizer.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a folder of CSV files, or a bag")
    parser.add_argument("--rate", type=float, default=1.0, help="times the recorded speed (default: 1)")
    parser.add_argument("--namespace", default="", help="the namespace of the topics")
    parser.add_argument(
        "--signals", action="store_true", help="send SignalRangeArray, which has powers and blocked flags"
    )
    options.add_settings(parser)
    options.add_topics(parser)


def require_ros() -> None:
    for module in ("rclpy", "moment_localizer_msgs"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f"this command needs {module}: source your ROS workspace, or run 'make setup'")


def run(arguments: argparse.Namespace) -> None:
    if not arguments.rate > 0.0:
        raise InputError(f"--rate is {arguments.rate:g}: give a positive number")
    require_ros()
    from moment_localizer.logs.source import read_log
    from moment_localizer.ros.playback import play

    settings = options.settings(arguments)
    log = read_log(arguments.log, settings, selection=options.selection(arguments, None), mapped=False)
    for note in log.notes:
        options.warn(note)
    play(log, settings, arguments.rate, arguments.namespace, arguments.signals)

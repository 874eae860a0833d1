"""Options that several commands share."""

import argparse
import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from moment_localizer.base.text import printable
from moment_localizer.filters.robot import FILTER_NAMES

if TYPE_CHECKING:
    from moment_localizer.base.settings import Settings
    from moment_localizer.logs.log import Selection

_PATIENCE = 5.0  # s
_ANY_LANDMARKS = {"a": (0.0, 0.0, 0.0), "b": (5.0, 0.0, 0.0), "c": (0.0, 5.0, 0.0)}


def warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)


def _three_numbers(text: str) -> tuple[float, ...]:
    try:
        values = tuple(map(float, text.strip("[]() ").split(",")))
    except ValueError:
        values = ()
    if len(values) != 3 or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"'{text}' is not three numbers: write them like 1.5,-2,0")
    return values


def _filter_names(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip().lower() for name in text.split(",")))
    if unknown := [name for name in names if name not in FILTER_NAMES]:
        raise argparse.ArgumentTypeError(f"no filter '{unknown[0]}': choose from {','.join(FILTER_NAMES)}")
    return names


def add_filters(parser: argparse.ArgumentParser, default: Sequence[str]) -> None:
    parser.add_argument(
        "--filters",
        type=_filter_names,
        default=tuple(default),
        metavar="NAMES",
        help=f"any of {','.join(FILTER_NAMES)} (default: {','.join(default)})",
    )


def add_landmarks(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--landmarks", metavar="FILE", help="a table of id,x,y,z (default: the log's own)")


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add the options that `settings` reads."""
    group = parser.add_argument_group("settings")
    group.add_argument("--config", metavar="FILE", help="a ROS parameter file, as the node takes")
    group.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change one setting; may be repeated"
    )
    group.add_argument(
        "--start", type=_three_numbers, metavar="X,Y,YAW", help="the first pose in the map frame, m and rad"
    )
    group.add_argument(
        "--tag-offset", type=_three_numbers, metavar="X,Y,Z", help="the tag in the base frame, m"
    )


def add_topics(parser: argparse.ArgumentParser) -> None:
    """Add the options that `selection` reads."""
    group = parser.add_argument_group("bags", "A topic is found by itself if there is one candidate.")
    group.add_argument("--odom-topic", default="", metavar="T", help="a topic, 'tf' or 'tf:PARENT:CHILD'")
    group.add_argument(
        "--range-topic", action="append", default=[], metavar="T", help="may be repeated, and may hold a *"
    )
    group.add_argument(
        "--msg-path",
        action="append",
        default=[],
        metavar="PATH",
        help="a .msg file or a folder of them, for a type that the bag does not define; may be repeated",
    )


def selection(arguments: argparse.Namespace, truth: str | None, truth_option: str = "--truth") -> "Selection":
    from moment_localizer.logs.log import Selection

    ranges = tuple(name.strip() for text in arguments.range_topic for name in text.split(","))
    return Selection(ranges, arguments.odom_topic, truth, truth_option, tuple(arguments.msg_path))


def progress_bar(total: int | None, description: str, unit: str) -> Any:
    """A `tqdm` bar, which shows only on a terminal and vanishes at its end."""
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # No thread, so that the process may fork.
    return tqdm(total=total, desc=printable(description), unit=f" {unit}", disable=None, leave=False)


def changed_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The values given by ``--config``, then ``--set``, then ``--start`` and ``--tag-offset``."""
    from moment_localizer.logs.parameter_file import parse_assignment, read_parameters

    values = read_parameters(arguments.config) if arguments.config else {}
    values.update(map(parse_assignment, arguments.set))
    if arguments.start:
        names = ("initial_pose.x", "initial_pose.y", "initial_pose.yaw")
        values.update(zip(names, arguments.start, strict=True), set_initial_pose=True)
    if arguments.tag_offset:
        values["tag_offset"] = arguments.tag_offset
    return values


def settings(arguments: argparse.Namespace) -> "Settings":
    """The defaults, changed as the options of `add_settings` say."""
    from moment_localizer.base.settings import Settings

    return Settings().updated(changed_settings(arguments))


def compile_filters(names: Sequence[str], settings: "Settings") -> None:
    """Load or compile the filters now, and say so if that takes long."""
    import threading

    from moment_localizer.evaluation.smooth import SMOOTH, compile_smoother
    from moment_localizer.localizer.localizer import Localizer

    settings = settings.updated({"error_map_file": ""})
    text = "Compiling the filters. This takes up to a minute, once."
    notice = threading.Timer(_PATIENCE, print, [text], {"file": sys.stderr})
    notice.start()
    try:
        for name in names:
            if name == SMOOTH:
                compile_smoother()
            else:
                Localizer(_ANY_LANDMARKS, settings=settings, filter=name).compile()
    finally:
        notice.cancel()
        notice.join()

"""The entry point. A command is a module with ``add_arguments(parser)`` and ``run(arguments)``."""

import argparse
import contextlib
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn, TextIO

from moment_localizer.base.errors import MomentLocalizerError
from moment_localizer.base.text import printable
from moment_localizer.base.version import VERSION
from moment_localizer.logs.bag import ROSBAGS

COMMANDS = {
    "replay": "localise a recorded drive, and write the poses and a report",
    "smooth": "find the best whole path of a recorded drive",
    "calibrate": "learn a robot's settings from one drive",
    "survey": "find the landmarks' positions and errors from drives, or what has changed",
    "simulate": "write a simulated drive as a log",
    "play": "publish a log on ROS topics, for running nodes",
    "demo": "play a log through the three ROS nodes and report their errors",
    "study": "run a published experiment, and compare with the published values",
    "gazebo": "run the landmark task in Gazebo; use it through `make gazebo`",
    "compare": "tabulate all filters on logs, with fewer anchors and without a start",
    "bench": "measure the time, memory and accuracy of the filters on this machine",
    "compile": "compile the filters now, so that no later start waits for it",
}
"""Each command's summary, under the name of its module in this package."""

# rosdep does not install these.
_PYPI_ONLY = {
    "mcap": "mcap>=1.0",
    "plotly": "plotly>=5.4",
    "rosbags": ROSBAGS,
    "zstandard": "zstandard>=0.18",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _PrintableOutput:
    """A stream through which no name in a log can command the terminal."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return self._stream.write(printable(text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="moment-localizer", description="Localise a robot from odometry and ranges to known landmarks."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        module = importlib.import_module(f"moment_localizer.cli.{name}")
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _attach_negative_values(words: Sequence[str]) -> list[str]:
    """Turn ``--start -1,2,0`` into ``--start=-1,2,0``: argparse would take the value for an option."""
    joined: list[str] = []
    for word in words:
        if joined and re.match(r"-\.?\d", word) and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 on success, 2 for bad input and 130 when interrupted."""
    arguments = build_parser().parse_args(_attach_negative_values(sys.argv[1:] if argv is None else argv))
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # The matrices are too small for threads.
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A landmark's name need not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that scratch files are removed.
    try:
        with contextlib.redirect_stdout(_PrintableOutput(sys.stdout)):
            status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return status
    except MomentLocalizerError as error:
        print(f"moment-localizer: {error}", file=sys.stderr)
        return 2
    except ImportError as error:
        if (library := str(error.name).partition(".")[0]) not in _PYPI_ONLY:
            raise
        wanted = " ".join(f"'{requirement}'" for requirement in _PYPI_ONLY.values())
        if error.name != library or not isinstance(error, ModuleNotFoundError):
            library = f"{library}, in a release that they know ({error})"
        remedy = f"run `pip install {wanted}`, with ROS's NumPy pinned as the README shows"
        print(f"moment-localizer: bags and reports need {library}: {remedy}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # The reader has gone, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        print("moment-localizer: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)

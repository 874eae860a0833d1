"""Write a simulated drive as a log, with its truth and with the settings that describe its robot."""

import argparse
import dataclasses
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from moment_localizer.base.errors import InputError

if TYPE_CHECKING:
    from moment_localizer.logs.log import Log

_KIT = ("motion", "readings", "imu", "tags")
_OPTIONS_OF = {
    "gumbel": ("anchors",),
    "differential-drive": ("landmarks", "sensor", *_KIT),
    "ramps": ("landmarks", "sensor", *_KIT),
    "flight": ("landmarks", "sensor", *_KIT),
    "random": ("anchors", "sensor", *_KIT),
    "large-site": ("anchors", "sensor", *_KIT),
}
_MAX_DURATION = 86_400.0
_MAX_ROUNDS = 5_000_000
_SETTINGS_FILE = "settings.yaml"
_BAG_NAME = "simulation"
_BAG_FILES = ("metadata.yaml", f"{_BAG_NAME}.mcap", f"{_BAG_NAME}.db3")
_MARK = "# Written by moment-localizer simulate.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="LOG", help="the folder to write")
    parser.add_argument(
        "--scenario",
        choices=_OPTIONS_OF,
        default="gumbel",
        help="the published Gumbel task (default), a tour of a hall, the like up a ramp, a flight in 3-D, a "
        "random room with random faults, or the like under 500 anchors",
    )
    parser.add_argument(
        "--format",
        choices=("csv", "mcap", "sqlite3"),
        default="csv",
        help="CSV files (default), or a ROS 2 bag in one of its two storage formats",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="decides all chance (default: 0)")
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="at most a day")
    parser.add_argument("--anchors", type=int, metavar="N", help="how many landmarks there are")
    parser.add_argument("--landmarks", metavar="FILE", help="your own layout, for the tours and the flight")
    parser.add_argument(
        "--sensor", action="append", metavar="KEY=VALUE", help="change the range sensor; may be repeated"
    )
    kit = parser.add_argument_group("what the robot carries, in all scenarios but gumbel")
    kit.add_argument(
        "--motion",
        choices=("odometry", "twist", "commanded", "none"),
        help="odometry (default), measured speeds, commanded ones that are 10%% and 20%% off, or a bare tag",
    )
    kit.add_argument(
        "--readings", nargs="+", choices=("ranges", "differences", "angles", "fixes"), help="default: ranges"
    )
    kit.add_argument("--imu", action="store_true", default=None, help="add a gyro and an accelerometer")
    kit.add_argument("--tags", type=int, choices=(1, 2), help="two sit 0.6 m apart (default: 1)")


def run(arguments: argparse.Namespace) -> None:
    from moment_localizer.base.files import atomic_files, refuse_overwrite, write_text
    from moment_localizer.logs.csv_folder import FILE_NAMES, write_csv_folder
    from moment_localizer.logs.parameter_file import format_parameters

    out = arguments.out
    _check(arguments)
    names = (*FILE_NAMES, *_BAG_FILES, _SETTINGS_FILE)
    outputs = [out / name for name in names]
    refuse_overwrite(outputs, [arguments.landmarks] if arguments.landmarks else [])
    _refuse_recording(out, outputs)
    log, settings = _simulate(arguments)
    kinds = dict.fromkeys(arguments.readings or ["ranges"])
    if empty := [kind for kind in kinds if not getattr(log, kind)]:
        raise InputError(
            f"the drive has no {empty[0]}: give it a longer --duration, or the sensor more reach"
        )
    with atomic_files(out, obsolete=names) as scratch:
        if arguments.format == "csv":
            write_csv_folder(scratch, log)
        else:
            _write_bag_into(scratch, log, arguments.format)
        write_text(scratch / _SETTINGS_FILE, _MARK + format_parameters(settings))
    counts = ", ".join(f"{len(getattr(log, kind))} {kind}" for kind in kinds)
    print(f"{out}: {round(log.span[1], 1):g} s, {counts}, {len(log.landmarks)} landmarks")
    replay = ["moment-localizer", "replay", out, "--config", out / _SETTINGS_FILE, "--out", "out/replay"]
    print(f"Replay it with: {shlex.join(map(str, replay))}")


def _write_bag_into(folder: Path, log: "Log", format: str) -> None:
    """A bag replaces a whole folder, so it is written apart and its files are moved in."""
    from moment_localizer.logs.bag.writer import write_bag

    bag = folder / _BAG_NAME
    write_bag(bag, log, format)
    for file in list(bag.iterdir()):
        file.rename(folder / file.name)
    bag.rmdir()


def _check(arguments: argparse.Namespace) -> None:
    for option in ("anchors", "landmarks", "sensor", *_KIT):
        if getattr(arguments, option) is not None and option not in _OPTIONS_OF[arguments.scenario]:
            others = " or ".join(name for name, options in _OPTIONS_OF.items() if option in options)
            raise InputError(f"--{option} does not apply to {arguments.scenario}: use --scenario {others}")
    if arguments.seed < 0:
        raise InputError(f"--seed is {arguments.seed}: give a whole number from 0 up")
    if arguments.duration is not None and not 0.0 < arguments.duration <= _MAX_DURATION:
        raise InputError(f"--duration is {arguments.duration:g}: give seconds, up to {_MAX_DURATION:g}")


def _refuse_recording(out: Path, outputs: list[Path]) -> None:
    """An earlier simulation may be replaced, but a recording cannot be made again."""
    mark = out / _SETTINGS_FILE
    simulated = mark.is_file() and mark.read_bytes().startswith(_MARK.encode())
    if not simulated and (taken := next((path for path in outputs if path.exists()), None)):
        raise InputError(f"{taken}: was not written by simulate, and would be lost: change --out")


def _simulate(arguments: argparse.Namespace) -> tuple["Log", dict[str, Any]]:
    """The log, and the settings with which to replay it."""
    from moment_localizer.logs.landmark_file import read_landmarks
    from moment_localizer.simulation import gumbel, scenarios
    from moment_localizer.simulation.kit import Kit

    given = {
        name: value for name in ("anchors", "duration") if (value := getattr(arguments, name)) is not None
    }
    if arguments.scenario == "gumbel":
        steps = int(given.pop("duration", gumbel.STEPS))
        return gumbel.gumbel_task(arguments.seed, steps=steps, **given), gumbel.changed_settings()
    if "landmarks" in _OPTIONS_OF[arguments.scenario]:
        landmarks = read_landmarks(arguments.landmarks) if arguments.landmarks else None
        drive = getattr(scenarios, arguments.scenario.replace("-", "_"))(
            arguments.seed, landmarks=landmarks, **given
        )
    else:
        family = scenarios.random_drive if arguments.scenario == "random" else scenarios.large_site
        drive = family(arguments.seed, **given)
    drive = dataclasses.replace(drive, sensor=drive.sensor.assigned(arguments.sensor or ()))
    if drive.duration * drive.sensor.rate > _MAX_ROUNDS:
        raise InputError(f"more than {_MAX_ROUNDS} rounds of readings: lower --duration or the sensor's rate")
    kit = {name: value for name in _KIT if (value := getattr(arguments, name)) is not None}
    kit["readings"] = tuple(kit.get("readings", ["ranges"]))
    height = {} if drive.ground == "flat" else {"estimate_height": True}
    return Kit(**kit).log(drive), {"tag_offset": drive.sensor.tag_offset, **height}

"""Learn noise and calibration settings from a drive with no truth, and write a parameter file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from moment_localizer.base.errors import InputError
from moment_localizer.cli import options

if TYPE_CHECKING:
    from moment_localizer.evaluation.calibrate import Calibrated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a folder of CSV files, or a bag")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.yaml", help="the file to write")
    options.add_landmarks(parser)
    options.add_settings(parser)
    options.add_topics(parser)


def run(arguments: argparse.Namespace) -> None:
    from moment_localizer.base.files import atomic_path, refuse_overwrite
    from moment_localizer.evaluation.calibrate import RUNS, calibrate
    from moment_localizer.evaluation.summary import aligned
    from moment_localizer.logs.parameter_file import format_parameters
    from moment_localizer.logs.source import read_log

    settings = options.settings(arguments)
    log = read_log(arguments.log, settings, arguments.landmarks, options.selection(arguments, truth=None))
    refuse_overwrite([arguments.out], [arguments.log, *log.files, *filter(None, [arguments.config])])
    for note in log.notes:
        options.warn(note)
    # All that was given is passed on, but for --start, which holds for this drive alone.
    given = options.changed_settings(argparse.Namespace(**{**vars(arguments), "start": None}))
    with atomic_path(arguments.out) as scratch:
        options.compile_filters(["moment", "ekf", "smooth"], settings)
        try:
            with options.progress_bar(RUNS, log.name, "replays") as bar:
                result = calibrate(log, settings, bar.update)
        except InputError as error:
            raise InputError(f"{arguments.log}: {error}") from None
        sentences = _findings(result, "settings given" if given.keys() - {"tag_offset"} else "defaults")
        comments = ["Written by moment-localizer calibrate.", *sentences, *log.notes[: log.partial]]
        text = "".join(f"# {' '.join(line.split())}\n" for line in comments)
        scratch.write_text(text + format_parameters(given | result.values), encoding="utf-8")
    print("\n".join(sentences))
    if result.values:
        rows = [[name, f"{getattr(settings, name):g}", f"{value:g}"] for name, value in result.values.items()]
        print("\n" + aligned([["setting", "was", "learned"], *rows]))
    print(f"\nParameters: {arguments.out}")


def _findings(result: "Calibrated", baseline: str) -> list[str]:
    if result.gain.decisive:
        verdict = f"The learned settings are better than the {baseline}."
    elif result.values:
        verdict = f"The {baseline} are as good. The file only adds the sensors' calibration."
    else:
        verdict = f"The {baseline} are as good, so the file changes nothing."
    return [
        verdict,
        f"Fitted to {result.fitted} ranges. On the next {result.held_out}, the log evidence changed by "
        f"{result.gain.mean:+.4f} +- {result.gain.error:.4f} a range.",
    ]

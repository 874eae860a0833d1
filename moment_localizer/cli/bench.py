"""Measure the filters' time, memory and accuracy on one core. It takes about a quarter of an hour."""

import argparse
import contextlib
import json
import sys
from pathlib import Path

from moment_localizer.base.errors import InputError
from moment_localizer.cli import options
from moment_localizer.cli.cases import add_cases, read_cases
from moment_localizer.filters.robot import FILTER_NAMES

PARTS = (
    *("drives", "anchors", "shapes", "gumbel", "library", "memory"),
    *("replay", "search", "site", "kits", "vectors", "startup"),
)


def _part_names(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip().lower() for name in text.split(",")))
    if unknown := [name for name in names if name not in PARTS]:
        raise argparse.ArgumentTypeError(f"no part '{unknown[0]}': choose from {','.join(PARTS)}")
    return names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cases(parser, required=False)
    parser.add_argument(
        "--only", type=_part_names, default=PARTS, metavar="PARTS", help=f"any of {','.join(PARTS)}"
    )
    parser.add_argument(
        "--runs", type=int, default=200, metavar="N", help="of the Gumbel task (default: 200)"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="also write bench.json, and bench.html with error against CPU"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.runs < 1:
        raise InputError(f"--runs is {arguments.runs}: give 1 or more")
    settings, cases = options.settings(arguments), read_cases(arguments)
    from moment_localizer.base.files import atomic_files
    from moment_localizer.evaluation.bench.output import page, text
    from moment_localizer.evaluation.bench.suite import count_steps, run_suite

    if settings.use_bearings:
        options.warn("FilterPy, GTSAM and the simulated drives use no bearings, whatever 'use_bearings' says")
    with atomic_files(arguments.out) if arguments.out else contextlib.nullcontext() as folder:
        options.compile_filters(FILTER_NAMES, settings)
        steps = count_steps(arguments.only, arguments.runs)
        with options.progress_bar(steps, "", "steps") as bar:

            def tell(part: str) -> None:
                bar.update()
                bar.set_description(part)

            results = run_suite(cases, settings, arguments.only, arguments.runs, tell)
        figures = json.dumps(results, indent=1, allow_nan=False)
        if folder:
            (folder / "bench.json").write_text(figures + "\n", encoding="utf-8")
            (folder / "bench.html").write_text(page(results), encoding="utf-8")
    print(figures if arguments.json else text(results))
    if arguments.out:
        print(f"Plot: {arguments.out / 'bench.html'}", file=sys.stderr)

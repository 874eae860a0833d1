"""Compile the filters and keep the result on disk, so that nodes and replays start at once."""

import argparse
import time

from moment_localizer.cli import options
from moment_localizer.filters.robot import FILTER_NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_filters(parser, default=FILTER_NAMES)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    from moment_localizer.base.kernel_cache import cache_folders, cache_problem

    settings = options.settings(arguments)
    for name in arguments.filters:
        started = time.monotonic()
        options.compile_filters([name], settings)
        print(f"{name}: ready in {time.monotonic() - started:.1f} s", flush=True)
    if problem := cache_problem():
        options.warn(problem)
    else:
        print(f"The compiled code is in {' and '.join(map(str, cache_folders()))}")

"""Find the best whole path of recorded drives, and write its poses, a summary and a report."""

import argparse

from moment_localizer.cli import replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    replay.add_arguments(parser, with_filters=False)


def run(arguments: argparse.Namespace) -> None:
    from moment_localizer.evaluation.smooth import SMOOTH

    replay.run(argparse.Namespace(**vars(arguments), filters=(SMOOTH,)))

"""Compare the filters on logs with all, two and one of their anchors, with and without a start."""

import argparse
import json

from moment_localizer.cli import options
from moment_localizer.cli.cases import add_cases, read_cases
from moment_localizer.filters.robot import FILTER_NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cases(parser, required=True)


def run(arguments: argparse.Namespace) -> None:
    from moment_localizer.evaluation.comparison import FORMAT, compare, markdown, variants

    cases = [variant for case in read_cases(arguments) for variant in variants(case)]
    options.compile_filters(FILTER_NAMES, cases[0].settings)
    comparisons = []
    with options.progress_bar(sum(case.log.reading_count for case in cases), "comparing", "readings") as bar:
        for case in cases:
            comparisons.append(compare(case))
            bar.update(case.log.reading_count)
    results = {"format": FORMAT, "comparisons": comparisons}
    print(json.dumps(results, indent=1, allow_nan=False) if arguments.json else markdown(comparisons))

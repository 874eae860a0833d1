"""Every filter on a log with all, two and one of its landmarks, with and without a start."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

from moment_localizer.evaluation.cases import Case
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.summary import summarise
from moment_localizer.logs.log import Log

FORMAT = 1
"""Later versions of the JSON output only add keys; any other change raises this number."""

FILTERS: dict[str, tuple[str, dict[str, Any]]] = {
    "moment": ("moment", {"order": 4}),
    "moment, order 2": ("moment", {"order": 2}),
    "particle 5,000": ("particle", {"particles": 5000}),
    "particle 50,000": ("particle", {"particles": 50_000}),
    "UKF": ("ukf", {}),
    "EKF": ("ekf", {}),
}
_KEYS = ("rmse", "coverage", "radius_coverage", "first_fix", "rmse_3d", "misses", "height_misses")
_FIGURES = (
    ("RMSE, m", "rmse", lambda value: f"{value:.{3 if value < 1 else 2}f}"),
    ("in 3-D, m", "rmse_3d", "{:.3f}".format),
    ("coverage", "coverage", "{:.0%}".format),
    ("first fix, s", "first_fix", "{:.1f}".format),
    ("CPU, µs", "cpu_per_range", lambda value: f"{1e6 * value:.0f}"),
)


def variants(case: Case) -> Iterator[Case]:
    """The case with all, two and one of its landmarks, each with its start, if it has one, and without.

    Those kept are the first in the file that the log has readings of, so that no result decides on them.
    A variant that is left with no reading, as one landmark is with time differences, is passed over.
    """
    names = [name for name in case.log.landmarks if name in case.log.heard]
    for count in (len(names), *range(min(len(names) - 1, 2), 0, -1)):
        variant = Case(_with_only(case.log, names[:count]) if names else case.log, case.settings)
        if not variant.log.reading_count:
            continue
        if case.settings.set_initial_pose:
            yield variant
        yield variant.without_start()


def _with_only(log: Log, names: Sequence[str]) -> Log:
    landmarks = {name: log.landmarks[name] for name in names}
    records = [
        r
        for r in log.records
        if all(getattr(r, key, names[0]) in landmarks for key in ("landmark", "reference"))
    ]
    return dataclasses.replace(log, landmarks=landmarks, records=records)


def compare(case: Case) -> dict[str, Any]:
    """The figures of each of `FILTERS`, as `summarise` defines them, with None for what is unknown."""
    log, figures = case.log, {}
    for label, (name, values) in FILTERS.items():
        found = summarise(log, [replay(log, case.settings.updated(values), name)])["filters"][name]
        figures[label] = {key: found[key] for key in _KEYS}
        figures[label]["cpu_per_range"] = found["cpu_seconds"] / log.reading_count
    return {
        "log": log.name,
        "landmarks": list(log.landmarks),
        "start": case.settings.set_initial_pose,
        "filters": figures,
    }


def markdown(comparisons: Sequence[dict[str, Any]]) -> str:
    """One table, with a column for each filter and a row for each figure of each comparison."""
    rows = [["Log", "Anchors", "Start", "Figure", *FILTERS], ["---"] * 4 + ["--:"] * len(FILTERS)]
    for entry in comparisons:
        name = entry["log"].replace("|", r"\|")
        head = [name, str(len(entry["landmarks"])), "given" if entry["start"] else "none"]
        for heading, key, form in _FIGURES:
            values = [figures.get(key) for figures in entry["filters"].values()]
            if key == "rmse_3d" and not any(values):
                continue
            rows.append([*head, heading, *("-" if value is None else form(value) for value in values)])
            head = [""] * 3
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)

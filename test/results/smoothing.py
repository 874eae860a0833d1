"""The smoother beside the filter and GTSAM's batch solution."""

import importlib.util

import numpy as np

from moment_localizer.evaluation.metrics import positions_at
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.smooth import compile_smoother, smooth
from test.results.page import Unavailable, shared_data, table
from test.support import drives, graphs
from test.support.tags import figures_of


def figures():
    if not importlib.util.find_spec("gtsam"):
        raise Unavailable("it needs GTSAM: pip install '.[bench]'")
    compile_smoother()
    rows = []
    for name in drives.SMOOTHED:
        log, settings = drives.read(shared_data(), name)
        filtered, smoothed = replay(log, settings), smooth(log, settings)
        found, rival = (
            figures_of(smoothed, log, since=0.0),
            "" if settings.estimate_height else _rival(log, settings, smoothed),
        )
        errors = f"{figures_of(filtered, log).rmse:.3f}", rival, f"{found.rmse:.3f}"
        rows.append(
            (
                f"`{name}`",
                *errors,
                f"{found.ellipse:.0%}",
                f"{found.misses:.1%}",
                f"{smoothed.cpu_seconds / filtered.cpu_seconds:.1f}",
            )
        )
    return table(["Log", "Filter", "GTSAM", "`smooth`", "Ellipse", "Misses", "Time / the filter's"], rows)


def _rival(log, settings, run):
    """Its best RMSE, with each key weighed by the poses of ``run`` that it stands for."""
    times, solutions = graphs.solutions(log, settings)
    squares = (((places - positions_at(log.truth, times)) ** 2).sum(axis=1) for places in solutions.values())
    return f"{min(np.sqrt(np.nanmean(np.interp(run.track.t, times, each))) for each in squares):.3f}"

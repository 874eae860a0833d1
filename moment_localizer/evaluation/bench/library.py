"""What a step of the library's `MomentFilter` costs, against a particle filter as near the exact posterior.

The distance is taken in the posterior's own deviations, over its mean and covariance together:
``|dm|^2 + |dP|^2 / 2``, which is twice the Kullback-Leibler divergence of two close normal laws. The exact
posterior is that of two large, independent particle filters. The product of a filter's offsets from the two
has its squared distance as its mean, whatever their own sampling errors are.
"""

import contextlib
import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.evaluation.bench.gumbel import cost_to_reach
from moment_localizer.evaluation.bench.problems import Problem, problems
from moment_localizer.filters.moment.filter import MomentFilter
from moment_localizer.filters.particle.filter import ParticleFilter
from moment_localizer.filters.unscented import UnscentedFilter

STEPS = 20
COUNTS = (100, 300, 1000, 2000, 5000, 15_000, 50_000)
_REFERENCE = 3  # Each reference has this many times the particles of the largest rival.

Course = tuple[np.ndarray, np.ndarray, float]
"""A filter's means (steps, d) and covariances (steps, d, d), and its seconds a step."""


def follow(estimator: Any, measurements: Sequence[Any]) -> Course:
    """A step is a prediction, an update and reading the mean. A measurement that is refused is skipped."""
    means, covariances, seconds = [], [], 0.0
    for step, y in enumerate(measurements):
        started = time.process_time()
        estimator.predict(step)
        with contextlib.suppress(ModelError):  # With bounded noise, a few particles may all be impossible.
            estimator.update(y)
        means.append(estimator.mean)
        seconds += time.process_time() - started
        covariances.append(estimator.covariance)
    return np.array(means), np.array(covariances), seconds / len(measurements)


def squared_distance(course: Course, first: Course, second: Course) -> float:
    """From the posterior that the two references estimate, as a mean over the steps."""
    whiten = np.linalg.inv(np.linalg.cholesky((first[1] + second[1]) / 2))
    shifts = [whiten @ (course[0] - each[0])[..., None] for each in (first, second)]
    changes = [whiten @ (course[1] - each[1]) @ whiten.transpose(0, 2, 1) for each in (first, second)]
    return float((np.vdot(*shifts) + np.vdot(*changes) / 2) / len(whiten))


def compare(problem: Problem, runs: int, counts: Sequence[int] = COUNTS) -> dict[str, Any]:
    """One problem's times, distances and ratios. A distance is the median over the runs of each run's RMS.

    The median is kind to the particles, which now and then lose the track.
    """
    model = problem.model
    makers: dict[Any, Callable[[Any], Any]] = {"moment": lambda _: MomentFilter(model, **problem.options)}
    makers |= {n: functools.partial(_particles, model, n) for n in counts}
    if not problem.sense:
        makers["ukf"] = lambda _: UnscentedFilter(model)
    squares, seconds = np.empty((2, len(makers), runs))
    for run in range(runs):
        rng = np.random.default_rng(run)
        measurements = problem.measurements(STEPS, rng)
        if run == 0:
            follow(makers["moment"](rng), measurements)  # Kernels and lattices are made once in a process.
        exact = [follow(_particles(model, _REFERENCE * counts[-1], rng), measurements) for _ in range(2)]
        for row, make in enumerate(makers.values()):
            course = follow(make(rng), measurements)
            squares[row, run], seconds[row, run] = squared_distance(course, *exact), course[2]
    distances, costs = np.sqrt(np.median(squares, axis=1).clip(0.0)), seconds.mean(axis=1)
    rivals = slice(1, 1 + len(counts))
    return {
        "seconds": float(costs[0]),
        "distance": float(distances[0]),
        "ukf_distance": None if problem.sense else float(distances[-1]),
        "particles": round(cost_to_reach(distances[0], distances[rivals], np.array(counts))),
        "reached": bool(distances[rivals].min() <= distances[0]),
        "ratio": float(costs[0] / cost_to_reach(distances[0], distances[rivals], costs[rivals])),
        "over_2000": float(costs[0] / np.interp(2000, counts, costs[rivals])),
    }


def _particles(model: Any, count: int, rng: np.random.Generator) -> ParticleFilter:
    return ParticleFilter(model, count, seed=rng)


def measure(runs: int) -> dict[str, Any]:
    """The figures of `compare` for each problem."""
    return {name: compare(problem, runs) for name, problem in problems().items()}

import numpy as np
import pytest

from moment_localizer import MomentFilter
from moment_localizer.evaluation.bench import library, output, targets
from moment_localizer.evaluation.bench.problems import problems

PROBLEMS = problems()


def test_the_references_own_errors_do_not_count():
    rng, covariances = np.random.default_rng(0), np.tile(4 * np.eye(2), (20_000, 1, 1))
    first, second = ((rng.normal(size=(20_000, 2)), covariances, 0.0) for _ in range(2))
    course = np.tile([0.6, 0.8], (20_000, 1)), 1.5 * covariances, 0.0
    assert library.squared_distance(course, first, second) == pytest.approx(0.25 + 0.25, abs=0.02)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_moment_filter_takes_every_measurement_of_each_problem(name):
    problem = PROBLEMS[name]
    estimator = MomentFilter(problem.model, **problem.options)
    for step, y in enumerate(problem.measurements(library.STEPS, np.random.default_rng(0))):
        estimator.predict(step)
        assert estimator.update(y) > -12


@pytest.mark.parametrize("name", ["1-D, exponential", "2-D, uniform", "3-D, exponential"])
def test_with_edges_it_is_nearer_than_five_thousand_particles_and_a_kalman_filter(name):
    figures = library.compare(PROBLEMS[name], 2, (500, 5000))
    assert figures["particles"] == 5000 and not figures["reached"]
    assert figures["distance"] < 0.25 * figures["ukf_distance"]
    results = {"machine": {}, "library": {name: figures}, "targets": []}
    assert name in output.text(results)
    assert [target.value for target in targets.targets(results)] == [figures["ratio"]]

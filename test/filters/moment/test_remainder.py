import numpy as np
import pytest
from scipy import stats

from moment_localizer import Discrete, GridFilter, ModelError, MomentFilter, StateSpaceModel, UnscentedFilter
from test.support.library import scalar_model
from test.support.linear_model import LinearCase


@pytest.mark.parametrize(("dimension", "axes"), [(2, 1), (5, 2), (8, 3)])
def test_agrees_with_the_kalman_filter(dimension, axes):
    case = LinearCase(dimension)
    estimator = MomentFilter(case.model, axes=axes)
    case.assert_followed_by(estimator, 0.015)
    assert estimator.density.mean == pytest.approx(estimator.mean[:axes])


CASES = {
    "a speed that h does not see": (lambda x: x @ [[1, 0], [1, 0.9]], lambda x: x[:, 0], stats.expon(0, 0.5)),
    "a bias": (lambda x: x * [0.5, 1], lambda x: x @ [[1, 1], [0, 1]], stats.gumbel_r(0, 0.3)),
    "a bias under noise with an edge": (lambda x: x * [0.5, 1], lambda x: x.sum(axis=1), stats.expon(0, 0.5)),
    "a gain, whose slopes differ by node": (
        lambda x: np.column_stack([x[:, 0] * (0.5 + 0.2 * x[:, 1]), x[:, 1]]),
        lambda x: (x[:, 0] + 2) * (1 + 0.3 * x[:, 1]),
        stats.gumbel_r(0, 0.3),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_is_far_nearer_the_exact_posterior_than_a_kalman_filter(name):
    f, h, noise = CASES[name]
    drift, rng = stats.norm(0, [0.25, 0.06]), np.random.default_rng(0)
    model = StateSpaceModel(
        f, h, process_noise=drift, measurement_noise=noise, initial=stats.norm(0, [0.5, 0.3])
    )
    filters = GridFilter(model, 0.025), MomentFilter(model, axes=1), UnscentedFilter(model)
    state, gaps = np.array([[0.3, 0.2]]), []
    for _ in range(10):
        state = f(state) + drift.rvs(random_state=rng)
        y = np.ravel(h(state))
        y = y + noise.rvs(len(y), rng)
        for each in filters:
            each.predict()
            each.update(y)
        deviations = np.sqrt(filters[0].covariance.diagonal())
        found = [[each.mean, np.sqrt(each.covariance.diagonal())] / deviations for each in filters]
        gaps.append(np.subtract(found[1:], found[0]))
    ours, kalman = np.sqrt(np.mean(np.square(gaps), axis=(0, 2, 3)))
    assert ours < min(0.05, 0.4 * kalman)


def test_a_constant_is_learned_over_a_long_run_without_growing_too_sure():
    model = scalar_model(
        lambda x: x * [0.5, 1, 1],
        lambda x: x.sum(axis=1),
        process_noise=[stats.norm(0, 0.5), Discrete([0.0]), Discrete([0.0])],
        initial=stats.multivariate_normal([0, 0, 1e6], np.diag([1.0, 1.0, 0.0]), allow_singular=True),
    )
    estimator, kalman, rng = MomentFilter(model, axes=1), np.diag([1.0, 1.0]), np.random.default_rng(0)
    for _ in range(300):
        estimator.predict()
        estimator.update(1e6 + rng.normal(0.7, 1.15))
        kalman = np.diag([0.5, 1]) @ kalman @ np.diag([0.5, 1]) + np.diag([0.25, 0])
        kalman = kalman - np.outer(kalman.sum(axis=0), kalman.sum(axis=0)) / (kalman.sum() + 1)
    assert estimator.covariance[1, 1] == pytest.approx(kalman[1, 1], rel=0.02)
    assert estimator.mean[1:] == pytest.approx([0.7, 1e6], abs=0.25)


def test_updates_and_predictions_may_follow_each_other():
    model = scalar_model(lambda x: x @ [[1, 0], [1, 1]], lambda x: x.sum(axis=1), initial=stats.norm([0, 1]))
    estimator, kalman = MomentFilter(model, axes=1), UnscentedFilter(model)
    for each in (estimator, kalman):
        each.update(1.5)
        each.update(0.5)
        each.predict()
        each.predict()
    np.testing.assert_allclose(estimator.mean, kalman.mean, atol=0.01)
    np.testing.assert_allclose(estimator.covariance, kalman.covariance, rtol=0.01, atol=0.01)


def test_a_likelihood_of_ones_own_may_read_the_first_entries_only():
    start = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    model = StateSpaceModel.from_likelihood(
        abs, lambda x, entry: np.where(x[:, entry] > 0, 0, -np.inf), process_noise=start, initial=start
    )
    estimator = MomentFilter(model, axes=1)
    with pytest.raises(ModelError, match="put those entries first"):
        estimator.update(1)
    estimator.update(0)
    assert estimator.mean == pytest.approx(np.sqrt(2 / np.pi) * np.array([1, 0.5]), abs=0.01)


def test_what_cannot_be_split_is_refused():
    plane = scalar_model(initial=stats.norm([0, 0]), measurement_noise=stats.multivariate_t([0, 0], df=5))
    for options, cause in (({"axes": 3}, "choose one of 1, 2"), ({"axes": 1, "mode": "paper"}, "paper mode")):
        with pytest.raises(ModelError, match=cause):
            MomentFilter(plane, **options)
    with pytest.raises(ModelError, match="scalar SciPy distributions"):
        MomentFilter(plane, axes=1).update([0, 0])
    with pytest.raises(ModelError, match="does not split"):
        MomentFilter(scalar_model(initial=Discrete([[0, 1], [1, 0], [1, 1]])), axes=1)

import functools

import numpy as np
import pytest
from scipy import stats

from moment_localizer import (
    Discrete,
    GridFilter,
    LogMomentFilter,
    ModelError,
    MomentFilter,
    ParticleFilter,
    UnscentedFilter,
)
from moment_localizer.filters.model.scaling import gains_at
from test.support.library import scalar_model

particles = functools.partial(ParticleFilter, particles=100_000, seed=0)
grid = functools.partial(GridFilter, spacing=0.1)


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [
        (MomentFilter, 0.01),
        (functools.partial(MomentFilter, axes=1), 0.01),
        (functools.partial(MomentFilter, mode="paper"), 0.035),
        (UnscentedFilter, 1e-10),
        (grid, 1e-6),
        (particles, 0.02),
    ],
)
def test_noises_that_change_with_the_step_give_the_kalman_filter(make, tolerance):
    def gain(dt):
        return np.array([[dt, 0.3], [-0.2, np.sqrt(dt)]])

    estimator = make(
        scalar_model(
            lambda x, dt: x,
            lambda x, deviations: x,
            process_noise=stats.norm([0.2, 0], 0.5),
            initial=stats.norm([0, 0]),
            process_scale=lambda x, dt: gain(dt)[None],
            measurement_scale=lambda x, deviations: deviations,
        )
    )
    mean, covariance = np.zeros(2), np.eye(2)
    for dt, y, deviations in ((1.0, [0.5, -1], [1.0, 2.0]), (2.0, [1, 0], [0.7, 0.9])):
        estimator.predict(dt)
        mean, covariance = mean + gain(dt) @ [0.2, 0], covariance + 0.25 * gain(dt) @ gain(dt).T
        spread = covariance + np.diag(np.square(deviations))
        evidence = stats.multivariate_normal(mean, spread).logpdf(y)
        assert estimator.update(y, deviations) == pytest.approx(evidence, abs=3 * tolerance)
        kalman = covariance @ np.linalg.inv(spread)
        mean, covariance = mean + kalman @ (y - mean), covariance - kalman @ covariance
    np.testing.assert_allclose(estimator.mean, mean, atol=tolerance)
    np.testing.assert_allclose(estimator.covariance, covariance, atol=tolerance)


@pytest.mark.parametrize("noise", [stats.gamma(4, -0.5, 0.25), Discrete([0.0, 1.0])])
@pytest.mark.parametrize(
    ("make", "tolerance"), [(MomentFilter, 1e-6), (UnscentedFilter, 1e-6), (grid, 0.01), (particles, 0.02)]
)
def test_a_process_noise_in_proportion_to_the_state(make, tolerance, noise):
    """``x' = x (1 + w)``, and ``w`` has mean 1/2 and variance 1/4."""
    model = scalar_model(process_noise=noise, initial=stats.norm(4, 0.4), process_scale=lambda x: x)
    estimator = make(model)
    estimator.predict()
    expected = 6.0, 16.16 * 2.5 - 36.0
    assert (estimator.mean[0], estimator.covariance[0, 0]) == pytest.approx(expected, rel=tolerance)


def test_a_noise_that_turns_with_the_heading_keeps_its_higher_moments():
    def turned(x):
        cos, sin = np.cos(x[:, 1]), np.sin(x[:, 1])
        return np.moveaxis([[cos, -sin], [sin, cos]], 2, 0)

    noise = [stats.gamma(8, scale=0.3), stats.uniform(-0.3, 0.6)]
    model = scalar_model(process_noise=noise, initial=stats.norm([0, 1], 0.4), process_scale=turned)
    estimator, cloud = MomentFilter(model), particles(model, particles=400_000)
    estimator.predict()
    cloud.predict()
    density = estimator.density
    u = np.linalg.solve(density.scale, (cloud.points - density.mean).T)
    sampled = [np.mean(u[0] ** i * u[1] ** j) for i, j in density.exponents]
    np.testing.assert_allclose(density.moments() + density.unmatched, sampled, rtol=0.02, atol=0.015)


@pytest.mark.parametrize("make", [MomentFilter, LogMomentFilter, grid])
def test_a_measurement_noise_that_grows_with_the_state(make):
    model = scalar_model(measurement_noise=stats.gumbel_r(), measurement_scale=lambda x: np.exp(x[:, 0] / 2))
    x = np.linspace(-9, 9, 4001)
    joint = stats.norm.pdf(x) * stats.gumbel_r(x, np.exp(x / 2)).pdf(1.5) * (x[1] - x[0])
    estimator = make(model)
    assert estimator.update(1.5) == pytest.approx(np.log(joint.sum()), abs=1e-5)
    assert estimator.mean[0] == pytest.approx(joint @ x / joint.sum(), abs=1e-5)


def test_factors_by_state_and_by_component_are_told_apart_when_they_are_as_many():
    states = np.array([[1.0], [2.0], [3.0]])
    np.testing.assert_equal(gains_at(lambda x: x[:, 0], "", states, (), 3), np.tile(states, 3))
    np.testing.assert_equal(gains_at(lambda x: [1, 2, 3], "", states, (), 3), states.T)


@pytest.mark.parametrize(
    ("scale", "cause"),
    [
        (lambda x: np.ones(7), "returned shape"),
        (lambda x: np.nan, "must be finite"),
        (lambda x: x, "not positive"),
        (lambda x: np.ones((1, 1, 1)), "a matrix"),
    ],
)
def test_a_faulty_scale_is_named(scale, cause):
    with pytest.raises(ModelError, match=f"measurement_scale .*{cause}"):
        MomentFilter(scalar_model(measurement_scale=scale)).update(0.0)


def test_what_cannot_take_a_scale_says_so():
    with pytest.raises(ModelError, match="give a function"):
        scalar_model(process_scale=2.0)
    model = scalar_model(process_scale=np.cosh)
    with pytest.raises(ModelError, match="fixed scale"):
        ParticleFilter(model, proposal="emm")
    with pytest.raises(ModelError, match="default mode"):
        LogMomentFilter(model).predict()
    with pytest.raises(ModelError, match="singular"):
        grid(scalar_model(process_scale=lambda x: x > 0)).predict()
    with pytest.raises(ModelError, match="too narrow"):
        grid(scalar_model(process_scale=lambda x: 0.01 + 1e-4 * x)).predict()

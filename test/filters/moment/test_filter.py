import numpy as np
import pytest
from scipy import stats

from moment_localizer import Discrete, GridFilter, ModelError, MomentFilter, StateSpaceModel, fit_density
from test.support.library import LANDMARKS, range_model, range_readings, scalar_model
from test.support.linear_model import LinearCase


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 0.01),
        ({"order": 6}, 1e-3),
        ({"reference": "cauchy"}, 0.015),
        ({"mode": "paper"}, 0.035),
        ({"order": 2, "reference_scale": 1.0}, 5e-3),
        ({"order": 2, "mode": "paper", "reference_scale": 1.0}, 3e-3),
    ],
)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_agrees_with_the_kalman_filter(dimension, options, tolerance):
    case = LinearCase(dimension, steps=3 if dimension == 3 else 8)
    case.assert_followed_by(MomentFilter(case.model, **options), tolerance)


def test_order_eight_is_closer_still():
    case = LinearCase(1)
    case.assert_followed_by(MomentFilter(case.model, order=8), 1e-4)


def track(estimator, readings):
    means = []
    for y in readings:
        estimator.predict()
        estimator.update(y)
        means.append(estimator.mean)
    return np.array(means)


def test_stays_near_the_exact_posterior_mean_on_the_gumbel_task():
    model = range_model()
    gaps = [
        (track(MomentFilter(model), readings) - track(GridFilter(model, 0.1), readings))[4:]
        for readings in (range_readings(20, seed) for seed in range(5))
    ]
    assert np.sqrt(2 * np.mean(np.square(gaps))) < 0.04


@pytest.mark.parametrize(
    ("mode", "angle"), [("default", 0.0), ("default", 0.7), ("default", 2.9), ("paper", 0.0)]
)
def test_moving_or_turning_the_map_moves_the_answer(mode, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    shift, readings = np.array([5e5, -4e6]), range_readings(8, seed=1)
    tolerance = 2e-3 if angle else 1e-5  # A turned grid has other nodes.
    plain = MomentFilter(range_model(), mode=mode)
    moved = MomentFilter(
        range_model(LANDMARKS @ turn + shift, (-6, -6) @ turn + shift, (1, 1) @ turn), mode=mode
    )
    np.testing.assert_allclose(
        track(moved, readings), track(plain, readings) @ turn + shift, rtol=0, atol=tolerance
    )
    np.testing.assert_allclose(moved.covariance, turn.T @ plain.covariance @ turn, atol=5 * tolerance)
    points = plain.density.sample(20, 0)
    np.testing.assert_allclose(
        moved.density.pdf(points @ turn + shift), plain.density.pdf(points), rtol=50 * tolerance
    )


def test_discrete_process_noise_gives_its_exact_moments_and_two_peaks():
    estimator = MomentFilter(scalar_model(process_noise=Discrete([-2, 2], [0.7, 0.3])), order=8)
    estimator.predict()
    density = estimator.density
    assert [density.moment(k) for k in (1, 2, 3, 4)] == pytest.approx([-0.8, 5, -5.6, 43], rel=1e-4)
    left, middle, right = density.pdf([-2, 0.3, 2])
    assert left > right > middle


def test_skewed_process_noise_adds_its_cumulants_at_each_prediction():
    estimator = MomentFilter(scalar_model(process_noise=stats.gamma(4, scale=0.25)))
    for _ in range(3):
        estimator.predict()
    density = estimator.density
    assert (estimator.mean[0], estimator.covariance[0, 0]) == pytest.approx((3, 1.75), rel=1e-4)
    assert density.moments()[3] * 1.75**1.5 == pytest.approx(3 * 2 * 4 * 0.25**3, rel=1e-3)


def test_a_squared_measurement_keeps_both_signs():
    model = scalar_model(h=lambda x: x**2, measurement_noise=stats.norm(0, 0.05), initial=stats.norm(0.2, 2))
    estimator, exact = MomentFilter(model), GridFilter(model, 0.002)
    assert estimator.update(4.0) == pytest.approx(exact.update(4.0), abs=1e-4)
    assert estimator.mean == pytest.approx(exact.mean, abs=1e-4)


def test_arguments_reach_the_functions_and_updates_may_follow_each_other():
    estimator = MomentFilter(scalar_model(lambda x, u: x + u, lambda x, n: np.tile(x, n)), order=6)
    estimator.predict(3.0)
    estimator.update([4.0, 5.0], 2)
    estimator.update(2.0, 1)
    assert estimator.mean[0] == pytest.approx((3 / 1.25 + 11) / (1 / 1.25 + 3), abs=2e-3)


def test_a_start_may_be_a_few_points_or_another_filters_density():
    estimator = MomentFilter(scalar_model(initial=Discrete([-1, 1])))
    estimator.update(0.5)
    assert estimator.mean[0] == pytest.approx(np.tanh(0.5))
    estimator.predict()
    restarted = MomentFilter(scalar_model(initial=estimator.density))
    assert restarted.update(0.3) == pytest.approx(estimator.update(0.3), abs=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 3}, "odd degree"),
        ({"order": 10}, "choose one of 2, 4, 6, 8"),
        ({"order": 4.5}, "whole number"),
        ({"mode": "fast"}, "the mode"),
        ({"reference": "normal"}, "the reference"),
        ({"reference_scale": 0.5}, "narrower"),
        ({"reference_scale": np.nan}, "positive number"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(ModelError, match=cause):
        MomentFilter(scalar_model(), **options)
    with pytest.raises(ModelError, match=cause):
        fit_density(stats.norm(), **options)


def test_models_that_cannot_work_are_refused():
    with pytest.raises(ModelError, match="process noise has no moment of degree 4"):
        MomentFilter(scalar_model(process_noise=stats.t(4)))
    with pytest.raises(ModelError, match="initial distribution has no moment"):
        MomentFilter(scalar_model(initial=stats.cauchy()))
    with pytest.raises(ModelError, match="above 3"):
        MomentFilter(scalar_model(initial=stats.norm(np.zeros(4))))
    with pytest.raises(ModelError, match="singular"):
        MomentFilter(scalar_model(initial=stats.multivariate_normal([0, 0], np.ones((2, 2)), True)))
    flat = StateSpaceModel(
        lambda x: x[:, [0, 0]],
        lambda x: x,
        process_noise=Discrete([[1, 1], [0, 0]]),
        measurement_noise=stats.norm(),
        initial=stats.norm([0, 0]),
    )
    with pytest.raises(ModelError, match="singular"):
        MomentFilter(flat).predict()


@pytest.mark.parametrize("mode", ["default", "paper"])
def test_order_six_survives_a_thin_ring(mode):
    noise, start = stats.norm(0, 0.05), stats.norm([-3, 2], 1.5)
    model = scalar_model(
        h=lambda x: np.hypot(*x.T), process_noise=noise, measurement_noise=noise, initial=start
    )
    estimator = MomentFilter(model, order=6, mode=mode)
    for _ in range(3):
        estimator.predict()
        estimator.update(3.3)
    assert np.sum(estimator.mean**2) + np.trace(estimator.covariance) == pytest.approx(3.3**2, rel=0.01)

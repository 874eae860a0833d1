import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from moment_localizer.models.motions.height import climb, confine, on_ramps, shift_height
from moment_localizer.models.motions.increment import VZ, Z
from test.support.models import Bench, by_odometry, by_odometry_with_height, interpreted


@pytest.fixture
def state():
    """All entries are correlated, and z is standard normal."""
    state, rng = Bench("ekf", estimate_height=True).filter.state(), np.random.default_rng(0)
    state.covariance[:] = np.corrcoef(rng.normal(size=(len(state.mean), 60)))
    state.mean[:] = 0.0
    return state


def given_height(state):
    """The mean at z = 0, the slopes along z, and the covariance given z."""
    slopes = state.covariance[Z] / state.covariance[Z, Z]
    return (
        state.mean - slopes * state.mean[Z],
        slopes,
        state.covariance - np.outer(slopes, state.covariance[Z]),
    )


def test_a_shift_leaves_the_law_of_all_else_given_the_height(state):
    before = given_height(state)
    interpreted(shift_height)(state, 1.5, -0.75)
    assert (state.mean[Z], state.covariance[Z, Z]) == pytest.approx((1.5, 0.25))
    for found, expected in zip(given_height(state), before, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("bounds", [(-0.5, 1e9), (-1e9, 0.0), (-1.0, 2.0), (1.0, 1e9)])
def test_in_a_long_step_the_bounds_cut_the_law_off(state, bounds):
    assert interpreted(confine)(state, *bounds, 60.0) == pytest.approx(np.diff(norm.cdf(bounds))[0], rel=1e-3)
    expected = truncnorm(*np.clip(bounds, -30.0, 30.0)).stats()
    assert (state.mean[Z], state.covariance[Z, Z]) == pytest.approx(expected, abs=1e-3)


def test_far_bounds_change_nothing_and_near_ones_little_in_an_instant(state):
    assert interpreted(confine)(state, -10.0, 10.0, 60.0) == 1.0
    assert not state.mean.any()
    assert interpreted(confine)(state, -0.5, 10.0, 1e-3) == pytest.approx(1.0, abs=0.01)
    assert 0.0 < state.mean[Z] < 0.01


@pytest.mark.parametrize("bounds", [(50.0, 1e9), (-1e9, -50.0), (0.0, 1e-3), (3.0, 3.001)])
def test_bounds_that_leave_no_room_spoil_no_number(state, bounds):
    assert 0.0 < interpreted(confine)(state, *bounds, 0.1) < 0.01
    assert np.linalg.eigvalsh(state.covariance).min() > 0.0
    assert np.sign(state.mean[Z]) == np.sign(sum(bounds))


def test_wheels_climb_along_their_slope_and_not_while_they_stand(state):
    driving, state.mean[VZ] = by_odometry(Bench("ekf").settings), 0.1
    standing = driving._replace(rolled=0.0)
    interpreted(climb)(state, standing, interpreted(on_ramps)(standing))
    assert (state.mean[Z], state.mean[VZ]) == (0.0, 0.1)
    interpreted(climb)(state, driving, interpreted(on_ramps)(driving))
    assert state.mean[Z] == pytest.approx(0.1 * driving.rolled, rel=0.3)


def test_odometry_with_a_height_gives_the_step_itself(state):
    rising, state.mean[VZ] = by_odometry_with_height(Bench("ekf").settings), 0.1
    interpreted(climb)(state, rising, interpreted(on_ramps)(rising))
    assert (state.mean[Z], state.covariance[Z, Z]) == pytest.approx((0.2, 1.0 + rising.rise_variance))
    assert rising.rise_variance > 0.0

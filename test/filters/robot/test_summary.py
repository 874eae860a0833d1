import numpy as np
import pytest

from moment_localizer import Settings
from moment_localizer.filters.robot import make_filter
from moment_localizer.filters.robot.summary import condense, summarise
from moment_localizer.models.layout import Layout
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.motions.odometry import TRACK, odometry_noise
from moment_localizer.models.spikes import GROUPS, SPIKE


def summary(weights, positions, spread, whole=False, lineages=None, heights=None):
    layout = Layout(Settings(estimate_height=heights is not None), 1)
    mixture, rows = make_filter("ekf", Settings(), layout).mixture, slice(len(weights))
    if heights:
        mixture.states.mean[rows, Z], mixture.states.covariance[rows, Z, Z] = heights, 0.01
    mixture.weights[rows], mixture.states.mean[rows, :2] = weights, positions
    mixture.states.covariance[rows, :2, :2], mixture.states.covariance[rows, 2, 2] = spread, 0.01
    mixture.lineages[rows] = lineages or range(len(weights))
    noise = odometry_noise(Settings(), 1.0)
    poses = condense(mixture, np.zeros(0, SPIKE), np.ones(len(GROUPS)), layout.model.kinematic)
    return summarise(poses, np.zeros(1, TRACK), 0.0, 0.0, noise, (0.0, 0.0, 0.0), whole, False)


@pytest.mark.parametrize("ratio", [0.0, 0.1, 0.4, 0.7, 1.0])
def test_the_radius_of_one_gaussian_holds_99_percent(ratio):
    draws = np.random.default_rng(0).normal(size=(400_000, 2)) * np.sqrt([4.0, 4.0 * ratio])
    radius = summary([1.0], [(0.0, 0.0)], np.diag([4.0, 4.0 * ratio]))[4]
    assert radius == pytest.approx(np.quantile(np.linalg.norm(draws, axis=1), 0.99), rel=0.02)


def test_the_heaviest_mode_is_published_with_the_spread_of_all():
    belief = [0.3, 0.3, 0.4], [(0.0, 0.0), (0.1, 0.0), (0.0, 6.0)], 0.01 * np.eye(2)
    x, y, _, covariance, radius, mode_weight, *_ = summary(*belief)
    assert (x, y, mode_weight) == pytest.approx((0.05, 0.0, 0.6))
    assert covariance[1, 1] == pytest.approx(0.01 + 0.4 * 36.0)
    assert 6.0 < radius < 6.4
    assert summary(*belief, whole=True)[1] == pytest.approx(2.4)


def test_a_mode_under_one_percent_does_not_widen_the_radius_to_reach_it():
    assert summary([0.999, 0.001], [(0.0, 0.0), (9.0, 0.0)], 0.01 * np.eye(2))[4] < 0.35


def test_the_patterns_of_one_lineage_are_one_mode_however_far_apart():
    belief = [0.6, 0.4], [(0.0, 0.0), (1.0, 0.0)], 0.01 * np.eye(2)
    x, _, _, covariance, radius, mode_weight, *_ = summary(*belief, lineages=[3, 3])
    assert (x, mode_weight, covariance[0, 0]) == pytest.approx((0.4, 1.0, 0.25))
    assert radius > 0.8


def test_the_height_is_that_of_the_heavier_side_and_its_radius_reaches_the_other():
    one = summary([1.0], [(0.0, 0.0)], 0.01 * np.eye(2), heights=[1.0])
    variance = 0.01 + 0.09**2  # With the error by elevation, which no reading shows.
    expected = 1.0, variance, 2.576 * variance**0.5
    assert (one.z, one.z_variance, one.height_radius) == pytest.approx(expected, rel=0.01)
    both = summary([0.7, 0.3], [(0.0, 0.0)] * 2, 0.01 * np.eye(2), heights=[1.0, 4.0])
    assert (both.z, both.z_variance, both.radius) == pytest.approx(
        (1.0, 0.01 + 0.3 * 9.0, one.radius), rel=0.01
    )
    assert 3.0 < both.height_radius < 3.3

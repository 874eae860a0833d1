"""One step of each filter against plain Monte Carlo over the whole state, calibration included."""

import numpy as np
import pytest

from moment_localizer import Settings
from moment_localizer.filters.robot import make_filter
from moment_localizer.filters.robot.filter import Seed
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.odometry import integrate, noise_rates

POSE, DEVIATIONS = np.array([1.0, -2.0, 0.7]), np.array([0.3, 0.2, 0.1])
TRACK = np.array([[0.0, 0.0, 0.0, 0.0, 0.0], [1.0, 1.5, 0.2, 0.3, 0.0]])
READING = np.array([[9.0, 4.0, 1.5, 0.3, 0.1, 8.9, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0]])
PLAIN = {"range_noise": "gaussian", "range_fault_weight": 0.0, "range_stddev": 0.1, "particles": 200_000}


def started(name, deviations=DEVIATIONS, **values):
    settings = Settings(**{**PLAIN, **values})
    filter = make_filter(name, settings, 1)
    filter.sow([Seed(1.0, POSE, np.diag(deviations**2), prior_sensors(settings, 1))])
    return filter, integrate(TRACK, 2, 0.0, 1.0, noise_rates(settings, 1.0), 0.0, 0.0)


def monte_carlo(filter, increment, count=400_000):
    rng = np.random.default_rng(1)
    state = rng.multivariate_normal(filter.held.means[0], filter.held.covariances[0], count).T
    step = (increment[0] + rng.multivariate_normal(np.zeros(3), increment[1:4], count)).T
    step += increment[4:7] @ state[3:6]
    place = state[0] + 1j * state[1] + np.exp(1j * state[2]) * (step[0] + 1j * step[1])
    state[:3] = place.real, place.imag, state[2] + step[2]
    distance = np.hypot(np.abs(place + np.exp(1j * state[2]) * (0.3 + 0.1j) - (9.0 + 4.0j)), 1.5)
    residual = 8.9 - (1.0 + state[6]) * distance - state[7:].sum(axis=0)
    weights = np.exp(-0.5 * (residual / 0.1) ** 2) / (0.1 * np.sqrt(2.0 * np.pi))
    return np.average(state, axis=1, weights=weights), np.cov(state, aweights=weights), np.log(weights.mean())


@pytest.mark.parametrize(
    ("name", "values"),
    [("moment", {}), ("particle", {}), ("particle", {"particle_proposal": "emm"}), ("ukf", {}), ("ekf", {})],
)
def test_a_step_gives_the_joint_posterior_and_the_evidence(name, values):
    filter, increment = started(name, **values)
    mean, covariance, log_evidence = monte_carlo(filter, increment)
    outcome = filter.step(increment, READING.copy())[0]
    deviations = np.sqrt(covariance.diagonal())
    assert np.abs((filter.held.means[0] - mean) / deviations).max() < 0.06
    assert np.abs((filter.held.covariances[0] - covariance) / np.outer(deviations, deviations)).max() < 0.06
    assert outcome[3] == pytest.approx(log_evidence, abs=0.05)


def test_splitting_keeps_the_mean_and_the_covariance():
    filter, _ = started("moment", np.array([3.0, 2.0, 0.8]), range_stddev=100.0, calibrate=False)
    before = filter.density()
    filter.step(np.zeros((8, 3)), np.where(np.arange(12) == 6, 1e12, READING))
    after = filter.density()
    assert (len(before.components), len(after.components) > 2) == (1, True)
    np.testing.assert_allclose(after.mean, POSE, atol=0.01)
    np.testing.assert_allclose(after.covariance, before.covariance, rtol=0.03, atol=0.03)


@pytest.mark.parametrize("name", ["moment", "particle"])
def test_close_hypotheses_merge_across_a_whole_turn_and_distant_ones_do_not(name):
    filter, increment = started(name, particles=5000)
    sensors, covariance = prior_sensors(Settings(**PLAIN), 1), np.diag(DEVIATIONS**2)
    offsets = [(0.1, 0.0, 2.0 * np.pi), (5.0, 0.0, 0.0)]
    filter.sow([Seed(1.0, POSE + offset, covariance, sensors) for offset in offsets])
    filter.step(increment, READING[:0].copy())
    density = filter.density()
    assert density.weights == pytest.approx([2 / 3, 1 / 3])
    assert density.components[0].covariance[2, 2] < 0.02

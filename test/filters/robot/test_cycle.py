"""One step of each filter, for every kind of reading and motion, against plain Monte Carlo."""

import numpy as np
import pytest

from moment_localizer.filters.robot import FILTER_NAMES
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.models.measurements.dispatch import KINDS, linearise, residuals
from test.support.models import DEVIATIONS, MOTIONS, POSE, Bench, by_odometry

EVERY_KIND = pytest.mark.parametrize("kind", range(len(KINDS)), ids=[kind.name for kind in KINDS])


def expected_value(name, state, first, slot):
    """Each kind's model, written apart from the package's, for (D, N) states and the `Bench`'s reading."""
    delay, place = state[6], 9.0 + 4.0j + state[slot + 4] + 1j * state[slot + 5]
    towards = place - (state[0] + 1j * state[1] + np.exp(1j * state[2]) * (0.3 + 0.1j - delay * (0.8 - 0.1j)))
    seen, distance = towards * np.exp(-1j * (state[2] + 0.2 - 0.3 * delay)), np.hypot(np.abs(towards), 1.5)
    if name == "bearing":
        return np.angle(seen) + state[first]
    scale, offset, *terms = state[first : first + 6]
    unit = seen / (distance + 0.3)
    pattern = (terms[0] - 1j * terms[1]) * unit + (terms[2] - 1j * terms[3]) * unit**2
    return (1.0 + scale) * distance + offset + pattern.real


def monte_carlo(bench, increment, count=400_000):
    """Give the bench a likely reading. Returns the posterior's mean and covariance, and the log evidence."""
    rng, reading, prior = np.random.default_rng(1), bench.reading, bench.filter.state()
    state = rng.multivariate_normal(prior.mean, prior.covariance, count).T
    noise = rng.multivariate_normal(np.zeros(3), increment.covariance, count).T
    step = increment.step[:, None] + noise + increment.jacobian @ state[3:6]
    place = state[0] + 1j * state[1] + np.exp(1j * state[2]) * (step[0] + 1j * step[1])
    state[:3], state[bench.layout.model.yaw_sums] = (place.real, place.imag, state[2] + step[2]), noise[2]
    wandering, kept = reading["biases"] + 1, np.exp(-increment.duration / bench.settings.wandering_bias_time)
    stddev = prior.noise_variances[reading["kind"]] ** 0.5
    state[wandering] = kept * state[wandering] + rng.normal(0.0, stddev * (1.0 - kept**2) ** 0.5, count)
    local, kept = reading["biases"] + 2, np.exp(-increment.travelled / bench.settings.local_error_distance)
    state[local] = kept * state[local] + rng.normal(
        0.0, (prior.covariance[local, local] * (1 - kept**2)) ** 0.5, count
    )
    values = expected_value(KINDS[reading["kind"]].name, state, reading["calibration"], reading["biases"])
    values += state[reading["biases"] :][:4].sum(axis=0)
    reading["value"] = values.mean() + 0.5 * values.std()
    weights = sum(
        weight * np.exp(-0.5 * ((reading["value"] - values) / (stddev * width)) ** 2) / (stddev * width)
        for weight, _, width in bench.layout.model.parts[reading["kind"]].tolist()
        if weight
    ) / np.sqrt(2.0 * np.pi)
    return np.average(state, axis=1, weights=weights), np.cov(state, aweights=weights), np.log(weights.mean())


@EVERY_KIND
def test_a_kind_has_the_gradient_of_its_residual_and_the_same_residual_at_points(kind):
    bench = Bench("ekf", kind)
    mean = bench.filter.state().mean + np.random.default_rng(0).normal(0.0, 0.02, bench.layout.size)
    gradient, steps = np.zeros(len(mean)), 1e-4 * np.eye(len(mean))
    linearise(mean, bench.reading, gradient)
    slopes = [(bench.residual(mean - step) - bench.residual(mean + step)) / 2e-4 for step in steps]
    np.testing.assert_allclose(gradient, slopes, atol=1e-5)
    poses = mean[:3, None] + np.random.default_rng(1).normal(0.0, 5.0, (3, 200))
    one_by_one = [bench.residual(np.concatenate([pose, mean[3:]])) for pose in poses.T]
    np.testing.assert_allclose(residuals(poses, mean, bench.reading), one_by_one, atol=1e-6)


@pytest.mark.parametrize("motion", MOTIONS)
def test_a_motion_has_the_jacobian_of_its_step(motion):
    settings, step_with = Bench("ekf").settings, MOTIONS[motion]
    slopes = [(step_with(settings, d).step - step_with(settings, -d).step) / 2e-4 for d in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(step_with(settings).jacobian, np.transpose(slopes), atol=1e-4)


@EVERY_KIND
@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, {}) for name in FILTER_NAMES),
        ("particle", {"particle_proposal": "emm"}),
        ("moment", {"order": 6}),
    ],
)
def test_a_step_gives_the_joint_posterior_and_the_evidence(name, values, kind, motion):
    bench = Bench(name, kind, max_hypotheses=1, **values)
    increment = MOTIONS[motion](bench.settings)
    mean, covariance, log_evidence = monte_carlo(bench, increment)
    innovation, state = bench.filter.step(increment, bench.readings)[0], bench.filter.state()
    deviations = np.sqrt(covariance.diagonal()) + 1e-6  # An entry that is fixed has rounding alone.
    assert np.abs((state.mean - mean) / deviations).max() < 0.06
    assert np.abs((state.covariance - covariance) / np.outer(deviations, deviations)).max() < 0.06
    assert innovation["log_evidence"] == pytest.approx(log_evidence, abs=0.05)


@pytest.mark.parametrize("name", FILTER_NAMES)
def test_splitting_keeps_the_mean_and_the_covariance(name):
    bench = Bench(name, deviations=np.array([3.0, 2.0, 0.8]), range_stddev=100.0, calibrate=False)
    before, bench.reading["variance"] = bench.filter.density(), 1e12
    bench.filter.step(by_odometry(bench.settings)._replace(duration=0.0), bench.readings)
    after = bench.filter.density()
    assert (len(before.components), len(after.components) > 2) == (1, True)
    np.testing.assert_allclose(after.mean, POSE, atol=0.01)
    np.testing.assert_allclose(after.covariance, before.covariance, rtol=0.03, atol=0.03)


@pytest.mark.parametrize("name", FILTER_NAMES)
def test_close_hypotheses_merge_across_a_whole_turn_and_distant_ones_do_not(name):
    bench = Bench(name, particles=5000)
    sensors, covariance = bench.filter.state(), np.diag(DEVIATIONS**2)
    offsets = [(0.1, 0.0, 2.0 * np.pi), (5.0, 0.0, 0.0)]
    bench.filter.add([Birth(1.0, POSE + offset, covariance, sensors) for offset in offsets])
    bench.filter.step(by_odometry(bench.settings), bench.readings[:0])
    density = bench.filter.density()
    assert density.weights == pytest.approx([2 / 3, 1 / 3])
    assert density.components[0].covariance[2, 2] < 0.02

"""One step of each filter, for every kind of reading and motion, against plain Monte Carlo."""

import functools

import numpy as np
import pytest

from moment_localizer.filters.robot import FILTER_NAMES
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.models.measurements.dispatch import KINDS, linearise, residuals
from moment_localizer.models.motions.height import on_ramps
from moment_localizer.models.motions.increment import DELAY, VX, VY, VZ, Z
from moment_localizer.models.state import FREE, GAIT, YAW, X, Y
from test.support.models import (
    AXIS,
    DEVIATIONS,
    LANDMARK,
    MOTIONS,
    POSE,
    REFERENCE,
    Bench,
    by_odometry,
    fading_velocity,
    interpreted,
)

NAMES = [kind.name for kind in KINDS]
STEPS = [
    *((kind, "odometry", False) for kind in NAMES),
    *((kind, "none", True) for kind in NAMES),
    ("range", "none", False),
    ("range", "odometry", True),
    ("fix", "3-D odometry", True),
    ("bearing", "gyro", False),
]


def expected_value(state, reading):
    """Each kind's model, written apart from the package's, for (D, N) states and the `Bench`'s reading."""
    name, first, own, other = NAMES[reading["kind"]], *reading[["calibration", "biases", "other_biases"]]
    delay, lag, biases = state[DELAY], reading["lag"], state[own : own + 4].sum(axis=0)
    tag = state[X] + 1j * state[Y] + np.exp(1j * state[YAW]) * (0.3 + 0.1j - delay * (0.8 - 0.1j))
    tag -= lag * (state[VX] + 1j * state[VY])
    z = state[Z] - lag * state[VZ] if reading["has_height"] else 0.0

    def way_to(place, slot):
        return complex(*place[:2]) + state[slot + 4] + 1j * state[slot + 5] - tag, place[2] - z

    towards, up = way_to(LANDMARK, own)
    seen, distance = towards * np.exp(-1j * (state[YAW] + 0.2 - 0.3 * delay)), np.hypot(np.abs(towards), up)
    if name == "bearing":
        return biases + np.angle(seen) + state[first]
    if name == "difference":
        second = np.hypot(*map(np.abs, way_to(REFERENCE, other)))
        return biases + distance - second - state[other : other + 4].sum(axis=0)
    if name == "angle":
        return biases + np.angle(-towards)
    if name == "elevation":
        return biases + np.arcsin(-up / distance)
    if name == "fix":
        return biases + sum(
            a * (b - c) for a, b, c in zip(AXIS, (tag.real, tag.imag, z), LANDMARK, strict=True)
        )
    scale, offset, *terms = state[first : first + 6]
    unit = seen / (distance + 0.3)
    pattern = (terms[0] - 1j * terms[1]) * unit + (terms[2] - 1j * terms[3]) * unit**2
    return biases + (1.0 + scale) * distance + offset + pattern.real


def move(state, bench, increment, rng):
    """Each motion's model, likewise."""

    def drawn(covariance):
        return rng.multivariate_normal(np.zeros(len(covariance)), covariance, state.shape[1]).T

    noise, glides = drawn(increment.covariance), {}
    step = increment.step[:, None] + noise + increment.jacobian @ state[3:6]
    place = state[X] + 1j * state[Y] + np.exp(1j * state[YAW]) * (step[X] + 1j * step[Y])
    state[:3], state[bench.layout.model.yaw_sums] = (
        (place.real, place.imag, state[YAW] + step[YAW]),
        noise[YAW],
    )
    if increment.blind:
        level = bench.filter.mixture.levels[bench.filter.state().modes[GAIT] - FREE]
        state[YAW] += drawn([[level["yaw_noise"] * increment.unsteered]])[0]
        for pair, name in ((X, VX), "noise"), ((Y, VY), "noise"), ((Z, VZ), "climb_noise"):
            glides[pair] = fading_velocity(level[name], level["time"], increment.blind)
    else:
        reach, kept, xx, xv, vv = interpreted(on_ramps)(increment)
        glides[Z, VZ] = [[1.0, reach], [0.0, kept]], [[xx, xv], [xv, vv]]
    for pair, (transition, covariance) in glides.items():
        if pair[1] < bench.layout.model.kinematic:
            state[list(pair)] = transition @ state[list(pair)] + drawn(covariance)
    if bench.layout.has_height:
        state[Z] += increment.rise + drawn([[increment.rise_variance]])[0]


def prepared(name, kind, motion, has_height, **values):
    """A bench and its increment. The tag is far and slow enough for the Kalman filters' lines to hold."""
    bench = Bench(name, NAMES.index(kind), max_hypotheses=1, estimate_height=has_height, **values)
    increment = MOTIONS[motion](bench.settings)
    bench.hold_gait(increment)
    levels, covariance = bench.filter.mixture.levels, bench.filter.state().covariance
    levels["noise"], levels["time"], levels["climb_noise"], levels["yaw_noise"] = 0.1, 2.0, 0.03, 0.005
    covariance[VX, VX] = covariance[VY, VY] = 0.04 * (increment.blind > 0.0)
    return bench, increment


@functools.cache
def monte_carlo(*step, count=400_000):
    """A likely value of the reading, the posterior's mean and covariance, and the log evidence."""
    bench, increment = prepared("ekf", *step)
    rng, reading, prior = np.random.default_rng(1), bench.reading, bench.filter.state()
    state = np.repeat(prior.mean[:, None], count, axis=1)
    for entry in np.flatnonzero(variances := prior.covariance.diagonal()):
        state[entry] += variances[entry] ** 0.5 * rng.standard_normal(count)
    move(state, bench, increment, rng)
    for entry, faded in (
        (reading["biases"] + 1, increment.duration / bench.settings.wandering_bias_time),
        (reading["biases"] + 2, increment.travelled / bench.settings.local_error_distance),
    ):
        kept = np.exp(-faded)
        state[entry] = kept * state[entry] + rng.normal(0.0, (variances[entry] * (1 - kept**2)) ** 0.5, count)
    values, stddev = expected_value(state, reading), prior.noise_variances[reading["kind"]] ** 0.5
    value = values.mean() + 0.5 * values.std()
    weights = sum(
        weight * np.exp(-0.5 * ((value - values) / (stddev * width)) ** 2) / (stddev * width)
        for weight, _, width in bench.layout.model.parts[reading["kind"]].tolist()
        if weight
    ) / np.sqrt(2.0 * np.pi)
    mean = state @ weights / weights.sum()
    state -= mean[:, None]
    state *= np.sqrt(weights / weights.sum())
    return value, mean, state @ state.T, np.log(weights.mean())


@pytest.mark.parametrize("has_height", [False, True])
@pytest.mark.parametrize("kind", NAMES)
def test_a_kind_has_its_model_the_gradient_of_that_and_the_same_residual_at_points(kind, has_height):
    bench, _ = prepared("ekf", kind, "none", has_height)
    mean = bench.filter.state().mean
    mean = mean + np.random.default_rng(0).normal(0.0, 0.02, len(mean))
    assert -bench.residual(mean) == pytest.approx(expected_value(mean, bench.reading), abs=1e-5)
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


@pytest.mark.parametrize(("kind", "motion", "has_height"), STEPS)
@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, {}) for name in FILTER_NAMES),
        ("particle", {"particle_proposal": "emm"}),
        ("moment", {"order": 6}),
    ],
)
def test_a_step_gives_the_joint_posterior_and_the_evidence(name, values, kind, motion, has_height):
    bench, increment = prepared(name, kind, motion, has_height, **values)
    bench.reading["value"], mean, covariance, log_evidence = monte_carlo(kind, motion, has_height)
    bench.layout.model.held[:] = 0.0
    innovation, state = bench.filter.step(increment, bench.readings)[0], bench.filter.state()
    deviations = np.sqrt(covariance.diagonal()) + 1e-6  # An entry that is fixed has rounding alone.
    assert np.abs((state.mean - mean) / deviations).max() < 0.06
    assert np.abs((state.covariance - covariance) / np.outer(deviations, deviations)).max() < 0.06
    assert innovation["log_evidence"] == pytest.approx(log_evidence, abs=0.05)


@pytest.mark.parametrize("name", ["moment", "ekf"])
def test_in_free_motion_the_constants_take_only_their_share_of_a_step(name):
    states = []
    for holds in 0.0, 1.0:
        bench, increment = prepared(name, "range", "none", False)
        bench.reading["value"], held = monte_carlo("range", "none", False)[0], bench.layout.model.held
        held *= holds
        prior = bench.filter.state().mean.copy(), bench.filter.state().covariance.copy()
        bench.filter.step(increment, bench.readings)
        states.append(bench.filter.state())
    (whole, partial), share = states, held[: len(prior[0])]
    np.testing.assert_allclose(partial.mean, share * prior[0] + (1.0 - share) * whole.mean, atol=1e-9)
    shares, most = (
        np.outer(share, share),
        np.abs((prior[1] - whole.covariance)[share > 0][:, share > 0]).max(),
    )
    expected = shares * prior[1] + (1.0 - shares) * whole.covariance
    np.testing.assert_allclose(partial.covariance, expected, atol=0.05 * most)
    assert most > 1e-3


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

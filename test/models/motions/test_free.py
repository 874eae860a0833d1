import cmath

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from moment_localizer.models.motions.free import glide, hand_over, levels
from moment_localizer.models.motions.increment import VX, VY
from moment_localizer.models.state import FREE, GAIT
from test.support.models import POSE, Bench, by_nothing, by_odometry, fading_velocity, interpreted


def matrices(*arguments):
    reach, kept, xx, xv, vv = interpreted(glide)(*arguments)
    return np.array([[1.0, reach], [0.0, kept]]), np.array([[xx, xv], [xv, vv]])


@pytest.mark.parametrize(("time", "duration"), [(10.0, 0.01), (10.0, 1.0), (0.3, 2.0), (5.0, 30.0)])
def test_a_glide_solves_its_equation(time, duration):
    expected = fading_velocity(0.7, time, duration)
    np.testing.assert_allclose(matrices(0.7, time, duration), expected, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("duration", [0.0, 1e-9, 1e-6, 1e-4, 1e6])
def test_rounding_never_makes_its_noise_indefinite(duration):
    (xx, xv), (_, vv) = matrices(1.0, 10.0, duration)[1]
    assert min(xx, vv, xx * vv - xv * xv) >= 0.0


def test_every_gait_can_follow_every_other():
    rates = levels()["rates"]
    assert (rates >= 0.0).all()
    assert not rates.diagonal().any()
    assert connected_components(rates, connection="strong")[0] == 1


def test_the_velocity_takes_over_from_the_last_speeds_and_hands_back():
    bench = Bench("ekf")
    state, blind = bench.filter.state(), by_nothing(bench.settings)
    interpreted(hand_over)(state, blind)
    assert state.modes[GAIT] >= FREE
    assert complex(*state.mean[[VX, VY]]) == pytest.approx(cmath.rect(1.0, POSE[2]) * (0.8 - 0.1j))
    assert state.covariance[VX, VX] == state.covariance[VY, VY] > 0.0
    state.mean[VX] = 3.0
    interpreted(hand_over)(state, blind)
    assert state.mean[VX] == 3.0
    interpreted(hand_over)(state, by_odometry(bench.settings))
    assert state.modes[GAIT] == 0
    assert not (state.mean[[VX, VY]].any() or state.covariance[[VX, VY]].any())


def test_switching_gaits_keeps_the_weight_and_one_row_for_each():
    bench = Bench("ekf")
    mixture, blind = bench.filter.mixture, by_nothing(bench.settings)
    for _ in range(10):
        bench.filter.step(blind, bench.readings[:0])
    gaits = mixture.states.modes[mixture.weights > 0.0, GAIT]
    assert mixture.weights.sum() == pytest.approx(1.0)
    assert sorted(gaits - FREE) == list(range(len(levels())))

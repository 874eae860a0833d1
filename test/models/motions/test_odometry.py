import math

import numpy as np
import pytest

from moment_localizer import Settings
from moment_localizer.base.geometry import between
from moment_localizer.models.motions.odometry import RISE, TRACK, integrate, odometry_noise
from test.support.trips import Trip

NOISE = odometry_noise(Settings(), 1.0)


def track_of(speed=1.0, turn_rate=0.4, rate=50.0):
    trip = Trip(duration=4.0, begin=0.0, legs=((math.inf, speed, turn_rate),), odometry_rate=rate)
    return np.array([(*o[:4], 0.0, 0.0, RISE) for o in trip.odometry()], TRACK), trip


def increment_of(track, begin=0.31, end=2.77):
    return integrate(track, begin, end, NOISE, 0.0, 0.0)


def test_the_step_is_the_motion_between_any_two_times():
    track, trip = track_of()
    assert increment_of(track).step == pytest.approx(between(trip.pose(0.31), trip.pose(2.77)), abs=1e-4)


def test_the_derivatives_are_those_of_a_miscalibrated_drive():
    increment = increment_of(track_of()[0])
    for column, changed in enumerate([{"turn_rate": 0.4001}, {"turn_rate": 0.40004}, {"speed": 1.0001}]):
        slope = (increment_of(track_of(**changed)[0]).step - increment.step) / 1e-4
        assert increment.jacobian[:, column] == pytest.approx(slope, abs=2e-3)


@pytest.mark.parametrize("rate", [1.0, 100.0])
def test_a_straight_drive_has_the_variances_of_an_integrated_random_walk(rate):
    covariance = increment_of(track_of(turn_rate=0.0, rate=rate)[0], 0.0, 3.0).covariance
    position, yaw = 3.0 * (0.04**2 + 0.005**2), 3.0 * (0.01**2 + 0.003**2)
    expected = [[position, 0.0, 0.0], [0.0, position + 3.0 * yaw, 1.5 * yaw], [0.0, 1.5 * yaw, yaw]]
    np.testing.assert_allclose(covariance, expected, atol=1e-12)


def test_creeping_odometry_may_be_all_error():
    increment = increment_of(track_of(speed=0.02, turn_rate=0.0)[0], 0.0, 2.0)
    assert increment.covariance[0, 0] > increment.step[0] ** 2

import math

import pytest

from moment_localizer.base.records import Bearing, InitialPose, Odometry, Range
from moment_localizer.base.settings import Settings
from moment_localizer.ros.standby import Standby

SQUARE = {"a": (1e6, 0.0, 2.0), "b": (1e6 + 10, 0.0, 3.0), "c": (1e6 + 10, 10.0, 2.0), "d": (1e6, 10.0, 2.0)}
LINE = {name: (1e6 + 5.0 * n, 0.01 * (n % 2), 2.0) for n, name in enumerate("abc")}


@pytest.mark.parametrize(("landmarks", "found"), [(SQUARE, True), (LINE, False)])
def test_ranges_place_a_standing_robot_unless_a_mirror_image_fits_too(landmarks, found):
    settings = Settings(range_unit=0.001, tag_offset=(0.0, 0.0, 0.5))
    standby = Standby(landmarks, settings, None)
    for name, place in landmarks.items():
        for length in (1000.0 * math.dist(place, (1e6 + 3.0, 4.0, 0.5)), math.nan, math.inf, 0.0):
            standby.take(Range(1.0, name, length), settings)
    assert standby.placement() is None
    for x in (5.0, math.nan):
        standby.take(Odometry(1.0, x, 0.0, 0.2), settings)
    placement = standby.placement()
    assert (placement is not None) == found
    assert not found or placement[0] == pytest.approx((1e6 + 3.0, 4.0, 0.2), abs=1e-6, rel=0.0)
    standby.take(Odometry(2.0, 6.0, 0.0, 0.2), settings)
    assert standby.placement() is standby.given(settings) is None


@pytest.mark.parametrize("configured", [False, True])
def test_a_given_pose_follows_the_odometry_and_grows_less_sure(configured):
    settings = Settings(set_initial_pose=configured, initial_pose_x=1.0, initial_pose_yaw=math.pi / 2)
    standby = Standby(SQUARE, settings, None)
    if not configured:
        standby.give(InitialPose(math.nan, 1.0, 0.0, math.pi / 2))
    standby.take(Odometry(1.0, 5.0, 5.0, 0.0), settings)
    assert standby.placement() == ((1.0, 0.0, math.pi / 2), (5.0, 5.0, 0.0))
    standby.take(Odometry(9.0, 15.0, 5.0, 0.0), settings)
    given = standby.given(settings)
    assert given[1:4] == pytest.approx((1.0, 10.0, math.pi / 2))
    assert given.covariance[0, 0] > (10.0 * settings.initial_yaw_stddev) ** 2
    assert standby.placement() is None
    standby.forget()
    assert standby.given(settings) is None


def test_bearings_give_a_standing_robot_its_heading():
    settings = Settings(use_bearings=True, bearing_offset=0.1)
    standby = Standby(SQUARE, settings, None)
    for name, (x, y, z) in SQUARE.items():
        standby.take(Range(1.0, name, math.dist((x, y, z), (1e6 + 3.0, 4.0, 0.0))), settings)
        for bearing in (math.atan2(y - 4.0, x - 1e6 - 3.0) - 3.0 + 0.1, math.nan, 90.0):
            standby.take(Bearing(1.0, name, bearing), settings)
    standby.take(Odometry(1.0, 0.0, 0.0, 0.2), settings)
    assert standby.placement()[0] == pytest.approx((1e6 + 3.0, 4.0, 3.0), abs=1e-6, rel=0.0)

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from moment_localizer.messages.motion import imu_from_message, twist_from_message
from moment_localizer.messages.transforms import Transform
from test.support.messages import header, imu_message, twist

LEFT = Transform((0.5, 0.0, 0.0), (math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5)))


def test_each_type_of_twist_gives_the_same_speeds():
    plain = twist(1.0, 0.3, 0.2)
    assert twist_from_message(plain, "/t", 7.0) == pytest.approx(
        (math.nan, 1.0, 0.3, 0.2, 7.0, "/t"), nan_ok=True
    )
    for inner in (plain, Fields(twist=plain)):
        assert twist_from_message(Fields(header=header(5.0), twist=inner))[:4] == (5.0, 1.0, 0.3, 0.2)


def test_a_sensor_ahead_of_a_base_that_spins_in_place_gives_no_speed():
    assert twist_from_message(twist(1.0, 2.0), mounting=LEFT)[1:4] == pytest.approx((0.0, 2.0, 0.0))


def test_an_imu_is_turned_into_the_base_s_axes_however_it_is_mounted():
    attitude, mounted = (
        Rotation.from_euler("xyz", (0.2, -0.3, 2.0)),
        Rotation.from_euler("xyz", (3.0, 0.4, 1.0)),
    )
    rates, force = (0.1, 0.2, 0.3), attitude.inv().apply((0.0, 0.0, 9.8))
    message = imu_message(1.0, *mounted.inv().apply([rates, force]), 2.0 * (attitude * mounted).as_quat())
    mounting = Transform((0.1, 0.2, 0.3), tuple(np.roll(mounted.as_quat(), 1)))
    record = imu_from_message(message, mounting=mounting)
    assert record[1:9] == pytest.approx((0.3, 0.1, 0.2, *force, 0.2, -0.3))


@pytest.mark.parametrize(
    ("orientation", "variance", "known"),
    [
        ((0, 0, 0, 1), 0.0, False),
        ((0, 0, 0, 0), 0.1, False),
        ((0, 0, 1, 1), -1.0, False),
        ((0, 0, 0, 1), 0.1, True),
    ],
)
def test_what_a_driver_leaves_unset_is_unknown(orientation, variance, known):
    message = imu_message(1.0, (0.0, 0.0, 0.5), (0.0, 0.0, 0.0), orientation)
    message.orientation_covariance = [variance]
    record = imu_from_message(message)
    assert (record.wz, math.isnan(record.az), math.isfinite(record.roll)) == (0.5, True, known)

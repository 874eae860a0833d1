import math

import numpy as np
import pytest

from moment_localizer.base.geometry import between, compose
from moment_localizer.base.records import Odometry, SpatialOdometry
from moment_localizer.messages.poses import (
    OdometrySources,
    TransformOdometry,
    initial_pose_from_message,
    odometry_from_message,
)
from moment_localizer.messages.transforms import TransformBuffer
from test.support.messages import pose_message, tf_message


def test_a_typed_initial_pose_is_normalised_and_means_now():
    message = pose_message(0.0, (1.0, 2.0, 0.0))
    message.pose.pose.orientation.z, message.pose.pose.orientation.w = 0.766, 1.848
    message.pose.covariance[0], message.pose.covariance[7], message.pose.covariance[35] = 1.0, 2.0, 3.0
    pose = initial_pose_from_message(message)
    assert math.isnan(pose.t)
    assert pose.yaw == pytest.approx(math.pi / 4, abs=1e-3)
    np.testing.assert_array_equal(pose.covariance, np.diag([1.0, 2.0, 3.0]))


def test_odometry_about_another_frame_is_moved_to_the_base():
    transforms = TransformBuffer()
    transforms.add(tf_message("base", "axle", 0.0, (-0.5, 0.0, 0.0)), static=True)
    message = pose_message(3.0, (1.0, 1.0, math.pi / 2), child="/axle")
    record = odometry_from_message(message, "/odom", None, transforms, "base")
    assert record[:4] == pytest.approx((3.0, 1.0, 1.5, math.pi / 2))


def test_tf_gives_each_new_pose_once():
    transforms = TransformBuffer()
    source = TransformOdometry(transforms, "/odom", "base")
    assert source.poll() is None
    transforms.add(tf_message("odom", "base", 1.0, (2.0, 0.0, 0.0)))
    assert source.poll()[:4] == (1.0, 2.0, 0.0, 0.0)
    transforms.add(tf_message("map", "odom", 2.0, (0.0, 0.0, 0.0)))
    assert source.poll() is None


def test_a_change_from_the_topic_to_tf_with_another_origin_is_not_motion():
    sources = OdometrySources("auto")
    last, first, step = (1.0, 0.0, 0.2), (30.0, -4.0, 2.0), (0.5, 0.0, 0.1)
    assert sources.take(Odometry(1.0, *last), "topic")
    assert sources.take(Odometry(1.1, *first), "tf")[0][1:4] == pytest.approx(last)
    assert not sources.take(Odometry(1.15, *last), "topic")
    pose = sources.take(Odometry(1.2, *compose(first, step)), "tf")[0][1:4]
    assert between(last, pose) == pytest.approx(step)
    assert sources.in_odom_frame(pose) == pytest.approx(compose(first, step))


def test_the_same_odometry_on_both_is_taken_once_and_unchanged():
    sources = OdometrySources("auto")
    records = [Odometry(t, 0.01 * t, 0.0, 0.0) for t in (1.0, 2.0, 3.0)]
    taken = [out for record in records for name in ("topic", "tf") for out in sources.take(record, name)]
    assert taken == records
    assert not OdometrySources("topic").take(records[0], "tf")


def test_an_initial_pose_claims_a_height_only_if_it_gives_one():
    message = pose_message(0.0, (1.0, 2.0, 0.5))
    assert not hasattr(initial_pose_from_message(message), "z")
    message.pose.covariance[14] = 0.04
    assert vars(initial_pose_from_message(message)) == {"z": 0.0, "z_stddev": 0.2}
    message.pose.pose.position.z, message.pose.covariance[14] = 1.5, 0.0
    assert vars(initial_pose_from_message(message)) == {"z": 1.5, "z_stddev": 0.0}


def test_odometry_has_a_height_once_that_changes_and_a_change_of_source_is_no_climb():
    sources = OdometrySources("auto")
    steps = [(0.25, "topic"), (0.25, "topic"), (1.25, "topic"), (7.0, "tf"), (7.5, "tf")]
    taken = [
        record
        for t, (z, source) in enumerate(steps)
        for record in sources.take(SpatialOdometry(t, 0.0, 0.0, 0.0, z=z), source)
    ]
    assert ([getattr(record, "z", None) for record in taken], sources.height) == (
        [None, None, 1, 1, 1.5],
        7.5,
    )

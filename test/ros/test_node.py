"""The node as Nav2 meets it: lifecycle, bond, initial poses, transform and services."""

import math
import time

import pytest

from test.support.nodes import require_ros

require_ros()

from bond.msg import Status as BondStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from moment_localizer_msgs.msg import Status
from nav2_msgs.srv import SetInitialPose
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from moment_localizer.base.geometry import compose
from moment_localizer.messages.fields import seconds
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.messages.transforms import TransformBuffer
from test.support.robot import KNOWN_START, START, initial_pose, latched


def base_in_map_now(robot, transforms):
    """What a controller finds, once the node has sent transforms for longer than their tolerance."""

    def lookup():
        buffer = TransformBuffer()
        for message in transforms:
            buffer.add(message)
        return buffer.lookup("map", "odom", time.time())

    return compose(robot.wait(lookup, "map to odom at the present time").pose, robot.odometry)


def test_nav2_manages_it_as_it_does_amcl(robot):
    node = robot.start({"autostart": False}, "-r", "__node:=amcl", wait=None)
    beats = robot.listen(BondStatus, "bond")
    poses = robot.listen(PoseWithCovarianceStamped, "amcl_pose", latched())
    transforms = robot.listen(TFMessage, "/tf")
    assert robot.state("amcl") == "unconfigured"
    assert not robot.transition("amcl", Transition.TRANSITION_ACTIVATE)
    bonds = set()

    for first_round in (True, False):
        assert robot.transition("amcl", Transition.TRANSITION_CONFIGURE)
        robot.connect()
        for heard in (beats, poses, transforms):
            heard.clear()
        robot.drive(3, speed=0.0)
        assert robot.state("amcl") == "inactive"
        assert not (beats or poses or transforms)

        assert robot.transition("amcl", Transition.TRANSITION_ACTIVATE)
        assert robot.state("amcl") == "active"
        robot.wait(lambda: len(beats) >= 3, "the bond")
        if first_round:
            assert not transforms
            commander = robot.publisher(PoseWithCovarianceStamped, "initialpose")
            robot.wait(lambda: poses, meanwhile=lambda: commander.publish(initial_pose(START)))  # noqa: B023
            assert stamped_pose(poses[0])[1:] == pytest.approx(START)
            assert poses[0].pose.covariance[0] > 0.0

        assert robot.error(robot.drive(25)) < 0.1
        assert robot.located(0.0)[2] == pytest.approx(robot.pose[2], abs=0.1)
        robot.spin(0.3)  # The transform must go on with no input.
        assert base_in_map_now(robot, transforms) == pytest.approx(robot.pose, abs=0.1)
        assert seconds(transforms[-1].transforms[0].header.stamp) > time.time()
        assert {(t.header.frame_id, t.child_frame_id) for m in transforms for t in m.transforms} == {
            ("map", "odom")
        }
        assert stamped_pose(poses[-1]) == stamped_pose(robot.poses[-1])
        late = robot.listen(PoseWithCovarianceStamped, "amcl_pose", latched())
        robot.wait(lambda: late, "the latched pose")  # noqa: B023

        assert all(beat.active and beat.id == "amcl" for beat in beats)
        bonds |= {beat.instance_id for beat in beats}
        assert robot.transition("amcl", Transition.TRANSITION_DEACTIVATE)
        robot.wait(lambda: not beats[-1].active, "the end of the bond")
        assert robot.transition("amcl", Transition.TRANSITION_CLEANUP)
        robot.wait(lambda: not robot.node.count_subscribers("/ranges"), "the subscriptions to end")

    assert len(bonds) == 2
    assert robot.transition("amcl", Transition.TRANSITION_UNCONFIGURED_SHUTDOWN)
    assert node.stop() == 0
    assert "Traceback" not in node.output


def test_each_service_and_an_initial_pose_sent_while_inactive(robot):
    node = robot.start({"autostart": False}, wait=None)
    statuses = robot.listen(Status, "status")
    assert robot.transition("moment_node", Transition.TRANSITION_CONFIGURE)
    robot.connect()
    robot.call(SetInitialPose, "set_initial_pose", pose=initial_pose(START))
    robot.spin(0.1)
    assert not robot.poses
    assert robot.transition("moment_node", Transition.TRANSITION_ACTIVATE)
    assert robot.located(robot.drive(10)) == pytest.approx(robot.pose, abs=0.1)

    count = len(robot.poses)
    robot.call(Empty, "request_nomotion_update")
    robot.wait(lambda: len(robot.poses) > count, "the pose again")

    robot.call(SetInitialPose, "set_initial_pose", pose=initial_pose((1.0, 1.0, 0.0), "odom"))
    node.wait_for_output("in the frame 'odom'")
    robot.call(SetInitialPose, "set_initial_pose", pose=initial_pose((math.nan, 1.0, 0.0)))
    node.wait_for_output("NaN")
    robot.call(SetInitialPose, "set_initial_pose", pose=initial_pose((9.0, 7.0, 1.0)))
    robot.wait(lambda: stamped_pose(robot.poses[-1])[1:] == pytest.approx((9.0, 7.0, 1.0), abs=0.01))

    robot.call(Empty, "reinitialize_global_localization")
    robot.drive(10, speed=0.0)
    assert robot.error(robot.drive(5, speed=0.0)) < 0.3
    robot.wait(lambda: statuses[-1].status == Status.AMBIGUOUS, "an unknown heading")


def test_a_failed_configuration_can_be_put_right(robot):
    robot.landmarks_file.rename(robot.folder / "away.csv")
    node = robot.start({"autostart": False, **KNOWN_START}, wait=None)
    assert not robot.transition("moment_node", Transition.TRANSITION_CONFIGURE)
    node.wait_for_output("landmarks.csv: no such file")
    (robot.folder / "away.csv").rename(robot.landmarks_file)
    assert robot.transition("moment_node", Transition.TRANSITION_CONFIGURE)
    assert robot.transition("moment_node", Transition.TRANSITION_ACTIVATE)
    robot.connect()
    assert robot.error(robot.drive(5)) < 0.1

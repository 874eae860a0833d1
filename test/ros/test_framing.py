"""A robot with no odometry, and which transform it gets."""

import math
import time

import pytest

from test.support.nodes import require_ros

require_ros()

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped, TwistWithCovarianceStamped
from moment_localizer_msgs.msg import RangeArray, SpatialStatus
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from moment_localizer.base.geometry import compose
from moment_localizer.messages.fields import seconds
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.ros import encoding
from test.support.robot import latched, values


def ours(messages):
    return [entry for message in messages for entry in message.transforms if entry.header.frame_id == "map"]


def send_transform(robot, t):
    sent = encoding.transform_message("odom", "base_footprint", t, robot.odometry)
    robot.publisher(TFMessage, "tf").publish(TFMessage(transforms=[sent]))


def test_ranges_alone_give_a_pose_within_2_s_and_odometry_may_still_turn_up(robot):
    node = robot.start({"max_delay": 60.0})
    transforms, statuses = robot.listen(TFMessage, "/tf"), robot.listen(SpatialStatus, "spatial_status")
    robot.connect(ranges=RangeArray)
    robot.t = time.time()
    robot.drive(30, senders=[robot.send_ranges])
    robot.wait(lambda: robot.poses, "a pose from 1.5 s of ranges")
    assert robot.error(robot.drive(60, senders=[robot.send_ranges])) < 0.2
    node.wait_for_output("set 'motion_source' to none", timeout=10.0)
    assert (statuses[-1].status, statuses[-1].has_heading, ours(transforms)) == ("tracking", False, [])
    assert robot.poses[-1].pose.covariance[-1] == pytest.approx(math.pi**2 / 3)

    robot.located(robot.drive(200, senders=[robot.send_ranges, lambda t: send_transform(robot, t)]))
    robot.spin(0.2)
    assert {entry.child_frame_id for entry in ours(transforms)} == {"odom"} and statuses[-1].has_heading
    assert compose(stamped_pose(ours(transforms)[-1])[1:], robot.odometry) == pytest.approx(
        robot.pose, abs=0.2
    )
    assert "Traceback" not in node.output


def test_a_fast_bare_tag_gets_its_transform_and_velocity_at_a_bounded_rate_then_ages_and_resumes(robot):
    parameters = {"motion_source": "none", "state_file": str(robot.folder / "state.json"), "max_delay": 60.0}
    node = robot.start(parameters, filter="ukf")
    transforms, speeds = robot.listen(TFMessage, "/tf"), robot.listen(Odometry, "map_odometry")
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    robot.connect(ranges=RangeArray)
    began = time.time()
    for step in range(1000):
        robot.pose = 3.0 + 0.001 * step, 2.0 - 0.0005 * step, 0.0
        robot.send_ranges(t := began + 0.002 * step)
        robot.spin(t - time.time())
    t -= 0.036  # A channel is used at most every 35 ms, so the last readings may bring no pose.
    assert robot.error(t) < 0.1
    robot.wait(
        lambda: seconds(speeds[-1].header.stamp) == seconds(ours(transforms)[-1].header.stamp) > t - 1e-5
    )
    assert 45 < len(robot.poses) < 110
    assert {entry.child_frame_id for entry in ours(transforms)} == {"base_footprint"}
    assert stamped_pose(ours(transforms)[-1]) == stamped_pose(speeds[-1]) == stamped_pose(robot.poses[-1])
    linear = speeds[-1].twist.twist.linear
    assert (speeds[-1].header.frame_id, linear.x, linear.y) == pytest.approx(("map", 0.5, -0.25), abs=0.15)
    tracking = next(entry for report in reports for entry in report.status if entry.message == "tracking")
    assert (tracking.level, values(tracking)["motion source"]) == (DiagnosticStatus.OK, "none")

    robot.wait(lambda: values(reports[-1].status[0])["status"] == "coasting")
    assert node.stop() == 0 and "Another node" not in node.output and "No odometry" not in node.output
    resumed = robot.start(parameters, filter="ukf", wait="Loading").output.partition("Resuming near x ")[2]
    assert float(resumed.split()[0]) == pytest.approx(robot.pose[0], abs=0.05)


@pytest.mark.parametrize(
    ("kind", "topic"),
    [
        (Odometry, "odom"),
        pytest.param(Twist, "cmd_vel", marks=pytest.mark.long),
        pytest.param(TwistStamped, "cmd_vel", marks=pytest.mark.long),
        pytest.param(TwistWithCovarianceStamped, "twist", marks=pytest.mark.long),
    ],
)
def test_any_twist_and_an_imu_that_hangs_upside_down_give_the_heading_with_no_setting(robot, kind, topic):
    node = robot.start({"max_delay": 60.0}, filter="ukf")
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    mounting = encoding.transform_message("base_footprint", "imu_link")
    mounting.transform.rotation.x, mounting.transform.rotation.w = 1.0, 0.0
    robot.publisher(TFMessage, "/tf_static", latched()).publish(TFMessage(transforms=[mounting]))
    robot.connect(**{"ranges": RangeArray, topic: kind, "imu/data": Imu})
    message, imu = kind(), Imu()
    twist = message
    while hasattr(twist, "twist"):
        twist = twist.twist
    twist.linear.x, twist.angular.z = 1.0, 0.4
    imu.header.frame_id, imu.angular_velocity.z, imu.linear_acceleration.z = "imu_link", -0.4, -9.8

    def send(t):
        for each, name in ((message, topic), (imu, "imu/data")):
            if hasattr(each, "header"):
                encoding.set_stamp(each.header.stamp, t)
            robot.publisher(type(each), name).publish(each)

    robot.t = None if kind is Twist else time.time()
    pose = robot.located(robot.drive(120, 1.0, (robot.send_ranges, send)) - 0.2)
    assert pose == pytest.approx(robot.pose, abs=0.3) and robot.poses[-1].pose.covariance[-1] < 0.1
    reports.clear()
    shown = values(robot.wait(lambda: reports)[-1].status[0])
    assert (shown["motion source"], shown["imu messages"]) == ("twist", "120"), node.output


@pytest.mark.long
def test_with_a_twist_the_transform_leaves_the_base_once_that_has_a_parent(robot):
    node = robot.start({"motion_source": "twist"}, filter="ukf")
    transforms = robot.listen(TFMessage, "/tf")
    robot.connect(ranges=RangeArray, cmd_vel=Twist, tf=TFMessage)
    senders = [robot.send_ranges, lambda _: robot.publisher(Twist, "cmd_vel").publish(Twist())]
    robot.wait(lambda: len(ours(transforms)) > 5, meanwhile=lambda: robot.drive(1, 0.0, senders))
    assert ours(transforms)[-1].child_frame_id == "base_footprint"
    robot.first_odometry, senders = (5.0, 1.0, 1.0), [lambda t: send_transform(robot, t), *senders]
    robot.located(robot.drive(3, 0.0, senders) - 0.1)
    transforms.clear()
    robot.drive(10, 0.0, senders)
    assert {entry.child_frame_id for entry in ours(transforms)} == {"odom"}
    placed = compose(stamped_pose(ours(transforms)[-1])[1:], robot.odometry)
    assert placed[:2] == pytest.approx(robot.pose[:2], abs=0.2) and "Another node" not in node.output


@pytest.mark.long
def test_with_no_heading_it_rescues_another_localiser_and_leaves_it_its_own(robot):
    robot.start({"motion_source": "none", "assist": True, "assist_patience": 1.0}, filter="ukf")
    given = robot.listen(PoseWithCovarianceStamped, "initialpose")
    robot.connect(ranges=RangeArray, tf=TFMessage)
    astray = encoding.transform_message("map", "odom", 0.0, (9.0, 7.0, 1.25))

    def laser(t):
        send_transform(robot, t)
        robot.publisher(TFMessage, "tf").publish(TFMessage(transforms=[astray]))

    robot.wait(lambda: given, meanwhile=lambda: robot.drive(1, 0.0, (laser, robot.send_ranges)))
    assert stamped_pose(given[0])[1:] == pytest.approx((*robot.pose[:2], 1.25), abs=0.3)
    assert given[0].pose.covariance[-1] > 3.0

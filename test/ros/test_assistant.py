import math

import pytest

from test.support.nodes import ROOT, require_ros

require_ros()

from bond.msg import Status as BondStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from moment_localizer.base.geometry import compose, invert
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.ros import encoding
from test.support.robot import initial_pose

CONFIG = ROOT / "config/assist.yaml"


def test_it_starts_a_laser_localiser_and_rescues_it_and_takes_none_of_its_names(robot):
    node = robot.start({"use_sim_time": True}, "--params-file", CONFIG)
    given, beats = robot.listen(PoseWithCovarianceStamped, "initialpose", 1), robot.listen(BondStatus, "bond")
    ours = robot.listen(PoseWithCovarianceStamped, "moment_node/pose")
    robot.publisher(Clock, "clock")
    robot.connect()
    robot.t, laser_error = 100.0, [0.0]

    def laser(t):
        if given:
            believed = (robot.pose[0] + laser_error[0], *robot.pose[1:])
            sent = encoding.transform_message(
                "map", "odom", t + 1.0, compose(believed, invert(robot.odometry))
            )
            robot.publisher(TFMessage, "tf").publish(TFMessage(transforms=[sent]))

    def drive(steps=5):
        return robot.drive(steps, senders=(robot.send_clock, robot.send_ranges, robot.send_odometry, laser))

    robot.wait(lambda: given, "the first initial pose", meanwhile=drive)
    assert "Status: tracking" in node.output
    assert given[0].header.frame_id == "map"
    assert stamped_pose(given[0])[1:] == pytest.approx(robot.pose, abs=0.5)
    robot.located(drive(200), ours)
    assert len(given) == 1

    laser_error[0], began = 4.0, robot.t
    robot.wait(lambda: len(given) == 2, "the second initial pose", meanwhile=drive)
    assert stamped_pose(given[1])[0] >= began + 4.9
    assert math.dist(stamped_pose(given[1])[1:3], robot.pose[:2]) < 0.5
    laser_error[0] = 0.0
    assert robot.error(drive(20), ours) < 0.1
    assert "The other localiser is 4.0 m" in node.output
    assert "Initial pose" not in node.output
    assert "Another node" not in node.output

    graph = robot.node
    taken = graph.get_publisher_names_and_types_by_node("moment_node", "/")
    taken += graph.get_service_names_and_types_by_node("moment_node", "/")
    shared = {name for name, _ in taken if not name.startswith("/moment_node/")}
    assert shared == {"/initialpose", "/diagnostics", "/bond", "/rosout", "/parameter_events"}
    assert not beats

    by_hand = robot.publisher(PoseWithCovarianceStamped, "initialpose")
    robot.wait(
        lambda: "Initial pose x 1.00" in node.output,
        meanwhile=lambda: by_hand.publish(initial_pose((1, 1, 0))),
    )


def test_it_will_not_assist_under_amcl_s_name(robot):
    node = robot.start({"assist": True}, "-r", "__node:=amcl", wait=None)
    assert node.popen.wait(120.0) == 2
    assert "localizer.launch.py" in node.output

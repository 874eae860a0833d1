import math
import signal
import time

import pytest

from test.support.nodes import require_ros

require_ros()

from bond.msg import Status as BondStatus
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from moment_localizer_msgs.msg import Status
from nav2_msgs.srv import SetInitialPose
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from moment_localizer.messages.poses import stamped_pose
from test.support.robot import KNOWN_START, START, initial_pose

NOWHERE = "/proc/nowhere"  # Not even root can write there.


@pytest.mark.parametrize(("how", "filter"), [(signal.SIGINT, "particle"), (signal.SIGTERM, "moment")])
def test_a_signal_ends_it_cleanly_even_when_repeated(robot, how, filter):
    node = robot.start(KNOWN_START, filter=filter)
    robot.connect()
    assert robot.error(robot.drive(5)) < 0.2
    before = node.output
    node.popen.send_signal(how)
    assert node.stop(how) == 0
    assert node.output == before


def test_during_the_first_compile_it_serves_nav2_says_why_it_waits_and_ends_on_a_signal(robot):
    node = robot.start({"autostart": False}, wait=None, NUMBA_CACHE_DIR=str(robot.folder))
    beats, reports = robot.listen(BondStatus, "bond"), robot.listen(DiagnosticArray, "/diagnostics")
    transforms, statuses = robot.listen(TFMessage, "/tf"), robot.listen(Status, "status")
    assert robot.transition("moment_node", Transition.TRANSITION_CONFIGURE)
    assert robot.transition("moment_node", Transition.TRANSITION_ACTIVATE)
    robot.wait(lambda: len(beats) > 3 and reports, "the bond and the diagnostics")
    assert "moment-localizer compile" in reports[-1].status[0].message
    node.wait_for_output("moment-localizer compile")
    assert not robot.node.count_subscribers("/ranges")  # A player would start.

    def stands_at(position):
        robot.drive(1, speed=0.0, senders=(robot.send_odometry, robot.send_ranges))
        return transforms and math.dist(stamped_pose(transforms[-1].transforms[0])[1:3], position) < 0.01

    robot.wait(
        lambda: robot.node.count_subscribers("/ranges"), meanwhile=lambda: robot.send_odometry(time.time())
    )
    robot.wait(lambda: stands_at(START[:2]), "a transform from the ranges")
    robot.call(SetInitialPose, "set_initial_pose", pose=initial_pose((9.0, 7.0, 1.0)))
    robot.wait(lambda: stands_at((9.0, 7.0)), "a transform from the given pose")
    robot.call(Empty, "request_nomotion_update")
    robot.call(Empty, "reinitialize_global_localization")
    robot.wait(lambda: stands_at(START[:2]), "a transform from the ranges again")
    assert not (robot.poses or statuses)
    assert node.stop(signal.SIGTERM) == 0
    assert "Traceback" not in node.output
    assert "Active" not in node.output


@pytest.mark.slow
def test_with_nothing_writable_it_compiles_at_start_says_so_once_and_keeps_the_initial_pose(robot):
    folders = dict.fromkeys(("ROS_LOG_DIR", "ROS_HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), "")
    node = robot.start(filter="ukf", wait="Waiting", HOME=NOWHERE, **folders)
    robot.wait(
        lambda: robot.node.count_subscribers("/ranges"), meanwhile=lambda: robot.send_odometry(time.time())
    )
    commander = robot.publisher(PoseWithCovarianceStamped, "initialpose")
    robot.wait(lambda: "Keeping" in node.output, meanwhile=lambda: commander.publish(initial_pose(START)))
    robot.spin(0.5)
    robot.drive(10, speed=3.0)
    node.wait_for_output("Active")
    compiling = node.cpu_seconds
    assert robot.located(0.0) == pytest.approx(robot.pose, abs=0.01)
    assert robot.error(robot.drive(10)) < 0.1
    assert node.cpu_seconds - compiling < 0.1 * compiling
    assert node.output.count("No cache folder is writable") == 1

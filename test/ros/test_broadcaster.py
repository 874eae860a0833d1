import itertools
import math
import time

import pytest

from test.support.nodes import require_ros

require_ros()

from diagnostic_msgs.msg import DiagnosticArray
from nav2_msgs.srv import SetInitialPose
from tf2_msgs.msg import TFMessage

from moment_localizer.base.geometry import compose
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import seconds
from moment_localizer.ros.broadcaster import Broadcaster
from test.support.robot import KNOWN_START, START, initial_pose
from test.support.tf2 import SECOND, Link

FAR = (60.0, 30.0, 1.0)  # 67 m from the odom origin


def worst_lookup(messages, in_odom, position):
    link = Link(messages)
    stamps = [a + (b - a) * k // 8 for a, b in itertools.pairwise(link.stamps) for k in range(9)]
    return max(math.dist(compose(link.at(stamp), in_odom)[:2], position) for stamp in stamps)


@pytest.mark.parametrize(("turn", "count"), [(0.001, 3), (0.05, 5), (0.8, 5), (3.1, 5)])
def test_no_lookup_is_further_off_than_the_transforms_beside_it(robot, turn, count):
    heard, broadcaster = robot.listen(TFMessage, "/tf"), Broadcaster(robot.node, Settings())
    robot.wait(lambda: robot.node.count_subscribers("/tf"))
    for step in range(3):
        now = 1.8e9 + 0.05 * step
        broadcaster.send((now, now), (3.0, 2.0, step * turn), FAR, Settings())
    robot.wait(lambda: len(heard) == count)
    assert worst_lookup(heard, FAR, (3.0, 2.0)) < 1e-3


def test_a_node_far_from_its_odom_origin_stays_in_place_when_its_heading_is_set(robot):
    node = robot.start(KNOWN_START)
    transforms = robot.listen(TFMessage, "/tf")
    robot.first_odometry = FAR
    robot.connect()
    for yaw in (2.5, -1.0):
        robot.located(robot.drive(5, speed=0.0))
        robot.call(SetInitialPose, "set_initial_pose", pose=initial_pose((*START[:2], yaw)))
    robot.wait(lambda: len({round(pose[2], 1) for pose in Link(transforms).poses.values()}) >= 3)
    assert worst_lookup(transforms, FAR, START[:2]) < 0.05
    assert "Another node" not in node.output


@pytest.mark.parametrize(("lead", "words"), [(3.0, "s ahead of"), (-3.0, "s behind")])
def test_with_a_skewed_clock_lookups_succeed_by_either_clock_and_it_says_so(robot, lead, words):
    node = robot.start(KNOWN_START)
    transforms, reports = robot.listen(TFMessage, "/tf"), robot.listen(DiagnosticArray, "/diagnostics")
    robot.connect()
    senders = (lambda t: robot.send_ranges(t + lead), lambda t: robot.send_odometry(t + lead))
    robot.wait(
        lambda: reports and words in reports[-1].status[0].message,
        meanwhile=lambda: robot.drive(1, speed=0.0, senders=senders),
    )
    assert node.output.count(words) == 1
    now, count = time.time(), len(transforms)
    robot.wait(lambda: len(transforms) > count + 2)
    for t in (now, now + lead):
        assert Link(transforms).at(int(t * SECOND)) == pytest.approx(START, abs=0.1)
    assert seconds(transforms[-1].transforms[0].header.stamp) < time.time() + max(lead, 0.0) + 1.2

"""The height, and the readings that are no ranges, through a running node."""

import json
import math
import time

import pytest

from test.support.nodes import require_ros

require_ros()

from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from moment_localizer_msgs import msg
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from moment_localizer import density_from_message
from moment_localizer.ros import encoding
from test.support.robot import HALL, initial_pose


def test_a_drone_s_height_is_in_every_output_and_in_the_state_file(robot):
    path = robot.folder / "state.json"
    node = robot.start(
        {"estimate_height": True, "min_height": 2.0, "state_file": str(path), "max_delay": 60.0}
    )
    kinds = {
        "/tf": TFMessage,
        "density": msg.Density,
        "spatial_density": msg.SpatialDensity,
        "spatial_status": msg.SpatialStatus,
        "markers": MarkerArray,
    }
    heard = {topic: robot.listen(kind, topic) for topic, kind in kinds.items()}
    robot.connect(odom=Odometry, ranges=msg.RangeArray, initialpose=PoseWithCovarianceStamped)
    given = initial_pose(robot.pose)
    given.pose.pose.position.z = 5.0
    robot.publisher(PoseWithCovarianceStamped, "initialpose").publish(given)
    assert robot.wait(lambda: robot.poses)[0].pose.pose.position.z == 5.0
    robot.t = began = time.time()

    def send(t):
        climb, message = 0.25 * (t - began), Odometry()
        robot.send_ranges(t, tag=(0.0, 0.0, 5.0 + climb))
        encoding.set_pose_with_covariance(message, t, robot.odometry, None, 1.0 + climb)
        robot.publisher(Odometry, "odom").publish(message)

    assert robot.error(robot.drive(80, senders=[send])) < 0.2
    for _ in range(2):  # The first may have been on its way since before the last pose.
        heard["markers"].clear()
        robot.wait(lambda: heard["markers"])
    last, pose = {topic: messages[-1] for topic, messages in heard.items()}, robot.poses[-1].pose
    assert abs((z := pose.pose.position.z) - 6.0) < min(0.3, last["spatial_status"].height_radius)
    assert 0.0 < math.sqrt(pose.covariance[14]) < last["spatial_status"].height_radius < 1.5
    assert last["/tf"].transforms[0].transform.translation.z == pytest.approx(z - 2.0)
    flat, spatial = (density_from_message(last[topic]) for topic in ("density", "spatial_density"))
    assert last["density"].dimension == last["spatial_density"].dimension == 3
    assert spatial.mean == pytest.approx(flat.mean)
    assert spatial.weights @ [height.mean for height in spatial.heights] == pytest.approx(z, abs=0.1)
    assert [m.pose.position.z for m in last["markers"].markers if m.ns == "position"] == [z]
    assert node.stop() == 0 and json.loads(path.read_text())["height"]["z"] == pytest.approx(z)


def differences(x, y):
    distances = {name: math.dist(place, (x, y, 0.0)) for name, place in HALL.items()}
    pairs = [(name, distances[name] - distances["A"]) for name in "BCD"]
    entries = [msg.Difference(landmark=name.lower(), reference="a", difference=d) for name, d in pairs]
    return msg.DifferenceArray(differences=entries)


def angles(x, y):
    bearings = {name: math.atan2(y - place[1], x - place[0]) for name, place in HALL.items()}
    return msg.AngleArray(
        angles=[msg.Angle(landmark=k, bearing=v, elevation=math.nan) for k, v in bearings.items()]
    )


def fixes(x, y):
    return encoding.filled(PointStamped(), {"point": {"x": x, "y": y}})


@pytest.mark.long
@pytest.mark.parametrize("make", [differences, angles, fixes])
def test_each_other_kind_of_reading_localises_with_no_setting(robot, make):
    node = robot.start({"reading_topics": ("differences", "angles", "fixes", "gnss"), "max_delay": 60.0})
    robot.node.create_publisher(NavSatFix, "gnss", 1)
    topic, kind = make.__name__, type(make(0.0, 0.0))
    robot.connect(odom=Odometry, **{topic: kind})

    def send(t):
        message = make(*robot.pose[:2])
        encoding.set_stamp(message.header.stamp, t)
        robot.publisher(kind, topic).publish(message)

    assert robot.located(robot.drive(140, 1.0, (send, robot.send_odometry))) == pytest.approx(
        robot.pose, abs=0.2
    )
    assert "No ranges" not in node.output and "Traceback" not in node.output
    assert node.output.count("/gnss is not used: sensor_msgs/msg/NavSatFix holds latitude") == 1

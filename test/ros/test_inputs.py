"""Input as real robots send it."""

import math

import pytest

from test.support.nodes import require_ros

require_ros()

from moment_localizer_msgs.msg import Range, RangeArray, Status
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range as SensorRange
from std_msgs.msg import Float32MultiArray
from tf2_msgs.msg import TFMessage

from moment_localizer.base.geometry import compose
from moment_localizer.messages.fields import seconds
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.ros import encoding
from test.support.robot import HALL, KNOWN_START, Robot, latched


def test_simulated_stamps_without_use_sim_time_are_named_and_still_localised(robot):
    node = robot.start(KNOWN_START)
    transforms = robot.listen(TFMessage, "/tf")
    robot.connect()
    robot.t = 12.0
    assert robot.error(robot.drive(10)) < 0.1
    node.wait_for_output("use_sim_time")
    (warning,) = (line for line in node.output.splitlines() if "use_sim_time" in line)
    assert "/odom is stamped 12." in warning
    assert f"reads {str(robot.node.get_clock().now().nanoseconds)[:6]}" in warning
    robot.wait(lambda: transforms and seconds(transforms[-1].transforms[0].header.stamp) < 100.0)


def test_simulated_time_dates_the_transform_and_may_start_at_zero_and_loop(robot):
    node = robot.start({**KNOWN_START, "use_sim_time": True})
    transforms = robot.listen(TFMessage, "/tf")
    robot.connect(odom=Odometry, ranges=RangeArray, clock=Clock)

    def send_clock(t):
        message = Clock()
        encoding.set_stamp(message.clock, t)
        robot.publisher(Clock, "clock").publish(message)

    start = robot.pose
    for _ in range(2):
        robot.pose, robot.t = start, 0.0
        send_clock(0.0)
        robot.send_odometry(0.0)
        robot.poses.clear()
        t = robot.drive(200, senders=(send_clock, robot.send_ranges, robot.send_odometry))
        assert robot.error(t) < 0.1
        robot.wait(lambda: seconds(transforms[-1].transforms[0].header.stamp) == pytest.approx(11.0))
    assert "use_sim_time" not in node.output


def test_best_effort_publishers_are_heard_and_a_silent_topic_is_named(own_domain, tmp_path):
    with Robot(tmp_path, qos=qos_profile_sensor_data) as robot:
        node = robot.start({**KNOWN_START, "range_topics": ("ranges", "rear_ranges", "mistyped")})
        robot.node.create_publisher(SensorRange, "mistyped", 1)
        robot.connect()
        assert robot.error(robot.drive(10)) < 0.1
        robot.wait(lambda: "/mistyped" in node.output, meanwhile=lambda: robot.drive(1))
        assert "No ranges on /rear_ranges (nothing publishes it)" in node.output
        assert "it carries sensor_msgs/msg/Range" in node.output
        assert "No ranges on /ranges" not in node.output
        assert "No odometry" not in node.output


def test_two_robots_stay_apart_and_only_a_leading_slash_is_stripped(robot):
    with Robot(robot.folder, namespace="robot1") as other:
        frames = {"odom_frame_id": "/robot1/odom", "base_frame_id": "robot1/base_footprint"}
        second = other.start({"global_frame_id": "/map", **frames}, "-r", "__ns:=/robot1", wait=None)
        first = robot.start(KNOWN_START)
        second.wait_for_output("Active")
        transforms = robot.listen(TFMessage, "/tf")
        robot.frames, other.frames = ("/odom", "/base_footprint"), ("robot1/odom", "/robot1/base_footprint")
        other.pose = (9.0, 6.0, 0.0)
        for each in (robot, other):
            each.connect()
            assert each.error(each.drive(10, speed=0.0)) < 0.3
        assert {message.header.frame_id for message in robot.poses + other.poses} == {"map"}
        pairs = {("map", "odom"), ("map", "robot1/odom")}
        robot.wait(
            lambda: {(t.header.frame_id, t.child_frame_id) for m in transforms for t in m.transforms} == pairs
        )
        assert robot.error(0.0) < 0.3
        assert "odom_frame_id" not in first.output + second.output


def test_odometry_and_two_tags_from_tf_give_a_heading_while_parked(robot):
    robot.start()
    statuses, transforms = robot.listen(Status, "status"), robot.listen(TFMessage, "/tf")
    tags = {"front": (0.6, 0.0, 0.0), "rear": (-0.6, 0.0, 0.0)}
    mounts = [encoding.transform_message("base_footprint", tag, 0.0, at) for tag, at in tags.items()]
    robot.publisher(TFMessage, "/tf_static", latched()).publish(TFMessage(transforms=mounts))
    robot.connect(ranges=RangeArray, tf=TFMessage)
    in_odom = (40.0, -7.0, 2.0)

    def send(t):
        for tag, offset in tags.items():
            robot.send_ranges(t, tag, offset)
        transform = encoding.transform_message("odom", "base_footprint", t, in_odom)
        robot.publisher(TFMessage, "tf").publish(TFMessage(transforms=[transform]))

    robot.t = 50.0
    assert robot.located(robot.drive(100, speed=0.0, senders=[send])) == pytest.approx(robot.pose, abs=0.1)
    robot.wait(lambda: statuses[-1].status == Status.TRACKING, "a known heading")
    transforms.clear()
    sent = robot.wait(lambda: [t for m in transforms for t in m.transforms if t.header.frame_id == "map"])
    assert compose(stamped_pose(sent[-1])[1:], in_odom) == pytest.approx(robot.pose, abs=0.1)


def test_sensor_msgs_range_on_one_topic_for_each_anchor(robot):
    topics = {name: f"uwb/{name}" for name in HALL}
    robot.start({"range_type": "sensor_msgs/msg/Range", "range_topics": tuple(topics.values())})
    robot.connect(odom=Odometry, **dict.fromkeys(topics.values(), SensorRange))

    def send(t):
        for name, distance in robot.distances().items():
            message = SensorRange(range=distance, max_range=50.0)
            message.header.frame_id = name.lower()
            encoding.set_stamp(message.header.stamp, t)
            robot.publisher(SensorRange, topics[name]).publish(message)

    assert robot.error(robot.drive(10, speed=0.0, senders=(send, robot.send_odometry))) < 0.3


def test_a_driver_with_no_preset_and_no_stamps_needs_only_parameters(robot):
    robot.landmarks_file.write_text(
        "id,x,y,z\n" + "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(HALL.values()))
    )
    robot.start(
        {"range_type": "std_msgs/Float32MultiArray", "range_fields.range": "data[]", "range_unit": 0.01}
    )
    robot.connect(odom=Odometry, ranges=Float32MultiArray)

    def send(_):
        centimetres = [100.0 * distance for distance in robot.distances().values()]
        robot.publisher(Float32MultiArray, "ranges").publish(Float32MultiArray(data=centimetres))

    t = robot.drive(15, speed=0.0, senders=(send, robot.send_odometry))
    assert robot.error(t - 0.2) < 0.3


def test_bad_values_do_not_reach_the_output_and_a_rival_localiser_is_named(robot):
    node = robot.start(KNOWN_START)
    transforms = robot.listen(TFMessage, "/tf")
    robot.connect()
    t, sound = robot.drive(5), robot.pose
    bad = (0.0, math.inf, -math.inf, math.nan, -3.0, 1e300)
    message = RangeArray(
        ranges=[Range(landmark=name, range=value) for name in ("A", "", "?") for value in bad]
    )
    message.ranges.append(Range(landmark="B", range=robot.distances()["B"], stddev=math.nan))
    for stamp in (t, 0.0, -5.0, 2e9):
        encoding.set_stamp(message.header.stamp, stamp)
        robot.publisher(RangeArray, "ranges").publish(message)
    for robot.pose in ((math.nan, 0.0, 0.0), (0.0, math.inf, 0.0)):
        robot.send_odometry(t + 0.001)
    robot.pose = sound
    assert robot.error(robot.drive(10)) < 0.1
    sent = [*robot.poses, *(entry for message in transforms for entry in message.transforms)]
    assert all(math.isfinite(sum(stamped_pose(message))) for message in sent)
    assert "Traceback" not in node.output

    assert "Another node" not in node.output
    rival = TFMessage(transforms=[encoding.transform_message("map", "odom", t)])
    robot.wait(
        lambda: "Another node also sends" in node.output,
        meanwhile=lambda: robot.publisher(TFMessage, "tf").publish(rival),
    )


def test_ranges_that_are_all_left_out_are_explained(robot):
    node = robot.start({"landmark_pattern": "anchor_(d+)\x07"})
    robot.connect()
    robot.wait(lambda: "No range on /ranges is used" in node.output, meanwhile=lambda: robot.drive(1))
    assert r"is 'anchor_(d+)\x07', which does not match names such as 'D'" in node.output


def test_another_robot_s_tag_and_a_missing_frame_are_named_and_the_pose_holds(robot):
    node = robot.start(KNOWN_START)
    robot.connect()
    senders = (
        lambda t: robot.send_ranges(t, "ours"),
        lambda t: robot.send_ranges(t, "theirs", (2.0, 1.0, 0.0)),
        robot.send_odometry,
    )
    words = ("following tag 'ours', and leaving out 'theirs'", "to the tag's frame 'ours', so")
    robot.wait(lambda: all(w in node.output for w in words), meanwhile=lambda: robot.drive(1, 0.0, senders))
    assert robot.error(robot.drive(5, 0.0, senders)) < 0.1


def test_a_frame_that_is_sent_again_and_again_is_no_reading(robot):
    robot.landmarks_file.write_text(
        "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(HALL.values()))
    )
    fields = {"range_fields.range": "data[]", "range_fields.counter": "layout.data_offset"}
    node = robot.start({**KNOWN_START, "range_type": "std_msgs/Float32MultiArray", **fields})
    robot.connect(odom=Odometry, ranges=Float32MultiArray)
    last = Float32MultiArray(data=list(robot.distances().values()))
    last.layout.data_offset = 1234
    senders = (lambda _: robot.publisher(Float32MultiArray, "ranges").publish(last), robot.send_odometry)
    robot.wait(
        lambda: "repeats its last frame" in node.output, meanwhile=lambda: robot.drive(1, 0.5, senders)
    )
    assert robot.error(robot.drive(12, 0.5, senders) - 0.5) < 0.4

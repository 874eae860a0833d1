"""The other side of a node's topics and services: a robot that drives in a hall, and what it hears back."""

import contextlib
import math
import sys
import time

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import ChangeState, GetState
from moment_localizer_msgs.msg import Range, RangeArray, RangeBearing, RangeBearingArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from moment_localizer.base.geometry import between, compose
from moment_localizer.logs.landmark_file import write_landmarks
from moment_localizer.logs.parameter_file import format_parameters
from moment_localizer.messages.fields import seconds
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.ros import encoding
from test.support.nodes import Process

HALL = {"A": (0.0, 0.0, 2.0), "B": (12.0, 0.0, 2.0), "C": (12.0, 9.0, 2.0), "D": (0.0, 9.0, 2.0)}
START = (3.0, 2.0, 0.5)
KNOWN_START = {
    "set_initial_pose": True,
    **dict(zip(("initial_pose.x", "initial_pose.y", "initial_pose.yaw"), START, strict=True)),
}


def initial_pose(pose, frame="map"):
    """As Simple Commander sends it: no stamp and no covariance."""
    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    encoding.set_pose_with_covariance(message, 0.0, pose, None)
    return message


class Robot:
    """Its odometry and ranges are exact. It starts at `START`, where its odometry reads ``first_odometry``.

    Attributes:
        pose: The true pose.
        t: The stamp of the latest messages; None follows the system clock.
    """

    def __init__(self, folder, namespace="", qos=1000):
        self.folder, self.qos = folder, qos
        self.landmarks_file = folder / "landmarks.csv"
        write_landmarks(self.landmarks_file, HALL)
        self._stack = contextlib.ExitStack()
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        self._stack.callback(context.shutdown)
        self.node = rclpy.create_node("robot", namespace=namespace, context=context)
        self._stack.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._publishers, self._clients = {}, {}
        self.pose, self.t = START, None
        self.first_odometry = (0.0, 0.0, 0.0)
        self.frames = "odom", "base_footprint"
        self.poses = self.listen(PoseWithCovarianceStamped, "pose")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._stack.__exit__(*error)

    def run(self, command, **environment):
        return self._stack.enter_context(Process(command, **environment))

    def start(self, parameters=None, *arguments, filter="moment", wait="Active", **environment):
        """Start a node, and wait until it has logged ``wait``."""
        file = self.folder / f"parameters-{time.monotonic_ns()}.yaml"
        file.write_text(format_parameters({"landmarks_file": str(self.landmarks_file), **(parameters or {})}))
        program = [sys.executable, "-m", "moment_localizer.ros.main", filter]
        process = self.run([*program, "--ros-args", "--params-file", file, *arguments], **environment)
        if wait:
            process.wait_for_output(wait)
        return process

    def listen(self, kind, topic, qos=1000):
        """The list to which messages on ``topic`` are added."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def publisher(self, kind, topic, qos=None):
        """A publisher that a node has found."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos or self.qos)
        publisher = self._publishers[topic]
        if not publisher.get_subscription_count():
            self.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def connect(self, **inputs):
        """Wait until these topics, by default odom and ranges, and the pose are matched at both ends."""
        for topic, kind in (inputs or {"odom": Odometry, "ranges": RangeArray}).items():
            self.publisher(kind, topic)
        self.spin(0.3)

    def spin(self, duration):
        deadline = time.monotonic() + duration
        while (left := deadline - time.monotonic()) > 0.0:
            self._executor.spin_once(timeout_sec=left)

    def wait(self, condition, what="the condition", timeout=30.0, meanwhile=None):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            if meanwhile:
                meanwhile()
            self.spin(0.02)
        return result

    def call(self, kind, service, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        assert self._clients[service].wait_for_service(60.0), service
        future = self._clients[service].call_async(kind.Request(**fields))
        self.wait(future.done, service, timeout=180.0)
        return future.result()

    def transition(self, node, number):
        request = ChangeState.Request()
        request.transition.id = number
        return self.call(ChangeState, f"{node}/change_state", transition=request.transition).success

    def state(self, node):
        return self.call(GetState, f"{node}/get_state").current_state.label

    @property
    def odometry(self):
        return compose(self.first_odometry, between(START, self.pose))

    def distances(self, tag=(0.0, 0.0, 0.0)):
        x, y, _ = compose(self.pose, (tag[0], tag[1], 0.0))
        return {name: math.dist(place, (x, y, tag[2])) for name, place in HALL.items()}

    def send_clock(self, t):
        message = Clock()
        encoding.set_stamp(message.clock, t)
        self.publisher(Clock, "clock").publish(message)

    def send_odometry(self, t):
        message = Odometry(child_frame_id=self.frames[1])
        message.header.frame_id = self.frames[0]
        encoding.set_pose_with_covariance(message, t, self.odometry, None)
        self.publisher(Odometry, "odom").publish(message)

    def send_ranges(self, t, frame="", tag=(0.0, 0.0, 0.0)):
        message = RangeArray(ranges=[Range(landmark=k, range=v) for k, v in self.distances(tag).items()])
        message.header.frame_id = frame
        encoding.set_stamp(message.header.stamp, t)
        self.publisher(RangeArray, "ranges").publish(message)

    def send_bearings(self, t):
        message = RangeBearingArray()
        for name, distance in self.distances().items():
            ahead, left, _ = between(self.pose, (*HALL[name][:2], 0.0))
            message.ranges.append(
                RangeBearing(landmark=name, range=distance, bearing=math.atan2(left, ahead))
            )
        encoding.set_stamp(message.header.stamp, t)
        self.publisher(RangeBearingArray, "ranges").publish(message)

    def drive(self, steps=10, speed=0.5, senders=None):
        """Go on along a circle for ``steps`` of 50 ms, and return the last stamp."""
        for _ in range(steps):
            self.pose = compose(self.pose, (0.05 * speed, 0.0, 0.02 * speed))
            if self.t is not None:
                self.t += 0.05
            t = time.time() if self.t is None else self.t
            for send in senders or (self.send_ranges, self.send_odometry):
                send(t)
            self.spin(0.05 if self.t is None else 0.003)
        return t

    def located(self, t, poses=None):
        """The first pose that the node gives for ``t`` or later."""
        poses = self.poses if poses is None else poses
        self.wait(lambda: poses and seconds(poses[-1].header.stamp) > t - 1e-5, f"the pose at {t}")
        return stamped_pose(poses[-1])[1:]

    def error(self, t, poses=None):
        return math.dist(self.located(t, poses)[:2], self.pose[:2])


def latched():
    return QoSProfile(depth=1, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL)


def values(entry):
    """The key-value pairs of a ``DiagnosticStatus``."""
    return {pair.key: pair.value for pair in entry.values}

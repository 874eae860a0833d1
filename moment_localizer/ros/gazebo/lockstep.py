"""Keeping Gazebo and the nodes in lockstep.

The world advances to its next odometry message only when every node has answered the last one. A run is thus
as fast as the computer allows, and a slow or busy computer changes only how long it takes.
"""

import functools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from moment_localizer_msgs.msg import RangeArray
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from std_msgs.msg import Empty, UInt32

from moment_localizer.logs.bag.writer import BagWriter
from moment_localizer.messages.fields import seconds
from moment_localizer.ros.gazebo.bridge import Bridge
from moment_localizer.ros.gazebo.helper_node import DEPTH
from moment_localizer.ros.processes import Processes
from moment_localizer.ros.recorder import Recorder
from moment_localizer.ros.spinner import Spinner
from moment_localizer.simulation.missions import Mission
from moment_localizer.simulation.sensor import RangeSensor

_GAZEBO_START = 60.0  # s
_NODE_START = 900.0  # s, enough to compile three filters on a small computer
_ANSWER = 30.0  # s
_SETTLING = 1.0  # s for the nodes to find each other, and for the last messages to come


class Lockstep:
    """The bridge, and the recorder of all that the nodes publish.

    Attributes:
        reached: For each waypoint that the driver believes it has reached, the time.
        heard: The stamp of the last range.
    """

    def __init__(
        self, node: Node, processes: Processes, bridge: Bridge, mission: Mission, bag: BagWriter
    ) -> None:
        self._node, self._processes, self._bridge, self._bag = node, processes, bridge, bag
        self._spinner = Spinner(node)
        self._schedule = RangeSensor(mission.landmarks, mission.sensor, np.random.default_rng())
        self.recorders = [Recorder(self._spinner, name, mission.route.flies) for name in mission.filters]
        self._flies = mission.route.flies
        self.reached: list[float] = []
        self._commanded = False
        self._measured = self.heard = -math.inf
        self._topics = {
            "/ranges": RangeArray,
            "/cmd_vel": Twist,
            "/carry": Empty,
            "/waypoints_reached": UInt32,
        }
        for topic, kind in self._topics.items():
            self._spinner.subscribe(kind, topic, QoSProfile(depth=DEPTH))

    def connect(self) -> None:
        """Wait until the world is up and every node listens."""
        bridge = self._bridge
        self._wait("gazebo", lambda: bridge.has_stepped(0.0), _GAZEBO_START)
        self._wait_for_filters(lambda recorder: recorder.reached > -math.inf, _NODE_START)
        self._wait("sensor_node", lambda: bridge.listeners("/ground_truth") > 0, _NODE_START)
        self._wait("driver_node", self._driver_listens, _NODE_START)
        self._wait("driver_node", lambda: all(map(self._node.count_publishers, self._topics)), _NODE_START)
        self.settle()

    def _driver_listens(self) -> bool:
        if not self._flies:
            return self._bridge.listeners("/odom") > len(self.recorders)
        listeners = self._node.get_subscriptions_info_by_topic("/clock")
        return any(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in listeners)

    def step(self) -> float:
        """Publish the world's state, let the nodes answer, and advance it. Returns the time published."""
        bridge, self._commanded = self._bridge, False
        for topic, message in bridge.publish().items():
            self._bag.write_serialized(
                topic, _type_name(type(message)), bridge.time, serialize_message(message)
            )
        if self._schedule.due(bridge.time):
            self._wait("sensor_node", lambda: self._measured >= bridge.time, _ANSWER)
        self._wait("driver_node", lambda: self._commanded, _ANSWER)
        bridge.request_step()
        self._wait_for_filters(lambda recorder: recorder.reached >= self.heard, _ANSWER)
        self._wait("gazebo", lambda: bridge.has_stepped(0.05), _ANSWER, spin=0.0)
        return bridge.time

    def settle(self) -> None:
        """Take the messages that are under way."""
        end = time.monotonic() + _SETTLING
        while time.monotonic() < end:
            self._receive(0.05)

    def _wait_for_filters(self, done: Callable[[Recorder], bool], timeout: float) -> None:
        for recorder in self.recorders:
            self._wait(f"{recorder.filter}_node", functools.partial(done, recorder), timeout)

    def _wait(self, name: str, done: Callable[[], bool], timeout: float, spin: float = 0.05) -> None:
        """Time is counted in short stretches, so that a run survives Ctrl-Z or a closed lid."""
        waited, last = 0.0, time.monotonic()
        while not done():
            self._receive(spin)
            now = time.monotonic()
            waited, last = waited + min(now - last, 1.0), now
            if waited > timeout:
                raise self._processes.failure(name, f"has not answered for {timeout:g} s")

    def _receive(self, timeout: float) -> None:
        self._processes.check()
        arrivals = self._spinner.spin_once(timeout)
        for recorder in self.recorders:
            recorder.take(arrivals)
        for arrival in arrivals:
            topic, kind = arrival.subscription.topic_name, arrival.subscription.msg_type
            if self._bridge.time:
                self._bag.write_serialized(topic, _type_name(kind), self._bridge.time, arrival.data)
            if topic in self._topics:
                self._handle(arrival.message())

    def _handle(self, message: Any) -> None:
        if isinstance(message, Twist):
            self._bridge.velocity = message.linear.x, message.linear.y, message.linear.z
            self._bridge.turn_rate = message.angular.z
            self._commanded = True
        elif isinstance(message, RangeArray):
            self._measured = seconds(message.header.stamp)
            self.heard = self._measured if message.ranges else self.heard
        elif isinstance(message, UInt32):
            self.reached.append(self._bridge.time)
        else:
            self._bridge.carry = True


def _type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"

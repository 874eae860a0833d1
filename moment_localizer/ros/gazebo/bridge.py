"""Our small stand-in for ros_gz: it carries the world's topics, one step at a time."""

import contextlib
import json
import select
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from moment_localizer.messages.fields import seconds
from moment_localizer.ros.gazebo.helper_node import DEPTH
from moment_localizer.ros.processes import Processes
from moment_localizer.simulation.missions import Mission
from moment_localizer.simulation.world import STEP


class Bridge:
    """Starts ``gz sim``, paused, and the relay beside it.

    Attributes:
        time: The stamp of the last messages published.
        velocity, turn_rate: The command that holds for the next step.
        carry: Whether the robot is to be carried off at the next step.
    """

    def __init__(
        self, node: Node, processes: Processes, world: Path, mission: Mission, environment: Mapping[str, str]
    ) -> None:
        self.time = self.turn_rate = 0.0
        self.velocity = (0.0, 0.0, 0.0)
        self.carry = False
        self._clock = node.create_publisher(Clock, "/clock", DEPTH)
        topics = ["/ground_truth"] if mission.route.flies else ["/ground_truth", "/odom"]
        self._publishers = {topic: node.create_publisher(Odometry, topic, DEPTH) for topic in topics}
        self._link, far_end = socket.socketpair()
        self._received = b""
        with far_end:
            relay = Path(__file__).with_name("relay.py")
            arguments = (far_end.fileno(), round(1.0 / (mission.odometry_rate * STEP)), *topics)
            processes.start("gazebo", ["gz", "sim", "-s", "-v", "2", world], environment)
            processes.start("relay", ["python", "-I", relay, *arguments], environment, [far_end.fileno()])

    def listeners(self, topic: str) -> int:
        return int(self._publishers[topic].get_subscription_count())

    def request_step(self) -> None:
        """Pass on the commands, and have the world advance to its next odometry message."""
        order = {"velocity": self.velocity, "turn_rate": self.turn_rate, "carry": self.carry}
        self.carry = False
        with contextlib.suppress(ConnectionError):  # The relay has ended, which its supervisor reports.
            self._link.sendall(json.dumps(order).encode() + b"\n")

    def has_stepped(self, timeout: float) -> bool:
        """Whether Gazebo's answer is there, or comes within ``timeout`` seconds."""
        if not self._received.endswith(b"\n") and select.select([self._link], [], [], timeout)[0]:
            with contextlib.suppress(ConnectionError):
                self._received += self._link.recv(65536)
        return self._received.endswith(b"\n")

    def publish(self) -> dict[str, Odometry]:
        """Publish Gazebo's answer, and return the messages by topic."""
        answer, self._received = json.loads(self._received), b""
        messages = {topic: _odometry(answer[topic]) for topic in self._publishers}
        stamp = messages["/ground_truth"].header.stamp
        self.time = seconds(stamp)
        self._clock.publish(Clock(clock=stamp))
        for topic, message in messages.items():
            self._publishers[topic].publish(message)
        return messages

    def close(self) -> None:
        self._link.close()


def _odometry(fields: Mapping[str, Any]) -> Odometry:
    message = Odometry(child_frame_id=fields["child_frame_id"])
    message.header.frame_id = fields["frame_id"]
    message.header.stamp = Time(sec=fields["stamp"][0], nanosec=fields["stamp"][1])
    pose, twist = message.pose.pose, message.twist.twist
    for owner, name in ((pose, "position"), (pose, "orientation"), (twist, "linear"), (twist, "angular")):
        for axis, value in zip("xyzw", fields[name], strict=False):
            setattr(getattr(owner, name), axis, value)
    return message

"""The Gazebo half of the bridge: it steps a paused world on request.

This script runs on Gazebo's own Python, which has neither ROS nor this package. Its arguments are an
inherited socket, the number of physics steps between two odometry messages, and their topics. Over the
socket go lines of JSON: each ``{"velocity", "turn_rate", "carry"}`` is answered by the next message of each
topic. The first answer comes unasked, when the world is up.
"""

import contextlib
import json
import queue
import socket
import sys
import time
from typing import Any

from gz.msgs.boolean_pb2 import Boolean
from gz.msgs.empty_pb2 import Empty
from gz.msgs.odometry_pb2 import Odometry
from gz.msgs.twist_pb2 import Twist
from gz.msgs.world_control_pb2 import WorldControl
from gz.transport import Node


def plain(message: Odometry) -> dict[str, Any]:
    stamp, p, q = message.header.stamp, message.pose.position, message.pose.orientation
    v, w = message.twist.linear, message.twist.angular
    return {
        **{entry.key: entry.value[0] for entry in message.header.data},
        "stamp": (stamp.sec, stamp.nsec),
        "position": (p.x, p.y, p.z),
        "orientation": (q.x, q.y, q.z, q.w),
        "linear": (v.x, v.y, v.z),
        "angular": (w.x, w.y, w.z),
    }


class World:
    """The topics and the control service of the world."""

    def __init__(self, steps: int, topics: list[str]) -> None:
        self._node = Node()
        self._step = WorldControl(pause=True, multi_step=steps)
        self._inboxes: dict[str, queue.SimpleQueue] = {}
        for topic in topics:
            self._inboxes[topic] = queue.SimpleQueue()
            self._node.subscribe(Odometry, topic, self._inboxes[topic].put)
        self.velocity = self._node.advertise("/cmd_vel", Twist)
        self.carry = self._node.advertise("/carry", Empty)

    def connect(self) -> dict[str, Any]:
        """Step until all topics arrive with one stamp: what is sent to a new subscriber may be lost."""
        while not (self.velocity.has_connections() and self.carry.has_connections()):
            time.sleep(0.05)
        while True:
            self._request_step()
            time.sleep(0.5)
            latest = {}
            for topic, inbox in self._inboxes.items():
                while not inbox.empty():
                    latest[topic] = plain(inbox.get())
            if len(latest) == len(self._inboxes) and len({each["stamp"] for each in latest.values()}) == 1:
                return latest

    def step(self) -> dict[str, Any]:
        self._request_step()
        return {topic: plain(inbox.get()) for topic, inbox in self._inboxes.items()}

    def _request_step(self) -> None:
        """The messages that follow show that it was done, and the other half notices if none come."""
        self._node.request("/world/landmarks/control", self._step, WorldControl, Boolean, 2000)


def main() -> None:
    link = socket.socket(fileno=int(sys.argv[1])).makefile("rw")
    world = World(int(sys.argv[2]), sys.argv[3:])
    print(json.dumps(world.connect()), file=link, flush=True)
    for line in link:
        order = json.loads(line)
        linear = dict(zip("xyz", order["velocity"], strict=True))
        world.velocity.publish(Twist(linear=linear, angular={"z": order["turn_rate"]}))
        if order["carry"]:
            world.carry.publish(Empty())
        print(json.dumps(world.step()), file=link, flush=True)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()

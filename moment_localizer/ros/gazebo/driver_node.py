"""The node that drives the simulated robot along its route."""

import math
import sys
from dataclasses import dataclass

from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from moment_localizer_msgs.msg import Status
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Empty, UInt32

from moment_localizer.base.settings.declaration import setting
from moment_localizer.messages.fields import seconds
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.ros.gazebo.helper_node import DEPTH, declare, spin
from moment_localizer.simulation.pilot import FlightPilot, Pilot, Route


@dataclass(frozen=True)
class _DriverSetup:
    wait_for: str = setting("", "Stand until these topics, separated by spaces, have publishers.")


class DriverNode(Node):
    """Answers each ``odom`` message with one on ``cmd_vel``, and counts on ``waypoints_reached``.

    A drone has no odometry, and answers ``/clock``.
    """

    def __init__(self) -> None:
        super().__init__("driver")
        route = declare(self, Route)
        self._pilot = FlightPilot(route) if route.flies else Pilot(route)
        self._awaited = declare(self, _DriverSetup).wait_for.split()
        self._velocity = self.create_publisher(Twist, "cmd_vel", DEPTH)
        self._carry = self.create_publisher(Empty, "carry", DEPTH)
        self._progress = self.create_publisher(UInt32, "waypoints_reached", DEPTH)
        if route.flies or route.steer_by == "pose":
            self.create_subscription(PoseWithCovarianceStamped, "pose", self._on_pose, DEPTH)
            self.create_subscription(Status, "status", self._on_status, DEPTH)
        kind, topic = (Clock, "/clock") if route.flies else (Odometry, "odom")
        self.create_subscription(kind, topic, self._on_step, DEPTH)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        t, x, y, yaw = stamped_pose(message)
        if not math.isfinite(x + y + yaw):
            return
        if isinstance(self._pilot, FlightPilot):
            self._pilot.position = x, y, message.pose.pose.position.z
        else:
            self._pilot.locate(t, (x, y, yaw))

    def _on_status(self, message: Status) -> None:
        self._pilot.status = message.status

    def _on_step(self, message: Odometry | Clock) -> None:
        t, x, y, yaw = (
            (seconds(message.clock), 0, 0, 0) if isinstance(message, Clock) else stamped_pose(message)
        )
        self._awaited = [topic for topic in self._awaited if not self.count_publishers(topic)]
        if self._awaited or not math.isfinite(x + y + yaw):
            return
        pilot, before, command = self._pilot, self._pilot.reached, Twist()
        if isinstance(pilot, FlightPilot):
            command.linear.x, command.linear.y, command.linear.z = pilot.fly(t)
        else:
            command.linear.x, command.angular.z = pilot.drive(t, (x, y, yaw))
        if pilot.reached > before:
            self.get_logger().info(f"Reached waypoint {pilot.reached} of {len(pilot.route.places)}")
            self._progress.publish(UInt32(data=pilot.reached))
            if pilot.reached == pilot.route.carry_after:
                self.get_logger().info("The robot is carried elsewhere")
                self._carry.publish(Empty())
        self._velocity.publish(command)


def main() -> int:
    return spin(DriverNode)


if __name__ == "__main__":
    sys.exit(main())

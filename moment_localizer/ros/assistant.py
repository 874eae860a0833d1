"""Running beside AMCL or slam_toolbox: watch its transform, and send it ``initialpose``."""

import math
from collections import deque

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from moment_localizer.base.geometry import compose
from moment_localizer.base.records import Estimate, InitialPose, Pose, Record
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import frame_name
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.ros import encoding
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.claims import describe, widened
from moment_localizer.ros.referee import Referee
from moment_localizer.ros.spinner import Arrival, Spinner

_TRANSFORMS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


class Assistant:
    """The other's pose is read from its transform. Its pose topic is silent while the robot stands."""

    def __init__(self, node: Node, spinner: Spinner, settings: Settings, alerts: Alerts) -> None:
        self._frames = frame_name(settings.global_frame_id), frame_name(settings.odom_frame_id)
        self._feed = spinner.subscribe(TFMessage, "/tf", _TRANSFORMS)
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
        self._alerts, self._referee = alerts, Referee()
        self._correction: Pose | None = None
        self._heard = -math.inf
        self._sent: deque[tuple[float, float]] = deque(maxlen=100)

    def sift(self, arrivals: list[Arrival], now: float) -> list[Arrival]:
        """Read the other's transform, and return the messages that are the localiser's."""
        mark = self._frames[0].encode()  # Most transforms are not worth deserialising.
        for arrival in arrivals:
            if arrival.subscription is self._feed and mark in arrival.data:
                for entry in arrival.message().transforms:
                    if (frame_name(entry.header.frame_id), frame_name(entry.child_frame_id)) == self._frames:
                        correction = stamped_pose(entry)[1:]
                        if math.isfinite(sum(correction)):
                            self._correction, self._heard = correction, now
        return [arrival for arrival in arrivals if arrival.subscription is not self._feed]

    def is_echo(self, record: Record) -> bool:
        return isinstance(record, InitialPose) and (record.x, record.y) in self._sent

    def review(self, estimate: Estimate, in_odom: Pose | None, now: float, settings: Settings) -> None:
        """Send the pose if the other needs it. ``in_odom`` is None if the base has no such pose."""
        alive = abs(now - self._heard) < settings.assist_patience
        if alive and in_odom is None:
            return
        theirs = compose(self._correction, in_odom) if self._correction and in_odom and alive else None
        if not self._referee.is_due(estimate, theirs, now, settings):
            return
        pose = widened(InitialPose(*estimate[:5]), settings)
        if theirs and not estimate.has_heading:  # slam_toolbox would take our 0 at its word.
            pose = pose._replace(yaw=theirs[2])
        message = PoseWithCovarianceStamped()
        message.header.frame_id = self._frames[0]
        encoding.set_pose_with_covariance(
            message, pose.t, pose[1:4], pose.covariance, estimate.z, estimate.z_variance
        )
        if not self._sent:
            self._alerts.inform(f"Sent the other localiser its initial pose, {describe(pose)}")
        elif theirs is None:
            self._alerts.warn(
                "no other localiser",
                "No localiser sends the transform from '{}' to '{}', so 'initialpose' is repeated: start "
                "AMCL or slam_toolbox, or set 'assist' to false".format(*self._frames),
            )
        else:
            self._alerts.warn(
                "other localiser off",
                f"The other localiser is {math.dist(theirs[:2], pose[1:3]):.1f} m and "
                f"{abs(math.remainder(theirs[2] - pose.yaw, math.tau)):.2f} rad off, so it was sent "
                f"{describe(pose)}. If this repeats, check that the landmarks are in the frame of its map",
                every=0.0,
            )
        self._sent.append((pose.x, pose.y))
        self._publisher.publish(message)

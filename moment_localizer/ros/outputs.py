"""The node's results: pose, status and density."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from moment_localizer_msgs import msg
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from moment_localizer.base.records import Estimate, Pose, Status
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import frame_name
from moment_localizer.moments.density import Mixture
from moment_localizer.ros import encoding
from moment_localizer.ros.fusion import Thinning
from moment_localizer.ros.wiring import own_name

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DEPTH = 100


class Outputs:
    """The publishers, and the messages that they send again and again. Nothing that holds NaN is sent."""

    def __init__(self, node: Node, settings: Settings) -> None:
        def publisher(kind: type, name: str, qos: QoSProfile | int) -> Any:
            return node.create_publisher(kind, own_name(name, settings), qos)

        self._pose_publishers = [publisher(PoseWithCovarianceStamped, "pose", _DEPTH)]
        if not settings.assist:
            self._pose_publishers.append(publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED))
        self._fusion_publisher = publisher(PoseWithCovarianceStamped, "fusion_pose", 10)
        self._status_publisher = publisher(msg.Status, "status", _DEPTH)
        self._density_publisher = publisher(msg.Density, "density", 10)
        self._pose, self._status = PoseWithCovarianceStamped(), msg.Status()
        self._pose.header.frame_id = self._status.header.frame_id = frame_name(settings.global_frame_id)
        self._thinning = Thinning()

    def send_pose(self, t: float, pose: Pose, covariance: np.ndarray) -> None:
        self._send_pose(self._pose_publishers, t, pose, covariance)

    def send_for_fusion(self, estimate: Estimate, settings: Settings) -> None:
        if (covariance := self._thinning.covariance(estimate, settings)) is not None:
            self._send_pose([self._fusion_publisher], estimate.t, estimate[1:4], covariance)

    def _send_pose(self, publishers: list[Any], t: float, pose: Pose, covariance: np.ndarray) -> None:
        if math.isfinite(t + sum(pose) + covariance.sum()):
            encoding.set_pose_with_covariance(self._pose, t, pose, covariance)
            for publisher in publishers:
                publisher.publish(self._pose)

    def send_status(self, t: float, status: Status, error_radius: float) -> None:
        if self._status_publisher.get_subscription_count():
            encoding.set_stamp(self._status.header.stamp, t)
            self._status.status = status.value
            self._status.error_radius = float(error_radius) if error_radius >= 0.0 else math.inf
            self._status_publisher.publish(self._status)

    def wants_density(self) -> bool:
        return bool(self._density_publisher.get_subscription_count())

    def send_density(self, t: float, density: Mixture) -> None:
        parts = density.components
        if math.isfinite(sum(p.mean.sum() + p.scale.sum() + p.coefficients.sum() for p in parts)):
            self._density_publisher.publish(encoding.density_message(density, self._pose.header.frame_id, t))

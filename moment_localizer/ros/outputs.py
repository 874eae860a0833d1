"""The node's results: pose, velocity, status and density."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from moment_localizer_msgs import msg
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from moment_localizer.base.records import Estimate, Status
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
        self._odometry_publisher = publisher(Odometry, "map_odometry", _DEPTH)
        self._status_publishers = [
            (publisher(kind, name, _DEPTH), kind())
            for kind, name in ((msg.Status, "status"), (msg.SpatialStatus, "spatial_status"))
        ]
        self._density_publishers = [publisher(msg.Density, "density", 10)]
        if settings.estimate_height:
            self._density_publishers.append(publisher(msg.SpatialDensity, "spatial_density", 10))
        self._pose = PoseWithCovarianceStamped()
        self._odometry = Odometry(child_frame_id=frame_name(settings.base_frame_id))
        for message in (self._pose, self._odometry, *(message for _, message in self._status_publishers)):
            message.header.frame_id = frame_name(settings.global_frame_id)
        self._unknown_height = math.inf if settings.estimate_height else 0.0
        self._thinning = Thinning()

    def send_pose(self, estimate: Estimate) -> None:
        _publish(self._pose_publishers, self._pose, estimate)

    def send_for_fusion(self, estimate: Estimate, settings: Settings) -> None:
        if (factor := self._thinning.factor(estimate, settings)) is not None:
            _publish([self._fusion_publisher], self._pose, estimate, factor)

    def send_velocity(self, estimate: Estimate) -> None:
        """The message wants its twist in the base's axes. Without a heading those are the map's."""
        vx, vy, vz = map(float, estimate.velocity)
        if not self._odometry_publisher.get_subscription_count():
            return
        if math.isfinite(vx + vy + vz + estimate.yaw + estimate.turn_rate + estimate.velocity_variance):
            twist, cos, sin = self._odometry.twist, math.cos(estimate.yaw), math.sin(estimate.yaw)
            linear = twist.twist.linear
            linear.x, linear.y, linear.z = cos * vx + sin * vy, cos * vy - sin * vx, vz
            twist.twist.angular.z = float(estimate.turn_rate)
            twist.covariance[:15:7] = estimate.velocity_variance
            _publish([self._odometry_publisher], self._odometry, estimate)

    def send_status(self, t: float, estimate: Estimate | None) -> None:
        """None stands for a search."""
        for publisher, message in self._status_publishers:
            if publisher.get_subscription_count():
                encoding.set_stamp(message.header.stamp, t)
                message.status = (estimate.status if estimate else Status.SEARCHING).value
                message.error_radius = _radius(estimate.error_radius if estimate else math.inf)
                if isinstance(message, msg.SpatialStatus):
                    message.height_radius = _radius(
                        estimate.height_radius if estimate else self._unknown_height
                    )
                    message.has_heading = bool(estimate and estimate.has_heading)
                publisher.publish(message)

    def wants_density(self) -> bool:
        return any(publisher.get_subscription_count() for publisher in self._density_publishers)

    def send_density(self, t: float, density: Mixture) -> None:
        total = sum(p.mean.sum() + p.scale.sum() + p.coefficients.sum() for p in density.components)
        if math.isfinite(total + sum(h.mean + h.stddev + np.sum(h.slopes) for h in density.heights)):
            for spatial, publisher in enumerate(self._density_publishers):
                if publisher.get_subscription_count():
                    frame = self._pose.header.frame_id
                    publisher.publish(encoding.density_message(density, frame, t, bool(spatial)))


def _publish(publishers: Sequence[Any], message: Any, estimate: Estimate, factor: float = 1.0) -> None:
    """Send the pose, with its covariance multiplied by ``factor``."""
    t, pose, z, z_variance = estimate.t, estimate[1:4], estimate.z, factor * estimate.z_variance
    if math.isfinite(t + sum(pose) + z + z_variance + estimate.covariance.sum()):
        encoding.set_pose_with_covariance(message, t, pose, factor * estimate.covariance, z, z_variance)
        for publisher in publishers:
            publisher.publish(message)


def _radius(value: float) -> float:
    return float(value) if value >= 0.0 else math.inf

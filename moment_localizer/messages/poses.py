"""Odometry, pose and transform messages to records."""

import math
from typing import Any

import numpy as np

from moment_localizer.base.geometry import between, compose, invert
from moment_localizer.base.records import InitialPose, Odometry, Pose, SpatialOdometry, SpatialPose
from moment_localizer.messages.fields import frame_name, seconds
from moment_localizer.messages.transforms import Transform, TransformBuffer, yaw_of

PLANAR = np.ix_((0, 1, 5), (0, 1, 5))
"""Where x, y and yaw stand in a ROS 6 x 6 covariance."""

LEVEL = 1e-9
"""m. Heights that differ by less are one, but for rounding."""

_SAME_ORIGIN = 0.05  # m and rad within which two sources of odometry count as one
_SAME_PASS = 1.0  # s by which one may lag the other; more means that the clock has started again


def stamped_pose(message: Any) -> tuple[float, float, float, float]:
    """t, x, y and yaw of an ``Odometry``, ``Pose(WithCovariance)Stamped`` or ``TransformStamped``.

    Yaw is NaN if the quaternion is all zeros.
    """
    p, q = position_and_orientation(message)
    return seconds(message.header.stamp), p.x, p.y, yaw_of(q.w, q.x, q.y, q.z)


def position_and_orientation(message: Any) -> tuple[Any, Any]:
    """Of any message that `stamped_pose` takes."""
    if hasattr(message, "transform"):
        return message.transform.translation, message.transform.rotation
    pose = getattr(message.pose, "pose", message.pose)
    return pose.position, pose.orientation


def odometry_from_message(
    message: Any,
    topic: str = "",
    received: float | None = None,
    transforms: TransformBuffer | None = None,
    base_frame: str = "",
) -> SpatialOdometry:
    """The record of a ``nav_msgs/Odometry`` or stamped pose.

    If the message is about another frame of the robot that ``transforms`` links to ``base_frame``, the pose
    is moved to the base.
    """
    t, x, y, yaw = stamped_pose(message)
    p, q = position_and_orientation(message)
    z, child = p.z, frame_name(getattr(message, "child_frame_id", ""))
    if transforms is not None and child != base_frame and math.isfinite(yaw):
        base = transforms.lookup(child, base_frame)
        if base is not None:
            x, y, yaw = compose((x, y, yaw), base.pose)
            norm = math.hypot(q.w, q.x, q.y, q.z)
            attitude = Transform((x, y, z), (q.w / norm, q.x / norm, q.y / norm, q.z / norm))
            z += attitude.turn(base.translation)[2]
    return SpatialOdometry(t, x, y, yaw, received, topic, z)


def initial_pose_from_message(message: Any) -> InitialPose:
    """The record of a ``PoseWithCovarianceStamped``. No stamp means now, and no orientation means yaw 0.

    RViz leaves z and its variance at 0, which claims nothing of the height.
    """
    t, x, y, yaw = stamped_pose(message)
    p, q = position_and_orientation(message)
    covariance = np.array(message.pose.covariance, dtype=float).reshape(6, 6)
    pose = InitialPose(t or math.nan, x, y, yaw if q.w or q.x or q.y or q.z else 0.0, covariance[PLANAR])
    z_stddev = math.sqrt(covariance[2, 2]) if 0.0 < covariance[2, 2] < math.inf else 0.0
    return SpatialPose(*pose, p.z, z_stddev) if math.isfinite(p.z) and (p.z or z_stddev) else pose


class TransformOdometry:
    """Odometry from the transform between two frames, as AMCL takes it."""

    def __init__(self, transforms: TransformBuffer, odom_frame: str, base_frame: str) -> None:
        self._transforms = transforms
        self._frames = frame_name(odom_frame), frame_name(base_frame)
        self._last: tuple[float, Pose] | None = None

    def poll(self, topic: str = "/tf", received: float | None = None) -> SpatialOdometry | None:
        """The latest pose if it is new. Call this after each message given to the buffer."""
        t = self._transforms.latest_time(*self._frames)
        if t is None or t == math.inf:
            return None
        transform = self._transforms.lookup(*self._frames, t)
        if transform is None or self._last == (t, transform.pose):
            return None
        self._last = t, transform.pose
        return SpatialOdometry(t, *transform.pose, received, topic, transform.translation[2])


class OdometrySources:
    """Chooses between the odometry topic and TF. ``auto`` takes the topic until TF is first heard.

    The two may have different origins, as when TF comes from a fusion node. TF's poses are then shifted to
    carry on from the topic's last, so that the change does not look like motion.

    Attributes:
        wanted: The ``odometry_source`` setting.
        source: ``topic`` or ``tf``; ``auto`` until one is heard.
        height: The latest z, as the present source has it.
    """

    def __init__(self, wanted: str) -> None:
        self.wanted = self.source = wanted
        self._last: Odometry | None = None
        self._shift: Pose | None = None
        self._rise: float | None = None
        self._height_source, self.height = "", 0.0

    def take(self, record: Odometry, source: str) -> list[Odometry]:
        """The record as the localiser should get it, or nothing.

        Planar odometry has a z too, which stays the same on a ramp. So z is passed on only once it has
        changed, and it counts from its first value.
        """
        if self.wanted not in ("auto", source) or (source, self.source) == ("topic", "tf"):
            return []
        self.source = source
        if math.isfinite(z := getattr(record, "z", 0.0)):
            if source != self._height_source or (self._rise is None and abs(z - self.height) < LEVEL):
                self._height_source = source
            else:
                self._rise = (self._rise or 0.0) + z - self.height
            self.height = z
        taken = self._joined(Odometry(*record), source)
        return taken if self._rise is None else [SpatialOdometry(*each, self._rise) for each in taken]

    def _joined(self, record: Odometry, source: str) -> list[Odometry]:
        pose = record.x, record.y, record.yaw
        if source == "topic":
            if math.isfinite(sum(pose)):
                self._last = record
            return [record]
        if self._last is not None:
            last = self._last.x, self._last.y, self._last.yaw
            if self._last.t - _SAME_PASS < record.t < self._last.t:
                return []
            dx, dy, turn = between(last, pose)
            if math.hypot(dx, dy) > _SAME_ORIGIN or abs(turn) > _SAME_ORIGIN:
                self._shift = compose(last, invert(pose))
            repeated, self._last = record.t == self._last.t, None
            if repeated:
                return []
        if self._shift is None:
            return [record]
        return [Odometry(record.t, *compose(self._shift, pose), record.received, record.source)]

    def in_odom_frame(self, pose: Pose) -> Pose:
        """A pose that `take` gave out, as the present source has it."""
        return pose if self._shift is None else between(self._shift, pose)

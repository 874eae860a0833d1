"""Twist and IMU messages to records, in the base's axes."""

import math
from typing import Any

from moment_localizer.base.records import Imu, Point, Twist
from moment_localizer.messages.fields import frame_name, seconds
from moment_localizer.messages.transforms import IDENTITY, Transform

IMU = "sensor_msgs/msg/Imu"
ODOMETRY = "nav_msgs/msg/Odometry"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
TWISTS = ("geometry_msgs/msg/Twist", TWIST_STAMPED, "geometry_msgs/msg/TwistWithCovarianceStamped", ODOMETRY)

_UNKNOWN = (math.nan, math.nan, math.nan)


def motion_frame(message: Any) -> str:
    """The frame in whose axes a twist or an IMU message is given; empty if it does not say."""
    if hasattr(message, "child_frame_id"):
        return frame_name(message.child_frame_id)
    return frame_name(message.header.frame_id) if hasattr(message, "header") else ""


def twist_from_message(
    message: Any, topic: str = "", received: float | None = None, mounting: Transform = IDENTITY
) -> Twist:
    """The record of any of `TWISTS`. ``mounting`` is its `motion_frame` in the base frame.

    A point away from the base's origin moves when the robot only turns, and that part is taken off.
    """
    t = seconds(message.header.stamp) if hasattr(message, "header") else math.nan
    while hasattr(message, "twist"):
        message = message.twist
    (vx, vy, _), (wx, wy, wz) = (mounting.turn(_vector(v)) for v in (message.linear, message.angular))
    if mounting is not IDENTITY:
        x, y, z = mounting.translation
        vx, vy = vx - (wy * z - wz * y), vy - (wz * x - wx * z)
    return Twist(t, vx, wz, vy, received, topic)


def imu_from_message(
    message: Any, topic: str = "", received: float | None = None, mounting: Transform = IDENTITY
) -> Imu:
    """The record of a ``sensor_msgs/Imu``, whose frame is ``mounting`` in the base frame.

    A part is unknown if its covariance starts with -1, as the message prescribes, or if the driver has left
    it at its default.
    """
    wx, wy, wz = (
        _UNKNOWN
        if message.angular_velocity_covariance[0] < 0.0
        else mounting.turn(_vector(message.angular_velocity))
    )
    force = _vector(message.linear_acceleration)
    has_force = any(force) and message.linear_acceleration_covariance[0] >= 0.0
    ax, ay, az = mounting.turn(force) if has_force else _UNKNOWN
    roll = pitch = math.nan
    q, variance = message.orientation, message.orientation_covariance[0]
    norm = math.hypot(q.w, q.x, q.y, q.z)
    if 0.0 < norm < math.inf and (variance > 0.0 or (variance == 0.0 and (q.x or q.y or q.z))):
        world = Transform(IDENTITY.translation, (q.w / norm, -q.x / norm, -q.y / norm, -q.z / norm))
        ahead, left, up = mounting.turn(world.turn((0.0, 0.0, 1.0)))  # The vertical, in the base's axes.
        roll, pitch = math.atan2(left, up), math.atan2(-ahead, math.hypot(left, up))
    return Imu(seconds(message.header.stamp), wz, wx, wy, ax, ay, az, roll, pitch, received, topic)


def has_empty_pose(message: Any) -> bool:
    """Whether the pose of a ``nav_msgs/Odometry`` is still the default of ROS 1 or of ROS 2."""
    p, q = message.pose.pose.position, message.pose.pose.orientation
    return not (p.x or p.y or p.z or q.x or q.y or q.z)


def _vector(v: Any) -> Point:
    return v.x, v.y, v.z

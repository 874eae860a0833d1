"""The transform from the global to the odom or the base frame, sent so that tf2 reads it as it was meant."""

import math
from collections import deque

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from moment_localizer.base.geometry import compose, invert, wrap_angle
from moment_localizer.base.records import Estimate, Pose
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import frame_name, seconds, split_seconds
from moment_localizer.ros import encoding

_SECOND = 1_000_000_000
_SKEWED = 0.1  # s between two clocks
_HARMLESS = 1e-3  # m
_DEPTH = 100


class Broadcaster:
    """Publishes on ``/tf``. Nothing that holds NaN is sent.

    Attributes:
        stamps: Those of the transforms sent lately, newest first.
    """

    def __init__(self, node: Node, settings: Settings) -> None:
        self._publisher = node.create_publisher(TFMessage, "/tf", _DEPTH)
        frames = map(frame_name, (settings.global_frame_id, settings.odom_frame_id))
        self._transform = encoding.transform_message(next(frames), next(frames))
        self._odom_frame, self._z = self._transform.child_frame_id, 0.0
        self._message = TFMessage(transforms=[self._transform])
        self._first: tuple[int, Pose] | None = None
        self._last: tuple[int, Pose] | None = None
        self._base_stamp = -1
        self.stamps: deque[float] = deque(maxlen=1000)

    def send(
        self, now: tuple[float, float], in_map: Pose, in_odom: Pose, settings: Settings, z: float = 0.0
    ) -> None:
        """Send the odom frame in the map frame, given the base in each, and the odom frame's height.

        Args:
            now: The present by the earliest and by the latest clock. Lookups by either succeed.
        """
        correction, tolerance = compose(in_map, invert(in_odom)), settings.transform_tolerance
        stamp, last = _nanoseconds(now[1] + tolerance), self._last
        if not math.isfinite(sum(correction) + z) or (last and stamp == last[0]):  # tf2 objects to a repeat.
            return
        self._transform.child_frame_id, self._z = self._odom_frame, z
        if last is None or self._first is None or stamp < last[0] - _SECOND:
            self._first = stamp, correction
        if now[1] - now[0] > _SKEWED and _nanoseconds(now[0]) < self._first[0]:
            self._first = _nanoseconds(now[0] - tolerance), self._first[1]
            self._publish(*self._first)
        reach = math.hypot(*in_odom[:2]) + settings.max_speed * tolerance
        if last and last[0] < stamp - 1 and _bow(last[1], correction, reach) > _HARMLESS:
            self._publish(stamp - 1, last[1])  # No lookup fits between this and the next.
        self._publish(stamp, correction)
        self._last = stamp, correction

    def send_base(self, estimate: Estimate, settings: Settings) -> None:
        """Send the base in the map frame. The base moves, so this is dated at its pose and not ahead."""
        stamp = _nanoseconds(estimate.t)
        if math.isfinite(sum(estimate[1:4]) + estimate.z) and stamp != self._base_stamp:
            self._transform.child_frame_id, self._z = frame_name(settings.base_frame_id), estimate.z
            self._base_stamp = stamp
            self._publish(stamp, estimate[1:4])

    def _publish(self, nanoseconds: int, correction: Pose) -> None:
        stamp, transform = self._transform.header.stamp, self._transform.transform
        stamp.sec, stamp.nanosec = divmod(max(nanoseconds, 0), _SECOND)
        self.stamps.appendleft(seconds(stamp))
        encoding.set_pose(transform.translation, transform.rotation, correction, self._z)
        self._publisher.publish(self._message)


def _bow(one: Pose, other: Pose, reach: float) -> float:
    """How far tf2 moves a point at ``reach`` from the odom origin off the line between its two places.

    It interpolates the shift along a chord and the turn along an arc, and the two no longer cancel.
    """
    return reach * (1.0 - math.cos(0.5 * wrap_angle(other[2] - one[2])))


def _nanoseconds(t: float) -> int:
    whole, rest = split_seconds(t)
    return whole * _SECOND + rest

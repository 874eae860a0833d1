"""A `Log` as live topics: ``odom``, ``ranges``, the robot's transforms and ``/clock``."""

import itertools
import math
from collections.abc import Iterator

import nav_msgs.msg
from moment_localizer_msgs import msg
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from moment_localizer.base.records import Bearing, Odometry, Point, Range
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bearings import message_entries
from moment_localizer.logs.log import Log, stamp
from moment_localizer.messages.fields import frame_name
from moment_localizer.ros import encoding
from moment_localizer.ros.wiring import played_type

_EPOCH = 1000.0  # s added to the times of a log that starts near 0, which ROS takes for "no stamp"
_DEPTH = 1000


class Player:
    """Whatever the driver was, ranges go out in one of our three types, each tag with a static transform.

    Attributes:
        shift: What is added to the log's times.
        range_type: The type of ``ranges``.
    """

    def __init__(
        self, node: Node, log: Log, settings: Settings, transforms: bool = True, signals: bool = False
    ) -> None:
        self._records = [
            r for r in log.records if isinstance(r, Odometry | Range | Bearing) and math.isfinite(stamp(r))
        ]
        earliest = min(map(stamp, self._records), default=0.0)
        self.shift = _EPOCH - math.floor(earliest) if earliest < 1.0 else 0.0
        self._odom_frame, self._base_frame = map(frame_name, (settings.odom_frame_id, settings.base_frame_id))
        self._odometry = node.create_publisher(nav_msgs.msg.Odometry, "odom", _DEPTH)
        self.range_type = played_type(settings.as_dict(), signals)
        name = self.range_type.rpartition("/")[2]
        self._array, self._entry = getattr(msg, name), getattr(msg, name.removesuffix("Array"))
        self._ranges = node.create_publisher(self._array, "ranges", _DEPTH)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._tf = node.create_publisher(TFMessage, "/tf", _DEPTH) if transforms else None
        self._odometry_message = nav_msgs.msg.Odometry(child_frame_id=self._base_frame)
        self._odometry_message.header.frame_id = self._odom_frame
        offsets = dict.fromkeys(r.tag_offset for r in log.ranges if r.tag_offset is not None)
        self._tag_frames: dict[Point | None, str] = {at: f"tag_{n}" for n, at in enumerate(offsets)}
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_publisher(TFMessage, "/tf_static", latched).publish(
            TFMessage(transforms=[self._mounting(offset) for offset in offsets])
        )

    def listeners(self) -> int:
        """How many nodes subscribe to both odometry and ranges."""
        return int(min(self._odometry.get_subscription_count(), self._ranges.get_subscription_count()))

    def steps(self) -> Iterator[float]:
        """Yield each message's time on the log's clock, and send the message when resumed."""
        for (t, _, frame), group in itertools.groupby(self._records, self._key):
            yield t
            clock = Clock()
            encoding.set_stamp(clock.clock, t + self.shift)
            self._clock.publish(clock)
            readings = []
            for record in group:
                if isinstance(record, Odometry):
                    self._send_odometry(t + self.shift, record)
                else:
                    readings.append(record)
            if readings:
                entries = message_entries(readings, self.range_type)
                message = self._array(ranges=[self._entry(**fields) for fields in entries])
                message.header.stamp, message.header.frame_id = clock.clock, frame
                self._ranges.publish(message)

    def _key(self, record: Odometry | Range | Bearing) -> tuple[float, bool, str]:
        offset = None if isinstance(record, Odometry) else record.tag_offset
        return stamp(record), isinstance(record, Odometry), self._tag_frames.get(offset, self._base_frame)

    def _send_odometry(self, t: float, record: Odometry) -> None:
        pose = record.x, record.y, record.yaw if math.isfinite(record.yaw) else math.nan
        encoding.set_pose_with_covariance(self._odometry_message, t, pose, None)
        self._odometry.publish(self._odometry_message)
        if self._tf is not None and math.isfinite(sum(pose)):
            transform = encoding.transform_message(self._odom_frame, self._base_frame, t, pose)
            self._tf.publish(TFMessage(transforms=[transform]))

    def _mounting(self, offset: Point) -> object:
        message = encoding.transform_message(
            self._base_frame, self._tag_frames[offset], 0.0, (*offset[:2], 0)
        )
        message.transform.translation.z = float(offset[2])
        return message

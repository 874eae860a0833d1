"""A `Log` as live topics: the node's inputs, the robot's transforms and ``/clock``."""

import math
from collections.abc import Iterator

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from moment_localizer.base.records import Measurement, Motion, Odometry
from moment_localizer.base.settings import Settings
from moment_localizer.logs.log import Log, stamp
from moment_localizer.logs.outgoing import Fields, Packer
from moment_localizer.ros import encoding
from moment_localizer.ros.wiring import played_type

_EPOCH = 1000.0  # s added to the times of a log that starts near 0, which ROS takes for "no stamp"
_DEPTH = 1000
_MOTION = ("odom", "twist", "imu")


class Player:
    """Whatever the driver was, readings go out in our own types, each tag with a static transform.

    Attributes:
        shift: What is added to the log's times.
        range_type: The type of ``ranges``.
        types: Of each topic that is sent.
    """

    def __init__(
        self, node: Node, log: Log, settings: Settings, transforms: bool = True, signals: bool = False
    ) -> None:
        times = (stamp(record) for record in log.records if isinstance(record, Motion | Measurement))
        earliest = min(filter(math.isfinite, times), default=0.0)
        self.shift = _EPOCH - math.floor(earliest) if earliest < 1.0 else 0.0
        self.range_type = played_type(settings.as_dict(), signals)
        self._packer = Packer(log, settings, self.range_type)
        self.types = self._packer.types
        self._messages = {topic: encoding.message_class(name)() for topic, name in self.types.items()}
        self._publishers = {
            topic: node.create_publisher(type(message), topic, _DEPTH)
            for topic, message in self._messages.items()
        }
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._tf = node.create_publisher(TFMessage, "/tf", _DEPTH) if transforms else None
        unused = {"none": ("odom", "twist"), "odometry": ("twist", "imu")}.get(settings.motion_source, ())
        self._awaited = [topic for topic in self.types if topic not in unused]
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        mountings = encoding.filled(TFMessage(), {"transforms": self._packer.mountings(0.0)})
        node.create_publisher(TFMessage, "/tf_static", latched).publish(mountings)

    def listeners(self, motion: bool = True) -> int:
        """How many nodes subscribe to all the readings and, unless told otherwise, to the motion."""
        topics = [topic for topic in self._awaited if motion or topic not in _MOTION]
        return min((self._publishers[topic].get_subscription_count() for topic in topics), default=0)

    def steps(self) -> Iterator[float]:
        """Yield each message's time on the log's clock, and send the message when resumed."""
        for topic, first, fields in self._packer.packets(self._time_of):
            yield stamp(first)
            message = encoding.filled(self._messages[topic], fields)
            self._clock.publish(Clock(clock=message.header.stamp))
            self._publishers[topic].publish(message)
            if self._tf is not None and isinstance(first, Odometry) and math.isfinite(sum(first[1:4])):
                self._tf.publish(encoding.filled(TFMessage(), {"transforms": [_as_transform(fields)]}))

    def _time_of(self, record: Motion | Measurement) -> float | None:
        return stamp(record) + self.shift if math.isfinite(stamp(record)) else None


def _as_transform(odometry: Fields) -> Fields:
    pose = odometry["pose"]["pose"]
    transform = {"translation": pose["position"], "rotation": pose["orientation"]}
    return {
        "header": odometry["header"],
        "child_frame_id": odometry["child_frame_id"],
        "transform": transform,
    }

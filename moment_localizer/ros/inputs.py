"""The node's input topics, turned into records."""

import importlib
import math
import time
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import nav_msgs.msg
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import Bearing, InitialPose, Landmarks, Odometry, Record
from moment_localizer.base.settings import Settings
from moment_localizer.logs.range_topics import RangeTopics
from moment_localizer.messages.fields import frame_name, seconds
from moment_localizer.messages.poses import (
    OdometrySources,
    TransformOdometry,
    initial_pose_from_message,
    odometry_from_message,
)
from moment_localizer.messages.presets import why_no_preset
from moment_localizer.messages.transforms import TransformBuffer
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.clocks import DataClock
from moment_localizer.ros.spinner import Arrival, Spinner

# A best-effort subscriber hears reliable and best-effort publishers alike.
_STREAM = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_SILENCE = 5.0  # s


class Inputs:
    """Subscribes to odometry, ranges, transforms and initial poses.

    Attributes:
        counts: Messages taken in, as ``odometry`` and ``range``, and with ``use_bearings`` each ``bearing``.
        odometry: Chooses between the topic and TF.
    """

    def __init__(
        self, node: Node, settings: Settings, landmarks: Landmarks, clock: DataClock, alerts: Alerts
    ) -> None:
        self._node, self._clock, self._alerts = node, clock, alerts
        self._map_frame, self._odom_frame, self._base_frame = map(
            frame_name, (settings.global_frame_id, settings.odom_frame_id, settings.base_frame_id)
        )
        self._transforms = TransformBuffer()
        self._range_type = settings.range_type
        self._reader = RangeTopics(settings, landmarks, self._transforms)
        self._range_class = message_class(settings.range_type)
        self._range_topics = dict.fromkeys(map(self._resolve, settings.range_topics))
        self._from_tf = TransformOdometry(self._transforms, self._odom_frame, self._base_frame)
        self._handlers: dict[Any, tuple[Callable[[Arrival, str, float], list[Any]], str]] = {}
        self._heard: dict[str, float] = {}
        self._unstamped: Odometry | None = None
        self._stamps: list[tuple[float, float, str]] = []
        self.adapter = self._reader.adapter(settings.range_type)
        self.odometry = OdometrySources(settings.odometry_source)
        self.counts: Counter[str] = Counter({"bearing": 0} if settings.use_bearings else {})

    def subscribe(self, spinner: Spinner, own_stamps: Collection[float]) -> None:
        """Start listening. ``own_stamps`` tells this node's transforms from another localiser's."""
        self._own_stamps = own_stamps
        topics: list[tuple[type, str, QoSProfile, Any]] = [
            (TFMessage, "/tf_static", _STATIC, self._static_transforms),
            (TFMessage, "/tf", _STREAM, self._moving_transforms),
            (PoseWithCovarianceStamped, "initialpose", _STREAM, self._initial_pose),
            *((self._range_class, topic, _STREAM, self._ranges) for topic in self._range_topics),
        ]
        if self.odometry.wanted != "tf":
            topics.append((nav_msgs.msg.Odometry, "odom", _STREAM, self._odometry))
        for kind, topic, qos, handler in topics:
            self._handlers[spinner.subscribe(kind, topic, qos)] = (
                handler,
                self._node.resolve_topic_name(topic),
            )

    def _resolve(self, topic: str) -> str:
        try:
            return str(self._node.resolve_topic_name(topic, only_expand=True))
        except (RuntimeError, ValueError):
            raise SettingError(
                f"setting 'range_topics' holds {topic!r}: make it a valid topic name"
            ) from None

    def is_stream(self, arrival: Arrival) -> bool:
        """Whether a later message makes up for the loss of this one."""
        return self._handlers[arrival.subscription][0] not in (self._static_transforms, self._initial_pose)

    def records(self, arrivals: list[Arrival]) -> list[Record]:
        """The records in ``arrivals``. A message that cannot be read is reported and left out."""
        records: list[Record] = []
        now, wall, simulated = self._clock.own(), time.time(), self._clock.simulated
        for arrival in arrivals:
            handler, topic = self._handlers[arrival.subscription]
            try:
                records += handler(arrival, topic, now - (0.0 if simulated else wall - arrival.time))
            except InputError as error:
                self._alerts.warn(f"unreadable {topic}", str(error))
            except Exception as error:  # Deserialising can raise anything.
                self._alerts.warn(f"unreadable {topic}", f"{topic}: a message cannot be read ({error!r})")
        # When a message that has waited arrived is known only on the system clock.
        self._clock.compare(self._stamps[-1:] if simulated else self._stamps)
        self._stamps.clear()
        return records

    def initial_pose(self, message: PoseWithCovarianceStamped) -> InitialPose:
        """Raises `InputError` for a pose that is not finite or not in the global frame."""
        if (frame := frame_name(message.header.frame_id)) not in ("", self._map_frame):
            raise InputError(
                f"Ignoring an initial pose in the frame '{frame}': give it in '{self._map_frame}'"
            )
        pose = initial_pose_from_message(message)
        if not math.isfinite(pose.x + pose.y + pose.yaw):
            raise InputError("Ignoring an initial pose that holds NaN or infinity: give finite numbers")
        return pose

    def expect(self) -> None:
        """Count silence from now."""
        topics = map(self._node.resolve_topic_name, self._range_topics)
        self._heard = dict.fromkeys(["odometry", *topics], time.monotonic())

    def report_silence(self) -> None:
        """Name the topics that send nothing, or nothing of use."""
        for notice in self._reader.notices(time.monotonic()):
            self._alerts.warn(*notice)
        for name, heard in self._heard.items():
            if time.monotonic() - heard > _SILENCE:
                self._alerts.warn(f"silent {name}", self._describe_silence(name), every=60.0)

    def _describe_silence(self, name: str) -> str:
        if name == "odometry":
            sources = {
                "topic": f"on {self._node.resolve_topic_name('odom')}",
                "tf": f"in TF from '{self._odom_frame}' to '{self._base_frame}'",
            }
            where = sources.get(self.odometry.source) or " or ".join(sources.values())
            return f"No odometry {where}: start the base driver, remap 'odom', or check the frame parameters"
        types = {info.topic_type for info in self._node.get_publishers_info_by_topic(name)}
        ours = f"{self._range_class.__module__.partition('.')[0]}/msg/{self._range_class.__name__}"
        if others := sorted(types - {ours}):
            remedy = f"it carries {others[0]}, so set 'range_type' to that"
            return f"No ranges on {name}: {why_no_preset(others[0]) or remedy}"
        cause = "its publisher sends nothing" if types else "nothing publishes it"
        return f"No ranges on {name} ({cause}): start the range driver, or set 'range_topics'"

    def _ranges(self, arrival: Arrival, topic: str, received: float) -> list[Any]:
        self._heard[topic] = time.monotonic()
        self.counts["range"] += 1
        readings = self._reader.read(self._range_type, arrival.message(), topic, received, self._heard[topic])
        if "bearing" in self.counts:
            self.counts["bearing"] += sum(isinstance(reading, Bearing) for reading in readings)
        return readings

    def _odometry(self, arrival: Arrival, topic: str, received: float) -> list[Odometry]:
        if self.odometry.source == "tf":
            return []
        message = arrival.message()
        if (frame := frame_name(message.header.frame_id)) not in ("", self._odom_frame):
            self._alerts.once(
                "odometry frame",
                f"{topic} is in the frame '{frame}', but the transform is sent to '{self._odom_frame}': "
                "set 'odom_frame_id'",
            )
        child = frame_name(message.child_frame_id)
        if child and child != self._base_frame:  # Without a link to the base, this frame stands in for it.
            linked = self._transforms.latest_time(child, self._base_frame) is not None
            self.adapter.tags.base_frame = self._base_frame if linked else child
        record = odometry_from_message(message, topic, received, self._transforms, self._base_frame)
        return self._take_odometry(record, "topic")

    def _moving_transforms(self, arrival: Arrival, topic: str, received: float) -> list[Odometry]:
        message = arrival.message()
        for entry in message.transforms if self._own_stamps else ():
            if frame_name(entry.child_frame_id) == self._odom_frame:
                if seconds(entry.header.stamp) in self._own_stamps:
                    return []
                self._alerts.warn(
                    "rival",
                    f"Another node also sends a transform to '{self._odom_frame}': stop that localiser, "
                    "or set 'tf_broadcast' to false",
                )
        self._transforms.add(message)
        record = None if self.odometry.wanted == "topic" else self._from_tf.poll(topic, received)
        if record is None:
            return []
        self.adapter.tags.base_frame = self._base_frame
        return self._take_odometry(record, "tf")

    def _take_odometry(self, record: Odometry, source: str) -> list[Odometry]:
        if source != self.odometry.source:
            self._alerts.inform(f"Taking odometry from {record.source}")
        self._heard["odometry"] = time.monotonic()
        self.counts["odometry"] += 1
        if not record.t and self.counts["odometry"] == 1:
            self._unstamped = record  # Only the next one tells a clock that starts at 0 from no stamps.
            return []
        if record.t and record.received is not None:
            self._stamps.append((record.t, record.received, record.source))
        first, self._unstamped = self._unstamped, None
        earlier = [first._replace(received=None)] if first and 0.0 < record.t < _SILENCE else []
        return [taken for entry in (*earlier, record) for taken in self.odometry.take(entry, source)]

    def _static_transforms(self, arrival: Arrival, topic: str, received: float) -> list[Record]:
        self._transforms.add(arrival.message(), static=True)
        return []

    def _initial_pose(self, arrival: Arrival, topic: str, received: float) -> list[InitialPose]:
        return [self.initial_pose(arrival.message())]


def message_class(name: str) -> type:
    """The class of ``package/msg/Name`` or ``package/Name``."""
    package, kind = name.partition("/")[0], name.rpartition("/")[2]
    try:
        found = getattr(importlib.import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError, ValueError, TypeError):
        found = None
    if not isinstance(found, type):
        raise SettingError(
            f"setting 'range_type' is {name!r}, which is not an installed message type: write it as "
            "package/msg/Name, and source the driver's workspace"
        )
    return found

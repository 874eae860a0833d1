"""The node's input topics, turned into records."""

import functools
import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

import nav_msgs.msg
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import Bearing, Estimate, InitialPose, Landmarks, Odometry, Pose, Record
from moment_localizer.base.settings import Settings
from moment_localizer.logs.motion_topics import ODOMETRY_RANK, MotionTopics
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
from moment_localizer.ros.discovery import ACCEPTED, Discovery
from moment_localizer.ros.encoding import message_class
from moment_localizer.ros.spinner import Arrival, Feed, Spinner

# A best-effort subscriber hears reliable and best-effort publishers alike.
_STREAM = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_SILENCE = 5.0  # s


class Inputs:
    """Subscribes to motion, readings, transforms and initial poses.

    Attributes:
        counts: Messages taken in, as ``odometry``, ``range``, ``twist``, ``imu`` and ``other reading``, and
            with ``use_bearings`` each ``bearing``.
        odometry: Chooses between the topic and TF.
        reader: Of all the readings.
        motion_source: What the localiser has chosen. Without odometry, the clock follows the readings.
    """

    def __init__(
        self, node: Node, settings: Settings, landmarks: Landmarks, clock: DataClock, alerts: Alerts
    ) -> None:
        self._node, self._settings, self._clock, self._alerts = node, settings, clock, alerts
        self._map_frame, self._odom_frame, self._base_frame = map(
            frame_name, (settings.global_frame_id, settings.odom_frame_id, settings.base_frame_id)
        )
        self._transforms = TransformBuffer()
        self.reader = RangeTopics(settings, landmarks, self._transforms)
        self._motion = MotionTopics(settings, self._transforms, self.reader.tags)
        self._range_class = message_class(settings.range_type)
        self.reader.adapter(settings.range_type)
        self._range_topics = dict.fromkeys(self._resolve("range_topics"))
        taken = set(map(node.resolve_topic_name, self._range_topics))
        self._optional = {
            (setting, topic): rank
            for setting in ACCEPTED
            for rank, topic in enumerate(self._resolve(setting))
            if node.resolve_topic_name(topic) not in taken
        }
        self._discovery = Discovery(node, alerts)
        self._discovered: dict[tuple[str, str], Feed] = {}
        self._from_tf = TransformOdometry(self._transforms, self._odom_frame, self._base_frame)
        self._handlers: dict[Feed, Callable[[Arrival, str, float], Sequence[Any]]] = {}
        self._heard: dict[str, float] = {}
        self._unstamped: Odometry | None = None
        self._stamps: list[tuple[float, float, str]] = []
        self._timekeeper = ""
        self.odometry = OdometrySources(settings.odometry_source)
        self.counts: Counter[str] = Counter({"bearing": 0} if settings.use_bearings else {})
        self.motion_source = ""

    def subscribe(self, spinner: Spinner, own_stamps: Collection[float]) -> None:
        """Start listening. ``own_stamps`` tells this node's transforms from another localiser's."""
        self._spinner, self._own_stamps = spinner, own_stamps
        topics: list[tuple[type, str, QoSProfile, Any]] = [
            (TFMessage, "/tf_static", _STATIC, self._static_transforms),
            (TFMessage, "/tf", _STREAM, self._moving_transforms),
            (PoseWithCovarianceStamped, "initialpose", _STREAM, self._initial_pose),
            *((self._range_class, topic, _STREAM, self._ranges) for topic in self._range_topics),
        ]
        source = self._settings.motion_source
        if source == "twist" or (source != "none" and self.odometry.wanted != "tf"):
            topics.append((nav_msgs.msg.Odometry, "odom", _STREAM, self._odometry))
        for kind, topic, qos, handler in topics:
            self._handlers[spinner.subscribe(kind, topic, qos)] = handler

    def discover(self) -> None:
        """Subscribe to each optional topic that has a publisher, and leave those that are of no more use."""
        wanted = {"twist_topics": self._motion.wants_twists, "imu_topics": self._motion.wants_imu}
        for (setting, topic), rank in self._optional.items():
            if not wanted.get(setting, True):
                if feed := self._discovered.pop((setting, topic), None):
                    del self._handlers[feed]
                    self._spinner.unsubscribe(feed)
            elif (setting, topic) not in self._discovered and (
                kind := self._discovery.type_of(topic, setting)
            ):
                self._discovered[setting, topic] = feed = self._spinner.subscribe(
                    message_class(kind), topic, _STREAM
                )
                if setting in wanted:
                    self._handlers[feed] = functools.partial(
                        self._speeds, setting.removesuffix("_topics"), rank
                    )
                else:
                    self._handlers[feed] = functools.partial(self._readings, kind)
                    self._heard[feed.topic_name] = time.monotonic()
                self._alerts.inform(f"Listening to {feed.topic_name} ({kind})")

    def in_odom(self, estimate: Estimate) -> tuple[Pose, float] | None:
        """The base's pose and height in the odom frame, if odometry or else TF gives them."""
        if self.motion_source == "odometry":
            return self.odometry.in_odom_frame(estimate.odometry), self.odometry.height
        frames = self._odom_frame, self._base_frame
        link = self._transforms.lookup(*frames, estimate.t) or self._transforms.lookup(*frames)
        return link and (link.pose, link.translation[2])

    def parent_of_base(self) -> str | None:
        """The frame in which another node has placed the base, unless that is the map frame."""
        parent = self._transforms.parent(self._base_frame)
        return None if parent == self._map_frame else parent

    def _resolve(self, setting: str) -> list[str]:
        names = []
        for topic in getattr(self._settings, setting):
            try:
                names.append(str(self._node.resolve_topic_name(topic, only_expand=True)))
            except (RuntimeError, ValueError):
                raise SettingError(
                    f"setting '{setting}' holds {topic!r}: make it a valid topic name"
                ) from None
        return names

    def is_stream(self, arrival: Arrival) -> bool:
        """Whether a later message makes up for the loss of this one."""
        return self._handlers[arrival.subscription] not in (self._static_transforms, self._initial_pose)

    def records(self, arrivals: list[Arrival]) -> list[Record]:
        """The records in ``arrivals``. A message that cannot be read is reported and left out."""
        records: list[Record] = []
        now, wall, simulated = self._clock.own(), time.time(), self._clock.simulated
        for arrival in arrivals:
            handler, topic = self._handlers[arrival.subscription], arrival.subscription.topic_name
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
        topics = [*map(self._node.resolve_topic_name, self._range_topics), *self._heard]
        motion = [] if self._settings.motion_source == "none" else ["odometry"]
        self._heard = dict.fromkeys([*motion, *topics], time.monotonic())

    def report_silence(self) -> None:
        """Name the topics that send nothing, or nothing of use."""
        for notice in (*self.reader.notices(time.monotonic()), *self._motion.notices()):
            self._alerts.warn(*notice)
        counts, source = self.counts, self._settings.motion_source
        for name in [name for name, heard in self._heard.items() if time.monotonic() - heard > _SILENCE]:
            if name == "odometry":
                if source == "odometry" or self._motion.has_wheels or (counts[name] and not counts["twist"]):
                    self._alerts.warn("silent odometry", self._describe_silence(name), every=60.0)
                    continue
                del self._heard[name]  # The robot may well have none, so once is enough.
                if not counts["twist"]:
                    self._alerts.once("no motion", self._describe_missing_motion())
            elif any(feed.topic_name == name for feed in self._discovered.values()):
                self._alerts.warn(f"silent {name}", f"No readings on {name}: check its driver", every=60.0)
            elif (
                counts["range"]
                or not counts["other reading"]
                or self._settings.range_topics != Settings.range_topics
            ):
                self._alerts.warn(f"silent {name}", self._describe_silence(name), every=60.0)

    def _describe_missing_motion(self) -> str:
        if self._settings.motion_source == "twist":
            topics = ", ".join([self._node.resolve_topic_name("odom"), *self._resolve("twist_topics")])
            return f"No twist on {topics}: start the base driver, or set 'twist_topics'"
        return f"{self._describe_silence('odometry')}. For a bare tag, set 'motion_source' to none"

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

    def _ranges(self, arrival: Arrival, topic: str, received: float) -> Sequence[Any]:
        return self._readings(self._settings.range_type, arrival, topic, received, further=False)

    def _readings(
        self, kind: str, arrival: Arrival, topic: str, received: float, further: bool = True
    ) -> Sequence[Any]:
        self._heard[topic] = now = time.monotonic()
        self.counts["other reading" if further else "range"] += 1
        readings = self.reader.read(kind, arrival.message(), topic, received, now, further)
        if "bearing" in self.counts:
            self.counts["bearing"] += sum(isinstance(reading, Bearing) for reading in readings)
        if self.motion_source in ("twist", "none") and readings and 0.0 < readings[0].t < math.inf:
            self._timekeeper = self._timekeeper or topic  # Two topics may be on two clocks.
            if topic == self._timekeeper:
                self._stamps.append((readings[0].t, received, topic))
        return readings

    def _speeds(self, kind: str, rank: int, arrival: Arrival, topic: str, received: float) -> Sequence[Any]:
        self.counts[kind] += 1
        read = self._motion.twists if kind == "twist" else self._motion.imu
        return read(arrival.message(), topic, received, rank)

    def _odometry(self, arrival: Arrival, topic: str, received: float) -> Sequence[Any]:
        if self.odometry.source == "tf" and self._motion.wants_odometry:
            return []
        message = arrival.message()
        if self._motion.is_twist(message):
            self.counts["twist"] += 1
            return self._motion.twists(message, topic, received, ODOMETRY_RANK)
        if (frame := frame_name(message.header.frame_id)) not in ("", self._odom_frame):
            self._alerts.once(
                "odometry frame",
                f"{topic} is in the frame '{frame}', but the transform is sent to '{self._odom_frame}': "
                "set 'odom_frame_id'",
            )
        child = frame_name(message.child_frame_id)
        if child and child != self._base_frame:  # Without a link to the base, this frame stands in for it.
            linked = self._transforms.latest_time(child, self._base_frame) is not None
            self.reader.tags.base_frame = self._base_frame if linked else child
        record = odometry_from_message(message, topic, received, self._transforms, self._base_frame)
        return self._take_odometry(record, "topic")

    def _moving_transforms(self, arrival: Arrival, topic: str, received: float) -> list[Odometry]:
        message = arrival.message()
        for entry in message.transforms if self._own_stamps else ():
            parent, child = frame_name(entry.header.frame_id), frame_name(entry.child_frame_id)
            if child == self._odom_frame or (parent, child) == (self._map_frame, self._base_frame):
                if seconds(entry.header.stamp) in self._own_stamps:
                    return []
                self._alerts.warn(
                    "rival",
                    f"Another node also sends a transform to '{child}': stop that localiser, or set "
                    "'tf_broadcast' to false",
                )
        self._transforms.add(message)
        wanted = self._motion.wants_odometry and self.odometry.wanted != "topic"
        record = self._from_tf.poll(topic, received) if wanted else None
        if record is None:
            return []
        self.reader.tags.base_frame = self._base_frame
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
        records = [taken for entry in (*earlier, record) for taken in self.odometry.take(entry, source)]
        for taken in records:
            self._motion.note(taken)
        return records

    def _static_transforms(self, arrival: Arrival, topic: str, received: float) -> list[Record]:
        self._transforms.add(arrival.message(), static=True)
        return []

    def _initial_pose(self, arrival: Arrival, topic: str, received: float) -> list[InitialPose]:
        return [self.initial_pose(arrival.message())]

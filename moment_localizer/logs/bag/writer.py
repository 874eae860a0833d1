"""Writing logs, poses and densities as bags."""

import contextlib
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import (
    Nodetype,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, atomic_path
from moment_localizer.base.records import Estimate, Landmarks, Measurement, Motion
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bag import BAG_FORMATS
from moment_localizer.logs.bag.types import writing_store
from moment_localizer.logs.landmark_file import write_landmarks
from moment_localizer.logs.log import Log, stamp
from moment_localizer.logs.outgoing import Packer, header, pose_fields, ros_time
from moment_localizer.messages.poses import PLANAR
from moment_localizer.messages.presets import RANGE_ARRAY, RANGE_BEARING_ARRAY, SIGNAL_RANGE_ARRAY

if TYPE_CHECKING:
    from moment_localizer.moments.density import Mixture

_OURS = "moment_localizer_msgs/msg"
_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_NEVER,
    lifespan=_NEVER,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_NEVER,
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """A context in which to write a bag, which appears at ``path`` only if the block succeeds.

    A ROS 2 bag is a folder, and a ``ros1`` bag one file. ``settings`` gives the names of the frames.
    """

    def __init__(self, path: PathLike, format: str = "mcap", settings: Settings | None = None) -> None:
        if format not in BAG_FORMATS:
            raise InputError(f"there is no bag format '{format}': choose from {', '.join(BAG_FORMATS)}")
        if format == "sqlite3" and set(str(Path(path).absolute())) & set("?#%"):
            raise InputError(f"{path}: sqlite3 cannot take ?, # or % in a path: use mcap, or another place")
        self._path, self._format, self._settings = path, format, settings or Settings()
        self._store = writing_store(ros1=format == "ros1")
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> "BagWriter":
        with contextlib.ExitStack() as stack:
            self._scratch = stack.enter_context(atomic_path(self._path))
            writer: Any
            if self._format == "ros1":
                writer = rosbag1.Writer(self._scratch)
            else:  # Version 9 changed how QoS is written, which older distributions cannot parse.
                plugin = rosbag2.StoragePlugin[self._format.upper()]
                writer = rosbag2.Writer(self._scratch, version=8, storage_plugin=plugin)
            self._writer = stack.enter_context(writer)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def write(self, topic: str, type_name: str, t: float, fields: Mapping[str, Any]) -> None:
        """Write a message given as nested dictionaries, in which fields that are zero may be left out."""
        serialize = self._store.serialize_ros1 if self._format == "ros1" else self._store.serialize_cdr
        self._write(topic, type_name, t, serialize(self._build(type_name, fields), type_name))

    def write_serialized(self, topic: str, type_name: str, t: float, data: bytes) -> None:
        """Write a message in the CDR bytes that rclpy gives, as recorded at time ``t``."""
        self._write(
            topic, type_name, t, self._store.cdr_to_ros1(data, type_name) if self._format == "ros1" else data
        )

    def write_landmarks(self, landmarks: Landmarks) -> None:
        """Put ``landmarks.csv`` into the bag's folder, where `replay` finds it. A ROS 1 bag has no folder."""
        if landmarks and self._format != "ros1":
            write_landmarks(self._scratch / "landmarks.csv", landmarks)

    def write_log(self, log: Log) -> None:
        """Write each stream on the node's topic for it, ``/truth`` and, for tag offsets, ``/tf_static``."""
        range_type = RANGE_BEARING_ARRAY if log.bearings else RANGE_ARRAY
        packer = Packer(log, self._settings, SIGNAL_RANGE_ARRAY if log.has_signals else range_type)
        for number, (topic, first, fields) in enumerate(packer.packets(lambda record: record.t)):
            if number == 0 and (transforms := packer.mountings(_arrival(first))):
                self.write(
                    "/tf_static", "tf2_msgs/msg/TFMessage", _arrival(first), {"transforms": transforms}
                )
            self.write(f"/{topic}", packer.types[topic], _arrival(first), fields)
        heights = itertools.repeat(0.0) if log.truth_heights is None else log.truth_heights.tolist()
        for (t, *pose), z in zip([] if log.truth is None else log.truth.tolist(), heights, strict=False):
            fields = {"header": header(t, self._settings.global_frame_id), "pose": pose_fields(pose, z)}
            self.write("/truth", "geometry_msgs/msg/PoseStamped", t, fields)
        self.write_landmarks(log.landmarks)

    def write_estimate(self, namespace: str, estimate: Estimate, density: "Mixture | None" = None) -> None:
        """Write what a node publishes after an update: ``pose``, ``status`` and perhaps ``density``.

        The last two get their ``spatial_`` twins where those say more.
        """
        t, head = estimate.t, {"header": header(estimate.t, self._settings.global_frame_id)}
        covariance = np.zeros((6, 6))
        covariance[PLANAR], covariance[2, 2] = estimate.covariance, estimate.z_variance
        pose = {"pose": {"pose": pose_fields(estimate[1:4], estimate.z), "covariance": covariance}}
        self.write(f"/{namespace}/pose", "geometry_msgs/msg/PoseWithCovarianceStamped", t, head | pose)
        status: dict[str, Any] = {
            **head,
            "status": estimate.status.value,
            "error_radius": estimate.error_radius,
        }
        self.write(f"/{namespace}/status", f"{_OURS}/Status", t, status)
        if estimate.height_radius or not estimate.has_heading:
            status.update(height_radius=estimate.height_radius, has_heading=estimate.has_heading)
            self.write(f"/{namespace}/spatial_status", f"{_OURS}/SpatialStatus", t, status)
        if density is not None:
            from moment_localizer.messages.density import component_fields, height_fields

            parts: dict[str, Any] = {**head, "dimension": len(density.components[0].mean)}
            parts.update(components=component_fields(density), heights=height_fields(density))
            self.write(f"/{namespace}/density", f"{_OURS}/Density", t, parts)
            if density.heights:
                self.write(f"/{namespace}/spatial_density", f"{_OURS}/SpatialDensity", t, parts)

    def _write(self, topic: str, type_name: str, t: float, data: bytes | memoryview) -> None:
        if topic not in self._connections:
            latched = {"latching": 1} if self._format == "ros1" else {"offered_qos_profiles": [_LATCHED]}
            options = latched if topic.endswith("/tf_static") else {}
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=self._store, **options
            )
        sec, nanosec = ros_time(max(t, 0.0))
        self._writer.write(self._connections[topic], sec * 10**9 + nanosec, data)

    def _build(self, type_name: str, fields: Mapping[str, Any]) -> Any:
        layout = self._store.fielddefs[type_name][1]
        return self._store.types[type_name](*(self._value(kind, fields.get(name)) for name, kind in layout))

    def _value(self, description: Any, value: Any) -> Any:
        kind, detail = description
        if kind == Nodetype.NAME:
            return self._build(detail, value or {})
        if kind == Nodetype.BASE:
            return value if value is not None else "" if detail[0] == "string" else 0
        (item_kind, item), length = detail
        if item_kind == Nodetype.NAME:
            return [self._build(item, entry) for entry in value or ()]
        return np.zeros(length, item[0]) if value is None else np.ascontiguousarray(value, item[0]).ravel()


def write_bag(path: PathLike, log: Log, format: str = "mcap", settings: Settings | None = None) -> None:
    """Write a log as a bag that `replay` reads, and that ``ros2 bag play`` feeds to the node."""
    with BagWriter(path, format, settings) as bag:
        bag.write_log(log)


def _arrival(record: Motion | Measurement) -> float:
    return stamp(record) if record.received is None else record.received

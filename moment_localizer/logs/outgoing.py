"""A log's records as the messages that the node takes with no settings. Bags and the player share this.

A message is given as nested dictionaries, in which fields that are zero may be left out.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import (
    Angle,
    Bearing,
    Difference,
    Fix,
    Imu,
    InitialPose,
    Measurement,
    Motion,
    Odometry,
    Point,
    Range,
    Twist,
)
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bearings import message_entries
from moment_localizer.logs.log import Log
from moment_localizer.messages.fields import frame_name, split_seconds
from moment_localizer.messages.fixes import FIX
from moment_localizer.messages.motion import IMU, ODOMETRY, TWIST_STAMPED
from moment_localizer.messages.presets import ANGLE_ARRAY, DIFFERENCE_ARRAY

Fields = dict[str, Any]

_TOPICS = {
    Odometry: "odom",
    Twist: "twist",
    Imu: "imu",
    Range: "ranges",
    Bearing: "ranges",
    Difference: "differences",
    Angle: "angles",
    Fix: "fixes",
}
_TYPES = {
    "odom": ODOMETRY,
    "twist": TWIST_STAMPED,
    "imu": IMU,
    "differences": DIFFERENCE_ARRAY,
    "angles": ANGLE_ARRAY,
    "fixes": FIX,
}
_ABSENT, _PRESENT = [-1.0] + [0.0] * 8, [1e-4, 0.0, 0.0, 0.0, 1e-4, 0.0, 0.0, 0.0, 1e4]


class Packet(NamedTuple):
    """One message, with the first of the records in it."""

    topic: str
    first: Motion | Measurement
    fields: Fields


class Packer:
    """Puts the readings of one kind, time and tag into one message, and gives each tag a frame.

    Attributes:
        types: For each topic that the log has records for.
    """

    def __init__(self, log: Log, settings: Settings, range_type: str) -> None:
        self._records = [record for record in log.records if not isinstance(record, InitialPose)]
        self._map, self._odom = settings.global_frame_id, settings.odom_frame_id
        self._base = frame_name(settings.base_frame_id)
        offsets = dict.fromkeys(filter(None, (getattr(r, "tag_offset", None) for r in self._records)))
        self._frames: dict[Point | None, str] = {offset: f"tag_{n}" for n, offset in enumerate(offsets)}
        self._topics = {
            kind: next(topic for known, topic in _TOPICS.items() if issubclass(kind, known))
            for kind in dict.fromkeys(map(type, self._records))
        }
        self.types = {topic: _TYPES.get(topic, range_type) for topic in self._topics.values()}

    def mountings(self, t: float) -> list[Fields]:
        """The static transform of each tag."""
        return [
            {
                "header": header(t, self._base),
                "child_frame_id": frame,
                "transform": {"translation": _vector(offset), "rotation": {"w": 1.0}},
            }
            for offset, frame in self._frames.items()
            if offset
        ]

    def packets(self, time_of: Callable[[Any], float | None]) -> Iterator[Packet]:
        """``time_of`` gives a record's stamp, or None to leave it out."""
        for (topic, *_), group in itertools.groupby(self._records, self._key):
            records: list[Any] = list(group)
            if (t := time_of(records[0])) is None:
                continue
            if topic in ("ranges", "differences", "angles"):
                head = header(t, self._frames.get(records[0].tag_offset, self._base))
                yield Packet(topic, records[0], {"header": head, topic: self._entries(topic, records)})
            else:
                yield from (Packet(topic, record, self._single(t, record)) for record in records)

    def _key(self, record: Motion | Measurement) -> tuple[Any, ...]:
        return self._topics[type(record)], str(record.t), record.received, getattr(record, "tag_offset", None)

    def _entries(self, topic: str, records: list[Any]) -> list[Fields]:
        if topic == "ranges":
            return message_entries(records, self.types[topic])
        names = type(records[0])._fields[1:5]  # Each is named as in its message.
        return [dict(zip(names, record[1:5], strict=True)) for record in records]

    def _single(self, t: float, record: Odometry | Twist | Imu | Fix) -> Fields:
        if isinstance(record, Odometry):
            pose = {"pose": pose_fields(record[1:4], getattr(record, "z", 0.0))}
            return {"header": header(t, self._odom), "child_frame_id": self._base, "pose": pose}
        if isinstance(record, Twist):
            twist = {"linear": {"x": record.vx, "y": record.vy}, "angular": {"z": record.wz}}
            return {"header": header(t, self._base), "twist": twist}
        if isinstance(record, Imu):
            return {"header": header(t, self._base), **_imu_fields(record)}
        values = {name: getattr(record, name) for name in ("x", "y", "z", "stddev", "z_stddev")}
        child = self._frames.get(record.tag_offset, "")
        return {"header": header(t, self._map), "child_frame_id": child, **values}


def header(t: float, frame: str) -> Fields:
    """The fields of a ``Header``. A time that is NaN becomes the stamp 0, which means unset."""
    return {"stamp": dict(zip(("sec", "nanosec"), ros_time(t), strict=True)), "frame_id": frame_name(frame)}


def pose_fields(pose: Sequence[float], z: float = 0.0) -> Fields:
    """The fields of a ``Pose``. An unknown yaw becomes the zero quaternion."""
    x, y, yaw = pose
    k, w = (math.sin(yaw / 2), math.cos(yaw / 2)) if math.isfinite(yaw) else (0.0, 0.0)
    return {"position": _vector((x, y, z)), "orientation": {"z": k, "w": w}}


def ros_time(t: float) -> tuple[int, int]:
    if abs(t) >= 2**31:
        raise InputError(f"the time {t:g} s does not fit a ROS stamp: give the log's times in seconds")
    return (0, 0) if math.isnan(t) else split_seconds(t)


def _vector(values: Sequence[float]) -> Fields:
    return dict(zip("xyz", values, strict=True))


def _imu_fields(record: Imu) -> Fields:
    force = record.ax, record.ay, record.az
    has_force, has_attitude = math.isfinite(sum(force)), math.isfinite(record.roll + record.pitch)
    roll, pitch = (0.5 * record.roll, 0.5 * record.pitch) if has_attitude else (0.0, 0.0)
    (cr, sr), (cp, sp) = ((math.cos(half), math.sin(half)) for half in (roll, pitch))
    return {
        "orientation": {"w": cr * cp, "x": sr * cp, "y": cr * sp, "z": -sr * sp},
        "orientation_covariance": _PRESENT if has_attitude else _ABSENT,
        "angular_velocity": _vector((record.wx, record.wy, record.wz)),
        "linear_acceleration": _vector(force if has_force else (0.0, 0.0, 0.0)),
        "linear_acceleration_covariance": [0.0] * 9 if has_force else _ABSENT,
    }

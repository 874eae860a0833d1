"""Plain values into rclpy messages."""

import functools
import importlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from moment_localizer_msgs.msg import Density, SpatialDensity

from moment_localizer.base.errors import SettingError
from moment_localizer.base.records import Pose
from moment_localizer.messages.density import component_fields, height_fields
from moment_localizer.messages.fields import split_seconds
from moment_localizer.messages.poses import PLANAR
from moment_localizer.moments.density import Mixture


@functools.cache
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


def filled(message: Any, fields: Mapping[str, Any]) -> Any:
    """``message``, with the values of nested dictionaries put in."""
    for name, value in fields.items():
        if isinstance(value, dict):
            filled(getattr(message, name), value)
            continue
        if isinstance(value, np.ndarray):
            value = value.tolist()
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            kind = message_class(message.get_fields_and_field_types()[name].removeprefix("sequence<")[:-1])
            value = [filled(kind(), entry) for entry in value]
        elif isinstance(getattr(message, name), float):
            value = float(value)
        setattr(message, name, value)
    return message


def set_stamp(stamp: Any, t: float) -> None:
    stamp.sec, stamp.nanosec = split_seconds(t)


def set_pose(position: Any, orientation: Any, pose: Sequence[float], z: float = 0.0) -> None:
    position.x, position.y, position.z = float(pose[0]), float(pose[1]), float(z)
    orientation.z, orientation.w = math.sin(0.5 * pose[2]), math.cos(0.5 * pose[2])


def set_pose_with_covariance(
    message: Any, t: float, pose: Pose, covariance: np.ndarray | None, z: float = 0.0, z_variance: float = 0.0
) -> None:
    """Fill a ``PoseWithCovarianceStamped`` or an ``Odometry``."""
    set_stamp(message.header.stamp, t)
    set_pose(message.pose.pose.position, message.pose.pose.orientation, pose, z)
    message.pose.covariance[14] = z_variance
    message.pose.covariance.reshape(6, 6)[PLANAR] = 0.0 if covariance is None else covariance


def transform_message(parent: str, child: str, t: float = 0.0, pose: Pose = (0, 0, 0)) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    set_stamp(message.header.stamp, t)
    set_pose(message.transform.translation, message.transform.rotation, pose)
    return message


def density_message(density: Mixture, frame: str, t: float, spatial: bool = False) -> Any:
    """A ``Density``, or a ``SpatialDensity``."""
    fields = {"dimension": len(density.components[0].mean), "components": component_fields(density)}
    message = filled(SpatialDensity(), {"heights": height_fields(density)}) if spatial else Density()
    message.header.frame_id = frame
    set_stamp(message.header.stamp, t)
    return filled(message, fields)

"""Plain objects with the fields of standard messages."""

import math
from types import SimpleNamespace as Fields

from moment_localizer.messages.fields import split_seconds


def header(t, frame=""):
    sec, nanosec = split_seconds(t)
    return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame)


def point(x, y, z=0.0):
    return Fields(x=x, y=y, z=z)


def rotation(yaw):
    return Fields(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(t, pose, frame="", child=""):
    inner = Fields(position=point(*pose[:2]), orientation=rotation(pose[2]))
    return Fields(
        header=header(t, frame), child_frame_id=child, pose=Fields(pose=inner, covariance=[0.0] * 36)
    )


def tf_message(parent, child, t, pose, z=0.0):
    transform = Fields(translation=point(*pose[:2], z), rotation=rotation(pose[2]))
    return Fields(transforms=[Fields(header=header(t, parent), child_frame_id=child, transform=transform)])


def twist(vx, wz, vy=0.0):
    return Fields(linear=point(vx, vy), angular=point(0.0, 0.0, wz))


def imu_message(t, rates, force=(0.0, 0.0, 9.8), orientation=(0.0, 0.0, 0.0, 1.0), frame=""):
    parts = {
        "angular_velocity": point(*rates),
        "linear_acceleration": point(*force),
        "orientation": Fields(**dict(zip("xyzw", orientation, strict=True))),
    }
    return Fields(header=header(t, frame), **parts, **{f"{name}_covariance": [0.0] * 9 for name in parts})

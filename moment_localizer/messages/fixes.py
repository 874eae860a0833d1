"""Position fixes: our own message, the standard poses and points, or any other by ``range_fields``."""

import math
from collections import Counter
from typing import Any

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import Fix
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import FieldPath, frame_name, id_text, naming_faults, stamp_seconds
from moment_localizer.messages.motion import ODOMETRY
from moment_localizer.messages.presets import ARRIVAL
from moment_localizer.messages.tags import OTHER_TAG, Tags
from moment_localizer.messages.transforms import IDENTITY, Transform, TransformBuffer

FIX = "moment_localizer_msgs/msg/Fix"
FIXES = (
    FIX,
    ODOMETRY,
    *(f"geometry_msgs/msg/{name}Stamped" for name in ("Point", "Pose", "PoseWithCovariance")),
)
"""The types that need no settings. An orientation in them is not used."""


class FixAdapter:
    """Reads any of `FIXES` or, if ``range_fields.x`` is set, the message that those settings describe.

    Attributes:
        set_aside: Fixes of other robots' tags, by reason and topic.
    """

    def __init__(self, settings: Settings, transforms: TransformBuffer, tags: Tags) -> None:
        self._settings, self._transforms, self._tags = settings, transforms, tags
        self._map_frame = frame_name(settings.global_frame_id)
        self._paths = {
            name: FieldPath(text, f"range_fields.{name}")
            for name in ("x", "y", "z", "stddev", "tag", "stamp")
            if (text := getattr(settings, f"range_fields_{name}")) not in ("", ARRIVAL)
        }
        if ("x" in self._paths) != ("y" in self._paths):
            raise SettingError("a position fix needs both 'range_fields.x' and 'range_fields.y': set both")
        self.set_aside: Counter[tuple[str, str]] = Counter()

    def fixes(self, message: Any, topic: str, received: float | None = None) -> list[Fix]:
        """Raises `InputError` if the message has another layout, or is not in the map frame."""
        with naming_faults(topic):
            fix = self._described(message, topic) if self._paths else self._standard(message)
        return [] if fix is None else [fix._replace(received=received, source=topic)]

    def _described(self, message: Any, topic: str) -> Fix | None:
        values = {name: path.read(message) for name, path in self._paths.items()}
        tag = frame_name(id_text(values.get("tag", "")))
        if not self._tags.is_ours(tag):
            self.set_aside[OTHER_TAG, topic] += 1
            return None
        if not self._settings.range_fields_stamp and hasattr(message, "header"):
            values["stamp"] = message.header.stamp
        t = stamp_seconds(values.get("stamp"), self._settings.range_fields_stamp_unit)
        x, y, z, stddev = (
            float(values.get(name, otherwise)) * self._settings.range_unit
            for name, otherwise in (("x", 0.0), ("y", 0.0), ("z", math.nan), ("stddev", 0.0))
        )
        return Fix(t, x, y, stddev, z, 0.0, self._tags.offset(tag))

    def _standard(self, message: Any) -> Fix:
        if hasattr(message, "z_stddev"):
            x, y, z, stddev, z_stddev = message.x, message.y, message.z, message.stddev, message.z_stddev
        else:
            pose = getattr(message, "pose", None)
            p = message.point if pose is None else getattr(pose, "pose", pose).position
            variances = [max(float(v), 0.0) for v in getattr(pose, "covariance", [0.0] * 36)[:15:7]]
            stddev, z_stddev = math.sqrt(max(variances[:2])), math.sqrt(variances[2])
            x, y, z = p.x, p.y, p.z if p.z or z_stddev else math.nan  # A planar system leaves z unset.
        has_z = math.isfinite(z)
        x, y, moved = self._origin(message).then(Transform((x, y, z if has_z else 0.0), IDENTITY.rotation))[0]
        child = frame_name(getattr(message, "child_frame_id", ""))
        offset = IDENTITY.translation if child == self._tags.base_frame else self._tags.offset(child)
        return Fix(stamp_seconds(message.header.stamp), x, y, stddev, moved if has_z else z, z_stddev, offset)

    def _origin(self, message: Any) -> Transform:
        """A moving transform will not do, as it would be a localiser's."""
        frame = frame_name(message.header.frame_id) or self._map_frame
        origin = self._transforms.fixed(self._map_frame, frame)
        if origin is None:
            raise InputError(
                f"the fixes are in the frame '{frame}', which no static transform links to "
                f"'{self._map_frame}': provide one on /tf_static, or set 'global_frame_id'"
            )
        return origin

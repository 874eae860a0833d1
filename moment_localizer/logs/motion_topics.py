"""Which twist and IMU messages count, and their records. The node and bags share this."""

import math
from typing import Any

from moment_localizer.base.geometry import between
from moment_localizer.base.records import Imu, Notice, Odometry, Twist
from moment_localizer.base.settings import Settings
from moment_localizer.messages.motion import (
    has_empty_pose,
    imu_from_message,
    motion_frame,
    twist_from_message,
)
from moment_localizer.messages.tags import Tags
from moment_localizer.messages.transforms import IDENTITY, Transform, TransformBuffer

ODOMETRY_RANK = -1
"""Of the twist in an odometry message, which is measured, and so comes before all of ``twist_topics``."""

_MOVED = 0.05  # m or rad
_PATIENCE = 3.0  # s by which a static transform may come late


class MotionTopics:
    """A topic's ``rank`` is its place in its setting. It counts while all those before it are silent.

    Args:
        tags: It knows the base's frame.

    Attributes:
        has_wheels: The odometry has moved, and so is the source of motion for good.
    """

    def __init__(self, settings: Settings, transforms: TransformBuffer, tags: Tags) -> None:
        self._settings, self._transforms, self._tags = settings, transforms, tags
        self._heard: dict[type, dict[int, float]] = {Twist: {}, Imu: {}}
        self._first: Odometry | None = None
        self._posed = self._twist_alone = False
        self._unlinked: dict[str, tuple[float, float, str]] = {}
        self.has_wheels = False

    @property
    def wants_odometry(self) -> bool:
        return self._settings.motion_source in ("auto", "odometry")

    @property
    def wants_twists(self) -> bool:
        return self._settings.motion_source in ("auto", "twist") and not self.has_wheels

    @property
    def wants_imu(self) -> bool:
        """Beside odometry, only the attitude is of use, and only for the height."""
        wheels = self.has_wheels or self._settings.motion_source == "odometry"
        return self._settings.estimate_height or not wheels

    def note(self, odometry: Odometry) -> None:
        """Call this for each odometry record that is used."""
        if not self.has_wheels and math.isfinite(sum(odometry[1:4])):
            self._first = self._first or odometry
            self.has_wheels = max(map(abs, between(self._first[1:4], odometry[1:4]))) > _MOVED

    def is_twist(self, odometry: Any) -> bool:
        """Whether a message on the odometry's topic is to be read for its twist.

        Some drivers fill in nothing else. That shows once the twist moves while the pose has always been
        empty, or at once if the pose has no orientation at all.
        """
        if self._settings.motion_source != "auto" or not hasattr(odometry, "twist"):
            return self._settings.motion_source == "twist" and hasattr(odometry, "twist")
        self._posed = self._posed or not has_empty_pose(odometry)
        if not (self._posed or self._twist_alone):
            self._twist_alone = any(twist_from_message(odometry)[1:4]) or not odometry.pose.pose.orientation.w
        return self._twist_alone and not self._posed

    def twists(self, message: Any, topic: str, received: float, rank: int) -> list[Twist]:
        if not (self.wants_twists and self._leads(Twist, rank, received)):
            return []
        return [twist_from_message(message, topic, received, self._mounting(message) or IDENTITY)]

    def imu(self, message: Any, topic: str, received: float, rank: int) -> list[Imu]:
        if not (self.wants_imu and self._leads(Imu, rank, received)):
            return []
        if (mounting := self._mounting(message)) is None:
            since = self._unlinked.get(topic, (received,))[0]
            self._unlinked[topic] = since, received, motion_frame(message)
        else:
            self._unlinked.pop(topic, None)
        return [imu_from_message(message, topic, received, mounting or IDENTITY)]

    def notices(self) -> list[Notice]:
        """What has been assumed for a while."""
        return [
            Notice(
                f"IMU frame {topic}",
                f"No static transform leads from '{self._tags.base_frame}' to '{frame}', so {topic} is taken "
                "to be in the base's axes: provide one on /tf_static",
            )
            for topic, (first, last, frame) in self._unlinked.items()
            if last - first >= _PATIENCE and self.wants_imu
        ]

    def _leads(self, kind: type, rank: int, now: float) -> bool:
        heard, timeout = self._heard[kind], self._settings.odometry_timeout
        heard[rank] = now
        return not any(other < rank and abs(now - then) <= timeout for other, then in heard.items())

    def _mounting(self, message: Any) -> Transform | None:
        return self._transforms.fixed(self._tags.base_frame, motion_frame(message) or self._tags.base_frame)

"""Optional topics, which may have any of several types."""

from collections.abc import Callable

from rclpy.node import Node

from moment_localizer.base.errors import SettingError
from moment_localizer.logs.range_topics import is_reading, why_no_reading
from moment_localizer.messages.motion import IMU, TWISTS
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.encoding import message_class

ACCEPTED: dict[str, Callable[[str], bool]] = {
    "reading_topics": is_reading,
    "twist_topics": TWISTS.__contains__,
    "imu_topics": IMU.__eq__,
}
"""For each setting that lists such topics, whether a type will do."""


class Discovery:
    """DDS lets a node take a topic in only one type, so that is learned from the topic's publishers."""

    def __init__(self, node: Node, alerts: Alerts) -> None:
        self._node, self._alerts = node, alerts
        self._refused: set[str] = set()

    def type_of(self, topic: str, setting: str) -> str | None:
        """None while nothing publishes ``topic`` in a type that ``setting`` takes and that is installed."""
        name = self._node.resolve_topic_name(topic)
        types = sorted({info.topic_type for info in self._node.get_publishers_info_by_topic(name)})
        if kind := next(filter(ACCEPTED[setting], types), None):
            try:
                message_class(kind)
                return kind
            except SettingError:
                self._refuse(name, f"{kind} is not installed: source the driver's workspace")
        elif types and setting == "reading_topics":
            self._refuse(name, why_no_reading(types[0]))
        elif types:
            self._refuse(name, f"it carries {types[0]}: take it out of '{setting}'")
        return None

    def _refuse(self, name: str, why: str) -> None:
        if name not in self._refused:
            self._refused.add(name)
            self._alerts.once(f"type of {name}", f"{name} is not used: {why}")

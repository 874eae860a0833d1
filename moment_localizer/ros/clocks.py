"""The node's clock, and how it stands to the stamps of the odometry, or without that of the readings."""

import time
from collections import deque
from collections.abc import Sequence

from rclpy.node import Node

from moment_localizer.ros.alerts import Alerts

_JITTER = 0.1  # s by which the stamps' lead may vary before it counts as changed
_SKEW = 1.0  # s of lead or lag that are worth a warning
_OTHER_CLOCK = 5.0  # s. Much beyond this, tf2's ten seconds of history cannot hold both clocks.
_CHECK_CLOCK = "'use_sim_time' is true, so check that /clock is published, or set it to false"
_USE_SIM_TIME = "set 'use_sim_time' to true for a simulation or a bag, or synchronise the computers"


class DataClock:
    """The time as the data has it: the node's clock, moved onto the odometry's stamps if the two disagree.

    The transform is dated by it, so a skewed clock or a wrong ``use_sim_time`` costs a warning and not the
    TF tree.
    """

    def __init__(self, node: Node, alerts: Alerts) -> None:
        self._clock = node.get_clock()
        self._alerts = alerts
        self._lead = 0.0
        self._leads = deque([0.0] * 3, maxlen=3)  # One stray stamp moves nothing.

    @property
    def simulated(self) -> bool:
        return bool(self._clock.ros_time_is_active)

    def now(self) -> float:
        return self.own() + self._lead

    def own(self) -> float:
        """The node's clock as it reads."""
        return float(self._clock.now().nanoseconds / 1e9)

    def steady(self) -> float:
        """A time for measuring how long things take. It stands still while a simulation is paused."""
        return (self.own() if self.simulated else 0.0) or time.monotonic()

    def span(self) -> tuple[float, float]:
        """The earliest and the latest time that another node may take for the present.

        Nav2 looks the transform up both at the sensors' stamps and at the time of its own clock.
        """
        own = self.own()
        data = own + self._lead
        return (data, data) if abs(self._lead) > _OTHER_CLOCK else (min(own, data), max(own, data))

    def compare(self, odometry: Sequence[tuple[float, float, str]]) -> None:
        """Take note of the stamp, the arrival time by `own` and the topic of some messages."""
        for stamp, own, topic in odometry:
            self._leads.append(stamp - own)
            least, middle, most = sorted(self._leads)
            if max(-least, most) < _JITTER:
                self._lead = 0.0
            elif least > self._lead + _JITTER or most < self._lead - _JITTER:
                self._lead = middle
            if least > _SKEW or most < -_SKEW:
                self._warn(stamp, own, topic)

    def _warn(self, stamp: float, own: float, topic: str) -> None:
        lead = self._lead
        if abs(lead) > _OTHER_CLOCK:
            self._alerts.once(
                "clock",
                f"{topic} is stamped {stamp:.3f} s, but this node's clock reads {own:.3f} s: "
                + (_CHECK_CLOCK if self.simulated else _USE_SIM_TIME),
            )
        else:
            self._alerts.once(
                "clock skew",
                f"{topic} is stamped {abs(lead):.1f} s {'ahead of' if lead > 0.0 else 'behind'} this node's "
                "clock. The transform is dated to suit both, which delays corrections: synchronise the "
                "computers" + ("" if lead > 0.0 else ", or find what holds the messages up"),
            )

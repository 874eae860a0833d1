"""``/diagnostics``: one entry for the localiser and one for each landmark that it has heard."""

import math
import statistics
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from moment_localizer.base.records import Estimate, Findings, LandmarkHealth, Landmarks, Status
from moment_localizer.base.text import printable
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.inputs import Inputs
from moment_localizer.ros.load import Load

_LEVELS = {Status.TRACKING: DiagnosticStatus.OK, Status.LOST: DiagnosticStatus.ERROR}
_MOST_LISTED = 20


class Diagnostics:
    """Reads the other parts of the node, and changes none."""

    def __init__(
        self,
        node: Node,
        localizer: Localizer,
        landmarks: Landmarks,
        inputs: Inputs,
        load: Load,
        alerts: Alerts,
    ) -> None:
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._clock = node.get_clock()
        self._localizer, self.landmarks = localizer, landmarks
        self._inputs, self._load, self._alerts = inputs, load, alerts
        self._before: tuple[float, Counter[str]] = time.monotonic(), Counter()

    def send_waiting(self, reason: str) -> None:
        """Publish why there is no pose, without a call to the localiser."""
        values = {"status": Status.SEARCHING.value, "error radius (m)": math.inf}
        text = "; ".join([Status.SEARCHING.value, reason, *self._alerts.recent()])
        self._publish([self._entry("localization", "", DiagnosticStatus.WARN, text, values)])

    def send(self, poses: int, estimate: Estimate | None) -> None:
        """Publish if anyone listens. ``poses`` is the number sent so far."""
        (then, earlier), now = self._before, time.monotonic()
        counts = Counter({**self._inputs.counts, "pose": poses})
        self._before = now, counts
        if not self._publisher.get_subscription_count():
            return
        traffic = {}
        for name in ("odometry", "range", *filter(counts.get, ("other reading", "twist", "imu")), "pose"):
            traffic[f"{name} rate (Hz)"] = f"{(counts[name] - earlier[name]) / (now - then):.1f}"
            traffic[f"{name} messages"] = str(counts[name])
        if "bearing" in counts:
            traffic["bearings"] = str(counts["bearing"])
        health, findings = self._localizer.health(), self._localizer.findings()
        summary = self._summary(estimate, traffic | _found(findings), health)
        self._publish([summary, *(self._landmark(*item, findings) for item in health.items())])

    def _publish(self, entries: list[DiagnosticStatus]) -> None:
        message = DiagnosticArray(status=entries)
        message.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(message)

    def _summary(
        self, estimate: Estimate | None, traffic: Mapping[str, str], health: Mapping[str, LandmarkHealth]
    ) -> DiagnosticStatus:
        status = Status.SEARCHING if estimate is None else estimate.status
        mistakes = (printable(notice.text) for notice in self._localizer.mistakes())
        warnings = list(dict.fromkeys([*mistakes, *self._alerts.recent()]))
        unheard = [name for name in self.landmarks if name not in health]
        set_aside = self._localizer.set_aside + self._inputs.reader.set_aside
        values = {
            "status": status.value,
            "error radius (m)": math.inf if estimate is None else estimate.error_radius,
            **({"height radius (m)": estimate.height_radius} if estimate and estimate.height_radius else {}),
            "has heading": bool(estimate and estimate.has_heading),
            **traffic,
            "delay (s)": statistics.median(self._load.delays or [0.0]),
            "worst delay (s)": max(self._load.delays, default=0.0),
            "messages shed": self._load.shed,
            "motion source": self._inputs.motion_source or "not chosen yet",
            "odometry source": self._inputs.odometry.source,
            "landmarks never heard": ", ".join(
                unheard[:_MOST_LISTED] + ["..."] * (len(unheard) > _MOST_LISTED)
            ),
            **self._localizer.calibration().settings,
            **{f"set aside: {why} ({name})": n for (why, name), n in set_aside.most_common(_MOST_LISTED)},
        }
        level = max(_LEVELS.get(status, DiagnosticStatus.WARN), DiagnosticStatus.WARN if warnings else b"")
        return self._entry("localization", "", level, "; ".join([status.value, *warnings]), values)

    def _landmark(self, name: str, health: LandmarkHealth, findings: Findings) -> DiagnosticStatus:
        values: dict[str, Any] = {
            "ranges used": health.used,
            "ranges set aside": health.set_aside,
            "residual (m)": health.residual,
            "outlier share": health.outlier_share,
            "last range (m)": health.last_range,
            "blocked share": findings.blocked_shares.get(name, 0.0),
        }
        if health.state == "faulty" and name in findings.misplaced:
            values["cause"] = f"it is {math.hypot(*findings.misplaced[name]):.1f} m from its stated place"
        elif health.state == "faulty" and name in findings.blocked:
            values["cause"] = f"its path is blocked, and reads {findings.blocked[name]:.2f} m long"
        # Out of reach is the normal state of most landmarks on a large site.
        level = DiagnosticStatus.WARN if health.state == "faulty" else DiagnosticStatus.OK
        return self._entry(f"landmark {name}", name, level, health.state, values)

    def _entry(
        self, title: str, hardware: str, level: bytes, text: str, values: Mapping[str, Any]
    ) -> DiagnosticStatus:
        pairs = [KeyValue(key=key, value=_text(value)) for key, value in values.items()]
        return DiagnosticStatus(
            level=level, name=f"{self._name}: {title}", message=text, hardware_id=hardware, values=pairs
        )


def _found(findings: Findings) -> dict[str, str]:
    values = {
        "found: delay (s)": findings.delay,
        "found: error by bearing (m)": findings.bearing_error,
        "found: antenna delays (m)": findings.antenna_error,
        "found: survey error (m)": findings.survey_error,
        "found: wheel spins": findings.wheel_spins,
    }
    return {name: _text(value) for name, value in values.items() if value}


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "none" if math.isnan(value) else f"{value:.4g}"

"""What RViz shows: the density as a grid, and landmarks and ranges as markers."""

import math
import time

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from moment_localizer.base.records import Estimate, Landmarks, Status
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.messages.fields import frame_name
from moment_localizer.moments.density import Mixture
from moment_localizer.ros.encoding import set_stamp
from moment_localizer.ros.wiring import own_name

PERIOD = 0.5
_CPU_SHARE = 0.05  # A dear picture is drawn less often.
_CELLS = 64
_REACH = 4.0  # deviations about each component that the grid covers
_MOST_LABELS = 50
_LARGEST = 1e3  # m
_COLOURS = {
    "ok": (0.1, 0.7, 0.3),
    "blocked": (1.0, 0.6, 0.0),
    "faulty": (0.9, 0.1, 0.1),
    "silent": (0.6, 0.6, 0.6),
}


class Display:
    """Computes each picture only while it has a subscriber."""

    def __init__(self, node: Node, localizer: Localizer, landmarks: Landmarks, settings: Settings) -> None:
        self._grid_publisher = node.create_publisher(OccupancyGrid, own_name("density_grid", settings), 1)
        self._marker_publisher = node.create_publisher(MarkerArray, own_name("markers", settings), 1)
        self._localizer, self.landmarks = localizer, landmarks
        self._header = Header(frame_id=frame_name(settings.global_frame_id))
        self._resting_until = 0.0

    def send(self, now: float) -> None:
        if time.monotonic() < self._resting_until:
            return
        started = time.thread_time()
        set_stamp(self._header.stamp, now)
        if self._marker_publisher.get_subscription_count():
            self._marker_publisher.publish(MarkerArray(markers=self._markers()))
        if self._grid_publisher.get_subscription_count() and (density := self._localizer.density()):
            self._grid_publisher.publish(self._grid(density))
        self._resting_until = time.monotonic() + (time.thread_time() - started) / _CPU_SHARE

    def _grid(self, density: Mixture) -> OccupancyGrid:
        corner, cell, masses = rasterise(density)
        message = OccupancyGrid(header=self._header)
        info = message.info
        info.resolution, (info.height, info.width) = cell, masses.shape
        info.origin.position.x, info.origin.position.y = corner.tolist()
        message.data = np.rint(98.0 * masses / masses.max()).astype(int).ravel().tolist()
        return message

    def _markers(self) -> list[Marker]:
        health, estimate = self._localizer.health(), self._localizer.estimate
        findings, states = self._localizer.findings(), {name: entry.state for name, entry in health.items()}
        blocked = findings.blocked.keys() - findings.misplaced
        states |= {name: "blocked" for name in blocked if states[name] == "faulty"}
        spheres = self._marker("landmarks", 0, Marker.SPHERE_LIST, 0.3)
        spheres.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in self.landmarks.values()]
        spheres.colors = [_colour(states.get(name, "silent")) for name in self.landmarks]
        markers = [Marker(header=self._header, action=Marker.DELETEALL), spheres]
        for number, name in enumerate(self.landmarks if len(self.landmarks) <= _MOST_LABELS else health):
            if name in self.landmarks:
                label = self._marker("names", number, Marker.TEXT_VIEW_FACING, 0.4)
                x, y, z = map(float, self.landmarks[name])
                label.text, label.pose.position = name, Point(x=x, y=y + 0.5, z=z)
                markers.append(label)
        for number, (name, (along_x, along_y)) in enumerate(findings.misplaced.items()):
            arrow, (x, y, z) = (
                self._marker("misplaced", number, Marker.ARROW, 0.15),
                map(float, self.landmarks[name]),
            )
            arrow.points, arrow.color = (
                [Point(x=x, y=y, z=z), Point(x=x + along_x, y=y + along_y, z=z)],
                _colour("faulty"),
            )
            arrow.scale.x = 0.05
            markers.append(arrow)
        if estimate is not None:
            lines = self._marker("ranges", 0, Marker.LINE_LIST, 0.03)
            for name, entry in health.items():
                if entry.state != "silent" and name in self.landmarks and math.isfinite(entry.last_range):
                    lines.points += self._range_line(name, entry.last_range, estimate)
                    lines.colors += [_colour(states[name])] * 2
            markers += [lines] if lines.points else []
            markers += [self._bounds(estimate)] if estimate.height_radius or not estimate.has_heading else []
        return markers

    def _bounds(self, estimate: Estimate) -> Marker:
        """The two radii as a cylinder. RViz's own arrow and ellipse suit a planar pose with a heading."""
        width = 2.0 * min(estimate.error_radius, _LARGEST)
        marker = self._marker("position", 0, Marker.CYLINDER, float(width))
        marker.scale.z = float(max(2.0 * min(estimate.height_radius, _LARGEST), 0.01))
        marker.pose.position = Point(x=float(estimate.x), y=float(estimate.y), z=float(estimate.z))
        marker.color = _colour("ok" if estimate.status is Status.TRACKING else "blocked")
        marker.color.a = 0.4
        return marker

    def _range_line(self, name: str, length: float, estimate: Estimate) -> list[Point]:
        """From the landmark towards the robot, as long as the range: a good one ends at the robot."""
        start = np.array(self.landmarks[name], dtype=float)
        towards = np.array([estimate.x, estimate.y, estimate.z]) - start
        end = start + towards * length / max(float(np.linalg.norm(towards)), 1e-9)
        return [Point(x=x, y=y, z=z) for x, y, z in (start.tolist(), end.tolist())]

    def _marker(self, group: str, number: int, kind: int, size: float) -> Marker:
        marker = Marker(header=self._header, ns=group, id=number, type=kind, color=_colour("silent"))
        marker.scale.x = marker.scale.y = marker.scale.z = size
        return marker


def rasterise(density: Mixture) -> tuple[np.ndarray, float, np.ndarray]:
    """The lower left corner, the cell size and the probability of each cell (rows are y) of a grid."""
    pairs = zip(density.weights, density.components, strict=True)
    parts = [(weight, part) for weight, part in pairs if weight >= 1e-3 * max(density.weights)]
    centres = np.array([part.mean[:2] for _, part in parts])
    spreads = np.array([np.linalg.norm(part.scale[:2], axis=1) for _, part in parts])
    low, high = (centres - _REACH * spreads).min(axis=0), (centres + _REACH * spreads).max(axis=0)
    cell = float((high - low).max()) / _CELLS
    columns, rows = np.ceil((high - low) / cell - 1e-9).astype(int)
    points = low + cell * (np.indices((rows, columns))[::-1].reshape(2, -1).T + 0.5)
    masses = np.zeros(len(points))
    for (weight, part), centre, spread in zip(parts, centres, spreads, strict=True):
        near = np.flatnonzero((np.abs(points - centre) <= _REACH * spread + cell).all(axis=1))
        values = part.position_pdf(points[near])
        if not values.sum() > 0.0:  # Narrower than a cell.
            values = np.eye(len(near))[np.linalg.norm(points[near] - centre, axis=1).argmin()]
        masses[near] += weight * values / values.sum()
    return low, cell, masses.reshape(rows, columns)


def _colour(state: str) -> ColorRGBA:
    r, g, b = _COLOURS[state]
    return ColorRGBA(r=r, g=g, b=b, a=1.0)

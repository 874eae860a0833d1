"""What the robot does in Gazebo: the published diagonal drive, a patrol with a kidnap, or a flight."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Landmarks, Pose
from moment_localizer.simulation import gumbel
from moment_localizer.simulation.pilot import Route
from moment_localizer.simulation.sensor import SensorSettings
from moment_localizer.simulation.steering import Waypoint

SCENARIOS = ("flight", "diagonal", "patrol")

_RATES = (10, 20, 25, 50, 100)  # Hz: each a whole number of physics steps
_SMALLEST = 8.0  # m a side of the area to drive in
_LARGEST = 1000.0
_PATROL = ((0.35, 0.1), (0.6, 0.35), (0.3, 0.55), (0.75, 0.5), (0.9, 0.8), (0.55, 0.9))
_PATROL_START, _PATROL_CARRIED_TO = (0.1, 0.25), (0.85, 0.15)
_FLIGHT = (0.3, 0.8, 0.45, 0.7, 0.25, 0.55)  # Shares of the ceiling's height, at the patrol's waypoints.
_LOWEST_CEILING, _USUAL_CEILING = 2.0, 4.0  # m
_CAGE: Landmarks = {
    f"{name}{level}": (x, y, z)
    for name, x, y in (("A", 0.0, 0.0), ("B", 10.0, 0.0), ("C", 10.0, 8.0), ("D", 0.0, 8.0))
    for level, z in enumerate((0.2, 5.0))
}


@dataclass(frozen=True)
class Mission:
    """Everything that decides a run in Gazebo.

    Attributes:
        carried_to: Where a message on ``/carry`` puts the robot.
        filters: The localisers that run side by side. The first one sends the transform.
        settings: Those of their settings that differ from the defaults.
    """

    landmarks: Landmarks
    start: Pose
    carried_to: Pose
    route: Route
    sensor: SensorSettings
    filters: tuple[str, ...]
    settings: Mapping[str, Any]
    seed: int = 0

    @property
    def waypoints(self) -> list[Waypoint]:
        return self.route.places

    @property
    def odometry_rate(self) -> int:
        """Odometry messages and true poses a second. The sensor measures only at a true pose."""
        return next(rate for rate in _RATES if rate >= self.sensor.rate)

    @property
    def time_limit(self) -> float:
        """Simulated seconds within which any sound run ends."""
        places = [self.start[:2], *self.waypoints, self.carried_to[:2]]
        return 120.0 + 3.0 * sum(map(math.dist, places, places[1:])) / self.route.speed


def plan(
    scenario: str, landmarks: Landmarks | None = None, sensor: SensorSettings | None = None, seed: int = 0
) -> Mission:
    """A scenario among landmarks of its own, or fitted to the area that ``landmarks`` span."""
    if scenario not in SCENARIOS:
        raise InputError(
            f"unknown scenario '{scenario}': choose {', '.join(SCENARIOS[:-1])} or {SCENARIOS[-1]}"
        )
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed is {seed}: give a whole number from 0 to {2**31 - 1}")
    landmarks, sensor = (
        landmarks or (_CAGE if scenario == "flight" else gumbel.LANDMARKS),
        sensor or SensorSettings(),
    )
    if sensor.rate > _RATES[-1]:
        raise InputError(f"the sensor's rate is {sensor.rate:g}: in Gazebo make it at most {_RATES[-1]}")
    places = np.array(list(landmarks.values()))[:, :2]
    size = np.maximum(np.ptp(places, axis=0), _SMALLEST)
    if size.max() > _LARGEST:
        raise InputError(
            f"the landmarks span {size.max():g} m, and the limit is {_LARGEST:g}: are they given in metres?"
        )
    corner = 0.5 * (places.min(axis=0) + places.max(axis=0) - size)
    carried_to = _pose(corner + size * _PATROL_CARRIED_TO, -2.5)
    settings: dict[str, Any] = {"range_noise": "gumbel"} if sensor.noise == "gumbel" else {}
    waypoints = tuple((corner + size * np.array(_PATROL)).ravel().tolist())
    if scenario == "patrol":
        start = _pose(corner + size * _PATROL_START, 2.0)
        route = Route(waypoints=waypoints, steer_by="pose", carry_after=len(_PATROL) // 2)
        filters: tuple[str, ...] = ("moment",)
    elif scenario == "flight":
        start, filters = _pose(corner + size * _PATROL_START, 0.0), ("moment",)
        top = max(z for _, _, z in landmarks.values())
        ceiling = top if top >= _LOWEST_CEILING else _USUAL_CEILING
        route = Route(
            waypoints=waypoints, heights=tuple(ceiling * share for share in _FLIGHT), steer_by="pose"
        )
        settings.update(
            motion_source="none", estimate_height=True, min_height=-0.1, max_height=float(ceiling)
        )
    else:
        if dict(landmarks) == gumbel.LANDMARKS:
            corner, size = np.array(gumbel.START[:2]), np.full(2, float(gumbel.STEPS))
        start = _pose(corner, math.atan2(size[1], size[0]))
        route = Route(waypoints=tuple((corner + size).tolist()), speed=math.sqrt(2.0), start=start)
        filters = ("moment", "particle", "ukf")
        # The published model trusts every range, so it suits only a sensor that errs as published.
        if sensor.errs_as_published:
            settings = gumbel.changed_settings()
        settings.update({f"initial_pose.{axis}": v for axis, v in zip(("x", "y", "yaw"), start, strict=True)})
        settings.update(
            set_initial_pose=True, initial_position_stddev=gumbel.SETTINGS.initial_position_stddev
        )
    settings.update(tag_offset=sensor.tag_offset, odometry_source="topic")
    return Mission(landmarks, start, carried_to, route, sensor, filters, settings, seed)


def _pose(place: np.ndarray, yaw: float) -> Pose:
    return float(place[0]), float(place[1]), yaw

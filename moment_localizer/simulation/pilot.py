"""Following waypoints by odometry alone, or by a localiser's pose, on the floor or in the air."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from moment_localizer.base.errors import SettingError
from moment_localizer.base.geometry import compose, invert
from moment_localizer.base.records import Point, Pose, Status
from moment_localizer.base.settings.declaration import setting
from moment_localizer.simulation.steering import Waypoint, steer

ARRIVED = 0.2
"""A waypoint is reached when the robot believes itself this many metres from it."""

_LOOK_AROUND = (0.5, 0.25)  # m/s and rad/s: a circle, since only a drive shows the heading
_LAG = 0.7  # s in which a drone's velocity follows the wanted one
_APPROACH = 0.6  # m/s for each metre that is left
_REMEMBERED = 1000  # odometry messages


@dataclass(frozen=True)
class Route:
    """Where to drive, and by what."""

    waypoints: tuple[float, ...] = setting((0.0, 0.0), "x and y of each waypoint in turn, m.")
    heights: tuple[float, ...] = setting((0.0,), "z of each waypoint, m. Any but 0 makes it a flight.")
    speed: float = setting(1.0, "Top speed, m/s.", low=0.05, high=3.0)
    steer_by: str = setting(
        "odometry", "`odometry` from `start`, or the localiser's `pose`.", choices=("odometry", "pose")
    )
    start: tuple[float, ...] = setting((0.0, 0.0, 0.0), "x, y and yaw of the odometry's origin.", length=3)
    wait: float = setting(0.0, "Simulated time at which to set off, s.", low=0.0)
    carry_after: int = setting(0, "Have the robot carried off after so many waypoints; 0: never.", low=0)

    def __post_init__(self) -> None:
        if not self.waypoints or len(self.waypoints) % 2:
            raise SettingError(f"setting 'waypoints' is {list(self.waypoints)}: give x and y for each")
        if self.flies and len(self.heights) != len(self.places):
            raise SettingError(f"setting 'heights' is {list(self.heights)}: give one for each waypoint")

    @property
    def flies(self) -> bool:
        return any(self.heights)

    @property
    def places(self) -> list[Waypoint]:
        return list(zip(self.waypoints[0::2], self.waypoints[1::2], strict=True))


class Pilot:
    """Turns odometry, poses and statuses into speeds. It never sees the truth.

    Attributes:
        reached: The number of waypoints reached so far.
        status: The localiser's latest status.
    """

    def __init__(self, route: Route) -> None:
        self.route = route
        self.reached = 0
        self.status = Status.SEARCHING.value
        x, y, yaw = route.start
        self._odom_in_map: Pose | None = (x, y, yaw) if route.steer_by == "odometry" else None
        self._odometry: deque[tuple[float, Pose]] = deque(maxlen=_REMEMBERED)
        self._fix: tuple[float, Pose] | None = None

    def locate(self, t: float, pose: Pose) -> None:
        """Take the localiser's pose. Odometry carries it on from ``t``, so it may be old or rare."""
        if self.route.steer_by == "pose":
            self._fix = t, pose

    def drive(self, t: float, odometry: Pose) -> tuple[float, float]:
        """Take an odometry pose, and return the speed and the turn rate."""
        self._odometry.append((t, odometry))
        if self._fix is not None and self._fix[0] <= t:
            (then, pose), self._fix = self._fix, None
            _, there = min(self._odometry, key=lambda entry: abs(entry[0] - then))
            self._odom_in_map = compose(pose, invert(there))
        places = self.route.places
        if self.reached == len(places) or t < self.route.wait:
            return 0.0, 0.0
        trusted = self.route.steer_by == "odometry" or self.status in (Status.TRACKING, Status.COASTING)
        if self._odom_in_map is None or not trusted:
            return _LOOK_AROUND
        pose = compose(self._odom_in_map, odometry)
        if math.dist(pose[:2], places[self.reached]) < ARRIVED:
            self.reached += 1
            return 0.0, 0.0
        return steer(pose, places[self.reached], self.route.speed)


class FlightPilot:
    """As `Pilot`, for a drone that has only a tag. It never turns, so its axes are the map's."""

    def __init__(self, route: Route) -> None:
        self.route = route
        self.reached = 0
        self.status = Status.SEARCHING.value
        self.position: Point | None = None
        self._time, self._velocity = math.inf, np.zeros(3)

    def fly(self, t: float) -> list[float]:
        """The velocity for time ``t``. It hovers while the localiser is not tracking."""
        route, wanted = self.route, np.zeros(3)
        if (
            self.position
            and self.status == Status.TRACKING
            and t >= route.wait
            and self.reached < len(route.places)
        ):
            way = np.subtract((*route.places[self.reached], route.heights[self.reached]), self.position)
            distance = float(np.linalg.norm(way))
            self.reached += distance < ARRIVED
            wanted = way * min(_APPROACH, route.speed / max(distance, ARRIVED))
        self._velocity += (wanted - self._velocity) * -math.expm1(-max(t - self._time, 0.0) / _LAG)
        self._time = t
        return self._velocity.tolist()

"""What the node knows of the pose before its filter is ready."""

import cmath
import math

import numpy as np

from moment_localizer.base.geometry import between, compose
from moment_localizer.base.records import Bearing, Fix, InitialPose, Landmarks, Odometry, Pose, Range, Record
from moment_localizer.base.settings import Settings
from moment_localizer.ros.claims import widened

_STANDING = 0.5  # m from its place within which a robot counts as standing
_DRIFT = 0.05  # m and rad of the odometry's error for each metre, generously
_LARGEST = 1e8  # m
_FLAT = 0.05  # Landmarks whose spread across is less than this share of that along lie on a line.


class Standby:
    """Keeps a given pose, and carries it along with the odometry until the filter can take it.

    Nav2's costmaps fail to activate after a minute without the transform, so `placement` offers one. Nothing
    has checked it, and therefore it is good for standing and not for driving.

    Attributes:
        forgotten: A search was asked for, so the configured pose is void.
    """

    def __init__(self, landmarks: Landmarks, settings: Settings, resumed: InitialPose | None) -> None:
        self._landmarks = landmarks
        self._squares: dict[str, float] = {}  # of each landmark's latest range, seen from above
        self._bearings: dict[str, float] = {}  # The latest of each landmark, less the mounting angle.
        self._fix: tuple[float, float] | None = None
        self._odometry: Pose | None = None
        self._anchor: Pose | None = None  # The odometry at `_place`.
        self._configured = InitialPose(
            math.nan, settings.initial_pose_x, settings.initial_pose_y, settings.initial_pose_yaw
        )
        self._given = resumed or (self._configured if settings.set_initial_pose else None)
        self._place = self._given and self._given[1:4]
        self.forgotten = False

    def give(self, pose: InitialPose) -> None:
        self._given, self._place, self._anchor = pose, pose[1:4], self._odometry

    def forget(self) -> None:
        self._given = self._place = self._anchor = None
        self.forgotten = True

    def take(self, record: Record, settings: Settings) -> None:
        if isinstance(record, Odometry):
            if abs(record.x) + abs(record.y) + abs(record.yaw) < _LARGEST:
                self._odometry = record.x, record.y, record.yaw
                self._anchor = self._anchor or self._odometry
        elif isinstance(record, Bearing):
            if record.landmark in self._landmarks and abs(record.bearing) <= math.tau:
                self._bearings[record.landmark] = record.bearing - settings.bearing_offset
        elif isinstance(record, Fix):
            if abs(record.x) + abs(record.y) < _LARGEST:
                self._fix = record.x, record.y
        elif isinstance(record, Range) and record.landmark in self._landmarks:
            length = record.range * settings.range_unit
            height = self._landmarks[record.landmark][2] - (record.tag_offset or settings.tag_offset)[2]
            if 0.0 < length < (settings.max_range or _LARGEST):
                self._squares[record.landmark] = max(length * length - height * height, 0.0)

    def placement(self) -> tuple[Pose, Pose] | None:
        """The base in the map and in the odometry's frame: as given, or else where the readings put it."""
        if self._odometry is None:
            return None
        if self._place is None and (position := self._trilaterate() or self._fix):
            self._place, self._anchor = (
                (*position, self._heading(position, self._odometry[2])),
                self._odometry,
            )
        if self._place and self._anchor and math.dist(self._anchor[:2], self._odometry[:2]) < _STANDING:
            return self._place, self._anchor
        return None

    def given(self, settings: Settings) -> InitialPose | None:
        """The given pose as it is now. None too for the configured one, unmoved, which the filter has."""
        given = self._given
        if given is None or self._anchor is None or self._odometry is None or self._anchor == self._odometry:
            return None if given is self._configured else given
        step = between(self._anchor, self._odometry)
        x, y, yaw = compose(given[1:4], step)
        lever = np.array([[1.0, 0.0, given.y - y], [0.0, 1.0, x - given.x], [0.0, 0.0, 1.0]])
        covariance = lever @ np.asarray(widened(given, settings).covariance) @ lever.T
        covariance += (_DRIFT * math.hypot(*step[:2])) ** 2 * np.eye(3)
        return given._replace(t=math.nan, x=x, y=y, yaw=yaw, covariance=covariance)

    def _heading(self, position: tuple[float, float], otherwise: float) -> float:
        """The mean of the headings that the bearings give at ``position``."""
        total = sum(
            cmath.rect(1.0, cmath.phase(complex(*self._landmarks[name][:2]) - complex(*position)) - bearing)
            for name, bearing in self._bearings.items()
        )
        return cmath.phase(total) if total else otherwise

    def _trilaterate(self) -> tuple[float, float] | None:
        """The differences of the squared ranges are linear in the position."""
        if len(self._squares) < 3:
            return None
        places = np.array([self._landmarks[name][:2] for name in self._squares], dtype=float)
        centre = places.mean(axis=0)
        places -= centre
        sides = 0.5 * (np.square(places).sum(axis=1) - list(self._squares.values()))
        position, _, rank, _ = np.linalg.lstsq(places, sides - sides.mean(), rcond=_FLAT)
        x, y = (centre + position).tolist()
        return (x, y) if rank == 2 else None

"""The simulated range sensor, behind both the scenarios and the Gazebo sensor node.

A sound reading of a landmark at slant distance ``d`` from the tag is

    (1 + scale) d + offset + bias of that landmark + multipath(tag position) + noise

The bias and the multipath field are drawn once, so they do not average out while the robot stands.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.errors import SettingError
from moment_localizer.base.geometry import compose
from moment_localizer.base.records import Landmarks, Point, Pose, Range
from moment_localizer.base.settings.declaration import declarations, setting

GUMBEL_STDDEV = 0.25 * math.pi / math.sqrt(6.0)
"""Deviation of the published range noise, whose density is ``4 exp(-4 v - exp(-4 v))``."""

_STUDENT_DEGREES = 4
_MULTIPATH_WAVES = 4
_MULTIPATH_WAVENUMBER = 2.0  # rad/m: the error changes over a metre or two


@dataclass(frozen=True)
class SensorSettings:
    """How the sensor errs. The defaults are the published task's sensor, read five times a second."""

    noise: str = setting(
        "gumbel", "Law of the noise; its mode is at zero.", choices=("gumbel", "gaussian", "student")
    )
    stddev: float = setting(GUMBEL_STDDEV, "Deviation of the noise, m.", low=0.0, high=100.0)
    rate: float = setting(5.0, "Readings of each landmark a second.", low=0.01, high=1000.0)
    reach: float = setting(100.0, "Landmarks farther away than this are not heard, m.", low=0.0)
    dropouts: float = setting(0.0, "Share of readings that go missing.", low=0.0, high=1.0)
    outliers: float = setting(0.0, "Share of readings that are wild.", low=0.0, high=1.0)
    outlier_size: float = setting(5.0, "Mean error of a wild reading, m; one in five is short.", low=0.0)
    scale: float = setting(0.0, "Share by which ranges read long.", low=-0.9, high=10.0)
    offset: float = setting(0.0, "Length by which all ranges read long, m.")
    bias_stddev: float = setting(0.0, "Deviation of each landmark's constant bias, m.", low=0.0)
    multipath_stddev: float = setting(0.0, "Deviation of an error that depends on the place, m.", low=0.0)
    blocked_dropouts: float = setting(
        0.5, "Share of readings lost when the line of sight is blocked.", low=0.0, high=1.0
    )
    tag_offset: tuple[float, ...] = setting((0.0, 0.0, 0.0), "The tag in the base frame, m.", length=3)

    def __post_init__(self) -> None:
        for name, declaration in SENSOR_DECLARATIONS.items():
            object.__setattr__(self, name, declaration.check(getattr(self, name)))

    @property
    def errs_as_published(self) -> bool:
        """Whether the readings that arrive have the published task's errors, however often they come."""
        return self == SensorSettings(rate=self.rate, reach=self.reach, dropouts=self.dropouts)

    def assigned(self, assignments: Iterable[str]) -> "SensorSettings":
        """A copy changed by texts such as ``rate=2`` and ``tag_offset=0.1,0,0.3``."""
        values: dict[str, Any] = {}
        for text in assignments:
            name, _, raw = (part.strip() for part in text.replace(":=", "=", 1).partition("="))
            if name not in SENSOR_DECLARATIONS:
                known = ", ".join(SENSOR_DECLARATIONS)
                raise SettingError(f"unknown sensor setting '{name}': write KEY=VALUE with one of {known}")
            try:
                numbers = [float(part) for part in raw.strip("[]").split(",")]
                values[name] = numbers if len(numbers) > 1 else numbers[0]
            except ValueError:
                values[name] = raw
        return replace(self, **values)


SENSOR_DECLARATIONS = declarations(SensorSettings)


class Obstacle(NamedTuple):
    """An upright cylinder. A signal that it blocks arrives by a detour of about ``detour`` metres."""

    x: float
    y: float
    radius: float
    detour: float


def clearances(obstacles: np.ndarray, start: Sequence[float], end: Sequence[float]) -> np.ndarray:
    """Distance in the plane from a segment to the surface of each obstacle; negative where they cross.

    Args:
        obstacles: (n, 4), the rows being `Obstacle` values.
    """
    dx, dy = end[0] - start[0], end[1] - start[1]
    x, y = obstacles[:, 0] - start[0], obstacles[:, 1] - start[1]
    along = np.minimum(np.maximum((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
    return np.hypot(x - along * dx, y - along * dy) - obstacles[:, 2]


class RangeSensor:
    """Measures the distance from a tag at a true pose to each landmark in reach."""

    def __init__(
        self,
        landmarks: Landmarks,
        settings: SensorSettings,
        rng: np.random.Generator,
        obstacles: Sequence[Obstacle] = (),
    ) -> None:
        self.settings = settings
        self._rng = rng
        self._ids = list(landmarks)
        self._positions = np.array(list(landmarks.values()), dtype=float).reshape(-1, 3)
        self._obstacles = np.array(obstacles, dtype=float).reshape(-1, 4)
        count = len(self._ids)
        self._biases = rng.normal(0.0, settings.bias_stddev, count)
        self._waves = rng.normal(0.0, _MULTIPATH_WAVENUMBER, (count, _MULTIPATH_WAVES, 2))
        self._phases = rng.uniform(0.0, math.tau, (count, _MULTIPATH_WAVES))
        self._last_period: int | None = None

    def due(self, t: float) -> bool:
        """Whether ``t`` is the first time asked about within its period of ``1 / rate`` seconds."""
        period = math.floor(t * self.settings.rate + 1e-6)
        fresh, self._last_period = period != self._last_period, period
        return fresh

    def measure(self, t: float, pose: Pose, turn: int | None = None) -> list[Range]:
        """One round of readings with the base at ``pose``.

        Args:
            turn: For a radio that polls its landmarks one by one: read only the landmark in reach whose
                turn this is.
        """
        ahead, left, height = self.settings.tag_offset
        x, y, _ = compose(pose, (ahead, left, 0.0))
        offset = (ahead, left, height) if ahead or left or height else None
        return self.measure_from(t, (x, y, height), offset, turn)

    def measure_from(
        self, t: float, tag: Point, offset: Point | None, turn: int | None = None
    ) -> list[Range]:
        """As `measure`, for a tag at ``tag`` in the map frame and at ``offset`` in the base frame."""
        distances = np.sqrt(np.square(self._positions - tag).sum(axis=1))
        heard = np.flatnonzero(distances <= self.settings.reach).tolist()
        if turn is not None and heard:
            heard = [heard[turn % len(heard)]]
        readings = [(index, self._read(index, tag, distances[index])) for index in heard]
        return [Range(t, self._ids[i], value, 0.0, offset) for i, value in readings if value is not None]

    def _read(self, index: int, tag: Point, distance: float) -> float | None:
        settings, rng = self.settings, self._rng
        detour = self._detour(index, tag)
        if rng.random() < settings.dropouts or (detour and rng.random() < settings.blocked_dropouts):
            return None
        value = (1.0 + settings.scale) * distance + settings.offset + self._biases[index] + self._noise()
        if settings.multipath_stddev:
            waves = np.sin(self._waves[index] @ tag[:2] + self._phases[index]).sum()
            value += settings.multipath_stddev * math.sqrt(2.0 / _MULTIPATH_WAVES) * waves
        if detour:
            value += detour * rng.gamma(9.0, 1.0 / 9.0)  # mean 1, deviation 1/3
        if rng.random() < settings.outliers:
            value += rng.exponential(settings.outlier_size) * (-1.0 if rng.random() < 0.2 else 1.0)
        return max(float(value), 0.0)

    def _detour(self, index: int, tag: Point) -> float:
        if not len(self._obstacles):
            return 0.0
        blocking = clearances(self._obstacles, tag, self._positions[index]) < 0.0
        return float(self._obstacles[blocking, 3].sum())

    def _noise(self) -> float:
        law, stddev = self.settings.noise, self.settings.stddev
        if law == "gumbel":
            return self._rng.gumbel(0.0, stddev * math.sqrt(6.0) / math.pi)
        if law == "student":
            return stddev * math.sqrt(1.0 - 2.0 / _STUDENT_DEGREES) * self._rng.standard_t(_STUDENT_DEGREES)
        return self._rng.normal(0.0, stddev)

"""A differential-drive robot on a route, as a stream of records or as a whole log."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.geometry import compose
from moment_localizer.base.records import Landmarks, Odometry, Pose, Range
from moment_localizer.logs.log import Log
from moment_localizer.simulation.sensor import Obstacle, RangeSensor, SensorSettings
from moment_localizer.simulation.steering import Waypoint, steer
from moment_localizer.simulation.wheels import Odometer, Wheels, arc

_ARRIVED = 0.25  # m
_ACCELERATION = 1.0  # m/s^2


class Stop(NamedTuple):
    """A point on a route, and how many seconds the robot waits there."""

    place: Waypoint
    wait: float = 0.0


class Step(NamedTuple):
    """One odometry message, the ranges since the previous one, and the true pose at the odometry's stamp."""

    ranges: list[Range]
    odometry: Odometry
    truth: Pose

    @property
    def records(self) -> list[Range | Odometry]:
        """The input for `Localizer.add`, in time order."""
        return [*self.ranges, self.odometry]


def collect(name: str, landmarks: Landmarks, steps: Iterable[Step]) -> Log:
    """Gather steps into a log."""
    records: list[Range | Odometry] = []
    truth = []
    for step in steps:
        records += step.records
        truth.append((step.odometry.t, *step.truth))
    return Log(name, landmarks, records, np.array(truth))


@dataclass(frozen=True)
class Drive:
    """Everything that decides a simulated drive. The same value always gives the same records.

    Attributes:
        route: Driven round and round from ``start``.
        polling: Landmarks in reach are read one by one, this many to a round; 0 reads all at once.
        blackouts: Mean seconds between spells with no ranges at all, and their mean length.
        ground: ``flat``, ``ramps`` or ``air``. Only a `Kit` heeds it; `steps` and `log` stay on the flat.
    """

    name: str
    seed: int
    landmarks: Landmarks
    start: Pose
    route: tuple[Stop, ...]
    duration: float
    speed: float
    sensor: SensorSettings
    wheels: Wheels
    obstacles: tuple[Obstacle, ...] = ()
    odometry_rate: float = 10.0
    polling: int = 0
    blackouts: tuple[float, float] = (math.inf, 0.0)
    ground: str = "flat"

    def __post_init__(self) -> None:
        if not 0.0 < self.duration < math.inf:
            raise InputError(f"the drive's duration is {self.duration:g}: give a positive number of seconds")

    def steps(self) -> Iterator[Step]:
        """The drive, step by step, in constant memory however long it lasts."""
        wheel_rng, sensor_rng, blackout_rng = map(
            np.random.default_rng, np.random.SeedSequence(self.seed).spawn(3)
        )
        odometer = Odometer(self.wheels, wheel_rng)
        sensor = RangeSensor(self.landmarks, self.sensor, sensor_rng, self.obstacles)
        readings = enumerate(self.reading_times(blackout_rng))
        count, reading_time = next(readings)
        dt = 1.0 / self.odometry_rate
        yield Step([], Odometry(0.0, *odometer.pose), self.start)
        for k, (pose, distance, turn) in enumerate(self._motion(dt), start=1):
            t = round(k * dt, 6)
            if t > self.duration:
                return
            ranges = []
            while reading_time <= t:
                share = 1.0 - (t - reading_time) / dt
                there = compose(pose, arc(share * distance, share * turn))
                ranges += sensor.measure(reading_time, there, count if self.polling else None)
                count, reading_time = next(readings)
            odometer.roll(distance, turn, dt)
            yield Step(ranges, Odometry(t, *odometer.pose), compose(pose, arc(distance, turn)))

    def log(self) -> Log:
        """The whole drive, with its truth."""
        return collect(self.name, self.landmarks, self.steps())

    def track(self) -> np.ndarray:
        """The truth alone, in the plane: rows ``t, x, y, yaw``."""
        dt = 1.0 / self.odometry_rate
        rows = ((round(k * dt, 6), *pose) for k, (pose, _, _) in enumerate(self._motion(dt)))
        return np.array(list(itertools.takewhile(lambda row: row[0] <= self.duration, rows)))

    def _motion(self, dt: float) -> Iterator[tuple[Pose, float, float]]:
        """For each interval of ``dt``: the true pose at its start, the distance driven and the turn."""
        pose, speed = self.start, 0.0
        for stop in itertools.cycle(self.route):
            arrived, wait = False, stop.wait
            while not arrived or wait > 0.0:
                wanted, turn_rate = (0.0, 0.0) if arrived else steer(pose, stop.place, self.speed)
                speed += max(-2.0 * _ACCELERATION * dt, min(_ACCELERATION * dt, wanted - speed))
                yield pose, speed * dt, turn_rate * dt
                pose = compose(pose, arc(speed * dt, turn_rate * dt))
                wait -= dt if arrived else 0.0
                arrived = arrived or math.dist(pose[:2], stop.place) < _ARRIVED

    def reading_times(self, rng: np.random.Generator) -> Iterator[float]:
        """The sensor's own clock, which is out of step with the odometry's."""
        period = 1.0 / (self.sensor.rate * max(self.polling, 1))
        interval, length = self.blackouts
        t = 0.0
        while True:
            t += period * rng.uniform(0.95, 1.05)
            if rng.random() < period / interval:
                t += rng.exponential(length)
            yield round(t, 6)

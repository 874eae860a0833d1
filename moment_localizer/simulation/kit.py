"""Any `Drive` with other equipment: no wheels, a twist, a gyro, two tags, and each kind of reading."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.geometry import between, wrap_angle
from moment_localizer.base.records import (
    Angle,
    Difference,
    Fix,
    Imu,
    Measurement,
    Odometry,
    Point,
    SpatialOdometry,
    Twist,
)
from moment_localizer.logs.log import Log, in_feeding_order
from moment_localizer.simulation.course import TrueCourse
from moment_localizer.simulation.drive import Drive
from moment_localizer.simulation.sensor import RangeSensor
from moment_localizer.simulation.wheels import Odometer

MOTIONS = ("odometry", "twist", "commanded", "none")
READINGS = ("ranges", "differences", "angles", "fixes")

_COMMAND_LEAD = 0.2  # s by which the base lags behind its commands
_IMU_RATE = 50.0  # Hz
_GYRO_NOISE, _FORCE_NOISE = 0.005, 0.05  # rad/s and m/s^2, of each message
_CLIMB_NOISE = 0.01  # m per sqrt(m) flown
_TAG_SPACING = 0.6  # m


@dataclass(frozen=True)
class Kit:
    """What a simulated robot carries. The drive's sensor says how often, and how wildly, all readings come.

    Attributes:
        motion: One of `MOTIONS`. A ``twist`` is measured by the wheels; a ``commanded`` one is what the base
            was told, a moment before it obeyed.
        readings: Some of `READINGS`.
        tags: 1, or 2 side by side that take turns.
        command_errors: The shares by which commands overstate the speed and the turn rate.
        gyro_bias: rad/s.
        angle_stddev: Of a bearing, rad. An elevation has twice that.
    """

    motion: str = "odometry"
    readings: tuple[str, ...] = ("ranges",)
    imu: bool = False
    tags: int = 1
    command_errors: tuple[float, float] = (0.1, 0.2)
    gyro_bias: float = 0.002
    angle_stddev: float = 0.05
    fix_stddev: float = 0.15

    def __post_init__(self) -> None:
        if self.motion not in MOTIONS or not set(self.readings) <= set(READINGS) or self.tags not in (1, 2):
            raise InputError(f"there is no {self}: take one of {MOTIONS}, some of {READINGS} and 1 or 2 tags")

    def log(self, drive: Drive) -> Log:
        """The whole drive with this kit, and its truth. The truth is the same for every kit."""
        if self == Kit() and drive.ground == "flat":
            return drive.log()
        track = drive.track()
        if len(track) < 2:
            raise InputError(f"the drive's duration is {drive.duration:g}: give a second or more")
        course = TrueCourse(track, drive.ground)
        wheels, gyro, clock, *senses = map(
            np.random.default_rng, np.random.SeedSequence(drive.seed).spawn(3 + len(READINGS))
        )
        times = np.array(list(itertools.takewhile(course.t[-1].__ge__, drive.reading_times(clock))))
        readings = [
            list(self._readings(kind, drive, course, times, rng))
            for kind, rng in zip(READINGS, senses, strict=True)
            if kind in self.readings
        ]
        odometry = list(_odometry(drive, course, wheels))
        twists = self._twists(odometry, track)
        imu = self._imu(course, gyro) if self.imu else []
        records = in_feeding_order(odometry if self.motion == "odometry" else [], *readings, twists, imu)
        heights = None if drive.ground == "flat" else course.places[:, 2]
        return Log(drive.name, drive.landmarks, records, track, truth_heights=heights)

    def _twists(self, odometry: list[Odometry], track: np.ndarray) -> list[Twist]:
        dt = float(track[1, 0] - track[0, 0])
        if self.motion == "twist":
            poses, ahead, turning = [record[1:4] for record in odometry], 1.0, 1.0
        elif self.motion == "commanded":
            poses = track[round(_COMMAND_LEAD / dt) :, 1:].tolist()
            ahead, turning = (1.0 + error for error in self.command_errors)
        else:
            return []
        steps = (between(a, b) for a, b in itertools.pairwise(poses))
        return [
            Twist(t, ahead * math.copysign(math.hypot(x, y), x) / dt, turning * turn / dt)
            for t, (x, y, turn) in zip(track[:, 0].tolist(), steps, strict=False)
        ]

    def _imu(self, course: TrueCourse, rng: np.random.Generator) -> list[Imu]:
        times = np.arange(0.0, course.t[-1], 1.0 / _IMU_RATE).round(6)
        noise = rng.normal(0.0, [_GYRO_NOISE] * 3 + [_FORCE_NOISE] * 3, (len(times), 6))
        rows = np.column_stack([times, course.felt(times) + noise]).tolist()
        return [Imu(t, wz + self.gyro_bias, wx, wy, *force) for t, wx, wy, wz, *force in rows]

    def _readings(
        self, kind: str, drive: Drive, course: TrueCourse, times: np.ndarray, rng: np.random.Generator
    ) -> Iterator[Measurement]:
        # No flight time enters a time difference, so it has no scale error.
        settings = drive.sensor if kind == "ranges" else replace(drive.sensor, scale=0.0)
        sensor = RangeSensor(drive.landmarks, settings, rng, drive.obstacles)
        x, y, z = settings.tag_offset
        sides = (0.0,) if self.tags == 1 else (0.5 * _TAG_SPACING, -0.5 * _TAG_SPACING)
        offsets = [(x, y + side, z) for side in sides]
        places = [course.tag_at(times, offset).tolist() for offset in offsets]
        per_round = max(drive.polling, 1)
        for count, t in enumerate(times.tolist()):
            tag = count // per_round % self.tags
            place, turn = tuple(places[tag][count]), count if drive.polling else None
            offset = offsets[tag] if any(offsets[tag]) else None
            if kind == "ranges":
                yield from sensor.measure_from(t, place, offset, turn)
            elif kind == "differences":
                yield from _differences(sensor, t, place, offset, turn)
            elif kind == "angles":
                for heard in sensor.measure_from(t, place, offset, turn):
                    angles = self._angles(np.subtract(place, drive.landmarks[heard.landmark]), drive, rng)
                    yield Angle(t, heard.landmark, *angles, tag_offset=offset)
            elif count % per_round == 0 and rng.random() >= settings.dropouts:
                spread = settings.outlier_size if rng.random() < settings.outliers else self.fix_stddev
                x, y, z = rng.normal(place, spread).tolist()
                yield Fix(t, x, y, self.fix_stddev, z, tag_offset=offset)

    def _angles(self, way: np.ndarray, drive: Drive, rng: np.random.Generator) -> tuple[float, float]:
        if rng.random() < drive.sensor.outliers:
            return rng.uniform(-math.pi, math.pi), rng.uniform(-0.5 * math.pi, 0.5 * math.pi)
        bearing = rng.normal(math.atan2(way[1], way[0]), self.angle_stddev)
        elevation = rng.normal(math.atan2(way[2], math.hypot(way[0], way[1])), 2.0 * self.angle_stddev)
        return wrap_angle(bearing), math.asin(math.sin(elevation))


def _differences(
    sensor: RangeSensor, t: float, place: Point, offset: Point | None, turn: int | None
) -> Iterator[Difference]:
    """Each landmark against the one before it, as in Bitcraze's TDoA2, each from two arrivals of its own."""
    own = sensor.measure_from(t, place, offset, turn)
    others = sensor.measure_from(t, place, offset, None if turn is None else turn - 1)
    ids = [other.landmark for other in others]
    for reading in own if others else ():
        other = others[ids.index(reading.landmark) - 1 if reading.landmark in ids else -1]
        if other.landmark != reading.landmark:
            yield Difference(t, reading.landmark, other.landmark, reading.range - other.range, 0.0, offset)


def _odometry(drive: Drive, course: TrueCourse, rng: np.random.Generator) -> Iterator[Odometry]:
    """Wheels count the way along a slope and know no height. A drone's odometry has the height apart."""
    odometer, z, flies = Odometer(drive.wheels, rng), 0.0, drive.ground == "air"
    steps = np.diff(np.column_stack([course.t, course.places, course.angles[:, 2]]), axis=0, prepend=np.nan)
    for t, (dt, dx, dy, dz, turn) in zip(course.t.tolist(), steps.tolist(), strict=True):
        if t:
            odometer.roll(math.hypot(dx, dy, 0.0 if flies else dz), turn, dt)
            z += dz + flies * rng.normal(0.0, _CLIMB_NOISE * math.sqrt(math.hypot(dx, dy, dz)))
        yield SpatialOdometry(t, *odometer.pose, z=z) if flies else Odometry(t, *odometer.pose)

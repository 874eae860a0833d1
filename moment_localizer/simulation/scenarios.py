"""Ready-made drives: a fixed hall, ramps, a flight, and a seeded family of random sites."""

import math
from dataclasses import replace

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Landmarks, Point
from moment_localizer.simulation.drive import Drive, Stop
from moment_localizer.simulation.sensor import Obstacle, SensorSettings, clearances
from moment_localizer.simulation.wheels import Wheels

_HALL = {"A": (0.0, 0.0, 2.2), "B": (20.0, 0.0, 2.4), "C": (20.0, 12.0, 2.2), "D": (0.0, 12.0, 2.6)}
_LOW_AND_HIGH = (0.3, 3.5, 0.3, 3.5, 3.5, 0.3, 3.5, 0.3)  # m
_TOUR = ((0.85, 0.2), (0.85, 0.8), (0.55, 0.8), (0.45, 0.45), (0.3, 0.8), (0.15, 0.7), (0.15, 0.2))
_SITE_SPACING = 10.0  # m between the landmarks of a large site
_MARGIN = 0.8  # m that a route keeps from walls and obstacles


def differential_drive(seed: int = 0, duration: float = 120.0, landmarks: Landmarks | None = None) -> Drive:
    """A tour of a 20 x 12 m hall with a radio in each corner, or of the area that ``landmarks`` span.

    The radios read 2% and 0.1 m long, with 0.1 m of noise and a few outliers and dropouts. The wheels are
    slightly miscalibrated. Only the noise depends on ``seed``.
    """
    landmarks = _HALL if landmarks is None else landmarks
    places = np.array(list(landmarks.values()))[:, :2]
    size = np.maximum(np.ptp(places, axis=0), 5.0)
    corner = 0.5 * (places.min(axis=0) + places.max(axis=0) - size)
    route = tuple(Stop((x, y)) for x, y in (corner + size * np.array(_TOUR)).tolist())
    sensor = SensorSettings(
        noise="gaussian",
        stddev=0.1,
        scale=0.02,
        offset=0.1,
        bias_stddev=0.03,
        multipath_stddev=0.03,
        dropouts=0.05,
        outliers=0.01,
    )
    wheels = Wheels(distance_error=0.015, imbalance=0.002, turn_error=-0.02, noise=0.005)
    start = (*route[-1].place, 0.0)
    return Drive("differential_drive", seed, landmarks, start, route, duration, 0.8, sensor, wheels)


def ramps(seed: int = 0, duration: float = 120.0, landmarks: Landmarks | None = None) -> Drive:
    """The tour of `differential_drive`, up a ramp to a floor 1 m higher and down again. See `Kit.log`.

    Each corner of the hall has a low and a high radio.
    """
    drive = differential_drive(seed, duration, landmarks or _box(20.0, 12.0))
    return replace(drive, name="ramps", ground="ramps")


def flight(seed: int = 0, duration: float = 60.0, landmarks: Landmarks | None = None) -> Drive:
    """A drone takes off in a 10 x 8 m room with a radio in all eight corners, and tours it. See `Kit.log`.

    It rises and sinks between 0.7 and 2.1 m.
    """
    drive = differential_drive(seed, duration, landmarks or _box(10.0, 8.0))
    route = (Stop(drive.route[-1].place, 5.0), *drive.route)
    return replace(drive, name="flight", ground="air", route=route, sensor=replace(drive.sensor, rate=10.0))


def _box(width: float, depth: float) -> Landmarks:
    corners = ((0.0, 0.0), (width, 0.0), (width, depth), (0.0, depth)) * 2
    return {name: (x, y, z) for name, (x, y), z in zip("ABCDEFGH", corners, _LOW_AND_HIGH, strict=True)}


def random_drive(seed: int, anchors: int | None = None, duration: float = 180.0) -> Drive:
    """A random room, robot and radio, with every common fault at a random strength.

    The room is 8 to 40 m a side. Its anchors hang on the walls wherever chance puts them, so some layouts
    are poor. Up to five obstacles block lines of sight. The ranges have scale, offset, bias and multipath
    errors, outliers, dropouts and blackouts; the wheels are miscalibrated, and slip.

    Args:
        anchors: Their number; by default ``1 + seed % 6``.
    """
    anchors = 1 + seed % 6 if anchors is None else anchors
    if not 1 <= anchors <= 64:
        raise InputError(f"a room cannot have {anchors} anchors: give 1 to 64")
    rng = np.random.default_rng(seed)
    width, depth = rng.uniform(8.0, 40.0, 2).tolist()
    # One anchor to each equal stretch of the wall, as an installer would spread them.
    shares = (rng.random() + (np.arange(anchors) + rng.uniform(0.1, 0.9, anchors)) / anchors) % 1.0
    places = [_on_wall(share, width, depth, rng.uniform(1.5, 3.0)) for share in shares.tolist()]
    polling = anchors if rng.random() < 0.5 else 0
    obstacles = int(rng.integers(6))
    return _furnish("random", seed, rng, places, (width, depth), obstacles, 60.0, polling, duration)


def large_site(seed: int = 0, anchors: int = 500, duration: float = 180.0) -> Drive:
    """As `random_drive`, under a grid of ceiling anchors 10 m apart, of which about 8 are in reach."""
    if not 1 <= anchors <= 100_000:
        raise InputError(f"a site cannot have {anchors} anchors: give 1 to 100000")
    rng = np.random.default_rng(seed)
    columns = math.ceil(math.sqrt(anchors))
    cells = np.array([divmod(index, columns)[::-1] for index in range(anchors)])
    grid = _SITE_SPACING * (cells + rng.uniform(0.3, 0.7, (anchors, 2)))
    places = [(x, y, rng.uniform(2.5, 4.0)) for x, y in grid.tolist()]
    size = (_SITE_SPACING * columns, _SITE_SPACING * max(anchors // columns, 1))
    return _furnish("large_site", seed, rng, places, size, min(anchors // 5, 200), 16.5, 0, duration)


def _on_wall(share: float, width: float, depth: float, height: float) -> Point:
    """The point ``share`` of the way round the room."""
    along = 2.0 * (width + depth) * share
    x = min(along, width) - min(max(along - width - depth, 0.0), width)
    y = min(max(along - width, 0.0), depth) - max(along - 2.0 * width - depth, 0.0)
    return x, y, height


def _furnish(
    name: str,
    seed: int,
    rng: np.random.Generator,
    places: list[Point],
    size: tuple[float, float],
    obstacle_count: int,
    reach: float,
    polling: int,
    duration: float,
) -> Drive:
    """Add random obstacles, a route, a radio and a base to a room with anchors at ``places``."""
    landmarks = {f"A{k}": (round(x, 3), round(y, 3), round(z, 3)) for k, (x, y, z) in enumerate(places, 1)}
    largest = min(0.06 * min(size), 1.5)
    obstacles = tuple(
        Obstacle(x, y, rng.uniform(0.2, largest), rng.uniform(0.2, 1.5))
        for x, y in (size * rng.uniform(0.15, 0.85, (obstacle_count, 2))).tolist()
    )
    route = _random_route(rng, size, obstacles)
    sensor = SensorSettings(
        noise=str(rng.choice(["gaussian", "gumbel", "student"])),
        stddev=rng.uniform(0.03, 0.25),
        rate=rng.uniform(2.0, 10.0),
        reach=reach,
        dropouts=rng.uniform(0.0, 0.3),
        outliers=rng.uniform(0.0, 0.05),
        outlier_size=rng.uniform(1.0, 8.0),
        scale=rng.normal(0.0, 0.02),
        offset=rng.normal(0.05, 0.12),
        bias_stddev=rng.uniform(0.0, 0.08),
        multipath_stddev=rng.uniform(0.0, 0.08),
        blocked_dropouts=rng.uniform(0.2, 0.8),
        tag_offset=tuple(rng.uniform((-0.3, -0.1, 0.2), (0.3, 0.1, 1.0)).round(2).tolist()),
    )
    wheels = Wheels(
        track=rng.uniform(0.35, 0.7),
        distance_error=rng.normal(0.0, 0.015),
        imbalance=rng.normal(0.0, 0.002),
        turn_error=rng.normal(0.0, 0.03),
        drift=rng.normal(0.0, 0.001),
        noise=rng.uniform(0.001, 0.008),
        slip_interval=rng.uniform(20.0, 100.0),
        slip=rng.uniform(0.05, 0.25),
    )
    return Drive(
        name=f"{name}_{seed}",
        seed=seed,
        landmarks=landmarks,
        start=(*route[-1].place, rng.uniform(-math.pi, math.pi)),
        route=(Stop(route[-1].place, rng.uniform(0.0, 10.0)), *route),
        duration=duration,
        speed=rng.uniform(0.3, 1.2),
        sensor=sensor,
        wheels=wheels,
        obstacles=obstacles,
        odometry_rate=float(rng.choice([10.0, 20.0])),
        polling=polling,
        blackouts=(rng.uniform(60.0, 300.0), 2.0),
    )


def _random_route(
    rng: np.random.Generator, size: tuple[float, float], obstacles: tuple[Obstacle, ...]
) -> tuple[Stop, ...]:
    """Forty legs of 2 to 30 m clear of the obstacles, and the same way back. One stop in five is a wait."""
    table = np.array(obstacles, dtype=float).reshape(-1, 4)
    low, high = np.full(2, _MARGIN), np.array(size) - _MARGIN
    places: list[tuple[float, float]] = []
    refused = 0
    while len(places) <= 40:
        x, y = rng.uniform(low, high).tolist()
        last = places[-1] if places else (x, y)
        fits = not places or 2.0 < math.dist(last, (x, y)) < 30.0
        if fits and (clearances(table, last, (x, y)) > _MARGIN).all():
            places.append((x, y))
            refused = 0
        elif (refused := refused + 1) > 100_000:  # walled in by obstacles: start elsewhere
            places, refused = [], 0
    there_and_back = places[1:] + places[-2::-1]
    return tuple(Stop(p, rng.exponential(5.0) if rng.random() < 0.2 else 0.0) for p in there_and_back)

"""A drive with corners in an uneven room, and the ways to set it up wrongly."""

import math
from dataclasses import replace

from moment_localizer import Localizer, Odometry, Range
from test.support.trips import Run, Trip, changed, merged

ROOM = {"1": (0.0, 0.0, 2.0), "2": (12.0, 1.0, 2.0), "3": (10.5, 8.0, 2.0), "4": (0.5, 6.5, 2.0)}
LAP = ((11.0, 0.7, 0.0), (2.0, 0.3, math.pi / 4), (5.0, 0.7, 0.0), (2.0, 0.3, math.pi / 4))
TOUR = Trip(45.0, ROOM, (1.5, 1.5, 0.0), ((2.0, 0.0, 0.0), *LAP * 10))


def placed(change, landmarks=ROOM):
    return {name: change(*place) for name, place in landmarks.items()}


def scaled(factor):
    return placed(lambda *place: tuple(factor * value for value in place))


def with_wheels(distance=1.0, turn=1.0, trip=TOUR):
    """The trip's records, with an odometry that counts so many times its distances and turns."""
    legs = tuple((seconds, distance * speed, turn * rate) for seconds, speed, rate in trip.legs)
    return merged(replace(trip, legs=legs).odometry(), trip.ranges())


def with_ranges(factor):
    return changed(TOUR.records(), Range, lambda r: r._replace(range=factor * r.range))


def with_yaw(factor):
    return changed(TOUR.records(), Odometry, lambda r: r._replace(yaw=factor * r.yaw))


def run(landmarks=ROOM, records=None, trip=TOUR, **values):
    """With no start, unless ``values`` say otherwise."""
    localizer = Localizer(landmarks, trip.settings(**{"set_initial_pose": False, **values}), "ekf")
    return Run(trip, localizer, trip.records() if records is None else records)

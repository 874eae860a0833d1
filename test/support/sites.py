"""A hall in which racks lengthen the ranges by place, and drives through it."""

import dataclasses
import functools
import math

import numpy as np

from moment_localizer.base.geometry import compose
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Odometry, Range
from moment_localizer.localizer.error_map import CELL, ErrorMap
from moment_localizer.logs.log import Log

LANDMARKS = {
    "a": (-9.0, -8.0, 2.5),
    "b": (9.0, -8.0, 3.0),
    "c": (9.0, 8.0, 2.0),
    "d": (-9.0, 8.0, 3.0),
    "e": (0.0, 9.0, 2.5),
    "f": (8.0, 0.0, 2.5),
}
SURVEYED = {name: Mark(place, 0.03, 0.0, 0.01) for name, place in LANDMARKS.items()}
NOISE = 0.05


def racks(number, x, y):
    """Each landmark has stripes of shadow, which cover half the hall and have soft edges."""
    wave = np.sin(0.7 * (x * math.cos(number) + y * math.sin(number)) + 2.0 * number)
    return 0.6 * np.maximum(wave, 0.0)


def other_racks(number, x, y):
    return racks(number + 7, x, y)


def open_hall(number, x, y):
    return 0.0 * x


@functools.cache
def tour(seed=0, errors=racks, seconds=100.0):
    """Figures of eight from the origin at about 1 m/s, with odometry and all ranges at 4 Hz."""
    rng, pose, wheels, records, truth = np.random.default_rng(seed), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), [], []
    for t in np.arange(1.0, seconds, 0.25).tolist():
        for number, (name, place) in enumerate(LANDMARKS.items()):
            error = errors(number, *pose[:2]) + rng.normal(0.0, NOISE)
            records.append(Range(t, name, math.dist(place, (*pose[:2], 0.0)) + float(error)))
        records.append(Odometry(t, *wheels))
        truth.append((t, *pose))
        pace = 1.0 + 0.5 * math.sin(math.tau * t / 5.0)  # A steady one would hide a delay of the ranges.
        step = pace * np.array([0.25, 0.0, math.tau / 80 * (-1) ** ((t - 1.0) // 20)])
        pose, wheels = (
            compose(pose, step.tolist()),
            compose(wheels, rng.normal(step, (0.01, 0.01, 0.004)).tolist()),
        )
    return Log("tour", LANDMARKS, records, np.array(truth))


def stated(log, **places):
    """``log`` with a landmark file that has these entries changed, or left out if they are None."""
    return dataclasses.replace(log, landmarks={k: v for k, v in (log.landmarks | places).items() if v})


def exact_map(errors=racks, pose_stddev=0.0, reach=8.0):
    """The map of these ``errors``, up to ``reach`` from the origin along each axis."""
    blank = ErrorMap(dict(SURVEYED), 0.25, None, pose_stddev)
    places = np.mgrid[-reach:reach:0.25, -reach:reach:0.25].reshape(2, -1).T + 0.125
    cells = np.zeros((len(LANDMARKS), len(places)), CELL)
    for number, row in enumerate(cells):
        row["key"], row["error"], row["stddev"] = (
            blank.keys_at(number, places),
            errors(number, *places.T),
            NOISE,
        )
    return blank._replace(cells=cells.ravel())


def rmse(track, log, since=10.0):
    errors = track.errors(log.truth)[track.t >= since]
    return float(np.sqrt(np.nanmean(np.sum(errors**2, axis=1))))


def inside(track, log):
    """The share of poses whose 95% ellipse holds the truth."""
    errors = track.errors(log.truth)
    squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(track.covariances[:, :2, :2]), errors)
    return float(np.mean(squares[np.isfinite(squares)] < 5.991))

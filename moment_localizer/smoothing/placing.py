"""Where one landmark is if the robot's path is right, and whether another place would do as well.

This only gives the solver a start, so it takes each range for a plain distance.
"""

from typing import NamedTuple

import numpy as np

from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.state import YAW
from moment_localizer.smoothing.drive import Journey
from moment_localizer.smoothing.errors import MAD_TO_STDDEV

MISFIT = "no one place fits its ranges, which miss by {:.1f} m"
LEAST_NOISE = 0.01  # m
FLAT = 0.2
"""m. Heights that scatter less are one."""

_LEAST_READINGS, _MOST_READINGS = 8, 300
_STARTS = 12
_ITERATIONS, _SETTLED = 30, 3e-3  # At most so many, or until no start moves by so many metres.
_RISE = 3.0  # m, the deviation of a height above the tag.
_DECISIVE = 10.0  # The log of the odds against every other place.
_INDEPENDENT = 60  # Readings beyond so many count no more against a rival, as their errors are alike.
_STRAIGHT = 0.03  # A path's width over its length. Odometry alone bends a straight drive by as much.
_OUTLIER, _LEAST_MISFIT = 5.0, 0.5  # Times the others' noise, and m, beyond which ranges fit no place.


class Placing(NamedTuple):
    """``noise`` is the ranges' spread, and ``doubt`` why the (3,) ``place`` cannot be relied on, if so."""

    place: np.ndarray
    noise: float
    doubt: str


def tags_of(drive: Journey, path: np.ndarray) -> np.ndarray:
    """(m, 3) where each reading's tag was."""
    poses, readings = path[drive.key], drive.readings
    places = poses[:, :YAW] @ [1.0, 1j] + (readings["arm_x"] + 1j * readings["arm_y"]) * np.exp(
        1j * poses[:, YAW]
    )
    return np.column_stack([places.real, places.imag, readings["arm_z"] + poses[:, Z : Z + 1].sum(axis=1)])


def place_all(
    drive: Journey,
    path: np.ndarray,
    numbers: list[int],
    calibration: tuple[float, float],
    height: float | None,
) -> dict[int, Placing]:
    """Place these landmarks, given the ranges' scale and offset and, if it is known, their ``height``."""
    tags, ranges = tags_of(drive, path), (drive.readings["value"] - calibration[1]) / (1.0 + calibration[0])
    named, found = np.where(drive.readings["kind"] == RANGE, drive.landmarks[:, 0], -1), {}
    for number in numbers:
        own = np.flatnonzero(named == number)
        found[number] = place_landmark(tags[own], ranges[own], height)
    usual = np.median([placing.noise for placing in found.values() if not placing.doubt] or [np.inf])
    for number, placing in found.items():
        if not placing.doubt and placing.noise > max(_OUTLIER * usual, _LEAST_MISFIT):
            found[number] = placing._replace(doubt=MISFIT.format(placing.noise))  # It would bend the path.
    return found


def place_landmark(tags: np.ndarray, ranges: np.ndarray, height: float | None = None) -> Placing:
    """Fit a point to ``ranges`` from (n, 3) ``tags``. If those lie at one height, it is not below them.

    Gauss-Newton steps under Cauchy's loss run from starts all round the path, so that they end in every
    place that fits: two mirror images for a straight path, and a ring for a robot that stands still.
    """
    if len(ranges) < _LEAST_READINGS:
        return Placing(np.zeros(3), np.inf, f"only {len(ranges)} of its ranges can be used")
    stride = len(ranges) // _MOST_READINGS + 1
    centre, ranges = tags.mean(axis=0), ranges[::stride]
    tags, turns = tags[::stride] - centre, 2.0 * np.pi * (np.arange(_STARTS) + 0.3) / _STARTS
    reach = np.sqrt(max(np.median(ranges**2 - (tags**2).sum(axis=1)), 0.25))
    rises = np.resize([1.0, -1.0], _STARTS) if height is None else np.full(_STARTS, height - centre[2])
    places = np.column_stack([reach * np.cos(turns), reach * np.sin(turns), rises])
    is_free, worth = np.array([1.0, 1.0, height is None]), min(_INDEPENDENT / len(ranges), 1.0)
    for _ in range(_ITERATIONS):
        lines = places[:, None] - tags
        distances = np.sqrt(np.einsum("sna,sna->sn", lines, lines) + 1e-6)
        misses, units = ranges - distances, lines * is_free / distances[:, :, None]
        noises = np.maximum(MAD_TO_STDDEV * np.median(np.abs(misses), axis=1, keepdims=True), LEAST_NOISE)
        pulls = units.swapaxes(1, 2) * (worth / (noises**2 + 0.25 * misses**2))[:, None]
        information, vector = pulls @ units + np.diag([1e-3, 1e-3, _RISE**-2]), pulls @ misses[:, :, None]
        vector[:, 2, 0] -= is_free[2] * places[:, 2] / _RISE**2
        # Level with the tags a range has no slope by the height, but it does bend.
        information[:, 2, 2] += worth * np.abs(
            (misses / distances / (noises**2 + 0.25 * misses**2)).sum(axis=1)
        )
        steps = np.linalg.solve(information, vector)[:, :, 0]
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        places += steps * reach / np.maximum(lengths, reach)
        if lengths.max() < _SETTLED:
            break
    noise = float(noises.min())
    costs = 2.5 * worth * np.log1p((misses / (2.0 * noise)) ** 2).sum(axis=1)
    costs += 0.5 * is_free[2] * (places[:, 2] / _RISE) ** 2
    best = places[np.argmin(costs)]
    if height is None and tags[:, 2].std() < FLAT:
        best[2] = abs(best[2])
    width, length = np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(tags[:, :2].T, bias=True)), 0.0))
    is_apart = np.hypot(*(places - best)[:, :2].T) > max(3.0 * noise, 0.3 * reach)
    if length < max(noise, 0.05):
        return Placing(best + centre, noise, "the robot hardly moved while it was heard")
    if width < _STRAIGHT * length or (is_apart & (costs < costs.min() + _DECISIVE)).any():
        return Placing(
            best + centre, noise, "it was heard along too straight a line, so its mirror image fits as well"
        )
    return Placing(best + centre, noise, "")

"""Where one landmark is if the robot's track is right, and whether another place would do as well."""

from typing import NamedTuple

import numpy as np

from moment_localizer.evaluation.residuals import MAD_TO_STDDEV
from moment_localizer.evaluation.survey.drive import plane
from moment_localizer.evaluation.survey.kernels import range_misses

LEAST_READINGS = 8
LEAST_NOISE = 0.01  # m

_STARTS = 12
_MOST_READINGS = 400
_ITERATIONS, _SETTLED = 25, 1e-3  # At most so many, or until no start moves by so many metres.
_DECISIVE = 10.0  # The log of the odds against every other place.
_INDEPENDENT = 60  # Readings beyond so many count no more against a rival, as their errors are alike.
_STRAIGHT = 0.03  # A path's width over its length. Odometry alone bends a straight drive by as much.


class Placing(NamedTuple):
    """``noise`` is the spread of the ranges, and ``doubt`` why ``place`` cannot be relied on, if so."""

    place: complex
    noise: float
    doubt: str


def place_landmark(tags: np.ndarray, ranges: np.ndarray, square: float) -> Placing:
    """Fit a point to ``ranges`` from the complex ``tags``, given the ``square`` of its height above them.

    Gauss-Newton steps under Cauchy's loss run from starts all round the path, so that they end in every
    place that fits: two mirror images for a straight path, and a ring for a robot that stands still.
    """
    if len(ranges) < LEAST_READINGS:
        return Placing(0j, np.inf, f"only {len(ranges)} of its ranges can be used")
    stride = len(ranges) // _MOST_READINGS + 1
    tags, ranges = tags[::stride], ranges[::stride]
    centre = tags.mean()
    reach = np.sqrt(max(np.median(ranges**2 - np.abs(tags - centre) ** 2) - square, 0.01))
    places = centre + reach * np.exp(2j * np.pi * (np.arange(_STARTS) + 0.3) / _STARTS)
    poses = np.tile(np.column_stack([tags.real, tags.imag, np.zeros(len(tags))]), (_STARTS, 1))
    arms, distances = np.zeros(len(poses), complex), np.tile(ranges, _STARTS)
    for _ in range(_ITERATIONS):
        marks = np.column_stack([places.real, places.imag, np.full(_STARTS, square)]).repeat(
            len(tags), axis=0
        )
        found = range_misses(poses, arms, marks, distances, np.zeros(2))
        misses, units = found.values.reshape(_STARTS, -1), plane(found.by_landmark).reshape(_STARTS, -1)
        noises = np.maximum(MAD_TO_STDDEV * np.median(np.abs(misses), axis=1), LEAST_NOISE)
        weights = 1.0 / (1.0 + (misses / (2.0 * noises[:, None])) ** 2)
        # With complex u, the normal equations read  mean |u|^2 step + mean u^2 conj(step) = -2 mean u miss.
        even = np.sum(weights * (np.abs(units) ** 2 + 1e-4), axis=1)
        odd, pull = np.sum(weights * units**2, axis=1), 2.0 * np.sum(weights * units * misses, axis=1)
        steps = (odd * pull.conj() - even * pull) / (even**2 - np.abs(odd) ** 2)
        places += steps * reach / np.maximum(np.abs(steps), reach)
        if np.abs(steps).max() < _SETTLED:
            break
    noise = noises.min()
    costs = 2.5 * np.log1p((misses / (2.0 * noise)) ** 2).mean(axis=1) * min(len(ranges), _INDEPENDENT)
    best = places[np.argmin(costs)]

    offsets = np.array([(tags - centre).real, (tags - centre).imag])
    width, length = np.sqrt(np.maximum(np.linalg.eigvalsh(offsets @ offsets.T / len(tags)), 0.0))
    rivals = (np.abs(places - best) > max(3.0 * noise, 0.3 * reach)) & (costs < costs.min() + _DECISIVE)
    if length < max(noise, 0.05):
        return Placing(best, noise, "the robot hardly moved while it was heard")
    if width < _STRAIGHT * length or rivals.any():
        return Placing(
            best, noise, "it was heard along too straight a line, so its mirror image fits as well"
        )
    return Placing(best, noise, "")

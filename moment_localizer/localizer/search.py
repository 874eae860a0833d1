"""Find where a robot could be from a few readings alone.

Points are laid along the readings' loci, such as rings, which is where all the likelihood is, however large
the site. They are weighed by all the readings, with the noise widened by what is unknown of the calibration,
and gathered into places small enough for a reading to be nearly linear across each.
"""

from typing import NamedTuple

import numpy as np

from moment_localizer.models.layout import Model
from moment_localizer.models.measurements.dispatch import FIX, KINDS, RANGE, residuals
from moment_localizer.models.measurements.reading import BAND, Locus, Reading
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.state import Hypothesis

_LOCI, _MOST_READINGS = 4, 12  # The nearest ones. Of four loci one is surely sound; more readings add little.
_FAULT_PROBABILITY = 0.02  # The floor of a likelihood is a fault of its kind's scale,
_HIGHEST_FLOOR = 0.1  # but at most this share of that probability, where the noise is as wide itself.
_FAINTEST_POINT, _LIGHTEST_PLACE = 1e-5, 1e-3  # Shares of the best density, and of the mass.
_LEAST_RADIUS, _GROWTH, _UNCOVERED = 3.0, 1.25, 0.05  # Discs of so many widths grow until they leave this.
_WIDENING = (
    4.0  # Of a place's variance. The filter hears the same errors again, and some paths may be blocked.
)
_FRINGE = 1.5  # Radii within which a point still belongs to a disc.
_SPEED = 0.7  # m/s at which a tag may have moved since a reading, if no source tells.
_LEAST_REACH = 10.0  # m, beyond twice the landmarks' span, to which open loci are followed.
_STOREYS, _HEADROOM = 6, 3.0  # Heights that are tried, and the least m by which they exceed the landmarks'.
_USUAL_HEIGHT, _HEIGHT_SCALE = 1.0, 2.0  # m. A Cauchy prior, which only decides between mirror images.


class Place(NamedTuple):
    """A Gaussian over the position of the point ``arm``, given as ``x + iy`` in the base frame.

    ``height`` is as in `Birth`.
    """

    weight: float
    position: np.ndarray
    covariance: np.ndarray
    arm: complex
    height: tuple[float, float] | None = None


def search(readings: np.ndarray, sensors: Hypothesis, model: Model, most: int) -> list[Place]:
    """At most so many places of the mean tag, heaviest first, from `READING`s of kinds that have a locus.

    With a height, the plane is searched at a few levels.
    """
    kinds = readings["kind"]
    sizes = np.where(kinds == RANGE, readings["value"], np.where(kinds == FIX, 0.0, np.inf))  # Of the loci.
    readings = readings[np.argsort(sizes, kind="stable")[:_MOST_READINGS]]
    if model.kinematic == Z:
        return _in_plane(readings, sensors, model, most, 0.0)[0]
    (heights, variance), found = _storeys(readings, model), []
    for z in heights.tolist():
        level = readings.copy()
        level["height"], level["has_height"] = level["height"] - z, 0
        level["other_height"] -= z * level["has_reference"]
        places, mass = _in_plane(level, sensors, model, most, variance)
        mass /= 1.0 + ((z - _USUAL_HEIGHT) / _HEIGHT_SCALE) ** 2
        found += [each._replace(weight=each.weight * mass, height=(z, variance)) for each in places]
    found = sorted(found, key=lambda each: -each.weight)[:most]
    total = sum(each.weight for each in found)
    return [
        each._replace(weight=each.weight / total) for each in found if each.weight > _LIGHTEST_PLACE * total
    ]


def _storeys(readings: np.ndarray, model: Model) -> tuple[np.ndarray, float]:
    """Heights that cover those which the readings and the bounds allow, and the variance about each."""
    heights, ranges = readings["height"], readings["value"][readings["kind"] == RANGE]
    room = max(float(ranges.min()), 1.0) if len(ranges) else _HEADROOM
    low, high = np.clip([heights.min() - room, heights.max() + room], model.floor, model.ceiling)
    edges = np.linspace(low, high, min(_STOREYS, int(2.0 * (high - low)) + 1) + 1)
    return 0.5 * (edges[1:] + edges[:-1]), max(0.6 * (edges[1] - edges[0]), 0.01) ** 2


def _in_plane(
    readings: np.ndarray, sensors: Hypothesis, model: Model, most: int, rise: float
) -> tuple[list[Place], float]:
    """The places and their mass, where the tag's height has the variance ``rise``."""
    arms, kinds = readings["arm_x"] + 1j * readings["arm_y"], readings["kind"]
    arm, landmarks = arms.mean(), readings["x"] + 1j * readings["y"]
    reach = 2.0 * np.abs(landmarks - landmarks[0]).max() + _LEAST_REACH
    moved = readings["arm_variance"] + np.abs(arms - arm) ** 2 + (_SPEED * readings["lag"]) ** 2
    moved += rise * np.minimum((readings["height"] ** 2 + rise) / (readings["value"] ** 2 + 1.0), 1.0)
    moved *= [1.0 if KINDS[kind].unit == "m" else (5.0 / reach) ** 2 for kind in kinds]
    variances = np.maximum(sensors.noise_variances[kinds], readings["variance"]) + moved
    readings["arm_x"] = readings["arm_y"] = 0.0
    loci = [_locus(each, sensors, v, reach) for each, v in zip(readings, variances, strict=True)]
    laid = [n for n, each in enumerate(loci) if len(each.points)][:_LOCI]
    if not laid:
        return [], 0.0
    points = np.concatenate([loci[n].points for n in laid])
    widths = np.array([each.width for each in loci])
    poses = np.array([points.real, points.imag, np.zeros(len(points))])
    errors = np.transpose([residuals(poses, sensors.mean, each) for each in readings]) / widths
    floors = _FAULT_PROBABILITY * np.minimum(widths / model.noises["fault_scale"][kinds], _HIGHEST_FLOOR)
    density = np.prod(np.exp(-0.5 * errors**2) + floors, axis=1)
    overlaps = np.maximum((np.abs(errors[:, laid]) < BAND).sum(axis=1), 1)
    masses = density * np.concatenate([loci[n].areas for n in laid]) / overlaps
    kept, width = (
        density > _FAINTEST_POINT * density.max(),
        float(np.median([each.thickness for each in loci])),
    )
    points, density, mass = points[kept], density[kept], masses[kept].sum()
    masses = masses[kept] / mass
    radius = max(_LEAST_RADIUS * width, loci[0].straight * (width / loci[0].thickness) ** 0.5)
    while (centres := _cover(points, density, masses, radius, most)) is None:
        radius *= _GROWTH
    distances = np.abs(points[:, None] - centres)
    owners = np.where(distances.min(axis=1) < _FRINGE * radius, distances.argmin(axis=1), -1)
    places = [_gather(points[owners == i], masses[owners == i], width, arm) for i in range(len(centres))]
    places = sorted((place for place in places if place.weight > _LIGHTEST_PLACE), key=lambda p: -p.weight)
    return places, float(mass / widths.prod())


def _locus(reading: Reading, sensors: Hypothesis, variance: float, reach: float) -> Locus:
    locus = KINDS[reading["kind"]].locus
    assert locus
    return locus(reading, sensors, variance, reach)


def _cover(
    points: np.ndarray, density: np.ndarray, masses: np.ndarray, radius: float, most: int
) -> np.ndarray | None:
    """Centres of discs, each at the densest point that is still uncovered; None if they leave too much."""
    centres: list[complex] = []
    left = density.copy()
    while len(centres) < most and left.any():
        centres.append(points[left.argmax()])
        left[np.abs(points - centres[-1]) < radius] = 0.0
    return None if masses[left > 0.0].sum() >= _UNCOVERED else np.array(centres)


def _gather(points: np.ndarray, masses: np.ndarray, width: float, arm: complex) -> Place:
    """The points are a width apart, so half of that is added to their spread."""
    total = float(masses.sum())
    centre = masses @ points / total
    offsets = np.array([(points - centre).real, (points - centre).imag])
    covariance = (offsets * masses) @ offsets.T / total + (0.5 * width) ** 2 * np.eye(2)
    return Place(total, np.array([centre.real, centre.imag]), _WIDENING * covariance, arm)

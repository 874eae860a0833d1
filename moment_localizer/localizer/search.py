"""Find where a robot could be from a few readings alone.

Points are laid along the readings' loci, such as rings, which is where all the likelihood is, however large
the site. They are weighed by all the readings, with the noise widened by what is unknown of the calibration,
and gathered into places small enough for a reading to be nearly linear across each.
"""

from typing import NamedTuple

import numpy as np

from moment_localizer.models.measurements.dispatch import KINDS, residuals
from moment_localizer.models.measurements.reading import BAND
from moment_localizer.models.state import Hypothesis

_LOCI, _MOST_READINGS = 4, 12  # The nearest ones. Of four loci one is surely sound; more readings add little.
_FAULT_PROBABILITY, _FAULT_LENGTH = 0.02, 5.0  # The floor of a likelihood is a fault of so many metres,
_HIGHEST_FLOOR = 0.1  # but at most this share of that probability, where the noise is as wide itself.
_FAINTEST_POINT, _LIGHTEST_PLACE = 1e-5, 1e-3  # Shares of the best density, and of the mass.
_LEAST_RADIUS, _GROWTH, _UNCOVERED = 3.0, 1.25, 0.05  # Discs of so many widths grow until they leave this.
_WIDENING = (
    4.0  # Of a place's variance. The filter hears the same errors again, and some paths may be blocked.
)
_FRINGE = 1.5  # Radii within which a point still belongs to a disc.


class Place(NamedTuple):
    """A Gaussian over the position of the point ``arm``, given as ``x + iy`` in the base frame."""

    weight: float
    position: np.ndarray
    covariance: np.ndarray
    arm: complex


def search(readings: np.ndarray, sensors: Hypothesis, most: int) -> list[Place]:
    """At most so many places of the mean tag, heaviest first, from `READING`s of kinds that have a locus."""
    readings = readings[np.argsort(readings["value"], kind="stable")[:_MOST_READINGS]]
    arms = readings["arm_x"] + 1j * readings["arm_y"]
    stated, arm = readings["variance"] + readings["arm_variance"], arms.mean()
    variances = np.maximum(sensors.noise_variances[readings["kind"]], stated) + np.abs(arms - arm) ** 2
    readings["arm_x"] = readings["arm_y"] = 0.0
    loci = [KINDS[each["kind"]].locus(each, sensors, v) for each, v in zip(readings, variances, strict=True)]  # type: ignore[misc]
    points = np.concatenate([each.points for each in loci[:_LOCI]])
    widths = np.array([each.width for each in loci])
    poses = np.array([points.real, points.imag, np.zeros(len(points))])
    errors = np.transpose([residuals(poses, sensors.mean, each) for each in readings]) / widths
    floors = _FAULT_PROBABILITY * np.minimum(widths / _FAULT_LENGTH, _HIGHEST_FLOOR)
    density = np.prod(np.exp(-0.5 * errors**2) + floors, axis=1)
    overlaps = np.maximum((np.abs(errors[:, :_LOCI]) < BAND).sum(axis=1), 1)
    masses = density * np.concatenate([each.areas for each in loci[:_LOCI]]) / overlaps
    kept, width = density > _FAINTEST_POINT * density.max(), float(np.median(widths))
    points, density, masses = points[kept], density[kept], masses[kept] / masses[kept].sum()
    radius = max(_LEAST_RADIUS * width, loci[0].straight * (width / loci[0].width) ** 0.5)
    while (centres := _cover(points, density, masses, radius, most)) is None:
        radius *= _GROWTH
    distances = np.abs(points[:, None] - centres)
    owners = np.where(distances.min(axis=1) < _FRINGE * radius, distances.argmin(axis=1), -1)
    places = [_gather(points[owners == i], masses[owners == i], width, arm) for i in range(len(centres))]
    return sorted((place for place in places if place.weight > _LIGHTEST_PLACE), key=lambda p: -p.weight)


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

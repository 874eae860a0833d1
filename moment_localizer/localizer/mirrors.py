"""Distances cannot tell a place from its mirror image in a plane, or a line, that holds all the landmarks.

The filter holds both sides at first. But they fit equally well for ever, so chance alone prunes one, and a
tag that comes near the plane may cross it unseen. What is published must therefore reach the image too.
"""

import math

import numpy as np

from moment_localizer.base.records import Point

_THIN = 0.5  # m. Landmarks that scatter more about their plane tell its sides apart within a few steps.
_TOLD = 0.1  # m by which the distances of the two must differ, RMS, to outweigh the landmarks' biases.


class Mirrors:
    """Those of (N, d) places, in the plane or in space."""

    def __init__(self, places: np.ndarray) -> None:
        centre, missing = places.mean(axis=0), (0, 3 - places.shape[1])
        variances, axes = np.linalg.eigh((places - centre).T @ (places - centre) / len(places))
        self._centre, self._spread = np.pad(centre, missing).tolist(), math.sqrt(abs(variances.sum()))
        self._planes = [
            (math.sqrt(abs(variance)), *np.pad(axis, missing).tolist())
            for variance, axis in zip(variances, axes.T, strict=True)
            if variance < _THIN**2
        ]

    def images(self, place: Point) -> list[tuple[float, float]]:
        """For each image that fits as well: how far it is in the plane, and its height."""
        found = []
        for thickness, *normal in self._planes:
            offsets = [own - centre for own, centre in zip(place, self._centre, strict=True)]
            apart = 2.0 * sum(n * offset for n, offset in zip(normal, offsets, strict=True))
            if abs(apart) * thickness < _TOLD * math.hypot(*offsets, self._spread):
                found.append((abs(apart) * math.hypot(*normal[:2]), place[2] - apart * normal[2]))
        return found

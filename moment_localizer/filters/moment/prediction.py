"""The moments of moved nodes plus the process noise.

Up to an order, a noise cannot be told from a few atoms with the same moments, and neither can any linear
image of it. So one sum over atoms serves for every law, and for a gain that differs from node to node.
"""

import numpy as np

from moment_localizer.filters.model.checks import require_positive_definite
from moment_localizer.filters.model.distributions import Distribution
from moment_localizer.filters.model.scaling import added_by, as_matrices
from moment_localizer.moments.family import Family
from moment_localizer.moments.quadrature import mean_and_covariance
from moment_localizer.moments.refit import Whitened, target_of

_PLACES = np.array([0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 1.5, -1.5]) * np.sqrt(3.0)
"""In deviations. The first three are the Gauss-Hermite rule, so at order 4 a normal law needs no others."""


class Predictor:
    """For a family of moments up to a total degree, on the first k of a noise's d entries."""

    def __init__(self, family: Family, noise: Distribution) -> None:
        self._tables, self._noise, k = family.tables, noise, family.dimension
        deviations = np.sqrt(noise.covariance.diagonal()[:k])
        units = np.where(deviations > 0.0, deviations, 1.0)
        moments = noise.central_moments(family, np.eye(k, noise.dimension) / units[:, None])
        places = _PLACES[family.exponents]  # One for each moment: Newton's interpolation is then unique.
        weights = np.linalg.solve(np.prod(places ** family.exponents[:, None], axis=2), moments)
        kept = np.abs(weights) > 1e-13
        self._atoms, self._weights = places[kept] * units, weights[kept]
        self._shifted = self._atoms + noise.mean[:k]
        self._no_atoms, self._no_normal = (np.zeros((1, k)), np.ones(1)), np.zeros((k, k))

    def of_nodes(self, points: np.ndarray, masses: np.ndarray) -> Whitened:
        """The target of (n, k) points alone."""
        return self._target(points, masses, *self._no_atoms, self._no_normal)

    def with_noise(
        self, points: np.ndarray, masses: np.ndarray, gains: np.ndarray | None, spread: np.ndarray | None
    ) -> tuple[Whitened, np.ndarray, np.ndarray]:
        """The target of the first k entries, and the mean (d,) and covariance (d, d) of all.

        Args:
            points: (n, d) the moved nodes.
            gains: Of the noise, as `gains_at` gives them.
            spread: (d, d) the covariance about each node, if d exceeds k. What the other entries add to the
                first k, by this or by a gain, counts as normal.
        """
        if gains is None and spread is None:
            target = self._target(points, masses, self._shifted, self._weights, self._no_normal)
            return target, target.mean, target.covariance
        noise, k = self._noise, self._tables.dimension
        gains = np.ones((1, noise.dimension)) if gains is None else gains
        drifts, added = added_by(noise, gains, masses)
        points, own = points + drifts, as_matrices(gains)[:, :k, :k]
        images = (own.reshape(-1, k) @ self._atoms.T).reshape(len(own), k, -1).transpose(2, 0, 1)
        if len(own) == 1:
            vectors = points[:, :k], masses, images[:, 0], self._weights
        else:
            pairs = (points[:, :k] + images).reshape(-1, k), np.outer(self._weights, masses).ravel()
            vectors = *pairs, *self._no_atoms
        if spread is None:
            target = self._target(*vectors, self._no_normal)
            return target, target.mean, target.covariance
        weighted = own if len(own) == 1 else own * masses[:, None, None]
        counted = np.tensordot(weighted @ noise.covariance[:k, :k], own, axes=((0, 2), (0, 2)))
        target = self._target(*vectors, (spread + added)[:k, :k] - counted)
        mean, covariance = mean_and_covariance(points, masses)
        return target, mean, covariance + spread + added

    def _target(self, *vectors: np.ndarray) -> Whitened:
        tables = self._tables
        target = Whitened(*target_of(tables.exponents, tables.index_of, *map(np.ascontiguousarray, vectors)))
        if not target.scale[0, 0] > 0.0:
            return target._replace(
                scale=require_positive_definite(target.covariance, "the covariance of the state")
            )
        return target

"""Bayes' rule on a dense grid: the reference against which the other filters are judged.

The belief is a mass on each node of a lattice with fixed spacing. The lattice travels with the mean, so a
motion that only shifts the state is exact, and it is cropped to where there is mass. Sums over a lattice
converge faster than any power of the spacing for smooth densities, so about two nodes per standard deviation
of the sharpest feature already give many digits.
"""

import functools
import itertools
from typing import Any

import numpy as np
from scipy import signal

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.checks import positive_number
from moment_localizer.filters.model.distributions import Discrete, Distribution
from moment_localizer.filters.model.scaling import Scaled, amplified, as_matrices, bounds_of, log_densities
from moment_localizer.filters.model.state_space import CheckedModel, StateSpaceModel
from moment_localizer.moments.quadrature import mean_and_covariance, normalise

_NEGLIGIBLE = 1e-14
"""Masses below this share of the largest are dropped. The rounding of a convolution by FFT is just below."""
_MOST_NODES = 20_000_000
_MOST_PAIRS = 2e8


class GridFilter:
    """The exact filter, up to quadrature, for states of one to three dimensions.

    Args:
        model: The system.
        spacing: The distance between nodes, in the state's units. Keep it below the standard deviations of
            the process noise and of the posterior; halve it to see whether the answer has settled.
    """

    _points: np.ndarray
    _masses: np.ndarray

    def __init__(self, model: StateSpaceModel, spacing: float) -> None:
        self._model = CheckedModel(model)
        self._spacing = positive_number(spacing, "the spacing")
        if model.dimension > 3:
            raise ModelError(f"the state has {model.dimension} dimensions; above 3, use a ParticleFilter")
        noise = self._model.process_noise
        self._is_discrete = isinstance(noise, Discrete)
        self._noise = None if self._is_discrete or self._model.has_process_scale else self._tabulate(noise)
        self._store(*self._tabulate(self._model.initial))

    @property
    def points(self) -> np.ndarray:
        """The nodes that hold mass, shape (n, d)."""
        return self._points.copy()

    @property
    def weights(self) -> np.ndarray:
        """Their masses, shape (n,)."""
        return self._masses.copy()

    @property
    def mean(self) -> np.ndarray:
        return self._masses @ self._points

    @property
    def covariance(self) -> np.ndarray:
        return mean_and_covariance(self._points, self._masses)[1]

    def predict(self, *arguments: Any) -> None:
        """Move by ``f(x, *arguments)`` and add the process noise."""
        moved, masses = self._model.move(self._points, arguments), self._masses
        noise, gains = self._model.process_noise, self._model.process_gains(self._points, arguments)
        if isinstance(noise, Discrete):
            jumps = noise.atoms if gains is None else amplified(as_matrices(gains), noise.atoms[:, None])
            moved = (moved + jumps.reshape(len(noise.atoms), -1, noise.dimension)).reshape(
                -1, noise.dimension
            )
            self._store(*self._deposit(moved, np.outer(noise.masses, masses).reshape(-1)))
        elif gains is not None and len(gains) > 1:
            self._store(*self._spread_each(moved, gains))
        else:
            law = noise if gains is None else Scaled(noise, as_matrices(gains)[0])
            start, kernel = self._noise or self._tabulate(law)
            corner, table = self._deposit(moved, masses)
            self._store(
                corner + start, (np.convolve if table.ndim == 1 else signal.fftconvolve)(table, kernel)
            )

    def _spread_each(self, moved: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With a noise that differs from node to node there is no convolution, so every pair is summed."""
        noise = self._model.process_noise
        low, high = moved + bounds_of(noise, gains, _NEGLIGIBLE)
        corner = low.min(axis=0)
        shape = self._shape(np.ceil((high.max(axis=0) - corner) / self._spacing) + 1)
        points = corner + self._spacing * np.indices(shape).reshape(len(shape), -1).T
        if len(points) * len(moved) > _MOST_PAIRS:
            raise ModelError(
                f"a process noise that depends on the state would need {len(points) * len(moved):.3g} pairs "
                "of nodes; use a larger spacing or a ParticleFilter"
            )
        table, batch = np.zeros(len(points)), 100_000 // len(points) + 1
        for rows in (slice(start, start + batch) for start in range(0, len(moved), batch)):
            table += self._masses[rows] @ np.exp(
                log_densities(noise, gains[rows], points - moved[rows, None])
            )
        if not abs(table.sum() * self._spacing ** len(shape) - 1) < 0.05:
            raise ModelError(
                f"the process noise is too narrow for the spacing {self._spacing:g}; use a smaller one"
            )
        return corner, table.reshape(shape)

    def update(self, y: Any, *arguments: Any) -> float:
        """Condition on the measurement ``y``, and return its log density."""
        likelihood = self._model.log_likelihood(self._points, self._model.measurement(y), arguments)
        masses, evidence = normalise(np.log(self._masses) + likelihood)
        if masses[self._masses < 100 * _NEGLIGIBLE * self._masses.max()].sum() > 0.5:
            raise ModelError(
                "the measurement puts the state beyond the edge of the grid, where the prior is negligible; "
                "skip it, or give the measurement noise a heavier tail"
            )
        if mean_and_covariance(self._points, masses)[1].diagonal().min() < (0.3 * self._spacing) ** 2:
            raise ModelError(
                f"the posterior is sharper than the spacing {self._spacing:g}; use a smaller one"
            )
        kept = masses > _NEGLIGIBLE * masses.max()
        self._points, self._masses = self._points[kept], masses[kept]
        return evidence

    def _store(self, corner: np.ndarray, table: np.ndarray) -> None:
        kept = np.nonzero(table > _NEGLIGIBLE * table.max())
        masses = table[kept]
        self._points, self._masses = corner + self._spacing * np.transpose(kept), masses / masses.sum()

    def _tabulate(self, distribution: Distribution) -> tuple[np.ndarray, np.ndarray]:
        """The position of the first node, and the density on a box of nodes."""
        low, high = distribution.bounds(_NEGLIGIBLE)
        shape = self._shape(np.ceil((high - low) / self._spacing))
        if min(shape) < 8:
            raise ModelError(
                f"{distribution.role} is too narrow for the spacing {self._spacing:g}; "
                "give it some variance in every direction, and a spacing below its standard deviation"
            )
        corner = (low + high - self._spacing * (np.array(shape) - 1)) / 2
        points = corner + self._spacing * np.indices(shape).reshape(len(shape), -1).T
        return corner, normalise(distribution.logpdf(points))[0].reshape(shape)

    def _shape(self, counts: np.ndarray) -> tuple[int, ...]:
        if not counts.prod() <= _MOST_NODES:
            raise ModelError(
                f"the grid would need {counts.prod():.3g} nodes; "
                "use a larger spacing, lighter tails or a ParticleFilter"
            )
        return tuple(int(count) for count in counts)

    def _deposit(self, points: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Share masses among the nodes of a new lattice, and return its first node and the table.

        Cubic shares keep the first three moments. They can be negative, which the convolution with a
        continuous noise smooths away; with a discrete noise the shares are linear.
        """
        corner = points.min(axis=0)
        steps = (points - corner).T / self._spacing
        nearest = np.rint(steps)
        if np.abs(steps - nearest).max() < 1e-6:
            shape = self._shape(nearest.max(axis=1) + 1)
            cells = np.ravel_multi_index(tuple(nearest.astype(int)), shape)
            return corner, np.bincount(cells, masses, np.prod(shape)).reshape(shape)
        below = np.floor(steps)
        t = steps - below
        shares = [0 * t, 1 - t, t, 0 * t]
        if not self._is_discrete:
            outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
            shares = [outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)]
        shape = self._shape(below.max(axis=1) + 4)
        cells = np.ravel_multi_index(tuple(below.astype(int)), shape)
        table = np.zeros(np.prod(shape))
        for offset in itertools.product(range(4), repeat=len(shape)):
            part = functools.reduce(np.multiply, (shares[k][axis] for axis, k in enumerate(offset)), masses)
            table += np.bincount(cells + np.ravel_multi_index(offset, shape), part, len(table))
        return corner - self._spacing, table.reshape(shape)

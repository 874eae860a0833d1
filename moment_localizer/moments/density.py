"""Densities that can be evaluated and sampled: one surrogate, and a weighted sum of them.

Nothing here is compiled, so a subscriber that rebuilds a density never waits for numba.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.moments.quadrature import whole_axis
from moment_localizer.moments.tables import tensor_grid


def log_reference(u: np.ndarray, reference: str, scale: float) -> np.ndarray:
    """The log of one axis' factor of ``theta``: a centred normal or Cauchy density."""
    if reference == "cauchy":
        return np.log(scale / math.pi / (scale**2 + u**2))
    return -0.5 * (u / scale) ** 2 - math.log(scale * math.sqrt(math.tau))


def _as_points(points: Any, dimension: int) -> np.ndarray:
    """A new (n, dimension) array, from that shape, from one point, or from n numbers in one dimension."""
    array = np.array(points, dtype=float)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if dimension == 1 else (1, -1))
    if array.shape[1:] != (dimension,):
        raise InputError(f"the points have shape {np.shape(points)}; give shape (n, {dimension})")
    return array


def _along_each_axis(matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Apply ``matrix`` to each index of ``tensor`` in turn."""
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, matrix, axes=(0, 1))
    return tensor


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The density ``theta(u) / q(u)^power / |det scale|``, with ``u = scale^-1 (x - mean)``.

    Attributes:
        mean: (d,) the origin of ``u``: the mean that was asked for. `moment` gives the one that was reached.
        scale: (d, d) lower triangular.
        exponents: (K, d) the multi-indices ``k``.
        coefficients: (K,) those of ``q(u) = sum_k coefficients[k] u^k``, scaled so that the mass is one.
        reference: The law of each axis of ``theta``, ``gaussian`` or ``cauchy``.
        reference_scale: That law's scale.
        unmatched: (K,) the whitened moments that were asked for, less those that the density has.
    """

    mean: np.ndarray
    scale: np.ndarray
    exponents: np.ndarray
    coefficients: np.ndarray
    power: int
    reference: str
    reference_scale: float
    unmatched: np.ndarray

    @classmethod
    def gaussian(cls, mean: np.ndarray, covariance: np.ndarray) -> "Surrogate":
        """The normal density, which is the surrogate with ``q = 1``."""
        constant = np.zeros((1, len(mean)), dtype=np.int64)
        scale = np.linalg.cholesky(covariance)
        return cls(np.array(mean, dtype=float), scale, constant, np.ones(1), 1, "gaussian", 1.0, np.zeros(1))

    def logpdf(self, points: Any) -> np.ndarray:
        """The log of `pdf`, which stays finite where that underflows."""
        return self._whitened_logpdf(self._whiten(points, len(self.mean))) - np.log(np.diag(self.scale)).sum()

    def pdf(self, points: Any) -> np.ndarray:
        """The density at each of the (n, d) ``points``."""
        return np.exp(self.logpdf(points))

    def position_pdf(self, points: Any) -> np.ndarray:
        """The marginal density of the first two axes at each of the (n, 2) ``points``."""
        if len(self.mean) == 1:
            raise InputError("this density has one axis, so it has no position marginal; use pdf")
        if len(self.mean) == 2:
            return self.pdf(points)
        # The scale is triangular, so x and y do not depend on the third whitened axis, which is summed over.
        u = self._whiten(points, 2)
        theta = np.exp(log_reference(u, self.reference, self.reference_scale).sum(axis=0))
        near = theta > 1e-20
        axis, masses = self._axis(41)
        table = self._table
        along = np.polynomial.polynomial.polyval2d(u[0, near], u[1, near], table)
        theta[near] *= masses @ (np.vander(axis, len(table), increasing=True) @ along) ** -float(self.power)
        return np.where(near, theta, 0.0) / (self.scale[0, 0] * self.scale[1, 1])

    def sample(self, count: int, rng: Any = None) -> np.ndarray:
        """(count, d) independent draws. ``rng`` is a NumPy generator or a seed.

        A draw starts evenly within a cell of a fine grid, picked by its mass. Metropolis steps with the same
        proposal then remove the staircase. Rejection from ``theta`` would stall where ``q`` is nearly zero.
        """
        rng = np.random.default_rng(rng)
        axis, masses = self._quadrature
        edges = np.concatenate([axis[:1], (axis[1:] + axis[:-1]) / 2, axis[-1:]])
        cumulative = np.cumsum(masses)
        kept, kept_ratio = np.zeros((len(self.mean), count)), np.full(count, -np.inf)
        for _ in range(4):
            picked = np.searchsorted(cumulative, cumulative[-1] * rng.random(count))
            cells = np.array(np.unravel_index(picked, masses.shape))
            widths = np.diff(edges)[cells]
            u = edges[cells] + widths * rng.random(cells.shape)
            ratio = self._whitened_logpdf(u) - np.log(masses.flat[picked] / widths.prod(axis=0))
            accepted = ratio - kept_ratio > -rng.standard_exponential(count)
            kept[:, accepted], kept_ratio[accepted] = u[:, accepted], ratio[accepted]
        return self.mean + (self.scale @ kept).T

    def moments(self) -> np.ndarray:
        """(K,) the whitened moments ``E[u^k]``, for each row ``k`` of ``exponents``."""
        return self._moment_table(int(self.exponents.max()))[tuple(self.exponents.T)]

    def moment(self, *powers: int) -> float:
        """The plain moment ``E[x^k]``: ``moment(2, 1)`` is the mean of ``x[0]**2 * x[1]``."""
        if len(powers) != len(self.mean) or not all(p >= 0 and p == int(p) for p in powers):
            raise InputError(f"the powers are {powers}; give {len(self.mean)} whole numbers, none negative")
        axis, masses = self._quadrature
        points = self.mean + (self.scale @ tensor_grid(axis, len(self.mean))[::-1]).T
        return float(masses.ravel() @ np.prod(points**powers, axis=1))

    @property
    def covariance(self) -> np.ndarray:
        """(d, d) the covariance of ``x``."""
        table, units = self._moment_table(2), np.eye(len(self.mean), dtype=int)
        first = table[tuple(units)]
        second = table[tuple(units[:, :, None] + units[:, None, :])]
        return self.scale @ (second - np.outer(first, first)) @ self.scale.T

    @functools.cached_property
    def _table(self) -> np.ndarray:
        """The coefficients, with one index for each axis' power."""
        table = np.zeros((self.exponents.max() + 1,) * len(self.mean))
        table[tuple(self.exponents.T)] = self.coefficients
        return table

    @functools.cached_property
    def _quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of one axis, and the masses on their tensor grid with one index for each axis."""
        dimension = len(self.mean)
        axis, masses = self._axis(
            ((2001, 161, 51) if self.power > 1 and len(self._table) <= 5 else (4001, 401, 101))[dimension - 1]
        )
        theta = functools.reduce(np.multiply.outer, [masses] * dimension)
        return axis, theta * self._ratio_on_grid(axis)

    def _ratio_on_grid(self, axis: np.ndarray) -> np.ndarray:
        """The density over ``theta``."""
        powers = np.vander(axis, len(self._table), increasing=True)
        return _along_each_axis(powers, self._table) ** -float(self.power)

    def _axis(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes, and the mass of ``theta``'s factor at each."""
        axis, widths = whole_axis(self.reference, self.reference_scale, nodes)
        return axis, widths * np.exp(log_reference(axis, self.reference, self.reference_scale))

    def _moment_table(self, degree: int) -> np.ndarray:
        axis, masses = self._quadrature
        return _along_each_axis(np.vander(axis, degree + 1, increasing=True).T, masses)

    def _whiten(self, points: Any, axes: int) -> np.ndarray:
        offsets = (_as_points(points, axes) - self.mean[:axes]).clip(-1e100, 1e100)
        u = np.linalg.inv(self.scale[:axes, :axes]) @ offsets.T
        return u.clip(-1e12, 1e12)  # Farther out q would overflow, and the density is nil anyway.

    def _whitened_logpdf(self, u: np.ndarray) -> np.ndarray:
        logs = log_reference(u, self.reference, self.reference_scale).sum(axis=0)
        size = len(self._table)
        for start in range(0, len(logs), 4096):  # In pieces that stay in the processor's cache.
            piece = u[:, start : start + 4096]
            powers = np.ones((size, *piece.shape))
            for p in range(1, size):
                np.multiply(powers[p - 1], piece, out=powers[p])
            q = self._table.reshape(-1, size) @ powers[:, -1]
            for axis in range(len(u) - 2, -1, -1):
                q = np.einsum("ipn,pn->in", q.reshape(-1, size, q.shape[1]), powers[:, axis])
            logs[start : start + 4096] -= self.power * np.log(q[0])
        return logs


class Height(NamedTuple):
    """The normal law of z at a point ``x``, about ``mean + slopes (x - component.mean)``."""

    mean: float
    slopes: np.ndarray
    stddev: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """A weighted sum of surrogates.

    Attributes:
        weights: (n,) summing to one.
        angle_axis: The axis that is an angle, if any. It is unwrapped about each component's mean.
        heights: One for each component if the height is estimated, which is none of the axes.
    """

    weights: np.ndarray
    components: Sequence[Surrogate]
    angle_axis: int | None = None
    heights: Sequence[Height] = ()

    def pdf(self, points: Any) -> np.ndarray:
        """The density at each of the (n, d) ``points``."""
        return self.weights @ np.array([part.pdf(self._near(points, part.mean)) for part in self.components])

    def position_pdf(self, points: Any) -> np.ndarray:
        """The marginal density of the first two axes at each of the (n, 2) ``points``."""
        return self.weights @ np.array([part.position_pdf(points) for part in self.components])

    def sample(self, count: int, rng: Any = None) -> np.ndarray:
        """(count, d) independent draws. ``rng`` is a NumPy generator or a seed."""
        rng = np.random.default_rng(rng)
        counts = rng.multinomial(count, self.weights / np.sum(self.weights))
        draws = [part.sample(n, rng) for n, part in zip(counts, self.components, strict=True)]
        return rng.permutation(np.vstack(draws))

    @property
    def mean(self) -> np.ndarray:
        """(d,) the mean, with the angle unwrapped about the heaviest component."""
        return self.weights @ self._means()

    @property
    def covariance(self) -> np.ndarray:
        """(d, d) the covariance about `mean`."""
        offsets = self._means() - self.mean
        within = np.tensordot(self.weights, [part.covariance for part in self.components], axes=1)
        return within + (self.weights * offsets.T) @ offsets

    def _means(self) -> np.ndarray:
        means = np.array([part.mean for part in self.components])
        return self._near(means, means[np.argmax(self.weights)])

    def _near(self, points: np.ndarray, centre: np.ndarray) -> np.ndarray:
        points = _as_points(points, len(centre))
        if self.angle_axis is not None:
            turns = np.round((points[:, self.angle_axis] - centre[self.angle_axis]) / math.tau)
            points[:, self.angle_axis] -= math.tau * turns
        return points

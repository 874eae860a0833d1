"""The fit that a filter makes at every step: on a small grid, and from the normal law's surrogate.

It is looser than `Family.fit`. The density is then shifted and stretched by what the fit left of the first
two moments, so those are exact, and a filter can neither drift nor grow too sure.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import Pinned, jit
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import coefficients_of, fit_from_nearby, fit_from_scratch
from moment_localizer.moments.linalg import cholesky, invert_lower, product, transposed
from moment_localizer.moments.polynomials import (
    convolve,
    gaussian_moments,
    moments_at,
    moments_on_grid,
    polynomial_at,
    polynomial_on_grid,
)
from moment_localizer.moments.quadrature import stretched_axis, whole_axis

_NODES = {
    4: ((96, 160, 160, 320), (32, 64, 96, 128), (16, 24, 24, 32)),
    8: ((96, 160, 160, 320), (56, 96, 128, 176), (24, 40, 40, 56)),
}
"""Up to an order, and by dimension: the nodes an axis of a coarse grid and its check, then a fine pair."""
_TOLERANCE = (1e-6, 5e-4, 1e-3)  # Of a whitened moment, by dimension.
_EDGE_TOLERANCE = (1e-6, 1e-5, 1e-3)  # Where no surrogate has the moments, each digit costs several steps.
_AGREEMENT = (2e-3, 2e-3, 0.05)  # Of a grid and its check, relative to each moment's size.

_from_nearby, _from_scratch = Pinned(fit_from_nearby), Pinned(fit_from_scratch)


class Whitened(NamedTuple):
    """A ``mean``, a ``covariance`` with its lower factor ``scale``, and the whitened ``moments``."""

    moments: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    covariance: np.ndarray


class Fitted(NamedTuple):
    """The density ``exp(log_peak - rate |u|^2) / q(u)^4`` with ``u = whiten (x - origin)``.

    ``exponents`` (K, 3) and ``coefficients`` (K,) are those of ``q``. A density that is not
    ``smooth`` may have ridges or small far peaks.
    """

    exponents: np.ndarray
    coefficients: np.ndarray
    origin: np.ndarray
    whiten: np.ndarray
    rate: float
    log_peak: float
    smooth: bool

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        """The log density at each of the (n, d) ``points``."""
        logs, q = _evaluated(*self[:-1], points)
        return logs - np.log(q, out=q)


class Refitter:
    """Fits the surrogates of a family in default mode with a Gaussian reference."""

    def __init__(self, family: Family) -> None:
        self._dimension, scale = family.dimension, family.reference_scale
        counts = _NODES[4 if family.order <= 4 else 8][family.dimension - 1]
        reach = 2.0 * scale + (8.0, 4.0, 3.5)[family.dimension - 1]
        self._grids = [family.tables_on(*stretched_axis(reach, counts[0], knee=3.0))]
        self._grids += [family.tables_on(*whole_axis("gaussian", scale, count)) for count in counts[1:]]
        self._rate, tables = 0.5 / scale**2, self._grids[0]
        self._normal = family.solve(tables, tables.normal_moments, 1e-3)[0]

    def fit(self, target: Whitened) -> Fitted | None:
        """The surrogate of the target, or None if these grids are too coarse for it.

        Newton's method on the coarse grid mostly serves. Near the edge of the positive cone it does not, and
        the interior-point method takes over on the fine grid. There ``q`` may all but vanish between or
        beyond the nodes, and give the density a spike that the fit has not seen, so a second grid checks it.
        """
        axis, gram = self._dimension - 1, self._normal.copy()
        for solve, tolerance, grid, check in (
            (_from_nearby, _TOLERANCE[axis], self._grids[0], self._grids[1]),
            (_from_scratch, _EDGE_TOLERANCE[axis], self._grids[2], self._grids[3]),
        ):
            masses = np.empty(len(grid.reference))
            if not solve(grid, target.moments, gram, masses, tolerance):
                continue
            coefficients, smooth = coefficients_of(grid.gram_cells, gram), solve is _from_nearby
            seen = target.moments if smooth else moments_on_grid(grid.exponents, grid.axis_powers, masses)
            found = _moments_of(grid.exponents, coefficients, check.axis_powers, check.reference)
            if _gap(seen, found) < _AGREEMENT[axis]:
                frame = _standardised(found, grid.index_of, target.mean, target.scale, self._rate)
                return Fitted(grid.exponents, coefficients, *frame, smooth)
        return None


@jit
def target_of(
    exponents: np.ndarray,
    index_of: np.ndarray,
    points: np.ndarray,
    masses: np.ndarray,
    atoms: np.ndarray,
    weights: np.ndarray,
    normal: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fields of the `Whitened` of a sum of three independent vectors; its scale is NaN if it is singular.

    Args:
        points: (n, d) the values of the first vector, with ``masses`` (n,).
        atoms: (a, d) those of the second, with ``weights`` (a,). Masses and weights may be negative.
        normal: (d, d) the covariance of the third, which is normal and has mean zero.
    """
    dimension = points.shape[1]
    covariance, scale, padded = normal.copy(), np.zeros(normal.shape), np.zeros((3, 3))
    mean, first = _centred(points, masses, covariance)
    drift, second = _centred(atoms, weights, covariance)
    is_regular = cholesky(covariance, scale)
    for a in range(dimension):
        mean[a] += drift[a]
        is_regular = is_regular and scale[a, a] ** 2 > 1e-12 * covariance[a, a]
    if not is_regular:
        scale.fill(np.nan)
    whiten = invert_lower(scale)
    whitened = product(product(whiten, normal), transposed(whiten))
    for a in range(dimension):
        for b in range(dimension):
            padded[a, b] = whitened[a, b]
    _transform(whiten, first)
    _transform(whiten, second)
    noise = moments_at(exponents, second, weights)
    noise = convolve(exponents, index_of, noise, gaussian_moments(exponents, index_of, padded))
    return convolve(exponents, index_of, moments_at(exponents, first, masses), noise), mean, scale, covariance


@jit
def centre_of(points: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean (d,) and covariance (d, d) of points (n, d), d being at most 3."""
    covariance = np.zeros((points.shape[1], points.shape[1]))
    return _centred(points, masses, covariance)[0], covariance


@jit
def _centred(points: np.ndarray, masses: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and (3, n) the points' offsets from it. Their covariance is added to ``covariance``."""
    count, dimension = points.shape
    mean, offsets = np.empty(dimension), np.zeros((3, count))
    for a in range(dimension):
        row, origin, shift = offsets[a], points[count // 2, a], 0.0  # Far from zero, sums would lose digits.
        for n in range(count):
            row[n] = points[n, a] - origin
        for n in range(count):
            shift += masses[n] * row[n]
        for n in range(count):
            row[n] -= shift
        mean[a] = origin + shift
        for b in range(a + 1):
            total, other = 0.0, offsets[b]
            for n in range(count):
                total += masses[n] * row[n] * other[n]
            covariance[a, b] += total
            covariance[b, a] = covariance[a, b]
    return mean, offsets


@jit
def _transform(lower: np.ndarray, points: np.ndarray) -> None:
    """Multiply the first d rows of the (3, n) ``points`` by a (d, d) lower triangular matrix, in place."""
    for a in range(len(lower) - 1, -1, -1):
        row, factor = points[a], lower[a, a]
        for n in range(len(row)):
            row[n] *= factor
        for b in range(a):
            other, factor = points[b], lower[a, b]
            for n in range(len(row)):
                row[n] += factor * other[n]


@jit
def _moments_of(
    exponents: np.ndarray, coefficients: np.ndarray, axis_powers: np.ndarray, reference: np.ndarray
) -> np.ndarray:
    """(K,) the moments of ``theta / q^4`` on a grid."""
    masses = np.empty(len(reference))
    polynomial_on_grid(exponents, coefficients, axis_powers, masses)
    for n in range(len(masses)):
        square = masses[n] * masses[n]
        masses[n] = reference[n] / (square * square)
    return moments_on_grid(exponents, axis_powers, masses)


@jit
def _gap(first: np.ndarray, second: np.ndarray) -> float:
    """The largest difference of two sets of moments, relative to those that are above one."""
    gap = 0.0
    for k in range(len(first)):
        gap = max(gap, abs(first[k] - second[k]) / max(abs(first[k]), 1.0))
    return gap


@jit
def _standardised(
    moments: np.ndarray, index_of: np.ndarray, mean: np.ndarray, scale: np.ndarray, rate: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The frame in which a density of ``u`` with these moments has mass one, this mean and this scale."""
    dimension = len(mean)
    centre, spread, root = np.empty(dimension), np.empty(scale.shape), np.empty(scale.shape)
    for a in range(dimension):
        x, y, z = int(a == 0), int(a == 1), int(a == 2)
        centre[a] = moments[index_of[x, y, z]] / moments[0]
        for b in range(a + 1):
            second = moments[index_of[x + (b == 0), y + (b == 1), z + (b == 2)]]
            spread[a, b] = second / moments[0] - centre[a] * centre[b]
    cholesky(spread, root)
    whiten, stretch = product(root, invert_lower(scale)), product(scale, invert_lower(root))
    origin, log_peak = mean.copy(), -math.log(moments[0])
    for a in range(dimension):
        log_peak += math.log(whiten[a, a] * math.sqrt(rate / math.pi))
        for b in range(a + 1):
            origin[a] -= stretch[a, b] * centre[b]
    return origin, whiten, rate, log_peak


@jit
def _evaluated(
    exponents: np.ndarray,
    coefficients: np.ndarray,
    origin: np.ndarray,
    whiten: np.ndarray,
    rate: float,
    log_peak: float,
    points: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The log of the numerator, and the denominator, whose log NumPy takes faster."""
    count, dimension = points.shape
    u, logs = np.zeros((3, count)), np.empty(count)
    for a in range(dimension):
        for n in range(count):
            u[a, n] = points[n, a] - origin[a]
    _transform(whiten, u)
    q = polynomial_at(exponents, coefficients, u)
    for n in range(count):
        square = q[n] * q[n]
        logs[n], q[n] = log_peak - rate * (u[0, n] ** 2 + u[1, n] ** 2 + u[2, n] ** 2), square * square
    return logs, q

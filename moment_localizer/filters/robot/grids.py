"""Each hypothesis' pose density, as masses on the nodes of a grid that lies along its covariance."""

import math
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, hypothesis
from moment_localizer.models.state import POSE, YAW, Hypothesis, X, Y, whitening
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import coefficients_of, fit_from_nearby, fit_from_scratch
from moment_localizer.moments.linalg import assign, dot, product, transposed
from moment_localizer.moments.polynomials import moments_at, moments_on_grid, polynomial_at
from moment_localizer.moments.tables import Tables

_TOLERANCE = 1e-2  # Of a whitened moment. The first two are made exact afterwards.
_HIGHEST_PEAK = 4.0  # Times the normal law's. Off its own nodes ``q`` may all but vanish; that is cut off.


class Grids(NamedTuple):
    """For H rows of N nodes ``x = origin + L u``, with K moments.

    Attributes:
        scales: (H, 3, 3) ``L``, lower triangular; ``origins`` is (H, 3).
        points: (H, 3, N) the nodes; ``masses`` (H, N) sum to one.
        targets: (H, K) the whitened moments that `project` is to match.
        grams: (H, G, G) ``Lam`` of the last surrogate fitted; ``normal_gram`` is that of the normal law.
        normal_masses: (N,) those of the normal law.
        fitted: (H,) the masses are still those of that surrogate, which can so be evaluated anywhere.
        spacing: Between nodes, in ``u``; ``reference_scale`` is the deviation of ``theta``.
    """

    tables: Tables
    scales: np.ndarray
    origins: np.ndarray
    points: np.ndarray
    masses: np.ndarray
    targets: np.ndarray
    grams: np.ndarray
    normal_gram: np.ndarray
    normal_masses: np.ndarray
    fitted: np.ndarray
    spacing: float
    reference_scale: float

    @classmethod
    def empty(cls, family: Family, rows: int) -> "Grids":
        tables, gram = family.tables, np.zeros(family.tables.gram_cells.shape)
        each = np.eye(POSE), np.zeros(POSE), tables.points, tables.reference, tables.normal_moments, gram
        normal = np.exp(-0.5 * np.square(tables.points).sum(axis=0))
        arrays: list[Any] = [*(np.zeros((rows, *like.shape)) for like in each), gram, normal / normal.sum()]
        arrays.append(np.zeros(rows, bool))
        arrays += [float(tables.points[X, 1] - tables.points[X, 0]), family.reference_scale]
        return cls(tables, *arrays)


@jit
def transformed(
    matrix: np.ndarray, before: np.ndarray, after: np.ndarray, points: np.ndarray, out: np.ndarray
) -> None:
    """Write ``after + matrix (p - before)`` for each of the (3, N) ``points``."""
    x, y, yaw, xs, ys, yaws = before[X], before[Y], before[YAW], points[X], points[Y], points[YAW]
    for a in range(POSE):
        row, shift, (along_x, along_y, along_yaw) = out[a], after[a], matrix[a]
        for n in range(len(row)):
            row[n] = shift + along_x * (xs[n] - x) + along_y * (ys[n] - y) + along_yaw * (yaws[n] - yaw)


@jit
def whitened_moments(
    exponents: np.ndarray, state: Hypothesis, points: np.ndarray, masses: np.ndarray
) -> np.ndarray:
    """(K,) the moments of ``u = L^-1 (x - m)`` over weighted points, in the frame of the state's pose."""
    whitened = np.empty(points.shape)
    transformed(whitening(state.covariance).inverse, state.mean, np.zeros(POSE), points, whitened)
    return moments_at(exponents, whitened, masses)


@inner
def project(grids: Grids, mixture: Hypotheses, h: int) -> None:
    """Give row ``h`` the surrogate of its target moments, on a grid along its mean and covariance.

    The grid is then shifted and stretched by what the fit left of the first two moments. So those are exact,
    and neither a loose tolerance nor a shape beyond the family can make the filter drift or grow too sure.
    Only the cycle calls this, since numba compiles the fit again for every kernel above it.
    """
    tables, target, masses, gram = grids.tables, grids.targets[h], grids.masses[h], grids.grams[h]
    found = fit_from_nearby(tables, target, gram, masses, _TOLERANCE)
    if not (found or fit_from_scratch(tables, target, gram, masses, _TOLERANCE)):
        assign(gram, grids.normal_gram)
        fit_from_nearby(tables, target, gram, masses, math.inf)
    matched, index = moments_on_grid(tables.exponents, tables.axis_powers, masses), tables.index_of
    centre, spread, total, state = np.zeros(POSE), np.zeros((POSE, POSE)), matched[0], hypothesis(mixture, h)
    for a in range(tables.dimension):
        centre[a] = matched[index[int(a == X), int(a == Y), int(a == YAW)]] / total
        for b in range(a + 1):
            second = index[(a == X) + (b == X), (a == Y) + (b == Y), (a == YAW) + (b == YAW)]
            spread[a, b] = matched[second] / total - centre[a] * centre[b]
    scale = product(whitening(state.covariance).scale, whitening(spread).inverse)
    assign(grids.scales[h], scale)
    for a in range(POSE):
        grids.origins[h, a] = state.mean[a] - dot(scale[a], centre)
    transformed(scale, centre, state.mean, tables.points, grids.points[h])
    for n in range(len(masses)):
        masses[n] /= total
    flat, factor, grids.fitted[h] = gram.reshape(gram.size), total ** (1.0 / tables.power), True
    for cell in range(len(flat)):
        flat[cell] *= factor


@inner
def in_grid_units(grids: Grids, h: int, mean: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """A density's squared distance from a grid's centre, and its least variance on an axis given the rest."""
    inverse, whitened = _inverse_of(grids.scales[h]), product(whitening(covariance).inverse, grids.scales[h])
    offset, least = 0.0, math.inf
    for a in range(grids.tables.dimension):
        u = precision = 0.0
        for b in range(POSE):
            u += inverse[a, b] * (mean[b] - grids.origins[h, b])
            precision += whitened[b, a] ** 2
        offset, least = offset + u * u, min(least, 1.0 / precision)
    return offset, least


@inner
def move_grid(
    grids: Grids, h: int, home: tuple[np.ndarray, np.ndarray], mean: np.ndarray, covariance: np.ndarray
) -> None:
    """Lay the grid of row ``h`` on a posterior, and evaluate there its surrogate, whose frame is ``home``.

    Half a spacing is added to the posterior's deviations, since the old grid cannot have seen anything finer.
    """
    tables, scale, points, masses = grids.tables, grids.scales[h], grids.points[h], grids.masses[h]
    widened, (home_scale, home_origin) = product(scale, transposed(scale)), home
    for a in range(POSE):
        grids.origins[h, a] = mean[a]
        for b in range(POSE):
            widened[a, b] = covariance[a, b] + (0.5 * grids.spacing) ** 2 * widened[a, b]
    assign(scale, whitening(widened).scale)
    transformed(scale, np.zeros(POSE), mean, tables.points, points)
    u, inverse, rate = np.empty(points.shape), _inverse_of(home_scale), 0.5 / grids.reference_scale**2
    peak = 1.0
    transformed(inverse, home_origin, np.zeros(POSE), points, u)
    for a in range(tables.dimension):
        peak *= scale[a, a] * inverse[a, a] * grids.spacing * math.sqrt(rate / math.pi)
    q = polynomial_at(tables.exponents, coefficients_of(tables.gram_cells, grids.grams[h]), u)
    least, total = 1.0 / (_HIGHEST_PEAK * grids.reference_scale**tables.dimension), 0.0
    for n in range(len(q)):
        square = q[n] * q[n]
        theta = peak * exp(-rate * (u[X, n] * u[X, n] + u[Y, n] * u[Y, n] + u[YAW, n] * u[YAW, n]))
        power = square * square if tables.power == 4 else q[n]
        masses[n] = theta / (power if power > least else least)
        total += masses[n]
    for n in range(len(q) if total > 1.0 else 0):
        masses[n] /= total


@inner
def _inverse_of(scale: np.ndarray) -> np.ndarray:
    return whitening(product(scale, transposed(scale))).inverse

"""Each hypothesis' pose density, as masses on the nodes of a grid that lies along its covariance.

A density that is nearly normal, and meets only readings wider than itself, has the same moments on a *sparse*
grid, with a quarter of the nodes. Each projection chooses anew. Where motion adds little noise, a grid is
only stretched, and the next fit makes up for what that noise does to the shape.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import inner, jit
from moment_localizer.filters.robot.mixture import Hypotheses, heaviest, hypothesis
from moment_localizer.models.state import POSE, YAW, Hypothesis, Whitening, X, Y, whitening
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import coefficients_of, fit_from_nearby, fit_from_scratch
from moment_localizer.moments.linalg import assign, dot, product, transposed
from moment_localizer.moments.polynomials import (
    convolve,
    gaussian_moments,
    moments_at,
    moments_on_grid,
    polynomial_at,
)
from moment_localizer.moments.tables import Tables

_TOLERANCE = 1e-2  # Of a whitened moment. The first two are made exact afterwards.
_LOOSEST = 0.3  # The most that it grows to for a light row, whose shape hardly shows.
_PINNING, _RECENT = 3, 10.0  # Channels, and the s within which they were heard.
_NEARLY_NORMAL = 1.0  # The most by which a whitened moment on the sparse grid differs from the normal law's.
_MOST_OWED = 0.3  # The trace of the whitened noise by which a grid may have been stretched.
_OFF_CENTRE, _SHRUNK = 0.45, 0.8  # In its own units, the distance and the least variance at which it is kept.
_HIGHEST_PEAK = 4.0  # Times the normal law's. Off its own nodes ``q`` may all but vanish; that is cut off.


class Grids(NamedTuple):
    """For H rows of at most N nodes ``x = origin + L u``, with K moments.

    Attributes:
        tables: Of the fine grid; ``sparse`` are those of the other.
        scales: (H, 3, 3) ``L``, lower triangular while ``fitted``; ``origins`` is (H, 3).
        owed: (H, 3, 3) the whitened noise since the last fit, for which the grid has only been stretched.
        points: (H, 3 N) room for the nodes, and ``masses`` (H, N) for theirs. See `nodes_of`.
        targets: (H, K) the whitened moments that `project` is to match.
        grams: (H, G, G) ``Lam`` of the last surrogate fitted; ``normal_gram`` is that of the normal law.
        fitted: (H,) the masses are still those of that surrogate, which can so be evaluated anywhere.
        is_sparse: (H,) the row is on the sparse grid.
        is_kept: (H,) its grid has just been stretched, and leaves `project` nothing to do.
        fine_for: (H,) the predictions for which the row has still to stay on the fine one.
        reference_scale: The deviation of ``theta``.
    """

    tables: Tables
    sparse: Tables
    scales: np.ndarray
    origins: np.ndarray
    owed: np.ndarray
    points: np.ndarray
    masses: np.ndarray
    targets: np.ndarray
    grams: np.ndarray
    normal_gram: np.ndarray
    fitted: np.ndarray
    is_sparse: np.ndarray
    is_kept: np.ndarray
    fine_for: np.ndarray
    reference_scale: float

    @classmethod
    def empty(cls, family: Family, sparse: Tables, rows: int) -> "Grids":
        tables, gram = family.tables, np.zeros(family.tables.gram_cells.shape)
        shapes = [(POSE, POSE), (POSE,), (POSE, POSE), (tables.points.size,), tables.reference.shape]
        shapes += [tables.normal_moments.shape, gram.shape]
        arrays: list[Any] = [*(np.zeros((rows, *shape)) for shape in shapes), gram]
        arrays += [*(np.zeros(rows, kind) for kind in (bool, bool, bool, np.int64)), family.reference_scale]
        return cls(tables, sparse, *arrays)


def view_nodes(grids: Grids, h: int) -> tuple[np.ndarray, np.ndarray]:
    """The (3, n) nodes of row ``h``, and their masses, which sum to one."""
    count = len(grids.sparse.reference if grids.is_sparse[h] else grids.tables.reference)
    return grids.points[h, : POSE * count].reshape(POSE, count), grids.masses[h, :count]


nodes_of = inner(view_nodes)


@inner
def spacing_of(tables: Tables) -> float:
    """Between two nodes, in ``u``."""
    return tables.points[X, 1] - tables.points[X, 0]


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
def add_noise(grids: Grids, mixture: Hypotheses, h: int, noise: np.ndarray) -> None:
    """Row ``h`` has moved, and its covariance holds a (3, 3) ``noise`` that its nodes do not.

    Stretch the grid by that, or else convolve the moments with all the noise that is owed.
    """
    state, (points, masses), tables, owed = (
        hypothesis(mixture, h),
        nodes_of(grids, h),
        grids.tables,
        grids.owed[h],
    )
    scale, inverse = whitening(state.covariance)
    added = product(product(inverse, noise), transposed(inverse))
    before = _remainder(added)
    assign(owed, product(product(before.scale, owed), transposed(before.scale)))
    total, moved, unit = 0.0, np.empty(points.shape), product(before.inverse, inverse)
    for a in range(POSE):
        for b in range(POSE):
            owed[a, b] += added[a, b]
        total += owed[a, a]
    if total < _MOST_OWED and _is_pinned(mixture):
        transformed(product(scale, unit), state.mean, state.mean, points, moved)
        _follow(grids, h, moved)
        offset, least = in_grid_units(grids, h, state.mean, state.covariance)
        if offset < _OFF_CENTRE**2 and least > _SHRUNK:
            assign(points, moved)
            grids.is_kept[h], grids.fitted[h] = True, False
            return
    transformed(product(_remainder(owed).scale, unit), state.mean, np.zeros(POSE), points, moved)
    exponents, index_of = tables.exponents, tables.index_of
    own, its = moments_at(exponents, moved, masses), gaussian_moments(exponents, index_of, owed)
    assign(grids.targets[h], convolve(exponents, index_of, own, its))


@inner
def _remainder(share: np.ndarray) -> Whitening:
    """The whitening of ``I - share``."""
    left = np.empty((POSE, POSE))
    for a in range(POSE):
        for b in range(POSE):
            left[a, b] = (a == b) - share[a, b]
    return whitening(left)


@inner
def _follow(grids: Grids, h: int, points: np.ndarray) -> None:
    """Take the frame of a grid from its middle cell, whose nodes are now among these."""
    tables, scale, origin = (
        grids.sparse if grids.is_sparse[h] else grids.tables,
        grids.scales[h],
        grids.origins[h],
    )
    width, stride, middle = tables.axis_powers.shape[1], 1, 0
    for _ in range(tables.dimension):
        middle = middle * width + width // 2
    for a in range(POSE):
        origin[a] = points[a, middle]
    for b in range(tables.dimension):
        for a in range(POSE):
            scale[a, b] = (points[a, middle] - points[a, middle - stride]) / spacing_of(tables)
            origin[a] -= scale[a, b] * tables.points[b, middle]
        stride *= width


@inner
def project(grids: Grids, mixture: Hypotheses, h: int) -> None:
    """Give row ``h`` the surrogate of its target moments, on a grid along its mean and covariance.

    The grid is then shifted and stretched by what the fit left of the first two moments. So those are exact,
    and neither a loose tolerance nor a shape beyond the family can make the filter drift or grow too sure.
    Only the cycle calls this, since numba compiles the fit again for every kernel above it.
    """
    if grids.is_kept[h]:
        grids.is_kept[h] = False
        return
    grids.owed[h].fill(0.0)
    target, gram, is_sparse = grids.targets[h], grids.grams[h], _is_pinned(mixture)
    slack = mixture.weights[heaviest(mixture)] / mixture.weights[h] if is_sparse else 1.0
    tolerance, is_sparse = min(slack * _TOLERANCE, _LOOSEST), is_sparse and grids.fine_for[h] == 0
    for k, normal in enumerate(grids.tables.normal_moments):
        is_sparse &= abs(target[k] - normal) < _NEARLY_NORMAL
    grids.is_sparse[h] = is_sparse
    tables, (points, masses) = grids.sparse if is_sparse else grids.tables, nodes_of(grids, h)
    found = fit_from_nearby(tables, target, gram, masses, tolerance)
    if not (found or fit_from_scratch(tables, target, gram, masses, tolerance)):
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
    transformed(scale, centre, state.mean, tables.points, points)
    for n in range(len(masses)):
        masses[n] /= total
    flat, factor, grids.fitted[h] = gram.ravel(), total ** (1.0 / tables.power), True
    for cell in range(len(flat)):
        flat[cell] *= factor


@inner
def _is_pinned(mixture: Hypotheses) -> bool:
    """Whether enough channels are heard to wear a shape away. With fewer, slight skews add up to a ring."""
    count = 0
    for last in mixture.latest:
        count += last.channel != 0 and last.elapsed < _RECENT
    return count >= _PINNING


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
    """Lay the fine grid of row ``h`` on a posterior, and evaluate there its surrogate of frame ``home``.

    Half a spacing is added to the posterior's deviations, since the old grid cannot have seen anything finer.
    """
    tables, scale, (points, masses) = grids.tables, grids.scales[h], nodes_of(grids, h)
    spacing = spacing_of(tables)
    widened, (home_scale, home_origin) = product(scale, transposed(scale)), home
    for a in range(POSE):
        grids.origins[h, a] = mean[a]
        for b in range(POSE):
            widened[a, b] = covariance[a, b] + (0.5 * spacing) ** 2 * widened[a, b]
    assign(scale, whitening(widened).scale)
    transformed(scale, np.zeros(POSE), mean, tables.points, points)
    u, inverse, rate = np.empty(points.shape), _inverse_of(home_scale), 0.5 / grids.reference_scale**2
    peak = 1.0
    transformed(inverse, home_origin, np.zeros(POSE), points, u)
    for a in range(tables.dimension):
        peak *= scale[a, a] * inverse[a, a] * spacing * math.sqrt(rate / math.pi)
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

"""A quadrature that finds a posterior with few nodes, whether it is smooth or has edges.

The nodes are the lattice that samples best (hexagonal in the plane, body-centred cubic in space), cut to a
ball and stretched outwards by a smooth map. For a smooth density the error of such a sum falls faster than
any power of the spacing. The lattice is turned out of line with the axes, so an edge of the density passes
each row of nodes at another offset, and these errors largely cancel: they fall as ``n^-(1/2 + 1/2d)`` with
``n`` nodes, against ``n^-(1/d)`` on an aligned grid and ``n^-(1/2)`` for random draws.

The lattice is also 2^d lattices of twice the spacing, one for each parity of the indices. How far these
disagree on the mass and the mean bounds the error.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.moments.linalg import cholesky, invert_lower
from moment_localizer.moments.quadrature import Nodes, _flattened, integrate, normalise
from moment_localizer.moments.tables import tensor_grid

_BASES = ([[1.0]], [[1.0, 0.5], [0.0, math.sqrt(0.75)]], [[1.0, 0.0, 0.5], [0.0, 1.0, 0.5], [0.0, 0.0, 0.5]])
_KNEE = 1.5  # The radius up to which the nodes are nearly even.
# These four go by the dimension. Lengths are in standard deviations.
_SPACING = (0.02, 0.24, 0.48)
_REACH = (10.0, 7.5, 7.0)
_TOLERANCE = (0.015, 0.03, 0.06)
_TAIL = (0.002, 0.02, 0.04)  # Of a whitened moment, the most that the rim may hold.
_UNRESOLVED = 0.3  # An error beyond which the nodes have not seen the density's shape.
_MOST_NODES = 300_000
_MOST_WIDENINGS = 14
_MOST_MOVES = 40


class Lattice(NamedTuple):
    """Nodes for a density of mean zero and unit covariance, in n cells that fill a ball.

    Attributes:
        nodes: (3, n) with zeros for an unused axis.
        log_volumes: (n,) of their cells.
        parities: (n,) the coarser lattice that each belongs to, 0 to 2^d - 1.
        rim: The radius from which nodes have no neighbour farther out.
    """

    nodes: np.ndarray
    log_volumes: np.ndarray
    parities: np.ndarray
    rim: float


def _extent(dimension: int, doublings: int, widenings: int) -> tuple[float, float]:
    """The spacing, and the radius of the ball before it is stretched."""
    reach = _REACH[dimension - 1] * 2 ** (widenings / 2)
    return _SPACING[dimension - 1] / 2 ** (doublings / dimension), _KNEE * math.asinh(reach / _KNEE)


@functools.lru_cache(maxsize=32)
def lattice(dimension: int, doublings: int, widenings: int) -> Lattice:
    """The first lattice, with its nodes doubled, and its reach widened by ``sqrt(2)``, so many times."""
    (spacing, radius), basis = _extent(dimension, doublings, widenings), np.array(_BASES[dimension - 1])
    turn = np.linalg.qr(np.sqrt(np.array([[2, 3, 5], [7, 1, 11], [13, 17, 0.5]]))[:dimension, :dimension])[0]
    basis = turn @ basis * spacing / np.linalg.det(basis) ** (1 / dimension)
    most = math.ceil(radius * np.linalg.norm(np.linalg.inv(basis), axis=1).max())
    indices = tensor_grid(np.arange(-most, most + 1), dimension)
    even = basis @ indices
    radii = np.linalg.norm(even, axis=0)
    inside = radii <= radius
    v = np.maximum(radii[inside], 1e-9) / _KNEE
    nodes = np.zeros((3, len(v)))
    nodes[:dimension] = even[:, inside] * np.sinh(v) / v
    volumes = spacing**dimension * np.cosh(v) * (np.sinh(v) / v) ** (dimension - 1)
    parities = 2 ** np.arange(dimension) @ (indices[:, inside] % 2)
    rim = _KNEE * math.sinh((radius - max(spacing, 0.25)) / _KNEE)
    return Lattice(nodes, np.log(volumes), parities.astype(np.uint8), rim)


def integrate_on_lattice(
    log_density: Callable[[np.ndarray], np.ndarray],
    centre: np.ndarray,
    scale: np.ndarray,
    order: int = 4,
    doublings: int = 0,
) -> tuple[Nodes, float]:
    """Nodes that resolve an unnormalised density in one to three dimensions, and the log of its mass.

    The first lattice lies on ``centre + scale u``, and often serves. Otherwise it is laid again on the mass
    that it found, and where that is not enough, with more nodes or a wider reach. What no lattice resolves is
    left to the far larger grids of `integrate`.

    Args:
        log_density: Takes (n, d) points to (n,) values, which may be ``-inf``. Its last call is at the nodes.
        scale: (d, d) lower triangular.
        order: The highest moment that is wanted, which decides how far the tails count.
        doublings: Of the first lattice's nodes, for a density that is known to have fine features.
    """
    dimension, widenings, start = len(centre), 0, (centre, scale)
    tolerance = _TOLERANCE[dimension - 1]
    for _ in range(_MOST_MOVES):
        nodes, log_volumes, parities, rim = lattice(dimension, doublings, widenings)
        points, log_determinant = _laid(nodes, centre, scale)
        logs, room = log_density(points) + log_volumes, int(math.log2(_MOST_NODES / len(points)))
        if logs.max() == -np.inf:  # A bounded support may lie between or beyond the nodes.
            if room <= 0:
                break
            doublings, widenings = doublings + min(room, 2), max(widenings, 1)
            continue
        masses, log_mass = normalise(logs)
        shift, root, error, tail, extent = _surveyed(nodes, masses, parities, dimension, rim, order)
        is_cut_off = tail > _TAIL[dimension - 1] and widenings < _MOST_WIDENINGS
        if error < tolerance and not is_cut_off:
            return Nodes(points, masses, logs - log_mass), log_mass + log_determinant
        if error > _UNRESOLVED:  # The nodes have seen too little to tell the covariance.
            shift, root, extent = _blurred(nodes[:dimension], masses, logs, log_volumes)
        closer = -math.log2(math.prod(root.diagonal().tolist()))  # The doublings that the move is worth.
        has_settled = not is_cut_off and closer < 0.25 * dimension and shift @ shift < 0.5
        if has_settled and room <= 0:
            if error < _UNRESOLVED:
                return Nodes(points, masses, logs - log_mass), log_mass + log_determinant
            break
        if error < _UNRESOLVED or has_settled:  # Enough for an edge. Closer nodes gain more on the rest.
            needed = math.log2(min(max(error / tolerance, 1.0), 4.0)) / (0.5 + 0.5 / dimension)
            doublings += max(math.ceil(needed - max(closer, 0.0)), has_settled)
        elif closer > 2.0:
            doublings = max(doublings - 2, 0)
        centre, scale = centre + scale @ shift, scale @ root
        reach = max((2.0 if is_cut_off else 1.2) * extent / _REACH[dimension - 1], 1.0)
        widenings = min(math.ceil(2 * math.log2(reach)), _MOST_WIDENINGS)
        while doublings and _count(dimension, doublings, widenings) > _MOST_NODES:
            doublings -= 1
    return integrate(log_density, *start)


def _count(dimension: int, doublings: int, widenings: int) -> float:
    spacing, radius = _extent(dimension, doublings, widenings)
    return (2.0, math.pi, 4 / 3 * math.pi)[dimension - 1] * (radius / spacing) ** dimension


def _blurred(
    nodes: np.ndarray, masses: np.ndarray, logs: np.ndarray, log_volumes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean, the covariance's factor and the extent of a density that may hide between the nodes."""
    dimension = len(nodes)
    spread = _flattened(masses, logs, 3**dimension + 1)
    held = np.flatnonzero(spread > 1e-9)
    spread, shift = spread[held], nodes @ spread
    offsets, cell = nodes[:, held] - shift[:, None], spread @ np.exp(2 / dimension * log_volumes[held])
    root = np.linalg.cholesky(offsets * spread @ offsets.T + cell / 4 * np.eye(dimension))
    return shift, root, math.sqrt(np.square(np.linalg.solve(root, offsets)).sum(axis=0).max())


@jit
def _laid(nodes: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, float]:
    """(n, d) the points ``centre + scale u``, and the log of the scale's determinant."""
    dimension, log_determinant = len(centre), 0.0
    points = np.empty((nodes.shape[1], dimension))
    for a in range(dimension):
        log_determinant += math.log(scale[a, a])
        origin, first = centre[a], scale[a, 0]
        second, third = scale[a, 1] if a > 0 else 0.0, scale[a, 2] if a > 1 else 0.0
        for n in range(len(points)):
            points[n, a] = origin + (first * nodes[0, n] + second * nodes[1, n] + third * nodes[2, n])
    return points, log_determinant


@jit
def _surveyed(
    nodes: np.ndarray, masses: np.ndarray, parities: np.ndarray, dimension: int, rim: float, order: int
) -> tuple[np.ndarray, np.ndarray, float, float, float]:
    """What masses on a lattice say of their density, and of themselves.

    Returns:
        The mean (d,) and the covariance's factor (d, d) in the lattice's coordinates. Then, in the density's
        own deviations: how far the coarser lattices disagree (infinity if the covariance is singular), the
        rim's share of the moment of this order, and the radius beyond which no node adds to that moment.
    """
    count, mean, covariance = len(masses), np.zeros(3), np.zeros((dimension, dimension))
    for a in range(dimension):
        total = 0.0
        for n in range(count):
            total += masses[n] * nodes[a, n]
        mean[a] = total
        for b in range(a + 1):
            total, along, across = 0.0, mean[a], mean[b]
            for n in range(count):
                total += masses[n] * (nodes[a, n] - along) * (nodes[b, n] - across)
            covariance[a, b] = total
    root, whiten = np.zeros((dimension, dimension)), np.zeros((3, 3))
    is_regular = cholesky(covariance, root)
    inverse = invert_lower(root)
    for a in range(dimension if is_regular else 0):
        for b in range(a + 1):
            whiten[a, b] = inverse[a, b]
    sums, tail, farthest = np.zeros((1 << dimension, 4)), 0.0, 0.0
    (xx, _, _), (yx, yy, _), (zx, zy, zz), (mx, my, mz) = whiten[0], whiten[1], whiten[2], mean
    for n in range(count):
        mass, x, y, z = masses[n], nodes[0, n], nodes[1, n], nodes[2, n]
        u, v, w = xx * (x - mx), yx * (x - mx) + yy * (y - my), zx * (x - mx) + zy * (y - my) + zz * (z - mz)
        parity, square = parities[n], u * u + v * v + w * w
        sums[parity, 0] += mass * u
        sums[parity, 1] += mass * v
        sums[parity, 2] += mass * w
        sums[parity, 3] += mass
        share = mass * (1.0 + square * square * (square if order > 4 else 1.0))
        tail += share if x * x + y * y + z * z > rim * rim else 0.0
        farthest = max(farthest, square if share > 1e-4 else 0.0)
    error = 0.0
    for part in sums:
        error += part[0] ** 2 + part[1] ** 2 + part[2] ** 2 + (part[3] - 1.0 / len(sums)) ** 2
    return mean[:dimension], root, math.sqrt(error) if is_regular else math.inf, tail, math.sqrt(farthest)

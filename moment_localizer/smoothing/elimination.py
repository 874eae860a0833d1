"""Weighted linear least squares along a drive, with the variance of every row: a frontal solver.

The first unknowns are *constants*. Each of the others, a pose or a passing bias, is named only by rows that
are close in time. Rows are added in time order to one small dense matrix, the *front*, and an unknown is
eliminated from it after its last row. That leaves the information on the constants. The way back gives the
other unknowns, and the covariance of each front (Takahashi's recursion). So time and memory are proportional
to the drive.
"""

from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import inner, jit

_NEGLIGIBLE = 1e-18  # A squared correlation. Landmarks that were left behind long ago then cost nothing.
_LEAST_INFORMATION = 1e-9  # So that an unknown of which no row says anything stays where it is.


class Rows(NamedTuple):
    """R equations ``slopes . step[columns] = residuals``, each of precision ``weights``.

    Attributes:
        columns: (R, W) like ``slopes``; -1 for none.
        keys: (R,) the key pose at which each row's turn comes.
    """

    columns: np.ndarray
    slopes: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray
    keys: np.ndarray


class Spreads(NamedTuple):
    """Posterior variances. The first three have an array for each block of rows.

    Attributes:
        whole: (R,) of each row's left side, and ``unbiased`` that without the biases.
        with_pose: (R, P) its covariance with the pose of its key.
        poses: (n, P, P) the covariance of each key's pose.
    """

    whole: list[np.ndarray]
    unbiased: list[np.ndarray]
    with_pose: list[np.ndarray]
    poses: np.ndarray


class _Sparse(NamedTuple):
    """Rows in time order. Row ``r`` has the entries from ``starts[r]`` up to ``starts[r + 1]``."""

    starts: np.ndarray
    columns: np.ndarray
    slopes: np.ndarray


class _Factor(NamedTuple):
    """The ``n``-th eliminated unknown, given those in the front, is normal about ``offsets[n] - links``."""

    unknowns: np.ndarray
    offsets: np.ndarray
    variances: np.ndarray
    links: _Sparse


class Elimination:
    """All but the first ``constants`` of ``size`` unknowns, eliminated from blocks of rows.

    Attributes:
        information: (C, C) what the rows say of the constants' step, and ``vector`` (C,) that times its mean.
    """

    def __init__(self, blocks: list[Rows], constants: int, size: int) -> None:
        keys = np.concatenate([block.keys for block in blocks])
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self._ends = np.cumsum([len(block.keys) for block in blocks])[:-1]
        self._ranks = np.empty_like(order)
        self._ranks[order] = np.arange(len(order))
        counts = np.concatenate([((b.columns >= 0) & (b.slopes != 0.0)).sum(axis=1) for b in blocks])
        starts = np.append(0, np.cumsum(counts[order]))
        self._rows = _Sparse(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]))
        for block, ranks in zip(blocks, np.split(self._ranks, self._ends), strict=True):
            _pack(
                self._rows,
                ranks,
                block.columns.astype(np.int32, order="C"),
                np.array(block.slopes, order="C"),
            )
        residuals = np.concatenate([block.residuals for block in blocks])[order]
        weights = np.concatenate([block.weights for block in blocks])[order]
        self._slots, self._last, self._width = _seat(self._rows, constants, size)
        front, vector = np.zeros((self._width, self._width)), np.zeros(self._width)
        self._factor = _forward(self._rows, residuals, weights, self._slots, self._last, front, vector)
        lower = front[:constants, :constants]
        self.information, self.vector = lower + np.tril(lower, -1).T, vector[:constants]

    def step(self, of_constants: np.ndarray) -> np.ndarray:
        """That of all unknowns, given that of the constants."""
        step, front = np.zeros(len(self._slots)), np.zeros(self._width)
        step[: len(of_constants)] = front[: len(of_constants)] = of_constants
        _substitute(self._factor, self._slots, front, step)
        return step

    def spreads(self, of_constants: np.ndarray, first_bias: int, poses: np.ndarray) -> "Spreads":
        """What the posterior leaves open.

        Args:
            of_constants: (C, C) their covariance.
            first_bias: The unknowns from this one on are biases. They come last in a row.
            poses: (n, P) each key's unknowns; -1 for none. The first row of that key must name them all.
        """
        front, rows = np.zeros((self._width, self._width)), len(self._ranks)
        front[: len(of_constants), : len(of_constants)] = of_constants
        found = np.zeros((rows, 2 + poses.shape[1])), np.zeros((*poses.shape, poses.shape[1]))
        seats = np.ascontiguousarray(np.append(self._slots, -1)[poses])
        _backward(
            self._rows, self._keys, self._factor, self._slots, self._last, front, first_bias, seats, *found
        )
        blocks = np.split(found[0][self._ranks], self._ends)
        whole, unbiased = ([np.maximum(block[:, n], 0.0) for block in blocks] for n in range(2))
        return Spreads(whole, unbiased, [block[:, 2:] for block in blocks], found[1])


@jit
def _pack(rows: _Sparse, ranks: np.ndarray, columns: np.ndarray, slopes: np.ndarray) -> None:
    for r in range(len(ranks)):
        e = rows.starts[ranks[r]]
        for w in range(columns.shape[1]):
            if columns[r, w] >= 0 and slopes[r, w] != 0.0:
                rows.columns[e], rows.slopes[e] = columns[r, w], slopes[r, w]
                e += 1


@jit
def _seat(rows: _Sparse, constants: int, size: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Each unknown's slot in the front, its last entry in the rows, and the front's width."""
    slots, last, free = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    for unknown in range(size):
        slots[unknown], last[unknown] = unknown if unknown < constants else -1, -1
    for e in range(len(rows.columns)):
        if rows.columns[e] >= constants:
            last[rows.columns[e]] = e
    width, spare = constants, 0
    for r in range(len(rows.starts) - 1):
        for e in range(rows.starts[r], rows.starts[r + 1]):
            if slots[rows.columns[e]] < 0 and spare:
                spare -= 1
                slots[rows.columns[e]] = free[spare]
            elif slots[rows.columns[e]] < 0:
                slots[rows.columns[e]] = width
                width += 1
        for e in range(rows.starts[r], rows.starts[r + 1]):
            if last[rows.columns[e]] == e:
                free[spare] = slots[rows.columns[e]]
                spare += 1
    return slots, last, width


@jit
def _forward(
    rows: _Sparse,
    residuals: np.ndarray,
    weights: np.ndarray,
    slots: np.ndarray,
    last: np.ndarray,
    front: np.ndarray,
    vector: np.ndarray,
) -> _Factor:
    """Only the lower triangle of ``front`` is kept."""
    size, width, count, used = len(slots), len(front), 0, 0
    unknowns, offsets, variances = np.empty(size, np.int64), np.empty(size), np.empty(size)
    starts, room = np.zeros(size + 1, np.int64), size * min(width, 64) + width
    linked, links, column = np.empty(room, np.int32), np.empty(room), np.empty(width)
    for r in range(len(residuals)):
        first, end = rows.starts[r], rows.starts[r + 1]
        for e in range(first, end if weights[r] > 0.0 else first):
            a, pull = slots[rows.columns[e]], weights[r] * rows.slopes[e]
            vector[a] += pull * residuals[r]
            for other in range(first, end):
                b = slots[rows.columns[other]]
                if b <= a:
                    front[a, b] += pull * rows.slopes[other]
        for e in range(first, end):
            if last[rows.columns[e]] != e:
                continue
            if used + width > len(links):
                linked, links = np.concatenate((linked, linked)), np.concatenate((links, links))
            own = slots[rows.columns[e]]
            pivot = max(front[own, own], 0.0) + _LEAST_INFORMATION
            unknowns[count], offsets[count], variances[count] = (
                rows.columns[e],
                vector[own] / pivot,
                1 / pivot,
            )
            used += _eliminate(front, vector, own, pivot, column, linked[used:], links[used:])
            count += 1
            starts[count] = used
    return _Factor(unknowns[:count], offsets, variances, _Sparse(starts, linked, links))


@inner
def _eliminate(
    front: np.ndarray,
    vector: np.ndarray,
    own: int,
    pivot: float,
    column: np.ndarray,
    linked: np.ndarray,
    links: np.ndarray,
) -> int:
    """Clear a slot, and write its unknown's regression on the others. Returns the number of those."""
    count, pull = 0, vector[own]
    front[own, own] = vector[own] = 0.0
    for a in range(len(front)):
        value, front[max(a, own), min(a, own)] = front[max(a, own), min(a, own)], 0.0
        column[a] = value if value * value > _NEGLIGIBLE * pivot * abs(front[a, a]) else 0.0
        if column[a] != 0.0:
            linked[count], links[count] = a, value / pivot
            count += 1
    for n in range(count):
        a, link = linked[n], links[n]
        row = front[a]
        vector[a] -= link * pull
        if a < 4 * n:  # A plain loop is vectorised.
            for b in range(a + 1):
                row[b] -= link * column[b]
        else:
            for m in range(n + 1):
                row[linked[m]] -= link * column[linked[m]]
    return count


@jit
def _substitute(factor: _Factor, slots: np.ndarray, front: np.ndarray, step: np.ndarray) -> None:
    starts, linked, links = factor.links
    for n in range(len(factor.unknowns) - 1, -1, -1):
        value = factor.offsets[n]
        for e in range(starts[n], starts[n + 1]):
            value -= links[e] * front[linked[e]]
        step[factor.unknowns[n]] = front[slots[factor.unknowns[n]]] = value


@jit
def _backward(
    rows: _Sparse,
    keys: np.ndarray,
    factor: _Factor,
    slots: np.ndarray,
    last: np.ndarray,
    front: np.ndarray,
    first_bias: int,
    seats: np.ndarray,
    found: np.ndarray,
    poses: np.ndarray,
) -> None:
    """``front`` comes with the covariance of the constants, and holds that of each row's unknowns in turn."""
    n, cross = len(factor.unknowns) - 1, np.empty(len(front))
    for r in range(len(found) - 1, -1, -1):
        while n >= 0 and last[factor.unknowns[n]] >= rows.starts[r]:
            _restore(front, factor, n, slots[factor.unknowns[n]], cross)
            n -= 1
        own = seats[keys[r]]
        for e in range(rows.starts[r], rows.starts[r + 1]):
            slope, row = rows.slopes[e], front[slots[rows.columns[e]]]
            total = slope * row[slots[rows.columns[e]]]
            for other in range(rows.starts[r], e):
                total += 2.0 * rows.slopes[other] * row[slots[rows.columns[other]]]
            found[r, 0] += slope * total
            found[r, 1] += slope * total * (rows.columns[e] < first_bias)
            for a in range(len(own)):
                found[r, 2 + a] += slope * row[own[a]] * (own[a] >= 0)
        for a in range(len(own) if r == 0 or keys[r - 1] != keys[r] else 0):
            for b in range(len(own)):
                poses[keys[r], a, b] = front[own[a], own[b]] * (own[a] >= 0 and own[b] >= 0)


@inner
def _restore(front: np.ndarray, factor: _Factor, n: int, own: int, cross: np.ndarray) -> None:
    """Give the ``n``-th eliminated unknown its covariance with the front."""
    (starts, linked, links), variance = factor.links, factor.variances[n]
    cross.fill(0.0)
    for e in range(starts[n], starts[n + 1]):
        link, row = links[e], front[linked[e]]
        for a in range(len(cross)):
            cross[a] -= link * row[a]
    for e in range(starts[n], starts[n + 1]):
        variance -= links[e] * cross[linked[e]]
    for a in range(len(cross)):  # Subnormal numbers are slow, so what has faded becomes zero.
        front[own, a] = front[a, own] = cross[a] if abs(cross[a]) > 1e-100 else 0.0
    front[own, own] = variance

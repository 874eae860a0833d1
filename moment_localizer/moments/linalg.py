"""Dense linear algebra for matrices so small that a call to LAPACK costs as much as the work."""

import math

import numpy as np

from moment_localizer.base.intrinsics import LANES, multiply_lanes
from moment_localizer.base.jit import jit


@jit
def cholesky(matrix: np.ndarray, factor: np.ndarray) -> bool:
    """Write the lower ``factor`` with ``factor factor' = matrix``; False if it is not positive definite."""
    size = len(matrix)
    for j in range(size):
        for i in range(j, size):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i > j:
                factor[j, i] = 0.0
                factor[i, j] = total / factor[j, j]
            elif 0.0 < total < math.inf:
                factor[j, j] = math.sqrt(total)
            else:
                return False
    return True


@jit
def invert_lower(factor: np.ndarray) -> np.ndarray:
    """The inverse of a lower triangular matrix."""
    size = len(factor)
    inverse = np.zeros((size, size))
    for j in range(size):
        for i in range(j, size):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= factor[i, k] * inverse[k, j]
            inverse[i, j] = total / factor[i, i]
    return inverse


@jit
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Write ``left right``. Of ``left``, only as many rows and columns count as fit the other two."""
    width = right.shape[1]
    for i in range(len(out)):
        if width >= LANES:
            for j in range(0, width, LANES):
                multiply_lanes(left, right, out, i, min(j, width - LANES))  # The last block overlaps.
        else:
            for j in range(width):
                total = 0.0
                for k in range(len(right)):
                    total += left[i, k] * right[k, j]
                out[i, j] = total


@jit
def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left right``."""
    result = np.empty((len(left), right.shape[1]))
    multiply(left, right, result)
    return result


@jit
def transposed(matrix: np.ndarray) -> np.ndarray:
    """A contiguous transpose, so that the other kernels are compiled for one memory layout only."""
    result = np.empty((matrix.shape[1], len(matrix)))
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@jit
def inverse_from_factor(factor: np.ndarray) -> np.ndarray:
    """The inverse of ``factor factor'``."""
    inverse = invert_lower(factor)
    return product(transposed(inverse), inverse)


@jit
def solve_with_factor(factor: np.ndarray, vector: np.ndarray) -> None:
    """Replace ``vector`` with the solution ``x`` of ``factor factor' x = vector``."""
    size = len(vector)
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total / factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        solved = vector[i]
        for k in range(i):
            vector[k] -= factor[i, k] * solved


@jit
def solve(matrix: np.ndarray, vector: np.ndarray) -> None:
    """Replace ``vector`` with the solution of ``matrix x = vector``, which spoils ``matrix``."""
    size = len(vector)
    for j in range(size):
        pivot = j
        for i in range(j + 1, size):
            if abs(matrix[i, j]) > abs(matrix[pivot, j]):
                pivot = i
        vector[j], vector[pivot] = vector[pivot], vector[j]
        if pivot != j:
            for k in range(j, size):
                matrix[j, k], matrix[pivot, k] = matrix[pivot, k], matrix[j, k]
        for i in range(j + 1, size):
            ratio = matrix[i, j] / matrix[j, j]
            vector[i] -= ratio * vector[j]
            for k in range(np.uint64(j + 1), np.uint64(size)):  # Unsigned, or each index is tested.
                matrix[i, k] -= ratio * matrix[j, k]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]


@jit
def assign(target: np.ndarray, source: np.ndarray) -> None:
    """``target[...] = source`` for contiguous arrays of one size; slice assignment is slow to compile."""
    flat_target, flat_source = target.ravel(), source.ravel()
    for i in range(target.size):
        flat_target[i] = flat_source[i]


@jit
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """The inner product of two vectors."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total

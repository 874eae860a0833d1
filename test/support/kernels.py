"""Small kernels for tests. numba must import their module by name, which pytest 6 denies a test file."""

from typing import NamedTuple

import numpy as np

from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import jit


class Pair(NamedTuple):
    rows: np.ndarray
    factor: float


@jit
def scale_rows(pair, source):
    pair, source = borrowed((pair, source))
    for row in pair.rows:
        row += pair.factor * source


@jit
def chain(values):
    total = 0.0
    for value in values:
        total = total * total + value
    return total


@jit
def total(values):
    return values.sum()


def mean_of(values):
    return total(values) / len(values)

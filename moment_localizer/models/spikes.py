"""Spike-and-slab priors: a group of calibration entries may be exactly what the settings say.

The filter runs with the wide prior alone. Conditioning its Gaussian on those values gives the narrow model's
posterior, and the factor by which the readings have raised the density there is that model's Bayes factor
(the Savage-Dickey ratio). The weighted result is published, so the narrow model needs no second filter.
"""

import math

import numpy as np

from moment_localizer.base.jit import inner
from moment_localizer.moments.linalg import assign

SPIKE = np.dtype([("entry", np.int64), ("value", float), ("variance", float)])
"""An entry of the state, with the mean and the variance of its wide prior."""

_WIDTH = 1e-3  # Of the wide prior's deviation. Nothing is known exactly, and no variance may vanish.


@inner
def shrink(mean: np.ndarray, covariance: np.ndarray, group: np.ndarray, odds: float) -> float:
    """Mix in the narrow model of a group of `SPIKE`s, at these prior ``odds``. Returns its posterior odds."""
    shift, column, narrowed = np.zeros(len(mean)), np.empty(len(mean)), covariance.copy()
    for spike in group:
        assign(column, narrowed[spike.entry])
        gap = spike.value - mean[spike.entry] - shift[spike.entry]
        variance = column[spike.entry] + _WIDTH**2 * spike.variance
        odds *= math.sqrt(spike.variance / variance) * math.exp(-0.5 * gap * gap / variance)
        for i in range(len(mean)):
            shift[i] += column[i] * gap / variance
            for j in range(len(mean)):
                narrowed[i, j] -= column[i] * column[j] / variance
    share = odds / (1.0 + odds)
    for i in range(len(mean)):
        mean[i] += share * shift[i]
        for j in range(len(mean)):
            apart = (1.0 - share) * shift[i] * shift[j]
            covariance[i, j] += share * (narrowed[i, j] - covariance[i, j] + apart)
    return odds

"""A measurement noise as sums of normal parts, which a normal error can be added to in closed form."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.adapters import Scalar
from moment_localizer.filters.model.checks import require_positive_definite
from moment_localizer.filters.model.distributions import Distribution, Gaussian, Independent

_CUTS = (0.002, 0.03, 0.15, 0.5, 0.85, 0.97, 0.998)  # The probabilities between which the parts start.
_ITERATIONS = 200


class NormalParts(NamedTuple):
    """The ``log_weights``, ``means`` and ``variances`` of a scalar's parts, each of shape (c, 1)."""

    log_weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray


@functools.lru_cache(maxsize=32)
def decoupled(noise: Distribution) -> tuple[np.ndarray, list[NormalParts]]:
    """A triangular matrix (m, m) that makes the noise's components independent, and the parts of each."""
    if isinstance(noise, Scalar):
        return np.eye(1), [_fitted(noise)]
    if isinstance(noise, Gaussian):
        whiten = np.linalg.inv(require_positive_definite(noise.covariance, f"the covariance of {noise.role}"))
        return whiten, [NormalParts(*np.reshape([0.0, mean, 1.0], (3, 1, 1))) for mean in whiten @ noise.mean]
    if not isinstance(noise, Independent):
        raise ModelError(
            f"h depends on entries beyond the first axes, which {noise.role} does not allow; "
            "give a normal one or scalar SciPy distributions, or put those entries first"
        )
    whiten, components = np.zeros((noise.dimension,) * 2), []
    for part, axes in noise.parts:
        whiten[axes, axes], found = decoupled(part)
        components += found
    return whiten, components


def _fitted(noise: Scalar) -> NormalParts:
    """Expectation-maximisation on the law's quantiles. It keeps their mean and variance."""
    shares = special.expit(np.linspace(-12.0, 12.0, 800))
    values, masses = noise.quantiles(shares), shares * (1 - shares)
    least = (0.01 * np.ptp(noise.quantiles(np.array([0.25, 0.75])))) ** 2
    claims = np.eye(len(_CUTS) + 1)[:, np.searchsorted(_CUTS, shares)]
    for _ in range(_ITERATIONS):
        claims *= masses / masses.sum()
        weights = claims.sum(axis=1, keepdims=True)
        means = claims @ values[:, None] / weights
        squares = np.square(values - means)
        variances = np.maximum((claims * squares).sum(axis=1, keepdims=True) / weights, least)
        claims = special.softmax(np.log(weights) - 0.5 * (np.log(variances) + squares / variances), axis=0)
    return NormalParts(np.log(weights), means, variances)

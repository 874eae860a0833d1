"""Noise that changes with the step or the state: a fixed law ``w``, multiplied by a gain ``G``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.checks import finite_array
from moment_localizer.filters.model.distributions import Distribution, MomentSet


def gains_at(
    function: Callable[..., Any], name: str, states: np.ndarray, arguments: tuple[Any, ...], size: int
) -> np.ndarray:
    """What a user's scale function gives: (n, size) factors, or (n, size, size) matrices.

    n is 1 if the gain is the same at every state.
    """
    count = len(states)
    gains = given = finite_array(function(states.copy(), *arguments), f"what {name} returns")
    if given.shape == (count,):
        # With as many states as components, only another call can tell which of them the factors go by.
        by_component = count == size > 1 and np.shape(function(states[:1].copy(), *arguments)) == (size,)
        gains = given[None] if by_component else given[:, None]
    gains = np.atleast_2d(gains)
    if len(gains) not in (1, count) or gains.shape[1:] not in ((1,), (size,), (size, size)):
        raise ModelError(
            f"{name} returned shape {given.shape} for states of shape {states.shape}; return a number, or "
            f"factors of shape ({size},), ({count},) or {(count, size)}"
        )
    if (gains == gains[0]).all():
        gains = gains[:1]
    return np.broadcast_to(gains, (len(gains), size)) if gains.ndim == 2 else gains


def as_matrices(gains: np.ndarray) -> np.ndarray:
    """(n, d, d) the same gains."""
    return gains if gains.ndim == 3 else gains[:, :, None] * np.eye(gains.shape[1])


def amplified(gains: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(n, d) ``G w`` for each of n gains and values, or for one of either."""
    return gains * values if gains.ndim == 2 else np.einsum("...ij,...j->...i", gains, values)


def added_by(noise: Distribution, gains: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean (n, d) of ``G w`` at each state, and its covariance (d, d) averaged by the states' masses."""
    weighted, means = gains if len(gains) == 1 else (gains.T * masses).T, amplified(gains, noise.mean)
    if gains.ndim == 2:
        return means, weighted.T @ gains * noise.covariance
    return means, np.tensordot(weighted @ noise.covariance, gains, axes=((0, 2), (0, 2)))


def log_densities(noise: Distribution, gains: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(n, ...) the log density of ``G w`` at values (n, ..., d), for n gains or one."""
    matrices = as_matrices(gains)
    signs, log_determinants = np.linalg.slogdet(matrices)
    if not signs.all():
        raise ModelError("process_scale is singular, and this filter needs a density; keep it above zero")
    plain = values.reshape(len(values), -1, noise.dimension) @ np.linalg.inv(matrices).transpose(0, 2, 1)
    logs = noise.logpdf(plain.reshape(-1, noise.dimension)).reshape(len(values), -1)
    return (logs - log_determinants[:, None]).reshape(values.shape[:-1])


class Scaled(Distribution):
    """``G w`` for one (d, d) matrix ``G``."""

    def __init__(self, noise: Distribution, gain: np.ndarray) -> None:
        self._noise, self._gain = noise, gain
        self.dimension, self.role, self.has_density = noise.dimension, noise.role, noise.has_density

    @property
    def mean(self) -> np.ndarray:
        return self._gain @ self._noise.mean

    @property
    def covariance(self) -> np.ndarray:
        return self._gain @ self._noise.covariance @ self._gain.T

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        return log_densities(self._noise, self._gain[None], points[None])[0]

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._noise.sample(count, rng) @ self._gain.T

    def bounds(self, tail: float) -> np.ndarray:
        return bounds_of(self._noise, self._gain[None], tail)[:, 0]

    def central_moments(self, wanted: MomentSet, transform: np.ndarray) -> np.ndarray:
        return self._noise.central_moments(wanted, transform @ self._gain)


def bounds_of(noise: Distribution, gains: np.ndarray, tail: float) -> np.ndarray:
    """(2, n, d) the low and high corner of a box about ``G w``, for each gain."""
    (low, high), matrices = noise.bounds(tail), as_matrices(gains)
    middle, reach = matrices @ (high + low) / 2, np.abs(matrices) @ (high - low) / 2
    return np.array([middle - reach, middle + reach])

"""The noises and initial densities of a model, behind one interface.

Users write them as SciPy distributions, and `as_distribution` wraps each in a class that can answer what
the filters ask: a log density, samples, and the moments of a linear image. Points are arrays of shape (n, d).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np
from scipy import linalg, special

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.checks import finite_array, require_positive_definite


class MomentSet(Protocol):
    """The multi-indices for which moments are wanted, shape (K, d), and the moments of a sum."""

    exponents: np.ndarray

    def convolve(self, a: np.ndarray, b: np.ndarray) -> np.ndarray: ...


class Distribution(ABC):
    """A random vector of length ``dimension``. ``role`` names it in errors."""

    dimension: int
    role = "the distribution"
    has_density = True

    @property
    @abstractmethod
    def mean(self) -> np.ndarray:
        """Shape (d,)."""

    @property
    @abstractmethod
    def covariance(self) -> np.ndarray:
        """Shape (d, d)."""

    @abstractmethod
    def logpdf(self, points: np.ndarray) -> np.ndarray:
        """The log density at each point, shape (n,)."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent draws, shape (count, d)."""

    @abstractmethod
    def bounds(self, tail: float) -> np.ndarray:
        """The low and high corner, shape (2, d), of a box that leaves out about ``tail`` on each side."""

    @abstractmethod
    def central_moments(self, wanted: MomentSet, transform: np.ndarray) -> np.ndarray:
        """The moments of ``transform @ (v - mean)``, shape (K,)."""

    def first(self, count: int) -> "Distribution":
        """The law of the first entries, where the others are independent of them or all are normal."""
        raise ModelError(
            f"{self.role} does not split after {count} entries; give a multivariate normal, or a list of "
            "distributions in which one ends there"
        )


def moments_of_points(points: np.ndarray, masses: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """``sum_n masses_n points_n^k`` for each row ``k`` of ``exponents``."""
    return np.array([masses @ np.prod(points**k, axis=1) for k in exponents])


def moments_along(direction: np.ndarray, scalar_moments: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """The moments of ``direction * s`` for a scalar ``s``: ``direction^k E[s^|k|]``."""
    factors = np.prod(direction**exponents, axis=1)
    degrees = np.where(factors == 0, 0, exponents.sum(axis=1))
    return factors * scalar_moments[degrees]


def normal_moments(degree: int) -> np.ndarray:
    """``E[z^j]`` of a standard normal for j = 0 to ``degree``: (j - 1)!! if j is even, else 0."""
    return np.array([0.0 if j % 2 else float(math.prod(range(1, j, 2))) for j in range(degree + 1)])


class Discrete(Distribution):
    """A noise that takes one of a few values, such as a wheel that slips or does not.

    Args:
        atoms: The values, shape (n,) for a scalar or (n, d).
        masses: Their probabilities, shape (n,). Equal if left out.
    """

    has_density = False

    def __init__(self, atoms: Any, masses: Any = None) -> None:
        atoms = finite_array(atoms, "the atoms")
        if atoms.ndim not in (1, 2) or atoms.size == 0:
            raise ModelError(f"the atoms have shape {atoms.shape}; give shape (n,) or (n, d)")
        count = len(atoms)
        masses = np.full(count, 1 / count) if masses is None else finite_array(masses, "the masses")
        if masses.shape != (count,) or masses.min() < 0 or abs(masses.sum() - 1) > 1e-6:
            raise ModelError(f"the masses are {masses}; give {count} probabilities that sum to one")
        self.atoms, self.masses = atoms.reshape(count, -1), masses / masses.sum()
        self.dimension = self.atoms.shape[1]

    @property
    def mean(self) -> np.ndarray:
        return self.masses @ self.atoms

    @property
    def covariance(self) -> np.ndarray:
        offsets = self.atoms - self.mean
        return offsets.T * self.masses @ offsets

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        raise ModelError("a discrete noise has no density, and this filter needs one; use a continuous noise")

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.atoms[rng.choice(len(self.masses), size=count, p=self.masses)]

    def bounds(self, tail: float) -> np.ndarray:
        return np.array([self.atoms.min(axis=0), self.atoms.max(axis=0)])

    def central_moments(self, wanted: MomentSet, transform: np.ndarray) -> np.ndarray:
        return moments_of_points((self.atoms - self.mean) @ transform.T, self.masses, wanted.exponents)


class Gaussian(Distribution):
    """A normal distribution. A singular one can be sampled and has moments, but no density."""

    def __init__(self, mean: Any, covariance: Any, role: str) -> None:
        self.role = role
        self._mean = finite_array(mean, f"the mean of {role}").reshape(-1)
        self._covariance = finite_array(covariance, f"the covariance of {role}")
        self.dimension = len(self._mean)
        variances, axes = np.linalg.eigh(self._covariance)
        self._root = axes * np.sqrt(variances.clip(0)) @ axes.T

    @property
    def mean(self) -> np.ndarray:
        return self._mean

    @property
    def covariance(self) -> np.ndarray:
        return self._covariance

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, float]:
        root = require_positive_definite(self._covariance, f"the covariance of {self.role}")
        return np.linalg.inv(root), -np.log(np.diag(root) * math.sqrt(math.tau)).sum()

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        whiten, log_peak = self._whitening
        whitened = np.dot(whiten, np.subtract(points, self._mean, order="F").T)
        return log_peak - 0.5 * np.einsum("dn,dn->n", whitened, whitened)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._mean + np.dot(rng.standard_normal((count, self.dimension)), self._root)

    def bounds(self, tail: float) -> np.ndarray:
        reach = -special.ndtri(tail) * np.sqrt(np.diag(self._covariance))
        return np.array([self._mean - reach, self._mean + reach])

    def central_moments(self, wanted: MomentSet, transform: np.ndarray) -> np.ndarray:
        standard = normal_moments(wanted.exponents.sum(axis=1).max())
        columns = (transform @ self._root).T
        return reduce(wanted.convolve, (moments_along(c, standard, wanted.exponents) for c in columns))

    def first(self, count: int) -> Distribution:
        return Gaussian(self._mean[:count], self._covariance[:count, :count], self.role)


class Independent(Distribution):
    """Independent parts, side by side."""

    def __init__(self, parts: Sequence[Distribution], role: str) -> None:
        self.role = role
        ends = np.cumsum([part.dimension for part in parts])
        self.parts = [(part, slice(end - part.dimension, end)) for part, end in zip(parts, ends, strict=True)]
        self.dimension = int(ends[-1])
        self.has_density = all(part.has_density for part in parts)
        self._is_one_law = parts[0].dimension == 1 and all(part is parts[0] for part in parts)

    @cached_property
    def mean(self) -> np.ndarray:
        return np.concatenate([part.mean for part, _ in self.parts])

    @cached_property
    def covariance(self) -> np.ndarray:
        return linalg.block_diag(*(part.covariance for part, _ in self.parts))

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        if self._is_one_law:
            return self.parts[0][0].logpdf(points.T.reshape(-1, 1)).reshape(self.dimension, -1).sum(axis=0)
        return np.sum([part.logpdf(points[:, axes]) for part, axes in self.parts], axis=0)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.hstack([part.sample(count, rng) for part, _ in self.parts])

    def bounds(self, tail: float) -> np.ndarray:
        return np.hstack([part.bounds(tail) for part, _ in self.parts])

    def central_moments(self, wanted: MomentSet, transform: np.ndarray) -> np.ndarray:
        images = (part.central_moments(wanted, transform[:, axes]) for part, axes in self.parts)
        return reduce(wanted.convolve, images)

    def first(self, count: int) -> Distribution:
        parts = [
            part if axes.stop <= count else part.first(count - axes.start)
            for part, axes in self.parts
            if axes.start < count
        ]
        return Independent(parts, self.role)

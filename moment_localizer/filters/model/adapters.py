"""From what a user writes, mostly SciPy distributions, to a `Distribution`."""

import itertools
import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, stats

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.checks import finite_array, real_array, require_positive_definite
from moment_localizer.filters.model.distributions import (
    Discrete,
    Distribution,
    Gaussian,
    Independent,
    MomentSet,
    moments_along,
    moments_of_points,
)


def as_distribution(given: Any, role: str, dimension: int | None = None) -> Distribution:
    """Wrap ``given``. Where ``dimension`` is known, a scalar distribution stands for each axis in turn."""
    distribution = _wrap(given, role, dimension)
    if dimension in (None, distribution.dimension):
        return distribution
    if distribution.dimension == 1 and dimension is not None:
        return _side_by_side([distribution] * dimension, role)
    raise ModelError(
        f"{role} has {distribution.dimension} components where {dimension} are needed; "
        "give one of that size, or a scalar one to use for each component"
    )


def _wrap(given: Any, role: str, dimension: int | None) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if isinstance(given, list | tuple) and given:
        return _side_by_side([_wrap(part, role, None) for part in given], role)
    if hasattr(given, "xk") or hasattr(getattr(given, "dist", None), "xk"):  # rv_discrete(values=...)
        table = getattr(given, "dist", given)
        return Discrete(table.xk + (given.support()[0] - table.xk[0]), table.pk)
    if hasattr(given, "dist") and hasattr(given, "ppf"):
        return _wrap_frozen(given, role)
    if isinstance(given, stats.rv_histogram) or hasattr(given, "icdf"):
        return Scalar(given, role)
    if isinstance(getattr(given, "mean", None), np.ndarray) and hasattr(given, "cov"):
        return Gaussian(given.mean, given.cov, role)
    unfrozen = callable(given) and hasattr(given, "rvs")
    if not unfrozen and (hasattr(given, "logpdf") or hasattr(given, "pdf")):
        return Density(given, role, dimension)
    raise ModelError(
        f"{role} is {given!r:.80}; give a SciPy distribution with its parameters, such as "
        "scipy.stats.norm(0, 0.1), a list of them with one for each axis, or a Discrete"
    )


def _wrap_frozen(given: Any, role: str) -> Distribution:
    with np.errstate(all="ignore"):
        median = np.asarray(given.median())
    if not np.isfinite(median).all():
        raise ModelError(f"{role} has parameters that SciPy rejects; check that its scale is positive")
    if given.dist.name == "norm":
        return Gaussian(given.mean(), np.diag(np.reshape(given.var(), -1)), role)
    if median.size > 1:
        raise ModelError(f"{role} has array parameters; give a list with one distribution for each axis")
    if isinstance(given.dist, stats.rv_discrete):
        low, high = given.interval(1 - 1e-14)
        if not high - low < 1e5:
            raise ModelError(f"{role} takes too many values; list the likely ones in a Discrete")
        atoms = np.arange(low, high + 0.5)
        return Discrete(atoms, given.pmf(atoms))
    return Scalar(given, role)


def _side_by_side(parts: list[Distribution], role: str) -> Distribution:
    if len(parts) == 1:
        return parts[0]
    joint = Independent(parts, role)
    if all(isinstance(part, Gaussian) for part in parts):
        return Gaussian(joint.mean, linalg.block_diag(*(part.covariance for part in parts)), role)
    tables = [part for part in parts if isinstance(part, Discrete)]
    if len(tables) == len(parts):
        atoms = [np.concatenate(row) for row in itertools.product(*(table.atoms for table in tables))]
        return Discrete(atoms, [math.prod(row) for row in itertools.product(*(t.masses for t in tables))])
    return joint


class _Formula:
    """A frozen law's log density by ``_logpdf``, the method through which SciPy's classes define theirs."""

    def __init__(self, frozen: Any) -> None:
        self._law, names = frozen.dist, (frozen.dist.shapes or "").replace(",", " ").split()
        values = dict(zip([*names, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
        self._location, self._scale = float(values.get("loc", 0.0)), float(values.get("scale", 1.0))
        self._shapes = [np.atleast_1d(values[name]) for name in names]
        self._is_unbounded = bool(np.isinf(frozen.support()).all())
        self._median = float(frozen.median() - self._location) / self._scale

    def __call__(self, x: np.ndarray) -> np.ndarray:
        standard, log_scale = (x - self._location) / self._scale, math.log(self._scale)
        if self._is_unbounded:
            return self._law._logpdf(standard, *self._shapes) - log_scale
        inside = self._law._support_mask(standard, *self._shapes)
        logs = self._law._logpdf(np.where(inside, standard, self._median), *self._shapes)
        return np.where(inside, logs - log_scale, -np.inf)


class Scalar(Distribution):
    """A continuous SciPy distribution, frozen (``stats.t(5)``) or of the newer kind (``stats.Mixture``).

    SciPy's own ``moment`` returns a finite number for some moments that do not exist. So existence is read
    from the density's decay, and the moments are integrals over the quantile function.
    """

    dimension = 1

    def __init__(self, given: Any, role: str) -> None:
        self.role, self._given = role, given
        self._below, self._above = (
            (given.ppf, given.isf) if hasattr(given, "ppf") else (given.icdf, given.iccdf)
        )

    @cached_property
    def _tail_index(self) -> float:
        """``a`` if the heavier tail falls as ``|v|^-(a+1)``: only moments of degree below ``a`` exist."""
        far = (self._above(0.25) - self._below(0.25)) * np.array([[1e12, 1e13], [-1e12, -1e13]])
        with np.errstate(all="ignore"):
            logs = self._given.logpdf(self._below(0.5) + far)
            indices = (logs[:, 0] - logs[:, 1]) / math.log(10) - 1
        return float(np.where(np.isnan(indices), np.inf, indices).min())

    @cached_property
    def _rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and masses of a tanh-sinh rule on each half of the probability axis."""
        steps = np.arange(-4.75, 3.2, 1 / 32)
        shares = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
        masses = np.tile(np.cosh(steps) * shares * (1 - shares), 2)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Quantiles this far out overflow in some distributions.
            values = np.concatenate([self._below(shares / 2), self._above(shares / 2)])
            # SciPy 1.11 answers some of them with a huge finite number, where the density is zero.
            usable = np.isfinite(values) & (self._given.pdf(values) > 0.0)
        return values[usable], masses[usable] / masses[usable].sum()

    def _moments_about(self, centre: float, degree: int) -> np.ndarray:
        if degree > self._tail_index - 1e-3:
            raise ModelError(
                f"{self.role} has no moment of degree {degree}: its density falls only as "
                f"|v|^-{self._tail_index + 1:.3g}; "
                "use a lighter tail, a lower order or a bootstrap ParticleFilter"
            )
        values, masses = self._rule
        return masses @ np.vander(values - centre, degree + 1, increasing=True)

    @cached_property
    def mean(self) -> np.ndarray:
        return self._moments_about(0.0, 1)[1:]

    @cached_property
    def covariance(self) -> np.ndarray:
        return self._moments_about(self.mean[0], 2)[2:, None]

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._logpdf(points[:, 0])

    @cached_property
    def _logpdf(self) -> Callable[[np.ndarray], np.ndarray]:
        """The formula that a frozen law's class defines, if it gives the same values as ``logpdf``.

        SciPy checks and broadcasts the parameters at every call, which takes longer than a filter's step.
        """
        try:
            direct = _Formula(self._given)
            inside = self.quantiles(np.linspace(0.01, 0.99, 9))
            probes = np.concatenate([inside, inside[4] + np.ptp(inside) * np.array([-30.0, -2, 2, 30])])
            if np.allclose(direct(probes), self._given.logpdf(probes), rtol=1e-12, atol=1e-12):
                return direct
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            pass
        return self._given.logpdf

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """The values below which these shares of the mass lie."""
        return self._below(shares)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if hasattr(self._given, "rvs"):
            return self._given.rvs(size=count, random_state=rng)[:, None]
        return self._given.sample(count, rng=rng)[:, None]

    def bounds(self, tail: float) -> np.ndarray:
        return np.array([self._below(tail), self._above(tail)]).reshape(2, 1)

    def central_moments(self, wanted: MomentSet, transform: np.ndarray) -> np.ndarray:
        direction, exponents = transform[:, 0], wanted.exponents
        degree = int(exponents[:, direction != 0].sum(axis=1).max())
        return moments_along(direction, self._moments_about(self.mean[0], degree), exponents)


class Density(Distribution):
    """Any object with ``logpdf`` or ``pdf`` on points of shape (n, d), such as another filter's density.

    That is enough for a measurement noise. Other roles also read ``mean`` and ``covariance``, and a particle
    filter calls ``sample(n, rng)``.
    """

    def __init__(self, given: Any, role: str, dimension: int | None) -> None:
        self.role, self._given = role, given
        knows_mean = isinstance(getattr(given, "mean", None), np.ndarray)
        self.dimension = len(self.mean) if knows_mean or dimension is None else dimension

    def _attribute(self, name: str) -> Any:
        if not hasattr(self._given, name):
            raise ModelError(
                f"{self.role} has no attribute {name!r}; add it, or give a multivariate normal, "
                "a list with one scalar distribution for each axis, or a Discrete of draws"
            )
        return getattr(self._given, name)

    @cached_property
    def mean(self) -> np.ndarray:
        return finite_array(self._attribute("mean"), f"the mean of {self.role}").reshape(-1)

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.atleast_2d(finite_array(self._attribute("covariance"), f"the covariance of {self.role}"))

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = (
                self._given.logpdf(points)
                if hasattr(self._given, "logpdf")
                else np.log(self._given.pdf(points))
            )
        logs = real_array(logs, f"the density of {self.role}")
        if logs.size != len(points):
            raise ModelError(
                f"the density of {self.role} has shape {logs.shape} for {len(points)} points; "
                "return one value for each point"
            )
        return logs.reshape(-1)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        draws = finite_array(self._attribute("sample")(count, rng), f"the samples of {self.role}")
        return draws.reshape(count, self.dimension)

    def bounds(self, tail: float) -> np.ndarray:
        return self.mean + np.outer([-10, 10], np.sqrt(np.diag(self.covariance)))

    @cached_property
    def _tabulated(self) -> Discrete:
        root = require_positive_definite(self.covariance, f"the covariance of {self.role}")
        axis = np.linspace(-10, 10, {1: 2001, 2: 161}.get(self.dimension, 41))
        grid = np.stack(np.meshgrid(*[axis] * self.dimension), axis=-1).reshape(-1, self.dimension)
        points = self.mean + grid @ root.T
        masses = np.exp(self.logpdf(points)) * np.prod(np.diag(root) * (axis[1] - axis[0]))
        if not abs(masses.sum() - 1) < 1e-2:
            raise ModelError(
                f"{self.role} sums to {masses.sum():.4g} on a grid about its mean; check that it is a "
                "density, and give one with narrow peaks as a Discrete"
            )
        return Discrete(points, masses / masses.sum())

    def central_moments(self, wanted: MomentSet, transform: np.ndarray) -> np.ndarray:
        table = self._tabulated
        return moments_of_points((table.atoms - self.mean) @ transform.T, table.masses, wanted.exponents)

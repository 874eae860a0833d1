"""What the two studies of scalar densities share: mixture targets, fitted on the papers' own domains."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from moment_localizer.moments.density import Surrogate
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import coefficients_of


class Example(NamedTuple):
    """A mixture of SciPy distributions as (weight, part), and the reference density to fit it with.

    The domain reaches ten scales of the reference to each side of its centre, unless ``domain`` says
    otherwise.
    """

    parts: Sequence[tuple[float, Any]]
    centre: float
    scale: float
    order: int = 4
    reference: str = "gaussian"
    domain: tuple[float, float] | None = None


class TrueDensity:
    """An example's density, cut to its domain and tabulated as ``values`` on the even grid ``x``."""

    def __init__(self, example: Example, nodes: int = 20_001) -> None:
        self.example = example
        reach = 10 * example.scale
        self.x, self.spacing = np.linspace(
            *example.domain or (example.centre - reach, example.centre + reach), nodes, retstep=True
        )
        self.values = np.exp(self.logpdf(self.x))
        self.values /= self.values.sum() * self.spacing
        self.mean = np.array([self.spacing * self.values @ self.x])
        self.covariance = np.array([[self.spacing * self.values @ (self.x - self.mean) ** 2]])

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        logs = [np.log(weight) + part.logpdf(np.ravel(points)) for weight, part in self.example.parts]
        return np.logaddexp.reduce(logs)

    def moments(self, values: np.ndarray, origin: float) -> np.ndarray:
        """Of a density with these values, about ``origin`` and in units of the target's deviation."""
        u = (self.x - origin) / np.sqrt(self.covariance[0, 0])
        return self.spacing * values @ np.vander(u, self.example.order + 1, increasing=True)

    def fit(self) -> Surrogate:
        """The published surrogate ``theta / q``, by the filters' own fit on this grid."""
        example, scale = self.example, np.sqrt(self.covariance)
        family = Family(1, example.order, "paper", example.reference, example.scale / scale[0, 0])
        u = (self.x - example.centre) / scale[0, 0]
        tables, target = family.tables_on(u, np.gradient(u)), self.moments(self.values, example.centre)
        gram, weights = family.solve(tables, target, 1e-10)
        return Surrogate(
            np.array([example.centre]),
            scale,
            family.exponents,
            coefficients_of(tables.gram_cells, gram),
            1,
            example.reference,
            family.reference_scale,
            target - family.moments_of(u[:, None], weights),
        )

    def kolmogorov_distance(self, density: Surrogate) -> float:
        """The largest gap between the two cumulative distributions."""
        return np.abs(np.cumsum(density.pdf(self.x) - self.values)).max() * self.spacing

    def curves(self, fits: dict[str, Surrogate]) -> tuple[str, np.ndarray, str, dict[str, np.ndarray]]:
        """The arguments of `Record.add_curves` after the title."""
        visible = self.x[self.values > 2e-3 * self.values.max()]
        x = np.linspace(visible[0], visible[-1], 400)
        curves = {name: density.pdf(x) for name, density in fits.items()}
        return "x", x, "density", {"target": np.interp(x, self.x, self.values), **curves}


def plain_coefficients(density: Surrogate, coefficients: np.ndarray) -> np.ndarray:
    """A polynomial in the density's ``u``, written in ``x`` as the papers print it."""
    return Polynomial(coefficients)(Polynomial([-density.mean[0], 1]) / density.scale[0, 0]).coef


def worst_gap(measured: np.ndarray, printed: Sequence[float]) -> float:
    """The largest relative difference between two lists of coefficients."""
    return np.abs(measured / printed - 1).max()

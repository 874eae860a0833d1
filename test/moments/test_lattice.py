import numpy as np
import pytest
from scipy import stats

from moment_localizer import ModelError
from moment_localizer.moments.lattice import integrate_on_lattice
from moment_localizer.moments.quadrature import mean_and_covariance


def integrated(law, dimension):
    """Of a density with this law on each axis: its errors in deviations, and the points that were tried."""
    tried = []

    def log_density(points):
        tried.append(points)
        with np.errstate(all="ignore"):
            return law.logpdf(points).sum(axis=1) + 3.0

    nodes, log_mass = integrate_on_lattice(log_density, np.zeros(dimension), np.eye(dimension))
    assert nodes.points is tried[-1]
    mean, covariance = mean_and_covariance((nodes.points - law.mean()) / law.std(), nodes.masses)
    return np.abs([log_mass - 3.0, *mean, *(covariance - np.eye(dimension)).flat]).max(), sum(map(len, tried))


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    ("law", "tolerance", "points"),
    [
        (stats.norm(0.5, 0.8), 1e-4, 1500),
        (stats.norm(2, 1e-5), 1e-4, 30_000),
        (stats.norm(25, 1), 1e-4, 30_000),
        (stats.t(8), 0.003, 30_000),
        (stats.expon(-0.3, 0.5), 0.06, 60_000),
        (stats.uniform(0.2, 1), 0.06, 15_000),
    ],
)
def test_finds_a_density_with_few_points(dimension, law, tolerance, points):
    error, tried = integrated(law, dimension)
    assert error < tolerance and tried < points


def test_keeps_two_sharp_peaks():
    def log_density(x):
        return (
            np.logaddexp(*(np.log(w) + stats.norm(m, 0.02).logpdf(x[:, 0]) for w, m in ((3, -1), (1, 2))))
            - x[:, 1] ** 2
        )

    nodes, _ = integrate_on_lattice(log_density, np.zeros(2), np.eye(2))
    assert nodes.masses[nodes.points[:, 0] > 0].sum() == pytest.approx(0.25, abs=0.01)


def test_a_density_without_mass_is_refused():
    with pytest.raises(ModelError, match="impossible"):
        integrate_on_lattice(lambda x: np.full(len(x), -np.inf), np.zeros(1), np.eye(1))

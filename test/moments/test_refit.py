import numpy as np
import pytest

from moment_localizer.moments.family import Family
from moment_localizer.moments.lattice import integrate_on_lattice
from moment_localizer.moments.quadrature import mean_and_covariance
from moment_localizer.moments.refit import Refitter, Whitened, target_of
from test.support.library import SHAPES, cloud


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_quick_fit_has_the_first_two_moments_and_the_shape_of_a_careful_one(dimension):
    family = Family(dimension)
    refitter, tables, nothing = Refitter(family), family.tables, np.zeros((dimension, dimension))
    for shape in SHAPES:
        points = cloud(dimension, shape, seed=0)
        masses = np.full(len(points), 1 / len(points))
        target = Whitened(
            *target_of(tables.exponents, tables.index_of, points, masses, nothing[:1], np.ones(1), nothing)
        )
        np.testing.assert_allclose(target.covariance, np.atleast_2d(np.cov(points.T, bias=True)))
        quick, careful = refitter.fit(target), family.fit(*target[:3])
        nodes, log_mass = integrate_on_lattice(quick.logpdf, target.mean, target.scale, doublings=3)
        u = np.linalg.solve(target.scale, (nodes.points - target.mean).T).T
        mean, covariance = mean_and_covariance(u, nodes.masses)
        assert np.abs([log_mass, *mean, *(covariance - np.eye(dimension)).flat]).max() < 2e-3
        assert nodes.masses @ np.abs(quick.logpdf(nodes.points) - careful.logpdf(nodes.points)) < 0.02

import numpy as np
import pytest
from scipy import stats

from moment_localizer import Discrete, ModelError
from moment_localizer.filters.model.adapters import as_distribution
from moment_localizer.moments.family import Family


@pytest.mark.parametrize(
    "given",
    [
        stats.norm(1, 2),
        stats.gumbel_r(3, 0.25),
        stats.laplace(),
        stats.uniform(2, 3),
        stats.t(9),
        stats.poisson(3),
    ],
)
def test_scalar_moments_agree_with_scipy(given):
    mean, variance, skew, kurtosis = map(float, given.stats("mvsk"))
    noise = as_distribution(given, "the noise")
    assert (noise.mean[0], noise.covariance[0, 0]) == pytest.approx((mean, variance), abs=1e-8)
    moments = noise.central_moments(Family(1), np.eye(1) / np.sqrt(variance))
    np.testing.assert_allclose(moments, [1, 0, 1, skew, kurtosis + 3], atol=1e-6)


def test_the_moments_of_a_linear_image_agree_with_samples():
    noise = as_distribution([stats.uniform(), Discrete([0, 1], [0.8, 0.2]), stats.norm(0, 0.3)], "the noise")
    family, rng = Family(3), np.random.default_rng(0)
    transform = rng.normal(size=(3, 3))
    image = (noise.sample(400_000, rng) - noise.mean) @ transform.T
    sampled = family.moments_of(image, np.full(len(image), 1 / len(image)))
    np.testing.assert_allclose(noise.central_moments(family, transform), sampled, rtol=0.03, atol=1e-3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (0.1, "give a SciPy distribution"),
        (stats.norm, "with its parameters"),
        (stats.norm(0, -1), "scale is positive"),
        (stats.laplace([0, 0]), "one distribution for each axis"),
        (stats.norm([0, 0, 0]), "3 components where 2"),
    ],
)
def test_what_is_no_distribution_of_the_right_size_is_refused(given, cause):
    with pytest.raises(ModelError, match=cause):
        as_distribution(given, "the noise", 2)


def test_masses_must_be_probabilities():
    with pytest.raises(ModelError, match="sum to one"):
        Discrete([0, 1], [0.5, 0.6])


@pytest.mark.parametrize(
    "given",
    [
        stats.expon(0.5, 0.3),
        stats.uniform(loc=-1, scale=2),
        stats.gamma(a=2.5, scale=0.5),
        stats.lognorm(0.4, -1),
        stats.t(5, 1, scale=2),
        stats.truncnorm(-1, 2),
        stats.triang(0.3),
        stats.skewnorm(4),
        stats.rv_histogram(([1, 3], [0, 1, 2])),
    ],
)
def test_log_densities_agree_with_scipy_inside_outside_and_on_the_edges(given):
    points = np.column_stack([np.arange(-2, 2.1, 0.25), np.linspace(0.1, 1.3, 17)])
    expected = given.logpdf(points).sum(axis=1)
    np.testing.assert_allclose(as_distribution(given, "the noise", 2).logpdf(points), expected)
    assert np.isfinite(expected).any()


def test_a_law_that_overrides_logpdf_is_asked_by_that_method():
    class Moved(type(stats.laplace)):
        def logpdf(self, x, *arguments):
            return super().logpdf(x - 1, *arguments)

    assert as_distribution(Moved(name="moved")(), "the noise").logpdf(np.ones((1, 1))) == np.log(0.5)

import numpy as np
import pytest
from scipy import stats

from moment_localizer.filters.model.adapters import as_distribution
from moment_localizer.filters.model.normal_parts import decoupled


@pytest.mark.parametrize(
    ("law", "distance"),
    [(stats.gumbel_r(5, 0.1), 0.003), (stats.expon(), 0.02), (stats.uniform(), 0.02), (stats.cauchy(), 0.01)],
)
def test_the_parts_add_up_to_the_law(law, distance):
    _, (parts,) = decoupled(as_distribution(law, "the noise"))
    shares = np.linspace(0.001, 0.999, 200)
    below = np.exp(parts.log_weights) * stats.norm(parts.means, np.sqrt(parts.variances)).cdf(law.ppf(shares))
    assert np.abs(below.sum(axis=0) - shares).max() < distance

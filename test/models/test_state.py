import numpy as np
import pytest
from scipy.stats import multivariate_normal

from moment_localizer import Settings
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.state import exchange_prior


def posterior(variances):
    """Of a linear model with these prior variances, and the log evidence of its readings."""
    rng = np.random.default_rng(0)
    slopes, readings, prior = rng.normal(size=(6, 4)), 0.3 * rng.normal(size=6), np.diag(variances)
    spread = slopes @ prior @ slopes.T + 0.04 * np.eye(6)
    gain = prior @ slopes.T @ np.linalg.inv(spread)
    return gain @ readings, prior - gain @ slopes @ prior, multivariate_normal(cov=spread).logpdf(readings)


@pytest.mark.parametrize(("old", "new"), [(0.01, 4.0), (4.0, 0.01)])
def test_a_prior_can_be_exchanged_after_the_readings(old, new):
    (mean, covariance, before), expected = posterior([1.0, old, 1.0, old]), posterior([1.0, new, 1.0, new])
    state = prior_sensors(Settings(), Layout(Settings(), 1))._replace(mean=mean, covariance=covariance)
    assert exchange_prior(state, np.array([1, 3]), old, new) == pytest.approx(expected[2] - before)
    np.testing.assert_allclose(mean, expected[0], atol=1e-9)
    np.testing.assert_allclose(covariance, expected[1], atol=1e-9)

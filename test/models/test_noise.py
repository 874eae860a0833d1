import numpy as np
import pytest
from scipy import stats

from moment_localizer import Settings
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.noise import learn, weigh

RESIDUALS = np.linspace(-2.0, 3.0, 2001)


def weighed(residuals, stddev=0.3, fault_weight=0.0, added=0.0, **values):
    posterior, scored = np.empty((2, len(residuals)))
    model, masses = Layout(Settings(**values), 1).model, np.ones(len(residuals))
    return (
        posterior,
        scored,
        weigh(
            model.noises[0], model.parts[0], stddev, fault_weight, added, residuals, masses, posterior, scored
        ),
    )


@pytest.mark.parametrize(
    ("values", "law", "tolerance"),
    [
        ({"range_noise": "gaussian"}, stats.norm(0.0, 0.3), 1e-6),
        ({"range_noise": "gumbel", "learn_range_stddev": False}, stats.gumbel_r(0.0, 0.233909), 1e-4),
        ({"range_noise": "gumbel"}, stats.gumbel_r(0.0, 0.233909), 0.04),
        ({"range_noise": "student"}, stats.t(4, 0.0, 0.3 * 0.5**0.5), 0.02),
        ({"range_noise": "mixture", "range_mixture": [2.0, 1.0, 0.5]}, stats.norm(0.3, 0.15), 1e-6),
    ],
)
def test_each_law_has_its_density(values, law, tolerance):
    np.testing.assert_allclose(weighed(RESIDUALS, **values)[0], law.pdf(RESIDUALS), atol=tolerance)


def test_score_and_curvature_are_the_derivatives_of_the_likelihood():
    likelihood, scored, _ = weighed(RESIDUALS, fault_weight=0.3, added=0.02)
    slope = np.gradient(likelihood, RESIDUALS)
    np.testing.assert_allclose(scored, -slope, atol=1e-3)
    verdict = weighed(RESIDUALS[1000:1001], fault_weight=0.3, added=0.02)[2]
    assert verdict.curvature == pytest.approx(
        np.gradient(slope, RESIDUALS)[1000] / likelihood[1000], rel=1e-3
    )


@pytest.mark.parametrize("residual", [30.0, -300.0, 1e6])
def test_a_wild_reading_is_a_fault_and_hardly_pulls(residual):
    likelihood, scored, verdict = weighed(np.array([residual]), fault_weight=0.01)
    assert verdict.fault == pytest.approx(1.0)
    assert abs(scored[0] / likelihood[0]) < 0.1


def test_the_scale_and_the_share_of_faults_are_learned():
    settings, rng = Settings(range_noise="gaussian"), np.random.default_rng(0)
    state = prior_sensors(settings, Layout(settings, 2))
    noise = Layout(settings, 2).model.noises[0]
    for slot in [0, 1] * 1500:
        residual, stddev = np.array([0.1 * rng.normal() + 8.0 * slot]), state.noise_variances[0] ** 0.5
        found = weighed(residual, stddev, state.fault_probabilities[slot], range_noise="gaussian")[2]
        learn(state, noise, 0.01, 0, slot, found, 1.0)
    assert state.noise_variances[0] ** 0.5 == pytest.approx(0.1, rel=0.15)
    assert state.fault_probabilities == pytest.approx([0.01, 0.99])

import numpy as np
import pytest

from moment_localizer.filters.robot.grids import view_nodes, whitened_moments
from moment_localizer.models.motions.increment import Increment
from test.support.models import Bench


def skewed(channels):
    """A filter whose pose a steep reading has skewed, and which has heard so many channels lately."""
    values = {"range_noise": "gumbel", "range_stddev": 0.2, "learn_range_stddev": False, "calibrate": False}
    bench = Bench("moment", landmarks=3, wandering_bias_ratio=0.0, wheel_spin=False, **values)
    bench.reading["value"] -= bench.residual(bench.filter.state().mean)
    bench.filter.step(standing(bench, 0.0)._replace(duration=0.0), bench.readings)
    bench.filter.mixture.latest[:channels] = bench.reading
    return bench


def standing(bench, share):
    """An increment whose noise is this share of the pose's covariance."""
    state, turn = bench.filter.state(), np.eye(3)
    cos, sin = np.cos(state.mean[2]), np.sin(state.mean[2])
    turn[:2, :2] = (cos, sin), (-sin, cos)
    return Increment(
        np.zeros(3), share * turn @ state.covariance[:3, :3] @ turn.T, np.zeros((3, 3)), 0.0, 0.01, 0.0
    )


def moments(bench):
    grids = bench.filter.parts
    return whitened_moments(grids.tables.exponents, bench.filter.state(), *view_nodes(grids, 0))


def test_slight_noise_only_stretches_a_grid_and_the_next_fit_makes_up_for_it():
    lazy, eager, fits = skewed(3), skewed(1), []
    for bench in lazy, eager:
        bench.filter.step(standing(bench, 0.12), bench.readings[:0])
    before, is_low = moments(eager), lazy.filter.parts.tables.exponents.sum(axis=1) <= 2
    for share in [0.02] * 4 + [0.5]:
        for bench in lazy, eager:
            bench.filter.step(standing(bench, share), bench.readings[:0])
        fits.append([bool(bench.filter.parts.fitted[0]) for bench in (lazy, eager)])
        assert moments(lazy)[is_low] == pytest.approx(moments(eager)[is_low], abs=1e-6)
    assert fits == [[False, True]] * 4 + [[True, True]]
    np.testing.assert_allclose(lazy.filter.state().covariance, eager.filter.state().covariance, atol=1e-8)
    assert np.abs(moments(lazy) - moments(eager)).max() < 0.03 < 0.5 * np.abs(before - moments(eager)).max()

import numpy as np
import pytest

from moment_localizer.filters.robot.filter import Birth
from moment_localizer.filters.robot.heights import shape_heights
from moment_localizer.models.motions.increment import Z
from test.support.models import DEVIATIONS, HEIGHT, POSE, Bench


def moments(mixture):
    weights, (means, covariances, *_) = mixture.weights, mixture.states
    mean = weights @ means
    return mean, np.tensordot(weights, covariances, 1) + (weights * (means - mean).T) @ (means - mean)


def shaped(variance, is_first=False, **values):
    """A belief whose height has this variance and goes with x; and its moments before."""
    bench = Bench("ekf", estimate_height=True, **values)
    mixture, covariance = bench.filter.mixture, bench.filter.state().covariance
    covariance[Z, Z], covariance[0, Z], covariance[Z, 0] = variance, *[0.1 * variance**0.5] * 2
    before, mixture.detailed[0] = moments(mixture), True
    mixture.latest["channel"] *= not is_first
    shape_heights(mixture, bench.layout.model, 0.1, bench.readings)
    return mixture, before


def test_a_wide_height_is_split_into_narrower_ones_with_the_same_moments():
    mixture, before = shaped(4.0)
    rows = np.flatnonzero(mixture.weights)
    assert len(rows) == len(set(mixture.lineages[rows])) > 1
    assert (mixture.states.covariance[rows, Z, Z] < 2.0).all()
    for found, expected in zip(moments(mixture), before, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_before_any_reading_the_first_to_come_has_the_height_split_twice():
    mixture, before = shaped(4.0, is_first=True)
    assert mixture.states.covariance[mixture.weights > 0.0, Z, Z] == pytest.approx([0.46] * 9, abs=0.01)
    np.testing.assert_allclose(moments(mixture)[1], before[1], atol=1e-9)


@pytest.mark.parametrize(("variance", "values"), [(0.01, {}), (4.0, {"max_hypotheses": 1})])
def test_a_narrow_height_and_one_without_room_keep_their_row_as_it_is(variance, values):
    mixture, before = shaped(variance, **values)
    assert (mixture.weights[0], mixture.detailed[0]) == (1.0, True)
    np.testing.assert_array_equal(mixture.states.covariance[0], before[1])


def test_a_mirror_image_above_the_ceiling_loses_its_weight():
    bench = Bench("ekf", estimate_height=True, max_height=2.0)
    bench.filter.add([Birth(1.0, POSE, np.diag(DEVIATIONS**2), bench.filter.state(), (2.6, HEIGHT[1]))])
    shape_heights(bench.filter.mixture, bench.layout.model, 0.1, bench.readings)
    assert bench.filter.mixture.weights[:2] == pytest.approx([1.0, 0.0], abs=0.01)
    assert bench.filter.mixture.weights.sum() == pytest.approx(1.0)
    assert bench.filter.state().mean[Z] == pytest.approx(HEIGHT[0])

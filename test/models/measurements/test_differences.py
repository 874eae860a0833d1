import math

import numpy as np
import pytest

from moment_localizer import Settings
from moment_localizer.models.measurements.differences import KIND
from moment_localizer.models.measurements.dispatch import DIFFERENCE
from moment_localizer.models.measurements.reading import BAND, CONSTANT, EXCESS, Unusable
from test.support.models import LANDMARK, REFERENCE, Bench


def test_a_bias_counts_by_the_side_of_its_landmark_and_one_that_both_share_cancels():
    bench = Bench("ekf", DIFFERENCE)
    mean, own, other = bench.filter.state().mean, bench.reading["biases"], bench.reading["other_biases"]
    plain, unit = bench.residual(mean), np.eye(len(mean))
    assert bench.residual(mean + unit[own + EXCESS]) == pytest.approx(plain - 1.0)
    assert bench.residual(mean + unit[other + EXCESS]) == pytest.approx(plain + 1.0)
    for shared in (
        unit[own + CONSTANT] + unit[other + CONSTANT],
        unit[bench.layout.calibration["range_offset"]],
    ):
        assert bench.residual(mean + shared) == pytest.approx(plain)


@pytest.mark.parametrize("value", [-12.0, 0.0, 3.0, 12.0])
def test_the_locus_lies_on_both_halves_of_the_hyperbola_and_has_its_area(value):
    bench = Bench("ekf", DIFFERENCE, difference_stddev=0.1)
    locus, errors = bench.locus(value)
    assert np.abs(errors).max() < BAND * locus.width
    axis, centre = np.arange(-12.0, 12.0, 0.05), complex(*np.add(LANDMARK, REFERENCE)[:2]) / 2
    places = np.add.outer(axis, 1j * axis).ravel()
    in_band = np.abs(bench.residuals_at(centre + places)) < BAND * locus.width
    for side in -1.0, 1.0:
        area = 0.05**2 * np.sum(in_band & (np.abs(places) < 12.0) & (side * places.imag > 0.0))
        held = (np.abs(locus.points - centre) < 12.0) & (side * (locus.points - centre).imag > 0.0)
        assert locus.areas[held].sum() == pytest.approx(area, rel=0.25)


def test_a_difference_longer_than_the_baseline_has_no_locus():
    assert not len(Bench("ekf", DIFFERENCE, difference_stddev=0.1).locus(20.0)[0].points)


def test_a_tag_on_top_of_a_landmark_has_a_finite_residual():
    bench = Bench("ekf", DIFFERENCE)
    bench.reading["height"] = bench.reading["arm_x"] = bench.reading["arm_y"] = 0.0
    mean = bench.filter.state().mean
    mean[:2] = LANDMARK[:2]
    assert bench.residual(mean) == pytest.approx(math.dist((*LANDMARK[:2], 0.0), REFERENCE), abs=0.01)


def test_values_are_converted_and_absurd_ones_refused_with_a_remedy():
    assert KIND.convert(-2500.0, 100.0, Settings(range_unit=0.001), 50.0) == pytest.approx((-2.5, 0.1))
    with pytest.raises(Unusable, match="range_unit"):
        KIND.convert(-2500.0, 0.0, Settings(), 50.0)
    with pytest.raises(Unusable, match="missing reading"):
        KIND.convert(math.nan, 0.0, Settings(), 50.0)

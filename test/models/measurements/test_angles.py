import math

import numpy as np
import pytest

from moment_localizer import Settings
from moment_localizer.models.measurements.angles import KIND
from moment_localizer.models.measurements.dispatch import ANGLE, ELEVATION, linearise
from moment_localizer.models.measurements.reading import BAND, Unusable
from test.support.models import LANDMARK, Bench


def tag_at(kind, x, y):
    """A bench whose tag is so far from its landmark, and its state's mean."""
    bench = Bench("ekf", kind)
    mean = bench.filter.state().mean
    mean[:2], bench.reading["arm_x"], bench.reading["arm_y"] = np.add(LANDMARK[:2], (x, y)), 0.0, 0.0
    return bench, mean


@pytest.mark.parametrize("value", [math.pi - 0.1, -math.pi - 0.1])
def test_the_residual_takes_the_short_way_round(value):
    bench, mean = tag_at(ANGLE, -5.0, -5.0 * math.tan(0.1))
    bench.reading["value"] = value
    assert bench.residual(mean) == pytest.approx(-0.2, abs=1e-6)


def test_a_tag_below_its_landmark_has_a_negative_elevation():
    bench, mean = tag_at(ELEVATION, 0.0, LANDMARK[2])
    assert -bench.residual(mean) == pytest.approx(-math.pi / 4, abs=1e-6)


@pytest.mark.parametrize("kind", [ANGLE, ELEVATION])
@pytest.mark.parametrize("away", [0.0, 1e-4])
def test_right_below_a_landmark_the_gradient_stays_bounded(kind, away):
    bench, mean = tag_at(kind, away, 0.0)
    gradient = np.zeros(len(mean))
    assert np.isfinite(linearise(mean, bench.reading, gradient)).all()
    assert np.abs(gradient).max() < 10.0


@pytest.mark.parametrize("value", [0.3, 3.1, -2.0])
def test_the_locus_is_a_sector_out_to_the_reach(value):
    locus, errors = Bench("ekf", ANGLE).locus(value, reach=30.0)
    assert np.abs(errors).max() == pytest.approx(BAND * locus.width, rel=0.01)
    assert np.abs(locus.points - complex(*LANDMARK[:2])).max() == pytest.approx(30.0, rel=0.05)
    assert locus.areas.sum() == pytest.approx(BAND * locus.width * 30.0**2, rel=0.15)


@pytest.mark.parametrize(("value", "cause"), [(math.nan, "missing angle"), (-135.0, "give radians")])
def test_absurd_angles_are_refused(value, cause):
    with pytest.raises(Unusable, match=cause):
        KIND.convert(value, 0.0, Settings(), 50.0)


def test_the_unit_of_ranges_does_not_touch_an_angle():
    assert KIND.convert(5.0, 0.1, Settings(range_unit=0.001), 50.0) == (5.0, 0.1)

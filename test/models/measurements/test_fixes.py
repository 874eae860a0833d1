import numpy as np
import pytest

from moment_localizer.models.measurements.dispatch import FIX, curvature
from moment_localizer.models.measurements.reading import BAND
from test.support.models import LANDMARK, Bench, by_odometry


def along_x(**values):
    bench = Bench("ekf", FIX, **values)
    for field, value in {
        "other_x": 1.0,
        "other_y": 0.0,
        "other_height": 0.0,
        "arm_x": 0.0,
        "arm_y": 0.0,
    }.items():
        bench.reading[field] = value
    return bench


def test_an_axis_reads_its_own_coordinate_alone():
    bench = along_x(estimate_height=True)
    places = np.array([0.0, 2.0, 2.0 + 7.0j])
    assert bench.residuals_at(places) == pytest.approx(LANDMARK[0] - places.real)


def test_no_belief_is_split_for_a_fix():
    bench = along_x()
    assert curvature(bench.filter.state().mean, 100.0 * np.eye(3), bench.reading).amount == 0.0


def test_a_fix_that_states_a_wider_deviation_moves_the_pose_less():
    moves = []
    for stddev in 0.05, 0.3, 3.0:
        bench = along_x(calibrate=False)
        before = bench.filter.state().mean[0]
        bench.reading["x"], bench.reading["variance"] = before + 0.3, stddev**2
        bench.filter.step(by_odometry(bench.settings)._replace(duration=0.0), bench.readings)
        moves.append(bench.filter.state().mean[0] - before)
    assert 0.3 > moves[0] > moves[1] > 10.0 * moves[2] > 0.0


def test_the_locus_is_a_patch_about_the_fix():
    locus, _ = along_x().locus(0.0, variance=0.25)
    assert locus.points.mean() == pytest.approx(complex(*LANDMARK[:2]))
    assert locus.width >= 0.5
    assert locus.areas.sum() == pytest.approx((2.0 * BAND * locus.width) ** 2, rel=0.25)

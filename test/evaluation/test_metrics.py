import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.evaluation.metrics import positions_at, require_overlap, score

TRACK = np.array([[1.0, 2.0, 0.0], [0.0, 0.0, 0.0], [0.5, np.nan, 0.0], [10.0, 5.0, 5.0]])


def test_truth_is_interpolated_but_not_over_gaps_or_beyond_its_ends():
    positions = positions_at(TRACK, np.array([-0.1, 0.25, 1.0, 5.0, 10.0, 10.1]))
    np.testing.assert_array_equal(positions[:, 0], [np.nan, 0.5, 2.0, np.nan, 5.0, np.nan])


def test_truth_on_another_clock_is_an_error():
    require_overlap(TRACK, np.array([0.5, 100.0]))
    with pytest.raises(InputError, match="covers 0 of their 2 times"):
        require_overlap(TRACK, np.array([50.0, 100.0]))


def test_an_honest_filter_has_95_percent_coverage():
    covariance = np.array([[4.0, 1.8], [1.8, 1.0]])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 20_000)
    errors[0] = np.nan
    found = score(errors, np.tile(covariance, (len(errors), 1, 1)), np.full(len(errors), 1e3))
    assert found.coverage == pytest.approx(0.95, abs=0.005)
    assert found.rmse == pytest.approx(5**0.5, rel=0.02)
    assert (found.scored, found.radius_coverage) == (19_999, 1.0)


def test_timed_marks_are_joined_by_lines_except_where_some_are_missing():
    marks = np.array([[t, t, 0.0] for t in (0.0, 3.0, 6.5, 9.0, 18.0, 21.0)])
    np.testing.assert_array_equal(positions_at(marks, np.array([1.0, 5.0, 12.0]))[:, 0], [1.0, 5.0, np.nan])
    assert np.isnan(positions_at(10 * marks, np.array([10.0]))).all()

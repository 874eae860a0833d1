import pytest

from moment_localizer import UnscentedFilter
from test.support.linear_model import LinearCase


@pytest.mark.parametrize("dimension", [1, 4])
def test_is_the_kalman_filter_on_a_linear_model(dimension):
    case = LinearCase(dimension)
    case.assert_followed_by(UnscentedFilter(case.model), 1e-10)

import math

import pytest

from moment_localizer.base.records import Bearing, Range
from moment_localizer.logs.bearings import paired


def test_a_bearing_finds_the_range_of_its_time_and_landmark_or_gets_an_empty_one():
    readings = [
        Range(1.0, "a", 2.0),
        Range(1.0, "b", 3.0),
        Bearing(1.0, "a", 0.5, 0.1),
        Bearing(2.0, "b", 0.7),
    ]
    rows = [(1.0, "a", 2.0, 0.5, 0.1), (1.0, "b", 3.0, math.nan, 0.0), (2.0, "b", math.nan, 0.7, 0.0)]
    found = [(*reading[:3], *bearing) for reading, *bearing in paired(readings)]
    assert found == [pytest.approx(row, nan_ok=True) for row in rows]

import pickle

import numpy as np
import pytest

from moment_localizer.base.records import Odometry, Range
from moment_localizer.logs.packed import Merged, Stream


def test_packed_records_read_as_the_list_that_they_stand_for():
    times = np.arange(9000.0)
    odometry = Stream(Odometry, times[::3], 1.0, 2.0, times[::3] / 2, None, "wheels")
    ranges = [Range(t, "a", 5.0) for t in times if t % 3]
    merged = pickle.loads(pickle.dumps(Merged([odometry, ranges], np.tile([0, 1, 1], 3000))))
    plain = [Range(t, "a", 5.0) if t % 3 else Odometry(t, 1.0, 2.0, t / 2, None, "wheels") for t in times]
    assert list(merged) == plain
    for index in (0, 4, -1, slice(4, 11), slice(8990, 9999), slice(7, 7), slice(9, 2), slice(20, None, -3)):
        assert merged[index] == plain[index]
    assert type(merged[3].t) is float
    with pytest.raises(IndexError):
        merged[9000]

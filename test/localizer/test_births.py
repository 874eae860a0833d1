import numpy as np
import pytest

from moment_localizer.localizer import births
from test.support.models import Bench


def test_a_hypothesis_reads_the_same_at_every_heading_of_its_fan():
    bench = Bench("ekf")
    state, bench.reading["speed_x"], bench.reading["speed_y"] = bench.filter.state(), 0.0, 0.0
    state.mean[bench.layout.pattern] = 0.3, -0.2, 0.1, 0.25
    fan = births.fanned(state, 1.0, 0.3 + 0.1j, bench.layout.pattern)
    assert np.diff([each.pose[2] for each in fan]) == pytest.approx(np.pi / 4)
    assert [bench.residual(each.sensors.mean) for each in fan] == pytest.approx(
        [bench.residual(state.mean)] * 8
    )

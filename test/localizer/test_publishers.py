"""Two nodes that both send the odometry."""

import dataclasses
import math

import numpy as np
import pytest

from moment_localizer import Odometry
from test.support.trips import Trip, changed, merged

TRIP = Trip(duration=90.0, legs=((math.inf, 0.5, 0.15),))


def with_second_source(rate, lag=0.011, until=math.inf, speed=0.51, turn_rate=0.153):
    other = dataclasses.replace(TRIP, legs=((math.inf, speed, turn_rate),), odometry_rate=rate)
    second = [o._replace(t=o.t + lag) for o in other.odometry() if o.t < until]
    return merged([*TRIP.odometry(), *second], TRIP.ranges())


@pytest.mark.parametrize(("rate", "lag"), [(20.0, 0.011), (20.0, 0.0), (50.0, 0.003), (2.0, 0.011)])
@pytest.mark.parametrize("parting", [{}, {"speed": 0.5, "turn_rate": 0.17}])
def test_two_sources_are_named_and_no_pose_is_trusted(rate, lag, parting):
    run = TRIP.run(with_second_source(rate, lag, **parting))
    assert "two sources share odometry" in run.told("two odometry sources")[0]
    assert not run.told("odometry jump")
    assert run.statuses(140.0) == {"ambiguous"}
    assert run.error(140.0) < 0.3
    assert all(math.dist(e[1:3], TRIP.pose(e.t)[:2]) < e.error_radius for e in run.estimates)


@pytest.mark.parametrize("lag", [0.011, -0.011])
def test_the_pose_is_trusted_again_when_one_stops(lag):
    run = TRIP.run(with_second_source(20.0, lag, until=150.0))
    assert run.statuses(170.0) == {"tracking"}
    assert run.error(170.0) < 0.15


@pytest.mark.parametrize("jitter", [0.02, 0.1])
def test_odometry_that_jitters_is_one_source(jitter):
    rng = np.random.default_rng(0)
    run = TRIP.run(
        changed(
            TRIP.records(),
            Odometry,
            lambda o: o._replace(x=o.x + rng.normal(0.0, jitter), y=o.y + rng.normal(0.0, jitter)),
        )
    )
    assert not run.told("two odometry sources")

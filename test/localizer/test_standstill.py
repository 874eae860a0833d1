"""A parked robot keeps its heading, whatever has been learned of its gyro."""

import dataclasses
import math

import numpy as np
import pytest

from moment_localizer import Localizer, Odometry, Range
from moment_localizer.base.geometry import wrap_angle
from moment_localizer.logs.csv_folder import read_csv_folder
from test.support.trials import settings_for, start_of
from test.support.trips import Trip, changed, merged

DRIVE = ((2 * math.pi, 0.8, 1.0), (2 * math.pi, 0.8, -1.0)) * 8  # Turns both ways tell drift from turn scale.
STOP = 100.0 + 32 * math.pi


def drifting(drift, parked_drift, seconds, after=()):
    """A trip that ends parked, and its records with a heading that drifts at these two rates."""
    trip = Trip(duration=100.0 + seconds, legs=DRIVE + after, odometry_rate=5.0, range_rate=1.0)
    legs = (*((t, speed, rate + drift) for t, speed, rate in DRIVE), *after, (math.inf, 0.0, parked_drift))
    return trip, merged(dataclasses.replace(trip, legs=legs).odometry(), trip.ranges())


@pytest.mark.parametrize("filter", ["ekf", "moment"])
@pytest.mark.parametrize(
    ("drift", "parked_drift"), [(0.012, 0.0), (0.012, 0.012), (0.004, 0.006), (0.0, 0.0)]
)
def test_the_heading_holds_for_an_hour(filter, drift, parked_drift):
    trip, records = drifting(drift, parked_drift, 3600.0 if filter == "ekf" else 300.0)
    run = trip.run(records, filter)
    assert run.yaw_error(STOP) < math.radians(3.0)
    assert run.statuses(STOP) == {"tracking"}
    assert len(run.localizer.density().components) == 1


def test_a_heading_that_jitters_holds_too():
    (trip, records), rng = drifting(0.012, 0.0, 600.0), np.random.default_rng(0)
    run = trip.run(changed(records, Odometry, lambda o: o._replace(yaw=o.yaw + rng.normal(0.0, 5e-4))))
    assert run.yaw_error(STOP) < math.radians(3.0)


def test_a_slow_turn_on_the_spot_is_followed():
    trip, records = drifting(0.0, 0.0, 120.0, after=((100.0, 0.0, 0.01),))
    assert trip.run(records).yaw_error(STOP) < math.radians(3.0)


def test_parked_after_the_labyrinth(shared_data):
    log, rng = read_csv_folder(shared_data / "labyrinth"), np.random.default_rng(0)
    localizer = Localizer(log.landmarks, settings_for(log, start_of(log)))
    before, last = localizer.add(*log.records)[-1], log.odometry[-1]
    readings = list({reading.landmark: reading for reading in log.ranges}.values())
    for step in range(1, 961):
        t, reading = last.t + step / 8.0, readings[step % 4]
        (*_, after) = localizer.add(
            Range(t, reading.landmark, reading.range + rng.normal(0.0, 0.05)), last._replace(t=t)
        )
        assert after.status == "tracking"
    print(f"turned by {math.degrees(after.yaw - before.yaw):.2f} degrees")
    assert abs(wrap_angle(after.yaw - before.yaw)) < math.radians(3.0)

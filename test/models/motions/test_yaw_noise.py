import dataclasses

import pytest

from moment_localizer import Odometry, Range, Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.filters.robot import FILTER_NAMES
from moment_localizer.simulation.scenarios import differential_drive
from test.support.trips import HALL, Trip, changed, merged

SLALOM = ((6.0, 0.8, 0.5), (4.0, 0.8, 0.0)) * 15
TWO = {name: HALL[name] for name in "ab"}


def factor(run):
    return run.localizer.calibration().settings["yaw_noise_factor"]


def test_a_steady_heading_is_learned_only_if_asked():
    trip = Trip(duration=200.0, odometry_rate=5.0, range_rate=2.0)
    assert factor(trip.run()) < 0.5
    assert factor(trip.run(learn_yaw_noise=False)) == 1.0


def test_too_little_yaw_noise_is_raised_as_far_as_allowed():
    log = differential_drive(duration=200.0).log()
    records = changed(log.records, Odometry, lambda o: o._replace(yaw=o.yaw + 0.1 * (o.t // 7.0 % 2)))
    run = replay(type(log)(log.name, log.landmarks, records), Settings(yaw_noise_factor=0.2))
    assert run.calibration.settings["yaw_noise_factor"] == pytest.approx(0.3, abs=0.02)


def test_a_few_readings_of_other_landmarks_do_not_stop_the_learning():
    trip = Trip(duration=150.0, legs=SLALOM, odometry_rate=5.0, range_rate=2.0)
    two, all_at_first = (
        trip.run(changed(trip.records(), Range, lambda r: r if r.landmark in TWO else None, since))
        for since in (0.0, 100.5)
    )
    assert factor(two) < 0.6
    assert factor(all_at_first) == pytest.approx(factor(two), rel=0.2)


@pytest.mark.parametrize("filter", FILTER_NAMES)
def test_wheels_that_misjudge_turns_are_still_calibrated(filter):
    trip = Trip(duration=150.0, landmarks=TWO, legs=SLALOM, odometry_rate=5.0, range_rate=2.0)
    counted = dataclasses.replace(trip, legs=tuple((t, speed, rate / 1.04) for t, speed, rate in SLALOM))
    run = trip.run(merged(counted.odometry(), trip.ranges()), filter)
    learned = run.localizer.calibration().settings
    assert learned["turn_scale"] == pytest.approx(0.04, abs=0.01)
    assert len(run.localizer.density().components) == 1
    assert run.error(200.0) < 0.15

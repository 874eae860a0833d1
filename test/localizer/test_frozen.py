"""Ranges that repeat: because a driver has frozen, or for a good reason."""

import dataclasses
import math

import numpy as np
import pytest

from moment_localizer import Bearing, Odometry, Range
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.frozen import FROZEN, FrozenReadings
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import KIND_OF, Observation
from moment_localizer.localizer.odometry import OdometryTrack
from test.support.trips import HALL, Trip, changed, merged, shifted, without

TRIP = Trip(duration=60.0, landmarks=HALL | {"e": (7.0, -1.0, 2.0), "f": (7.0, 11.0, 2.0)})


def frozen(records, names, since=110.0, until=150.0):
    held = {}

    def hold(r):
        return r._replace(range=held.setdefault(r.landmark, r.range)) if r.landmark in names else r

    return changed(records, Range, hold, since, until)


def rounded(records, step):
    return changed(records, Range, lambda r: r._replace(range=step * round(r.range / step)))


def fused(run, name, since, until):
    return sum(r.landmark == name and since <= r.t < until for r in run.residuals)


@pytest.mark.parametrize("names", ["ab", "abcd"])
def test_frozen_anchors_are_named_left_out_and_taken_back(names):
    run = TRIP.run(frozen(TRIP.records(), names))
    assert run.error() < 0.15 and run.statuses(102.0) == {"tracking"}
    assert [notice.kind for notice in run.notices] == [FROZEN] * len(names) + ["landmark recovered"] * len(
        names
    )
    assert sorted(text.split("'")[1] for text in run.told(FROZEN)) == list(names)
    assert run.localizer.set_aside == {(FROZEN, name): 199 for name in names}
    assert (fused(run, "a", 110.0, 150.0), fused(run, "a", 150.0, 160.0)) == (1, 50)


def test_with_every_anchor_frozen_the_robot_coasts():
    run = TRIP.run(frozen(TRIP.records(), "abcdef"))
    assert run.statuses(130.0, 150.0) == {"coasting"}
    assert run.error() < 0.5 and run.last.status == "tracking"


def test_an_anchor_that_never_changed_is_found():
    run = TRIP.run(frozen(TRIP.records(), "a", 0.0, math.inf))
    assert len(run.told(FROZEN)) == 1 and run.error() < 0.15


@pytest.mark.parametrize("step", [0.1, 1.0])
def test_a_coarse_sensor_is_not_blamed_and_loses_few_readings(step):
    run = TRIP.run(rounded(TRIP.records(), step))
    assert not run.told(FROZEN) and not run.localizer.set_aside
    assert len(run.residuals) > 0.85 * len(TRIP.ranges())
    assert run.error(105.0) < 0.5


def test_a_coarse_sensor_can_freeze_too():
    run = TRIP.run(frozen(rounded(TRIP.records(), 0.1), "c"))
    assert run.reasons.keys() == {FROZEN} and "'c'" in run.told(FROZEN)[0]


def test_a_parked_robot_with_exact_ranges_and_trembling_odometry_keeps_tracking():
    trip = Trip(duration=60.0, legs=((5.0, 0.8, 0.25),), noise=0.0)
    rng = np.random.default_rng(0)
    run = trip.run(changed(trip.records(), Odometry, lambda o: o._replace(x=o.x + rng.normal(0.0, 0.002))))
    assert run.statuses(102.0) == {"tracking"} and not run.notices
    assert len(run.residuals) == len(trip.ranges())


def test_a_value_that_froze_on_the_way_stays_out_once_the_robot_parks():
    trip = dataclasses.replace(TRIP, legs=((15.0, 0.8, 0.25),))
    assert fused(trip.run(frozen(trip.records(), "a")), "a", 111.0, 150.0) == 0


@pytest.mark.parametrize(("tag", "used"), [((0.0, 0.0, 0.0), 200), ((0.5, 0.0, 0.0), 1)])
def test_turning_on_the_spot_moves_only_a_tag_off_the_axis(tag, used):
    trip = dataclasses.replace(TRIP, legs=((math.inf, 0.0, 0.8),), tag=tag)
    assert fused(trip.run(frozen(trip.records(), "a")), "a", 110.0, 150.0) == used


def test_a_driver_that_sends_each_range_four_times_is_thinned_out_in_silence():
    records = changed(TRIP.ranges(), Range, lambda r: [r._replace(t=r.t + 0.045 * n) for n in range(4)])
    run = TRIP.run(merged(TRIP.odometry(), records))
    assert not run.notices and not run.localizer.set_aside
    assert len(run.residuals) < 0.55 * len(records)


def test_a_landmark_that_comes_back_into_reach_at_the_same_range_is_news():
    def hidden(r):
        return None if r.landmark == "a" else r

    run = TRIP.run(changed(frozen(TRIP.records(), "a", 110.0, 120.2), Range, hidden, 110.2, 120.0))
    assert fused(run, "a", 120.0, 120.2) == 1


def test_a_frozen_anchor_stays_out_across_a_gap_in_the_ranges_or_the_odometry():
    records = without(without(frozen(TRIP.records(), "a"), Range, 125.0, 130.0), Odometry, 135.0, 140.0)
    assert fused(TRIP.run(records), "a", 111.0, 150.0) == 0


@pytest.mark.parametrize("delays", [{"odometry_delay": 0.15}, {"range_delay": 0.15}])
def test_the_same_readings_are_left_out_however_the_topics_interleave(delays):
    runs = [TRIP.run(frozen(rounded(TRIP.records(**d), 0.05), "ab")) for d in ({}, delays)]
    assert [r[:2] for r in runs[0].residuals] == [r[:2] for r in runs[1].residuals]


def test_a_clock_that_is_set_back_forgets_the_runs():
    records = frozen(TRIP.records(), "a", 0.0, math.inf)
    run = TRIP.run([*records, *shifted(records, -50.0)])
    assert fused(run, "a", 50.0, 50.2) == 1


def test_each_tag_is_a_channel_and_a_bearing_is_stale_only_with_its_range():
    track = OdometryTrack(Settings(), Ledger())
    guard = FrozenReadings(track, Ledger())

    def is_news(t, record, arm, value):
        return guard.is_news(Observation(t, "a", KIND_OF[record], 0, 0, 0, arm, 0, 0, value, 0, 0))

    for t in range(10):
        track.append(float(t), (float(t), 0.0, 0.0), 1.0, "")
        sound = is_news(t, Range, 0.3, 20.0 - 0.01 * t), is_news(t, Bearing, 0.3, 0.0)
        stuck = is_news(t, Range, -0.3, 20.6), is_news(t, Bearing, -0.3, 0.0)
        assert (sound, stuck) == ((True, True), (t == 0, t == 0))

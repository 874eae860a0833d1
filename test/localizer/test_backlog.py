"""How the two streams stand to each other in time."""

import math

import numpy as np
import pytest

from moment_localizer import Localizer, Odometry, Range
from test.support.trips import Trip, changed, merged, shifted, without

TRIP = Trip()
RECORDS = TRIP.records()


def test_a_late_range_is_fused_against_the_pose_of_its_stamp():
    trip = Trip(legs=((math.inf, 2.0, 0.6),), noise=0.0)
    run = trip.run(
        sorted(trip.records(), key=lambda r: r.t + 0.9 * (getattr(r, "landmark", "") in ("a", "b")))
    )
    assert len(run.residuals) == len(trip.ranges())
    assert max(abs(residual.residual) for residual in run.residuals) < 0.02
    assert run.error() < 0.02


def test_a_range_older_than_the_history_is_counted():
    late = [Range(114.9, "a", 5.0), Range(115.1, "b", 9.0)]
    run = TRIP.run([*RECORDS, *late])
    assert run.localizer.set_aside == {("too old", "a"): 1}
    assert "raise 'history'" in run.told("too old")[0]
    assert run.residuals[-1].t == 115.1
    assert run.last.t == 120.0
    assert not TRIP.run([*RECORDS, *late], history=6.0).reasons


@pytest.mark.parametrize("filter", ["ekf", "moment"])
@pytest.mark.parametrize("has_start", [True, False])
@pytest.mark.parametrize("state", ["pose", "position"])
def test_the_result_does_not_depend_on_how_the_streams_interleave(filter, has_start, state):
    trip = Trip(duration=8.0, tag=(0.2, 0.1, 0.0))
    options = {"filter": filter, "set_initial_pose": has_start, "state": state}
    expected = trip.run(**options)
    for delays in (
        {"range_delay": 0.13},
        {"range_delay": 1.9},
        {"odometry_delay": 0.3},
        {"odometry_delay": 3.0},
    ):
        is_awaited = delays.get("odometry_delay", 0.0) < trip.settings().odometry_timeout
        run = trip.run(trip.records(**delays), motion_source="auto" if is_awaited else "odometry", **options)
        assert not run.notices
        np.testing.assert_allclose(
            [r[2:] for r in run.residuals], [r[2:] for r in expected.residuals], atol=1e-7
        )
        np.testing.assert_allclose(run.last[:4], expected.last[:4], atol=1e-7)
        np.testing.assert_allclose(run.last.covariance, expected.last.covariance, atol=1e-7)


@pytest.mark.parametrize("filter", ["ekf", "ukf", "moment", "particle"])
@pytest.mark.parametrize("range_delay", [0.0, 0.3])
def test_the_result_does_not_depend_on_the_batches(filter, range_delay):
    trip = Trip(duration=6.0)
    records, results = trip.records(range_delay=range_delay), []
    for size in (1, 3, len(records)):
        localizer = Localizer(trip.landmarks, trip.settings(set_initial_pose=False, particles=500), filter)
        estimates = [e for i in range(0, len(records), size) for e in localizer.add(*records[i : i + size])]
        results.append(list({e.t: (*e[:4], e.error_radius) for e in estimates}.values()))
    np.testing.assert_allclose(results[0], results[2], atol=1e-7)
    np.testing.assert_allclose(results[1], results[2], atol=1e-7)


@pytest.mark.parametrize("shift", [-1e9, -30.0, 30.0, 1e9])
@pytest.mark.parametrize("until", [110.1, 110.7])
def test_stray_range_stamps_are_counted_and_move_no_clock(shift, until):
    records = changed(RECORDS, Range, lambda r: r._replace(t=r.t + shift), 110.0, until)
    run = TRIP.run(records)
    assert run.reasons == {"too old" if shift < 0.0 else "too far ahead": len(set(records) - set(RECORDS))}
    assert run.error(101) < 0.15
    assert run.last.t == 120.0


@pytest.mark.parametrize("shift", [-1.7e9, -30.0, 8.0, 30.0, 1.7e9])
@pytest.mark.parametrize("with_arrival", [False, True])
def test_ranges_on_another_clock_are_named_and_never_fused(shift, with_arrival):
    records = [r._replace(received=r.t) for r in RECORDS] if with_arrival else RECORDS
    run = TRIP.run(without(shifted(records, shift, Range), Odometry, 115.0, math.inf))
    assert not run.residuals
    assert run.reasons.total() == len(TRIP.ranges())
    assert "one clock" in run.notices[0].text
    assert run.last.status == "coasting"
    assert run.last.t < 115.0


def test_a_range_clock_that_leaps_between_two_odometry_messages_is_no_silence():
    trip = Trip(odometry_rate=2.0, range_rate=20.0)
    run = trip.run(shifted(trip.records(), 30.0, Range, 110.2))
    assert set(run.reasons) == {"too far ahead"}
    assert run.last.t == 120.0


def test_one_landmark_on_another_clock_does_not_disturb_the_rest():
    trip = Trip(odometry_rate=1.0)
    run = trip.run(changed(trip.records(), Range, lambda r: r._replace(t=r.t + 30.0 * (r.landmark == "b"))))
    assert run.localizer.set_aside == {("too far ahead", "b"): 100}
    assert run.error(101) < 0.2


def test_odometry_delayed_beyond_the_history_works_once_that_is_raised():
    records = TRIP.records(odometry_delay=8.0)
    assert "raise 'history'" in TRIP.run(records).told("too far ahead")[0]
    run = TRIP.run(records, history=10.0)
    assert not run.reasons
    assert run.error(101) < 0.15


@pytest.mark.parametrize("filter", ["ekf", "moment"])
def test_the_ranges_carry_the_position_through_a_silence_of_the_odometry(filter):
    run = TRIP.run(without(RECORDS, Odometry, 106.0, 112.0), filter)
    assert len(run.told("odometry silent")) == 1
    assert not run.reasons
    assert len(run.during(106.0, 112.0)) == 30
    assert all(math.dist(e[1:3], TRIP.pose(e.t)[:2]) < min(e.error_radius, 0.6) for e in run.during(106.0))
    assert run.error(115) < 0.2
    assert run.yaw_error(112.1) < 0.15


def test_a_stray_range_just_before_a_silence_does_not_stop_the_others():
    records = changed(RECORDS, Odometry, lambda o: [Range(1e6, "a", 5.0), o], 106.0, 106.01)
    run = TRIP.run(without(records, Odometry, 106.01, 112.0))
    assert run.reasons == {"too far ahead": 1}
    assert run.error(108) < 0.6


def test_only_so_many_ranges_wait():
    localizer = Localizer(TRIP.landmarks, TRIP.settings(motion_source="odometry"), "ekf")
    localizer.add(*(Range(5.0, "a", 1.0 + 1e-3 * i) for i in range(20_010)))
    assert localizer.set_aside == {("no odometry", "a"): 10}


def test_a_backlog_of_odometry_after_a_stall_is_counted_and_its_turn_is_kept():
    def arrival(record):
        return 112.0 if isinstance(record, Odometry) and 108.0 < record.t < 112.0 else record.t

    run = TRIP.run(sorted(RECORDS, key=arrival))
    assert set(run.reasons) == {"late odometry"}
    assert "raise 'odometry_timeout'" in run.told("late odometry")[0]
    assert run.error(114) < 0.2
    assert run.yaw_error(112) < 0.15
    assert not TRIP.run(sorted(RECORDS, key=arrival), odometry_timeout=5.0).notices


@pytest.mark.parametrize("rate", [1.0, 0.5, 0.25])
def test_slow_odometry_is_waited_for(rate):
    trip = Trip(odometry_rate=rate, duration=40.0, legs=((math.inf, 0.4, 0.12),))
    run = trip.run()
    assert not run.notices
    assert run.error(101) < 0.2


def test_odometry_that_slows_down_is_soon_waited_for():
    trip = Trip(duration=60.0, legs=((math.inf, 0.4, 0.12),))
    run = trip.run(changed(trip.records(), Odometry, lambda o: None if o.t % 2.0 else o, 110.0, 140.0))
    assert run.error() < 0.5
    assert run.error(135) < 0.2
    assert run.reasons.total() < 8


def test_a_gap_in_both_streams_is_bridged_by_the_odometry():
    run = TRIP.run(without(RECORDS, (Odometry, Range), 106.0, 113.0))
    assert not run.notices
    assert run.error(101) < 0.3


def test_a_gap_in_the_ranges_is_coasted_through():
    run = TRIP.run(without(RECORDS, Range, 104.0, 116.0))
    assert run.statuses(109.1, 116.0) == {"coasting"}
    radii = [e.error_radius for e in run.during(104.0, 116.0)]
    assert radii[-1] > 2.0 * radii[0]
    assert run.statuses(117.0) == {"tracking"}


def test_ranges_without_the_odometry_that_was_asked_for_are_counted():
    run = TRIP.run(TRIP.ranges(), motion_source="odometry")
    assert run.reasons == {"no odometry": 400}
    assert "no odometry has come" in run.notices[0].text
    assert run.localizer.status == "searching"


@pytest.mark.parametrize("range_delay", [0.0, 3.5])
def test_ranges_from_well_before_the_first_odometry_are_not_fused(range_delay):
    records = merged(TRIP.odometry()[60:], TRIP.ranges(), range_delay=range_delay)
    run = TRIP.run(records, set_initial_pose=False, motion_source="odometry")
    assert run.reasons == {"no odometry": 40}
    assert run.estimates[0].t >= 103.0


@pytest.mark.parametrize(("first", "delay"), [(0, 3.0), (60, 0.3), (60, 0.0)])
def test_odometry_that_begins_late_takes_over_though_it_lags_the_ranges(first, delay):
    records = merged(TRIP.odometry()[first:], TRIP.ranges(), odometry_delay=delay)
    localizer = Localizer(TRIP.landmarks, TRIP.settings(), "ekf")
    localizer.add(*records[: len(records) // 2])
    assert localizer.motion_source == "odometry"
    run = TRIP.run(records)
    assert not run.reasons
    assert run.error(110.0) < 0.2
    assert run.yaw_error(110.0) < 0.15


def test_one_stale_odometry_message_only_delays_a_bare_tag():
    records = changed(TRIP.ranges(), Range, lambda r: [r, Odometry(104.0, 0.0, 0.0, 0.0)], 105.0, 105.2)
    localizer = Localizer(TRIP.landmarks, TRIP.settings(), "ekf")
    assert localizer.add(*records)[-1].t == records[-1].t
    assert (localizer.motion_source, localizer.set_aside[("no odometry", "a")]) == ("none", 0)


def test_flush_fuses_the_ranges_that_still_wait():
    localizer = Localizer(TRIP.landmarks, TRIP.settings(), "ekf")
    first = TRIP.ranges()[:4]
    assert [e.t for e in localizer.add(TRIP.odometry()[0], *first)] == [100.0]
    assert [(e.t, e.corrected) for e in localizer.flush()] == [(first[0].t, True)]
    assert localizer.flush() == []
    assert not localizer.set_aside

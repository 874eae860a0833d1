"""Faults in what the odometry says, as opposed to when."""

import math

import numpy as np
import pytest

from moment_localizer import Odometry, Range
from moment_localizer.base.geometry import between, compose, wrap_angle
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.odometry import OdometryTrack
from test.support.trips import Trip, changed, map_to_odom, without

TRIP = Trip()
RECORDS = TRIP.records()


def with_origin(records, origin, since):
    return changed(records, Odometry, lambda o: Odometry(o.t, *between(origin, o[1:4])), since)


def odometry_at(t):
    return between(TRIP.start, TRIP.pose(t))


def assert_near(pose, expected, position, yaw):
    assert math.dist(pose[:2], expected[:2]) < position
    assert abs(wrap_angle(pose[2] - expected[2])) < yaw


@pytest.mark.parametrize(
    "origin",
    [odometry_at(110.1), (3.0, -40.0, 2.0), (-5e5, -5e6, 0.0), compose(odometry_at(110.1), (0.0, 0.0, 2.0))],
    ids=["restart", "elsewhere", "UTM", "turned"],
)
def test_a_new_origin_keeps_the_map_pose_and_moves_map_to_odom(origin):
    run = TRIP.run(with_origin(RECORDS, origin, 110.1))
    assert [notice.kind for notice in run.notices] == ["odometry jump"]
    assert run.error(101) < 0.15
    assert run.yaw_error(103) < 0.1
    assert any(110.05 < e.t < 110.1 for e in run.estimates)  # A range falls within the jump.
    for estimate in run.during(103):
        reported = (
            between(origin, odometry_at(estimate.t)) if estimate.t > 110.05 else odometry_at(estimate.t)
        )
        assert_near(estimate.odometry, reported, 0.03, 0.01)
        assert_near(compose(map_to_odom(estimate), reported), TRIP.pose(estimate.t), 0.15, 0.1)


@pytest.mark.parametrize("with_ranges", [True, False])
@pytest.mark.parametrize("speed", [0.5, 0.0])
def test_a_board_that_is_silent_while_it_restarts(speed, with_ranges):
    trip = Trip(legs=((8.0, speed, 0.25), (4.0, 0.0, 0.0), (math.inf, 0.5, 0.25)))
    records = without(trip.records(), Odometry if with_ranges else (Odometry, Range), 108.5, 111.5)
    run = trip.run(with_origin(records, between(trip.start, trip.pose(110.0)), 110.0))
    assert len(run.told("odometry jump")) == 1
    assert run.error(101) < 0.35
    assert run.yaw_error(103) < 0.15


def test_one_wild_message_costs_no_accuracy():
    run = TRIP.run(changed(RECORDS, Odometry, lambda o: o._replace(x=1e6, yaw=0.0), 110.0, 110.01))
    assert run.told("odometry jump")
    assert run.error(101) < 0.2


def test_fast_driving_through_the_origin_is_motion():
    trip = Trip(legs=((math.inf, 4.0, math.tau / 5.0),), odometry_rate=5.0)
    run = trip.run()
    assert not run.notices
    assert run.error(101) < 0.25


def test_max_speed_says_what_is_motion():
    trip = Trip(legs=((math.inf, 3.0, 1.0),), odometry_rate=5.0, duration=2.0)
    assert "raise 'max_speed'" in trip.run(max_speed=1.0).told("odometry jump")[0]


@pytest.mark.parametrize("field", ["t", "x", "y", "yaw"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300, None, "fault"])
def test_an_unusable_message_is_skipped_and_its_step_is_not_lost(field, value):
    records = changed(
        RECORDS, Odometry, lambda o: o._replace(**{field: value}, source="/odom"), 110.0, 110.01
    )
    run, expected = TRIP.run(records), TRIP.run(without(RECORDS, Odometry, 110.0, 110.01))
    assert run.localizer.set_aside == {("unusable odometry", "/odom"): 1}
    assert [e[:4] for e in run.estimates] == [e[:4] for e in expected.estimates]


def test_the_track_keeps_its_frame_and_reaches_back_over_the_history():
    trip = Trip(duration=100.0)
    track = OdometryTrack(trip.settings(history=30.0), Ledger())
    for message in with_origin(trip.odometry(), (3.0, -40.0, 2.0), 190.0):
        track.append(message.t, message[1:4], 0.05, "odom")
    assert 100.0 < track.begin < 170.0
    for t in (170.01, 189.0, 199.99, 200.0):
        assert_near(track.pose_at(t), odometry_at(t), 0.1, 0.02)
        assert_near(track.reported_at(t), between((3.0, -40.0, 2.0), odometry_at(t)), 0.1, 0.02)


def test_the_track_is_bounded_when_its_clock_hardly_moves():
    track = OdometryTrack(TRIP.settings(), Ledger())
    for i in range(270_000):
        track.append(1e-9 * i, (0.0, 0.0, 0.0), 1e-9, "odom")
    assert len(track.rows.base) < 201_000


def test_yaw_need_not_be_wrapped_and_the_first_origin_is_free():
    moved = with_origin(RECORDS, (-4e5, 6e6, 2.5), -math.inf)
    run = TRIP.run(changed(moved, Odometry, lambda o: o._replace(yaw=o.yaw + math.tau * (o.t // 3.0))))
    assert run.last[:4] == pytest.approx(TRIP.run().last[:4], abs=1e-6)
    assert not run.notices


@pytest.mark.parametrize("filter", ["ekf", "moment"])
def test_pose_and_covariance_do_not_depend_on_the_rate(filter):
    trips = (Trip(duration=12.5, odometry_rate=rate) for rate in (10.0, 100.0))
    slow, fast = (trip.run(trip.odometry(), filter).last for trip in trips)
    assert fast[:4] == pytest.approx(slow[:4], abs=0.005)
    np.testing.assert_allclose(fast.covariance, slow.covariance, rtol=0.02, atol=1e-3)
    assert fast.covariance[0, 0] > 2.0 * 0.3**2


def test_a_search_after_a_new_origin_keeps_the_heading_of_the_position_only_state():
    records = with_origin(RECORDS, odometry_at(105.0), 105.0)
    run = TRIP.run([r for r in records if r.t <= 110.0], state="position")
    run.localizer.relocalize()
    run.feed([r for r in records if r.t > 110.0])
    assert run.yaw_error() < 0.02
    assert run.error(112) < 0.2

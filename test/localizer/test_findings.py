"""Each fault that the models allow for: the pose holds, the radius is honest, and the cause is named."""

import math

import numpy as np
import pytest

from moment_localizer import Findings, Range, SignalRange
from moment_localizer.base.geometry import wrap_angle
from moment_localizer.filters.robot import FILTER_NAMES
from test.support.trips import HALL, Trip, changed, merged, shifted

LAP = ((8.0, 1.0, 0.0), (2.0, 0.2, math.pi / 4), (4.0, 1.0, 0.0), (2.0, 0.2, math.pi / 4))
SIDES = {"e": (7.0, -1.0, 2.0), "f": (7.0, 11.0, 2.0)}
TOUR = Trip(duration=96.0, start=(3.0, 2.5, 0.0), legs=LAP * 6, noise=0.05)


def run(records, trip=TOUR, filter="ekf", **values):
    return trip.run(records, filter, **{"set_initial_pose": False, **values})


def rms(result, since, until=math.inf):
    errors = [math.dist(e[1:3], result.trip.pose(e.t)[:2]) for e in result.during(since, until)]
    return math.sqrt(np.mean(np.square(errors)))


def misses(result):
    tracking = [e for e in result.estimates if e.status == "tracking"]
    return np.mean([math.dist(e[1:3], result.trip.pose(e.t)[:2]) > e.error_radius for e in tracking])


def longer(records, excesses, since=-math.inf, until=math.inf):
    return changed(
        records, Range, lambda r: r._replace(range=r.range + excesses.get(r.landmark, 0.0)), since, until
    )


def test_nothing_is_found_on_a_sound_site():
    result = run(TOUR.records())
    found = result.localizer.findings()
    assert found == Findings(blocked_shares=found.blocked_shares)
    assert max(found.blocked_shares.values()) < 0.01
    assert not result.notices
    assert rms(result, 110.0) < 0.04


@pytest.mark.parametrize("filter", FILTER_NAMES)
def test_two_blocked_paths_of_four_are_told_from_the_clear_ones(filter):
    records = longer(longer(TOUR.records(), {"a": 0.8}, 125.0), {"b": 1.5}, 130.0)
    result = run([r for r in records if r.t < 150.0], filter=filter)
    assert result.error(120.0) < 0.25
    assert result.statuses(115.0) == {"tracking"}
    assert result.localizer.findings().blocked == pytest.approx({"a": 0.8, "b": 1.5}, abs=0.2)
    assert {name for name, each in result.localizer.health().items() if each.state == "faulty"} == {"a", "b"}
    assert all("blocked path" in text for text in result.told("faulty landmark"))


def test_without_the_model_the_same_paths_pull_the_pose():
    records = longer(TOUR.records(), {"a": 0.5, "b": 0.5}, 125.0)
    assert rms(run(records), 130.0) < 0.5 * rms(run(records, blocked_paths=False), 130.0)


def test_a_path_that_is_blocked_from_the_start_does_not_bend_the_calibration():
    result = run(longer(TOUR.records(), {"c": 1.0}, until=170.0))
    assert rms(result, 130.0) < 0.1
    assert misses(result) < 0.03
    assert abs(result.localizer.calibration().settings["range_scale"]) < 0.01


def test_a_flag_says_which_paths_of_a_parked_robot_are_blocked():
    trip = Trip(duration=15.0, legs=(), start=(5.0, 4.0, 0.0), landmarks=HALL | SIDES)
    records = longer(trip.records(), {"a": 0.7, "e": 0.7})
    flagged = changed(records, Range, lambda r: SignalRange(*r, blocked=r.landmark in "ae"))
    assert rms(run(flagged, trip), 110.0) < 0.6 * rms(run(records, trip), 110.0)


@pytest.mark.parametrize("delay", [0.2, 0.7])
def test_late_ranges_are_allowed_for_and_named(delay):
    result = run(merged(TOUR.odometry(), shifted(TOUR.ranges(), delay)))
    assert rms(result, 130.0, 196.0) < 0.06
    assert result.localizer.findings().delay == pytest.approx(delay, abs=0.03)
    (text,) = result.told("delayed readings")
    assert " s late" in text


def test_a_known_delay_is_allowed_for_from_the_first():
    records = merged(TOUR.odometry(), shifted(TOUR.ranges(), 0.7))
    result = run(records, range_delay=0.7, range_delay_stddev=0.0)
    assert rms(result, 104.0, 115.0) < 0.1
    assert not result.told("delayed readings")


def test_a_robot_that_shadows_its_tag_is_allowed_for():
    def shadowed(reading):
        (x, y, yaw), (at_x, at_y, _) = TOUR.pose(reading.t), HALL[reading.landmark]
        return reading._replace(
            range=reading.range + 0.25 * (1.0 - math.cos(math.atan2(at_y - y, at_x - x) - yaw))
        )

    result = run(changed(TOUR.records(), Range, shadowed))
    assert rms(result, 140.0) < 0.08
    assert result.localizer.findings().bearing_error == pytest.approx(0.25 / math.sqrt(2.0), abs=0.05)


def test_antenna_delays_are_learned():
    result = run(longer(TOUR.records(), {"a": 0.2, "b": -0.2, "c": 0.15, "d": -0.15}))
    assert rms(result, 140.0) < 0.08
    assert misses(result) < 0.03


@pytest.mark.parametrize("error", [(2.0, 0.0), (-1.5, 2.0)])
def test_a_misplaced_landmark_is_named_with_its_distance(error):
    trip = Trip(**{**vars(TOUR), "landmarks": HALL | SIDES})
    stated = Trip(**{**vars(trip), "landmarks": trip.landmarks | {"b": (14.0 - error[0], -error[1], 2.0)}})
    result = run(trip.records(), stated)
    assert rms(result, 140.0) < 0.08
    assert result.localizer.findings().misplaced == {"b": pytest.approx(error, abs=0.25)}
    assert [name for name, each in result.localizer.health().items() if each.state == "faulty"] == ["b"]
    (text,) = result.told("misplaced landmark")
    assert "'b'" in text


def test_a_robot_that_pushes_against_a_wall_stays_put_and_keeps_its_calibration():
    before, after = (*LAP * 2, (4.0, 1.0, 0.0)), ((4.0, 1.0, 0.0), *LAP[1:], *LAP)
    trip = Trip(**{**vars(TOUR), "duration": 84.0, "legs": (*before, (20.0, 0.0, 0.0), *after)})
    wheels = Trip(**{**vars(trip), "legs": (*before, (20.0, 0.3, 0.0), *after)})
    result = run(merged(wheels.odometry(), trip.ranges()), trip)
    assert result.error(130.0) < 0.4
    assert result.error(160.0) < 0.15
    assert abs(result.localizer.calibration().settings["distance_scale"]) < 0.01
    assert result.localizer.findings().wheel_spins == len(result.told("wheel spin")) == 1


def test_sonar_with_metres_of_noise_needs_no_setting():
    site = {name: (20.0 * x, 20.0 * y, 0.0) for name, (x, y, _) in HALL.items()}
    legs = tuple((10.0 * seconds, 2.0 * speed, 0.1 * rate) for seconds, speed, rate in LAP * 3)
    trip = Trip(480.0, site, (60.0, 50.0, 0.0), legs, odometry_rate=2.0, range_rate=0.5, noise=2.0)
    result = run(trip.records(), trip)
    assert rms(result, 250.0) < 1.2
    assert misses(result) < 0.05
    assert "lost" not in result.statuses(200.0)


def test_noise_that_grows_with_the_range_is_learned():
    site = {name: (3.0 * x - 2.0, 3.0 * y - 2.0, 2.0) for name, (x, y, _) in HALL.items()}
    trip, rng = Trip(**{**vars(TOUR), "landmarks": site, "noise": 0.0}), np.random.default_rng(0)
    records = changed(
        trip.records(), Range, lambda r: r._replace(range=r.range * (1.0 + 0.01 * rng.normal()))
    )
    last = {each.landmark: each.stddev for each in run(records, trip).residuals}
    assert last["c"] > 2.0 * last["a"]


def test_bursts_of_long_readings_on_three_landmarks_do_not_make_the_status_flicker():
    trip = Trip(**{**vars(TOUR), "landmarks": {name: HALL[name] for name in "abc"}, "range_rate": 10.0})
    rng = np.random.default_rng(1)
    bursts = {r.t: rng.random() < 0.05 for r in trip.ranges()}
    records = changed(
        trip.records(), Range, lambda r: r._replace(range=r.range + bursts[r.t] * rng.exponential(0.3))
    )
    assert run(records, trip).statuses(120.0) == {"tracking"}


def test_a_parked_robot_claims_no_heading_and_finds_it_on_driving_off():
    trip = Trip(
        duration=50.0, start=(5.0, 4.0, 2.5), legs=((35.0, 0.0, 0.0), (15.0, 0.6, 0.3)), tag=(0.3, 0.0, 0.0)
    )
    records = longer(trip.records(), {"a": 0.6})
    result = run([r for r in records if r.t < 134.0], trip)
    assert result.statuses() == {"ambiguous"}
    assert result.last.covariance[2, 2] > 3.0
    assert result.localizer.density().covariance[2, 2] > 2.5
    assert math.dist(result.last[1:3], trip.start[:2]) < result.last.error_radius
    result.feed([r for r in records if r.t >= 134.0])
    assert result.last.status == "tracking"
    assert abs(wrap_angle(result.last.yaw - trip.pose(result.last.t)[2])) < 0.1

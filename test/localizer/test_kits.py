"""Simulated robots with other equipment than wheels and one ranging tag."""

import dataclasses
import functools
import math

import numpy as np
import pytest

from moment_localizer import Angle, Difference, Imu, Localizer, Odometry, Range, Settings, Twist
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.log import in_feeding_order
from moment_localizer.simulation.kit import READINGS, Kit
from moment_localizer.simulation.scenarios import differential_drive, flight, ramps
from test.support.tags import HEIGHT, errors_of, figures_of

DRIVE = differential_drive(duration=40.0)


@functools.cache
def hall(*arguments, **values):
    return Kit(*arguments, **values).log(DRIVE)


def run_of(log, filter="moment", **values):
    return replay(log, Settings(tag_offset=DRIVE.sensor.tag_offset, **values), filter)


def changed(log, record_type, change):
    """``change`` returns a record in place of each of this type, or None."""
    records = (change(each) if isinstance(each, record_type) else each for each in log.records)
    return dataclasses.replace(log, records=[each for each in records if each is not None])


def told(run, kind):
    return " ".join(each.text for each in run.notices if each.kind == kind)


def assert_good(run, log, limit, since=10.0):
    found = figures_of(run, log, since=since)
    assert found.rmse < limit
    assert found.ellipse >= 0.8
    assert max(found.misses, found.height_misses) <= 0.05
    assert found.tracking >= 0.8


def yaw_errors(run, log):
    true = np.interp(run.track.t, log.truth[:, 0], np.unwrap(log.truth[:, 3]))
    return np.abs(np.angle(np.exp(1j * (run.track.poses[:, 2] - true))))[run.track.t > 15.0]


@pytest.mark.parametrize("filter", ["moment", "ukf", "ekf", "particle"])
def test_a_bare_tag_is_tracked_without_a_heading(filter):
    log = hall("none")
    run = run_of(log, filter, particles=500)
    assert_good(run, log, 0.4)
    assert run.motion_source == "none"
    assert "readings alone" in told(run, "motion source")
    np.testing.assert_allclose(run.track.covariances[:, 2, 2], math.pi**2 / 3)


def test_a_bare_tag_has_a_velocity():
    log = hall("none")
    estimates = Localizer(log.landmarks, Settings(motion_source="none")).add(*log.records)[100:]
    t, *place = log.truth.T[:3]
    true = [np.interp([each.t for each in estimates], t, np.gradient(axis, t)) for axis in place]
    errors = np.hypot(*(np.array([each.velocity[:2] for each in estimates]).T - true))
    assert np.median(errors) < 0.4 * np.median(np.hypot(*true))


@pytest.mark.parametrize("motion", ["twist", "commanded"])
@pytest.mark.parametrize("imu", [False, True])
def test_a_twist_gives_a_heading(motion, imu):
    log = hall(motion, imu=imu)
    run = run_of(log)
    assert_good(run, log, 0.2, since=15.0)
    assert run.motion_source == "twist"
    assert np.median(yaw_errors(run, log)) < 0.1
    assert not told(run, "gyro")


def test_a_base_that_lags_its_commands_is_published_where_it_is():
    log = changed(
        Kit("commanded").log(differential_drive(duration=90.0)), Twist, lambda w: w._replace(t=w.t - 0.2)
    )
    run = run_of(dataclasses.replace(log, records=sorted(log.records, key=lambda each: each.t)), "ekf")
    assert_good(run, log, 0.15, since=45.0)
    assert "follows its twist " in told(run, "delayed readings")


def test_two_tags_give_a_heading_without_wheels():
    log = hall("none", imu=True, tags=2)
    run = run_of(log)
    assert figures_of(run, log).rmse < 0.3
    assert np.median(yaw_errors(run, log)) < 0.3


def test_odometry_that_is_only_a_twist_is_integrated():
    log = changed(hall("twist"), Twist, lambda twist: twist._replace(source="odom"))
    still = [Odometry(twist.t, 0.0, 0.0, 0.0, source="odom") for twist in log.twists]
    log = dataclasses.replace(log, records=in_feeding_order(still, log.ranges, log.twists))
    run = run_of(log)
    assert_good(run, log, 0.2, since=15.0)
    assert run.motion_source == "twist"


@pytest.mark.parametrize(("motion", "record_type"), [("odometry", Odometry), ("twist", Twist)])
def test_the_readings_take_over_from_a_silent_source_and_hand_back(motion, record_type):
    log = changed(hall(motion), record_type, lambda each: None if 15.0 < each.t < 25.0 else each)
    run = run_of(log)
    errors, t = np.linalg.norm(errors_of(run, log), axis=1), run.track.t
    assert np.diff(t).max() < 1.5
    assert errors[(t > 15.0) & (t < 25.0)].max() < 1.0
    assert np.nanmax(errors[t > 32.0]) < 0.3
    assert run.motion_source == motion
    assert told(run, f"{motion} silent")


def test_a_gap_in_the_readings_widens_the_belief_and_the_position_stays():
    log = changed(hall("none", imu=True), Range, lambda each: None if each.t > 15.0 else each)
    track = run_of(log, history=60.0, motion_source="none").track
    first = track.t.searchsorted(15.0)
    assert track.status[-1] == "coasting"
    assert math.dist(track.poses[-1, :2], track.poses[first, :2]) < 10.0
    assert np.hypot(*track.errors(log.truth)[first:-5].T).max() < track.error_radius[-1]


def test_a_driver_that_repeats_its_values_changes_little():
    log = hall("none")
    repeats = [each._replace(t=each.t + 0.005 * step) for each in log.ranges for step in range(15)]
    runs = run_of(log), run_of(dataclasses.replace(log, records=sorted(repeats, key=lambda each: each.t)))
    assert_good(runs[1], log, 1.2 * figures_of(runs[0], log).rmse)
    assert len(runs[1].residuals) < 1.5 * len(runs[0].residuals)


@pytest.mark.parametrize(("factor", "cause"), [(180.0 / math.pi, "degrees"), (-1.0, "upside down")])
@pytest.mark.parametrize(("motion", "tags"), [("twist", 1), ("none", 2)])
def test_a_wrong_gyro_is_named_and_left_out(motion, tags, factor, cause):
    log = changed(hall(motion, imu=True, tags=tags), Imu, lambda imu: Imu(imu.t, factor * imu.wz))
    run = run_of(log)
    assert cause in told(run, "gyro")
    assert figures_of(run, log).rmse < 0.3
    assert figures_of(run, log).misses <= 0.05


def test_a_robot_that_is_held_against_its_commands_stays_in_place():
    log, rng = hall("commanded"), np.random.default_rng(0)
    truth = log.truth.copy()
    truth[truth[:, 0] > 20.0, 1:] = held = truth[truth[:, 0] <= 20.0][-1, 1:]
    before = {each.landmark: each.range for each in log.ranges if each.t <= 20.0}

    def from_there(each):
        return each._replace(range=before[each.landmark] + rng.normal(0.0, 0.1)) if each.t > 20.0 else each

    log = dataclasses.replace(changed(log, Range, from_there), truth=truth)
    run = run_of(log)
    assert math.dist(run.track.poses[-1, :2], held[:2]) < 1.0
    assert figures_of(run, log, since=22.0).misses <= 0.05
    assert "twist" in told(run, "wheel spin")


@pytest.mark.parametrize(
    ("motion", "readings", "limit"),
    [
        ("none", ("differences",), 0.4),
        ("none", ("angles",), 0.7),
        ("none", ("fixes",), 0.35),
        ("odometry", ("differences",), 0.2),
        ("odometry", ("angles",), 0.4),
        ("odometry", ("fixes",), 0.15),
        ("odometry", READINGS, 0.12),
    ],
)
def test_each_kind_of_reading_finds_the_robot(motion, readings, limit):
    log = hall(motion, readings)
    run = run_of(log)
    assert_good(run, log, limit, since=15.0)
    assert not told(run, "lost")


@pytest.mark.parametrize(
    ("drive", "motion", "readings", "limit"),
    [
        (flight(duration=25.0), "none", ("ranges",), 0.35),
        (flight(duration=25.0), "none", ("differences",), 0.45),
        (flight(duration=13.0), "none", READINGS, 0.25),
        (flight(duration=25.0), "odometry", ("ranges",), 0.25),
        (ramps(duration=40.0), "odometry", ("ranges",), 0.5),
    ],
)
def test_the_height_is_estimated(drive, motion, readings, limit):
    log = Kit(motion, readings, imu=True).log(drive)
    assert_good(replay(log, Settings(**HEIGHT)), log, limit)


@pytest.mark.parametrize("ceiling", [math.inf, 3.0])
def test_landmarks_at_one_height_leave_the_side_open_unless_a_bound_shuts_it(ceiling):
    drive = flight(duration=20.0)
    level = {name: (x, y, 3.0) for name, (x, y, _) in list(drive.landmarks.items())[:4]}
    log = Kit("none").log(dataclasses.replace(drive, landmarks=level))
    run = replay(log, Settings(**HEIGHT, max_height=min(ceiling, Settings().max_height)))
    found, is_open = figures_of(run, log, in_plane=True), ceiling > 3.0
    assert found.tracking > 0.8
    assert max(found.misses, found.height_misses) <= 0.05
    assert (np.median(run.track.heights[:, 2]) > 2.0) == is_open == ("max_height" in told(run, "weak layout"))


def test_differences_given_as_ranges_are_named():
    log = changed(hall("none", ("differences",)), Difference, lambda each: Range(*each[:2], each.difference))
    run = run_of(log, "ekf")
    assert "time differences" in told(run, "differences as ranges")
    assert "tracking" not in run.track.status[run.track.t > 10.0]


def test_angles_in_degrees_are_named_and_none_is_used():
    log = changed(hall("none", ("angles",)), Angle, lambda a: a._replace(bearing=math.degrees(a.bearing)))
    run = run_of(log, "ekf")
    assert any("radians" in each.text for each in run.notices)
    assert "tracking" not in run.track.status


def test_too_few_landmarks_for_differences_are_named():
    log = hall("none", ("differences",))
    localizer = Localizer(dict(list(log.landmarks.items())[:3]), Settings(motion_source="none", **HEIGHT))
    localizer.add(*log.records[:20])
    assert any("too few for time differences" in each.text for each in localizer.take_notices())

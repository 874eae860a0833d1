import dataclasses

import numpy as np
import pytest

from moment_localizer import Odometry, Range, Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.smooth import smooth
from moment_localizer.localizer.error_map import write_error_map
from moment_localizer.simulation import scenarios
from moment_localizer.simulation.kit import Kit
from test.support import drives
from test.support.sites import exact_map, inside, open_hall, racks, rmse, stated, tour
from test.support.tags import figures_of


def with_records(log, records):
    return dataclasses.replace(log, records=list(records))


@pytest.mark.parametrize("errors", [open_hall, racks])
def test_the_whole_path_beats_the_filter_s_and_its_ellipses_hold(errors):
    log = tour(0, errors, 60.0)
    track = smooth(log, Settings()).track
    assert rmse(track, log, 0.0) < 0.75 * rmse(replay(log, Settings(), "ekf").track, log)
    assert inside(track, log) > 0.8 and np.median(track.error_radius) < 10.0 * rmse(track, log, 0.0)


def test_the_very_first_pose_has_its_heading():
    log = tour(0, open_hall, 30.0)
    track = smooth(log, Settings()).track
    assert (track.t[0], track.status[0]) == (log.truth[0, 0], "tracking")
    assert (
        track.poses[0] == pytest.approx(log.truth[0, 1:], abs=0.05) and track.covariances[0, 2, 2] < 0.05**2
    )


def test_a_parked_robot_is_placed_but_stays_ambiguous():
    first = tour(0, open_hall, 30.0).records[:7]
    rng = np.random.default_rng(0)
    records = [
        each._replace(t=t, range=each.range + rng.normal(0.0, 0.03))
        if isinstance(each, Range)
        else each._replace(t=t)
        for t in np.arange(1.0, 10.0, 0.25).tolist()
        for each in first
    ]
    track = smooth(with_records(tour(0, open_hall, 30.0), records), Settings()).track
    assert set(track.status) == {"ambiguous"} and not track.has_heading.any()
    assert np.all(np.hypot(*track.poses[:, :2].T) < np.minimum(track.error_radius, 0.2))


def test_a_gap_in_the_ranges_coasts_and_is_bridged_from_both_ends():
    log = tour(0, open_hall, 60.0)
    log = with_records(log, (r for r in log.records if isinstance(r, Odometry) or not 20.0 < r.t < 40.0))
    track = smooth(log, Settings()).track
    before, middle, end = track.rows_at(np.array([15.0, 30.0, 39.5]))
    assert track.status[middle] == "coasting" and inside(track, log) > 0.8
    assert track.error_radius[middle] > 1.5 * max(track.error_radius[before], track.error_radius[end])


def test_a_gap_in_the_odometry_is_followed_by_the_ranges():
    log = tour(0, open_hall, 60.0)
    log = with_records(log, (r for r in log.records if isinstance(r, Range) or not 20.0 < r.t < 28.0))
    track = smooth(log, Settings()).track
    assert rmse(track, log, 0.0) < 0.06 and inside(track, log) > 0.8


def test_a_robot_that_is_carried_away_gets_two_true_parts():
    log = tour(0, open_hall, 60.0)
    wheels = [r for r in log.records if isinstance(r, Odometry)]
    ranges = [r._replace(t=r.t - 10.0 * (r.t >= 40.0)) for r in log.ranges if not 30.0 <= r.t < 40.0]
    later = tour(0, open_hall, 60.0).truth[log.truth[:, 0] >= 40.0] - [10.0, 0.0, 0.0, 0.0]
    truth = np.vstack([log.truth[log.truth[:, 0] < 30.0], later])
    start, end = (complex(*wheels[n][1:3]) for n in (116, 156))
    turn = wheels[116].yaw - wheels[156].yaw
    places = [start + (complex(*r[1:3]) - end) * np.exp(1j * turn) for r in wheels[156:]]
    wheels[116:] = [
        Odometry(r.t - 10.0, p.real, p.imag, r.yaw + turn) for r, p in zip(wheels[156:], places, strict=True)
    ]
    log = dataclasses.replace(log, records=sorted(ranges + wheels, key=lambda r: r.t), truth=truth)
    track = smooth(log, Settings()).track
    assert np.hypot(*track.errors(truth)[np.abs(track.t - 30.0) > 1.0].T).max() < 0.15


def test_each_pass_of_a_looping_bag_is_smoothed():
    log = tour(0, open_hall, 30.0)
    track = smooth(with_records(log, log.records * 2), Settings()).track
    assert (np.diff(track.t) < 0.0).sum() == 1 and rmse(track, log, 0.0) < 0.05


def test_a_misplaced_landmark_does_not_bend_the_path():
    log = stated(tour(0, open_hall, 60.0), b=(9.0, -6.0, 3.0))
    run = smooth(log, Settings())
    assert rmse(run.track, log, 0.0) < 0.06
    assert run.findings.misplaced == {"b": pytest.approx((0.0, -2.0), abs=0.2)}


def test_it_uses_an_error_map_and_allows_for_that_of_its_poses(tmp_path):
    write_error_map(tmp_path / "map.npz", exact_map(pose_stddev=0.1))
    log = tour(0, racks, 60.0)
    track = smooth(log, Settings(error_map_file=str(tmp_path / "map.npz"))).track
    assert rmse(track, log, 0.0) < 0.04 and track.covariances[:, 0, 0].min() > 0.1**2


def kit_log(scenario, kit):
    drive = scenario(0, duration=30.0)
    return kit.log(drive), Settings(
        tag_offset=drive.sensor.tag_offset, estimate_height=drive.ground != "flat"
    )


@pytest.mark.parametrize(
    ("scenario", "kit"),
    [
        (scenarios.differential_drive, Kit("none", tags=2, imu=True)),
        (scenarios.differential_drive, Kit("twist", ("angles",))),
        (scenarios.differential_drive, Kit("odometry", ("fixes",))),
        (scenarios.ramps, Kit()),
        (scenarios.flight, Kit("none", ("differences",))),
    ],
    ids=["two bare tags", "angles", "fixes", "ramps", "differences in flight"],
)
def test_every_kit_gets_a_better_path_than_the_filter_s(scenario, kit):
    log, settings = kit_log(scenario, kit)
    smoothed = figures_of(smooth(log, settings), log, since=0.0)
    assert smoothed.rmse < 0.9 * figures_of(replay(log, settings, "ekf"), log).rmse
    assert smoothed.ellipse > 0.8 and max(smoothed.misses, smoothed.height_misses) < 0.03


def test_a_base_that_lags_its_commands_is_put_where_it_was():
    log, settings = kit_log(scenarios.differential_drive, Kit("commanded"))
    found = figures_of(smooth(log, settings), log, since=0.0)
    assert found.rmse < 0.1 and found.ellipse > 0.8


@pytest.mark.long
@pytest.mark.parametrize("name", drives.SMOOTHED)
def test_the_recordings(shared_data, name):
    log, settings = drives.read(shared_data, name)
    found = figures_of(smooth(log, settings), log, since=0.0)
    assert found.rmse < drives.SMOOTHED[name] and found.ellipse > 0.8

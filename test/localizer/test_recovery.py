"""No start, wrong starts, kidnaps and a faulty anchor, on the real logs and on a simulated drive."""

import cmath
import functools
import math

import numpy as np
import pytest

from moment_localizer import Range, Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.csv_folder import read_csv_folder
from moment_localizer.simulation.scenarios import random_drive
from test.support import trials
from test.support.trials import after_driving, rmse, settings_for, start_of, until
from test.support.trips import Trip, changed, merged

long = functools.partial(pytest.param, marks=pytest.mark.long)
LOGS = ["plaza1", "labyrinth", "woods"]
FAR = {"plaza1": 2.5, "labyrinth": 1.0, "woods": 1.0}
CUTS = [(begin, begin + length) for begin in (150, 300, 450, 600) for length in (70, 200)]
KIDNAPPED = {
    "plaza1": [0.384, 0.423, 0.367, 0.272, 0.241, 0.432, 0.516, 0.197],
    "labyrinth": [0.045, 0.055, 0.055, 0.052, 0.045, 0.042, 0.043, 0.059],
    "woods": [0.034, 0.032, 0.034, 0.025, 0.027, 0.033, 0.033, 0.028],
}
"""The first release's RMSE after each of the cuts, in metres. A later one may exceed it by `SLACK`."""
SLACK = {"plaza1": 1.03, "labyrinth": 1.3, "woods": 1.65}


@functools.cache
def undisturbed(folder):
    log = read_csv_folder(folder)
    return log, replay(log, settings_for(log, start_of(log)))


@pytest.mark.parametrize("name", [long("plaza1"), "labyrinth", long("woods")])
@pytest.mark.slow
def test_no_start(shared_data, name):
    log, usual = undisturbed(shared_data / name)
    begin = after_driving(log, 0.0, 1) + 60.0
    ratio = rmse(replay(log, settings_for(log, None)), log, begin) / rmse(usual, log, begin)
    print(f"{name}, no start: {ratio:.3f}")
    assert ratio < 1.1


@pytest.mark.parametrize("directions", [1, long(8)])
@pytest.mark.parametrize("name", [*LOGS[:2], long(LOGS[2])])
@pytest.mark.slow
def test_wrong_starts(shared_data, name, directions):
    log, usual = undisturbed(shared_data / name)
    (x, y, yaw), begin = start_of(log), after_driving(log, 0.0, 20)
    offsets = [cmath.rect(d, math.tau * i / directions) for d in (3.0, 10.0) for i in range(directions)]
    starts = [(x + offset.real, y + offset.imag, yaw) for offset in offsets] + [(x, y, yaw + math.pi)]
    runs = [replay(until(log, begin + 61.0), settings_for(log, start)) for start in starts]
    worst = max(rmse(run, log, begin, begin + 60.0) for run in runs) / rmse(usual, log, begin, begin + 60.0)
    trusted = max(trials.seconds_trusted_far_off(run, log, FAR[name]) for run in runs)
    print(
        f"{name}, {len(starts)} wrong starts: at worst {worst:.2f}, and trusted far off for {trusted:.1f} s"
    )
    assert worst <= (1.45 if name == "woods" else 1.3)
    assert trusted < 0.5


def after_a_kidnap(folder, begin, end, told=False):
    """A minute's RMSE, that over the undisturbed one, and for how long a far-off pose was trusted."""
    log, usual = undisturbed(folder)
    carried, cut = trials.kidnapped(log, begin, end)
    t = after_driving(carried, begin + 1.0, 20)
    heard = trials.told_the_pose(carried, begin + 0.3) if told else carried
    run = replay(until(heard, t + 61.0), settings_for(log, start_of(log)))
    error = rmse(run, carried, t, t + 60.0)
    ratio = error / rmse(usual, log, t + cut, t + cut + 60.0)
    return error, ratio, trials.seconds_trusted_far_off(run, carried, FAR[log.name])


@pytest.mark.parametrize("which", [slice(4, 5), long(slice(None))])
@pytest.mark.parametrize("name", [*LOGS[:2], long(LOGS[2])])
def test_kidnaps(shared_data, name, which):
    errors, ratios, trusted = np.transpose([after_a_kidnap(shared_data / name, *cut) for cut in CUTS[which]])
    print(
        f"{name}, kidnaps: {errors.round(3)} m, {ratios.round(2)}, trusted far off for {trusted.round(1)} s"
    )
    assert (errors <= SLACK[name] * np.array(KIDNAPPED[name][which]) + 0.0005).all()
    assert max(trusted) < 5.0


@pytest.mark.long
def test_recovering_alone_is_nearly_as_good_as_being_told_the_pose(shared_data):
    """One minute of plaza1 has few ranges, so that its RMSE is partly chance. From 700 s some have none."""
    begins = [*range(150, 650, 50), *range(1050, 1500, 50)]
    cuts, medians = [(begin, begin + length) for begin in begins for length in (70, 200)], []
    for told in (False, True):
        ratios = np.array([after_a_kidnap(shared_data / "plaza1", *cut, told)[1] for cut in cuts])
        medians.append(np.median(ratios))
        over = f"{sum(ratios > 1.3)} of {len(cuts)} over 1.3"
        print(f"{told=}: median {medians[-1]:.2f}, at worst {max(ratios):.2f}, {over}")
    assert medians[0] < 1.1 * medians[1]


@pytest.mark.parametrize("seed", [145, 175])
@pytest.mark.slow
def test_a_blocked_path_does_not_hand_the_belief_to_the_mirror_image(seed):
    log = random_drive(seed).log()
    track = replay(log, Settings()).track
    errors = np.linalg.norm(track.errors(log.truth), axis=1)
    assert len(log.landmarks) == 2
    assert (errors < track.error_radius)[track.status == "tracking"].mean() > 0.99


@pytest.mark.parametrize("anchor", [0, long(1), long(2), long(3)])
@pytest.mark.parametrize("name", ["plaza1", long("labyrinth")])
def test_an_anchor_that_reads_long_is_named_and_used_again(shared_data, name, anchor):
    log, usual = undisturbed(shared_data / name)
    faulty = list(log.landmarks)[anchor]
    run = replay(trials.with_long_anchor(log, faulty, 400.0, 520.0), settings_for(log, start_of(log)))
    ratio, meanwhile = (rmse(run, log, *span) / rmse(usual, log, *span) for span in ((0.0,), (400.0, 520.0)))
    print(f"{name}, anchor {faulty} long: {ratio:.2f} in all, {meanwhile:.2f} meanwhile")
    assert ratio < 1.2
    assert [notice.kind for notice in run.notices] == ["faulty landmark", "landmark recovered"]
    assert all(f"'{faulty}'" in notice.text for notice in run.notices)
    assert np.mean([r.outlier for r in run.residuals if r.landmark == faulty and r.t > 600.0]) < 0.02


@pytest.mark.parametrize("filter", ["moment", "particle", "ukf", "ekf"])
def test_every_filter_finds_itself_and_recovers_from_a_start_far_off(filter):
    trip = Trip(duration=60.0)
    for values in ({"set_initial_pose": False}, {"initial_pose_x": 1.0, "initial_pose_y": 9.0}):
        run = trip.run(filter=filter, **values)
        assert run.statuses(150.0) == {"tracking"}
        assert run.error(150.0) < 0.25


def test_the_radius_of_a_lost_belief_reaches_the_truth():
    trip, elsewhere = Trip(), Trip(start=(9.0, 6.0, 2.0))
    ranges = [r for r in trip.ranges() if r.t < 110.0] + [r for r in elsewhere.ranges() if r.t >= 110.0]
    run = trip.run(merged(trip.odometry(), ranges), "moment")
    lost = [e for e in run.estimates if e.status == "lost"]
    assert 110.0 < lost[0].t < 110.2
    assert all(math.dist(e[1:3], elsewhere.pose(e.t)[:2]) < e.error_radius for e in lost)
    assert math.dist(run.last[1:3], elsewhere.pose(run.last.t)[:2]) < 0.2


def test_a_lone_landmark_never_gives_a_confident_fix():
    run = Trip(landmarks={"a": (0.0, 0.0, 2.0)}).run(filter="moment", set_initial_pose=False)
    assert run.statuses() == {"ambiguous"}
    assert all(math.dist(e[1:3], run.trip.pose(e.t)[:2]) < e.error_radius for e in run.estimates)


@pytest.mark.parametrize("filter", ["ukf", "ekf"])
def test_a_kalman_filter_keeps_its_place_on_the_ring_when_a_lone_landmark_contradicts_it(filter):
    trip = Trip(duration=40.0, landmarks={"a": (0.0, 0.0, 0.0)}, start=(0.0, -7.0, 0.0), legs=())
    moved = changed(trip.records(), Range, lambda r: r._replace(range=r.range + 3.0), since=110.0)
    assert math.dist(trip.run(moved, filter).last[1:3], (0.0, -10.0)) < 0.5


def test_ranges_in_feet_are_not_trusted():
    trip = Trip(duration=30.0)
    run = trip.run(changed(trip.records(), Range, lambda r: r._replace(range=3.28 * r.range)), "moment")
    assert "tracking" not in run.statuses(115.0)
    assert "range_unit" in "".join(run.told("strained calibration") + run.told("lost"))

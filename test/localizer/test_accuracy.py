"""The accuracy that the docs promise. `make trials` prints the figures, and adds the long runs."""

import functools
import itertools
import math
import resource
import sys
import time

import numpy as np
import pytest
from scipy import stats

from moment_localizer import GridFilter, Localizer, Settings, StateSpaceModel
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.csv_folder import read_csv_folder
from moment_localizer.simulation import gumbel
from moment_localizer.simulation.scenarios import random_drive
from test.support.trials import settings_for, start_of, with_anchors
from test.support.trips import Trip

long = functools.partial(pytest.param, marks=pytest.mark.long)


def score(log, filter="moment"):
    result = replay(log, settings_for(log, start_of(log)), filter).score(log)
    print(f"{log.name} {list(log.landmarks)[:4]} {filter}: {result}")
    return result


@pytest.mark.parametrize(
    ("name", "limit", "honest"),
    [
        ("plaza1", 0.25, True),
        ("labyrinth", 0.056, True),
        ("woods", 0.039, True),
        ("mrclam4_r3", 0.24, False),
    ],
)
def test_real_logs(shared_data, name, limit, honest):
    result = score(read_csv_folder(shared_data / name))
    assert result.rmse <= limit
    assert 0.90 <= result.coverage <= 0.995 or not honest


@pytest.mark.parametrize("filter", ["particle", "ukf", "ekf"])
@pytest.mark.slow
def test_the_comparison_filters_calibrate_as_well(shared_data, filter):
    assert score(read_csv_folder(shared_data / "plaza1"), filter).rmse <= 0.25


@pytest.mark.long
def test_order_2_is_as_good_as_a_kalman_filter(shared_data):
    log = read_csv_folder(shared_data / "woods")
    result = replay(log, settings_for(log, start_of(log)).updated({"order": 2})).score(log)
    assert result.rmse <= 0.039
    assert result.coverage >= 0.91


@pytest.mark.parametrize("filter", ["ukf", "ekf"])
def test_the_kalman_filters_need_no_start(shared_data, filter):
    log = read_csv_folder(shared_data / "labyrinth")
    assert replay(log, settings_for(log, None), filter).score(log).rmse <= 0.057


@pytest.mark.slow
def test_two_anchors(shared_data):
    log = read_csv_folder(shared_data / "plaza1")
    errors = [score(with_anchors(log, pair)).rmse for pair in itertools.combinations(log.landmarks, 2)]
    assert max(errors) <= 0.45


@pytest.mark.parametrize(("anchor", "limit"), [("0", 2.2), ("1", 2.3), ("5", 1.8), ("6", 1.3)])
@pytest.mark.slow
def test_with_one_anchor_the_radius_covers_the_error(shared_data, anchor, limit):
    result = score(with_anchors(read_csv_folder(shared_data / "plaza1"), [anchor]))
    assert result.rmse <= limit
    assert result.radius_coverage >= 0.99


def exact_means(log):
    places = np.array(list(log.landmarks.values()))[:, :2]
    model = StateSpaceModel(
        lambda x: x + 1.0,
        lambda x: np.linalg.norm(x[:, None] - places, axis=2),
        process_noise=stats.norm(0.0, 0.1),
        measurement_noise=stats.gumbel_r(0.0, 0.25),
        initial=stats.norm([-6.0, -6.0], 2.0),
    )
    exact, means = GridFilter(model, spacing=0.1), []
    for readings in np.reshape([reading.range for reading in log.ranges], (-1, len(places))):
        exact.predict()
        exact.update(readings)
        means.append(exact.mean)
    return np.array(means)


@pytest.mark.parametrize(("anchors", "limit"), [(4, 0.008), (1, 0.048)])
def test_gumbel_task_follows_the_exact_posterior_mean(anchors, limit):
    distances = []
    for seed in range(30):
        log = gumbel.gumbel_task(seed, anchors)
        means = replay(log, gumbel.SETTINGS).track.poses[-gumbel.STEPS :, :2]
        distances += np.linalg.norm(means - exact_means(log), axis=1)[4:].tolist()
    print(f"Gumbel task, {anchors} landmarks: {np.sqrt(np.mean(np.square(distances))):.4f} m")
    assert np.sqrt(np.mean(np.square(distances))) <= limit


@pytest.mark.parametrize(
    ("first", "drives", "limit"), [(200, 24, 0.02), long(200, 200, 0.02), long(400, 200, 0.02)]
)
@pytest.mark.slow
def test_the_error_radius_can_be_trusted_and_is_of_use(first, drives, limit):
    rows = []
    for seed in range(first, first + drives):
        log = random_drive(seed).log()
        track = replay(log, Settings()).track
        errors, enough = np.linalg.norm(track.errors(log.truth), axis=1), len(log.landmarks) >= 3
        rows.append([errors, track.error_radius, track.status == "tracking", (track.t > 60.0) & enough])
    errors, radii, tracking, settled = np.hstack(rows)
    tracking, settled = tracking > 0, settled > 0
    outside, share = np.mean((errors > radii)[tracking]), tracking[settled].mean()
    ratio = np.median(radii[settled]) / np.median(errors[settled])
    print(f"{drives} drives: {outside:.2%} outside, {share:.1%} tracking, radius / error {ratio:.2f}")
    assert outside < limit
    assert share >= 0.9
    assert ratio < 6.0


@pytest.mark.parametrize("hours", [0.2, long(24.0)])
@pytest.mark.slow
def test_a_long_drive_stays_finite_in_constant_memory(hours):
    drive = random_drive(3, anchors=4, duration=3600.0 * hours)
    localizer, steps = Localizer(drive.landmarks), drive.steps()
    localizer.compile()
    count, memory = int(drive.duration * drive.odometry_rate / 6), []
    for _ in range(6):
        errors, seconds = [], 0.0
        for step in itertools.islice(steps, count):
            started = time.thread_time()
            estimates = localizer.add(*step.records)
            seconds += time.thread_time() - started
            assert all(
                math.isfinite(e.x + e.y + e.yaw + e.error_radius + e.covariance.sum()) for e in estimates
            )
            if estimates and len(errors) < 1000:
                errors.append(math.dist(estimates[-1][1:3], step.truth[:2]))
        memory.append((sys.getallocatedblocks(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))
        print(f"{1e6 * seconds / count:.0f} us a step, {np.median(errors):.3f} m, blocks and kB {memory[-1]}")
        assert np.median(errors) < 0.5
    assert (np.subtract(memory[-1], memory[1]) < 5000).all()  # The interpreter caches up to 4096 names.


def test_the_scale_does_not_drift_on_a_route_that_hardly_shows_it():
    run = Trip(duration=300.0, range_rate=10.0, odometry_rate=10.0, noise=0.1).run()
    assert abs(run.localizer.calibration().settings["range_scale"]) < 0.01
    assert run.error(390.0) < 0.1

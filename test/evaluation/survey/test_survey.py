import dataclasses

import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.geometry import compose
from moment_localizer.base.records import Odometry, Range
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.survey.survey import survey as survey_of
from moment_localizer.logs.log import Log
from moment_localizer.logs.source import read_log
from moment_localizer.simulation import scenarios
from test.support.logs import with_ranges

LANDMARKS = {"a": (-3.0, 8.0, 0.0), "b": (9.0, 5.0, 2.5), "c": (7.0, -6.0, 0.0), "d": (-8.0, -4.0, 0.0)}


def survey(log, settings, poses=None):
    return survey_of([dataclasses.replace(log, truth=poses)], settings)


def align(points, targets):
    """``points`` (n, 2), turned and moved to lie closest to ``targets`` in the least-squares sense."""
    source, target = points @ [1, 1j], targets @ [1, 1j]
    turn = np.exp(1j * np.angle(np.vdot(source - source.mean(), target - target.mean())))
    moved = turn * (source - source.mean()) + target.mean()
    return np.column_stack([moved.real, moved.imag])


def drive(turn_rate, speed=0.5, drift=0.002, seconds=150, heard=lambda t, name: True, seed=0):
    """Ranges that read 5% long with 0.05 m of noise and 3% outliers, from odometry that starts elsewhere."""
    rng = np.random.default_rng(seed)
    pose, wheels, records, truth = (0.0, 0.0, 0.0), (50.0, -20.0, 2.0), [], []
    for t in np.arange(0.0, seconds, 0.25).tolist():
        for name, place in LANDMARKS.items():
            distance = 1.05 * np.linalg.norm(np.subtract(place, (*pose[:2], 0.0)))
            error = rng.normal(0.0, 0.05) + 10.0 * (rng.random() < 0.03)
            records += [Range(t, name, distance + error)] * heard(t, name)
        records.append(Odometry(t, *wheels))
        truth.append((t, *pose))
        pose = compose(pose, (speed / 4, 0.0, turn_rate(t) / 4))
        wheels = compose(wheels, (speed / 4, 0.0, (turn_rate(t) + drift) / 4))
    return Log("drive", {}, records), np.array(truth)


def figure_of_eight(t):
    return 0.125 if t // 50 % 2 else -0.125


def errors(found, aligned=False, landmarks=LANDMARKS):
    ours, true = (
        np.array(p)[:, :2]
        for p in zip(*((v.mark, landmarks[k]) for k, v in found.landmarks.items()), strict=True)
    )
    return np.linalg.norm((align(ours, true) if aligned else ours) - true, axis=1)


def test_odometry_alone_gives_positions_height_and_scale_in_the_frame_of_the_start():
    found = survey(drive(figure_of_eight)[0], Settings())
    assert list(found.landmarks) == list(LANDMARKS) and errors(found, aligned=True).max() < 0.1
    assert np.all(errors(found) < [2 * one.stddev for one in found.landmarks.values()])
    assert [one.mark[2] for one in found.landmarks.values()] == pytest.approx([0, 2.5, 0, 0], abs=0.3)
    assert (found.range_scale, found.range_noise) == pytest.approx((0.05, 0.05), abs=0.015)


def test_given_poses_give_positions_in_their_frame():
    log, truth = drive(figure_of_eight)
    found = survey(Log("", {}, log.ranges), Settings(), truth + np.array([0, 100, -50, 0]))
    moved = {name: (x + 100, y - 50) for name, (x, y, _) in LANDMARKS.items()}
    assert len(found.landmarks) == 4 and errors(found, landmarks=moved).max() < 0.1


@pytest.mark.parametrize("drift", [0.0, 0.004])
@pytest.mark.parametrize("seed", range(3))
def test_a_straight_drive_places_nothing_even_if_the_odometry_bends_it(drift, seed):
    found = survey(drive(lambda t: 0.0, 0.2, drift, seconds=100, seed=seed)[0], Settings())
    assert not found.landmarks and all("straight" in doubt for doubt in found.unplaced.values())


def test_a_parked_robot_places_nothing():
    found = survey(drive(lambda t: 0.0, speed=0.0, seconds=60)[0], Settings())
    assert set(found.unplaced.values()) == {"the robot hardly moved while it was heard"}


def test_only_the_landmarks_that_were_heard_too_little_are_left_out():
    def heard(t, name):
        return {"a": t < 1.0, "c": t > 152.0}.get(name, True)

    found = survey(drive(lambda t: figure_of_eight(t) * (t < 150), seconds=170, heard=heard)[0], Settings())
    assert list(found.landmarks) == ["b", "d"]
    assert "only" in found.unplaced["a"] and "straight" in found.unplaced["c"]


def test_a_restart_of_the_odometry_and_unusable_values_do_no_harm():
    log, _ = drive(figure_of_eight)
    records = [r._replace(x=r.x - 50.0) if isinstance(r, Odometry) and r.t > 70 else r for r in log.records]
    records[100:100] = [Odometry(5.1, np.nan, 0, 0), Odometry(9e8, 0, 0, 0), Range(5.1, "a", np.inf)]
    assert errors(survey(dataclasses.replace(log, records=records), Settings()), aligned=True).max() < 0.1


@pytest.mark.slow
def test_landmarks_first_placed_as_mirror_images_do_not_fold_a_large_site():
    site = scenarios.large_site(2, duration=240.0)
    found = survey(site.log(), Settings(tag_offset=site.sensor.tag_offset))
    assert len(found.landmarks) > 20 and not found.folded
    assert np.median(errors(found, True, site.landmarks)) < 1.0


@pytest.mark.parametrize("since", [75.0, 120.0])
def test_a_landmark_that_turns_faulty_spoils_no_other(since):
    def spoilt(reading):
        return reading._replace(range=reading.range + 4.0 * (reading.landmark == "a" and reading.t > since))

    found = survey(with_ranges(drive(figure_of_eight)[0], spoilt), Settings())
    assert found.landmarks.keys() >= set("bcd") and errors(found, aligned=True).max() < 0.15


@pytest.mark.parametrize("height", [4.0, 9.0])
def test_a_landmark_on_the_ceiling_that_the_robot_drives_under_is_placed(height):
    (log, truth), rng = drive(figure_of_eight, seconds=100), np.random.default_rng(0)
    overhead = [
        Range(t, "up", 1.05 * np.hypot(np.hypot(x - 0.5, y), height) + rng.normal(0.0, 0.05))
        for t, x, y, _ in truth.tolist()
    ]
    found = survey(Log("", {}, [*log.ranges, *overhead]), Settings(), truth)
    assert found.landmarks["up"].mark == pytest.approx((0.5, 0.0, height), abs=0.15)


def test_a_second_drive_is_found_in_the_frame_of_the_first_and_adds_its_landmarks():
    first = drive(figure_of_eight, seconds=100, heard=lambda t, name: name != "d")[0]
    second = drive(lambda t: -figure_of_eight(t), seconds=100, seed=1)[0]
    found = survey_of([first, second], Settings())
    assert list(found.landmarks) == list(LANDMARKS) and errors(found, aligned=True).max() < 0.15
    assert np.all(errors(found) < [2 * one.stddev for one in found.landmarks.values()])


def test_ranges_alone_are_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"has no odometry.*--poses"):
        survey(Log("bare", {}, drive(figure_of_eight, seconds=10)[0].ranges), Settings())


def test_millimetres_are_named():
    log, _ = drive(figure_of_eight, seconds=60)
    with pytest.raises(InputError, match=r"range_unit=0\.001"):
        survey(log, Settings(range_unit=1000.0))


def test_plaza1_within_half_a_metre(shared_data):
    log = read_log(shared_data / "plaza1")
    found = survey(Log("", {}, log.records), Settings())
    assert len(found.landmarks) == 4
    assert np.sqrt(np.mean(errors(found, True, log.landmarks) ** 2)) < 0.5

import dataclasses
import math

import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.geometry import between, compose
from moment_localizer.simulation import scenarios
from moment_localizer.simulation.kit import READINGS, Kit
from moment_localizer.simulation.sensor import SensorSettings
from moment_localizer.simulation.wheels import Wheels, arc

EXACT = {"angle_stddev": 0.0, "fix_stddev": 0.0, "gyro_bias": 0.0}


def flawless(drive, **changes):
    return dataclasses.replace(drive, sensor=SensorSettings(stddev=0.0, rate=2.0), wheels=Wheels(), **changes)


def place_at(log, t):
    return np.array([np.interp(t, log.truth[:, 0], axis) for axis in (*log.truth.T[1:3], log.truth_heights)])


def test_the_truth_is_the_same_whatever_is_carried():
    drive = scenarios.random_drive(4, duration=15.0)
    bare = Kit("none").log(drive)
    np.testing.assert_allclose(bare.truth, Kit().log(drive).truth, atol=1e-12)
    assert len(bare.records) == len(bare.ranges) > 50


@pytest.mark.parametrize("polling", [0, 8])
def test_each_kind_of_reading_follows_its_geometry(polling):
    log = Kit("none", READINGS, **EXACT).log(flawless(scenarios.flight(duration=12.0), polling=polling))
    assert all(len(stream) > 20 for stream in log.readings) and np.ptp(log.truth_heights) > 1.0
    assert [record.t for record in log.records] == sorted(record.t for record in log.records)

    def way(reading, name):
        return place_at(log, reading.t) - log.landmarks[name]

    for r in log.ranges:
        assert r.range == pytest.approx(math.hypot(*way(r, r.landmark)))
    for d in log.differences:
        assert d.difference == pytest.approx(
            math.hypot(*way(d, d.landmark)) - math.hypot(*way(d, d.reference))
        )
    for a in log.angles:
        direction = (math.cos(a.bearing), math.sin(a.bearing), math.tan(a.elevation))
        assert direction == pytest.approx(way(a, a.landmark) / math.hypot(*way(a, a.landmark)[:2]))
    for f in log.fixes:
        assert (f.x, f.y, f.z) == pytest.approx(place_at(log, f.t))


def test_two_tags_take_turns_and_turn_with_the_base():
    log = Kit(tags=2).log(flawless(scenarios.differential_drive(duration=30.0)))
    assert {r.tag_offset for r in log.ranges} == {(0.0, 0.3, 0.0), (0.0, -0.3, 0.0)}
    t, x, y, yaw = log.truth.T
    for r in log.ranges[::7]:
        base = [np.interp(r.t, t, column) for column in (x, y, np.unwrap(yaw))]
        assert r.range == pytest.approx(
            math.dist((*compose(base, r.tag_offset)[:2], 0), log.landmarks[r.landmark])
        )


def test_a_measured_twist_integrates_to_the_truth_and_commands_overstate_it():
    drive = flawless(scenarios.differential_drive(duration=30.0))
    log, commanded, pose = Kit("twist").log(drive), Kit("commanded").log(drive), drive.start
    for twist in log.twists:
        pose = compose(pose, arc(0.1 * twist.vx, 0.1 * twist.wz))
    assert pose == pytest.approx(log.truth[-1, 1:], abs=0.01) and not log.odometry
    later, told = (np.array([twist[1:3] for twist in part]) for part in (log.twists[2:], commanded.twists))
    np.testing.assert_allclose(told, later * (1.1, 1.2), atol=1e-3)


def test_on_a_ramp_the_wheels_count_the_slope_and_the_imu_feels_it():
    log = Kit(imu=True, **EXACT).log(flawless(scenarios.ramps(duration=30.0)))
    assert log.truth_heights[[0, -1]].tolist() == [0.0, 1.0] and not hasattr(log.odometry[0], "z")
    top = int(np.argmax(log.truth_heights))
    assert 0.05 < log.odometry[top].x - between(log.truth[0, 1:], log.truth[top, 1:])[0] < 0.15
    steepest = log.truth[np.argmax(np.diff(log.truth_heights)), 0]
    ahead = np.mean([imu.ax for imu in log.imu if abs(imu.t - steepest) < 0.3])
    assert ahead == pytest.approx(9.81 * math.sin(math.atan(1.5 / 5.6)), abs=0.15)
    turned = np.unwrap(log.truth[:, 3])[-1] - log.truth[0, 3]
    assert sum(imu.wz for imu in log.imu) / 50 == pytest.approx(turned, abs=0.03)


def test_a_drones_odometry_has_its_height():
    log = Kit().log(scenarios.flight(duration=15.0))
    np.testing.assert_allclose([record.z for record in log.odometry], log.truth_heights, atol=0.1)


def test_an_unknown_kit_is_refused():
    with pytest.raises(InputError, match="take one of"):
        Kit("legs")

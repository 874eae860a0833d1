"""An EKF that takes each pose as new stays honest on ``fusion_pose``. ``-s`` prints the figures."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from moment_localizer import Localizer
from moment_localizer.base.geometry import between, compose, wrap_angle
from moment_localizer.base.records import Estimate, Status
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.metrics import positions_at
from moment_localizer.logs.parameter_file import read_parameters
from moment_localizer.logs.source import read_log
from moment_localizer.ros.fusion import Thinning

CONFIG = Path(__file__).resolve().parents[2] / "config/robot_localization.yaml"
SETTINGS = Settings().updated(read_parameters(CONFIG))
STOCK, TUNED = 0.05, 0.001  # Process noise a second: robot_localization's default, and one for good wheels.


def fused(measurements, noise):
    """Rows of t, position and its covariance from a planar EKF, given estimates and their covariances."""
    rows, pose, spread, last = [], np.zeros(3), np.diag([1e6, 1e6, 10.0]), measurements[0][0]
    for estimate, covariance in measurements:
        moved = np.array(compose(pose, between(last.odometry, estimate.odometry)))
        slope = np.array([[1.0, 0.0, pose[1] - moved[1]], [0.0, 1.0, moved[0] - pose[0]], [0.0, 0.0, 1.0]])
        spread = slope @ spread @ slope.T + noise * (estimate.t - last.t) * np.eye(3)
        gain = spread @ np.linalg.inv(spread + covariance)
        pose = moved + gain @ [*(estimate[1:3] - moved[:2]), wrap_angle(estimate.yaw - moved[2])]
        spread, last = spread - gain @ spread, estimate
        rows.append([estimate.t, *pose[:2], *spread[:2, :2].flat])
    return np.array(rows)


def scores(measurements, noise, truth):
    """How often the truth lies within the EKF's 99% ellipse, and its RMS error."""
    rows = fused(measurements, noise)
    errors = rows[:, 1:3] - positions_at(truth, rows[:, 0])
    known = np.isfinite(errors[:, 0])
    errors, inverses = errors[known], np.linalg.inv(rows[known, 3:].reshape(-1, 2, 2))
    inside = np.einsum("ni,nij,nj->n", errors, inverses, errors) < 9.21
    return inside.mean(), math.sqrt(2.0 * np.square(errors).mean())


def every(estimates):
    return [(e, e.covariance) for e in estimates if e.corrected and e.status is Status.TRACKING]


def thinned(estimates):
    thinning = Thinning()
    return [(e, factor * e.covariance) for e in estimates if (factor := thinning.factor(e, SETTINGS))]


def correlation_time(estimates, truth):
    """The integral of the error's autocorrelation, up to where that falls to 0.05."""
    t = np.array([e.t for e in estimates])
    errors = np.array([e[1:3] for e in estimates]) - positions_at(truth, t)
    known, grid = np.isfinite(errors[:, 0]), np.arange(t[0], t[-1], 0.1)
    even = np.array([np.interp(grid, t[known], axis[known]) for axis in errors.T])
    even -= even.mean(axis=1, keepdims=True)
    sums = np.array([np.vdot(even[:, : len(grid) - lag], even[:, lag:]) for lag in range(1000)])
    return 0.1 * sums[: np.argmax(sums < 0.05 * sums[0])].sum() / sums[0]


@pytest.mark.parametrize("noise", [STOCK, TUNED, 1e-6])
def test_with_errors_that_last_ten_seconds_only_the_thinned_poses_keep_it_honest(noise):
    rng, error, keep, estimates = np.random.default_rng(0), np.zeros(3), math.exp(-0.2 / 10.0), []
    for t in np.arange(0.0, 1500.0, 0.2):
        error = keep * error + 0.1 * math.sqrt(1.0 - keep * keep) * rng.normal(size=3)
        estimates.append(Estimate(t, *error, 0.01 * np.eye(3), Status.TRACKING, 0.3, (0.0, 0.0, 0.0), True))
    truth = np.array([[t, 0.0, 0.0, 0.0] for t in np.arange(0.0, 1501.0, 0.2)])
    assert scores(thinned(estimates), noise, truth)[0] > 0.98 > scores(every(estimates), noise, truth)[0]


@pytest.mark.parametrize("name", ["labyrinth", "plaza1", "sweeper3"])
def test_on_real_logs(shared_data, name):
    own = shared_data / name / "settings.yaml"
    settings = Settings().updated(read_parameters(own) if own.exists() else {})
    log = read_log(shared_data / name, settings)
    estimates = Localizer(log.landmarks, settings).add(*log.records)
    lasting = correlation_time([estimate for estimate, _ in every(estimates)], log.truth)
    print(f"\n{name}: errors last {lasting:.1f} s")
    assert lasting > 1.0 / SETTINGS.fusion_rate  # Thinning alone would not do.
    for noise, least in ((STOCK, 0.98), (TUNED, 0.9)):
        before, after = (scores(choose(estimates), noise, log.truth) for choose in (every, thinned))
        print("noise {}: pose {:.1%}, {:.3f} m; fusion_pose {:.1%}, {:.3f} m".format(noise, *before, *after))
        assert after[0] >= max(least, before[0])


def test_only_corrected_poses_of_a_tracking_robot_pass_and_the_clock_may_go_back():
    sure = Estimate(100.0, 0.0, 0.0, 0.0, np.eye(3), Status.TRACKING, 0.3, (0.0, 0.0, 0.0), True)
    others = [sure._replace(status=status) for status in Status if status is not Status.TRACKING]
    assert not thinned([*others, sure._replace(corrected=False)])
    passed = thinned([sure._replace(t=t) for t in (100.0, 100.5, 101.0, 105.0, 200.0, 1.0)])
    assert [(e.t, wider[0, 0]) for e, wider in passed] == [(100, 1), (101, 20), (105, 5), (200, 1), (1, 1)]


def test_with_the_file_the_node_gives_what_the_ekf_s_section_asks_for(robot):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from rclpy.qos import qos_profile_sensor_data
    from tf2_msgs.msg import TFMessage

    from moment_localizer.messages.fields import seconds
    from test.support.robot import KNOWN_START

    ekf = yaml.safe_load(CONFIG.read_text())["ekf_map"]["ros__parameters"]
    assert np.flatnonzero(ekf["pose0_config"]).tolist() == [0, 1, 5]
    assert (np.reshape(ekf["initial_estimate_covariance"], (15, 15)).diagonal()[:2] > 1e4).all()
    node = robot.start(KNOWN_START, "--params-file", CONFIG)
    poses = robot.listen(PoseWithCovarianceStamped, ekf["pose0"], qos_profile_sensor_data)
    transforms = robot.listen(TFMessage, "/tf")
    robot.connect()
    robot.t = 100.0
    robot.wait(lambda: len(poses) >= 3, meanwhile=lambda: robot.drive(5))
    robot.located(robot.t)
    (before, last) = (seconds(message.header.stamp) for message in poses[-2:])
    plain = [message for message in robot.poses if message.header == poses[-1].header][-1]
    assert last - before == pytest.approx(1.0, abs=0.11)
    assert poses[-1].pose.covariance == pytest.approx(20.0 * plain.pose.covariance, rel=0.3, abs=1e-3)
    assert (poses[-1].header.frame_id, transforms) == (ekf["world_frame"], [])
    assert "Ignoring" not in node.output

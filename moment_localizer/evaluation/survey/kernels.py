"""The filters' models of a range and of the odometry, applied to all the readings and steps of a drive."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.intrinsics import borrowed
from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.dispatch import KINDS, RANGE, linearise
from moment_localizer.models.measurements.ranges import HARMONICS, SCALE
from moment_localizer.models.measurements.reading import READING, SLOT_SIZE, Reading
from moment_localizer.models.motions.increment import MOTION, Z, rotation_by
from moment_localizer.models.motions.odometry import TRACK, OdometryNoise, integrate, odometry_noise
from moment_localizer.models.state import POSE, YAW, X, Y
from moment_localizer.moments.linalg import assign

# A range is linearised in a state that holds the pose, its scale and its offset, and zeros for all else.
_SCALES = slice(Z, Z + HARMONICS)
_BIASES = _SCALES.stop + KINDS[RANGE].harmonics
_LEAST_VARIANCE = 1e-8  # m^2 and rad^2 added to a step's: a robot that stands has no yaw noise at all.


class Steps(NamedTuple):
    """n `Increment`s: ``step`` (n, 3), ``covariance`` and ``jacobian`` (n, 3, 3)."""

    step: np.ndarray
    covariance: np.ndarray
    jacobian: np.ndarray


class RangeMisses(NamedTuple):
    """Expected less measured ranges (m,), and their derivatives.

    Attributes:
        by_pose: (m, 3); ``by_landmark`` is (m, 3) and ``by_calibration`` (m, 2).
    """

    values: np.ndarray
    by_pose: np.ndarray
    by_landmark: np.ndarray
    by_calibration: np.ndarray


def steps_between(track: np.ndarray, keys: np.ndarray, settings: Settings) -> Steps:
    """Integrate the rows ``t, x, y, yaw`` of ``track`` from each of the rows ``keys`` to the next."""
    rows = np.zeros(len(track), TRACK)
    rows["t"], rows["x"], rows["y"], rows["yaw"] = track.T
    # `yaw_noise_factor` is a start for learning. The survey does not learn, and too low a one bends the map.
    noise = odometry_noise(settings.updated({"state": "pose"}), 1.0)
    drift, count = (settings.gyro_drift, settings.gyro_drift_stddev * settings.calibrate), len(keys) - 1
    steps = Steps(
        np.empty((count, POSE)), np.empty((count, POSE, POSE)), np.empty((count, POSE, MOTION - POSE))
    )
    _integrate_all(rows, keys, noise, *drift, steps)
    steps.covariance[:] += _LEAST_VARIANCE * np.eye(POSE)
    return steps


def range_misses(
    poses: np.ndarray, arms: np.ndarray, landmarks: np.ndarray, ranges: np.ndarray, calibration: np.ndarray
) -> RangeMisses:
    """Compare m ``ranges`` with what a sensor with this (2,) ``calibration`` should read.

    Args:
        poses: (m, 3), from which the tag lies at the complex ``arms``.
        landmarks: (m, 3) x, y and the square of the height above the tag.
    """
    mean, reading = np.zeros(_BIASES + SLOT_SIZE), np.zeros(1, READING)
    mean[_SCALES] = calibration
    reading["kind"], reading["calibration"], reading["biases"] = RANGE, _SCALES.start, _BIASES
    values, gradients = np.empty(len(ranges)), np.zeros((len(ranges), len(mean)))
    _linearise_all(poses, arms, landmarks, ranges, mean, reading[0], values, gradients)
    # The gradient by the scale is the distance d, and a square under its root moves that by 1 / (2 d).
    by_square = 0.5 * (1.0 + calibration[SCALE]) / gradients[:, _SCALES.start + SCALE]
    by_landmark = np.column_stack([-gradients[:, X], -gradients[:, Y], by_square])
    return RangeMisses(values, gradients[:, :POSE], by_landmark, gradients[:, _SCALES])


@jit
def rotations_by(yaws: np.ndarray) -> np.ndarray:
    """(n, 3, 3) what turns steps that begin at these headings into the map frame."""
    rotations = np.empty((len(yaws), POSE, POSE))
    for n in range(len(yaws)):
        assign(rotations[n], rotation_by(yaws[n]))
    return rotations


@jit
def _integrate_all(
    track: np.ndarray, keys: np.ndarray, noise: OdometryNoise, drift: float, drift_stddev: float, steps: Steps
) -> None:
    for n in range(len(keys) - 1):
        rows = track[: keys[n + 1] + 1]  # The start is sought from the last row back.
        increment = integrate(rows, rows[keys[n]].t, rows[-1].t, noise, drift, drift_stddev)
        assign(steps.step[n], increment.step)
        assign(steps.covariance[n], increment.covariance)
        assign(steps.jacobian[n], increment.jacobian)


@jit
def _linearise_all(
    poses: np.ndarray,
    arms: np.ndarray,
    landmarks: np.ndarray,
    ranges: np.ndarray,
    mean: np.ndarray,
    reading: Reading,
    values: np.ndarray,
    gradients: np.ndarray,
) -> None:
    mean, gradients = borrowed((mean, gradients))
    for n in range(len(ranges)):
        mean[X], mean[Y], mean[YAW] = poses[n, X], poses[n, Y], poses[n, YAW]
        reading.x, reading.y, reading.height = landmarks[n, 0], landmarks[n, 1], math.sqrt(landmarks[n, 2])
        reading.arm_x, reading.arm_y, reading.value = arms[n].real, arms[n].imag, ranges[n]
        values[n] = -linearise(mean, reading, gradients[n])[0]

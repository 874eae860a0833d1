"""Move the state by an odometry increment: ``x' = x + R(yaw) step + A (x - m) + noise``.

``step`` is the increment corrected by the mean calibration. With ``D = d pose / d k``, the term ``A = D K``
gives each pose its own calibration, and ``D P D'``, for what the pose does not reveal of ``k``, joins the
noise.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import jit
from moment_localizer.models.odometry import COVARIANCE, DERIVATIVE, STEP
from moment_localizer.models.state import DRIFT, change_to_points, regression
from moment_localizer.moments.linalg import product, transposed


class Motion(NamedTuple):
    """An increment as one hypothesis sees it.

    Attributes:
        step: (3,) in the base frame.
        coupling: (3, 3) ``A``.
        noise: (3, 3) covariance, in the map frame.
        hidden: (3, D) the noise's covariance with the state, ``D P``.
        slopes: The state's `regression` on the pose.
    """

    step: np.ndarray
    coupling: np.ndarray
    noise: np.ndarray
    hidden: np.ndarray
    slopes: np.ndarray


@jit
def motion_of(mean: np.ndarray, covariance: np.ndarray, increment: np.ndarray) -> Motion:
    """Calibrate an increment and turn it into the map frame."""
    rotation, step = np.zeros((3, 3)), increment[STEP].copy()
    rotation[1, 0], rotation[0, 0] = sincos(mean[2])
    rotation[0, 1], rotation[1, 1], rotation[2, 2] = -rotation[1, 0], rotation[0, 0], 1.0
    derivative = product(rotation, increment[DERIVATIVE : DERIVATIVE + 3])
    noise = product(product(rotation, increment[COVARIANCE : COVARIANCE + 3]), transposed(rotation))
    slopes, coupling = regression(covariance), np.zeros((3, 3))
    hidden = product(derivative, covariance[DRIFT : DRIFT + 3])
    for a in range(3):
        for b in range(3):
            step[a] += increment[DERIVATIVE + a, b] * mean[DRIFT + b]
            for c in range(3):
                coupling[a, b] += derivative[a, c] * slopes[b, DRIFT + c]
            for i in range(len(mean)):
                hidden[a, i] -= coupling[a, b] * covariance[b, i]
        for b in range(3):
            for c in range(3):
                noise[a, b] += hidden[a, DRIFT + c] * derivative[b, c]
    return Motion(step, coupling, noise, hidden, slopes)


@jit
def move_points(
    mean: np.ndarray, covariance: np.ndarray, motion: Motion, points: np.ndarray, masses: np.ndarray
) -> None:
    """Move (3, N) ``points`` without the noise, and the state with it. ``masses`` (N,) sum to one.

    The slope of the motion is its regression over the points, so nothing is differentiated.
    """
    (ahead, left, turn), mean_x, mean_y, mean_yaw = motion.step, mean[0], mean[1], mean[2]
    (a00, a01, a02), (a10, a11, a12), (a20, a21, a22) = (
        motion.coupling[0],
        motion.coupling[1],
        motion.coupling[2],
    )
    mean_sin, mean_cos = sincos(mean_yaw)
    xs, ys, yaws = points[0], points[1], points[2]
    sx = sy = sw = cx = cy = cw = 0.0
    for n in range(len(masses)):
        x, y, w = xs[n] - mean_x, ys[n] - mean_y, yaws[n] - mean_yaw
        sin, cos = sincos(yaws[n])
        xs[n] += cos * ahead - sin * left + a00 * x + a01 * y + a02 * w
        ys[n] += sin * ahead + cos * left + a10 * x + a11 * y + a12 * w
        yaws[n] += turn + a20 * x + a21 * y + a22 * w
        s, c = masses[n] * (sin - mean_sin), masses[n] * (cos - mean_cos)
        sx, sy, sw, cx, cy, cw = sx + s * x, sy + s * y, sw + s * w, cx + c * x, cy + c * y, cw + c * w
    cross, with_sin, with_cos = product(motion.coupling, covariance[:3]), (sx, sy, sw), (cx, cy, cw)
    change = change_to_points(mean, covariance, points, masses, masses)
    for b in range(3):
        cross[0, b] += with_cos[b] * ahead - with_sin[b] * left
        cross[1, b] += with_sin[b] * ahead + with_cos[b] * left
    _carry(mean, covariance, motion, cross, change)


@jit
def move_linearised(mean: np.ndarray, covariance: np.ndarray, motion: Motion) -> None:
    """Move the state along the motion's tangent at the mean."""
    (ahead, left, turn), sin, cos = motion.step, math.sin(mean[2]), math.cos(mean[2])
    change, tangent = np.zeros((5, 4)), motion.coupling.copy()
    change[4, 0], change[4, 1], change[4, 2] = cos * ahead - sin * left, sin * ahead + cos * left, turn
    tangent[0, 2] -= change[4, 1]
    tangent[1, 2] += change[4, 0]
    cross = product(tangent, covariance[:3])
    for a in range(3):
        for b in range(3):
            change[a, b] = cross[a, b] + cross[b, a]
            for c in range(3):
                change[a, b] += cross[a, c] * tangent[b, c]
    _carry(mean, covariance, motion, cross, change)


@jit
def _carry(
    mean: np.ndarray, covariance: np.ndarray, motion: Motion, cross: np.ndarray, change: np.ndarray
) -> None:
    """Apply the pose's ``change``, given the covariance ``cross`` of its displacement with the old pose."""
    for a in range(3):
        mean[a] += change[4, a]
        for b in range(a + 1):
            covariance[a, b] = covariance[b, a] = covariance[a, b] + change[a, b] + motion.noise[a, b]
        for i in range(3, len(mean)):
            total = covariance[a, i] + motion.hidden[a, i]
            for b in range(3):
                total += cross[a, b] * motion.slopes[b, i]
            covariance[a, i] = covariance[i, a] = total

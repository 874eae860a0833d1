"""Move the state by an increment: ``x' = x + R(yaw) step + A (x - m) + noise``.

``step`` is corrected by the mean calibration, and a velocity adds to it. With ``D = d pose / d k``, the term
``A = D K`` gives each pose its own calibration, and ``D P D'``, for what the pose does not reveal of ``k``,
joins the noise.
"""

from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner, jit
from moment_localizer.models.state import POSE, YAW, X, Y, change_to_points, regression
from moment_localizer.moments.linalg import assign, dot, product, transposed

MOTION = POSE + 3
"""The entries of the state before this one are the pose, and the calibration of its source of motion."""

DELAY, VX, VY, Z, VZ = range(MOTION, MOTION + 5)
"""The time by which readings are stamped late; the velocity in the map frame; the height and its rate.

The velocity is 0 while a source reports the motion. The last two exist only if the height is estimated.
"""


class Increment(NamedTuple):
    """What a source of motion gives, in the frame of the base at its start.

    Attributes:
        step: (3,) ahead, left and turn; ``covariance`` (3, 3) is that of its noise.
        jacobian: (3, 3) its derivative by the motion's calibration.
        reach: s, the factor on the velocity. A gait sets it.
        duration: s; ``travelled`` is the way that a tag has gone meanwhile, m.
        blind: The seconds in which no source told the way; ``unsteered`` are those in which none told the
            turn.
        speed_x: With ``speed_y``, the last velocity that a source gave before that.
        rise: The step in height, and ``rise_variance`` its noise. ``rolled`` is the way for which none is
            known.
    """

    step: np.ndarray
    covariance: np.ndarray
    jacobian: np.ndarray
    reach: float
    duration: float
    travelled: float
    blind: float = 0.0
    unsteered: float = 0.0
    speed_x: float = 0.0
    speed_y: float = 0.0
    rise: float = 0.0
    rise_variance: float = 0.0
    rolled: float = 0.0


class Transition(NamedTuple):
    """An increment as one hypothesis sees it.

    Attributes:
        step: (3,) calibrated, in the base frame; ``coupling`` (3, 3) is ``A``.
        noise: (3, 3) covariance, in the map frame; ``hidden`` (3, D) is that with the state, ``D P``.
        slopes: The state's `regression` on the pose.
        glide_x: With ``glide_y``, what the mean velocity adds, in the map frame.
    """

    step: np.ndarray
    coupling: np.ndarray
    noise: np.ndarray
    hidden: np.ndarray
    slopes: np.ndarray
    glide_x: float = 0.0
    glide_y: float = 0.0


@jit
def rotation_by(yaw: float) -> np.ndarray:
    """(3, 3) what turns a step from the base frame into the map frame."""
    rotation = np.zeros((POSE, POSE))
    rotation[Y, X], rotation[X, X] = sincos(yaw)
    rotation[X, Y], rotation[Y, Y], rotation[YAW, YAW] = -rotation[Y, X], rotation[X, X], 1.0
    return rotation


@inner
def _calibrated(mean: np.ndarray, increment: Increment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The corrected step; and ``D`` and the noise's covariance, both in the map frame."""
    rotation, step = rotation_by(mean[YAW]), increment.step.copy()
    for a in range(POSE):
        step[a] += dot(increment.jacobian[a], mean[POSE:MOTION])
    noise = product(product(rotation, increment.covariance), transposed(rotation))
    turned, jacobian = product(rotation, increment.jacobian), np.zeros((POSE, Z - POSE))
    for a in range(POSE):
        assign(jacobian[a, : MOTION - POSE], turned[a])
    jacobian[X, VX - POSE] = jacobian[Y, VY - POSE] = increment.reach
    return step, jacobian, noise


@inner
def transition_of(mean: np.ndarray, covariance: np.ndarray, increment: Increment) -> Transition:
    """What `move_points` takes."""
    step, jacobian, noise = _calibrated(mean, increment)
    slopes, coupling = regression(covariance), np.zeros((POSE, POSE))
    hidden = product(jacobian, covariance[POSE:Z])
    for a in range(POSE):
        for c in range(POSE, Z):
            for b in range(POSE):
                coupling[a, b] += jacobian[a, c - POSE] * slopes[b, c]
        for b in range(POSE):
            for i in range(len(mean)):
                hidden[a, i] -= coupling[a, b] * covariance[b, i]
        for b in range(POSE):
            for c in range(POSE, Z):
                noise[a, b] += hidden[a, c] * jacobian[b, c - POSE]
    return Transition(
        step, coupling, noise, hidden, slopes, increment.reach * mean[VX], increment.reach * mean[VY]
    )


@jit
def move_points(
    mean: np.ndarray, covariance: np.ndarray, motion: Transition, points: np.ndarray, masses: np.ndarray
) -> None:
    """Move (3, N) ``points`` without the noise, and the state with it. ``masses`` (N,) sum to one.

    The slope of the motion is its regression over the points, so nothing is differentiated.
    """
    (ahead, left, turn), mean_x, mean_y, mean_yaw = motion.step, mean[X], mean[Y], mean[YAW]
    (xx, xy, xw), (yx, yy, yw), (wx, wy, ww) = motion.coupling[X], motion.coupling[Y], motion.coupling[YAW]
    (mean_sin, mean_cos), xs, ys, yaws = sincos(mean_yaw), points[X], points[Y], points[YAW]
    sx = sy = sw = cx = cy = cw = 0.0
    for n in range(len(masses)):
        x, y, w = xs[n] - mean_x, ys[n] - mean_y, yaws[n] - mean_yaw
        sin, cos = sincos(yaws[n])
        xs[n] += motion.glide_x + cos * ahead - sin * left + xx * x + xy * y + xw * w
        ys[n] += motion.glide_y + sin * ahead + cos * left + yx * x + yy * y + yw * w
        yaws[n] += turn + wx * x + wy * y + ww * w
        s, c = masses[n] * (sin - mean_sin), masses[n] * (cos - mean_cos)
        sx, sy, sw, cx, cy, cw = sx + s * x, sy + s * y, sw + s * w, cx + c * x, cy + c * y, cw + c * w
    cross, with_sin, with_cos = product(motion.coupling, covariance[:POSE]), (sx, sy, sw), (cx, cy, cw)
    for b in range(POSE):
        cross[X, b] += with_cos[b] * ahead - with_sin[b] * left
        cross[Y, b] += with_sin[b] * ahead + with_cos[b] * left
    change = change_to_points(mean, covariance, points, masses, masses)
    for a in range(POSE):  # ``cross`` is the covariance of the displacement with the old pose.
        mean[a] += change.mean[a]
        for b in range(a + 1):
            covariance[a, b] += change.covariance[a, b] + motion.noise[a, b]
            covariance[b, a] = covariance[a, b]
        for i in range(POSE, len(mean)):
            total = covariance[a, i] + motion.hidden[a, i]
            for b in range(POSE):
                total += cross[a, b] * motion.slopes[b, i]
            covariance[a, i] = covariance[i, a] = total


@inner
def move_linearised(mean: np.ndarray, covariance: np.ndarray, increment: Increment) -> None:
    """Move the state along the motion's tangent ``F`` at the mean: ``C' = F C F' + noise``."""
    (sin, cos), own, of = sincos(mean[YAW]), increment.covariance, increment.jacobian
    ahead, left, turn = _steps(of, (mean[POSE], mean[POSE + 1], mean[POSE + 2]))
    ahead, left, turn = ahead + increment.step[X], left + increment.step[Y], turn + increment.step[YAW]
    x, y, reach = cos * ahead - sin * left, sin * ahead + cos * left, increment.reach
    mean[X], mean[Y], mean[YAW] = (
        mean[X] + x + reach * mean[VX],
        mean[Y] + y + reach * mean[VY],
        mean[YAW] + turn,
    )
    for side in range(2):  # Multiply by ``F'`` and transpose, twice.
        for i in range(POSE if side else len(mean)):
            row, yaw = covariance[i], covariance[i, YAW]
            ahead, left, turn = _steps(of, (row[POSE], row[POSE + 1], row[POSE + 2]))
            row[X] += cos * ahead - sin * left - y * yaw + reach * row[VX]
            row[Y] += sin * ahead + cos * left + x * yaw + reach * row[VY]
            row[YAW] += turn
        for a in range(POSE):
            for i in range(a + 1, POSE):
                covariance[a, i], covariance[i, a] = covariance[i, a], covariance[a, i]
            for i in range(POSE, POSE if side else len(mean)):
                covariance[a, i] = covariance[i, a]
    rotation = (cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)
    for a in range(POSE):
        ahead, left, turn = _steps(own, rotation[a])
        for b in range(a + 1):
            along_x, along_y, along_yaw = rotation[b]
            covariance[a, b] += along_x * ahead + along_y * left + along_yaw * turn
            covariance[b, a] = covariance[a, b]


@inner
def _steps(matrix: np.ndarray, vector: tuple[float, float, float]) -> tuple[float, float, float]:
    """``matrix vector`` for three entries, with no array to allocate."""
    a, b, c = vector
    return (
        matrix[X, X] * a + matrix[X, Y] * b + matrix[X, YAW] * c,
        matrix[Y, X] * a + matrix[Y, Y] * b + matrix[Y, YAW] * c,
        matrix[YAW, X] * a + matrix[YAW, Y] * b + matrix[YAW, YAW] * c,
    )

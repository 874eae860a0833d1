"""FilterPy's UKF and GTSAM's iSAM2, as filters inside our `Localizer`.

So they get our input checks, odometry increments, motion noise and start. Neither learns a calibration. Each
is handed the one that the moment filter has learned by the end of the same log, which favours it twice: it
carries only the pose, and it knows from the first range what our filters have to find out. Both weigh ranges
by Huber's rule wherever our filters allow for faults, and both give a covariance at every step.
"""

import abc
import functools
import importlib.util
import math
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.cases import Case
from moment_localizer.evaluation.replay import replay
from moment_localizer.filters.robot.filter import Birth, RobotFilter
from moment_localizer.filters.robot.weighing import INNOVATION
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.measurements.ranges import OFFSET, SCALE
from moment_localizer.models.motions.increment import MOTION, Increment
from moment_localizer.models.state import POSE

_HUBER = 1.345  # deviations
_LAG = 10.0  # poses
_FLOOR = 1e-8 * np.eye(3)  # A robot that stands has no yaw noise, and neither library takes that.
_FIELDS = ["kind", "x", "y", "height", "arm_x", "arm_y", "value", "calibration", "bias_mean"]
_NO_NEWS = np.array([(0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0)], INNOVATION)


class _Range(NamedTuple):
    """A reading's place, height and arm, and its distance once the calibration is taken out."""

    x: float
    y: float
    height: float
    arm_x: float
    arm_y: float
    distance: float


class _Rival(RobotFilter, abc.ABC):
    """One Gaussian over the pose. The range noise is a normal law with the mean and variance of ours."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout)
        parts, stddev = self.model.parts[RANGE], settings.range_stddev
        self._shift = stddev * parts["weight"] @ parts["mean"]
        square = stddev**2 * parts["weight"] @ (parts["mean"] ** 2 + parts["stddev"] ** 2)
        self._variance = square - self._shift**2 + (settings.wandering_bias_ratio * stddev) ** 2
        self._robust = settings.range_fault_weight > 0.0
        self._mean, self._covariance, *_ = self.state(0)

    def add(self, births: list[Birth]) -> None:
        self.mixture.weights[0] = 0.0
        super().add([max(births, key=lambda birth: birth.weight)])
        self._begin()
        self._covariance[POSE:, POSE:] = 0.0

    def extend(self, size: int) -> None:
        """It keeps nothing for a landmark."""

    def step(self, increment: Increment, readings: np.ndarray) -> np.ndarray:
        mean, ranges = self._mean, []
        for kind, x, y, height, arm_x, arm_y, value, first, bias in readings[_FIELDS].tolist():
            if kind == RANGE:
                distance = (value - self._shift - mean[first + OFFSET] - bias) / (1.0 + mean[first + SCALE])
                ranges.append(_Range(x, y, height, arm_x, arm_y, distance))
        move = increment.step + increment.jacobian @ mean[POSE:MOTION] if increment.duration > 0.0 else None
        try:
            mean[:POSE], self._covariance[:POSE, :POSE] = self._advance(
                move, increment.covariance + _FLOOR, ranges
            )
        except (RuntimeError, ValueError):  # A singular system. NaN makes the `Localizer` search afresh.
            mean[:POSE] = math.nan
        return _NO_NEWS.repeat(len(readings))

    @abc.abstractmethod
    def _begin(self) -> None:
        """Start the library's filter from the pose and its covariance."""

    @abc.abstractmethod
    def _advance(
        self, move: np.ndarray | None, noise: np.ndarray, ranges: list[_Range]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pose and covariance after these ranges and a move, whose ``noise`` is in its first frame."""


class _FilterPy(_Rival):
    def _begin(self) -> None:
        from filterpy.kalman import JulierSigmaPoints, UnscentedKalmanFilter

        self._ukf = UnscentedKalmanFilter(3, 1, 1.0, _distances, _moved, JulierSigmaPoints(3))
        self._ukf.x, self._ukf.P = self._mean[:3].copy(), self._covariance[:3, :3] + _FLOOR

    def _advance(
        self, move: np.ndarray | None, noise: np.ndarray, ranges: list[_Range]
    ) -> tuple[np.ndarray, np.ndarray]:
        ukf, rows, distances = self._ukf, ranges, [each.distance for each in ranges]
        if move is None:
            ukf.sigmas_f = ukf.points_fn.sigma_points(ukf.x, ukf.P)
        else:
            turn = _rotation(ukf.x[2])
            ukf.Q = turn @ noise @ turn.T
            ukf.predict(move=move.tolist())
        if rows:
            variances = np.full(len(rows), self._variance)
            if self._robust:
                errors = np.abs(np.subtract(distances, _distances(ukf.x, rows)))
                limit = _HUBER * math.sqrt(self._variance + 0.5 * (ukf.P[0, 0] + ukf.P[1, 1]))
                variances *= np.maximum(errors / limit, 1.0)
            ukf.update(np.array(distances), np.diag(variances), rows=rows)
        return ukf.x, ukf.P


class _Isam2(_Rival):
    """A pose for each range time, with GTSAM's own factors, so that none calls back into Python.

    Old poses are marginalised. With all of them kept, a step's cost grows with the drive.
    """

    def _begin(self) -> None:
        import gtsam

        self._gtsam, self._isam, self._key = gtsam, gtsam.IncrementalFixedLagSmoother(_LAG), 0
        self._graph, self._values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self._places: dict[tuple[float, float], int] = {}
        self._pose, models = gtsam.Pose2(*self._mean[:3]), gtsam.noiseModel
        self._noise: Any = models.Isotropic.Variance(1, self._variance)
        if self._robust:
            self._noise = models.Robust.Create(models.mEstimator.Huber.Create(_HUBER), self._noise)
        prior = self._gaussian(self._covariance[:3, :3] + _FLOOR, self._mean[2])
        self._graph.add(gtsam.PriorFactorPose2(0, self._pose, prior))
        self._values.insert(0, self._pose)

    def _gaussian(self, covariance: np.ndarray, yaw: float) -> Any:
        """GTSAM wants a pose's noise in that pose's own frame, which is turned by ``yaw``."""
        turn = _rotation(yaw)
        return self._gtsam.noiseModel.Gaussian.Covariance(turn.T @ covariance @ turn)

    def _advance(
        self, move: np.ndarray | None, noise: np.ndarray, ranges: list[_Range]
    ) -> tuple[np.ndarray, np.ndarray]:
        gtsam, graph, values = self._gtsam, self._graph, self._values
        if move is not None:
            step, self._key = gtsam.Pose2(*move), self._key + 1
            graph.add(
                gtsam.BetweenFactorPose2(self._key - 1, self._key, step, self._gaussian(noise, move[2]))
            )
            values.insert(self._key, self._pose.compose(step))
        for row in ranges:
            place = row.x, row.y
            if place not in self._places:
                self._places[place] = key = gtsam.symbol("l", len(self._places))
                values.insert(key, np.array(place))
                graph.add(gtsam.PriorFactorPoint2(key, place, gtsam.noiseModel.Isotropic.Sigma(2, 1e-4)))
            flat, arm = (
                math.sqrt(max(row.distance**2 - row.height**2, 0.0)),
                gtsam.Pose2(row.arm_x, row.arm_y, 0),
            )
            graph.add(
                gtsam.RangeFactorWithTransform2D(self._key, self._places[place], flat, self._noise, arm)
            )
        self._isam.update(
            graph, values, dict.fromkeys([*values.keys(), *self._places.values()], float(self._key))
        )
        graph.resize(0)
        values.clear()
        self._pose = pose = self._isam.calculateEstimatePose2(self._key)
        turn = _rotation(pose.theta())
        covariance = turn @ self._isam.marginalCovariance(self._key) @ turn.T
        return np.array([pose.x(), pose.y(), pose.theta()]), covariance


def _rotation(yaw: float) -> np.ndarray:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def _moved(pose: np.ndarray, _: float, move: list[float]) -> tuple[float, float, float]:
    (x, y, yaw), (ahead, left, turn) = pose.tolist(), move
    cos, sin = math.cos(yaw), math.sin(yaw)
    return x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + turn


def _distances(pose: np.ndarray, rows: list[_Range]) -> list[float]:
    x, y, yaw = pose.tolist()
    cos, sin = math.cos(yaw), math.sin(yaw)
    return [
        math.hypot(
            x + cos * row.arm_x - sin * row.arm_y - row.x,
            y + sin * row.arm_x + cos * row.arm_y - row.y,
            row.height,
        )
        for row in rows
    ]


RIVALS: dict[str, type[_FilterPy | _Isam2]] = {"filterpy": _FilterPy, "gtsam": _Isam2}
"""By the name of the package that each needs."""


@functools.cache
def installed() -> tuple[str, ...]:
    return tuple(name for name in RIVALS if importlib.util.find_spec(name))


def localizer_with(rival: str, case: Case) -> Localizer:
    """A `Localizer` whose filter is this rival, calibrated by a run of the moment filter over the case."""
    log, settings = case
    learned = replay(log, settings).calibration
    assert learned is not None
    fixed = {name: learned.settings[name] for name in ("range_stddev", "yaw_noise_factor")}
    settings = settings.updated({**fixed, "recovery": False, "learn_yaw_noise": False})
    localizer = Localizer(log.landmarks, settings, "ekf", learned)
    localizer._belief.filter = RIVALS[rival](settings, localizer._belief.layout)
    return localizer

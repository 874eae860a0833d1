"""The least-squares problem of a survey, and its Levenberg-Marquardt solver.

The unknowns are the key poses and a vector of constants: range scale, range offset, gyro drift and turn
scale, then for each landmark x, y and the square ``q`` of its height above the tag. The residuals are

    range:  what the filters' model expects, less what was measured         under Huber's loss
    step:   the step between two key poses, less the calibrated increment   likewise
    prior:  each constant less its prior mean

The odometry's metre is the ruler: a drive cannot tell its scale from that of the ranges. The poses form a
chain, so their block of the normal equations is banded. Eliminating it leaves a small dense system over the
constants, whose inverse is their covariance, and the cost is linear in the length of the drive.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.survey.drive import KeyPoses, plane
from moment_localizer.evaluation.survey.kernels import range_misses, rotations_by
from moment_localizer.models.motions import odometry
from moment_localizer.models.state import POSE, YAW, X, Y

SCALE, OFFSET, DRIFT, TURN, LANDMARKS = range(5)
"""Places in the vector of constants."""

HUBER = 1.345
_STEP_HUBER = 3.0  # Wheels slip.
_HEIGHT_PRIOR = (0.0, 9.0)  # Mean and deviation of q, m^2: up to about 4 m.
_FIXED = 1e-6  # The prior deviation of a constant that is given.
_ANYWHERE = 1e4  # m
_COLUMNS_AT_ONCE = 200

_Derivatives = list[tuple[np.ndarray | int, np.ndarray]]


class Solution(NamedTuple):
    """``poses`` (n, 3), and the vector of constants."""

    poses: np.ndarray
    constants: np.ndarray

    @property
    def landmarks(self) -> np.ndarray:
        """A view (k, 3) of x, y and q."""
        return self.constants[LANDMARKS:].reshape(-1, 3)


class _Rows(NamedTuple):
    """Residuals in units of their deviation, each with its derivatives as pairs of columns and values."""

    values: np.ndarray
    weights: np.ndarray
    cost: float
    derivatives: _Derivatives


class Graph:
    """The problem for one drive.

    Args:
        poses_known: The drive's poses are right, so that only the constants are sought.
        height: The z of all landmarks, if known.

    Attributes:
        noise: The deviation of a range.
        trust: (m,) each range's weight, 0 to 1. It starts at 0: a range counts once its landmark is placed.
    """

    def __init__(self, drive: KeyPoses, settings: Settings, poses_known: bool, height: float | None) -> None:
        self.drive, self.poses_known = drive, poses_known
        self.noise = settings.range_stddev
        self.trust = np.zeros(len(drive.range))
        self._by_calibration = drive.steps.jacobian[:, :, [odometry.DRIFT, odometry.TURN_SCALE]]
        self._whitening = np.linalg.inv(np.linalg.cholesky(drive.steps.covariance))
        names = ("range_scale", "range_offset", "gyro_drift", "turn_scale")
        priors = [
            (getattr(settings, n), getattr(settings, f"{n}_stddev") * settings.calibrate) for n in names
        ]
        square = _HEIGHT_PRIOR if height is None else ((height - np.median(drive.height)) ** 2, 0.0)
        priors += [(0.0, _ANYWHERE), (0.0, _ANYWHERE), square] * len(drive.names)
        self._means, deviations = np.array(priors).T
        self._precisions = np.maximum(deviations, _FIXED) ** -2.0

    def start(self) -> Solution:
        return Solution(self.drive.poses.copy(), self._means.copy())

    def dead_reckon(self, state: Solution, first: int, end: int) -> None:
        """Continue the poses from ``first`` up to ``end`` with the corrected odometry."""
        steps = self._corrected(state, slice(first, end - 1))
        yaws = state.poses[first, YAW] + np.cumsum(steps[:, YAW]) - steps[:, YAW]
        moves = np.einsum("nab,nb->na", rotations_by(yaws), steps)
        state.poses[first + 1 : end] = state.poses[first] + np.cumsum(moves, axis=0)

    def readings(self, first: int, end: int) -> np.ndarray:
        """The ranges that hang on the poses from ``first`` up to ``end``."""
        return np.arange(*np.searchsorted(self.drive.pose, [first, end]))

    def tags(self, state: Solution, readings: np.ndarray) -> np.ndarray:
        poses = state.poses[self.drive.pose[readings]]
        return plane(poses) + self.drive.arm[readings] * np.exp(1j * poses[:, 2])

    def residuals(self, state: Solution, readings: np.ndarray) -> np.ndarray:
        """Predicted less measured range, m."""
        return self._range_rows(state, readings, 0, 0).values * self.noise

    def turn_misses(self, state: Solution, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        """By how much each step turns further than the corrected odometry, and the deviation of that."""
        which = slice(first, end - 1)
        misses = np.diff(state.poses[first:end, YAW]) - self._corrected(state, which)[:, YAW]
        return misses, np.sqrt(self.drive.steps.covariance[which, YAW, YAW])

    def solve(
        self,
        state: Solution,
        first: int,
        end: int,
        *,
        constants: bool = True,
        tolerance: float = 0.1,
        iterations: int = 60,
    ) -> tuple[Solution, float]:
        """Improve the poses after ``first`` and before ``end``, and perhaps the constants; with the cost."""
        rows, cost = self._evaluate(state, first, end)
        damping = 1e-6
        for _ in range(iterations):
            trial = self._step(state, rows, first, end, constants, damping)
            trial_rows, trial_cost = self._evaluate(trial, first, end)
            gain = cost - trial_cost
            if gain > 0.0:
                state, rows, cost = trial, trial_rows, trial_cost
            damping = damping / 10.0 if gain > 0.0 else max(damping * 30.0, 1e-5)
            if abs(gain) < tolerance:
                break
        return state, cost

    def level(self, state: Solution, landmarks: np.ndarray) -> None:
        """Hold ``landmarks`` at the height of the tag from now on."""
        squares = LANDMARKS + 2 + 3 * landmarks
        state.constants[squares] = self._means[squares] = 0.0
        self._precisions[squares] = _FIXED**-2

    def covariances(self, state: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Of the constants: whatever the poses are, and if they are right."""
        end = len(state.poses)
        banded, coupling, block, _ = self._normal_equations(self._evaluate(state, 0, end)[0], 0, end)
        dense = block.toarray() + np.diag(self._precisions)
        given = np.linalg.inv(dense)
        if self.poses_known or end < 2:
            return given, given
        return np.linalg.inv(_eliminate(_factor(banded), coupling, dense)), given

    def _corrected(self, state: Solution, which: slice) -> np.ndarray:
        return self.drive.steps.step[which] + self._by_calibration[which] @ state.constants[[DRIFT, TURN]]

    def _evaluate(self, state: Solution, first: int, end: int) -> tuple[list[_Rows], float]:
        readings = self.readings(first, end)
        rows = [self._range_rows(state, readings[self.trust[readings] > 0.0], first, end)]
        rows += [] if self.poses_known else [self._step_rows(state, first, end)]
        prior = 0.5 * self._precisions @ (state.constants - self._means) ** 2
        return rows, sum(part.cost for part in rows) + prior

    def _range_rows(self, state: Solution, readings: np.ndarray, first: int, end: int) -> _Rows:
        """Columns count the poses from ``first`` up to ``end``, three each, and then the constants."""
        drive, pose, landmark = self.drive, self.drive.pose[readings], self.drive.landmark[readings]
        values, *slopes = range_misses(
            state.poses[pose],
            drive.arm[readings],
            state.landmarks[landmark],
            drive.range[readings],
            state.constants[[SCALE, OFFSET]],
        )
        rest = 3 * (end - first)
        columns = 3 * (pose - first), rest + LANDMARKS + 3 * landmark, rest + SCALE
        derivatives = _by_column(columns, [each / self.noise for each in slopes])
        return _robust(values / self.noise, HUBER, self.trust[readings], derivatives)

    def _step_rows(self, state: Solution, first: int, end: int) -> _Rows:
        """Three rows a step, which is compared in the frame of its start, where its noise is given."""
        which, poses = slice(first, end - 1), state.poses[first:end]
        into_base, whitening = rotations_by(-poses[:-1, YAW]), self._whitening[which]
        seen = np.einsum("nab,nb->na", into_base, np.diff(poses, axis=0))
        values = np.einsum("nab,nb->na", whitening, seen - self._corrected(state, which))
        by_start = -into_base
        by_start[:, X, YAW], by_start[:, Y, YAW] = seen[:, Y], -seen[:, X]
        own = np.repeat(POSE * np.arange(len(seen)), POSE)
        slopes = [whitening @ each for each in (by_start, into_base, -self._by_calibration[which])]
        columns = own, own + POSE, POSE * (end - first) + DRIFT
        derivatives = _by_column(columns, [each.reshape(-1, each.shape[2]) for each in slopes])
        return _robust(values.ravel(), _STEP_HUBER, 1.0, derivatives)

    def _normal_equations(
        self, rows: list[_Rows], first: int, end: int
    ) -> tuple[np.ndarray, sparse.spmatrix, sparse.spmatrix, np.ndarray]:
        """The bands of the poses' block, its coupling with the constants, their block, and the gradient."""
        rest = 3 * (end - first)
        entries, begin = [], 0
        for part in rows:
            numbers, roots = begin + np.arange(len(part.values)), np.sqrt(part.weights)
            entries += [(roots * v, numbers, np.broadcast_to(c, v.shape)) for c, v in part.derivatives]
            begin += len(numbers)
        values, row, column = map(np.concatenate, zip(*entries, strict=True))
        jacobian = sparse.csc_matrix((values, (row, column)), shape=(begin, rest + len(self._means)))[:, 3:]
        hessian, rest = (jacobian.T @ jacobian).tocsc(), rest - 3  # The first pose stays where it is.
        banded = np.zeros((6, rest))
        for band in range(min(6, rest)):
            banded[band, : rest - band] = hessian.diagonal(-band)[: rest - band]
        gradient = jacobian.T @ np.concatenate([np.sqrt(part.weights) * part.values for part in rows])
        return banded, hessian[:rest, rest:], hessian[rest:, rest:], gradient

    def _step(
        self, state: Solution, rows: list[_Rows], first: int, end: int, constants: bool, damping: float
    ) -> Solution:
        banded, coupling, block, gradient = self._normal_equations(rows, first, end)
        of_poses, of_constants = np.split(gradient, [banded.shape[1]])
        banded[0] *= 1.0 + damping
        factor = None if self.poses_known or end - first < 2 else _factor(banded)
        new = Solution(state.poses.copy(), state.constants.copy())
        if constants:
            of_constants = of_constants + self._precisions * (state.constants - self._means)
            dense = block.toarray() + np.diag(self._precisions + damping * block.diagonal())
            if factor:
                dense = _eliminate(factor, coupling, dense)
                of_constants -= coupling.T @ linalg.cho_solve_banded(factor, of_poses)
            squares = np.arange(LANDMARKS + 2, len(dense), 3)
            held = squares[(state.constants[squares] <= 0.0) & (of_constants[squares] > 0.0)]
            dense[held, held] += _FIXED**-2
            new.constants[:] -= np.linalg.solve(dense, of_constants)
            new.constants[squares] = np.maximum(new.constants[squares], 0.0)
            of_poses = of_poses + coupling @ (new.constants - state.constants)
        if factor:
            new.poses[first + 1 : end] -= linalg.cho_solve_banded(factor, of_poses).reshape(-1, 3)
        return new


def huber_loss(values: np.ndarray, corner: float) -> np.ndarray:
    """Half the square up to ``corner``, and a straight line beyond."""
    inner = np.minimum(np.abs(values), corner)
    return inner * (np.abs(values) - inner / 2)


def _by_column(firsts: tuple[np.ndarray | int, ...], blocks: list[np.ndarray]) -> _Derivatives:
    """Blocks (rows, k) of derivatives, each by the k unknowns from its first column on."""
    pairs = zip(firsts, blocks, strict=True)
    return [(first + k, values) for first, block in pairs for k, values in enumerate(block.T)]


def _robust(values: np.ndarray, corner: float, trust: np.ndarray | float, derivatives: _Derivatives) -> _Rows:
    weights = trust * corner / np.maximum(np.abs(values), corner)
    return _Rows(values, weights, float(np.sum(trust * huber_loss(values, corner))), derivatives)


def _factor(banded: np.ndarray) -> tuple[np.ndarray, bool]:
    return linalg.cholesky_banded(banded, lower=True), True


def _eliminate(factor: tuple[np.ndarray, bool], coupling: sparse.spmatrix, dense: np.ndarray) -> np.ndarray:
    """The Schur complement of the poses' block."""
    coupled = np.flatnonzero(coupling.getnnz(axis=0))
    for begin in range(0, len(coupled), _COLUMNS_AT_ONCE):
        columns = coupled[begin : begin + _COLUMNS_AT_ONCE]
        dense[:, columns] -= coupling.T @ linalg.cho_solve_banded(factor, coupling[:, columns].toarray())
    return dense

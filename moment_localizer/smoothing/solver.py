"""The most probable path and constants of a drive, by Gauss-Newton steps.

`approach` comes near from a poor start, under a convex loss. `refine` then takes up the whole model, and
alternates a step with what the filter learns on its way: which paths were blocked and which readings are
faults, how large each noise is, and which priors hold. A variance is learned by MacKay's rule: the squares of
its rows' residuals, over the share of them that the fit has not taken up.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.models.local_error import _IN_FREE_MOTION
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.motions.increment import VX, VZ, Z
from moment_localizer.models.paths import _AT_FIRST, _IN_THE_OPEN
from moment_localizer.models.state import POSE, YAW, X, Y
from moment_localizer.smoothing.constants import Constants
from moment_localizer.smoothing.drive import Journey
from moment_localizer.smoothing.elimination import Elimination, Rows
from moment_localizer.smoothing.errors import MAD_TO_STDDEV, Errors, white_noises
from moment_localizer.smoothing.steps import ANY_SPEED, Steps, moving_entries
from moment_localizer.smoothing.tangents import Tangents

_ROUNDS, _SETTLING = 13, 5  # Of `refine`; and the first of them, in which biases and priors are not learned.
_DOUBTS = 0.5, 0.1  # The probability from which a path is taken for blocked: in the open, and among racks.
_HUBER = 1.345
_NINE_TENTHS = 3.29  # The deviations that hold nine tenths of a normal law.
_SAME_PLACE = 1.0  # m
_LEAST_LEANING = 0.01  # Of the pull of a range that reads short: that of one that reads long.
_LONGEST_TURN = 0.7  # rad by which one step of the solver may turn a pose.
_CLIMB = 0.15  # m, the change of a height over which its tangent is trusted.
_BOUND = 0.03  # m by which a height may leave its bounds.
_UNKNOWN = np.array([1e3, 1e3, math.pi / math.sqrt(3.0)])  # The deviations of a first pose that is not given.


class _Fit(NamedTuple):
    """The step of all unknowns; and each one's number in the elimination, which is -1 if it is fixed."""

    step: np.ndarray
    numbers: np.ndarray
    elimination: Elimination


class Solver:
    """Improves a ``path`` and the ``constants``, both in place. The path has the kinematic entries by key.

    Args:
        is_known: (n,) the keys that are to stay as they are.

    Attributes:
        starts: By key, a pose that was given for it and its (3,) deviations.
        scales: (K,) each kind's deviation for `approach`, and ``leanings`` how little a long one pulls.
        covariance: That of the constants. `refine` also leaves the readings' ``errors``.
    """

    def __init__(
        self,
        drive: Journey,
        settings: Settings,
        constants: Constants,
        path: np.ndarray,
        has_heading: bool = True,
        is_known: np.ndarray | None = None,
    ) -> None:
        self.drive, self.constants, self.path = drive, constants, path
        self.is_known = np.zeros(len(path), bool) if is_known is None else is_known
        self._model, self._kinds = constants.layout.model, drive.readings["kind"]
        self._moving, count = moving_entries(drive, settings, has_heading), len(constants.values)
        self._first_bias = count + len(path) * len(self._moving)
        self._of_key = constants.of_leg[drive.keys["leg"]]
        self._of_key[:, self._moving] = np.arange(count, self._first_bias).reshape(len(path), -1)
        self._tangents = Tangents(drive, constants, self._of_key)
        ends = np.flatnonzero((np.diff(drive.keys["leg"]) == 0) & ~self.is_known[1:]) + 1
        self.steps = Steps(drive, settings, self._moving, self._of_key[:, : path.shape[1]], ends)
        self._shown = [X, Y, YAW, *[Z] * settings.estimate_height]
        self.starts: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.scales, self.leanings = self._model.noises["stddev"].copy(), np.ones(len(self._model.noises))
        self.covariance = np.diag(constants.variances)

    @property
    def values(self) -> np.ndarray:
        """The unknowns, but for the passing biases."""
        return np.append(self.constants.values, self.path[:, self._moving])

    def residuals(self) -> np.ndarray:
        """(m,) measured less expected value, but for passing biases and blocked paths."""
        return self._tangents.rows(self.values)[0].residuals

    def measure_scales(self) -> None:
        """Take the ``scales`` from the spread of the residuals."""
        sizes = np.abs(self.residuals())
        for kind in np.unique(self._kinds).tolist():
            spread = MAD_TO_STDDEV * np.median(sizes[self._kinds == kind])
            self.scales[kind] = max(spread, self._model.noises[kind]["least_stddev"])

    def approach(self, rounds: int, tolerance: float = 0.1, with_constants: bool = True) -> float:
        """Lower Huber's loss, until a step gains under ``tolerance``. Returns the cost, in nats."""
        blocks, cost = self._coarse()
        for _ in range(rounds):
            before = self.constants.values.copy(), self.path.copy()
            step = self._solve(blocks, with_constants=with_constants).step
            for share in 1.0, 0.3, 0.05:
                self._advance(share * step)
                trial, trial_cost = self._coarse()
                if trial_cost < cost:
                    break
                self.constants.values[:], self.path[:] = before
            else:
                break
            blocks, gain, cost = trial, cost - trial_cost, trial_cost
            if gain < tolerance:
                break
        return cost

    def _coarse(self) -> tuple[list[Rows], float]:
        readings, scales = self._tangents.rows(self.values)[0], self.scales[self._kinds]
        sizes = np.abs(readings.residuals) / scales
        corners = _HUBER * np.where(readings.residuals > 0.0, self.leanings[self._kinds], 1.0)
        inner, (steps, cost) = np.minimum(sizes, corners), self.steps.rows(self.values)
        readings = readings._replace(weights=corners / np.maximum(sizes, corners) / scales**2)
        priors = self._priors()
        cost += 0.5 * priors.weights @ priors.residuals**2 + self.constants.cost()
        return [priors, steps, readings], cost + inner @ (sizes - 0.5 * inner)

    def _priors(self) -> Rows:
        """Those of each leg's first state, and the bounds where the height has left them."""
        firsts, path = self.drive.firsts, self.path
        means, deviations = path[firsts], np.full_like(path[firsts], ANY_SPEED)
        means[:, VX:], deviations[:, :POSE] = 0.0, _UNKNOWN
        means[:, Z:VZ], deviations[:, Z:VZ] = path[firsts, Z:VZ], _UNKNOWN[X]
        for key, given in self.starts.items():
            means[firsts == key, :POSE], deviations[firsts == key, :POSE] = given
        keys, entries = firsts.repeat(len(self._moving)), np.tile(self._moving, len(firsts))
        means, deviations = means[:, self._moving].ravel(), deviations[:, self._moving].ravel()
        if Z in self._shown:
            bounded = np.clip(path[:, Z], self._model.floor, self._model.ceiling)
            out = np.flatnonzero(bounded != path[:, Z])
            keys, entries = np.append(keys, out), np.append(entries, np.full(len(out), Z))
            means, deviations = (
                np.append(means, bounded[out]),
                np.append(deviations, np.full(len(out), _BOUND)),
            )
        columns = self._of_key[keys, entries][:, None]
        return Rows(columns, np.ones(columns.shape), means - path[keys, entries], deviations**-2.0, keys)

    def settle(self, with_path: bool = False) -> None:
        """`approach` the lower edge of the ranges, as far as they scatter more than their white noise does.

        Where paths are blocked, that edge is made by the clear ones. The landmarks are held close to their
        priors meanwhile, or one whose path is always blocked would move away.
        """
        is_known, self.is_known = self.is_known, self.is_known | (not with_path)
        with self.constants.held():
            self.measure_scales()
            self.approach(3)
            residuals = self.residuals()
            white, wide = white_noises(self.drive, residuals, self._model), self.scales.copy()
            for kind in [RANGE] * bool(self._model.noises[RANGE]["can_block"] and RANGE in self._kinds):
                spread = np.ptp(np.percentile(residuals[self._kinds == kind], [5, 95])) / _NINE_TENTHS
                wide[kind] = max(spread, white[kind])
                self.leanings[kind] = max((white[kind] / wide[kind]) ** 3, _LEAST_LEANING)
            for share, rounds in (0.0, 3), (0.5, 5), (1.0, 10):
                self.scales = wide * (white / wide) ** share
                self.approach(rounds, 1.0)
        self.is_known = is_known

    def refine(self, progress: Callable[[float], object] | None = None) -> np.ndarray:
        """Take up the whole model, and return the covariance of each key's x, y, yaw and any z."""
        constants, count = self.constants, len(self.constants.values)
        self.errors = errors = Errors(self.drive, self._model, self.residuals(), self._first_bias)
        way = np.hypot(*np.diff(self.path[:, :YAW], axis=0).T)[np.diff(self.drive.keys["leg"]) == 0].sum()
        constants.laps = max(
            way / _SAME_PLACE / len(np.unique(self.path[:, :YAW] // _SAME_PLACE, axis=0)), 1.0
        )
        constants.laps /= max(np.mean(self.drive.keys["blind"] == 0.0), self.is_known.mean(), _IN_FREE_MOTION)
        drag, scales = np.zeros(count), constants.of_leg[:, constants.layout.calibration["distance_scale"]]
        poses, keys = self._of_key[:, self._shown], np.arange(len(self.path))
        naming = Rows(poses, np.ones(poses.shape), np.zeros(len(keys)), np.zeros(len(keys)), keys)
        for done in range(_ROUNDS + 1):
            values, is_settled, is_last = self.values, done >= _SETTLING, done == _ROUNDS
            doubt = float(np.interp(errors.share * is_settled, (0.0, _IN_THE_OPEN * _AT_FIRST), _DOUBTS))
            readings = errors.weigh(*self._tangents.rows(values), doubt)
            blocks = [
                naming,
                self._priors(),
                self.steps.rows(values)[0],
                errors.biases.rows(errors.passing),
                readings,
                naming,
            ]
            if Z in self._shown and not is_last:
                blocks.append(self._damping(values, readings))
            step, numbers, elimination = self._solve(
                blocks, errors.biases.values.size, drag, reconsider=is_settled
            )
            free = np.flatnonzero(constants.variances)
            spreads = elimination.spreads(
                self.covariance[np.ix_(free, free)], numbers[self._first_bias], numbers[poses]
            )
            of_steps, of_biases, of_readings = (
                _left(blocks[n], spreads.whole[n], np.append(step, 0.0)) for n in (2, 3, 4)
            )
            drag = self._tangents.drag(values, readings, spreads.with_pose[4])
            if is_last:  # It only gives the covariances, which damping would narrow.
                break
            self._advance(step)
            errors.biases.values += step[self._first_bias :].reshape(2, -1)
            errors.learn(*of_readings, spreads.whole[4], spreads.unbiased[4])
            if is_settled:
                errors.learn_passing(*of_biases)
            if len(self.steps.ends):
                own = scales[self.drive.keys["leg"][self.steps.ends]]
                drag += np.bincount(own, self.steps.learn(*of_steps) / (1.0 + constants.values[own]), count)
                self.steps.drift_stddev = math.sqrt(
                    abs(self.covariance.diagonal()[constants.column("gyro_drift")])
                )
            if progress:
                progress((done + 1) / _ROUNDS)
        return spreads.poses

    def _damping(self, values: np.ndarray, readings: Rows) -> Rows:
        """Rows that shorten each height's step as far as its readings bend.

        Level with the landmarks a range has no slope by the height, and a plain step would be boundless.
        """
        keys, bends = np.arange(len(self.path)), _CLIMB * self._tangents.bends(values, readings)
        weights = np.bincount(readings.keys, readings.weights * bends**2, len(keys))
        return Rows(self._of_key[:, [Z]], np.ones((len(keys), 1)), np.zeros(len(keys)), weights, keys)

    def _solve(
        self,
        blocks: list[Rows],
        biases: int = 0,
        drag: np.ndarray | None = None,
        *,
        with_constants: bool = True,
        reconsider: bool = False,
    ) -> _Fit:
        constants, count = self.constants, len(self.constants.values)
        is_open, is_moving = (
            (constants.variances > 0.0) & with_constants,
            ~self.is_known.repeat(len(self._moving)),
        )
        is_free = np.concatenate([is_open, is_moving, np.ones(biases, bool)])
        numbers = np.append(np.where(is_free, np.cumsum(is_free) - 1, -1), -1).astype(np.int32)
        blocks = [block._replace(columns=numbers[block.columns]) for block in blocks]
        elimination, step = (
            Elimination(blocks, int(is_open.sum()), int(is_free.sum())),
            np.zeros(len(is_free)),
        )
        if with_constants:
            news = elimination.information, elimination.vector + (0.0 if drag is None else drag[is_open])
            if reconsider:
                constants.reconsider(*constants.posterior(*news, with_gauge=False))
            step[:count], self.covariance = constants.posterior(*news)
        step[is_free] = elimination.step(step[:count][is_open])
        if not np.isfinite(step).all():
            raise FloatingPointError("a step of the solver is not finite")
        turn = np.abs(np.append(step, 0.0)[self._of_key[:, YAW]]).max()
        return _Fit(step * _LONGEST_TURN / max(turn, _LONGEST_TURN), numbers, elimination)

    def _advance(self, step: np.ndarray) -> None:
        count = len(self.constants.values)
        self.constants.advance(step[:count])
        self.path[:, self._moving] += step[count : self._first_bias].reshape(len(self.path), -1)


def _left(rows: Rows, variances: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's weighted squared residual after a step, and what the fit leaves of it on average."""
    after = rows.residuals - np.einsum("rw,rw->r", rows.slopes, step[rows.columns])
    return rows.weights * after**2, np.maximum(1.0 - rows.weights * variances, 0.0)

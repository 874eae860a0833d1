"""The filter's models of motion, linearised at each step from one key pose to the next.

Where the filter switches between levels of free motion, each step here has a noise of its own between the
least and the greatest level, which is learned from the steps around it.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.models.motions.free import LEVEL, accelerate, as_glided, glide, levels
from moment_localizer.models.motions.height import climb, on_ramps
from moment_localizer.models.motions.increment import VX, VY, VZ, Z, move_linearised
from moment_localizer.models.motions.odometry import DRIFT, OdometryNoise, integrate, odometry_noise
from moment_localizer.models.motions.yaw_noise import _LEAST_FACTOR, _MOST_GROWTH
from moment_localizer.models.state import POSE, YAW, Hypothesis, X, Y, relax
from moment_localizer.smoothing.drive import Journey
from moment_localizer.smoothing.elimination import Rows

PRIOR_COUNT = 3.0
"""Independent errors that a setting of noise counts for."""

ANY_SPEED = 1.0
"""m/s, the deviation of a velocity that no step leads to."""

_LEAST_VARIANCE = 1e-9  # Of a step. A robot that stands does not turn at all.
_PLACE_FACTORS = 0.35, 1.5  # On the deviations ahead and sideways. Errors of the readings can pass for more.
_SLIP = 3.5  # Deviations. A step that misses by more is a slip, and pulls the less the larger it is.
_FIRST_NOISE = 0.3  # m^2/s^3, between a walker and a drone.
_GAIT_STEPS = 30.0  # The deviation of the window over which free motion is equally lively.


def moving_entries(drive: Journey, settings: Settings, has_heading: bool) -> np.ndarray:
    """The entries of the state that each key has, in the order in which a step's noise is taken apart."""
    velocity = [VX, VY] * bool(drive.keys["blind"].any())
    return np.array([*[YAW] * has_heading, X, Y, *velocity, *[Z, VZ] * settings.estimate_height])


class Steps:
    """Those of a drive, each with a row for each ``moving`` entry.

    Args:
        of_key: (n, D) which unknown each kinematic entry of the state is at each key; -1 for none.

    Attributes:
        ends: The key at which each ends.
        yaw_factor: That on the deviations of the yaw noise.
    """

    def __init__(
        self, drive: Journey, settings: Settings, moving: np.ndarray, of_key: np.ndarray, ends: np.ndarray
    ) -> None:
        self._track, self._keys, self._settings, self._moving = (
            drive.track,
            drive.keys[ends],
            settings,
            moving,
        )
        self.ends, self._before, self._after = ends, of_key[ends - 1], of_key[ends][:, moving]
        self._is_blind, self._factors = self._keys["blind"] > 0.0, np.ones(len(moving))
        self.yaw_factor, self.drift_stddev = settings.yaw_noise_factor, settings.gyro_drift_stddev
        self._levels = np.zeros(len(ends), LEVEL)
        self._take_noises(np.full(len(ends), _FIRST_NOISE), np.full(len(ends), _FIRST_NOISE))

    def _take_noises(self, level: np.ndarray, climbing: np.ndarray) -> None:
        table = levels()
        for name, noises in (
            ("noise", level),
            ("time", level),
            ("yaw_noise", level),
            ("climb_noise", climbing),
        ):
            known = table["climb_noise" if name == "climb_noise" else "noise"]
            self._levels[name] = np.exp(np.interp(np.log(noises), np.log(known), np.log(table[name])))

    def rows(self, values: np.ndarray) -> tuple[Rows, float]:
        """Rows of unit variance that are independent of each other, and their cost in nats."""
        means, moving = np.where(self._before >= 0, values[self._before], 0.0), self._moving
        noise, factors = (
            odometry_noise(self._settings, self.yaw_factor),
            np.where(self._is_blind[:, None], 1.0, self._factors),
        )
        slopes, whitening = _move(
            self._track, self._keys, means, noise, float(self.drift_stddev), self._levels, moving
        )
        whitening /= factors[:, :, None]
        columns = np.column_stack([self._before, self._after]).repeat(len(moving), axis=0)
        slopes = np.concatenate([-whitening @ slopes, whitening], axis=2).reshape(columns.shape)
        residuals = np.einsum("nab,nb->na", whitening, means[:, moving] - values[self._after])
        squares, is_place = residuals**2, (moving == X) | (moving == Y)
        squares[:, is_place] = squares[:, is_place].mean(axis=1, keepdims=True)
        beyond = np.maximum(squares / _SLIP**2, 1.0).ravel()
        cost = 0.5 * float(np.sum(squares.ravel() / beyond + _SLIP**2 * np.log(beyond)))
        return Rows(columns, slopes, residuals.ravel(), 1.0 / beyond, self.ends.repeat(len(moving))), cost

    def turn_misses(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By how much each step's turn differs from the reported one, and the deviation of that; rad."""
        rows, count = self.rows(values)[0], len(self._moving)
        deviations = 1.0 / rows.slopes[::count, -count]
        return rows.residuals[::count] * deviations, deviations

    def learn(self, squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """Learn from the rows' squared residuals, and the share of each that the fit has not taken up.

        Returns for each step by how much those of the position exceed that share. The odometry's noise grows
        with its scale, so this pulls on the scale.
        """
        moving, is_blind = self._moving, self._is_blind
        sums = np.reshape([squares, freedom], (2, -1, len(moving)))
        if is_blind.any():
            ratios = []
            for entries in (X, Y, VX, VY), (Z, VZ):
                own = (
                    (sums[:, :, np.isin(moving, entries)].sum(axis=2) * is_blind)
                    * np.sqrt(2.0 * np.pi)
                    * _GAIT_STEPS
                )
                near = gaussian_filter1d(own, _GAIT_STEPS, axis=1) + 0.1 * PRIOR_COUNT
                ratios.append(near[0] / near[1])
            self._take_noises(self._levels["noise"] * ratios[0], self._levels["climb_noise"] * ratios[1])
        is_place, totals = np.isin(moving, (X, Y)), sums[:, ~is_blind].sum(axis=1) + PRIOR_COUNT
        ratios = totals[0] / totals[1]
        if self._settings.learn_yaw_noise and moving[0] == YAW:
            most = _MOST_GROWTH * self._settings.yaw_noise_factor
            self.yaw_factor = min(max(self.yaw_factor * float(ratios[0]), _LEAST_FACTOR), most)
        self._factors = np.where(is_place, np.clip(self._factors * ratios, *_PLACE_FACTORS), 1.0)
        return (sums[0] - sums[1])[:, is_place].sum(axis=1) * ~is_blind


@jit
def _move(
    track: np.ndarray,
    keys: np.ndarray,
    means: np.ndarray,
    noise: OdometryNoise,
    drift_stddev: float,
    gaits: np.ndarray,
    moving: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Move ``means`` to ``keys``. Returns the ``moving`` rows of each tangent ``F``, and what whitens them.

    The state is doubled. If it has no variance, and the covariance ``I`` with its double, a move leaves the
    noise in the first block and ``F`` in the second.
    """
    size, count, none = means.shape[1], len(moving), np.zeros(0)
    slopes, whitenings = np.empty((len(keys), count, size)), np.zeros((len(keys), count, count))
    mean, covariance, own = np.zeros(2 * size), np.empty((2 * size, 2 * size)), np.empty((count, count))
    state = Hypothesis(mean, covariance, np.zeros(0, np.int64), none, none, none, none, none, none, none)
    for k in range(len(keys)):
        key, level = keys[k], gaits[k]
        covariance.fill(0.0)
        for a in range(size):
            mean[a], covariance[a, size + a], covariance[size + a, a] = means[k, a], 1.0, 1.0
        near, yaw = track[key.first_row : key.end_row], mean[YAW]
        increment = integrate(near, key.since, key.t, noise, mean[POSE + DRIFT], drift_stddev)
        move_linearised(mean, covariance, as_glided(increment, level))
        for axis in range(YAW):
            if key.blind > 0.0:
                accelerate(state, axis, VX + axis, glide(level.noise, level.time, key.blind))
            else:
                relax(state, VX + axis, 0.0, ANY_SPEED**2)
        if size > Z:
            climb(
                state,
                increment,
                glide(level.climb_noise, level.time, key.blind) if key.blind > 0.0 else on_ramps(increment),
            )
        for a in range(size):
            means[k, a] = mean[a]
        for a in range(count):
            for b in range(size):
                slopes[k, a, b] = covariance[moving[a], size + b]
            for b in range(count):
                own[a, b] = covariance[moving[a], moving[b]] + _LEAST_VARIANCE * (a == b)
        _whiten(own, int(moving[0] == YAW), yaw, whitenings[k])
    return slopes, whitenings


@jit
def _whiten(covariance: np.ndarray, x: int, yaw: float, rows: np.ndarray) -> None:
    """Gram and Schmidt's ``rows`` W, with ``W C W' = I``. Those from ``x`` on begin ahead and to the left."""
    count = len(rows)
    pulls = np.zeros((count, count))
    for a in range(count):
        rows[a, a] = 1.0
    rows[x, x] = rows[x + 1, x + 1] = np.cos(yaw)
    rows[x, x + 1], rows[x + 1, x] = np.sin(yaw), -np.sin(yaw)
    for a in range(count):
        for b in range(a):
            shared = 0.0
            for i in range(count):
                shared += rows[a, i] * pulls[b, i]
            for i in range(count):
                rows[a, i] -= shared * rows[b, i]
        variance = 0.0
        for i in range(count):
            for j in range(count):
                pulls[a, i] += covariance[i, j] * rows[a, j]
            variance += rows[a, i] * pulls[a, i]
        scale = 1.0 / np.sqrt(max(variance, _LEAST_VARIANCE))
        for i in range(count):
            rows[a, i], pulls[a, i] = scale * rows[a, i], scale * pulls[a, i]

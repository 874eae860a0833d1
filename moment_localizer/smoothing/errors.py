"""The readings' errors: how large each part is, and so how much each reading weighs.

Most blocked paths read only a little long. Large passing biases would explain them, and once learned would go
on doing so. So learning begins with small ones, and takes a path for blocked in case of doubt.
"""

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.models.layout import Model
from moment_localizer.models.local_error import _IN_FREE_MOTION
from moment_localizer.models.paths import _AT_FIRST, _DRIFT, blocked_noise
from moment_localizer.smoothing.biases import Biases, in_series
from moment_localizer.smoothing.drive import Journey
from moment_localizer.smoothing.elimination import Rows
from moment_localizer.smoothing.steps import PRIOR_COUNT
from moment_localizer.smoothing.verdicts import CASE, judge

MAD_TO_STDDEV = 1.4826

_FIRST_SHARE = 0.35  # Of the settings' deviations of the passing biases.
_ALIKE = 50.0  # Readings for which it counts that a channel's noise is that of the others.
_ALIKE_BIASES = 10.0  # Likewise for its passing biases, in independent errors.
_MOST_LOCAL = 2.0  # Times ``s``. More is a blocked path: as a local error it would set the path adrift.
_LEAST_LEFT = 0.05  # Of a residual, when its own reading is left out of the fit.
_NEAR, _ENOUGH, _ROUGHEST = (
    1.0,
    20,
    10.0,
)  # m between blocked readings, and how many show a roughness up to this.


def series_of(drive: Journey) -> tuple[np.ndarray, np.ndarray]:
    """`in_series` for all readings. Each pair of landmarks has a series of differences."""
    names = drive.landmarks[:, 0] * (drive.landmarks.max(initial=0) + 2) + drive.landmarks[:, 1] + 1
    return in_series(drive, names, np.arange(len(names)))


def white_noises(drive: Journey, residuals: np.ndarray, model: Model) -> np.ndarray:
    """(K,) each kind's ``s``, from how its residuals change from one reading of a channel to the next."""
    (order, gaps), noises = series_of(drive), model.noises["stddev"].copy()
    changes, kinds = np.abs(np.diff(residuals[order], prepend=0.0)), drive.readings["kind"][order]
    for kind in np.flatnonzero(model.noises["learns"]).tolist():
        if (own := (kinds == kind) & np.isfinite(gaps[0])).sum() > _ENOUGH:
            found = MAD_TO_STDDEV * np.median(changes[own]) / np.sqrt(2.0)
            noises[kind] = max(found, model.noises[kind]["least_stddev"])
    return noises


class Errors:
    """Those of a drive's readings.

    Attributes:
        cases: Each reading's `CASE`.
        noises: (K,) each kind's ``s``.
        is_clear: (m,) whether each reading's path is taken to be; ``share`` is that of those that are not.
    """

    def __init__(self, drive: Journey, model: Model, residuals: np.ndarray, first_bias: int) -> None:
        self._drive, self._model, self._kinds = drive, model, drive.readings["kind"]
        self.cases = np.zeros(len(residuals), CASE)
        self._order, gaps = series_of(drive)
        self.cases["kind"], self.cases["obstruction"] = self._kinds, drive.readings["obstruction"]
        self.cases["elapsed"][self._order], self.cases["travelled"][self._order] = gaps
        self.noises = white_noises(drive, residuals, model)
        self.biases = Biases(drive, model, first_bias)
        self._passing = _FIRST_SHARE**2 * self._stated()
        self.is_clear, self.share, self._roughness = np.ones(len(residuals), bool), _AT_FIRST, 1.0
        self._series, self._growth = np.empty(len(residuals), int), np.ones(len(residuals))
        self._series[self._order] = np.cumsum(np.isinf(gaps[0]))
        self._taken, self._unbiased = np.zeros((2, len(residuals)))
        self._whole = np.zeros(len(residuals)) + 4.0 * self.noises[self._kinds] ** 2

    @property
    def passing(self) -> np.ndarray:
        """(2, N) the prior variances of the `Biases` at their knots. A detour scatters by its own size."""
        return self._passing + self.biases.detours**2

    def _white(self) -> np.ndarray:
        return self.noises[self._kinds] * self._growth * self._drive.readings["growth"]

    def _stated(self) -> np.ndarray:
        deviations = np.array([self._model.wander_ratio * self.noises, self._model.noises["local_stddev"]])
        return deviations[:, self.biases.kinds] ** 2

    def weigh(self, plain: Rows, metres: np.ndarray, doubt: float) -> Rows:
        """Judge the readings, and complete their ``plain`` rows.

        Args:
            doubt: The probability from which a path is taken for blocked.
        """
        cases, model, readings, biases = self.cases, self._model, self._drive.readings, self.biases
        least = readings["variance"] + readings["arm_variance"] / metres**2
        cases["stddev"] = np.sqrt(np.maximum(self._white() ** 2, least))
        wandering, local = biases.prior_at_readings(self.passing)
        cases["error"], cases["level_variance"] = plain.residuals, self._unbiased + wandering + local + 1e-12
        cases["bias_variance"] = wandering + local
        slow, fast = (
            np.exp(-cases["travelled"] / model.local_distance),
            np.exp(-cases["elapsed"] / model.wander_time),
        )
        cases["kept"] = slow + (fast - slow) * wandering / cases["level_variance"]
        residuals, left = plain.residuals - biases.at_readings(), np.maximum(1.0 - self._taken, _LEAST_LEFT)
        cases["residual"] = residuals / left
        cases["residual_variance"] = self._whole / left + ~self.is_clear * (wandering + local)
        judge(cases, self._order, model, self.share, self._roughness)
        self.is_clear = is_clear = cases["blocked"] < doubt
        return Rows(
            np.column_stack([plain.columns, biases.columns]),
            np.column_stack([plain.slopes, biases.slopes]),
            residuals - np.where(is_clear, cases["centre"], cases["excess"]),
            np.where(
                is_clear,
                cases["weight"] * (1.0 - cases["blocked"]),
                cases["blocked_weight"] * cases["blocked"],
            ),
            plain.keys,
        )

    def learn(
        self, squares: np.ndarray, freedom: np.ndarray, whole: np.ndarray, unbiased: np.ndarray
    ) -> None:
        """Learn the noise and the blocked paths' habits from the fit of those rows, with their `Spreads`."""
        cases, noises = self.cases, self._model.noises
        self._taken, self._whole, self._unbiased = 1.0 - freedom, whole, unbiased
        sound = self.is_clear * (1.0 - cases["fault"]) * (cases["stddev"] <= self._white() * (1.0 + 1e-9))
        parts = squares, freedom * (1.0 - cases["blocked"])
        sums = [np.bincount(self._kinds, sound * each, len(noises)) for each in parts]
        learned = np.maximum(
            self.noises * np.sqrt((sums[0] + PRIOR_COUNT) / (sums[1] + PRIOR_COUNT)), noises["least_stddev"]
        )
        self.noises = np.where(noises["learns"], learned, self.noises)
        own = [np.bincount(self._series, sound * each)[self._series] for each in parts]
        usual = ((sums[0] + PRIOR_COUNT) / (sums[1] + PRIOR_COUNT))[self._kinds]
        self._growth = np.sqrt((self._growth**2 * own[0] / usual + _ALIKE) / (own[1] + _ALIKE))
        self._growth[~noises["learns"][self._kinds]] = 1.0
        self.share = float(np.average(cases["blocked"], weights=noises["can_block"][self._kinds] + 1e-9))
        ordered = cases[self._order]
        is_pair = (np.minimum(ordered["blocked"][1:], ordered["blocked"][:-1]) > 0.5) & (
            ordered["travelled"][1:] < _NEAR
        )
        if is_pair.sum() > _ENOUGH:
            changes, later = MAD_TO_STDDEV * np.diff(ordered["error"])[is_pair], ordered[1:][is_pair]
            usual = 2.0 * _added_noises(later["stddev"] ** 2) + _DRIFT**2 * later["travelled"]
            self._roughness = float(
                np.clip(np.median((changes**2 - 2.0 * later["stddev"] ** 2) / usual), 1.0, _ROUGHEST)
            )

    def learn_passing(self, squares: np.ndarray, freedom: np.ndarray) -> None:
        """Learn the size of the passing biases, by kind and then by channel, from the fit of their rows."""
        kinds, channels, stated = self.biases.kinds, self.biases.channels, self._stated()
        worth = (self._passing / (self.passing + 1e-300)) ** 2  # Where detours prevail they say little.
        worth[1] *= np.where(self._drive.keys["blind"][self.biases.keys] > 0.0, _IN_FREE_MOTION, 1.0)
        parts = worth * np.reshape([squares, freedom], (2, 2, -1))
        parts[0] *= self._passing

        def pooled(groups: np.ndarray, prior: np.ndarray, count: float) -> np.ndarray:
            sums = np.array([[np.bincount(groups, row)[groups] for row in part] for part in parts])
            return (sums[0] + count * prior) / (sums[1] + count)

        learned = pooled(channels, pooled(kinds, stated, PRIOR_COUNT), _ALIKE_BIASES)
        most = np.maximum((_MOST_LOCAL * self.noises[kinds]) ** 2, stated[1])
        learned[1] = np.minimum(learned[1], np.where(self._model.noises["can_block"][kinds], most, np.inf))
        self._passing = np.where(self._model.noises["learns"][kinds] & (stated > 0.0), learned, stated)


@jit
def _added_noises(variances: np.ndarray) -> np.ndarray:
    added = np.empty(len(variances))
    for n in range(len(added)):
        added[n] = blocked_noise(variances[n])
    return added

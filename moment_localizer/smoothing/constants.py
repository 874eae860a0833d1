"""What stays the same along a drive: the filter's calibration, and each landmark's error and bias.

The priors are the filter's. Where it weighs two, as for a fault that most robots lack, the Savage-Dickey
ratio gives their odds here too, from the posterior under whichever prior is in use.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from moment_localizer.base.settings import Settings
from moment_localizer.models import places
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import KINDS, RANGE
from moment_localizer.models.motions.increment import DELAY
from moment_localizer.models.spikes import _ODDS, ANTENNAS, SURVEY, spikes_of
from moment_localizer.models.state import POSE
from moment_localizer.smoothing.drive import Journey

ANYWHERE, ANY_SQUARE = 1e4, 30.0
"""The deviations of a landmark of which nothing is known: m in the plane, and m^2 of its squared rise."""

_HELD = 300.0  # About so many readings share an error.
_POINT = 1e-4  # Of the wide variance: a spike.
_SURVEY_FACTORS = np.array([1.0, 2.0, 4.0])  # By which all landmarks may be further off than is stated.


class Stated(NamedTuple):
    """What is known of L landmarks beforehand.

    Attributes:
        places: (L, 3), and ``deviations`` (L, 2) in the plane and of the height.
        delays: (L, 2) the mean and deviation of each antenna delay; NaN takes the settings'.
        is_above: (L,) its height is unknown, but for lying above ``places``. Ranges from a floor are linear
            in the square of that rise, so that is the unknown, and the deviation is the square's.
    """

    places: np.ndarray
    deviations: np.ndarray
    delays: np.ndarray
    is_above: np.ndarray


class _Priors(NamedTuple):
    """Constants whose prior variances are one of the rows of ``choices``, with these ``odds``."""

    columns: np.ndarray
    choices: np.ndarray
    odds: np.ndarray


class Constants:
    """The constants of a drive. Those of a landmark that it has not heard are fixed, and cost nothing.

    Attributes:
        values: (C,) like their prior ``means`` and ``variances``. A variance of 0 fixes one.
        of_leg: (legs, ``layout.biases``) which of them each entry of the state is; -1 for none.
        of_place: (L, 3) likewise for a landmark's error, and ``of_bias`` (L, K) for its constant biases.
        misplaced: (L,) whether each landmark is held to be far from its stated place.
        odds: By group of spikes, that it is narrow.
        laps: How often the drive has passed each place. The errors that belong to a place come again at every
            lap, so what the readings say of the landmarks, scale and offset counts only once. With no
            motion reported they pass for those more easily still, which makes it larger.
        has_ruler: Something else than the landmarks' stated places gives the map its size.
    """

    def __init__(self, settings: Settings, stated: Stated, drive: Journey) -> None:
        legs, kinds = len(drive.firsts), np.unique(drive.readings["kind"]).tolist()
        is_heard = np.isin(np.arange(len(stated.places)), drive.landmarks)[:, None]
        stated = stated._replace(deviations=stated.deviations * is_heard)
        self.stated, self.layout = stated, Layout(settings, 1, frozenset(kinds))
        prior, count = prior_sensors(settings, self.layout), len(stated.places)
        self.means, self.variances, deviations = (
            np.zeros(0),
            np.zeros(0),
            np.sqrt(prior.covariance.diagonal()),
        )
        self.of_leg = np.full((legs, self.layout.biases), -1)
        for entry in [*self.layout.calibration.values(), *self.layout.pattern]:
            own = legs if POSE <= entry <= DELAY else 1  # A gyro drifts anew on each drive.
            self.of_leg[:, entry] = self._add(np.full(own, prior.mean[entry]), deviations[entry])
        self.of_place = self._add(np.zeros((count, 3)), stated.deviations[:, [0, 0, 1]])
        self.of_bias, noises = np.full((count, len(KINDS)), -1), self.layout.model.noises
        for kind in kinds:
            wide = math.hypot(noises[kind]["bias_stddev"], noises[kind]["antenna_stddev"])
            known = np.isfinite(stated.delays[:, 0]) & (kind == RANGE)
            self.of_bias[:, kind] = self._add(
                *(np.where(known[:, None], stated.delays, [0.0, wide]) * is_heard).T
            )
        self.values, self.misplaced = self.means.copy(), np.zeros(count, bool)
        self.odds: dict[int, float] = {}
        self._groups, spikes = dict[int, _Priors](), spikes_of(self.layout, prior)
        for group in np.unique(spikes["group"][spikes["slot"] < 0]).tolist():
            self._add_spike(group, np.unique(self.of_leg[:, spikes["entry"][spikes["group"] == group]]), 0.0)
        if RANGE in kinds:
            unknown = self.of_bias[np.isnan(stated.delays[:, 0]), RANGE]
            self._add_spike(ANTENNAS, unknown, noises[RANGE]["bias_stddev"] ** 2)
        self._surveyed = np.flatnonzero(
            (stated.deviations[:, 0] > 0.0) & (stated.deviations[:, 0] < places._FAR)
        )
        self._survey_factor, self._may_be_exact, self.has_ruler, self.laps = 1.0, True, False, 1.0

    def _add(self, means: np.ndarray, deviations: np.ndarray | float) -> np.ndarray:
        columns = len(self.means) + np.arange(means.size).reshape(means.shape)
        self.means = np.append(self.means, means)
        self.variances = np.append(self.variances, np.broadcast_to(deviations, means.shape) ** 2)
        return columns

    def doubt_the_site(self) -> None:
        """Take the landmarks' errors and antenna delays to be there, as a survey must."""
        self._may_be_exact = False
        if ANTENNAS in self._groups:
            self._groups[ANTENNAS].odds[0] = 1e-300

    def _add_spike(self, group: int, columns: np.ndarray, narrow: float) -> None:
        if len(columns := columns[(columns >= 0) & (self.variances[columns] > 0.0)]):
            wide = self.variances[columns]
            choices = np.array([np.maximum(narrow, _POINT * wide), wide])
            self._groups[group] = _Priors(columns, choices, np.array([_ODDS[group], 1.0]))

    def column(self, name: str, leg: int = 0) -> int:
        """That of a calibrated quantity, by its setting."""
        return int(self.of_leg[leg, self.layout.calibration[name]])

    @property
    def places(self) -> np.ndarray:
        """(L, 3) where the landmarks are found to be."""
        errors = self.values[self.of_place]
        errors[self.stated.is_above, 2] **= 0.5
        return self.stated.places + errors

    def put(self, landmark: int, place: np.ndarray) -> None:
        """Start from a landmark's being at this place."""
        error = (place - self.stated.places[landmark]) * (self.stated.deviations[landmark, [0, 0, 1]] > 0.0)
        self.values[self.of_place[landmark]] = error ** [1, 1, 1 + self.stated.is_above[landmark]]

    def misplace(self, landmark: int, error: tuple[float, float]) -> None:
        """Start from a landmark's being so far from its stated place."""
        if landmark in self._surveyed:
            columns, self.misplaced[landmark] = self.of_place[landmark, :2], True
            self.values[columns], self.variances[columns] = error, places._FAR**2

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Narrow the landmarks' priors meanwhile, for a fit that takes all readings as independent."""
        before = self.variances.copy()
        if ANTENNAS in self._groups:
            self.variances[self._groups[ANTENNAS].columns] = self._groups[ANTENNAS].choices[0]
        sound = self._surveyed[~self.misplaced[self._surveyed]]
        self.variances[np.append(self.of_place[sound], self.of_bias[self.of_bias >= 0])] /= _HELD
        yield
        self.variances[:] = before

    def posterior(
        self, information: np.ndarray, vector: np.ndarray, with_gauge: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (C,) step and (C, C) covariance, given what the rows say of the step of those that are free.

        The square of a rise is held at zero where it would turn negative.
        """
        free = np.flatnonzero(self.variances)
        precisions, step = 1.0 / self.variances[free], np.zeros(len(self.values))
        vector = vector + precisions * (self.means - self.values)[free]
        information = information + np.diag(precisions)
        if self.laps > 1.0:
            own = ~np.isin(free, self.of_leg[:, [*range(DELAY + 1), *self.layout.pattern]])
            block, cross = np.ix_(own, own), information[np.ix_(~own, own)]
            slopes, repeated = (
                np.linalg.solve(information[np.ix_(~own, ~own)], cross).T,
                1.0 - 1.0 / self.laps,
            )
            information[block] -= repeated * (information[block] - np.diag(precisions[own]) - slopes @ cross)
            prior = (precisions * (self.means - self.values)[free])[own]
            vector[own] -= repeated * (vector[own] - prior - slopes @ vector[~own])
        covariance = np.zeros((len(step), len(step)))
        covariance[np.ix_(free, free)] = inverse = np.linalg.inv(information)
        step[free] = inverse @ vector
        step = self._unstretched(step, covariance) if with_gauge else step
        squares, unbounded = np.intersect1d(self.of_place[self.stated.is_above, 2], free), step
        held = squares[:0]
        while len(below := np.setdiff1d(squares[(self.values + step)[squares] < 0.0], held)):
            held = np.append(held, below)
            pull = np.linalg.solve(covariance[np.ix_(held, held)], (self.values + unbounded)[held])
            step = unbounded - covariance[:, held] @ pull
        return step, covariance

    def _unstretched(self, step: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The step, given that the surveyed landmarks as a whole have the size that is stated.

        No range tells a stretch of the map from one of the two scales, and the filter puts it down to those.
        """
        sound, stretch = self._surveyed[~self.misplaced[self._surveyed]], np.zeros(len(step))
        if self.has_ruler or len(sound) < 2 or not self.variances[self.column("range_scale")]:
            return step
        stretch[self.of_place[sound, :2]] = self.stated.places[sound, :2] - self.stated.places[
            sound, :2
        ].mean(axis=0)
        along = covariance @ stretch
        return step - along * (stretch @ (self.values + step)) / (stretch @ along + 1e-12)

    def advance(self, step: np.ndarray) -> None:
        """Take a step."""
        self.values += step
        squares = self.of_place[self.stated.is_above, 2]
        self.values[squares] = np.maximum(self.values[squares], 0.0)

    def cost(self) -> float:
        """Minus the log of the prior density, but for a constant."""
        free = self.variances > 0.0
        return 0.5 * float(np.sum((self.values - self.means)[free] ** 2 / self.variances[free]))

    def reconsider(self, step: np.ndarray, covariance: np.ndarray) -> None:
        """Choose among the priors, one group after another, from the `posterior`."""
        belief = _Posterior(self.values + step - self.means, covariance.copy(), self.variances)
        if len(self._surveyed):
            self._reconsider_places(belief)
        for name, group in self._groups.items():
            self.odds[name] = belief.choose(group)

    def _reconsider_places(self, belief: "_Posterior") -> None:
        columns, stated = self.of_place[:, :2], self.stated.deviations[:, [0, 0]] ** 2
        if len(self._surveyed) > POSE:  # With fewer, any of them could be the misplaced one.
            sound = self._survey_factor * stated
            gains = {
                n: belief.log_factor(columns[n], np.full(2, places._FAR**2))
                - belief.log_factor(columns[n], sound[n])
                for n in self._surveyed.tolist()
            }
            likeliest = sorted(gains, key=lambda n: -gains[n])[: max(len(gains) // 3, 1)]
            found = [n for n in likeliest if expit(gains[n] + math.log(places._MISPLACED_ODDS)) > 0.5]
            fresh = [n for n in found if not self.misplaced[n]]  # The worst may make others seem so.
            self.misplaced[:] = False
            self.misplaced[[n for n in found if n not in fresh[1:]]] = True
            belief.exchange(
                columns[self.misplaced].ravel(), np.full(2 * self.misplaced.sum(), places._FAR**2)
            )
        rest = self._surveyed[~self.misplaced[self._surveyed]]
        factors = np.append(_POINT, _SURVEY_FACTORS**2)
        odds = np.append(_ODDS[SURVEY] * self._may_be_exact + 1e-300, _SURVEY_FACTORS**-places._TAIL)
        self.odds[SURVEY] = belief.choose(
            _Priors(columns[rest].ravel(), np.outer(factors, stated[rest]), odds)
        )
        self._survey_factor = max(float(self.variances[columns[rest[0], 0]] / stated[rest[0], 0]), 1.0)


class _Posterior(NamedTuple):
    """A Gaussian about the prior means, and the prior ``variances`` that it rests on."""

    mean: np.ndarray
    covariance: np.ndarray
    variances: np.ndarray

    def _terms(self, columns: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        added = 1.0 / variances - 1.0 / self.variances[columns]
        return added, np.eye(len(columns)) + added[:, None] * self.covariance[np.ix_(columns, columns)]

    def log_factor(self, columns: np.ndarray, variances: np.ndarray) -> float:
        """The log of the Bayes factor of these prior variances."""
        (added, growth), mean = self._terms(columns, variances), self.mean[columns]
        volume = np.log(self.variances[columns] / variances).sum() - np.linalg.slogdet(growth)[1]
        return 0.5 * float(volume - mean @ np.linalg.solve(growth, added * mean))

    def exchange(self, columns: np.ndarray, variances: np.ndarray) -> None:
        """Take them up."""
        added, growth = self._terms(columns, variances)
        gain = self.covariance[:, columns] @ np.linalg.solve(growth, np.diag(added))
        self.mean[:] -= gain @ self.mean[columns]
        self.covariance[:] -= gain @ self.covariance[columns]
        self.variances[columns] = variances

    def choose(self, group: _Priors) -> float:
        """Take up variances that shrink a group as its choices do on average; return the first's odds."""
        logs = np.log(group.odds) + [self.log_factor(group.columns, choice) for choice in group.choices]
        weights = np.exp(logs - logs.max()) + 1e-300
        told = np.maximum(
            1.0 / self.covariance.diagonal()[group.columns] - 1.0 / self.variances[group.columns], 0.0
        )
        shares = weights[:, None] / (1.0 + told * group.choices)
        self.exchange(group.columns, (shares * group.choices).sum(axis=0) / shares.sum(axis=0))
        return float(weights[0] / weights[1:].sum())

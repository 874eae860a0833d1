"""Compare the setup as stated, the usual mistakes, and the mishaps that are no mistake, on one stretch."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.records import Landmarks
from moment_localizer.localizer.mistakes import fit as fitting
from moment_localizer.localizer.mistakes.fit import DISTANCE, LEAST_COST, TURN, UNKNOWNS, YAW, Fit, fit
from moment_localizer.localizer.mistakes.kinds import BACKWARDS, MIRROR, ODOMETRY_SCALE
from moment_localizer.localizer.mistakes.stretch import Stretch
from moment_localizer.localizer.mistakes.suspects import STATED, Candidates, Suspect
from moment_localizer.localizer.site import lie_in_line

SUSPICIOUS, DECISIVE = 3.0, 8.0
"""Leads in nats: odds of 20 to 1, and of 3,000 to 1."""

_LEAD_PER_READING = 0.4  # nats, or two thirds of the misses. Errors that no model has give less by chance.
_AMPLE_LEAD = 12.0  # nats that suffice however many readings there are.
_STRAIN = 1.5  # Deviations of a prior.
_HOPELESS = 1.3  # A suspect is not refined if its best start misses by this times the stated setup's.
_STANDING = 0.02  # m in a stretch. An odometry that counts more may be in motion, whatever its scale.
_TIE = 3.0  # nats within which two mistakes cannot be told apart.
_MISPLACED, _SLIPPED = 7.0, 8.0  # nats: the odds against the mishap, and against its size being just this.
_BREAKS = (0.2, 0.4, 0.6, 0.8)  # Shares of a stretch at which the odometry is tried as broken.
_PIECES = 3  # Of a stretch, each of some seconds: any odometry keeps its shape that long.
_BENT = 0.9  # The mean heading's length. Less takes legs over 0.9 rad apart.
_LARGE = math.log(1.3)  # The filter's calibration follows a smaller factor on the odometry.
_LEAST_MOTION = 1.0  # m. A robot that drives less under a factor may just be stuck.

_FREE_FACTOR = 0.4  # The deviation of a factor's log about where its fit starts; the starts are 0.7 apart.
_LEAST_STDDEVS = {"distance_scale": 0.05, "turn_scale": 0.1, "range_offset": 0.3, "range_scale": 0.05}
_LAG = 0.2  # s. Drivers that average their readings are about this late.
_CEILING, _FLAT = 9.0, 0.01  # m^2. The deviation of a squared height that is left at 0, and of a given one.
_FIXED = 1e-4  # The deviation of an unknown that the settings fix.


class Finding(NamedTuple):
    """A suspect with its fitted factors, its cost with its rarity, and its fit if it places the path."""

    suspect: Suspect
    cost: float
    fit: Fit | None
    yaw: float = math.nan
    """The heading in the map at the last range."""


class SetupTrial:
    """Step through `run`, then read the outcome.

    Attributes:
        stated: How the setup as stated fits, with priors of the deviations ``stddevs``.
        retried: How the suspects fit that were given to `run`.
        is_full: None of those fitted, so all candidates were tried.
        findings: The best variant of each mistake that was tried, by key.
        leaders: The mistakes that explain the stretch and cannot be told apart, the likeliest first.
        is_decisive: They do so beyond doubt.
    """

    def __init__(self, stretch: Stretch, landmarks: Landmarks, is_flat: bool) -> None:
        self.stretch, self._landmarks, self.stddevs = stretch, landmarks, _priors(stretch, is_flat)
        self._readings = float(stretch.weights.sum())
        self._unexplained = math.log(1.0 + stretch.values.max())  # The cost of a range that may be anything.
        self.stated = self._find(STATED)
        self.retried: list[Finding] = []
        self.findings: dict[tuple[str, ...], Finding] = {}
        self.leaders: list[Finding] = []
        self.is_full = self.is_decisive = False

    def run(self, candidates: Candidates, given: list[Suspect], tolerance: float) -> Iterator[None]:
        """Try the ``given`` suspects as they are, and the candidates if the misfit exceeds the ``tolerance``.

        Yields after each fit.
        """
        for suspect in given:
            self.retried.append(self._find(suspect))
            yield
        least_lead = min(max(SUSPICIOUS, _LEAD_PER_READING * self._readings), _AMPLE_LEAD)
        best = min([self.stated, *self.retried], key=_rank)
        suspects: list[Suspect] = []
        if self.misfit(best) * self._readings > least_lead:
            self.is_full = self.misfit(best) > max(tolerance, _LEAD_PER_READING)
            suspects += candidates.of_the_site(self.stretch.names) if self.is_full else []
            if np.abs(self.stretch.moves).sum() > _STANDING and (self.is_full or self._is_strained(best)):
                suspects += candidates.of_the_drive() if self.is_full else candidates.of_the_wheels()
        self.findings = {each.suspect.key: each for each in self.retried}
        hopeless = _HOPELESS * self.stated.fit.start_miss if self.stated.fit else math.inf
        for suspect in suspects:
            finding, rival = self._find(suspect, True, hopeless=hopeless), self.findings.get(suspect.key)
            if rival is None or finding.cost < rival.cost:
                self.findings[suspect.key] = finding
            yield
        ranked = sorted(filter(self._is_a_mistake, self.findings.values()), key=_rank)
        if ranked and self.lead(ranked[0]) > SUSPICIOUS:
            self.stated = min(self.stated, self._find(STATED, is_thorough=True), key=_rank)
            yield
            if self.lead(ranked[0]) > least_lead:
                yield from self._weigh(ranked)

    def _weigh(self, ranked: list[Finding]) -> Iterator[None]:
        """Set the leaders, if the best mistake also beats every mishap, and ranges that are mere noise."""
        best, excuse = ranked[0], self._unexplained * self._readings
        for cost in self._mishaps():
            excuse = min(excuse, cost)
            yield
        if best.cost < excuse:
            tie = best.cost - best.suspect.rarity + _TIE
            tied = (
                each for each in ranked if each.cost - each.suspect.rarity < tie and self.lead(each) > 0.0
            )
            self.leaders = [each for each in tied if each is best or not _are_scales(each, best)]
            self.is_decisive = self.lead(best) > DECISIVE and excuse - best.cost > SUSPICIOUS
            if self.is_decisive and best.suspect.kind in (ODOMETRY_SCALE, MIRROR, BACKWARDS):
                self.is_decisive = self._holds_throughout(best)

    def _holds_throughout(self, finding: Finding) -> bool:
        """Putting a mistake right gives the path its true shape, so that cutting it up gains little."""
        rows, stddevs = self._rows(finding.suspect), self.stddevs.copy()
        stddevs[[DISTANCE, TURN]] = _FREE_FACTOR
        cuts = np.linspace(0, len(rows), _PIECES + 1).round().astype(int)
        parts = itertools.starmap(slice, itertools.pairwise(cuts))
        cost = sum(self._cost(rows[part], stddevs, part)[0] for part in parts)
        return finding.cost - finding.suspect.rarity - cost < _LEAD_PER_READING * self._readings

    def _is_a_mistake(self, finding: Finding) -> bool:
        suspect = finding.suspect
        if finding.fit and suspect.kind == ODOMETRY_SCALE:
            return all(abs(math.log(getattr(suspect, name))) > _LARGE for name in suspect.key[1:])
        if finding.fit and suspect.kind == MIRROR and finding.cost < self.stated.cost + _TIE:
            return not lie_in_line(
                self._landmarks[name] for name in self.stretch.names if name in self._landmarks
            )
        return finding.fit is not None

    def is_bent(self, suspect: Suspect) -> bool:
        """Whether the robot drove with well different headings, if the suspect is right."""
        rows = self.stretch.rows(suspect.distance, suspect.turn)
        lengths = np.hypot(rows["ahead"], rows["left"])
        return bool(abs(lengths @ np.exp(1j * rows["yaw"])) < _BENT * lengths.sum())

    def lead(self, finding: Finding) -> float:
        """The log odds of a mistake against the stated setup."""
        return self.stated.cost - finding.cost

    def misfit(self, finding: Finding) -> float:
        """By how much it falls short of a perfect fit, in nats a reading."""
        return (finding.cost - finding.suspect.rarity) / self._readings - LEAST_COST

    def _is_strained(self, finding: Finding) -> bool:
        """Whether the fit has pulled a factor on the odometry far from its prior."""
        factors = [DISTANCE, TURN]
        return bool(
            finding.fit and any(np.abs(finding.fit.unknowns[factors]) > _STRAIN * self.stddevs[factors])
        )

    def _mishaps(self) -> Iterator[float]:
        """The costs of a right setup with one landmark astray, or with wheels that slip or spin."""
        rows, which = self._rows(STATED), self.stretch.which
        for index in range(len(self.stretch.names)):
            others, own = rows.copy(), float(rows["weight"][which == index].sum())
            others["weight"][which == index] = 0.0
            cost = self._cost(others, self.stddevs)[0] - own * self._unexplained
            typical = cost / (self._readings - own)
            yield cost + min(own * self._unexplained, own * typical + _MISPLACED)
        stuck = self._rows(Suspect(distance=0.0, turn=0.0))
        yield self._cost(stuck, self.stddevs)[0] + SUSPICIOUS
        for share in _BREAKS:
            cut, cost = round(share * len(rows)), _SLIPPED
            for part in (slice(cut), slice(cut, None)):
                cost += min(self._cost(each[part], self.stddevs, part)[0] for each in (rows, stuck))
                yield math.inf
            yield cost

    def _find(self, suspect: Suspect, is_free: bool = False, **options: Any) -> Finding:
        rows, stddevs = self._rows(suspect), self.stddevs.copy()
        if is_free and suspect.kind == ODOMETRY_SCALE:
            stddevs[[{"distance": DISTANCE, "turn": TURN}[name] for name in suspect.key[1:]]] = _FREE_FACTOR
        cost, found = self._cost(rows, stddevs, **options)
        cost += suspect.rarity - float(rows["weight"].sum()) * math.log(suspect.range_unit)
        if found is None:
            return Finding(suspect, cost, None)
        distance, turn = np.exp(found.unknowns[[DISTANCE, TURN]]).tolist()
        if suspect.kind == ODOMETRY_SCALE:
            if distance * np.hypot(rows["ahead"], rows["left"]).sum() < _LEAST_MOTION:
                return Finding(suspect, cost, None)
            suspect = dataclasses.replace(
                suspect,
                distance=suspect.distance * distance if "distance" in suspect.key else 1.0,
                turn=suspect.turn * turn if "turn" in suspect.key else 1.0,
            )
        yaw = found.unknowns[YAW] + turn * rows["yaw"][-1] + found.unknowns[fitting.DRIFT] * rows["t"][-1]
        return Finding(suspect, cost, found, float(yaw))

    def _rows(self, suspect: Suspect) -> np.ndarray:
        stretch, settings = self.stretch, self.stretch.settings
        places = [self._landmarks.get(suspect.ids.get(name, name)) for name in stretch.names]
        x, y, z = (
            suspect.file_unit * np.array([place or (0.0, 0.0, 0.0) for place in places])[stretch.which].T
        )
        rows = stretch.rows(suspect.distance, suspect.turn)
        rows["x"], rows["y"], rows["height"] = x, suspect.handedness * y, z - stretch.arms[:, 2]
        rows["value"] = (stretch.values * suspect.range_unit - settings.range_offset) / (
            1.0 + settings.range_scale
        )
        if None in places:
            rows["weight"] *= np.array([place is not None for place in places])[stretch.which]
        return rows

    def _cost(
        self, rows: np.ndarray, stddevs: np.ndarray, part: slice = slice(None), **options: Any
    ) -> tuple[float, Fit | None]:
        """That of a ``part`` of the stretch. The ranges that the rows give no weight are unexplained."""
        whole, placed = float(self.stretch.weights[part].sum()), float(rows["weight"].sum())
        if not placed or not (found := fit(rows, stddevs, **options)).cost < math.inf:
            return whole * self._unexplained, None
        return found.cost + (whole - placed) * self._unexplained, found


def _priors(stretch: Stretch, is_flat: bool) -> np.ndarray:
    """No narrower than a sound robot needs, even where the settings fix the filter's calibration."""
    settings, stddevs = stretch.settings, np.full(UNKNOWNS, math.inf)
    unknowns = DISTANCE, TURN, fitting.OFFSET, fitting.SCALE
    for unknown, (name, least) in zip(unknowns, _LEAST_STDDEVS.items(), strict=True):
        stddevs[unknown] = max(getattr(settings, f"{name}_stddev"), least)
    stddevs[fitting.DRIFT], stddevs[fitting.LAG] = max(settings.gyro_drift_stddev, _FIXED), _LAG
    stddevs[fitting.RISE] = _CEILING if is_flat else _FLAT
    return stddevs


def _rank(finding: Finding) -> float:
    return finding.cost


def _are_scales(a: Finding, b: Finding) -> bool:
    """A second free factor always fits as well as one alone, so that is no tie."""
    return a.suspect.kind == b.suspect.kind == ODOMETRY_SCALE

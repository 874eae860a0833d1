"""Carry what the trials find from one to the next: suspect a mistake, name it, and withdraw it."""

import math

from moment_localizer.base.records import Notice
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.mistakes.kinds import IDS, ODOMETRY_SCALE
from moment_localizer.localizer.mistakes.suspects import MIRRORED, STATED, Candidates, Suspect
from moment_localizer.localizer.mistakes.trial import DECISIVE, SUSPICIOUS, Finding, SetupTrial

_MOST_TIES = 3
_CHANCE = 0.15  # nats a reading by which two fits differ among walls, when neither is the better.
_WORSE = 0.5  # nats a reading, or misses 1.6 times as large, that call for all candidates again.
_SAME_FACTOR = 0.1  # The difference of logs within which two stretches show one factor.
_SPIN = 0.2  # A factor on distances. Wheels that slip on a drive count less than five times over.
_SKID = 4.0  # Wheels that skid miscount turns by up to this factor, and the filter may yet cope.


class Diagnosis:
    """The standing of the usual mistakes.

    Attributes:
        named: The mistake that stands, and those that cannot be told from it.
        spoils: That mistake, or one that is suspected, leaves the pose in doubt.
        turns_rightly: The odometry's turns have been seen to agree with the map.
        is_proven: They did so decisively, and no mistake fitted better. A mistake is there from the start, so
            from now on it takes two stretches to name one.
        tolerance: The misfit that is usual for this site and radio, as trials in full have shown, and more.
        for_mirror: By how much the mirror image fitted the last stretch better, in nats.
        skid: A factor on the turns that the filter may cope with, and the heading that it fits.
        is_open: Some mistake fitted the last stretch better than the stated setup.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self.named: list[Suspect] = []
        self.spoils = self.turns_rightly = self.is_proven = self.is_open = False
        self.tolerance = self.for_mirror = 0.0
        self.skid: Finding | None = None
        self.accused: tuple[Suspect, float] | None = None  # The last trial's leader, and since when it leads.
        self._lead = 0.0  # That of the trial which gave the named factors.

    def to_retry(self) -> list[Suspect]:
        """What the next trial must try, however well the stated setup fits."""
        return self.named or ([] if self.is_proven else [MIRRORED])

    def notice(self, settings: Settings) -> Notice | None:
        texts = [self._candidates.describe(suspect, settings) for suspect in self.named]
        return Notice(self.named[0].kind, ". Or else, as fits equally well, ".join(texts)) if texts else None

    def judge(self, trial: SetupTrial) -> None:
        """Take a trial that has retried `to_retry`."""
        self.is_open = any(trial.lead(each) > 0.0 for each in trial.findings.values())
        mirror = trial.findings.get(MIRRORED.key)
        self.for_mirror = for_mirror = trial.lead(mirror) + mirror.suspect.rarity if mirror else 0.0
        standing = self._review(trial) if self.named else []
        if trial.leaders and not standing:
            standing = self._accuse(trial)
        elif not standing:
            self.accused = None
            self.turns_rightly |= for_mirror < -max(SUSPICIOUS, _CHANCE * float(trial.stretch.weights.sum()))
            if self.turns_rightly and for_mirror < -DECISIVE and not self.is_open:
                self.is_proven |= trial.is_bent(STATED)
        if trial.is_full and (standing or not self.is_open):
            self.tolerance = trial.misfit(standing[0] if standing else trial.stated) + _WORSE
        self.named = [each.suspect for each in standing]
        suspected = standing or ([] if self.is_proven else trial.leaders)
        self.skid = next(filter(_is_skid, suspected), None)
        self.spoils = any(_spoils(each, trial) for each in suspected)

    def _review(self, trial: SetupTrial) -> list[Finding]:
        """The named mistakes that nothing beats decisively. The best trial so far sets their factors."""
        least = min(each.cost for each in (trial.stated, *trial.leaders, *trial.retried))
        lead, standing = trial.lead(trial.retried[0]), []
        for suspect, each in zip(self.named, trial.retried, strict=True):
            if each.cost - suspect.rarity < least + DECISIVE:
                standing.append(each if lead > self._lead else each._replace(suspect=suspect))
            else:
                standing += [leader for leader in trial.leaders if leader.suspect.key == suspect.key]
        self._lead = max(lead, self._lead)
        return standing

    def _accuse(self, trial: SetupTrial) -> list[Finding]:
        """The trial's leaders, if they are now to be named."""
        best, times = trial.leaders[0], trial.stretch.times
        if not (self.accused and any(_are_alike(self.accused[0], each.suspect) for each in trial.leaders)):
            self.accused = best.suspect, times[-1]
        is_confirmed = times[1] > self.accused[1]
        if not trial.is_decisive or (not is_confirmed and (self.is_proven or _may_be_slip(best, trial))):
            return []
        self._lead = trial.lead(best)
        return trial.leaders[:_MOST_TIES]


def _are_alike(a: Suspect, b: Suspect) -> bool:
    if a.key != b.key or a.kind != ODOMETRY_SCALE:
        return a.key == b.key
    return max(abs(math.log(a.distance / b.distance)), abs(math.log(a.turn / b.turn))) < _SAME_FACTOR


def _may_be_slip(finding: Finding, trial: SetupTrial) -> bool:
    """On one straight leg, wheels that slip or that miss a sideways motion can look like a wrong scale."""
    suspect = finding.suspect
    return suspect.kind == ODOMETRY_SCALE and suspect.distance > _SPIN and not trial.is_bent(suspect)


def _is_skid(finding: Finding) -> bool:
    return finding.suspect.key == (ODOMETRY_SCALE, "turn") and 1.0 / _SKID < finding.suspect.turn < _SKID


def _spoils(finding: Finding, trial: SetupTrial) -> bool:
    """Whether a mistake leaves the present pose in doubt, whatever the filter does."""
    if finding.suspect.key[:2] == (IDS, "swap"):
        return any(name in trial.stretch.names for name in finding.suspect.ids)
    return not _is_skid(finding)

"""Judge each channel by its standardised innovations, and tell one bad landmark from a lost robot."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from moment_localizer.base.records import LandmarkHealth
from moment_localizer.localizer.belief import Innovation
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Observation
from moment_localizer.models.measurements.dispatch import ANGLE, DIFFERENCE, FIX, KINDS, RANGE

DOUBT = 1.0
"""s for which a landmark must disagree before it counts: a passer-by blocks it for less."""

_RECENT, _SILENT = 5.0, 10.0  # s unheard after which a landmark has no say, and is reported as silent.
_MISS, _GROSS, _LARGEST = 3.0, 5.0, 6.0  # z-scores: one that disagrees, does so grossly, and counts at most.
_GLITCH, _UNMISTAKABLE = 0.3, 15.0  # s that a radio's glitch may last, and a z-score that none has.
_SLOW = 0.1  # The rate of a running mean over about ten readings.
_SAME_TAG = 0.05  # m. Tags that are nearer show no heading.
_CLOSING = 3.0  # nats that it costs a belief to take a path for blocked.
_SUDDEN = 2.0  # s within which paths that close together speak of a leap of the robot.
_FAULTY, _SOUND = 0.6, 0.25  # Shares of faults. The gap keeps a landmark from flickering.
_DISAGREES = (
    "landmark '{name}' disagrees with the others by {amount}, and counts for little until it agrees again: "
    "check its line of sight, and its position in the map"
)
_BLOCKED = (
    "landmark '{name}' disagrees with the others by {amount}, as on a blocked path. That is allowed for; "
    "if it does so everywhere, check its mounting and its position in the map"
)

_AXIS = len(" (x)")  # The axes of a fix go wrong together, so they count as one landmark.
_Key = tuple[str, int]


class Tally(NamedTuple):
    """Of the landmarks ``heard`` lately, how many speak against the belief, and how.

    Attributes:
        lasting: All their readings have been off for `DOUBT`.
        plainly: Those, and the ones that are grossly off in a way that no blocked path explains.
        suddenly: Those, and the ones that have only just begun to read grossly long.
        at_all: Their last reading is off, or their path is blocked.
    """

    heard: int
    lasting: int
    plainly: int
    suddenly: int
    at_all: int


@dataclass(slots=True)
class _History:
    last: Observation
    used: int = 0
    residual: float = 0.0
    distance: float = 0.0  # m that would explain the last residual.
    outlier_share: float = 0.0
    blocked_share: float = 0.0  # A part of that.
    blocked: float = 0.0  # The readings on a blocked path, in all.
    is_gross: bool = False
    is_long: bool = False  # The last reading is a range that a blocked path could explain.
    stddev: float = math.inf  # Predicted, of the last reading on a clear path.
    agreed: float = -math.inf  # When that last agreed.
    faulty: bool = False

    @property
    def is_blocked(self) -> bool:
        """Most of its recent faults are explained by a blocked path."""
        return self.blocked_share > 0.5 * self.outlier_share


class Health:
    """The record of every channel that has been heard.

    Attributes:
        disagreeing: Since when each channel's readings have all disagreed with the belief.
        blocked: Since when each channel's path has been taken as blocked.
        has_two_tags: Readings have come from more than one place on the robot.
        surprise: Half the sum of the squared z-scores, less its expected value, since it was reset; nats.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._histories: dict[_Key, _History] = {}
        self._recent: dict[_Key, Observation] = {}
        self.disagreeing: dict[_Key, float] = {}
        self.blocked: dict[_Key, float] = {}
        self.surprise, self.has_two_tags, self._arm = 0.0, False, (math.nan, math.nan)

    def hear(self, heard: Observation) -> None:
        """Note an observation that there is no belief to compare with."""
        self._recent[heard.landmark, heard.kind] = heard

    def judge(self, heard: Observation, innovation: Innovation) -> None:
        """Note an observation that has been fused."""
        residual, stddev, fault, _, metres, excess, blocked = innovation
        key, z = (heard.landmark, heard.kind), abs(residual) / stddev
        history = self._histories.get(key) or self._histories.setdefault(key, _History(heard))
        for since, holds in (self.disagreeing, z > _MISS), (self.blocked, blocked > 0.5):
            if since and (not holds or heard.t - history.last.t > _SILENT):
                since.pop(key, None)
            if holds:
                since.setdefault(key, heard.t)
        if z > _MISS:
            fault, blocked = 1.0, 0.0
        self._recent[key] = history.last = heard
        self.has_two_tags |= math.dist(self._arm, (heard.arm_x, heard.arm_y)) > _SAME_TAG
        self._arm = heard.arm_x, heard.arm_y
        history.used, history.distance = history.used + 1, abs(residual + excess) * metres
        history.stddev = min(stddev, history.stddev) if excess else stddev
        if (from_clear := abs(residual + excess) / history.stddev) <= _MISS:
            history.agreed = heard.t
        history.is_gross = from_clear > (_GROSS if heard.t - history.agreed > _GLITCH else _UNMISTAKABLE)
        history.blocked, history.is_long = (
            history.blocked + blocked,
            heard.kind == RANGE and residual + excess > 0.0,
        )
        history.residual += _SLOW * (residual + excess - history.residual)
        history.outlier_share += _SLOW * (fault + (1.0 - fault) * blocked - history.outlier_share)
        history.blocked_share += _SLOW * (blocked - history.blocked_share)
        self.surprise += 0.5 * (min(z, _LARGEST) ** 2 - 1.0) + _CLOSING * (self.blocked.get(key) == heard.t)
        if history.outlier_share < _SOUND if history.faulty else history.outlier_share > _FAULTY:
            self._reconsider(heard.landmark, history)

    def _reconsider(self, name: str, history: _History) -> None:
        tally = self.tally(history.last.t)
        if history.faulty:
            history.faulty = False
            self._ledger.tell("landmark recovered", name, f"landmark '{name}' agrees with the others again")
        elif 2 * tally.plainly < tally.heard:
            history.faulty, amount = True, f"{history.residual:+.2f} {KINDS[history.last.kind].unit}"
            text = (_BLOCKED if history.is_blocked else _DISAGREES).format(name=name, amount=amount)
            self._ledger.tell("faulty landmark", name, text)

    def _heard(self, now: float) -> dict[_Key, Observation]:
        self._recent = {key: last for key, last in self._recent.items() if last.t >= now - _RECENT}
        return self._recent

    def recent(self, now: float) -> list[Observation]:
        """The last observation of each channel heard lately that a search can use."""
        return [last for last in self._heard(now).values() if KINDS[last.kind].locus]

    def tally(self, now: float) -> Tally:
        """Count the landmarks for and against the belief."""
        heard = self._heard(now)
        off = {key: heard[key].t - since for key, since in self.disagreeing.items() if key in heard}
        blocked = {key: now - since for key, since in self.blocked.items() if key in heard}
        lasting = [key for key, duration in off.items() if duration >= DOUBT]
        fresh = [*off, *(key for key, duration in blocked.items() if duration < _SUDDEN)]
        gross = [key for key in fresh if self._histories[key].is_gross]
        plainly = lasting + [key for key in gross if not self._histories[key].is_long]
        groups = heard, lasting, plainly, plainly + gross, off | blocked
        names = ({name[:-_AXIS] if kind == FIX else name for name, kind in keys} for keys in groups)
        return Tally(*map(len, names))

    def outlier_share(self, now: float) -> float:
        """The share of the last readings that were faults, over the channels heard lately."""
        recent = [self._histories[key] for key in self._heard(now) if key in self._histories]
        return sum(each.outlier_share - each.blocked_share for each in recent) / max(len(recent), 1)

    def contradiction(self, now: float) -> float:
        """The farthest that a channel which disagrees or is blocked would have the robot move, m."""
        keys = self._heard(now).keys() & (self.disagreeing | self.blocked)
        return max((self._histories[key].distance for key in keys), default=0.0)

    def blocked_paths(self) -> tuple[dict[str, float], dict[str, float]]:
        """The excess of each path that is named as blocked, and each landmark's share of blocked ranges."""
        ranges = {
            name: history for (name, kind), history in self._histories.items() if kind in (RANGE, DIFFERENCE)
        }
        named = {name: each.residual for name, each in ranges.items() if each.faulty and each.is_blocked}
        return named, {name: each.blocked / each.used for name, each in ranges.items()}

    def start_afresh(self) -> None:
        """Forget what was said against a belief that has been replaced."""
        self._recent.clear()
        self.disagreeing.clear()
        self.blocked.clear()
        self.surprise = 0.0

    def report(self, now: float, known: set[str]) -> dict[str, LandmarkHealth]:
        """The health of each landmark that has been heard, usably or not: of its ranges, if it has any."""
        refused: Counter[str] = Counter()
        for (_, name), count in self._ledger.counts.items():
            refused[name] += count
        unused = LandmarkHealth("silent", 0, 0, 0.0, 0.0, math.nan, math.nan)
        report = {name: unused._replace(set_aside=count) for name, count in refused.items() if name in known}
        for (name, kind), history in sorted(self._histories.items(), key=lambda item: -item[0][1]):
            last = history.last
            figures = (history.used, refused[name], history.residual, history.outlier_share)
            state = "silent" if abs(now - last.t) > _SILENT else "faulty" if history.faulty else "ok"
            if kind in (RANGE, DIFFERENCE, ANGLE):
                report[name] = LandmarkHealth(state, *figures, last.t, last.value)
        return report

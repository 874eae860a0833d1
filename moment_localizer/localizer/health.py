"""Judge each channel by its standardised innovations, and tell one bad landmark from a lost robot."""

import math
from collections import Counter
from dataclasses import dataclass

from moment_localizer.base.records import LandmarkHealth
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Observation
from moment_localizer.models.measurements.dispatch import KINDS, RANGE

_RECENT, _SILENT = 5.0, 10.0  # s unheard after which a landmark has no say, and is reported as silent.
_MISS, _GROSS, _LARGEST = 3.0, 5.0, 6.0  # z-scores: one that disagrees, does so plainly, and counts at most.
_SLOW, _QUICK = 0.1, 0.3  # Rates of running means: over about ten readings, and three.
_FAULTY, _SOUND = 0.6, 0.25  # Shares of faults. The gap keeps a landmark from flickering.

_Key = tuple[str, int]


@dataclass(slots=True)
class _History:
    last: Observation
    used: int = 0
    residual: float = 0.0
    distance: float = 0.0  # m that would explain the last residual.
    outlier_share: float = 0.0
    faulty: bool = False


class Health:
    """The record of every channel that has been heard.

    Attributes:
        disagreeing: Since when each channel's readings have all disagreed with the belief.
        gross_share: Of the last few readings, those of faulty channels aside.
        surprise: Half the sum of the squared z-scores, less its expected value, since it was reset; nats.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._histories: dict[_Key, _History] = {}
        self._recent: dict[_Key, Observation] = {}
        self.disagreeing: dict[_Key, float] = {}
        self.gross_share = self.surprise = 0.0

    def hear(self, heard: Observation) -> None:
        """Note an observation that there is no belief to compare with."""
        self._recent[heard.landmark, heard.kind] = heard

    def judge(self, heard: Observation, residual: float, stddev: float, fault: float, metres: float) -> None:
        """Note an observation that has been fused, with fields of its `INNOVATION`."""
        key, z = (heard.landmark, heard.kind), abs(residual) / stddev
        history = self._histories.get(key) or self._histories.setdefault(key, _History(heard))
        if self.disagreeing and (z <= _MISS or heard.t - history.last.t > _SILENT):
            self.disagreeing.pop(key, None)
        if z > _MISS:
            self.disagreeing.setdefault(key, heard.t)
            fault = 1.0
        self._recent[key] = history.last = heard
        history.used, history.distance = history.used + 1, abs(residual) * metres
        history.residual += _SLOW * (residual - history.residual)
        history.outlier_share += _SLOW * (fault - history.outlier_share)
        self.surprise += 0.5 * (min(z, _LARGEST) ** 2 - 1.0)
        if not history.faulty:
            self.gross_share += _QUICK * ((z > _GROSS) - self.gross_share)
        if history.outlier_share < _SOUND if history.faulty else history.outlier_share > _FAULTY:
            self._reconsider(heard.landmark, history)

    def _reconsider(self, name: str, history: _History) -> None:
        against, heard = self.count_against(history.last.t, 0.0)
        if history.faulty:
            history.faulty = False
            self._ledger.tell("landmark recovered", name, f"landmark '{name}' agrees with the others again")
        elif 2 * against < heard:
            history.faulty, amount = True, f"{history.residual:+.2f} {KINDS[history.last.kind].unit}"
            text = (
                f"landmark '{name}' disagrees with the others by {amount}, and counts for little until it "
                "agrees again: check its line of sight, and its position in the map"
            )
            self._ledger.tell("faulty landmark", name, text)

    def _heard(self, now: float) -> dict[_Key, Observation]:
        self._recent = {key: last for key, last in self._recent.items() if last.t >= now - _RECENT}
        return self._recent

    def recent(self, now: float) -> list[Observation]:
        """The last observation of each channel heard lately that a search can use."""
        return [last for last in self._heard(now).values() if KINDS[last.kind].locus]

    def count_against(self, now: float, duration: float) -> tuple[int, int]:
        """How many of the landmarks heard lately have disagreed for ``duration``, and how many were heard."""
        heard, since = self._heard(now), self.disagreeing
        against = {
            last.landmark for key, last in heard.items() if last.t - since.get(key, math.inf) >= duration
        }
        return len(against), len({name for name, _ in heard})

    def support(self, now: float) -> float:
        """How many landmarks have given ranges lately, each counted by its share of sound readings."""
        histories = [self._histories.get(key) for key, last in self._heard(now).items() if last.kind == RANGE]
        return sum([1.0 - history.outlier_share if history else 1.0 for history in histories])

    def contradiction(self, now: float) -> float:
        """The farthest that a channel which disagrees would have the robot move, m."""
        keys = self._heard(now).keys() & self.disagreeing
        return max((self._histories[key].distance for key in keys), default=0.0)

    def start_afresh(self) -> None:
        """Forget what was said against a belief that has been replaced."""
        self._recent.clear()
        self.disagreeing.clear()
        self.gross_share = self.surprise = 0.0

    def report(self, now: float, known: set[str]) -> dict[str, LandmarkHealth]:
        """The health of the ranges of each landmark that has been heard, usably or not."""
        refused: Counter[str] = Counter()
        for (_, name), count in self._ledger.counts.items():
            refused[name] += count
        unused = LandmarkHealth("silent", 0, 0, 0.0, 0.0, math.nan, math.nan)
        report = {name: unused._replace(set_aside=count) for name, count in refused.items() if name in known}
        for (name, kind), history in self._histories.items():
            last = history.last
            figures = (history.used, refused[name], history.residual, history.outlier_share)
            state = "silent" if abs(now - last.t) > _SILENT else "faulty" if history.faulty else "ok"
            if kind == RANGE:
                report[name] = LandmarkHealth(state, *figures, last.t, last.value)
        return report

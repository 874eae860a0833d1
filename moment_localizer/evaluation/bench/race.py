"""Time several filters on the same records, in turns, so that a machine's changing speed hits all alike."""

import itertools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Bearing, Estimate, Measurement, Record
from moment_localizer.evaluation.bench import rivals
from moment_localizer.evaluation.cases import Case
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.logs.log import Log

_TURN = 200  # Calls in one turn: enough for the processor's caches to be warm for most of them.


class Entrant(NamedTuple):
    """One of our filters or of `rivals.RIVALS`, and the settings in which it differs from the case's."""

    filter: str
    values: Mapping[str, Any] = {}

    @property
    def label(self) -> str:
        return " ".join([self.filter, *(f"{name}={value}" for name, value in self.values.items())])


def entrants(case: Case | None = None) -> list[Entrant]:
    """Our four filters, and the installed rivals, which know only odometry and ranges in the plane."""
    suits = case is None or (
        case.log.odometry
        and len(case.log.ranges) == case.log.reading_count
        and case.settings.motion_source in ("auto", "odometry")
        and not case.settings.estimate_height
    )
    return [
        Entrant(name) for name in ("moment", "particle", "ukf", "ekf", *(rivals.installed() if suits else ()))
    ]


def sweep(grids: Sequence[int], counts: Sequence[int], steered: Sequence[int]) -> list[Entrant]:
    """The moment filter on these grids, and the particle filter with these counts, by either proposal."""
    return [
        *(Entrant("moment", {"grid_nodes": nodes}) for nodes in grids),
        *(Entrant("particle", {"particles": count}) for count in counts),
        *(Entrant("particle", {"particles": count, "particle_proposal": "emm"}) for count in steered),
    ]


class Stopwatch:
    """Adds up the CPU time of the functions that it wraps."""

    seconds, calls = 0.0, 0

    @property
    def net(self) -> float:
        """The seconds, less what reading the clock has added."""
        reading = np.median(np.diff([time.thread_time() for _ in range(1000)]))
        return self.seconds - self.calls * float(reading)

    def around(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            started = time.thread_time()
            result = function(*arguments)
            self.seconds += time.thread_time() - started
            self.calls += 1
            return result

        return timed


class Timing(NamedTuple):
    """One entrant's run. For what a *call* gives the `Localizer`, see `calls_of`.

    Attributes:
        ranges: (C,) how many readings each call held. A *step* is a call with any.
        whole: (C,) the seconds that each call took.
        alone: (C,) those of them spent in the filter.
        drawing: The seconds of the run spent on random numbers.
    """

    ranges: np.ndarray
    whole: np.ndarray
    alone: np.ndarray
    drawing: float
    track: Track

    @property
    def per_range(self) -> np.ndarray:
        """Each step's time, shared among its ranges."""
        return self.whole[self.ranges > 0] / self.ranges[self.ranges > 0]

    @property
    def mean(self) -> float:
        """The time of all calls, those with odometry alone too, per range."""
        return float(self.whole.sum() / self.ranges.sum())

    def figures(self, log: Log) -> dict[str, float | None]:
        """Seconds per range, and the accuracy if the log has a truth."""
        median, p99, worst = np.percentile(self.per_range, [50, 99, 100]).tolist()
        score = Run("", self.track).score(log)
        return {
            "median": median,
            "p99": p99,
            "worst": worst,
            "mean": self.mean,
            "filter_alone": float(self.alone.sum() / self.ranges.sum()),
            "random_share": float(self.drawing / self.alone.sum()) if self.drawing else None,
            "rmse": score.rmse if score else None,
            "coverage": score.coverage if score else None,
        }


class Runner:
    """A `Localizer` with stopwatches on its filter. Call `warm_up` first, or loading the kernels is timed."""

    def __init__(self, case: Case, entrant: Entrant) -> None:
        log, settings = case.log, case.settings.updated(entrant.values)
        if entrant.filter in rivals.RIVALS:
            self.localizer = rivals.localizer_with(entrant.filter, Case(log, settings))
        else:
            self.localizer = Localizer(log.landmarks, settings, entrant.filter)
        self._stepping, self._drawing = Stopwatch(), Stopwatch()
        inner: Any = self.localizer._belief.filter
        inner.step = self._stepping.around(inner.step)
        if entrant.filter == "particle":
            draws = {name: getattr(inner.parts.rng, name) for name in ("standard_normal", "random")}
            inner.parts.rng = SimpleNamespace(**{name: self._drawing.around(f) for name, f in draws.items()})
        self._times: list[tuple[float, float]] = []
        self._parts: list[Track] = []

    def feed(self, calls: Sequence[Sequence[Record]]) -> None:
        add, stepping = self.localizer.add, self._stepping
        estimates: list[Estimate] = []
        for records in calls:
            stepping.seconds, started = 0.0, time.thread_time()
            news = add(*records)
            self._times.append((time.thread_time() - started, stepping.seconds))
            estimates += news
        self._parts.append(Track.of(estimates))

    def timing(self, ranges: np.ndarray) -> Timing:
        whole, alone = np.array(self._times).T
        return Timing(ranges, whole, alone, self._drawing.seconds, Track.joined(self._parts))


def calls_of(log: Log) -> tuple[list[list[Record]], np.ndarray]:
    """The log's records as calls, and the number of readings in each.

    A call is a message of motion and the readings before it. A bare tag's is the readings of one time.
    """
    calls: list[list[Record]] = [[]]
    if log.odometry or log.twists or log.imu:
        for record in log.records:
            calls[-1].append(record)
            if not isinstance(record, Measurement):
                calls.append([])
        calls.pop()
    else:
        calls = [list(call) for _, call in itertools.groupby(log.records, lambda record: record.t)]
    counts = (sum(isinstance(r, Measurement) and not isinstance(r, Bearing) for r in call) for call in calls)
    readings = np.fromiter(counts, int, len(calls))
    if not readings.any():
        raise InputError(f"{log.name}: no range is followed by odometry, so there is nothing to time")
    return calls, readings


def warm_up(case: Case, field: Sequence[Entrant]) -> None:
    """Compile or load the kernels that these entrants need."""
    for entrant in field:
        name = "ekf" if entrant.filter in rivals.RIVALS else entrant.filter
        Localizer(case.log.landmarks, case.settings.updated(entrant.values), name).compile()


def race(heats: Sequence[tuple[Case, Entrant]]) -> list[Timing]:
    """Run each entrant over its case. Whoever went first in one turn goes last in the next."""
    runners = [(Runner(case, entrant), *calls_of(case.log)) for case, entrant in heats]
    turns = math.ceil(max(len(calls) for _, calls, _ in runners) / _TURN)
    for turn in range(turns):
        shift = turn % len(runners)
        for runner, calls, _ in runners[shift:] + runners[:shift]:
            runner.feed(calls[len(calls) * turn // turns : len(calls) * (turn + 1) // turns])
    return [runner.timing(ranges) for runner, _, ranges in runners]

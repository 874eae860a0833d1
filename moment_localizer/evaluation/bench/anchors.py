"""The moment filter against its two rivals on a log, with all, two and one of its anchors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from moment_localizer.evaluation.bench.race import Entrant, race, warm_up
from moment_localizer.evaluation.cases import Case
from moment_localizer.evaluation.comparison import variants
from moment_localizer.evaluation.run import Track
from moment_localizer.logs.log import Log

FIELD = Entrant("moment"), Entrant("ukf"), Entrant("particle")

_STRETCHES, _RESAMPLINGS = 10, 1000


def measure(cases: Sequence[Case]) -> list[dict[str, Any]]:
    """For each of the logs' `variants`: the filters' figures, and the ``ratio`` of `over_better_rival`."""
    rows = []
    for case in cases:
        warm_up(case, FIELD)
        for variant in variants(case):
            log, timings = variant.log, race([(variant, entrant) for entrant in FIELD])
            rows.append(
                {
                    "log": log.name,
                    "anchors": len(log.landmarks),
                    "start": variant.settings.set_initial_pose,
                    "filters": {e.label: each.figures(log) for e, each in zip(FIELD, timings, strict=True)},
                    "ratio": over_better_rival(log, [each.track for each in timings]),
                }
            )
    return rows


def name_of(row: dict[str, Any]) -> str:
    """Of a row of `measure`."""
    count = row["anchors"]
    return f"{row['log']}, {count} anchor{'s' * (count != 1)}{', no start' * (not row['start'])}"


def over_better_rival(log: Log, tracks: Sequence[Track]) -> list[float] | None:
    """The first track's RMSE over the least of the others', and the ends of its 90% interval.

    Errors last for minutes, so the interval comes from resampling long stretches of the log, the same for
    both tracks. None if the log has too little truth.
    """
    if log.truth is None or not all(len(track.t) for track in tracks):
        return None
    times, begin, end = log.reading_times, max(t.t.min() for t in tracks), min(t.t.max() for t in tracks)
    times = times[(times >= begin) & (times <= end)]
    squares = np.array([np.square(t.errors(log.truth)[t.rows_at(times)]).sum(axis=1) for t in tracks])
    squares = squares[:, np.isfinite(squares).all(axis=0)]
    if squares.shape[1] < _STRETCHES:
        return None
    ours, *others = np.transpose([part.sum(axis=1) for part in np.array_split(squares, _STRETCHES, axis=1)])
    rival = min(others, key=np.sum) + 1e-300
    picks = np.random.default_rng(0).integers(_STRETCHES, size=(_RESAMPLINGS, _STRETCHES))
    ends = np.percentile(ours[picks].sum(axis=1) / rival[picks].sum(axis=1), [5, 95])
    return np.sqrt([ours.sum() / rival.sum(), *ends]).tolist()

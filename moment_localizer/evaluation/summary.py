"""The figures of a log's runs, as ``summary.json`` holds them."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from moment_localizer.base.records import Status
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation import misfits
from moment_localizer.evaluation.metrics import HeightScore, Score, positions_at, usual_step
from moment_localizer.evaluation.places import hearings, silences, weak_spots
from moment_localizer.evaluation.residuals import MAD_TO_STDDEV, by_landmark
from moment_localizer.evaluation.run import Run, Track, range_times
from moment_localizer.evaluation.verdict import READING_KINDS, verdict
from moment_localizer.logs.log import LONGEST_PAUSE, Log, stamp

FORMAT = 1
"""Later versions of ``summary.json`` only add keys; any other change raises this number."""

_REPEAT = re.compile(r" \(\d+ times so far\)$")
_LEAST_JUMP = 1.0  # m
_FASTEST = 10.0  # m/s, of a tag that has no odometry
_MOST_JUMPS = 100
_FINDINGS = "delay", "bearing_error", "antenna_error", "survey_error", "wheel_spins"
_COLUMNS = (
    ("RMSE", "rmse", "{:.3f} m"),
    ("in 3-D", "rmse_3d", "{:.3f} m"),
    ("median", "median", "{:.3f} m"),
    ("95%", "p95", "{:.3f} m"),
    ("99%", "p99", "{:.3f} m"),
    ("worst", "worst", "{:.3f} m"),
    ("coverage", "coverage", "{:.1%}"),
    ("error radius", "error_radius", "{:.3f} m"),
    ("height radius", "height_radius", "{:.3f} m"),
    ("first fix", "first_fix", "{:.1f} s"),
    ("CPU", "cpu_seconds", "{:.2f} s"),
)


def summarise(log: Log, runs: Sequence[Run], settings: Settings | None = None) -> dict[str, Any]:
    """Plain values, with None for what is unknown. The verdict is about the first run."""
    defaults, settings, heard = Settings().as_dict(), settings or Settings(), hearings(log)
    counts = {kind: len(getattr(log, kind)) for kind in READING_KINDS}
    # What was left out in reading is not told apart by kind, and counts with the most frequent one.
    counts[max(counts, key=counts.__getitem__)] += sum(log.set_aside.values())
    summary = _plain(
        {
            "format": FORMAT,
            "log": log.name,
            "partial": log.partial,
            "start": log.span[0],
            "duration": log.duration,
            "odometry": len(log.odometry),
            "twists": len(log.twists),
            "imu": len(log.imu),
            **counts,
            "bearings": len(log.bearings),
            "range_times": len(range_times(log)),
            "reading_times": len(log.reading_times),
            "landmarks": len(log.landmarks),
            "truth": log.truth is not None,
            "truth_step": None if log.truth is None else usual_step(log.truth[:, 0]),
            "notes": log.notes,
            "settings": {k: v for k, v in settings.as_dict().items() if v != defaults[k]},
            "filters": {run.filter: _of_run(log, run, settings, heard) for run in runs},
        }
    )
    summary["grade"], summary["verdict"] = verdict(summary)
    return summary


def filter_table(summary: dict[str, Any]) -> list[list[str]]:
    """A header and a row for each filter, without the columns that none has a value for."""
    filters = summary["filters"]
    columns = [
        column for column in _COLUMNS if any(run.get(column[1]) is not None for run in filters.values())
    ]
    return [["filter", *(heading for heading, _, _ in columns)]] + [
        [name, *("-" if run[key] is None else form.format(run[key]) for _, key, form in columns)]
        for name, run in filters.items()
    ]


def summary_text(summary: dict[str, Any]) -> str:
    """The verdict and the table of filters, for a terminal."""
    return "\n".join([*summary["verdict"], "", aligned(filter_table(summary))])


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows as text: the first column flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def _of_run(log: Log, run: Run, settings: Settings, heard: Mapping[str, np.ndarray]) -> dict[str, Any]:
    track, score, tracked = run.track, run.score(log), run.score(log, Status.TRACKING)
    spatial, tracked_spatial = run.height_score(log), run.height_score(log, Status.TRACKING)
    fix_errors = misfits.of_fixes(log, track, settings.tag_offset).values
    fixes = track.t[track.status == Status.TRACKING.value]
    set_aside = Counter(log.set_aside) + Counter(run.set_aside)
    return {
        **(score._asdict() if score else dict.fromkeys(Score._fields)),
        "tracking_rmse": tracked and tracked.rmse,
        "misses": tracked and 1.0 - tracked.radius_coverage,
        **(spatial._asdict() if spatial else dict.fromkeys(HeightScore._fields)),
        "height_misses": tracked_spatial and 1.0 - tracked_spatial.height_radius_coverage,
        "height_radius": None if track.heights is None else float(np.median(track.heights[:, 2])),
        "motion_source": run.motion_source or None,
        "has_heading": bool(track.has_heading[-1]) if len(track.t) else None,
        "poses": len(track.t),
        "error_radius": float(np.median(track.error_radius)) if len(track.t) else None,
        "first_fix": max(float(fixes[0]) - log.span[0], 0.0) if len(fixes) else None,
        "cpu_seconds": run.cpu_seconds,
        "status": _status_shares(track, log.span[0]),
        "jumps": _jumps(track, log, run.motion_source),
        "weak_spots": [spot._asdict() for spot in weak_spots(log, track, heard)],
        "landmarks": _landmarks(log, run, settings, heard) if run.residuals or run.health else {},
        "fix_residual": float(np.median(fix_errors)) if len(fix_errors) else None,
        "calibration": dict(run.calibration.settings) if run.calibration else {},
        "set_aside": [
            {"reason": reason, "source": source, "count": count}
            for (reason, source), count in set_aside.most_common()
        ],
        "notices": list(dict.fromkeys(_REPEAT.sub("", notice.text) for notice in run.notices)),
        "mistakes": [notice._asdict() for notice in run.mistakes],
        "findings": {name: getattr(run.findings, name) for name in _FINDINGS},
    }


def _status_shares(track: Track, begin: float) -> dict[str, float]:
    """The share of the time in each status. Before the first estimate it is ``searching``."""
    statuses = np.concatenate([[Status.SEARCHING.value], track.status[:-1]])
    seconds = np.maximum(np.diff(track.t, prepend=begin), 0.0)
    seconds[seconds > LONGEST_PAUSE] = 0.0
    if not seconds.sum() > 0.0:
        statuses, seconds = (track.status[-1:] if len(track.t) else statuses), np.ones(1)
    return {status.value: seconds[statuses == status.value].sum() / seconds.sum() for status in Status}


def _jumps(track: Track, log: Log, source: str) -> list[dict[str, float]]:
    """Where the pose, once tracked, leaps out of its error radius while the wheels saw no such move.

    The radius is the last that it had while tracking or coasting. Such a leap shows an error without truth.
    """
    sure = np.isin(track.status, (Status.TRACKING.value, Status.COASTING.value))
    last_sure = np.maximum.accumulate(np.where(sure, np.arange(len(sure)), -1))[:-1]
    lengths = np.linalg.norm(np.diff(track.poses[:, :2], axis=0), axis=1)
    limits = np.maximum(track.error_radius[last_sure], _LEAST_JUMP)
    rows = np.flatnonzero((last_sure >= 0) & (lengths > limits))
    if not log.odometry or source in ("twist", "none"):
        rows = rows[lengths[rows] - _FASTEST * np.abs(np.diff(track.t))[rows] > limits[rows]]
    elif len(rows):
        wheels = np.array([(stamp(record), record.x, record.y) for record in log.odometry]).reshape(-1, 3)
        before, after = (positions_at(wheels, track.t[rows + step]) for step in (0, 1))
        rows = rows[lengths[rows] - np.linalg.norm(after - before, axis=1) > limits[rows]]
    return [{"t": track.t[row + 1], "length": lengths[row]} for row in rows[:_MOST_JUMPS]]


def _landmarks(
    log: Log, run: Run, settings: Settings, times: Mapping[str, np.ndarray]
) -> dict[str, dict[str, Any]]:
    heard, silent = by_landmark(run.residuals), silences(log, run.track, times)
    angles = misfits.of_angles(log, run.track, settings.tag_offset)
    references = Counter(reading.reference for reading in log.differences)
    biases = run.calibration.biases if run.calibration else {}
    found = {}
    for name in {**heard, **log.landmarks}:
        entry, health = heard.get(name), run.health.get(name)
        turned = np.median(angles[name].values) if name in angles else None
        found[name] = {
            "state": health.state if health else "ok" if entry or references[name] else "unheard",
            "used": health.used if health else len(entry.rows) if entry else 0,
            "set_aside": health.set_aside if health else 0,
            "residual": entry and entry.median,
            "spread": entry and entry.spread,
            "outlier_share": entry and entry.outlier_share,
            "blocked_share": run.findings.blocked_shares.get(name, 0.0),
            "misplaced_by": run.findings.misplaced.get(name),
            "bias": biases[name][0] if name in biases else None,
            "noisy": bool(entry and entry.noisy),
            "faults": [spell._asdict() for spell in entry.spells] if entry else [],
            "as_reference": references[name],
            "silent_since": silent.get(name),
            "angle_residual": turned,
            "angle_spread": None
            if turned is None
            else MAD_TO_STDDEV * np.median(np.abs(angles[name].values - turned)),
        }
    return found


def _plain(value: Any) -> Any:
    """``value`` in the types of JSON, which has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value

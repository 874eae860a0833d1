"""Checks that a truth belongs to a log, so that a mismatch never passes for a score."""

from collections.abc import Callable, Sequence
from itertools import compress, islice
from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Angle, Difference, Fix, Landmarks, Range
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.metrics import heights_at, positions_at, require_overlap
from moment_localizer.evaluation.misfits import bearing_errors
from moment_localizer.evaluation.run import Run
from moment_localizer.logs.log import Log

_MOST_READINGS = 2000
_ENOUGH_READINGS = 30
_WORSE = 4.0
_LEAST_MISFIT = 0.15  # m


def require_same_clock(log: Log) -> None:
    """Raise `InputError` if the log has a truth that covers too few of its reading times."""
    if log.truth is not None and len(times := log.reading_times):
        require_overlap(log.truth, times)


def require_same_frame(log: Log, run: Run, settings: Settings) -> None:
    """Raise `InputError` if the readings bear out the estimate and contradict the truth.

    The truth then lies in another frame or unit than the landmarks, or is shifted in time. A filter that is
    wrong does not set this off: the true track always explains the readings about as well as any other.
    """
    if log.truth is None:
        return
    kind = max(_MISFITS, key=lambda kind: len(getattr(log, kind)))
    stream, track = getattr(log, kind), run.track
    readings = [
        r for r in islice(stream, None, None, len(stream) // _MOST_READINGS + 1) if _is_usable(r, log)
    ]
    times = log.stamps(readings)
    true = positions_at(log.truth, times)
    estimated = positions_at(np.column_stack([track.t, track.poses]), times)
    known = np.isfinite(true + estimated).all(axis=1)
    if known.sum() < _ENOUGH_READINGS:
        return
    readings, times = list(compress(readings, known)), times[known]
    tags = np.array([reading.tag_offset or settings.tag_offset for reading in readings])

    def misfit(positions: np.ndarray, heights: np.ndarray) -> float:
        places = np.column_stack([positions[known], heights + tags[:, 2]])
        return _MISFITS[kind](readings, places, log.landmarks, settings.range_unit)

    z = heights_at(track.t, track.heights_or_zeros[:, 0], times)
    ours, theirs = misfit(estimated, z), misfit(true, z)
    if log.truth_heights is not None:
        true_z = heights_at(log.truth[:, 0], log.truth_heights, times)
        theirs = min(theirs, misfit(true, np.where(np.isnan(true_z), z, true_z)))
    if theirs > max(_WORSE * ours, _LEAST_MISFIT) + np.hypot(*tags[:, :2].T).max():
        raise InputError(
            f"the truth cannot be matched with the log: the {kind} miss it by {theirs:.2f} m, and the "
            f"estimate by only {ours:.2f} m: give truth in metres, in the frame of the landmarks and on the "
            "log's clock, or leave it out with --truth none"
        )


def _is_usable(reading: Any, log: Log) -> bool:
    if isinstance(reading, Fix):
        return abs(reading.x) + abs(reading.y) < 1e9
    if isinstance(reading, Difference):
        return {reading.landmark, reading.reference} <= log.landmarks.keys() and abs(reading.difference) < 1e9
    is_sound = 0.0 < reading.range < 1e9 if isinstance(reading, Range) else abs(reading.bearing) < 1e9
    return is_sound and reading.landmark in log.landmarks


def _of_ranges(readings: Sequence[Range], tags: np.ndarray, landmarks: Landmarks, unit: float) -> float:
    """The median range error that is left once a plausible scale and an offset are allowed for."""
    distances = np.linalg.norm(tags - [landmarks[r.landmark] for r in readings], axis=1)
    errors = unit * np.array([r.range for r in readings]) - np.linspace(0.7, 1.5, 161)[:, None] * distances
    return float(np.median(np.abs(errors - np.median(errors, axis=1, keepdims=True)), axis=1).min())


def _of_differences(
    readings: Sequence[Difference], tags: np.ndarray, landmarks: Landmarks, unit: float
) -> float:
    pairs = np.array([(landmarks[r.landmark], landmarks[r.reference]) for r in readings])
    own, other = np.linalg.norm(tags[:, None] - pairs, axis=2).T
    return float(np.median(np.abs(unit * np.array([r.difference for r in readings]) - own + other)))


def _of_angles(readings: Sequence[Angle], tags: np.ndarray, landmarks: Landmarks, _: float) -> float:
    ways = tags - [landmarks[r.landmark] for r in readings]
    return float(np.median(np.abs(bearing_errors(readings, ways)) * np.hypot(ways[:, 0], ways[:, 1])))


def _of_fixes(readings: Sequence[Fix], tags: np.ndarray, *_: object) -> float:
    return float(np.median(np.linalg.norm(tags[:, :2] - [(r.x, r.y) for r in readings], axis=1)))


_MISFITS: dict[str, Callable[..., float]] = {
    "ranges": _of_ranges,
    "differences": _of_differences,
    "angles": _of_angles,
    "fixes": _of_fixes,
}
"""By how many metres the readings of each kind typically miss tags (n, 3)."""

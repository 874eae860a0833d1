"""The data behind the report's pictures, thinned so that its size does not grow with the log."""

import base64
import math
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from moment_localizer.base.records import Status
from moment_localizer.evaluation.metrics import heights_at, positions_at
from moment_localizer.evaluation.places import settled
from moment_localizer.evaluation.report.panels import panels
from moment_localizer.evaluation.report.thinning import MOST_LANDMARKS, SERIES_POINTS, line, numbers
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.evaluation.verdict import condition
from moment_localizer.logs.log import Log
from moment_localizer.logs.occupancy_map import OccupancyMap

if TYPE_CHECKING:
    from moment_localizer.moments.density import Mixture

FRAMES = 120
"""Positions of the time slider."""

_CELLS = 40  # On each side of a density's picture.
_TRACK_POINTS = 5000
_STATUS_SPANS = 500
_LEAST_WEIGHT = 1e-3


def picture_data(
    log: Log, runs: Sequence[Run], summary: dict[str, Any], backdrop: OccupancyMap | None = None
) -> dict[str, Any]:
    """Times count from the start of the log."""
    start, lead = log.span[0], runs[0]
    figures = summary["filters"][lead.filter]
    listed = figures["landmarks"] or {name: {} for name in log.landmarks}
    names = [name for name in listed if name in log.landmarks][:MOST_LANDMARKS]
    places = np.array([log.landmarks[name] for name in names], dtype=float).reshape(-1, 3)
    truth = _truth_during(log)
    fixes = np.array(
        [(fix.x, fix.y) for fix in islice(log.fixes, None, None, len(log.fixes) // SERIES_POINTS + 1)]
    )
    return {
        "duration": summary["duration"],
        "landmarks": {
            "names": [name[:60] for name in names],
            "conditions": [condition(listed[name]) if listed[name] else "ok" for name in names],
            "z": numbers(places[:, 2]),
            **line(places),
        },
        "extent": _extent(lead.track, places, truth),
        "backdrop": backdrop and _backdrop(backdrop),
        "truth": None if truth is None else line(truth[:, 1:], _TRACK_POINTS),
        "fixes": line(fixes) if len(fixes) else None,
        "filters": [_of_run(run, log.truth, start) for run in runs],
        "weak": [(round(spot["x"], 3), round(spot["y"], 3)) for spot in figures["weak_spots"]],
        "heights": _heights(lead.track, log, summary["settings"]),
        "status": _status_spans(lead.track, start),
        "frames": _frames(lead, log.truth, start),
        **panels(log, lead, list(listed), summary["settings"].get("tag_offset", (0.0, 0.0, 0.0))),
    }


def _truth_during(log: Log) -> np.ndarray | None:
    if log.truth is None:
        return None
    truth = log.truth[np.argsort(log.truth[:, 0], kind="stable")]
    return truth[(truth[:, 0] >= log.span[0]) & (truth[:, 0] <= log.span[1])]


def _extent(track: Track, landmarks: np.ndarray, truth: np.ndarray | None) -> list[list[float | None]] | None:
    """The ranges of x and y that hold the site and the drive, and not the guesses of a search."""
    shown = (track.status == Status.TRACKING.value) | settled(track)
    points = np.vstack(
        [landmarks[:, :2], track.poses[shown, :2], *([] if truth is None else [truth[:, 1:3]])]
    )
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return None
    margin = max(0.08 * float(np.ptp(points, axis=0).max()), 0.5)
    return [numbers(np.array([axis.min() - margin, axis.max() + margin])) for axis in points.T]


def _backdrop(backdrop: OccupancyMap) -> dict[str, Any]:
    source = f"data:image/png;base64,{base64.b64encode(backdrop.png).decode()}"
    top = backdrop.bottom + backdrop.height
    return {"source": source, "x": backdrop.left, "y": top, "sizex": backdrop.width, "sizey": backdrop.height}


def _heights(track: Track, log: Log, settings: dict[str, Any]) -> dict[str, Any] | None:
    """The side view looks along the axis in which the drive extends the least."""
    if track.heights is None:
        return None
    rows = slice(None, None, len(track.t) // SERIES_POINTS + 1)
    t, (z, _, radius) = track.t[rows], track.heights[rows].T
    axis = int(np.argmax(np.ptp(track.poses[settled(track), :2], axis=0)))
    truth = None
    if log.truth is not None and log.truth_heights is not None:
        true_z = heights_at(log.truth[:, 0], log.truth_heights, t)
        truth = {"along": numbers(positions_at(log.truth, t)[:, axis]), "z": numbers(true_z)}
    return {
        "axis": "xy"[axis],
        "t": numbers(t - log.span[0]),
        "along": numbers(track.poses[rows, axis]),
        "z": numbers(z),
        "radius": numbers(radius),
        "truth": truth,
        "bounds": [settings[name] for name in ("min_height", "max_height") if name in settings],
    }


def _peaks(t: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    """The greatest value in each of equal blocks, so that thinning hides no spike."""
    starts = np.arange(0, len(t), len(t) // SERIES_POINTS + 1)
    return {"x": numbers(t[starts]), "y": numbers(np.fmax.reduceat(values, starts) if len(t) else t, 4)}


def _of_run(run: Run, truth: np.ndarray | None, start: float) -> dict[str, Any]:
    track, t = run.track, run.track.t - start
    return {
        "name": run.filter,
        "track": line(track.poses, _TRACK_POINTS),
        "radius": _peaks(t, track.error_radius),
        "error": None if truth is None else _peaks(t, np.hypot(*track.errors(truth).T)),
    }


def _status_spans(track: Track, start: float) -> list[tuple[float, float, str]]:
    """Begin, end and name of the longest spans in which the status was not ``tracking``."""
    if not len(track.t):
        return []
    firsts = np.flatnonzero(np.concatenate([[True], track.status[1:] != track.status[:-1]]))
    edges = np.round(np.append(track.t[firsts], track.t[-1]) - start, 3).tolist()
    spans = [(0.0, edges[0], "searching"), *zip(edges, edges[1:], track.status[firsts], strict=False)]
    shown = [span for span in spans if span[2] != "tracking" and span[1] > span[0]]
    return sorted(shown, key=lambda span: span[0] - span[1])[:_STATUS_SPANS]


def _frames(run: Run, truth: np.ndarray | None, start: float) -> list[dict[str, Any]]:
    """The belief at the slider's times. A run without densities shows the normal law of its covariance."""
    track = run.track
    if not len(track.t):
        return []
    posteriors: Sequence[tuple[float, Mixture | None]] = run.densities or [
        (t, None) for t in track.t.tolist()
    ]
    chosen = [
        posteriors[i] for i in np.unique(np.linspace(0, len(posteriors) - 1, FRAMES).round().astype(int))
    ]
    headed = track.has_heading
    times = np.clip([t for t, _ in chosen], track.t.min(), track.t.max())
    true = positions_at(truth, times) if truth is not None else np.full((len(times), 2), np.nan)
    return [
        {
            "t": round(float(t) - start, 3),
            "pose": numbers(track.poses[row]),
            "heading": bool(headed[row]),
            "height": None if track.heights is None else numbers(track.heights[row, ::2]),
            "truth": numbers(position) if np.isfinite(position).all() else None,
            "status": track.status[row],
            "radius": numbers(track.error_radius[row : row + 1])[0],
            "hypotheses": len(density.components) if density else 1,
            **_image(density, track.poses[row, :2], track.covariances[row, :2, :2]),
        }
        for (_, density), t, row, position in zip(chosen, times, track.rows_at(times), true, strict=True)
    ]


def _image(density: "Mixture | None", mean: np.ndarray, covariance: np.ndarray) -> dict[str, Any]:
    """The position's density on a square grid that holds every hypothesis of some weight, a byte a cell."""
    parts: list[tuple[float, np.ndarray, np.ndarray, Any]] = [(1.0, mean, covariance, None)]
    if density is not None:
        parts = [
            (weight, part.mean[:2], part.scale[:2] @ part.scale[:2].T, part)
            for weight, part in zip(density.weights, density.components, strict=True)
            if weight >= _LEAST_WEIGHT * np.max(density.weights)
        ]
    corners = np.array([m + side * 4.0 * np.sqrt(np.diag(c)) for _, m, c, _ in parts for side in (-1, 1)])
    size = max(float(np.ptp(corners, axis=0).max()), 0.01)
    cell = size / (_CELLS - 1)
    origin = (corners.min(axis=0) + corners.max(axis=0) - size) / 2
    points = origin + cell * np.indices((_CELLS, _CELLS))[::-1].reshape(2, -1).T
    values = np.zeros(len(points))
    for weight, centre, spread, part in parts:
        narrow = np.linalg.eigvalsh(spread)[0] < (cell / 2) ** 2  # It could fall between the cells.
        if part is None or narrow:
            values += weight * _normal(points - centre, spread + narrow * (cell / 2) ** 2 * np.eye(2))
        else:
            values += weight * part.position_pdf(points)
    levels = np.rint(255 * values / max(values.max(), 1e-300)).astype(np.uint8)
    return {"origin": numbers(origin, 5), "cell": cell, "cells": base64.b64encode(levels.tobytes()).decode()}


def _normal(offsets: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    squares = np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=1)
    return np.exp(-squares / 2) / (math.tau * math.sqrt(np.linalg.det(covariance)))

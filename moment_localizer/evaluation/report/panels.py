"""The data behind the report's panels: each landmark's errors over time and by place, and the radius's."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.evaluation import misfits
from moment_localizer.evaluation.places import settled
from moment_localizer.evaluation.report.thinning import MOST_LANDMARKS, SERIES_POINTS, numbers, round_up
from moment_localizer.evaluation.residuals import by_landmark
from moment_localizer.evaluation.run import Run
from moment_localizer.logs.log import Log

_ALL_POINTS = 40_000  # Of all panels together, over time and again by place.
_SQUARES = 50  # At most, along the longer side of a panel.
_LEAST_SQUARE = 0.1  # m
_LEAST_LIMIT = {"m": 0.2, "rad": 0.1}  # So that a sound site is not drawn in strong colours.


class _Series(NamedTuple):
    title: str
    landmark: str | None
    unit: str
    t: np.ndarray
    values: np.ndarray
    faults: np.ndarray | None = None


def panels(log: Log, run: Run, order: Sequence[str], tag_offset: Sequence[float]) -> dict[str, Any]:
    """``residuals`` for the landmarks in this ``order``, and the ``weakness`` of the pose by place."""
    track, series = run.track, _all_series(log, run, order, tag_offset)
    if not len(track.t):
        return {"residuals": [], "weakness": None}
    by_time = np.argsort(track.t, kind="stable")
    t, path = track.t[by_time], track.poses[by_time, :2].T.copy()
    most, drawn = min(SERIES_POINTS, _ALL_POINTS // max(len(series), 1)), []
    for each in series:
        places = np.column_stack([np.interp(each.t, t, axis) for axis in path])
        place = log.landmarks[each.landmark][:2] if each.landmark and each.landmark in log.landmarks else None
        rows = slice(None, None, len(each.t) // most + 1)
        faults = np.zeros(len(each.t)) if each.faults is None else each.faults
        squares = _by_place(places, each.values, np.median, most, place)
        drawn.append(
            {
                "title": each.title,
                "place": place and numbers(np.array(place)),
                "t": numbers(each.t[rows] - log.span[0], 2),
                "residual": numbers(each.values[rows]),
                "fault": (faults[rows] > 0.5).astype(int).tolist(),
                "places": squares | {"unit": each.unit, "signed": each.landmark is not None},
            }
        )
    for unit, least in _LEAST_LIMIT.items():  # One scale for all, so that landmarks can be compared.
        _set_limit([panel["places"] for panel in drawn if panel["places"]["unit"] == unit], least)
    sound = settled(track) & np.isfinite(track.error_radius) & np.isfinite(track.poses).all(axis=1)
    if not sound.any():
        return {"residuals": drawn, "weakness": None}
    weakness = _by_place(track.poses[sound, :2], track.error_radius[sound], np.max, SERIES_POINTS, None)
    _set_limit([weakness], _LEAST_LIMIT["m"])
    return {"residuals": drawn, "weakness": weakness | {"unit": "m", "signed": False}}


def _all_series(log: Log, run: Run, order: Sequence[str], tag_offset: Sequence[float]) -> list[_Series]:
    lengths, angles = by_landmark(run.residuals), misfits.of_angles(log, run.track, tag_offset)
    fixes = misfits.of_fixes(log, run.track, tag_offset)
    series = [_Series("fixes: distance from the track", None, "m", *fixes)] if len(fixes.t) else []
    for name in order:
        if name in lengths:
            t, residuals, _, faults = lengths[name].rows.T
            series.append(_Series(f"landmark {name[:60]}", name, "m", t, residuals, faults))
        if name in angles:
            series.append(_Series(f"landmark {name[:60]}: bearings", name, "rad", *angles[name]))
    return series[:MOST_LANDMARKS]


def _by_place(
    places: np.ndarray,
    values: np.ndarray,
    summary: Callable[[np.ndarray], Any],
    most: int,
    also: Sequence[float] | None,
) -> dict[str, Any]:
    """The ``summary`` of the values in each of at ``most`` so many squares, whose edges are round numbers.

    The panel's ``extent`` holds the squares and the point ``also``.
    """
    cell = round_up(max(float(np.ptp(places, axis=0).max()) / _SQUARES, _LEAST_SQUARE))
    while True:
        squares = np.floor(places / cell)
        low, shape = squares.min(axis=0), np.ptp(squares, axis=0).astype(int) + 1
        keys = ((squares - low) @ (1, shape[0])).astype(int)
        order = np.argsort(keys, kind="stable")
        index, firsts = np.unique(keys[order], return_index=True)
        if len(index) <= max(most, 4):
            break
        cell = round_up(1.5 * cell)
    corners = np.array([cell * low, cell * (low + shape), *([also] if also else [])])
    margin = 0.06 * np.ptp(corners, axis=0).max()
    return {
        "origin": numbers(cell * (low + 0.5)),
        "cell": cell,
        "shape": shape.tolist(),
        "index": index.tolist(),
        "values": numbers(np.array([summary(part) for part in np.split(values[order], firsts[1:])]), 2),
        "extent": [numbers(np.array([axis.min() - margin, axis.max() + margin]), 1) for axis in corners.T],
    }


def _set_limit(drawn: Sequence[dict[str, Any]], least: float) -> None:
    """Where the colours end: a round number that few squares exceed."""
    sizes = [abs(value) for squares in drawn for value in squares["values"] if value is not None]
    limit = round_up(max(float(np.quantile(sizes or [0.0], 0.95)), least))
    for squares in drawn:
        squares["limit"] = limit

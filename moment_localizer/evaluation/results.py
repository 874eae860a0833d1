"""The files that a replay, or a run of live nodes, leaves behind."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from moment_localizer.base.files import PathLike, atomic_files
from moment_localizer.base.records import Status
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.metrics import heights_at, positions_at
from moment_localizer.evaluation.report.page import write_report
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.evaluation.summary import summarise
from moment_localizer.logs.log import Log
from moment_localizer.logs.occupancy_map import OccupancyMap
from moment_localizer.logs.tum import format_tum

REPORT, SUMMARY, TRUTH_TUM = "report.html", "summary.json", "scored_truth.tum"
_HEADER = "t,x,y,yaw,cov_xx,cov_xy,cov_yy,cov_yaw,status,error_radius"
_ROW = "%.6f,%.6f,%.6f,%.6f,%.7g,%.7g,%.7g,%.7g,%s,%.6f"
_HEIGHT_HEADER, _HEIGHT_ROW = ",z,cov_zz,height_radius", ",%.6f,%.7g,%.6f"


def write_results(
    folder: PathLike,
    log: Log,
    runs: Sequence[Run],
    settings: Settings | None = None,
    *,
    report: bool = True,
    tum: bool = False,
    tracking_only: bool = False,
    backdrop: OccupancyMap | None = None,
) -> dict[str, Any]:
    """Write ``<filter>.csv``, ``summary.json`` and ``report.html``, all or none, and return the summary.

    Args:
        tracking_only: Leave the poses of any other status out of the TUM files.
        backdrop: What the report draws its maps over.
    """
    status, spatial = Status.TRACKING if tracking_only else None, bool(settings and settings.estimate_height)
    summary = summarise(log, runs, settings)
    with atomic_files(folder) as scratch:
        for run in runs:
            _write_track(scratch / f"{run.filter}.csv", run.track, spatial or run.track.heights is not None)
            if tum:
                (scratch / f"{run.filter}.tum").write_text(_tum(run.track, status))
        if tum and log.truth is not None:
            (scratch / TRUTH_TUM).write_text(_scored_truth(log, runs[0], status))
        (scratch / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")
        if report:
            write_report(scratch / REPORT, log, runs, summary, backdrop)
    return summary


def result_names(filters: Sequence[str], report: bool, tum: bool) -> list[str]:
    """The files that `write_results` may write."""
    tracks = [f"{name}.{kind}" for name in filters for kind in ("csv", "tum")[: 1 + tum]]
    return [*tracks, SUMMARY, *[REPORT] * report, *[TRUTH_TUM] * tum]


def _write_track(path: Path, track: Track, spatial: bool) -> None:
    spreads = track.covariances[:, (0, 0, 1, 2), (0, 1, 1, 2)]
    heights = track.heights_or_zeros.T if spatial else ()
    columns = (track.t, *track.poses.T, *spreads.T, track.status, track.error_radius, *heights)
    row = f"{_ROW}{_HEIGHT_ROW * spatial}\n"
    with path.open("w", encoding="utf-8") as file:
        file.write(f"{_HEADER}{_HEIGHT_HEADER * spatial}\n")
        file.writelines(map(row.__mod__, zip(*(column.tolist() for column in columns), strict=True)))


def _tum(track: Track, status: Status | None) -> str:
    rows = track.status == status.value if status else slice(None)
    return format_tum(
        track.t[rows], track.poses[rows], None if track.heights is None else track.heights[rows, 0]
    )


def _scored_truth(log: Log, run: Run, status: Status | None) -> str:
    """The true position at just the times that are scored, so that other tools pair the same poses.

    It has a height if the poses have: the truth's, or else their own, which leaves the error in the plane.
    """
    assert log.truth is not None
    rows = np.unique(run.scored_rows(log, status))
    t, z = run.track.t[rows], run.track.heights_or_zeros[rows, 0]
    if run.track.heights is not None and log.truth_heights is not None:
        z = heights_at(log.truth[:, 0], log.truth_heights, t)
    poses = np.column_stack([positions_at(log.truth, t), np.zeros(len(t))])
    known = np.isfinite(poses).all(axis=1) & np.isfinite(z)
    return format_tum(t[known], poses[known], None if run.track.heights is None else z[known])

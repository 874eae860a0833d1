"""Surveyed landmarks, and the filter with error maps."""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from moment_localizer.evaluation.survey.survey import survey
from test.results.page import shared_data, table
from test.support import drives


def figures():
    data, surveys, rows = shared_data(), {}, []
    for name, poses, tape in (
        ("survey", 1, 1),
        ("survey", 1, 0),
        ("survey", 0, 1),
        ("later", 1, 1),
        ("later", 0, 1),
    ):
        log, settings = drives.read(data, f"warehouse_{name}", "laser_poses.csv")
        found = surveys[name, poses, tape] = survey(
            [log if poses else drives.unposed(log)], settings, log.landmarks if tape else None
        )
        errors, deviations = drives.landmark_errors(found, data / log.name)
        given, changes = ", ".join(["poses"] * poses + ["tape"] * tape), found.changes.lines() if tape else []
        sizes = (
            f"{np.sqrt(np.mean(errors**2)):.3f}",
            f"{errors.max():.2f}",
            f"{(errors / deviations).max():.1f}",
        )
        rows.append((f"`{log.name}`", given, "; ".join(changes), *sizes))
    landmarks = table(["Survey", "Given", "Changes named", "RMS", "Worst", "Worst / `stddev`"], rows, 3)

    shift, (maze, plain) = drives.read(data, "warehouse_shift"), drives.read(data, "labyrinth")
    (first, second), posed = drives.halves(maze), surveys["survey", 1, 1].error_map()
    cases = [
        ("`warehouse_shift`", "None, the tape", None, shift),
        ("", "None, the survey", None, (dataclasses.replace(shift[0], landmarks=posed.landmarks), shift[1])),
        ("", "With poses", posed, shift),
        ("", "Without poses", surveys["survey", 0, 1].error_map(), shift),
        ("", "Stale: 3 m aside", _aside(posed, 3.0), shift),
        ("`labyrinth`, second half", "None", None, (second, plain)),
        (
            "",
            "The first half, with its truth",
            survey([first], plain, maze.landmarks).error_map(),
            (second, plain),
        ),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for drive, label, errors, case in cases:
            found = drives.filtered(*(drives.with_map(errors, *case, Path(folder)) if errors else case))
            rows.append((drive, label, f"{found.rmse:.3f}", f"{found.ellipse:.0%}", f"{found.misses:.1%}"))
    maps = table(["Drive", "Error map", "RMSE", "Ellipse", "Misses"], rows, 2)
    return "\n\n".join([landmarks, _unaided(data), maps])


def _unaided(data):
    """With no file, from the odometry and then from the truth."""
    rows = []
    for name in "plaza1", "labyrinth", "woods", "mrclam4_r3":
        (log, settings), row = drives.read(data, name), []
        for given in drives.unposed(log), log:
            found = survey([given], settings).landmarks
            ours, true = (
                np.array([each[:2] for each in places]) @ [1.0, 1j]
                for places in zip(
                    *((one.mark, log.landmarks[key]) for key, one in found.items()), strict=True
                )
            )
            if given.truth is None:
                ours, true = ours - ours.mean(), true - true.mean()
                ours *= np.exp(1j * np.angle(np.vdot(ours, true)))
            row.append(
                f"{np.sqrt(np.mean(np.abs(ours - true) ** 2)):.2f} ({len(found)} of {len(log.landmarks)})"
            )
        rows.append((f"`{name}`", *row))
    return table(["Survey with no file", "RMS from odometry, aligned", "With the truth as poses"], rows)


def _aside(errors, metres):
    """As if all racks had been moved along x."""
    cells = errors.cells.copy()
    cells["key"] += np.diff(errors.keys_at(0, np.array([[0.0, 0.0], [metres, 0.0]])))
    return errors._replace(cells=cells)

"""How readings of each kind compare with a finished track, which the filter tells only of some kinds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moment_localizer.base.records import Angle, Fix, Point
from moment_localizer.evaluation.metrics import positions_at
from moment_localizer.evaluation.run import Track
from moment_localizer.logs.log import Log


class Misfits(NamedTuple):
    """Measured less expected, at ``t``."""

    t: np.ndarray
    values: np.ndarray


def of_angles(log: Log, track: Track, tag_offset: Sequence[float]) -> dict[str, Misfits]:
    """Of each landmark's bearings, in radians. A median far from 0 is a landmark that is mounted turned."""
    angles = [angle for angle in log.angles if angle.landmark in log.landmarks]
    t = log.stamps(angles)
    places = np.array([log.landmarks[angle.landmark][:2] for angle in angles]).reshape(-1, 2)
    errors = bearing_errors(angles, _tags(angles, t, track, tag_offset) - places)
    names, known = np.array([angle.landmark for angle in angles], dtype=object), np.isfinite(errors)
    rows = {name: known & (names == name) for name in dict.fromkeys(names[known])}
    return {name: Misfits(t[own], errors[own]) for name, own in rows.items()}


def of_fixes(log: Log, track: Track, tag_offset: Sequence[float]) -> Misfits:
    """The distance of each fix from the track, in the plane."""
    t = log.stamps(log.fixes)
    places = np.array([(fix.x, fix.y) for fix in log.fixes]).reshape(-1, 2)
    distances = np.hypot(*(places - _tags(log.fixes, t, track, tag_offset)).T)
    return Misfits(t[np.isfinite(distances)], distances[np.isfinite(distances)])


def bearing_errors(angles: Sequence[Angle], ways: np.ndarray) -> np.ndarray:
    """Within half a turn, for ``ways`` (n, 2 or more) from each landmark to the tag."""
    measured = np.array([angle.bearing for angle in angles], dtype=float)
    measured[np.isinf(measured)] = np.nan
    return (measured - np.arctan2(ways[:, 1], ways[:, 0]) + np.pi) % (2 * np.pi) - np.pi


def _tags(
    readings: Sequence[Angle | Fix], t: np.ndarray, track: Track, default: Sequence[float]
) -> np.ndarray:
    """(n, 2). Without a heading, the tag is taken to be over the base."""
    offsets: list[Point | Sequence[float]] = [reading.tag_offset or default for reading in readings]
    arms = np.array([complex(*offset[:2]) for offset in offsets])
    facing = np.exp(1j * track.poses[:, 2]) * track.has_heading
    arms = arms * (positions_at(np.column_stack([track.t, facing.real, facing.imag]), t) @ (1, 1j))
    return positions_at(np.column_stack([track.t, track.poses]), t) + np.column_stack([arms.real, arms.imag])

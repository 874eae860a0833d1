"""Learn an error map from the errors that a solver has left, and the places at which it had the tag.

Shadows have sharp edges, which a mean would blur, so a cell takes the median of its nearest neighbours. Their
scatter about it is its deviation, which is thus large at an edge. The errors are first pooled in half cells,
so that a place where the robot stood counts as one.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from moment_localizer.base.errors import InputError
from moment_localizer.base.marks import Mark
from moment_localizer.localizer.error_map import CELL, MOST_CELLS, ErrorMap

_NEIGHBOURS, _FEWEST = 7, 3
_SIZES = 0.1, 0.5  # m. Within these a cell is as large as the gaps between the ranges of a landmark.
_REACH = 4  # Times the way between two of those, within which a range says anything.
_FINEST = 0.5  # Of that way. Each further lap narrows the gaps.
_LARGEST_ERROR = 100.0  # m
_ROUGHNESS = 0.3  # Of an error, for each `_REACH` away from the data: a detour changes with the place.


def learn_map(
    landmarks: dict[str, Mark],
    numbers: np.ndarray,
    tags: np.ndarray,
    errors: np.ndarray,
    noise: float,
    pose_stddev: float,
) -> ErrorMap:
    """The map of (m,) ``errors`` at (m, 2) ``tags``, in time order, to the landmarks of these ``numbers``.

    Args:
        noise: The deviation of a range's white noise.
    """
    owns = [np.flatnonzero((numbers == n) & (np.abs(errors) < _LARGEST_ERROR)) for n in range(len(landmarks))]
    steps = [np.hypot(*np.diff(tags[own], axis=0).T) for own in owns]
    gaps = [KDTree(tags[own]).query(tags[own], [_FEWEST])[0][:, 0] for own in owns if len(own) >= _FEWEST]
    way, gap = (float(np.clip(np.percentile(np.hstack([*each, 0.0]), 75), *_SIZES)) for each in (steps, gaps))
    size = min(max(gap, _FINEST * way), way)
    found, parts = ErrorMap(landmarks, size, np.zeros(0, CELL), pose_stddev), [np.zeros(0, CELL)]
    for number, own in enumerate(owns):
        if len(own) >= _NEIGHBOURS:
            parts.append(_cells(found, number, tags[own], errors[own], noise, _REACH * way))
        if sum(map(len, parts)) > MOST_CELLS:
            raise InputError(f"the error map would have over {MOST_CELLS} cells: survey the site in parts")
    return found._replace(cells=np.concatenate(parts))


def _cells(
    blank: ErrorMap, number: int, tags: np.ndarray, errors: np.ndarray, noise: float, reach: float
) -> np.ndarray:
    size, places = blank.size, (tags - blank.origin) @ [1.0, 1j]
    _, pools, counts = np.unique(_floor(2.0 * places / size), return_inverse=True, return_counts=True)
    centres = np.column_stack([np.bincount(pools, axis) / counts for axis in (places.real, places.imag)])
    medians = np.array(ndimage.median(errors, pools, np.arange(len(counts))))
    squares = np.bincount(pools, np.minimum((errors - medians[pools]) ** 2, (3.0 * noise) ** 2)) / counts
    span = np.arange(-round(reach / size), round(reach / size) + 1)
    around = (span[:, None] + 1j * span).ravel()
    cells = np.unique(np.unique(_floor(places / size))[:, None] + around[np.abs(around) <= span[-1]])
    middles = size * (np.column_stack([cells.real, cells.imag]) + 0.5)
    distances, nearest = KDTree(centres).query(middles, _NEIGHBOURS, distance_upper_bound=2.0 * reach)
    is_known = np.isfinite(distances[:, _FEWEST - 1])
    values, within = (np.append(each, np.nan)[nearest[is_known]] for each in (medians, squares))
    found = np.zeros(len(values), CELL)
    if len(found):
        found["key"], found["error"] = (
            blank.keys_at(number, middles[is_known] + blank.origin),
            np.nanmedian(values, axis=1),
        )
        variances = np.maximum(np.nanmean((values - found["error"][:, None]) ** 2 + within, axis=1), noise**2)
        away = _ROUGHNESS * found["error"] * distances[is_known, 0] / reach
        found["stddev"] = np.sqrt(variances * (1.0 + 1.0 / np.isfinite(values).sum(axis=1)) + away**2)
    return found


def _floor(places: np.ndarray) -> np.ndarray:
    return np.floor(places.real) + 1j * np.floor(places.imag)

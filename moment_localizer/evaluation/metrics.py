"""Position errors against a true track. Arrays in, numbers out."""

from typing import NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError

MAX_TRUTH_GAP = 2.0
"""Truth is not interpolated between rows that lie more seconds apart than this, unless all its rows do."""

_SPARSEST = 5.0  # s between timed marks that are still joined by lines
_CHI_SQUARE_95 = -2.0 * np.log(0.05)
_SAME_TIME = 1e-6
_LEAST_MATCHED_SHARE = 0.1


class Score(NamedTuple):
    """Position errors at the scored times, in metres.

    Attributes:
        coverage: Share of the errors inside the reported 95% ellipse.
        radius_coverage: Share of the errors within the reported error radius.
        scored: Number of times scored.
    """

    rmse: float
    median: float
    p95: float
    p99: float
    worst: float
    coverage: float
    radius_coverage: float
    scored: int


class HeightScore(NamedTuple):
    """Errors at the scored times that have a true height, in metres.

    Attributes:
        height_radius_coverage: Share of the errors in height within the reported height radius.
    """

    rmse_3d: float
    height_rmse: float
    height_radius_coverage: float


def usual_step(times: np.ndarray) -> float:
    """The median time from one row to the next, or the lesser of the two in the middle."""
    steps = np.diff(np.unique(times[np.isfinite(times)]))
    return float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 0.0


def positions_at(track: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Interpolate rows ``t, x, y, ...`` to positions (n, 2): NaN outside the track and in its gaps.

    A track that is sparse throughout, as timed marks on a floor are, has gaps only where marks are missing.
    """
    track = track[np.isfinite(track[:, :3]).all(axis=1)]
    if not len(track):
        return np.full((len(times), 2), np.nan)
    t, x, y = track[np.argsort(track[:, 0], kind="stable"), :3].T
    edges = np.concatenate([[-np.inf], t, [np.inf]])
    after = np.searchsorted(t, times) + 1
    since, until = times - edges[after - 1], edges[after] - times
    step = usual_step(t)
    gap = max(MAX_TRUTH_GAP, 1.75 * step if step <= _SPARSEST else 0.0)
    known = (since + until <= gap) | (np.minimum(since, until) <= _SAME_TIME)
    return np.where(known[:, None], np.column_stack([np.interp(times, t, x), np.interp(times, t, y)]), np.nan)


def heights_at(t: np.ndarray, heights: np.ndarray, times: np.ndarray) -> np.ndarray:
    """As `positions_at`, for ``heights`` at ``t``."""
    return positions_at(np.column_stack([t, heights, heights]), times)[:, 0]


def require_overlap(truth: np.ndarray, times: np.ndarray) -> None:
    """Raise `InputError` unless the truth gives a position at a tenth of ``times`` or more."""
    matched = int(np.isfinite(positions_at(truth, times)[:, 0]).sum())
    if matched >= _LEAST_MATCHED_SHARE * len(times):
        return
    stamps = truth[np.isfinite(truth[:, :3]).all(axis=1), 0]
    span = f"runs from {stamps.min():.3f} to {stamps.max():.3f} s" if len(stamps) else "has no finite row"
    raise InputError(
        f"the truth cannot be matched with the log: it {span}, the readings run from {times.min():.3f} to "
        f"{times.max():.3f} s, and it covers {matched} of their {len(times)} times: give truth in seconds on "
        f"the log's clock, with rows at most {MAX_TRUTH_GAP:g} s apart, or evenly up to {_SPARSEST:g} s"
    )


def score(errors: np.ndarray, covariances: np.ndarray, radii: np.ndarray) -> Score | None:
    """Sum up errors (n, 2) against position covariances (n, 2, 2) and error radii (n,).

    Errors that are NaN are left out, and None is returned if none remains.
    """
    known = np.isfinite(errors).all(axis=1)
    if not known.any():
        return None
    (dx, dy), (xx, xy, _, yy) = errors[known].T, covariances[known].reshape(-1, 4).T
    distances = np.hypot(dx, dy)
    determinants = xx * yy - xy**2
    inside = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2 <= _CHI_SQUARE_95 * determinants) & (
        determinants > 0
    )
    median, p95, p99, worst = np.percentile(distances, [50, 95, 99, 100]).tolist()
    return Score(
        rmse=float(np.sqrt(np.mean(distances**2))),
        median=median,
        p95=p95,
        p99=p99,
        worst=worst,
        coverage=float(inside.mean()),
        radius_coverage=float(np.mean(distances <= radii[known])),
        scored=len(distances),
    )


def height_score(errors: np.ndarray, radii: np.ndarray) -> HeightScore | None:
    """As `score`, for errors (n, 3) and height radii (n,)."""
    known = np.isfinite(errors).all(axis=1)
    if not known.any():
        return None
    squares = np.mean(errors[known] ** 2, axis=0)
    within = np.abs(errors[known, 2]) <= radii[known]
    return HeightScore(float(np.sqrt(squares.sum())), float(np.sqrt(squares[2])), float(within.mean()))

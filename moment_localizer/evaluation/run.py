"""What one filter made of one log, whether in a replay or as a live node."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from moment_localizer.base.records import (
    Calibration,
    Estimate,
    Findings,
    LandmarkHealth,
    Notice,
    Residual,
    Status,
)
from moment_localizer.evaluation.metrics import (
    HeightScore,
    Score,
    height_score,
    heights_at,
    positions_at,
    score,
)
from moment_localizer.logs.log import Log

if TYPE_CHECKING:
    from moment_localizer.moments.density import Mixture


class Track(NamedTuple):
    """Estimates as arrays: ``t`` (n,), ``poses`` (n, 3), ``covariances`` (n, 3, 3), and (n,) for the rest.

    Attributes:
        heights: (n, 3) z, its variance and the height radius; None unless the height is estimated.
    """

    t: np.ndarray
    poses: np.ndarray
    covariances: np.ndarray
    status: np.ndarray
    error_radius: np.ndarray
    heights: np.ndarray | None = None

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> "Track":
        """One row for each time: of successive estimates for the same microsecond, the last."""
        t, x, y, yaw, covariances, statuses, radii, *_ = (
            zip(*estimates, strict=True) if estimates else [()] * 7
        )
        spatial = any(estimate.z_variance or estimate.z for estimate in estimates)
        whole = cls(
            np.array(t, dtype=float),
            np.array([x, y, yaw], dtype=float).T,
            np.array(covariances, dtype=float).reshape(-1, 3, 3),
            np.array([status._value_ for status in statuses], dtype=object),
            np.array(radii, dtype=float),
            np.array([(e.z, e.z_variance, e.height_radius) for e in estimates]) if spatial else None,
        )
        return cls.joined([whole])

    @classmethod
    def joined(cls, parts: Sequence["Track"]) -> "Track":
        """Successive tracks as one, with one row for each time."""
        columns = [np.concatenate(column) for column in zip(*(part[:-1] for part in parts), strict=True)]
        if any(part.heights is not None for part in parts):
            columns.append(np.concatenate([part.heights_or_zeros for part in parts]))
        last = np.flatnonzero(np.diff(np.rint(columns[0] * 1e6), append=np.inf))
        return cls(*(column[last] for column in columns))

    @property
    def heights_or_zeros(self) -> np.ndarray:
        return np.zeros((len(self.t), 3)) if self.heights is None else self.heights

    @property
    def has_heading(self) -> np.ndarray:
        """(n,). An unknown heading has the variance of one that is spread evenly round the circle."""
        return self.covariances[:, 2, 2] < 0.99 * np.pi**2 / 3

    def rows_at(self, times: np.ndarray) -> np.ndarray:
        """For each of ``times`` within the track, the first row at or after it."""
        if not len(self.t):
            return np.zeros(0, dtype=int)
        order = np.argsort(self.t, kind="stable")
        inside = times[(times >= self.t.min() - 1e-6) & (times <= self.t.max() + 1e-6)]
        return order[np.minimum(np.searchsorted(self.t[order], inside - 1e-6), len(order) - 1)]

    def errors(self, truth: np.ndarray) -> np.ndarray:
        """Estimated minus true position (n, 2); NaN where the truth is unknown."""
        return self.poses[:, :2] - positions_at(truth, self.t)


@dataclass(frozen=True)
class Run:
    """The output of a filter. Only the name and the track are needed; a report shows what is there.

    Attributes:
        densities: Posteriors with their times, in order.
        set_aside: Unused input, counted by reason and by landmark or source.
        mistakes: Those in the setup that stood at the end.
        cpu_seconds: CPU time in the `Localizer`, compilation aside.
        motion_source: The `Localizer`'s at the end; empty if unknown.
    """

    filter: str
    track: Track
    densities: Sequence[tuple[float, "Mixture"]] = ()
    residuals: Sequence[Residual] = ()
    health: Mapping[str, LandmarkHealth] = field(default_factory=dict)
    calibration: Calibration | None = None
    set_aside: Mapping[tuple[str, str], int] = field(default_factory=dict)
    notices: Sequence[Notice] = ()
    cpu_seconds: float | None = None
    mistakes: Sequence[Notice] = ()
    findings: Findings = field(default_factory=Findings)
    motion_source: str = ""

    def score(self, log: Log, status: Status | None = None) -> Score | None:
        """The errors in the plane at the log's reading times, or at those in ``status``; None without any."""
        if log.truth is None:
            return None
        track, rows = self.track, self.scored_rows(log, status)
        return score(track.errors(log.truth)[rows], track.covariances[rows, :2, :2], track.error_radius[rows])

    def height_score(self, log: Log, status: Status | None = None) -> HeightScore | None:
        """As `score`, if both the track and the truth have heights."""
        if log.truth is None or log.truth_heights is None or self.track.heights is None:
            return None
        rows = self.scored_rows(log, status)
        z, _, radii = self.track.heights[rows].T
        above = z - heights_at(log.truth[:, 0], log.truth_heights, self.track.t[rows])
        return height_score(np.column_stack([self.track.errors(log.truth)[rows], above]), radii)

    def scored_rows(self, log: Log, status: Status | None = None) -> np.ndarray:
        rows = self.track.rows_at(log.reading_times)
        return rows if status is None else rows[self.track.status[rows] == status.value]


def range_times(log: Log) -> np.ndarray:
    """The distinct times at which the log has ranges, in ascending order."""
    return np.unique(log.range_stamps[np.isfinite(log.range_stamps)])

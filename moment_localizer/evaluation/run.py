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
from moment_localizer.evaluation.metrics import Score, positions_at, score
from moment_localizer.logs.log import Log

if TYPE_CHECKING:
    from moment_localizer.moments.density import Mixture


class Track(NamedTuple):
    """Estimates as arrays: ``t`` (n,), ``poses`` (n, 3), ``covariances`` (n, 3, 3), and (n,) for the rest."""

    t: np.ndarray
    poses: np.ndarray
    covariances: np.ndarray
    status: np.ndarray
    error_radius: np.ndarray

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> "Track":
        """One row for each time: of successive estimates for the same microsecond, the last."""
        t, x, y, yaw, covariances, statuses, radii, *_ = (
            zip(*estimates, strict=True) if estimates else [()] * 7
        )
        whole = cls(
            np.array(t, dtype=float),
            np.array([x, y, yaw], dtype=float).T,
            np.array(covariances, dtype=float).reshape(-1, 3, 3),
            np.array([status._value_ for status in statuses], dtype=object),
            np.array(radii, dtype=float),
        )
        return cls.joined([whole])

    @classmethod
    def joined(cls, parts: Sequence["Track"]) -> "Track":
        """Successive tracks as one, with one row for each time."""
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        last = np.flatnonzero(np.diff(np.rint(columns[0] * 1e6), append=np.inf))
        return cls(*(column[last] for column in columns))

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

    def score(self, log: Log, status: Status | None = None) -> Score | None:
        """The errors at the log's range times, or at those in ``status``; None without truth or estimates."""
        if log.truth is None:
            return None
        track = self.track
        rows = track.rows_at(range_times(log))
        rows = rows if status is None else rows[track.status[rows] == status.value]
        return score(track.errors(log.truth)[rows], track.covariances[rows, :2, :2], track.error_radius[rows])


def range_times(log: Log) -> np.ndarray:
    """The distinct times at which the log has ranges, in ascending order."""
    return np.unique(log.range_stamps[np.isfinite(log.range_stamps)])

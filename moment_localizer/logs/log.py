"""A recorded drive, whatever it was stored as."""

import functools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from moment_localizer.base.records import Bearing, Landmarks, Odometry, Range, Record, SignalRange
from moment_localizer.logs.packed import Merged
from moment_localizer.logs.stamps import feeding_order, newest_first, passes

T = TypeVar("T")
_OTHER_CLOCK = 1.0  # Stamps that are further from the arrival times, in seconds, are on another clock.
LONGEST_PAUSE = 86_400.0
"""Stamps that leap by more seconds than this come from a clock that was set, and no time has passed."""


@dataclass(frozen=True)
class Log:
    """One drive.

    Attributes:
        landmarks: Empty if the recording has no map.
        records: In the order in which a `Localizer` takes them, and unchecked: that is its job.
        truth: Rows ``t, x, y, yaw`` in the map frame, for scoring alone. ``yaw`` is NaN where unknown.
        notes: What the recording lacks, and what was assumed in reading it.
        partial: The recording is damaged, and this is the part that could be read.
        files: What it was read from.
        set_aside: Ranges that were left out in reading, by reason and topic.
    """

    name: str
    landmarks: Landmarks
    records: Sequence[Record]
    truth: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    partial: bool = False
    files: tuple[Path, ...] = ()
    set_aside: Mapping[tuple[str, str], int] = field(default_factory=dict)

    @functools.cached_property
    def odometry(self) -> Sequence[Odometry]:
        return self._only(Odometry)

    @functools.cached_property
    def ranges(self) -> Sequence[Range]:
        return self._only(Range)

    @functools.cached_property
    def bearings(self) -> Sequence[Bearing]:
        return self._only(Bearing)

    @functools.cached_property
    def has_signals(self) -> bool:
        """Whether any range has a power or a blocked flag."""
        return any(
            r.blocked is not None or math.isfinite(r.rx_power) or math.isfinite(r.fp_power)
            for r in self.ranges
            if isinstance(r, SignalRange)
        )

    def _only(self, kind: type[T]) -> Sequence[T]:
        if isinstance(self.records, Merged):
            return self.records.only(kind)
        return [record for record in self.records if isinstance(record, kind)]

    @functools.cached_property
    def range_stamps(self) -> np.ndarray:
        """The time of each range. As in the `Localizer`, an arrival time is put on the odometry's clock."""
        lags = [o.t - o.received for o in self.odometry if o.received is not None and abs(o.t) > 0]
        lag = float(np.median(lags)) if lags else 0.0
        lag = lag if abs(lag) > _OTHER_CLOCK else 0.0
        times = (r.t if r.received is None or abs(r.t) > 0 else r.received + lag for r in self.ranges)
        return np.fromiter(times, float, len(self.ranges))

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time of the odometry, stray stamps aside."""
        return self.spells[0][0], self.spells[-1][1]

    @property
    def duration(self) -> float:
        return sum(end - begin for begin, end in self.spells)

    @functools.cached_property
    def spells(self) -> list[tuple[float, float]]:
        """The parts of `span` between which the clock was set."""
        times = np.concatenate(passes(np.fromiter(map(stamp, self.odometry), float, len(self.odometry))))
        times.sort()
        parts = np.split(times, np.flatnonzero(np.diff(times) > LONGEST_PAUSE) + 1)
        return [(float(part[0]), float(part[-1])) for part in parts if len(part)] or [(0.0, 0.0)]


class Selection(NamedTuple):
    """What to take from a bag. Whatever is left empty is looked for.

    Attributes:
        odometry: A topic, ``tf`` or ``tf:PARENT:CHILD``. None takes none.
        truth: Likewise, or a file. None takes none.
        truth_option: The option that named ``truth``, for messages.
        message_paths: ``.msg`` files, or folders of them, for types that the bag does not define.
    """

    range_topics: tuple[str, ...] = ()
    odometry: str | None = ""
    truth: str | None = ""
    truth_option: str = "--truth"
    message_paths: tuple[str, ...] = ()


def log_name(path: str | os.PathLike[str]) -> str:
    """The name of a log's folder, or of its file without the extension."""
    whole = Path(os.path.abspath(path))
    return (
        whole.name if whole.is_dir() else Path(whole.name.removesuffix(".zstd").removesuffix(".active")).stem
    )


def stamp(record: Odometry | Range | Bearing) -> float:
    """The time of a record: its stamp, or its arrival where the stamp is NaN or 0."""
    return record.t if record.received is None or abs(record.t) > 0 else record.received


def in_feeding_order(
    odometry: Sequence[Odometry], ranges: Sequence[Range | Bearing], by_arrival: bool = False
) -> list[Record]:
    """Merge two streams by stamp or by arrival, with ranges before the odometry of the same time.

    Odometry keeps its order, so that a stray stamp stays a stray for the `Localizer` to count.
    """
    odometry_times, range_times = (
        np.array([record.received if by_arrival else record.t for record in stream], dtype=float)
        for stream in (odometry, ranges)
    )
    if newest_first(odometry_times):
        odometry, odometry_times = odometry[::-1], odometry_times[::-1]
    order, places = feeding_order(odometry_times, range_times)
    return list(Merged(odometry, [ranges[i] for i in order.tolist()], places))

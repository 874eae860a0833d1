"""A recorded drive, whatever it was stored as."""

import functools
import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from moment_localizer.base.records import (
    Angle,
    Bearing,
    Difference,
    Fix,
    Imu,
    Landmarks,
    Measurement,
    Motion,
    Odometry,
    Range,
    Record,
    SignalRange,
    Twist,
)
from moment_localizer.logs.packed import Merged
from moment_localizer.logs.stamps import interleave, newest_first, passes

T = TypeVar("T")
_OTHER_CLOCK = 1.0  # Stamps that are further from the arrival times, in seconds, are on another clock.
_SILENCE = 1.0  # s. Readings that outlast the odometry by more give poses of their own.
_LONGEST_GAP = 60.0  # s between such readings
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
        set_aside: Readings that were left out in reading, by reason and topic.
        truth_heights: The z of each row of ``truth``, NaN where unknown; None if it has none.
    """

    name: str
    landmarks: Landmarks
    records: Sequence[Record]
    truth: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    partial: bool = False
    files: tuple[Path, ...] = ()
    set_aside: Mapping[tuple[str, str], int] = field(default_factory=dict)
    truth_heights: np.ndarray | None = None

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
    def twists(self) -> Sequence[Twist]:
        return self._only(Twist)

    @functools.cached_property
    def imu(self) -> Sequence[Imu]:
        return self._only(Imu)

    @functools.cached_property
    def differences(self) -> Sequence[Difference]:
        return self._only(Difference)

    @functools.cached_property
    def angles(self) -> Sequence[Angle]:
        return self._only(Angle)

    @functools.cached_property
    def fixes(self) -> Sequence[Fix]:
        return self._only(Fix)

    @property
    def readings(self) -> tuple[Sequence[Measurement], ...]:
        """A stream for each kind of reading. Bearings are left out, as each comes with a range."""
        return self.ranges, self.differences, self.angles, self.fixes

    @property
    def reading_count(self) -> int:
        return sum(map(len, self.readings))

    @functools.cached_property
    def heard(self) -> Counter[str]:
        """How many readings name each landmark, whether or not the map has it."""
        heard = Counter(r.landmark for stream in (self.ranges, self.differences, self.angles) for r in stream)
        heard.update(r.reference for r in self.differences)
        return heard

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

    def stamps(self, stream: Sequence[Motion | Measurement]) -> np.ndarray:
        """The time of each record. As in the `Localizer`, an arrival time is put on the stamps' clock."""
        times = (r.t if r.received is None or abs(r.t) > 0 else r.received + self._lag for r in stream)
        return np.fromiter(times, float, len(stream))

    @functools.cached_property
    def _lag(self) -> float:
        streams: Sequence[Sequence[Motion | Measurement]]
        streams = (self.odometry,) if self.odometry else (self.twists, self.imu, *self.readings)
        for stream in streams:
            if lags := [r.t - r.received for r in stream if r.received is not None and abs(r.t) > 0]:
                return lag if abs(lag := float(np.median(lags))) > _OTHER_CLOCK else 0.0
        return 0.0

    @functools.cached_property
    def range_stamps(self) -> np.ndarray:
        return self.stamps(self.ranges)

    @functools.cached_property
    def reading_times(self) -> np.ndarray:
        """The distinct times of the readings of all kinds, ascending. Poses are scored at these."""
        times = np.concatenate([self.range_stamps, *map(self.stamps, self.readings[1:])])
        times.sort()
        wanted = np.isfinite(times)
        wanted[1:] &= times[1:] != times[:-1]
        return times if wanted.all() else times[wanted]

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time of the drive, stray stamps aside."""
        return self.spells[0][0], self.spells[-1][1]

    @property
    def duration(self) -> float:
        return sum(end - begin for begin, end in self.spells)

    @functools.cached_property
    def spells(self) -> list[tuple[float, float]]:
        """The parts of `span` between which the clock was set.

        They are the odometry's, and go on for as long as readings carry on from it. With none they are the
        readings'.
        """
        readings = self.reading_times
        times = (
            np.fromiter(map(stamp, self.odometry), float, len(self.odometry)) if self.odometry else readings
        )
        times = np.sort(np.concatenate(passes(times)))
        spells = _unbroken(times, LONGEST_PAUSE)
        for begin, end in _unbroken(readings, _LONGEST_GAP) if self.odometry else ():
            if begin + _SILENCE < spells[0][0] <= end:
                spells[0] = begin, spells[0][1]
            if begin <= spells[-1][1] < end - _SILENCE:
                spells[-1] = spells[-1][0], end
        return spells or [(0.0, 0.0)]


def _unbroken(times: np.ndarray, gap: float) -> list[tuple[float, float]]:
    """The first and last of each run of ascending ``times`` that has no longer gap."""
    parts = np.split(times, np.flatnonzero(np.diff(times) > gap) + 1)
    return [(float(part[0]), float(part[-1])) for part in parts if len(part)]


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


def stamp(record: Motion | Measurement) -> float:
    """The time of a record: its stamp, or its arrival where the stamp is NaN or 0."""
    return record.t if record.received is None or abs(record.t) > 0 else record.received


def in_feeding_order(
    odometry: Sequence[Motion], *others: Sequence[Motion | Measurement], by_arrival: bool = False
) -> list[Record]:
    """Merge any streams by stamp or by arrival. Each may be empty, and the ``others`` may mix kinds.

    The first keeps its order, so that a stray stamp stays a stray for the `Localizer` to count. The others
    are sorted into it, before its record of the same time.
    """
    lead, *times = (
        np.array([record.received if by_arrival else record.t for record in stream], dtype=float)
        for stream in (odometry, *others)
    )
    if newest_first(lead):
        odometry, lead = odometry[::-1], lead[::-1]
    orders, turns = interleave(lead, times)
    ordered = [[stream[i] for i in order.tolist()] for stream, order in zip(others, orders, strict=True)]
    return list(Merged([odometry, *ordered], turns))

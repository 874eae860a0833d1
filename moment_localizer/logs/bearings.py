"""Bearings are stored and sent beside their ranges. Here they are paired, and their unit is judged."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

from moment_localizer.base.records import Bearing, Range, SignalRange
from moment_localizer.messages.presets import RANGE_ARRAY, SIGNAL_RANGE_ARRAY


def paired(readings: Iterable[Range | Bearing]) -> Iterator[tuple[Range, float, float]]:
    """Each range with its bearing and that one's deviation. NaN stands for a partner that is missing."""
    for _, together in itertools.groupby(readings, message_key):
        rows: list[tuple[Range, float, float]] = []
        single: dict[str, int] = {}
        for reading in together:
            if isinstance(reading, Range):
                single[reading.landmark] = len(rows)
                rows.append((reading, math.nan, 0.0))
                continue
            if (row := single.pop(reading.landmark, len(rows))) == len(rows):
                rows.append((Range(*reading)._replace(range=math.nan, stddev=0.0), math.nan, 0.0))
            rows[row] = rows[row][0], float(reading.bearing), float(reading.stddev)
        yield from rows


def message_key(reading: Range | Bearing) -> tuple[Any, ...]:
    """Successive readings with the same key travel in one message."""
    return str(reading.t), reading.received, reading.tag_offset


def message_entries(readings: Iterable[Range | Bearing], array_type: str) -> list[dict[str, Any]]:
    """The fields of each entry in one of our three arrays of ranges."""
    entries = []
    for reading, bearing, stddev in paired(readings):
        entry: dict[str, Any] = {"landmark": reading.landmark, "range": float(reading.range)}
        if array_type == RANGE_ARRAY:
            entry["stddev"] = float(reading.stddev)
        else:
            entry.update(range_stddev=float(reading.stddev), bearing=bearing, bearing_stddev=stddev)
        if array_type == SIGNAL_RANGE_ARRAY:
            signal = reading if isinstance(reading, SignalRange) else SignalRange(*reading)
            entry.update(rx_power=float(signal.rx_power), fp_power=float(signal.fp_power))
            entry["blocked"] = -1 if signal.blocked is None else int(signal.blocked)
        entries.append(entry)
    return entries


def seem_degrees(beyond_a_turn: int, count: int) -> bool:
    """Whether most of ``count`` bearings exceed a turn. The few small ones are then no radians either."""
    return 2 * beyond_a_turn > count

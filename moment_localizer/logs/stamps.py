"""What a whole recording's stamps show with hindsight: strays, clocks that start again, and the order."""

from collections.abc import Sequence

import numpy as np

_STRAY = 1.0  # Seconds from its neighbours, beyond which a stamp is not believed.
_CLOCK_RESET = 5.0
"""Stamps that go back by more seconds than this, and stay there, start a new pass."""
_LEAP_PERIODS = 10  # A step of so many usual ones is a leap.
_LONGEST_WAIT = 60.0  # s that even a short log may pause for before or after its last rows
_MOST_LEAPS = 1000  # within one run of strays
_BLOCK = 5000


def strays(times: np.ndarray) -> np.ndarray:
    """Which stamps of a stream in its own order are not on its clock.

    The stream is cut where its stamps leap. Rows are strays if the clock comes back after them to where it
    would have been, or if they are a brief piece at either end that lies out of order or far off.
    """
    found = np.zeros(len(times), dtype=bool)
    sound = np.isfinite(times)
    t = times if sound.all() else times[sound]
    steps = np.diff(t)
    usual = steps[steps > 0]
    period = float(np.quantile(usual, 0.25, overwrite_input=True)) if len(usual) else 0.0
    leap = max(_STRAY, _LEAP_PERIODS * period)
    cuts = np.flatnonzero(np.abs(steps, out=steps) > leap) + 1
    if len(cuts):
        off = _excursions(t, cuts, period, leap)
        off[~off] = _loose_ends(t[~off], leap)
        found[sound] = off
    return found


def _excursions(t: np.ndarray, cuts: np.ndarray, period: float, leap: float) -> np.ndarray:
    off, resumed = np.zeros(len(t), dtype=bool), 0
    for number, start in enumerate(cuts.tolist()):
        if start > resumed:
            ends, last = cuts[number + 1 : number + _MOST_LEAPS], t[start - 1]
            follows = (last <= t[ends]) & (t[ends] <= last + leap + 1.5 * period * (ends - start))
            if len(back := ends[follows & ((t[start] < last) | (t[start] > t[ends] + _STRAY))]):
                resumed = back[0]
                off[start:resumed] = True
    return off


def _loose_ends(t: np.ndarray, leap: float) -> np.ndarray:
    starts = np.append(0, np.flatnonzero(np.abs(np.diff(t)) > leap) + 1)
    stops = np.append(starts[1:], len(t))
    lasting = t[stops - 1] - t[starts] > leap
    lasting[np.argmax(stops - starts)] |= not lasting.any()
    start, stop = starts[lasting][0], stops[lasting][-1]
    low, high = t[start:stop].min(), t[start:stop].max()
    wait = max(high - low, _LONGEST_WAIT)
    off = np.zeros(len(t), dtype=bool)
    off[:start] = (t[:start] > t[start]) | (t[:start] < low - wait)
    off[stop:] = (t[stop:] < t[stop - 1]) | (t[stop:] > high + wait)
    return off & (2 * off.sum() < len(t))


def newest_first(times: np.ndarray) -> bool:
    return len(times) > 1 and bool(np.all(times[1:] < times[:-1]))


def interleave(lead: np.ndarray, others: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """How to merge streams, from the times of each: the order of each of ``others``, and whose turn it is.

    The ``lead``, which may be empty, keeps its order and has the number 0. Each of the others is sorted into
    it as `feeding_order` describes. Of the same time, they come in their given order, and the lead last.
    """
    pairs = [feeding_order(lead, times) for times in others]
    orders = [order for order, _ in pairs]
    turns = np.repeat(np.arange(1, len(others) + 1, dtype=np.uint8), [len(times) for times in others])
    ahead = sum((places - np.arange(len(lead)) for _, places in pairs), np.zeros(len(lead), dtype=int))
    if sum(len(times) > 0 for times in others) > 1:
        gaps = [
            (places - np.arange(len(lead))).searchsorted(np.arange(len(o)), "right") for o, places in pairs
        ]
        ordered = [times[order] for times, order in zip(others, orders, strict=True)]
        turns = turns[np.lexsort((np.concatenate(ordered), np.concatenate(gaps)))]
    return orders, np.insert(turns, ahead, 0)


def feeding_order(odometry: np.ndarray, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of the ranges, and the odometry's places among both, from the times of each.

    Ranges come before the odometry of the same time. If the clock starts again equally often in both streams,
    they are merged pass by pass. If not, a range goes with the first pass of the odometry that covers it.
    """
    parts = passes(odometry)
    theirs = passes(ranges) if len(parts) > 1 or not np.isfinite(ranges).all() else None
    if theirs is not None:
        ranges = np.where(np.isfinite(ranges), ranges, np.concatenate(theirs))
    if len(parts) == 1:
        order = np.argsort(ranges, kind="stable")
        places = np.searchsorted(ranges, parts[0], side="right", sorter=order)
    else:
        assert theirs is not None
        belongs = np.repeat(np.arange(len(theirs)), [len(part) for part in theirs])
        if len(theirs) != len(parts):
            belongs[:] = np.argmax([len(part) for part in parts])
            for number, part in reversed(list(enumerate(parts))):
                belongs[(ranges >= part[0] - _STRAY) & (ranges <= part[-1] + _STRAY)] = number
        order = np.lexsort((ranges, belongs))
        edges, ordered = np.searchsorted(belongs[order], np.arange(len(parts) + 1)), ranges[order]
        places = np.concatenate(
            [
                first + np.searchsorted(ordered[first:last], part, side="right")
                for first, last, part in zip(edges[:-1], edges[1:], parts, strict=True)
            ]
        )
    places += np.arange(len(places))
    return order, places


def passes(times: np.ndarray) -> list[np.ndarray]:
    """The stamps of each pass of the clock, never falling, with strays replaced by a neighbour."""
    sound = np.isfinite(times) & ~strays(times)
    if not sound.any():
        return [np.zeros(len(times))]
    if not sound.all():
        times = times[np.maximum.accumulate(np.where(sound, np.arange(len(times)), sound.argmax()))]
    falls = np.flatnonzero(np.diff(times) < -_CLOCK_RESET) + 1
    starts = [i for i in falls if i >= 3 and times[i - 3 : i].min() > times[i : i + 3].max()]
    return [_steady(part) for part in np.split(times, starts)]


def _steady(times: np.ndarray) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(times, 2, mode="edge"), 5)
    steady = np.empty(len(times))
    for start in range(0, len(times), _BLOCK):
        block = slice(start, start + _BLOCK)
        medians = np.median(windows[block], axis=1)
        steady[block] = np.where(np.abs(times[block] - medians) <= _STRAY, times[block], medians)
    return np.maximum.accumulate(steady, out=steady)

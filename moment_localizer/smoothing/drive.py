"""Drives reduced to key poses, the steps between them, and the readings that hang on them."""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.setup import NONE
from moment_localizer.models.clutter import detour_of
from moment_localizer.models.local_error import _NEAREST
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.motions.odometry import WAY, OdometryNoise, integrate, odometry_noise
from moment_localizer.models.motions.timing import place_in_time
from moment_localizer.smoothing.recording import Leg

KEY = np.dtype(
    [
        *[(name, float) for name in ("t", "since")],  # Its time, and that of the key before.
        ("leg", np.int64),  # The keys of one leg are linked by steps.
        *[
            (name, np.int64) for name in ("first_row", "end_row")
        ],  # The track that its step and readings take.
        ("way", float),  # m that a tag has gone since the leg began.
        ("blind", float),  # s of its step in which no source told the way.
    ]
)

_BEFORE = 1.1  # s of track before a step or a reading that the models look at.


class Spacing(NamedTuple):
    """A key pose is taken after so many metres, radians or seconds; or ``blind`` seconds with no source."""

    metres: float = 0.5
    radians: float = 0.5
    seconds: float = 0.5
    blind: float = 0.1


class Journey(NamedTuple):
    """One leg or several.

    Attributes:
        keys: (n,) `KEY`s along the ``track``.
        readings: (m,) `READING`s, each with its arm in the base frame of its key.
        stamps: (m,) like ``key``, which ascends. ``landmarks`` is as in `Heard`.
        tags: (m,) the number of each reading's, where they have channels of their own.
    """

    track: np.ndarray
    keys: np.ndarray
    readings: np.ndarray
    stamps: np.ndarray
    key: np.ndarray
    landmarks: np.ndarray
    tags: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "Journey":
        """With these readings alone."""
        return Journey(self.track, self.keys, *(column[chosen] for column in self[2:]))

    def part(self, first: int, end: int) -> "Journey":
        """The keys from ``first`` up to ``end``."""
        own = self.only(slice(*np.searchsorted(self.key, [first, end])))
        return own._replace(keys=self.keys[first:end], key=own.key - first)

    def moved(self, shifts: np.ndarray) -> "Journey":
        """With each landmark moved by its row of the (L, 3) ``shifts``."""
        readings, padded = self.readings.copy(), np.vstack([shifts, np.zeros(3)])
        for side, prefix in enumerate(("", "other_")):
            for name, column in zip(("x", "y", "height"), padded.T, strict=True):
                readings[prefix + name] += column[np.minimum(self.landmarks[:, side], len(shifts))]
        return self._replace(readings=readings)

    @property
    def firsts(self) -> np.ndarray:
        """The first key of each leg."""
        return np.flatnonzero(np.diff(self.keys["leg"], prepend=-1))


def joined(drives: list[Journey]) -> Journey:
    """Drives of one leg each, as one."""
    whole = Journey(*map(np.concatenate, zip(*drives, strict=True)))
    rows, keys, readings = np.array([[len(column) for column in drive[:3]] for drive in drives]).T
    whole.keys["leg"] = np.repeat(np.arange(len(drives)), keys)
    for name in "first_row", "end_row":
        whole.keys[name] += np.repeat(np.cumsum(rows) - rows, keys)
    whole.key[:] += np.repeat(np.cumsum(keys) - keys, readings)
    return whole


def track_at(track: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(n, 3) the poses of a `TRACK`, interpolated."""
    return np.column_stack([np.interp(times, track["t"], track[name]) for name in ("x", "y", "yaw")])


def reduced(leg: Leg, settings: Settings, spacing: Spacing) -> Journey:
    """Hang each reading on the first key pose at or after it."""
    track, (readings, stamps, landmarks, ups), delay = leg.track, leg.heard, float(settings.range_delay)
    seconds = np.where(track["lacks"][1:].astype(int) & WAY, spacing.blind, spacing.seconds)
    moves = np.hypot(np.diff(track["x"]), np.diff(track["y"])) / spacing.metres
    moves += np.abs(np.diff(track["yaw"])) / spacing.radians + np.diff(track["t"]) / seconds
    times = np.union1d(track["t"], np.clip(stamps, track["t"][0], track["t"][-1]))
    progress = np.ceil(np.interp(times, track["t"], np.append(0.0, np.cumsum(moves))))
    times = times[np.diff(progress, append=np.inf) > 0.0]
    keys = np.zeros(len(times), KEY)
    keys["t"], keys["since"] = times, np.append(times[0], times[:-1])
    keys["first_row"] = np.maximum(
        np.searchsorted(track["t"], keys["since"] - _BEFORE - max(delay, 0.0)) - 1, 0
    )
    keys["end_row"] = np.minimum(np.searchsorted(track["t"], times) + 1, len(track))
    key, readings = np.minimum(np.searchsorted(times, stamps), len(times) - 1), readings.copy()
    firsts = np.searchsorted(key, np.arange(len(times) + 1))
    ups, noise = ups[np.minimum(firsts[:-1], len(ups) - 1)], odometry_noise(settings, 1.0)
    tags = np.unique(readings["arm_x"] + 1j * readings["arm_y"], return_inverse=True)[1] % leg.setup.tags
    _hang(keys, readings, stamps, firsts, track, noise, delay, ups, leg.setup.has_heading)
    readings["growth"] = 1.0
    if leg.setup.source == NONE:  # Otherwise the far paths that are blocked can be told one by one.
        _allow_for_distance(readings, leg.sites)
    return Journey(track, keys, readings, stamps, key, landmarks, tags)


@jit
def _allow_for_distance(readings: np.ndarray, sites: np.ndarray) -> None:
    """Give each range the detour and the growth of its noise that the filter has found on this site."""
    for reading in readings:
        site = sites[reading.kind]
        if reading.kind == RANGE:
            reading.detour = detour_of(site, reading.value)
            away = 0.5 * math.log(reading.value**2 + _NEAREST**2) - site.log_distance
            reading.growth = math.exp(site.power * away)


@jit
def _hang(
    keys: np.ndarray,
    readings: np.ndarray,
    stamps: np.ndarray,
    firsts: np.ndarray,
    track: np.ndarray,
    noise: OdometryNoise,
    delay: float,
    ups: np.ndarray,
    has_arms: bool,
) -> None:
    """Fill in each key's way, and place its readings, which begin at its one of the ``firsts``."""
    way = 0.0
    for k in range(len(keys)):
        key, own = keys[k], slice(firsts[k], firsts[k + 1])
        near = track[key.first_row : key.end_row]
        increment, up = integrate(near, key.since, key.t, noise, 0.0, 0.0), (ups[k, 0], ups[k, 1], ups[k, 2])
        key.way = way = way + increment.travelled
        key.blind = increment.blind
        place_in_time(readings[own], stamps[own], near, key.t, delay, noise, up, has_arms)

"""The true motion of a simulated base in three dimensions: over a flat floor, up ramps, or in flight."""

import math
from collections.abc import Sequence

import numpy as np

from moment_localizer.base.records import Point

GROUNDS = ("flat", "ramps", "air")
GRAVITY = 9.81  # m/s^2

_RISE = 1.0  # m from the lower floor to the upper
_RAMP = (0.3, 0.7)  # Where it begins and ends, as shares of the course's extent in x.
_TAKE_OFF = 3.0  # s into the flight
_CRUISE, _SWING, _SWING_PERIOD = 1.4, 0.7, 17.0  # m, m, s
_LEAN_TIME = 0.5  # s over which a drone's lean follows its acceleration


class TrueCourse:
    """A planar track of rows ``t, x, y, yaw`` at even times, lifted and tilted as its ``ground`` demands.

    Attributes:
        places: (n, 3).
        angles: (n, 3) roll, pitch and yaw. The yaw does not wrap.
    """

    def __init__(self, track: np.ndarray, ground: str = "flat") -> None:
        t, x, y, yaw = track.T
        self.t, yaw = t, np.unwrap(yaw)
        z = roll = pitch = np.zeros(len(t))
        if ground == "ramps":
            begin, end = x.min() + max(np.ptp(x), 10.0) * np.array(_RAMP)
            share = np.clip((x - begin) / (end - begin), 0.0, 1.0)
            z, slope = _RISE * _ease(share), _RISE * 6.0 * share * (1.0 - share) / (end - begin)
            roll, pitch = -np.arctan(slope * np.sin(yaw)), -np.arctan(slope * np.cos(yaw))
        elif ground == "air":
            aloft = _ease(np.clip((t - _TAKE_OFF) / 3.0, 0.0, 1.0))
            z = aloft * (_CRUISE + _SWING * np.sin(math.tau * t / _SWING_PERIOD))
            ax, ay = (self._smoothed(self._rate(self._rate(axis))) * aloft / GRAVITY for axis in (x, y))
            roll = np.arctan(ax * np.sin(yaw) - ay * np.cos(yaw))
            pitch = np.arctan(ax * np.cos(yaw) + ay * np.sin(yaw))
        self.places, self.angles = np.column_stack([x, y, z]), np.column_stack([roll, pitch, yaw])

    def tag_at(self, times: np.ndarray, offset: Point | Sequence[float]) -> np.ndarray:
        """(n, 3): where the point ``offset`` of the base frame is at ``times``."""
        places, angles = self._at(times, self.places), self._at(times, self.angles)
        return places + _rotations(angles) @ np.array(offset, dtype=float)

    def felt(self, times: np.ndarray) -> np.ndarray:
        """(n, 6): what a perfect IMU at the base reads, turn rates and then specific force."""
        (roll, pitch, _), (rolling, pitching, turning) = self.angles.T, self._rate(self.angles).T
        wx = rolling - turning * np.sin(pitch)
        wy = pitching * np.cos(roll) + turning * np.cos(pitch) * np.sin(roll)
        wz = turning * np.cos(pitch) * np.cos(roll) - pitching * np.sin(roll)
        force = self._rate(self._rate(self.places)) + np.array([0.0, 0.0, GRAVITY])
        felt = np.einsum("nij,ni->nj", _rotations(self.angles), force)
        return self._at(times, np.column_stack([wx, wy, wz, felt]))

    def _at(self, times: np.ndarray, table: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(times, self.t, column) for column in table.T])

    def _rate(self, values: np.ndarray) -> np.ndarray:
        return np.gradient(values, self.t, axis=0)

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        half = round(_LEAN_TIME / (self.t[1] - self.t[0]))
        window = np.hanning(2 * half + 3)[1:-1]
        return np.convolve(np.pad(values, half, mode="edge"), window / window.sum(), mode="valid")


def _ease(share: np.ndarray) -> np.ndarray:
    return share * share * (3.0 - 2.0 * share)


def _rotations(angles: np.ndarray) -> np.ndarray:
    """(n, 3, 3), from the base's axes to the map's."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles.T), np.sin(angles.T)
    rows = (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )
    return np.array(rows).transpose(2, 0, 1)

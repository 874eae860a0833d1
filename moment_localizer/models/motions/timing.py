"""Where the tag was when a reading was taken, which to the filter is only another lever arm."""

import math

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner, jit
from moment_localizer.models.measurements.reading import Reading
from moment_localizer.models.motions.odometry import WAY, OdometryNoise

_WINDOW = 0.2  # s over which the tag's speed is measured, so that the odometry's jitter averages out.
_SWERVE = 0.5  # m/s^2 by which a tag may have left its velocity since a reading.


@jit
def place_in_time(
    readings: np.ndarray,
    stamps: np.ndarray,
    track: np.ndarray,
    now: float,
    delay: float,
    noise: OdometryNoise,
    up: tuple[float, float, float],
    has_arms: bool,
) -> None:
    """Put each `READING`'s arm, as it was ``delay`` before its stamp, into the base frame of ``now``.

    The tag's speed there lets each hypothesis allow for a delay of its own. Where no source told the way,
    each goes back along its own velocity, by ``lag``.

    Args:
        up: The vertical in the base's axes, which tilts the arms.
        has_arms: False if there is no heading to turn them by, so that the tag stands for the base.
    """
    for r, reading in enumerate(readings):
        _level(reading, up, has_arms)
        then = min(stamps[r] - delay, max(now, stamps[r]))
        x, y, yaw = _tag_at(track, then, now, reading)
        ahead = min(
            max(now - then, 0.0), 0.5 * _WINDOW
        )  # In a centred window, jitter at ``then`` does not count.
        early_x, early_y, early_yaw = _tag_at(track, then + ahead - _WINDOW, now, reading)
        late_x, late_y, late_yaw = _tag_at(track, then + ahead, now, reading)
        driven = math.sqrt((x - reading.arm_x) ** 2 + (y - reading.arm_y) ** 2)
        reading.arm_variance = noise.position_per_metre * driven + noise.position_per_second * abs(now - then)
        reading.lag = _blind_between(track, then, now) - _blind_between(track, now, then)
        reading.arm_variance += (0.5 * _SWERVE * reading.lag**2) ** 2
        sin, cos = sincos((0.5 - ahead / _WINDOW) * (late_yaw - early_yaw))  # From the chord to the tangent.
        along_x, along_y = (late_x - early_x) / _WINDOW, (late_y - early_y) / _WINDOW
        reading.speed_x, reading.speed_y = cos * along_x - sin * along_y, sin * along_x + cos * along_y
        reading.turn_rate, reading.delay = (late_yaw - early_yaw) / _WINDOW, stamps[r] - then
        reading.arm_x, reading.arm_y, reading.arm_yaw = x, y, yaw


@inner
def _level(reading: Reading, up: tuple[float, float, float], has_arms: bool) -> None:
    """Turn an arm by roll and then pitch, into axes that have only the base's heading."""
    (up_x, up_y, up_z), x, y, z = up, reading.arm_x, reading.arm_y, reading.arm_z
    cos, above = math.sqrt(up_y * up_y + up_z * up_z), up_y * y + up_z * z
    reading.arm_x, reading.arm_y = (
        (cos * x - up_x * above / cos) * has_arms,
        (up_z * y - up_y * z) / cos * has_arms,
    )
    reading.height -= up_x * x + above - z
    reading.other_height -= (up_x * x + above - z) * reading.has_reference


@inner
def _blind_between(track: np.ndarray, begin: float, end: float) -> float:
    """The seconds in which no source told the way. Those before the track count as its first row's do."""
    row, total = len(track) - 1, 0.0
    while row >= 0 and track[row].t > begin:
        since = max(track[row - 1].t, begin) if row else begin
        total, row = total + max(min(track[row].t, end) - since, 0.0) * (int(track[row].lacks) & WAY), row - 1
    return total


@inner
def _tag_at(track: np.ndarray, then: float, now: float, reading: Reading) -> tuple[float, float, float]:
    """The pose that a reading's tag had ``then``, in the base frame of ``now``."""
    (x, y, yaw), (here_x, here_y, here_yaw) = _pose_at(track, then), _pose_at(track, now)
    x += math.cos(yaw) * reading.arm_x - math.sin(yaw) * reading.arm_y - here_x
    y += math.sin(yaw) * reading.arm_x + math.cos(yaw) * reading.arm_y - here_y
    cos, sin = math.cos(here_yaw), math.sin(here_yaw)
    return cos * x + sin * y, cos * y - sin * x, reading.arm_yaw + yaw - here_yaw


@inner
def _pose_at(track: np.ndarray, t: float) -> tuple[float, float, float]:
    """Interpolated along a `TRACK`; beyond either end, that of the end."""
    if not len(track):
        return 0.0, 0.0, 0.0
    row = len(track) - 1
    while row > 1 and track[row - 1].t > t:
        row -= 1
    before, after = track[max(row - 1, 0)], track[row]
    share = min(max((t - before.t) / max(after.t - before.t, 1e-300), 0.0), 1.0)
    x, y = before.x + share * (after.x - before.x), before.y + share * (after.y - before.y)
    return x, y, before.yaw + share * (after.yaw - before.yaw)

"""Drives whose errors are drawn from the very model that the settings describe.

It is written from the settings' help and shares no code with the package's models.
"""

import cmath
import math

import numpy as np

from moment_localizer import Bearing, InitialPose, Odometry, Range

LANDMARKS = {"a": (-8.0, -7.0, 2.5), "b": (9.0, -8.0, 0.5), "c": (8.0, 9.0, 3.0), "d": (-9.0, 7.0, 1.5)}
STEP = 0.125  # s between odometry messages. Each comes with the readings of one landmark, in turn.

_GYRO_SHARE = 1 / 11  # Of robots, whose drift and turn scale are exactly as set: odds of 1 to 10.
_BEARING_BIAS = 0.02  # rad, the deviation of each landmark's constant one.
_WIDE_SHARE, _WIDE = 0.09, 3.0  # The `robust` law: so many readings are so many times as wide.


class _Errors:
    """Of one sensor: a constant and a Gauss-Markov bias for each landmark, and white noise."""

    def __init__(self, rng, settings, stddev, bias_stddev, wide_share):
        self._rng, self._stddev, self._wide_share = rng, stddev, wide_share
        self._kept = math.exp(-STEP * len(LANDMARKS) / settings.wandering_bias_time)
        self._wander = settings.wandering_bias_ratio * stddev
        self._constant = {name: rng.normal(0.0, bias_stddev) for name in LANDMARKS}
        self._wandering = {name: rng.normal(0.0, self._wander) for name in LANDMARKS}

    def next(self, name):
        rng, kept = self._rng, self._kept
        self._wandering[name] = rng.normal(kept * self._wandering[name], self._wander * (1 - kept**2) ** 0.5)
        width = _WIDE if rng.random() < self._wide_share else 1.0
        return self._constant[name] + self._wandering[name] + rng.normal(0.0, width * self._stddev)


def matched_drive(settings, seed, seconds):
    """The records of a weaving drive from a given pose, and the true pose by the time of each odometry.

    The range noise is normal, and there are no faults. Bearings do not change the rest of a seed's drive.
    """
    rng = np.random.default_rng(seed)

    def drawn(name):
        return rng.normal(getattr(settings, name), getattr(settings, f"{name}_stddev"))

    scale, offset, mounting = drawn("range_scale"), drawn("range_offset"), drawn("bearing_offset")
    distance_scale, drift, turn_scale = drawn("distance_scale"), drawn("gyro_drift"), drawn("turn_scale")
    if rng.random() < _GYRO_SHARE:
        drift, turn_scale = settings.gyro_drift, settings.turn_scale
    of_ranges = _Errors(rng, settings, settings.range_stddev, settings.landmark_bias_stddev, 0.0)
    of_bearings = _Errors(rng, settings, settings.bearing_stddev, _BEARING_BIAS, _WIDE_SHARE)

    given = InitialPose(0.0, *rng.uniform(-2.0, 2.0, 2).tolist(), rng.uniform(-math.pi, math.pi))
    place = complex(*rng.normal((given.x, given.y), settings.initial_position_stddev))
    yaw = rng.normal(given.yaw, settings.initial_yaw_stddev)
    ahead, bend, phase = STEP * rng.uniform(0.3, 0.7), rng.choice([-0.2, 0.2]), rng.uniform(0.0, math.tau)
    wheels, heading, records, truth = 0j, 0.0, [Odometry(0.0, 0.0, 0.0, 0.0), given], {}
    for tick in range(1, round(seconds / STEP) + 1):
        t, name = tick * STEP, list(LANDMARKS)[tick % len(LANDMARKS)]
        turn = STEP * (bend + 0.4 * math.sin(0.5 * t + phase))
        wheels, heading = wheels + cmath.rect(ahead, heading + turn / 2), heading + turn

        slip, twist = _motion_noise(rng, settings, ahead, turn)
        true_turn = (1.0 + turn_scale) * turn + drift * STEP + twist
        place += cmath.rect((1.0 + distance_scale) * ahead, yaw + true_turn / 2) + slip
        yaw += true_turn
        truth[t] = place.real, place.imag, yaw

        (x, y, z), (tag_x, tag_y, tag_z) = LANDMARKS[name], settings.tag_offset
        ray = (complex(x, y) - place) * cmath.rect(1.0, -yaw) - complex(tag_x, tag_y)
        distance = (1.0 + scale) * math.hypot(abs(ray), z - tag_z) + offset + of_ranges.next(name)
        direction = math.remainder(cmath.phase(ray) + mounting + of_bearings.next(name), math.tau)
        records += [Range(t, name, distance)] + [Bearing(t, name, direction)] * settings.use_bearings
        records.append(Odometry(t, wheels.real, wheels.imag, heading))
    return records, truth


def _motion_noise(rng, settings, ahead, turn):
    """Of one step's position, as ``x + iy``, and of its turn."""
    position = settings.position_noise_per_metre**2 * ahead + settings.position_noise_per_second**2 * STEP
    yaw = settings.yaw_noise_per_metre**2 * ahead + settings.yaw_noise_per_radian**2 * abs(turn)
    yaw += settings.yaw_noise_per_second**2 * STEP
    slip = complex(*rng.normal(0.0, math.sqrt(position), 2))
    return slip, rng.normal(0.0, settings.yaw_noise_factor * math.sqrt(yaw))

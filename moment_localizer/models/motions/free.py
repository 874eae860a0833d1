"""Motion that no source reports: a velocity that fades with the time constant ``T`` and is driven by noise.

    dx = v dt,   dv = -v dt / T + sqrt(q) dW        (an integrated Ornstein-Uhlenbeck process)

The velocity is in the map frame, so it needs no heading and the model is linear. Over a second it is all but
constant; over a gap in the readings it carries the tag at most ``v T`` further. How lively the tag is, its
*gait*, is a Markov chain between standing and a few levels of ``q``, of which a hypothesis holds one state.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.elementary import sincos
from moment_localizer.base.jit import inner
from moment_localizer.models.motions.increment import VX, VY, Increment
from moment_localizer.models.state import FREE, GAIT, YAW, Hypothesis, X, Y, relax

_LEVELS = 4
LEVEL = np.dtype(
    [(name, float) for name in ("noise", "time", "climb_noise", "yaw_noise")] + [("rates", float, _LEVELS)]
)
"""A gait: ``q`` in m^2/s^3 and ``T``; the vertical ``q``; rad^2/s without a gyro; its switches per second."""

SWITCH_TIME = 0.2
"""s between two steps of the chain."""

_FIRST_LEVEL, _FIRST_SPEED = 2, 0.5  # That of a walker, and the deviation of an unknown velocity in m/s.


def levels() -> np.ndarray:
    """The `LEVEL`s: standing, a robot that cruises, a walker, and a drone or a hand."""
    table = np.zeros(_LEVELS, LEVEL)
    table["noise"], table["time"] = (1e-4, 0.01, 0.1, 1.5), (0.3, 10.0, 10.0, 5.0)
    table["climb_noise"], table["yaw_noise"] = 0.3 * table["noise"], (1e-5, 0.01, 0.1, 0.5)
    apart = np.abs(np.subtract.outer(np.arange(_LEVELS), np.arange(_LEVELS)))
    table["rates"] = 0.1 * 0.3 ** (apart - 1.0) * (apart > 0)
    return table


class Glide(NamedTuple):
    """One axis over some time: ``x' = x + reach v`` and ``v' = kept v``, and their noise's covariance."""

    reach: float
    kept: float
    xx: float
    xv: float
    vv: float


@inner
def glide(noise: float, time: float, duration: float) -> Glide:
    """The exact solution for this ``q`` and ``T``."""
    lost = -math.expm1(-duration / time)
    reach, spell = time * lost, 0.5 * time * lost * (2.0 - lost)
    spread = max(time * time * (duration - 2.0 * reach + spell), reach**3 / 3.0)  # Rounding spoils the first.
    return Glide(reach, 1.0 - lost, noise * spread, 0.5 * noise * reach * reach, noise * spell)


@inner
def as_glided(increment: Increment, level: Any) -> Increment:
    """What an increment does to a tag of this `LEVEL`."""
    found, covariance = glide(level.noise, level.time, increment.blind), increment.covariance.copy()
    covariance[X, X] += found.xx
    covariance[Y, Y] += found.xx
    covariance[YAW, YAW] += level.yaw_noise * increment.unsteered
    return Increment(increment.step, covariance, increment.jacobian, found.reach, *increment[4:])


@inner
def accelerate(state: Hypothesis, position: int, velocity: int, found: Glide) -> None:
    """Step a velocity, once its position has moved."""
    relax(state, velocity, found.kept, 0.0)
    state.covariance[velocity, velocity] += found.vv
    state.covariance[position, velocity] += found.xv
    state.covariance[velocity, position] += found.xv


@inner
def hand_over(state: Hypothesis, increment: Increment) -> None:
    """Let the velocity take over from the last speeds that were reported, or hand back to their source."""
    is_blind, (sin, cos) = increment.blind > 0.0, sincos(state.mean[YAW])
    if is_blind == (state.modes[GAIT] >= FREE):
        return
    state.modes[GAIT], x, y = (FREE + _FIRST_LEVEL) * is_blind, increment.speed_x, increment.speed_y
    for entry, speed in (VX, cos * x - sin * y), (VY, sin * x + cos * y):
        relax(state, entry, 0.0, _FIRST_SPEED**2 * is_blind)
        state.mean[entry] = speed * is_blind

"""The hypotheses that a belief starts from, and those that are set beside it when it is in doubt."""

import cmath
import math

import numpy as np

from moment_localizer.base.geometry import between, compose
from moment_localizer.base.records import Pose
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.filters.robot.splitting import WIDEST_YAW
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.search import Place
from moment_localizer.models.state import POSE, YAW, Hypothesis

HEADINGS = 8  # So that each is narrower than `WIDEST_YAW`.
_FAN = np.arange(HEADINGS) * math.tau / HEADINGS
_FAN_STDDEV = 0.42 * math.tau / HEADINGS  # Neighbours meet at half their height: the sum is nearly flat.
_SLIP_YAW = 0.2  # rad by which wheels that slip may have turned the robot.
_THIN = 0.05  # Of their length: landmarks that scatter less about a line leave a mirror image.
_SAME_SIDE_ODDS = 20.0  # Of a pose that has held so far, against its mirror image.


def headings(yaw: float | None, is_fanned: bool) -> tuple[np.ndarray, float]:
    """The headings that a search gives each place, and their deviation: ``yaw`` if that is known."""
    return (_FAN[: HEADINGS if is_fanned else 1], _FAN_STDDEV) if yaw is None else (np.array([yaw]), 0.0)


def searched(
    places: list[Place], sensors: Hypothesis, weight: float, yaws: np.ndarray, stddev: float
) -> list[Birth]:
    """A start with no pose: births at these places and `headings`, which share ``weight``."""
    return [birth for place in places for birth in _facing(yaws, stddev, place, weight, sensors)]


def fanned(state: Hypothesis, weight: float, arm: complex, pattern: list[int]) -> list[Birth]:
    """A hypothesis turned about its tag, at ``arm`` in the base frame, to every heading.

    The entries of the error by bearing, ``pattern``, turn back, so that it reads the same as before.
    """
    arm, found, pairs = arm * cmath.exp(1j * state.mean[YAW]), [], np.reshape(pattern, (-1, 2))
    for turn in _FAN.tolist():
        moved, jacobian = arm * (1.0 - cmath.exp(1j * turn)), np.eye(len(state.mean))
        jacobian[:YAW, YAW] = -moved.imag, moved.real
        for order, pair in enumerate(pairs, 1):
            cos, sin = math.cos(order * turn), math.sin(order * turn)
            jacobian[np.ix_(pair, pair)] = (cos, sin), (-sin, cos)
        mean, covariance = jacobian @ state.mean, jacobian @ state.covariance @ jacobian.T
        mean[:POSE] = np.add(state.mean[:POSE], (moved.real, moved.imag, turn))
        found.append(revised(Hypothesis(mean, covariance, *map(np.copy, state[2:])), weight / HEADINGS))
    return found


def revised(state: Hypothesis, weight: float) -> Birth:
    """A whole hypothesis, whose pose stays tied to the rest of it."""
    return Birth(weight, state.mean[:POSE], state.covariance[:POSE, :POSE], state)


def given(start: Birth) -> list[Birth]:
    """A given pose. A heading that is too vague for one Gaussian becomes a fan."""
    yaw, variance = start.pose[YAW], start.covariance[YAW, YAW]
    if variance <= (2.0 * WIDEST_YAW) ** 2:
        return [start]
    place = Place(1.0, start.pose[:YAW], start.covariance[:YAW, :YAW], 0j, start.height)
    fan = _facing(yaw - math.pi + _FAN, _FAN_STDDEV, place, 1.0, start.sensors)
    return [part._replace(weight=math.exp(-0.5 * (part.pose[YAW] - yaw) ** 2 / variance)) for part in fan]


def turned(earlier: Birth, tag: Pose, step: Pose, weight: float) -> list[Birth]:
    """Where the robot is after ``step`` if ``earlier`` had its ``tag``'s place right, but not its heading."""
    x, y, yaw = earlier.pose.tolist()
    swing = math.hypot(*tag[:YAW]) ** 2 * np.eye(YAW)  # The error by bearing may have hidden the arm.
    anchor, arm = compose((x, y, yaw), tag), between(step, tag)
    place = Place(
        1.0,
        np.array(anchor[:YAW]),
        earlier.covariance[:YAW, :YAW] + swing,
        complex(*arm[:YAW]),
        earlier.height,
    )
    return _facing(yaw + step[YAW] + _FAN[1:], _FAN_STDDEV, place, weight, earlier.sensors)


def slipped(present: Birth, distance: float, weight: float) -> Birth:
    """The same pose, had the wheels slipped by about ``distance``."""
    slip = np.diag([distance, distance, _SLIP_YAW if present.covariance[YAW, YAW] > 1e-12 else 0.0])
    return present._replace(weight=weight, covariance=present.covariance + slip**2)


def mirrored(present: Birth, heard: list[Observation], weight: float) -> list[Birth]:
    """The mirror image of a pose, if the landmarks heard lie in a line. Only a turn tells them apart.

    A new hypothesis is wider than a settled one, and so wins wherever the model fails, as behind an obstacle.
    The pose itself is therefore offered again, just as wide, and such a failure favours neither side.
    """
    places = np.array([(each.x, each.y) for each in heard])
    centre = places.mean(axis=0)
    (across, along), axes = np.linalg.eigh((places - centre).T @ (places - centre))
    if not across < _THIN**2 * along:
        return []
    (normal, (x, y)), mirror = axes.T, np.diag([1.0, 1.0, -1.0])
    mirror[:YAW, :YAW] -= 2.0 * np.outer(normal, normal)
    origin = np.array([*centre, math.atan2(y, x)])
    again = present._replace(weight=_SAME_SIDE_ODDS * weight, covariance=2.0 * present.covariance)
    pose = origin + mirror @ (present.pose - origin)
    return [Birth(weight, pose, mirror @ again.covariance @ mirror, present.sensors, present.height), again]


def apart(first: Birth, second: Birth) -> float:
    """The squared Mahalanobis distance between two positions."""
    gap = (first.pose - second.pose)[:YAW]
    return float(gap @ np.linalg.solve((first.covariance + second.covariance)[:YAW, :YAW], gap))


def _facing(yaws: np.ndarray, stddev: float, place: Place, weight: float, sensors: Hypothesis) -> list[Birth]:
    """Hypotheses of the base's pose at each of ``yaws``, which share ``weight`` times that of the place."""
    births = []
    for yaw in yaws.tolist():
        arm = place.arm * cmath.exp(1j * yaw)
        swing, pose = stddev * np.array([arm.imag, -arm.real, 1.0]), np.array([-arm.real, -arm.imag, yaw])
        covariance = np.outer(swing, swing)
        pose[:YAW] += place.position
        covariance[:YAW, :YAW] += place.covariance
        births.append(Birth(weight * place.weight / len(yaws), pose, covariance, sensors, place.height))
    return births

"""Make a usable claim of an initial pose, however it was typed."""

import math
from typing import Any

import numpy as np

from moment_localizer.base.geometry import wrap_angle
from moment_localizer.base.records import Estimate, InitialPose, SpatialPose
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.values import LARGEST_LENGTH, number

_LEAST_VARIANCE = 1e-6  # The limits of the settings for a start, squared: 1 mm to 1 km, and 10 rad.
_MOST_VARIANCES = (1e6, 1e6, 100.0)
_CARRYING_VARIANCES = (0.09, 0.09, 0.01)  # Those of a default start.
_ANY_HEIGHT = 1.0, 1.5  # m, the mean and deviation of one that is not given.


def configured_pose(settings: Settings, ledger: Ledger) -> InitialPose | None:
    """The initial pose that the settings ask for, if any."""
    if not settings.set_initial_pose:
        return None
    pose = settings.initial_pose_x, settings.initial_pose_y, settings.initial_pose_yaw
    z = settings.initial_pose_z  # 0 is what AMCL's files hold, and says nothing.
    given = SpatialPose(math.nan, *pose, z=z) if z else InitialPose(math.nan, *pose)
    return checked_pose(given, settings, ledger)


def carried_over(estimate: Estimate) -> InitialPose:
    """An estimate as the start of a new timeline, a little less sure."""
    covariance = estimate.covariance + np.diag(_CARRYING_VARIANCES)
    stddev = math.sqrt(estimate.z_variance + _CARRYING_VARIANCES[0])
    return SpatialPose(math.nan, estimate.x, estimate.y, estimate.yaw, covariance, estimate.z, stddev)


def height_of(given: InitialPose, settings: Settings) -> tuple[float, float] | None:
    """The mean and variance of a start's height, within the bounds; None if that is not estimated."""
    if not settings.estimate_height:
        return None
    z, stddev = number(getattr(given, "z", math.nan)), number(getattr(given, "z_stddev", 0.0))
    if not abs(z) < LARGEST_LENGTH:
        z, stddev = _ANY_HEIGHT
    stddev = stddev if 0.0 < stddev < math.inf else settings.initial_position_stddev
    low, high = settings.min_height, settings.max_height
    return min(max(z, low), high), min(stddev, 0.5 * (high - low), 1e3) ** 2


def checked_pose(given: InitialPose, settings: Settings, ledger: Ledger) -> InitialPose | None:
    """The pose with a positive definite covariance, or None if it is set aside. A stamp of 0 becomes NaN."""
    t, x, y, yaw = map(number, given[:4])
    if not abs(x) + abs(y) + abs(yaw) < LARGEST_LENGTH:
        text = f"the initial pose ({x:g}, {y:g}, {yaw:g}) is ignored: give finite numbers, in the map frame"
        ledger.set_aside("unusable initial pose", "initial pose", text)
        return None
    covariance, is_sound = _repaired(_matrix(given.covariance), settings)
    if not is_sound:
        text = (
            "the initial pose has a covariance that cannot hold, so defaults replace the faulty entries: "
            "give a positive definite 3 x 3 matrix, or zeros"
        )
        ledger.tell("unusable covariance", "initial pose", text)
    return given._replace(t=t or math.nan, x=x, y=y, yaw=wrap_angle(yaw), covariance=covariance)


def _matrix(covariance: Any) -> np.ndarray:
    try:
        return np.zeros((3, 3)) if covariance is None else np.array(covariance, dtype=float).reshape(3, 3)
    except (TypeError, ValueError, OverflowError):
        return np.full((3, 3), math.nan)


def _repaired(stated: np.ndarray, settings: Settings) -> tuple[np.ndarray, bool]:
    """A variance that is not positive takes its default, and correlations that cannot hold are dropped.

    Also returns whether nothing was wrong but zeros, which ask for the defaults.
    """
    position, yaw = settings.initial_position_stddev**2, settings.initial_yaw_stddev**2
    diagonal = stated.diagonal()
    limited = np.clip(diagonal, _LEAST_VARIANCE, _MOST_VARIANCES)
    variances = np.where(diagonal > 0.0, limited, (position, position, yaw))
    covariance = np.where(np.eye(3, dtype=bool), variances, stated)
    bounds = np.sqrt(np.outer(variances, variances))
    if (np.abs(covariance) <= 2.0 * bounds).all():
        covariance = 0.5 * (covariance + covariance.T)
        if np.linalg.eigvalsh(covariance / bounds)[0] > 1e-6:
            return covariance, bool((diagonal >= 0.0).all())
    return np.diag(variances), False

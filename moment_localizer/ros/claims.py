"""Initial poses, as the node passes them on."""

import math

import numpy as np

from moment_localizer.base.records import Estimate, InitialPose, SpatialPose, Status
from moment_localizer.base.settings import Settings


def claim(estimate: Estimate, t: float = math.nan) -> InitialPose:
    """An estimate as an initial pose, with its height if that is estimated."""
    pose = InitialPose(t, *estimate[1:5])
    return SpatialPose(*pose, estimate.z, math.sqrt(estimate.z_variance)) if estimate.z_variance else pose


def unchecked(pose: InitialPose, t: float, settings: Settings) -> Estimate:
    """An initial pose as an estimate that nothing has confirmed."""
    pose = widened(pose, settings)
    assert pose.covariance is not None
    estimate = Estimate(t, *pose[1:4], pose.covariance, Status.AMBIGUOUS, math.inf, (0.0, 0.0, 0.0), False)
    if settings.estimate_height and isinstance(pose, SpatialPose):
        return estimate._replace(z=pose.z, z_variance=pose.z_stddev**2)
    return estimate


def widened(pose: InitialPose, settings: Settings) -> InitialPose:
    """The pose, no surer than one that comes without a covariance."""
    covariance = np.zeros((3, 3)) if pose.covariance is None else np.nan_to_num(pose.covariance, posinf=1e6)
    least = np.square([settings.initial_position_stddev] * 2 + [settings.initial_yaw_stddev])
    pose = pose._replace(covariance=covariance + np.diag(np.maximum(least - covariance.diagonal(), 0.0)))
    if isinstance(pose, SpatialPose):
        return SpatialPose(*pose, pose.z, max(pose.z_stddev, settings.initial_position_stddev))
    return pose


def describe(pose: InitialPose) -> str:
    height = f", z {pose.z:.2f} m" if isinstance(pose, SpatialPose) else ""
    return f"x {pose.x:.2f} m, y {pose.y:.2f} m{height}, yaw {pose.yaw:.2f} rad"

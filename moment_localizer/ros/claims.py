"""Initial poses, as the node passes them on."""

import numpy as np

from moment_localizer.base.records import InitialPose
from moment_localizer.base.settings import Settings


def widened(pose: InitialPose, settings: Settings) -> InitialPose:
    """The pose, no surer than one that comes without a covariance."""
    covariance = np.zeros((3, 3)) if pose.covariance is None else np.nan_to_num(pose.covariance, posinf=1e6)
    least = np.square([settings.initial_position_stddev] * 2 + [settings.initial_yaw_stddev])
    return pose._replace(covariance=covariance + np.diag(np.maximum(least - covariance.diagonal(), 0.0)))


def describe(pose: InitialPose) -> str:
    return f"x {pose.x:.2f} m, y {pose.y:.2f} m, yaw {pose.yaw:.2f} rad"

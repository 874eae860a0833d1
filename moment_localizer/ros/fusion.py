"""Poses for a filter that takes each as independent of the last, as robot_localization's do."""

import math

from moment_localizer.base.records import Estimate, Status
from moment_localizer.base.settings import Settings


class Thinning:
    """Passes on some estimates, each with a covariance that stands for what it adds to those before.

    An error that decays with a time constant T averages out, over a long time, like one independent error in
    every 2 T. So a pose that follows the last after dt carries dt / 2 T of the information of one.
    """

    def __init__(self) -> None:
        self._last = -math.inf

    def factor(self, estimate: Estimate, settings: Settings) -> float | None:
        """What to multiply the covariance by.

        None for one that is too soon, that only follows the odometry, or that no normal law describes.
        """
        gap = abs(estimate.t - self._last)  # The clock may have been set back.
        if estimate.status is not Status.TRACKING or not estimate.corrected or gap * settings.fusion_rate < 1:
            return None
        self._last = estimate.t
        return max(1.0, 2.0 * settings.fusion_correlation_time / gap)

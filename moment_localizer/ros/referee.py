"""When another localiser needs to be told the pose."""

import math

from moment_localizer.base.geometry import wrap_angle
from moment_localizer.base.records import Estimate, Pose, Status
from moment_localizer.base.settings import Settings


class Referee:
    """A laser localiser that is right is more exact than we are, so it is left alone unless it is far off."""

    def __init__(self) -> None:
        self._started = False
        self._off_since = math.inf

    def is_due(self, ours: Estimate | None, theirs: Pose | None, now: float, settings: Settings) -> bool:
        """Whether to send ``ours`` now. ``theirs`` is None while the other has no pose."""
        if ours is None or ours.status is not Status.TRACKING:
            self._off_since = math.inf
            return False
        if not self._started:
            self._started = True
            return not _is_within(ours, theirs, 0.0, 0.0)
        if _is_within(ours, theirs, settings.assist_margin, settings.assist_yaw_margin):
            self._off_since = math.inf
            return False
        self._off_since = min(self._off_since, now)
        if now - self._off_since < settings.assist_patience:
            return False
        self._off_since = math.inf
        return True


def _is_within(ours: Estimate, theirs: Pose | None, margin: float, yaw_margin: float) -> bool:
    return (
        theirs is not None
        and math.dist(theirs[:2], (ours.x, ours.y)) <= ours.error_radius + margin
        and abs(wrap_angle(theirs[2] - ours.yaw)) <= 3.0 * math.sqrt(ours.covariance[2, 2]) + yaw_margin
    )

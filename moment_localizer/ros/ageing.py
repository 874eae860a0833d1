"""What the last estimate is still worth when no input comes to renew it."""

import math
import statistics
from collections import deque

import numpy as np

from moment_localizer.base.records import Estimate, Status
from moment_localizer.base.settings import Settings

_LEAST_GRACE = 1.0  # s
_ONE_ROUND = 0.04  # s. A radio that polls its landmarks sends a burst, and the pause after it is no silence.
_RADIUS_SQUARED = 9.21  # variances, of the circle that holds 99% of a round normal law
_LARGEST_REACH = 3000.0  # m that the covariance covers


class Ageing:
    """The localiser's clock is its input, so it cannot notice that all of that has stopped.

    An estimate holds for as long as the next may usually take. After that the robot may have gone anywhere
    that ``max_speed`` and ``max_turn_rate`` allow. ``now`` is always by `DataClock.steady`.
    """

    def __init__(self) -> None:
        self._stamp = self._renewed = self._round = math.nan
        self._gaps: deque[float] = deque(maxlen=9)

    def renews(self, estimate: Estimate, now: float, given: bool = False) -> bool:
        """Take note of the latest estimate. It is news if its time has moved, or if it is a given pose."""
        moved = estimate.t != self._stamp
        if moved and not 0.0 <= now - self._round < _ONE_ROUND:
            if now > self._round:
                self._gaps.append(now - self._round)
            self._round = now
        if moved or given:
            self._stamp, self._renewed = estimate.t, now
        return moved or given

    def aged(self, estimate: Estimate, now: float, settings: Settings) -> Estimate:
        """The estimate itself while it holds, and otherwise a wider one for the present."""
        self._renewed = min(self._renewed, now)  # A simulation may start again.
        age = now - self._renewed
        if not age > _LEAST_GRACE:
            return estimate
        slack = 3.0 * statistics.median(self._gaps) if self._gaps else settings.history
        grace = max(settings.odometry_timeout, _LEAST_GRACE) + slack
        if age <= grace:
            return estimate
        if age > grace + settings.coasting_time:
            status = Status.LOST
        else:
            status = Status.COASTING if estimate.status is Status.TRACKING else estimate.status
        reach = settings.max_speed * age
        position = min(reach, _LARGEST_REACH) ** 2 / _RADIUS_SQUARED
        yaw = min(settings.max_turn_rate * age, math.pi) ** 2 / 3.0  # of a uniform law
        rise = min(reach, settings.max_height - settings.min_height) if settings.estimate_height else 0.0
        return estimate._replace(
            t=estimate.t + age,
            covariance=estimate.covariance
            + np.diag([position, position, yaw if estimate.has_heading else 0.0]),
            status=status,
            error_radius=estimate.error_radius + reach,
            corrected=False,
            z_variance=estimate.z_variance + min(rise, _LARGEST_REACH) ** 2 / _RADIUS_SQUARED,
            height_radius=estimate.height_radius + rise,
        )

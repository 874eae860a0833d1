"""Watch over a belief: start it, call for its recovery, and say how far it can be relied on."""

import math

import numpy as np

from moment_localizer.base.records import Pose, Status
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.filters.robot.summary import Summary
from moment_localizer.localizer.belief import Belief
from moment_localizer.localizer.health import Health
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.recovery import DOUBT, FIX, PATIENCE, SURE, Recovery
from moment_localizer.models.state import YAW

_REVIEW_INTERVAL = 0.5  # s. A review costs about as much as five readings.
_BIAS_REACH = 2.0  # A blocked path ends up partly in a landmark's biases, and partly in the pose.
_KNOWN_YAW = 0.3  # rad. A planner steers wrongly with a heading that deviates more.
_LEAST_MARGIN, _MARGIN_GROWTH = 1.05, 1.7  # Chosen on simulated drives.
_NO_RANGES = "a search needs ranges, and only bearings come: check the ranges, or give an initial pose"
_LOST = (
    "most ranges contradict the pose, so a search has begun. If this goes on, check the landmarks' ids and "
    "positions, and 'range_unit'"
)
_IMPLAUSIBLE = (
    "the ranges fit only with '{0}' far beyond its prior, so the pose is in doubt: check the landmarks and "
    "'range_unit', or raise '{0}_stddev' if the sensor is that far off"
)


class Supervisor:
    """It acts only between range times, so that it does not matter how the ranges of one time are batched.

    Attributes:
        margin: The factor on each hypothesis' error radius.
    """

    def __init__(
        self, settings: Settings, belief: Belief, health: Health, track: OdometryTrack, ledger: Ledger
    ) -> None:
        self.settings = settings
        self._belief, self._health, self._track, self._ledger = belief, health, track, ledger
        self._yaw_offset = settings.initial_pose_yaw if settings.state == "position" else None
        self._begin()

    def _begin(self) -> None:
        self._belief.clear()
        self._health.start_afresh()
        self._recovery: Recovery = Recovery(self._belief, self._health, self._track, self._yaw_offset)
        self._listening_since, self._reviewed, self._last_range = math.inf, -math.inf, -math.inf
        self._lost, self._contradiction, self._least_radius, self.margin = False, 0.0, 0.0, _margin(FIX)

    def forget(self) -> None:
        """Go back to having no pose. The calibration is kept unless the belief was in doubt."""
        belief = self._belief
        if not self._recovery.unchecked:
            belief.known = belief.prior if self._lost else belief.learned()
        self._begin()

    def start_at(self, t: float, pose: Pose, covariance: np.ndarray) -> None:
        """Replace the belief with a given pose, which the readings are still to check."""
        if self._yaw_offset is not None:
            covariance = covariance * np.outer([1.0, 1.0, 0.0], [1.0, 1.0, 0.0])
            self._yaw_offset = pose[YAW] - self._track.pose_at(t)[YAW]
        self.forget()
        start = Birth(1.0, np.array(pose, dtype=float), covariance, self._belief.known)
        self._recovery.start_from(start, t, check=self.settings.recovery)
        self._last_range = t

    def listen(self, heard: Observation) -> None:
        """Take a range while there is no belief, and start one when enough has been heard."""
        self._health.hear(heard)
        self._last_range = now = max(heard.t, self._last_range)
        if not self._heard_enough(now):
            return
        if self._health.recent(now):
            self._recovery.start_searching(now)
        else:
            self._ledger.tell("no ranges", "", _NO_RANGES, once=True)

    def before(self, t: float) -> None:
        """Decide what the ranges so far call for, before those of a later time ``t`` are fused."""
        belief, health, recovery = self._belief, self._health, self._recovery
        now = belief.time
        if recovery.unchecked:
            if health.count_against(now, 0.0)[1] and self._heard_enough(now):
                recovery.check_position(now, recovery.unchecked)
            return
        due = health.disagreeing and self.settings.recovery and now - recovery.searched >= PATIENCE
        if due and recovery.doubt(now, self._lost) and self._lost:
            self._ledger.tell("lost", "", _LOST)
        recovery.check_heading(now)
        if now - self._reviewed >= _REVIEW_INTERVAL:
            self._reviewed, self.margin = now, _margin(health.support(now))
            self._least_radius = _BIAS_REACH * self.margin * belief.largest_bias()
            belief.learn_yaw_noise(recovery.review(now, self._lost, self.settings.recovery))
            if name := recovery.implausible:
                self._ledger.tell("strained calibration", name, _IMPLAUSIBLE.format(name), once=True)
        belief.learn_noise(not self._lost)

    def after(self, observations: list[Observation]) -> None:
        """Take stock of ranges that have been fused."""
        health, now = self._health, max(self._last_range, observations[0].t)
        self._last_range = now
        if health.disagreeing or self._lost:
            against, heard = health.count_against(now, 0.0)
            if against > 1:
                self._lost = 2 * against > heard or health.gross_share > 0.5
            else:
                self._lost = heard == 1 and health.count_against(now, DOUBT)[0] == 1
            self._contradiction = health.contradiction(now) if self._lost else 0.0

    def status(self, t: float, summary: Summary) -> Status:
        """The status at ``t`` of a belief with this summary."""
        silent = t - self._last_range > self.settings.coasting_time
        if self._lost:
            return Status.LOST
        if summary.mode_weight < SURE or self._recovery.pivot or self._recovery.implausible:
            return Status.AMBIGUOUS
        if summary.yaw_variance > _KNOWN_YAW**2 and not silent:
            return Status.AMBIGUOUS
        if silent:
            return Status.COASTING
        return Status.AMBIGUOUS if self._recovery.unchecked else Status.TRACKING

    def widen(self, summary: Summary) -> float:
        """Add what the belief does not hold to its covariance, and return the wider radius.

        That is the whole ring about a lone landmark, and the distance by which the ranges contradict it.
        """
        pivot, radius = self._recovery.pivot, max(summary.radius, self._least_radius)
        if not (pivot or self._contradiction):
            return radius
        reach = self._contradiction + (math.hypot(summary.x - pivot.x, summary.y - pivot.y) if pivot else 0.0)
        summary.covariance[:] += np.diag([reach * reach, reach * reach, 0.0])
        return radius + 2.0 * reach

    def _heard_enough(self, now: float) -> bool:
        self._listening_since = min(self._listening_since, now)
        return len(self._health.recent(now)) >= FIX or now - self._listening_since >= PATIENCE


def _margin(support: float) -> float:
    """A blocked path lengthens a range by an amount that the model lacks.

    The fewer sound landmarks there are to show that up, the more of it goes into the pose.
    """
    return _LEAST_MARGIN + _MARGIN_GROWTH / max(support - 1.0, 1.0) ** 2

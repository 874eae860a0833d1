"""Watch over a belief: start it, call for its recovery, and say how far it can be relied on."""

import math

import numpy as np

from moment_localizer.base.records import Pose, Status
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.filters.robot.summary import Summary
from moment_localizer.localizer.belief import Belief
from moment_localizer.localizer.findings import Examiner
from moment_localizer.localizer.health import Health
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.margins import Margins
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.recovery import PATIENCE, SURE, Recovery
from moment_localizer.localizer.setup import NONE, TWIST
from moment_localizer.models.measurements.dispatch import KINDS
from moment_localizer.models.state import YAW

_REVIEW_INTERVAL = 0.5  # s. A review costs about as much as five readings.
_SURVEY_INTERVAL, _SURVEY_STEP = 2.0, 0.2  # s and m. The landmarks' places show only as the robot gets about.
_KNOWN_YAW = 0.3  # rad. A planner steers wrongly with a heading that deviates more.
_STILL_SURE, _STILL_KNOWN_YAW = 0.95, 0.4  # The limits for staying so, lest the status flicker.
_STRAINED, _NOISIER = (
    0.25,
    1.5,
)  # A share of outliers, and a factor on the noise's variance, that raise doubt.
_ROUNDS = 10  # Of readings, between the searches of a free tag in doubt.
_ASTRAY = 10.0  # m of radius.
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
    """It acts only between range times, so that it does not matter how the ranges of one time are batched."""

    def __init__(
        self, settings: Settings, belief: Belief, health: Health, track: OdometryTrack, ledger: Ledger
    ) -> None:
        self.settings, self._arm = settings, 0.0
        self._belief, self._health, self._track, self._ledger = belief, health, track, ledger
        self.examiner, self._margins = Examiner(belief, health, ledger), Margins(belief)
        self._yaw_offset = settings.initial_pose_yaw if belief.settings.state == "position" else None
        self._begin()

    def _begin(self) -> None:
        self._belief.clear()
        self._health.start_afresh()
        self._recovery: Recovery = Recovery(self._belief, self._health, self._track, self._yaw_offset)
        self._surveyed_at: tuple[float, ...] = (math.inf, math.inf)
        self._listening_since, self._reviewed, self._last_range = math.inf, -math.inf, -math.inf
        self._lost, self._contradiction, self._was_sure, self._surveyed = False, 0.0, False, -math.inf
        self._is_fitted, self._fused = False, 0

    def forget(self) -> None:
        """Go back to having no pose. The calibration is kept unless the belief was in doubt."""
        belief = self._belief
        if not self._recovery.unchecked:
            belief.known = belief.prior if self._lost else belief.learned()
        self._begin()

    def start_at(
        self, t: float, pose: Pose, covariance: np.ndarray, height: tuple[float, float] | None
    ) -> None:
        """Replace the belief with a given pose, which the readings are still to check."""
        if self._yaw_offset is not None:
            covariance = covariance * np.outer([1.0, 1.0, 0.0], [1.0, 1.0, 0.0])
            self._yaw_offset = pose[YAW] - self._track.pose_at(t)[YAW]
        self.forget()
        start = Birth(1.0, np.array(pose, dtype=float), covariance, self._belief.known, height)
        self._recovery.start_from(start, t, check=self.settings.recovery)
        self._last_range = t

    def listen(self, heard: Observation) -> None:
        """Take a range while there is no belief, and start one when enough has been heard."""
        self._health.hear(heard)
        self._arm = math.hypot(heard.arm_x, heard.arm_y)
        self._last_range = now = max(heard.t, self._last_range)
        if not self._heard_enough(now):
            return
        if self._health.recent(now):
            self._recovery.start_searching(now)
        else:
            self._ledger.tell("no ranges", "", _NO_RANGES, once=True)

    def fan_out(self, t: float) -> None:
        """Call this before the belief is carried on to ``t``: it needs all its headings to move."""
        if self._belief.unfanned:
            self._recovery.fan_out(t)

    def has_strayed(self, t: float) -> bool:
        """Whether a gap in the readings has left a free tag's belief so wide that a search does better."""
        belief = self._belief
        return (
            belief.setup.source == NONE and t - belief.time > PATIENCE and belief.summary(t).radius > _ASTRAY
        )

    def before(self, t: float) -> None:
        """Decide what the ranges so far call for, before those of a later time ``t`` are fused."""
        belief, health, recovery = self._belief, self._health, self._recovery
        now = belief.time
        self.fan_out(t)
        if recovery.unchecked:
            if health.tally(now).heard and self._heard_enough(now):
                recovery.check_position(now, recovery.unchecked)
            return
        is_review = now - self._reviewed >= _REVIEW_INTERVAL
        is_due = self.settings.recovery and (
            self._lost or (is_review and (health.disagreeing or health.blocked))
        )
        if is_due and recovery.doubt(now, self._lost) and self._lost:
            self._ledger.tell("lost", "", _LOST)
        recovery.check_heading(now)
        if is_review:
            self._reviewed = now
            recovery.start_again(now)
            if belief.setup.source == NONE:
                self._check_fit(now)
            if not self._lost:
                self._check_map(now)
            belief.learn_yaw_noise(recovery.review(now, self._lost, self.settings.recovery))
            if name := recovery.implausible:
                self._ledger.tell("strained calibration", name, _IMPLAUSIBLE.format(name), once=True)
        belief.learn_noise(not self._lost)

    def _check_fit(self, now: float) -> None:
        """With no source to hold it in place, a belief can follow faults to where a few readings agree."""
        belief, tally = self._belief, self._health.tally(now)
        unknowns, agreeing = YAW + belief.layout.has_height, tally.heard - tally.at_all
        self._is_fitted = agreeing <= unknowns + 1 and agreeing < tally.at_all + (tally.lasting > 0)
        is_noisy = (belief.filter.state().noise_variances > _NOISIER * belief.prior.noise_variances).any()
        is_strained = is_noisy or self._health.outlier_share(now) > _STRAINED
        if is_strained and self._fused >= _ROUNDS * tally.heard and self.settings.recovery:
            self._recovery.look_about(now)
            self._fused = 0

    def _check_map(self, now: float) -> None:
        self.examiner.review(now)
        pose = (
            tuple(self._belief.filter.state().mean[:YAW])
            if self._track.is_blind
            else self._track.pose_at(now)
        )
        if math.dist(pose[:YAW], self._surveyed_at) < _SURVEY_STEP:
            return
        self._surveyed_at = pose[:YAW]
        if now - self._surveyed >= _SURVEY_INTERVAL:
            self._surveyed = now
            self._belief.learn_survey()
        if self.settings.recovery:
            self._recovery.reconsider(now)

    def after(self, observations: list[Observation]) -> None:
        """Take stock of ranges that have been fused.

        Blocked paths read long, so a leap of the robot shows by a reading that they do not explain, or by all
        paths closing at once. The belief is then lost for as long as most landmarks speak against it.
        """
        health, now = self._health, max(self._last_range, observations[0].t)
        self._last_range, self._arm = now, math.hypot(observations[0].arm_x, observations[0].arm_y)
        self._fused += len(observations)
        if health.disagreeing or self._lost or len(health.blocked) > 1:
            heard, lasting, plainly, suddenly, at_all = health.tally(now)
            is_most = 2 * (at_all if self._lost else suddenly) > heard
            self._lost = lasting > 0 if heard == 1 else (plainly > 0 and is_most) or (suddenly == heard)
            self._contradiction = health.contradiction(now) if self._lost else 0.0

    def review(self, t: float) -> tuple[Summary, Status, bool]:
        """The belief at ``t`` with all that it does not hold, its status, and whether it has a heading."""
        belief, track, margins, recovery = self._belief, self._track, self._margins, self._recovery
        own = belief.summary(t)
        if belief.setup.source == TWIST:
            own = belief.lagged(own, t)
        summary = margins.widen(own, recovery, self.examiner.false_pattern, self._contradiction)
        has_heading = is_one_place = True
        if track.is_blind and not belief.setup.shows_heading:
            summary = margins.without_heading(summary, t - track.stamp, self._arm)
            has_heading = bool(summary.covariance[YAW, YAW] <= _STILL_KNOWN_YAW**2)
        if belief.setup.source == NONE or belief.layout.has_height:
            summary, is_one_place = margins.with_images(summary, recovery.is_given)
        status = self._status(t, own, has_heading)
        return summary, status if is_one_place or status is Status.LOST else Status.AMBIGUOUS, has_heading

    def _status(self, t: float, summary: Summary, has_heading: bool) -> Status:
        silent, recovery = t - self._last_range > self.settings.coasting_time, self._recovery
        sure, known_yaw = (_STILL_SURE, _STILL_KNOWN_YAW) if self._was_sure else (SURE, _KNOWN_YAW)
        is_steered = summary.yaw_variance <= known_yaw**2 or silent or not has_heading
        self._was_sure = summary.mode_weight >= sure and is_steered
        if self._lost:
            return Status.LOST
        if not self._was_sure or (recovery.unmoved and has_heading) or recovery.pivot or recovery.implausible:
            return Status.AMBIGUOUS
        if silent:
            return Status.COASTING
        return Status.AMBIGUOUS if recovery.unchecked or self._is_fitted else Status.TRACKING

    def _heard_enough(self, now: float) -> bool:
        self._listening_since = min(self._listening_since, now)
        shares = sum(1.0 / KINDS[each.kind].needed for each in self._health.recent(now))
        return shares > 0.99 or now - self._listening_since >= PATIENCE

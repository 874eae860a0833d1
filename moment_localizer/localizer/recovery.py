"""When a belief gets births, and which. They start light, and the evidence then decides."""

import math

import numpy as np

from moment_localizer.base.geometry import between
from moment_localizer.base.records import Pose
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.localizer import births
from moment_localizer.localizer.belief import Belief
from moment_localizer.localizer.health import Health
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.models.calibration import implausible_entry, with_motion_of
from moment_localizer.models.state import YAW, Hypothesis

PATIENCE = 2.0  # s to wait for a third landmark, and between two searches: a slow radio's round.
DOUBT = 1.0  # s for which a landmark must disagree before it counts: a passer-by blocks it for less.
FIX = 3  # Landmarks that fix a position. One more can outvote a faulty one.
SURE = 0.99  # The weight of a mode that leaves no doubt.

_LONG_DOUBT = 4.0  # s, where one landmark disagrees and cannot be outvoted.
_SLIP, _SEARCH_ANYWAY = 1.0, 15.0  # m that a slip explains, and s after which it evidently has not.
_BIRTH_WEIGHT, _SLIP_WEIGHT = 1e-3, 1e-2  # Too light to move the pose, and too heavy to be pruned at once.
_REOPENED_WEIGHT = 0.1  # Of a new search, against one that had too few landmarks.
_FIRST_MOVE, _FIRST_MOVE_TIME = 0.3, 6.0  # m within s, so that creeping odometry is no move.
_PROOF_TIME = 10.0  # s without doubt after which a calibration has proved itself, or a mirror image is due.
_FAILURES = 3  # Searches with a proven calibration, before the prior is tried too.
_VAGUE = 5.0  # m. A given position that deviates more only guides a search.
_SAME_PLACE, _CONFIRMING = 9.0, 0.002  # A place within three deviations, of this share, confirms a position,
_SUSPECT, _MOST_SURPRISE = 3.0, 12.0  # unless the readings have cost it so many nats; of which these count.


class Recovery:
    """The doubts about one belief, from its start until it is forgotten.

    Args:
        yaw_offset: In the position-only model, the heading less that of the odometry; otherwise None.

    Attributes:
        unchecked: A given pose that the readings have not checked yet.
        pivot: The only landmark heard since a search, about which the pose may be turned any way.
        implausible: The calibration that has had to move too far from its prior, if any.
        searched: When there were last births for a doubt.
    """

    def __init__(
        self, belief: Belief, health: Health, track: OdometryTrack, yaw_offset: float | None
    ) -> None:
        self._belief, self._health, self._track, self._yaw_offset = belief, health, track, yaw_offset
        self.unchecked: Birth | None = None
        self.pivot: Observation | None = None
        self.searched = self._mirrored = self._calibration_checked = self._last_implausible = -math.inf
        self._parked: tuple[float, Pose, Birth] | None = None
        self._found_by: dict[str, Observation] | None = None
        self.implausible, self._failed_searches, self._calm_since, self._pause = "", 0, math.inf, PATIENCE
        belief.proven.clear()

    def start_from(self, start: Birth, now: float, check: bool) -> None:
        """Start the belief from a given pose, which is to be checked by the readings if ``check``."""
        self._belief.add(births.given(start), now)
        self.unchecked = start if check else None
        if check and self._yaw_offset is None:
            self._parked = now, self._track.pose_at(now), start

    def start_searching(self, now: float) -> None:
        """Start the belief from the readings heard lately."""
        self._offer(self._search(now, self._belief.known, 1.0), now, displacing=True)

    def check_position(self, now: float, start: Birth) -> None:
        """Set the places that the readings suggest beside a given pose, unless it is one of them.

        A parked robot can explain a wrong start by bending its calibration, and never feel lost. So the
        births get the weight that the given pose has forfeited by the readings so far.
        """
        belief, self.unchecked, surprise = self._belief, None, self._health.surprise
        weight = _BIRTH_WEIGHT * math.exp(min(max(surprise, 0.0), _MOST_SURPRISE))
        found, present = self._search(now, belief.known, weight), self._present(now)
        if found and np.linalg.eigvalsh(start.covariance[:YAW, :YAW]).max() > _VAGUE**2:
            belief.clear()
            fits = (math.exp(-0.5 * births.apart(each, start)) + _BIRTH_WEIGHT for each in found)
            found = [each._replace(weight=each.weight * fit) for each, fit in zip(found, fits, strict=True)]
            self._offer(found, now, displacing=True)
        elif len(self._health.recent(now)) > 1:  # One range cannot tell a wrong pose from a wrong scale.
            likely = (each for each in found if each.weight > _CONFIRMING * weight)
            if surprise > _SUSPECT or not any(births.apart(each, present) < _SAME_PLACE for each in likely):
                self._offer(found, now, displacing=weight > 1.0)

    def check_heading(self, now: float) -> None:
        """A given heading shows only once the robot moves, so that is when the others are tried."""
        if self._parked is None:
            return
        (since, then, parked), pose = self._parked, self._track.pose_at(now)
        if math.dist(then[:YAW], pose[:YAW]) > _FIRST_MOVE:
            self._parked, recent = None, self._health.recent(now)
            if len(recent) > 1:
                parked = parked._replace(sensors=with_motion_of(self._belief.learned(), self._belief.known))
                tag = recent[0].arm_x, recent[0].arm_y, 0.0
                self._belief.add(births.turned(parked, tag, between(then, pose), _BIRTH_WEIGHT), now)
        elif now - since > _FIRST_MOVE_TIME:
            self._parked = now, pose, self._present(now)

    def doubt(self, now: float, lost: bool) -> bool:
        """Offer a slip and other headings where landmarks disagree, or a search where they do so plainly.

        One landmark among four or more is at fault itself. Returns whether there was a search.
        """
        health = self._health
        (against, heard), distance = health.count_against(now, DOUBT), health.contradiction(now)
        needed = 2 if heard > FIX else 1
        if against < 2 and health.count_against(now, _LONG_DOUBT)[0] < needed:
            return False
        search = distance > _SLIP or health.count_against(now, _SEARCH_ANYWAY)[0] >= needed
        self._failed_searches += search
        found = [births.slipped(self._present(now), min(distance, _SLIP), _SLIP_WEIGHT)]
        if search:
            for sensors in self._calibrations():
                found += self._search(now, sensors, _BIRTH_WEIGHT, parts=2)
        elif self._yaw_offset is None:
            found += births.turned(found[0], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), _BIRTH_WEIGHT)
        self._offer(found, now, displacing=search and lost)
        return search

    def review(self, now: float, lost: bool, check: bool) -> bool:
        """Reopen what a search left open, and ``check`` the calibration. Returns whether all is calm."""
        calm = not (lost or self.unchecked or self._parked) and now - self.searched > PATIENCE
        self._calm_since = min(self._calm_since, now) if calm else math.inf
        if now - self._calm_since > _PROOF_TIME:
            self._belief.proven.append(self._belief.learned())
            self._failed_searches, self._calm_since = 0, now
        if check and now - self._calibration_checked > PATIENCE:
            self._check_calibration(now)
        if self._found_by is None:
            return calm
        decided = self._belief.summary(now).mode_weight > SURE
        self._reopen(now, self._found_by, decided)
        return calm and decided

    def _check_calibration(self, now: float) -> None:
        """Search with the prior calibration, ever more rarely: the sensors may really be that far off."""
        belief, self._calibration_checked = self._belief, now
        weights, states, _ = belief.filter.mixture
        if entry := implausible_entry(states.mean[weights.argmax()], belief.prior, belief.layout):
            self.implausible, self._last_implausible = entry, now
        elif now - self._last_implausible > _PROOF_TIME:  # A birth is plausible at first, right or wrong.
            self.implausible = ""
        if entry and now - self.searched > self._pause and len(self._health.recent(now)) > 1:
            self._pause *= 2.0
            belief.proven.clear()
            self._offer(self._search(now, belief.prior, _BIRTH_WEIGHT), now, displacing=False)

    def _reopen(self, now: float, found_by: dict[str, Observation], decided: bool) -> None:
        """Few landmarks leave a ring or a mirror image open, and a choice there may have been chance."""
        belief, recent = self._belief, self._health.recent(now)
        if len(found_by) < min(len(recent), FIX):
            self._offer(self._search(now, belief.known, 1.0 if self.pivot else _REOPENED_WEIGHT), now, True)
            return
        found_by.update((each.landmark, each) for each in recent)
        if len(found_by) <= 1:
            return
        self.pivot = None
        if decided and now - self._mirrored > _PROOF_TIME:
            self._mirrored, present = now, self._present(now)._replace(sensors=belief.known)
            if images := births.mirrored(present, list(found_by.values()), _BIRTH_WEIGHT):
                belief.add(images, now)
            else:
                self._found_by = None

    def _calibrations(self) -> list[Hypothesis]:
        """What to search with. A calibration that has proved itself recovers best from a kidnap.

        But a wrong pose may have spoilt it, so the prior is tried too if there is none, or if it has failed.
        """
        belief = self._belief
        if len(belief.proven) < 2:
            return [belief.learned(), belief.prior]
        return [belief.proven[0]] if self._failed_searches <= _FAILURES else [belief.proven[0], belief.prior]

    def _present(self, now: float) -> Birth:
        x, y, yaw, covariance, *_ = self._belief.summary(now)
        return Birth(1.0, np.array([x, y, yaw]), covariance, self._belief.learned())

    def _search(self, now: float, sensors: Hypothesis, weight: float, parts: int = 1) -> list[Birth]:
        """Births that share ``weight``, in one of so many ``parts`` of the filter's room."""
        readings = self._belief.readings(self._health.recent(now), now)
        room = self._belief.filter.room // parts
        yaw = None if self._yaw_offset is None else self._yaw_offset + self._track.pose_at(now)[YAW]
        return births.searched(readings, sensors, weight, room, yaw) if len(readings) else []

    def _offer(self, found: list[Birth], now: float, displacing: bool) -> None:
        """Add births. A belief that they are ``displacing`` rests on the recent landmarks alone."""
        self._belief.add(found, now)
        self.searched = now
        if displacing:
            recent, self._parked = self._health.recent(now), None
            self._found_by = {each.landmark: each for each in recent}
            self.pivot = recent[0] if len(recent) == 1 and self._yaw_offset is None else None

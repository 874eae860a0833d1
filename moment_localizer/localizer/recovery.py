"""When a belief gets births, and which. They start light, and the evidence then decides."""

import math

import numpy as np

from moment_localizer.base.geometry import between, compose
from moment_localizer.base.records import Pose
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.localizer import births
from moment_localizer.localizer.belief import Belief
from moment_localizer.localizer.health import Health
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.search import search
from moment_localizer.localizer.setup import NONE
from moment_localizer.models import paths, places
from moment_localizer.models.calibration import implausible_entry, with_motion_of, without_pattern
from moment_localizer.models.clutter import allow_for_detours
from moment_localizer.models.measurements.dispatch import DIFFERENCE, RANGE
from moment_localizer.models.spikes import SURVEY
from moment_localizer.models.state import BLOCKED, MISPLACED, POSE, YAW, Hypothesis

PATIENCE = 2.0  # s to wait for a third landmark, and between two searches: a slow radio's round.
FIX = 3  # Landmarks that fix a position. One more can outvote a faulty one.
SURE = 0.99  # The weight of a mode that leaves no doubt.

_LONGEST_PAUSE = 30.0  # s between searches, if a doubt is not resolved.
_SLIP = 1.0  # m, the most that a slip explains.
_BIRTH_WEIGHT, _SLIP_WEIGHT = 1e-3, 1e-2  # Too light to move the pose, and too heavy to be pruned at once.
_WRONG_START = 0.02  # The odds that a given position, or heading, is wrong.
_REOPENED_WEIGHT = 0.1  # Of a new search, against one that had too few landmarks.
_FIRST_MOVE, _FIRST_MOVE_TIME = 0.3, 6.0  # m within s, so that creeping odometry is no move.
_OPEN_YAW = 1.2  # rad. A belief whose heading deviates more still holds all headings.
_STIR = 0.1  # m that a tag may move in an unknown direction, which is within the noise.
_SHARPER = 0.25  # Of the noise's variance.
_PROOF_TIME = 10.0  # s without doubt after which a calibration has proved itself, or a mirror image is due.
_DOUBTFUL_SURVEY = 0.1  # The odds that all landmarks are where they are stated to be.
_LIGHTEST_BIRTH = 1e-4  # A lighter one would be pruned before it could prove itself.
_FAILURES = 3  # Searches with a proven calibration, before the prior is tried too.
_VAGUE = 5.0  # m. A given position that deviates more only guides a search.
_SAME_PLACE, _CONFIRMING = (
    3.0,
    0.002,
)  # A place within this squared z-score, of this share, confirms a position,
_SUSPECT, _MOST_SURPRISE = 3.0, 12.0  # unless the readings have cost it so many nats; of which these count.


class Recovery:
    """The doubts about one belief, from its start until it is forgotten.

    Args:
        yaw_offset: In the position-only model, the heading less that of the odometry; otherwise None.

    Attributes:
        unchecked: A given pose that the readings have not checked yet.
        pivot: The only landmark heard since a search, about which the pose may be turned any way.
        unmoved: The tag, at ``arm``, has not moved since a search, so no heading is better than another.
        implausible: The calibration that has had to move too far from its prior, if any.
        is_given: The belief rests on a given pose, and not on a search.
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
        self._doubt_pause, self._turn, self.unmoved, self.arm = PATIENCE, 0, False, (0.0, 0.0, 0.0)
        self.is_given = True
        belief.proven.clear()

    def start_from(self, start: Birth, now: float, check: bool) -> None:
        """Start the belief from a given pose, which is to be checked by the readings if ``check``."""
        self._belief.add(births.given(start), now)
        self.unchecked = start if check else None
        if check and self._yaw_offset is None and self._belief.setup.source != NONE:
            self._parked = now, self._track.pose_at(now), start

    def start_searching(self, now: float) -> None:
        """Start the belief from the readings heard lately.

        Until the tag moves all headings fit alike, so one stands for all, and leaves the room to the paths.
        """
        belief, recent = self._belief, self._health.recent(now)
        if len(recent) > 1 and self._is_blind_to_heading():
            belief.unfanned = compose(self._track.pose_at(now), (recent[0].arm_x, recent[0].arm_y, 0.0))
        if found := self._search(now, belief.known, 1.0):
            self._offer(found, now, displacing=True)

    def start_again(self, now: float) -> None:
        """While the robot still stands where it was found, search anew if the noise has proved far less.

        Paths are judged when they are first heard, and under too wide a noise all of them pass for clear.
        """
        belief, state = self._belief, self._belief.filter.state()
        is_sharper = state.noise_variances[RANGE] < _SHARPER * belief.known.noise_variances[RANGE]
        if belief.unfanned and is_sharper and len(self._health.recent(now)) > 1:
            noise = {
                "noise_variances": state.noise_variances.copy(),
                "noise_counts": state.noise_counts.copy(),
            }
            belief.known = Hypothesis(*map(np.copy, belief.known))._replace(**noise)
            belief.clear()
            self.start_searching(now)

    def fan_out(self, t: float) -> None:
        """Give the belief its headings, if the tag has moved by ``t`` or something else can show them."""
        tag, pose = self._belief.unfanned, self._track.pose_at(t)
        if tag and (
            math.dist(tag[:YAW], compose(pose, self.arm)[:YAW]) > _STIR or not self._is_blind_to_heading()
        ):
            self._belief.fan_out()
            if self._parked:
                self._parked = *self._parked[:2], self._present(self._belief.time)

    def _is_blind_to_heading(self) -> bool:
        """Whether the readings of a robot that stands say nothing of a heading that is to be estimated."""
        return self._yaw_offset is None and not (
            self._belief.setup.shows_heading or self._health.has_two_tags
        )

    def check_position(self, now: float, start: Birth) -> None:
        """Set the places that the readings suggest beside a given pose, unless it is one of them.

        A parked robot can explain a wrong start by bending its calibration, and never feel lost. So the
        births get the weight that the given pose has forfeited by the readings so far.
        """
        belief, self.unchecked, surprise = self._belief, None, self._health.surprise
        weight = _WRONG_START * math.exp(min(max(surprise, 0.0), _MOST_SURPRISE))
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
        """A heading shows only once the robot moves, so that is when the others are tried.

        That holds for a given heading, and for one that has outlived the others of a search by mere luck with
        the patterns of blocked paths.
        """
        if self._parked is None:
            return
        (since, then, parked), pose = self._parked, self._track.pose_at(now)
        if self.unmoved and (
            abs(pose[YAW] - then[YAW]) * math.hypot(*self.arm) > _FIRST_MOVE or self._health.has_two_tags
        ):
            self.unmoved = False
        if math.dist(then[:YAW], pose[:YAW]) > _FIRST_MOVE:
            weight = 1.0 if self.unmoved else _WRONG_START
            self._parked, self.unmoved, recent = None, False, self._health.recent(now)
            if len(recent) > 1 and parked.covariance[YAW, YAW] < _OPEN_YAW**2:
                parked = parked._replace(
                    sensors=with_motion_of(self._belief.learned(), self._belief.known, self._belief.layout)
                )
                tag = recent[0].arm_x, recent[0].arm_y, 0.0
                self._belief.add(births.turned(parked, tag, between(then, pose), weight), now)
        elif now - since > _FIRST_MOVE_TIME:
            self._parked = now, pose, self._present(now)

    def doubt(self, now: float, lost: bool) -> bool:
        """Offer a slip and a search while a landmark disagrees, or most paths seem blocked.

        The fault may be the site's, so unless the belief is ``lost`` the pauses grow. Returns whether it did.
        """
        tally = self._health.tally(now)
        if not (lost or tally.lasting or tally.at_all > max(tally.heard / 2, 1)):
            self._doubt_pause = PATIENCE
            return False
        if now - self.searched < (PATIENCE if lost else self._doubt_pause):
            return False
        self._doubt_pause = min(2.0 * self._doubt_pause, _LONGEST_PAUSE)
        self._failed_searches += lost
        found = [
            births.slipped(self._present(now), min(self._health.contradiction(now), _SLIP), _SLIP_WEIGHT)
        ]
        for sensors in self._calibrations(lost):
            found += self._search(now, sensors, _BIRTH_WEIGHT, parts=2)
        self._offer(found, now, displacing=lost)
        return True

    def look_about(self, now: float) -> None:
        """Offer a search that owes nothing to what the belief has learned, perhaps from faults."""
        self._offer(self._search(now, self._belief.prior, _BIRTH_WEIGHT, parts=4), now, displacing=False)

    def reconsider(self, now: float) -> None:
        """Offer for each landmark in turn that it was blocked all along, and the other view of its place."""
        belief, health = self._belief, self._health
        keys = sorted(
            belief.channels.heard.keys() & {(each.landmark, each.kind) for each in health.recent(now)}
        )
        if not keys:
            return
        self._turn += 1
        key, state, mixture = keys[self._turn % len(keys)], belief.filter.state(), belief.filter.mixture
        slot, found, modes = belief.channels.heard[key].slot, [], mixture.states.modes
        last, heaviest = mixture.latest[slot], mixture.weights.max()
        # A difference's constant bias is too narrow to stand for an excess: widening it would bend the map.
        weight = paths.odds_of_blocked_all_along(state, last) * heaviest * (key[1] == RANGE)
        if weight > _LIGHTEST_BIRTH and belief.layout.model.noises["can_block"][last["kind"]]:
            weight -= mixture.weights @ (modes[:, slot] & BLOCKED > state.modes[slot] & BLOCKED)
            found += [(paths.blocked_all_along(state, last), weight)] if weight > _LIGHTEST_BIRTH else []
        is_amiss = health.disagreeing or health.blocked or belief.odds[SURVEY] < _DOUBTFUL_SURVEY
        is_free = belief.setup.source == NONE  # An angle's lasting reflection then passes for a wrong place.
        telling = {name for name, kind in belief.channels.heard if kind <= DIFFERENCE or not is_free}
        can_tell = belief.layout.place_variance and len(telling) > FIX
        if can_tell and (is_amiss or (state.modes & MISPLACED).any()):
            other, odds = places.reconsidered(
                state, belief.layout, slot, key in health.disagreeing or key in health.blocked
            )
            is_held = ((modes ^ other.modes) & MISPLACED == 0).all(axis=1)
            found.append((other, odds * heaviest - mixture.weights @ is_held))  # Only what the belief lacks.
        if offers := [births.revised(other, weight) for other, weight in found if weight > _LIGHTEST_BIRTH]:
            belief.add(offers, now)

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
        weights, states, *_ = belief.filter.mixture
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
        if any(
            each.kind > DIFFERENCE for each in found_by.values()
        ):  # Angles and fixes have no mirror image.
            self._found_by = None
        elif decided and now - self._mirrored > _PROOF_TIME:
            self._mirrored, present = now, self._present(now)._replace(sensors=belief.known)
            if images := births.mirrored(present, list(found_by.values()), _BIRTH_WEIGHT):
                belief.add(images, now)
            else:
                self._found_by = None

    def _calibrations(self, lost: bool) -> list[Hypothesis]:
        """What to search with. A calibration that has proved itself recovers best from a kidnap.

        But a wrong pose may have spoilt it, so the prior is tried too, unless a loss is fresh.
        """
        belief = self._belief
        if len(belief.proven) < 2:
            return [belief.learned(), belief.prior]
        return (
            [belief.proven[0]]
            if lost and self._failed_searches <= _FAILURES
            else [belief.proven[0], belief.prior]
        )

    def _present(self, now: float) -> Birth:
        belief, found = self._belief, self._belief.summary(now)
        height = (found.z, found.z_variance) if belief.layout.has_height else None
        if self._yaw_offset is not None:  # Hypotheses may differ in it, but none may be unsure of it.
            found.covariance[YAW] = found.covariance[:, YAW] = 0.0
        return Birth(1.0, np.array(found[:POSE]), found.covariance, belief.learned(), height)

    def _search(self, now: float, sensors: Hypothesis, weight: float, parts: int = 1) -> list[Birth]:
        """Births that share ``weight``, in one of so many ``parts`` of the filter's room."""
        readings = self._belief.readings(self._health.recent(now), now)
        room = self._belief.filter.room // parts
        yaw = None if self._yaw_offset is None else self._yaw_offset + self._track.pose_at(now)[YAW]
        if not len(readings):
            return []
        allow_for_detours(self._belief.filter.mixture.sites, readings)
        yaws, stddev = births.headings(yaw, is_fanned=self._belief.unfanned is None)
        room = room // len(yaws) if self._belief.unfanned is None else room // births.HEADINGS
        return births.searched(
            search(readings, without_pattern(sensors, self._belief.layout), self._belief.layout.model, room),
            sensors,
            weight,
            yaws,
            stddev,
        )

    def _offer(self, found: list[Birth], now: float, displacing: bool) -> None:
        """Add births. A belief that they are ``displacing`` rests on the recent landmarks alone."""
        self._belief.add(found, now)
        self.searched = now
        if displacing:
            recent, self._parked, self.is_given = self._health.recent(now), None, False
            self._found_by = {each.landmark: each for each in recent}
            is_lone = len(recent) == 1 and recent[0].kind == RANGE and self._yaw_offset is None
            self.pivot = recent[0] if is_lone else None
            self.unmoved = self._is_blind_to_heading() and bool(recent)
            if self.unmoved:
                self._parked = now, self._track.pose_at(now), self._present(now)
                self.arm = recent[0].arm_x, recent[0].arm_y, 0.0

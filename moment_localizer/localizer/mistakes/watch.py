"""Decide when to hold a trial, spread its work over calls, and tell the user what comes of it."""

import itertools
import math
from collections.abc import Hashable, Iterator

import numpy as np

from moment_localizer.base.geometry import between, wrap_angle
from moment_localizer.base.records import Estimate, Landmarks, Notice, Pose, Status
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.mistakes.course import Course
from moment_localizer.localizer.mistakes.diagnosis import Diagnosis
from moment_localizer.localizer.mistakes.heights import Heights
from moment_localizer.localizer.mistakes.kinds import HEIGHTS, HINTS, WITHDRAWN
from moment_localizer.localizer.mistakes.stretch import USUAL, Recent
from moment_localizer.localizer.mistakes.suspects import Candidates
from moment_localizer.localizer.mistakes.trial import SUSPICIOUS, Finding, SetupTrial
from moment_localizer.localizer.site import lie_in_line

_GLANCE = 0.2  # s between two looks at whether a trial is due.
_FIRST_WAIT, _LONGEST_WAIT = 0.5, 300.0  # s between trials. The wait doubles from the one to the other.
_SHORT_WAIT = 4.0  # s, while the odometry alone looks odd, the wheels skid, or too little is heard.
_SWERVE = 0.15  # m off the straight line, which a mirror image doubles to three times the least noise.
_STRIDE = 3.0  # m. A wrong scale shows within so much.
_TIRING = 1.12  # Each trial that a motion or a loss calls for delays the next such by this factor more.
_FITS_AT_ONCE = 12  # A fit takes under a millisecond.
_KNOWN_YAW = 0.3  # rad. A planner steers wrongly with a heading that is further off.
_TURN = 0.1  # rad. With the wrong sign it puts the heading off by twice as much.
_TURN_LENGTH = 1.0  # m of travel in which the ranges set a heading right.
_LEANING = 1.0  # nats for the mirror image that are more than two fits differ by chance.
_PATIENCE = 8.0  # s of `tracking` that are withheld in all, while the ranges do not show that sign.


class Watch:
    """Looks for a mistake in the setup. It acts at odometry messages, so batching does not matter.

    Attributes:
        hear: Takes each `Range`, sound or not, after its time on the odometry's clock.
    """

    def __init__(self, landmarks: Landmarks, settings: Settings, ledger: Ledger) -> None:
        self._landmarks, self._settings, self._ledger = landmarks, settings, ledger
        self._candidates = Candidates(landmarks)
        self._diagnosis = Diagnosis(self._candidates)
        self._course, self._heights = Course(), Heights(landmarks)
        self._told: dict[Hashable, Notice] = {}
        self._serials = itertools.count()  # Each change is news, which the ledger must not take for a repeat.
        self._awaits_sign = not lie_in_line(landmarks.values())
        self._patience, self._is_spoilt = _PATIENCE, False
        self.restart()

    def restart(self) -> None:
        """Forget all that is keyed on time. What has been named still stands."""
        self._recent = Recent()
        self.hear = self._recent.hear
        self._steps: Iterator[None] | None = None
        self._glance = self._tried = -math.inf
        self._heights.until = self._course.until = -math.inf
        self._diagnosis.accused = self._diagnosis.skid = self._course.yaw_offset = None
        self._wait, self._least_wait, self._pose = _FIRST_WAIT, _FIRST_WAIT, (0.0, 0.0, 0.0)
        self._last, self._turn, self._withholds = (-math.inf, self._pose), 0.0, False
        self._status, self._judged_yaw = Status.SEARCHING, 0.0

    def start_at(self, yaw_offset: float) -> None:
        """A pose is given, whose heading is the odometry's plus this. Its turns are trusted for now."""
        self._course.yaw_offset, self._patience, self._withholds = yaw_offset, 0.0, False

    def configure(self, settings: Settings) -> None:
        """Take up changed settings, which may have put a mistake right, or made one."""
        old, self._settings = self._settings, settings
        if (settings.range_unit, settings.tag_offset) != (old.range_unit, old.tag_offset):
            self._diagnosis, self._heights = Diagnosis(self._candidates), Heights(self._landmarks)
            self.restart()
            self._conclude()

    @property
    def has_named(self) -> bool:
        """Whether a mistake stands that spoils the pose."""
        return self._is_spoilt and bool(self._told)

    def mistakes(self) -> list[Notice]:
        """Those that stand, the gravest first."""
        return list(self._told.values())

    def reviewed(self, estimate: Estimate, reported_yaw: float) -> Estimate:
        """The filter's estimate, not ``tracking`` if a known or suspected mistake leaves it in doubt."""
        self._status, skid = estimate.status, self._diagnosis.skid
        in_doubt = (
            self._is_spoilt or self._withholds or (skid and self._is_astray(estimate.yaw, reported_yaw, skid))
        )
        if in_doubt and estimate.status is Status.TRACKING:
            return estimate._replace(status=Status.AMBIGUOUS)
        return estimate

    def move(self, t: float, pose: Pose) -> None:
        """Take a sound odometry message, and do a bounded piece of work."""
        self._recent.move(t, pose)
        if self._awaits_sign:
            self._await_sign(t, pose)
        if self._steps is None:
            if t < self._glance:
                return
            self._glance = t + _GLANCE
            if not self._is_due(t, pose):
                return
            self._tried, self._pose, self._steps = t, pose, self._try()
        try:
            with np.errstate(all="ignore"):
                is_done = len(list(itertools.islice(self._steps, _FITS_AT_ONCE))) < _FITS_AT_ONCE
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):  # Absurd input proves nothing.
            is_done = True
        if is_done:
            self._steps = None

    def _await_sign(self, t: float, pose: Pose) -> None:
        """A turn of the wrong sign spoils the heading at once, but shows only as the robot drives on.

        So at first every turn withholds ``tracking``. Later a turn does only if the mirror image fits better.
        """
        (then, (x, y, yaw)), self._last = self._last, (t, pose)
        if then > -math.inf:
            faded = math.hypot(pose[0] - x, pose[1] - y) / _TURN_LENGTH + (t - then) / _PATIENCE
            self._turn = self._turn * math.exp(-faded) + wrap_angle(pose[2] - yaw)
            is_costly = self._withholds and self._status is Status.TRACKING
            if is_costly and self._diagnosis.for_mirror < SUSPICIOUS:
                self._patience -= t - then
        turns, leans = abs(self._turn) > _TURN, self._diagnosis.for_mirror > _LEANING
        self._withholds = turns or leans if self._patience > 0.0 else turns and leans
        if self._diagnosis.turns_rightly:
            self._awaits_sign = self._withholds = False

    def _is_astray(self, own_yaw: float, reported_yaw: float, skid: Finding) -> bool:
        """Whether the filter's heading has left the one that fits under a factor on the turns."""
        turn = skid.suspect.turn * (1.0 + self._settings.turn_scale)
        yaw = skid.yaw + turn * wrap_angle(reported_yaw - self._judged_yaw)
        return abs(wrap_angle(own_yaw - yaw)) > _KNOWN_YAW

    def _is_due(self, t: float, pose: Pose) -> bool:
        """When the wait is over; sooner after a loss, or after a motion that may prove the setup."""
        if self._tried == -math.inf:
            self._tried, self._pose = t, pose
        waited, diagnosis, status = t - self._tried, self._diagnosis, self._status
        if waited >= self._wait:
            return True
        is_urgent = self._withholds and status is Status.TRACKING
        if diagnosis.named or waited < (_FIRST_WAIT if is_urgent else self._least_wait):
            return False
        is_due = status is Status.LOST
        if not (is_due or diagnosis.is_proven):
            ahead, left, _ = between(self._pose, pose)
            is_due = abs(left) > _SWERVE or abs(ahead) > (_SWERVE if is_urgent else _STRIDE)
        self._least_wait *= _TIRING if is_due and not is_urgent else 1.0
        return is_due

    def _try(self) -> Iterator[None]:
        diagnosis, heights = self._diagnosis, self._heights
        stretch = self._recent.stretch(self._settings, heights.wants_more and diagnosis.is_proven)
        if stretch is None:
            self._wait = min(self._wait + _FIRST_WAIT, _SHORT_WAIT)
            return
        self._course.check_yaw(stretch)
        if self._course.wrong_yaw:
            self._diagnosis = diagnosis = Diagnosis(self._candidates)
        else:
            trial = SetupTrial(stretch, self._landmarks, heights.is_flat)
            yield from trial.run(self._candidates, diagnosis.to_retry(), diagnosis.tolerance)
            diagnosis.judge(trial)
            self._judged_yaw = float(stretch.yaws[-1])
            if not (trial.leaders or diagnosis.named):
                self._course.check_direction(trial)
                if heights.is_flat and stretch.times[1] > heights.until:
                    heights.add(trial)
        is_amiss = diagnosis.is_open or diagnosis.named or self._is_spoilt or heights.wants_more
        self._wait = min(2.0 * self._wait, USUAL if is_amiss else _LONGEST_WAIT)
        self._wait = min(self._wait, _SHORT_WAIT) if self._course.wants_more or diagnosis.skid else self._wait
        self._conclude()

    def _conclude(self) -> None:
        """Tell what has changed. A mistake whose figures alone change is not told again."""
        diagnosis, course = self._diagnosis, self._course
        notices = {
            course.wrong_yaw: course.wrong_yaw,
            tuple(suspect.key for suspect in diagnosis.named): diagnosis.notice(self._settings),
            course.backwards: course.backwards,
            HEIGHTS: self._heights.notice(),
        }
        before, self._told = self._told, {key: notice for key, notice in notices.items() if notice}
        for key, notice in before.items():
            if key not in self._told and notice.kind not in (each.kind for each in self._told.values()):
                text = f"it no longer holds that {notice.text.partition(': ')[0]}"
                self._ledger.tell(WITHDRAWN, str(next(self._serials)), text)
        for key, notice in self._told.items():
            if key not in before:
                self._ledger.tell(notice.kind, str(next(self._serials)), notice.text)
        is_spoilt = any(each and each.kind not in HINTS for each in (course.wrong_yaw, course.backwards))
        is_spoilt |= diagnosis.spoils
        if is_spoilt != self._is_spoilt and not diagnosis.named:
            self._wait = 2.0 * _FIRST_WAIT
        self._is_spoilt = is_spoilt

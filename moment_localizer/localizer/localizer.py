"""The one path from records to estimates, for the nodes and for replay alike."""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import (
    Calibration,
    Estimate,
    Findings,
    InitialPose,
    LandmarkHealth,
    Landmarks,
    Notice,
    Odometry,
    Range,
    Record,
    Residual,
    Status,
)
from moment_localizer.base.settings import DECLARATIONS, Settings
from moment_localizer.localizer.backlog import Backlog, time_of
from moment_localizer.localizer.belief import Belief, Innovation
from moment_localizer.localizer.clock import OdometryClock, Tick
from moment_localizer.localizer.health import Health
from moment_localizer.localizer.initial_pose import carried_over, checked_pose, configured_pose
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.mistakes.fit import compile_fit
from moment_localizer.localizer.mistakes.watch import Watch
from moment_localizer.localizer.observations import Observation, Screen
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.site import checked_landmarks
from moment_localizer.localizer.skew import Trial
from moment_localizer.localizer.supervisor import Supervisor
from moment_localizer.localizer.values import number
from moment_localizer.models.measurements.dispatch import KINDS, RANGE
from moment_localizer.moments.density import Mixture

_DEFAULTS = Settings()
_SYMPTOMS = ("faulty landmark", "landmark recovered", "misplaced landmark", "delayed readings", "wheel spin")
"""Notices that would blame a sound sensor while the setup has a mistake."""
_FEW_PARTICLES = 100  # For a rehearsal, whose memory a process would keep.
_KIND_OF = {kind.record: tag for tag, kind in enumerate(KINDS)}


class Localizer:
    """Tells a robot where it is from odometry and ranges to known landmarks.

    Args:
        landmarks: Each landmark's ``(x, y, z)`` in the map frame, by id.
        filter: ``moment``, ``particle``, ``ukf`` or ``ekf``.
        calibration: What an earlier run's `calibration` gave, to start from.

    Attributes:
        estimate: The latest one; None while searching.
        on_residual: If set, it is called for each range that is fused.
    """

    def __init__(
        self,
        landmarks: Landmarks,
        settings: Settings = _DEFAULTS,
        filter: str = "moment",
        calibration: Calibration | None = None,
    ) -> None:
        self._settings, self._filter_name, self._ledger = settings, filter, Ledger()
        self._landmarks = checked_landmarks(landmarks, self._ledger)
        self._clock = OdometryClock(self._ledger)
        self._track = OdometryTrack(settings, self._ledger)
        self._screen = Screen(self._landmarks, settings, self._clock, self._ledger)
        self._backlog = Backlog(settings, self._clock, self._track, self._ledger)
        self._health = Health(self._ledger)
        self._belief = Belief(filter, settings, len(self._landmarks), self._track, calibration)
        self._supervisor = Supervisor(settings, self._belief, self._health, self._track, self._ledger)
        self._watch = Watch(self._landmarks, settings, self._ledger)
        self._given = configured_pose(settings, self._ledger)  # It waits for the first odometry.
        self._covered: list[Observation] = []  # Gathered, so that the ranges of one time share a filter step.
        self._output: list[Estimate] = []
        self._corrected = False
        self._challenger: Localizer | None = None  # It takes the clocks' skew the other way, for a trial.
        self._trial, self._may_challenge = Trial(), True
        self.estimate: Estimate | None = None
        self.on_residual: Callable[[Residual], object] | None = None

    def add(self, *records: Record) -> list[Estimate]:
        """Take records, and return an estimate for each odometry time and range time that is now settled.

        A range waits for the odometry that brackets its stamp. Times never run backwards, unless the clock
        does; where one repeats, the later estimate holds. What cannot be used is counted in `set_aside`.
        """
        for record in records:
            if self._challenger:
                self._try_skew(self._challenger, record)
            if isinstance(record, Odometry):
                for tick in self._clock.screen(record):
                    self._move(tick)
            elif isinstance(record, InitialPose):
                self._take_pose(record)
            else:
                self._take_reading(record)
        if self._covered:
            self._fuse_covered()
        output, self._output = self._output, []
        return output

    def flush(self) -> list[Estimate]:
        """At the end of the input, fuse the ranges that still wait for odometry."""
        for tick in self._clock.flush():
            self._move(tick)
        self._fuse_blind(self._backlog.flush())
        return self.add()

    def _take_reading(self, record: Record) -> None:
        for kind in _KIND_OF:
            if isinstance(record, kind):
                break
        else:
            names = ", ".join(kind.__name__ for kind in (Odometry, *_KIND_OF))
            raise InputError(f"cannot add a {type(record).__name__}: give {names} or InitialPose records")
        heard = self._screen.check(record, _KIND_OF[kind])
        if kind is Range:
            self._watch.hear(heard.t if heard else self._time_of_refused(record), record)
        if self._screen.skew.changed:
            self._take_skew()
        if heard is None or not self._backlog.admits(heard):
            return
        if heard.t <= self._track.time:
            self._covered.append(heard)
        elif overdue := self._backlog.keep(heard):
            if (since := self._track.stamp) == self._track.time:
                text = f"odometry has been silent since {since:.3f} s, so the heading is held: check it"
                self._ledger.tell("odometry silent", "", text)
            self._fuse_blind(overdue)

    def _time_of_refused(self, record: Any) -> float:
        """Its stamp on the odometry's clock if that is near the present, and otherwise the present."""
        t, now = number(record.t) - self._screen.skew.of(str(record.source)), self._clock.stamp
        return t if abs(t - now) < self._settings.history else now

    def _take_skew(self) -> None:
        skew = self._screen.skew
        skew.changed = False
        for source, text in skew.notices():
            self._ledger.tell("other clock", source, text)
            self._backlog.forget_waiting()
        if self._may_challenge:
            settings = self._settings.updated({"set_initial_pose": False})
            self._challenger = challenger = Localizer(self._landmarks, settings, self._filter_name)
            self._may_challenge = challenger._may_challenge = False
            challenger._screen.skew.found, challenger._screen.skew.contrary = dict(skew.found), True
            challenger._given = self.estimate and carried_over(self.estimate)
            challenger.on_residual = lambda residual: self._trial.note(residual, challenger=True)

    def _try_skew(self, challenger: "Localizer", record: Record) -> None:
        """Feed the challenger until the trial is decided. If it wins, go on from its pose, in its way."""
        challenger.add(record)
        if not self._screen.skew.found:
            self._challenger, self._trial, self._may_challenge = None, Trial(), True
        elif (wins := self._trial.challenger_wins) is not None:
            self._challenger = None
            if wins:
                self._fuse_covered()
                self._screen.skew.contrary = True
                self._take_skew()
                self._belief.clear()
                self._belief.known = self._belief.prior
                self.relocalize()
                self._given = challenger.estimate and carried_over(challenger.estimate)

    def _take_pose(self, record: InitialPose) -> None:
        self._fuse_covered()
        self._given = checked_pose(record, self._settings, self._ledger) or self._given
        if self._given and self._track.count:
            self._start(self._given)
            self._publish(self._track.time)

    def _move(self, tick: Tick) -> None:
        """Extend the track by one odometry message, fuse the ranges that waited for it, and publish."""
        if self._covered:
            self._fuse_covered()
        t, track = tick[0], self._track
        if t < track.stamp:
            self._restart_clock(tick)
        published = track.time if track.count else t
        extended, due = track.append(*tick), self._backlog.bracketed()
        if not extended:
            return
        self._watch.move(t, tick[1])
        self._ledger.silenced = _SYMPTOMS if self._watch.has_named else ()
        if self._given:
            self._start(self._given)
        if due:
            self._fuse(due, published)
        if not due or due[-1].t < t:
            self._supervisor.fan_out(t)
            self._belief.catch_up(t)
            self._publish(t)

    def _restart_clock(self, tick: Tick) -> None:
        """A bag has looped, or the clock was set back. If the wheels saw no jump, the pose is worth a try."""
        (t, pose, duration, _), last = tick, self.estimate
        text = f"time went back from {self._track.stamp:.3f} to {t:.3f} s: localising again"
        self._ledger.tell("clock reset", "", text)
        carries_on = self._track.could_reach(pose, duration)
        self._backlog.restart()
        self._track.clear()
        self._watch.restart()
        self.relocalize()
        if last and carries_on:
            self._given = carried_over(last)
        else:
            self._given = configured_pose(self._settings, self._ledger)

    def _start(self, given: InitialPose) -> None:
        """Start from a pose at its stamp, if that lies within the history, and otherwise now."""
        track, self._given = self._track, None
        is_recent = max(track.time - self._settings.history, track.begin) <= given.t < track.time
        t = given.t if is_recent else track.time
        self._supervisor.start_at(t, given[1:4], np.array(given.covariance))
        self._watch.start_at(given.yaw - track.reported_at(t)[2])
        self._belief.catch_up(track.time)
        self._corrected = True

    def _fuse_covered(self) -> None:
        covered, self._covered = self._covered, []
        self._fuse(covered, self._track.time)

    def _fuse_blind(self, observations: list[Observation]) -> None:
        """Follow the position on ranges alone."""
        self._fuse_covered()
        for t, same_time in itertools.groupby(observations, time_of):
            self._track.hold(t)
            self._fuse(list(same_time), t)

    def _fuse(self, observations: list[Observation], published: float) -> None:
        """Fuse ranges that the track covers. No estimate may be dated before the time ``published``."""
        for t, same_time in itertools.groupby(observations, time_of):
            group = list(same_time)
            try:
                innovations = self._update(t, group)
            except (ArithmeticError, ValueError, np.linalg.LinAlgError) as error:
                self._break_down(str(error))
                continue
            if self.on_residual or self._challenger:
                for heard, innovation in zip(group, innovations, strict=True):
                    if heard.kind == RANGE:
                        residual, stddev, fault, log_evidence, _, excess, blocked = innovation
                        outlier = fault + (1.0 - fault) * blocked
                        self._report(
                            Residual(t, heard.landmark, residual + excess, stddev, outlier, log_evidence)
                        )
            self._corrected = True
            self._publish(max(t, published))

    def _report(self, residual: Residual) -> None:
        if self._challenger:
            self._trial.note(residual, challenger=False)
        if self.on_residual:
            self.on_residual(residual)

    def _update(self, t: float, group: list[Observation]) -> list[Innovation]:
        """Use the ranges of one time. Those that a search takes leave ``group``; the rest are fused."""
        belief, supervisor = self._belief, self._supervisor
        while group and math.isnan(belief.time):
            supervisor.listen(group.pop(0))
        if not group:
            return []
        if t > belief.time:
            supervisor.before(t)
        innovations = belief.advance(t, group)
        for heard, innovation in zip(group, innovations, strict=True):
            if not math.isfinite(sum(innovation)):
                raise FloatingPointError("a residual is not finite")
            self._health.judge(heard, innovation)
        supervisor.after(group)
        return innovations

    def _publish(self, t: float) -> None:
        belief, supervisor = self._belief, self._supervisor
        if math.isnan(belief.time):
            return
        summary = belief.summary(t)
        x, y, yaw, covariance, radius, _, yaw_variance = supervisor.widen(summary)
        if not math.isfinite(x + y + yaw + radius + yaw_variance):
            self._break_down("the estimate is not finite")
            return
        status = supervisor.status(t, summary)
        if self._clock.publishers.are_two and status is not Status.LOST:
            status, radius = Status.AMBIGUOUS, radius + math.hypot(*self._clock.publishers.gap[:2])
        odometry = self._track.reported_at(t)
        estimate = Estimate(t, x, y, yaw, covariance, status, radius, odometry, self._corrected)
        self.estimate = self._watch.reviewed(estimate)
        self._output.append(self.estimate)
        self._corrected = False

    def _break_down(self, cause: str) -> None:
        text = f"the filter broke down ({cause}), so it searches afresh: check the settings"
        self._ledger.tell("numerical fault", "", text)
        self._belief.clear()  # First, so that its calibration is not kept.
        self.relocalize()

    @property
    def status(self) -> Status:
        """That of the latest estimate, or ``searching``."""
        return self.estimate.status if self.estimate else Status.SEARCHING

    @property
    def set_aside(self) -> Counter[tuple[str, str]]:
        """How many records could not be used, by reason and by landmark or source."""
        return self._ledger.counts

    def take_notices(self) -> list[Notice]:
        """What the user should be told, since the last call. Repeats are thinned out."""
        return self._ledger.take_notices()

    def mistakes(self) -> list[Notice]:
        """The mistakes in the landmark file or the odometry that have been named and not withdrawn."""
        return self._watch.mistakes()

    def density(self) -> Mixture | None:
        """The posterior density of the pose at the last range time; None while searching."""
        return None if math.isnan(self._belief.time) else self._belief.density()

    def health(self) -> dict[str, LandmarkHealth]:
        """The state of each landmark that has been heard."""
        report = self._health.report(self._track.time, set(self._landmarks))
        faulty = {*self._backlog.frozen.landmarks(), *self._supervisor.examiner.misplaced} & report.keys()
        return report | {name: report[name]._replace(state="faulty") for name in faulty}

    def findings(self) -> Findings:
        """The faults of the site and the robot that have been found, and are allowed for."""
        return self._supervisor.examiner.findings()

    def calibration(self) -> Calibration:
        """What has been learned of the sensors."""
        return self._belief.calibration()

    def relocalize(self) -> None:
        """Forget the pose and search for it."""
        self._supervisor.forget()
        self.estimate = self._given = None

    def configure(self, settings: Settings) -> None:
        """Change settings while running. Raises `SettingError` for one that cannot change."""
        for field, declaration in DECLARATIONS.items():
            if not declaration.live and getattr(settings, field) != getattr(self._settings, field):
                raise SettingError(
                    f"setting '{declaration.name}' cannot change while running: start again with it"
                )
        self._settings = self._track.settings = self._backlog.settings = self._supervisor.settings = settings
        self._screen.configure(settings)
        self._watch.configure(settings)
        self._belief.configure(settings)

    def compile(self) -> None:
        """Compile or load every kernel now, by a short rehearsal, so that no record has to wait for that."""
        places = {"a": (0.0, 0.0, 0.0), "b": (6.0, 0.0, 0.0)}
        settings = self._settings.updated({"set_initial_pose": False, "range_unit": 1.0, "max_range": 0.0})
        rehearsal = Localizer(places, settings.updated({"particles": _FEW_PARTICLES}), self._filter_name)
        for t in range(5):
            rehearsal.add(*(Range(t + 1.0, name, 5.0) for name in places), Odometry(t + 1.0, 0.0, 0.0, 0.0))
        rehearsal.density()
        rehearsal.calibration()
        rehearsal._belief.filter.compile()
        compile_fit()

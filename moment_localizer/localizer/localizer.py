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
    Imu,
    InitialPose,
    LandmarkHealth,
    Landmarks,
    Notice,
    Odometry,
    Pose,
    Range,
    Record,
    Residual,
    Status,
    Twist,
)
from moment_localizer.base.settings import DECLARATIONS, Settings
from moment_localizer.localizer.backlog import Backlog, time_of
from moment_localizer.localizer.belief import Belief, Innovation
from moment_localizer.localizer.clock import OdometryClock, Tick
from moment_localizer.localizer.corrections import Corrections
from moment_localizer.localizer.health import Health
from moment_localizer.localizer.initial_pose import carried_over, checked_pose, configured_pose, height_of
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.mistakes.fit import compile_fit
from moment_localizer.localizer.mistakes.watch import Watch
from moment_localizer.localizer.observations import KIND_OF, Observation, Screen
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.setup import NONE, ODOMETRY, Setup
from moment_localizer.localizer.site import tell_of_differences, tell_of_heights
from moment_localizer.localizer.skew import Trial
from moment_localizer.localizer.supervisor import Supervisor
from moment_localizer.localizer.surveyed import bias_priors, site_of, with_place_stddev
from moment_localizer.localizer.timeline import Event, Timeline
from moment_localizer.localizer.values import number
from moment_localizer.models.measurements.dispatch import BEARING, DIFFERENCE, RANGE
from moment_localizer.moments.density import Mixture

_DEFAULTS = Settings()
_SYMPTOMS = ("faulty landmark", "landmark recovered", "misplaced landmark", "delayed readings", "wheel spin")
"""Notices that would blame a sound sensor while the setup has a mistake."""
_FEW_PARTICLES = 100  # For a rehearsal, whose memory a process would keep.
_IDLE_PERIOD = 0.1  # s between the estimates that a gyro or repeated values bring about.
_WITNESS = 0.7  # rad. A heading that deviates more says nothing of a gyro.
_UNMOVED = 0.5  # m from a given pose, within which its heading is still worth having.
_OF_THE_SOURCE = ("gyro_drift", "turn_scale", "distance_scale", "yaw_noise_factor", "range_delay")
_ONE_PLACE = 2.0  # m of radius within which an ambiguous pose is still worth keeping.
_OF_THE_SITE = ("range_scale", "range_offset")  # They have made up for the old landmarks' errors.


class Localizer:
    """Tells a robot where it is from readings of known landmarks, and from its motion if that is reported.

    Args:
        landmarks: Each landmark's ``(x, y, z)`` in the map frame, by id.
        filter: ``moment``, ``particle``, ``ukf`` or ``ekf``.
        calibration: What an earlier run's `calibration` gave, to start from.

    Attributes:
        estimate: The latest one; None while searching.
        on_residual: If set, it is called for each range or time difference that is fused.
    """

    _track_type = OdometryTrack

    def __init__(
        self,
        landmarks: Landmarks,
        settings: Settings = _DEFAULTS,
        filter: str = "moment",
        calibration: Calibration | None = None,
    ) -> None:
        self._settings, self._filter_name, self._ledger = settings, filter, Ledger()
        self._landmarks, errors = site_of(landmarks, settings.error_map_file, self._ledger)
        self._clock = OdometryClock(self._ledger)
        self._track = self._track_type(settings, self._ledger)
        self._corrections = errors and Corrections(errors, self._track, self._ledger)
        self._screen = Screen(self._landmarks, settings, self._clock, self._ledger)
        self._backlog = Backlog(settings, self._clock, self._track, self._ledger)
        self._health = Health(self._ledger)
        self._timeline = Timeline(settings, self._clock, self._track, self._ledger)
        self._build(self._setup(), calibration)
        tell_of_heights(self._landmarks, settings, self._ledger)
        self._watch = Watch(self._landmarks, settings, self._ledger)
        self._given = configured_pose(settings, self._ledger)  # It waits for the track to begin.
        self._started: InitialPose | None = None
        self._covered: list[Observation] = []  # Gathered, so that the ranges of one time share a filter step.
        self._output: list[Estimate] = []
        self._corrected = self._has_ranges = False
        self._challenger: Localizer | None = None  # It takes the clocks' skew the other way, for a trial.
        self._trial, self._may_challenge = Trial(), True
        self.estimate: Estimate | None = None
        self.on_residual: Callable[[Residual], object] | None = None

    def add(self, *records: Record) -> list[Estimate]:
        """Take records, and return an estimate for each time of a motion or a reading that is now settled.

        With odometry, a reading waits for the message that brackets its stamp. Times never run backwards,
        unless the clock does; where one repeats, the later estimate holds. What cannot be used is counted in
        `set_aside`.
        """
        for record in records:
            if self._challenger:
                self._try_skew(self._challenger, record)
            if isinstance(record, Odometry):
                for tick in self._clock.screen(record) if self._timeline.takes_odometry else ():
                    self._move(tick)
            elif isinstance(record, Twist | Imu):
                if sound := self._screen.motion(record):
                    self._feed(sound)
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
        self._release()
        for event in self._timeline.flush():
            self._reckon(event)
        self._fuse_blind(self._backlog.flush())
        return self.add()

    def _setup(self) -> Setup:
        screen, source = self._screen, self._timeline.source or ODOMETRY
        tags = len(screen.arms) if screen.has_two_tags and source == NONE else 1
        return Setup(source, screen.kinds, self._settings.use_bearings or tags > 1, tags)

    def _build(self, setup: Setup, calibration: Calibration | None) -> None:
        name, settings, track = self._filter_name, self._settings, self._track
        surveyed = with_place_stddev(settings, self._landmarks)
        self._belief = Belief(name, surveyed, len(self._landmarks), track, calibration, setup)
        self._belief.channels.stated = bias_priors(self._landmarks, settings)
        self._supervisor = Supervisor(settings, self._belief, self._health, track, self._ledger)
        track.follows_turns = setup.shows_heading

    def _adapt(self) -> None:
        """If the setup has changed, hand pose and calibration on to a belief that is made for it."""
        old, setup = self._belief, self._setup()
        if setup == old.setup:
            return
        self._fuse_covered()
        last, (learned, biases), started = self.estimate, old.saved, self._started
        if last:
            learned, biases = old.calibration()
            if setup.source != old.setup.source:
                learned = {
                    name: value for name, value in learned.items() if not name.startswith(_OF_THE_SOURCE)
                }
        self._build(setup, Calibration(learned, biases))
        self.estimate = None
        if last and started and not last.has_heading and math.dist(started[1:3], last[1:3]) < _UNMOVED:
            self._given = self._given or started._replace(t=math.nan)
        elif last and last.status is Status.TRACKING and (last.has_heading or not setup.has_heading):
            self._given = self._given or carried_over(last)
        if DIFFERENCE in setup.kinds:
            tell_of_differences(self._landmarks, self._settings, self._ledger)
        if self._given and self._track.count:
            self._start(self._given)

    def _change_source(self) -> None:
        """The track has begun anew, for odometry or in its place."""
        waiting = self._backlog.release()
        self._watch.restart()
        self._adapt()
        for event in *waiting, *self._timeline.release():
            self._backlog.end_silence()
            self._feed(event)

    def _release(self) -> None:
        for event in self._timeline.release():
            self._feed(event)

    def _take_reading(self, record: Record) -> None:
        for record_type, kind in KIND_OF.items():  # noqa: B007
            if isinstance(record, record_type):
                break
        else:
            names = ", ".join(each.__name__ for each in (Odometry, Twist, Imu, *KIND_OF))
            raise InputError(f"cannot add a {type(record).__name__}: give {names} or InitialPose records")
        found = self._screen.check(record, kind)
        if kind == RANGE and self._settings.check_setup:
            self._has_ranges = True
            self._watch.hear(found[0].t if found else self._time_of_refused(record), record)
        if self._screen.skew.changed:
            self._take_skew()
        for heard in found:
            self._feed(heard)

    def _feed(self, event: Event) -> None:
        timeline = self._timeline
        if timeline.is_open:
            if timeline.hold(event):
                self._release()
        elif timeline.source != ODOMETRY:
            for believed in timeline.screen(event):
                self._reckon(believed)
        elif isinstance(event, Observation):
            if event.kind > BEARING:
                self._adapt()
            self._await_odometry(event)
        else:
            self._fuse_covered()
            timeline.beside_odometry(event)
            if timeline.source != ODOMETRY:
                self._change_source()
                self._feed(event)

    def _reckon(self, event: Event) -> None:
        """Without odometry: extend the track to an event, fuse it if it is a reading, and publish."""
        t, track, timeline = event.t, self._track, self._timeline
        if self._covered and (t > track.time or timeline.was_set_back):
            self._fuse_covered()
        if timeline.was_set_back:
            timeline.was_set_back = False
            self._start_over(t)
            timeline.restart()
        extended = timeline.extend(event)
        self._adapt()
        if extended and timeline.source != NONE:
            self._watch_move(t, track.pose)
        if self._given and track.count:
            self._start(self._given)
        if isinstance(event, Observation) and self._backlog.admits(event):
            self._covered.append(event)
        elif extended and self.estimate and (isinstance(event, Twist) or t - self.estimate.t >= _IDLE_PERIOD):
            self._supervisor.fan_out(t)
            self._belief.catch_up(t)
            self._publish(t)

    def _await_odometry(self, heard: Observation) -> None:
        if not self._backlog.admits(heard):
            return
        if heard.t <= self._track.time:
            self._covered.append(heard)
        elif overdue := self._backlog.keep(heard):
            if (since := self._track.stamp) == self._track.time:
                text = f"odometry has been silent since {since:.3f} s, so only the readings count: check it"
                self._ledger.tell("odometry silent", "", text)
            self._fuse_blind(overdue)

    def _time_of_refused(self, record: Any) -> float:
        """Its stamp on the odometry's clock if that is near the present, and otherwise the present."""
        t, now = number(record.t) - self._screen.skew.of(str(record.source)), self._clock.now
        return t if abs(t - now) < self._settings.history else now

    def _take_skew(self) -> None:
        skew = self._screen.skew
        skew.changed = False
        for source, text in skew.notices():
            self._ledger.tell("other clock", source, text)
            self._backlog.forget_waiting()
        if self._may_challenge:
            settings = self._settings.updated({"set_initial_pose": False, "error_map_file": ""})
            self._challenger = challenger = Localizer(self._landmarks, settings, self._filter_name)
            if self._corrections:
                challenger._corrections = Corrections(self._corrections.errors, challenger._track, Ledger())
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
        t, track, timeline = tick[0], self._track, self._timeline
        source = timeline.source
        if not timeline.follows(t, tick[1], tick[3]):
            return
        if source != ODOMETRY:
            self._change_source()
        if t < track.stamp:
            self._restart_clock(tick)
        published = track.time if track.count else t
        extended, due = track.append(*tick), self._backlog.bracketed()
        if not extended:
            return
        self._watch_move(t, tick[1])
        if self._given:
            self._start(self._given)
        if due:
            self._fuse(due, published)
        if not due or due[-1].t < t:
            self._supervisor.fan_out(t)
            self._belief.catch_up(t)
            self._publish(t)

    def _watch_move(self, t: float, pose: Pose) -> None:
        can_fit = self._has_ranges or not self._screen.kinds  # Its fits are of ranges, and in the plane.
        if self._settings.check_setup and can_fit and not self._settings.estimate_height:
            self._watch.move(t, pose)
            self._ledger.silenced = _SYMPTOMS if self._watch.has_named else ()

    def _restart_clock(self, tick: Tick) -> None:
        """A bag has looped, or the clock was set back. If the wheels saw no jump, the pose is worth a try."""
        (t, pose, duration, *_), last = tick, self.estimate
        carries_on = self._track.could_reach(pose, duration)
        self._start_over(t)
        self._track.clear()
        if last and carries_on:
            self._given = carried_over(last)

    def _start_over(self, t: float) -> None:
        text = f"time went back from {self._track.stamp:.3f} to {t:.3f} s: localising again"
        self._ledger.tell("clock reset", "", text)
        self._backlog.restart()
        self._watch.restart()
        self.relocalize()
        self._given = configured_pose(self._settings, self._ledger)

    def _start(self, given: InitialPose) -> None:
        """Start from a pose at its stamp, if that lies within the history, and otherwise now."""
        track, self._given = self._track, None
        is_recent = max(track.time - self._settings.history, track.begin) <= given.t < track.time
        t = given.t if is_recent else track.time
        self._supervisor.start_at(t, given[1:4], np.array(given.covariance), height_of(given, self._settings))
        self._started = given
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
            group, mapped = list(same_time), self._corrections
            if mapped and mapped.turns(t):
                self._forget_site(t)
            if mapped and self.status is not Status.LOST:
                group = mapped.applied(t, group, self._belief)
            try:
                innovations = self._update(t, group)
            except (ArithmeticError, ValueError, np.linalg.LinAlgError) as error:
                self._break_down(str(error))
                continue
            if mapped:
                mapped.judge(group, innovations)
            if self.on_residual or self._challenger:
                for heard, innovation in zip(group, innovations, strict=True):
                    if heard.kind in (RANGE, DIFFERENCE):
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
        if supervisor.has_strayed(t):
            self.relocalize()
        if self._settings.estimate_height:
            belief.up = self._timeline.gyro.tilt
        while group and math.isnan(belief.time):
            supervisor.listen(group.pop(0))
        if not group:
            return []
        if belief.moves_on(t):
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
        summary, status, has_heading = supervisor.review(t)
        x, y, yaw, covariance, radius, _, yaw_variance, velocity, *others = summary
        if not math.isfinite(x + y + yaw + radius + yaw_variance + sum(velocity) + sum(others)):
            self._break_down("the estimate is not finite")
            return
        if self._clock.publishers.are_two and status is not Status.LOST:
            status, radius = Status.AMBIGUOUS, radius + math.hypot(*self._clock.publishers.gap[:2])
        if self._corrections:
            radius = self._corrections.widen(covariance, radius)
        track, reported = self._track, self._track.reported_at(t)
        odometry = reported if belief.setup.source == ODOMETRY else (0.0, 0.0, 0.0)
        estimate = Estimate(t, x, y, yaw, covariance, status, radius, odometry, self._corrected)
        (ahead, left, estimate.turn_rate), estimate.has_heading = track.speeds, has_heading
        estimate.velocity_variance, estimate.z, estimate.z_variance, estimate.height_radius = others
        if not track.is_blind:
            along, estimate.velocity_variance = belief.driven_velocity(complex(ahead, left), summary)
            velocity = along.real, along.imag, velocity[2] * abs(along)
        elif belief.setup.shows_heading and status is not Status.LOST and yaw_variance < _WITNESS**2:
            self._timeline.gyro.compare(t, yaw, is_commanded=False)
        estimate.velocity = velocity
        self.estimate = self._watch.reviewed(estimate, reported[2])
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
    def motion_source(self) -> str:
        """``odometry``, ``twist`` or ``none``; empty while ``auto`` has not chosen."""
        return self._timeline.source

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
        faulty = {*self._backlog.frozen(), *self._supervisor.examiner.misplaced} & report.keys()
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
        self.estimate = self._given = self._started = None

    def reload(self, landmarks: Landmarks, error_map_file: str | None = None) -> None:
        """Go on from the present pose with other landmarks, and read their error map anew.

        Raises `InputError`, and changes nothing, if they cannot be used.

        Args:
            error_map_file: By default the setting's; empty for none.
        """
        settings, ledger = self._settings, self._ledger
        file = settings.error_map_file if error_map_file is None else error_map_file
        self._landmarks, errors = site_of(landmarks, file, ledger)
        self._corrections = errors and Corrections(errors, self._track, ledger)
        self._screen.take_landmarks(self._landmarks, settings)
        self._backlog.forget_waiting("reloaded landmarks")
        self._health, self._watch = Health(ledger), Watch(self._landmarks, settings, ledger)
        self._challenger, self._trial, ledger.silenced = None, Trial(), ()
        self._forget_site(self._track.time)
        self._publish(self._track.time)

    def _forget_site(self, t: float) -> None:
        """Go on from the pose at ``t``, without what was learned of the landmarks and their ranges."""
        last = self.estimate
        if last and last.t != t:
            summary = self._belief.summary(max(t, self._belief.time))
            last = last._replace(x=summary.x, y=summary.y, yaw=summary.yaw)
        learned = {k: v for k, v in self.calibration().settings.items() if not k.startswith(_OF_THE_SITE)}
        self._build(self._belief.setup, Calibration(learned, {}))
        self.estimate = None
        if (
            last
            and last.status is not Status.LOST
            and (last.status is not Status.AMBIGUOUS or last.error_radius < _ONE_PLACE)
        ):
            self._given = carried_over(last)._replace(t=t)
        if self._given and self._track.count:
            self._start(self._given)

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
        settings = self._settings.updated(
            {"set_initial_pose": False, "range_unit": 1.0, "max_range": 0.0, "motion_source": ODOMETRY}
        )
        settings = settings.updated({"particles": _FEW_PARTICLES, "error_map_file": ""})
        rehearsal = Localizer(places, settings, self._filter_name)
        for t in range(5):
            rehearsal.add(*(Range(t + 1.0, name, 5.0) for name in places), Odometry(t + 1.0, 0.0, 0.0, 0.0))
        rehearsal.add(InitialPose(5.0, 3.0, 4.0, 0.0))  # Without a heading, the density would need no kernel.
        rehearsal.density()
        rehearsal.calibration()
        rehearsal._belief.filter.compile()
        compile_fit()

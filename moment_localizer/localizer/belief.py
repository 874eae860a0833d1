"""A filter on the track's timeline: it steps from reading to reading, and is read out at any time."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from moment_localizer.base.geometry import between, wrap_angle
from moment_localizer.base.jit import Pinned
from moment_localizer.base.records import Calibration, Pose
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot import make_filter
from moment_localizer.filters.robot.filter import Birth, height_given
from moment_localizer.filters.robot.summary import Poses, Summary, condense, increment_for, summarise
from moment_localizer.localizer import births
from moment_localizer.localizer.channels import Channels
from moment_localizer.localizer.imu import LEVEL
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.setup import NONE, ODOMETRY, Setup
from moment_localizer.models import places
from moment_localizer.models.calibration import as_settings, marginal, prior_sensors, without_pose
from moment_localizer.models.clutter import FIRST_DOUBT
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import BEARING, RANGE
from moment_localizer.models.measurements.reading import SLOT_SIZE
from moment_localizer.models.motions.increment import DELAY
from moment_localizer.models.motions.odometry import CREEP, DISTANCE_SCALE, TURN_SCALE, odometry_noise
from moment_localizer.models.motions.timing import place_in_time
from moment_localizer.models.motions.yaw_noise import YawNoise
from moment_localizer.models.spikes import GROUPS, PATTERN
from moment_localizer.models.state import POSE, YAW, Hypothesis
from moment_localizer.moments.density import Mixture, Surrogate

_LONGEST_INCREMENT = 2.0  # s. Noise and calibration are linearised over one increment.
_WORTH_A_MOVE = 0.1  # Of a landmark's deviation. Moving the map costs the detailed hypotheses their shape.
_PLAIN_ODDS, _PLAIN_PATTERN = 1.0, 0.1  # The odds of no error by bearing, and its amplitude in m.
_SPEED_ERROR = 0.1  # The share by which a reported speed may be off just now.
_OF_THE_READINGS = 0.25  # The probability that a delay against a twist is not the base's.
_MOST_NATS = 10.0  # That one change of a prior may count for.
_SHORTEST_STEP = 0.02  # s. Without odometry, readings that come sooner share the last prediction and fit.
_LONGEST_WAIT = 10.0  # s. A step across a longer gap in the odometry is not kept back for late readings.


class Innovation(NamedTuple):
    """An `INNOVATION`."""

    residual: float
    stddev: float
    fault: float
    log_evidence: float
    metres: float
    excess: float
    blocked: float


class Belief:
    """The filter's state holds at ``time``, which is NaN while there is none.

    Attributes:
        prior: The sensors as the settings describe them.
        known: The sensors as they were last known to be, to start from.
        proven: The sensors at the ends of the last two spells without doubt.
        unfanned: Where the tag was in the track's frame at a search, while one heading stands for all.
        odds: By group of `SPIKE`s, that it is narrow, as of the last summary.
        saved: The calibration that it began with.
        up: The vertical in the base's axes.
    """

    def __init__(
        self,
        name: str,
        settings: Settings,
        landmarks: int,
        track: OdometryTrack,
        saved: Calibration | None,
        setup: Setup,
    ) -> None:
        self.setup, self._overrides, self.up = setup, setup.overrides(settings, landmarks), LEVEL
        self._shortest = _SHORTEST_STEP * (setup.source != ODOMETRY or bool(setup.kinds))
        given, settings = settings, settings.updated(self._overrides)
        self.layout = layout = Layout(settings, landmarks * setup.tags, setup.kinds)
        self.filter, self.time = make_filter(name, settings, layout), math.nan
        self.prior, self.known = prior_sensors(settings, layout), prior_sensors(settings, layout, saved)
        self.proven: deque[Hypothesis] = deque(maxlen=2)
        self._track, saved = track, saved or Calibration({}, {})
        self.channels, self.odds = (
            Channels(layout, self.prior, dict(saved.biases), setup.tags),
            np.ones(len(GROUPS)),
        )
        self._can_block, self.saved = layout.model.noises["can_block"].tolist(), saved
        self.filter.mixture.sites["doubt"][RANGE] = FIRST_DOUBT * (
            setup.source == NONE and self._can_block[RANGE]
        )
        self._delay, self._shows_pattern = self.known.mean[DELAY], False
        self.unfanned: Pose | None = None
        self._condensed: Poses | None = None
        self._learns, self._is_learning = layout.model.noises["learns"].copy(), True
        factor = saved.settings.get("yaw_noise_factor", 0.0) if settings.learn_yaw_noise else 0.0
        self._yaw_noise = YawNoise(settings.yaw_noise_factor, factor, layout.model.yaw_sums)
        self._increment_for, self._place_in_time = Pinned(increment_for), Pinned(place_in_time)
        self._condense, self._summarise = Pinned(condense), Pinned(summarise)
        self.configure(given)

    @property
    def is_unchecked(self) -> bool:
        """Whether paths may be blocked, and the channels heard so far are no more than a position takes."""
        heard = self.channels.heard
        return (
            0 < len(heard) <= YAW
            and all(self._can_block[kind] or kind == BEARING for _, kind in heard)
            and self._can_block[RANGE]
        )

    def configure(self, settings: Settings) -> None:
        """Take up changed settings."""
        self._given, self._whole = settings, settings.point_estimate == "mean"
        self.settings = settings.updated(self._overrides) if self._overrides else settings
        self._noise = odometry_noise(self.settings, self._yaw_noise.factor)

    def learn_yaw_noise(self, trusted: bool) -> None:
        """Use what the readings say of the yaw noise, if the pose is ``trusted``."""
        (weights, states, *_), learns = (
            self.filter.mixture,
            self.settings.learn_yaw_noise and not self._track.is_blind,
        )
        if learns and self._yaw_noise.review(states, int(weights.argmax()), trusted, self.time):
            self._noise = odometry_noise(self.settings, self._yaw_noise.factor)

    def learn_survey(self) -> None:
        """Use what the readings say of the errors in the landmarks' places."""
        mixture, layout = self.filter.mixture, self.layout
        if not layout.place_variance:
            return
        heard = mixture.latest[["channel", "x", "y"]].tolist()
        stated = {slot: complex(x, y) for slot, (channel, x, y) in enumerate(heard) if channel}
        rows, least = mixture.weights.nonzero()[0], _WORTH_A_MOVE * layout.place_variance**0.5
        if not layout.has_fixes and places.regauge(self.filter.state(), layout, stated, least):
            for h in rows.tolist():
                places.regauge(self.filter.state(h), layout, stated, 0.0)
            mixture.detailed[:], self._condensed = False, None
        for h in places.unsettled(mixture.states, rows, layout):
            if log_factor := places.learn_survey(self.filter.state(h), layout):
                mixture.weights[h] *= math.exp(min(max(log_factor, -_MOST_NATS), 0.0))
                mixture.detailed[h], self._condensed = False, None
        mixture.weights[:] /= mixture.weights.sum()

    def learn_noise(self, allowed: bool) -> None:
        """Pause or resume the learning of the sensors' noise, where the settings ask for it at all."""
        if allowed != self._is_learning:
            self.layout.model.noises["learns"], self._is_learning = self._learns & allowed, allowed

    def clear(self) -> None:
        """Forget the pose, and what a breakdown has spoilt."""
        sites, latest = self.filter.mixture.sites, self.filter.mixture.latest
        if not np.isfinite(sites.view(float)).all():
            sites[:] = latest["local_variance"] = 0.0
        self.filter.mixture.weights[:], self.time, self.unfanned = 0.0, math.nan, None

    def add(self, births: list[Birth], t: float) -> None:
        """Add hypotheses that hold at ``t``, which is the belief's time if there is one."""
        self.filter.add(births)
        self.time, self._condensed = t, None

    def fan_out(self) -> None:
        """Give every heading to a belief in which one has stood for all."""
        found, rows = self._fanned(), np.argsort(-self.filter.mixture.weights)
        kin = np.unique(
            self.filter.mixture.lineages[rows[: len(found) // births.HEADINGS]], return_inverse=True
        )[1]
        self.filter.replace(
            found, (births.HEADINGS * kin[:, None] + np.arange(births.HEADINGS)).ravel().tolist()
        )
        self.unfanned = self._condensed = None

    def _fanned(self) -> list[Birth]:
        weights, tag = self.filter.mixture.weights, self.unfanned or (0.0, 0.0, 0.0)
        arm = complex(*between(self._track.pose_at(self.time), tag)[:YAW])
        rows = np.argsort(-weights)[
            : min(np.count_nonzero(weights), self.filter.room // births.HEADINGS)
        ].tolist()
        return [
            b for h in rows for b in births.fanned(self.filter.state(h), weights[h], arm, self.layout.pattern)
        ]

    def density(self) -> Mixture:
        """That of the pose, with each hypothesis placed and widened as it is published."""
        if not self.unfanned:
            return self.filter.density(self._poses())
        found = self._fanned()
        parts = [Surrogate.gaussian(each.pose, each.covariance + 1e-12 * np.eye(POSE)) for each in found]
        weights = np.array([each.weight for each in found])
        heights = [height_given(*each.sensors[:2], POSE) for each in found if self.layout.has_height]
        return Mixture(weights / weights.sum(), parts, YAW, heights)

    def advance(self, t: float, observations: list[Observation]) -> list[Innovation]:
        """Fuse observations of time ``t``, and return the `INNOVATION` of each."""
        if t - self.time > _LONGEST_INCREMENT:
            self.catch_up(t, 0.0)
        return list(
            map(Innovation._make, self._step(t if self.moves_on(t) else self.time, observations).tolist())
        )

    def moves_on(self, t: float) -> bool:
        """Whether readings of time ``t`` get a prediction of their own."""
        return t - self.time > self._shortest

    def catch_up(self, t: float, margin: float = _LONGEST_INCREMENT) -> None:
        """Predict across a gap in the readings, in steps that end at odometry stamps up to ``t - margin``.

        The margin leaves room for readings that are still on their way, and the steps do not depend on it.
        """
        while self.time + _LONGEST_INCREMENT < t - margin:
            stamps = self._track.rows["t"]
            end = float(stamps[stamps.searchsorted(self.time + _LONGEST_INCREMENT)])
            if end > t or (end >= t - margin and end - self.time < _LONGEST_WAIT):
                return
            self._step(end, [])

    def _step(self, end: float, observations: list[Observation]) -> np.ndarray:
        track = self._track
        increment = self._increment_for(
            self.filter.mixture, track.rows, self.time, end, self._noise, track.speeds
        )
        readings, self.time, self._condensed = self.readings(observations, end), end, None
        return self.filter.step(increment, readings)

    def readings(self, observations: list[Observation], now: float) -> np.ndarray:
        """As `READING`s, each from where its tag was by stamp and delay, in the base frame of ``now``."""
        readings = self.channels.readings(observations, (self.known, *self.proven))
        self.filter.extend(self.layout.biases + SLOT_SIZE * len(self.channels.heard))
        if math.isnan(self.time):
            self._delay = self.known.mean[DELAY]
        elif now > self.time:  # Readings of one time share these, however they are batched.
            mean = self.filter.state().mean
            self._delay, self._shows_pattern = mean.item(DELAY), self.odds.item(PATTERN) < _PLAIN_ODDS
            self._shows_pattern &= math.hypot(*map(mean.item, self.layout.pattern)) > _PLAIN_PATTERN
        readings["shows_pattern"] = self._shows_pattern
        stamps = np.array([each.t for each in observations], float)
        timing = self._track.rows, now, self._delay, self._noise
        self._place_in_time(readings, stamps, *timing, self.up, self.setup.has_heading)
        return readings

    def summary(self, t: float) -> Summary:
        """The belief, carried on to time ``t``."""
        track = self._track
        any_yaw = track.is_blind and not self.setup.shows_heading
        return self._summarise(
            self._poses(), track.rows, self.time, t, self._noise, track.speeds, self._whole, any_yaw
        )

    def driven_velocity(self, reported: complex, summary: Summary) -> tuple[complex, float]:
        """A velocity in the base frame, as ``x + iy``, in the map frame and calibrated; and its variance."""
        scale = 1.0 + self._poses().means.item(0, POSE + DISTANCE_SCALE)
        variance = abs(reported) ** 2 * (min(summary.yaw_variance, 1.0) + _SPEED_ERROR**2) + CREEP**2
        return reported * cmath.rect(scale, summary.yaw), variance

    def lagged(self, summary: Summary, t: float) -> Summary:
        """Put a delay against a twist, beyond the configured one, down to a base that lags its commands.

        It may be the readings' after all, so covariance and radius reach the pose that was commanded.
        """
        means, track = self._poses().means, self._track
        lag = means.item(0, DELAY) - self.settings.range_delay
        if lag <= 0.0:
            return summary
        ahead, left, turn = between(track.pose_at(t), track.pose_at(t - lag))
        back = complex(ahead, left) * cmath.rect(1.0 + means.item(0, POSE + DISTANCE_SCALE), summary.yaw)
        step = np.array([back.real, back.imag, turn * (1.0 + means.item(0, POSE + TURN_SCALE))])
        summary.covariance[:] += _OF_THE_READINGS * np.outer(step, step)
        x, y, yaw = (step + summary[:POSE]).tolist()
        return summary._replace(x=x, y=y, yaw=wrap_angle(yaw), radius=math.hypot(summary.radius, abs(back)))

    def _poses(self) -> Poses:
        self._condensed = self._condensed or self._condense(
            self.filter.mixture, self.channels.spikes, self.odds, self.layout.model.kinematic
        )
        return self._condensed

    def learned(self) -> Hypothesis:
        """The sensors according to the heaviest hypothesis."""
        return self.known if math.isnan(self.time) else without_pose(self.filter.state(), self.layout)

    def calibration(self) -> Calibration:
        """What has been learned."""
        sensors = self.learned()
        entries = {name: each.biases for (name, kind), each in self.channels.heard.items() if kind == RANGE}
        values = {"yaw_noise_factor": self._yaw_noise.factor, **as_settings(sensors, self.layout)}
        for name in self.layout.calibration:  # What this setup cannot show stays as it was known.
            if self.setup.source != ODOMETRY and self._overrides.get(deviation := f"{name}_stddev") == 0.0:
                values |= {
                    key: self.saved.settings.get(key, getattr(self._given, key)) for key in (name, deviation)
                }
        return Calibration(values, {name: marginal(sensors, entry) for name, entry in entries.items()})

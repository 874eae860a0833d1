"""A filter on the odometry's timeline: it steps from reading to reading, and is read out at any time."""

import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import Pinned
from moment_localizer.base.records import Calibration
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot import make_filter
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.filters.robot.mixture import open_slot
from moment_localizer.filters.robot.summary import Summary, increment_for, summarise
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.models.calibration import as_settings, loosened, marginal, prior_sensors, without_pose
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.measurements.reading import READING, SLOT_SIZE
from moment_localizer.models.motions.odometry import OF_HEADING, odometry_noise
from moment_localizer.models.motions.yaw_noise import YawNoise
from moment_localizer.models.spikes import SPIKE
from moment_localizer.models.state import Hypothesis

_LONGEST_INCREMENT = 2.0  # s. Noise and calibration are linearised over one increment.
_LONGEST_WAIT = 10.0  # s. A step across a longer gap in the odometry is not kept back for late readings.


class _Channel(NamedTuple):
    """The last fields of a `READING`."""

    channel: int
    slot: int
    calibration: int
    biases: int
    bias_mean: float
    bias_variance: float
    elapsed: float = 0.0
    travelled: float = 0.0


class Belief:
    """The filter's state holds at ``time``, which is NaN while there is none.

    Attributes:
        prior: The sensors as the settings describe them.
        known: The sensors as they were last known to be, to start from.
        proven: The sensors at the ends of the last two spells without doubt.
    """

    def __init__(
        self, name: str, settings: Settings, landmarks: int, track: OdometryTrack, saved: Calibration | None
    ) -> None:
        self.layout = layout = Layout(settings, landmarks)
        self.filter, self.time = make_filter(name, settings, layout), math.nan
        self.prior, self.known = prior_sensors(settings, layout), prior_sensors(settings, layout, saved)
        self.proven: deque[Hypothesis] = deque(maxlen=2)
        self._track, self._saved, self._serials = track, saved or Calibration({}, {}), itertools.count(1)
        self._channels: dict[tuple[str, int], _Channel] = {}  # In the order in which they were heard.
        self._learns, self._is_learning = layout.model.noises["learns"].copy(), True
        factor = self._saved.settings.get("yaw_noise_factor", 0.0) if settings.learn_yaw_noise else 0.0
        self._yaw_noise = YawNoise(settings.yaw_noise_factor, factor, layout.model.yaw_sums)
        priors = [(e, *marginal(self.prior, e)) for n, e in layout.calibration.items() if n in OF_HEADING]
        self._gyro = np.array([(entry, mean, width**2) for entry, mean, width in priors if width], SPIKE)
        self._increment_for, self._summarise = Pinned(increment_for), Pinned(summarise)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up changed settings."""
        self._settings, self._whole = settings, settings.point_estimate == "mean"
        self._noise = odometry_noise(settings, self._yaw_noise.factor)

    def learn_yaw_noise(self, trusted: bool) -> None:
        """Use what the readings say of the yaw noise, if the pose is ``trusted``."""
        (weights, states, _), learns = self.filter.mixture, self._settings.learn_yaw_noise
        if learns and self._yaw_noise.review(states, int(weights.argmax()), trusted, self.time):
            self.configure(self._settings)

    def learn_noise(self, allowed: bool) -> None:
        """Pause or resume the learning of the sensors' noise, where the settings ask for it at all."""
        if allowed != self._is_learning:
            self.layout.model.noises["learns"], self._is_learning = self._learns & allowed, allowed

    def clear(self) -> None:
        """Forget the pose."""
        self.filter.mixture.weights[:], self.time = 0.0, math.nan

    def add(self, births: list[Birth], t: float) -> None:
        """Add hypotheses that hold at ``t``, which is the belief's time if there is one."""
        self.filter.add(births)
        self.time = t

    def advance(self, t: float, observations: list[Observation]) -> list[tuple[float, ...]]:
        """Fuse observations of time ``t``, and return the `INNOVATION` of each."""
        if t - self.time > _LONGEST_INCREMENT:
            self.catch_up(t, 0.0)
        return self._step(max(t, self.time), observations).tolist()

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
        increment = self._increment_for(self.filter.mixture, self._track.rows, self.time, end, self._noise)
        self.time = end
        return self.filter.step(increment, self.readings(observations, end))

    def readings(self, observations: list[Observation], now: float) -> np.ndarray:
        """As `READING`s. An earlier one is taken from where the tag then was, which is only another arm."""
        moved = [each if each.t >= now else self._as_seen(now, each) for each in observations]
        return np.array([each[2:] + self._channel_of(each) for each in moved], READING)

    def _as_seen(self, now: float, late: Observation) -> Observation:
        x, y, yaw = self._track.seen_from(now, late.t, (late.arm_x, late.arm_y, late.arm_yaw))
        driven, noise = math.hypot(x - late.arm_x, y - late.arm_y), self._noise
        variance = noise.position_per_metre * driven + noise.position_per_second * (now - late.t)
        return late._replace(arm_x=x, arm_y=y, arm_yaw=yaw, arm_variance=variance)

    def _channel_of(self, heard: Observation) -> _Channel:
        """A new channel takes the slot of the one that is longest unheard."""
        key = heard.landmark, heard.kind
        self._channels[key] = channel = self._channels.pop(key, None) or self._open(heard)
        return channel

    def _open(self, heard: Observation) -> _Channel:
        channels, layout = self._channels, self.layout
        slot = len(channels) if len(channels) < layout.slots else channels.pop(next(iter(channels))).slot
        entries = layout.first[heard.kind], layout.biases + SLOT_SIZE * slot
        prior = 0.0, float(layout.model.noises["bias_stddev"][heard.kind])
        saved = self._saved.biases.get(heard.landmark) if heard.kind == RANGE else None
        mean, stddev = loosened(prior, saved or (None, None))
        channel = _Channel(next(self._serials), slot, *entries, mean, stddev**2)
        plain = channel._replace(bias_mean=0.0, bias_variance=prior[1] ** 2)
        for sensors, own in (self.prior, plain), *((each, channel) for each in (self.known, *self.proven)):
            open_slot(sensors, layout.model, np.array([heard[2:] + own], READING)[0])
        return channel

    def summary(self, t: float, margin: float = 1.0) -> Summary:
        """The belief, carried on to time ``t``."""
        mixture, track = self.filter.mixture, self._track.rows
        return self._summarise(mixture, track, self.time, t, self._noise, self._gyro, self._whole, margin)

    def learned(self) -> Hypothesis:
        """The sensors according to the heaviest hypothesis."""
        if math.isnan(self.time):
            return self.known
        return without_pose(self.filter.state(), self.layout, self.filter.mixture.latest["kind"])

    def largest_bias(self) -> float:
        """The largest bias of a range, constant plus wandering, in the heaviest hypothesis, m."""
        weights, states, _ = self.filter.mixture
        mean, channels = states.mean[weights.argmax()].tolist(), self._channels.items()
        slots = [mean[each.biases : each.biases + SLOT_SIZE] for (_, kind), each in channels if kind == RANGE]
        return max(map(abs, map(sum, slots)), default=0.0)

    def calibration(self) -> Calibration:
        """What has been learned."""
        sensors = self.learned()
        entries = {name: each.biases for (name, kind), each in self._channels.items() if kind == RANGE}
        values = {"yaw_noise_factor": self._yaw_noise.factor, **as_settings(sensors, self.layout)}
        return Calibration(values, {name: marginal(sensors, entry) for name, entry in entries.items()})

"""A filter on the odometry's timeline: it steps from range to range, and is read out at any later time."""

import math
from collections.abc import Callable

import numpy as np

from moment_localizer.base.records import Calibration
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot import make_filter
from moment_localizer.filters.robot.filter import Seed
from moment_localizer.filters.robot.summary import summarise
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.ranges import Sighting
from moment_localizer.models.calibration import Sensors, describe, prior_bias, prior_sensors, without_pose
from moment_localizer.models.odometry import integrate, noise_rates
from moment_localizer.models.ranging import COLUMNS
from moment_localizer.models.state import BIASES, DRIFT
from moment_localizer.models.yaw_noise import YawNoise

_LONGEST_INCREMENT = 2.0  # s. Noise and calibration are linearised over one increment.
_NO_READINGS = np.empty((0, COLUMNS))


class Belief:
    """The filter's state holds at ``time``, which is NaN while there is none.

    Attributes:
        prior: The sensors as the settings describe them.
        known: The sensors as they were last known to be, to start from.
    """

    def __init__(
        self, name: str, settings: Settings, landmarks: int, track: OdometryTrack, saved: Calibration | None
    ) -> None:
        self._capacity = min(landmarks, settings.remembered_landmarks)
        self.filter = make_filter(name, settings, self._capacity)
        self.prior = prior_sensors(settings, self._capacity)
        self.known = prior_sensors(settings, self._capacity, saved)
        self._bias_of: Callable[[str], tuple[float, float]] = lambda name: prior_bias(settings, name, saved)
        self._track = track
        self._slots: dict[str, int] = {}
        self.time = math.nan
        factor = saved.settings.get("yaw_noise_factor", 0.0) if saved and settings.learn_yaw_noise else 0.0
        self._yaw_noise = YawNoise(settings.yaw_noise_factor, factor)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up changed settings."""
        self._settings, self._whole = settings, settings.point_estimate == "mean"
        self._rates = noise_rates(settings, self._yaw_noise.factor)

    def learn_yaw_noise(self, trusted: bool) -> None:
        """Use what the ranges since the last call say of the yaw noise, if the pose is ``trusted``."""
        if self.filter.model.learn_yaw:
            weights, means, covariances, noises, _ = self.filter.held
            self._yaw_noise.review(means, covariances, noises, int(weights.argmax()), trusted, self.time)
            self._rates = noise_rates(self._settings, self._yaw_noise.factor)

    def clear(self) -> None:
        """Forget the pose."""
        self.filter.held.weights[:] = 0.0
        self.time = math.nan

    def sow(self, seeds: list[Seed], t: float) -> None:
        """Add hypotheses that hold at ``t``, which is the belief's time if there is one."""
        self.filter.sow(seeds)
        self.time = t

    def advance(self, t: float, sightings: list[Sighting]) -> list[list[float]]:
        """Fuse ranges of time ``t``, and return the filter's outcome for each.

        A late range is taken from where the tag then was, which to the filter is only another lever arm.
        """
        late = self.time - t
        if late > 0.0:
            sightings = [self.as_seen_now(sighting, self.time) for sighting in sightings]
        elif late < -_LONGEST_INCREMENT:
            self.catch_up(t, 0.0)
        readings = np.array([sighting[2:] + self._slot_of(sighting.landmark) for sighting in sightings])
        begin, self.time = self.time, max(t, self.time)
        return self.filter.step(self._increment(begin, self.time), readings).tolist()

    def _increment(self, begin: float, end: float) -> np.ndarray:
        held, track = self.filter.held, self._track
        h = held.weights.argmax()
        drift, stddev = held.means[h, DRIFT], abs(held.covariances[h, DRIFT, DRIFT]) ** 0.5
        return integrate(track.rows, track.count, begin, end, self._rates, drift, stddev)

    def catch_up(self, t: float, margin: float = _LONGEST_INCREMENT) -> None:
        """Predict across a gap in the ranges, in steps that end at odometry stamps up to ``t - margin``.

        The margin leaves room for ranges that are still on their way, and the steps do not depend on it.
        """
        track = self._track
        while self.time + _LONGEST_INCREMENT < t - margin:
            stamps = track.rows[: track.count, 0]
            end = float(stamps[stamps.searchsorted(self.time + _LONGEST_INCREMENT)])
            if end > t or (end >= t - margin and end - self.time < 5.0 * _LONGEST_INCREMENT):
                return
            self.filter.step(self._increment(self.time, end), _NO_READINGS)
            self.time = end

    def as_seen_now(self, sighting: Sighting, now: float) -> Sighting:
        """An earlier range, with its arm in the base frame of time ``now`` and the odometry's noise added."""
        if sighting.t >= now:
            return sighting
        arm_x, arm_y = self._track.seen_from(now, sighting.t, (sighting.arm_x, sighting.arm_y))
        driven = math.hypot(arm_x - sighting.arm_x, arm_y - sighting.arm_y)
        variance = sighting.variance + self._rates[0] * driven + self._rates[1] * (now - sighting.t)
        return sighting._replace(arm_x=arm_x, arm_y=arm_y, variance=variance)

    def _slot_of(self, name: str) -> tuple[float, ...]:
        """The last columns of a reading. The slots are kept in the order in which they were last heard."""
        slots = self._slots
        if name in slots:
            slots[name] = slot = slots.pop(name)
            return slot, 0.0, -1.0, 0.0, 0.0
        slots[name] = slot = len(slots) if len(slots) < self._capacity else slots.pop(next(iter(slots)))
        bias, stddev = self._bias_of(name)
        return slot, bias, stddev * stddev, 0.0, 0.0

    def summary(
        self, t: float, margin: float = 1.0
    ) -> tuple[float, float, float, np.ndarray, float, float, float]:
        """What `summarise` gives for time ``t``."""
        (weights, means, covariances, *_), track = self.filter.held, self._track
        return summarise(
            weights,
            means,
            covariances,
            track.rows,
            track.count,
            self.time,
            t,
            self._rates,
            self._whole,
            margin,
        )

    def learned(self) -> Sensors:
        """The sensors according to the `learner` among the hypotheses."""
        held = self.filter.held
        if math.isnan(self.time):
            return self.known
        h = held.weights.argmax()
        return without_pose(held.means[h], held.covariances[h], held.noises[h], self.prior)

    def largest_bias(self) -> float:
        """The largest bias of a landmark, constant plus wandering, in the heaviest hypothesis, m."""
        held = self.filter.held
        biases = held.means[held.weights.argmax(), BIASES:].tolist()
        return max(abs(biases[i] + biases[i + 1]) for i in range(0, len(biases), 2))

    def calibration(self) -> Calibration:
        """What has been learned."""
        return describe(self.learned(), self._slots, self._yaw_noise.factor)

"""A filter with one hypothesis, and a reading and an increment of every kind."""

import functools
from types import FunctionType

import numpy as np
from scipy.linalg import expm

from moment_localizer import Settings
from moment_localizer.filters.robot import make_filter
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.filters.robot.mixture import admit
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import (
    BEARING,
    DIFFERENCE,
    FIX,
    KINDS,
    linearise,
    residuals,
)
from moment_localizer.models.measurements.reading import READING, SLOT_SIZE
from moment_localizer.models.motions import odometry
from moment_localizer.models.motions.free import hand_over
from moment_localizer.models.state import HEARD

POSE, DEVIATIONS = np.array([1.0, -2.0, 0.7]), np.array([0.3, 0.2, 0.1])
HEIGHT = 0.4, 0.04
"""The mean and the variance of z, where it is estimated."""

LANDMARK, REFERENCE, AXIS = (9.0, 4.0, 1.5), (-7.0, 5.0, 2.5), (0.48, 0.64, 0.6)
PLAIN = {"range_noise": "gaussian", "range_fault_weight": 0.0, "range_stddev": 0.1, "particles": 200_000}
ALL_KINDS = {name: True for name in Settings().as_dict() if name.startswith("use_") and "sim" not in name}


@functools.cache
def interpreted(kernel):
    """An `inner` kernel, which Python cannot call, as the function that it was compiled from."""
    function = kernel.py_func
    inner = {
        name: interpreted(item)
        for name in function.__code__.co_names
        if getattr(item := function.__globals__.get(name), "targetoptions", {}).get("no_cpython_wrapper")
    }
    return FunctionType(function.__code__, function.__globals__ | inner)


def _second_of(settings, calibration, speed, turn_rate, lacks):
    """A second of an arc, as a source with these errors taken out would report it."""
    (drift, turn_scale, distance_scale), t = calibration, np.linspace(0.0, 1.0, 201)
    track, rate = np.zeros(len(t), odometry.TRACK), turn_rate and turn_rate * (1.0 + turn_scale) + drift
    places = speed * (1.0 + distance_scale) * (np.exp(1j * rate * t) - 1.0) / (1j * (rate or 1.0))
    track["t"], track["x"], track["y"], track["yaw"] = t, places.real, places.imag, rate * t
    track["z"], track["lacks"] = 0.0 if lacks & odometry.RISE else 0.2 * t, lacks
    return odometry.integrate(track, 0.0, 1.0, odometry.odometry_noise(settings, 1.0), 0.0, 0.0)


def by_odometry(settings, calibration=(0.0, 0.0, 0.0)):
    return _second_of(settings, calibration, 1.5, 0.3, odometry.RISE)


def by_odometry_with_height(settings, calibration=(0.0, 0.0, 0.0)):
    return _second_of(settings, calibration, 1.5, 0.3, 0)


def by_gyro(settings, calibration=(0.0, 0.0, 0.0)):
    return _second_of(settings, calibration, 0.0, 0.3, odometry.WAY | odometry.RISE)


def by_nothing(settings, calibration=(0.0, 0.0, 0.0)):
    blind = _second_of(settings, calibration, 0.0, 0.0, odometry.WAY | odometry.TURN | odometry.RISE)
    return blind._replace(travelled=0.8, speed_x=0.8, speed_y=-0.1)


MOTIONS = {
    "odometry": by_odometry,
    "3-D odometry": by_odometry_with_height,
    "gyro": by_gyro,
    "none": by_nothing,
}
"""Each gives an `Increment` for some settings and a calibration."""


def fading_velocity(noise, time, duration):
    """The transition of ``dx = v dt, dv = -v dt / T + sqrt(q) dW`` and its noise, by Van Loan's method."""
    drift = np.array([[0.0, 1.0], [0.0, -1.0 / time]])
    both = expm(duration * np.block([[-drift, np.diag([0.0, noise])], [np.zeros((2, 2)), drift.T]]))
    return both[2:, 2:].T, both[2:, 2:].T @ both[:2, 2:]


class Bench:
    """A filter at `POSE`, whose first slot holds the channel of ``reading``, and the next its reference."""

    def __init__(self, name, kind=0, deviations=DEVIATIONS, landmarks=1, **values):
        self.settings = settings = Settings(**{**PLAIN, **ALL_KINDS, **values})
        self.layout = layout = Layout(settings, landmarks, frozenset([kind] * (kind > BEARING)))
        self.filter = make_filter(name, settings, layout)
        height = HEIGHT if layout.has_height else None
        self.filter.add([Birth(1.0, POSE, np.diag(deviations**2), prior_sensors(settings, layout), height)])
        self.readings = np.zeros(1, READING)
        self.reading = self.readings[0]
        self._set(**dict(zip(("x", "y", "height"), LANDMARK, strict=True)), arm_x=0.3, arm_y=0.1, arm_yaw=0.2)
        self._set(kind=kind, calibration=layout.first[kind], has_height=layout.has_height, shows_pattern=1)
        self._set(speed_x=0.8, speed_y=-0.1, turn_rate=0.3, growth=1.0)
        self._set(bias_variance=layout.model.noises["bias_stddev"][kind] ** 2)
        if other := {DIFFERENCE: REFERENCE, FIX: AXIS}.get(kind):
            self._set(**dict(zip(("other_x", "other_y", "other_height"), other, strict=True)))
        if kind == DIFFERENCE:
            self._open(1)
            self._set(has_reference=1, other_biases=self.reading["biases"])
        self._open(0)
        self.filter.mixture.latest["is_news"] = True

    def _set(self, **fields):
        for field, value in fields.items():
            self.reading[field] = value

    def _open(self, slot):
        self._set(slot=slot, channel=slot + 1, biases=self.layout.biases + SLOT_SIZE * slot)
        admit(self.filter.mixture, self.layout.model, self.reading)
        self.filter.state().modes[slot] = HEARD

    def hold_gait(self, increment):
        """Hand over to the gait that the increment calls for, and keep it from switching."""
        interpreted(hand_over)(self.filter.state(), increment)
        self.filter.mixture.levels["rates"] = 0.0
        self.reading["lag"] = 0.2 * (increment.blind > 0.0)

    def residual(self, mean):
        return linearise(mean, self.reading, np.zeros(len(mean)))[0]

    def locus(self, value, variance=0.01, reach=30.0):
        """Of a reading of this value by a tag at the base, and the (N,) residuals at its points."""
        self._set(value=value, arm_x=0.0, arm_y=0.0)
        state = self.filter.state()
        found = KINDS[self.reading["kind"]].locus(self.reading, state, variance, reach)
        return found, self.residuals_at(found.points)

    def residuals_at(self, places):
        poses = np.array([places.real, places.imag, np.zeros(len(places))])
        return residuals(poses, self.filter.state().mean, self.reading)

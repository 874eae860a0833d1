"""A filter with one hypothesis, and a reading and an increment of every kind."""

import numpy as np

from moment_localizer import Settings
from moment_localizer.filters.robot import make_filter
from moment_localizer.filters.robot.filter import Birth
from moment_localizer.filters.robot.mixture import admit
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import KINDS, linearise
from moment_localizer.models.measurements.reading import READING
from moment_localizer.models.motions import odometry
from moment_localizer.models.state import HEARD

POSE, DEVIATIONS = np.array([1.0, -2.0, 0.7]), np.array([0.3, 0.2, 0.1])
PLAIN = {"range_noise": "gaussian", "range_fault_weight": 0.0, "range_stddev": 0.1, "particles": 200_000}
ALL_KINDS = {name: True for name in Settings().as_dict() if name.startswith("use_") and "sim" not in name}


def by_odometry(settings, calibration=(0.0, 0.0, 0.0)):
    """A second of an arc, as odometry with these errors taken out would report it."""
    (drift, turn_scale, distance_scale), t = calibration, np.linspace(0.0, 1.0, 201)
    rate = 0.3 * (1.0 + turn_scale) + drift
    places = 1.5 * (1.0 + distance_scale) * (np.exp(1j * rate * t) - 1.0) / (1j * rate)
    track = np.array(list(zip(t, places.real, places.imag, rate * t, 0.0 * t, strict=True)), odometry.TRACK)
    return odometry.integrate(track, 0.0, 1.0, odometry.odometry_noise(settings, 1.0), 0.0, 0.0)


MOTIONS = {"odometry": by_odometry}
"""Each gives an `Increment` for some settings and a calibration."""


class Bench:
    """A filter at `POSE`, whose only slot in use holds the channel of ``reading``."""

    def __init__(self, name, kind=0, deviations=DEVIATIONS, **values):
        self.settings = Settings(**{**PLAIN, **ALL_KINDS, **values})
        self.layout = layout = Layout(self.settings, 1)
        self.filter = make_filter(name, self.settings, layout)
        self.filter.add([Birth(1.0, POSE, np.diag(deviations**2), prior_sensors(self.settings, layout))])
        self.readings = np.zeros(1, READING)
        self.reading = self.readings[0]
        fields = {"x": 9.0, "y": 4.0, "height": 1.5, "arm_x": 0.3, "arm_y": 0.1, "arm_yaw": 0.2, "channel": 1}
        fields.update(calibration=layout.calibration[KINDS[kind].calibration[0]], biases=layout.biases)
        fields.update(speed_x=0.8, speed_y=-0.1, turn_rate=0.3, growth=1.0, shows_pattern=1)
        fields.update(kind=kind, bias_variance=layout.model.noises["bias_stddev"][kind] ** 2)
        for field, value in fields.items():
            self.reading[field] = value
        admit(self.filter.mixture, layout.model, self.reading)
        self.filter.mixture.latest["is_news"] = True
        self.filter.state().modes[0] = HEARD

    def residual(self, mean):
        return linearise(mean, self.reading, np.zeros(len(mean)))[0]

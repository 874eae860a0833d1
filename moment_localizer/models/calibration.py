"""What is known of the sensors, as a `Hypothesis` with zeros for its pose: from settings, file or filter."""

import math

import numpy as np

from moment_localizer.base.records import Calibration
from moment_localizer.base.settings import Settings
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import KINDS
from moment_localizer.models.measurements.reading import EXCESS, LOCAL, SLOT_SIZE, WANDERING
from moment_localizer.models.motions.increment import DELAY, VX
from moment_localizer.models.motions.odometry import OF_HEADING
from moment_localizer.models.noise import FIRST_COUNT
from moment_localizer.models.state import GAIT, MISPLACED, POSE, Hypothesis

_IMPLAUSIBLE = 8.0  # Prior deviations. So large a correction more likely makes up for a wrong pose or map.
_DAMAGED = 10.0  # Prior deviations, beyond which a saved value is passed over.
_LOOSENING, _LEAST_SHARE = 2.0, 0.2  # A saved deviation grows so, to this of the prior's: robots change.
_WIDEST_NOISE = 100.0  # The limit of the settings that give ``s``.


def prior_sensors(settings: Settings, layout: Layout, saved: Calibration | None = None) -> Hypothesis:
    """The priors of the settings, narrowed by a ``saved`` calibration where they are open to learning."""
    learned, noises = saved.settings if saved else {}, layout.model.noises
    mean, deviations = np.zeros(layout.size), np.zeros(layout.size)
    for name, entry in layout.calibration.items():
        is_open = settings.calibrate and (settings.state == "pose" or name not in OF_HEADING)
        prior = getattr(settings, name), getattr(settings, f"{name}_stddev") * is_open
        mean[entry], deviations[entry] = loosened(prior, (learned.get(name), learned.get(f"{name}_stddev")))
    deviations[layout.pattern] = settings.range_pattern_stddev * settings.calibrate
    scales = np.array([learned.get(f"{kind.name}_stddev", math.nan) for kind in KINDS], dtype=float)
    usable = noises["learns"] & (noises["least_stddev"] <= scales) & (scales <= _WIDEST_NOISE)
    variances, counts = np.where(usable, scales, noises["stddev"]) ** 2, np.full(len(KINDS), FIRST_COUNT)
    modes, faults = np.zeros(layout.slots + 1, np.int64), np.full(layout.slots, settings.range_fault_weight)
    sums, places = np.zeros(2), np.array([layout.place_variance])
    return Hypothesis(
        mean,
        np.diag(deviations**2),
        modes,
        variances,
        counts,
        faults,
        0.0 * faults,
        sums,
        places,
        np.zeros(2),
    )


def loosened(prior: tuple[float, float], saved: tuple[float | None, float | None]) -> tuple[float, float]:
    """A saved mean and deviation, made wider since things change between runs; or else the prior's."""
    (centre, width), (mean, deviation) = prior, saved
    if mean is None or deviation is None or not (abs(mean - centre) <= _DAMAGED * width and deviation >= 0.0):
        return prior
    return mean, min(max(_LOOSENING * deviation, _LEAST_SHARE * width), width)


def without_pose(state: Hypothesis, layout: Layout) -> Hypothesis:
    """What a hypothesis has learned that would hold at another pose, with all slots, heard or not."""
    kept, model, missing = Hypothesis(*map(np.copy, state)), layout.model, (0, layout.size - len(state.mean))
    if missing[1]:
        kept = kept._replace(mean=np.pad(kept.mean, missing), covariance=np.pad(kept.covariance, missing))
    passing = [slice(layout.biases + place, None, SLOT_SIZE) for place in (WANDERING, LOCAL, EXCESS)]
    for lost in slice(POSE), slice(VX, model.kinematic), slice(model.yaw_sums, layout.biases), *passing:
        kept.mean[lost] = kept.covariance[:, lost] = kept.covariance[lost] = 0.0
    kept.yaw_variances[:] = kept.corrections[:] = kept.blocked_for[:] = 0.0
    kept.modes[:] &= MISPLACED
    kept.modes[GAIT] = 0
    kept.fault_probabilities[:] = model.fault_probability
    return kept


def without_pattern(sensors: Hypothesis, layout: Layout) -> Hypothesis:
    """The sensors for a robot that may face any way: their error by bearing is one more white noise."""
    mean = sensors.mean.copy()
    mean[layout.pattern] = 0.0
    return sensors._replace(
        mean=mean, noise_variances=sensors.noise_variances + 0.5 * np.square(sensors.mean - mean).sum()
    )


def with_motion_of(sensors: Hypothesis, other: Hypothesis, layout: Layout) -> Hypothesis:
    """The sensors' calibration from ``sensors``, and all that goes with the heading from ``other``."""
    motion = np.arange(len(sensors.mean)) <= DELAY
    motion[layout.pattern] = True
    covariance = np.outer(motion, motion) * other.covariance + np.outer(~motion, ~motion) * sensors.covariance
    return sensors._replace(mean=np.where(motion, other.mean, sensors.mean), covariance=covariance)


def implausible_entry(mean: np.ndarray, prior: Hypothesis, layout: Layout) -> str:
    """The name of the calibration with the largest z-score against its prior, if that is implausible."""
    squares = (
        (mean - prior.mean[: len(mean)]) ** 2 / (prior.covariance.diagonal()[: len(mean)] + 1e-12)
    ).tolist()
    square, name = max([(squares[entry], name) for name, entry in layout.calibration.items()])
    return name if square > _IMPLAUSIBLE**2 else ""


def as_settings(sensors: Hypothesis, layout: Layout) -> dict[str, float]:
    """The calibration under the names of the settings that give its priors."""
    values = {f"{k.name}_stddev": math.sqrt(sensors.noise_variances[KINDS.index(k)]) for k in layout.kinds}
    for name, entry in layout.calibration.items():
        values[name], values[f"{name}_stddev"] = marginal(sensors, entry)
    return values


def marginal(state: Hypothesis, entry: int) -> tuple[float, float]:
    """The mean and the deviation of one entry."""
    return float(state.mean[entry]), math.sqrt(abs(state.covariance[entry, entry]))

"""What is known of the sensors, apart from the pose: from the settings, a saved state or a filter."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from moment_localizer.base.records import Calibration
from moment_localizer.base.settings import Settings
from moment_localizer.models.noise import (
    FAULT_WEIGHTS,
    FIRST_COUNT,
    NOISE_COUNT,
    NOISE_VARIANCE,
    PROBED,
)
from moment_localizer.models.state import BIASES, CALIBRATED, DISTANCE, DRIFT, PROBES

_MOST_STRAIN = 8.0  # prior deviations


class Sensors(NamedTuple):
    """A state's (D,) mean and (D, D) covariance, with zeros for the pose, and a noise row."""

    mean: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray


def prior_sensors(settings: Settings, slots: int, saved: Calibration | None = None) -> Sensors:
    """The priors of the settings, narrowed by a ``saved`` calibration where they are open to learning."""
    learned = saved.settings if saved else {}
    mean, deviations = np.zeros(BIASES + 2 * slots), np.zeros(BIASES + 2 * slots)
    for entry, name in enumerate(CALIBRATED, DRIFT):
        is_open = settings.calibrate and (settings.state == "pose" or entry >= DISTANCE)
        prior = getattr(settings, name), getattr(settings, f"{name}_stddev") if is_open else 0.0
        mean[entry], deviations[entry] = _loosened(prior, (learned.get(name), learned.get(f"{name}_stddev")))
    stddev = learned.get("range_stddev", math.nan)
    if not (settings.learn_range_stddev and settings.min_range_stddev <= stddev <= 100.0):
        stddev = settings.range_stddev
    deviations[BIASES::2] = settings.landmark_bias_stddev if settings.calibrate else 0.0
    deviations[BIASES + 1 :: 2] = settings.wandering_bias_ratio * stddev
    noise = np.zeros(FAULT_WEIGHTS + slots)
    noise[NOISE_VARIANCE], noise[NOISE_COUNT] = stddev**2, FIRST_COUNT
    noise[FAULT_WEIGHTS:] = settings.range_fault_weight
    return Sensors(mean, np.diag(deviations**2), noise)


def prior_bias(settings: Settings, landmark: str, saved: Calibration | None) -> tuple[float, float]:
    """Mean and deviation of a landmark's constant bias before it is heard."""
    prior = 0.0, settings.landmark_bias_stddev if settings.calibrate else 0.0
    return _loosened(prior, saved.biases.get(landmark, (None, None)) if saved else (None, None))


def _loosened(prior: tuple[float, float], saved: tuple[float | None, float | None]) -> tuple[float, float]:
    """A saved mean with a wider deviation, since things change between runs; the prior if it is unusable."""
    mean, deviation = saved
    if (
        mean is None
        or deviation is None
        or not (abs(mean - prior[0]) <= 10.0 * prior[1] and deviation >= 0.0)
    ):
        return prior
    return mean, min(max(2.0 * deviation, 0.2 * prior[1]), prior[1])


def without_pose(mean: np.ndarray, covariance: np.ndarray, noise: np.ndarray, prior: Sensors) -> Sensors:
    """What a hypothesis has learned that would hold at another pose: not its faults or wandering biases."""
    kept = Sensors(mean.copy(), covariance.copy(), prior.noise.copy())
    kept.noise[:PROBED], growth = noise[:PROBED], noise[NOISE_VARIANCE] / prior.noise[NOISE_VARIANCE]
    for entries in slice(DRIFT), slice(PROBES, BIASES), slice(BIASES + 1, None, 2):
        kept.mean[entries] = kept.covariance[:, entries] = 0.0
        kept.covariance[entries] = growth * prior.covariance[entries]
    return kept


def with_motion_of(sensors: Sensors, other: Sensors) -> Sensors:
    """The ranges' calibration from ``sensors``, and the odometry's from ``other``."""
    motion = np.arange(len(sensors.mean)) <= DISTANCE
    covariance = np.outer(motion, motion) * other.covariance + np.outer(~motion, ~motion) * sensors.covariance
    return Sensors(np.where(motion, other.mean, sensors.mean), covariance, sensors.noise)


def strained_entry(mean: np.ndarray, prior: Sensors) -> str:
    """The name of the calibration in a state's ``mean`` that lies furthest beyond its prior, if any.

    So large a correction more likely makes up for a wrong pose, map or unit.
    """
    squares = ((mean - prior.mean) ** 2 / (prior.covariance.diagonal() + 1e-12))[DRIFT:PROBES].tolist()
    return CALIBRATED[squares.index(worst)] if (worst := max(squares)) > _MOST_STRAIN**2 else ""


def describe(sensors: Sensors, slots: Mapping[str, int], yaw_noise_factor: float) -> Calibration:
    """The calibration under the names of the settings and of the landmarks in ``slots``."""
    mean, deviations = sensors.mean.tolist(), np.sqrt(np.abs(np.diag(sensors.covariance))).tolist()
    values = {"range_stddev": math.sqrt(sensors.noise[NOISE_VARIANCE]), "yaw_noise_factor": yaw_noise_factor}
    for entry, name in enumerate(CALIBRATED, DRIFT):
        values[name], values[f"{name}_stddev"] = mean[entry], deviations[entry]
    biases = {name: (mean[BIASES + 2 * slot], deviations[BIASES + 2 * slot]) for name, slot in slots.items()}
    return Calibration(values, biases)

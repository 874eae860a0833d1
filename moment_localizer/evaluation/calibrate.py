"""Learn a robot's settings from one drive, with no truth.

The evidence of a drive is the probability that the filter gave each range before it saw it. The noise
settings that maximise it are sought on the first two thirds of the drive, with the EKF, which has the same
models and costs least. The scales, offsets and delay come from the smoother, since a filter puts some
of the paths that it has not yet found blocked down to a scale.

No model is quite right, and the very peak of the evidence bends the noise to fit what the model lacks. So
each setting is taken back part of the way, as long as most of the gain is kept. The last third of the drive,
replayed from scratch by the moment filter, decides whether the result is better than the settings given.
The ranges can hardly judge what was learned of the bearings, so that is kept in any case.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Range, Status
from moment_localizer.base.settings import DECLARATIONS, Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.run import Run
from moment_localizer.evaluation.smooth import SMOOTH, smooth
from moment_localizer.logs.log import Log

_NOISES = (
    *("position_noise_per_metre", "position_noise_per_second"),
    *("yaw_noise_per_metre", "yaw_noise_per_radian", "yaw_noise_per_second"),
    *("wandering_bias_ratio", "wandering_bias_time"),
)
_SENSORS = (
    "range_scale",
    "range_offset",
    "gyro_drift",
    "turn_scale",
    "distance_scale",
    "bearing_offset",
    "range_delay",
)

_FITTED_SHARE = 2 / 3
_MOST_RANGES = 15_000  # In either part.
_LEAST_RANGES = 150
_SEARCH_RUNS = 50
_PRIOR = 1.0  # Deviation of the logarithm of each noise setting.
_SHARES = (0.25, 0.4, 0.5, 0.6, 0.75)  # Of the way to the peak.
_KEPT_GAIN = 0.75
_SLACK = 1.5  # A learned deviation is widened by this factor, as the next drive may differ,
_NARROWEST = 0.05  # and is at least this share of the one given.
_BLOCKS = 10
_DECISIVE = 2.0  # Standard errors.

RUNS = _SEARCH_RUNS + len(_SHARES) + 7
"""The most replays that `calibrate` makes."""


class Gain(NamedTuple):
    """The rise of the log evidence per range, with its standard error over blocks of the drive."""

    mean: float
    error: float

    @property
    def decisive(self) -> bool:
        return self.mean > _DECISIVE * self.error


class Calibrated(NamedTuple):
    """The settings to change, and how they fared on the ranges that were held out.

    Attributes:
        values: Only those of the bearings, if all else that was learned did worse.
    """

    values: dict[str, float]
    gain: Gain
    fitted: int
    held_out: int


def calibrate(log: Log, settings: Settings, progress: Callable[[], object] | None = None) -> Calibrated:
    """Learn from ``log``, starting at ``settings``. ``progress`` is called after each replay."""

    def run(part: Log, chosen: Settings, filter: str) -> Run:
        result = smooth(part, chosen) if filter == SMOOTH else replay(part, chosen, filter)
        if progress:
            progress()
        return result

    fit, held_out = _split(log)
    settings = settings.updated({"use_bearings": settings.use_bearings and bool(fit.bearings)})
    given = run(fit, settings, "moment")
    _require_tracking(given)
    sensors = _sensors(run(fit, settings, SMOOTH), settings) | _levels(given, settings)
    noises = _fit_noises(lambda values: run(fit, settings.updated(values), "ekf"), settings, sensors)
    everything = sensors | noises | _levels(run(fit, settings.updated(noises), "moment"), settings)

    names = ("initial_pose.x", "initial_pose.y", "initial_pose.yaw")
    start = settings.updated(
        dict(zip(names, given.track.poses[-1].tolist(), strict=True), set_initial_pose=True)
    )
    before, modest, bold = (run(held_out, start.updated(v), "moment") for v in ({}, sensors, everything))
    counts = len(given.residuals), len(before.residuals)
    if _gain(modest, bold).decisive and _gain(before, bold).decisive:
        return Calibrated(everything, _gain(before, bold), *counts)
    gain = _gain(before, modest)
    kept = {name: value for name, value in sensors.items() if gain.mean > 0.0 or name.startswith("bearing_")}
    return Calibrated(kept, gain, *counts)


def _split(log: Log) -> tuple[Log, Log]:
    places = [place for place, record in enumerate(log.records) if isinstance(record, Range)]
    if len(places) < _LEAST_RANGES:
        raise InputError(f"{len(places)} ranges are too few to learn from: record {_LEAST_RANGES} or more")
    fitted = min(int(_FITTED_SHARE * len(places)), _MOST_RANGES)
    cut, end = places[fitted], places[min(fitted + _MOST_RANGES, len(places) - 1)]
    fit, held_out = (
        dataclasses.replace(log, records=r, truth=None)
        for r in (log.records[:cut], log.records[cut : end + 1])
    )
    return fit, held_out


def _require_tracking(run: Run) -> None:
    if len(run.residuals) < _LEAST_RANGES / 2 or np.mean(run.track.status == Status.TRACKING.value) < 0.2:
        raise InputError(
            "the robot is hardly ever tracked in the first part of the drive, so nothing can be learned from "
            "it: give --start or drive further, and see what 'moment-localizer replay' reports"
        )


def _levels(run: Run, settings: Settings) -> dict[str, float]:
    """Those of the noises that the filter learns by itself."""
    assert run.calibration is not None
    adapting = {"range_stddev": settings.learn_range_stddev, "yaw_noise_factor": settings.learn_yaw_noise}
    adapting["bearing_stddev"] = settings.use_bearings
    return {name: _allowed(name, run.calibration.settings[name]) for name, on in adapting.items() if on}


def _sensors(run: Run, settings: Settings) -> dict[str, float]:
    """What ``run`` learned, as priors.

    A mean that moved by ``d``, and has the deviation ``s``, keeps the share ``1 - s^2 / d^2`` of that move,
    so that one which the drive cannot tell stays as it was. The gyro's deviation stays too: it drifts anew
    each time it is switched on.
    """
    assert run.calibration is not None
    learned, values = run.calibration.settings, {}
    for name in _SENSORS:
        mean, prior = getattr(settings, name), getattr(settings, f"{name}_stddev")
        if settings.calibrate and prior and name in learned:
            move, stddev = learned[name] - mean, learned[f"{name}_stddev"]
            values[name] = mean + (move - stddev**2 / move if abs(move) > stddev else 0.0)
            if name != "gyro_drift":
                values[f"{name}_stddev"] = min(max(_SLACK * stddev, _NARROWEST * prior), prior)
    return {name: _allowed(name, value) for name, value in values.items()}


def _fit_noises(
    run: Callable[[Mapping[str, float]], Run], settings: Settings, sensors: Mapping[str, float]
) -> dict[str, float]:
    """Search over the logarithms of the noise settings. One that is 0 is meant to be off, and stays so."""
    names = [name for name in _NOISES if getattr(settings, name)]
    names += ["range_stddev"] * (not settings.learn_range_stddev)
    start = {name: value for name, value in sensors.items() if name == "range_stddev"}

    def values(logs: np.ndarray) -> dict[str, float]:
        factors = np.exp(np.clip(logs, -5.0, 5.0))
        return {
            n: _allowed(n, getattr(settings, n) * f) for n, f in zip(names, factors.tolist(), strict=True)
        }

    def loss(logs: np.ndarray) -> float:
        evidence = _evidence(run({**start, **values(logs)}))
        return (
            -count * float(np.mean(list(evidence.values()) or [-1e3])) + 0.5 * float(logs @ logs) / _PRIOR**2
        )

    if not names:
        return {}
    origin = _evidence(run(start))
    count, worst = len(origin), -sum(origin.values())
    options = {"rhobeg": 0.7, "tol": 0.05, "maxiter": _SEARCH_RUNS}
    peak = minimize(loss, np.zeros(len(names)), method="COBYLA", options=options)
    enough = worst - _KEPT_GAIN * (worst - peak.fun)
    return values(next((share for share in _SHARES if loss(share * peak.x) <= enough), 1.0) * peak.x)


def _evidence(run: Run) -> dict[tuple[float, str], float]:
    return {(r.t, r.landmark): r.log_evidence for r in run.residuals if math.isfinite(r.log_evidence)}


def _gain(old: Run, new: Run) -> Gain:
    """Compared on the ranges that both runs fused."""
    before, after = _evidence(old), _evidence(new)
    rises = np.array([after[key] - value for key, value in before.items() if key in after])
    if len(rises) < 2 * _BLOCKS:
        raise InputError("too few ranges in the last third of the drive can be used: record a longer drive")
    means = [block.mean() for block in np.array_split(rises, _BLOCKS)]
    return Gain(float(rises.mean()), float(np.std(means, ddof=1)) / math.sqrt(_BLOCKS))


def _allowed(name: str, value: float) -> float:
    """``value`` to three digits, within the setting's limits."""
    entry = DECLARATIONS[name]
    return float(np.clip(float(f"{value:.3g}"), entry.low, entry.high))

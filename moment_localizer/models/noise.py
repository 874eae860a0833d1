"""The noise of a range: a sound reading follows a law of scale ``s``, and a fault follows Cauchy's.

Every law is a sum of normal parts, so that the calibration's uncertainty can be added to each part's
variance. Nothing is ever gated: a filter that has drifted would reject the very ranges that can save it.

A hypothesis keeps its own *noise row*: ``s^2``, the number of readings behind it, the prior variances of the
two sums of yaw noise, and for each slot
the probability ``b`` that a reading of that landmark is a fault.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import jit
from moment_localizer.base.settings import Settings

NOISE_VARIANCE, NOISE_COUNT, PROBED, FAULT_WEIGHTS = 0, 1, 2, 4
FIRST_COUNT, _LAST_COUNT = 5.0, 200.0

# Cauchy's tail covers a wrong echo of any length. A narrower scale would pass honest errors off as faults.
_FAULT_SCALE, _LEAST_FAULT_SCALE = 10.0, 5.0  # in units of s, and in metres
_GUMBEL_SCALE = math.sqrt(6.0) / math.pi
# The maximum-likelihood fit to the Gumbel law with mode 0 and deviation 1.
_GUMBEL_PARTS = (
    (0.2701, -0.4061, 0.419),
    (0.4556, 0.3329, 0.5753),
    (0.2355, 1.3011, 0.846),
    (0.0388, 2.6219, 1.3943),
)


class RangeModel(NamedTuple):
    """The settings of the range model, as kernels take them.

    Attributes:
        parts: (P, 3) weight, mean and deviation of the law's normal parts, in units of ``s``.
        gumbel: The parts stand for a Gumbel law of fixed scale, which is used itself where nothing is added.
        learn: ``s`` is being learned.
        learn_yaw: So is the odometry's yaw noise, from the ranges.
        correlated: A landmark's errors are taken to persist from one reading to the next.
    """

    parts: np.ndarray
    gumbel: bool
    learn: bool
    learn_yaw: bool
    least_variance: float
    fault_weight: float
    wander_ratio: float
    wander_time: float
    correlated: bool


class Verdict(NamedTuple):
    """Posterior averages over one update, with ``l`` the likelihood of the residual.

    Attributes:
        evidence: The prior mean of ``l``.
        curvature: The mean of ``l'' / l``.
        fault: The probability that the reading was a fault.
        excess: The mean of (noise / its part's deviation)^2, counting 1 for a fault.
    """

    evidence: float
    curvature: float
    fault: float
    excess: float


def range_model(settings: Settings) -> RangeModel:
    """The model that the settings describe."""
    return RangeModel(
        parts=_parts(settings),
        gumbel=settings.range_noise == "gumbel" and not settings.learn_range_stddev,
        learn=settings.learn_range_stddev,
        learn_yaw=settings.learn_yaw_noise and settings.state == "pose",
        least_variance=min(settings.min_range_stddev, settings.range_stddev) ** 2,
        fault_weight=settings.range_fault_weight,
        wander_ratio=settings.wandering_bias_ratio,
        wander_time=settings.wandering_bias_time,
        correlated=settings.wandering_bias_ratio > 0.0,
    )


def _parts(settings: Settings) -> np.ndarray:
    if settings.range_noise == "student":
        # Student's law is a normal one whose precision is gamma distributed; this is a rule in log precision.
        half = 0.5 * settings.student_degrees
        logs = np.linspace(-4.5, 1.5, 6) / math.sqrt(half)
        deviations = np.sqrt((1.0 - 1.0 / half) * np.exp(-logs))
        parts = np.column_stack([np.exp(half * (logs - np.exp(logs) + 1.0)), np.zeros(6), deviations])
    else:
        laws = {
            "robust": (0.91, 0.0, 1.0, 0.09, 0.0, 3.0),
            "gaussian": (1.0, 0.0, 1.0),
            "gumbel": _GUMBEL_PARTS,
            "mixture": settings.range_mixture,
        }
        parts = np.array(laws[settings.range_noise]).reshape(-1, 3)
    parts[:, 0] /= parts[:, 0].sum()
    return parts


@jit
def weigh(
    model: RangeModel,
    stddev: float,
    fault_weight: float,
    added_variance: float,
    residuals: np.ndarray,
    masses: np.ndarray,
    posterior: np.ndarray,
    scored: np.ndarray,
) -> Verdict:
    """Multiply ``masses`` by the likelihood ``l`` of the ``residuals``, all (N,).

    ``posterior`` receives ``mass l``, and ``scored`` receives that times the score ``g = -l' / l``.
    """
    parts, first = model.parts, 0
    evidence = curvature = fault = excess = 0.0
    posterior.fill(0.0)
    scored.fill(0.0)
    if model.gumbel and added_variance == 0.0:
        rate, first = 1.0 / (_GUMBEL_SCALE * stddev), len(parts)
        for n in range(len(masses)):
            z = rate * residuals[n]
            posterior[n] = (1.0 - fault_weight) * rate * masses[n] * exp(-z - exp(-z))
            evidence += posterior[n]
    for part in range(first, len(parts)):
        centre, own = stddev * parts[part, 1], (stddev * parts[part, 2]) ** 2
        precision, total, squares = 1.0 / (own + added_variance), 0.0, 0.0
        peak = (1.0 - fault_weight) * parts[part, 0] * math.sqrt(precision / (2.0 * math.pi))
        for n in range(len(masses)):
            error = residuals[n] - centre
            score = precision * error
            mass = peak * masses[n] * exp(-0.5 * score * error)
            posterior[n] += mass
            scored[n] += mass * score
            total += mass
            squares += mass * score * score
        evidence += total
        curvature += squares - precision * total
        excess += total + own * (squares - precision * total)
    if fault_weight > 0.0:
        # With any less than twice the added variance, its curvature could make a covariance negative.
        square = max(_LEAST_FAULT_SCALE, _FAULT_SCALE * stddev) ** 2 + 2.0 * added_variance
        peak = fault_weight * math.sqrt(square) / math.pi
        for n in range(len(masses)):
            reciprocal = 1.0 / (square + residuals[n] * residuals[n])
            mass, score = peak * masses[n] * reciprocal, 2.0 * residuals[n] * reciprocal
            posterior[n] += mass
            scored[n] += mass * score
            fault += mass
            curvature += 2.0 * mass * (score * score - reciprocal)
        evidence, excess = evidence + fault, excess + fault
    return Verdict(evidence, curvature / evidence, fault / evidence, excess / evidence)


@jit
def learn(model: RangeModel, noise: np.ndarray, slot: int, verdict: Verdict) -> None:
    """Move ``b`` a tenth of the way to the verdict, and ``s^2`` by online expectation-maximisation."""
    if model.fault_weight > 0.0:
        weight = 0.9 * noise[FAULT_WEIGHTS + slot] + 0.1 * verdict.fault
        noise[FAULT_WEIGHTS + slot] = min(max(weight, model.fault_weight), 0.99)
    if model.learn:
        factor = 1.0 + (min(verdict.excess, 25.0) - 1.0) / noise[NOISE_COUNT]
        noise[NOISE_VARIANCE] = max(noise[NOISE_VARIANCE] * factor, model.least_variance)
        noise[NOISE_COUNT] = min(noise[NOISE_COUNT] + 1.0, _LAST_COUNT)

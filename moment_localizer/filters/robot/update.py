"""Bayes' rule for one hypothesis whose pose density is weighted points: grid nodes or particles.

At point ``n`` the residual is taken with that point's own calibration, and ``h' P h`` is added to the noise.
With score ``g_n = -l' / l``, its calibration moves by ``P h g_n``, and ``P`` by ``P h h' P (l'' / l -
g_n^2)``.
"""

import math
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.models.noise import (
    FAULT_WEIGHTS,
    NOISE_VARIANCE,
    RangeModel,
    Verdict,
    learn,
    weigh,
)
from moment_localizer.models.odometry import CREEP
from moment_localizer.models.ranging import (
    DRIVEN,
    SLOT,
    VARIANCE,
    WAITED,
    calibration_terms,
    residuals_at,
    residuals_on_tangent,
    tangent,
)
from moment_localizer.models.state import change_to_points, revise


class Expectation(NamedTuple):
    """A reading as one hypothesis expects it.

    Attributes:
        residual: At the mean; ``slope`` (3,) is that of the expected range along the pose.
        stddev: The scale ``s`` of this reading's noise.
        slopes: With ``along`` and ``variance``, the `calibration_terms`.
        spread: The variance of the expected range that comes from the pose, to first order.
    """

    residual: float
    slope: np.ndarray
    stddev: float
    fault_weight: float
    slopes: np.ndarray
    along: np.ndarray
    variance: float
    spread: float


@jit
def expect(mean: np.ndarray, covariance: np.ndarray, noise: np.ndarray, reading: np.ndarray) -> Expectation:
    """All that an update needs and that is the same at every point."""
    _, residual, gradient = tangent(mean, reading)
    slopes, along, variance = calibration_terms(covariance, gradient)
    slope, spread = gradient[:3], 0.0
    for a in range(3):
        slope[a] += along[a]
        for b in range(a + 1):
            spread += (1.0 if a == b else 2.0) * slope[a] * covariance[a, b] * slope[b]
    stddev, fault_weight = (
        math.sqrt(max(noise[NOISE_VARIANCE], reading[VARIANCE])),
        noise[FAULT_WEIGHTS + int(reading[SLOT])],
    )
    return Expectation(residual, slope, stddev, fault_weight, slopes, along, variance, spread)


@jit
def residuals_for(
    model: RangeModel, points: np.ndarray, mean: np.ndarray, expected: Expectation, reading: np.ndarray
) -> np.ndarray:
    """(N,) the residuals at ``points``; along the tangent if a parked robot has read this landmark before.

    The bend of the range across the belief was news the first time. The bias that has taken it up is linear
    in the pose and cannot remember it, so it would count as news again at every reading.
    """
    if model.correlated and reading[DRIVEN] < CREEP * reading[WAITED]:
        return residuals_on_tangent(points, mean, expected.residual, expected.slope)
    return residuals_at(points, mean, expected.along, reading)


@jit
def assess(
    model: RangeModel,
    mean: np.ndarray,
    covariance: np.ndarray,
    expected: Expectation,
    reading: np.ndarray,
    blur: float,
    points: np.ndarray,
    masses: np.ndarray,
    posterior: np.ndarray,
) -> tuple[Verdict, np.ndarray]:
    """Write the ``posterior`` masses of (3, N) ``points``; return the verdict and the change for `conclude`.

    ``blur`` is variance added to the noise, for points too sparse to resolve it.
    """
    residuals, scored = residuals_for(model, points, mean, expected, reading), np.empty(len(masses))
    added = expected.variance + blur
    verdict = weigh(
        model, expected.stddev, expected.fault_weight, added, residuals, masses, posterior, scored
    )
    change = change_to_points(mean, covariance, points, posterior, scored)
    change[3, 3] += verdict.curvature
    return verdict, change


@jit
def conclude(
    model: RangeModel,
    mean: np.ndarray,
    covariance: np.ndarray,
    noise: np.ndarray,
    expected: Expectation,
    reading: np.ndarray,
    verdict: Verdict,
    change: np.ndarray,
    finding: np.ndarray,
) -> None:
    """Revise the state and the noise row, and write the (4,) ``finding`` that `reweigh` takes."""
    revise(mean, covariance, expected.slopes, change)
    learn(model, noise, int(reading[SLOT]), verdict)
    finding[0], finding[1] = (
        expected.residual,
        math.sqrt(expected.spread + expected.variance + expected.stddev**2),
    )
    finding[2], finding[3] = verdict.fault, verdict.evidence


@jit
def normalise(posterior: np.ndarray, evidence: float, masses: np.ndarray) -> None:
    """Write ``posterior / evidence`` to ``masses``, with a floor that keeps slow subnormal numbers away."""
    for n in range(len(masses)):
        masses[n] = posterior[n] / evidence + 1e-100

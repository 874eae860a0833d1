"""A reading's noise: a sound one follows its sensor's law, of scale ``s``, and a fault follows Cauchy's.

Every law is a sum of normal parts, so that the calibration's uncertainty can be added to each part's
variance. Nothing is ever gated: a filter that has drifted would reject the very readings that can save it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.elementary import exp
from moment_localizer.base.jit import inner, jit
from moment_localizer.base.settings import Settings
from moment_localizer.models.state import Hypothesis

FIRST_COUNT, _LAST_COUNT = 3.0, 200.0  # Readings that ``s`` rests on: at first, and at most, as sites vary.
_MOST_EXCESS = 25.0  # Squared deviations. One reading must not widen ``s`` by more.
_FAULT_WIDTH = 10.0  # Times ``s``. Narrower faults would pass honest errors off as faults.
_FAULT_RATE, _MOST_FAULTS = 0.1, 0.99  # A fault lasts for some ten readings, and may always end.
_GUMBEL_SCALE = math.sqrt(6.0) / math.pi
_LAWS = {
    "robust": (0.91, 0.0, 1.0, 0.09, 0.0, 3.0),
    "gaussian": (1.0, 0.0, 1.0),
    # The maximum-likelihood fit to the Gumbel law with mode 0 and deviation 1.
    "gumbel": (0.2701, -0.4061, 0.419, 0.4556, 0.3329, 0.5753, 0.2355, 1.3011, 0.846, 0.0388, 2.6219, 1.3943),
}


class SensorNoise(NamedTuple):
    """A sensor's noise, in its own unit. ``s`` starts from ``stddev``, and it ``learns`` or stays.

    Attributes:
        is_gumbel: Gumbel's law itself is used wherever no variance is added.
        fault_scale: The least scale of a fault.
        bias_stddev: Of each channel's constant bias; ``antenna_stddev`` adds to it on some sites.
        local_stddev: Of its local error, where learning starts from.
        can_block: Its paths may be blocked, and read long.
        is_relative: Its errors grow with the deviation that a reading states, and not with a distance.
    """

    law: str
    stddev: float
    least_stddev: float
    learns: bool
    is_gumbel: bool
    fault_scale: float
    bias_stddev: float
    local_stddev: float
    antenna_stddev: float = 0.0
    can_block: bool = False
    is_relative: bool = False


NOISE = np.dtype(list(SensorNoise.__annotations__.items())[1:], align=True)
PART = np.dtype([("weight", float), ("mean", float), ("stddev", float)])  # In units of ``s``.


class Likelihood(NamedTuple):
    """Averages over one update, with ``l`` the likelihood of the residual.

    Attributes:
        evidence: The prior mean of ``l``.
        curvature: The posterior mean of ``l'' / l``.
        fault: The probability that the reading was a fault.
        excess: The posterior mean of (noise / its part's deviation)^2, counting 1 for a fault.
    """

    evidence: float
    curvature: float
    fault: float
    excess: float


def parts_of(laws: list[str], settings: Settings) -> np.ndarray:
    """(K, P) the `PART`s of each law, filled up with parts of no weight."""
    # Student's law is a normal one whose precision is gamma distributed; this is a rule in log precision.
    half = 0.5 * settings.student_degrees
    logs = np.linspace(-4.5, 1.5, 6) / math.sqrt(half)
    deviations = np.sqrt((1.0 - 1.0 / half) * np.exp(-logs))
    student = np.exp(half * (logs - np.exp(logs) + 1.0)), 0.0 * logs, deviations
    known: dict[str, Any] = {**_LAWS, "student": np.transpose(student), "mixture": settings.range_mixture}
    tables = [np.array(known[law]).ravel().view(PART) for law in laws]
    parts = np.zeros((len(laws), max(map(len, tables))), PART)
    for row, table in zip(parts, tables, strict=True):
        row[: len(table)] = table
        row["weight"] /= row["weight"].sum()
    return parts


@inner
def fault_scale(noise: Any, stddev: float) -> float:
    """That of a fault's law, for one `NOISE` of this scale."""
    return max(noise.fault_scale, _FAULT_WIDTH * stddev)


@jit
def weigh(
    noise: Any,
    parts: np.ndarray,
    stddev: float,
    fault_probability: float,
    added_variance: float,
    residuals: np.ndarray,
    masses: np.ndarray,
    posterior: np.ndarray,
    scored: np.ndarray,
) -> Likelihood:
    """Multiply ``masses`` by the likelihood ``l`` of the ``residuals``, all (N,), under one `NOISE`.

    ``posterior`` receives ``mass l``, and ``scored`` receives that times the score ``g = -l' / l``.
    """
    is_exact = noise.is_gumbel and added_variance == 0.0
    evidence = curvature = fault = excess = 0.0
    posterior.fill(0.0)
    scored.fill(0.0)
    for n in range(len(masses) if is_exact else 0):
        rate = 1.0 / (_GUMBEL_SCALE * stddev)
        z = rate * residuals[n]
        posterior[n] = (1.0 - fault_probability) * rate * masses[n] * exp(-z - exp(-z))
        evidence += posterior[n]
    for part in parts:
        if is_exact or part.weight == 0.0:
            break
        centre, own = stddev * part.mean, (stddev * part.stddev) ** 2
        precision, total, squares = 1.0 / (own + added_variance), 0.0, 0.0
        peak = (1.0 - fault_probability) * part.weight * math.sqrt(precision / (2.0 * math.pi))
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
    # With any less than twice the added variance, a fault's curvature could make a covariance negative.
    square = fault_scale(noise, stddev) ** 2 + 2.0 * added_variance
    peak = fault_probability * math.sqrt(square) / math.pi
    for n in range(len(masses) if peak > 0.0 else 0):
        reciprocal = 1.0 / (square + residuals[n] * residuals[n])
        mass, score = peak * masses[n] * reciprocal, 2.0 * residuals[n] * reciprocal
        posterior[n] += mass
        scored[n] += mass * score
        fault += mass
        curvature += 2.0 * mass * (score * score - reciprocal)
    evidence += fault
    return Likelihood(evidence, curvature / evidence, fault / evidence, (excess + fault) / evidence)


@jit
def learn(
    state: Hypothesis, noise: Any, least_faults: float, kind: int, slot: int, found: Likelihood, news: float
) -> None:
    """Follow a slot's share of faults, and a sensor's ``s^2`` by online expectation-maximisation.

    A reading counts for ``news``, which is less where the belief is wide and the noise does not show.
    """
    share = (1.0 - _FAULT_RATE) * state.fault_probabilities[slot] + _FAULT_RATE * found.fault
    state.fault_probabilities[slot] = min(max(share, least_faults), _MOST_FAULTS)
    if noise.learns:
        factor = 1.0 + (min(found.excess, _MOST_EXCESS) - 1.0) / state.noise_counts[kind]
        state.noise_variances[kind] = max(state.noise_variances[kind] * factor, noise.least_stddev**2)
        state.noise_counts[kind] = min(state.noise_counts[kind] + news, _LAST_COUNT)

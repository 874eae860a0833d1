"""Three scalar densities, fitted at order 4 from power moments alone and with logarithmic moments too.

The paper compares the fits only in figures. Its third example is printed with exponents that give mass 4;
the form here is the one that yields its printed ``q``.
"""

import numpy as np
from scipy.stats import genlogistic, laplace, norm

from moment_localizer.moments.logarithmic import RationalSurrogate, fit_rational
from moment_localizer.studies.record import Record
from moment_localizer.studies.scalar_fits import Example, TrueDensity, plain_coefficients, worst_gap

SOURCE = "Wu and Lindquist, A Non-Gaussian Bayesian Filter Using Power and Generalized Logarithmic Moments"
RUNS = None

_EXAMPLES = [
    Example([(0.5, norm(2)), (0.5, norm(-2))], 0, 5),
    Example([(0.4, genlogistic(2, 2)), (0.6, genlogistic(3, -2))], 0.9, 5.86),
    Example([(0.3, laplace(1, 0.5)), (0.7, laplace(-1, 0.5))], -0.4, 1.5),
]
_DISTANCES = [(0.0569, 0.0355, 0.003), (0.0550, 0.0301, 0.003), (0.0615, 0.0185, 0.002)]
"""Expected without and with logarithmic moments, and the tolerance."""
_UNMATCHED_SHARE = [(0.71, 0.05), (0.31, 0.05)]
_PRINTED_Q = [1.01, 0.325, -0.169, -0.0754, 0.0552]
_EXPECTED_P = [1, -0.7562, 0.4616, 0.1482, 0.0649]
_EXPECTED_Q = [1.5228, -0.1788, -1.3106, 0.0152, 0.6401]


def run(record: Record) -> None:
    for index in record.each(range(len(_EXAMPLES))):
        name, target = f"example {index + 1}", TrueDensity(_EXAMPLES[index], nodes=12_001)
        fits = {"power moments": target.fit(), "log moments": (rational := _fit_with_logs(target))}
        for (kind, density), expected, peaks in zip(fits.items(), _DISTANCES[index], (1, 2), strict=False):
            distance = target.kolmogorov_distance(density)
            record.add(f"{name}: {kind}: Kolmogorov distance", distance, None, expected, _DISTANCES[index][2])
            record.add(f"{name}: {kind}: power residual", np.abs(density.unmatched).max(), 0, 0, 1e-5)
            if index == 2:
                rises = np.diff(density.logpdf(target.x)) > 0
                record.add(f"{name}: {kind}: peaks", np.sum(rises[:-1] & ~rises[1:]), peaks, peaks, 0)
        if index < 2:
            example = target.example
            weights = norm(example.centre, example.scale).pdf(target.x) * target.x**4
            share = 1 - weights @ rational.logpdf(target.x) / (weights @ target.logpdf(target.x))
            record.add(f"{name}: unmatched share of the top log moment", share, 0, *_UNMATCHED_SHARE[index])
        else:
            record.add(f"{name}: log residual", np.abs(rational.unmatched_log).max(), 0, 0, 1e-6)
            q = plain_coefficients(fits["power moments"], fits["power moments"].coefficients)
            record.add(f"{name}: relative gap to the printed q", worst_gap(q, _PRINTED_Q), 0, 0, 0.01)
            both = [
                plain_coefficients(rational, part) for part in (rational.numerator, rational.coefficients)
            ]
            gap = np.abs(np.subtract(both, [_EXPECTED_P, _EXPECTED_Q])).max()
            record.add(f"{name}: gap to the expected P and Q", gap, None, 0, 0.002)
        record.add_curves(name, *target.curves(fits))


def _fit_with_logs(target: TrueDensity) -> RationalSurrogate:
    """The paper fixes ``P`` at ``x = 0``, not at the centre of the reference, and the fit depends on that."""
    example, scale = target.example, np.sqrt(target.covariance)
    deviation = scale[0, 0]
    u = (target.x - example.centre) / deviation
    return fit_rational(
        target.moments(target.values, example.centre),
        target.logpdf(target.x) + np.log(deviation),
        (u, np.gradient(u)),
        np.array([example.centre]),
        scale,
        example.scale / deviation,
        anchor=-example.centre / deviation,
    )

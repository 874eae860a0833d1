"""Seven scalar densities, each fitted from its power moments.

The paper calls its measure total variation, but it is the Kolmogorov distance. Example 7 asks for a fourth
moment that Student's t with four degrees of freedom does not have, so it is cut to [-30, 30].
"""

import numpy as np
from scipy.stats import laplace, norm, t

from moment_localizer.filters.entropy import entropy_bound
from moment_localizer.studies.record import Record
from moment_localizer.studies.scalar_fits import Example, TrueDensity, plain_coefficients, worst_gap

SOURCE = "Wu and Lindquist, Non-Gaussian Bayesian Filtering by Density Parametrization Using Power Moments"
RUNS = None

_TWO_PEAKS = [(0.3, norm(2)), (0.7, norm(-2))]
_EXAMPLES = [
    Example(_TWO_PEAKS, -0.8, 3, order=6),
    Example(_TWO_PEAKS, -0.8, 3, order=8),
    Example([(0.5, norm(2)), (0.5, laplace(-2))], 0, 5),
    Example([(0.7, laplace(1)), (0.3, laplace(-3))], -0.2, 7),
    Example([(0.4, laplace(0)), (0.4, laplace(5)), (0.1, laplace(-7)), (0.1, laplace(11))], 0.5, 20, order=8),
    Example(
        [(0.3, norm(2)), (0.3, norm(-1)), (0.1, norm(6)), (0.1, norm(-5)), (0.2, laplace(2))], 0.6, 10, 8
    ),
    Example([(0.4, t(4, 2)), (0.6, t(5, -2))], -0.4, 5, reference="cauchy", domain=(-30, 30)),
]
_DISTANCES = [  # Published, expected, tolerance.
    (0.0331, 0.0338, 0.001),
    (0.0208, 0.0210, 0.001),
    (0.0567, 0.0522, 0.001),
    (0.0744, 0.0793, 0.001),
    (0.053, 0.0417, 0.002),
    (0.096, 0.0454, 0.002),
    (0.032, 0.0246, 0.003),
]
_PRINTED_Q = [  # With the relative gap that is allowed. The last two do not solve their problems.
    ([1.25, 0.358, -0.0410, -0.0658, -0.0255, 3.02e-3, 2.30e-3], 0.01),
    ([1.96, 0.320, -0.864, -0.0888, 0.174, 8.43e-3, -0.0137, -2.46e-4, 3.81e-4], 0.01),
    ([0.9948, -0.1892, -0.2252, 0.0280, 0.0203], 0.01),
    ([0.5713, -0.2721, -0.0995, 0.0476, 0.0147], 0.01),
    ([0.170, 0.0969, 0.0755, -0.0335, -5.48e-4, 9.86e-4, -3.48e-5, -7.41e-6, 4.22e-7], 0.05),
    ([0.352, 0.0895, -0.122, -0.0664, 0.0375, 4.83e-3, -1.76e-3, -8.35e-5, 2.31e-5], None),
    ([0.7180, 0.043, -0.1424, -0.0028, 0.0114], None),
]


def run(record: Record) -> None:
    for index in record.each(range(len(_EXAMPLES))):
        name, target = f"example {index + 1}", TrueDensity(_EXAMPLES[index])
        density = target.fit()
        record.add(f"{name}: Kolmogorov distance", target.kolmogorov_distance(density), *_DISTANCES[index])
        record.add(f"{name}: moment residual", np.abs(density.unmatched).max(), 0, 0, 1e-8)
        printed, allowed = _PRINTED_Q[index]
        gap = worst_gap(plain_coefficients(density, density.coefficients), printed)
        record.add(f"{name}: relative gap to the printed q", gap, 0, 0 if allowed else None, allowed)
        if index == 0:
            record.add(f"{name}: entropy bound", entropy_bound(density, target), None, 0.423, 0.002)
            variation = np.abs(density.pdf(target.x) - target.values).sum() * target.spacing / 2
            record.add(f"{name}: total variation", variation, None, 0.129, 0.001)
        record.add_curves(name, *target.curves({f"order {target.example.order}": density}))

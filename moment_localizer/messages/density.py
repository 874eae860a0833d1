"""``moment_localizer_msgs/Density`` or ``SpatialDensity`` to a `Mixture` and back."""

from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.moments.density import Height, Mixture, Surrogate

_REFERENCES = ("gaussian", "cauchy")  # In the order of the constants in Surrogate.msg.


def component_fields(density: Mixture) -> list[dict[str, Any]]:
    """The fields of each ``Surrogate`` message of a ``Density``, with flat NumPy arrays for its arrays."""
    return [
        {
            "weight": float(weight),
            "mean": np.array(part.mean, dtype=float),
            "scale": np.array(part.scale, dtype=float).ravel(),
            "exponents": np.array(part.exponents, dtype=np.uint8).ravel(),
            "coefficients": np.array(part.coefficients, dtype=float),
            "power": int(part.power),
            "reference": _REFERENCES.index(part.reference),
            "reference_scale": float(part.reference_scale),
            "unmatched": np.array(part.unmatched, dtype=float),
        }
        for weight, part in zip(density.weights, density.components, strict=True)
    ]


def height_fields(density: Mixture) -> list[dict[str, Any]]:
    """Likewise for each ``Height`` message of a ``SpatialDensity``."""
    return [
        {"mean": float(mean), "slopes": np.array(slopes, dtype=float), "stddev": float(stddev)}
        for mean, slopes, stddev in density.heights
    ]


def density_from_message(message: Any) -> Mixture:
    """The posterior that a ``Density`` message describes, whether it came from rclpy or from a bag.

    The result has ``pdf(points)``, ``position_pdf(points)``, ``sample(n, rng)``, ``mean`` and ``covariance``.
    Of a ``SpatialDensity`` it also has ``heights``: for each component, the law of z given the other axes.
    Raises `InputError` if the message is empty or its arrays do not fit together.
    """
    dimension = int(message.dimension)
    try:
        weights = np.array([part.weight for part in message.components], dtype=float)
        if not (np.all(weights >= 0.0) and 0.0 < weights.sum() < np.inf):
            raise ValueError("it has no components of positive weight")
        components = [_surrogate(part, dimension) for part in message.components]
        heights = [_height(part, dimension) for part in getattr(message, "heights", ())]
        if len(heights) not in (0, len(components)):
            raise ValueError("it has not one height for each component")
    except (ValueError, IndexError) as error:
        raise InputError(
            f"the Density message cannot be used ({error}): pass it on as the localiser published it"
        ) from None
    return Mixture(weights / weights.sum(), components, 2 if dimension == 3 else None, heights)


def _height(part: Any, dimension: int) -> Height:
    slopes = np.array(part.slopes, dtype=float).reshape(dimension)
    if not (np.isfinite([part.mean, *slopes]).all() and 0.0 <= part.stddev < np.inf):
        raise ValueError("a height has a value that is not finite, or a negative deviation")
    return Height(float(part.mean), slopes, float(part.stddev))


def _surrogate(part: Any, dimension: int) -> Surrogate:
    coefficients = np.array(part.coefficients, dtype=float)
    mean = np.array(part.mean, dtype=float).reshape(dimension)
    scale = np.array(part.scale, dtype=float).reshape(dimension, dimension)
    if not np.isfinite([*mean, *scale.flat, *coefficients]).all() or not np.linalg.det(scale):
        raise ValueError("a component has a value that is not finite, or a singular scale")
    return Surrogate(
        mean,
        scale,
        np.array(list(part.exponents), dtype=np.int64).reshape(len(coefficients), dimension),
        coefficients,
        int(part.power),
        _REFERENCES[part.reference],
        float(part.reference_scale),
        np.array(part.unmatched, dtype=float).reshape(len(coefficients)),
    )

"""Arrays as the short lists that a report can afford."""

import math
from typing import Any

import numpy as np

MOST_LANDMARKS = 2000
"""Landmarks that are drawn and listed. The most suspect and those that were heard come first."""

SERIES_POINTS = 2000


def numbers(values: np.ndarray, decimals: int = 3) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.round(values, decimals).tolist()]


def line(points: np.ndarray, most: int | None = None) -> dict[str, Any]:
    points = points[:: len(points) // most + 1] if most else points
    return {"x": numbers(points[:, 0]), "y": numbers(points[:, 1])}


def round_up(value: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that is no less than the positive ``value``."""
    power = math.floor(math.log10(value))
    return next(step for digit in (1, 2, 5, 10) if (step := float(f"{digit}e{power}")) >= value * (1 - 1e-9))

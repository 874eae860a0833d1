"""Elementary functions from arithmetic and roots alone. A call to libm in a loop would block SIMD."""

import math

import numpy as np

from moment_localizer.base.jit import jit


@jit
def exp(x: float) -> float:
    """``e^x`` as a Taylor polynomial of ``x / 256``, squared eight times.

    The relative error is under 1e-8 for ``|x| < 20``. ``x`` is held within +-200, so a likelihood is never 0.
    """
    y = (-200.0 if x < -200.0 else 200.0 if x > 200.0 else x) * (1 / 256)
    value = 1.0 + y * (1.0 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    for _ in range(8):
        value *= value
    return value


@jit
def sincos(angle: float) -> tuple[float, float]:
    """Sine and cosine to 1e-8, from Taylor polynomials of a quarter of the wrapped angle, doubled twice."""
    a = 0.25 * wrapped(angle)
    b = a * a
    sin = a * (1.0 - b * (1 / 6 - b * (1 / 120 - b * (1 / 5040 - b * (1 / 362880)))))
    cos = 1.0 - b * (1 / 2 - b * (1 / 24 - b * (1 / 720 - b * (1 / 40320 - b * (1 / 3628800)))))
    sin, cos = 2.0 * sin * cos, cos * cos - sin * sin
    return 2.0 * sin * cos, cos * cos - sin * sin


@jit
def atan2(y: float, x: float) -> float:
    """The direction of ``(x, y)`` to 1e-8, from a Taylor polynomial of an eighth of its angle."""
    radius = math.sqrt(x * x + y * y) + 1e-150
    half = y / (abs(x) + radius)
    quarter = half / (1.0 + math.sqrt(1.0 + half * half))
    a = quarter / (1.0 + math.sqrt(1.0 + quarter * quarter))
    b = a * a
    angle = 8.0 * a * (1.0 - b * (1 / 3 - b * (1 / 5 - b * (1 / 7 - b * (1 / 9 - b * (1 / 11))))))
    return angle if x >= 0.0 else math.copysign(math.pi, y) - angle


@jit
def wrapped(angle: float) -> float:
    """The same direction, within [-pi, pi]."""
    return angle - 2.0 * math.pi * np.floor(angle * (0.5 / math.pi) + 0.5)

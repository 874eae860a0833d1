"""A reading is one scalar about one landmark. A `Kind` says what it means."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import Hypothesis

CONSTANT, WANDERING, SLOT_SIZE = 0, 1, 2
"""The two biases in a slot of the state, which add to every reading of its channel."""

BAND = 2.5
"""Deviations that a `Locus` covers on either side, which hold 99% of it."""

READING = np.dtype(
    [
        ("kind", np.int64),  # Its place in `KINDS`.
        *[(name, float) for name in ("x", "y", "height")],  # The landmark in the map, and above the tag; m.
        *[(name, float) for name in ("arm_x", "arm_y", "arm_yaw")],  # The tag's pose in the base frame.
        ("value", float),  # In the sensor's unit.
        ("variance", float),  # The least that its noise has, as the driver reports it.
        ("arm_variance", float),  # m^2, for a late reading, whose arm comes from the odometry.
        ("obstruction", float),  # Log likelihood ratio of its signal: a blocked path over a clear one.
        ("channel", np.int64),  # A serial number, which changes when its slot is given to another.
        ("slot", np.int64),
        *[(name, np.int64) for name in ("calibration", "biases")],  # Its sensor's and its slot's first entry.
        *[(name, float) for name in ("bias_mean", "bias_variance")],  # The prior of its constant bias.
        *[(name, float) for name in ("elapsed", "travelled")],  # s and m since its channel's last reading.
    ]
)
Reading = Any
Innovation = Any
"""One `READING`, and one `INNOVATION`. Kernels read the fields of a record as attributes."""


class Curvature(NamedTuple):
    """How far a reading leaves its tangent across a belief, in its unit; and most along unit ``(x, y)``."""

    amount: float
    x: float
    y: float


class Locus(NamedTuple):
    """Where one reading puts the tag.

    Attributes:
        points: (N,) ``x + iy`` that cover it, each standing for one of ``areas``, m^2.
        width: The deviation of the reading, with what is unknown of the calibration.
        straight: The radius, m, of a patch in which the reading is nearly linear.
    """

    points: np.ndarray
    areas: np.ndarray
    width: float
    straight: float


class Unusable(Exception):
    """A value is set aside. The arguments are the reason, and the rest of a sentence about the landmark."""


class Kind(NamedTuple):
    """What Python needs of a kind of reading. Its file also has the three kernels of the dispatch.

    Two of those get the reading's ``value`` with its channel's biases taken out, and the third gets none.

    Attributes:
        name: The setting ``<name>_stddev`` must exist: the learned noise is reported under it.
        record: What the `Localizer` is given, with fields in the order of `Range`.
        calibration: Its entries in the state. Each needs the settings ``<entry>`` and ``<entry>_stddev``.
        convert: A record's value and deviation in ``unit``, given the site's reach in m. It must raise
            `Unusable` for a value that is not finite.
        locus: For a search, given a state and the noise's variance. None if it takes a heading.
    """

    name: str
    unit: str
    record: type
    calibration: tuple[str, ...]
    is_used: Callable[[Settings], bool]
    noise: Callable[[Settings], SensorNoise]
    convert: Callable[[float, float, Settings, float], tuple[float, float]]
    locus: Callable[[Reading, Hypothesis, float], Locus] | None = None

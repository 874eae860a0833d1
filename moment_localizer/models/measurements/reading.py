"""A reading is one scalar about one landmark. A `Kind` says what it means."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.models.noise import SensorNoise
from moment_localizer.models.state import Hypothesis

CONSTANT, WANDERING, LOCAL, EXCESS, PLACE_X, PLACE_Y, SLOT_SIZE = range(7)
"""In a slot of the state: four biases, which add to its channel's readings, and its landmark's error."""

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
        ("arm_z", float),  # The tag above the base, which ``height`` allows for.
        ("has_reference", np.int64),
        *[
            (f"other_{name}", float) for name in ("x", "y", "height")
        ],  # A difference's reference; a fix's axis.
        ("channel", np.int64),  # A serial number, which changes when its slot is given to another.
        ("slot", np.int64),
        *[(name, np.int64) for name in ("calibration", "biases")],  # Its sensor's and its slot's first entry.
        *[(name, float) for name in ("bias_mean", "bias_variance")],  # The prior of its constant bias.
        ("other_biases", np.int64),  # The first entry of the reference's slot; 0 while it has none.
        ("has_height", np.int64),  # The state has one, and ``height`` is taken from z = 0.
        ("lag", float),  # s before the state's time, in which the tag has moved by the state's velocity.
        *[(name, float) for name in ("elapsed", "travelled")],  # s and m since its channel's last reading.
        *[(name, float) for name in ("speed_x", "speed_y", "turn_rate")],  # The tag's, in the base frame.
        ("delay", float),  # s before its stamp at which the arm holds.
        ("growth", float),  # The factor on the noise at its distance.
        ("detour", float),  # By which it is expected to read long among clutter.
        ("local_variance", float),  # The prior of its local error.
        ("is_news", np.int64),  # Some hypothesis has not heard its channel yet.
        ("is_repeat", np.int64),  # A parked robot reads its channel again, with the same errors.
        (
            "shows_pattern",
            np.int64,
        ),  # The error by bearing is known well enough to say something of the pose.
    ]
)
Reading = Any
Innovation = Any
"""One `READING`, and one `INNOVATION`. Kernels read the fields of a record as attributes."""


class Sight(NamedTuple):
    """A reading as one hypothesis has it: the landmark's place, the tag's arm, and the value less biases."""

    x: float
    y: float
    arm_x: float
    arm_y: float
    arm_yaw: float
    value: float
    height: float
    other_x: float
    other_y: float
    other_height: float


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
        thickness: The width in metres.
    """

    points: np.ndarray
    areas: np.ndarray
    width: float
    straight: float
    thickness: float


class Unusable(Exception):
    """A value is set aside. The arguments are the reason, and the rest of a sentence about the landmark."""


class Kind(NamedTuple):
    """What Python needs of a kind of reading. Its file also has the three kernels of the dispatch.

    Two of those get the reading's `Sight` too.

    Attributes:
        name: The setting ``<name>_stddev`` must exist: the learned noise is reported under it.
        calibration: Its entries in the state. Each needs the settings ``<entry>`` and ``<entry>_stddev``.
        convert: A record's value and deviation in ``unit``, given the site's reach in m. It must raise
            `Unusable` for a value that is not finite.
        locus: For a search, given a state, the noise's variance and the site's reach. None if it has none.
        harmonics: How many entries follow its calibration, for an error by the bearing from the tag.
        needed: How many channels of it give a position in the plane.
    """

    name: str
    unit: str
    calibration: tuple[str, ...]
    noise: Callable[[Settings], SensorNoise]
    convert: Callable[[float, float, Settings, float], tuple[float, float]]
    locus: Callable[[Reading, Hypothesis, float, float], Locus] | None = None
    harmonics: int = 0
    needed: int = 3

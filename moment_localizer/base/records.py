"""The plain values that flow into and out of the localiser.

Units are seconds, metres and radians. A pose is ``(x, y, yaw)``.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

Pose = tuple[float, float, float]
Point = tuple[float, float, float]

Landmarks = Mapping[str, Point]
"""Each landmark's position in the map frame, by id."""


class _Attributed:
    """For a named tuple that has attributes beside its items, since programs unpack the released ones.

    It unpacks and compares as the plain tuple, and `_replace`, copies and pickles keep the attributes.
    """

    @classmethod
    def _make(cls, values: Iterable[Any]) -> Any:
        return cls(*values)

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)  # type: ignore[misc]

    def _replace(self, **changes: Any) -> Any:
        return type(self)(**self._asdict() | changes)

    __replace__ = _replace

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._asdict().items())})"


class Odometry(NamedTuple):
    """The dead-reckoned pose of the base in the odom frame.

    ``received`` and ``source`` are as in `Range`.
    """

    t: float
    x: float
    y: float
    yaw: float
    received: float | None = None
    source: str = ""


class SpatialOdometry(_Attributed, Odometry):  # type: ignore[misc]
    """`Odometry` that has the height ``z`` too, as an attribute and no item."""

    z: float

    def __new__(
        cls,
        t: float,
        x: float,
        y: float,
        yaw: float,
        received: float | None = None,
        source: str = "",
        z: float = 0.0,
    ) -> "SpatialOdometry":
        self = tuple.__new__(cls, (t, x, y, yaw, received, source))
        self.z = z
        return self


class Twist(NamedTuple):
    """Speeds in the base frame, measured or commanded: ahead, turning and left. They hold until the next."""

    t: float
    vx: float
    wz: float
    vy: float = 0.0
    received: float | None = None
    source: str = ""


class Imu(NamedTuple):
    """Turn rates and specific force in the base's axes. At rest and level, ``az`` is +9.8 m/s^2.

    Attributes:
        roll: With ``pitch``, the attitude if the device works it out itself. What is unknown is NaN.
    """

    t: float
    wz: float
    wx: float = math.nan
    wy: float = math.nan
    ax: float = math.nan
    ay: float = math.nan
    az: float = math.nan
    roll: float = math.nan
    pitch: float = math.nan
    received: float | None = None
    source: str = ""


class Range(NamedTuple):
    """One distance from a tag on the robot to a landmark.

    Attributes:
        t: The stamp; NaN if the driver sends none.
        stddev: The deviation that the driver reports; 0 if unknown.
        tag_offset: The tag in the base frame; None takes the ``tag_offset`` setting.
        received: Arrival time (recording time in a bag). It stands in for a stamp that is NaN or 0.
        source: The topic or file, for warnings.
    """

    t: float
    landmark: str
    range: float
    stddev: float = 0.0
    tag_offset: Point | None = None
    received: float | None = None
    source: str = ""


class SignalRange(_Attributed, Range):  # type: ignore[misc]
    """A `Range` with what the radio says of its signal, which is evidence of a blocked path.

    It unpacks and compares as the plain `Range`: the attributes below are no items.

    Attributes:
        rx_power: The total received power, dBm; NaN if unknown.
        fp_power: The power of the first path, dBm; NaN if unknown. Only the two together are of use.
        blocked: Whether the driver takes the path to be blocked (NLOS); None if it does not say.
    """

    rx_power: float
    fp_power: float
    blocked: bool | None

    def __new__(
        cls,
        t: float,
        landmark: str,
        range: float,
        stddev: float = 0.0,
        tag_offset: Point | None = None,
        received: float | None = None,
        source: str = "",
        rx_power: float = math.nan,
        fp_power: float = math.nan,
        blocked: float | None = None,
    ) -> "SignalRange":
        self = tuple.__new__(cls, (t, landmark, range, stddev, tag_offset, received, source))
        self.rx_power, self.fp_power = rx_power, fp_power
        self.blocked = bool(blocked) if blocked in (0, 1) else None
        return self


class Bearing(NamedTuple):
    """A landmark's direction from a tag, anticlockwise from the base's ahead. The rest is as in `Range`."""

    t: float
    landmark: str
    bearing: float
    stddev: float = 0.0
    tag_offset: Point | None = None
    received: float | None = None
    source: str = ""


class Difference(NamedTuple):
    """A time difference of arrival, as a length: the distance to ``landmark`` less that to ``reference``."""

    t: float
    landmark: str
    reference: str
    difference: float
    stddev: float = 0.0
    tag_offset: Point | None = None
    received: float | None = None
    source: str = ""


class Angle(NamedTuple):
    """The tag's direction as a landmark measures it, in the map frame. The rest is as in `Range`.

    Attributes:
        bearing: Anticlockwise from the map's x axis.
        elevation: Above the horizontal, so negative from a ceiling; NaN if unknown.
    """

    t: float
    landmark: str
    bearing: float
    elevation: float = math.nan
    stddev: float = 0.0
    tag_offset: Point | None = None
    received: float | None = None
    source: str = ""


class Fix(NamedTuple):
    """The position of a tag or an antenna in the map frame, from another system. The rest is as in `Range`.

    Attributes:
        stddev: Of x and of y; 0 if unknown.
        z: NaN if unknown. ``z_stddev`` is its deviation; 0 takes ``stddev``.
    """

    t: float
    x: float
    y: float
    stddev: float = 0.0
    z: float = math.nan
    z_stddev: float = 0.0
    tag_offset: Point | None = None
    received: float | None = None
    source: str = ""


class InitialPose(NamedTuple):
    """A claim about the pose in the map frame, which the ranges may overrule.

    Attributes:
        t: The time at which it holds; NaN means now.
        covariance: 3 x 3 over the pose. None, or a zero on the diagonal, takes the default deviations.
    """

    t: float
    x: float
    y: float
    yaw: float
    covariance: np.ndarray | None = None


class SpatialPose(_Attributed, InitialPose):  # type: ignore[misc]
    """An `InitialPose` with the attributes ``z`` and ``z_stddev``; 0 takes the position's default."""

    z: float
    z_stddev: float

    def __new__(
        cls,
        t: float,
        x: float,
        y: float,
        yaw: float,
        covariance: np.ndarray | None = None,
        z: float = 0.0,
        z_stddev: float = 0.0,
    ) -> "SpatialPose":
        self = tuple.__new__(cls, (t, x, y, yaw, covariance))
        self.z, self.z_stddev = z, z_stddev
        return self


Motion = Odometry | Twist | Imu
Measurement = Range | Bearing | Difference | Angle | Fix
Record = Motion | Measurement | InitialPose


class Status(str, Enum):
    """How far an estimate can be relied on."""

    SEARCHING = "searching"
    AMBIGUOUS = "ambiguous"
    TRACKING = "tracking"
    COASTING = "coasting"
    LOST = "lost"


class _EstimateItems(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float
    covariance: np.ndarray
    status: Status
    error_radius: float
    odometry: Pose
    corrected: bool


class Estimate(_EstimateItems):
    """The pose of the base in the map frame at time ``t``.

    The attributes from ``has_heading`` on are no items of the tuple. `_replace` keeps and takes them.

    Attributes:
        covariance: 3 x 3 about this pose, including the spread of the other modes.
        error_radius: The true position lies within this distance in the plane with probability 0.99.
        odometry: The base in the odom frame at ``t``, from which ``map`` to ``odom`` follows. It is zero
            unless the motion comes from odometry.
        corrected: A reading or an initial pose has been applied since the previous estimate.
        has_heading: False while nothing can show the heading. The status is then of the position alone.
        velocity: Along the map's x, y and z, m/s; ``velocity_variance`` is that of each.
        turn_rate: rad/s; 0 if nothing measures it.
        z: The height. Like its ``z_variance`` and its 99% ``height_radius`` it is 0 unless it is estimated.
    """

    has_heading: bool = True
    velocity: Point = (0.0, 0.0, 0.0)
    velocity_variance: float = 0.0
    turn_rate: float = 0.0
    z: float = 0.0
    z_variance: float = 0.0
    height_radius: float = 0.0

    def _replace(self, **changes: Any) -> "Estimate":  # type: ignore[override]
        attributes = {name: changes.pop(name) for name in changes.keys() & Estimate.__annotations__.keys()}
        changed = super()._replace(**changes)
        vars(changed).update(vars(self), **attributes)
        return changed

    __replace__ = _replace  # type: ignore[assignment]


class Residual(NamedTuple):
    """How one range compared with the belief before it was fused.

    Attributes:
        residual: Measured minus predicted range, were the path clear.
        stddev: The residual's predicted deviation, with the scale ``s`` standing for the noise's.
        outlier: Probability that the reading was a fault, or came along a blocked path.
        log_evidence: Log of the predictive density at the reading.
    """

    t: float
    landmark: str
    residual: float
    stddev: float
    outlier: float
    log_evidence: float


class LandmarkHealth(NamedTuple):
    """What is known of one landmark that has been heard.

    Attributes:
        state: ``ok``, ``faulty`` (it disagrees, or is misplaced) or ``silent`` (not heard lately).
        used: Ranges fused.
        set_aside: Ranges that could not be used.
        residual: Running mean of the recent residuals.
        outlier_share: Running share of recent readings that were faults.
        last_time: Stamp of the last fused range; NaN if none.
        last_range: The last fused range; NaN if none.
    """

    state: str
    used: int
    set_aside: int
    residual: float
    outlier_share: float
    last_time: float
    last_range: float


class Calibration(NamedTuple):
    """What the filter has learned about the sensors.

    Attributes:
        settings: Learned values under the names of the settings that give their priors, such as
            ``range_scale`` and ``range_scale_stddev``.
        biases: Mean and deviation of the constant bias of each recently heard landmark.
    """

    settings: Mapping[str, float]
    biases: Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Findings:
    """The faults of site and robot that the filter has found, and allows for. Each is 0 if it has not.

    Later releases may add fields.

    Attributes:
        blocked: By how much each path that has been blocked for some time now reads long.
        blocked_shares: Of each landmark's ranges so far, the share that came along a blocked path.
        misplaced: How far in x and y each misplaced landmark is from its stated place.
        delay: By which the readings are stamped late, against the odometry.
        bearing_error: The RMS of a range error that goes by the bearing from the tag.
        antenna_error: The deviation of the landmarks' antenna delays, as a length.
        survey_error: The RMS distance of the other landmarks from their stated places.
        wheel_spins: How often the wheels have counted a way that the robot did not go.
    """

    blocked: Mapping[str, float] = field(default_factory=dict)
    blocked_shares: Mapping[str, float] = field(default_factory=dict)
    misplaced: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    delay: float = 0.0
    bearing_error: float = 0.0
    antenna_error: float = 0.0
    survey_error: float = 0.0
    wheel_spins: int = 0


class Notice(NamedTuple):
    """Something a user should be told. ``kind`` is a fixed short name; ``text`` gives cause and remedy."""

    kind: str
    text: str

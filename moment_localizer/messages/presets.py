"""Where the range drivers that we know keep their values. To add a driver, add a line to `PRESETS`."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

T = TypeVar("T")

INDEX, TOPIC, ARRIVAL = "_index", "_topic", "_arrival"
"""Stand-ins for a path. No ROS field starts with an underscore."""

RANGE_ARRAY = "moment_localizer_msgs/msg/RangeArray"
RANGE_BEARING_ARRAY = "moment_localizer_msgs/msg/RangeBearingArray"
SIGNAL_RANGE_ARRAY = "moment_localizer_msgs/msg/SignalRangeArray"
DIFFERENCE_ARRAY = "moment_localizer_msgs/msg/DifferenceArray"
ANGLE_ARRAY = "moment_localizer_msgs/msg/AngleArray"

_DEGREE = math.pi / 180


class Preset(NamedTuple):
    """The paths of a range message's values (see `FieldPath`); empty where it has none.

    Attributes:
        unit: Metres per unit of range and deviation.
        variance: Read if the message has it.
        limits: The least and the greatest valid range; equal values mean that they are unset.
        mounting: The tag's position in the base frame.
        unidentified: The id that the driver gives to a landmark it could not tell.
        counter: The device's clock or count, which stands still when a driver resends a frame. Read if the
            message has it.
        failure: Not zero if the ranging failed. Read if the message has it.
        swapped: Not zero if the landmark's id and the tag's have changed places.
        hexadecimal: The landmark's id is hexadecimal text without ``0x``.
        bearing_unit: Radians anticlockwise per unit of bearing and deviation.
        rx_power: With ``fp_power`` and ``blocked``, as in `SignalRange`. Read if the message has them.
        registers: The arguments of `dw1000_powers`, where a driver sends those in place of the powers.
        valid: Zero if the range is old or has failed.
        reference: A second landmark, whose distance has been taken off the range: that is a time difference.
        angle: With ``elevation``, the tag's direction as the landmark measures it, in ``bearing_unit``.
    """

    range: str
    landmark: str = TOPIC
    stamp: str = ""
    stddev: str = ""
    tag: str = ""
    unit: float = 1.0
    variance: str = ""
    limits: tuple[str, ...] = ()
    mounting: str = ""
    unidentified: str | None = None
    counter: str = ""
    failure: str = ""
    swapped: str = ""
    hexadecimal: bool = False
    bearing: str = ""
    bearing_stddev: str = ""
    bearing_unit: float = 1.0
    rx_power: str = ""
    fp_power: str = ""
    blocked: str = ""
    registers: tuple[str, ...] = ()
    valid: str = ""
    reference: str = ""
    angle: str = ""
    elevation: str = ""


_TAG_FRAME = Preset("dis_arr[]", INDEX, ARRIVAL, tag="id", counter="local_time")
_NODE_FRAME = _TAG_FRAME._replace(
    range="nodes[].dis", landmark="nodes[].id", rx_power="nodes[].rx_rssi", fp_power="nodes[].fp_rssi"
)
_RANGE_BEARING = Preset(
    "ranges[].range",
    "ranges[].landmark",
    stddev="ranges[].range_stddev",
    tag="header.frame_id",
    bearing="ranges[].bearing",
    bearing_stddev="ranges[].bearing_stddev",
)
_GTEC = Preset("range", "anchor_id|anchorId", tag="tag_id|tagId", unit=1e-3, counter="seq")
_MARVELMIND = Preset("distance_m", "address_beacon", tag="address_hedge")

FIRST_CHOICES = {
    "moment_localizer_msgs/RangeArray": Preset(
        "ranges[].range", "ranges[].landmark", stddev="ranges[].stddev", tag="header.frame_id"
    ),
    "moment_localizer_msgs/RangeBearingArray": _RANGE_BEARING,
    "moment_localizer_msgs/SignalRangeArray": _RANGE_BEARING._replace(
        rx_power="ranges[].rx_power", fp_power="ranges[].fp_power", blocked="ranges[].blocked"
    ),
    "sensor_msgs/Range": Preset(
        "range", "header.frame_id", variance="variance", limits=("min_range", "max_range")
    ),
    "mrpt_msgs/ObservationRangeBeacon": Preset(
        "sensed_data[].range",
        "sensed_data[].id",
        stddev="sensor_std_range",
        tag="header.frame_id",
        limits=("min_sensor_distance", "max_sensor_distance"),
        mounting="sensor_pose_on_robot.position",
        unidentified="-1",
    ),
    "nlink_parser/LinktrackNodeframe2": _NODE_FRAME,
    "nlink_parser/LinktrackNodeframe3": _NODE_FRAME,
    "nlink_parser/LinktrackTagframe0": _TAG_FRAME,
    "gtec_msgs/Ranging": _GTEC,
    "marvelmind_ros2_msgs/BeaconDistance": _MARVELMIND,
    "pozyx_ros_examples/DeviceRange": Preset("distance", TOPIC, ARRIVAL, unit=1e-3, counter="timestamp"),
}
"""In a bag these are taken before the others, some of which are the raw form of the same ranges."""

PRESETS = FIRST_CHOICES | {
    "nlink_parser/LinktrackNodeframe5": _NODE_FRAME,
    "nlink_parser/LinktrackAoaNodeframe0": _NODE_FRAME._replace(
        bearing="nodes[].angle", bearing_unit=_DEGREE
    ),
    "nlink_parser/IotFrame0": _NODE_FRAME._replace(
        landmark="nodes[].uid",
        tag="uid",
        counter="system_time",
        bearing="nodes[].aoa_angle_horizontal",
        bearing_unit=_DEGREE,
    ),
    "gtec_msgs/DWRanging": _GTEC._replace(
        registers=(
            *(f"first_path_amp{n}|firstPathAmp{n}" for n in (1, 2, 3)),
            *("max_growth_cir|maxGrowthCIR", "rx_pream_count|rxPreamCount", "prf"),
        )
    ),
    "gtec_msgs/PozyxRanging": _GTEC._replace(
        landmark="destination_id|destinationId", tag="origin_id|originId", swapped="origin_type|originType"
    ),
    "marvelmind_nav/beacon_distance": _MARVELMIND,
    "dwm1001_ros_interfaces/UWBMeas": Preset("measurements[].dist", "measurements[].id", hexadecimal=True),
    "mrs_msgs/RangeWithCovarianceArrayStamped": Preset(
        "ranges[].range.range",
        "ranges[].id",
        tag="header.frame_id",
        variance="ranges[].variance",
        limits=("ranges[].range.min_range", "ranges[].range.max_range"),
    ),
    "uwb_driver/UwbRange": Preset(
        "distance",
        "responder_id",
        tag="requester_id",
        mounting="rqst_antenna_offset",
        counter="uwb_time",
        failure="range_status",
    ),
    "px4_msgs/SensorUwb": Preset(
        "distance",
        "mac_dest",
        ARRIVAL,
        tag="mac",
        counter="counter",
        failure="status",
        blocked="nlos",
        bearing="aoa_azimuth_dev",
        bearing_unit=-_DEGREE,  # PX4's y axis points to the right.
    ),
    "bitcraze_lps_estimator/RangeArray": Preset("ranges[]", INDEX, valid="valid[]"),
    "moment_localizer_msgs/DifferenceArray": Preset(
        "differences[].difference",
        "differences[].landmark",
        stddev="differences[].stddev",
        tag="header.frame_id",
        reference="differences[].reference",
    ),
    "moment_localizer_msgs/AngleArray": Preset(
        "",
        "angles[].landmark",
        tag="header.frame_id",
        bearing_stddev="angles[].stddev",
        angle="angles[].bearing",
        elevation="angles[].elevation",
    ),
    "cf_msgs/Tdoa": Preset("data", "idB|id_b", "header.stamp", reference="idA|id_a"),
}

AT_LANDMARKS = PRESETS | {
    "nlink_parser/LinktrackAoaNodeframe0": _NODE_FRAME._replace(
        landmark="id", tag="nodes[].id", angle="nodes[].angle", bearing_unit=_DEGREE
    ),
    "nlink_parser/IotFrame0": PRESETS["nlink_parser/IotFrame0"]._replace(
        landmark="uid",
        tag="nodes[].uid",
        bearing="",
        angle="nodes[].aoa_angle_horizontal",
        elevation="nodes[].aoa_angle_vertical",
    ),
    "px4_msgs/SensorUwb": PRESETS["px4_msgs/SensorUwb"]._replace(angle="aoa_azimuth_resp"),
}
"""The presets with ``landmark_frame_id``, which says that the landmarks measure angles."""

_NO_RANGES = {
    "crazyflie_interfaces/LogDataGeneric": "holds whatever its log block lists. If those are two-way ranges "
    "in the order of the anchors' ids, set 'range_fields.range' to 'values[]'. For time differences such as "
    "tdoa2.d0-1 and d1-2, also set 'range_fields.landmark' to '_ids(1, 2)' and 'range_fields.reference' to "
    "'_ids(0, 1)'",
    "sensor_msgs/NavSatFix": "holds latitude and longitude: turn it into a position in the map frame, as "
    "robot_localization's navsat_transform_node does",
}

# Ports of a driver rename its package but keep its messages. Names as common as these prove nothing.
_COMMON_NAMES = (
    *("Range", "RangeArray", "RangeBearingArray", "SignalRangeArray", "UwbRange"),
    *("DifferenceArray", "AngleArray"),
)


def preset_for(message_type: str, presets: Mapping[str, Preset] = PRESETS) -> Preset | None:
    """The layout of ``package/msg/Name`` or ``package/Name``, if it is known."""
    return _look_up(message_type, presets)


def dw1000_powers(
    first: float, second: float, third: float, impulse_power: float, symbols: float, prf: float
) -> tuple[float, float]:
    """The total and the first path's power in dBm, by section 4.7 of the DW1000 User Manual; NaN if unset.

    Args:
        first: With ``second`` and ``third``, the amplitudes at the first path.
        impulse_power: That of the channel's impulse response.
        symbols: How many of the preamble were accumulated.
        prf: The pulse repetition frequency, 16 or 64 MHz. It shifts both powers alike.
    """
    path_power = first**2 + second**2 + third**2
    if not (path_power > 0.0 and impulse_power > 0.0 and symbols > 0.0):
        return math.nan, math.nan
    level = 20.0 * math.log10(symbols) + (113.77 if prf == 16.0 else 121.74)
    return 10.0 * math.log10(impulse_power * 2**17) - level, 10.0 * math.log10(path_power) - level


def why_no_preset(message_type: str) -> str | None:
    """For a radio's message that a preset would misread, a sentence with the remedy."""
    reason = _look_up(message_type, _NO_RANGES)
    return reason and f"{message_type} {reason}"


def _look_up(message_type: str, table: Mapping[str, T]) -> T | None:
    package, name = message_type.partition("/")[0], message_type.rpartition("/")[2]
    if name in _COMMON_NAMES:
        return table.get(f"{package}/{name}")
    return next((entry for known, entry in table.items() if known.endswith(f"/{name}")), None)

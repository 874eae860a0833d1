"""Each preset, with a message of the driver's real layout that has been through its wire format."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import Angle, Bearing, Difference
from moment_localizer.base.settings import Settings
from moment_localizer.messages.definitions import message_definitions
from moment_localizer.messages.presets import PRESETS, preset_for
from moment_localizer.messages.ranges import RangeAdapter
from moment_localizer.messages.transforms import TransformBuffer
from test.support.messages import tf_message

typesys = pytest.importorskip("rosbags.typesys")

LINKTRACK = "uint8 role; uint8 id; uint32 local_time; uint32 system_time; float32 voltage"
MOTION = "float32[3] pos_3d; float32[3] eop_3d; float32[3] vel_3d"
IMU = "float32[3] angle_3d; float32[4] quaternion; float32[3] imu_gyro_3d; float32[3] imu_acc_3d"
SIGNAL = "float32 fp_rssi; float32 rx_rssi"
ANGLES = "float32 dis; float32 aoa_angle_horizontal; float32 aoa_angle_vertical"
NODE5 = f"uint8 role; uint32 id; float32 dis; {SIGNAL}"
FRAME5 = (
    "uint8 role; uint32 id; uint32 local_time; uint32 system_time; float32 voltage; LinktrackNode5[] nodes"
)
LAYOUTS = {
    "mrpt_msgs/SingleRangeBeaconObservation": "float64 range; int32 id",
    "mrpt_msgs/ObservationRangeBeacon": "std_msgs/Header header; geometry_msgs/Pose sensor_pose_on_robot; "
    "float64 min_sensor_distance; float64 max_sensor_distance; float64 sensor_std_range; "
    "SingleRangeBeaconObservation[] sensed_data",
    "nlink_parser/LinktrackNode2": "uint8 role; uint8 id; float32 dis; float32 fp_rssi; float32 rx_rssi",
    "nlink_parser/LinktrackNodeframe2": f"{LINKTRACK}; {MOTION}; {IMU}; LinktrackNode2[] nodes",
    "nlink_parser/LinktrackNodeframe3": f"{LINKTRACK}; LinktrackNode2[] nodes",
    "nlink_parser/LinktrackTagframe0": f"{LINKTRACK}; {MOTION}; float32[8] dis_arr; {IMU}",
    "gtec_msgs/Ranging": "int16 anchor_id; int16 tag_id; int32 range; int32 seq; float64 rss; "
    "float64 error_estimation",
    "gtec_ros1/Ranging": "int16 anchorId; int16 tagId; int32 range; int32 seq; float64 errorEstimation",
    "marvelmind_ros2_msgs/BeaconDistance": "uint8 address_hedge; uint8 address_beacon; float64 distance_m",
    "pozyx_ros_examples/DeviceRange": "uint32 timestamp; uint32 distance; int16 RSS",
    "nlink_parser/LinktrackNode5": NODE5,
    "nlink_parser/LinktrackNodeframe5": FRAME5,
    "with_header/LinktrackNode5": NODE5,
    "with_header/LinktrackNodeframe5": f"std_msgs/Header header; {FRAME5}",
    "with_header/LinktrackTagframe0": f"std_msgs/Header header; {LINKTRACK}; {MOTION}; "
    f"float32[8] dis_arr; {IMU}",
    "nlink_parser/LinktrackAoaNode0": f"uint8 role; uint8 id; float32 dis; float32 angle; {SIGNAL}",
    "nlink_parser/LinktrackAoaNodeframe0": f"{LINKTRACK}; LinktrackAoaNode0[] nodes",
    "nlink_parser/IotFrame0Node": f"uint32 uid; {ANGLES}; {SIGNAL}; string user_data",
    "nlink_parser/IotFrame0": "uint32 uid; uint32 system_time; uint8 io_status; IotFrame0Node[] nodes",
    "older/IotFrame0Node": f"uint32 uid; uint8 cnt; {ANGLES}",
    "older/IotFrame0": "uint32 uid; IotFrame0Node[] nodes",
    "gtec_msgs/DWRanging": "int16 anchor_id; int16 tag_id; int32 range; int32 rawrange; int32 seq; "
    "int32 max_noise; int32 std_noise; int32 first_path_amp1; int32 first_path_amp2; int32 first_path_amp3; "
    "int32 max_growth_cir; int32 rx_pream_count; int32 first_path; float64 channel; int32 prf; "
    "float64 datarate; int32 preamble_length; int32 pac_size",
    "gtec_msgs/PozyxRanging": "int32 origin_id; int16 origin_type; int32 destination_id; "
    "int16 destination_type; int32 range; int32 ts; int32 seq; float64 rx_power; float64 channel; "
    "float64 datarate; int32 prf; int32 preamble_length; float64 tx_gain; float64 angle",
    "gtec_ros1/PozyxRanging": "int32 originId; int16 originType; int32 destinationId; int16 destinationType; "
    "int32 range; int32 ts; int32 seq; float64 rxPower; float64 channel; float64 datarate; int32 prf; "
    "int32 preambleLength; float64 txGain; float64 angle",
    "marvelmind_nav/beacon_distance": "uint8 address_hedge; uint8 address_beacon; float64 distance_m",
    "dwm1001_ros_interfaces/Anchor": "string id; geometry_msgs/Point location; float64 dist",
    "dwm1001_ros_interfaces/UWBMeas": "Anchor[] measurements",
    "mrs_msgs/RangeWithCovarianceIdentified": "uint64 id; sensor_msgs/Range range; float64 variance; "
    "float64 power_a; float64 power_b",
    "mrs_msgs/RangeWithCovarianceArrayStamped": "std_msgs/Header header; "
    "mrs_msgs/RangeWithCovarianceIdentified[] ranges",
    "uwb_driver/UwbRange": "std_msgs/Header header; uint16 msgId; uint8 requester_id; uint8 responder_id; "
    "int8 requester_idx; int8 responder_idx; uint8 range_status; uint8 antenna; uint16 stopwatch_time; "
    "float32 distance; float32 coarse_range; float32 filtered_range; float32 distance_err; "
    "float32 coarse_range_err; float32 filtered_range_err; float32 distance_dot; float32 distance_dot_err; "
    "uint8 range_meas_type; uint16 requester_LED_flag; uint16 responder_LED_flag; uint16 noise; "
    "uint16 vPeak; int32 coarse_tof_in_bins; uint32 uwb_time; geometry_msgs/Point requester_location; "
    "geometry_msgs/Point responder_location; geometry_msgs/Point rqst_antenna_offset; "
    "geometry_msgs/Point rspd_antenna_offset",
    "px4_msgs/SensorUwb": "uint64 timestamp; uint32 sessionid; uint32 time_offset; uint32 counter; "
    "uint16 mac; uint16 mac_dest; uint16 status; uint8 nlos; float32 distance; float32 aoa_azimuth_dev; "
    "float32 aoa_elevation_dev; float32 aoa_azimuth_resp; float32 aoa_elevation_resp; uint8 aoa_azimuth_fom; "
    "uint8 aoa_elevation_fom; uint8 aoa_dest_azimuth_fom; uint8 aoa_dest_elevation_fom; uint8 orientation; "
    "float32 offset_x; float32 offset_y; float32 offset_z",
    "bitcraze_lps_estimator/RangeArray": "float32[] ranges; bool[] valid; bool[] los",
    "cf_msgs/Tdoa": "std_msgs/Header header; int32 idA; int32 idB; float32 data",
    "port/Tdoa": "std_msgs/Header header; int32 id_a; int32 id_b; float32 data",
    "humble/Range": "std_msgs/Header header; uint8 radiation_type; float32 field_of_view; float32 min_range; "
    "float32 max_range; float32 range",
}

HEADER = {"stamp": {"sec": 7, "nanosec": 500_000_000}, "frame_id": "/A"}
NODES = {"id": 9, "local_time": 123456, "nodes": [{"id": 1, "dis": 2.5}, {"id": 3, "dis": 4.25}]}
NONE = math.nan
CASES = {  # The fields of a message, and t, landmark, range and deviation of each record.
    "moment_localizer_msgs/RangeArray": (
        {"header": HEADER, "ranges": [{"landmark": "B", "range": 2.5, "stddev": 0.1}]},
        [(7.5, "B", 2.5, 0.1)],
    ),
    "moment_localizer_msgs/RangeBearingArray": (
        {
            "header": HEADER,
            "ranges": [
                {"landmark": "B", "range": 2.5, "range_stddev": 0.1, "bearing": -0.5, "bearing_stddev": 0.02},
                {"landmark": "C", "range": 3.0, "bearing": NONE},
            ],
        },
        [(7.5, "B", 2.5, 0.1), (7.5, "C", 3.0, 0.0)],
    ),
    "moment_localizer_msgs/SignalRangeArray": (
        {
            "header": HEADER,
            "ranges": [{"landmark": "B", "range": 2.5, "rx_power": -80.0, "fp_power": -92.5, "blocked": 1}],
        },
        [(7.5, "B", 2.5, 0.0)],
    ),
    "bitcraze_lps_estimator/RangeArray": (
        {"ranges": [2.5, 4.25, 0.0], "valid": [True, False, False]},
        [(NONE, "0", 2.5, 0.0), (NONE, "1", NONE, 0.0)],
    ),
    "sensor_msgs/Range": (
        {"header": HEADER, "max_range": 50.0, "range": 2.5, "variance": 0.25},
        [(7.5, "A", 2.5, 0.5)],
    ),
    "mrpt_msgs/ObservationRangeBeacon": (
        {
            "header": HEADER,
            "max_sensor_distance": 30.0,
            "sensor_std_range": 0.05,
            "sensed_data": [{"id": 4, "range": 2.5}, {"id": -1, "range": 3.0}, {"id": 5, "range": 31.0}],
        },
        [(7.5, "4", 2.5, 0.05), (7.5, "unidentified", 3.0, 0.05), (7.5, "5", NONE, 0.05)],
    ),
    "nlink_parser/LinktrackNodeframe2": (NODES, [(NONE, "1", 2.5, 0.0), (NONE, "3", 4.25, 0.0)]),
    "nlink_parser/LinktrackNodeframe3": (NODES, [(NONE, "1", 2.5, 0.0), (NONE, "3", 4.25, 0.0)]),
    "nlink_parser/LinktrackTagframe0": (
        {"dis_arr": [2.5, 0, 4.25, 0, 0, 0, 0, 0]},
        [(NONE, "0", 2.5, 0.0), (NONE, "2", 4.25, 0.0)],
    ),
    "gtec_msgs/Ranging": ({"anchor_id": 2, "range": 4045}, [(NONE, "2", 4.045, 0.0)]),
    "gtec_ros1/Ranging": ({"anchorId": 2, "range": 4045}, [(NONE, "2", 4.045, 0.0)]),
    "marvelmind_ros2_msgs/BeaconDistance": (
        {"address_beacon": 6, "distance_m": 2.5},
        [(NONE, "6", 2.5, 0.0)],
    ),
    "pozyx_ros_examples/DeviceRange": ({"timestamp": 99, "distance": 4045}, [(NONE, "uwb", 4.045, 0.0)]),
    "nlink_parser/LinktrackNodeframe5": (
        {**NODES, "nodes": [{"id": 70000, "dis": 2.5}]},
        [(NONE, "70000", 2.5, 0.0)],
    ),
    "with_header/LinktrackNodeframe5": (
        {"header": HEADER, **NODES},
        [(NONE, "1", 2.5, 0.0), (NONE, "3", 4.25, 0.0)],
    ),
    "with_header/LinktrackTagframe0": (
        {"header": HEADER, "dis_arr": [0, 2.5, *[0] * 6]},
        [(NONE, "1", 2.5, 0.0)],
    ),
    "nlink_parser/LinktrackAoaNodeframe0": (
        {**NODES, "nodes": [{"id": 1, "dis": 2.5, "angle": 30.0}]},
        [(NONE, "1", 2.5, 0.0)],
    ),
    "nlink_parser/IotFrame0": (
        {"uid": 9, "system_time": 5, "nodes": [{"uid": 4_000_000_000, "dis": 2.5, "user_data": "x"}]},
        [(NONE, "4000000000", 2.5, 0.0)],
    ),
    "older/IotFrame0": ({"uid": 9, "nodes": [{"uid": 3, "dis": 2.5}]}, [(NONE, "3", 2.5, 0.0)]),
    "gtec_msgs/DWRanging": (
        {"anchor_id": 2, "tag_id": 9, "range": 4045, "rawrange": 4200, "seq": 1},
        [(NONE, "2", 4.045, 0.0)],
    ),
    "gtec_msgs/PozyxRanging": (
        {"origin_id": 9, "destination_id": 2, "destination_type": 1, "range": 4045, "seq": 1},
        [(NONE, "2", 4.045, 0.0)],
    ),
    "gtec_ros1/PozyxRanging": (  # Asked for by the anchor.
        {"originId": 2, "originType": 1, "destinationId": 9, "range": 4045},
        [(NONE, "2", 4.045, 0.0)],
    ),
    "marvelmind_nav/beacon_distance": ({"address_beacon": 6, "distance_m": 2.5}, [(NONE, "6", 2.5, 0.0)]),
    "dwm1001_ros_interfaces/UWBMeas": (
        {"measurements": [{"id": "1151", "dist": 6.48}, {"id": "0C9A", "dist": 2.5}]},
        [(NONE, "0x1151", 6.48, 0.0), (NONE, "0x0C9A", 2.5, 0.0)],
    ),
    "mrs_msgs/RangeWithCovarianceArrayStamped": (
        {
            "header": HEADER,
            "ranges": [
                {"id": 2**60 + 1, "range": {"max_range": 100.0, "range": 2.5}, "variance": 0.25},
                {"id": 4, "range": {"max_range": 100.0, "range": 101.0}},
            ],
        },
        [(7.5, str(2**60 + 1), 2.5, 0.5), (7.5, "4", NONE, 0.0)],
    ),
    "uwb_driver/UwbRange": (
        {"header": HEADER, "requester_id": 200, "responder_id": 101, "distance": 2.5, "uwb_time": 7},
        [(7.5, "101", 2.5, 0.0)],
    ),
    "px4_msgs/SensorUwb": (
        {"timestamp": 99, "counter": 1, "mac": 9, "mac_dest": 4369, "distance": 2.5},
        [(NONE, "4369", 2.5, 0.0)],
    ),
    "cf_msgs/Tdoa": ({"header": HEADER, "idA": 0, "idB": 1, "data": -1.5}, [(7.5, "1", "0", -1.5)]),
    "port/Tdoa": ({"header": HEADER, "id_a": 7, "id_b": 0, "data": 0.0}, [(7.5, "0", "7", 0.0)]),
    "moment_localizer_msgs/DifferenceArray": (
        {"header": HEADER, "differences": [{"landmark": "B", "reference": "C", "difference": -2.5}]},
        [(7.5, "B", "C", -2.5)],
    ),
    "moment_localizer_msgs/AngleArray": (
        {"header": HEADER, "angles": [{"landmark": "B", "bearing": 2.5, "elevation": -0.5}]},
        [(7.5, "B", 2.5, -0.5)],
    ),
}


@pytest.fixture(scope="module")
def received():
    """Makes a message as a subscriber gets it; fields that are not given are zero."""
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    texts = {name.replace("/", "/msg/"): text.replace("; ", "\n") for name, text in LAYOUTS.items()}
    for name, text in {**texts, **message_definitions()}.items():
        store.register(typesys.get_types_from_msg(text, name))

    def make(field, given):
        kind, detail = field
        if kind.name == "BASE":
            return given if given is not None else "" if detail[0] == "string" else 0
        if kind.name == "NAME":
            return build(detail, given or {})
        entry, length = detail
        if entry[0].name == "BASE":
            return np.array(given or [0] * length, dtype=entry[1][0])
        return [make(entry, item) for item in given]

    def build(name, values):
        fields = dict(store.fielddefs[name][1])
        assert values.keys() <= fields.keys()
        return store.types[name](**{key: make(field, values.get(key)) for key, field in fields.items()})

    def through_the_wire(name, values, decode=store.deserialize_cdr):
        name = name.replace("/", "/msg/")
        return decode(store.serialize_cdr(build(name, values), name), name)

    return through_the_wire


def test_every_preset_has_a_case():
    assert PRESETS.keys() <= CASES.keys()


@pytest.mark.parametrize("name", CASES)
def test_a_preset_reads_its_driver_s_message(received, name):
    fields, expected = CASES[name]
    records = RangeAdapter(Settings(range_type=name)).ranges(received(name, fields), "/uwb", 8.0)
    assert [record[:4] for record in records] == [pytest.approx(row, nan_ok=True) for row in expected]
    assert {(record.received, record.source) for record in records} == {(8.0, "/uwb")}


@pytest.mark.parametrize(
    ("low", "high", "expected"), [(0.0, 0.0, 2.5), (0.1, 2.0, NONE), (3.0, 9.0, NONE), (0.1, 9.0, 2.5)]
)
def test_humble_s_range_has_no_variance_and_limits_count_unless_unset(received, low, high, expected):
    message = received("humble/Range", {"header": HEADER, "min_range": low, "max_range": high, "range": 2.5})
    (record,) = RangeAdapter(Settings(range_type="sensor_msgs/msg/Range")).ranges(message, "/uwb")
    assert (record.range, record.stddev) == pytest.approx((expected, 0.0), nan_ok=True)


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("moment_localizer_msgs/RangeBearingArray", {}, [("B", -0.5, 0.02)]),
        ("nlink_parser/LinktrackAoaNodeframe0", {}, [("1", math.pi / 6, 0.0)]),
        (
            "nlink_parser/IotFrame0",
            {"nodes": [{"uid": 4, "dis": 2.0, "aoa_angle_horizontal": -45.0}]},
            [("4", -math.pi / 4, 0.0)],
        ),
        ("px4_msgs/SensorUwb", {"mac_dest": 3, "aoa_azimuth_dev": 30.0}, [("3", -math.pi / 6, 0.0)]),
        ("px4_msgs/SensorUwb", {"aoa_azimuth_dev": 30.0, "status": 33}, []),
        ("sensor_msgs/Range", {}, []),
    ],
)
def test_an_angle_becomes_a_bearing_in_radians_anticlockwise(received, name, changes, expected):
    message = received(name, CASES[name][0] | changes)
    records = RangeAdapter(Settings(range_type=name, use_bearings=True)).ranges(message, "/uwb")
    assert [r[1:4] for r in records if isinstance(r, Bearing)] == [pytest.approx(row) for row in expected]


def test_mrpt_s_message_carries_the_mounting(received):
    name = "mrpt_msgs/ObservationRangeBeacon"
    fields = {**CASES[name][0], "sensor_pose_on_robot": {"position": {"x": 0.4, "z": 0.3}}}
    records = RangeAdapter(Settings(range_type=name)).ranges(received(name, fields), "/uwb")
    assert records[0].tag_offset == (0.4, 0.0, 0.3)


def test_a_port_under_another_package_name_is_known_but_a_common_name_is_not():
    assert preset_for("nlink_parser2/msg/LinktrackNodeframe3") == PRESETS["nlink_parser/LinktrackNodeframe3"]
    assert preset_for("other_msgs/msg/Range") is None
    assert preset_for("other_msgs/msg/UwbRange") is None
    assert preset_for("other_msgs/msg/RangeBearingArray") is None


@pytest.mark.parametrize(
    "name", [n for n in CASES if not n.startswith(("gtec_ros1", "marvelmind_nav", "uwb_driver", "bitcraze"))]
)
def test_a_bag_without_definitions_gives_the_same_ranges(received, name):
    from moment_localizer.logs.bag.storage import Topic
    from moment_localizer.logs.bag.types import Decoder

    fields, expected = CASES[name]
    message = received(
        name, fields, lambda data, kind: Decoder(Topic("/uwb", kind, "cdr", "", 1))(bytes(data))
    )
    records = RangeAdapter(Settings(range_type=name)).ranges(message, "/uwb")
    assert [record[:4] for record in records] == [pytest.approx(row, nan_ok=True) for row in expected]


@pytest.mark.parametrize(
    "name", [n for n in PRESETS if PRESETS[n].counter and CASES[n][0].get(PRESETS[n].counter)]
)
def test_a_frame_that_comes_again_is_no_reading(received, name):
    adapter, (fields, expected), counter = (
        RangeAdapter(Settings(range_type=name)),
        CASES[name],
        PRESETS[name].counter,
    )
    counts = [len(adapter.ranges(received(name, {**fields, counter: n}), "/uwb")) for n in (5, 5, 6, 0, 0)]
    assert counts == [len(expected), 0, len(expected), len(expected), 0]


@pytest.mark.parametrize(
    ("name", "flag"), [("px4_msgs/SensorUwb", "status"), ("uwb_driver/UwbRange", "range_status")]
)
def test_a_failed_ranging_is_no_distance(received, name, flag):
    (record,) = RangeAdapter(Settings(range_type=name)).ranges(
        received(name, {**CASES[name][0], flag: 33}), ""
    )
    assert math.isnan(record.range)


def test_a_bare_hexadecimal_id_keeps_the_spelling_of_a_map_that_has_it_so(received):
    name = "dwm1001_ros_interfaces/UWBMeas"
    adapter = RangeAdapter(Settings(range_type=name), landmark_ids=["1151", "c9a"])
    assert [r.landmark for r in adapter.ranges(received(name, CASES[name][0]), "")] == ["1151", "c9a"]


def test_two_radios_whose_antennas_the_message_places_are_both_used(received):
    name = "uwb_driver/UwbRange"
    adapter = RangeAdapter(Settings(range_type=name))
    for radio, y in ((200, 0.45), (201, -0.45)):
        fields = {**CASES[name][0], "requester_id": radio, "rqst_antenna_offset": {"y": y}}
        assert [r.tag_offset for r in adapter.ranges(received(name, fields), "")] == [(0, y, 0)]


def test_what_may_hold_anything_has_no_preset():
    with pytest.raises(SettingError, match=r"values\[\].*range_fields.reference"):
        RangeAdapter(Settings(range_type="crazyflie_interfaces/LogDataGeneric"))


NODE = {"dis": 2.5, "rx_rssi": -80.0, "fp_rssi": -92.5}
REGISTERS = {f"first_path_amp{n}": 4000 for n in (1, 2, 3)} | {"max_growth_cir": 3662, "rx_pream_count": 1000}


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        *(
            (f"nlink_parser/{name}", {"nodes": [NODE]}, (-80.0, -92.5, None))
            for name in (
                *(f"LinktrackNodeframe{n}" for n in (2, 3, 5)),
                "LinktrackAoaNodeframe0",
                "IotFrame0",
            )
        ),
        ("older/IotFrame0", {}, (NONE, NONE, None)),
        ("px4_msgs/SensorUwb", {"nlos": 1}, (NONE, NONE, True)),
        ("px4_msgs/SensorUwb", {"nlos": 255}, (NONE, NONE, None)),
        ("gtec_msgs/DWRanging", REGISTERS | {"prf": 64}, (-94.93, -104.93, None)),
        ("gtec_msgs/DWRanging", REGISTERS | {"prf": 16}, (-86.96, -96.96, None)),
        ("gtec_msgs/DWRanging", {}, (NONE, NONE, None)),
        ("moment_localizer_msgs/SignalRangeArray", {}, (-80.0, -92.5, True)),
    ],
)
def test_a_preset_reads_the_signal(received, name, changes, expected):
    (record,) = RangeAdapter(Settings(range_type=name)).ranges(received(name, CASES[name][0] | changes), "")
    assert (record.rx_power, record.fp_power) == pytest.approx(expected[:2], abs=0.01, nan_ok=True)
    assert record.blocked is expected[2]


def test_a_crazyflie_s_log_block_gives_differences_between_fixed_ids():
    paths = {"range": "values[]", "landmark": "_ids(1, 2, 3)", "reference": "_ids(0, 1, 2)"}
    adapter = RangeAdapter(Settings(**{f"range_fields_{name}": path for name, path in paths.items()}), "a/B")
    records = adapter.ranges(Fields(values=[-1.5, 0.0, 2.0]), "")
    assert [(type(r), *r[1:4]) for r in records] == [
        (Difference, "1", "0", -1.5),
        (Difference, "3", "2", 2.0),
    ]
    with pytest.raises(InputError, match="equal length"):
        adapter.ranges(Fields(values=[1.0]), "")


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [
        ("nlink_parser/LinktrackAoaNodeframe0", {"id": 4, "nodes": [{"dis": 2, "angle": 30}]}, (120, NONE)),
        (
            "nlink_parser/IotFrame0",
            {"uid": 4, "nodes": [{"dis": 2, "aoa_angle_horizontal": 30, "aoa_angle_vertical": -10}]},
            (120, -10),
        ),
        ("px4_msgs/SensorUwb", {"mac_dest": 4, "distance": 2, "aoa_azimuth_resp": 30}, (60, NONE)),
    ],
)
def test_a_landmark_with_a_frame_measures_the_angle_in_that(received, name, fields, expected):
    transforms, message = TransformBuffer(), received(name, fields)
    adapter = RangeAdapter(Settings(landmark_frame_id="anchor_{landmark}"), name, transforms)
    assert [r[1:3] for r in adapter.ranges(message, "")] == [("4", 2.0)] and adapter.unturned == {"anchor_4"}
    transforms.add(tf_message("map", "anchor_4", 0.0, (5.0, 5.0, math.pi / 2)), static=True)
    _, angle = adapter.ranges(message, "")
    assert (type(angle), angle.landmark, adapter.unturned) == (Angle, "4", set())
    assert np.degrees(angle[2:4]) == pytest.approx(expected, nan_ok=True)


def test_an_angle_alone_from_a_landmark_that_looks_down_and_one_in_degrees_stays_as_it_is():
    transforms, down = TransformBuffer(), tf_message("map", "A", 0.0, (0.0, 0.0, 0.0))
    down.transforms[0].transform.rotation.y = 1.0
    transforms.add(down, static=True)
    paths = {"range_fields_angle": "a", "range_fields_elevation": "e", "range_fields_landmark": "_ids(A)"}
    adapter = RangeAdapter(Settings(**paths, landmark_frame_id="{landmark}"), "a/B", transforms)
    (turned,), (large,) = (adapter.ranges(Fields(a=a, e=0.0), "") for a in (0.5, 50.0))
    assert (*turned[2:4], large.bearing) == pytest.approx((math.pi / 2, 0.5 - math.pi / 2, 50.0))

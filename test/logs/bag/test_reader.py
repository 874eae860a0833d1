import dataclasses
import functools
import struct

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import InitialPose
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bag import BAG_FORMATS
from moment_localizer.logs.bag.definitions import DRIVERS
from moment_localizer.logs.bag.topics import ODOMETRY
from moment_localizer.logs.bag.writer import BagWriter, header, pose_fields, write_bag
from moment_localizer.logs.log import Selection
from moment_localizer.logs.source import read_log
from test.support.logs import assert_same_input, hall, with_ranges

RANGE, TF = "sensor_msgs/msg/Range", "tf2_msgs/msg/TFMessage"


def read(path, settings=None, **selection):
    return read_log(path, settings, selection=Selection(**selection), mapped=False)


def transform(t, parent, child, pose):
    fields = pose_fields(pose)
    moved = {"translation": fields["position"], "rotation": fields["orientation"]}
    return {"transforms": [{"header": header(t, parent), "child_frame_id": child, "transform": moved}]}


def small_bag(path, ranges=("/uwb",), odometry=("/wheels",), moving=(), static=()):
    """Three seconds, in which each odometry topic or moving frame stands at an x of its own."""
    with BagWriter(path) as bag:
        for parent, child, pose in static:
            bag.write("/tf_static", TF, 1.0, transform(0.0, parent, child, pose))
        for t in (1.0, 2.0, 3.0):
            for topic in ranges:
                bag.write(topic, RANGE, t, {"header": header(t, "a"), "range": 2.0})
            for x, topic in enumerate(odometry):
                pose = {"pose": pose_fields((x, t, 0.0))}
                fields = {"header": header(t, "world"), "child_frame_id": "base_link", "pose": pose}
                bag.write(topic, ODOMETRY, t, fields)
            for x, (parent, child) in enumerate(moving, start=10):
                bag.write("/tf", TF, t, transform(t, parent, child, (x, t, 0.0)))
    return path


@pytest.mark.parametrize("format", BAG_FORMATS)
def test_a_log_comes_back_with_its_truth_and_its_tags(tmp_path, format):
    original = with_ranges(hall(), lambda r: r._replace(tag_offset=(0.1, -0.2, 0.3 if r.t < 9 else 0.5)))
    write_bag(tmp_path / "bag", original, format)
    log = read(tmp_path / "bag")
    assert_same_input(log, original)
    assert [r.tag_offset for r in log.ranges] == [r.tag_offset for r in original.ranges]
    np.testing.assert_allclose(log.truth, original.truth, atol=1e-9)


def test_the_one_candidate_is_taken_and_ground_truth_is_none(tmp_path):
    log = read(small_bag(tmp_path / "bag", odometry=("/ground_truth/state", "/wheels")))
    assert (log.ranges[0].source, log.odometry[0].source) == ("/uwb", "/wheels")
    assert log.truth[0].tolist() == [1.0, 0.0, 1.0, 0.0]


def test_the_nodes_own_topics_win_with_a_note(tmp_path):
    log = read(small_bag(tmp_path / "bag", ("/sonar", "/ranges"), ("/ekf", "/odom")))
    assert (log.ranges[0].source, log.odometry[0].source) == ("/ranges", "/odom")
    assert "/sonar" in log.notes[0] and "/ekf" in log.notes[1]


def test_several_candidates_are_listed_with_their_types_and_can_be_chosen(tmp_path):
    path = small_bag(tmp_path / "bag", ("/uwb/1", "/uwb/2", "/sonar"), ("/left", "/right"))
    with pytest.raises(
        InputError, match=rf"(?s)--range-topic.*/sonar  {RANGE}.*--odom-topic.*/left  {ODOMETRY}"
    ):
        read(path)
    log = read(path, range_topics=("uwb/*",), odometry="right")
    assert {r.source for r in log.ranges} == {"/uwb/1", "/uwb/2"} and log.odometry[0].x == 1.0


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"range_topics": ("/typo",)}, "--range-topic /typo matches no topic"),
        ({"range_topics": ("/wheels",)}, "no preset for range messages of type"),
        ({"odometry": "/uwb"}, f"--odom-topic /uwb is a {RANGE}"),
        ({"odometry": "tf"}, "no moving transform from 'odom'"),
        ({"odometry": "tf:odom"}, "does not name two frames"),
        ({"truth": "/mocap"}, "--truth /mocap is not in the bag"),
    ],
)
def test_a_wrong_choice_is_named(tmp_path, selection, message):
    with pytest.raises(InputError, match=message):
        read(small_bag(tmp_path / "bag"), **selection)


def test_odometry_and_truth_come_from_tf(tmp_path):
    path = small_bag(
        tmp_path / "bag", odometry=(), moving=[("odom", "base_link"), ("map", "odom"), ("lab", "marker")]
    )
    log = read(path, truth="tf")
    assert [record[:3] for record in log.odometry] == [(t, 10.0, t) for t in (1.0, 2.0, 3.0)]
    assert log.truth[:, :3].tolist() == [[t, 21.0, 2 * t] for t in (1.0, 2.0, 3.0)]
    assert read(path, truth="tf:lab:marker").truth[0, 1] == 12.0


def test_tf_is_preferred_to_the_topic_as_in_the_node(tmp_path):
    path = small_bag(tmp_path / "bag", moving=[("odom", "base_footprint")])
    assert read(path).odometry[0].source == "/tf"
    assert read(path, Settings(odometry_source="topic")).odometry[0].source == "/wheels"


def test_truth_in_a_frame_fixed_to_the_map_is_moved_there(tmp_path):
    path = small_bag(
        tmp_path / "bag", odometry=("/mocap", "/wheels"), static=[("map", "world", (5, 0, np.pi / 2))]
    )
    np.testing.assert_allclose(read(path, truth="/mocap").truth[0], [1.0, 4.0, 0.0, np.pi / 2], atol=1e-12)


def test_ranges_without_stamps_keep_their_recording_time(tmp_path):
    original = dataclasses.replace(with_ranges(hall(), lambda r: r._replace(t=0.0, received=r.t)), truth=None)
    write_bag(tmp_path / "bag", original)
    np.testing.assert_allclose(read(tmp_path / "bag").range_stamps, hall().range_stamps, atol=1e-9)


def test_the_tiers_bag_gives_its_ranges_and_names_what_it_lacks(shared_data):
    path = shared_data / "bags" / "tiers_shortbag"
    with pytest.raises(InputError, match=r"(?s)several topics hold ranges.*odometry.*no landmark positions"):
        read_log(path)
    assert len(read(path, range_topics=("/uwb/*",), odometry="/cali/turtle01/odom").ranges) == 4020
    settings = Settings(landmark_pattern=r"n_(\d)/n_7|n_7/n_(\d)")
    log = read(path, settings, range_topics=("/uwb/*",), odometry="/cali/turtle01/odom")
    assert {reading.landmark for reading in log.ranges} == set("1234568")
    assert all(0.0 < reading.range < 10.0 for reading in log.ranges)
    assert "'landmark_pattern'" in log.notes[0] and "heading never changes" in log.notes[1]


def test_a_recorded_initial_pose_is_fed_when_it_came(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        bag.write_log(hall())
        for t, frame in ((10.05, "map"), (20.0, "base_link")):
            fields = {"header": header(0.0, frame), "pose": {"pose": pose_fields((1.0, 2.0, 0.5))}}
            bag.write("/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped", t, fields)
    records = read(tmp_path / "bag").records
    (place,) = (place for place, record in enumerate(records) if isinstance(record, InitialPose))
    assert records[place - 1].t < 10.05 <= records[place + 1].t
    assert records[place][1:4] == pytest.approx((1.0, 2.0, 0.5))


def driver_bag(path, definitions, messages):
    """Odometry for ten seconds, and for each of them ``messages(second)``: topic, type and CDR bytes."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in definitions.items():
        store.register(get_types_from_msg(text, name))
    with rosbag2.Writer(path, version=8) as writer:
        connect = functools.cache(lambda topic, kind: writer.add_connection(topic, kind, typestore=store))
        for t in range(1, 11):
            stamped = struct.pack("<iII4x7d", t, 0, 1, t, 0, 0, 0, 0, 0, 1)
            for topic, kind, data in [("/pose", "geometry_msgs/msg/PoseStamped", stamped), *messages(t)]:
                writer.write(connect(topic, kind), t * 10**9, b"\0\1\0\0" + data)
    return path


GTEC = {f"gtec_msgs/msg/{name}": DRIVERS[name].replace(", ", "\n") for name in ("Ranging", "DWRanging")}


def ranging(tag, millimetres, count):
    return "/uwb", "gtec_msgs/msg/Ranging", struct.pack("<hhii20x", 1, tag, millimetres, count)


def test_a_second_tag_and_a_repeated_frame_are_left_out_with_a_note(tmp_path):
    path = driver_bag(tmp_path / "bag", GTEC, lambda t: [ranging(7, 2000, min(t, 4)), ranging(9, 5000, t)])
    log = read(path, odometry="/pose")
    assert [reading.range for reading in log.ranges] == [2.0] * 4
    assert log.set_aside == {("second tag", "/uwb"): 10, ("repeated frame", "/uwb"): 6}
    assert "following tag '7'" in log.notes[0] and "repeats its last frame" in log.notes[1]
    assert "from 7 to 10 s" in log.notes[1]
    with pytest.raises(InputError, match="'tags' lists 8, but they come from tag '9'"):
        read(path, Settings(tags=["8"]), odometry="/pose")


def test_corrected_ranges_are_taken_before_the_raw_ones(tmp_path):
    raw = "/raw", "gtec_msgs/msg/DWRanging", bytes(80)
    log = read(driver_bag(tmp_path / "bag", GTEC, lambda t: [raw, ranging(7, 2000, t)]), odometry="/pose")
    assert log.ranges[0].source == "/uwb" and "/raw instead" in log.notes[0]


def test_a_driver_s_time_differences_are_found_and_yield_to_ranges(tmp_path):
    kind = "cf_msgs/msg/Tdoa"
    types = {kind: "std_msgs/Header header\nint32 idA\nint32 idB\nfloat32 data", **GTEC}
    tdoa = "/tdoa", kind, struct.pack("<iII4x2if", 1, 0, 1, 3, 4, -1.5)
    path = driver_bag(tmp_path / "bag", types, lambda _: [tdoa])
    for topics in ((), ("/tdoa",)):
        assert read(path, range_topics=topics).differences[0][:4] == (1.0, "4", "3", -1.5)
    path = driver_bag(tmp_path / "both", types, lambda t: [tdoa, ranging(7, 2000, t)])
    assert (len((log := read(path)).ranges), len(log.differences)) == (10, 0) and "/tdoa" in log.notes[0]
    log = read(path, Settings(reading_topics=["tdoa"]))
    assert (len(log.ranges), len(log.differences)) == (10, 10)


def test_a_file_without_the_static_transforms_names_the_frame_and_what_was_assumed(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("/odom", ODOMETRY, 1.0, {"header": header(1.0, "odom")})
        fields = {"header": header(1.0, "uwb_link"), "ranges": [{"landmark": "a", "range": 2.0}]}
        bag.write("/ranges", "moment_localizer_msgs/msg/RangeArray", 1.0, fields)
    note = read(tmp_path / "bag").notes[0]
    assert all(words in note for words in ("'uwb_link'", "[0.0, 0.0, 0.0]", "of a split bag"))


def test_a_bag_needs_odometry_only_if_the_settings_ask_for_it(tmp_path):
    path = small_bag(tmp_path / "bag", odometry=(), moving=[("lab", "marker")])
    log = read(path)
    assert (len(log.ranges), log.odometry) == (3, []) and "so no odometry is used" in log.notes[0]
    with pytest.raises(InputError, match="no moving transform"):
        read(path, Settings(motion_source="odometry"))
    path = small_bag(tmp_path / "two", odometry=("/left", "/right"))
    assert read(path, Settings(motion_source="none")).odometry == []
    assert read(small_bag(tmp_path / "output", odometry=("/map_odometry",))).odometry == []


def test_twists_come_from_the_usual_topics_of_this_robot_or_from_odometry_that_has_nothing_else(tmp_path):
    speeds = {"linear": {"x": 0.5}, "angular": {"z": 0.1}}
    for name, topics in (("a", ("/one/cmd_vel", "/two/twist")), ("b", ("/one/odom",)), ("c", ("/mocap/v",))):
        with BagWriter(tmp_path / name) as bag:
            bag.write("/one/ranges", RANGE, 1.0, {"header": header(1.0, "a"), "range": 2.0})
            for topic in topics:
                if topic.endswith("odom"):
                    fields = {"pose": {"pose": pose_fields((0.0, 0.0, 0.0))}, "twist": {"twist": speeds}}
                    bag.write(topic, ODOMETRY, 1.0, fields)
                else:
                    bag.write(topic, "geometry_msgs/msg/Twist", 1.0, speeds)
    logs = [read(tmp_path / name) for name in "abc"]
    assert [[r[1:] for r in log.twists] for log in logs] == [
        *([(0.5, 0.1, 0.0, 1.0, topic)] for topic in ("/one/cmd_vel", "/one/odom")),
        [],
    ]
    assert not logs[1].odometry and "/mocap/v: 'twist_topics' can name" in logs[2].notes[0]


def test_a_robot_s_recorded_twists_stand_in_for_its_odometry(shared_data):
    path, chosen = shared_data / "bags" / "kasdorf_loop", {"range_topics": ("/beacon",)}
    (path,) = path.glob("*.bag")
    log = read(path, Settings(motion_source="twist"), **chosen)
    assert not log.odometry and sum(twist.source == "/odom" for twist in log.twists) == 1130


def test_fixes_alone_make_a_log(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        fields = {"header": header(1.0, "map"), "pose": {"pose": pose_fields((1.0, 2.0, 0.0))}}
        bag.write("/robot/fixes", ODOMETRY, 1.0, fields)
    log = read(tmp_path / "bag")
    assert [record[:3] for record in log.records] == [fix[:3] for fix in log.fixes] == [(1.0, 1.0, 2.0)]

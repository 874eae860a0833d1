import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from moment_localizer.base.errors import InputError
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bag import BAG_FORMATS
from moment_localizer.logs.bag.writer import BagWriter, write_bag
from moment_localizer.logs.source import read_log
from moment_localizer.simulation import scenarios
from moment_localizer.simulation.kit import READINGS, Kit
from test.support.logs import (
    assert_same_input,
    assert_same_streams,
    hall,
    hall_with_bearings,
    signals_of,
    snapshot,
    with_ranges,
    with_signals,
)


@pytest.mark.parametrize("format", BAG_FORMATS)
def test_another_reader_takes_the_bag_with_its_definitions_and_hashes(tmp_path, format):
    path = tmp_path / ("a.bag" if format == "ros1" else "a")
    with BagWriter(path, format) as bag:
        bag.write_log(hall())
        bag.write_serialized("/word", "std_msgs/msg/String", 1.5, b"\0\1\0\0\3\0\0\0hi\0")
    with AnyReader([path]) as reader:
        last = {c.topic: (time, reader.deserialize(data, c.msgtype)) for c, time, data in reader.messages()}
    assert last["/odom"][1].pose.pose.position.x == hall().odometry[-1].x
    assert last["/ranges"][1].ranges[-1].range == hall().ranges[-1].range
    assert (last["/word"][0], last["/word"][1].data) == (1_500_000_000, "hi")


@pytest.mark.parametrize("format", BAG_FORMATS)
def test_a_failure_halfway_leaves_the_earlier_bag(tmp_path, format):
    write_bag(tmp_path / "a", hall(), format)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="does not fit a ROS stamp"):
        write_bag(tmp_path / "a", with_ranges(hall(), lambda r: r._replace(t=r.t * 1e8)), format)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("format", BAG_FORMATS)
def test_bearings_go_into_a_bag_and_are_read_when_asked_for(tmp_path, format):
    path, written = tmp_path / ("a.bag" if format == "ros1" else "a"), hall_with_bearings()
    write_bag(path, written, format)
    with_them, without = (read_log(path, Settings(use_bearings=on), mapped=False) for on in (True, False))
    assert [b[1:3] for b in with_them.bearings] == [b[1:3] for b in written.bearings]
    assert not without.bearings and not with_them.notes
    for log in (with_them, without):
        assert_same_input(log, hall())


@pytest.mark.parametrize("format", BAG_FORMATS)
def test_signals_go_into_a_bag_beside_the_bearings(tmp_path, format):
    path, written = tmp_path / ("a.bag" if format == "ros1" else "a"), with_signals(hall_with_bearings())
    write_bag(path, written, format)
    log = read_log(path, Settings(use_bearings=True), mapped=False)
    assert_same_input(log, hall())
    np.testing.assert_equal(signals_of(log.ranges), signals_of(written.ranges))
    assert [b[1:3] for b in log.bearings] == [b[1:3] for b in written.bearings]


@pytest.mark.parametrize(("format", "motion"), [("mcap", "odometry"), ("sqlite3", "twist"), ("ros1", "none")])
def test_every_stream_of_a_flight_comes_back(tmp_path, format, motion):
    path = tmp_path / ("a.bag" if format == "ros1" else "a")
    written = Kit(motion, READINGS, imu=True, tags=2).log(scenarios.flight(duration=6.0))
    write_bag(path, written, format)
    log = read_log(path, Settings(estimate_height=True), mapped=False)
    assert_same_streams(log, written)
    np.testing.assert_allclose(log.truth_heights, written.truth_heights)
    assert not log.notes

import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import InitialPose
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bag.topics import ODOMETRY
from moment_localizer.logs.bag.writer import BagWriter, header, pose_fields
from test.logs.bag.test_reader import TF, read, transform


def fleet(path, robots=("/robot1", "/robot2"), ranges=None, without_tf=()):
    """Robot n stands at x = n and has its tag n / 10 ahead. All use the same frames."""
    with BagWriter(path) as bag:
        for t in (1.0, 2.0, 3.0):
            for n, robot in enumerate(robots, start=1):
                if robot not in without_tf:
                    mounting = transform(0.0, "base_footprint", "tag", (n / 10, 0, 0))
                    bag.write(f"{robot}/tf_static", TF, t, mounting)
                    bag.write(f"{robot}/tf", TF, t, transform(t, "odom", "base_footprint", (n, t, 0)))
                pose = {"header": header(t, "odom"), "pose": {"pose": pose_fields((n, t, 0))}}
                bag.write(f"{robot}/odom", ODOMETRY, t, pose)
                fields = {"header": header(t, "tag"), "ranges": [{"landmark": "a", "range": 2.0}]}
                bag.write(ranges or f"{robot}/ranges", "moment_localizer_msgs/msg/RangeArray", t, fields)
            bag.write("/mocap/tf", TF, t, transform(t, "lab", "marker", (9, t, 0)))
        bag.write("/robot2/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped", 2.0, {})
    return path


@pytest.mark.parametrize("first", ["/robot1", ""])
@pytest.mark.parametrize("source", ["auto", "topic"])
@pytest.mark.parametrize("n", [1, 2])
def test_a_robot_s_ranges_bring_its_own_transforms_odometry_and_initial_pose(tmp_path, first, source, n):
    robots = (first, "/robot2")
    path, settings = fleet(tmp_path / "bag", robots), Settings(odometry_source=source)
    log = read(path, settings, range_topics=(f"{robots[n - 1]}/ranges",), truth="tf:lab:marker")
    assert [record[:3] for record in log.odometry] == [(t, n, t) for t in (1, 2, 3)]
    assert {reading.tag_offset for reading in log.ranges} == {(n / 10, 0, 0)}
    assert any(isinstance(record, InitialPose) for record in log.records) == (n == 2)
    assert f"transforms on {robots[2 - n]}/tf were left out" in log.notes[0]
    assert log.truth[0, 1] == 9


def test_a_robot_without_transforms_borrows_none(tmp_path):
    path = fleet(tmp_path / "bag", without_tf=["/robot2"])
    log = read(path, range_topics=("/robot2/ranges",), odometry="/robot2/odom")
    assert {reading.tag_offset for reading in log.ranges} == {None}


def test_where_nothing_tells_the_robots_apart_one_must_be_chosen(tmp_path):
    path = fleet(tmp_path / "bag", ranges="/uwb")
    with pytest.raises(InputError, match=r"/robot1/tf, /robot2/tf place the same frames.*--odom-topic"):
        read(path)
    for choice in ("/robot2/tf", "robot2/tf:odom:base_footprint", "/robot2/odom"):
        log = read(path, odometry=choice)
        assert ({record.x for record in log.odometry}, log.ranges[0].tag_offset) == ({2}, (0.2, 0, 0))
    with pytest.raises(InputError, match="--truth /robot1/tf is another robot's"):
        read(path, odometry="/robot2/tf", truth="/robot1/tf")

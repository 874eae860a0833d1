import math

import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Odometry
from moment_localizer.base.settings import Settings
from moment_localizer.logs.source import read_log
from moment_localizer.simulation import scenarios
from moment_localizer.simulation.kit import READINGS, Kit
from test.support.logs import folder

RANGES = "t,landmark,range\n1,A,2\n2,B,3\n"
SPATIAL = Settings(estimate_height=True)
STILL = "t,x,y,yaw\n1,0,0,0\n2,0,0,0\n"
TAGS = "id,x,y,z\n0x10,0,0.2,0\nright,0,-0.2,\n"


def read(path, settings=None, **files):
    for name, text in {"landmarks": "id,x,y\nA,0,0\nB,5,0\n", **files}.items():
        (path / f"{name}.csv").write_text(text, encoding="utf-8")
    return read_log(path, settings)


def contents(log):
    return [(type(r), *r._replace(source=""), getattr(r, "z", None)) for r in log.records]


@pytest.mark.parametrize("motion", ["odometry", "twist", "none"])
def test_every_stream_comes_back_exactly_and_in_order(tmp_path, motion):
    written = Kit(motion, READINGS, imu=True, tags=2).log(scenarios.flight(duration=7.0))
    log = read_log(folder(tmp_path, written), SPATIAL)
    assert repr(contents(log)) == repr(contents(written))
    np.testing.assert_array_equal(log.truth_heights, written.truth_heights)
    assert log.notes == ()


def test_headings_may_be_a_drivers_and_state_their_units(tmp_path):
    log = read(
        tmp_path,
        twist="Time (ms);linear.x [mm/s];angular.z deg/s;vy\n1000;500,0;90;\n",
        imu="t,gyro_z_dps,ax (g),ay (g),az (g)\n1,-180,0,0,1\n",
        differences="t,anchor,ref,TDoA (ns)\n1,a,b,10\n",
        bearings="t,landmark,azimuth,elevation\ns,,deg,deg\n1,b,90,\n",
        fixes="t,x_cm,y_cm\n1,100,200\n",
    )
    assert log.twists[0][:4] == pytest.approx((1.0, 0.5, math.pi / 2, 0.0))
    assert (log.imu[0].wz, log.imu[0].az) == pytest.approx((-math.pi, 9.80665))
    assert log.differences[0][1:4] == ("A", "B", pytest.approx(2.99792458))
    assert log.angles[0][1:3] == ("B", math.pi / 2) and math.isnan(log.angles[0].elevation)
    assert log.fixes[0][:4] == (1.0, 1.0, 2.0, 0.0) and math.isnan(log.fixes[0].z)
    assert log.notes == ()


def test_a_tag_is_found_by_its_id_and_an_unknown_one_is_named(tmp_path):
    log = read(tmp_path, tags=TAGS, ranges="t,landmark,range,tag\n4,A,2,16\n3,A,2,RIGHT\n2,A,2,9\n1,A,2,\n")
    assert [r.tag_offset for r in log.ranges] == [None, (0.0, -0.2, 0.0), (0.0, 0.2, 0.0)]
    assert log.set_aside == {("unknown tag", "ranges.csv"): 1} and "the tag 9 is not" in log.notes[0]


def test_a_lone_tag_needs_no_column(tmp_path):
    assert read(tmp_path, tags="id,x,y\n1,0.5,0\n", ranges=RANGES).ranges[1].tag_offset == (0.5, 0.0, 0.0)


def test_odometry_has_a_height_only_if_that_changes(tmp_path):
    log = read(tmp_path, ranges=RANGES, odometry="t,x,y,z,yaw\n1,0,0,0,0\n2,1,0,,0\n3,2,0,1,0\n")
    assert [record.z for record in log.odometry] == [0.0, 0.5, 1.0]
    assert type(read(tmp_path, odometry="t,x,y,z,yaw\n1,0,0,0.1,0\n2,1,0,0.1,0\n").odometry[0]) is Odometry


def test_odometry_that_never_moves_gives_way_to_a_twist(tmp_path):
    log = read(tmp_path, ranges=RANGES, odometry=STILL, twist="t,vx,wz\n1,0.5,0\n")
    assert not log.odometry and log.twists and "never moves" in log.notes[0]
    assert read(tmp_path, Settings(motion_source="odometry")).odometry
    assert read(tmp_path, twist="t,vx,wz\n1,0,0\n").odometry


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"ranges": "t,landmark,range,tag\n1,A,2,8\n2,A,2,9\n"}, "give each tag's place in tags.csv"),
        ({"tags": TAGS}, "no column 'tag'"),
        ({"odom": STILL}, "odom.csv is not read: if it is the log's odometry.csv"),
        ({"imu": "t,wz,ax,ay,az\n1,0,0,0,1\n"}, "'az (g)'"),
        ({"imu": "t,wz,roll,pitch\n1,0,5,-8\n"}, "'roll (deg)'"),
        ({"bearings": "t,landmark,bearing (deg),elevation\n1,A,40,-20\n"}, "'elevation (deg)'"),
        ({"twist": "t,vx,wz\n1.7e9,1,0\n"}, "The twists (1700000000.000"),
        ({"differences": "t,landmark,reference,difference\n1,A,B,2500\n"}, "which none can be"),
        ({"ranges": "t,landmark,range\n" + "".join(f"1,A,{r}\n" for r in range(-9, 9))}, "time differences"),
        ({"odometry": STILL, "imu": "seq,data\n1,2\n"}, "imu.csv is not used"),
        ({"odometry": "t,x,y,yaw,z\n1,0,0,0,low\n"}, "column 'z' is not used"),
        ({"truth": "t,x,y,z (ft)\n1,0,0,3\n"}, "column 'z' is not used"),
        ({"truth": "t,x,y,z\n1,0,0,0\n2,0,0,2\n"}, "set estimate_height=true"),
    ],
)
def test_what_is_amiss_is_named_and_the_log_still_opens(tmp_path, files, words):
    assert words in read(tmp_path, **{"ranges": RANGES, **files}).notes[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"twist": "t,vx,wz\n1,0,0\n"}, r"ranges\.csv: no such file.*differences\.csv"),
        ({"range": RANGES}, r"range\.csv is not read"),
        ({"bearings": "t,landmark,bearing\n1,A,40\n"}, r"'bearing \(deg\)'"),
        ({"ranges": RANGES, "imu": "t,wz\n" + "1,45\n" * 3}, r"'wz \(deg/s\)'"),
        ({"ranges": RANGES, "twist": "t,vx\n1,0\n"}, "no column 'wz'"),
        ({"ranges": "t,landmark,range,tag\n1,A,2,9\n", "tags": TAGS}, "the tag 9 is not among"),
        ({"ranges": RANGES, "tags": "id,x,y\n7,0,0\n007,1,0\n"}, "line 3: duplicate tag"),
        ({"ranges": RANGES, "tags": "id,x,y\n7,0,0\n8,,0\n"}, "line 3: give the tag"),
        ({"differences": "t,landmark,reference,difference\n1,C,D,0\n"}, "1 readings of .* are to C, D"),
    ],
)
def test_what_cannot_be_used_is_an_error(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **files)


def test_fixes_alone_need_a_landmark_and_are_told_so(tmp_path):
    assert read(tmp_path, fixes="t,x,y\n1,2,3\n").fixes
    (tmp_path / "landmarks.csv").unlink()
    with pytest.raises(InputError, match="even with fixes alone"):
        read_log(tmp_path)


def test_a_source_of_motion_that_is_asked_for_must_be_there(tmp_path):
    with pytest.raises(InputError, match="has no twist, though 'motion_source'"):
        read(tmp_path, Settings(motion_source="twist"), ranges=RANGES, odometry=STILL)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("cnr_aoa_walk", {"angles": 7949}),
        ("util_tdoa2_manual", {"differences": 29349, "imu": 13696}),
        ("starloc_loop3d", {"ranges": 1404, "imu": 4158}),
    ],
)
def test_public_logs_without_odometry_open_whole(shared_data, name, counts):
    log = read_log(shared_data / name, SPATIAL)
    assert {kind: len(getattr(log, kind)) for kind in counts} == counts
    assert len(log.records) == sum(counts.values()) and len(log.truth_heights) == len(log.truth)
    assert log.notes == () and 30.0 < log.duration < 70.0

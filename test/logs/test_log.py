import math

from moment_localizer.base.records import Angle, Fix, Odometry, Range, Twist
from moment_localizer.logs.log import Log, in_feeding_order, log_name


def order(odometry, ranges):
    records = in_feeding_order([Odometry(t, 0, 0, 0) for t in odometry], [Range(t, "a", 1) for t in ranges])
    return " ".join(f"{type(record).__name__[0]}{record.t:g}" for record in records)


def test_ranges_are_sorted_and_precede_the_odometry_of_their_time():
    assert order([0, 1, 2], [2, 0.5, 1]) == "O0 R0.5 R1 O1 R2 O2"


def test_a_log_listed_newest_first_is_turned_round():
    assert order([2, 1, 0], [1.5, 0.5]) == "O0 R0.5 O1 R1.5 O2"


def test_a_stray_stamp_holds_nothing_back():
    assert order([0, 1, 2, 900, 4, 5, 6], [0.5, 5.5]) == "O0 R0.5 O1 O2 O900 O4 O5 R5.5 O6"


def test_a_clock_that_starts_again_gives_two_passes():
    times = [*range(10)] * 2
    assert order(times, times) == " ".join(f"R{t} O{t}" for t in times)


def test_arrival_times_are_put_on_the_odometrys_clock():
    odometry = [Odometry(t, 0, 0, 0, received=t + 1000.0) for t in (1.0, 2.0, 9e9, 4.0, 5.0)]
    ranges = [
        Range(math.nan, "a", 1, received=1002.5),
        Range(0.0, "a", 1, received=1003.5),
        Range(4.5, "a", 1),
    ]
    log = Log("", {}, odometry + ranges)
    assert log.range_stamps.tolist() == [2.5, 3.5, 4.5]
    assert log.span == (1.0, 5.0)


def test_a_log_is_named_after_its_folder_or_file(tmp_path):
    (tmp_path / "run.1").mkdir()
    names = ["run.1", "run.1/.", "a.bag", "a.bag.active", "a.db3.zstd"]
    assert [log_name(tmp_path / name) for name in names] == ["run.1", "run.1", "a", "a", "a"]


def test_any_streams_are_merged_with_or_without_odometry():
    twists = [Twist(t, 1, 0) for t in (0, 2)]
    angles, fixes = [Angle(t, "a", 0) for t in (3, 1)], [Fix(t, 0, 0) for t in (0.5, 1, 2.5)]
    for odometry, expected in (
        ([], "T0 F0.5 A1 F1 T2 F2.5 A3"),
        ([Odometry(t, 0, 0, 0) for t in (1, 2.7)], "T0 F0.5 A1 F1 O1 T2 F2.5 O2.7 A3"),
    ):
        records = in_feeding_order(odometry, twists, [], angles, fixes)
        assert " ".join(f"{type(record).__name__[0]}{record.t:g}" for record in records) == expected


def test_without_odometry_the_readings_give_the_span():
    log = Log("", {}, [Fix(t, 0, 0) for t in (*range(5, 50), 9e9)] + [Angle(t, "a", 0) for t in (4.5, 5)])
    assert log.span == (4.5, 49.0)
    assert log.reading_times[:3].tolist() == [4.5, 5.0, 6.0]


def test_readings_that_outlast_the_odometry_lengthen_the_span():
    odometry = [Odometry(t, 0, 0, 0) for t in range(1, 10)]
    assert Log("", {}, odometry + [Range(t + 0.5, "a", 1) for t in range(10)]).span == (1.0, 9.0)
    assert Log("", {}, odometry + [Range(t + 0.5, "a", 1) for t in range(30)]).span == (1.0, 29.5)

import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.settings import Settings
from moment_localizer.logs.csv_folder import read_csv_folder
from moment_localizer.logs.source import read_log
from test.support.logs import (
    assert_same_input,
    folder,
    hall,
    hall_with_bearings,
    peak_memory,
    signals_of,
    with_signals,
)


def test_a_log_comes_back_with_its_truth(tmp_path):
    log = read_csv_folder(folder(tmp_path))
    assert_same_input(log, hall())
    assert log.landmarks == hall().landmarks
    np.testing.assert_array_equal(log.truth, hall().truth)


def test_a_log_from_a_spreadsheet_reads_as_the_clean_one(tmp_path):
    for file in list(folder(tmp_path).iterdir()):
        header, *rows = (line.split(",")[::-1] for line in file.read_text().splitlines())
        lines = [
            "Fahrt 3",
            "",
            ";".join(header).upper(),
            *(";".join(row).replace(".", ",") for row in rows),
            ";;",
        ]
        file.unlink()
        file.with_name(file.name.upper()).write_text("\r\n".join(lines), encoding="utf-8-sig")
    log = read_csv_folder(tmp_path)
    assert_same_input(log, hall())
    assert log.landmarks == hall().landmarks


def test_ids_find_the_maps_spelling_and_a_range_without_a_time_is_counted(tmp_path):
    (tmp_path / "landmarks.csv").write_text("id,x,y\n0x1A2B,0,0\n007,1,1\n")
    (tmp_path / "odometry.csv").write_text("t,x,y,yaw\n0,0,0,0\n")
    (tmp_path / "ranges.csv").write_text("t,landmark,range\n1,6699,2\n,7,2\n2,7,3\n")
    log = read_csv_folder(tmp_path)
    assert [reading.landmark for reading in log.ranges] == ["0x1A2B", "007"]
    assert log.set_aside == {("no time", "ranges.csv"): 1}


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("odometry.csv", "t,x,y,yaw", "{0}.{1:02},{1}.123,{1}.456,0.{1:03}"),
        ("odometry.csv", "t;x;y;yaw", "{0},{1:02};{1},123;{1},456;0,{1:03}"),
        ("ranges.csv", "t,landmark,range", "{0}.{1:02},A,{1}.123"),
        ("ranges.csv", "t,landmark,range,bearing", "{0}.{1:02},A,{1}.123,0.{1:03}"),
        ("ranges.csv", "t,landmark,range,bearing", "{0}.{1:02},A,{1}.123,0.{1:03}\n{0}.{1:02},B,{1}.123,"),
    ],
)
def test_a_log_takes_under_four_times_its_size_to_read(tmp_path, name, header, row):
    (tmp_path / "odometry.csv").write_text("t,x,y,yaw\n0,0,0,0\n")
    (tmp_path / "ranges.csv").write_text("t,landmark,range\n0,A,2\n")
    rows = (row.format(*divmod(n, 100)) for n in range(100_000, 140_000))
    size = (tmp_path / name).write_text("\n".join([header, *rows]))
    read_log(folder(tmp_path / "imports"))
    settings = Settings(use_bearings="bearing" in header)
    assert peak_memory(lambda: read_log(tmp_path, settings, mapped=False)) < 4 * size


def with_rows(path, text):
    (path / "odometry.csv").write_text("t,x,y,yaw\n1,0,0,0\n2,1,0,0\n")
    (path / "ranges.csv").write_text(text)
    return path


def test_bearings_come_back_in_their_places(tmp_path):
    written = hall_with_bearings()
    log = read_csv_folder(folder(tmp_path, written), bearings=True)
    assert [(type(r), *r[:3]) for r in log.records] == [(type(r), *r[:3]) for r in written.records]
    assert (len(log.bearings), log.notes) == (len(written.bearings), ())
    assert_same_input(log, hall())


def test_bearings_take_their_heading_s_unit_and_an_empty_cell_is_none(tmp_path):
    rows = "t,landmark,range,Bearing (deg),bearing_stddev\n2,A,2,90,0.1\n1,B,3,,\n1,C,4,-45,\n"
    log = read_csv_folder(with_rows(tmp_path, rows), bearings=True)
    assert [type(r).__name__[0] for r in log.records] == list("RRBORBO")
    assert [b[:4] for b in log.bearings] == [(1.0, "C", -np.pi / 4, 0.0), (2.0, "A", np.pi / 2, 0.1)]
    assert not log.notes and not log.set_aside


def test_the_column_is_read_only_when_asked_for(tmp_path):
    with_rows(tmp_path, "t,landmark,range,bearing (mil)\n1,A,2,north\n")
    log = read_csv_folder(tmp_path)
    assert (len(log.ranges), len(log.bearings), log.notes) == (1, 0, ())
    with pytest.raises(InputError, match="line 2: 'north' in column 'bearing'"):
        read_csv_folder(tmp_path, bearings=True)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("t,landmark,range\n1,A,2\n", "no row has a bearing"),
        ("t,landmark,range,bearing\n1,A,2,\n", "no row has a bearing"),
        ("t,landmark,range,bearing\n1,A,2,40\n1,B,2,-170\n1,C,2,3\n", "'bearing (deg)'"),
    ],
)
def test_bearings_that_are_missing_or_in_degrees_are_named(tmp_path, rows, words):
    log = read_csv_folder(with_rows(tmp_path, rows), bearings=True)
    assert words in log.notes[0] and log.ranges and not log.bearings


def read_ranges(path, text, **options):
    (path / "odometry.csv").write_text("t,x,y,yaw\n0,0,0,0\n")
    (path / "ranges.csv").write_text(text, encoding="utf-8")
    return read_csv_folder(path, **options)


@pytest.mark.parametrize("bearings", [False, True])
def test_signals_come_back(tmp_path, bearings):
    written = with_signals(hall_with_bearings())
    log = read_csv_folder(folder(tmp_path, written), bearings=bearings)
    np.testing.assert_equal(signals_of(log.ranges), signals_of(written.ranges))
    assert len(log.bearings) == bearings * len(written.bearings)


@pytest.mark.parametrize(
    "text",
    [
        "t,landmark,range,rx_power,fp_power,blocked\n2,a,4.5,-81,-82,0\n1,a,3.5,-80.5,-95,1\n",
        "t;id;range;RX power (dBm);fp_power_dbm;NLOS\n2;a;4,5;-81;-82;no\n1;a;3,5;\u221280,5;-95;TRUE\n",
        "t,id,range,rx_rssi,fp_rssi,blocked\ns,,m,dBm,dBm,\n1,a,3.5,-80.5 dBm,-95,1.0\n2,a,4,-81,-82,0\n",
    ],
)
def test_a_signal_stays_with_its_row_however_it_is_spelt(tmp_path, text):
    assert signals_of(read_ranges(tmp_path, text).ranges) == [(-80.5, -95.0, True), (-81.0, -82.0, False)]


@pytest.mark.parametrize(
    "text",
    [
        "t,landmark,range,rx_power,fp_power,blocked,valid\n1,a,3.5,strong,?,by a door,maybe\n",
        "t,landmark,range,rx_power (mW),blocked,blocked\n1,a,3.5,,7,7\n",
        't,landmark,range,rx_power\n1,a,3.5,"1,2,3"\n',
        "t,landmark,range,rx_power,fp_power,valid\n1,a,3.5\n",
        "t,landmark,range,labelled_blocked\n1,a,3.5,1\n",
    ],
)
def test_junk_in_the_optional_columns_is_no_signal_and_no_error(tmp_path, text):
    log = read_ranges(tmp_path, text)
    assert [r[:3] for r in log.ranges] == [(1.0, "a", 3.5)] and not log.has_signals


def test_a_row_that_is_not_valid_is_a_missing_reading(tmp_path):
    rows = "".join(f"{t},a,3.5,0.1,{flag}\n" for t, flag in enumerate(("1", "0", "False", "")))
    log = read_ranges(tmp_path, f"t,landmark,range,bearing,valid\n{rows}", bearings=True)
    np.testing.assert_equal([r.range for r in log.ranges], [3.5, np.nan, np.nan, 3.5])
    assert [b.t for b in log.bearings] == [0.0, 3.0]

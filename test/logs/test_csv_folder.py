import numpy as np
import pytest

from moment_localizer.logs.csv_folder import read_csv_folder
from moment_localizer.logs.source import read_log
from test.support.logs import assert_same_input, folder, hall, peak_memory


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
    ],
)
def test_a_log_takes_under_four_times_its_size_to_read(tmp_path, name, header, row):
    (tmp_path / "odometry.csv").write_text("t,x,y,yaw\n0,0,0,0\n")
    (tmp_path / "ranges.csv").write_text("t,landmark,range\n0,A,2\n")
    rows = (row.format(*divmod(n, 100)) for n in range(100_000, 140_000))
    size = (tmp_path / name).write_text("\n".join([header, *rows]))
    read_log(folder(tmp_path / "imports"))
    assert peak_memory(lambda: read_log(tmp_path, mapped=False)) < 4 * size

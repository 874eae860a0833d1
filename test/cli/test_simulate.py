import pytest

from moment_localizer.base.settings import Settings
from moment_localizer.cli.main import main
from moment_localizer.logs.csv_folder import read_csv_folder
from moment_localizer.logs.parameter_file import read_parameters
from moment_localizer.logs.source import read_log
from moment_localizer.simulation import gumbel, scenarios


def simulate(out, words=""):
    return main(["simulate", "--out", str(out), *words.split()])


def readings(log):
    return [reading[:3] for reading in log.ranges]


def test_the_default_is_the_gumbel_task_and_a_second_run_replaces_it(tmp_path):
    assert simulate(tmp_path) == 0
    assert simulate(tmp_path, "--seed 7") == 0
    assert readings(read_csv_folder(tmp_path)) == readings(gumbel.gumbel_task(7))
    assert Settings().updated(read_parameters(tmp_path / "settings.yaml")) == gumbel.SETTINGS


def test_a_random_drive_comes_with_its_tag_offset(tmp_path):
    assert simulate(tmp_path, "--scenario random --seed 3 --anchors 2 --duration 5") == 0
    drive = scenarios.random_drive(3, anchors=2, duration=5.0)
    assert readings(read_csv_folder(tmp_path)) == readings(drive.log())
    assert read_parameters(tmp_path / "settings.yaml") == {"tag_offset": drive.sensor.tag_offset}


@pytest.mark.parametrize("format", ["mcap", "sqlite3"])
def test_a_bag_holds_the_same_drive_and_replaces_only_an_earlier_simulation(tmp_path, format):
    (tmp_path / "notes.txt").write_text("mine")
    assert simulate(tmp_path) == 0
    as_csv = {path.name for path in tmp_path.iterdir()}
    assert simulate(tmp_path, f"--format {format} --seed 7") == 0
    log, expected = read_log(tmp_path), gumbel.gumbel_task(7)
    assert readings(log) == readings(expected)
    assert log.landmarks == expected.landmarks
    assert log.truth == pytest.approx(expected.truth)
    assert simulate(tmp_path) == 0
    assert {path.name for path in tmp_path.iterdir()} == as_csv >= {"notes.txt"}


def test_own_landmarks_and_sensor(tmp_path):
    (tmp_path / "own.csv").write_text("id,x,y\nnear,0,0\nfar,40,40\n")
    words = f"--scenario differential-drive --landmarks {tmp_path}/own.csv --duration 5 --sensor reach=20"
    assert simulate(tmp_path / "log", words) == 0
    log = read_csv_folder(tmp_path / "log")
    assert list(log.landmarks) == ["near", "far"]
    assert {reading.landmark for reading in log.ranges} == {"near"}


def test_a_flight_comes_with_the_chosen_kit_and_asks_for_height(tmp_path, capsys):
    words = "--scenario flight --duration 5 --motion commanded --imu --tags 2 --readings differences fixes"
    assert simulate(tmp_path, words) == 0
    assert " differences, " in capsys.readouterr().out
    names = {"twist", "imu", "tags", "differences", "fixes", "landmarks", "truth", "settings"}
    assert {path.stem for path in tmp_path.iterdir()} == names
    assert read_parameters(tmp_path / "settings.yaml")["estimate_height"]


def test_a_recording_is_not_replaced(tmp_path, capsys):
    (tmp_path / "ranges.csv").write_text("t,landmark,range\n")
    assert simulate(tmp_path) == 2
    assert "would be lost" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["ranges.csv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--seed -1", "from 0 up"),
        ("--duration nan", "give seconds"),
        ("--duration 0.5", "at least 1"),
        ("--anchors 5", "1 to 4"),
        ("--sensor rate=2", "use --scenario"),
        ("--motion none", "use --scenario"),
        ("--scenario random --anchors 1 --duration 2 --readings differences", "no differences"),
        ("--scenario random --sensor rate=0", "at least 0.01"),
        ("--scenario random --duration 1 --sensor reach=0", "no ranges"),
        ("--scenario random --duration 86400 --sensor rate=1000", "lower --duration"),
        ("--scenario differential-drive --landmarks absent.csv", "no such file"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(tmp_path, capsys, words, message):
    assert simulate(tmp_path / "log", words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "log").exists()

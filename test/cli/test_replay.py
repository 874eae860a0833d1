import dataclasses
import fcntl
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest

from moment_localizer import density_from_message
from moment_localizer.logs.bag import BAG_FORMATS
from moment_localizer.logs.bag.bag import open_bag
from moment_localizer.logs.bag.writer import write_bag
from moment_localizer.logs.source import read_log
from moment_localizer.simulation import scenarios
from test.support.logs import (
    START,
    command,
    folder,
    hall,
    hall_with_bearings,
    poses_in,
    renamed,
    snapshot,
    summary_in,
    with_ranges,
)

QUICK = ("--filters", "ekf", "--start", START, "--no-report")
PROGRAM = (sys.executable, "-m", "moment_localizer", "replay")


def test_each_filter_gets_a_table_beside_the_summary_and_the_report(tmp_path, capsys):
    out = tmp_path / "out"
    words = ("--filters", "moment,ukf", "--start", START)
    assert command("replay", folder(tmp_path / "log"), "--out", out, *words) == 0
    assert {file.name for file in out.iterdir()} == {"moment.csv", "ukf.csv", "summary.json", "report.html"}
    assert all(run["median"] < 0.2 for run in summary_in(out)["filters"].values())
    assert capsys.readouterr().out.startswith("The robot was localised")


def test_negative_values_work_as_typed(tmp_path):
    words = ("--start", "-1,-2.5,-.5", "--tag-offset", "-0.1,0,0", "--set", "range_offset=-0.2")
    assert command("replay", folder(tmp_path), "--out", tmp_path, *QUICK, *words) == 0
    assert poses_in(tmp_path / "ekf.csv")[0].tolist() == [0.0, -1.0, -2.5, -0.5]
    assert summary_in(tmp_path)["settings"]["tag_offset"] == [-0.1, 0.0, 0.0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("ranges.csv", None, "ranges.csv: no such file: check the path, or create it"),
        ("landmarks.csv", None, "landmarks.csv: no such file"),
        ("odometry.csv", "t,x,y,jaw\n0,0,0,0\n", "odometry.csv line 1: no column 'yaw'"),
        ("ranges.csv", "t,landmark,range\n1,a,2\n2,a,far\n", "ranges.csv line 3: 'far' in column 'range'"),
        ("landmarks.csv", "id,x,y\na,0,0\na,1,1\n", "landmarks.csv line 3: duplicate landmark 'a'"),
        ("odometry.csv", "t,x,y,yaw\n", "odometry.csv line 2: the file is empty"),
        ("ranges.csv", "", "ranges.csv line 1: the file is empty"),
        ("truth.csv", "t,x,y\n1e9,0,0\n", "truth.csv: the truth cannot be matched"),
        ("p.yaml", "/**:\n  ros__parameters:\n    ordre: 2\n", "p.yaml line 3: unknown setting 'ordre'"),
    ],
)
def test_bad_input_is_named_and_leaves_earlier_output_alone(tmp_path, capsys, name, text, message):
    log, out = folder(tmp_path / "log"), tmp_path / "out"
    (log / "p.yaml").write_text("/**:\n  ros__parameters: {}\n")
    words = ("replay", log, "--out", out, "--config", log / "p.yaml", *QUICK)
    assert command(*words) == 0
    before = snapshot(out)
    (log / name).unlink() if text is None else (log / name).write_text(text)
    assert command(*words) == 2
    assert message in capsys.readouterr().err and snapshot(out) == before


def test_a_truth_in_another_frame_is_never_scored(tmp_path, capsys):
    log = folder(tmp_path, dataclasses.replace(hall(), truth=hall().truth + np.array([0, 7, 0, 0])))
    assert command("replay", log, "--out", tmp_path, "--truth", log / "truth.csv", *QUICK) == 2
    assert "truth.csv: the truth cannot be matched" in capsys.readouterr().err
    assert command("replay", log, "--out", tmp_path, *QUICK) == 0
    assert "Not scored" in capsys.readouterr().out and summary_in(tmp_path)["filters"]["ekf"]["rmse"] is None


def test_a_log_of_which_nothing_can_be_used_is_bad_input(tmp_path, capsys):
    log = folder(tmp_path / "log", with_ranges(hall(), lambda r: r._replace(range=1000 * abs(r.range) + 500)))
    assert command("replay", log, "--out", tmp_path / "out", "--filters", "ekf") == 2
    assert "range_unit" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_no_input_is_written_over(tmp_path, capsys):
    log = folder(tmp_path / "log")
    (log / "landmarks.csv").rename(tmp_path / "ekf.csv")
    write_bag(tmp_path / "poses", hall())
    before = snapshot(tmp_path)
    assert command("replay", log, "--landmarks", tmp_path / "ekf.csv", "--out", tmp_path, *QUICK) == 2
    assert command("replay", tmp_path / "poses", "--out", tmp_path, "--bag", *QUICK) == 2
    assert capsys.readouterr().err.count("would replace the input") == 2 and snapshot(tmp_path) == before


def test_poses_and_densities_are_written_as_a_bag(tmp_path):
    log = dataclasses.replace(hall(), records=hall().records[:300])
    words = ("--start", START, "--no-report", "--bag", "sqlite3")
    assert command("replay", folder(tmp_path / "log", log), "--out", tmp_path, *words) == 0
    with open_bag(tmp_path / "poses") as bag:
        last = {topic: (t, message) for topic, t, message in bag.messages(bag.topics)}
    t, pose = last["/moment/pose"]
    rows = poses_in(tmp_path / "moment.csv")
    position = rows[np.argmin(np.abs(rows[:, 0] - t)), 1:3]
    assert [pose.pose.pose.position.x, pose.pose.pose.position.y] == pytest.approx(position, abs=1e-6)
    assert density_from_message(last["/moment/density"][1]).mean[:2] == pytest.approx(position, abs=0.01)
    assert last["/moment/status"][1].status == "tracking"


def test_a_cut_bag_gives_a_result_that_says_so(tmp_path, capsys):
    write_bag(tmp_path / "bag", dataclasses.replace(hall(), truth=None), "sqlite3")
    os.truncate(tmp_path / "bag" / "bag.db3", 300_000)
    assert command("replay", tmp_path / "bag", "--out", tmp_path / "out", *QUICK) == 0
    printed = capsys.readouterr()
    assert summary_in(tmp_path / "out")["partial"] and "PARTIAL" in printed.out and "bag.db3" in printed.err


def test_several_logs_get_a_folder_each_and_an_index_or_nothing_at_all(tmp_path):
    logs, out = [folder(tmp_path / place / "run #1") for place in "ab"], tmp_path / "out"
    assert command("replay", *logs, "--out", out, *QUICK[:-1]) == 0
    assert (out / "run #1" / "ekf.csv").read_text() == (out / "run #1-2" / "ekf.csv").read_text()
    assert 'href="./run%20%231-2/report.html"' in (out / "index.html").read_text()
    before = snapshot(out)
    (logs[1] / "ranges.csv").write_text("")
    assert command("replay", *logs, "--out", out, *QUICK, "--set", "range_stddev=1") == 2
    assert snapshot(out) == before


def test_a_terminal_shows_progress_and_an_interruption_leaves_nothing(tmp_path):
    log = folder(tmp_path / "log", scenarios.differential_drive(duration=120.0).log())
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    words = (log, "--out", tmp_path / "out", "--filters", "particle", "--set", "particles=100000")
    with subprocess.Popen([*PROGRAM, *map(str, words)], stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"records/s" not in shown:
            shown += os.read(screen, 1000)
        time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 130
    os.close(screen)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_plaza1_gives_the_same_poses_from_every_kind_of_bag(shared_data, tmp_path):
    source = shared_data / "plaza1"
    log = dataclasses.replace(read_log(source), truth=None)
    words = ("--landmarks", source / "landmarks.csv", "--start", "0,0,-2.061", "--no-report")
    assert command("replay", source, "--out", tmp_path, *words) == 0
    for format in BAG_FORMATS:
        write_bag(tmp_path / format, log, format)
        assert command("replay", tmp_path / format, "--out", tmp_path / "out", *words) == 0
        np.testing.assert_allclose(
            *(poses_in(p / "moment.csv") for p in (tmp_path, tmp_path / "out")), rtol=0, atol=2e-6
        )


@pytest.mark.parametrize(
    ("rows", "stamp", "lines"),
    [
        ((50, 51, 52), 1.8e9, "52, 53, 54"),
        ((0,), 0.0, "2"),
        ((0, 1, 2), 1.8e9, "2, 3, 4"),
        ((400,), 0.0, "402"),
    ],
)
def test_stray_odometry_stamps_cost_only_their_rows(tmp_path, capsys, rows, stamp, lines):
    places = [place for place, record in enumerate(hall().records) if record in hall().odometry]
    records = [record._replace(t=record.t + 1.7e9) for record in hall().records]
    for row in rows:
        records[places[row]] = records[places[row]]._replace(t=stamp + row % 50 / 10)
    truth = hall().truth + np.array([1.7e9, 0, 0, 0])
    folder(tmp_path, dataclasses.replace(hall(), records=records, truth=truth))
    assert command("replay", tmp_path, "--out", tmp_path / "out", *QUICK) == 0
    summary = summary_in(tmp_path / "out")
    assert summary["duration"] == pytest.approx(40.0, abs=0.5)
    assert summary["filters"]["ekf"]["scored"] >= summary["range_times"] - 2
    assert summary["filters"]["ekf"]["median"] < 0.2
    assert f"odometry.csv line {lines}: stamps such as" in capsys.readouterr().err


def test_a_clock_that_is_set_during_the_drive_adds_no_years(tmp_path, capsys):
    records = [record._replace(t=record.t + 1.7e9 * (record.t > 10)) for record in hall().records]
    folder(tmp_path, dataclasses.replace(hall(), records=records, truth=None))
    assert command("replay", tmp_path, "--out", tmp_path / "out", *QUICK) == 0
    assert summary_in(tmp_path / "out")["duration"] == pytest.approx(40.0, abs=0.5)
    assert "clock leaps between 10.000 and 1700000010.100 s" in capsys.readouterr().err


def test_control_characters_do_not_reach_the_terminal(tmp_path, capsys):
    title = "\x1b]0;title\x07"
    log = folder(tmp_path / title, renamed(hall(), [title]))
    with open(log / "landmarks.csv", "a") as file:
        file.write("unheard\x08,1,1,1\n")
    with open(log / "ranges.csv", "a", encoding="utf-8") as file:
        file.write("5,unknown\x9b2J,1\n")
    assert command("replay", log, "--out", log / "out", *QUICK) == 0
    assert summary_in(log / "out")["filters"]["ekf"]["landmarks"][r"\x1b]0;title\x07"]["used"] > 100
    assert command("replay", log, "--out", log / "out", "--set", f"{title}=1") == 2
    with pytest.raises(SystemExit):
        command("replay", log, "--out", log / "out", f"--{title}")
    shown = "".join(capsys.readouterr())
    assert shown.replace("\n", "").isprintable()
    assert all(name in shown for name in (r"unheard\x08", r"unknown\x9b2J", r"\x1b]0;title\x07/out"))


@pytest.mark.parametrize("kind", ["csv", "bag"])
def test_bearings_are_counted_and_their_mounting_angle_is_told(tmp_path, kind):
    log = hall_with_bearings(0.1)
    (write_bag if kind == "bag" else folder)(tmp_path / "log", log)
    words = ("--set", "use_bearings=true", "--start", START, "--out", tmp_path / "out")
    assert command("replay", tmp_path / "log", *words) == 0
    summary = summary_in(tmp_path / "out")
    assert (summary["ranges"], summary["bearings"]) == (len(log.ranges), len(log.bearings))
    assert "rad too far to the left" in " ".join(summary["verdict"])


@pytest.mark.parametrize(
    ("kit", "source", "words"),
    [
        ("differential-drive --motion none", "none", "nothing showed its heading"),
        ("differential-drive --motion commanded --imu", "twist", "came from the twist"),
        ("differential-drive --motion none --readings fixes", "none", "from the readings alone"),
        ("differential-drive --readings angles", "odometry", "of the readings"),
        ("flight --motion none --readings differences", "none", "In 3-D it was"),
    ],
)
def test_a_log_of_any_kit_is_replayed_scored_and_reported(tmp_path, capsys, kit, source, words):
    assert command("simulate", "--out", tmp_path, "--duration", 12, "--scenario", *kit.split()) == 0
    options = ("--config", tmp_path / "settings.yaml", "--filters", "ekf", "--out", tmp_path / "out")
    assert command("replay", tmp_path, *options) == 0
    assert words in capsys.readouterr().out
    summary = summary_in(tmp_path / "out")
    run = summary["filters"]["ekf"]
    assert run["motion_source"] == source and run["median"] < 0.5
    assert run["scored"] > 0.9 * summary["reading_times"] and summary["duration"] == pytest.approx(
        12, abs=0.5
    )
    poses = (tmp_path / "out" / "ekf.csv").read_text()
    assert "nan" not in poses and ("height_radius" in poses) == ("flight" in kit) == bool(run["rmse_3d"])

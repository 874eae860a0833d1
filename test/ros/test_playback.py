import json
import sys

import numpy as np
import pytest

from moment_localizer.base.settings import Settings
from moment_localizer.messages.ranges import RangeAdapter
from moment_localizer.ros.wiring import behind_player
from moment_localizer.simulation import scenarios
from moment_localizer.simulation.kit import READINGS, Kit
from test.support.logs import folder, hall, hall_with_bearings, signals_of, with_signals
from test.support.nodes import Process
from test.support.trials import until


def test_the_demo_reports_the_errors_of_three_nodes(own_domain, tmp_path):
    from moment_localizer.logs.csv_folder import write_csv_folder
    from moment_localizer.simulation.scenarios import differential_drive

    drive = differential_drive(duration=20.0)
    write_csv_folder(tmp_path / "log", drive.log())
    command = [sys.executable, "-m", "moment_localizer", "demo", tmp_path / "log", "--out", tmp_path / "out"]
    with Process([*command, "--start", ",".join(map(str, drive.start))]) as demo:
        assert demo.popen.wait(600.0) == 0
    filters = json.loads((tmp_path / "out" / "summary.json").read_text())["filters"]
    assert list(filters) == ["moment", "particle", "ukf"]
    assert all(entry["rmse"] < 0.3 for entry in filters.values())
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.slow
def test_played_bearings_give_a_node_its_heading_within_a_second(robot):
    values = {"use_bearings": True}
    log = folder(robot.folder / "log", until(hall_with_bearings(), 1.0))
    robot.start(
        {
            **values,
            **behind_player(values),
            "use_sim_time": True,
            "landmarks_file": str(log / "landmarks.csv"),
        }
    )
    player = robot.run([sys.executable, "-m", "moment_localizer", "play", log, "--set", "use_bearings=true"])
    robot.wait(lambda: player.popen.poll() is not None, timeout=120.0)
    assert player.popen.returncode == 0
    assert robot.poses[-1].pose.covariance[-1] < 0.1**2


@pytest.mark.slow
def test_played_signals_reach_a_node(robot):
    from moment_localizer_msgs.msg import SignalRange, SignalRangeArray

    assert SignalRange().blocked == -1
    written = with_signals(until(hall(), 3.0))
    log = folder(robot.folder / "log", written)
    values = {**behind_player({}, signals=True), "landmarks_file": str(log / "landmarks.csv")}
    robot.start({**values, "use_sim_time": True}, filter="ukf")
    messages = robot.listen(SignalRangeArray, "ranges")
    player = robot.run([sys.executable, "-m", "moment_localizer", "play", log, "--signals"])
    robot.wait(lambda: player.popen.poll() is not None, timeout=120.0)
    assert player.popen.returncode == 0 and robot.poses
    adapter = RangeAdapter(Settings(range_type=values["range_type"]))
    records = [record for message in messages for record in adapter.ranges(message, "ranges")]
    np.testing.assert_equal(signals_of(records), signals_of(written.ranges))


def test_a_player_says_that_it_leaves_signals_out(robot):
    log = folder(robot.folder / "log", with_signals(until(hall(), 1.0)))
    player = robot.run([sys.executable, "-m", "moment_localizer", "play", log])
    player.wait_for_output("give --signals")
    player.wait_for_output("msg/RangeArray")


@pytest.mark.long
def test_every_stream_of_a_flight_without_odometry_is_played_to_a_node(robot):
    from diagnostic_msgs.msg import DiagnosticArray

    from test.support.robot import values

    flight = Kit("twist", READINGS, imu=True, tags=2).log(scenarios.flight(duration=12.0))
    log, reports = folder(robot.folder / "log", flight), robot.listen(DiagnosticArray, "/diagnostics")
    given = {"landmarks_file": str(log / "landmarks.csv"), "use_sim_time": True, "max_delay": 60.0}
    node = robot.start({**behind_player({}), **given, "estimate_height": True}, filter="ukf")
    player = robot.run([sys.executable, "-m", "moment_localizer", "play", log, "--rate", "2"])
    robot.wait(lambda: player.popen.poll() is not None, timeout=120.0)
    assert player.popen.returncode == 0
    reports.clear()
    shown = values(robot.wait(lambda: reports)[-1].status[0])
    assert [int(shown[f"{name} messages"]) for name in ("twist", "imu")] == [
        len(flight.twists),
        len(flight.imu),
    ]
    assert all(f"Listening to /{topic}" in node.output for topic in READINGS[1:])
    place = robot.poses[-1].pose.pose.position
    truth = (*flight.truth[-1, 1:3], flight.truth_heights[-1])
    assert (place.x, place.y, place.z) == pytest.approx(truth, abs=0.4)

"""What users stored with a release opens whole. Each folder was written by the release of its name.

Never write them again: a change of format gets a migration, and a folder for the new release.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from moment_localizer import Localizer, Settings, density_from_message
from moment_localizer.cli.main import main
from moment_localizer.evaluation import comparison
from moment_localizer.evaluation.bench import output
from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.logs.parameter_file import read_parameters
from moment_localizer.logs.source import read_log
from moment_localizer.logs.tum import read_trajectory
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.memory import StateFile, setup_digest

FIRST = Path(__file__).parent / "e1f8cb5"
HALL = {"A": (0.0, 0.0, 2.0), "B": (12.0, 0.0, 2.0), "C": (12.0, 9.0, 2.0), "D": (0.0, 9.0, 2.0)}


class Logger(list):
    info = warning = list.append


def stored(name):
    return json.loads((FIRST / name).read_text())


def keys(value, path=()):
    """The path of every key, with the items of a list taken as one."""
    if isinstance(value, dict):
        return {path}.union(*(keys(item, (*path, key)) for key, item in value.items()))
    return {path}.union(*(keys(item, path) for item in value)) if isinstance(value, list) else {path}


def test_the_state_file_gives_back_its_pose_and_its_calibration(tmp_path):
    (tmp_path / "state.json").write_bytes((FIRST / "state.json").read_bytes())
    logger, saved = Logger(), stored("state.json")
    state = StateFile(str(tmp_path / "state.json"), Alerts(logger)).load()
    assert not logger
    assert state.pose[1:4] == tuple(saved["pose"][name] for name in ("x", "y", "yaw"))
    assert state.pose.covariance.tolist() == saved["pose"]["covariance"]
    assert state.setup == setup_digest(HALL, Settings())
    assert {name: list(pair) for name, pair in state.calibration.biases.items()} == saved["biases"]
    resumed = Localizer(HALL, calibration=state.calibration).calibration().settings
    for name, value in saved["calibration"].items():
        assert state.calibration.settings[name] == value
        assert resumed[name] == pytest.approx(value) or name.endswith("_stddev")


def test_the_landmark_file_of_a_survey():
    landmarks = read_landmarks(FIRST / "surveyed.csv")
    assert (list(landmarks), landmarks["B"]) == (list("ABCD"), (16.9837, -2.9001, 2.3508))


def test_the_parameter_file_of_a_calibration():
    values = read_parameters(FIRST / "robot.yaml")
    settings = Settings().updated(values)
    assert (len(values), settings.yaw_noise_factor, settings.gyro_drift) == (19, 0.665, -0.0028)


def test_a_log_reads_alike_from_its_csv_files_and_its_recorded_messages():
    folder, bag = read_log(FIRST / "drive"), read_log(FIRST / "bag")
    assert (len(folder.ranges), len(folder.odometry), folder.landmarks) == (52, 31, bag.landmarks)
    assert [r.landmark for r in bag.ranges] == [r.landmark for r in folder.ranges]
    assert [r.range for r in bag.ranges] == pytest.approx([r.range for r in folder.ranges])
    np.testing.assert_allclose([o[1:4] for o in bag.odometry], [o[1:4] for o in folder.odometry], atol=1e-9)


def test_the_poses_read_alike_from_csv_tum_and_recorded_messages():
    table, tum = (read_trajectory(FIRST / f"results/moment.{kind}") for kind in ("csv", "tum"))
    assert len(table) == stored("results/summary.json")["filters"]["moment"]["poses"]
    np.testing.assert_allclose(table, tum, atol=1e-5)
    with AnyReader([FIRST / "results/poses"]) as reader:
        last = {each.topic: reader.deserialize(data, each.msgtype) for each, _, data in reader.messages()}
    position = last["/moment/pose"].pose.pose.position
    assert math.dist(density_from_message(last["/moment/density"]).mean[:2], (position.x, position.y)) < 0.01
    assert np.hypot(table[:, 1] - position.x, table[:, 2] - position.y).min() < 1e-5


def test_a_replay_writes_the_columns_and_keys_that_it_did(tmp_path):
    assert (
        main(["replay", str(FIRST / "drive"), "--start=3,2.4,0", "--no-report", "--out", str(tmp_path)]) == 0
    )
    old, new = stored("results/summary.json"), json.loads((tmp_path / "summary.json").read_text())
    assert (new["format"], keys(old) - keys(new)) == (old["format"], set())
    old, new = ((folder / "moment.csv").read_text().split()[0] for folder in (FIRST / "results", tmp_path))
    assert new.startswith(old)


@pytest.mark.parametrize(
    ("command", "show"),
    [
        (["compare"], lambda results: comparison.markdown(results["comparisons"])),
        (["bench", "--only", "drives,search"], output.text),
    ],
)
def test_stored_figures_still_show_and_new_ones_have_their_keys(command, show, capsys):
    old = stored(f"{command[0]}.json")
    assert "drive" in show(old)
    assert main([*command, str(FIRST / "drive"), "--json"]) == 0
    new = json.loads(capsys.readouterr().out)
    assert (new["format"], keys(old) - keys(new)) == (old["format"], set())

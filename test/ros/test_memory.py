import json
import math
import signal
import time

import numpy as np
import pytest

from moment_localizer.base.errors import SettingError
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Calibration, InitialPose, SpatialPose
from moment_localizer.base.settings import Settings
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.memory import State, StateFile, setup_digest

STATE = State(
    InitialPose(math.nan, 1.0, 2.0, 0.5, np.diag([0.1, 0.2, 0.3])),
    Calibration({"range_scale": 0.07, "range_scale_stddev": 0.001}, {"A": (0.02, 0.01)}),
    "setup",
)


class Logger(list):
    info = warning = list.append


def saved(path, state=STATE):
    logger = Logger()
    StateFile(str(path), Alerts(logger)).close(state)
    return logger


def loaded(path):
    logger = Logger()
    file = StateFile(str(path), Alerts(logger))
    return file, file.load(), logger


def test_a_state_comes_back_as_it_was_saved(tmp_path):
    assert not saved(tmp_path / "new" / "state.json")
    _, state, warnings = loaded(tmp_path / "new" / "state.json")
    assert (state.pose[1:4], state[1:], warnings) == (STATE.pose[1:4], STATE[1:], [])
    np.testing.assert_array_equal(state.pose.covariance, STATE.pose.covariance)


def test_a_height_is_kept_too(tmp_path):
    saved(path := tmp_path / "state.json", STATE._replace(pose=SpatialPose(*STATE.pose, 1.5, 0.2)))
    assert vars(loaded(path)[1].pose) == {"z": 1.5, "z_stddev": 0.2}
    path.write_text(path.read_text().replace("1.5", "Infinity"))
    assert loaded(path)[1] is None


def test_version_1_is_migrated_with_the_delay_that_it_kept_apart(tmp_path):
    pose = {"x": 1.0, "y": 2.0, "yaw": 0.5, "covariance": np.eye(3).tolist()}
    content = {"format": "moment_localizer state", "version": 1, "pose": pose, "setup": "setup", "biases": {}}
    learned = {"calibration": {"range_scale": 0.07}, "timing": {"range_delay": 0.2}}
    (path := tmp_path / "state.json").write_text(json.dumps(content | learned))
    for version in (1, 2):
        assert json.loads(path.read_text())["version"] == version
        file, state, warnings = loaded(path)
        assert (type(state.pose), state.pose[1:4], warnings) == (InitialPose, (1.0, 2.0, 0.5), [])
        assert state.calibration.settings == {"range_scale": 0.07, "range_delay": 0.2}
        file.close(state)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[: len(text) // 2],
        lambda text: "\0" * len(text),
        lambda text: "[1, 2]",
        lambda text: text.replace('"x": 1.0', '"x": NaN'),
        lambda text: text.replace('"yaw"', '"jaw"'),
        lambda text: text.replace("0.07", "70.0"),
        lambda text: text.replace('"version": 2', '"version": "one"'),
    ],
)
def test_a_damaged_file_is_reported_and_kept(tmp_path, damage):
    path = tmp_path / "state.json"
    for kept in ("state.json.damaged", "state.json.damaged-1"):
        saved(path)
        path.write_text(text := damage(path.read_text()))
        file, state, (warning,) = loaded(path)
        file.close(STATE)
        assert state is None
        assert "damaged" in warning
        assert warning.endswith(kept)
        assert (tmp_path / kept).read_text() == text
        assert loaded(path)[1] is not None


def test_a_later_release_s_file_is_left_alone(tmp_path):
    path = tmp_path / "state.json"
    path.write_text(text := '{"format": "moment_localizer state", "version": 3}')
    file, state, (warning,) = loaded(path)
    file.close(STATE)
    assert (state, path.read_text()) == (None, text)
    assert "version 3" in warning


def test_a_place_that_cannot_take_the_file_is_named(tmp_path):
    (tmp_path / "file").touch()
    (warning,) = saved(tmp_path / "file" / "state.json")
    assert "Cannot write the state file" in warning
    with pytest.raises(SettingError, match="not a regular file"):
        saved(tmp_path)


def test_only_changes_that_void_a_calibration_change_the_digest():
    landmarks = {"A": (0.0, 0.0, 1.0)}
    digest = setup_digest(landmarks, Settings())
    assert digest == setup_digest(landmarks, Settings(transform_tolerance=2.0))
    assert digest != setup_digest(landmarks, Settings(range_scale=0.1))
    assert digest == setup_digest(landmarks, Settings(bearing_offset=1.0))
    on = [{}, {"bearing_offset": 1.0}, {"range_fields_bearing_unit": -1.0}]
    assert len({digest, *(setup_digest(landmarks, Settings(use_bearings=True, **more)) for more in on)}) == 4
    assert digest != setup_digest({"A": (0.5, 0.0, 1.0)}, Settings())
    assert digest == setup_digest({"A": Mark(landmarks["A"], 0.1)}, Settings())
    assert digest != setup_digest({"A": Mark(landmarks["A"], 0.1, 0.2)}, Settings())


def test_after_sigkill_the_file_opens_and_the_next_node_resumes_or_finds_it_was_moved(robot):
    from test.support.robot import KNOWN_START

    path = robot.folder / "state.json"
    path.write_text("{")
    parameters = {"state_file": str(path), "save_pose_rate": 100.0}
    node = robot.start({**parameters, **KNOWN_START})
    assert "is damaged" in node.output
    robot.connect()
    robot.located(robot.drive(20))
    robot.wait(lambda: math.dist(loaded(path)[1].pose[1:3], robot.pose[:2]) < 0.05)
    for pause in np.random.default_rng(0).uniform(0.0, 0.005, 400):  # A kill would leave what a stop shows.
        time.sleep(pause)
        robot.send_odometry(time.time())
        with node.paused():
            assert json.loads(path.read_text())["version"] == 2
    node.stop(signal.SIGKILL)
    learned = loaded(path)[1].calibration.settings["range_stddev"]
    assert learned < Settings().range_stddev

    for moved in (False, True):
        if moved:
            robot.pose = (9.0, 7.0, robot.pose[2])
        node = robot.start(parameters)
        robot.spin(0.1)
        robot.poses.clear()
        robot.t = time.time()
        robot.wait(lambda: len(robot.poses) > 1, meanwhile=lambda: robot.drive(1, speed=0.0))
        pose = robot.located(robot.drive(100 if moved else 2, speed=0.0))
        assert pose[: 3 - moved] == pytest.approx(robot.pose[: 3 - moved], abs=0.3)
        assert node.stop() == 0
        assert loaded(path)[1].calibration.settings["range_stddev"] < 1.2 * learned or moved


@pytest.mark.slow
def test_bearings_give_a_parked_node_its_heading_and_its_state_outlives_the_setting(robot):
    from diagnostic_msgs.msg import DiagnosticArray
    from moment_localizer_msgs.msg import RangeBearingArray
    from nav_msgs.msg import Odometry

    from test.support.robot import values

    path, reports = robot.folder / "state.json", robot.listen(DiagnosticArray, "/diagnostics")
    parameters = {"state_file": str(path), "range_type": "moment_localizer_msgs/msg/RangeBearingArray"}

    def stand():
        return robot.drive(2, speed=0.0, senders=(robot.send_bearings, robot.send_odometry))

    for run, used in enumerate((True, False, True)):
        node = robot.start({**parameters, "use_bearings": used})
        robot.connect(odom=Odometry, ranges=RangeBearingArray)
        robot.poses.clear()
        robot.wait(lambda: len(robot.poses) > 10, meanwhile=stand)
        assert robot.located(stand()) == pytest.approx(robot.pose, abs=0.15)
        reports.clear()
        shown = values(robot.wait(lambda: reports, meanwhile=stand)[-1].status[0])
        assert (int(shown.get("bearings", 0)) > 0) == ("bearing_offset" in shown) == used
        assert node.stop() == 0
        assert ("Resuming near" in node.output) == ("calibrating afresh" in node.output) == (run > 0)
        assert ("bearing_offset" in loaded(path)[1].calibration.settings) == used

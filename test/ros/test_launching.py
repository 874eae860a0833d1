"""Every launch file, run by the real ``ros2 launch``."""

import json
import os
import re
import shutil
import signal
import sys

import pytest

from test.support.logs import hall_with_bearings
from test.support.nodes import ROOT, require_ros
from test.support.trials import until

require_ros()
pytest.importorskip("launch_ros", reason="needs launch_ros, which comes with a ROS install")
if not shutil.which("ros2"):
    pytest.skip("needs the ros2 command", allow_module_level=True)

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from rcl_interfaces.srv import GetParameters
from tf2_msgs.msg import TFMessage

from moment_localizer.logs.csv_folder import write_csv_folder
from moment_localizer.logs.parameter_file import format_parameters
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.simulation.scenarios import differential_drive
from test.support.robot import KNOWN_START, Robot

# Nav2's two programs are not ours to test. This one tells what it was started with.
TELLTALE = """
import json, signal, rclpy
rclpy.init()
node = rclpy.create_node("unnamed", automatically_declare_parameters_from_overrides=True)
given = {name: entry.value for name, entry in node.get_parameters_by_prefix("").items()}
print("started", json.dumps([node.get_fully_qualified_name(), given]), flush=True)
signal.signal(signal.SIGINT, lambda *_: exit())
signal.pause()
"""

NAV2_FILE = """
amcl:
  ros__parameters:
    use_sim_time: True
    alpha1: 0.2
    position_noise_per_second: 5e-3
    landmarks_file: $(env SITE)/landmarks.csv
map_server:
  ros__parameters:
    yaml_filename: other.yaml
    topic_name: floor
robot2:
  amcl:
    ros__parameters:
      order: 3
"""


def install(prefix, package, programs):
    """Enter a package in an ament index, with Python programs given by their source."""
    index, folder = prefix / "share/ament_index/resource_index/packages", prefix / "lib" / package
    for each in (index, folder, prefix / "share" / package):
        each.mkdir(parents=True, exist_ok=True)
    (index / package).touch()
    for name, source in programs.items():
        (folder / name).write_text(f"#!{sys.executable}\n{source}")
        (folder / name).chmod(0o755)


@pytest.fixture
def launch(tmp_path):
    """Runs a launch file of this source tree, whether or not it is installed."""
    prefix = tmp_path / "install"
    entries = {f"{name}_node": f"ros.main import {name}_node" for name in ("moment", "particle", "ukf")}
    entries["moment-localizer"] = "cli.main import main"
    sources = {name: f"from moment_localizer.{entry} as run\nexit(run())" for name, entry in entries.items()}
    install(prefix, "moment_localizer", sources)
    shutil.copytree(ROOT / "launch", prefix / "share/moment_localizer/launch")
    install(prefix, "nav2_map_server", {"map_server": TELLTALE})
    install(prefix, "nav2_lifecycle_manager", {"lifecycle_manager": TELLTALE})

    def run(robot, file, *options, **arguments):
        return robot.run(
            [
                "ros2",
                "launch",
                *options,
                "moment_localizer",
                file,
                *(f"{k}:={v}" for k, v in arguments.items()),
            ],
            AMENT_PREFIX_PATH=f"{prefix}:{os.environ.get('AMENT_PREFIX_PATH', '')}",
            ROS_HOME=str(tmp_path / "ros"),
            SITE=str(tmp_path),
            PYTHONUNBUFFERED="1",
        )

    return run


def test_the_localiser_alone_in_a_namespace_keeps_a_state_file(own_domain, launch, tmp_path):
    with Robot(tmp_path, namespace="robot1") as robot:
        process = launch(
            robot,
            "localizer.launch.py",
            namespace="robot1",
            landmarks_file=robot.landmarks_file,
            params_file=ROOT / "config/localizer.yaml",
        )
        process.wait_for_output("Active")
        robot.connect()
        assert robot.error(robot.drive(10, speed=0.0)) < 0.3
        assert process.stop(signal.SIGINT) == 0
        assert "finished cleanly" in process.output
        assert (tmp_path / "ros/moment_localizer/robot1/moment_node.json").is_file()


def test_three_filters_side_by_side_and_one_transform(robot, launch):
    file = robot.folder / "parameters.yaml"
    file.write_text(format_parameters(KNOWN_START).replace("/**", "amcl"))
    process = launch(robot, "compare.launch.py", landmarks_file=robot.landmarks_file, params_file=file)
    names = "moment", "particle", "ukf"
    poses = [robot.listen(PoseWithCovarianceStamped, f"{name}/pose") for name in names]
    transforms = robot.listen(TFMessage, "/tf")
    robot.wait(lambda: process.output.count("Active") == 3, timeout=300.0)
    robot.connect()
    t = robot.drive(10)
    assert all(robot.located(t, heard) == pytest.approx(robot.pose, abs=0.15) for heard in poses)
    robot.spin(0.3)
    transforms.clear()
    robot.spin(0.5)
    assert len({stamped_pose(message.transforms[0])[1:] for message in transforms}) == 1


def test_a_replay_plays_a_recording_to_its_end(robot, launch):
    log = differential_drive(duration=10.0).log()
    write_csv_folder(robot.folder / "log", log)
    process = launch(robot, "replay.launch.py", bag=robot.folder / "log", rate=5)
    robot.wait(lambda: process.popen.poll() is not None, timeout=300.0)
    assert stamped_pose(robot.poses[-1])[1:3] == pytest.approx(log.truth[-1, 1:3], abs=0.5)
    assert "use_sim_time" not in process.output
    assert "ERROR" not in process.output


def test_a_replay_plays_bearings_to_a_node_that_uses_them(robot, launch):
    write_csv_folder(robot.folder / "log", until(hall_with_bearings(), 1.0))
    (file := robot.folder / "robot.yaml").write_text("/**: {ros__parameters: {use_bearings: true}}")
    process = launch(robot, "replay.launch.py", bag=robot.folder / "log", params_file=file)
    robot.wait(lambda: process.popen.poll() is not None, timeout=300.0)
    assert robot.poses[-1].pose.covariance[-1] < 0.1**2  # Ranges alone cannot tell the heading so soon.
    assert "ERROR" not in process.output


def test_the_nav2_file_starts_a_managed_amcl_beside_the_map_server(own_domain, launch, tmp_path):
    (tmp_path / "nav2.yaml").write_text(NAV2_FILE)
    with Robot(tmp_path, namespace="robot1") as robot:
        process = launch(
            robot,
            "localization_launch.py",
            namespace="robot1",
            map="site.yaml",
            params_file=tmp_path / "nav2.yaml",
        )
        transforms = robot.listen(TFMessage, "tf")
        assert robot.state("amcl") == "unconfigured"
        assert robot.transition("amcl", Transition.TRANSITION_CONFIGURE)
        assert robot.transition("amcl", Transition.TRANSITION_ACTIVATE)
        robot.connect()
        assert robot.error(robot.drive(10, speed=0.0)) < 0.3
        robot.wait(lambda: transforms and process.output.count('started ["') == 2)
        assert "ignored: alpha1" in process.output
        assert "clock reads" not in process.output
        lines = (line.partition("] started ")[2] for line in process.output.splitlines())
        started = dict(map(json.loads, filter(None, lines)))
    server = {"yaml_filename": "site.yaml", "topic_name": "floor", "use_sim_time": False}
    manager = {"autostart": True, "node_names": ["map_server", "amcl"]}
    assert started["/robot1/map_server"].items() >= server.items()
    assert started["/robot1/lifecycle_manager_localization"].items() >= manager.items()


@pytest.mark.parametrize("pattern", [r"'anchor_(\w+)'", r'"anchor_(\\w+)"', r"'anchor_(\\w+)'"])
def test_a_pattern_keeps_its_backslash_beside_a_substitution(robot, launch, pattern):
    file = robot.folder / "parameters.yaml"
    lines = f"landmark_pattern: {pattern}", "landmarks_file: $(env SITE)/landmarks.csv", "order: $(env NO 2)"
    file.write_text("amcl:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines))
    launch(robot, "localizer.launch.py", params_file=file).wait_for_output("Active")
    values = robot.call(
        GetParameters, "moment_node/get_parameters", names=["landmark_pattern", "order"]
    ).values
    assert (values[0].string_value, values[1].integer_value) == (r"anchor_(\w+)", 2)


@pytest.mark.parametrize(
    ("value", "told"),
    [("$(env NOT_SET)", "cannot substitute $(env NOT_SET)"), (r'"(\d+)"', "line 3: not valid YAML")],
)
def test_a_faulty_parameter_file_ends_the_launch_with_its_cause(robot, launch, value, told):
    file = robot.folder / "parameters.yaml"
    file.write_text(f"amcl:\n  ros__parameters:\n    landmark_pattern: {value}\n")
    process = launch(robot, "localizer.launch.py", params_file=file)
    assert process.popen.wait(120.0) == 1
    assert told in process.output


def test_after_each_crash_the_manager_restarts_with_its_nodes_and_starts_them_up(robot, launch):
    arguments = {"use_respawn": True, "use_composition": True, "autostart": False, "namespace": "robot1"}
    process = launch(robot, "localization_launch.py", landmarks_file=robot.landmarks_file, **arguments)

    def started(count):
        robot.wait(lambda: process.output.count('started ["') == 2 * count, timeout=120.0)
        return dict(re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)\]", process.output))

    for count, victim in enumerate(("moment_node", "map_server", "lifecycle_manager"), 1):
        os.kill(int(started(count)[victim]), signal.SIGKILL)
    started(4)
    assert process.output.count("process started") == 12
    told = (json.loads(line) for line in re.findall(r"\] started (.*)", process.output))
    managers = [given for name, given in told if name == "/robot1/lifecycle_manager_localization"]
    assert [given["autostart"] for given in managers] == [False, True, True, True]
    assert robot.state("robot1/amcl") == "unconfigured"
    assert process.stop(signal.SIGINT) == 0
    assert process.output.count("process started") == 12


def test_with_composition_nav2_s_nodes_go_to_the_container(robot, launch):
    from composition_interfaces.srv import LoadNode

    loaded = {}

    def load(request, response):
        loaded[request.node_name] = request.plugin_name, {entry.name for entry in request.parameters}
        response.success, response.full_node_name = True, f"/{request.node_name}"
        return response

    robot.node.create_service(LoadNode, "nav2_container/_container/load_node", load)
    launch(robot, "localization_launch.py", use_composition=True, map="site.yaml")
    robot.wait(lambda: len(loaded) == 2, timeout=120.0)
    assert loaded == {
        "map_server": ("nav2_map_server::MapServer", {"use_sim_time", "yaml_filename"}),
        "lifecycle_manager_localization": (
            "nav2_lifecycle_manager::LifecycleManager",
            {"use_sim_time", "autostart", "node_names"},
        ),
    }
    assert robot.state("amcl") == "unconfigured"


@pytest.mark.parametrize(
    "file", ["localizer.launch.py", "compare.launch.py", "replay.launch.py", "localization_launch.py"]
)
def test_each_file_describes_the_common_arguments(robot, launch, file):
    process = launch(robot, file, "--show-args")
    assert process.popen.wait(120.0) == 0
    for name in ("namespace", "use_sim_time", "params_file", "landmarks_file", "autostart"):
        assert f"'{name}':" in process.output
    assert "no description" not in process.output

"""The landmark task in Gazebo, through ros_gz, on simulated time."""

import atexit
import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from moment_localizer.base.errors import InputError
from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.ros import launching
from moment_localizer.ros.wiring import DRIVER_PARAMETERS, side_by_side
from moment_localizer.simulation.mission_files import write_mission
from moment_localizer.simulation.missions import Mission, plan
from moment_localizer.simulation.sensor import SensorSettings
from moment_localizer.simulation.world import TOPICS

ARGUMENTS = {
    "scenario": ("diagonal", "diagonal, patrol or flight."),
    "landmarks_file": ("", "Your own layout (CSV: id,x,y,z)."),
    "sensor": ("", "Changes to the range sensor, such as 'reach=15 outliers=0.05'."),
    "seed": ("0", "Seed of the range noise."),
    "params_file": ("", "A ROS parameter file with changes to the localisers' settings."),
    "gui": ("true", "Open Gazebo's window."),
    "rviz": ("true", "Open RViz."),
    "localhost_only": ("true", "Keep every topic on this computer, so that no real robot hears /cmd_vel."),
}
ROS_GZ = "install ros-$ROS_DISTRO-ros-gz"


def share(package: str, remedy: str) -> Path:
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        raise InputError(f"the ROS package {package} is not installed: {remedy}") from None


def chosen_mission(context: LaunchContext) -> Mission:
    scenario, layout, sensor, seed = (
        launching.text(context, name) for name in ("scenario", "landmarks_file", "sensor", "seed")
    )
    if not seed.isdecimal():
        raise InputError(f"seed is '{seed}': give a whole number from 0 up")
    landmarks = read_landmarks(os.path.expanduser(layout)) if layout else None
    return plan(scenario, landmarks, SensorSettings().assigned(sensor.split()), int(seed))


def localhost_only() -> list[SetEnvironmentVariable]:
    values = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "GZ_IP": "127.0.0.1", "IGN_IP": "127.0.0.1"}
    if os.environ.get("ROS_DISTRO") == "humble":
        values["ROS_LOCALHOST_ONLY"] = "1"
    return [SetEnvironmentVariable(name, value) for name, value in values.items()]


def gazebo_version(context: LaunchContext, source: PythonLaunchDescriptionSource) -> int:
    """The major version that ros_gz was built for."""
    defaults = {
        a.name: a.default_value for a in source.get_launch_description(context).get_launch_arguments()
    }
    return int(perform_substitutions(context, defaults["gz_version"]))


def gazebo(source: PythonLaunchDescriptionSource, gz_args: str) -> GroupAction:
    """ros_gz starts Gazebo in a shell, whose place the guard takes, so that no part outlives the launch."""
    python = shlex.quote(shlex.quote(sys.executable))  # Once for launch, and once for that shell.
    prefix = f"exec {python} -m moment_localizer.ros.gazebo.guard"
    arguments = {"gz_args": gz_args, "on_exit_shutdown": "true"}
    include = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return GroupAction([SetLaunchConfiguration("launch-prefix", prefix), include])


def node(package: str, executable: str, *parameters: Any, **options: Any) -> Node:
    values = [*parameters, {"use_sim_time": True}]
    return Node(package=package, executable=executable, parameters=values, output="screen", **options)


def everything(context: LaunchContext) -> list:
    mission = chosen_mission(context)
    source = PythonLaunchDescriptionSource(str(share("ros_gz_sim", ROS_GZ) / "launch" / "gz_sim.launch.py"))
    folder = Path(tempfile.mkdtemp(prefix="moment_localizer_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    files = write_mission(folder, mission, gazebo_version=gazebo_version(context, source))
    the_map, first = {"landmarks_file": str(files.landmarks)}, mission.filters[0]
    wait_for = {"wait_for": " ".join(f"{name}/status" for name in mission.filters)}
    ours, vital = "moment_localizer", {"on_exit": Shutdown()}
    share("ros_gz_bridge", ROS_GZ)
    actions = [
        *(localhost_only() if launching.flag(context, "localhost_only") else ()),
        gazebo(source, f"-r -s {shlex.quote(str(files.world))}"),
        node("ros_gz_bridge", "parameter_bridge", arguments=[t.bridge_argument for t in TOPICS], **vital),
        node(ours, "gazebo_sensor_node", files.sensor, the_map, **vital),
        node(ours, "gazebo_driver_node", files.driver, wait_for, remappings=side_by_side(first), **vital),
    ]
    fixed = {**the_map, "use_sim_time": True, "autostart": True, "state_file": ""}
    for name in mission.filters:
        localizer = launching.localizer(
            context,
            name,
            defaults=mission.settings,
            overrides={**fixed, "tf_broadcast": name == first},
            without=DRIVER_PARAMETERS,
            remappings=side_by_side(name),
            **vital,
        )
        actions.append(localizer)
    if launching.flag(context, "gui"):
        actions.append(gazebo(source, "-g"))
    if launching.flag(context, "rviz"):
        share("rviz2", "install ros-$ROS_DISTRO-rviz2, or give rviz:=false")
        view = share(ours, "source your workspace") / "config" / "localizer.rviz"
        actions.append(node("rviz2", "rviz2", arguments=["-d", str(view)], remappings=side_by_side(first)))
    return actions


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=everything)])

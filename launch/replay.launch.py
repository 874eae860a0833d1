"""A bag or a CSV log played to the localiser, to be watched in RViz. It ends with the recording."""

from pathlib import Path

from ament_index_python.packages import get_package_prefix
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from launch import LaunchContext, LaunchDescription
from moment_localizer.logs.parameter_file import read_parameters
from moment_localizer.ros import launching, wiring


def processes(context: LaunchContext) -> list:
    bag = Path(launching.text(context, "bag")).expanduser().absolute()
    own = bag / "landmarks.csv"
    config = launching.parameter_file(context, launching.OUR_SECTIONS, {"use_sim_time": True})
    node = launching.localizer(
        context,
        launching.text(context, "filter"),
        overrides=wiring.behind_player(read_parameters(config), signals=True),
        defaults={"landmarks_file": str(own)} if own.is_file() else {},
        without=wiring.DRIVER_PARAMETERS,
        on_exit=Shutdown(),
    )
    program = Path(get_package_prefix("moment_localizer"), "lib", "moment_localizer", "moment-localizer")
    options = {
        "--rate": launching.text(context, "rate"),
        "--namespace": launching.namespace(context) or "/",
        "--config": config,
    }
    command = [str(program), "play", str(bag), "--signals"]
    command += [f"{name}={value}" for name, value in options.items()]
    return [node, ExecuteProcess(cmd=command, name="player", output="screen", on_exit=Shutdown())]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 1 or ROS 2 bag, or a folder of CSV files."),
            DeclareLaunchArgument("rate", default_value="1.0", description="Times the recorded speed."),
            DeclareLaunchArgument("filter", default_value="moment", description="moment, particle or ukf."),
            *launching.declare_arguments(use_sim_time="true", namespaced_tf=None),
            OpaqueFunction(function=processes),
        ]
    )

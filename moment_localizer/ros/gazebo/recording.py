"""One headless run of a mission, from starting the programs to reading back the bag."""

import contextlib
import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import write_text
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.metrics import positions_at
from moment_localizer.evaluation.run import Run
from moment_localizer.logs.bag.writer import BagWriter
from moment_localizer.logs.log import Log
from moment_localizer.logs.parameter_file import format_parameters
from moment_localizer.logs.source import read_log
from moment_localizer.ros.gazebo import installation
from moment_localizer.ros.gazebo.bridge import Bridge
from moment_localizer.ros.gazebo.lockstep import Lockstep
from moment_localizer.ros.processes import Processes
from moment_localizer.ros.wiring import side_by_side
from moment_localizer.simulation.mission_files import MissionFiles, write_mission
from moment_localizer.simulation.missions import Mission

BAG = "bag"
_SPEED = 10.0  # Gazebo's real-time factor. A paused world spins at this rate too, so more would waste CPU.


def record(
    mission: Mission, folder: Path, logs: Path, progress: Callable[[float], object] = lambda _: None
) -> tuple[Log, list[Run], list[float]]:
    """Write the mission's files and its bag into ``folder``, and each program's output into ``logs``.

    Args:
        progress: Called with the simulated time as it passes.

    Returns:
        The bag's input and truth, what each localiser published, and how far the robot truly was from each
        waypoint that the driver counted as reached.
    """
    environment = installation.environment()
    files = write_mission(folder, mission, _SPEED)
    with contextlib.ExitStack() as stack:
        bag = stack.enter_context(BagWriter(folder / BAG))
        bag.write_landmarks(mission.landmarks)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        node = Node("gazebo_bridge")
        processes = stack.enter_context(Processes(logs))
        bridge = Bridge(node, processes, files.world, mission, environment)
        stack.callback(bridge.close)
        _start_nodes(processes, mission, files, scratch)
        run = Lockstep(node, processes, bridge, mission, bag)
        run.connect()
        while len(run.reached) < len(mission.waypoints) and bridge.time < mission.time_limit:
            progress(run.step())
        run.settle()
    if run.heard < 0.0:
        raise InputError("no landmark was ever heard: give the sensor more reach, or fewer dropouts")
    log = read_log(folder / BAG, Settings(**mission.settings))
    assert log.truth is not None
    misses = list(map(math.dist, positions_at(log.truth, np.array(run.reached)), mission.waypoints))
    if mission.route.flies and log.truth_heights is not None:
        heights = np.interp(run.reached, log.truth[:, 0], log.truth_heights)
        misses = [
            math.hypot(a, z - goal)
            for a, z, goal in zip(misses, heights, mission.route.heights, strict=False)
        ]
    return log, [recorder.run() for recorder in run.recorders], misses


def _start_nodes(processes: Processes, mission: Mission, files: MissionFiles, folder: Path) -> None:
    def start_node(name: str, program: list[str], file: Path, filter: str, **own: Any) -> None:
        values = {"use_sim_time": True, "landmarks_file": str(files.landmarks), **own}
        write_text(folder / f"{name}.yaml", format_parameters(values))
        arguments = ["--params-file", file, "--params-file", folder / f"{name}.yaml"]
        arguments += [word for old, new in side_by_side(filter) for word in ("-r", f"{old}:={new}")]
        processes.start(name, [sys.executable, "-m", *program, "--ros-args", *arguments])

    first = mission.filters[0]
    for name, file in (("sensor_node", files.sensor), ("driver_node", files.driver)):
        start_node(name, [f"moment_localizer.ros.gazebo.{name}"], file, first)
    for name in mission.filters:
        own = {"autostart": True, "state_file": "", "max_delay": 3600.0, "tf_broadcast": name == first}
        own["max_pose_rate"] = 1000.0  # The lockstep waits for the answer to each range.
        start_node(f"{name}_node", ["moment_localizer.ros.main", name], files.settings, name, **own)

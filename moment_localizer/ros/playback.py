"""Playing a log to nodes: at a set rate to anyone, or to three of our own as fast as they can take it."""

import contextlib
import math
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from moment_localizer.base.settings import Settings
from moment_localizer.base.text import printable
from moment_localizer.evaluation.run import Run
from moment_localizer.logs.landmark_file import write_landmarks
from moment_localizer.logs.log import Log
from moment_localizer.logs.parameter_file import format_parameters
from moment_localizer.messages.presets import SIGNAL_RANGE_ARRAY
from moment_localizer.ros.player import Player
from moment_localizer.ros.processes import Processes
from moment_localizer.ros.recorder import Recorder
from moment_localizer.ros.spinner import Spinner
from moment_localizer.ros.wiring import DRIVER_PARAMETERS, NODE_FILTERS, behind_player, side_by_side

_SETTLING = 1.0  # s for the far end of a match to learn of it too
_DISCOVERY = 30.0  # s. On a busy computer one topic may be found seconds after the others.
_WINDOW = 100  # messages by which the player may lead the slowest node
_PATIENCE = 5.0  # s without a word from a node after which the player goes on
_START_TIMEOUT = 900.0  # s, enough to compile three filters on a small computer


@contextlib.contextmanager
def _player_node(namespace: str = "") -> Iterator[Node]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield Node("log_player", namespace=namespace)
    finally:
        rclpy.shutdown()


def play(log: Log, settings: Settings, rate: float, namespace: str = "", signals: bool = False) -> None:
    """Wait for a node to listen, then publish the log at ``rate`` times its own speed."""
    with _player_node(namespace) as node:
        player = Player(node, log, settings, signals=signals)
        if log.has_signals and player.range_type != SIGNAL_RANGE_ARRAY:
            node.get_logger().warning(
                "The log's signal powers and blocked flags are not sent: give --signals, and set the node's "
                f"'range_type' to {SIGNAL_RANGE_ARRAY}"
            )
        topics = ", ".join(f"'{topic}' ({name})" for topic, name in player.types.items())
        node.get_logger().info(f"Waiting for a subscriber to {topics}")
        while not player.listeners(motion=False):
            time.sleep(0.1)
        deadline = time.monotonic() + _PATIENCE  # A node may have no use for the motion.
        while not player.listeners() and time.monotonic() < deadline:
            time.sleep(0.1)
        time.sleep(_SETTLING)
        node.get_logger().info(f"Playing {printable(log.name)}")
        due, latest = time.monotonic(), math.inf
        for t in player.steps():
            due += min(max(t - latest, 0.0), _PATIENCE) / rate
            latest = t if abs(t - latest) > _PATIENCE else max(t, latest)
            time.sleep(max(due - time.monotonic(), 0.0))
        time.sleep(_SETTLING)


def run_nodes(
    log: Log, values: Mapping[str, Any], log_folder: Path, progress: Callable[[float], object]
) -> list[Run]:
    """Start the three nodes with the settings ``values``, play the log to them, and return their output.

    Args:
        progress: Called with the log's time as it passes.
    """
    with tempfile.TemporaryDirectory() as folder, Processes(log_folder) as processes, _player_node() as node:
        _start_nodes(processes, log, values, Path(folder))
        spinner = Spinner(node)
        player = Player(node, log, Settings().updated(values), transforms=False, signals=log.has_signals)
        recorders = [Recorder(spinner, name, bool(values.get("estimate_height"))) for name in NODE_FILTERS]

        def wait(done: Callable[[], bool], timeout: float) -> None:
            deadline = time.monotonic() + timeout
            while not done() and time.monotonic() < deadline:
                processes.check()
                arrivals = spinner.spin_once(0.05)
                for recorder in recorders:
                    recorder.take(arrivals)

        def slowest() -> Recorder:
            return min(recorders, key=lambda recorder: recorder.reached)

        wait(lambda: slowest().reached > -math.inf, _START_TIMEOUT)  # An active node sends its status.
        if slowest().reached == -math.inf:
            raise processes.failure(f"{slowest().filter}_node", "did not become active")
        wait(lambda: player.listeners() >= len(recorders), _DISCOVERY)
        wait(lambda: False, _SETTLING)
        sent: deque[float] = deque(maxlen=_WINDOW)
        for count, t in enumerate(player.steps()):
            sent.append(t + player.shift)
            if count % (_WINDOW // 2) == 0 and count >= _WINDOW:
                # A node may be silent for the last half second of the log that it has had.
                wait(lambda: slowest().reached >= min(*sent, sent[-1] - 1.0), _PATIENCE)
                progress(t)
        wait(lambda: slowest().reached >= sent[-1] - 1.0, _PATIENCE)
        wait(lambda: False, _SETTLING)
        return [recorder.run(player.shift) for recorder in recorders]


def _start_nodes(processes: Processes, log: Log, values: Mapping[str, Any], folder: Path) -> None:
    write_landmarks(folder / "landmarks.csv", log.landmarks)
    parameters = {name: value for name, value in values.items() if name not in DRIVER_PARAMETERS}
    parameters.update(behind_player(values, log.has_signals))
    parameters.update(landmarks_file=str(folder / "landmarks.csv"), autostart=True)
    for name in NODE_FILTERS:
        file = folder / f"{name}.yaml"
        own = {"use_sim_time": True, "max_delay": 3600.0, "tf_broadcast": name == NODE_FILTERS[0]}
        file.write_text(format_parameters({**parameters, **own}), encoding="utf-8")
        remappings = [word for old, new in side_by_side(name) for word in ("-r", f"{old}:={new}")]
        program = [sys.executable, "-m", "moment_localizer.ros.main", name]
        processes.start(f"{name}_node", [*program, "--ros-args", "--params-file", file, *remappings])

"""The executables. ``python -m moment_localizer.ros.main FILTER [--ros-args ...]`` runs any filter."""

import contextlib
import gc
import inspect
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from moment_localizer.base.errors import MomentLocalizerError


def run(filter: str, arguments: Sequence[str]) -> int:
    """Run a node until SIGINT or SIGTERM. The status is 2 if it cannot start with what it was given."""
    node = None
    stopping = False

    def stop(*_: Any) -> None:
        nonlocal stopping
        stopping = True
        if node is None or node.configuring:  # The compiler swallows exceptions, and nothing is unsaved.
            os._exit(0)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # Idle BLAS threads would spin.
        os.environ.setdefault(variable, "1")
    gc.disable()  # What the imports make lasts as long as the process, so no collection need look at it.
    try:
        import rclpy
        from rclpy.lifecycle import TransitionCallbackReturn
        from rclpy.signals import SignalHandlerOptions

        from moment_localizer.ros.node import LocalizerNode
    except ImportError as error:
        print(f"{filter}_node: {error}: source your ROS workspace, or run 'make setup'", file=sys.stderr)
        return 2
    try:
        arguments = [*arguments, *(() if _can_log() else ("--ros-args", "--disable-external-lib-logs"))]
        rclpy.init(args=[f"{filter}_node", *arguments], signal_handler_options=SignalHandlerOptions.NO)
        node = LocalizerNode(filter)
    except (MomentLocalizerError, RuntimeError) as error:  # rclpy's own for a bad argument or file.
        print(f"{filter}_node: {error}", file=sys.stderr)
        return 2
    except (AttributeError, TypeError) as error:
        print(f"{filter}_node: cannot start with this rclpy ({error!r}): please report it", file=sys.stderr)
        return 2
    _index_modules()
    gc.freeze()
    gc.enable()
    try:
        if node.parameters.settings.autostart:
            if node.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                return 2
            node.trigger_activate()
        while not stopping:
            node.spin_once()
        return 0
    except MomentLocalizerError as error:
        node.get_logger().error(str(error))
        return 2
    finally:
        node.release()
        node.destroy_node()
        rclpy.shutdown()


def _main(filter: str, arguments: Sequence[str]) -> NoReturn:
    status = run(filter, arguments)
    sys.stderr.flush()
    os._exit(status)  # Unloading the compiler takes seconds on a busy computer, and ros2 launch gives five.


def _index_modules() -> None:
    """rclpy's logger asks `inspect` for its caller, which would resolve the path of every module for that."""
    files = {getattr(module, "__dict__", {}).get("__file__"): name for name, module in sys.modules.items()}
    getattr(inspect, "modulesbyfile", {}).update(files)


def _can_log() -> bool:
    """ROS refuses to start if it cannot make its log folder, unless told to log to the console only."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    folder = os.path.expanduser(os.environ.get("ROS_LOG_DIR") or f"{home}/log")
    with contextlib.suppress(OSError):
        os.makedirs(folder, exist_ok=True)
    return os.access(folder, os.W_OK)


def moment_node() -> None:
    _main("moment", sys.argv[1:])


def particle_node() -> None:
    _main("particle", sys.argv[1:])


def ukf_node() -> None:
    _main("ukf", sys.argv[1:])


if __name__ == "__main__":
    _main(sys.argv[1], sys.argv[2:])

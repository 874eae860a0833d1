"""Restarting Nav2's lifecycle manager together with the nodes that it manages.

Seconds after a node has crashed the manager asks it to deactivate, and waits for ever if the node was not yet
back to hear that. No time-out is long enough for every computer. A new manager waits until its nodes are
there, but needs all of them unconfigured. So when one process ends the others are stopped, and all restart.
"""

from collections.abc import Sequence

from launch.actions import EmitEvent, ExecuteProcess, LogInfo, RegisterEventHandler, TimerAction
from launch.event_handlers import OnProcessExit
from launch.events import matches_action
from launch.events.process import ProcessExited, ShutdownProcess

from launch import Action, LaunchContext

_DELAY = 2.0
_START_UP = ["--ros-args", "-p", "autostart:=true"]  # As a manager does after a crash, whoever started it.


def respawned_together(manager: ExecuteProcess, nodes: Sequence[ExecuteProcess]) -> list[Action]:
    """The actions that start these processes, and start them all again whenever one ends."""
    processes = [*nodes, manager]
    ended: dict[ExecuteProcess, ProcessExited] = {}

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        ended[event.action] = event
        if context.is_shutdown:
            return []
        if len(ended) == 1:
            others = (matches_action(process) for process in processes if process is not event.action)
            return [
                LogInfo(msg=f"{event.process_name} has ended: restarting all of localisation"),
                *(EmitEvent(event=ShutdownProcess(process_matcher=other)) for other in others),
            ]
        if len(ended) < len(processes):
            return []
        again = respawned_together(_again(ended[manager], _START_UP), [_again(ended[node]) for node in nodes])
        return [TimerAction(period=_DELAY, actions=again)]

    handlers = (OnProcessExit(target_action=process, on_exit=on_exit) for process in processes)
    return [*map(RegisterEventHandler, handlers), *processes]


def _again(event: ProcessExited, extra: Sequence[str] = ()) -> ExecuteProcess:
    """The very command that ran: by now an including file's namespace and remappings are out of scope."""
    command = list(event.cmd)
    if command[len(command) - len(extra) :] != list(extra):
        command += extra
    name = event.process_name.rpartition("-")[0]
    return ExecuteProcess(cmd=command, name=name, cwd=event.cwd, env=event.env, prefix="", output="screen")

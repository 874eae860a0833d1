"""The managed node: its lifecycle, its services and its periodic work."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lifecycle_msgs.srv import ChangeState
from nav2_msgs.srv import SetInitialPose
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_srvs.srv import Empty, Trigger

from moment_localizer.base.errors import InputError, MomentLocalizerError
from moment_localizer.base.text import printable
from moment_localizer.ros import bond, display
from moment_localizer.ros.memory import State
from moment_localizer.ros.parameters import Parameters
from moment_localizer.ros.session import Session
from moment_localizer.ros.spinner import Spinner
from moment_localizer.ros.wiring import own_name

_TICK = 0.05
"""Seconds of wall time between transforms, and the longest wait of a service call."""


@dataclass
class _Chore:
    period: float
    action: Callable[[Session], None]
    due: float = 0.0


class LocalizerNode(LifecycleNode):
    """One filter behind AMCL's interface. Raises `SettingError` if a parameter is unusable.

    Attributes:
        configuring: It is reading its files, and holds nothing that needs saving.
    """

    def __init__(self, filter: str) -> None:
        super().__init__(f"{filter}_node")
        self.parameters = Parameters(self)
        self.configuring = False
        self._filter = filter
        self._spinner = Spinner(self)
        self._bond = bond.Bond(self)
        self._session: Session | None = None
        self._remembered: State | None = None
        self._active = False
        self._next_tick = 0.0
        self._chores = [
            _Chore(_TICK, Session.review),
            _Chore(_TICK, Session.save),
            _Chore(bond.PERIOD, lambda _: self._bond.beat()),
            _Chore(0.25, Session.discover),
            _Chore(display.PERIOD, Session.send_display),
            _Chore(1.0, Session.send_diagnostics),
        ]
        self._lasting = (set(self.publishers), set(self.services))
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = self._refusing_invalid(service.callback)

    def spin_once(self) -> None:
        """Handle what has arrived, waiting no longer than until the next tick.

        Raises `MomentLocalizerError` if the filter cannot be loaded.
        """
        arrivals = self._spinner.spin_once(self._next_tick - time.monotonic())
        if arrivals:
            self._attempt(lambda session: session.receive(arrivals))
        now = time.monotonic()
        if now >= self._next_tick:
            self._next_tick = max(self._next_tick + _TICK, now + 0.5 * _TICK)
            self._spinner.serve()
            self.parameters.tidy()
            if self._session and self._session.has_just_loaded():
                self._attempt(Session.take_over)
            for chore in self._chores if self._active else ():
                if now >= chore.due - 0.5 * _TICK:
                    chore.due = now + chore.period
                    self._attempt(chore.action)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.configuring = True
        try:
            settings = self.parameters.settings
            self._session = Session(self, self._spinner, settings, self._filter, self._remembered)
        except MomentLocalizerError as error:
            self.get_logger().error(f"Cannot configure: {error}")
        except Exception:  # rclpy would swallow it.
            self.get_logger().error(f"Cannot configure:\n{traceback.format_exc()}")
        finally:
            self.configuring = False
        if self._session is None:
            self.release()
            return TransitionCallbackReturn.FAILURE
        self.parameters.on_change = self._session.configure
        self._offer(Empty, "reinitialize_global_localization", lambda session, _: session.relocalize())
        self._offer(Empty, "request_nomotion_update", lambda session, _: session.repeat_pose())
        self._offer(
            SetInitialPose,
            "set_initial_pose",
            lambda session, request: session.set_pose(session.inputs.initial_pose(request.pose)),
        )
        self.create_service(Trigger, own_name("reload_landmarks", self.parameters.settings), self._reload)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = True
        self._attempt(Session.activate)
        settings = self.parameters.settings
        if not (settings.assist and settings.autostart):  # Then the manager is the other localiser's.
            self._bond.form()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = False
        self._attempt(Session.deactivate)
        self._bond.release()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.release()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def release(self) -> None:
        """Save the state and undo the configuration, whatever state the node is in."""
        session, self._session = self._session, None
        self._active, self.parameters.on_change = False, None
        self._bond.release()
        if session is not None:
            self._remembered = session.close()
        self._spinner.unsubscribe_all()
        for publisher in set(self.publishers) - self._lasting[0]:
            self.destroy_publisher(publisher)
        for service in set(self.services) - self._lasting[1]:
            self.destroy_service(service)

    def _offer(self, kind: type, name: str, action: Callable[[Session, Any], None]) -> None:
        def answer(request: Any, response: Any) -> Any:
            self._attempt(lambda session: action(session, request))
            return response

        self.create_service(kind, own_name(name, self.parameters.settings), answer)

    def _reload(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        def reload(session: Session) -> None:
            try:
                response.message, response.success = printable(session.reload()), True
            except MomentLocalizerError as error:
                response.message = printable(f"Keeping the old landmarks and error map: {error}")
                session.alerts.warn("reload", response.message, every=0.0)

        response.message = "The reload failed: see the node's log"
        self._attempt(reload)
        return response

    def _attempt(self, action: Callable[[Session], None]) -> None:
        """A robot is better off with a localiser that skips one step than with none."""
        if self._session is None:
            return
        try:
            action(self._session)
        except InputError as error:
            self._session.alerts.warn("request", str(error), every=0.0)
        except Exception as error:
            self._session.alerts.warn(
                f"fault {type(error)}",
                f"Skipped a step after a fault; please report it:\n{traceback.format_exc()}",
            )

    def _refusing_invalid(self, change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        """Before Kilted, rclpy raises on a transition that is not open, which would end the node."""

        def answer(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError as error:
                self.get_logger().warning(f"Refused a lifecycle transition: {error}")
                response.success = False
                return response

        return answer

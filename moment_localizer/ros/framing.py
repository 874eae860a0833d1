"""Which transform the node sends, if any."""

from moment_localizer.base.records import Estimate, Pose, Status
from moment_localizer.base.settings import Settings
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.broadcaster import Broadcaster
from moment_localizer.ros.clocks import DataClock
from moment_localizer.ros.inputs import Inputs


class Framing:
    """A frame can have one parent, so the transform goes to the base only if the user rules odometry out.

    With ``auto`` a base driver may start at any time, and tf2 keeps what was sent for ten seconds.
    """

    def __init__(self, broadcaster: Broadcaster, inputs: Inputs, clock: DataClock, alerts: Alerts) -> None:
        self._broadcaster, self._inputs, self._clock, self._alerts = broadcaster, inputs, clock, alerts
        self._explained = False

    def follow(self, estimate: Estimate, settings: Settings) -> None:
        """Call this for each pose that is published."""
        if self._places_base(settings) and self._allows(estimate.status, estimate.error_radius, settings):
            self._broadcaster.send_base(estimate, settings)
            if parent := self._inputs.parent_of_base():
                self._alerts.warn(
                    "two parents",
                    "With 'motion_source' none the transform goes to the base, but another node places that "
                    f"in '{parent}': set 'motion_source' to auto, or 'tf_broadcast' to false",
                )

    def repeat(self, estimate: Estimate, settings: Settings) -> None:
        """Call this at a steady rate, with the latest pose."""
        if not self._allows(estimate.status, estimate.error_radius, settings) or self._places_base(settings):
            return
        if link := self._inputs.in_odom(estimate):
            z = estimate.z - link[1] if settings.estimate_height else 0.0
            self._broadcaster.send(self._clock.span(), estimate[1:4], link[0], settings, z)
        elif not self._explained:
            self._explained, parent = True, self._inputs.parent_of_base()
            remedy = (
                f"The base hangs from '{parent}': set 'odom_frame_id' to the root of that tree"
                if parent
                else f"If nothing will, set 'motion_source' to {self._inputs.motion_source or 'none'}, and "
                "it goes straight to the base"
            )
            frames = f"'{settings.odom_frame_id}' to '{settings.base_frame_id}'"
            self._alerts.inform(f"No transform is sent while nothing links {frames}. {remedy}")

    def stand_in(self, in_map: Pose, in_odom: Pose, settings: Settings) -> None:
        """Send a pose that no filter has checked."""
        if self._allows(Status.AMBIGUOUS, float("inf"), settings):
            self._broadcaster.send(self._clock.span(), in_map, in_odom, settings)

    def _places_base(self, settings: Settings) -> bool:
        source = settings.motion_source
        return source == "none" or (source == "twist" and self._inputs.parent_of_base() is None)

    def _allows(self, status: Status, error_radius: float, settings: Settings) -> bool:
        if not settings.tf_broadcast:
            return False
        if (limit := settings.tf_max_error_radius) and (status is Status.LOST or error_radius > limit):
            self._alerts.warn(
                "transform stopped",
                f"The transform is stopped until the pose can be trusted: the status is {status.value}, and "
                f"the error radius {error_radius:.2f} m against a 'tf_max_error_radius' of {limit:g} m",
            )
            return False
        return settings.tf_when_ambiguous or status is not Status.AMBIGUOUS

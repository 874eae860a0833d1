"""A configured node: inputs to the `Localizer`, and its estimates to the outputs."""

import math
import os
import time

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import Estimate, InitialPose, Landmarks, Measurement, Record, Status
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.ros.ageing import Ageing
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.assistant import Assistant
from moment_localizer.ros.broadcaster import Broadcaster
from moment_localizer.ros.claims import describe, unchecked, widened
from moment_localizer.ros.clocks import DataClock
from moment_localizer.ros.diagnostics import Diagnostics
from moment_localizer.ros.display import Display
from moment_localizer.ros.framing import Framing
from moment_localizer.ros.inputs import Inputs
from moment_localizer.ros.load import Load
from moment_localizer.ros.loading import Loading
from moment_localizer.ros.memory import State
from moment_localizer.ros.outputs import Outputs
from moment_localizer.ros.resumption import Resumption
from moment_localizer.ros.spinner import Arrival, Spinner
from moment_localizer.ros.standby import Standby

_ROUNDING = 1e-6  # s, of stamps
_LONGEST_GAP = 0.5  # s between poses when no reading corrects them


class Session:
    """All that exists between configuring and cleaning up.

    Until the filter is loaded, the `Localizer` is left alone, since any call may wait for the compiler, and
    a `Standby` gets the input. No pose or status goes out meanwhile: programs take them for "ready".

    Args:
        earlier: What the node knew when it was last cleaned up. Without it the state file is read.
    """

    def __init__(
        self, node: Node, spinner: Spinner, settings: Settings, filter: str, earlier: State | None
    ) -> None:
        if settings.assist and node.get_name() == "amcl":
            raise SettingError("setting 'assist' needs a node that is not 'amcl': use localizer.launch.py")
        landmarks = _landmarks(settings)
        self.settings, self._spinner = settings, spinner
        self.alerts = alerts = Alerts(node.get_logger())
        self.clock = DataClock(node, alerts)
        self.inputs = Inputs(node, settings, landmarks, self.clock, alerts)
        self._resumption = resumption = Resumption(settings, landmarks, earlier, alerts)
        self._given = resumption.pose and widened(resumption.pose, settings)  # It waits for activation.
        if self._given:
            alerts.inform(f"Resuming near {describe(self._given)}, unless the ranges say otherwise")
        self._localizer = Localizer(landmarks, self._for_localizer(), filter, resumption.calibration)
        self._standby = Standby(landmarks, self._for_localizer(), self._given)

        self._load, self._ageing = Load(), Ageing()
        self._outputs = Outputs(node, settings)
        self._broadcaster = None if settings.assist else Broadcaster(node, settings)
        self._framing = self._broadcaster and Framing(self._broadcaster, self.inputs, self.clock, alerts)
        self._assistant = Assistant(node, spinner, settings, alerts) if settings.assist else None
        self._display = Display(node, self._localizer, landmarks, settings)
        # A log's player starts once its ranges have a subscriber, so they wait for the filter or a robot.
        with spinner.postponing(but=(Odometry, TFMessage, PoseWithCovarianceStamped)):
            self.inputs.subscribe(spinner, self._broadcaster.stamps if self._broadcaster else ())
        self._diagnostics = Diagnostics(node, self._localizer, landmarks, self.inputs, self._load, alerts)
        self._active = False
        self._status = Status.SEARCHING
        self._poses = 0
        self._pose_time = -math.inf
        self._held: Estimate | None = None  # It came too soon after the last pose to be sent.
        self._poses_reviewed = 0
        self._correction_time = self._status_sent = 0.0
        self._pass_on_notices()
        alerts.inform(f"Loading the {filter} filter for {len(landmarks)} landmarks")
        self._loading: Loading | None = Loading(self._localizer.compile, filter, node.get_logger())

    def _for_localizer(self) -> Settings:
        return self.settings.updated({"set_initial_pose": False}) if self._resumption.pose else self.settings

    def has_just_loaded(self) -> bool:
        """Call this often. Raises `MomentLocalizerError` if the filter cannot be loaded."""
        return self._loading is not None and self._loading.finished()

    def take_over(self) -> None:
        """Hand what has come meanwhile to the loaded filter."""
        self._loading = None
        self._spinner.open_postponed()
        self._localizer.configure(self._for_localizer())
        if self._standby.forgotten:
            self._localizer.relocalize()
        self._given = self._standby.given(self.settings)
        if self._active:
            self.activate()

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        if self._broadcaster and not settings.tf_broadcast:
            self._broadcaster.stamps.clear()
        if not self._loading:
            self._localizer.configure(self._for_localizer())

    def activate(self) -> None:
        self._active = True
        if not self._loading:
            self.inputs.discover()
            self.inputs.expect()
            given, self._given = self._given, None
            if given is not None:
                self._add([given])
            self.alerts.inform("Active")

    def deactivate(self) -> None:
        self.save(at_once=True)
        self._active, self._held = False, None

    def close(self) -> State | None:
        """Write the state file, and return what a later session may start from."""
        self._remember()
        return self._resumption.close()

    def receive(self, arrivals: list[Arrival]) -> None:
        if self._assistant and not (arrivals := self._assistant.sift(arrivals, self.clock.steady())):
            return
        if not self._active:
            self._keep(self._records([a for a in arrivals if not self.inputs.is_stream(a)]))
            return
        if self._loading:
            self._keep(self._records(arrivals))
            return
        admitted = self._load.admit(arrivals, self.inputs.is_stream, self.settings.max_delay)
        if len(admitted) < len(arrivals):
            self.alerts.warn(
                "overload",
                f"Input comes faster than it can be used: shedding the oldest to stay current "
                f"({self._load.shed} messages so far). Lower the sensors' rates, or free some CPU",
                every=10.0,
            )
        if records := self._records(admitted):
            self._add(records)
        self._load.finish(admitted)

    def set_pose(self, pose: InitialPose) -> None:
        """Take an initial pose now, or as soon as the node is active and the filter loaded."""
        if self._loading:
            self._standby.give(pose._replace(t=math.nan))
            self.alerts.inform(f"Keeping the initial pose {describe(pose)} until the filter is ready")
        elif self._active:
            self._add([pose])
        else:
            self._given = pose._replace(t=math.nan)
            self.alerts.inform("Keeping the initial pose until the node is activated")

    def relocalize(self) -> None:
        self._given = self._held = None
        if self._loading:
            self._standby.forget()
        else:
            self._localizer.relocalize()
        self.alerts.inform("Searching for the pose anew")

    def reload(self) -> str:
        """Read the landmarks and the error map anew, and say so. On any error the old ones stay in use."""
        if self._loading:
            raise InputError("the filter is not ready yet: call again once the node has logged 'Active'")
        settings, landmarks = self.settings, _landmarks(self.settings)
        self._localizer.reload(landmarks, settings.error_map_file)
        self.inputs.reader.reload(landmarks)
        self._resumption.reload(landmarks, settings)
        self._display.landmarks = self._diagnostics.landmarks = landmarks
        text = f"Read {len(landmarks)} landmarks from {settings.landmarks_file}"
        text += f", and the error map {settings.error_map_file}" if settings.error_map_file else ""
        self.alerts.inform(text)
        if self._active:
            self._add([])
        return text

    def repeat_pose(self) -> None:
        if self._active and (estimate := self._present()) is not None:
            self._send(estimate)
            self._send_density()

    def review(self) -> None:
        """Do what depends on the time, and not on a message."""
        if self._loading:
            if self._framing and self._loading.slow and (placement := self._standby.placement()):
                in_odom = self.inputs.odometry.in_odom_frame(placement[1])
                self._framing.stand_in(placement[0], in_odom, self.settings)
            return
        estimate = self._present()
        if estimate is None:
            return
        if self._held and self._poses == self._poses_reviewed:  # No later one has come to take its place.
            self._send_update(self._held)
            self._send_density()
        self._poses_reviewed = self._poses
        if self._framing:
            self._framing.repeat(estimate, self.settings)
        if self._assistant:
            link = self.inputs.in_odom(estimate)
            self._assistant.review(estimate, link and link[0], self.clock.steady(), self.settings)
        if estimate is not self._localizer.estimate:
            text = "No usable odometry or reading comes, so the pose is out of date: check the drivers"
            self.alerts.warn("stale", text, every=60.0)
            if self._tell_status(estimate.status):
                self._send_status(estimate.t, estimate)

    def discover(self) -> None:
        if not self._loading:
            self.inputs.discover()

    def send_display(self) -> None:
        if not self._loading:
            self._display.send(self.clock.now())

    def send_diagnostics(self) -> None:
        if self._loading:
            self._diagnostics.send_waiting(self._loading.describe())
            return
        estimate = self._present()
        self.inputs.report_silence()
        self._diagnostics.send(self._poses, estimate)
        if time.monotonic() - self._status_sent > 0.9:
            self._send_status(estimate.t if estimate else self.clock.now(), estimate)

    def save(self, at_once: bool = False) -> None:
        """Write the state file if that is due."""
        if (at_once or self._resumption.is_due(self.settings.save_pose_rate)) and self._remember():
            self._resumption.save()

    def _present(self) -> Estimate | None:
        """The latest estimate, as far as it still holds."""
        estimate = self._localizer.estimate
        return estimate and self._ageing.aged(estimate, self.clock.steady(), self.settings)

    def _remember(self) -> bool:
        """The pose is kept as aged only after a long silence: any shutdown may stop the drivers first.

        A node that is inactive is like one that is off, so the pose that it left does not age.
        """
        last, present = self._localizer.estimate, self._present()
        if last is None or present is None or not self._active or last.status is Status.LOST:
            return False
        kept = present if present.status is Status.LOST else last
        self._resumption.keep(kept, self._localizer.calibration())
        return True

    def _records(self, arrivals: list[Arrival]) -> list[Record]:
        records, assistant = self.inputs.records(arrivals), self._assistant
        return [record for record in records if not assistant.is_echo(record)] if assistant else records

    def _keep(self, records: list[Record]) -> None:
        """Take records that cannot go to the filter yet."""
        for record in records:
            if isinstance(record, InitialPose):
                self.set_pose(record)
            else:
                self._standby.take(record, self.settings)
                self._spinner.open_postponed()

    def _add(self, records: list[Record]) -> None:
        estimates = self._localizer.add(*records)
        given = [record for record in records if isinstance(record, InitialPose)]
        self.inputs.motion_source = self._localizer.motion_source
        least_gap = (
            0.0 if self.inputs.motion_source == "odometry" or given else 1.0 / self.settings.max_pose_rate
        )
        corrected, renewed = self._held is not None, False
        for estimate, following in zip(estimates, [*estimates[1:], None], strict=False):
            corrected = corrected or estimate.corrected
            superseded = following is not None and following.t == estimate.t
            self._correction_time = estimate.t if estimate.corrected else self._correction_time
            gap = abs(estimate.t - self._pose_time) + _ROUNDING
            if not superseded and gap >= (least_gap if corrected else max(least_gap, _LONGEST_GAP)):
                self._send_update(estimate._replace(corrected=corrected))
                renewed, corrected = renewed or corrected, False
        if corrected and estimates:
            self._held = estimates[-1]._replace(corrected=True)
        if renewed:
            self._send_density()
        if self._localizer.estimate is None:
            self._held = None
            self._answer_without_estimate(records)
            self._tell_status(Status.SEARCHING)
        elif estimates and self._ageing.renews(estimates[-1], self.clock.steady(), bool(given)):
            self._tell_status(self._localizer.status)
        for pose in given:
            self.alerts.inform(f"Initial pose {describe(pose)}")
            self.review()
        self._pass_on_notices()

    def _tell_status(self, status: Status) -> bool:
        """Log it, and say so, if it has changed."""
        changed, self._status = status is not self._status, status
        if changed:
            self.alerts.inform(f"Status: {status.value}")
        return changed

    def _pass_on_notices(self) -> None:
        for notice in self._localizer.take_notices():  # The localiser has thinned them out already.
            if notice.kind == "motion source":
                self.alerts.inform(notice.text)
            else:
                self.alerts.warn(notice.kind, notice.text, every=0.0)

    def _answer_without_estimate(self, records: list[Record]) -> None:
        """Nav2's Simple Commander repeats its initial pose until a pose comes back, odometry or not."""
        for record in records:
            if isinstance(record, InitialPose):
                self._outputs.send_pose(unchecked(record, self.clock.now(), self.settings))
        last = next((record for record in reversed(records) if isinstance(record, Measurement)), None)
        if last is not None:
            self._send_status(last.t if 0.0 < last.t < 2**31 else self.clock.now(), None)

    def _send_update(self, estimate: Estimate) -> None:
        self._held = None
        self._send(estimate)
        self._outputs.send_for_fusion(estimate, self.settings)
        if self._framing:
            self._framing.follow(estimate, self.settings)

    def _send(self, estimate: Estimate) -> None:
        self._poses, self._pose_time = self._poses + 1, estimate.t
        self._outputs.send_pose(estimate)
        self._outputs.send_velocity(estimate)
        self._send_status(estimate.t, estimate)

    def _send_status(self, t: float, estimate: Estimate | None) -> None:
        self._status_sent = time.monotonic()
        self._outputs.send_status(t, estimate)

    def _send_density(self) -> None:
        if self._outputs.wants_density() and (density := self._localizer.density()):
            self._outputs.send_density(self._correction_time, density)


def _landmarks(settings: Settings) -> Landmarks:
    if not settings.landmarks_file:
        raise SettingError("setting 'landmarks_file' is empty: name a CSV file with the columns id,x,y,z")
    return read_landmarks(os.path.expanduser(settings.landmarks_file))

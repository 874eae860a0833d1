"""What a session starts from, and what it leaves for the next."""

import os
import time

from moment_localizer.base.errors import SettingError
from moment_localizer.base.records import Calibration, Estimate, Landmarks
from moment_localizer.base.settings import Settings
from moment_localizer.ros.alerts import Alerts
from moment_localizer.ros.claims import claim
from moment_localizer.ros.memory import State, StateFile, setup_digest


class Resumption:
    """Chooses between the state of an earlier session, the state file and the configured initial pose.

    Args:
        earlier: What the node knew when it was last cleaned up. Without it the state file is read.

    Attributes:
        pose: The pose to resume at, if any.
        calibration: Likewise the calibration.
    """

    def __init__(
        self, settings: Settings, landmarks: Landmarks, earlier: State | None, alerts: Alerts
    ) -> None:
        inputs = {"landmark file": settings.landmarks_file, "error map": settings.error_map_file}
        for name, path in inputs.items():
            if path and _real(path) == _real(settings.state_file):
                raise SettingError(f"setting 'state_file' names the {name}: give it a file of its own")
        self._setup = setup_digest(landmarks, settings)
        self._file = StateFile(settings.state_file, alerts) if settings.state_file else None
        self._state = state = earlier or (self._file.load() if self._file else None)
        self._saved = 0.0
        afresh = settings.always_reset_initial_pose or (settings.set_initial_pose and earlier is None)
        self.pose = None if state is None or afresh else state.pose
        self.calibration = state.calibration if state and state.setup == self._setup else None
        if state and self.calibration is None:
            alerts.inform("The landmarks or the sensor settings have changed: calibrating afresh")

    def reload(self, landmarks: Landmarks, settings: Settings) -> None:
        """What is kept from now on has been learned with these landmarks."""
        self._setup = setup_digest(landmarks, settings)

    def is_due(self, rate: float) -> bool:
        return self._file is not None and (time.monotonic() - self._saved) * rate >= 1.0

    def keep(self, estimate: Estimate, calibration: Calibration) -> None:
        self._state = State(claim(estimate), calibration, self._setup)

    def save(self) -> None:
        if self._file is not None and self._state is not None:
            self._saved = time.monotonic()
            self._file.save(self._state)

    def close(self) -> State | None:
        """Write the state file, and return what a later session may start from."""
        if self._file is not None:
            self._file.close(self._state)
        return self._state


def _real(path: str) -> str:
    return os.path.realpath(os.path.expanduser(path))

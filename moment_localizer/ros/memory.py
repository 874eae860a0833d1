"""The pose and the calibration, kept across restarts in a JSON file."""

import hashlib
import itertools
import json
import math
import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.files import read_text
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Calibration, InitialPose, Landmarks, SpatialPose
from moment_localizer.base.settings import Settings
from moment_localizer.base.settings.declaration import declarations
from moment_localizer.base.settings.localizer import CalibrationSettings
from moment_localizer.ros.alerts import Alerts

FORMAT, VERSION = "moment_localizer state", 2
_MAX_BYTES = 1_000_000


class State(NamedTuple):
    """What a node remembers.

    Attributes:
        setup: The `setup_digest` under which the calibration was learned.
    """

    pose: InitialPose
    calibration: Calibration
    setup: str


def setup_digest(landmarks: Landmarks, settings: Settings) -> str:
    """Changes with anything that makes a learned calibration void."""
    names: tuple[str, ...] = (
        *declarations(CalibrationSettings),
        "range_type",
        "range_unit",
        "range_noise",
        "range_stddev",
        *("motion_source", "estimate_height", "difference_stddev", "angle_stddev", "elevation_stddev"),
        "fix_stddev",
    )
    if settings.use_bearings:
        names += ("use_bearings", "bearing_stddev", "range_fields_bearing", "range_fields_bearing_unit")
    else:
        names = tuple(name for name in names if not name.startswith("bearing_"))
    changed = {n: getattr(settings, n) for n in names if getattr(settings, n) != getattr(Settings, n)}
    delays = {name: Mark.of(place).antenna_delay for name, place in landmarks.items()}
    changed |= {f"delay {name}": delay for name, delay in delays.items() if not math.isnan(delay)}
    return hashlib.sha256(json.dumps([dict(landmarks), changed], sort_keys=True).encode()).hexdigest()[:16]


class StateFile:
    """Reads and writes one `State`. No fault of the file or the disk raises: it is reported."""

    def __init__(self, path: str, alerts: Alerts) -> None:
        self._path = Path(os.path.realpath(os.path.expanduser(path)))
        if self._path.exists() and not self._path.is_file():
            raise SettingError(f"setting 'state_file' is {path!r}, which is not a regular file: name a file")
        self._alerts = alerts
        self._writable = True
        self._writer = ThreadPoolExecutor(1)  # A slow memory card must not hold up the pose.
        self._writing: Future[None] | None = None

    def load(self) -> State | None:
        if not self._path.exists():
            return None
        try:
            content = json.loads(read_text(self._path, _MAX_BYTES))
            if content["format"] != FORMAT:
                raise ValueError("it is another kind of file")
            if content["version"] > VERSION:
                self._leave_alone(f"has version {content['version']}, from a later release")
                return None
            return _decode(_migrated(content))
        except (
            InputError,
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            OverflowError,
            RecursionError,
        ) as e:
            self._move_aside(f"{e} is missing" if isinstance(e, KeyError) else str(e))
            return None

    def save(self, state: State) -> None:
        """Start writing, unless the last write is still under way."""
        if self._writing is None or self._writing.done():
            self._check()
            if self._writable:
                self._writing = self._writer.submit(self._write, state)

    def close(self, state: State | None) -> None:
        """Write ``state``, if any, and wait for it."""
        self._check()
        if state is not None:
            self.save(state)
        self._check()
        self._writer.shutdown()

    def _check(self) -> None:
        writing, self._writing = self._writing, None
        if writing is not None and (error := writing.exception()) is not None:
            self._alerts.warn(
                "state file",
                f"Cannot write the state file {self._path} ({error}): point 'state_file' at a writable place",
                every=600.0,
            )

    def _write(self, state: State) -> None:
        """The new text is on the disk before it takes the old one's name, so even a power cut leaves one."""
        text = json.dumps(_encode(state), indent=1, allow_nan=False)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_name(f".{self._path.name}.new")
        with draft.open("w", encoding="utf-8") as file:
            file.write(text + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)

    def _move_aside(self, cause: str) -> None:
        names = (f"{self._path}.damaged{f'-{n}' if n else ''}" for n in itertools.count())
        kept = next(name for name in names if not os.path.lexists(name))
        try:
            self._path.rename(kept)
        except OSError:
            self._leave_alone(f"is damaged ({cause})")
        else:
            self._alerts.once(
                "state file damaged",
                f"The state file {self._path} is damaged ({cause}). Starting without it; kept as {kept}",
            )

    def _leave_alone(self, fault: str) -> None:
        self._writable = False
        self._alerts.once(
            "state file unusable",
            f"The state file {self._path} {fault}. Starting without it, and saving nothing: move it away or "
            "change 'state_file'",
        )


def _encode(state: State) -> dict[str, Any]:
    pose = state.pose
    return {
        "format": FORMAT,
        "version": VERSION,
        "pose": {
            "x": pose.x,
            "y": pose.y,
            "yaw": pose.yaw,
            "covariance": np.asarray(pose.covariance).tolist(),
        },
        "height": {"z": pose.z, "stddev": pose.z_stddev} if isinstance(pose, SpatialPose) else None,
        "setup": state.setup,
        "calibration": dict(state.calibration.settings),
        "biases": dict(state.calibration.biases),
    }


def _migrated(content: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has no height, and may keep the delay apart from the other calibrations."""
    if content["version"] == 1:
        calibration = {**content["calibration"], **content.get("timing", {})}
        return {**content, "version": 2, "height": None, "calibration": calibration}
    return content


def _decode(content: dict[str, Any]) -> State:
    x, y, yaw = (float(content["pose"][name]) for name in ("x", "y", "yaw"))
    covariance = np.array(content["pose"]["covariance"], dtype=float).reshape(3, 3)
    learned = {name: float(value) for name, value in content["calibration"].items()}
    height = [] if content["height"] is None else [float(content["height"][key]) for key in ("z", "stddev")]
    biases = {name: (float(mean), float(stddev)) for name, (mean, stddev) in content["biases"].items()}
    numbers = [x, y, yaw, *height, *covariance.flat, *learned.values(), *itertools.chain(*biases.values())]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a number is not finite")
    if min(*covariance.diagonal(), *height[1:], *(stddev for _, stddev in biases.values())) < 0.0:
        raise ValueError("a deviation is negative")
    Settings().updated(learned)  # Raises if one is unknown or out of range.
    pose = InitialPose(math.nan, x, y, yaw, covariance)
    return State(
        SpatialPose(*pose, *height) if height else pose, Calibration(learned, biases), content["setup"]
    )

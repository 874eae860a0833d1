"""A drive whose poses another localiser has given."""

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Landmarks
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.clock import OdometryClock
from moment_localizer.localizer.imu import LEVEL
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import KIND_OF, Screen
from moment_localizer.localizer.setup import ODOMETRY, Setup
from moment_localizer.logs.log import Log
from moment_localizer.models.motions.odometry import TRACK
from moment_localizer.smoothing.recording import GUESS, Heard, Leg

_LONGEST_GAP, _HARDLY = 2.0, 0.6  # s and m. Poses are not interpolated over more of both.
_FAR = 1e9


def posed_leg(log: Log, landmarks: Landmarks, settings: Settings) -> Leg:
    """The readings of these landmarks that the log's ``truth`` covers, with that as the track."""
    assert log.truth is not None
    track, ledger, observations = _track(log.truth, log.truth_heights), Ledger(), []
    screen = Screen(landmarks, settings, OdometryClock(ledger), ledger)
    t, places = track["t"], track["x"] + 1j * track["y"]
    for stream in log.ranges, log.differences, log.angles:
        stamps, last = log.stamps(stream), dict[object, float]()
        after = np.clip(np.searchsorted(t, stamps), 1, len(t) - 1)
        is_near = (t[after] - t[after - 1] <= _LONGEST_GAP) | (
            np.abs(places[after] - places[after - 1]) < _HARDLY
        )
        kind = next((kind for own, kind in KIND_OF.items() if stream and isinstance(stream[0], own)), 0)
        for n in np.flatnonzero((stamps >= t[0]) & (stamps <= t[-1]) & is_near).tolist():
            for heard in screen.check(stream[n]._replace(t=stamps[n] or 1e-9, received=None), kind):
                channel = heard.landmark, heard.reference, heard.kind, heard.arm_x, heard.arm_y
                if last.get(channel) != heard.value:  # A repeat is no news.
                    observations.append(heard)
                last[channel] = heard.value
    if not observations:
        raise InputError(
            f"none of the {log.reading_count} readings is usable at a time that the poses cover "
            f"({t[0]:.3f} to {t[-1]:.3f} s): stamp both with one clock, with poses at most "
            f"{_LONGEST_GAP:g} s apart"
        )
    observations.sort(key=lambda heard: heard.t)
    found = Heard.of(observations, [LEVEL] * len(observations), {name: n for n, name in enumerate(landmarks)})
    return Leg(track, found, np.zeros(0, GUESS), Setup(ODOMETRY))


def _track(poses: np.ndarray, heights: np.ndarray | None) -> np.ndarray:
    """The sound rows, in order of time. Where the yaw is unknown, it is the direction of travel."""
    sound = np.flatnonzero((np.abs(poses[:, 1:3]) < _FAR).all(axis=1) & np.isfinite(poses[:, 0]))
    rows = sound[np.unique(poses[sound, 0], return_index=True)[1]]
    if len(rows) < 2:
        raise InputError("there are fewer than two usable poses: record them during the drive")
    track, (t, x, y, yaw) = np.zeros(len(rows), TRACK), poses[rows].T
    track["t"], track["x"], track["y"] = t, x, y
    track["yaw"] = np.unwrap(np.where(np.abs(yaw) < _FAR, yaw, np.angle(np.gradient(x + 1j * y))))
    if heights is not None and (is_known := np.abs(heights[rows]) < _FAR).any():
        track["z"] = np.interp(t, t[is_known], heights[rows][is_known])
    return track

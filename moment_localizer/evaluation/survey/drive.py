"""A log reduced to key poses, the steps between them, and the ranges that hang on them."""

from typing import NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.survey.kernels import Steps, steps_between
from moment_localizer.logs.log import Log, stamp

MAX_LANDMARKS = 1000

_STEP = 0.3  # A key pose is taken after so many metres, or
_TURN = 0.2  # radians, or
_WAIT = 10.0  # seconds.
_MOST_POSES = 20_000  # A longer drive gets longer steps.
_READINGS_PER_POSE = 3  # Of one landmark. More from one place repeat the same error.
_LONGEST_GAP = 2.0  # s. Poses are not interpolated over more, unless the robot has hardly moved.
_FAR = 1e9


class KeyPoses(NamedTuple):
    """Positions in the plane are complex numbers, so that ``exp(1j * yaw)`` turns them.

    Attributes:
        names: Of the landmarks.
        poses: (n, 3) the key poses as the log gives them, with the yaw unwrapped.
        steps: From each key pose to the next.
        pose: (m,) for each range its key pose, ascending; ``landmark`` is its index in ``names``.
        arm: (m,) where the tag was, seen from the key pose; ``height`` is the tag's z.
    """

    names: list[str]
    poses: np.ndarray
    steps: Steps
    pose: np.ndarray
    landmark: np.ndarray
    arm: np.ndarray
    height: np.ndarray
    range: np.ndarray


def plane(poses: np.ndarray) -> np.ndarray:
    """The first two columns as complex numbers."""
    return poses[..., 0] + 1j * poses[..., 1]


def odometry_track(log: Log, settings: Settings) -> np.ndarray:
    """Rows ``t, x, y, yaw`` from the initial pose, or from zero, with the odometry's jumps taken out."""
    track = _sound(np.array([(stamp(record), *record[1:4]) for record in log.odometry], dtype=float))
    seconds, turns = np.diff(track[:, 0]), np.diff(np.unwrap(track[:, 3]))
    steps = np.diff(plane(track[:, 1:])) * np.exp(-1j * track[:-1, 3])
    allowed = np.maximum(seconds, np.median(seconds))  # Stamps come in bursts.
    moved = (np.abs(steps) <= settings.max_speed * allowed) & (
        np.abs(turns) <= settings.max_turn_rate * allowed
    )
    start = np.array([settings.initial_pose_x, settings.initial_pose_y, settings.initial_pose_yaw])
    start *= settings.set_initial_pose
    yaw = np.cumsum(np.append(start[2], turns * moved))
    steps *= moved * (1.0 + settings.distance_scale) * np.exp(1j * yaw[:-1])
    places = np.cumsum(np.append(plane(start), steps))
    return np.column_stack([track[:, 0], places.real, places.imag, yaw])


def known_track(poses: np.ndarray) -> np.ndarray:
    """Rows ``t, x, y, yaw`` in order of time. Where the yaw is unknown, it is the direction of travel."""
    rows = poses[np.argsort(poses[:, 0], kind="stable")]
    track = _sound(np.column_stack([rows[:, :3], np.where(np.isnan(rows[:, 3]), _FAR / 2, rows[:, 3])]))
    travel = np.angle(np.gradient(plane(track[:, 1:])))
    track[:, 3] = np.unwrap(np.where(track[:, 3] == _FAR / 2, travel, track[:, 3]))
    return track


def reduce_drive(log: Log, track: np.ndarray, settings: Settings) -> KeyPoses:
    """Hang the ranges of ``log`` on key poses of ``track``."""
    t, places, yaw = track[:, 0], plane(track[:, 1:]), track[:, 3]
    metres, radians = (np.append(0.0, np.cumsum(np.abs(np.diff(values)))) for values in (places, yaw))
    progress = metres / _STEP + radians / _TURN + (t - t[0]) / _WAIT
    progress *= min(1.0, _MOST_POSES / progress[-1])
    keys = np.unique(np.floor(progress), return_index=True)[1]

    times = log.range_stamps
    ranges = settings.range_unit * np.array([reading.range for reading in log.ranges], dtype=float)
    after = np.clip(np.searchsorted(t, times), 1, len(t) - 1)
    near = (t[after] - t[after - 1] <= _LONGEST_GAP) | (np.abs(places[after] - places[after - 1]) < 2 * _STEP)
    usable = np.flatnonzero((times >= t[0]) & (times <= t[-1]) & near & (ranges > 0.0) & (ranges < _FAR))
    if not len(usable):
        raise InputError(
            f"none of the {len(ranges)} ranges is a positive number at a time that the poses cover "
            f"({t[0]:.3f} to {t[-1]:.3f} s): stamp both with one clock, with poses at most "
            f"{_LONGEST_GAP:g} s apart"
        )
    names = sorted({reading.landmark for reading in log.ranges} - {"unidentified"}, key=lambda n: (len(n), n))
    if len(names) > MAX_LANDMARKS:
        raise InputError(
            f"{len(names)} landmarks are over the limit of {MAX_LANDMARKS}: check that the ids are not "
            "sequence numbers, or survey the site in parts"
        )
    numbers = {name: number for number, name in enumerate(names)}
    landmark = np.array([numbers.get(reading.landmark, -1) for reading in log.ranges])
    pose = np.searchsorted(t[keys], times, side="right") - 1
    kept = _thinned(usable[landmark[usable] >= 0], pose, landmark)

    tags = np.array([log.ranges[i].tag_offset or settings.tag_offset for i in kept], dtype=float).reshape(
        -1, 3
    )
    tag_places = np.interp(times[kept], t, places) + plane(tags) * np.exp(1j * np.interp(times[kept], t, yaw))
    own = keys[pose[kept]]
    arms = (tag_places - places[own]) * np.exp(-1j * yaw[own])
    steps = steps_between(track, keys, settings)
    return KeyPoses(names, track[keys, 1:], steps, pose[kept], landmark[kept], arms, tags[:, 2], ranges[kept])


def _sound(track: np.ndarray) -> np.ndarray:
    """The rows that are finite and advance in time. A stamp that leaps ahead of the next two is a stray."""
    track = track.reshape(-1, 4)
    track = track[(np.abs(track[:, 1:]) < _FAR).all(axis=1) & np.isfinite(track[:, 0])]
    following = np.append(track[:, 0], [np.inf, np.inf])
    track = track[track[:, 0] <= np.maximum(following[1:-1], following[2:])]
    track = track[np.diff(np.maximum.accumulate(track[:, 0]), prepend=-np.inf) > 0.0]
    if len(track) < 2:
        raise InputError("there are fewer than two usable poses: record the odometry during the drive")
    return track


def _thinned(readings: np.ndarray, pose: np.ndarray, landmark: np.ndarray) -> np.ndarray:
    """At most a few of ``readings``, evenly spread, for each key pose and landmark; ordered by key pose."""
    groups = pose[readings] * MAX_LANDMARKS + landmark[readings]
    order = np.argsort(groups, kind="stable")
    _, firsts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    shares = (np.arange(_READINGS_PER_POSE) + 0.5) / _READINGS_PER_POSE
    return readings[order[np.unique(firsts[:, None] + (counts[:, None] * shares).astype(int))]]

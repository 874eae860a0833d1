"""The survey: grow a solution along the drive, then judge each landmark.

Least squares finds only the nearest minimum, and a long drive's odometry ends far from it. So the poses are
added a window at a time, each fitted to the landmarks placed so far. Whenever the drive has grown by a
third, the landmarks are placed afresh and everything is solved together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Point
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.residuals import MAD_TO_STDDEV
from moment_localizer.evaluation.survey.drive import (
    KeyPoses,
    known_track,
    odometry_track,
    plane,
    reduce_drive,
)
from moment_localizer.evaluation.survey.graph import DRIFT, LANDMARKS, OFFSET, SCALE, Graph, Solution
from moment_localizer.evaluation.survey.placing import LEAST_NOISE, place_landmark
from moment_localizer.logs.log import Log

_WINDOW = 30  # Key poses.
_GROWTH = 4 / 3
_FOLD = 0.2, 4.0  # A turn that is so many radians and deviations from the odometry's is not believed.
_OUTLIER = 5.0  # Deviations beyond which a range is left out of the last fits.
_LEAST_MISFIT = 0.5  # m
_MISFIT = "no one place fits its ranges, which miss by {:.1f} m"
_BLOCK = 25  # Successive ranges whose mean shows how alike their errors are.
_HEIGHT_SHOWN = 1.5  # Deviations by which a landmark must lie above the tag not to be put level with it.
_MIRROR_MARGIN = 15.0  # The log of the odds against the mirror image of the whole drive.
_USABLE = (
    1.0,
    0.1,
)  # A landmark is placed if its deviation is under so many metres, or this share of its range.


class Surveyed(NamedTuple):
    """One landmark. Deviations are those along the worst direction in the plane.

    Attributes:
        stddev: In the survey's frame, so with the uncertainty of where the start lies among the landmarks.
        relative_stddev: Relative to the other landmarks, which is what localisation depends on.
        residual: The spread of its ranges about the fit.
    """

    position: Point
    stddev: float
    relative_stddev: float
    ranges: int
    residual: float


class Survey(NamedTuple):
    """The placed landmarks, why each of the others could not be, and the ranges' calibration.

    ``folded`` tells that the fit contradicts a turn of the odometry, so a part of the map may be mirrored.
    """

    landmarks: dict[str, Surveyed]
    unplaced: dict[str, str]
    range_scale: float
    range_offset: float
    range_noise: float
    folded: bool


def survey(
    log: Log,
    settings: Settings,
    poses: np.ndarray | None = None,
    height: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> Survey:
    """Find the landmarks of ``log`` from its ranges and odometry alone.

    Args:
        poses: Rows ``t, x, y, yaw`` to take for the robot's track, in place of the odometry.
        height: The z of all landmarks. By default each one's is estimated, as lying above the tag.
        progress: Called with the share of the drive that is done.
    """
    drive = reduce_drive(
        log, odometry_track(log, settings) if poses is None else known_track(poses), settings
    )
    _require_metres(drive)
    graph = Graph(drive, settings, poses is not None, height)
    state = _grow(graph, progress) if poses is None else graph.start()
    end = len(state.poses)
    for _ in range(3):
        doubts = _place(graph, state, end)
        _weigh(graph, state)
        state, cost = graph.solve(state, 0, end, tolerance=0.01)
    if poses is None and graph.trust.any() and _mirror_cost(graph, state) < cost + _MIRROR_MARGIN:
        straight = "the drive is too straight, so the mirror image of the whole map fits as well"
        doubts = [doubt or straight for doubt in doubts]
    return _judge(graph, state, doubts, height, settings)


def _require_metres(drive: KeyPoses) -> None:
    """A range cannot change by more than the robot moves."""
    driven = np.abs(np.diff(plane(drive.poses))).sum() + np.abs(drive.arm).max(initial=0.0)
    own = [drive.range[drive.landmark == number] for number in np.unique(drive.landmark)]
    change = np.median([np.ptp(np.percentile(ranges, [25, 75])) for ranges in own]) if own else 0.0
    if change > 3.0 * min(driven, 2.0 * np.abs(plane(drive.poses - drive.poses[0])).max()) + 10.0:
        raise InputError(
            f"the ranges vary by {change:.0f}, far more than the robot moves in metres: if they are in "
            "millimetres, give --set range_unit=0.001"
        )


def _grow(graph: Graph, progress: Callable[[float], object] | None) -> Solution:
    state, count = graph.start(), len(graph.drive.poses)
    end = solved = 1
    while end < count:
        known, end = end, min(end + _WINDOW, count)
        graph.dead_reckon(state, known - 1, end)
        first = max(known - _WINDOW, 0)
        fitted, _ = graph.solve(state, first, end, constants=False, tolerance=0.5)
        if _folded(graph, fitted, first, end):
            _place(graph, state, end, np.unique(graph.drive.landmark[graph.readings(known, end)]))
            fitted, _ = graph.solve(state, first, end, constants=False, tolerance=0.5)
        state = fitted
        if end >= _GROWTH * solved:
            _place(graph, state, end)
            state, _ = graph.solve(state, 0, end, tolerance=0.5)
            solved = end
        if progress:
            progress(end / count)
    return state


def _folded(graph: Graph, state: Solution, first: int, end: int) -> bool:
    """Whether the poses turn somewhere as the odometry rules out, as they do to suit a mirrored landmark."""
    misses, deviations = graph.turn_misses(state, first, end)
    window = np.ones(min(2 * _WINDOW, len(misses)))
    bends, variances = (np.convolve(values, window) for values in (misses, deviations**2))
    return bool(np.any(np.abs(bends) > _FOLD[0] + _FOLD[1] * np.sqrt(variances)))


def _place(graph: Graph, state: Solution, end: int, numbers: np.ndarray | None = None) -> list[str]:
    """Place landmarks by the poses before ``end``, and trust those of which there is no doubt."""
    drive, readings = graph.drive, graph.readings(0, end)
    tags = graph.tags(state, readings)
    ranges = (drive.range[readings] - state.constants[OFFSET]) / (1.0 + state.constants[SCALE])
    found = {}
    for number in range(len(drive.names)) if numbers is None else numbers.tolist():
        own = drive.landmark[readings] == number
        found[number] = place_landmark(tags[own], ranges[own], state.landmarks[number, 2])
    usual = np.median([placing.noise for placing in found.values() if not placing.doubt] or [np.inf])
    doubts = []
    for number, (place, noise, doubt) in found.items():
        if not doubt and noise > max(
            _OUTLIER * usual, _LEAST_MISFIT
        ):  # It would bend the track for the others.
            doubt = _MISFIT.format(noise)
        state.landmarks[number, :2] = place.real, place.imag
        graph.trust[drive.landmark == number] = not doubt
        doubts.append(doubt)
    if len(trusted := readings[graph.trust[readings] > 0.0]):
        graph.noise = _spread(graph.residuals(state, trusted))
    return doubts


def _weigh(graph: Graph, state: Solution) -> None:
    """Drop the outliers, and count ranges whose errors are alike as fewer, so that deviations are honest."""
    residuals = graph.residuals(state, np.arange(len(graph.trust))) / graph.noise
    for number in np.unique(graph.drive.landmark[graph.trust > 0.0]):
        own = graph.drive.landmark == number
        sound = np.abs(residuals) < _OUTLIER * max(1.0, _spread(residuals[own]))
        errors = residuals[own & sound]
        size = min(_BLOCK, max(len(errors) // 4, 1))
        means = errors[: len(errors) // size * size].reshape(-1, size).mean(axis=1)
        graph.trust[own] = sound[own] / max(1.0, size * float(np.mean(means**2)))


def _mirror_cost(graph: Graph, state: Solution) -> float:
    """The cost of the solution that begins as the reflection of ``state`` in the line of the start."""
    origin, axis = plane(state.poses[0]), np.exp(2j * state.poses[0, 2])
    mirror = Solution(state.poses.copy(), state.constants.copy())
    for points in (mirror.poses, mirror.landmarks):
        reflected = origin + axis * (plane(points) - origin).conj()
        points[:, :2] = np.column_stack([reflected.real, reflected.imag])
    mirror.poses[:, 2] = 2.0 * state.poses[0, 2] - state.poses[:, 2]
    mirror.constants[DRIFT] *= -1.0
    return graph.solve(mirror, 0, len(state.poses), tolerance=1.0, iterations=15)[1]


def _deviations(
    graph: Graph,
    state: Solution,
    numbers: np.ndarray,
    covariances: tuple[np.ndarray, np.ndarray],
    settings: Settings,
) -> np.ndarray:
    """For each of the landmarks ``numbers``: `Surveyed`'s two deviations, and what the drive alone leaves.

    The fit cannot see an error of the odometry's scale, which stretches the map, or a landmark's constant
    bias, so their priors are added.
    """
    columns = np.ravel(LANDMARKS + 3 * numbers[:, None] + np.arange(2))
    whole, local = (covariance[columns][:, columns] for covariance in covariances)
    points = state.landmarks[numbers, :2]
    shape = whole if graph.poses_known else _without_rigid_motion(whole, points)
    each = np.arange(len(numbers))
    absolute, among, near = (
        np.linalg.eigvalsh(covariance.reshape(len(each), 2, -1, 2)[each, :, each])[:, 1]
        for covariance in (whole, shape, local)
    )
    ruler = 0.0 if graph.poses_known else settings.distance_scale_stddev
    stretches = [
        np.abs(ruler * plane(points - centre)) ** 2 for centre in (state.poses[0, :2], points.mean(axis=0))
    ]
    bias, own = settings.landmark_bias_stddev**2, np.maximum(among, near)
    return np.sqrt(np.column_stack([absolute + stretches[0] + bias, own + stretches[1] + bias, own]))


def _judge(
    graph: Graph, state: Solution, doubts: list[str], height: float | None, settings: Settings
) -> Survey:
    drive = graph.drive
    covariances = graph.covariances(state)
    if height is None:
        deviations = np.sqrt(np.diag(covariances[0])[LANDMARKS + 2 :: 3])
        graph.level(state, np.flatnonzero(state.landmarks[:, 2] < _HEIGHT_SHOWN * deviations))
        state, _ = graph.solve(state, 0, len(state.poses), tolerance=0.01)
    numbers = np.flatnonzero([not doubt for doubt in doubts])
    table = _deviations(graph, state, numbers, covariances, settings).tolist() if len(numbers) else []
    residuals = graph.residuals(state, np.arange(len(drive.range)))
    landmarks = {}
    for number, (stddev, relative, left) in zip(numbers.tolist(), table, strict=True):
        own = drive.landmark == number
        x, y, square = state.landmarks[number].tolist()
        z = float(np.median(drive.height)) + square**0.5 if height is None else height
        spread, usable = _spread(residuals[own]), max(_USABLE[0], _USABLE[1] * np.median(drive.range[own]))
        if spread > usable:
            doubts[number] = _MISFIT.format(spread)
        elif left > usable:
            doubts[number] = f"the drive is too small for it, and leaves it uncertain by {left:.1f} m"
        else:
            used = int(np.count_nonzero(graph.trust[own]))
            landmarks[drive.names[number]] = Surveyed((x, y, z), stddev, relative, used, spread)
    unplaced = {name: doubt for name, doubt in zip(drive.names, doubts, strict=True) if doubt}
    folded = not graph.poses_known and len(state.poses) > 1 and _folded(graph, state, 0, len(state.poses))
    scale, offset = state.constants[[SCALE, OFFSET]].tolist()
    return Survey(landmarks, unplaced, scale, offset, graph.noise, folded)


def _without_rigid_motion(covariance: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The covariance that is left after aligning the map as well as can be."""
    x, y = (points - points.mean(axis=0)).T
    one, zero = np.ones(len(x)), np.zeros(len(x))
    motions = np.array([np.column_stack(pair).ravel() for pair in ((one, zero), (zero, one), (-y, x))]).T
    rest = np.eye(len(motions)) - motions @ np.linalg.pinv(motions)
    return rest @ covariance @ rest


def _spread(residuals: np.ndarray) -> float:
    return max(MAD_TO_STDDEV * float(np.median(np.abs(residuals))), LEAST_NOISE)

"""A first path and first places, from odometry and ranges to landmarks of which nothing is known.

Least squares finds only the nearest minimum, and a long drive's odometry ends far from it. So the poses are
added a window at a time, each fitted to the landmarks placed so far. Whenever the drive has grown by a
third, the landmarks are placed afresh and everything is solved together.
"""

from collections.abc import Callable

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.motions.increment import Z
from moment_localizer.models.state import POSE, YAW
from moment_localizer.smoothing.constants import ANY_SQUARE, ANYWHERE, Constants, Stated
from moment_localizer.smoothing.drive import Journey, track_at
from moment_localizer.smoothing.placing import place_all
from moment_localizer.smoothing.solver import Solver

_WINDOW = 30  # Key poses.
_GROWTH = 4 / 3
_READINGS_PER_KEY = 2  # Of one landmark. More from one place repeat the same error.
_FOLD = 0.2, 4.0  # A turn that is so many radians and deviations from the odometry's is not believed.
_MIRROR_MARGIN = 15.0  # The log of the odds against the mirror image of the whole drive.
_TOO_STRAIGHT = "the drive is too straight, so the mirror image of the whole map fits as well"
_PLAIN = dict.fromkeys(
    ("range_delay_stddev", "range_pattern_stddev", "landmark_bias_stddev", "distance_scale_stddev"), 0.0
)
"""The odometry's metre is the ruler, and small faults can wait."""


class Growth:
    """That of one leg, whose readings have all landmarks at zero. ``start`` is its first pose.

    Attributes:
        path: As a `Solver` has it.
        doubts: Why each landmark cannot be relied on; empty if it can.
    """

    def __init__(
        self, drive: Journey, count: int, settings: Settings, start: np.ndarray, height: float | None
    ) -> None:
        self._settings, self._height = settings.updated(_PLAIN), height
        is_range = drive.readings["kind"] == RANGE
        place = *start[:YAW], float(np.median(drive.readings["arm_z"])) if height is None else height
        deviations = np.tile([ANYWHERE, ANY_SQUARE * (height is None)], (count, 1))
        stated = Stated(
            np.tile(place, (count, 1)), deviations, np.full((count, 2), np.nan), deviations[:, 1] > 0.0
        )
        self._drive = _thinned(drive.only(is_range)).moved(stated.places)
        self.constants = Constants(self._settings, stated, self._drive)
        self.path, self.doubts = np.zeros((len(drive.keys), Z)), ["it has not been heard"] * count
        self.path[0, :POSE], self._scales = start, self.constants.layout.model.noises["stddev"].copy()

    def grow(self, progress: Callable[[float], object]) -> None:
        """Find the path and the places. ``progress`` is called with the share that is done."""
        count, end, solved = len(self.path), 1, 1
        while end < count:
            known, end = end, min(end + _WINDOW, count)
            first = max(known - _WINDOW, 0)
            self._reckon(known - 1, end)
            before = self.path[first:end].copy()
            solver = self._solver(first, end)
            solver.approach(8, 0.5, with_constants=False)
            if is_folded(solver):  # To suit a mirrored landmark.
                self.path[first:end] = before
                self._place(end, np.unique(self._drive.part(known, end).landmarks[:, 0]).tolist())
                self._solver(first, end).approach(8, 0.5, with_constants=False)
            if end >= _GROWTH * solved:
                solved = end
                self._solve(end, 0.5)
            progress(end / count)
        self._solve(count, 0.1)
        cost = self._solve(count, 0.1)
        if not all(self.doubts) and self._mirror_cost() < cost + _MIRROR_MARGIN:
            self.doubts = [doubt or _TOO_STRAIGHT for doubt in self.doubts]

    def _value(self, name: str) -> float:
        return float(self.constants.values[self.constants.column(name)])

    def _reckon(self, first: int, end: int) -> None:
        """Follow the odometry, as it has been calibrated so far."""
        times = self._drive.keys["t"][first:end]
        poses = track_at(self._drive.track, times)
        steps = (
            np.diff(poses[:, :YAW] @ [1.0, 1j])
            * np.exp(-1j * poses[:-1, YAW])
            * (1.0 + self._value("distance_scale"))
        )
        turns = np.diff(poses[:, YAW]) * (1.0 + self._value("turn_scale")) + self._value(
            "gyro_drift"
        ) * np.diff(times)
        yaws = self.path[first, YAW] + np.append(0.0, np.cumsum(turns))
        places = self.path[first, :YAW] @ [1.0, 1j] + np.cumsum(steps * np.exp(1j * yaws[:-1]))
        self.path[first + 1 : end, :POSE] = np.column_stack([places.real, places.imag, yaws[1:]])

    def _solver(self, first: int, end: int) -> Solver:
        part, is_trusted = self._drive.part(first, end), np.array([not doubt for doubt in self.doubts])
        part, is_known = part.only(is_trusted[part.landmarks[:, 0]]), np.arange(first, end) == first
        solver = Solver(part, self._settings, self.constants, self.path[first:end], is_known=is_known)
        solver.scales = self._scales
        return solver

    def _solve(self, end: int, tolerance: float) -> float:
        self._place(end, list(range(len(self.doubts))))
        solver = self._solver(0, end)
        solver.measure_scales()
        return solver.approach(20, tolerance)

    def _place(self, end: int, numbers: list[int]) -> None:
        calibration = self._value("range_scale"), self._value("range_offset")
        for number, placing in place_all(
            self._drive.part(0, end), self.path, numbers, calibration, self._height
        ).items():
            self.doubts[number] = placing.doubt
            self.constants.put(number, placing.place)

    def _mirror_cost(self) -> float:
        """That of the solution which begins as the reflection of this one in the line of the start."""
        constants, path = self.constants, self.path
        kept, origin, axis = (
            (constants.values.copy(), path.copy()),
            path[0, :YAW] @ [1.0, 1j],
            np.exp(2j * path[0, YAW]),
        )
        places = constants.places
        for points in path, places:
            reflected = origin + axis * (points[:, :YAW] @ [1.0, 1j] - origin).conj()
            points[:, :YAW] = np.column_stack([reflected.real, reflected.imag])
        for number, place in enumerate(places):
            constants.put(number, place)
        path[:, YAW] = 2.0 * path[0, YAW] - path[:, YAW]
        constants.values[constants.column("gyro_drift")] *= -1.0
        cost = self._solver(0, len(path)).approach(15, 1.0)
        constants.values[:], path[:] = kept
        return cost


def is_folded(solver: Solver) -> bool:
    """Whether the path turns somewhere as the odometry rules out."""
    misses, deviations = solver.steps.turn_misses(solver.values)
    if not len(misses):
        return False
    window = np.ones(min(2 * _WINDOW, len(misses)))
    bends, variances = (np.convolve(values, window) for values in (misses, deviations**2))
    return bool(np.any(np.abs(bends) > _FOLD[0] + _FOLD[1] * np.sqrt(variances)))


def _thinned(drive: Journey) -> Journey:
    """At most a few readings, evenly spread, for each key and landmark."""
    groups = drive.key * (drive.landmarks.max(initial=0) + 1) + drive.landmarks[:, 0]
    order = np.argsort(groups, kind="stable")
    _, firsts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    shares = (np.arange(_READINGS_PER_KEY) + 0.5) / _READINGS_PER_KEY
    return drive.only(np.unique(order[firsts[:, None] + (counts[:, None] * shares).astype(int)]))

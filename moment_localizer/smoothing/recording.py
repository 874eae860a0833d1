"""Take a log's track and readings through the `Localizer`, so that the solver gets what a filter would."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from moment_localizer.base.records import Estimate, Landmarks, Notice, Pose, Record, Status
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.belief import Innovation
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.localizer.observations import Observation
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.localizer.setup import Setup
from moment_localizer.models.local_error import SITE
from moment_localizer.models.measurements.dispatch import KINDS
from moment_localizer.models.measurements.reading import READING

FILTER = "ekf"
"""It only has to find the robot, so the cheapest serves."""

_GUESSED = "t", "x", "y", "yaw", "radius", "z", "height_radius", "vx", "vy", "vz"
GUESS = np.dtype([*((name, float) for name in _GUESSED), ("status", np.int64)])
"""An `Estimate` of the filter. ``status`` is its place in `STATUSES`."""

STATUSES = list(Status)

NOWHERE = 0.0, 0.0, 0.0
"""Where a landmark is put until it has been placed."""

_BATCH = 500  # Records between two reports of progress.


class Heard(NamedTuple):
    """Readings that passed the screens.

    Attributes:
        readings: (m,) `READING`s, at their ``stamps``.
        landmarks: (m, 2) the numbers of each one's landmark and reference; -1 for none. The axes of fixes
            are numbered after the landmarks.
        ups: (m, 3) the vertical in the base's axes.
    """

    readings: np.ndarray
    stamps: np.ndarray
    landmarks: np.ndarray
    ups: np.ndarray

    @classmethod
    def of(cls, heard: Sequence[Observation], ups: Sequence[Pose], numbers: dict[str, int]) -> "Heard":
        """As arrays, which take a fifth of the memory. ``numbers`` gains the names that it lacks."""
        readings = np.zeros(len(heard), READING)
        for name, column in zip(Observation._fields, zip(*heard, strict=True), strict=False):
            if name in (READING.names or ()):
                readings[name] = column
        pairs = [
            (
                numbers.setdefault(each.landmark, len(numbers)),
                numbers[each.reference] if each.reference else -1,
            )
            for each in heard
        ]
        stamps = np.array([each.t for each in heard], float)
        return cls(readings, stamps, np.array(pairs, np.int64).reshape(-1, 2), np.reshape(ups, (-1, 3)))

    def only(self, chosen: np.ndarray) -> "Heard":
        """These readings alone."""
        return Heard(*(column[chosen] for column in self))


class Leg(NamedTuple):
    """A part of a log in which time runs forward, and one source tells the motion.

    Attributes:
        track: All its `TRACK`.
        heard: In time order.
        guesses: The filter's, as `GUESS`es in time order.
        sites: (K,) the `SITE`s that it had learned by the end.
    """

    track: np.ndarray
    heard: Heard
    guesses: np.ndarray
    setup: Setup
    sites: np.ndarray = np.zeros(len(KINDS), SITE)


class _KeptTrack(OdometryTrack):
    """It keeps all its rows, and calls ``on_end`` with them before it is cleared."""

    on_end: Callable[[np.ndarray], object] | None = None

    def clear(self) -> None:
        if self.on_end and self.count:
            self.on_end(np.concatenate([*self._dropped, self.rows]))
        self._dropped: list[np.ndarray] = []
        super().clear()

    def _drop_old_rows(self) -> None:
        rows = self.rows
        super()._drop_old_rows()
        self._dropped.append(rows[: len(rows) - self.count].copy())


class Listener(Localizer):
    """A `Localizer` that keeps all that it is given to fuse.

    Args:
        landmarks: Those by which it follows the robot. With none it only screens the records.
        names: All whose readings are kept, in the order of their numbers; by default the ``landmarks``.

    Attributes:
        landmarks: As the filter has them, which is as an error map does.
        numbers: Those of `Heard`, by name.
    """

    _track_type = _KeptTrack
    _track: _KeptTrack

    def __init__(self, landmarks: Landmarks, settings: Settings, names: Iterable[str] = ()) -> None:
        settings = settings if landmarks else settings.updated({"set_initial_pose": False})
        super().__init__(landmarks or {"": NOWHERE}, settings, FILTER)
        self.landmarks = self._landmarks if landmarks else {}
        if not landmarks:
            self.take_notices()
        self.numbers = {name: number for number, name in enumerate(names or landmarks)}
        self._unplaced = self.numbers.keys() - self.landmarks.keys()
        self._screen.take_landmarks(dict.fromkeys(self._unplaced, NOWHERE) | self.landmarks, settings)
        self._heard: list[Observation] = []
        self._ups: list[Pose] = []
        self._parts: list[tuple[Heard, np.ndarray]] = []
        self._legs: list[Leg] = []
        self._track.on_end = self._end_leg
        self.notices: list[Notice] = []

    def record(
        self, records: Sequence[Record], progress: Callable[[float], object] | None = None
    ) -> list[Leg]:
        """Take a whole log. ``progress`` is called with the share that is done."""
        for first in range(0, len(records), _BATCH):
            self._output = self.add(*records[first : first + _BATCH])
            self._pack()
            if progress:
                progress(min((first + _BATCH) / len(records), 1.0))
        self._output = self.flush()
        self._pack()
        self.final_health = self.health()
        self._track.clear()
        return self._legs

    @property
    def mapped_variance(self) -> float:
        """m^2 on each axis that the error map adds to every pose."""
        return self._corrections.errors.pose_stddev**2 if self._corrections else 0.0

    def _update(self, t: float, group: list[Observation]) -> list[Innovation]:
        self._heard += group
        self._ups += [self._timeline.gyro.tilt if self._settings.estimate_height else self._belief.up] * len(
            group
        )
        if self._unplaced:
            group[:] = [each for each in group if self._unplaced.isdisjoint((each.landmark, each.reference))]
        return super()._update(t, group) if group else []

    def _watch_move(self, t: float, pose: Pose) -> None:
        if self.landmarks:
            super()._watch_move(t, pose)

    def _pack(self) -> None:
        guesses = np.array(list(map(_guess, self._output)), GUESS)
        self._parts.append((Heard.of(self._heard, self._ups, self.numbers), guesses))
        self._heard, self._ups, self._output = [], [], []
        self.notices += self.take_notices()

    def _end_leg(self, track: np.ndarray) -> None:
        self._pack()
        (parts, guessed), self._parts = zip(*self._parts, strict=True), []
        heard, guesses = Heard(*map(np.concatenate, zip(*parts, strict=True))), np.concatenate(guessed)
        if len(heard.stamps):
            order, is_last = (
                np.argsort(heard.stamps, kind="stable"),
                np.diff(guesses["t"], append=np.inf) > 0.0,
            )
            setup, sites = self._belief.setup, self._belief.filter.mixture.sites.copy()
            self._legs.append(Leg(track, heard.only(order), guesses[is_last], setup, sites))


def _guess(estimate: Estimate) -> tuple[float, ...]:
    radii = estimate.error_radius, estimate.z, estimate.height_radius
    return (*estimate[:4], *radii, *estimate.velocity, STATUSES.index(estimate.status))

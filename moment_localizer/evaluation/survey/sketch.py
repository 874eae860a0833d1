"""A first path for each drive and a first place for each landmark, from which the solver can start.

A drive gets its path from given poses, or from the filter and the landmarks that are known by then, or else
by `Growth`. The landmarks that it is the first to hear are then placed by the paths so far.
"""

from collections.abc import Callable, Mapping

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Status
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.survey.poses import posed_leg
from moment_localizer.evaluation.survey.upkeep import Carriage, carriage
from moment_localizer.localizer.setup import NONE, Setup
from moment_localizer.logs.log import Log
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.motions.increment import VZ, Z
from moment_localizer.models.state import POSE
from moment_localizer.smoothing.drive import Journey, Spacing, joined, reduced, track_at
from moment_localizer.smoothing.growing import Growth
from moment_localizer.smoothing.placing import Placing, place_all
from moment_localizer.smoothing.recording import NOWHERE, STATUSES, Leg, Listener
from moment_localizer.smoothing.smoother import first_path

_SPACING = Spacing(0.4, 0.3, 5.0)
_ANY_RANGE = 1e7  # m. How far the site reaches is not known yet.
_LEAST_TRACKED = 0.2
_OTHER_FRAME = 0.5  # m, RMS. First places are not good to less.
_NO_MOTION = (
    "has no odometry, so nothing gives the map its shape: give --poses, or a rough file as --landmarks"
)
_UNTRACKED = (
    "the robot is hardly ever tracked by the landmarks that are known: see what 'moment-localizer replay' "
    "reports, or give --poses"
)
_NO_FRAME = (
    "no turn and shift take most landmarks of the old file to where the poses put them: check that the file "
    "is of this site and not mirrored, or leave out --landmarks"
)


class Sketch:
    """Of a site whose landmarks have these ``names``, of which an ``old`` file may have some.

    Attributes:
        drives: Whose readings have all landmarks at zero, with their ``paths``, ``setups``, and whether each
            ``is_posed``.
        placings: By number, those of all landmarks that have been heard.
        carriage: From the old file's frame into that of the poses. ``old`` has been carried along.
        calibration: What has been found of the first drive's, by setting.
        is_grown: The first drive's first pose is the frame, and its odometry the ruler.
    """

    def __init__(
        self, names: list[str], old: Mapping[str, Mark], settings: Settings, height: float | None
    ) -> None:
        self.names, self.old, self._settings, self._height = names, dict(old), settings, height
        self.drives: list[Journey] = []
        self.paths: list[np.ndarray] = []
        self.setups: list[Setup] = []
        self.is_posed: list[bool] = []
        self.placings: dict[int, Placing] = {}
        self.calibration = {"range_scale": settings.range_scale, "range_offset": settings.range_offset}
        self.carriage, self.is_grown = Carriage(), False

    @property
    def known(self) -> dict[str, Mark]:
        """The old landmarks, and those that have been placed beyond doubt."""
        placed = {
            self.names[n]: Mark(each.place.tolist()) for n, each in self.placings.items() if not each.doubt
        }
        return placed | self.old

    def add(self, log: Log, progress: Callable[[float], object]) -> None:
        """Take a drive, with its ``truth`` as the poses if it has one."""
        known, settings = self.known, self._settings
        if known.keys() != set(self.names):
            settings = settings.updated({"max_range": settings.max_range or _ANY_RANGE})
        settings = settings.updated({"set_initial_pose": settings.set_initial_pose and not self.drives})
        if log.truth is not None:
            self._add_posed(posed_leg(log, {name: known.get(name, NOWHERE) for name in self.names}, settings))
        else:
            share = 1.0 if known else 0.3
            listener = Listener(known, settings, self.names)
            legs = listener.record(log.records, lambda done: progress(share * done))
            if not legs:
                raise InputError(
                    "\n".join(["none of its readings can be used", *(n.text for n in listener.notices[:4])])
                )
            if not known:
                longest = max(legs, key=lambda leg: len(leg.heard.stamps))
                self._grow(longest, lambda done: progress(share + (1.0 - share) * done))
                return
            self._add_followed(legs)
        self._place()
        progress(1.0)

    def _append(self, leg: Leg, path_of: Callable[[Journey], np.ndarray], is_posed: bool = False) -> None:
        known, drive = self.known, reduced(leg, self._settings, _SPACING)
        drive = drive.moved(-np.array([known.get(name, NOWHERE) for name in self.names]))
        self.paths.append(path_of(drive))
        _require_metres(drive)
        self.drives.append(drive)
        self.setups.append(leg.setup)
        self.is_posed.append(is_posed)

    def _add_posed(self, leg: Leg) -> None:
        def path_of(drive: Journey) -> np.ndarray:
            path = np.zeros((len(drive.keys), VZ + 1))
            path[:, :POSE] = track_at(leg.track, drive.keys["t"])
            path[:, Z] = np.interp(drive.keys["t"], leg.track["t"], leg.track["z"])
            return path if self._settings.estimate_height else path[:, :Z]

        self._append(leg, path_of, is_posed=True)

    def _add_followed(self, legs: list[Leg]) -> None:
        tracking = STATUSES.index(Status.TRACKING)
        tracked = [
            leg
            for leg in legs
            if (leg.guesses["status"] == tracking).sum() > _LEAST_TRACKED * len(leg.guesses)
        ]
        if not tracked:
            raise InputError(_UNTRACKED)
        for leg in tracked:
            self._append(leg, lambda drive, leg=leg: first_path(leg, drive, self._settings))  # type: ignore[misc]

    def _grow(self, leg: Leg, progress: Callable[[float], object]) -> None:
        if leg.setup.source == NONE:
            raise InputError(_NO_MOTION)
        if self.drives:
            raise InputError(
                "the drives before it have placed no landmark to find the robot by: name the widest first"
            )
        settings, self.is_grown = self._settings, True
        start = np.array([settings.initial_pose_x, settings.initial_pose_y, settings.initial_pose_yaw])
        self._append(
            leg, lambda drive: np.zeros((len(drive.keys), VZ + 1 if settings.estimate_height else Z))
        )
        chosen = settings.updated({**leg.setup.overrides(settings, POSE), "estimate_height": False})
        growth = Growth(
            self.drives[0], len(self.names), chosen, start * settings.set_initial_pose, self._height
        )
        growth.grow(progress)
        constants, self.paths[0][:, :Z] = growth.constants, growth.path
        self.calibration = {
            name: float(constants.values[constants.column(name)]) for name in constants.layout.calibration
        }
        for number, place in enumerate(constants.places):
            self.placings[number] = Placing(place, 0.0, growth.doubts[number])

    def _place(self) -> None:
        drive, calibration = (
            joined(self.drives),
            (self.calibration["range_scale"], self.calibration["range_offset"]),
        )
        numbers = np.intersect1d(drive.landmarks, np.arange(len(self.names))).tolist()
        self.placings |= place_all(drive, np.concatenate(self.paths), numbers, calibration, self._height)
        found = {self.names[n]: each.place for n, each in self.placings.items() if not each.doubt}
        if self.is_posed == [True] and len(found.keys() & self.old.keys()) > 1:
            if (motion := carriage(self.old, found)) is None:
                raise InputError(_NO_FRAME)
            if motion.size(self.old) > _OTHER_FRAME:
                self.carry(motion)

    def carry(self, motion: Carriage) -> None:
        """Move the old landmarks."""
        self.old, (turn, shift) = motion.of(self.old), self.carriage
        self.carriage = Carriage(motion.turn * turn, motion.turn * shift + motion.shift)


def _require_metres(drive: Journey) -> None:
    """A range cannot change by more than the robot moves."""
    ranges, places = drive.only(drive.readings["kind"] == RANGE), drive.track["x"] + 1j * drive.track["y"]
    if drive.keys["blind"].any() or not len(ranges.key):
        return
    own = (
        ranges.readings["value"][ranges.landmarks[:, 0] == number]
        for number in np.unique(ranges.landmarks[:, 0])
    )
    change = np.median([np.ptp(np.percentile(values, [25, 75])) for values in own])
    if change > 3.0 * min(drive.keys["way"][-1], 2.0 * np.abs(places - places[0]).max()) + 10.0:
        raise InputError(
            f"the ranges vary by {change:.0f}, far more than the robot moves in metres: if they are in "
            "millimetres, give --set range_unit=0.001"
        )

"""The survey: solve all drives of a site together, from their `Sketch`, and judge each landmark."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Landmarks
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.survey.sketch import Sketch
from moment_localizer.evaluation.survey.upkeep import Carriage, Changes, carriage, changes_since
from moment_localizer.localizer.error_map import ErrorMap
from moment_localizer.logs.log import Log
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.state import POSE, YAW, X, Y
from moment_localizer.smoothing.constants import ANY_SQUARE, ANYWHERE, Constants, Stated
from moment_localizer.smoothing.drive import joined
from moment_localizer.smoothing.errors import MAD_TO_STDDEV
from moment_localizer.smoothing.growing import is_folded
from moment_localizer.smoothing.mapping import learn_map
from moment_localizer.smoothing.placing import FLAT, LEAST_NOISE, MISFIT, tags_of
from moment_localizer.smoothing.smoother import stated_by, unseen_variance
from moment_localizer.smoothing.solver import Solver

MAX_LANDMARKS = 1000

_SKETCH_SHARE = 0.6  # Of the time.
_HEIGHT_SHOWN = 1.5  # Deviations by which a landmark must lie above the tag not to be put level with it.
_ANY_HEIGHT = 3.0  # m, the deviation of one that a tag has passed at several heights.
_USABLE = (
    1.0,
    0.1,
)  # A landmark is placed if its deviation is under so many metres, or this share of its range.
_ASTRAY = 0.5  # m from its old place, beyond which a landmark starts as one that has moved.
_CARRIED = 0.15  # m, RMS. A tape measure's errors do not add up to a larger motion of the whole.
_GIVEN_POSES = 0.02  # m on each axis that a laser localiser is off for long stretches.


class Surveyed(NamedTuple):
    """One landmark. Deviations are those along the worst direction in the plane.

    Attributes:
        mark: Its place and antenna delay. Its own ``stddev`` is relative to the other landmarks.
        stddev: In the survey's frame, so with the uncertainty of where the start lies among the landmarks.
        residual: The spread of its ranges about the fit.
    """

    mark: Mark
    stddev: float
    ranges: int
    residual: float


class Survey(NamedTuple):
    """The placed landmarks, why each of the others could not be, and the ranges' calibration.

    Attributes:
        folded: The fit contradicts a turn of the odometry, so a part of the map may be mirrored.
        changes: Those since the old file, once the ``carriage`` has taken that into the frame of the poses.
        error_map: Makes the map of the errors that are left.
    """

    landmarks: dict[str, Surveyed]
    unplaced: dict[str, str]
    range_scale: float = 0.0
    range_offset: float = 0.0
    range_noise: float = 0.0
    folded: bool = False
    changes: Changes | None = None
    carriage: Carriage = Carriage()
    error_map: Callable[[], ErrorMap] | None = None


def survey(
    logs: Sequence[Log],
    settings: Settings,
    old: Landmarks | None = None,
    height: float | None = None,
    progress: Callable[[float], object] = lambda done: None,
) -> Survey:
    """Find the landmarks that the ``logs`` have heard. A log's ``truth`` is taken for the robot's poses.

    Args:
        old: What is known of them beforehand.
        height: The z of all others. By default each one's is estimated, as lying above the tag.
        progress: Called with the share that is done.
    """
    marks = {name: Mark.of(place) for name, place in (old or {}).items()}
    heard = {name for log in logs for name in log.heard} - {"unidentified"}
    names = [*marks, *sorted(heard - marks.keys(), key=lambda name: (len(name), name))]
    if not heard:
        raise InputError(f"{logs[0].name}: no reading names a landmark: record ranges with their ids")
    if len(names) > MAX_LANDMARKS:
        raise InputError(
            f"{len(names)} landmarks are over the limit of {MAX_LANDMARKS}: check that the ids are not "
            "sequence numbers, or survey the site in parts"
        )
    settings = settings.updated({"use_bearings": False, "state": "pose", "error_map_file": ""})
    sketch = Sketch(names, marks, settings, height)
    for n, log in enumerate(sorted(logs, key=lambda log: log.truth is None)):
        try:
            sketch.add(log, lambda done, n=n: progress(_SKETCH_SHARE * (n + done) / len(logs)))  # type: ignore[misc]
        except InputError as error:
            raise InputError(f"{log.name}: {error}") from None
    if not sketch.known.keys() & heard:
        return Survey({}, _doubts(sketch))
    for setup in sketch.setups:
        settings = settings.updated({**setup.overrides(settings, POSE), "state": "pose"})
    try:
        return _solved(
            sketch, settings, height, lambda done: progress(1.0 - (1.0 - _SKETCH_SHARE) * (1.0 - done))
        )
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise InputError(f"{logs[0].name}: the solver broke down ({error}): check the settings") from None


def _solved(
    sketch: Sketch, settings: Settings, height: float | None, progress: Callable[[float], object]
) -> Survey:
    solver = _solver(sketch, settings, height)
    covariances = solver.refine(progress)
    if all(sketch.is_posed):  # Now the places are good enough to show the old file's frame exactly.
        constants, heard = solver.constants, np.unique(solver.drive.landmarks)
        sound = {
            name: constants.places[n]
            for n, name in enumerate(sketch.names)
            if n in heard and not constants.misplaced[n]
        }
        motion = carriage(sketch.old, sound)
        if motion and (sketch.carriage != Carriage() or motion.size(sketch.old) > _CARRIED):
            sketch.carry(motion)
            solver = _solver(sketch, settings, height)
            covariances = solver.refine(progress)
    _level(solver)
    return _judged(sketch, solver, covariances, settings)


def _doubts(sketch: Sketch) -> dict[str, str]:
    doubts = {sketch.names[n]: placing.doubt for n, placing in sketch.placings.items()}
    known = sketch.known
    return {
        name: doubts.get(name, "none of its ranges can be used") for name in sketch.names if name not in known
    }


def _solver(sketch: Sketch, settings: Settings, height: float | None) -> Solver:
    """One that has come near the solution."""
    known, drive, path = sketch.known, joined(sketch.drives), np.concatenate(sketch.paths)
    is_usable = np.array([*(name in known for name in sketch.names), True])
    drive = drive.only(is_usable[np.minimum(drive.landmarks, len(sketch.names))].all(axis=1))
    stated = _stated(sketch, settings, tags_of(drive, path)[:, 2], height)
    is_known, drive = np.array(sketch.is_posed)[drive.keys["leg"]], drive.moved(stated.places)
    has_heading = any(setup.has_heading for setup in sketch.setups)

    def settled(errors: Mapping[int, tuple[float, float]]) -> Solver:
        constants = Constants(settings, stated, drive)
        constants.doubt_the_site()
        constants.has_ruler = any(sketch.is_posed)
        for name, value in sketch.calibration.items():
            constants.values[constants.column(name)] = value
        for number, name in enumerate(sketch.names):
            if name in known and name not in sketch.old:
                constants.put(number, np.array(known[name]))
        for number, error in errors.items():
            constants.misplace(number, error)
        if sketch.is_grown:
            is_known[0], constants.variances[constants.column("distance_scale")] = True, 0.0
        solver = Solver(drive, settings, constants, path, has_heading, is_known)
        solver.settle(with_path=sketch.is_grown)
        return solver

    # A landmark that has moved away would pass for one whose path is always blocked, so all are first let go.
    placed = {n: each.place for n, each in sketch.placings.items() if n < len(sketch.old) and not each.doubt}
    solver = settled({n: tuple((place - stated.places[n])[:2]) for n, place in placed.items()})
    if not placed:
        return solver
    errors = (solver.constants.places - stated.places)[:, :2]
    return settled({n: tuple(errors[n]) for n in placed if math.hypot(*errors[n]) > _ASTRAY})


def _stated(sketch: Sketch, settings: Settings, tag_heights: np.ndarray, height: float | None) -> Stated:
    known, is_new = sketch.known, np.array([name not in sketch.old for name in sketch.names])
    places, deviations, delays, _ = stated_by(
        {name: known.get(name, (0.0, 0.0, 0.0)) for name in sketch.names}, settings
    )
    is_above = is_new & (height is None and tag_heights.std() < FLAT)
    deviations[:, 1] = deviations[:, 0] * places[~is_new, 2].any()  # A file without heights has none to mend.
    deviations[is_new], deviations[is_above, 1] = (ANYWHERE, _ANY_HEIGHT * (height is None)), ANY_SQUARE
    places[is_above, 2] = np.median(tag_heights)
    return Stated(places, deviations, delays, is_above)


def _level(solver: Solver) -> None:
    """Put the landmarks whose height does not show level with the tag."""
    constants, covariance = solver.constants, solver.covariance
    squares = constants.of_place[constants.stated.is_above, 2]
    level = squares[constants.values[squares] < _HEIGHT_SHOWN * np.sqrt(np.abs(covariance[squares, squares]))]
    constants.advance(
        -covariance[:, level] @ np.linalg.solve(covariance[np.ix_(level, level)], constants.values[level])
    )
    constants.values[level] = 0.0


def _deviations(sketch: Sketch, solver: Solver, numbers: np.ndarray, settings: Settings) -> np.ndarray:
    """For each of these landmarks: `Surveyed`'s two deviations, what the drive alone leaves, and its delay's.

    The fit cannot see an error of the odometry's scale, which stretches the map, nor one of given poses.
    """
    constants, each = solver.constants, np.arange(len(numbers))
    columns, points = constants.of_place[numbers, :2].ravel(), constants.places[numbers, :2]
    whole = solver.covariance[np.ix_(columns, columns)]
    shape = _without_rigid_motion(whole, points) if sketch.is_grown else whole
    absolute, among = (
        np.linalg.eigvalsh(c.reshape(len(each), 2, -1, 2)[each, :, each])[:, 1] for c in (whole, shape)
    )
    ruler, unseen = (
        settings.distance_scale_stddev * sketch.is_grown,
        _GIVEN_POSES**2 + unseen_variance(solver) * (not all(sketch.is_posed)),
    )
    absolute, relative = (
        own + unseen + ruler**2 * ((points - centre) ** 2).sum(axis=1)
        for own, centre in ((absolute, solver.path[0, :YAW]), (among, points.mean(axis=0)))
    )
    biases, apart = constants.of_bias[numbers, RANGE], np.eye(len(numbers)) - 1.0 / len(numbers)
    delays = (apart @ solver.covariance[np.ix_(biases, biases)] * apart).sum(axis=1)
    return np.sqrt(np.abs(np.column_stack([absolute, relative, among, delays])))


def _judged(sketch: Sketch, solver: Solver, covariances: np.ndarray, settings: Settings) -> Survey:
    constants, drive, errors, unplaced = solver.constants, solver.drive, solver.residuals(), _doubts(sketch)
    scale, offset = (
        float(constants.values[constants.column(name)]) for name in ("range_scale", "range_offset")
    )
    is_range, is_sound = (
        drive.readings["kind"] == RANGE,
        solver.errors.cases["fault"] * solver.errors.is_clear < 0.5,
    )
    numbers, places, found = (
        np.intersect1d(drive.landmarks, np.arange(len(sketch.names))),
        constants.places,
        {},
    )
    for n, (stddev, relative, left, of_delay) in zip(
        numbers.tolist(), _deviations(sketch, solver, numbers, settings).tolist(), strict=True
    ):
        name, own = sketch.names[n], (drive.landmarks == n).any(axis=1)
        delay = float(constants.values[constants.of_bias[n, RANGE]]) + offset - settings.range_offset
        mark = Mark(places[n].tolist(), relative, *((delay, of_delay) if (own & is_range).any() else ()))
        spread = max(MAD_TO_STDDEV * float(np.median(np.abs(errors[own]))), LEAST_NOISE)
        usable = max(_USABLE[0], _USABLE[1] * np.median(drive.readings["value"][own]))
        if name in sketch.old or max(left, spread * solver.errors.is_clear[own].mean()) <= usable:
            found[name] = Surveyed(mark, stddev, int((own & is_sound).sum()), spread)
        elif left > usable:
            unplaced[name] = f"the drive is too small for it, and leaves it uncertain by {left:.1f} m"
        else:
            unplaced[name] = MISFIT.format(spread)
    changes = None
    if sketch.old:
        misplaced = [name for name, is_off in zip(sketch.names, constants.misplaced, strict=True) if is_off]
        changes = changes_since(
            sketch.old, {name: each.mark for name, each in found.items()}, misplaced, found
        )
        found |= {
            name: Surveyed(sketch.old[name], sketch.old[name].stddev, 0, math.nan) for name in changes.silent
        }
    found = {name: found[name] for name in sketch.names if name in found}
    noise = float(solver.errors.noises[RANGE])

    def error_map() -> ErrorMap:
        ranks = {name: rank for rank, name in enumerate(found)}
        renumbered = np.array([ranks.get(name, -1) for name in sketch.names])[drive.landmarks[is_range, 0]]
        variances = 0.5 * (covariances[:, X, X] + covariances[:, Y, Y]) + unseen_variance(solver)
        stddev = math.sqrt(np.where(solver.is_known, _GIVEN_POSES**2, variances)[drive.key].mean())
        tags, marks = (
            tags_of(drive, solver.path)[is_range, :2],
            {name: each.mark for name, each in found.items()},
        )
        return learn_map(marks, renumbered, tags, errors[is_range], noise, stddev)

    folded = sketch.is_grown and is_folded(solver)
    return Survey(found, unplaced, scale, offset, noise, folded, changes, sketch.carriage, error_map)


def _without_rigid_motion(covariance: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The covariance that is left after aligning the map as well as can be."""
    x, y = (points - points.mean(axis=0)).T
    one, zero = np.ones(len(x)), np.zeros(len(x))
    motions = np.array([np.column_stack(pair).ravel() for pair in ((one, zero), (zero, one), (-y, x))]).T
    rest = np.eye(len(motions)) - motions @ np.linalg.pinv(motions)
    return rest @ covariance @ rest

"""The best whole path of a log: the filter finds the robot, and the solver goes on from its estimates."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from moment_localizer.base.jit import jit
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Landmarks, Status
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.summary import _BY_ELEVATION, _LEFT_OUT, _UNTURNED
from moment_localizer.localizer.belief import _OF_THE_READINGS
from moment_localizer.localizer.setup import NONE, TWIST, Setup
from moment_localizer.models.local_error import SITE, shared_variance
from moment_localizer.models.measurements.angles import squint_variance
from moment_localizer.models.measurements.dispatch import ANGLE, DIFFERENCE, ELEVATION, FIX, KINDS
from moment_localizer.models.motions.increment import VX, VY, VZ, Z
from moment_localizer.models.paths import UNCHECKED_VARIANCE
from moment_localizer.models.state import POSE, YAW, X, Y
from moment_localizer.smoothing.constants import Constants, Stated
from moment_localizer.smoothing.drive import Journey, Spacing, joined, reduced, track_at
from moment_localizer.smoothing.placing import FLAT
from moment_localizer.smoothing.recording import STATUSES, Leg
from moment_localizer.smoothing.solver import Solver

_SURE = [STATUSES.index(status) for status in (Status.TRACKING, Status.COASTING)]
_DISC = math.sqrt(-2.0 * math.log(0.01))  # Deviations: the radius that holds 99% of a round normal law.
_LINE = 2.576  # Likewise along one axis.
_SAME_START = 4.0  # Deviations within which the readings must bear out a given start.
_ANY_YAW = math.pi**2 / 3.0
_LEAST_STDDEV = 0.03  # m, of a stated place.


class Path(NamedTuple):
    """Poses (n, 3) at the times ``t``, with their covariances, places in `STATUSES` and 99% radii.

    Attributes:
        heights: (n, 3) z, its variance and its 99% radius; zeros unless it is estimated.
    """

    t: np.ndarray
    poses: np.ndarray
    covariances: np.ndarray
    status: np.ndarray
    radii: np.ndarray
    heights: np.ndarray


def settings_for(setup: Setup, settings: Settings, landmarks: int) -> Settings:
    """The filter's, but for how long a local error lasts. One that outlasts the site passes for a move."""
    overrides = setup.overrides(settings, landmarks)
    overrides.pop("local_error_distance", None)
    return settings.updated(overrides)


def stated_by(landmarks: Landmarks, settings: Settings) -> Stated:
    """What a landmark file and the settings say."""
    marks, usual = [Mark.of(place) for place in landmarks.values()], settings.landmark_place_stddev
    deviations = [(max(mark.stddev, _LEAST_STDDEV) if mark.stddev >= 0.0 else usual, 0.0) for mark in marks]
    delays = np.array([mark.delay_prior for mark in marks]).reshape(-1, 2) * (1.0, settings.calibrate)
    places, is_above = np.array(marks, float).reshape(-1, 3), np.zeros(len(marks), bool)
    return Stated(
        places, np.reshape(deviations, (-1, 2)) * (settings.calibrate and usual > 0.0), delays, is_above
    )


def first_path(leg: Leg, drive: Journey, settings: Settings) -> np.ndarray:
    """The filter's states at the keys. Those of free motion are given the way that the tag has gone.

    Where the filter was in doubt, any track leads back from the next pose of which it was sure.
    """
    is_sure, times, is_blind = leg.guesses["status"] == _SURE[0], drive.keys["t"], drive.keys["blind"] > 0.0
    is_sure |= leg.setup.source == NONE
    guesses = leg.guesses[is_sure] if is_sure.any() else leg.guesses if is_blind.any() else leg.guesses[-1:]
    own = guesses[np.minimum(np.searchsorted(guesses["t"], times), len(guesses) - 1)]
    there, here = track_at(leg.track, own["t"]), track_at(leg.track, times)
    turns = np.unwrap(own["yaw"] - there[:, YAW])
    places = own["x"] + 1j * own["y"] + (here - there)[:, :YAW] @ [1.0, 1j] * np.exp(1j * turns)
    path = np.zeros((len(times), VZ + 1))
    path[:, :POSE] = np.column_stack(
        [places.real, places.imag, (here[:, YAW] + turns) * leg.setup.has_heading]
    )
    path[:, [VX, VY, VZ]], path[:, Z] = (
        np.column_stack([own["vx"], own["vy"], own["vz"]]) * is_blind[:, None],
        own["z"],
    )
    drive.keys["way"] += np.cumsum(drive.keys["blind"] * np.linalg.norm(path[:, [VX, VY, VZ]], axis=1))
    return path if settings.estimate_height else path[:, :Z].copy()


def solver_for(legs: list[Leg], stated: Stated, settings: Settings) -> Solver:
    """A solver that starts from the filter's guesses. The legs must have one setup."""
    drives = [reduced(leg, settings, Spacing()) for leg in legs]
    path = np.concatenate([first_path(leg, drive, settings) for leg, drive in zip(legs, drives, strict=True)])
    drive = joined(drives)
    constants = Constants(settings, stated, drive)
    solver = Solver(drive, settings, constants, path, legs[0].setup.has_heading)
    hold_start(solver, settings)
    return solver


def hold_start(solver: Solver, settings: Settings) -> None:
    """Take up a given first pose, unless the readings have overruled it."""
    given = np.array([settings.initial_pose_x, settings.initial_pose_y, settings.initial_pose_yaw])
    given[YAW] = solver.path[0, YAW] + math.remainder(given[YAW] - solver.path[0, YAW], math.tau)
    deviations = np.array([*[settings.initial_position_stddev] * 2, settings.initial_yaw_stddev])
    axes = POSE if settings.state == "pose" else YAW
    if not (
        settings.set_initial_pose
        and (np.abs(given - solver.path[0, :POSE]) < _SAME_START * deviations)[:axes].all()
    ):
        given[:], deviations[:] = solver.path[0, :POSE], 1e3
    if settings.state == "position":
        given[YAW], deviations[YAW] = solver.path[0, YAW], 1e-4
    if deviations[YAW] < 1e3:
        solver.starts[0] = given, deviations


def smooth(
    legs: list[Leg],
    solver: Solver,
    settings: Settings,
    unseen: float = 0.0,
    progress: Callable[[float], object] | None = None,
) -> list[Path]:
    """Solve, and give each leg a pose for each time of its track and of a reading.

    Args:
        unseen: m^2 on each axis that the readings cannot show, besides `unseen_variance`.
    """
    solver.settle()
    covariances = solver.refine(progress)
    axes, is_free = [X, Y, *[POSE] * settings.estimate_height], solver.drive.keys["blind"] > 0.0
    unseen += unseen_variance(solver, legs[-1].sites)
    covariances[:, axes, axes] += (unseen + _UNTURNED**2 * is_free)[:, None]
    covariances[:, POSE:, POSE:] += _BY_ELEVATION**2
    if legs[0].setup.source == NONE and np.isin(solver.drive.readings["kind"], (ANGLE, ELEVATION)).all():
        covariances[:, [X, Y], [X, Y]] += _squints(solver)[:, None]
    delay = float(solver.constants.values[solver.constants.column("range_delay")])
    lag = max(delay - settings.range_delay, 0.0) * (legs[0].setup.source == TWIST)
    covariances[:, :YAW, :YAW] += _OF_THE_READINGS * lag**2 * _squared_speeds(solver)
    owns = [solver.drive.keys["leg"] == number for number in range(len(legs))]
    return [
        _along(leg, solver.drive.keys["t"][own], solver.path[own], covariances[own], settings, lag)
        for leg, own in zip(legs, owns, strict=True)
    ]


def unseen_variance(solver: Solver, learned: np.ndarray | None = None) -> float:
    """m^2 on each axis from errors that no reading shows, as in the filter, given its ``learned`` sites."""
    constants, sites, noises = solver.constants, np.zeros(1, SITE), solver.constants.layout.model.noises
    sites["blocked_share"], pattern = (
        solver.errors.share,
        constants.values[constants.of_leg[0, constants.layout.pattern]],
    )
    if learned is not None:
        for name in "toward_x", "toward_y":
            sites[name] = learned[name][learned["readings"].argmax()]
    kinds = solver.drive.readings["kind"]
    channels = len(np.unique(solver.drive.landmarks[:, 0] * len(KINDS) + kinds))
    is_unchecked = channels == YAW and noises["can_block"][kinds].all()
    variance = (
        _shared(sites) + _LEFT_OUT**2 * float(pattern @ pattern) + UNCHECKED_VARIANCE * bool(is_unchecked)
    )
    return variance + float(noises[FIX]["bias_stddev"] ** 2 * np.mean(kinds == FIX))


def _squared_speeds(solver: Solver) -> np.ndarray:
    """(n, 2, 2) the velocity at each key times its transpose."""
    keys, steps = solver.drive.keys, np.diff(solver.path[:, :YAW], axis=0, prepend=solver.path[:1, :YAW])
    speeds = steps / np.where(keys["t"] > keys["since"], keys["t"] - keys["since"], np.inf)[:, None]
    return speeds[:, :, None] * speeds[:, None]


def _squints(solver: Solver) -> np.ndarray:
    """(n,) the `squint_variance` at each key. The filter's ``s`` stands for the passing biases too."""
    cases, places = solver.errors.cases, solver.constants.places[np.unique(solver.drive.landmarks[:, 0])]
    noise = float(
        np.median((cases["stddev"] ** 2 + cases["bias_variance"])[cases["kind"] == cases["kind"].min()])
    )
    return np.array([squint_variance(noise, at, places.tolist()) for at in solver.path[:, :YAW].tolist()])


@jit
def _shared(sites: np.ndarray) -> float:
    return shared_variance(sites)


def _along(
    leg: Leg, keys: np.ndarray, path: np.ndarray, covariances: np.ndarray, settings: Settings, lag: float
) -> Path:
    """Between two keys the track is followed from both, and the two poses are blended.

    Args:
        lag: s by which a base follows its commands, as in `Belief.lagged`.
    """
    t = np.union1d(leg.track["t"], np.clip(leg.heard.stamps, keys[0], keys[-1]))
    place, path = (
        np.interp(t - lag, keys, np.arange(len(keys))),
        path[:, [X, Y, YAW, *[Z] * settings.estimate_height]],
    )
    before, here, at_keys = place.astype(int), track_at(leg.track, t - lag), track_at(leg.track, keys)
    poses, spreads = np.zeros((len(t), path.shape[1])), np.zeros((len(t), *covariances.shape[1:]))
    for key, share in (before, 1.0 - place + before), (np.minimum(before + 1, len(keys) - 1), place - before):
        moves, carried = here - at_keys[key], path[key]
        turned = moves[:, :YAW] @ [1.0, 1j] * np.exp(1j * (carried[:, YAW] - at_keys[key, YAW]))
        carried[:, :POSE] += np.column_stack([turned.real, turned.imag, moves[:, YAW]])
        poses += share[:, None] * carried
        spreads += share[:, None, None] * covariances[key]
    poses[:, YAW] = np.angle(np.exp(1j * poses[:, YAW])) * leg.setup.has_heading
    if not leg.setup.has_heading:  # The base may be on any side of the tag.
        arm = float(np.hypot(leg.heard.readings["arm_x"], leg.heard.readings["arm_y"]).max())
        spreads[:, [X, Y, YAW], [X, Y, YAW]] += 0.5 * arm * arm, 0.5 * arm * arm, _ANY_YAW
    guessed = leg.guesses[np.minimum(np.searchsorted(leg.guesses["t"], t), len(leg.guesses) - 1)]
    status, radii = (
        _statuses(leg, t, guessed, settings),
        _DISC * np.sqrt(np.linalg.eigvalsh(spreads[:, :YAW, :YAW])[:, -1]),
    )
    # Where the filter never settled on one mode, the others are within its radius.
    reach = guessed["radius"] + np.hypot(guessed["x"] - poses[:, X], guessed["y"] - poses[:, Y])
    reach = np.where(np.isin(status, _SURE), radii, np.maximum(reach, radii))
    spreads[:, [X, Y], [X, Y]] += ((reach**2 - radii**2) / _DISC**2)[:, None]
    heights = np.zeros((len(t), 3))
    if settings.estimate_height:
        heights = _heights(
            leg,
            np.clip(poses[:, POSE], settings.min_height, settings.max_height),
            spreads[:, POSE, POSE],
            settings,
        )
    return Path(t, poses[:, :POSE], spreads[:, :POSE, :POSE], status, reach, heights)


def _heights(leg: Leg, z: np.ndarray, variances: np.ndarray, settings: Settings) -> np.ndarray:
    """Landmarks at one height give a mirror image, which the radius reaches unless a bound shuts it out."""
    radii, heights = _LINE * np.sqrt(variances), leg.heard.readings["height"]
    if heights.std() < FLAT and leg.heard.readings["kind"].max() <= DIFFERENCE:
        image = 2.0 * heights.mean() - z
        low, high = (
            np.maximum(image - radii, settings.min_height),
            np.minimum(image + radii, settings.max_height),
        )
        variances = variances + 0.5 * (np.clip(image, low, high) - z) ** 2 * (low <= high)
        radii = np.maximum(radii, np.maximum(z - low, high - z) * (low <= high))
    return np.column_stack([z, variances, radii])


def _statuses(leg: Leg, t: np.ndarray, guessed: np.ndarray, settings: Settings) -> np.ndarray:
    """A pose is sure if the filter was then or later. It coasts if no reading is near on either side."""
    sure_until = leg.guesses["t"][np.isin(leg.guesses["status"], _SURE)].max(initial=-math.inf)
    heard = np.concatenate([[-math.inf], leg.heard.stamps, [math.inf]])
    after = np.searchsorted(heard, t)
    is_silent = np.minimum(heard[after] - t, t - heard[after - 1]) > settings.coasting_time
    return np.where(t <= sure_until, np.take(_SURE, is_silent.astype(int)), guessed["status"])

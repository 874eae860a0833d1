"""The map of landmarks: what is wrong with it, and what it cannot show."""

from collections.abc import Iterable

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Landmarks, Point
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.values import LARGEST_LENGTH

_POINT, _LINE = 0.05, 0.02  # m, and width over length. Less scatter is lost in the noise of a range.
_FLAT = 0.2  # m, likewise for their heights.


def checked_landmarks(landmarks: Landmarks, ledger: Ledger) -> dict[str, Point]:
    """The landmarks as three floats each, with a notice about a layout that leaves the pose open."""
    if not landmarks:
        raise InputError("there are no landmarks: give at least one, with its x, y and z in the map frame")
    checked = {str(name): _place(name, place) for name, place in landmarks.items()}
    _tell_of_twins(checked, ledger)
    _tell_of_symmetry(checked, ledger)
    return checked


def tell_of_heights(landmarks: Landmarks, settings: Settings, ledger: Ledger) -> None:
    """Name landmarks at one height, unless a bound shuts out one side of them."""
    heights = np.array([place[2] - settings.tag_offset[2] for place in landmarks.values()])
    is_open = settings.min_height < heights.mean() - _FLAT and heights.mean() + _FLAT < settings.max_height
    if settings.estimate_height and heights.std() < _FLAT and is_open:
        text = (
            f"the landmarks are all about {heights.mean() + settings.tag_offset[2]:.1f} m up, so a tag "
            "above them fits the distances as well as one below: "
            "set 'max_height' or 'min_height', or vary their heights"
        )
        ledger.tell("weak layout", "height", text, once=True)


def tell_of_differences(landmarks: Landmarks, settings: Settings, ledger: Ledger) -> None:
    """Name a site that has fewer differences than a position has axes."""
    if len(landmarks) < (needed := 3 + settings.estimate_height):
        text = (
            f"{len(landmarks)} landmarks are too few for time differences to give a position"
            f"{' with its height' * settings.estimate_height}: that takes {needed}, and one more to be unique"
        )
        ledger.tell("weak layout", "differences", text, once=True)


def span(landmarks: Landmarks) -> float:
    """The diagonal of the box around the landmarks, m."""
    return float(np.linalg.norm(np.ptp(np.array(list(landmarks.values())), axis=0)))


def lie_in_line(places: Iterable[Point]) -> bool:
    """Whether they are their own mirror image, as far as ranges can tell."""
    width, length = _extents(places)
    return width <= _LINE * length


def _extents(places: Iterable[Point]) -> list[float]:
    """The least and the greatest deviation in the plane, m."""
    covariance = np.cov(np.array(list(places))[:, :2].T, bias=True)
    return np.sqrt(np.abs(np.linalg.eigvalsh(covariance))).tolist()


def _place(name: str, place: Point) -> Point:
    try:
        x, y, z = map(float, (*place, 0.0) if len(place) == 2 else place)
        if abs(x) + abs(y) + abs(z) < LARGEST_LENGTH:
            return place.at((x, y, z)) if isinstance(place, Mark) else (x, y, z)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"landmark '{name}' is at {place!r}: give its x, y and z as finite numbers, in metres")


def _tell_of_twins(landmarks: Landmarks, ledger: Ledger) -> None:
    first_at: dict[Point, str] = {}
    for name, place in landmarks.items():
        if (first := first_at.setdefault(place, name)) != name:
            text = f"landmarks '{first}' and '{name}' have the same position: correct the map if they differ"
            ledger.tell("coincident landmarks", "", text, once=True)


def _tell_of_symmetry(landmarks: Landmarks, ledger: Ledger) -> None:
    if _extents(landmarks.values())[1] < _POINT:
        text = "the landmarks are all in one place, so a turn about it fits the ranges equally well"
    elif lie_in_line(landmarks.values()):
        text = "the landmarks lie in a line, so the mirror image of a position fits the ranges equally well"
    else:
        return
    ledger.tell("weak layout", "", f"{text}: give an initial pose, or add a landmark off to the side")

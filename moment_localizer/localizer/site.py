"""The map of landmarks: what is wrong with it, and what it cannot show."""

from collections.abc import Iterable

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Landmarks, Point
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.values import LARGEST_LENGTH

_POINT, _LINE = 0.05, 0.02  # m, and width over length. Less scatter is lost in the noise of a range.


def checked_landmarks(landmarks: Landmarks, ledger: Ledger) -> dict[str, Point]:
    """The landmarks as three floats each, with a notice about a layout that leaves the pose open."""
    if not landmarks:
        raise InputError("there are no landmarks: give at least one, with its x, y and z in the map frame")
    checked = {str(name): _place(name, place) for name, place in landmarks.items()}
    _tell_of_twins(checked, ledger)
    _tell_of_symmetry(checked, ledger)
    return checked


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
            return x, y, z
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

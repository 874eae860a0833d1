"""What a survey has found out about the landmarks, as priors of the filter.

The filter learns one variance for the places of all landmarks, which starts from their median. A range sees
only the error along its own line, so what a landmark's variance has beyond that is added to its bias'.
"""

import math
import statistics

from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Landmarks, Point
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.error_map import ErrorMap, read_error_map
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.site import checked_landmarks

_LEAST_STDDEV = 0.03  # m. No survey finds the point of an antenna better.
_MOST_GROWTH = 2.0  # Of the setting. A survey's figures hold that of its scale, which is learned apart.
_SAME_PLACE = 0.005  # m


def site_of(
    landmarks: Landmarks, error_map_file: str, ledger: Ledger
) -> tuple[dict[str, Point], ErrorMap | None]:
    """The checked landmarks and their map. Its errors hold only with its own places, so those win."""
    checked = checked_landmarks(landmarks, ledger)
    if not error_map_file:
        return checked, None
    errors = read_error_map(error_map_file, checked)
    merged = {name: errors.landmarks.get(name, place) for name, place in checked.items()}
    if (gap := max(math.dist(merged[name], checked[name]) for name in merged)) > _SAME_PLACE:
        text = (
            f"the error map has the landmarks up to {gap:.2f} m from where the landmark file has them, and "
            "its places are used: give the landmark file that was written with it"
        )
        ledger.tell("error map", "places", text)
    return merged, errors


def with_place_stddev(settings: Settings, landmarks: Landmarks) -> Settings:
    """The settings, with the deviation that the landmarks state."""
    given, usual = settings.landmark_place_stddev, _usual_stddev(landmarks, settings)
    stddev = min(max(usual, _LEAST_STDDEV), _MOST_GROWTH * given, 1.0)
    return settings if usual == given else settings.updated({"landmark_place_stddev": stddev})


def bias_priors(landmarks: Landmarks, settings: Settings) -> dict[str, tuple[float, float]]:
    """The mean and deviation of the constant bias of each landmark that states anything."""
    usual, priors = _usual_stddev(landmarks, settings), {}
    is_open = settings.calibrate and settings.landmark_bias_stddev > 0.0
    unknown = 0.0, math.hypot(settings.landmark_bias_stddev, settings.antenna_delay_stddev)
    for name, mark in landmarks.items():
        if isinstance(mark, Mark):
            mean, stddev = unknown if math.isnan(mark.antenna_delay) else mark.delay_prior
            beyond = mark.stddev**2 - usual**2 if mark.stddev > usual else 0.0
            priors[name] = mean, math.sqrt(stddev**2 + beyond) * is_open
    return priors


def _usual_stddev(landmarks: Landmarks, settings: Settings) -> float:
    stated = (getattr(place, "stddev", math.nan) for place in landmarks.values())
    return statistics.median(each if each >= 0.0 else settings.landmark_place_stddev for each in stated)

"""What a robot has turned out to have, and which of the models that leaves something to learn from."""

from typing import Any, NamedTuple

from moment_localizer.base.settings import Settings
from moment_localizer.models.measurements.dispatch import ANGLE

ODOMETRY, TWIST, NONE = "odometry", "twist", "none"

_DEFAULTS = Settings()
_IN_FREE_MOTION = {
    "range_scale_stddev": 0.01,
    "wandering_bias_time": 0.8,
    "local_error_stddev": 0.003,
    "local_error_distance": 25.0,
    "range_noise": "mixture",
    "landmark_bias_stddev": 0.03,
    "landmark_place_stddev": 0.05,
    "min_range_stddev": 0.05,
}
"""Defaults where no source serves as a ruler. A lasting error can then hardly be told from a move, so less of
it is presumed, and the readings must show the rest. The noise's wide part reads long in its place."""
_WITH_ANGLES = {"wandering_bias_time": 0.2}  # An array's reflections change with every step.
_LONG_TAILED = (0.91, 0.0, 1.0, 0.09, 3.0, 3.0)

_LONE_LANDMARK = {
    **dict.fromkeys(("blocked_paths", "wheel_spin"), False),
    **dict.fromkeys(("range_pattern_stddev", "antenna_delay_stddev", "landmark_place_stddev"), 0.0),
    **dict.fromkeys(("range_delay_stddev", "local_error_stddev"), 0.0),
}
"""The faults that one landmark cannot tell from a move. Allowing for them would only loosen the pose."""


class Setup(NamedTuple):
    """A belief is made for one of these, and is handed on to another when it changes.

    Attributes:
        source: Of the motion.
        kinds: The tags of the kinds of reading that have been heard, other than ranges and their bearings.
        shows_heading: The readings do so by themselves, as bearings or from two tags.
        tags: How many get biases of their own.
    """

    source: str
    kinds: frozenset[int] = frozenset()
    shows_heading: bool = False
    tags: int = 1

    @property
    def has_heading(self) -> bool:
        """Whether the state holds one."""
        return self.source != NONE or self.shows_heading

    def overrides(self, settings: Settings, landmarks: int) -> dict[str, Any]:
        """The settings that this setup replaces."""
        found: dict[str, Any] = dict(_LONE_LANDMARK) if landmarks == 1 and not self.kinds else {}
        if self.source == TWIST:
            found |= dict.fromkeys(
                ("distance_scale_stddev", "turn_scale_stddev"), settings.twist_scale_stddev
            )
        if self.source == NONE:  # A delay and an error by bearing show only against a reported motion.
            found |= dict.fromkeys(
                ("range_delay_stddev", "range_pattern_stddev", "distance_scale_stddev"), 0.0
            )
            found |= {
                name: value
                for name, value in (_IN_FREE_MOTION | (_WITH_ANGLES if ANGLE in self.kinds else {})).items()
                if getattr(settings, name) == getattr(_DEFAULTS, name) and name not in found
            }
            if "range_noise" in found:
                found["range_mixture"] = _LONG_TAILED
        if not self.has_heading:
            found["state"] = "position"
        return found

"""What a robot has turned out to have, and which of the models that leaves something to learn from."""

from typing import Any, NamedTuple

from moment_localizer.base.settings import Settings

ODOMETRY, TWIST, NONE = "odometry", "twist", "none"

_FREE_SCALE = 0.01  # The range scale's deviation where no odometry serves as a ruler.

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
    """

    source: str
    kinds: frozenset[int] = frozenset()
    shows_heading: bool = False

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
            found["range_scale_stddev"] = min(settings.range_scale_stddev, _FREE_SCALE)
        if not self.has_heading:
            found["state"] = "position"
        return found

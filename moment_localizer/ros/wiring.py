"""Parameters and remappings for running several nodes, and for running them behind the player."""

from collections.abc import Mapping
from typing import Any

from moment_localizer.base.settings import Settings
from moment_localizer.base.settings.declaration import declarations
from moment_localizer.base.settings.node import DriverSettings
from moment_localizer.messages.presets import RANGE_ARRAY, RANGE_BEARING_ARRAY, SIGNAL_RANGE_ARRAY

NODE_FILTERS = ("moment", "particle", "ukf")
"""The filters that have an executable, ``<filter>_node``."""

_OWN_NAMES = (
    *("pose", "amcl_pose", "fusion_pose", "status", "density", "density_grid", "markers"),
    *("map_odometry", "spatial_status", "spatial_density"),
    *("reinitialize_global_localization", "request_nomotion_update", "set_initial_pose", "reload_landmarks"),
)

DRIVER_PARAMETERS = frozenset(entry.name for entry in declarations(DriverSettings).values())
"""These describe the recorded messages, so the player takes them and a node behind it must not."""


def played_type(values: Mapping[str, Any], signals: bool = False) -> str:
    """The type in which a player with these parameters sends ranges, if need be with their ``signals``."""
    if signals or values.get("range_type") == SIGNAL_RANGE_ARRAY:
        return SIGNAL_RANGE_ARRAY
    wanted = values.get("use_bearings") or values.get("range_type") == RANGE_BEARING_ARRAY
    return RANGE_BEARING_ARRAY if wanted else RANGE_ARRAY


def behind_player(values: Mapping[str, Any], signals: bool = False) -> dict[str, Any]:
    """What overrules the parameters ``values`` in a node that listens to a player which has them too."""
    range_type = played_type(values, signals)
    return {"odometry_source": "topic", "state_file": "", "assist": False, "range_type": range_type}


def own_name(name: str, settings: Settings) -> str:
    """The name of an output or a service. Beside another localiser, the plain one may be that one's."""
    return f"~/{name}" if settings.assist else name


def side_by_side(filter: str) -> list[tuple[str, str]]:
    """Remappings that put a node's outputs and services under its filter's name, as in ``ukf/pose``."""
    return [(name, f"{filter}/{name}") for name in _OWN_NAMES]

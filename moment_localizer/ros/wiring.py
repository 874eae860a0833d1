"""Parameters and remappings for running several nodes, and for running them behind the player."""

from typing import Any

from moment_localizer.base.settings import Settings
from moment_localizer.base.settings.declaration import declarations
from moment_localizer.base.settings.node import DriverSettings

NODE_FILTERS = ("moment", "particle", "ukf")
"""The filters that have an executable, ``<filter>_node``."""

_OWN_NAMES = (
    *("pose", "amcl_pose", "fusion_pose", "status", "density", "density_grid", "markers"),
    *("reinitialize_global_localization", "request_nomotion_update", "set_initial_pose"),
)

DRIVER_PARAMETERS = frozenset(entry.name for entry in declarations(DriverSettings).values())
"""These describe the recorded messages, so the player takes them and a node behind it must not."""

BEHIND_PLAYER: dict[str, Any] = {"odometry_source": "topic", "state_file": "", "assist": False}


def own_name(name: str, settings: Settings) -> str:
    """The name of an output or a service. Beside another localiser, the plain one may be that one's."""
    return f"~/{name}" if settings.assist else name


def side_by_side(filter: str) -> list[tuple[str, str]]:
    """Remappings that put a node's outputs and services under its filter's name, as in ``ukf/pose``."""
    return [(name, f"{filter}/{name}") for name in _OWN_NAMES]

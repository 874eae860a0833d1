"""The filters that estimate a robot's pose and calibration. All share the models of `models`."""

import importlib
from typing import TYPE_CHECKING

from moment_localizer.base.errors import SettingError
from moment_localizer.base.settings import Settings

if TYPE_CHECKING:
    from moment_localizer.filters.robot.filter import RobotFilter
    from moment_localizer.models.layout import Layout

_FILTERS = {
    "moment": "moment.SurrogateSum",
    "particle": "particle.CloudSum",
    "ukf": "gaussian.UnscentedSum",
    "ekf": "gaussian.ExtendedSum",
}
FILTER_NAMES = tuple(_FILTERS)


def make_filter(name: str, settings: Settings, layout: "Layout") -> "RobotFilter":
    """The filter of this name. It is imported only now, so that naming it does not wait for numba."""
    if name not in _FILTERS:
        raise SettingError(f"unknown filter '{name}': choose one of {', '.join(FILTER_NAMES)}")
    module, kind = _FILTERS[name].split(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), kind)(settings, layout)

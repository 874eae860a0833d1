"""Every setting, declared once, for the node, the command and the library alike."""

import dataclasses
import difflib
from collections.abc import Mapping
from typing import Any

from moment_localizer.base.errors import SettingError
from moment_localizer.base.settings.declaration import declarations
from moment_localizer.base.settings.localizer import (
    CalibrationSettings,
    FilterSettings,
    HeightSettings,
    MotionSettings,
    RangeSettings,
    ReadingSettings,
    StartSettings,
    TimingSettings,
)
from moment_localizer.base.settings.node import NodeSettings


@dataclasses.dataclass(frozen=True, init=False)
class Settings(
    NodeSettings,
    TimingSettings,
    CalibrationSettings,
    HeightSettings,
    ReadingSettings,
    RangeSettings,
    MotionSettings,
    StartSettings,
    FilterSettings,
):
    """A checked, immutable set of all settings, given by keyword: ``Settings(order=2)``."""

    def __init__(self, **values: Any) -> None:
        for key, value in values.items():
            field = _FIELD_OF.get(key, key)
            if field not in DECLARATIONS:
                close = difflib.get_close_matches(key, _FIELD_OF, n=1)
                remedy = f"did you mean '{close[0]}'?" if close else "docs/reference.md lists the settings"
                raise SettingError(f"unknown setting '{key}': {remedy}")
            object.__setattr__(self, field, DECLARATIONS[field].check(value))
        self._check_together()

    def updated(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with ``values`` changed. Keys are outside names (``initial_pose.x``) or field names."""
        return Settings(**{**vars(self), **{_FIELD_OF.get(key, key): v for key, v in values.items()}})

    def as_dict(self) -> dict[str, Any]:
        """All values by outside name."""
        return {name: getattr(self, field) for name, field in _FIELD_OF.items()}

    def _check_together(self) -> None:
        parts = self.range_mixture
        if not parts or len(parts) % 3 or min(parts[0::3]) <= 0 or min(parts[2::3]) <= 0:
            raise SettingError(
                f"setting 'range_mixture' is {list(parts)}: give a positive weight, a mean and a positive "
                "deviation for each part"
            )
        if self.min_height >= self.max_height:
            raise SettingError(
                f"setting 'min_height' is {self.min_height:g}: make it less than 'max_height', which is "
                f"{self.max_height:g}"
            )
        if 0 < self.grid_nodes < 2 * self.order + 1:
            raise SettingError(
                f"setting 'grid_nodes' is {self.grid_nodes}: order {self.order} needs at least "
                f"{2 * self.order + 1}, or 0 to have it chosen"
            )


DECLARATIONS = declarations(Settings)
"""Each setting's declaration by field name."""

_FIELD_OF = {entry.name: field for field, entry in DECLARATIONS.items()}

"""The settings as ROS parameters."""

import array
import contextlib
import re
from collections.abc import Callable
from typing import Any

import yaml
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    ParameterValue,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from moment_localizer.base.errors import SettingError
from moment_localizer.base.settings import DECLARATIONS, Settings
from moment_localizer.base.settings.amcl import IGNORED_PARAMETERS
from moment_localizer.base.settings.declaration import Declaration
from moment_localizer.base.text import printable

_DECLARED = {entry.name: entry for entry in DECLARATIONS.values()}
_OF_ROS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")
_UNSET = (type(None), ParameterValue)  # How an empty list reaches a node.
_UNBOUNDED = 1e300
# What can stand before a text without changing its meaning.
_NEUTRAL = {
    "landmark_pattern": "(?:)",
    **dict.fromkeys(("global_frame_id", "odom_frame_id", "base_frame_id", "tag_frame_id"), "/"),
    "landmark_frame_id": "/",
}


class Parameters:
    """Declares every setting on a node, and checks later changes.

    ``ros2 param load`` reads each value as YAML a second time. It sends 1e-09 as text and an empty list as
    one of booleans, which are put right here. On the text ``{tag}`` it fails before it sends anything, so
    such a text is shown in a spelling that means the same and survives.

    Raises `SettingError` if an override is of the wrong type or out of range.

    Attributes:
        settings: The present values.
        on_change: Set while the node is configured. It gets the new settings, and only live ones may change.
    """

    def __init__(self, node: Node) -> None:
        self._node, given = node, _overrides(node)
        self._untidy: set[str] = set()
        self.on_change: Callable[[Settings], None] | None = None
        self.settings = Settings().updated(
            {name: _plain(given[name]) for name in _DECLARED if not isinstance(given.get(name), _UNSET)}
        )
        self.settings = self.settings.updated({n: _spelt(n, getattr(self.settings, n)) for n in _NEUTRAL})
        self._fixed = _unlock(node, "start_type_description_service")
        for name, value in self.settings.as_dict().items():
            _declare(node, _DECLARED[name], value)
        _report_unused(
            node, sorted(name for name in given if not (name in _DECLARED or _OF_ROS.fullmatch(name)))
        )
        node.add_on_set_parameters_callback(self._change)

    def tidy(self) -> None:
        """Give the parameters that have been set their own type and spelling. No callback can do that."""
        if self._untidy:
            values = self.settings.as_dict()
            for wanted in [_parameter(_DECLARED[name], values[name]) for name in self._untidy]:
                if self._node.has_parameter(wanted.name):
                    present = self._node.get_parameter(wanted.name)
                    if (present.type_, _plain(present.value)) != (wanted.type_, wanted.value):
                        self._node.set_parameters([wanted])
            self._untidy.clear()

    def _change(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {
            entry.name: _spelt(entry.name, _numbers(_DECLARED[entry.name], _plain(entry.value)))
            for entry in parameters
            if entry.name in _DECLARED
        }
        try:
            for entry in parameters:
                if entry.name in self._fixed and entry.value != self._fixed[entry.name]:
                    raise SettingError(f"'{entry.name}' is read only at start: restart the node with it")
            settings = self.settings.updated(values)
            if self.on_change is not None:
                before, after = self.settings.as_dict(), settings.as_dict()
                for name in values:
                    if before[name] != after[name] and not _DECLARED[name].live:
                        raise SettingError(
                            f"'{name}' cannot change while the node is configured: deactivate and clean up "
                            "the node first, or restart it"
                        )
                self.on_change(settings)
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        self._untidy.update(values)
        return SetParametersResult(successful=True)


def _overrides(node: Node) -> dict[str, Any]:
    """rclpy's public way to list them, which declares them all, fails on an empty list."""
    with contextlib.suppress(AttributeError):
        return {name: entry.value for name, entry in node._parameter_overrides.items()}
    node.get_logger().warning(
        "This rclpy does not list the parameters given, so a misspelt one goes unnoticed: please report it"
    )
    given = {}
    for name in _DECLARED:
        given[name] = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
        node.undeclare_parameter(name)
    return given


def _unlock(node: Node, name: str) -> dict[str, Any]:
    """rclpy refuses even its present value for a read-only parameter. Returns the value to hold it to."""
    if not node.has_parameter(name):
        return {}
    descriptor = node.describe_parameter(name)
    descriptor.read_only, descriptor.additional_constraints = False, "Fixed at start."
    return {name: node.get_parameter(name).value}


def _spelt(name: str, value: Any) -> Any:
    """A value, spelt so that YAML does not take a text for something else."""
    if name not in _NEUTRAL or not isinstance(value, str) or not value:
        return value
    with contextlib.suppress(yaml.YAMLError, ValueError, RecursionError):
        if yaml.safe_load(value) == value:
            return value
    return value if value.startswith(_NEUTRAL[name]) else _NEUTRAL[name] + value


def _numbers(entry: Declaration, value: Any) -> Any:
    """Real numbers that have come as text."""
    with contextlib.suppress(ValueError, TypeError):
        if isinstance(entry.default, float) and isinstance(value, str):
            return float(value)
        if isinstance(entry.default, tuple) and entry.item is float:
            if isinstance(value, str) and value.startswith("["):
                value = value.strip("[]").split(",")
            if isinstance(value, list):
                return [float(item) if isinstance(item, str) else item for item in value]
    return value


def _parameter(entry: Declaration, value: Any) -> Parameter:
    if not isinstance(value, tuple):
        return Parameter(entry.name, value=value)
    kind = Parameter.Type.STRING_ARRAY if entry.item is str else Parameter.Type.DOUBLE_ARRAY
    return Parameter(entry.name, kind, list(value))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, array.array) else value


def _declare(node: Node, entry: Declaration, value: Any) -> None:
    """The type is dynamic so that a whole number passes for a real one; `Settings` does the checking."""
    descriptor = ParameterDescriptor(description=entry.description, dynamic_typing=True)
    limits = [] if entry.live else ["Fixed while the node is configured."]
    if entry.choices:
        limits.append(f"One of {', '.join(map(str, entry.choices))}.")
    descriptor.additional_constraints = " ".join(limits)
    if (entry.low, entry.high) != (None, None):
        low = -_UNBOUNDED if entry.low is None else entry.low
        high = _UNBOUNDED if entry.high is None else entry.high
        if isinstance(value, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        elif isinstance(value, int):
            descriptor.integer_range = [
                IntegerRange(from_value=int(max(low, -(2**63))), to_value=int(min(high, 2**63 - 1)))
            ]
    node.declare_parameter(
        entry.name, list(value) if isinstance(value, tuple) else value, descriptor, ignore_override=True
    )
    if value == ():  # rclpy takes an empty list for one of bytes.
        node.set_parameters([_parameter(entry, value)])


def _report_unused(node: Node, names: list[str]) -> None:
    if ignored := [name for name in names if name in IGNORED_PARAMETERS]:
        node.get_logger().info(
            f"These parameters of AMCL do not apply to this localiser and are ignored: {', '.join(ignored)}"
        )
    for name in names:
        if name in DECLARATIONS:
            node.get_logger().warning(f"Ignoring '{name}': did you mean '{DECLARATIONS[name].name}'?")
        elif name not in IGNORED_PARAMETERS:
            try:
                Settings(**{name: None})
            except SettingError as error:
                node.get_logger().warning(printable(f"Ignoring the {error}"))

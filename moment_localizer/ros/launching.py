"""What the launch files share: their arguments, and the making of a node's parameters."""

import fnmatch
import functools
import os
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from launch.actions import DeclareLaunchArgument
from launch.conditions import evaluate_condition_expression
from launch.frontend.parse_substitution import parse_substitution
from launch.substitutions import LaunchConfiguration
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from launch import LaunchContext
from moment_localizer.base.errors import InputError
from moment_localizer.base.files import read_text
from moment_localizer.logs.parameter_file import MAX_BYTES, entries, sections
from moment_localizer.ros.substitutions import substitute, undoubled
from moment_localizer.ros.wiring import NODE_FILTERS, side_by_side

NAMESPACED_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]
OUR_SECTIONS = ("amcl", "moment_node", "moment_localizer")

_ARGUMENTS = {
    "namespace": ("", "The namespace of the nodes and their topics."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "params_file": ("", "A ROS parameter file, such as your Nav2 one or config/localizer.yaml."),
    "landmarks_file": ("", "The landmark file (CSV: id,x,y,z), unless params_file names it."),
    "autostart": ("true", "Configure and activate at start."),
    "namespaced_tf": ("false", "Use tf and tf_static inside the namespace, as Nav2's launch files do."),
    "log_level": ("info", "The log level."),
}


def declare_arguments(**defaults: str | None) -> list[DeclareLaunchArgument]:
    """The shared arguments. A keyword changes one's default, or with None leaves it out."""
    return [
        DeclareLaunchArgument(name, default_value=defaults.get(name, default), description=description)
        for name, (default, description) in _ARGUMENTS.items()
        if defaults.get(name, default) is not None
    ]


def text(context: LaunchContext, name: str) -> str:
    return str(LaunchConfiguration(name, default="").perform(context))


def flag(context: LaunchContext, name: str) -> bool:
    return bool(evaluate_condition_expression(context, [LaunchConfiguration(name, default="false")]))


def namespace(context: LaunchContext) -> str | None:
    """Absolute, so that it is not doubled under a launch file that has pushed it already."""
    name = text(context, "namespace").strip("/")
    return f"/{name}" if name else None


def parameter_file(
    context: LaunchContext,
    names: Sequence[str],
    overrides: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    without: Collection[str] = (),
) -> str:
    """One file for one node: ``defaults``, then the named sections of ``params_file``, then ``overrides``.

    A section counts whether or not it is written under the namespace. The values are merged here because ROS
    lets a file's named section overrule a launch file's values on some releases and not on others.
    """
    represent = yaml.representer.SafeRepresenter().represent_data
    values = {name: represent(value) for name, value in (defaults or {}).items()}
    given = _given(context, names)
    values.update({name: value for name, value in given.items() if name not in without})
    values.update({name: represent(value) for name, value in overrides.items()})
    root = _mapping({"/**": _mapping({"ros__parameters": _mapping(values)})})
    descriptor, path = tempfile.mkstemp(".yaml", dir=_scratch().name)
    with open(descriptor, "w", encoding="utf-8") as file:
        yaml.serialize(root, file, allow_unicode=True)
    return path


def localizer(
    context: LaunchContext,
    filter: str = "moment",
    *,
    name: str = "",
    overrides: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    without: Collection[str] = (),
    remappings: Sequence[tuple[str, str]] = (),
    **options: Any,
) -> Node:
    """One of our nodes, set up by the shared arguments. Unless told otherwise it keeps a state file."""
    if filter not in NODE_FILTERS:
        raise InputError(f"there is no node for the filter '{filter}': choose from {', '.join(NODE_FILTERS)}")
    name = name or f"{filter}_node"
    values: dict[str, Any] = {key: flag(context, key) for key in ("use_sim_time", "autostart")}
    if landmarks := text(context, "landmarks_file"):
        values["landmarks_file"] = os.path.abspath(os.path.expanduser(landmarks))
    scope = namespace(context) or context.launch_configurations.get("ros_namespace", "")
    home = os.environ.get("ROS_HOME") or "~/.ros"
    defaults = {
        "state_file": str(Path(home, "moment_localizer", scope.strip("/"), f"{name}.json")),
        **(defaults or {}),
    }
    file = parameter_file(context, (*OUR_SECTIONS, name), {**values, **(overrides or {})}, defaults, without)
    return Node(
        package="moment_localizer",
        executable=f"{filter}_node",
        name=name,
        namespace=namespace(context),
        parameters=[file],
        remappings=[*remappings, *(NAMESPACED_TF if flag(context, "namespaced_tf") else ())] or None,
        arguments=["--ros-args", "--log-level", text(context, "log_level") or "info"],
        output="screen",
        **options,
    )


def three_localizers(context: LaunchContext, overrides: Mapping[str, Any] | None = None) -> list[Node]:
    """The three filters on the same input. Only the first may send the transform, and none keeps a state."""
    return [
        localizer(
            context,
            filter,
            overrides={"state_file": "", **({"tf_broadcast": False} if rank else {}), **(overrides or {})},
            remappings=side_by_side(filter),
        )
        for rank, filter in enumerate(NODE_FILTERS)
    ]


def _given(context: LaunchContext, names: Sequence[str]) -> dict[str, yaml.Node]:
    """The entries as YAML nodes, so that each value reaches ROS spelt as it was written."""
    path = os.path.expanduser(text(context, "params_file"))
    if not path:
        return {}
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file: check params_file")
    blocks = list(sections(_document(context, path), ""))
    if not blocks:
        raise InputError(f"{path}: not a ROS parameter file: put the values below 'ros__parameters:'")
    scope = namespace(context) or context.launch_configurations.get("ros_namespace", "").rstrip("/")
    found: dict[str, yaml.Node] = {}
    for general in (True, False):
        for full_name in (f"{prefix}/{name}" for name in names for prefix in ("", scope)):
            for pattern, block in blocks:
                matches = any(
                    fnmatch.fnmatchcase(full_name, p) for p in (pattern, pattern.replace("/**", ""))
                )
                if matches and pattern.endswith("*") == general:
                    found.update({name: value for name, _, value in entries(block)})
    if isinstance(written := found.get("landmark_pattern"), yaml.ScalarNode):
        written.value = undoubled(written.value)
    return found


def _document(context: LaunchContext, path: str) -> yaml.Node | None:
    """The parameter file, with its substitutions made."""

    def evaluate(substitution: str) -> str:
        try:
            return str(perform_substitutions(context, parse_substitution(substitution)))
        except Exception as error:  # Each kind of substitution, and the parser, has errors of its own.
            cause = str(error).strip().partition("\n")[0]
            raise InputError(
                f"{path}: cannot substitute {substitution} ({cause}): correct it, or put a backslash before "
                "it if it is plain text"
            ) from None

    try:
        return yaml.compose(substitute(read_text(path, MAX_BYTES), evaluate))
    except yaml.YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise InputError(
            f"{path} line {line}: not valid YAML ({getattr(error, 'problem', error)}): write 'name: value' "
            "lines, with no tabs, and with single quotes around text that has a backslash"
        ) from None


def _mapping(values: Mapping[str, yaml.Node]) -> yaml.MappingNode:
    pairs = [(yaml.ScalarNode("tag:yaml.org,2002:str", name), value) for name, value in values.items()]
    return yaml.MappingNode("tag:yaml.org,2002:map", pairs)


@functools.cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    """Removed when the launch process ends."""
    return tempfile.TemporaryDirectory(prefix="moment_localizer_")

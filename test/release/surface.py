"""The public surface of this source tree as plain data, in the form in which a release is pinned.

To pin a release, run ``scripts/loopback python -m test.release.surface FOLDER`` on its commit.
"""

import argparse
import ast
import dataclasses
import enum
import inspect
import json
import re
import sys
import tempfile
from pathlib import Path

import moment_localizer
from moment_localizer.base.settings import DECLARATIONS
from moment_localizer.base.settings.amcl import IGNORED_PARAMETERS
from moment_localizer.base.settings.declaration import declarations
from moment_localizer.cli.main import build_parser
from moment_localizer.messages.definitions import message_definitions
from moment_localizer.simulation.sensor import SensorSettings

ROOT = Path(__file__).resolve().parents[2]


def plain(value):
    """As JSON has it. Of an object, such as the default `Settings`, only the type's name is kept."""
    return json.loads(
        json.dumps(value, default=lambda v: str(v) if isinstance(v, Path) else type(v).__name__)
    )


def signature(function):
    """Each parameter's name, kind and, if it has one, default."""
    return [
        [each.name, each.kind.name, *([] if each.default is each.empty else [plain(each.default)])]
        for each in inspect.signature(function).parameters.values()
    ]


def python_names():
    found = {}
    for name in moment_localizer.__all__:
        item = getattr(moment_localizer, name)
        if not inspect.isclass(item):
            found[name] = {"signature": signature(item)}
        elif issubclass(item, enum.Enum):
            found[name] = {"members": {member.name: member.value for member in item}}
        elif issubclass(item, Exception):
            found[name] = {"bases": [base.__name__ for base in item.__mro__[1:]]}
        elif issubclass(item, tuple):
            found[name] = {"fields": list(item._fields), "signature": signature(item)}
        else:
            found[name] = {"signature": signature(item), "attributes": _attributes(item)}
            for member, value in inspect.getmembers(item, inspect.isroutine):
                if not member.startswith("_") and member not in found[name]["attributes"]:
                    found[f"{name}.{member}"] = {"signature": signature(value)}
    return found


def _attributes(kind):
    """Properties, fields, and what the class and its bases assign to ``self``."""
    names = {name for name, value in inspect.getmembers(kind) if hasattr(value, "fget")}
    names |= {name for name, value in inspect.getmembers(kind) if hasattr(value, "attrname")}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for base in kind.__mro__:
        if base.__module__.startswith(moment_localizer.__name__):
            names |= {
                node.attr
                for node in ast.walk(ast.parse(inspect.getsource(base)))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", "") == "self"
            }
    return sorted(name for name in names if not name.startswith("_"))


def commands():
    (chooser,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            flag: {
                "nargs": action.nargs,
                "required": action.required,
                "default": plain(action.default),
                "choices": action.choices and list(action.choices),
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in chooser.choices.items()
    }


def programs():
    return sorted(re.findall(r'"([\w-]+) = moment_localizer\.', (ROOT / "setup.py").read_text()))


def settings():
    kept = ("default", "low", "high", "choices", "live")
    groups = {"localizer": DECLARATIONS, "sensor": declarations(SensorSettings)}
    found = {
        group: {entry.name: {key: getattr(entry, key) for key in kept} for entry in entries.values()}
        for group, entries in groups.items()
    }
    return plain({**found, "ignored": sorted(IGNORED_PARAMETERS)})


def messages():
    """The lines of each definition, which decide its type hash, without their comments."""
    return {
        name: [" ".join(words) for line in text.splitlines() if (words := line.partition("#")[0].split())]
        for name, text in message_definitions().items()
    }


def launch_arguments():
    """Each file's arguments and their defaults, read from its source, since ``launch`` may be missing."""
    shared = _argument_tables(ast.parse((ROOT / "moment_localizer/ros/launching.py").read_text()))
    found = {}
    for file in sorted((ROOT / "launch").glob("*.py")):
        tree = ast.parse(file.read_text())
        found[file.name] = arguments = _argument_tables(tree)
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            given = {each.arg: getattr(each.value, "value", None) for each in call.keywords}
            if ast.unparse(call.func) == "launching.declare_arguments":
                arguments.update({name: v for name, v in {**shared, **given}.items() if v is not None})
            elif ast.unparse(call.func) == "DeclareLaunchArgument" and hasattr(call.args[0], "value"):
                arguments[call.args[0].value] = given.get("default_value")
    return found


def _argument_tables(tree):
    return {
        key.value: entry.elts[0].value
        for node in tree.body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).endswith("ARGUMENTS")
        for key, entry in zip(node.value.keys, node.value.values, strict=True)
    }


def graph(robot):
    """The topics and services of an active node, with their types and the outputs' quality of service."""
    process = robot.start()
    robot.connect()
    robot.located(robot.drive(5))
    node = robot.node
    found = {
        "inputs": node.get_subscriber_names_and_types_by_node("moment_node", "/"),
        "outputs": node.get_publisher_names_and_types_by_node("moment_node", "/"),
        "services": node.get_service_names_and_types_by_node("moment_node", "/"),
    }
    of_ros = re.compile(r"/rosout|/parameter_events|/moment_node/.*(parameter|type_description).*")
    found = {role: {k: v for k, v in pairs if not of_ros.fullmatch(k)} for role, pairs in found.items()}
    for topic, entry in found["outputs"].items():
        (quality,) = {
            (each.qos_profile.reliability.name, each.qos_profile.durability.name)
            for each in node.get_publishers_info_by_topic(topic)
            if each.node_name == "moment_node"
        }
        entry.extend(quality)
    process.stop()
    return found


if __name__ == "__main__":
    from test.support.robot import Robot

    parts = (python_names, commands, programs, settings, messages, launch_arguments)
    surface = {part.__name__: part() for part in parts}
    with tempfile.TemporaryDirectory() as scratch, Robot(Path(scratch)) as made:
        surface["graph"] = graph(made)
    lines = (
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        + "\n }"
        if isinstance(entries, dict)
        else f" {json.dumps(part)}: {json.dumps(entries)}"
        for part, entries in surface.items()
    )
    Path(sys.argv[1], "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

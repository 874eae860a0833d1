"""Who may import what, and what things may be called."""

import ast
import collections
import functools
import subprocess
import sys
from pathlib import Path

import pytest

from moment_localizer.base import kernel_cache

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "moment_localizer"
LAYERS = [
    *("base", "moments", "models", "filters", "localizer", "smoothing"),
    *("messages", "logs", "simulation", "evaluation", "studies", "ros", "cli"),
]
"""Each may import itself and those before it."""

ROS = ("rclpy", "rcl_interfaces", "rosidl", "launch", "tf2_", "ament_", "builtin_interfaces", "bond")
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / PACKAGE).rglob("*.py"))
}


def is_ros(name):
    top = name.partition(".")[0]
    return top.startswith(ROS) or top.endswith(("_msgs", "_srvs"))


def layer(module):
    """The top level of the package, which only names what lies below, has none."""
    parts = module.split(".")
    return parts[1] if parts[0] == PACKAGE and len(parts) > 1 and parts[1] != "__main__" else None


@functools.cache
def imports(module, lazy_too=True):
    """The modules that one imports by statement; ``lazy_too`` includes those inside functions."""
    found, nodes = set(), [ast.parse(FILES[module].read_text())]
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in names}
        elif lazy_too or not isinstance(node, ast.FunctionDef):
            nodes += ast.iter_child_nodes(node)
    return found


def reached(module, lazy_too):
    """All that a module imports, directly or not, with the packages on the way."""
    found, queue = set(), [module]
    while queue:
        if (name := queue.pop()) and name not in found:
            found.add(name)
            if name in FILES:
                queue += [name.rpartition(".")[0], *imports(name, lazy_too)]
    return found


def test_every_module_is_in_a_layer():
    assert {layer(module) for module in FILES} == {*LAYERS, None}


@pytest.mark.parametrize("name", LAYERS)
def test_imports_point_up_the_list(name):
    allowed = LAYERS[: LAYERS.index(name) + 1]
    pairs = [(module, other) for module in FILES if layer(module) == name for other in imports(module)]
    assert pairs
    assert [(a, b) for a, b in pairs if b.partition(".")[0] == PACKAGE and layer(b) not in allowed] == []


def test_only_the_ros_layer_imports_ros():
    assert {layer(module) for module in FILES if any(map(is_ros, imports(module)))} == {"ros"}


def test_every_command_loads_without_ros():
    commands = [module for module in FILES if layer(module) == "cli"]
    assert [module for module in commands if any(map(is_ros, reached(module, lazy_too=False)))] == []


def test_the_node_imports_nothing_that_only_evaluation_needs():
    filters = (f"{PACKAGE}.filters.robot.{name}" for name in ("moment", "particle", "gaussian"))
    modules = set().union(*(reached(start, lazy_too=True) for start in (f"{PACKAGE}.ros.main", *filters)))
    assert f"{PACKAGE}.moments.fit" in modules
    assert {layer(module) for module in modules}.isdisjoint(
        {"smoothing", "simulation", "evaluation", "studies", "cli"}
    )
    outside = {module.partition(".")[0] for module in modules if not is_ros(module)} - sys.stdlib_module_names
    assert outside <= {PACKAGE, "bs4", "llvmlite", "numba", "numpy", "scipy", "yaml"}


def test_the_package_and_its_help_do_not_wait_for_numba():
    script = (
        "import atexit, sys; from moment_localizer.cli.main import main; "
        "atexit.register(lambda: print('numba' in sys.modules)); main(['--help'])"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert "replay" in done.stdout
    assert done.stdout.split()[-1] == "False"


def test_the_cache_key_of_a_kernel_follows_all_that_it_imports_but_the_settings():
    for module in (
        module
        for module in FILES
        if f"{PACKAGE}.base.jit" in imports(module) and "\n@" in FILES[module].read_text()
    ):
        keyed = kernel_cache._sources(module)
        own = {name for each in keyed for name in imports(each, lazy_too=False) if name.startswith(PACKAGE)}
        assert {name for name in own - keyed if ".base.settings" not in name} == set(), module
        assert [name for name in keyed if ".base.settings" in name] == [], module


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for module, path in FILES.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert "Localizer" in homes
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}

"""setup.py, package.xml and the install steps of the docs agree with each other, and with the source."""

import ast
import re
import shlex
from xml.etree import ElementTree

import pytest

from test.support.installing import install_steps, requirements
from test.support.nodes import ROOT

ROSDEP_KEYS = {
    "Pillow": "python3-pil",
    "beautifulsoup4": "python3-bs4",
    "PyYAML": "python3-yaml",
    "llvmlite": "python3-numba",
}
DECLARED = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}


def test_the_readme_and_the_guide_give_the_same_steps_and_compile_before_the_launch():
    steps = install_steps("README.md")
    assert steps[-2:] == ["source install/setup.bash", "moment-localizer compile"]
    assert install_steps("docs/getting-started.md") == steps


def test_rosdep_and_the_pip_step_together_bring_every_requirement():
    (step,) = (step for step in install_steps("README.md") if "pip install" in step)
    words, needed = shlex.split(step), requirements()
    keys = {name: ROSDEP_KEYS.get(name, f"python3-{name}") for name in needed}
    assert {key for key in DECLARED if key.startswith("python3-")} <= set(keys.values())
    assert "numba" in words  # Only Humble's Ubuntu has it.
    for name in (name for name in needed if keys[name] not in DECLARED):
        assert f"{name}>={needed[name]}" in words


def test_package_xml_names_every_ros_package_that_is_imported():
    imported = {
        name.partition(".")[0]
        for folder in ("moment_localizer", "launch")
        for file in (ROOT / folder).rglob("*.py")
        for name in re.findall(r"^\s*from ([\w.]+) import", file.read_text(), re.MULTILINE)
    }
    ros = {
        name for name in imported if re.match(r"rcl|launch|ament|bond|tf2|\w+_(msgs|srvs|interfaces)", name)
    }
    assert "rclpy" in ros
    assert ros <= DECLARED


@pytest.mark.parametrize("program", ["map_server", "lifecycle_manager"])
def test_package_xml_names_the_nav2_packages_that_the_launch_file_starts(program):
    tree = ast.parse((ROOT / "launch/localization_launch.py").read_text())
    assert program in {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert f"nav2_{program}" in DECLARED

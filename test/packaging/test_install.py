"""The package installed as a user installs it, beside the coverage that colcon brings on Ubuntu 24.04."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from moment_localizer.logs.parameter_file import format_parameters
from test.support.installing import install_steps, requirements
from test.support.nodes import ROOT, require_ros

pytestmark = pytest.mark.install

OLD_COVERAGE = "7.4.4"
COMPILED = ("numba", "numpy", "scipy", "zstandard")  # Their oldest releases have no wheels for every Python.


def run(command, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "src" / "moment_localizer"
    for name in run(["git", "ls-files", "-z", "-co", "--exclude-standard"], ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


@pytest.fixture(scope="module")
def oldest(tmp_path_factory):
    """An environment with the oldest releases that setup.py allows."""
    folder = tmp_path_factory.mktemp("environment")
    run([sys.executable, "-m", "venv", folder], folder)
    pins = [f"{name}=={bound}" for name, bound in requirements().items() if bound and name not in COMPILED]
    run([folder / "bin/pip", "install", f"coverage=={OLD_COVERAGE}", *pins], folder)
    return folder


def test_by_pip_with_the_oldest_libraries_it_compiles_and_replays_a_bag(oldest, clone, tmp_path):
    run([oldest / "bin/pip", "install", clone], tmp_path)
    shutil.rmtree(clone)
    assert f"coverage=={OLD_COVERAGE}" in run([oldest / "bin/pip", "freeze"], tmp_path)
    for words in (
        "compile --filters ukf",
        "simulate --scenario differential-drive --duration 30 --format mcap --out bag",
        "replay bag --config bag/settings.yaml --filters ukf --out out",
    ):
        run([oldest / "bin/moment-localizer", *words.split()], tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert json.loads((tmp_path / "out/summary.json").read_text())["filters"]["ukf"]["rmse"] < 0.3
    assert (tmp_path / "out/report.html").is_file()


def test_by_colcon_as_the_readme_says_the_installed_node_localises(clone, tmp_path):
    require_ros()
    import coverage

    from test.support.robot import KNOWN_START, Robot

    assert coverage.__version__ == OLD_COVERAGE
    steps = [
        step for step in install_steps("README.md") if "rosdep" not in step and "pip install" not in step
    ]
    path = f"{Path(sys.prefix, 'bin')}:{os.environ['PATH']}"  # This environment stands for those two steps.
    ros = {"PATH": path, "AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    assert "The compiled code is in" in run(["bash", "-ec", "\n".join(steps)], tmp_path, **ros)
    shutil.rmtree(clone)
    prefix = tmp_path / "install" / "moment_localizer"
    for folder in ("launch", "config"):
        expected = {file.name for file in (ROOT / folder).iterdir() if file.is_file()}
        assert {file.name for file in (prefix / "share/moment_localizer" / folder).iterdir()} == expected
    with Robot(tmp_path) as robot:
        file = tmp_path / "parameters.yaml"
        file.write_text(format_parameters({**KNOWN_START, "landmarks_file": str(robot.landmarks_file)}))
        program = [prefix / "lib/moment_localizer/moment_node", "--ros-args", "--params-file", file]
        sourced = ["bash", "-ec", 'cd "$0"; source install/setup.bash; exec "$@"', tmp_path]
        robot.run([*sourced, *program], PYTHONPATH="", **ros).wait_for_output("Active")
        robot.connect()
        assert robot.error(robot.drive(10)) < 0.2

import subprocess
import sys

import pytest

from moment_localizer.cli.main import COMMANDS, main
from test.support.nodes import ROOT


def test_help_loads_nothing_heavy():
    code = "import sys; from moment_localizer.cli.main import build_parser as b; b(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "numba", "scipy", "yaml", "rosbags", "rclpy"} & set(loaded.split())


def test_the_version_is_that_of_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    program, version = capsys.readouterr().out.split()
    assert program == "moment-localizer"
    assert f'version="{version}"' in (ROOT / "setup.py").read_text()
    for manifest in ("package.xml", "interfaces/moment_localizer_msgs/package.xml"):
        assert f"<version>{version}</version>" in (ROOT / manifest).read_text()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"usage: moment-localizer {name}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--start 1,2", "not three numbers"),
        ("--start 1,nan,0", "not three"),
        ("--filters kalman", "choose from"),
    ],
)
def test_a_bad_option_is_named(words, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["replay", "log", "--out", "out", *words.split()])
    assert message in capsys.readouterr().err


def test_a_library_that_rosdep_leaves_out_is_named_with_the_remedy(tmp_path):
    code = (
        "import sys; from moment_localizer.cli.main import main; sys.modules['plotly'] = None; exit(main())"
    )
    command = [sys.executable, "-c", code, "study", "densities-1d", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "need plotly: run `pip install" in done.stderr


@pytest.mark.parametrize(("wanted", "left"), [("moment-localizer==0.1.0", "None"), ("other", "other")])
def test_a_program_from_colcon_does_not_have_pkg_resources_demand_every_library(wanted, left):
    code = f"__requires__ = '{wanted}'; import moment_localizer; print(globals().get('__requires__'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == left

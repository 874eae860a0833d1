"""What the project says of its own installation."""

import ast
import re

from test.support.nodes import ROOT


def requirements():
    """The lower bound in setup.py of each requirement, which is empty if it has none."""
    nodes = ast.walk(ast.parse((ROOT / "setup.py").read_text()))
    (found,) = (k.value for k in nodes if isinstance(k, ast.keyword) and k.arg == "install_requires")
    return dict(entry.partition(">=")[::2] for entry in ast.literal_eval(found))


def install_steps(page):
    """A page's commands for a colcon workspace, from the link to the last one before a launch."""
    text = re.sub(r" \\\n +", " ", (ROOT / page).read_text("utf-8"))
    block = re.search(r"^    ln -s .*\n(?:    (?!ros2 launch).*\n)*", text, re.MULTILINE)[0]
    return [line.strip() for line in block.splitlines()]

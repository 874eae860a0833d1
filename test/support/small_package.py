"""A small package around the real `jit` decorator, to be run in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from moment_localizer import base

HEAD = "from moment_localizer.base.jit import jit\n"
CALLER = HEAD + "from moment_localizer.middle import inner\n@jit\ndef outer(x):\n    return inner(x) + 1\n"
CALLEE = HEAD + "@jit\ndef inner(x):\n    return {} * x\n"


def write_package(root):
    """Its ``caller.outer(10)`` is 21."""
    folder = root / "moment_localizer"
    shutil.copytree(Path(base.__file__).parent, folder / "base", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {
        "__init__": "",
        "caller": CALLER,
        "middle": "from moment_localizer.callee import inner\n",
        "callee": CALLEE.format(2),
    }.items():
        (folder / f"{name}.py").write_text(text)
    (root / "file").touch()  # Not even root can make a folder below a file.
    return folder


def run_script(root, script, before=(), **folders):
    """Run Python in ``root``, behind the command ``before``, with variables that name folders below it."""
    environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    environment |= {name: str(root / folder) for name, folder in {"HOME": "home", **folders}.items()}
    command = [*before, sys.executable, "-B", "-c", script]
    return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)

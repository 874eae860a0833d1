"""The first compile and the node's start, beside the first release's."""

import importlib.util
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from test.results.page import ROOT, Unavailable, table

RELEASE, STARTS = "e1f8cb5", 7


def launch(source, cache, *words):
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(source), os.environ.get("PYTHONPATH", "")])
    }
    environment |= {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-m", *words], cwd=source, env=environment, **pipes)


def first_compiles(sources, cache):
    """The CPU seconds of each. They run side by side, so that the machine's speed is the same for both."""
    words, seconds = ("moment_localizer", "compile", "--filters", "moment"), []
    for process in [launch(source, cache / str(n), *words) for n, source in enumerate(sources)]:
        before, output = resource.getrusage(resource.RUSAGE_CHILDREN), process.communicate()[0]
        assert process.returncode == 0, output
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return seconds


def until_active(source, cache):
    """Seconds by the clock."""
    started, landmarks = time.monotonic(), f"landmarks_file:={ROOT}/config/landmarks.csv"
    with launch(source, cache, "moment_localizer.ros.main", "moment", "--ros-args", "-p", landmarks) as node:
        is_active, seconds = any("Active" in line for line in node.stdout), time.monotonic() - started
        node.kill()
    assert is_active
    return seconds


def figures():
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode or not all(map(importlib.util.find_spec, ("rclpy", "transforms3d"))):
        raise Unavailable("it needs ROS, the repository's history, and transforms3d for the release")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        compiles = first_compiles([ROOT, folder], folder)
        rounds = [
            [until_active(s, folder / str(n)) for n, s in enumerate([ROOT, folder])] for _ in range(STARTS)
        ]
    starts = [min(each) for each in zip(*rounds, strict=True)]
    rows = [
        (label, f"{own:.1f}", f"{old:.1f}", f"{own / old:.2f}", limit)
        for label, (own, old), limit in (
            ("First compile for a planar robot, CPU", compiles, 1),
            (f"Until the node is active, with a warm cache; best of {STARTS}", starts, 0.7),
        )
    ]
    return table(["Seconds", "Now", "First release", "Ratio", "Target"], rows)

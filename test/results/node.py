"""What the node costs as a process."""

import importlib.util
import subprocess
import sys

from test.results.page import ROOT, Unavailable, table

ROWS = "CPU", "messages", "range to pose", "memory"


def figures():
    if not importlib.util.find_spec("rclpy"):
        raise Unavailable("it needs ROS")
    command = [sys.executable, "scripts/bench_node.py", "--loads", "1,10", "--seconds", "20"]
    lines = [line.strip() for line in subprocess.check_output(command, cwd=ROOT, text=True).splitlines()]
    rows = [
        (name, *(line.removeprefix(name).strip() for line in lines if line.startswith(name))) for name in ROWS
    ]
    return table(["Load", "1", "10"], rows, labels=3)

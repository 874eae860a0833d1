"""Walls, racks and poor surveys, and the recordings of robots with wheels."""

import tempfile
from pathlib import Path

from moment_localizer.simulation.scenarios import random_drive
from test.results.page import shared_data, table
from test.support.buildings import commanded, figures_of, logs_of

CONDITIONS = (
    "clean wall-1of4 wall-2of4 racks shadow-0.6 latency-200ms-2mps delay survey-0.3 misplaced-2m-of4 typical"
)
RECORDED = "warehouse_shift ghent plaza1 labyrinth woods sweeper3 mrclam4_r3 goats14"


def row(label, logs):
    found = figures_of(logs)
    cells = label, f"{found.rmse:.3f}", f"{found.ellipse:.0%}", f"{found.misses:.1%}", f"{found.tracking:.0%}"
    print(*cells, flush=True)
    return cells


def figures():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in *CONDITIONS.split(), *RECORDED.split():
            logs = logs_of(shared_data(), name, range(10), Path(folder))
            rows.append(row(f"`{name}`", logs))
            if name == "clean":
                rows.append(row("on commands", [commanded(log, 1.1, 1.2) for log in logs]))
                rows.append(row("on commands, 0.2 s ahead", [commanded(log, 1.1, 1.2, 4) for log in logs]))
    rows.append(row("random drives", [random_drive(seed).log() for seed in range(200, 240)]))
    return table(["Log", "RMSE", "Ellipse", "Misses", "`tracking`"], rows)

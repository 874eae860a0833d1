"""What each rule and model buys: switch it off in a copy of the package, and drive the same drives.

    make ablation [ARGS="LOG ..."]

A LOG is a CSV folder with truth. Each is scored beside the simulated drives.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SWITCHES = {
    "Nothing": None,
    "Tempering": ("filters/robot/weighing.py", "fresh = reading.is_news +", "fresh = 1.0 +"),
    "Each channel's share of faults": (
        "models/noise.py",
        "_FAULT_RATE, _MOST_FAULTS = 0.1",
        "_FAULT_RATE, _MOST_FAULTS = 0.0",
    ),
    "Mirror births": ("localizer/births.py", "_THIN = 0.05", "_THIN = 0.0"),
    "Mirror odds": ("localizer/births.py", "_SAME_SIDE_ODDS = 20.0", "_SAME_SIDE_ODDS = 1e-9"),
    "Slip births": ("localizer/recovery.py", "_SLIP_WEIGHT = 1e-3, 1e-2", "_SLIP_WEIGHT = 1e-3, 1e-20"),
    "Proven calibration": ("localizer/recovery.py", "if len(belief.proven) < 2:", "if True:"),
    "Blocked all along": ("models/paths.py", "is_plain * _LASTING_ODDS", "0.0"),
    "Blocked paths": (
        "base/settings/localizer.py",
        "blocked_paths: bool = setting(\n        True",
        "blocked_paths: bool = setting(\n        False",
    ),
    "Wheel spin": (
        "base/settings/localizer.py",
        "wheel_spin: bool = setting(\n        True",
        "wheel_spin: bool = setting(\n        False",
    ),
}
"""A file, a text in it, and what replaces that."""


def measure(folders):
    """A row of the table: for each set of drives, the EKF's RMSE and share of misses."""
    from moment_localizer.logs.csv_folder import read_csv_folder
    from moment_localizer.simulation.scenarios import random_drive
    from test.support.buildings import figures_of
    from test.support.trials import kidnapped

    drives = {anchors: [random_drive(seed, anchors=anchors).log() for seed in range(8)] for anchors in (2, 4)}
    sets = [*drives.values(), [kidnapped(log, 70.0, 100.0)[0] for log in drives[4]]]
    found = [figures_of(logs, "ekf") for logs in (*sets, *([read_csv_folder(Path(f))] for f in folders))]
    return " | ".join(f"{each.rmse:.3f} ({np.round(100 * each.misses, 1)}%)" for each in found)


def main(folders):
    columns = [
        "Switched off",
        "Two anchors",
        "Four",
        "Four, kidnapped",
        *(f"`{Path(f).name}`" for f in folders),
    ]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)
    for name, switch in SWITCHES.items():
        with tempfile.TemporaryDirectory() as copy:
            for part in ("moment_localizer", "test", "config"):
                shutil.copytree(ROOT / part, Path(copy, part))
            if switch:
                path, old, new = Path(copy, "moment_localizer", switch[0]), *switch[1:]
                path.write_text(path.read_text().replace(old, new))
            command = f"import sys, test.ablation; print(test.ablation.measure({folders!r}))"
            row = subprocess.check_output([sys.executable, "-c", command], cwd=copy, text=True)
        print(f"| {name} | {row.strip()} |", flush=True)


if __name__ == "__main__":
    main([str(Path(folder).resolve()) for folder in sys.argv[1:]])

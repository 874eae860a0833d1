"""What only a process of its own can show: memory, start-up, and all that `replay` does beside the filter."""

import contextlib
import importlib
import multiprocessing
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from moment_localizer.base.compiler import numba
from moment_localizer.base.errors import InputError
from moment_localizer.base.jit import Pinned
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.bench.race import Entrant, Runner, Stopwatch, calls_of, warm_up
from moment_localizer.evaluation.bench.rivals import RIVALS
from moment_localizer.evaluation.cases import Case
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.csv_folder import write_csv_folder
from moment_localizer.logs.parameter_file import format_parameters

_PINNED = "increment_for", "summarise"  # They are timed as `Pinned` kernels.
_REPLAYS = 2
_STATUS = Path("/proc/self/status")


def command_time(*words: str, cache: str | None = None) -> dict[str, float]:
    """The seconds, of CPU and by the clock, that the command takes with these arguments."""
    environment = {**os.environ, **({"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache} if cache else {})}
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    command = [sys.executable, "-m", "moment_localizer", *words]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    wall, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise InputError(f"'{words[0]}' failed, so it cannot be timed: {done.stderr.strip()}")
    return {"cpu": after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, "wall": wall}


def startup() -> dict[str, dict[str, float]]:
    """Times of ``--help``, and of making the moment filter ready with an empty cache and with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (command_time("compile", "--filters", "moment", cache=cache) for _ in range(2))
    helps = sorted((command_time("--help") for _ in range(5)), key=lambda times: times["cpu"])
    return {"help": helps[2], "first_compile": cold, "warm_start": warm}


def replay_times(case: Case) -> dict[str, float]:
    """The CPU seconds of a replay with the moment filter: in kernels, in its loop, and as a whole command.

    The first includes numba's dispatch, and the last Python's start, the imports and the files.
    """
    log, settings = case
    warm_up(case, [Entrant("moment")])
    loop, kernels = Stopwatch(), Stopwatch()
    for _ in range(_REPLAYS):
        loop.around(replay)(log, settings)
        with _timing_kernels(kernels):
            replay(log, settings)
    defaults = Settings().as_dict()
    changed = {name: value for name, value in settings.as_dict().items() if value != defaults[name]}
    with tempfile.TemporaryDirectory() as folder:
        write_csv_folder(f"{folder}/log", log)
        Path(folder, "settings.yaml").write_text(
            format_parameters({**changed, "landmarks_file": ""}), "utf-8"
        )
        words = ["replay", f"{folder}/log", "--config", f"{folder}/settings.yaml", "--out", f"{folder}/out"]
        command = command_time(*words, "--no-report")["cpu"]
    return {"compiled": kernels.net / _REPLAYS, "loop": loop.net / _REPLAYS, "command": command}


@contextlib.contextmanager
def _timing_kernels(stopwatch: Stopwatch) -> Iterator[None]:
    """Put the stopwatch around every kernel in use. A profiler would cost more than most of them do."""
    modules = [module for name, module in sys.modules.items() if name.startswith("moment_localizer.")]
    found: list[tuple[object, str, Any]] = [
        (module, name, item)
        for module in modules
        for name, item in vars(module).items()
        if numba.extending.is_jitted(item) and item.signatures and name not in _PINNED
    ]
    found.append((Pinned, "__call__", Pinned.__call__))
    for owner, name, kernel in found:
        setattr(owner, name, stopwatch.around(kernel))
    try:
        yield
    finally:
        for owner, name, kernel in found:
            setattr(owner, name, kernel)


def memory(case: Case, entrant: Entrant) -> dict[str, float] | None:
    """Resident bytes of a new process that runs this entrant: all at the end, and those the run added.

    None where the system does not tell, as only Linux does.
    """
    if not _STATUS.exists():
        return None
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_memory_here, case, entrant).result()


def _memory_here(case: Case, entrant: Entrant) -> dict[str, float]:
    calls = calls_of(case.log)[0]
    warm_up(case, [entrant])
    if entrant.filter in RIVALS:
        importlib.import_module("filterpy.kalman" if entrant.filter == "filterpy" else entrant.filter)
    localizer, before = Runner(case, entrant).localizer, _resident()
    for records in calls:
        localizer.add(*records)
    return {"process": _resident(), "added": max(_resident() - before, 0.0)}


def _resident() -> float:
    return 1024.0 * int(re.findall(r"VmRSS:\s*(\d+)", _STATUS.read_text())[0])

"""Run the parts of the benchmark, and gather their figures as the JSON output holds them."""

import contextlib
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from typing import Any

from llvmlite import binding

from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.bench import (
    anchors,
    drives,
    gumbel,
    library,
    processes,
    rivals,
    shapes,
    vectors,
)
from moment_localizer.evaluation.bench.race import Entrant, entrants, sweep
from moment_localizer.evaluation.bench.targets import targets
from moment_localizer.evaluation.cases import Case
from moment_localizer.simulation.scenarios import differential_drive

FORMAT = 1
"""Later versions of the JSON output only add keys; any other change raises this number."""

_DRIVE_SWEEP = sweep(grids=(9, 11, 17), counts=(500, 1500, 15_000), steered=(500, 1500, 5000))
_GUMBEL_SWEEP = [
    *(Entrant("moment", {"order": order}) for order in (2, 6)),
    *sweep(grids=(13, 31, 45), counts=(1500, 15_000, 50_000, 150_000), steered=(1500, 5000, 15_000)),
]
_SITE_DURATION = 120.0  # s


def count_steps(parts: Sequence[str], runs: int) -> int:
    """How often `run_suite` tells of its work."""
    return len(parts) + runs * ("gumbel" in parts) + len(shapes.SCENES) * ("shapes" in parts)


def run_suite(
    cases: Sequence[Case], settings: Settings, parts: Sequence[str], runs: int, tell: Callable[[str], object]
) -> dict[str, Any]:
    """The figures of these parts, in seconds, metres and bytes.

    Args:
        cases: The drives, under different names; a simulated one if there is none.
        settings: For the simulated drives.
        runs: Of the Gumbel task. Each of the `shapes` gets a tenth as many, and each of the library's
            problems a 25th.
        tell: Called with the name of the part at work, now and then.
    """
    cases = cases or [drives.simulated(differential_drive(duration=300.0), settings)]

    def on_each(measure: Callable[[Case], Any]) -> dict[str, Any]:
        return {case.log.name: measure(case) for case in cases}

    measures: dict[str, Callable[[], Any]] = {
        "drives": lambda: on_each(lambda case: drives.time_per_range(case, entrants(case) + _DRIVE_SWEEP)),
        "anchors": lambda: anchors.measure(cases),
        "shapes": lambda: shapes.measure(max(runs // 10, 1), lambda: tell("shapes")),
        "gumbel": lambda: gumbel.measure(entrants() + _GUMBEL_SWEEP, runs, lambda: tell("gumbel")),
        "library": lambda: library.measure(max(runs // 25, 1)),
        "memory": lambda: {
            entrant.label: processes.memory(cases[0], entrant) for entrant in entrants(cases[0])
        },
        "replay": lambda: on_each(processes.replay_times),
        "search": lambda: drives.searches(cases),
        "site": lambda: drives.cost_of_site(settings, _SITE_DURATION),
        "kits": lambda: drives.cost_of_kits(settings, _SITE_DURATION),
        "vectors": vectors.measure,
        "startup": processes.startup,
    }
    results: dict[str, Any] = {"format": FORMAT, "machine": _machine()}
    with _one_core():
        for part in parts:
            tell(part)
            results[part] = measures[part]()
    results["targets"] = [target._asdict() | {"met": target.met} for target in targets(results)]
    return results


def _machine() -> dict[str, str]:
    packages = ("numba", "numpy", *rivals.installed())
    return {
        "processor": f"{platform.machine()} {binding.get_host_cpu_name()}",
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in packages},
    }


@contextlib.contextmanager
def _one_core() -> Iterator[None]:
    """Keep this thread, and the threads and processes that it starts, to one core where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})  # Where cores differ, the last is usually one of the fast ones.
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)

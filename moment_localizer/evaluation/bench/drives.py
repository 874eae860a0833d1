"""What a reading costs: for each filter, in a start with no pose, on a large site, and by kit."""

import dataclasses
import math
import tempfile
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Status
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.bench.race import Entrant, Timing, calls_of, race, warm_up
from moment_localizer.evaluation.cases import Case, starting_at
from moment_localizer.evaluation.comparison import variants
from moment_localizer.localizer.error_map import CELL, ErrorMap, write_error_map
from moment_localizer.logs.log import Log
from moment_localizer.simulation.drive import Drive
from moment_localizer.simulation.kit import Kit
from moment_localizer.simulation.scenarios import differential_drive, flight, large_site, ramps

_MOMENT = Entrant("moment")
_REPEATS = 3
_SETTLING = 10.0  # s after the first `tracking` that still belong to a start
_IN_REACH, _IN_FILE = 8, 500
_CELL, _MARGIN = 0.25, 2.0  # m, of an error map.


def simulated(drive: Drive, settings: Settings) -> Case:
    """A simulated drive, with its start and its tag."""
    values = {**starting_at(*drive.start), "tag_offset": drive.sensor.tag_offset}
    return Case(drive.log(), settings.updated(values))


def time_per_range(case: Case, field: Sequence[Entrant]) -> dict[str, Any]:
    """Each entrant's figures by its label."""
    warm_up(case, field)
    timings = race([(case, entrant) for entrant in field])
    return {entrant.label: timing.figures(case.log) for entrant, timing in zip(field, timings, strict=True)}


def _steadiest(cases: Collection[Case]) -> list[Timing]:
    """The moment filter's. It is deterministic, so each call counts with the least of a few timings."""
    timings = race([(case, _MOMENT) for case in cases] * _REPEATS)
    return [
        own[0]._replace(
            whole=np.min([t.whole for t in own], axis=0), alone=np.min([t.alone for t in own], axis=0)
        )
        for own in (timings[n :: len(cases)] for n in range(len(cases)))
    ]


def searches(cases: Sequence[Case]) -> dict[str, dict[str, float]]:
    """The worst step of a start on each log, with all its anchors and with the first two."""
    return {
        f"{variant.log.name}, {len(variant.log.landmarks)} anchors": _worst_step(variant)
        for case in cases
        for number, variant in enumerate(variants(case.without_start()))
        if number == 0 or len(variant.log.landmarks) == 2
    }


def _worst_step(case: Case) -> dict[str, float]:
    """The moment filter's longest call in a start with no pose, and its median step over the whole log."""
    warm_up(case, [_MOMENT])
    timing = _steadiest([case])[0]
    seconds, track = timing.whole, timing.track
    end = track.t[track.status == Status.TRACKING.value].min(initial=math.inf) + _SETTLING
    calls, ranges = calls_of(case.log)
    late = np.array([call[-1].t > end for call in calls])
    return {"worst": float(seconds[~late].max()), "median": float(np.median(seconds[ranges > 0]))}


def cost_of_site(settings: Settings, duration: float) -> dict[str, float]:
    """The moment filter's seconds per range with 8 landmarks in reach, of 8 or of 500 in the file.

    ``unheard`` has the very ranges of ``small``. In ``roaming`` the same drive hears whichever of the 500 are
    near, so that landmarks come and go.
    """
    drive = large_site(anchors=_IN_FILE, duration=duration)
    roaming = simulated(drive, settings)
    assert roaming.log.truth is not None
    centre, places = roaming.log.truth[:, 1:3].mean(axis=0), drive.landmarks
    nearest = sorted(places, key=lambda name: math.dist(places[name][:2], centre))[:_IN_REACH]
    sensor = dataclasses.replace(
        drive.sensor, reach=math.dist((0, 0), np.ptp([*places.values()], axis=0)[:2])
    )
    small = simulated(
        dataclasses.replace(drive, landmarks={name: places[name] for name in nearest}, sensor=sensor),
        settings,
    )
    unheard = Case(dataclasses.replace(small.log, landmarks=places), small.settings)
    cases = {"small": small, "unheard": unheard, "roaming": roaming}
    warm_up(small, [_MOMENT])
    timings = _steadiest(cases.values())
    return {name: timing.mean for name, timing in zip(cases, timings, strict=True)}


def cost_of_kits(settings: Settings, duration: float) -> dict[str, dict[str, float | None]]:
    """The moment filter's figures by source of motion, with and without height, and with an error map.

    A drive ``in 3-D`` has the route, the landmarks and the times of its twin ``in the plane``.
    """
    hall = differential_drive(duration=duration)
    kits = {"odometry": (hall, Kit()), "twist": (hall, Kit("twist")), "bare tag": (hall, Kit("none"))}
    for name, drive, kit in (
        ("odometry", ramps(duration=duration), Kit()),
        ("bare tag", flight(duration=duration), Kit("none")),
    ):
        kits[f"{name} in the plane"] = dataclasses.replace(drive, ground="flat"), kit
        kits[f"{name} in 3-D"] = drive, kit
    cases = {}
    for name, (drive, kit) in kits.items():
        values = {
            "motion_source": "auto",
            "estimate_height": drive.ground != "flat",
            "tag_offset": (0.0,) * 3,
        }
        cases[name] = Case(kit.log(drive), settings.updated(starting_at(*drive.start) | values))
        warm_up(cases[name], [_MOMENT])
    with tempfile.TemporaryDirectory() as folder:
        (log, plain), file = cases["odometry"], f"{folder}/errors.npz"
        write_error_map(file, _blank_map(log))
        cases["odometry with an error map"] = Case(log, plain.updated({"error_map_file": file}))
        timings = _steadiest(cases.values())
    return {
        name: timing.figures(case.log) for (name, case), timing in zip(cases.items(), timings, strict=True)
    }


def _blank_map(log: Log) -> ErrorMap:
    """One that has data wherever the drive goes, and corrects nothing. So it saves the filter no work."""
    assert log.truth is not None
    errors = ErrorMap(
        {name: Mark.of(place) for name, place in log.landmarks.items()}, _CELL, np.zeros(0, CELL)
    )
    low, high = log.truth[:, 1:3].min(axis=0) - _MARGIN, log.truth[:, 1:3].max(axis=0) + _MARGIN
    places = np.mgrid[low[0] : high[0] : 0.5 * _CELL, low[1] : high[1] : 0.5 * _CELL].reshape(2, -1).T
    keys = np.unique([errors.keys_at(number, places) for number in range(len(log.landmarks))])
    cells = np.zeros(len(keys), CELL)
    cells["key"], cells["stddev"] = keys, Settings().min_range_stddev
    return errors._replace(cells=cells)

import dataclasses

import numpy as np
import pytest

from moment_localizer.base.records import Angle, LandmarkHealth
from moment_localizer.evaluation import misfits
from moment_localizer.evaluation.summary import summarise
from moment_localizer.simulation.kit import Kit
from moment_localizer.simulation.scenarios import differential_drive
from test.support.logs import run_along

DRIVE = differential_drive(duration=30.0)


def test_a_landmark_that_is_mounted_turned_is_named():
    log = Kit("none", ("angles",)).log(DRIVE)
    records = [a._replace(bearing=a.bearing - 0.3) if a.landmark == "C" else a for a in log.angles]
    log = dataclasses.replace(log, records=[*records, Angle(30.0, "A", np.inf), Angle(30.0, "Z", 0.0)])
    health = dict.fromkeys(log.landmarks, LandmarkHealth("ok", 100, 0, 0.0, 0.0, 30.0, np.nan))
    summary = summarise(log, [dataclasses.replace(run_along(log), health=health)])
    (line,) = [line for line in summary["verdict"] if line.startswith("Landmark ")]
    assert line.startswith("Landmark C reads its bearings ")
    assert float(line.split()[5]) == pytest.approx(-0.3, abs=0.02)
    assert summary["filters"]["given"]["landmarks"]["A"]["angle_spread"] == pytest.approx(0.05, abs=0.015)


def test_a_fix_is_compared_with_its_own_tag():
    log = Kit(readings=("fixes",), tags=2, fix_stddev=0.0).log(DRIVE)
    assert np.median(
        misfits.of_fixes(log, run_along(log, (0.1, 0, 0)).track, (0, 0, 0)).values
    ) == pytest.approx(0.1)

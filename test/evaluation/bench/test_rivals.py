import dataclasses

import pytest

from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.bench.drives import simulated, time_per_range
from moment_localizer.evaluation.bench.race import Entrant
from moment_localizer.evaluation.bench.rivals import RIVALS, localizer_with
from moment_localizer.evaluation.cases import Case
from moment_localizer.logs.log import Log
from moment_localizer.simulation.scenarios import differential_drive
from test.support.trips import Run, Trip


@pytest.mark.parametrize("rival", RIVALS)
def test_a_rival_is_set_up_as_well_as_our_own_ukf(rival):
    """The drive has outliers, miscalibrated sensors, raised landmarks and a tag on an arm."""
    pytest.importorskip(rival)
    drive = differential_drive(duration=40.0)
    drive = dataclasses.replace(drive, sensor=dataclasses.replace(drive.sensor, tag_offset=(0.4, -0.2, 0.5)))
    figures = time_per_range(simulated(drive, Settings()), [Entrant("ukf"), Entrant(rival)])
    assert figures[rival]["rmse"] < 1.3 * figures["ukf"]["rmse"]
    assert figures[rival]["coverage"] > 0.5  # Less than ours, as it takes the calibration for exact.


@pytest.mark.parametrize("rival", RIVALS)
def test_a_rival_outlasts_a_standstill(rival):
    pytest.importorskip(rival)
    trip = Trip(duration=40.0, legs=((10.0, 0.8, 0.25),))
    localizer = localizer_with(rival, Case(Log("parks", trip.landmarks, trip.records()), trip.settings()))
    run = Run(trip, localizer, trip.records())
    assert run.error(105.0) < 0.2

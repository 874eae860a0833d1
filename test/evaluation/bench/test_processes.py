import sys

import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.bench.drives import simulated
from moment_localizer.evaluation.bench.processes import command_time, memory, replay_times
from moment_localizer.evaluation.bench.race import Entrant
from moment_localizer.localizer import belief
from moment_localizer.simulation.scenarios import differential_drive


@pytest.fixture
def case():
    return simulated(differential_drive(duration=2.0), Settings())


def test_the_kernels_are_timed_and_put_back(case):
    before = belief.increment_for
    assert set(replay_times(case)) == {"compiled", "loop", "command"}
    assert belief.increment_for is before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_memory_sees_the_particles(case):
    found = memory(
        case._replace(
            log=differential_drive(duration=0.3).log(),
            settings=case.settings.updated({"particles": 1_500_000}),
        ),
        Entrant("particle"),
    )
    assert 1_500_000 * 2 * 8 < found["added"] < found["process"]  # Some reuse memory that was resident.


def test_a_command_that_fails_is_not_timed():
    with pytest.raises(InputError, match="cannot be timed"):
        command_time("replay")

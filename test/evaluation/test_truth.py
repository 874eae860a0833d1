import dataclasses

import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.truth import require_same_frame
from moment_localizer.simulation.kit import READINGS, Kit
from moment_localizer.simulation.scenarios import flight
from test.support.logs import SETTINGS, hall, run_along


@pytest.fixture(scope="module")
def run():
    return replay(hall(), SETTINGS, "ekf")


@pytest.mark.parametrize(
    "change",
    [
        lambda truth: truth + np.array([0, 2, 0, 0]),
        lambda truth: truth + np.array([5, 0, 0, 0]),
        lambda truth: truth * [1, 1000, 1000, 1],
        lambda truth: truth[:, [0, 2, 1, 3]],
    ],
    ids=["moved", "late", "millimetres", "axes swapped"],
)
def test_a_truth_that_the_ranges_contradict_is_an_error(run, change):
    with pytest.raises(InputError, match="cannot be matched"):
        require_same_frame(dataclasses.replace(hall(), truth=change(hall().truth)), run, SETTINGS)


def test_a_filter_that_is_wrong_is_scored(run):
    wrong = dataclasses.replace(run, track=run.track._replace(poses=run.track.poses + np.array([3, 4, 0])))
    require_same_frame(hall(), wrong, SETTINGS)
    assert wrong.score(hall()).rmse == pytest.approx(5.0, abs=0.1)


@pytest.mark.parametrize("kind", READINGS)
def test_every_kind_of_reading_tells_a_wrong_truth_from_a_wrong_filter(kind):
    log = Kit("none", (kind,)).log(flight(duration=12.0))
    require_same_frame(log, run_along(log, (3.0, 1.0, 2.0)), SETTINGS)
    moved = dataclasses.replace(log, truth=log.truth + np.array([0, 3, 1, 0]))
    with pytest.raises(InputError, match=f"the {kind} miss it"):
        require_same_frame(moved, run_along(log), SETTINGS)

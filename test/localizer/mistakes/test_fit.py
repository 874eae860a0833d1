import math
from dataclasses import replace

import numpy as np
import pytest

from moment_localizer import Odometry
from moment_localizer.localizer.mistakes import fit
from moment_localizer.localizer.mistakes.stretch import Recent
from moment_localizer.localizer.mistakes.suspects import STATED
from moment_localizer.localizer.mistakes.trial import SetupTrial
from test.support.mistakes import ROOM, TOUR

TRIP = replace(TOUR, duration=18.0, start=(2.0, 2.0, 0.2), tag=(0.4, -0.2, 0.5))


def trial_of(records):
    recent = Recent()
    for record in records:
        if isinstance(record, Odometry):
            recent.move(record.t, record[1:4])
        else:
            recent.hear(record.t, record)
    return SetupTrial(recent.stretch(TRIP.settings(), is_fine=False), ROOM, is_flat=False)


@pytest.mark.parametrize("wall", [0.0, 1.5])
def test_the_path_is_placed_even_with_a_blocked_landmark(wall):
    trial = trial_of(
        r._replace(range=r.range + wall) if getattr(r, "landmark", "") == "3" else r for r in TRIP.records()
    )
    first, last = (TRIP.pose(t) for t in trial.stretch.stamps[[0, -1]])
    assert math.dist(trial.stated.fit.unknowns[[fit.X, fit.Y]], first[:2]) < 0.2
    assert trial.stated.yaw == pytest.approx(last[2], abs=0.15)  # Half of what bars `tracking`.


def test_the_slopes_are_those_of_the_misses():
    """A fit's table holds at its unknowns, so fits with two priors give a difference to compare with."""
    trial = trial_of(TRIP.records())
    rows, stddevs = trial._rows(STATED), np.where(np.arange(fit.UNKNOWNS) > fit.YAW, 1e-4, math.inf)
    loose, tight = fit.fit(rows, trial.stddevs), fit.fit(rows, stddevs)
    change = tight.misses - loose.misses
    predicted = 0.5 * (loose.slopes + tight.slopes) @ (loose.unknowns - tight.unknowns)
    assert np.abs(change - predicted).max() < 0.02 * np.abs(change).max()

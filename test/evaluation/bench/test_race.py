import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import Odometry, Range
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.bench.drives import simulated
from moment_localizer.evaluation.bench.race import Entrant, Timing, calls_of, entrants, race
from moment_localizer.evaluation.cases import Case
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.run import Track
from moment_localizer.logs.log import Log
from moment_localizer.simulation.scenarios import differential_drive
from test.support.logs import hall, hall_with_bearings


def test_timing_in_turns_changes_no_estimate():
    case = simulated(differential_drive(duration=25.0), Settings(particles=200))
    names = ("moment", "particle")
    for name, timing in zip(names, race([(case, Entrant(name)) for name in names]), strict=True):
        np.testing.assert_array_equal(timing.track.poses, replay(*case, name).track.poses)
        assert timing.ranges.sum() == len(case.log.ranges)
        assert (timing.alone <= timing.whole).all()
        assert bool(timing.drawing) == (name == "particle")


def test_odometry_alone_counts_in_the_mean_but_is_no_step():
    timing = Timing(
        np.array([0, 4, 1]), np.array([1.0, 8.0, 6.0]), np.array([0.0, 3.0, 2.0]), 1.0, Track.of([])
    )
    figures = timing.figures(Log("log", {}, []))
    assert [figures[key] for key in ("median", "worst", "mean", "filter_alone")] == [4.0, 6.0, 3.0, 1.0]
    assert (figures["random_share"], figures["rmse"]) == (0.2, None)


def test_a_log_without_a_step_is_refused():
    with pytest.raises(InputError, match="nothing to time"):
        calls_of(Log("log", {}, [Odometry(0.0, 0.0, 0.0, 0.0), Range(1.0, "a", 2.0)]))


def test_a_bearing_shares_its_range_s_call_and_is_not_counted():
    assert calls_of(hall_with_bearings())[1].tolist() == calls_of(hall())[1].tolist()


def test_a_bare_tags_call_is_the_readings_of_one_time_and_the_rivals_stay_out():
    log = Log("log", {}, [Range(t, name, 2.0) for t, name in ((0.0, "a"), (0.0, "b"), (1.0, "a"))])
    assert calls_of(log)[1].tolist() == [2, 1]
    assert [entrant.filter for entrant in entrants(Case(log, Settings()))] == [
        "moment",
        "particle",
        "ukf",
        "ekf",
    ]

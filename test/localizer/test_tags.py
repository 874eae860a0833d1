"""Recordings of tags, drones and walkers that have no odometry, with no start and the default settings."""

import dataclasses

import numpy as np
import pytest

from moment_localizer import Difference, Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.source import read_log
from test.support.tags import HEIGHT, RECORDINGS, errors_of, figures_of, replayed

QUICK = "starloc_loop3d", "isas_walk1", "cnr_aoa_walk"


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.long) for name in RECORDINGS]
)
def test_the_position_is_right_and_honest(shared_data, name):
    found = replayed(shared_data, name)[2]
    assert found.rmse <= RECORDINGS[name].limit
    assert found.ellipse >= 0.8
    assert max(found.misses, found.height_misses) <= 0.05
    assert found.tracking >= 0.7


@pytest.mark.parametrize("skipped", [7, *(pytest.param(each, marks=pytest.mark.long) for each in (14, 21))])
def test_a_blocked_difference_does_not_bend_the_map(shared_data, skipped):
    log = read_log(shared_data / "util_tdoa2_manual")
    log = dataclasses.replace(log, records=[each for each in log.records[skipped:] if each.t < 25.0])
    assert figures_of(replay(log, Settings(**HEIGHT)), log).rmse <= RECORDINGS["util_tdoa2_manual"].limit


@pytest.mark.long
@pytest.mark.parametrize("is_steady", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_a_drone_whose_readings_are_wild_on_the_floor_is_found_after_take_off(shared_data, seed, is_steady):
    log, rng, take_off = read_log(shared_data / "util_tdoa2_manual"), np.random.default_rng(seed), 7.0
    pairs = sorted({each[1:3] for each in log.differences})
    errors = dict(zip(pairs, rng.normal(0.0, 3.0, len(pairs)) * (np.arange(len(pairs)) % 4 > 0), strict=True))

    def spoilt(record):
        if not isinstance(record, Difference) or record.t > take_off:
            return record
        error = errors[record[1:3]] if is_steady else rng.normal(0.0, 3.0) * (rng.random() < 0.75)
        return record._replace(difference=record.difference + error)

    log = dataclasses.replace(log, records=[spoilt(each) for each in log.records if each.t < 20.0])
    run = replay(log, Settings(**HEIGHT))
    later = (run.track.t > take_off + 2.0) & (run.track.t < take_off + 4.0)
    assert np.linalg.norm(errors_of(run, log)[later], axis=1).max() < 1.0

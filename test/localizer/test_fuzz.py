"""Streams with every fault at once. `Run` checks that all output is finite and in order."""

import itertools
import math
import random

import numpy as np
import pytest

from moment_localizer import InitialPose, Odometry, Range
from moment_localizer.filters.robot import FILTER_NAMES
from moment_localizer.localizer.backlog import Backlog
from moment_localizer.localizer.frozen import FROZEN, FrozenReadings
from moment_localizer.localizer.supervisor import Supervisor
from test.support.trips import Trip

WILD = (
    0.0,
    -1.0,
    1e-300,
    1e-9,
    0.01,
    40.0,
    300.0,
    1e6,
    9e8,
    -1e12,
    1e308,
    math.inf,
    -math.inf,
    math.nan,
    None,
)
SHIFTS = (0.01, 0.4, 1.2, 3.0, 8.0, 100.0, 1e9)
NOT_RANGES = {"unusable odometry", "odometry out of order", "late odometry", "unusable initial pose"}


def damaged(record, rng):
    """What may arrive in place of one record."""
    match rng.randrange(7):
        case 0:
            return []
        case 1:
            return [record] * rng.randint(2, 4)
        case 2:
            return [record._replace(t=record.t + rng.choice((-1, 1)) * rng.choice(SHIFTS))]
        case 3:
            numbers = ("x", "y", "yaw") if isinstance(record, Odometry) else ("range", "stddev")
            return [record._replace(**{rng.choice(("t", "received", *numbers)): rng.choice(WILD)})]
        case 4 if isinstance(record, Range):
            return [record._replace(landmark=rng.choice(("a", "b", "", 7)))]
        case 5 if isinstance(record, Range):
            return [record._replace(tag_offset=(rng.choice(WILD), 0.0, rng.choice(WILD)))]
        case 6 if rng.random() < 0.2:
            covariance = rng.choice((None, np.diag([rng.choice(WILD) for _ in range(3)])))
            pose = (rng.choice((rng.uniform(-20.0, 20.0), rng.choice(WILD))) for _ in range(3))
            return [record, InitialPose(rng.choice((record.t - 2.0, math.nan)), *pose, covariance)]
    return [record]


def corrupted(records, rng):
    """Single faults, and spells in which a stream is silent, on another clock, or all one wild value."""
    result, share, spell = [], rng.choice((0.02, 0.1, 0.5)), None
    for record in records:
        if rng.random() < 0.015:
            kinds, shift = rng.choice((Odometry, Range, tuple)), rng.choice((-1, 1)) * rng.choice(SHIFTS)
            spell = rng.choice(
                (None, (kinds, "silent", 0), (kinds, "clock", shift), (kinds, "value", rng.choice(WILD)))
            )
        if spell and isinstance(record, spell[0]):
            if spell[1] == "silent":
                continue
            field = "x" if isinstance(record, Odometry) else "range"
            record = record._replace(
                **({"t": record.t + spell[2]} if spell[1] == "clock" else {field: spell[2]})
            )
        result += damaged(record, rng) if rng.random() < share else [record]
    return result


def fuzz(seed, filter, state, **values):
    rng = random.Random(seed)
    trip = Trip(duration=45.0, odometry_rate=10.0, range_rate=2.0, tag=(0.2, 0.0, 0.0), seed=seed)
    records = trip.records()
    storm = corrupted([r for r in records if r.t < 120.0], rng)
    run = trip.run(
        storm, filter, state=state, set_initial_pose=rng.random() < 0.5, **{"particles": 500, **values}
    )
    return run, storm, [r for r in records if r.t >= 120.0]


def calls_of(owner, name, monkeypatch):
    """A list that grows by one at each call of a method, which still runs."""
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(None) or method(*args))
    return calls


def stale_repeats(monkeypatch):
    """A list of the ranges left out as repeats, of which only the frozen ones are counted as set aside."""
    stale, is_news = [], FrozenReadings.is_news
    monkeypatch.setattr(FrozenReadings, "is_news", lambda self, r: is_news(self, r) or stale.append(r))
    return stale


@pytest.mark.parametrize("filter", FILTER_NAMES)
@pytest.mark.parametrize("state", ["pose", "position"])
@pytest.mark.parametrize("seed", range(4))
def test_a_corrupted_stream_is_accounted_for_and_outlived(filter, state, seed, monkeypatch):
    searched, resets = calls_of(Supervisor, "listen", monkeypatch), calls_of(Backlog, "restart", monkeypatch)
    stale = stale_repeats(monkeypatch)
    run, storm, calm = fuzz(seed, filter, state)
    set_aside = sum(count for reason, count in run.reasons.items() if reason not in NOT_RANGES)
    assert run.reasons[FROZEN] <= len(stale)
    set_aside += len(stale) - run.reasons[FROZEN]
    assert len(run.residuals) + len(searched) + set_aside == sum(isinstance(r, Range) for r in storm)
    assert sum(b.t < a.t for a, b in itertools.pairwise(run.estimates)) <= len(resets)
    assert set(run.reasons) <= {notice.kind for notice in run.notices}
    assert np.isfinite(list(run.localizer.calibration().settings.values())).all()

    run.feed([*calm[:90], InitialPose(math.nan, *run.trip.pose(calm[89].t)), *calm[90:]])
    assert run.last.t == 145.0
    assert math.dist(run.last[1:3], run.trip.pose(145.0)[:2]) < 1.0

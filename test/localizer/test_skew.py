"""Odometry and ranges that two computers have stamped, and streams that only look like that."""

import math
import random
import re

import pytest

from moment_localizer import Odometry, Range
from test.support.trips import Trip

TRIP = Trip(duration=90.0, legs=((5.0, 0.8, 0.6), (2.0, 0.0, 0.0), (4.0, 0.9, 0.0), (3.0, 0.3, 0.9)) * 7)


def heard(clock=0.0, delay=0.0, kind=Odometry, stamped=True, trip=TRIP):
    """One stream is stamped by a ``clock`` that is so far ahead, and takes ``delay`` longer to arrive."""
    rng, records = random.Random(0), []
    for record in trip.records():
        own = isinstance(record, kind)
        received = record.t + delay * own + rng.uniform(0.002, 0.02)
        t = record.t + clock * own if stamped or isinstance(record, Odometry) else math.nan
        source = "/odom" if isinstance(record, Odometry) else "/uwb"
        records.append(record._replace(t=t, received=received, source=source))
    return sorted(records, key=lambda record: record.received)


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("clock", [-30.0, -4.3, -0.5, 0.5, 4.3])
def test_the_clock_of_the_odometry_is_allowed_for_and_named(clock, stamped):
    run = TRIP.run(heard(clock, stamped=stamped))
    assert run.error(110.0 + clock, shift=clock) < 0.15
    assert run.statuses(110.0 + clock) == {"tracking"}
    if stamped or abs(clock) < 1.0:
        (text,) = run.told("other clock")
        seconds, side = re.search(r"clock of /odom is (.+) s (.+) the clock of /uwb", text).groups()
        assert float(seconds) == pytest.approx(abs(clock), abs=0.015)
        assert side == ("behind" if clock < 0.0 else "ahead of")


@pytest.mark.parametrize("delay", [0.5, 3.0])
def test_ranges_that_are_slow_to_arrive_keep_their_stamps(delay):
    run = TRIP.run(heard(delay=delay, kind=Range))
    assert not run.notices
    assert run.error(110.0) < 0.2
    assert run.error(112.0) < 0.15


@pytest.mark.parametrize(
    "change", [{"delay": 0.5}, {"clock": -0.5, "kind": Range}, {"clock": -3.0, "kind": Range}]
)
def test_the_evidence_overrules_the_likelier_reading_of_the_arrival_times(change):
    run = TRIP.run(heard(**change))
    assert run.error(150.0) < 0.15
    assert run.statuses(150.0) == {"tracking"}


@pytest.mark.parametrize("rate", [0.2, 1.0, 10.0])
def test_a_recording_played_at_any_rate_on_another_day_has_no_skew(rate):
    run = TRIP.run([r._replace(received=1.8e9 + r.t / rate) for r in TRIP.records()])
    assert not run.notices
    assert run.last[:4] == TRIP.run().last[:4]

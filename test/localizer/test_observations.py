"""Ranges that cannot be used as they come."""

import math

import numpy as np
import pytest

from moment_localizer import Odometry, Range, SignalRange
from moment_localizer.localizer.clock import OdometryClock
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Screen
from moment_localizer.models.measurements.dispatch import RANGE
from test.support.trips import Trip, changed, merged

TRIP = Trip(duration=10.0)
RECORDS = TRIP.records()


def poses(run):
    return np.array([e[:4] for e in run.estimates])


def test_only_the_distance_in_a_batch_of_missing_readings_is_fused():
    batch = [Range(110.0, "a", value) for value in (0.0, math.inf, -math.inf, math.nan, -3.0, 4.2)]
    run = TRIP.run([*RECORDS, *batch])
    assert run.localizer.set_aside == {("missing reading", "a"): 5}
    assert len(run.told("missing reading")) == 1
    health = run.localizer.health()["a"]
    assert (health.used, health.set_aside, health.last_range) == (51, 5, 4.2)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"landmark": "e"}, "unknown landmark"),
        ({"landmark": ""}, "unknown landmark"),
        ({"landmark": None}, "unknown landmark"),
        ({"range": None}, "missing reading"),
        ({"range": "n/a"}, "missing reading"),
        ({"range": 10**400}, "missing reading"),
        ({"range": 65535.0}, "too long"),
        ({"range": 1e308}, "too long"),
        ({"tag_offset": (math.nan, 0.0, 0.0)}, "unusable tag offset"),
        ({"tag_offset": (0.0, 0.0, 1e9)}, "unusable tag offset"),
        ({"tag_offset": (0.1, 0.2)}, "unusable tag offset"),
        ({"t": math.inf}, "unusable stamp"),
        ({"t": 1.7e18}, "unusable stamp"),
        ({"t": math.nan, "received": math.nan}, "unusable stamp"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_an_unusable_range_is_named_and_changes_nothing(fault, reason):
    bad = Range(105.0, "a", 5.0)._replace(**fault)
    run = TRIP.run(changed(RECORDS, Odometry, lambda o: [o, bad], 105.0, 105.01))
    assert run.localizer.set_aside == {(reason, str(bad.landmark)): 1}
    assert [notice.kind for notice in run.notices] == [reason]
    assert f"'{bad.landmark}'" in run.notices[0].text
    np.testing.assert_array_equal(poses(run), poses(TRIP.run()))


@pytest.mark.parametrize("stddev", [math.nan, math.inf, -1.0, None, 1e-300])
def test_an_unusable_deviation_means_unknown(stddev):
    run = TRIP.run(changed(RECORDS, Range, lambda r: r._replace(stddev=stddev)))
    np.testing.assert_array_equal(poses(run), poses(TRIP.run()))


@pytest.mark.parametrize("stddev", [20.0, 1e300])
def test_a_range_that_its_driver_doubts_counts_for_little(stddev):
    run = TRIP.run(changed(RECORDS, Range, lambda r: r._replace(range=r.range + 0.3, stddev=stddev), 105.0))
    assert min(residual.stddev for residual in run.residuals[100:]) >= 20.0
    assert run.error(105) < 0.2


def test_millimetres_are_not_fused_until_the_unit_is_set():
    records = changed(RECORDS, Range, lambda r: r._replace(range=1000.0 * r.range, stddev=400.0))
    run = TRIP.run(records)
    assert not run.residuals
    assert run.reasons == {"too long": 200}
    assert "set 'range_unit' to 0.001" in run.notices[0].text
    expected = TRIP.run(changed(RECORDS, Range, lambda r: r._replace(stddev=0.4)))
    np.testing.assert_allclose(poses(TRIP.run(records, range_unit=0.001)), poses(expected), atol=1e-9)


@pytest.mark.parametrize("factor", [0.001, 100.0])
def test_any_other_wrong_unit_is_named(factor):
    run = TRIP.run(changed(RECORDS, Range, lambda r: r._replace(range=factor * r.range)), "moment")
    assert any("'range_unit'" in notice.text for notice in run.notices)
    assert "tracking" not in run.statuses(102)


def test_feet_are_found_out_though_the_calibration_could_bend_to_them():
    trip = Trip(duration=25.0)
    run = trip.run(changed(trip.records(), Range, lambda r: r._replace(range=3.28 * r.range)), "moment")
    assert any("'range_unit'" in notice.text for notice in run.notices)


def test_max_range_sets_longer_ranges_aside():
    run = TRIP.run(max_range=9.0)
    assert run.reasons == {"too long": sum(r.range > 9.0 for r in TRIP.ranges())}


def test_a_relay_that_repeats_ranges_later_changes_nothing():
    echoes = [(r.t + 0.7, r) for r in TRIP.ranges()]
    run = TRIP.run([r for _, r in sorted([(r.t, r) for r in RECORDS] + echoes, key=lambda pair: pair[0])])
    assert run.reasons == {"duplicate": 200}
    np.testing.assert_array_equal(poses(run), poses(TRIP.run()))


@pytest.mark.parametrize("stamp", [0.0, math.nan])
@pytest.mark.parametrize("wall", [0.0, 1.8e9], ids=["one clock", "simulated time"])
def test_arrival_times_stand_in_for_missing_stamps(stamp, wall):
    records = [r._replace(received=r.t + wall) for r in RECORDS]
    run = TRIP.run(changed(records, Range, lambda r: r._replace(t=stamp, source="/uwb")))
    np.testing.assert_allclose(poses(run), poses(TRIP.run()), atol=1e-5)
    assert [text.partition(",")[0] for _, text in run.notices] == ["/uwb: the stamps are 0"] * (stamp == 0.0)


@pytest.mark.parametrize("stamp", [0.0, math.nan])
def test_a_range_with_neither_stamp_nor_arrival_time_is_of_now(stamp):
    run = TRIP.run(changed(RECORDS, Range, lambda r: r._replace(t=stamp)))
    assert len(run.residuals) == 200
    assert run.error(101) < 0.15


def test_a_stamp_of_zero_is_true_on_a_clock_that_starts_there():
    trip = Trip(begin=0.0, duration=1.0)
    run = trip.run(merged(trip.odometry(), [Range(0.0, "a", 7.5, received=1.8e9)]))
    assert [residual.t for residual in run.residuals] == [0.0]
    assert not run.notices


def test_numbers_and_ids_of_other_types_are_taken():
    trip = Trip(duration=5.0, landmarks=dict(enumerate(TRIP.landmarks.values())))
    records = changed(trip.records(), Odometry, lambda o: Odometry(*np.array(o[:4], dtype=np.float32)))
    run = trip.run(changed(records, Range, lambda r: r._replace(stddev=0, tag_offset=np.zeros(3, dtype=int))))
    assert set(run.localizer.health()) == {"0", "1", "2", "3"}
    assert {type(value) for e in run.estimates for value in (e.t, *e.odometry)} == {float}
    assert run.error(101) < 0.15


@pytest.mark.parametrize(
    ("signal", "ratio"),
    [
        ({}, 0.0),
        ({"rx_power": -80, "fp_power": np.float32(-90)}, math.log(4.0)),
        ({"blocked": False}, -2.0),
        ({"rx_power": None, "fp_power": "weak", "blocked": 255}, 0.0),
    ],
)
def test_a_signal_becomes_evidence_of_a_blocked_path(signal, ratio):
    ledger = Ledger()
    screen = Screen(TRIP.landmarks, TRIP.settings(), OdometryClock(ledger), ledger)
    (heard,) = screen.check(SignalRange(1.0, "a", 5.0, **signal), RANGE)
    assert heard.obstruction == pytest.approx(ratio)


def test_a_signal_that_says_nothing_changes_nothing():
    run = TRIP.run(changed(RECORDS, Range, lambda r: SignalRange(*r)))
    np.testing.assert_array_equal(poses(run), poses(TRIP.run()))

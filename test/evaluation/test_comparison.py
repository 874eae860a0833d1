import dataclasses

from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.cases import Case, starting_at
from moment_localizer.evaluation.comparison import FILTERS, compare, markdown, variants
from moment_localizer.simulation.kit import Kit
from moment_localizer.simulation.scenarios import differential_drive, flight
from test.support.logs import SETTINGS, hall_with_bearings


def test_the_first_landmarks_that_are_heard_are_kept():
    log = differential_drive(duration=3.0).log()
    log = dataclasses.replace(log, landmarks={"silent": (1.0, 1.0, 1.0), **log.landmarks})
    found = list(variants(Case(log, Settings().updated(starting_at(0.0, 0.0, 0.0)))))
    assert [("".join(case.log.landmarks), case.settings.set_initial_pose) for case in found] == [
        (names, start) for names in ("ABCD", "AB", "A") for start in (True, False)
    ]
    for case in found:
        assert {reading.landmark for reading in case.log.ranges} == set(case.log.landmarks)
        assert case.log.odometry == log.odometry


def test_no_variant_stands_twice():
    log = differential_drive(duration=3.0, landmarks={"a": (0, 0, 0), "b": (9, 9, 0)}).log()
    assert [len(case.log.landmarks) for case in variants(Case(log, Settings()))] == [2, 1]


def test_the_table_marks_what_is_unknown():
    figures = {"rmse": 0.1234, "coverage": 0.95, "first_fix": None, "cpu_per_range": 4e-5}
    entry = {"log": "hall", "landmarks": ["a"], "start": False, "filters": dict.fromkeys(FILTERS, figures)}
    rows = [line.strip("|").split("|") for line in markdown([entry]).splitlines()]
    assert {len(row) for row in rows} == {10}
    assert [row[4].strip() for row in rows] == ["moment", "--:", "0.123", "95%", "-", "40"]


def test_a_variant_keeps_only_the_bearings_of_its_landmarks():
    *_, (log, _) = variants(Case(hall_with_bearings(), SETTINGS))
    assert {bearing.landmark for bearing in log.bearings} == log.landmarks.keys()


def test_time_differences_need_two_landmarks_and_a_flight_is_scored_in_3_d():
    log = Kit("none", ("differences",)).log(flight(duration=0.5))
    whole, two = variants(Case(log, Settings(estimate_height=True)))
    assert set(two.log.heard) == {"A", "B"} and len(whole.log.records) == len(log.records)
    found = compare(whole)
    assert all(figures["rmse_3d"] >= figures["rmse"] for figures in found["filters"].values())
    assert "in 3-D" in markdown([found])

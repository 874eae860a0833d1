"""Each usual mistake is named, and nothing else is taken for one."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from moment_localizer import Localizer, Odometry, Range
from moment_localizer.base.geometry import wrap_angle
from moment_localizer.localizer.mistakes import trial
from test.support.mistakes import ROOM, TOUR, placed, run, scaled, with_ranges, with_wheels, with_yaw
from test.support.trips import HALL, Trip, changed, merged

MIRRORED = placed(lambda x, y, z: (y, x, z))
SWAPPED = {**ROOM, "1": ROOM["2"], "2": ROOM["1"]}
FLAT = placed(lambda x, y, _: (x, y, 0.0))


def renumbered(step):
    return {str(int(name) + step): place for name, place in ROOM.items()}


MISTAKES = {
    "file in mm": (scaled(1000.0), TOUR.records, "the landmark file seems to be in millimetres"),
    "file in cm": (scaled(100.0), TOUR.records, "the landmark file seems to be in centimetres"),
    "file in inches": (scaled(1 / 0.0254), TOUR.records, "the landmark file seems to be in inches"),
    "file in feet": (scaled(1 / 0.3048), TOUR.records, "the landmark file seems to be in feet"),
    "ranges in mm": (ROOM, lambda: with_ranges(1000.0), "millimetres: set 'range_unit' to 0.001"),
    "ranges in feet": (ROOM, lambda: with_ranges(1 / 0.3048), "the ranges seem to be in feet"),
    "both in cm": (scaled(100.0), lambda: with_ranges(100.0), "both seem to be in centimetres"),
    "x and y swapped": (MIRRORED, TOUR.records, "wrong sign or the map is mirrored"),
    "encoders swapped": (ROOM, lambda: with_wheels(turn=-1.0), "wrong sign or the map is mirrored"),
    "encoders reversed": (ROOM, lambda: with_wheels(-1.0, -1.0), "wrong sign or the map is mirrored"),
    "ids swapped": (SWAPPED, TOUR.records, "'1' and '2' seem to be swapped"),
    "file from 2": (renumbered(1), TOUR.records, "'1' is not in the file, and '5' is not heard.*subtract 1"),
    "file from 0": (renumbered(-1), TOUR.records, "'4' is not in the file, and '0' is not heard.*add 1"),
    "twice the distance": (ROOM, lambda: with_wheels(2.0), r"count (2|2\.0\d|1\.9\d) times the distance"),
    "half the wheel": (ROOM, lambda: with_wheels(0.5, 0.5), r"0\.[45]\d* times the robot's distances and"),
    "turns in degrees": (ROOM, lambda: with_wheels(turn=math.degrees(1.0)), "check for degrees"),
    "yaw in degrees": (ROOM, lambda: with_yaw(math.degrees(1.0)), "yaw seems to be in degrees"),
    "yaw clockwise": (ROOM, lambda: with_yaw(-1.0), "yaw seems to count clockwise"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_and_bars_tracking(name):
    landmarks, records, words = MISTAKES[name]
    result = run(landmarks, records())
    (mistake,) = result.localizer.mistakes()
    assert re.search(words, mistake.text) and "Or else" not in mistake.text
    assert result.told(mistake.kind)
    assert not any(e.status == "tracking" for e in result.estimates if e.t > 125.0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("legs", [TOUR.legs, ((math.inf, 0.5, 0.2),)], ids=["corners", "circle"])
def test_swapped_encoders_never_give_a_wrong_heading_while_tracking(legs, seed):
    trip = replace(TOUR, duration=30.0, start=(4.0, 1.5, 0.0), legs=legs, seed=seed)
    result = run(records=with_wheels(turn=-1.0, trip=trip), trip=trip)
    tracked = [e for e in result.estimates if e.status == "tracking"]
    assert all(abs(wrap_angle(e.yaw - trip.pose(e.t)[2])) < 0.3 for e in tracked)
    assert result.told("mirrored")


@pytest.mark.parametrize("landmarks", [scaled(1000.0), renumbered(1)], ids=["unit", "ids"])
def test_a_mistake_that_shows_while_parked_is_never_tracking(landmarks):
    assert "tracking" not in run(landmarks).statuses()


def test_mistakes_that_fit_equally_well_are_both_named():
    trip = Trip(duration=25.0)
    (mistake,) = run({**HALL, "a": HALL["c"], "c": HALL["a"]}, trip=trip).localizer.mistakes()
    assert "'a' and 'c'" in mistake.text and "'b' and 'd'" in mistake.text


def test_a_mistake_is_withdrawn_when_later_ranges_refute_it():
    trip = replace(TOUR, duration=70.0)
    other = {"1": "2", "2": "1"}
    records = changed(
        trip.records(), Range, lambda r: r._replace(landmark=other.get(r.landmark, r.landmark)), until=115.0
    )
    result = run(records=records, trip=trip)
    assert result.told("wrong ids") and "'1' and '2'" in result.told("mistake withdrawn")[0]
    assert not result.localizer.mistakes() and result.last.status == "tracking"


def test_turns_that_skid_are_named_with_the_setting_that_fits():
    (mistake,) = run(records=with_wheels(turn=2.0)).localizer.mistakes()
    remedy = float(re.search(r"'turn_scale' to (\S+)", mistake.text)[1])
    result = run(records=with_wheels(turn=2.0), turn_scale=remedy)
    assert remedy == pytest.approx(-0.5, abs=0.03)
    assert not result.localizer.mistakes() and result.statuses(130.0) == {"tracking"}


@pytest.mark.parametrize(
    ("values", "tag", "kind"),
    [
        ({}, (0.0, 0.0, 0.0), "only backwards"),
        ({"set_initial_pose": True}, (0.0, 0.0, 0.0), "odometry backwards"),
        ({}, (0.8, 0.0, 0.0), "odometry backwards"),
    ],
    ids=["nothing to check it by", "a given heading", "a tag ahead"],
)
def test_odometry_that_runs_backwards(values, tag, kind):
    trip = replace(TOUR, tag=tag)
    result = run(records=with_wheels(-1.0, trip=trip), trip=trip, **values)
    assert [mistake.kind for mistake in result.localizer.mistakes()] == [kind]
    assert (result.last.status == "tracking") == (kind == "only backwards")


def test_heights_left_at_zero_are_found_and_leave_the_status_alone():
    result = run(FLAT, trip=replace(TOUR, duration=90.0))
    (mistake,) = result.localizer.mistakes()
    assert float(re.search(r"about (\S+) m", mistake.text)[1]) == pytest.approx(2.0, abs=0.4)
    assert result.told("landmark heights") and result.last.status == "tracking"


def test_landmarks_that_are_level_with_the_tag_are_not_raised_for_a_long_antenna_delay():
    trip = replace(TOUR, duration=90.0, landmarks=FLAT)
    records = changed(trip.records(), Range, lambda r: r._replace(range=r.range + 0.7))
    assert not run(FLAT, records, trip).localizer.mistakes()


def longer(names, metres, since=-math.inf, until=math.inf):
    def change(r):
        return r._replace(range=r.range + metres * (r.landmark in names))

    return changed(TOUR.records(), Range, change, since, until)


def frozen():
    held = {r.landmark: r.range for r in TOUR.ranges() if r.t < 105.0 and r.landmark in "12"}
    return changed(TOUR.records(), Range, lambda r: r._replace(range=held.get(r.landmark, r.range)), 105.0)


def spinning():
    stuck = replace(
        TOUR, legs=((2.0, 0.0, 0.0), (3.0, 0.7, 0.0), (6.0, 0.0, 0.0), (2.0, 0.7, 0.0), *TOUR.legs[2:])
    )
    return merged(TOUR.odometry(), stuck.ranges())


MISHAPS = {
    "none": (ROOM, TOUR.records),
    "two blocked paths": (ROOM, lambda: longer("13", 1.5, 108.0, 130.0)),
    "a misplaced landmark": ({**ROOM, "3": (6.0, 11.0, 2.0)}, TOUR.records),
    "a landmark that the file lacks": ({name: ROOM[name] for name in "234"}, TOUR.records),
    "two landmarks": ({name: ROOM[name] for name in "12"}, TOUR.records),
    "frozen readings": (ROOM, frozen),
    "spinning wheels": (ROOM, spinning),
    "late ranges": (ROOM, lambda: changed(TOUR.records(), Range, lambda r: r._replace(t=r.t + 0.5))),
    "noise": (
        ROOM,
        lambda: changed(TOUR.records(), Range, lambda r: r._replace(range=1 + r.range * 1e4 % 90)),
    ),
    "no motion in the odometry": (ROOM, lambda: with_wheels(0.0, 0.0)),
}


@pytest.mark.parametrize("name", MISHAPS)
def test_a_mishap_is_no_mistake(name):
    landmarks, records = MISHAPS[name]
    result = run(landmarks, records())
    assert not result.localizer.mistakes() and not result.told("mistake withdrawn")


def test_a_sound_setup_waits_only_briefly_for_the_sign_of_its_turns():
    result = run()
    doubted = [e.t for e in result.during(107.0) if e.status != "tracking"]
    assert max(doubted) - min(doubted) < 4.0
    assert run(set_initial_pose=True).statuses(101.0) == {"tracking"}


def test_batching_does_not_matter():
    records, localizer = with_wheels(turn=-1.0), Localizer(ROOM, filter="ekf")
    singly = {e.t: e.status for record in records for e in localizer.add(record)}
    together = run(records=records)
    assert singly == {e.t: e.status for e in together.estimates}
    assert localizer.mistakes() == together.localizer.mistakes()


def test_the_work_is_bounded_for_each_call_and_whatever_the_size_of_the_file(monkeypatch):
    fits, fit = [], trial.fit
    monkeypatch.setattr(trial, "fit", lambda *args, **options: fits.append(1) or fit(*args, **options))
    far = {f"x{i}": (100.0 + i, 50.0 + i % 7, 2.0) for i in range(500)}
    counts = []
    for landmarks in (SWAPPED, {**SWAPPED, **far}, ROOM):
        localizer, calls = Localizer(landmarks, filter="ekf"), []
        for record in TOUR.records():
            fits.clear()
            localizer.add(record)
            calls.append(len(fits))
        assert max(calls) <= 30
        counts.append(sum(calls))
    assert counts[1] < 1.5 * counts[0] and counts[2] < 60


@pytest.mark.parametrize("value", [1e-300, 9e8, math.nan, None, "far"])
def test_absurd_input_raises_nothing(value):
    rng = np.random.default_rng(0)
    records = changed(
        TOUR.records()[:600],
        Range,
        lambda r: (
            r._replace(**{rng.choice(["t", "range", "tag_offset"]): value}) if rng.random() < 0.5 else r
        ),
    )
    records = changed(records, Odometry, lambda r: r._replace(x=1e7 * r.x), 110.0)
    Localizer(FLAT, filter="ekf").add(*records)


def test_the_search_for_mistakes_can_be_switched_off():
    assert run(scaled(1000.0), check_setup=False).localizer.mistakes() == []

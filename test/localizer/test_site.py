"""Maps that are faulty, weak or far away, and landmarks that go wrong."""

import math

import numpy as np
import pytest

from moment_localizer import InputError, Localizer, Range
from test.support.trips import HALL, Trip, changed

TWO = {"a": (0.0, 0.0, 0.0), "c": (10.0, 0.0, 0.0)}
LINE = {**TWO, "b": (5.0, 0.0, 0.0)}
PARKED = ((math.inf, 0.0, 0.0),)


def mass_near(density, place):
    return sum(
        w
        for w, part in zip(density.weights, density.components, strict=True)
        if math.dist(part.mean[:2], place) < 1.0
    )


@pytest.mark.parametrize(
    "place", [(math.nan, 0, 0), (0, math.inf, 0), (1e300, 0, 0), (1.0,), (1, 2, 3, 4), None, ("x", "y")]
)
def test_a_landmark_that_is_nowhere_is_refused_by_name(place):
    with pytest.raises(InputError, match="landmark 'e' is at"):
        Localizer({**HALL, "e": place})


def test_a_map_without_landmarks_is_refused():
    with pytest.raises(InputError, match="no landmarks"):
        Localizer({})


@pytest.mark.parametrize(
    ("landmarks", "words"),
    [
        (HALL, []),
        ({"a": (0, 0), "b": (5, 0), "c": np.array([0, 5])}, []),
        (TWO, ["mirror image"]),
        ({k: (5e5 + x, 5e6 + x, z) for k, (x, _, z) in LINE.items()}, ["mirror image"]),
        ({"a": (1.0, 1.0, 0.0)}, ["one place"]),
        ({"a": (0.0, 0.0, 0.0), "b": (0.0, 0.0, 0.0)}, ["'a' and 'b' have the same position", "one place"]),
        ({**HALL, "e": HALL["b"]}, ["'b' and 'e' have the same position"]),
    ],
)
def test_what_a_layout_cannot_show_is_told_at_once(landmarks, words):
    notices = Localizer(landmarks, filter="ekf").take_notices()
    assert all(part in notice.text for part, notice in zip(words, notices, strict=True))


@pytest.mark.parametrize("landmarks", [TWO, LINE], ids=["two", "three"])
def test_landmarks_in_a_line_leave_both_mirror_images_until_the_robot_turns(landmarks):
    legs = ((5.0, 0.0, 0.0), (6.0, 0.5, 0.0), (math.inf, 0.5, 0.4))
    trip = Trip(landmarks=landmarks, start=(4.0, 3.0, 0.1), legs=legs, duration=35.0)
    records = trip.records()
    run = trip.run([], "moment", set_initial_pose=False)
    for since, until in ((100.0, 105.0), (105.0, 111.0)):
        run.feed([r for r in records if since <= r.t < until])
        x, y, _ = trip.pose(until)
        assert mass_near(run.localizer.density(), (x, y)) > 0.1
        assert mass_near(run.localizer.density(), (x, -y)) > 0.1
        assert run.last.error_radius > 2.0 * y
        assert min(math.dist(run.last[1:3], (x, side * y)) for side in (-1, 1)) < 0.5
    assert run.statuses() == {"ambiguous"}
    run.feed([r for r in records if r.t >= 111.0])
    assert run.statuses(125) == {"tracking"}
    assert run.error(125) < 0.3
    assert all(math.dist(e[1:3], trip.pose(e.t)[:2]) < e.error_radius for e in run.estimates)


@pytest.mark.parametrize("landmarks", [TWO, LINE], ids=["two", "three"])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_an_initial_pose_picks_the_side_of_the_line(landmarks, side):
    trip = Trip(
        landmarks=landmarks,
        start=(4.0, 3.0 * side, 0.0),
        legs=((5.0, 0.0, 0.0), (8.0, 0.4, 0.0)),
        duration=15.0,
    )
    run = trip.run(filter="moment")
    assert run.error() < 0.3
    assert run.last.status == "tracking"


@pytest.mark.parametrize("filter", ["ekf", "ukf", "moment", "particle"])
@pytest.mark.parametrize("has_start", [True, False])
def test_utm_coordinates_cost_no_accuracy(filter, has_start):
    east, north = 833_000.0, 9_990_000.0
    far = {name: (x + east, y + north, z) for name, (x, y, z) in HALL.items()}
    options = {"filter": filter, "set_initial_pose": has_start, "particles": 1000}
    here = Trip(duration=8.0).run(**options)
    trip = Trip(
        duration=8.0,
        landmarks=far,
        start=(7.0 + east, 2.0 + north, 0.3),
    )
    there = trip.run(**options)
    assert there.error(106) == pytest.approx(here.error(106), abs=0.02)
    assert there.last.error_radius == pytest.approx(here.last.error_radius, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_slant_ranges_give_the_same_position_on_every_start(seed):
    landmarks = {name: (0.5 * x, 0.5 * y, 2.1) for name, (x, y, _) in HALL.items()}
    trip = Trip(4.0, landmarks, (0.6, 0.8, seed), PARKED, tag=(0.0, 0.0, 0.3), seed=seed)
    assert trip.run(filter="moment", set_initial_pose=False).error(103) < 0.2


@pytest.mark.parametrize("filter", ["ekf", "ukf", "moment", "particle"])
@pytest.mark.parametrize("height", [0.0, 1.8])
@pytest.mark.parametrize("has_start", [True, False])
def test_a_range_shorter_than_the_height_of_its_landmark(filter, height, has_start):
    trip = Trip(3.0, {**HALL, "e": (7.0, 2.0, height)}, legs=PARKED)
    records = changed(
        trip.records(), Range, lambda r: r._replace(range=max(r.range - 0.15 * (r.landmark == "e"), 0.01))
    )
    assert trip.run(records, filter, set_initial_pose=has_start, particles=1000).error(102) < 0.4


def leaping(reading):
    return reading._replace(range=reading.range + 32.2 * max(1.0 - (reading.t - 110.0) / 15.0, 0.0))


FAULTS = {
    "leaps and sinks back": leaping,
    "reads short": lambda r: r._replace(range=r.range - 3.0),
    "is stuck": lambda r: r._replace(range=1.5),
    "is noise": lambda r: r._replace(range=20.0 + 15.0 * math.sin(1e4 * r.t)),
}


@pytest.mark.parametrize("filter", ["ekf", "moment"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_landmark_is_named_outvoted_and_used_again(filter, fault):
    trip = Trip(duration=32.0)
    records = changed(
        trip.records(), Range, lambda r: FAULTS[fault](r) if r.landmark == "c" else r, 110.0, 125.0
    )
    run = trip.run([r for r in records if r.t <= 120.0], filter)
    assert [name for name, health in run.localizer.health().items() if health.state != "ok"] == ["c"]
    run.feed([r for r in records if r.t > 120.0])
    assert [(kind, text[:12]) for kind, text in run.notices] == [
        ("frozen reading" if fault == "is stuck" else "faulty landmark", "landmark 'c'"),
        ("landmark recovered", "landmark 'c'"),
    ]
    assert run.error(105) < 0.3
    assert "lost" not in run.statuses()
    assert run.residuals[-2].outlier < 0.1


@pytest.mark.parametrize("has_start", [True, False])
def test_a_landmark_that_is_misplaced_in_the_map_is_named(has_start):
    trip = Trip()
    run = Trip(landmarks={**HALL, "c": (10.0, 19.0, 2.0)}).run(
        trip.records(), "moment", set_initial_pose=has_start
    )
    assert run.localizer.health()["c"].state == "faulty"
    assert all(math.dist(e[1:3], trip.pose(e.t)[:2]) < e.error_radius for e in run.during(105))
    assert run.error(118) < 0.4


def test_swapped_ids_that_nearly_fit_a_drive_are_found_out():
    trip = Trip(duration=30.0)
    run = Trip(landmarks={**HALL, "a": HALL["b"], "b": HALL["a"]}).run(trip.records(), "moment")
    assert any("'a' and 'b' seem to be swapped" in notice.text for notice in run.notices)
    assert "tracking" not in run.statuses(124)


def test_a_landmark_that_falls_silent_is_reported():
    trip = Trip()
    run = trip.run(changed(trip.records(), Range, lambda r: None if r.landmark == "d" else r, 105.0))
    assert {name: health.state for name, health in run.localizer.health().items()} == {
        "a": "ok", "b": "ok", "c": "ok", "d": "silent"
    }  # fmt: skip
    assert run.error(101) < 0.2


@pytest.mark.parametrize("filter", ["ekf", "moment", "particle"])
@pytest.mark.parametrize("reach", [7.0, 100.0], ids=["a few in reach", "all at once"])
def test_more_landmarks_than_are_remembered(filter, reach):
    landmarks = {f"{i}": (3.0 * (i // 2), 8.0 * (i % 2), 2.0) for i in range(16)}
    trip = Trip(12.0, landmarks, (1.0, 3.0, 0.1), ((math.inf, 1.5, 0.0),), range_rate=2.0)
    records = changed(trip.records(), Range, lambda r: r if r.range < reach else None)
    run = trip.run(records, filter, remembered_landmarks=4, particles=1000)
    assert run.error(102) < 0.3
    assert len(run.localizer.calibration().biases) == 4
    assert len(run.localizer.health()) == 16

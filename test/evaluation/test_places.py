import dataclasses

import pytest

from moment_localizer.base.records import Range
from moment_localizer.evaluation.places import hearings, silences, weak_spots
from moment_localizer.simulation.scenarios import large_site
from test.support.logs import hall, run_along, with_ranges


def silent_in(log):
    return silences(log, run_along(log).track, hearings(log))


def test_a_landmark_that_stops_or_never_starts_is_silent_but_not_one_that_is_far_off():
    log = with_ranges(hall(), lambda r: r._replace(range=0.0) if r.landmark == "B" and r.t > 15 else r)
    log = dataclasses.replace(log, landmarks=log.landmarks | {"dead": (10, 6, 2), "far": (90, 6, 2)})
    assert silent_in(log) == pytest.approx({"B": 15.0, "dead": 0.0}, abs=0.5)


def test_on_a_large_site_landmarks_that_go_out_of_reach_are_not_silent():
    log = large_site(anchors=100, duration=120.0).log()
    assert sum(times[-1] < 90.0 for times in hearings(log).values()) >= 5
    assert silent_in(log) == {}


def test_the_weakest_places_are_apart_and_the_start_is_none_of_them():
    deaf = [r for r in hall().records if not (isinstance(r, Range) and r.landmark < "C" and 27 < r.t < 33)]
    log = dataclasses.replace(hall(), records=deaf)
    track = run_along(log).track
    assert weak_spots(log, track, hearings(log)) == []
    for t, radius in ((2.0, 9.0), (15.0, 1.0), (30.0, 2.0), (31.0, 1.8)):
        track.error_radius[track.t.searchsorted(t)] = radius
    spots = weak_spots(log, track, hearings(log))
    assert [(round(spot.t), spot.error_radius, spot.heard) for spot in spots] == [(30, 2.0, 2), (15, 1.0, 4)]

import cmath
import dataclasses
import math

import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.marks import Mark
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.survey.survey import survey
from moment_localizer.evaluation.survey.upkeep import Carriage, carriage
from test.support.sites import LANDMARKS, open_hall, tour

MARKS = {name: Mark(place) for name, place in LANDMARKS.items()}
OTHER_FRAME = Carriage(cmath.rect(1.0, 2.0), 30.0 - 12.0j)
DELAYS = 0.4, 0.1, 0.2, 0.5, 0.1, 0.3


def delays(number, x, y):
    return DELAYS[number]


@pytest.mark.parametrize("has_poses", [True, False])
def test_what_has_moved_was_replaced_is_new_or_is_silent_is_named_and_nothing_else(has_poses):
    log = tour(0, open_hall, 60.0)
    old = {name: MARKS[name] for name in "acd"} | {
        "b": (9.0, -7.0, 3.0),
        "E": (0.1, 9.0, 2.5),
        "g": (0.0, -30.0, 2.0),
    }
    found = survey([log if has_poses else dataclasses.replace(log, truth=None)], Settings(), old)
    lines = ["b has moved 1.0 m", "e stands where E was", "f is new", "g is silent, and stays as it was"]
    assert found.changes.lines() == lines and list(found.landmarks) == list("acdbgef")
    assert (
        max(math.dist(found.landmarks[name].mark[:2], place[:2]) for name, place in LANDMARKS.items()) < 0.15
    )
    assert found.landmarks["g"].mark == old["g"] and found.carriage == Carriage()


def test_a_tape_measure_is_improved_on_and_the_antenna_delays_are_found():
    rng = np.random.default_rng(1)
    tape = {name: tuple(place + rng.normal(0.0, (0.1, 0.1, 0.02))) for name, place in LANDMARKS.items()}
    found = survey([tour(0, delays, 60.0)], Settings(), tape)
    errors = np.array([math.dist(one.mark[:2], LANDMARKS[name][:2]) for name, one in found.landmarks.items()])
    assert not found.changes.lines() and errors.max() < 0.1
    assert np.all(errors < [2.0 * one.stddev for one in found.landmarks.values()])
    assert [one.mark.antenna_delay for one in found.landmarks.values()] == pytest.approx(DELAYS, abs=0.1)


def test_a_file_is_carried_into_the_frame_of_the_poses_with_its_silent_landmarks():
    old = OTHER_FRAME.of(MARKS | {"g": Mark((0.0, -12.0, 2.0), 0.05, 0.3)})
    found = survey([tour(0, open_hall, 60.0)], Settings(), old)
    assert found.changes.lines() == ["g is silent, and stays as it was"]
    assert cmath.phase(found.carriage.turn) == pytest.approx(-2.0, abs=0.01)
    silent = found.landmarks["g"].mark
    assert silent == pytest.approx((0.0, -12.0, 2.0), abs=0.1) and silent.antenna_delay == 0.3


def test_landmarks_that_have_moved_have_no_say_in_the_frame():
    found = OTHER_FRAME.of(MARKS) | {"a": (0.0, 0.0, 0.0), "b": (5.0, 5.0, 0.0)}
    assert carriage(MARKS, found) == pytest.approx(OTHER_FRAME)


def test_a_mirrored_file_is_refused():
    mirrored = {name: (x, -y, z) for name, (x, y, z) in LANDMARKS.items()}
    with pytest.raises(InputError, match="not mirrored"):
        survey([tour(0, open_hall, 60.0)], Settings(), mirrored)

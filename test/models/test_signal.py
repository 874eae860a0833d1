"""The evidence in a radio's signal."""

import math

import numpy as np
import pytest

from moment_localizer.models.signal import obstruction

NONE = math.nan


@pytest.mark.parametrize("level", [-60.0, -100.0])
@pytest.mark.parametrize(("gap", "odds"), [(6.0, 0.25), (8.0, 1.0), (10.0, 4.0)])
def test_the_gap_follows_the_rule_of_thumb_at_any_level(level, gap, odds):
    assert math.exp(obstruction(level, level - gap, NONE)) == pytest.approx(odds)


def test_the_evidence_rises_smoothly_and_levels_off():
    ratios = np.array([obstruction(-80.0, -80.0 - gap, NONE) for gap in np.arange(-5.0, 35.0, 0.1)])
    assert (np.diff(ratios) >= 0.0).all() and np.diff(ratios).max() < 0.1
    assert (ratios[0], ratios[-1]) == pytest.approx((-2.0, 2.0), abs=0.01)


@pytest.mark.parametrize("power", [0.0, NONE, math.inf, -math.inf, 80.0, -127.5, -1e300])
def test_an_impossible_power_says_nothing(power):
    assert obstruction(power, -90.0, NONE) == obstruction(-90.0, power, NONE) == 0.0
    assert obstruction(power, power, NONE) == 0.0
    assert obstruction(power, -90.0, 1.0) == 2.0


@pytest.mark.parametrize("powers", [(-100.0, -85.0), (-20.0, -100.0)])
def test_powers_that_cannot_belong_together_say_nothing(powers):
    assert obstruction(*powers, NONE) == 0.0


@pytest.mark.parametrize(("flag", "ratio"), [(1, 2), (0, -2), (255, 0), (-1, 0), (0.5, 0), (NONE, 0)])
def test_a_flag_counts_only_if_it_is_yes_or_no(flag, ratio):
    assert obstruction(NONE, NONE, flag) == ratio


def test_a_flag_and_powers_are_one_witness():
    assert obstruction(-80.0, -100.0, 1.0) == 2.0
    assert obstruction(-80.0, -100.0, 0.0) == pytest.approx(0.0, abs=0.01)

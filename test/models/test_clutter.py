import numpy as np
import pytest

from moment_localizer.filters.robot.weighing import INNOVATION
from moment_localizer.models.clutter import detour_of, learn_clutter
from test.support.models import Bench, interpreted


def site_after(values, errors):
    """What ranges of these values, so much too long, have taught."""
    bench = Bench("ekf")
    site, reading = bench.filter.mixture.sites.view(np.recarray)[0], bench.readings.view(np.recarray)[0]
    innovation, state = np.zeros(1, INNOVATION).view(np.recarray)[0], bench.filter.state()
    for reading.value, error in zip(values, errors, strict=True):
        reading.detour = interpreted(detour_of)(site, reading.value)
        innovation.residual = error - reading.detour
        interpreted(learn_clutter)(site, state, reading, innovation)
    return site


VALUES, NOISE = np.random.default_rng(0).uniform(2.0, 40.0, 600), np.random.default_rng(1).normal(size=600)


def test_detours_that_grow_with_the_range_are_learned():
    site = site_after(VALUES, 0.008 * VALUES**2 * (1.0 + 0.5 * NOISE))
    for value in 5.0, 30.0:
        assert interpreted(detour_of)(site, value) == pytest.approx(0.008 * value**2, rel=0.2)


@pytest.mark.parametrize("errors", [0.1 * NOISE, 0.1 + 0.1 * NOISE, -0.008 * VALUES**2])
def test_a_sound_radio_and_one_that_reads_short_get_no_detours(errors):
    assert 0.0 <= interpreted(detour_of)(site_after(VALUES, errors), 20.0) < 0.02


def test_one_wild_range_teaches_little():
    site = site_after([*VALUES, 20.0], [*0.1 * NOISE, 1e4])
    assert interpreted(detour_of)(site, 20.0) < 0.02


def test_a_detour_never_takes_up_a_whole_range():
    site = site_after(VALUES, 0.015 * VALUES**2)
    assert all(interpreted(detour_of)(site, value) < value for value in (0.1, 100.0, 1e4))

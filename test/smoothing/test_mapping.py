import numpy as np
import pytest

from moment_localizer.localizer.error_map import Finder
from moment_localizer.smoothing.mapping import learn_map
from test.support.sites import SURVEYED


@pytest.fixture(scope="module")
def finder():
    """Along y = 0 a shadow begins at x = 10. The robot stood long at x = 9. 2% of the ranges are faults."""
    rng = np.random.default_rng(0)
    x = np.sort(np.append(np.arange(0.0, 20.0, 0.2), np.full(30, 9.0)))
    errors = 1.0 * (x > 10.0) + rng.normal(0.0, 0.05, len(x)) + 8.0 * (np.arange(len(x)) % 50 == 10)
    return Finder(learn_map(SURVEYED, np.ones(len(x), int), np.column_stack([x, 0.0 * x]), errors, 0.05, 0.0))


def test_an_edge_stays_sharp_and_a_fault_moves_nothing(finder):
    found = [finder.at("b", x, 0.0)[0] for x in (2.0, 9.0, 9.7, 10.5, 18.0)]
    assert found == pytest.approx([0.0, 0.0, 0.0, 1.0, 1.0], abs=0.1)


def test_it_is_less_sure_at_an_edge_and_away_from_the_path(finder):
    inside, edge, aside = (finder.at("b", *place)[1] for place in ((14.0, 0.0), (10.1, 0.0), (14.0, 0.7)))
    assert 0.05 <= inside < 0.08 and edge > 0.4 and aside > 2.0 * inside


def test_it_has_nothing_where_there_were_no_ranges(finder):
    assert finder.at("b", 14.0, 1.5) is finder.at("b", 22.0, 0.0) is finder.at("a", 5.0, 0.0) is None

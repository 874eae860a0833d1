import numpy as np
import pytest

from moment_localizer.logs.stamps import feeding_order, strays

TIMES = np.arange(600) / 10


@pytest.mark.parametrize("start", [1000.0, 1.7e9])
@pytest.mark.parametrize("change", [lambda t: t + 1e6, lambda t: 0 * t, lambda t: t * 1e3, lambda t: t - 500])
@pytest.mark.parametrize(
    "rows", [[0], [0, 1, 2], [1, 2], [50], [50, 51, 52], range(50, 250), [597, 598, 599]]
)
def test_rows_on_another_clock_are_found_wherever_they_are(start, change, rows):
    times, rows = start + TIMES, list(rows)
    times[rows] = change(times[rows])
    assert np.flatnonzero(strays(times)).tolist() == rows


def test_a_few_rows_that_are_seconds_ahead_are_strays_too():
    assert np.flatnonzero(strays(TIMES + 3.0 * (abs(TIMES - 20) < 0.15))).tolist() == [199, 200, 201]


@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        TIMES + 3600 * (TIMES > 5),
        TIMES + 20 * (TIMES > 0) + 20 * (TIMES > 59.8),
        np.tile(TIMES + 30 * (TIMES > 20), 3),
        np.append(TIMES, TIMES[:30]),
        TIMES * 300,
        np.zeros(5),
        np.array([np.nan, 1.0]),
        np.array([]),
    ],
)
def test_pauses_loops_and_slow_streams_have_none(times):
    assert not strays(times).any()


def test_ranges_go_with_the_pass_that_covers_them():
    order, places = feeding_order(np.append(TIMES[:100] + 1e6, TIMES[100:]), TIMES[::100] + 0.05)
    assert order.tolist() == list(range(6))
    assert np.setdiff1d(np.arange(606), places).tolist() == [100, 102, 203, 304, 405, 506]

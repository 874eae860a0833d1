import copy
import pickle

import pytest

from moment_localizer import Range, SignalRange

READING = SignalRange(1.0, "a", 5.0, rx_power=-80.0, fp_power=-95.0, blocked=True)


def test_a_range_with_a_signal_serves_as_a_plain_one():
    assert isinstance(READING, Range)
    assert tuple(READING) == Range(1.0, "a", 5.0)
    assert "fp_power=-95.0" in repr(READING)


@pytest.mark.parametrize(
    "again",
    [
        copy.copy,
        copy.deepcopy,
        lambda r: pickle.loads(pickle.dumps(r)),
        lambda r: r._replace(t=2.0),
        lambda r: SignalRange(**r._asdict()),
    ],
)
def test_the_signal_is_kept(again):
    other = again(READING)
    assert (other.range, other.rx_power, other.fp_power, other.blocked) == (5.0, -80.0, -95.0, True)


@pytest.mark.parametrize(
    ("given", "kept"), [(0, False), (1.0, True), (255, None), ("no", None), (None, None)]
)
def test_a_flag_is_yes_no_or_unknown(given, kept):
    assert READING._replace(blocked=given).blocked is kept

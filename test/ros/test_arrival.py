import pytest

from moment_localizer.ros.arrival import ArrivalClock

MS, EPOCH = 1_000_000, 1_800_000_000_000_000_000
RECEIVED = {
    "Fast DDS": lambda arrived, taken: arrived,
    "Cyclone on Humble": lambda arrived, taken: 0,
    "Cyclone on Jazzy": lambda arrived, taken: taken + 1000,
}


@pytest.mark.parametrize("middleware", RECEIVED)
@pytest.mark.parametrize("skew", [0, 3000 * MS, -3000 * MS, -EPOCH // 2])
def test_messages_that_have_queued_keep_their_times(middleware, skew):
    """One comes every 10 ms. The first is taken at once, and the others after a stall of half a second."""
    clock, errors = ArrivalClock(), []
    clock.found_empty(EPOCH - MS)
    for number in range(51):
        arrived, taken = EPOCH + 10 * MS * number, EPOCH + (501 * MS if number else MS)
        errors.append(clock.arrival(RECEIVED[middleware](arrived, taken), arrived + skew, taken) - arrived)
        if not number:
            clock.found_empty(taken)
    assert max(map(abs, errors)) <= MS


def test_a_sender_s_clock_that_is_set_costs_no_more_than_one_wait():
    clock = ArrivalClock()
    for number, skew in enumerate([0, -9000 * MS, -9000 * MS, 5000 * MS, 0]):
        empty = EPOCH + 50 * MS * number
        clock.found_empty(empty)
        assert empty <= clock.arrival(0, empty + 20 * MS + skew, empty + 21 * MS) <= empty + 21 * MS


def test_with_neither_time_the_take_stands_in():
    assert ArrivalClock().arrival(0, 0, EPOCH) == EPOCH


def test_a_middleware_that_tells_arrivals_is_believed_for_one_that_comes_during_the_take():
    clock = ArrivalClock()
    assert clock.arrival(110, 100, 200) == 110
    assert clock.arrival(320, 310, 300) == 320

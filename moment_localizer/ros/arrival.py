"""When a message arrived, whatever the middleware tells of that."""

_TRUSTED = 20  # Messages after a true time of arrival, for which one that falls within the take is true too.


class ArrivalClock:
    """Dates the messages of one subscription, in nanoseconds of the system clock.

    Cyclone DDS gives no time of arrival on Humble, and from Jazzy on the time of the take, so messages that
    have queued would seem to have come at once. It does give the time of sending, on the sender's clock. A
    message arrived after its queue was last found empty and before it was taken, and each one narrows the
    difference of the two clocks down to that.
    """

    def __init__(self) -> None:
        self._empty = self._lag = self._trusted = 0

    def found_empty(self, t: int) -> None:
        self._empty = t

    def arrival(self, received: int, sent: int, asked: int) -> int:
        """``received`` and ``sent`` are the middleware's, or 0. The take began at ``asked``."""
        self._trusted = _TRUSTED if 0 < received < asked else self._trusted - 1
        if received and self._trusted > 0:
            return received
        if not sent:
            return asked
        self._lag = min(max(self._lag, self._empty - sent), asked - sent)
        return sent + self._lag

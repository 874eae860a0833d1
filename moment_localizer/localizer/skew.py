"""Put ranges that another computer has stamped on the odometry's clock.

A message's *lead* is its stamp less its arrival time. Where a range source's lead differs steadily from the
odometry's, either their clocks differ by that *skew*, or one of the two is slow to arrive. Arrival times
cannot tell which, so the likelier reading is taken first, and a `Trial` of the other may overrule it.
"""

import statistics
from collections import deque
from collections.abc import Iterable

from moment_localizer.base.records import Residual
from moment_localizer.localizer.clock import OdometryClock

_LEAST_SKEW = 0.15  # s. Drivers and networks differ in their delay by less.
_LEAST_CHANGE = 0.03  # s. Arrival times jitter by about this much.
_SPACING, _SAMPLES = 0.1, 9  # s between two samples of a skew, and how many in a row must agree.
_MOST_SOURCES = 100
_SETTLING = 5.0  # s that a trial's filter gets to find its pose.
_DECISIVE = 25.0  # Log odds, and also squared standard errors, that decide a trial.
_MOST_PER_READING = 3.0  # Log odds. One wild reading must not decide.


class ClockSkew:
    """The skew of each range source.

    Attributes:
        found: By source, the skew in s, and whether it is likelier a clock's than a delay.
        contrary: Take each skew the less likely way.
        changed: A skew has changed. The caller resets this.
    """

    def __init__(self, clock: OdometryClock) -> None:
        self._clock = clock
        self._samples: dict[str, deque[tuple[float, float]]] = {}
        self.found: dict[str, tuple[float, bool]] = {}
        self.contrary = self.changed = False

    def of(self, source: str) -> float:
        """What to subtract from this source's stamps."""
        skew, is_clock = self.found.get(source, (0.0, False))
        return skew if is_clock != self.contrary else 0.0

    def observe(self, source: str, t: float, received: float, history: float) -> None:
        """Note a range's stamp and arrival. One that is ``history`` off both clocks shows no skew."""
        clock, samples = self._clock, self._samples.get(source)
        if samples is None:
            if len(self._samples) >= _MOST_SOURCES:
                return
            samples = self._samples[source] = deque(maxlen=_SAMPLES)
        lead, skew = t - received, t - received - clock.lead
        is_beside_odometry = abs(received - clock.arrival) <= _SPACING + 2.0 * clock.period
        if not (is_beside_odometry and (abs(skew) <= history or abs(lead) < _LEAST_SKEW)):
            return
        if samples and abs(t - samples[-1][0]) < _SPACING:
            return
        samples.append((t, skew))
        before = self.found.get(source, (0.0,))[0]
        if len(samples) < _SAMPLES or abs(skew - before) < (_LEAST_CHANGE if before else _LEAST_SKEW):
            return
        skews = sorted(skew for _, skew in samples)
        if skews[0] - _LEAST_CHANGE < before < skews[-1] + _LEAST_CHANGE:
            return
        skew = statistics.median(skews)
        if skews[-1] - skews[0] > _LEAST_SKEW + 0.1 * abs(skew):
            return
        if abs(skew) > _LEAST_SKEW:
            # Wheels report at once and nothing arrives before its stamp, but radios are often slow.
            self.found[source], self.changed = (skew, skew > 0.0 or lead > -_LEAST_SKEW), True
        elif self.found.pop(source, None):
            self.changed = True

    def notices(self) -> Iterable[tuple[str, str]]:
        """Each source whose stamps are being shifted, and what to tell the user."""
        for source in self.found:
            if skew := self.of(source):
                side = "behind" if skew > 0.0 else "ahead of"
                text = (
                    f"the clock of {self._clock.source} is {abs(skew):.2f} s {side} the clock of "
                    f"{source or 'the ranges'}, as their arrival times show. This is allowed for, but "
                    "synchronise the two computers, with chrony for instance"
                )
                yield source, text


class Trial:
    """Compares the evidence of two filters that differ only in how they take the skew."""

    def __init__(self) -> None:
        self._evidence: tuple[dict[str, float], dict[str, float]] = {}, {}
        self._begin: float | None = None
        self._total = self._squares = 0.0

    def note(self, residual: Residual, challenger: bool) -> None:
        """Pair a reading's log evidence with that of the other filter's last reading of the landmark."""
        self._begin = residual.t if self._begin is None else self._begin
        if residual.t - self._begin < _SETTLING:
            return
        other = self._evidence[not challenger].pop(residual.landmark, None)
        if other is None:
            self._evidence[challenger][residual.landmark] = residual.log_evidence
            return
        gain = (residual.log_evidence - other) * (1.0 if challenger else -1.0)
        gain = min(max(gain, -_MOST_PER_READING), _MOST_PER_READING)
        self._total, self._squares = self._total + gain, self._squares + gain * gain

    @property
    def challenger_wins(self) -> bool | None:
        """None until it is plain. A skew shows only when the robot changes its speed or its turn rate."""
        total = self._total
        return total > 0.0 if abs(total) > _DECISIVE and total * total > _DECISIVE * self._squares else None

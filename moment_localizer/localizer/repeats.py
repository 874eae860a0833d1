"""Where no odometry says whether the tag has moved, a value that repeats the last one is no news.

Many drivers send their last value until there is a new one. A sensor that is noisy does not read the same
twice, so its repeats are dropped, and the belief widens as in any gap. One that is smooth or coarse does
repeat while the tag stands, so that gets through now and then.
"""

import math
from dataclasses import dataclass

from moment_localizer.localizer.frozen import FROZEN
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.observations import Observation
from moment_localizer.models.measurements.dispatch import FIX

_NOISY, _COARSE = 0.1, 0.7  # The share of its changes that turn back, and of its readings that are repeats.
_CROWDED = 0.035  # s. So soon after its last, a reading has the same errors, and adds only work.
_AGAIN = 0.4  # s after which a true repeat counts as a reading.
_FROZEN_TIME = 5.0  # s
_MOST_CHANNELS = 10_000


@dataclass(slots=True)
class _Channel:
    value: float
    changed: float
    passed: float
    trend: float = 0.0
    changes: int = 0
    reversals: int = 0
    repeats: int = 0  # Those of earlier runs,
    run: int = 0  # and of this one.
    frozen: bool = False


class Repeats:
    """Judges readings by the habits of their channel. Only those of a frozen channel are counted."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._channels: dict[tuple[str, str, int, float, float], _Channel] = {}

    def clear(self) -> None:
        """Forget the channels."""
        self._channels.clear()

    def landmarks(self) -> set[str]:
        """Those that are frozen now."""
        return {key[0] for key, channel in self._channels.items() if channel.frozen}

    def is_news(self, heard: Observation) -> bool:
        """Whether the filter should have this reading."""
        t, name, other, value = heard.t, heard.landmark, heard.reference, heard.value
        if other > name:
            name, other, value = other, name, -value
        if heard.kind == FIX:
            value = heard.x + math.pi * heard.y + math.e * heard.height
        channel = self._channels.get(key := (name, other, heard.kind, heard.arm_x, heard.arm_y))
        if channel is None:
            if len(self._channels) >= _MOST_CHANNELS:
                self.clear()
            self._channels[key] = _Channel(value, t, t)
            return True
        if 0.0 <= t - channel.passed < _CROWDED:
            return False
        if trend := value - channel.value:
            channel.changes, channel.reversals = (
                channel.changes + 1,
                channel.reversals + (trend * channel.trend < 0.0),
            )
            channel.repeats += 0 if channel.frozen else channel.run
            channel.value, channel.trend, channel.run, channel.frozen = value, trend, 0, False
            channel.changed = channel.passed = t
            return True
        channel.run += 1
        is_coarse = channel.repeats > _COARSE * (channel.repeats + channel.changes)
        if is_coarse or channel.reversals <= _NOISY * channel.changes or heard.kind == FIX:
            is_due = abs(t - channel.passed) >= _AGAIN
            channel.passed = t if is_due else channel.passed
            return is_due
        if channel.frozen:
            self._ledger.count(FROZEN, name)
        elif t - channel.changed > _FROZEN_TIME:
            channel.frozen = True
            text = (
                f"landmark '{name}' has read exactly {value:g} since {channel.changed:.3f} s, though it "
                "was noisy before. It is not used until it changes: check the anchor, and set "
                "'range_fields.valid' if the driver flags old values"
            )
            self._ledger.set_aside(FROZEN, name, text)
        return False

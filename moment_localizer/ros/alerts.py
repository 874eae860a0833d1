"""Warnings that neither flood the log nor get lost in it."""

import math
import time
from typing import Any

from moment_localizer.base.text import printable

_SHOWN_FOR = 10.0  # s for which a warning stays in the diagnostics
_MOST_KINDS = 200


class Alerts:
    """Logs each kind of warning at most once in a while, and remembers the recent ones."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._logged: dict[str, float] = {}
        self._raised: dict[str, tuple[float, str]] = {}

    def warn(self, kind: str, text: str, every: float = 30.0) -> None:
        """Report a condition. Call it for as long as that lasts: the log has it ``every`` so many seconds."""
        now, text = time.monotonic(), printable(text)
        if kind not in self._raised and len(self._raised) >= _MOST_KINDS:
            oldest = next(iter(self._raised))
            del self._raised[oldest], self._logged[oldest]
        self._raised[kind] = now, text
        if kind not in self._logged or now - self._logged[kind] >= every:
            self._logged[kind] = now
            self._logger.warning(text)

    def once(self, kind: str, text: str) -> None:
        self.warn(kind, text, math.inf)

    def inform(self, text: str) -> None:
        self._logger.info(printable(text))

    def recent(self) -> list[str]:
        now = time.monotonic()
        return [text for raised, text in self._raised.values() if now - raised < _SHOWN_FOR]

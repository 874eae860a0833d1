"""Compiling or loading the filter beside the node's loop, which so stays free to answer."""

import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

from moment_localizer.base.errors import MomentLocalizerError
from moment_localizer.base.kernel_cache import cache_problem

_FROM_CACHE = 3.0  # s within which a compiled filter is usually loaded
_REMINDER = 15.0  # s


class Loading:
    """Runs ``work`` in a thread that does not hold up the end of the process."""

    def __init__(self, work: Callable[[], None], filter: str, logger: Any) -> None:
        self._filter, self._logger, self._began = filter, logger, time.monotonic()
        self._next_reminder = _FROM_CACHE
        self._failure, self._blamed_cache = "", False
        self._thread = threading.Thread(target=self._run, args=(work,), name="compile", daemon=True)
        self._thread.start()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def slow(self) -> bool:
        return self.seconds > _FROM_CACHE

    def finished(self) -> bool:
        """Logs a long wait now and then. Raises `MomentLocalizerError` if the work has failed."""
        busy = self._thread.is_alive()
        if not self._blamed_cache and (problem := cache_problem()):
            self._blamed_cache = True
            self._logger.warning(problem)
        if busy:
            if self.seconds > self._next_reminder:
                self._next_reminder = self.seconds + _REMINDER
                self._logger.warning(self.describe())
            return False
        if self._failure:
            raise MomentLocalizerError(f"Cannot load the {self._filter} filter: {self._failure}")
        return True

    def describe(self) -> str:
        return (
            f"Waiting for the {self._filter} filter to be compiled or loaded ({self.seconds:.0f} s so far). "
            "A first compile takes a minute or more, and no pose is sent until then: run "
            "'moment-localizer compile' once after each install"
        )

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except MomentLocalizerError as error:
            self._failure = str(error)
        except Exception:
            self._failure = f"please report this:\n{traceback.format_exc()}"

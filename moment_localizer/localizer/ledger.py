"""Count what is set aside, and tell the user without flooding them. Memory stays bounded."""

from collections import Counter, defaultdict, deque

from moment_localizer.base.records import Notice

_MOST_NAMES = 1000  # Of one reason, so that a flood of garbled ids leaves room to name other faults.
_MOST_NOTICES = 200


class Ledger:
    """``counts`` holds the records set aside, by reason and by landmark or source.

    Notices of the ``silenced`` kinds are not issued.
    """

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        self.silenced: tuple[str, ...] = ()
        self._told: Counter[tuple[str, str]] = Counter()
        self._names: defaultdict[str, set[str]] = defaultdict(set)
        self._notices: deque[Notice] = deque(maxlen=_MOST_NOTICES)

    def set_aside(self, reason: str, name: str, text: str) -> None:
        """Count a record that cannot be used. ``text`` gives the cause and the remedy."""
        self.count(reason, name)
        self.tell(reason, name, text)

    def count(self, reason: str, name: str, records: int = 1) -> None:
        """Count records that cannot be used, with no notice."""
        self.counts[self._key(reason, name)] += records

    def tell(self, kind: str, name: str, text: str, once: bool = False) -> None:
        """Issue a notice the first time and, unless ``once``, the 10th, the 100th and so on."""
        if kind in self.silenced:
            return
        key = self._key(kind, name)
        self._told[key] = count = self._told[key] + 1
        if count == 1:
            self._notices.append(Notice(kind, text))
        elif not once and str(count).rstrip("0") == "1":
            self._notices.append(Notice(kind, f"{text} ({count} times so far)"))

    def take_notices(self) -> list[Notice]:
        """The notices since the last call."""
        notices = list(self._notices)
        self._notices.clear()
        return notices

    def _key(self, reason: str, name: str) -> tuple[str, str]:
        names, name = self._names[reason], name[:100]
        if len(names) < _MOST_NAMES:
            names.add(name)
        return reason, name if name in names else "(others)"

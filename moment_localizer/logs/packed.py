"""Records kept as columns, in a tenth of the memory, and made when they are asked for."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_BATCH = 1024
_BLOCK = 512


class _Packed(Sequence[T]):
    def _between(self, start: int, stop: int) -> list[T]:
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        places = range(len(self))[index]
        if isinstance(places, int):
            return self._between(places, places + 1)[0]
        if places.step == 1 and places:
            return self._between(places.start, places.stop)
        return [self[place] for place in places]

    def __iter__(self) -> Iterator[T]:
        for start in range(0, len(self), _BATCH):
            yield from self[start : start + _BATCH]


class Stream(_Packed[T]):
    """Records of one kind, from an array for each field. Any other value serves all the records."""

    def __init__(self, kind: Any, *fields: Any) -> None:
        self._kind, self._fields = kind, fields

    def __len__(self) -> int:
        return len(self._fields[0])

    def column(self, name: str) -> Any:
        """The values of one item of the records."""
        return self._fields[self._kind._fields.index(name)]

    def sort(self, order: np.ndarray) -> None:
        """Put the records in this order, in place."""
        for field in self._fields:
            if isinstance(field, np.ndarray):
                field[:] = field[order]

    def _between(self, start: int, stop: int) -> list[T]:
        columns = (
            field[start:stop].tolist() if isinstance(field, np.ndarray) else [field] * (stop - start)
            for field in self._fields
        )
        return list(map(self._kind._make, zip(*columns, strict=True)))


class Merged(_Packed[Any]):
    """Streams as one. ``turns`` gives, for each record, the number of the stream that it comes from."""

    def __init__(self, streams: Sequence[Sequence[Any]], turns: np.ndarray) -> None:
        self._streams, self._turns = streams, turns
        blocks = (self._count(start, start + _BLOCK) for start in range(0, len(turns), _BLOCK))
        self._before = np.cumsum([self._count(0, 0), *blocks], axis=0)

    def __len__(self) -> int:
        return len(self._turns)

    def only(self, kind: type[T]) -> Sequence[T]:
        """The records of one kind, if each stream holds a kind of its own."""
        return next((stream for stream in self._streams if stream and isinstance(stream[0], kind)), [])

    def _count(self, start: int, stop: int) -> np.ndarray:
        return np.bincount(self._turns[start:stop], minlength=len(self._streams))

    def _between(self, start: int, stop: int) -> list[Any]:
        firsts = self._before[start // _BLOCK] + self._count(start - start % _BLOCK, start)
        parts = zip(self._streams, firsts.tolist(), self._count(start, stop).tolist(), strict=True)
        records = [iter(stream[first : first + count] if count else ()) for stream, first, count in parts]
        return [next(records[turn]) for turn in self._turns[start:stop].tolist()]

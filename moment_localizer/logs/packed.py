"""Records kept as columns, in a tenth of the memory, and made when they are asked for."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_BATCH = 4096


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

    def _between(self, start: int, stop: int) -> list[T]:
        columns = (
            field[start:stop].tolist() if isinstance(field, np.ndarray) else [field] * (stop - start)
            for field in self._fields
        )
        return list(map(self._kind._make, zip(*columns, strict=True)))


class Merged(_Packed[Any]):
    """Two streams as one, with those of ``inserted`` at the ascending ``places``."""

    def __init__(self, inserted: Sequence[Any], others: Sequence[Any], places: np.ndarray) -> None:
        self._inserted, self._others, self._places = inserted, others, places

    def __len__(self) -> int:
        return len(self._inserted) + len(self._others)

    def only(self, kind: type[T]) -> Sequence[T]:
        """The records of one kind, if each stream holds one kind or is itself `Merged`."""
        for stream in (self._inserted, self._others):
            found = stream.only(kind) if isinstance(stream, Merged) else stream
            if found and isinstance(found[0], kind):
                return found
        return []

    def _between(self, start: int, stop: int) -> list[Any]:
        first, last = self._places.searchsorted((start, stop)).tolist()
        inserted = dict(zip(self._places[first:last].tolist(), self._inserted[first:last], strict=True))
        others = iter(self._others[start - first : stop - last])
        return [inserted.get(place) or next(others) for place in range(start, stop)]

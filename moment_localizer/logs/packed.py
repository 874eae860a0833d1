"""Records kept as columns, in a tenth of the memory, and made when they are asked for."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from moment_localizer.base.records import Odometry, Range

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


class Merged(_Packed[Odometry | Range]):
    """Two streams as one, with the odometry at the ascending ``places``."""

    def __init__(self, odometry: Sequence[Odometry], ranges: Sequence[Range], places: np.ndarray) -> None:
        self.odometry, self.ranges, self._places = odometry, ranges, places

    def __len__(self) -> int:
        return len(self.odometry) + len(self.ranges)

    def _between(self, start: int, stop: int) -> list[Odometry | Range]:
        first, last = self._places.searchsorted((start, stop)).tolist()
        odometry = dict(zip(self._places[first:last].tolist(), self.odometry[first:last], strict=True))
        ranges = iter(self.ranges[start - first : stop - last])
        return [odometry.get(place) or next(ranges) for place in range(start, stop)]

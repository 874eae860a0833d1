"""Landmark files, and the matching of a driver's ids with theirs."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, write_text
from moment_localizer.base.marks import Mark
from moment_localizer.base.records import Landmarks, Point
from moment_localizer.logs.table import METRES, Column, format_table, read_table

ID_HEADINGS = ("id", "landmark", "landmark_id", "anchor", "anchor_id", "beacon", "beacon_id", "name")
_EXTRAS = "stddev", "relative_stddev", "antenna_delay", "antenna_delay_stddev"
_LARGEST_EXTRA = 100.0  # m


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan


_COLUMNS = (
    Column(ID_HEADINGS, None),
    Column(("x",), METRES),
    Column(("y",), METRES),
    Column(("z", "height"), METRES, required=False),
    *(Column((name,), METRES, required=False, lenient=_number_or_nan) for name in _EXTRAS),
)


def read_landmarks(path: PathLike) -> dict[str, Point]:
    """Read a table with the columns ``id,x,y`` and, if the heights are not all 0, ``z``.

    A landmark whose row has a deviation or an antenna delay is a `Mark`.
    """
    table = read_table(path, _COLUMNS, header_needed=False)
    if not table.headed and not _are_ids(table.texts["id"], beside_heights="z" in table.numbers):
        raise InputError(
            f"{path} line {table.lines[0]}: there is no header, and the first column may hold ids or "
            "coordinates: add a first line that names the columns, such as id,x,y,z"
        )
    if not table.lines:
        raise InputError(f"{path} line 2: no landmarks below the header: add a row id,x,y,z for each")
    heights = table.numbers.get("z")
    flat = heights is None or all(map(math.isnan, heights))
    landmarks: dict[str, Point] = {}
    seen: dict[str, tuple[str, int]] = {}
    for row, (name, line) in enumerate(zip(table.texts["id"], table.lines, strict=True)):
        x, y, z = (0.0 if axis == "z" and flat else float(table.numbers[axis][row]) for axis in "xyz")
        if not name:
            raise InputError(
                f"{path} line {line}: the landmark has no id: give the one that its ranges carry"
            )
        for axis, value in zip("xyz", (x, y, z), strict=True):
            if not math.isfinite(value):
                raise InputError(
                    f"{path} line {line}: landmark '{name}' has no finite {axis}: give it in metres"
                )
        other, other_line = seen.setdefault(_canonical(name), (name, line))
        if other_line != line:
            spelling = "" if other == name else f" (as '{other}', which is the same id spelt another way)"
            raise InputError(
                f"{path} line {line}: duplicate landmark '{name}', already on line {other_line}{spelling}: "
                "remove or rename one"
            )
        extras = {key: float(table.numbers[key][row]) for key in _EXTRAS if key in table.numbers}
        extras = {key: value for key, value in extras.items() if abs(value) < _LARGEST_EXTRA}
        if "relative_stddev" in extras:  # Where the map lies as a whole is nothing to a filter.
            extras["stddev"] = extras.pop("relative_stddev")
        landmarks[name] = Mark((x, y, z), **extras) if extras else (x, y, z)
    return landmarks


def _are_ids(cells: list[str], beside_heights: bool) -> bool:
    """Whether a first column cannot be an x. Of three columns of whole numbers it can, unless it counts."""
    if any(re.fullmatch(r"[-+]?\d*[.,]\d+|-\d+", cell) for cell in cells):
        return False
    if beside_heights or not all(re.fullmatch("[0-9]{1,40}", cell) for cell in cells):
        return True
    numbers = sorted(map(int, cells))
    return all(b == a + 1 for a, b in itertools.pairwise(numbers))


def write_landmarks(path: PathLike, landmarks: Landmarks) -> None:
    """Write a file that `read_landmarks` reads back exactly."""
    rows = ((name, *map(float, point)) for name, point in landmarks.items())
    write_text(path, format_table(("id", "x", "y", "z"), rows))


def id_matcher(ids: Iterable[str]) -> Callable[[str], str]:
    """A function from any spelling of one of ``ids`` to that id. Other text passes unchanged.

    Drivers send numbers where people write ``0x1A2B``, and spreadsheets turn ``007`` into ``7``, so ids
    match by value if they are whole numbers, and otherwise without regard to letter case.
    """
    known = {_canonical(name): name for name in ids}

    @functools.lru_cache(maxsize=4096)
    def match(name: str) -> str:
        return known.get(_canonical(name), name)

    return match


def _canonical(name: str) -> str:
    text = name.strip().strip("'").casefold()
    if re.fullmatch(r"0x[0-9a-f]{1,32}", text):
        return str(int(text, 16))
    whole = re.fullmatch(r"([0-9]{1,40})(?:[.,]0)?", text)
    return str(int(whole[1])) if whole else text

"""Tables of text as people and spreadsheets save them. Every CSV file is read and written here."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, read_text
from moment_localizer.base.text import printable_name
from moment_localizer.logs.cells import Row, lines_of, parse_columns

MAX_BYTES = 500_000_000
_TITLE_LINES = 50
_DELIMITERS = (",", ";", "\t", "|", " ")
_TOTALS = {"total", "totals", "total:", "sum", "grand total"}
_INVISIBLE = re.compile(r"[\u200b\ufeff]|\x1b\[[\d;]*m")
_FORMULA = re.compile(r"'*(?:[=@\t\r]|[+-](?!\d+$))")
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_ /]((?:m|rad|deg)[/_]s|[md]ps|[cm]?m|[mun]?s|rad|deg))?")
_QUOTED = re.compile(r"['\u2018](.+)['\u2019]")
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_YAML_LINE = re.compile(r"\s*([-{}\[\]]|[^,;]*:(\s|$))")

SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
RADIANS = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180, "°": math.pi / 180}
METRES_A_SECOND = {f"{unit}/s": factor for unit, factor in METRES.items()} | {"m_s": 1.0, "mps": 1.0}
RADIANS_A_SECOND = {
    f"{unit}{per}": factor for per in ("/s", "_s", "") for unit, factor in RADIANS.items()
} | {"dps": RADIANS["deg"]}


class Column(NamedTuple):
    """A column to look for.

    Attributes:
        names: Its heading, then other headings that are taken for it.
        units: Factors by the unit that a heading such as ``range (mm)`` may state. None for text.
        lenient: Makes a number of any cell, for an extra that must never keep a file from opening.
    """

    names: tuple[str, ...]
    units: Mapping[str, float] | None
    required: bool = True
    lenient: Callable[[str], float] | None = None


class Table(NamedTuple):
    """The columns that were found, by name, and each row's line in the file. Empty numbers are NaN.

    Attributes:
        headed: The file named its columns.
    """

    numbers: dict[str, np.ndarray]
    texts: dict[str, list[str]]
    lines: Sequence[int]
    headed: bool = True


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    written: bool = True  # If not, ``line`` is the one above the rows.


def read_table(path: PathLike, columns: Sequence[Column], header_needed: bool = True) -> Table:
    """Read ``columns`` from a file whose header names them, in any order and letter case.

    Args:
        header_needed: If not, a file without one has ``columns`` in their order.
    """
    text = read_text(path, MAX_BYTES)
    extras = [column for column in columns if column.lenient]
    columns = [column for column in columns if not column.lenient]
    header = _find_header(path, list(itertools.islice(lines_of(text), _TITLE_LINES)), columns, header_needed)
    places = _locate(header.cells, columns)
    units = {name: _split_heading(header.cells[place])[1] for name, place in places.items()}
    numeric = {
        column.names[0]: column.units for column in columns if column.units and column.names[0] in places
    }
    needed = max(places.values()) + 1

    def rows() -> Iterator[Row]:
        return _read_rows(path, text, header, needed)

    first = next(rows(), None)
    stated = _units_in(first[1], places, numeric) if first else None
    units |= stated or {}

    def data() -> Iterator[Row]:
        return _without_total(itertools.islice(rows(), stated is not None, None))

    for name in (column.names[0] for column in columns if column.required):
        if (top := next(data(), None)) and not any(row[places[name]].strip() for _, row in data()):
            raise InputError(f"{path} line {top[0]}: column '{name}' is empty in every row: fill it in")
    places = places | _locate(header.cells, extras)
    lenient = {c.names[0]: c.lenient for c in extras if c.lenient and c.names[0] in places}
    table = Table(*parse_columns(path, data, places, numeric, header.delimiter, lenient), header.written)
    for name, factors in numeric.items():
        if (unit := units[name]) and unit not in factors:
            raise InputError(
                f"{path} line {header.line}: column '{name}' is in '{unit}': use one of {', '.join(factors)}"
            )
        table.numbers[name] *= factors[unit] if unit else 1.0
    for name in (
        column.names[0] for column in extras if column.units is METRES and column.names[0] in places
    ):
        table.numbers[name] *= METRES.get(_split_heading(header.cells[places[name]])[1] or "m", np.nan)
    for name, cells in table.texts.items():
        plain = {cell: _plain_text(cell) for cell in set(cells)}
        table.texts[name] = [plain[cell] for cell in cells]
    return table


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV text. Text that a spreadsheet would run as a formula gets an apostrophe, which reading removes."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    return out.getvalue()


def _units_in(
    row: Sequence[str], places: Mapping[str, int], numeric: Mapping[str, Mapping[str, float]]
) -> dict[str, str] | None:
    """The units by column, if ``row`` holds nothing else."""
    stated = {name: text for name, place in places.items() if (text := row[place].strip(" ()[]-").lower())}
    return stated if all(text in numeric.get(name, ()) for name, text in stated.items()) else None


def _plain_text(cell: str) -> str:
    text = printable_name(" ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split()))
    if text.startswith('="') and text.endswith('"'):  # How exports keep a spreadsheet from dropping zeros.
        return text[2:-1]
    if text.startswith("'") and (_FORMULA.match(text) or text[1:].isdigit()):
        return text[1:]
    return quoted[1].strip() if (quoted := _QUOTED.fullmatch(text)) else text


def _split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as ``Range [mm]``."""
    match = _HEADING.fullmatch(" ".join(heading.lower().split()).strip("#%\ufeff\u200b' "))
    assert match is not None
    return match[1].replace(" ", "_").replace("-", "_"), (match[2] or match[3] or "").strip()


def _locate(header: Sequence[str], columns: Sequence[Column]) -> dict[str, int]:
    found = [_split_heading(heading)[0] for heading in header]
    places = {}
    for column in columns:
        for name in column.names:
            if name in found:
                places[column.names[0]] = found.index(name)
                break
    return places


def _cells(line: str, delimiter: str) -> list[str]:
    text = line.lstrip("#% ").rstrip() if delimiter == " " else line
    return next(csv.reader([text[:10_000]], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(path: PathLike, lines: list[str], columns: Sequence[Column], needed: bool) -> _Header:
    """The first line that names the most of the columns."""
    required = [column.names[0] for column in columns if column.required]
    best: tuple[int, int, str, list[str]] | None = None
    for number, line in enumerate(lines, start=1):
        for delimiter in _DELIMITERS if line.strip() else ():
            header = _cells(line, delimiter)
            count = len(_locate(header, columns).keys() & required)
            if best is None or count > best[0]:
                best = count, number, delimiter, header
    if best is None:
        raise InputError(
            f"{path} line 1: the file is empty: it needs the header {','.join(required)} and rows"
        )
    count, number, delimiter, header = best
    places = _locate(header, columns)
    if missing := [name for name in required if name not in places]:
        content = [line for line in lines if line.strip(",; \t`") and not line.lstrip().startswith("#")]
        if content and all(map(_YAML_LINE.match, content)):
            raise InputError(
                f"{path} line {number}: this is YAML or JSON, where a table is needed: write it as CSV, with "
                f"this header and a row for each entry, like the one below it\n{_example(columns)}"
            )
        if not needed and not count and (implied := _implied_header(lines, columns)):
            return implied
        raise InputError(
            f"{path} line {number}: no column '{missing[0]}' in '{lines[number - 1][:80]}': "
            f"the header must name {','.join(required)}"
        )
    found = [_split_heading(heading)[0] for heading in header]
    for place in places.values():
        if found.count(found[place]) > 1:
            raise InputError(f"{path} line {number}: two columns are named '{found[place]}': rename one")
    return _Header(number, delimiter, header)


def _example(columns: Sequence[Column]) -> str:
    values = (f"{place}.5" if column.units else "A1" for place, column in enumerate(columns))
    return f"  {','.join(column.names[0] for column in columns)}\n  {','.join(values)}"


def _implied_header(lines: list[str], columns: Sequence[Column]) -> _Header | None:
    """The header of a file whose rows hold ``columns`` in their order, below at most titles of one cell."""
    least = sum(column.required for column in columns)
    content = [(number, line) for number, line in enumerate(lines) if not line.lstrip().startswith("#")]
    for delimiter in _DELIMITERS:
        rows = ((number, _cells(line.rstrip(delimiter), delimiter)) for number, line in content)
        number, cells = next((row for row in rows if len(row[1]) > 1), (0, []))
        pairs = list(zip(columns, cells, strict=False))
        numbers = (unicodedata.normalize("NFKC", cell).strip(" '") for column, cell in pairs if column.units)
        if least <= len(cells) <= len(columns) and all(map(_NUMBER.fullmatch, numbers)):
            return _Header(number, delimiter, [column.names[0] for column, _ in pairs], written=False)
    return None


def _read_rows(path: PathLike, text: str, header: _Header, needed: int) -> Iterator[Row]:
    """The rows below the header, without blank rows, comments and repeated headers."""
    start, delimiter, names, _ = header
    body = itertools.islice(lines_of(text), start, None)
    ended = (f"{line.strip() if delimiter == ' ' else line}\n" for line in body)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    width = max(place for place, heading in enumerate(names) if heading.strip()) + 1
    before, line, last_cell = start, start, ""
    try:
        for row in reader:
            if len(row) != width or not row[0] or row[0][0] == "#" or row[0] == names[0]:
                comment = row and row[0].startswith("#") and (len(row) != width or row[0][1:2] in "# ")
                if comment or row == names or not "".join(row).strip(" \t\xa0`"):
                    continue
                if len(row) < needed or "".join(row[len(names) :]).strip():
                    remedy = "complete or remove the row"
                    if len(row) > width:
                        remedy = "remove the extra cells; with decimal commas, separate columns by semicolons"
                    raise InputError(
                        f"{path} line {start + reader.line_num}: expected {width} columns "
                        f"({', '.join(names[:width])}), found {len(row)}: {remedy}"
                    )
            before, line, last_cell = line, start + reader.line_num, row[-1]
            yield line, row
        if last_cell.count("\n") > 1:
            line = before
            raise csv.Error("a cell runs on to the end of the file")
    except csv.Error as error:
        raise InputError(f"{path} line {line + 1}: {error}: look for a quote that is never closed") from None


def _without_total(rows: Iterator[Row]) -> Iterator[Row]:
    yield from itertools.islice(rows, 2)
    if last := next(rows, None):
        for row in rows:
            yield last
            last = row
        if not any(cell.strip().lower() in _TOTALS for cell in last[1]):
            yield last

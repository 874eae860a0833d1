"""Rows of text cells to compact columns. Only a batch of rows is ever held as Python objects."""

import contextlib
import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike

Row = tuple[int, list[str]]
"""A line number, and the cells."""

Columns = tuple[dict[str, np.ndarray], dict[str, list[str]], Sequence[int]]

_BATCH = 500  # rows
_BLOCK = 1 << 16  # characters
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_FLAGS = dict.fromkeys(("true", "yes"), 1.0) | dict.fromkeys(("false", "no"), 0.0)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def lines_of(text: str) -> Iterator[str]:
    """The lines that ``text.split`` would give, without holding them all."""
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def parse_columns(
    path: PathLike,
    rows: Callable[[], Iterator[Row]],
    places: Mapping[str, int],
    numeric: Collection[str],
    delimiter: str,
    lenient: Mapping[str, Callable[[str], float]],
) -> Columns:
    """The numbers and the texts by name, and the line numbers. One decimal mark holds for the whole file.

    Args:
        rows: Starts at the first row with each call.
        places: Each column's place in a row.
        lenient: The columns that may hold anything or be cut off, and what reads a cell of each.
    """
    try:
        return _collect(path, rows(), places, numeric, lenient, None)
    except _NotPlain:
        pass  # Leaving the handler frees what was collected.
    decimal = _decimal_mark(path, rows(), [places[name] for name in numeric], delimiter)
    return _collect(path, rows(), places, numeric, lenient, decimal)


def decibels(cell: str) -> float:
    """A power in dBm, which never has thousands, so either mark is decimal. NaN for anything else."""
    try:
        return float(cell)
    except ValueError:
        text = _bare(cell).lower().removesuffix("dbm").replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return math.nan


def flag(cell: str) -> float:
    """1 for yes, 0 for no, and NaN for anything else."""
    value = _FLAGS.get(_bare(cell).lower())
    value = decibels(cell) if value is None else value
    return value if value in (0.0, 1.0) else math.nan


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().strip("'").replace("\u2212", "-")


class _NotPlain(Exception):
    """A number is not as Python writes them."""


def _collect(
    path: PathLike,
    rows: Iterator[Row],
    places: Mapping[str, int],
    numeric: Collection[str],
    lenient: Mapping[str, Callable[[str], float]],
    decimal: str | None,
) -> Columns:
    numbers = {name: array("d") for name in (*numeric, *lenient)}
    texts: dict[str, list[str]] = {name: [] for name in places if name not in numbers}
    lines, known = array("i"), dict[str, str]()
    while batch := list(itertools.islice(rows, _BATCH)):
        lines.extend([line for line, _ in batch])
        for name, place in places.items():
            if name in lenient:
                cells = [row[place] if place < len(row) else "" for _, row in batch]
                values = {cell: lenient[name](cell) for cell in set(cells)}
                numbers[name].extend(map(values.__getitem__, cells))
                continue
            cells = [row[place] for _, row in batch]
            if name in texts:
                texts[name] += map(known.setdefault, cells, cells)
            elif (plain := _plain_numbers(cells, decimal)) is not None:
                numbers[name].extend(plain)
            elif decimal is None:
                raise _NotPlain
            else:
                numbers[name].extend(_number(path, line, name, row[place], decimal) for line, row in batch)
    return {name: np.asarray(values) for name, values in numbers.items()}, texts, lines


def _plain_numbers(cells: list[str], decimal: str | None) -> list[float] | None:
    if decimal == ",":  # A point then groups thousands, and must not pass.
        cells = [cell.replace(".", "?").replace(",", ".") for cell in cells]
    try:
        return [float(cell or "nan") for cell in cells]
    except ValueError:
        return None


def _decimal_mark(path: PathLike, rows: Iterator[Row], places: Sequence[int], delimiter: str) -> str:
    """The decimal mark that the cells prove. ``1,234`` proves nothing: its comma may group thousands."""
    proof: dict[str, tuple[int, str]] = {}
    doubt = None
    for line, row in rows:
        for place in places:
            cell = row[place] if row[place].isascii() else unicodedata.normalize("NFKC", row[place])
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if mark in proof or mark not in cell or not any(map(str.isdigit, cell)):
                continue
            if not _GROUPED[mark].fullmatch(cell.strip(" \t\n'")):
                proof[mark] = line, cell
            elif mark == ",":
                doubt = doubt or (line, cell)
    if len(proof) == 2:
        (first_line, first), (line, cell) = proof.values()
        raise InputError(
            f"{path} line {line}: '{cell[:40]}' has another decimal mark than '{first[:40]}' on line "
            f"{first_line}: use either points or commas throughout"
        )
    if doubt and not proof and delimiter != ";":
        raise InputError(
            f"{path} line {doubt[0]}: the comma in '{doubt[1]}' may mark decimals or thousands: "
            "write decimal points and no thousands separators"
        )
    return next(iter(proof), "," if doubt else ".")


def _number(path: PathLike, line: int, column: str, cell: str, decimal: str) -> float:
    text = _bare(cell)
    if text.lower() in _MISSING:
        return math.nan
    whole, mark, fraction = text.partition(decimal)
    group = "," if decimal == "." else "."
    whole = re.sub("[ '\u2019]", group, whole)
    with contextlib.suppress(ValueError):
        if group not in whole or _GROUPED[group].fullmatch(whole):
            return float(whole.replace(group, "") + ("." if mark else "") + fraction)
    raise InputError(
        f"{path} line {line}: '{cell[:40]}' in column '{column}' is not a number: "
        f"write a plain number such as 12{decimal}5, or remove the row"
    )

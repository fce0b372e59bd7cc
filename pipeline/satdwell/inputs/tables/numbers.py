"""Numbers and coordinates as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator
from functools import cache

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.grid import Table

_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("\u2032\u2019\u2018\u00b4", "'")
    | dict.fromkeys("\u2033\u201d\u201c", '"')
)
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_ONE_GROUP = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,800 is 1800 or 1.8
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_PART = r"([0-9]+(?:\.[0-9]+)?)"
_SEXAGESIMAL = re.compile(
    rf"([+-]?) ?{_PART}(?: ?(?:°|度|DEG|D)|(?:(?: ?(?:°|度|DEG|D|:) ?|[ -]){_PART}"
    rf"(?: ?['M分]|(?: ?['M分:] ?|[ -]){_PART}(?: ?(?:\"|''|秒))?)?))?"
)
_HEMISPHERE = re.compile(r"([NSEW]?) ?(.*?) ?([NSEW]?)")
_CHINESE_HEMISPHERES = {"北纬": "N", "南纬": "S", "东经": "E", "西经": "W"}
_COORDINATES = ("lat", "lon")
_MISSING = frozenset(("nan", "nat", "na", "<na>", "n/a", "null", "none"))


def not_a_switch(value: object) -> object:
    """For pydantic, which would take true for 1."""
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def without_missing(cells: Iterable[str], names: Container[str] = ()) -> list[str]:
    """With empty cells for the words that programs write for a missing value, unless they are names."""
    return ["" if cell.casefold() in _MISSING and cell not in names else cell for cell in cells]


def read_numbers(table: Table, columns: Iterable[str]) -> dict[str, list[float | None]]:
    """The named columns that the table has; None for a cell that is empty or has a problem."""
    present = [column for column in columns if column in table.columns]
    distinct = {column: set(table.columns[column]) - {""} for column in present}
    marks = cache(lambda: set(_decimal_marks(distinct)))  # seldom needed
    numbers = {}
    for column, cells in distinct.items():
        values, flaws = {}, {}
        for cell in cells:
            try:
                if column in _COORDINATES:  # no place can do without them
                    values[cell] = parse_coordinate(cell, column)
                elif cell.casefold() not in _MISSING:
                    values[cell] = parse_number(cell, marks, table.separator)
            except ValueError as error:
                flaws[cell] = f"{quoted(cell)} {error}"
        table.complain_of_cells(column, flaws)
        numbers[column] = list(map(values.get, table.columns[column]))
        if len(values) < len(cells) and column not in _COORDINATES:
            table.columns[column] = without_missing(table.columns[column])
    return numbers


def _decimal_marks(distinct: dict[str, set[str]]) -> Iterator[str]:
    """The decimal marks in those cells that can be read in one way only."""
    for column, cells in distinct.items():
        for cell in cells:
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if cell.count(mark) == 1 and (column in _COORDINATES or not _ONE_GROUP.fullmatch(cell)):
                yield mark


def _plain_characters(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_SIGNS))


def parse_number(cell: str, marks: Callable[[], set[str]], separator: str | None) -> float:
    text = _plain_characters(cell)
    if doubtful := _ONE_GROUP.fullmatch(text):
        if _groups_thousands(text, doubtful[1], marks(), separator):
            text = text.replace(doubtful[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(_not_a_number(cell))
    return value


def _groups_thousands(text: str, mark: str, marks: set[str], separator: str | None) -> bool:
    """Whether the mark in 1,800 or 1.800 groups thousands, going by the table's other numbers."""
    if marks == {mark} or (mark == "." and ("," not in marks or separator is None)):
        return False
    # Semicolons suggest a decimal comma, whatever coordinates were pasted in.
    if len(marks) == 1 and not (mark == "," and separator in (";", None)):
        return True
    whole, fraction = text.replace(mark, ""), float(text.replace(",", "."))
    raise ValueError(
        f"could mean {whole} or {fraction:g}. Write it without a thousands separator, or with four decimals."
    )


def _not_a_number(cell: str) -> str:
    if cell.startswith("="):
        return "is a formula with no saved result. Open the file in a spreadsheet and save it again."
    if cell.startswith("#"):
        return "is a spreadsheet's error, not a number. Correct the cell."
    return "is not a number. Write digits only, such as -12.5, with no unit."


def parse_coordinate(cell: str, axis: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds; with a sign or a hemisphere letter."""
    if _PLAIN.fullmatch(cell):
        return float(cell)
    text = " ".join(_plain_characters(cell).replace(",", ".").split())
    if _PLAIN.fullmatch(text):
        return float(text)
    for word, letter in _CHINESE_HEMISPHERES.items():
        text = text.replace(word, letter)
    # In 12d30m15s the last letter is seconds, not south.
    text = re.sub(r"(m ?[0-9.]+ ?)s|(M ?[0-9.]+ ?)S(?= ?[NSEW]$)", r'\1\2"', text[:100]).upper()
    sides = _HEMISPHERE.fullmatch(text)
    parts = _SEXAGESIMAL.fullmatch(sides[2]) if sides and not (sides[1] and sides[3]) else None
    if not sides or not parts:
        if cell.startswith(("=", "#")):
            raise ValueError(_not_a_number(cell))
        raise ValueError("is not a coordinate. Write it as -33.87, 33.87 S or 33°52'12\"S.")
    letter = sides[1] + sides[3]
    sign, *given = (part for part in parts.groups() if part is not None)
    if letter and letter not in ("NS" if axis == "lat" else "EW"):
        raise ValueError(
            f"has the hemisphere {letter}, so latitude and longitude look swapped. Swap them back."
        )
    if letter and sign:
        raise ValueError("has both a sign and a hemisphere letter. Keep one of them.")
    if any("." in part for part in given[:-1]) or any(float(part) > 60 for part in given[1:]):
        raise ValueError("has minutes or seconds above 60, or decimals before its last part.")
    degrees: float = sum(float(part) / 60**index for index, part in enumerate(given))
    return -degrees if sign == "-" or letter in ("S", "W") else degrees

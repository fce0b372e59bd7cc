"""Finding a table's header row, and what its headings give."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.advice import missing
from satdwell.inputs.tables.columns import Layout, fold, letters
from satdwell.inputs.tables.zones import ZONE_HEADING
from satdwell.model.errors import InputError, warn

HEADER_WITHIN_ROWS = 200
_VALUE = re.compile(
    r"[\s+\-\u2212]*\d[\d\s.,:/°'\"+\-TZNSEW]*|.*\d:\d\d.*"
)  # a number, a coordinate or a time
_MEASUREMENT = re.compile(r"-?\d{1,8}[.,]\d+")
_DECIMAL = re.compile(r"(?<![\w.])\d+\.\d+(?![\d.])")


@dataclass(frozen=True)
class Header:
    """Positions among the headings."""

    headings: Sequence[str]
    columns: dict[str, int]
    spare_ids: list[int]
    others: list[int]


def find_header(rows: Sequence[tuple[str, Sequence[str]]], layout: Layout) -> int | None:
    """Of rows with their places, the first with all the required names; None if all are empty.

    Failing that the nearest, for the message, but never a row of data.
    """
    filled = [index for index, (_, row) in enumerate(rows) if "".join(row).strip()]
    for index in filled:
        if layout.is_header(rows[index][1]):
            _warn_of_data([row for row in rows[:index] if _looks_like_data(row[1])])
            return index
    if not filled:
        return None
    first_data = next((index for index in filled if _is_data(rows[index][1])), None)
    if first_data is not None:
        place, row = rows[first_data]
        filled = [index for index in filled if index < first_data and sum(map(bool, rows[index][1])) > 1]
        if not filled:
            raise InputError(
                f"{place}: the table has no header row; it starts with {some(row, 3)}. {layout.remedy}"
            )
    return max(filled, key=lambda index: (layout.fit(rows[index][1]), sum(map(bool, rows[index][1]))))


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell[:100]))


def _is_data(row: Sequence[str]) -> bool:
    return sum(map(_is_value, row)) > 1


def _looks_like_data(row: Sequence[str]) -> bool:
    """Comments are not, nor are column numbers: 1, 2, 3."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if cells == [str(number) for number in range(1, len(cells) + 1)] or cells[0].startswith("# "):
        return False
    return _is_data(cells) or len(_DECIMAL.findall(" ".join(cells)[:1000])) > 1


def _warn_of_data(rows: Sequence[tuple[str, Sequence[str]]]) -> None:
    if rows:
        (place, row), more = rows[0], f" So do {len(rows) - 1:,} more lines." * (len(rows) > 1)
        warn(
            f"{place}: data stands above the header, and is not read: {some(filter(None, row), 3)}.{more} "
            "If it is wanted, move the header to the top, or put it in a file of its own."
        )


def read_header(headings: Sequence[str], layout: Layout, place: str, first_row: Sequence[str] = ()) -> Header:
    claims = layout.claims(headings)
    problems = [missing(column, headings, layout, place) for column in layout.lacking(claims)]
    for column, ((rank, position), *others) in claims.items():
        if others and others[0][0] == rank and not layout.is_newer(headings[position]):
            problems.append(f"{place}: two columns are called {quoted(headings[position])}. Remove one.")
        elif others and not layout.warns:  # a section reports all its unused columns at once
            unused = some(headings[other] for _, other in others)
            warn(f"{place}: {column} is read from {quoted(headings[position])}; {unused} is not used.")
    if problems:
        raise InputError(*problems)
    return header_of(headings, claims, layout, first_row)


def header_of(
    headings: Sequence[str],
    claims: dict[str, list[tuple[int, int]]],
    layout: Layout,
    first_row: Sequence[str] = (),
) -> Header:
    """Other columns of measurements are not kept, since they would fill the memory and tell nothing."""
    columns = {column: claimed[0][1] for column, claimed in claims.items()}
    measured = {at for at, cell in enumerate(first_row) if _MEASUREMENT.fullmatch(cell)}
    idle = {at for at, each in enumerate(headings) if at in measured or fold(each) in layout.ignored}
    others = [
        at
        for at, each in enumerate(headings)
        if each.strip() and at not in columns.values()
        if at not in idle or letters(each) in map(letters, layout.where) or ZONE_HEADING.search(fold(each))
    ]
    return Header(headings, columns, layout.spare_ids(headings, claims), others)

"""A table as columns of text, whatever format it came in."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time, tzinfo
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from satdwell.inputs.problems import PROBLEMS_SHOWN, Problems, some
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.header import Header, read_header
from satdwell.model.errors import InputError, warn

_ROWS_AT_ONCE = 250  # few enough never to wake the garbage collector

Rings = Sequence[Any]  # a polygon's outline, then its holes, each an array of longitudes and latitudes


@dataclass(eq=False)
class Table:
    """Cells are trimmed. Whoever interprets them notes problems here, and raises them together."""

    label: str
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]  # of each row, in the file
    line_word: str = "line"
    separator: str | None = None  # of a delimited text file
    escaped: bool = False  # whether formulas may have been escaped on the way here
    is_typed: bool = False  # in the scenario itself, where keys are held to the schema
    headings: dict[str, str] = field(default_factory=dict)  # of the columns, as the user wrote them
    unused: list[str] = field(default_factory=list)  # the other headings
    others: dict[str, Sequence[str]] = field(default_factory=dict)  # their cells, where those may matter
    companions: dict[str, str] = field(default_factory=dict)  # by column, another heading that completes it
    chosen_by: list[str] = field(default_factory=list)  # the headings by which rows were kept
    left_out: Sequence[str] = ()  # the ids of the other rows
    spare_ids: dict[str, Sequence[str]] = field(default_factory=dict)  # by heading, best first
    polygons: dict[int, list[Rings]] = field(default_factory=dict)  # by row; such a row has no lat and lon
    zones: dict[str, tzinfo] = field(default_factory=dict)  # by column, of its times that have no offset
    is_map: bool = False  # whose positions are in degrees already
    used_crs: bool = False  # the section's key
    blocks: Sequence[int] = ()  # of a report, the first line of each block that it does not name
    titles: Sequence[str] = ()  # the lines above the header
    _problems: dict[int, list[str]] = field(default_factory=dict)
    _rejected: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: str) -> Sequence[str]:
        return self.columns[column] if column in self.columns else [""] * len(self)

    def place(self, row: int) -> str:
        return f"{self.label}, {self.line_word} {self.lines[row]}"

    def set_aside(self, columns: Iterable[str]) -> None:
        """These columns turn out not to be used."""
        for column in columns:
            cells = self.columns.pop(column, ())
            if column in self.headings:
                self.unused.append(self.headings.pop(column))
                self.others[self.unused[-1]] = cells or self.cells(column)

    def unread(self) -> dict[str, Sequence[str]]:
        return {heading: cells for heading, cells in self.others.items() if heading.strip() in self.unused}

    def use(self, heading: str) -> None:
        """This other column turns out to be used."""
        self.unused[:] = [each for each in self.unused if each != heading.strip()]

    def drop(self, column: str) -> None:
        """The user has been told why."""
        self.columns.pop(column, None)
        self.headings.pop(column, None)

    def trial(self) -> "Table":
        """The same cells, whose problems are noted apart."""
        return replace(self, _problems={}, _rejected=set())

    def without_rows(self, dropped: set[int]) -> "Table":
        return self.with_rows([row for row in range(len(self)) if row not in dropped])

    def with_rows(self, kept: Sequence[int]) -> "Table":
        return replace(
            self,
            columns={column: [cells[row] for row in kept] for column, cells in self.columns.items()},
            lines=[self.lines[row] for row in kept],
            others={heading: [cells[row] for row in kept] for heading, cells in self.others.items()},
            spare_ids={heading: [cells[row] for row in kept] for heading, cells in self.spare_ids.items()},
            polygons={new: self.polygons[row] for new, row in enumerate(kept) if row in self.polygons},
            _problems={new: self._problems[row] for new, row in enumerate(kept) if row in self._problems},
            _rejected={new for new, row in enumerate(kept) if row in self._rejected},
        )

    def complain(self, row: int, cause: str) -> None:
        if row not in self._rejected:
            self._problems.setdefault(row, []).append(cause)

    def complain_of_cells(self, column: str, causes: Mapping[str, str]) -> None:
        """Complain of each row whose cell in this column has a cause."""
        for row, cell in enumerate(self.cells(column) if causes else ()):
            if cell in causes:
                self.complain(row, f"{column} {causes[cell]}")

    def reject(self, row: int, cause: str) -> None:
        """The row is wrong as a whole, and complaints about its cells would only mislead."""
        self._problems[row] = [cause]
        self._rejected.add(row)

    def is_sound(self, row: int) -> bool:
        return row not in self._problems

    def first_problems(self) -> dict[int, str]:
        return {row: causes[0] for row, causes in self._problems.items()}

    def raise_problems(self) -> None:
        rows = sorted(self._problems)
        listed = [
            f"{self.place(row)}: {cause}" for row in rows[:PROBLEMS_SHOWN] for cause in self._problems[row]
        ]
        if len(rows) > PROBLEMS_SHOWN:
            listed.append(f"{self.label}: {len(rows) - PROBLEMS_SHOWN:,} more rows have problems.")
        if listed:
            raise InputError(*listed)


Tables = list[tuple[Table, Layout]]


def raise_problems(tables: Iterable[Table]) -> None:
    problems = Problems()
    for table in tables:
        with problems.gather():
            table.raise_problems()
    problems.raise_any()


def headed_table(
    label: str, header: Header, cells_at: Callable[[int], Sequence[str]], lines: Sequence[int], line_word: str
) -> Table:
    """`cells_at` gives the column at a position among the headings."""
    used = set(header.columns.values())
    others: dict[str, Sequence[str]] = {}
    for position in header.others:
        heading = header.headings[position].strip()
        # Spaces tell apart two columns of one name, such as Dir after each coordinate.
        others[heading + " " * len(others) * (heading in others)] = cells_at(position)
    return Table(
        label,
        {column: cells_at(position) for column, position in header.columns.items()},
        lines,
        line_word,
        headings={column: header.headings[position].strip() for column, position in header.columns.items()},
        unused=[
            each.strip()
            for position, each in enumerate(header.headings)
            if position not in used and each.strip()
        ],
        others=others,
        spare_ids={header.headings[position].strip(): cells_at(position) for position in header.spare_ids},
    )


def collect(
    label: str,
    layout: Layout,
    header: tuple[int, Sequence[str]],
    rows: Iterable[tuple[int, Sequence[str]]],
    *,
    line_word: str = "line",
    separator: str | None = None,
    above: Iterable[Sequence[str]] = (),
) -> Table:
    """Keep the known columns of the numbered rows below a header."""
    header_line, headings = header
    rows = iter(rows)
    top = list(islice(rows, 1))
    found = read_header(headings, layout, f"{label}, {line_word} {header_line}", top[0][1] if top else ())
    columns: dict[int, list[str]] = {
        at: [] for at in (*found.columns.values(), *found.spare_ids, *found.others)
    }
    width = max(index for index, heading in enumerate(headings) if heading.strip()) + 1
    pick = itemgetter(*columns, 0)  # the extra item makes it a tuple even for one column
    first_heading, padding = headings[0], [""] * width
    lines: list[int] = []
    picked, short, long = [], [], []
    for line, row in chain(top, rows):
        lead = row[0] if row else ""
        if len(row) != width or lead < "$" or lead == first_heading:
            if _is_filler(row) or row[:width] == headings[:width]:
                continue
            if separator and len(row) < width:
                short.append(line)
            elif separator and "".join(row[width:]).strip():
                long.append(len(lines))
            row = [*row, *padding]
        lines.append(line)
        picked.append(pick(row))
        if len(picked) == _ROWS_AT_ONCE:
            _move_to_columns(picked, columns)
    _move_to_columns(picked, columns)
    table = headed_table(label, found, columns.__getitem__, lines, line_word)
    table.separator, table.escaped, table.titles = separator, True, [" ".join(row) for row in above]
    for index in long:
        table.reject(
            index,
            f"more cells than the header's {width}. Put quotes around any cell that holds {separator!r}"
            + (", such as a number with a decimal comma." if separator == "," else "."),
        )
    if len(table) > 1 and not any(char.isdigit() for cells in table.columns.values() for char in cells[0]):
        table.reject(0, "the row holds no number and no time. If it gives units, remove it.")
    if short:
        warn(f"{label}, line {some(short)}: fewer cells than the header's {width}; the last count as empty.")
    return table


def _move_to_columns(rows: list[tuple[str, ...]], columns: dict[int, list[str]]) -> None:
    shared: dict[str, str] = {}  # a name that stands on many rows is then held once
    for column, cells in zip(columns.values(), zip(*rows, strict=True), strict=False):
        trimmed = list(map(str.strip, cells))
        column += map(shared.setdefault, trimmed, trimmed)
    rows.clear()


def _is_filler(row: Sequence[str]) -> bool:
    """An empty row, a comment, or the fence around a table copied from a page. `#7` is an id."""
    lead = row[0].strip() if row else ""
    alone = not "".join(row[1:]).strip()
    return (alone and (not lead or lead.startswith(("#", "```")))) or (lead.startswith("# ") and len(row) < 3)


def cell_text(value: object) -> str:
    """A typed value, as it would stand in a clean CSV file."""
    if isinstance(value, str):
        return value.strip()
    if type(value) is float and value == value:
        return str(value).removesuffix(".0")
    if value is None or type(value).__name__ in ("NAType", "NaTType"):  # pandas need not be imported
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return str(value)


def tidy_name(text: str) -> str:
    """The one spelling of a name that macOS, web pages and the rest store differently."""
    return unicodedata.normalize("NFC", text.strip().replace("\xa0", " "))

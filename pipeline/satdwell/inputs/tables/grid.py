"""A table as columns of text, whatever format it came in."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from operator import itemgetter

import numpy as np

from satdwell.inputs.problems import PROBLEMS_SHOWN, Problems, some
from satdwell.inputs.tables.columns import Layout
from satdwell.model.errors import InputError, warn

_ROWS_AT_ONCE = 250  # few enough never to wake the garbage collector


@dataclass(eq=False)
class Table:
    """Cells are trimmed. Whoever interprets them notes problems here, and raises them together."""

    label: str
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]  # of each row, in the file
    line_word: str = "line"
    separator: str | None = None  # of a delimited text file
    escaped: bool = False  # whether formulas may have been escaped on the way here
    _problems: dict[int, list[str]] = field(default_factory=dict)
    _rejected: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: str) -> Sequence[str]:
        return self.columns[column] if column in self.columns else [""] * len(self)

    def place(self, row: int) -> str:
        return f"{self.label}, {self.line_word} {self.lines[row]}"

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

    def raise_problems(self) -> None:
        rows = sorted(self._problems)
        listed = [
            f"{self.place(row)}: {cause}" for row in rows[:PROBLEMS_SHOWN] for cause in self._problems[row]
        ]
        if len(rows) > PROBLEMS_SHOWN:
            listed.append(f"{self.label}: {len(rows) - PROBLEMS_SHOWN:,} more rows have problems.")
        if listed:
            raise InputError(*listed)


def raise_problems(tables: Iterable[Table]) -> None:
    problems = Problems()
    for table in tables:
        with problems.gather():
            table.raise_problems()
    problems.raise_any()


def collect(
    label: str,
    layout: Layout,
    header: tuple[int, Sequence[str]],
    rows: Iterable[tuple[int, Sequence[str]]],
    *,
    line_word: str = "line",
    separator: str | None = None,
) -> Table:
    """Keep the known columns of the numbered rows below a header."""
    header_line, headings = header
    positions = layout.locate(headings, f"{label}, {line_word} {header_line}")
    width = max(index for index, heading in enumerate(headings) if heading.strip()) + 1
    pick = itemgetter(*positions.values(), 0)  # the extra item makes it a tuple even for one column
    first_heading, padding = headings[0], [""] * width
    lines: list[int] = []
    columns: dict[str, list[str]] = {column: [] for column in positions}
    picked, short, long = [], [], []
    for line, row in rows:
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
    table = Table(label, dict(columns), lines, line_word, separator, escaped=True)
    for index in long:
        table.reject(
            index,
            f"more cells than the header's {width}. Put quotes around any cell that holds {separator!r}"
            + (", such as a number with a decimal comma." if separator == "," else "."),
        )
    if len(table) > 1 and not any(char.isdigit() for cells in columns.values() for char in cells[0]):
        table.reject(0, "the row holds no number and no time. If it gives units, remove it.")
    if short:
        warn(f"{label}, line {some(short)}: fewer cells than the header's {width}; the last count as empty.")
    return table


def _move_to_columns(rows: list[tuple[str, ...]], columns: dict[str, list[str]]) -> None:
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

"""A table as columns of text, whatever format it came in."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from operator import itemgetter

from satdwell.inputs.columns import Layout
from satdwell.inputs.problems import Problems, some
from satdwell.model.errors import InputError, warn

_PROBLEMS_SHOWN = 200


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

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: str) -> Sequence[str]:
        return self.columns[column] if column in self.columns else [""] * len(self)

    def place(self, row: int) -> str:
        return f"{self.label}, {self.line_word} {self.lines[row]}"

    def complain(self, row: int, cause: str) -> None:
        self._problems.setdefault(row, []).append(cause)

    def is_sound(self, row: int) -> bool:
        return row not in self._problems

    def raise_problems(self) -> None:
        rows = sorted(self._problems)
        listed = [
            f"{self.place(row)}: {cause}" for row in rows[:_PROBLEMS_SHOWN] for cause in self._problems[row]
        ]
        if len(rows) > _PROBLEMS_SHOWN:
            listed.append(f"{self.label}: {len(rows) - _PROBLEMS_SHOWN:,} more rows have problems.")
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
    lines, picked, short, long = [], [], [], []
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
    columns: dict[str, Sequence[str]] = {
        column: [cells[index].strip() for cells in picked] for index, column in enumerate(positions)
    }
    table = Table(label, columns, lines, line_word, separator, escaped=True)
    for index in long:
        table.complain(
            index,
            f"more cells than the header's {width}. Put quotes around any cell that holds {separator!r}"
            + (", such as a number with a decimal comma." if separator == "," else "."),
        )
    table.raise_problems()
    if short:
        warn(f"{label}, line {some(short)}: fewer cells than the header's {width}; the last count as empty.")
    return table


def _is_filler(row: Sequence[str]) -> bool:
    """An empty row, a comment, or the fence around a table copied from a page. `#7` is an id."""
    lead = row[0].strip() if row else ""
    alone = not "".join(row[1:]).strip()
    return (alone and (not lead or lead.startswith(("#", "```")))) or (lead.startswith("# ") and len(row) < 3)


def cell_text(value: object) -> str:
    """A typed value, as it would stand in a clean CSV file."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return str(value)


def tidy_name(text: str) -> str:
    """The one spelling of a name that macOS and other systems store differently."""
    return unicodedata.normalize("NFC", text.strip())

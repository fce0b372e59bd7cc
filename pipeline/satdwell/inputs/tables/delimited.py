"""CSV and its kin: any of four separators, with the header found by its names."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from satdwell.inputs.tables.columns import HEADER_WITHIN_ROWS, Layout
from satdwell.inputs.tables.grid import Table, collect
from satdwell.model.errors import InputError

SEPARATORS = ",;\t|"


def read_delimited(text: str, label: str, layout: Layout) -> Table:
    # Unlike StringIO, which takes four bytes a character, this costs no more than the file.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="\n")
    top = list(islice(lines, HEADER_WITHIN_ROWS))
    index, separator = _find_header(top, label, layout)
    rows = _numbered_rows(chain(top[index:], lines), index, separator, label)
    return collect(label, layout, next(rows), rows, separator=separator)


def split_line(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return []


def _find_header(lines: list[str], label: str, layout: Layout) -> tuple[int, str]:
    """The first line with all the required names; failing that the nearest, for the message."""
    best, best_fit = None, (-1, -1)
    for index, line in enumerate(lines):
        cells = {separator: split_line(line, separator) for separator in SEPARATORS}
        fits = {separator: layout.fit(row) for separator, row in cells.items()}
        separator = max(SEPARATORS, key=lambda each: (fits[each], len(cells[each])))
        if layout.is_header(cells[separator]):
            return index, separator
        if fits[separator] > best_fit and "".join(cells[separator]).strip():
            best, best_fit = (index, separator), fits[separator]
    if best is None:
        raise InputError(f"{label}: the file is empty. {layout.remedy}")
    return best


def _numbered_rows(
    lines: Iterable[str], skipped: int, separator: str, label: str
) -> Iterator[tuple[int, list[str]]]:
    # The added empty line comes back as an empty row, unless an open quote swallows it.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
    held: tuple[int, list[str]] | None = None
    line = skipped + 1
    with suppress(csv.Error):
        for row in reader:
            if held:
                yield held
            held = line, row
            line = skipped + reader.line_num + 1
        if held and not held[1]:
            return
        line = held[0] if held else line
    raise InputError(
        f'{label}, line {line}: a quote (") opens a cell and is never closed, or the cell is far too long. '
        "Close the quote or remove it."
    )

"""Tables as CSV: UTF-8, ISO 8601 times, and text that no spreadsheet runs as a formula."""

import re
from collections.abc import Iterator

import pandas as pd

from satdwell.model.cells import escape_cell
from satdwell.outputs.row_text import Syntax, joined, row_pieces

_ROWS_AT_ONCE = 100_000
# A semicolon or a tab starts a new cell, and so perhaps a formula, in some locales' spreadsheets.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_bytes(table: pd.DataFrame) -> bytes:
    return b"".join(csv_chunks(table))


def csv_chunks(table: pd.DataFrame, *, milliseconds: bool = False) -> Iterator[bytes]:
    """The file piece by piece."""
    yield (",".join(_cell(str(name)) for name in table.columns) + "\n").encode(errors="replace")
    commas = [""] + [","] * (len(table.columns) - 1)
    syntax = Syntax(_cell, missing="", milliseconds=milliseconds)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        yield joined(row_pieces(table.iloc[first : first + _ROWS_AT_ONCE], commas, "\n", syntax))


def _cell(text: str) -> str:
    text = escape_cell(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

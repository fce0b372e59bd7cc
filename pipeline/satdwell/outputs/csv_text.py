"""Tables as CSV: UTF-8, ISO 8601 times, and text that no spreadsheet runs as a formula."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell.model.cells import escape_cell

_ROWS_AT_ONCE = 250_000
# A semicolon or a tab starts a new cell, and so perhaps a formula, in some locales' spreadsheets.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_bytes(table: pd.DataFrame) -> bytes:
    return b"".join(csv_chunks(table))


def csv_chunks(table: pd.DataFrame, *, milliseconds: bool = False) -> Iterator[bytes]:
    """The file piece by piece. Each distinct value is formatted once, which makes millions of rows cheap."""
    yield (",".join(_cell(str(name)) for name in table.columns) + "\n").encode(errors="replace")
    endings = [","] * (len(table.columns) - 1) + ["\n"]
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[first : first + _ROWS_AT_ONCE]
        pieces = []
        for (_, column), ending in zip(rows.items(), endings, strict=True):
            if isinstance(column.dtype, pd.DatetimeTZDtype):
                pieces += _time_pieces(column, ending, milliseconds)
            else:
                pieces.append(_value_pieces(column, ending))
        yield "".join(np.column_stack(pieces).ravel().tolist()).encode(errors="replace")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return str(value)
    text = escape_cell(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _value_pieces(column: "pd.Series[Any]", ending: str) -> NDArray[np.object_]:
    if column.dtype == object:
        # Mixed values cannot be grouped: lists have no hash, and 1 equals True.
        cells = ("" if gone else _cell(value) for value, gone in zip(column, column.isna(), strict=True))
        return np.array([cell + ending for cell in cells], dtype=object)
    codes, values = pd.factorize(column)
    to_text = repr if column.dtype.kind == "f" else _cell
    return _pick([to_text(value) + ending for value in values.tolist()], codes, missing=ending)


def _time_pieces(column: "pd.Series[Any]", ending: str, milliseconds: bool) -> list[NDArray[np.object_]]:
    times = column.dt.tz_convert(None).to_numpy("datetime64[ms]")
    codes, seconds = pd.factorize(times.astype("datetime64[s]"))
    fractions = np.where(codes < 0, -1, times.view(np.int64) % 1000)
    suffixes = [(f".{count:03}Z" if milliseconds else "Z") + ending for count in range(1000)]
    return [
        _pick(seconds.astype(str).tolist(), codes, missing=""),
        _pick(suffixes, fractions, missing=ending),
    ]


def _pick(texts: list[str], codes: NDArray[np.intp], missing: str) -> NDArray[np.object_]:
    """The text for each code, where -1 is a missing value."""
    return np.array([*texts, missing], dtype=object)[codes]

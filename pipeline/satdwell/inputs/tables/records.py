"""Tables that are already in memory: lists of dicts, and DataFrames."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, cell_text, headed_table
from satdwell.inputs.tables.header import header_of, read_header
from satdwell.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_rows(rows: "Sequence[Mapping[str, Any]] | pd.DataFrame", label: str, layout: Layout) -> Table:
    """The key `rows`. A DataFrame may have further columns, as a file may; dicts are held to the schema."""
    if not isinstance(rows, Sequence):
        frame = with_index_as_column(rows)
        header = read_header([str(heading) for heading in frame.columns], layout, label)
        return headed_table(
            label, header, lambda at: series_text(frame.iloc[:, at]), range(1, len(frame) + 1), "row"
        )
    layout.check_keys([str(key) for key in dict.fromkeys(chain.from_iterable(rows))], label)
    table = records_table(rows, label, layout, "row")
    table.is_typed = True
    for column in layout.lacking(table.columns):
        table.columns.setdefault(column, [""] * len(rows))
    return table


def records_table(records: Sequence[Mapping[str, Any]], label: str, layout: Layout, line_word: str) -> Table:
    """Each record may spell its keys in its own way. A key that is empty throughout is no column."""
    filled = (key for record in records for key, value in record.items() if value is not None)
    keys = list(dict.fromkeys(filled))
    headings = [str(key) for key in keys]

    def cells_at(position: int) -> list[str]:
        key = keys[position]
        return [cell_text(record.get(key)) for record in records]

    claims = layout.claims(headings)
    header = header_of(headings, claims, layout)
    table = headed_table(label, header, cells_at, range(1, len(records) + 1), line_word)
    for column, ((rank, _), *others) in claims.items():
        for other_rank, position in others:
            pairs = list(zip(table.columns[column], cells_at(position), strict=True))
            if (
                other_rank == rank
                and column != "id"
                and not layout.is_newer(headings[position])
                and any(a and b and a != b for a, b in pairs)
            ):
                raise InputError(f"{label}: two columns are called {quoted(headings[position])}. Remove one.")
            table.columns[column] = [first or second for first, second in pairs]
            if not any(first and second for first, second in pairs):
                table.unused.remove(headings[position].strip())
    for column in [column for column, cells in table.columns.items() if not any(cells)]:
        del table.columns[column], table.headings[column]
    return table


def with_index_as_column(frame: "pd.DataFrame") -> "pd.DataFrame":
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def series_text(series: "pd.Series[Any]") -> Sequence[str]:
    if series.dtype.kind == "M":
        utc = series if series.dt.tz is None else series.dt.tz_convert(None)
        texts = np.datetime_as_string(utc.to_numpy("datetime64[us]")).tolist()
    else:
        texts = series.tolist()
    return [
        "" if absent else cell_text(text) for text, absent in zip(texts, series.isna().tolist(), strict=True)
    ]

"""Tables that are already in memory: lists of dicts, and DataFrames."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, cell_text
from satdwell.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_rows(rows: "Sequence[Mapping[str, Any]] | pd.DataFrame", label: str, layout: Layout) -> Table:
    """The key `rows`. A DataFrame may have further columns, as a file may; dicts are held to the schema."""
    if not isinstance(rows, Sequence):
        return _frame_table(rows, label, layout)
    if unknown := layout.unknown_keys(list({str(key): None for row in rows for key in row}), label):
        raise InputError(*unknown)
    return records_table(rows, label, layout, "row")


def records_table(records: Sequence[Mapping[str, Any]], label: str, layout: Layout, line_word: str) -> Table:
    """Each record may spell its keys in its own way."""
    columns: dict[str, list[str]] = {column: [""] * len(records) for column in layout.required}
    located: dict[tuple[str, ...], dict[str, int]] = {}
    for row, record in enumerate(records):
        cells = {str(key): text for key, value in record.items() if (text := cell_text(value))}
        keys, values = tuple(cells), list(cells.values())
        if keys not in located:
            located[keys] = layout.lenient.locate(keys, label)
        for column, position in located[keys].items():
            if column not in columns:
                columns[column] = [""] * len(records)
            columns[column][row] = values[position]
    return Table(label, dict(columns), range(1, len(records) + 1), line_word)


def _frame_table(frame: "pd.DataFrame", label: str, layout: Layout) -> Table:
    frame = with_index_as_column(frame)
    positions = layout.locate([str(heading) for heading in frame.columns], label)
    columns = {column: series_text(frame.iloc[:, position]) for column, position in positions.items()}
    return Table(label, columns, range(1, len(frame) + 1), "row")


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

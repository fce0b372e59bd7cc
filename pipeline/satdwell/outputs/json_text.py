"""Tables as JSON: a row is an object, with times as text and null for what is missing."""

import json
from collections.abc import Iterator, Mapping
from json.encoder import encode_basestring
from typing import Any

import pandas as pd

from satdwell.outputs.row_text import Syntax, Texts, joined, row_pieces, time_texts

ROWS_AT_ONCE = 20_000
_SYNTAX = Syntax(encode_basestring, missing="null", time_quote='"')


def plain_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """With each table as a list of its rows."""
    return {key: _records(each) if isinstance(each, pd.DataFrame) else each for key, each in fields.items()}


def json_chunks(fields: Mapping[str, Any]) -> Iterator[bytes]:
    """What `json.dumps` makes of `plain_fields` with an indent of 2, piece by piece and far sooner."""
    for position, (key, value) in enumerate(fields.items()):
        yield f"{',' if position else '{'}\n  {encode_basestring(key)}: ".encode()
        if isinstance(value, pd.DataFrame):
            yield from _list_chunks(value)
        else:
            text = json.dumps(value, ensure_ascii=False, indent=2, allow_nan=False)
            yield text.replace("\n", "\n  ").encode(errors="replace")
    yield b"\n}\n"


def member_pieces(table: pd.DataFrame, opening: str, separator: str, closing: str) -> list[Texts]:
    """Each row's keys and values, between the opening and the closing."""
    before = [
        f"{separator if position else opening}{encode_basestring(name)}: "
        for position, name in enumerate(table.columns)
    ]
    return row_pieces(table, before, closing, _SYNTAX)


def _list_chunks(table: pd.DataFrame) -> Iterator[bytes]:
    yield b"["
    for first in range(0, len(table), ROWS_AT_ONCE):
        rows = table.iloc[first : first + ROWS_AT_ONCE]
        chunk = joined(member_pieces(rows, ",\n    {\n      ", ",\n      ", "\n    }"))
        yield chunk if first else chunk.removeprefix(b",")
    yield b"\n  ]" if len(table) else b"]"


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    names, columns = list(table.columns), []
    for _, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            values = time_texts(column.dt.tz_convert(None).to_numpy())
        else:
            values = column.to_numpy(dtype=object, copy=True)
        values[column.isna().to_numpy()] = None
        columns.append(values.tolist())
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

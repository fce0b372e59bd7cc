"""Tables as JSON."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def plain_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """With each table as a list of its rows."""
    return {
        key: json_records(each) if isinstance(each, pd.DataFrame) else each for key, each in fields.items()
    }


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of plain values: times as text, and None for what is missing."""
    columns = []
    for _, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        columns.append(column.astype(object).where(column.notna(), None).tolist())
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]

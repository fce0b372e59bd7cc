"""A kept run's request_status.csv, which a replan brings up to date."""

from datetime import datetime
from typing import Any

import numpy as np

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import read_names
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.times import NO_TIME, lost_seconds, read_times, to_microseconds
from satdwell.model.cells import unescape_cell
from satdwell.model.errors import InputError
from satdwell.model.fate import STATUSES, Fate

_COUNTS = ("cycle", "required_s", "covered_s")
_TIMES = ("cycle_start", "cycle_end", "flown_start", "flown_end", "delivered")
LAYOUT = Layout(
    "requests", required=dict.fromkeys(("task", "status", "satellites", *_COUNTS, *_TIMES), ()), warns=False
)


def read_fates(table: Table, start: datetime) -> tuple[Fate, ...]:
    """With times in seconds from `start`. What was only planned is left out, since the replan decides it."""
    if message := lost_seconds(table, ["cycle_start"]):
        raise InputError(message)
    columns: dict[str, list[Any]] = {"task": read_names(table, "task")}
    columns["status"] = [cell.casefold() for cell in table.cells("status")]
    columns["satellites"] = [unescape_cell(cell) or None for cell in table.cells("satellites")]
    for column, numbers in read_numbers(table, _COUNTS).items():
        columns[column] = [int(number or 0) for number in numbers]
        for row in (row for row, cell in enumerate(table.cells(column)) if not cell):
            table.complain(row, f"{column} is empty. Fill it in, or delete the row.")
    for column, times in zip(_TIMES, read_times(table, _TIMES, required=False), strict=True):
        seconds = (times - to_microseconds(start) + 500_000) // 10**6
        columns[f"{column}_s"] = np.where(times == NO_TIME, None, seconds).tolist()  # type: ignore[call-overload]
    for row, status in enumerate(columns["status"]):
        if status not in STATUSES:
            table.complain(row, f"status {quoted(status)} must be one of {', '.join(STATUSES)}.")
    table.raise_problems()
    return tuple(
        Fate(**dict(zip(columns, cells, strict=True))) for cells in zip(*columns.values(), strict=True)
    )

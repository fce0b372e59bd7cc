"""Columns that an earlier release ignored. A table in which one means something else must still open."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.numbers import read_numbers, without_missing
from satdwell.model.errors import warn


def is_newer(table: Table, column: str, layout: Layout) -> bool:
    """Not if it is typed in the scenario, or named there: every release held those to their meaning."""
    return (
        column in table.headings
        and (layout.is_newer(heading := table.headings[column]) or heading == table.companions.get(column))
        and not (table.is_typed or layout.chosen.get(column))
    )


def read_newer(
    table: Table,
    column: str,
    layout: Layout,
    read: Callable[[Table], list[Any]],
    *,
    all_or_none: bool = False,
) -> list[Any]:
    """What `read` makes of the column, which is None for a cell that it complains of.

    A newer column's flaws are only warned of. If most of its cells are flawed, none is used.
    """
    if not is_newer(table, column, layout):
        return read(table)
    given = table.columns[column]
    cells = without_missing(given)
    trial = table.trial()
    values = read(trial)
    causes = trial.first_problems()
    flawed = [row for row in causes if cells[row]]
    causes |= {
        row: f"{column} {quoted(cell)} is no value." for row, cell in enumerate(given) if cell != cells[row]
    }
    filled = sum(map(bool, cells))
    if flawed and (all_or_none or len(flawed) < filled < 2 * len(flawed)):
        row = min(flawed)
        warn(
            f"{table.place(row)}: {causes[row]} So none of that column is "
            f"applied.{_offer(table, column, layout)}"
        )
        table.drop(column)
        return [None] * len(table)
    pass_over(table, column, causes, layout)
    if all(value is None for value in values):
        table.drop(column)
    return values


def read_shares(table: Table, column: str, layout: Layout) -> NDArray[np.float64]:
    """Numbers from 0 to 1, or NaN if empty. One cell on another scale puts the whole column in doubt."""

    def read(each: Table) -> list[Any]:
        values = read_numbers(each, [column])[column]
        for row, value in enumerate(values):
            if value is not None and not 0 <= value <= 1:
                each.complain(row, f"{column} {quoted(each.columns[column][row])} must be from 0 to 1.")
        return values

    if column not in table.columns:
        return np.full(len(table), np.nan)
    table.columns[column] = without_missing(table.columns[column])
    return np.array(read_newer(table, column, layout, read, all_or_none=True), float)


def pass_over(table: Table, column: str, causes: Mapping[int, str], layout: Layout) -> None:
    """Warn of these rows' cells, which count as empty."""
    if causes:
        row, others = min(causes), len(causes) - 1
        more = f", nor are {others:,} more" if others else ""
        warn(f"{table.place(row)}: {causes[row]} It is not applied{more}.{_offer(table, column, layout)}")


def _offer(table: Table, column: str, layout: Layout) -> str:
    heading = quoted(table.headings.get(column, column))
    return f" If {heading} means something else, write {layout.offer(column, '')}." * layout.warns

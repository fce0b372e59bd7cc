"""Which rows of a section's tables count: the key `where`, and windows that were called off."""

from collections.abc import Collection, Sequence

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.columns import Layout, fold, letters
from satdwell.inputs.tables.doubts import CALLED_OFF, STATUS_HEADING
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import matching_cells
from satdwell.model.errors import InputError, suggestion, warn

_VALUES_COMPARED = 200  # in search of a slip; a column with more is no status


def chosen_rows(tables: list[Table], layout: Layout, place: str) -> list[Table]:
    for key, wanted in layout.where.items():
        tables = _where(tables, key, wanted, f"{place}.where.{key}")
    return [_without_called_off(table, layout) for table in tables] if layout.subject == "windows" else tables


def _where(tables: list[Table], key: str, wanted: Sequence[str], place: str) -> list[Table]:
    """The key is a heading, or else the name of the column that a heading became."""
    kept, seen, headings = [], set(), []
    for table in tables:
        named = {heading: table.cells(column) for column, heading in table.headings.items()} | table.others
        named |= {column: cells for column, cells in table.columns.items() if column not in named}
        headings += [*named, *table.unused]
        if heading := next((each for each in named if letters(each) == letters(key)), None):
            seen |= (values := set(named[heading]))
            table = _keep(table, heading, named[heading], matching_cells(values, wanted))
        elif len(table) and not table.is_typed and len(tables) > 1:
            warn(f"{place}: {table.label} has no such column, so all its rows are kept.")
        kept.append(table)
    if not seen and any(map(len, tables)):
        hint = suggestion(key, headings) or f" There are {some(dict.fromkeys(headings), 12)}."
        raise InputError(f"{place}: no table has a column {quoted(key)} with values.{hint}")
    dropped = sorted(seen - (matched := matching_cells(seen, wanted)))[:_VALUES_COMPARED]
    for value in wanted if dropped else ():
        # A list of statuses may well name some that today's file lacks. So only likely slips are told of.
        hint = suggestion(value, dropped) or f" It has {some(dropped, 8)}." * (not matched)
        if alike := [each for each in dropped if fold(each) == fold(value)]:
            warn(f"{place}: {some(alike)} is not quite {quoted(value)}, so its rows are left out.")
        elif hint and not matching_cells(matched, [value]):
            warn(f"{place}: no row has {quoted(value)}.{hint}")
    return kept


def _without_called_off(table: Table, layout: Layout) -> Table:
    for heading in filter(lambda each: STATUS_HEADING.search(fold(each)), table.unread()):
        values = sorted(set(table.others[heading]))
        if off := [value for value in values if CALLED_OFF.fullmatch(fold(value[:50]))]:
            table = _keep(table, heading, table.others[heading], kept := sorted({*values} - {*off}))
            warn(
                f"{table.label}: rows whose {quoted(heading)} is {some(off)} are left out, which leaves "
                f"{some(kept, 8) or 'none'}. {layout.offer_where(heading)}"
            )
    return table


def _keep(table: Table, heading: str, cells: Sequence[str], values: Collection[str]) -> Table:
    ids = table.columns.get("id") or next(iter(table.spare_ids.values()), table.cells("id"))
    table.use(heading)
    table.chosen_by.append(heading)
    kept = table.with_rows([row for row, cell in enumerate(cells) if cell in values])
    kept.left_out = [*table.left_out, *(ids[row] for row, cell in enumerate(cells) if cell not in values)]
    return kept

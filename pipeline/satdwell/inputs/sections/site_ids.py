"""An id for every place: a column that is unique if there is one, else names with a suffix, or numbers."""

from collections import Counter
from collections.abc import Sequence
from itertools import count

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.columns import Layout, id_kind
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import read_names
from satdwell.model.errors import warn


def choose_ids(tables: Sequence[Table], layout: Layout) -> list[list[str]]:
    """For each table, the ids of its rows. No id stands twice."""
    ids, numbered = [], 0
    for table in tables:
        _choose_column(table, layout)
        names = read_names(table, "id", required=False)
        if nameless := [row for row, name in enumerate(names) if not name]:
            for row in nameless:
                names[row] = str(numbered + row + 1)
            numbered += len(table)
            _say_numbered(table, nameless, names, layout)
        if (hashed := [name for name in names if name.startswith("#")]) and len(hashed) < len(names):
            warn(f"{table.label}: the ids {some(hashed)} are read as places. A # does not switch a row off.")
        ids.append(names)
    _suffix_repeats(tables, ids, layout)
    return ids


def _is_unique(cells: Sequence[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _is_varied(cells: Sequence[str]) -> bool:
    return 2 * len(set(filter(None, cells))) >= len(cells)


def _choose_column(table: Table, layout: Layout) -> None:
    if "id" in table.columns and _is_unique(table.columns["id"]):
        return
    spares = table.spare_ids
    # A region may well go by its state's name; a point seldom does.
    naming = ("name", "group") if table.polygons else ("name",)
    names = [each for each in spares if id_kind(each) in naming and _is_varied(spares[each])]
    codes = [each for each in spares if id_kind(each) == "code" or layout.column_of(each) == "id"]
    fallback = [] if "id" in table.columns else names[:1]
    unique = (each for each in (*fallback, *codes) if _is_unique(spares[each]))
    if (heading := next(unique, None) or next(iter(fallback), None)) is None or not len(table):
        return
    if usual := table.headings.get("id"):
        warn(
            f"{table.label}: {quoted(usual)} repeats or is empty in some rows, so the ids are taken from "
            f"{quoted(heading)}. To choose, write {layout.offer('id', usual)}."
        )
    table.set_aside(["id"])
    table.columns["id"], table.headings["id"] = spares[heading], heading
    table.use(heading)


def _say_numbered(table: Table, rows: list[int], names: list[str], layout: Layout) -> None:
    if len(rows) < len(table):
        where, given = some(table.lines[row] for row in rows), some(names[row] for row in rows)
        warn(f"{table.label}, {table.line_word} {where}: no id, so numbered {given}.")
    elif layout.chosen.get("id") != "":
        warn(
            f"{table.label}: no column gives ids, so the places are numbered from {names[0]}. To name them "
            f"by a column, write {layout.offer('id')}."
        )


def _suffix_repeats(tables: Sequence[Table], ids: list[list[str]], layout: Layout) -> None:
    """None keeps the bare name, so that an outage or a window can never go to the wrong one."""
    counts = Counter(name for names in ids for name in names)
    suffixes = {name: count(1) for name, times in counts.items() if times > 1}
    if not suffixes:
        return
    labels: dict[str, None] = {}
    examples: list[str] = []
    for table, names in zip(tables, ids, strict=True):
        for row, name in enumerate(names):
            if name in suffixes:
                names[row] = next(new for each in suffixes[name] if (new := f"{name} ({each})") not in counts)
                labels[table.label] = None
                if name == next(iter(suffixes)) and len(examples) < 2:
                    examples.append(f"{quoted(names[row])} is {table.place(row)}")
    warn(
        f"{' and '.join(labels)}: several places are called {some(suffixes)}, so they are numbered in order: "
        f"{'; '.join(examples)}. To name them by another column, write {layout.offer('id')}."
    )

"""Values that are spread over two columns, or packed into one: hemispheres, dates with clocks, intervals."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import (
    SIDES,
    TIME_COLUMNS,
    Layout,
    counts_backward,
    edge_of,
    fold,
    is_plain_time,
)
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.newer_columns import pass_over
from satdwell.inputs.tables.numbers import parse_coordinate, without_missing
from satdwell.inputs.tables.times import NO_TIME, from_microseconds, has_zone, is_clock, is_date, read_times
from satdwell.inputs.tables.zones import offset_in, says_local
from satdwell.model.errors import warn

_HEMISPHERE = re.compile(
    r"(?:^|_)(?:n_?s|e_?w|hemi?|hemisphere|lat\w*|lon\w*|north_south|east_west)(?:_|$)|^dir$"
)
_INTERVAL = re.compile(
    r"(?=.*[\d.])(?:(\d{4}-\d\d-\d\d[^/]*)|\.\.)? ?/ ?(?:(\d{4}-\d\d-\d\d[^/]*)|\.\.)?", re.ASCII
)
_DAY_US = 86_400 * 10**6
_OVERNIGHT_US = 18 * 3600 * 10**6  # an end that would lie further from its start is more likely mistyped


def holds(cells: Sequence[str], is_one: Callable[[str], object]) -> bool:
    """Whether every cell with a value is of this kind."""
    return any(map(is_one, cells[:100])) and all(map(is_one, filter(None, without_missing(set(cells)))))


def read_companions(table: Table, layout: Layout) -> None:
    """Each value is rewritten as one cell that the readers of cells understand."""
    for column in SIDES:
        if column in table.headings and not table.used_crs:
            _sign(table, column)
    for column in TIME_COLUMNS:
        if column in table.headings and column not in table.companions:
            _join_date_and_clock(table, column, _free(table, layout))
    _end_next_day(table, "start", "end")
    _end_next_day(table, "arrival", "deadline")
    for heading in table.companions.values():
        table.set_aside([each for each in layout.idle if table.headings.get(each) == heading])
        table.use(heading)


def _free(table: Table, layout: Layout) -> dict[str, Sequence[str]]:
    """Until a table is known to hold fire detections, its plain date and time are free for other uses."""
    idle = (each for each in layout.idle if each in table.headings.keys() - layout.chosen)
    return table.unread() | {table.headings[each]: table.columns[each] for each in idle}


def _sign(table: Table, column: str) -> None:
    backward, forward = SIDES[column]
    heading, cells = table.headings[column], list(table.columns[column])
    beside = table.headings.get("lon" if column == "lat" else "lat", "")
    is_backward = [counts_backward(heading, column, beside)] * len(table)
    for other, sides in table.unread().items():
        if _HEMISPHERE.search(fold(other)) and holds(sides, lambda each: each.lower() in backward | forward):
            table.companions[column] = other.strip()
            is_backward = [side.casefold() in backward for side in sides]
    values = {}
    for row in np.flatnonzero(is_backward).tolist():
        with suppress(ValueError):
            if not re.search("[NSEW南北东西]|[nsew]$", cells[row]):
                values[row] = parse_coordinate(cells[row], column)
    # A minus sign mostly repeats the hemisphere. Only beside positive numbers can it mean the other one.
    is_signed = column not in table.companions and any(value > 0 for value in values.values())
    is_sure = heading.lower().startswith(column) and min(values.values(), default=0) >= 0
    for row, value in values.items():
        value = -value if is_signed else -abs(value)
        cells[row] = str(round(value + 360, 12) if -360 <= value < -180 else value)
    if values and column not in table.companions and not (is_sure and len(heading.split()) <= 3):
        row = min(values, key=values.__getitem__)
        warn(
            f"{table.place(row)}: by the heading {quoted(heading)}, {values[row]:g} is read as {column} = "
            f"{cells[row]}. To be sure, write each with its letter, such as 106.5 W."
        )
    table.columns[column] = cells


def _has_interval(cells: Sequence[str]) -> bool:
    return any(_INTERVAL.fullmatch(cell) for cell in cells if "/" in cell)


def with_intervals(table: Table, layout: Layout) -> Table:
    """START/END, as in STAC and STAPI, where either may be left open."""
    edges = [
        each for each in ("arrival", "deadline") if each in layout.columns and layout.chosen.get(each) != ""
    ]
    others = _free(table, layout) if len(edges) == 2 else {}
    own = {table.headings[each]: table.columns[each] for each in edges if each in table.headings}
    found = [each for each, cells in (own or others).items() if _has_interval(cells)]
    if len(found) != 1 or len(own) > 1:
        return table
    cells = (own or others)[found[0]]
    intervals = list(map(_INTERVAL.fullmatch, cells))
    for column in edges:
        table.columns[column] = [(each and each[1 + (column == "deadline")]) or "" for each in intervals]
        table.headings[column] = table.companions[column] = found[0]
    causes = {
        row: f"{quoted(cell)} is no interval such as 2026-03-20T14:00:00Z/2026-03-20T20:00:00Z."
        for row, cell in enumerate(without_missing(cells))
        if cell and not intervals[row]
    }
    pass_over(table, edges[0], causes, layout)
    return table


def _join_date_and_clock(table: Table, column: str, others: dict[str, Sequence[str]]) -> None:
    heading, cells, edge = table.headings[column], table.columns[column], edge_of(column)
    if not (lacks_date := holds(cells, is_clock)) and not holds(cells, is_date):
        return
    plain = [
        each
        for each, theirs in others.items()
        if is_plain_time(each) and holds(theirs, is_date if lacks_date else is_clock)
        if len({(offset_in(one), says_local(one)) for one in (heading, each)} - {(None, False)}) < 2
    ]
    fitting = [each for each in plain if edge_of(each) == edge]
    if lacks_date:  # the start's date serves the end too
        fitting = fitting or [each for each in plain if not edge_of(each)]
    if len(fitting) == 1:
        table.companions[column] = fitting[0].strip()
        own, theirs = without_missing(cells), without_missing(others[fitting[0]])
        pairs = zip(*((theirs, own) if lacks_date else (own, theirs)), own, strict=True)
        table.columns[column] = [
            f"{day.removesuffix('T00:00:00')} {clock}".strip() if cell else "" for day, clock, cell in pairs
        ]


def _end_next_day(table: Table, start: str, end: str) -> None:
    """Under one date, 23:55 to 00:04 runs over midnight."""
    dates = table.companions.get(end)
    if not dates or dates != table.companions.get(start) or dates == table.headings[end]:  # or an interval
        return
    starts, ends = read_times(table.trial(), [start, end], required=False)
    cells = table.columns[end] = list(table.columns[end])
    for row in np.flatnonzero((ends != NO_TIME) & (ends < starts)).tolist():
        if (later_us := int(ends[row]) + _DAY_US) - starts[row] <= _OVERNIGHT_US:
            cells[row] = f"{from_microseconds(later_us):%Y-%m-%dT%H:%M:%S.%f}" + "Z" * has_zone(cells[row])

"""Ignored columns that could change the answer. Each kind has a warning of its own, with its remedy."""

import re
from collections.abc import Iterator, Sequence

from satdwell.inputs.problems import in_toml, some
from satdwell.inputs.tables.columns import SIDES, TIME_COLUMNS, Layout, fold
from satdwell.inputs.tables.companions import edge_of, holds
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.times import UNIX_TIME, has_zone, is_clock, is_date
from satdwell.inputs.tables.zones import ZONE_HEADING, offset_in

Others = dict[str, Sequence[str]]
Doubt = tuple[list[str], str]  # headings, and what is said of them

CALLED_OFF = re.compile(r"(?:[a-z]+_)?(?:cancel+(?:ed|ing)|failed|rejected|denied|declined)(?:_\w+)?", re.I)
STATUS_HEADING = re.compile(r"(?:^|_)(?:status|state)(?:_|$)|status$")
_NOT_LIVE = re.compile(
    rf"{CALLED_OFF.pattern}|aborted|deleted|expired|completed?|fulfilled|delivered|done|closed|draft|tentative"
    "|(?:un)?available|inactive|disabled|offline|retired|decommissioned",
    re.I,
)
_FLAG_HEADING = re.compile(r"(?:is_?)?(?:cancel+ed|deleted|(?:in)?active|(?:en|dis)abled|booked|confirmed)")
_DATE = re.compile(
    r"\d{4}[-/.年]\d\d?[-/.月]\d|\d[-/.]\d\d?[-/.]\d{4}|\d/\d\d?/\d\d|\d[- ][A-Za-z]{3}[- ]\d\d"
)
_TIME_HEADING = re.compile(r"time|date|hour|hhmm|^day$")
_BOOKKEEPING = re.compile(r"creat|updat|modif|submit|publish|edit")
_PART_OF_DEGREE = re.compile(r"(?:lat|latitude|lon|long|longitude)_?(?:m|min|minutes?)")
_UTC = re.compile(r"(?:etc/)?(?:utc|gmt|z)?(?: ?[+-]?0[0:.]*)?", re.I)


def doubts(table: Table, layout: Layout) -> Iterator[Doubt]:
    others = {heading: cells for heading, cells in table.unread().items() if any(cells)}
    for kind in (_of_hemisphere, _of_zone, _of_date_or_clock, _of_request_dates, _of_status):
        for headings, message in kind(table, others, layout):
            yield headings, f"{some(map(str.strip, headings))} {message}"
            others = {heading: cells for heading, cells in others.items() if heading not in headings}


def _of_hemisphere(table: Table, others: Others, layout: Layout) -> Iterator[Doubt]:
    for column, (backward, forward) in SIDES.items():
        if column in table.headings.keys() - table.companions:
            if parts := [each for each in table.unused if _PART_OF_DEGREE.fullmatch(fold(each))]:
                yield parts, "may hold minutes of arc, and is not used. Write each coordinate in one cell."
            is_unsigned = not any("-" in cell or cell[-1:].isalpha() for cell in table.cells(column))
            for heading, cells in others.items() if is_unsigned else ():
                sides = {cell.casefold() for cell in set(cells)} - {""}
                if (sides & backward and sides <= backward | forward) or "hemisph" in fold(heading):
                    yield (
                        [heading],
                        (
                            f"may give a hemisphere, and is not used: every {column} is read as positive. Write "
                            "a minus sign before those that lie south or west."
                        ),
                    )


def _times(table: Table) -> list[str]:
    return [column for column in TIME_COLUMNS if column in table.headings]


def _of_zone(table: Table, others: Others, layout: Layout) -> Iterator[Doubt]:
    bare = [column for column in _times(table) if not offset_in(table.headings[column])]
    for heading, cells in others.items():
        if ZONE_HEADING.search(fold(heading)):
            zones = sorted(set(cells) - {""})
            is_settled = len(zones) == 1 if layout.timezone else all(map(_UTC.fullmatch, zones))
            if not (is_settled or all(has_zone(cell) for each in bare for cell in table.cells(each) if cell)):
                remedy = (
                    layout.zone_remedy if len(zones) == 1 else "Give each time its offset, such as +02:00."
                )
                yield (
                    [heading],
                    (
                        f"may give the times' zone, {some(zones, 3)}, and is not used. They are read in "
                        f"{layout.timezone or 'UTC'}. {remedy}"
                    ),
                )


def _of_date_or_clock(table: Table, others: Others, layout: Layout) -> Iterator[Doubt]:
    for is_own, is_other, lack in ((is_clock, is_date, "date"), (is_date, is_clock, "time of day")):
        if lacking := [table.headings[each] for each in _times(table) if holds(table.cells(each), is_own)]:
            found = [
                heading
                for heading, cells in others.items()
                if holds(cells, is_other)
                or (_TIME_HEADING.search(fold(heading)) and not holds(cells, is_own))
            ]
            if found:
                yield (
                    found,
                    (
                        f"may hold the {lack} that {some(lacking)} lacks, and is not used. Put the date and the "
                        "time in one cell, as 2026-03-20 14:05."
                    ),
                )


def _of_request_dates(table: Table, others: Others, layout: Layout) -> Iterator[Doubt]:
    keys = ("arrival", "deadline")
    free = [
        each for each in keys if each in layout.columns.keys() - table.columns.keys() - layout.chosen.keys()
    ]
    fits = {
        heading: [key for key in free if edge_of(heading) in (None, keys.index(key))]
        for heading, cells in others.items()
        if free and not _BOOKKEEPING.search(fold(heading))
        if holds(cells, lambda cell: _DATE.search(cell[:24]) or is_date(cell))
        or (
            (edge_of(heading) is not None or _TIME_HEADING.search(fold(heading)))
            and holds(cells, UNIX_TIME.fullmatch)
        )
    }
    if found := [heading for heading, fitting in fits.items() if fitting]:
        sure = {fits[each][0]: in_toml(each) for each in found if edge_of(each) is not None}
        if len(sure) == len(found):
            pairs = [", ".join(f"{key} = {heading}" for key, heading in sure.items())]
        else:
            pairs = [f"{key} = {in_toml(found[0] if len(found) == 1 else '...')}" for key in free]
        offers = " or ".join(f"columns = {{ {each} }}" for each in pairs)
        whole_days = " A date alone means its first instant." * any(
            holds(others[each], is_date) for each in found
        )
        yield (
            found,
            (
                f"may say when a task is wanted, and is not used. To apply such dates, write {offers} under "
                f'[tasks].{whole_days} If they mean something else, give "" as the heading.'
            ),
        )


def _of_status(table: Table, others: Others, layout: Layout) -> Iterator[Doubt]:
    for heading, cells in others.items():
        values, name = dict.fromkeys(cells), fold(heading)
        is_varied_status = "status" in name and len(values) > 1
        is_telling = _NOT_LIVE if STATUS_HEADING.search(name) else CALLED_OFF
        if is_varied_status or _FLAG_HEADING.fullmatch(name) or any(map(is_telling.fullmatch, values)):
            yield (
                [heading],
                (
                    f"may say which rows count, and is not used: it has {some(values, 8)}. To keep only some, "
                    f'list their values: where = {{ {in_toml(heading)} = ["..."] }} under [{layout.subject}].'
                ),
            )

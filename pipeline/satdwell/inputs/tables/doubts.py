"""Ignored columns that could change the answer. Each has a warning of its own, with its remedy."""

import re
from collections.abc import Sequence

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.columns import SIDES, TIME_COLUMNS, Layout, edge_of, fold, id_kind
from satdwell.inputs.tables.companions import holds
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.times import UNIX_TIME, has_zone, is_clock, is_date
from satdwell.inputs.tables.zones import ZONE_HEADING, offset_in

CALLED_OFF = re.compile(
    r"(?!no[nt]_)(?:[a-z]+_)?(?:cancel+(?:ed|ing)|failed|rejected|denied|declined)(?:_\w+)?"
)
STATUS_HEADING = re.compile(r"(?:^|_)(?:status|state)(?:_|$)|status$")
_NOT_LIVE = re.compile(
    rf"{CALLED_OFF.pattern}|aborted|deleted|expired|completed?|fulfilled|delivered|done|closed|draft|tentative"
    "|pending|(?:un)?available|inactive|disabled|offline|retired|decommissioned"
)
_FLAG_HEADING = re.compile(r"(?:is_?)?(?:cancel+ed|deleted|(?:in)?active|(?:en|dis)abled|booked|confirmed)")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d[-/.]\d\d?[-/.]\d{4}|\d[- ][A-Za-z]{3}[- ]\d\d|\d{8}T\d")
_TIME_HEADING = re.compile(r"time|date|hour|hhmm|^day$")
_OF_THE_PAST = re.compile(r"creat|updat|modif|submit|publish|edit|detect|^acq_date")
_MINUTES_OF_ARC = re.compile(r"(?:lat|latitude|lon|long|longitude)_?(?:m|min|minutes?)")
_ROWS_SAMPLED = 2000  # if most of them differ, the column is no status or zone, and they show its kind
_UTC = re.compile(r"(?:etc/)?(?:utc|gmt|z)?(?: ?[+-]?0[0:.]*)?", re.I)


def doubts(table: Table, layout: Layout) -> dict[str, str]:
    """Messages, by heading."""
    found, unread = {}, table.unread()
    for heading, cells in (dict.fromkeys(table.unused, ()) | unread).items():
        is_varied = len(set(top := cells[:_ROWS_SAMPLED])) > _ROWS_SAMPLED / 2
        values = list(filter(None, dict.fromkeys(top if is_varied else cells)))
        kinds = (_of_place, _of_zone, _of_date_or_clock, _of_request_dates, _of_status)
        if doubt := next(
            filter(None, (kind(heading.strip(), values, table, layout) for kind in kinds)), None
        ):
            found[heading.strip()] = f"{quoted(heading.strip())} is not used, but may {doubt}"
    return found


def _of_place(heading: str, values: Sequence[str], table: Table, layout: Layout) -> str | None:
    if "lat" in table.headings and _MINUTES_OF_ARC.fullmatch(fold(heading)):
        return "hold minutes of arc. Write each coordinate in one cell, as 33 52.2 S."
    sides = {value.casefold() for value in values[:9]}
    for column in SIDES.keys() & table.headings.keys() - table.companions.keys():
        backward, forward = SIDES[column]
        are_sides = sides & backward and sides <= backward | forward and not id_kind(heading)
        if (are_sides or "hemisph" in fold(heading)) and not any("-" in cell for cell in table.cells(column)):
            return "give a hemisphere. Write a minus sign before each coordinate that lies south or west."
    return None


def _of_zone(heading: str, values: Sequence[str], table: Table, layout: Layout) -> str | None:
    is_settled = len(values) < 2 if layout.timezone else all(map(_UTC.fullmatch, values))
    bare = (each for each in TIME_COLUMNS if not offset_in(table.headings.get(each, "UTC")))
    cells = (cell for column in bare for cell in table.cells(column) if cell)
    if is_settled or not ZONE_HEADING.search(fold(heading)) or all(map(has_zone, cells)):
        return None
    remedy = layout.zone_remedy if len(values) == 1 else "Give each time its offset, such as +02:00."
    return f"give the times' zone, {some(values, 3)}. They are read in {layout.timezone or 'UTC'}. {remedy}"


def _of_date_or_clock(heading: str, values: Sequence[str], table: Table, layout: Layout) -> str | None:
    for is_own, is_other, lack in ((is_clock, is_date, "date"), (is_date, is_clock, "time of day")):
        own = [each for each in TIME_COLUMNS if each in table.headings and holds(table.cells(each), is_own)]
        if own and (
            holds(values, is_other) or (_TIME_HEADING.search(fold(heading)) and not holds(values, is_own))
        ):
            return f"hold the {lack} that {own[0]} lacks. Put both in one cell, as 2026-03-20 14:05."
    return None


def _of_request_dates(heading: str, values: Sequence[str], table: Table, layout: Layout) -> str | None:
    edge, free = edge_of(heading), layout.columns.keys() - table.columns.keys() - layout.chosen.keys()
    keys = [key for key in ("arrival", "deadline") if key in free and edge in (None, edge_of(key))]
    is_dated = any(_DATE.search(cell[:24]) or is_date(cell) for cell in values[:20] if len(cell) < 80)
    is_unix = (edge is not None or _TIME_HEADING.search(fold(heading))) and holds(values, UNIX_TIME.fullmatch)
    if not (keys and (is_dated or is_unix)) or _OF_THE_PAST.search(fold(heading)):
        return None
    offers = ", or ".join(layout.offer(key, heading) for key in keys)
    whole_days = " A date alone means its first instant." * holds(values, is_date)
    return f"say when a task is wanted. To apply it, write {offers}.{whole_days}"


def _of_status(heading: str, values: Sequence[str], table: Table, layout: Layout) -> str | None:
    name = fold(heading)
    is_telling = (_NOT_LIVE if STATUS_HEADING.search(name) else CALLED_OFF).fullmatch
    is_varied = len(values) > 1 and "status" in name
    if (
        is_varied
        or (values and _FLAG_HEADING.fullmatch(name))
        or any(is_telling(fold(each[:50])) for each in values[:50])
    ):
        return f"say which rows count: it has {some(values, 8)}. {layout.offer_where(heading)}"
    return None

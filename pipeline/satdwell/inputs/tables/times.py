"""Dates and times as people and spreadsheets write them. Times without an offset are UTC, unless told."""

import calendar
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import TIME_COLUMNS, Layout, is_plain_time
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.numbers import without_missing
from satdwell.inputs.tables.zones import offset_in, says_local
from satdwell.model.errors import warn

Microseconds = NDArray[np.int64]  # since 1970, counting UTC clock labels
NO_TIME = np.iinfo(np.int64).min  # for a cell that is empty or has a problem
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CELLS_AT_ONCE = 20_000
DAY_US = 86_400_000_000
_WRITE = "Write it as 2026-03-20T14:05:00Z."
_NOT_A_TIME = f"is not a date and time. {_WRITE}"
_AS_TEXT = (
    "Import the column into the spreadsheet as text, or format it as yyyy-mm-dd hh:mm:ss before saving."
)

_TIDY_COLUMN = re.compile(
    r"(?:[12][0-9]{3}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,6})?\n)*+"
)
_CLOCK = re.compile(
    r"(?:T|,? |_)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?)? ?(?P<zone>[A-Z]*)"
    r" ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.ASCII,
)
# Seconds since 1970, or their thousandths, millionths or billionths: the years 2001 to 2065.
UNIX_TIME = re.compile(r"([12]\d{9})(?:((?:\d{3}){1,3})(?:\.0)?|[.,](\d+))?", re.ASCII)
_DATE_AND_HOUR = re.compile(r"20\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)", re.ASCII)
_COMPACT_DATE = re.compile(r"([12]\d{3})(\d\d)(\d\d)", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)[日.]?", re.ASCII)
_YEAR_UNSURE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)", re.ASCII)
_DAY_OF_YEAR = re.compile(r"(?P<year>\d{4})-(?P<day>\d{3})|(?P<days>\d{3})/(?P<years>\d{4}|\d\d)", re.ASCII)
_WEEKDAY = r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?"
_MONTH_NAMED = (
    re.compile(
        _WEEKDAY + r"(?P<day>\d\d?)\.?[- ](?P<month>[A-Z]{3,9})\.?,?[- ](?P<year>\d{4}|\d\d)", re.ASCII
    ),
    re.compile(_WEEKDAY + r"(?P<month>[A-Z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})", re.ASCII),
)
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()  # noqa: SIM905
_TITLE_ZONE = re.compile(
    r"local[ _]time|times? (?:is|are|in)\W+(?:in )?local|(?:UTC|GMT) ?[+-] ?0?[1-9]", re.I
)
_ORDERS = ("dmy", "mdy", "ymd")


def to_microseconds(moment: datetime) -> int:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)


def from_microseconds(microseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=microseconds)


def parse_time(value: object) -> datetime:
    """One time, from a setting or an option. The ValueError's message starts with the value."""
    if type(value) is datetime and value.tzinfo is UTC and 1 < value.year < 9999:
        return value
    text = value.isoformat() if isinstance(value, date) else str(value)
    try:
        return from_microseconds(_parse(text, _date_orders([text])))
    except ValueError as error:
        raise ValueError(f"{quoted(text)} {error}") from None


def parse_whole_second(value: object) -> datetime:
    """A time that orbits are worked out from."""
    time = parse_time(value)
    if time.microsecond or not 1957 <= time.year <= 2200:
        raise ValueError("must be a whole second, in the years 1957 to 2200")
    return time


def read_times(table: Table, columns: Sequence[str], *, required: bool) -> list[Microseconds]:
    """The columns are read together, since one date such as 20/03/2026 settles the order for all."""
    orders = None
    results = []
    for column in columns:
        cells, zone = table.cells(column), table.zones.get(column)
        times = None if zone else _read_tidy(cells)
        if times is None:
            orders = orders or _date_orders([cell for each in columns for cell in table.cells(each)])
            times = np.full(len(table), NO_TIME)
            for row, cell in enumerate(without_missing(cells)):
                try:
                    if cell:
                        time_us = _parse(cell, orders)
                        times[row] = _from_local(time_us, zone) if zone and not has_zone(cell) else time_us
                    elif required:
                        table.complain(row, f"{column} is empty.")
                except ValueError as error:
                    table.complain(row, f"{column} {quoted(cell)} {error}")
        results.append(times)
    return results


def settle_zones(table: Table, layout: Layout) -> None:
    """A time's zone is its own; else its heading's; else the section's. Warn where that leaves a doubt."""
    title = next((each for each in table.titles if _TITLE_ZONE.search(each[:500])), "")
    doubt = None
    for column in filter(table.headings.__contains__, TIME_COLUMNS):
        headings = table.headings[column], table.companions.get(column, "")
        heading = next((each for each in headings if offset_in(each) or says_local(each)), headings[0])
        zone = offset_in(heading) or layout.timezone
        # A heading that the user had to name may give a zone in words that are not known here.
        is_odd = layout.chosen.get(column) and not is_plain_time(heading)
        if zone and zone != UTC:
            table.zones[column] = zone
        elif not zone and (said := heading if says_local(heading) else title.strip() or (is_odd and heading)):
            doubt = doubt or (not all(map(has_zone, filter(None, table.cells(column)))) and said) or None
    if doubt:
        speaks = "speaks" if says_local(doubt) or title else "may speak"
        warn(
            f"{table.label}: {quoted(doubt)} {speaks} of local time, but the times have no offset. They are "
            f"read as UTC, which may be hours wrong. {layout.zone_remedy}"
        )


def uses_zone(table: Table, zone: tzinfo) -> bool:
    columns = (column for column, each in table.zones.items() if each == zone)
    return any(cell and not has_zone(cell) for column in columns for cell in table.cells(column))


def has_zone(cell: str) -> bool:
    clock = _CLOCK.search(_uncompacted(cell))
    return bool(clock["zone"] or clock["sign"] if clock else UNIX_TIME.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """A time of day with no date."""
    return bool(_CLOCK.fullmatch(f"T{_tidy(cell)}"))


def is_date(cell: str) -> bool:
    """A date with no time of day. A workbook's dates come with midnight."""
    text = _tidy(cell).removesuffix("T00:00:00")
    return bool(_YEAR_UNSURE.fullmatch(text) or _plain_date(text))


def _from_local(clock_us: int, zone: tzinfo) -> int:
    early, late = (from_microseconds(clock_us).replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if early.utcoffset() != late.utcoffset():
        raise ValueError(f"is in the hour when the clocks of {zone} change. Give its offset, such as +02:00.")
    return to_microseconds(early)


def lost_seconds(table: Table, columns: Sequence[str]) -> str | None:
    """A message, if every time stops at the minute in the way that spreadsheets save them."""
    to_the_minute = re.compile(r" \d\d?:\d\d(?: ?[AP]M)?$", re.IGNORECASE).search
    if len(table) and all(to_the_minute(cell) for column in columns for cell in table.cells(column)):
        example = quoted(table.cells(columns[0])[0])
        return (
            f"{table.place(0)}: times such as {example} have lost their seconds in a spreadsheet. {_AS_TEXT}"
        )
    return None


def _read_tidy(cells: Sequence[str]) -> Microseconds | None:
    """A million times that a program wrote, many at once."""
    times = np.empty(len(cells), np.int64)
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        batch = slice(first, first + _CELLS_AT_ONCE)
        joined = (
            ("\n".join(cells[batch]) + "\n").replace("Z\n", "\n").replace("+00:00\n", "\n").replace("/", "-")
        )
        if not _TIDY_COLUMN.fullmatch(joined):
            return None
        try:
            times[batch] = np.array(joined[:-1].split("\n"), dtype="datetime64[us]").astype(np.int64)
        except ValueError:
            return None
    return times


def _tidy(cell: str) -> str:
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return " ".join(plain[:100].upper().split())


def _date_orders(cells: Sequence[str]) -> tuple[str, ...]:
    """The orders of day, month and year that make a date of every cell that could be one."""
    beginnings = {cell[:12] for cell in cells}
    dates = {found.groups() for text in beginnings if (found := _YEAR_UNSURE.match(_tidy(text)))}
    possible = ({order for order in _ORDERS if _ordered(parts, order)} for parts in dates)
    return tuple(sorted(set(_ORDERS).intersection(*filter(None, possible)))) or ("mixed",)


def _ordered(parts: tuple[str, ...], order: str) -> date | None:
    named = dict(zip(order, parts, strict=False))
    with suppress(ValueError, KeyError):
        if len(named["y"]) > 1:
            return date(_full_year(named["y"]), int(named["m"]), int(named["d"]))
    return None


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 57 else 1900)


def _uncompacted(cell: str) -> str:
    text = _tidy(cell)
    if compact := _COMPACT.match(text):
        return "{}-{}-{}T{}:{}:{}".format(*compact.groups()) + text[compact.end() :]
    return text


def _parse(cell: str, orders: tuple[str, ...]) -> int:
    text = _uncompacted(cell)
    clock = _CLOCK.search(text)
    if clock is None:
        if unix := UNIX_TIME.fullmatch(text):
            if _DATE_AND_HOUR.fullmatch(text):
                raise ValueError(f"could be a Unix time, or a date and an hour. {_WRITE}")
            return int(unix[1] + (unix[2] or unix[3] or "")[:6].ljust(6, "0"))
        if re.fullmatch(r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)? ?(?:[AP]M|Z)?", text):
            raise ValueError(f"has no date; a spreadsheet may have lost it. {_WRITE} {_AS_TEXT}")
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
            raise ValueError(
                f"looks like a spreadsheet's day number, which has lost its date format. {_AS_TEXT}"
            )
        return _days(text, orders) * DAY_US
    return _days(text[: clock.start()], orders) * DAY_US + _clock_us(clock)


def _clock_us(clock: re.Match[str]) -> int:
    hours, minutes, seconds, fraction, half, zone, sign, offset_hours, offset_minutes = clock.groups("")
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    microsecond = int(fraction[:6].ljust(6, "0"))
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "P")
    if (hour, minute, second, microsecond) > (24, 0, 0, 0) or minute > 59 or second > 60:
        raise ValueError("is not a time of day.")
    if zone not in ("", "Z", "UT", "UTC", "UTCG", "GMT"):
        raise ValueError("names a time zone, and such names are ambiguous. Give an offset, such as +08:00.")
    if second == 60:  # a leap second has no number of its own
        microsecond = 0
    if sign:
        offset = int(offset_hours) * 60 + int(offset_minutes or 0)
        if offset > 14 * 60 or int(offset_minutes or 0) > 59:
            raise ValueError("has an impossible offset from UTC.")
        minute -= offset if sign == "+" else -offset
    return ((hour * 60 + minute) * 60 + second) * 1_000_000 + microsecond


@lru_cache(maxsize=4096)
def _days(text: str, orders: tuple[str, ...]) -> int:
    day = (
        _unsure_date(found.groups(), orders) if (found := _YEAR_UNSURE.fullmatch(text)) else _plain_date(text)
    )
    if day is None or not 1 < day.year < 9999:
        raise ValueError(_NOT_A_TIME)
    return (day - _EPOCH.date()).days


def _unsure_date(parts: tuple[str, ...], orders: tuple[str, ...]) -> date | None:
    if not any(_ordered(parts, order) for order in _ORDERS):
        return None
    readings = sorted({day for order in orders if (day := _ordered(parts, order))})
    if not readings:
        raise ValueError(
            f"is in a table that puts the day first in some dates and the month in others. {_WRITE}"
        )
    if len(readings) > 1:
        either = " or ".join(f"{day.day} {_MONTHS[day.month - 1].title()} {day.year}" for day in readings)
        raise ValueError(f"is ambiguous: day and month cannot be told apart ({either}). {_WRITE}")
    return readings[0]


def _plain_date(text: str) -> date | None:
    with suppress(ValueError):
        if found := _YEAR_FIRST.fullmatch(text) or _COMPACT_DATE.fullmatch(text):
            return date(*map(int, found.groups()))
        if found := _DAY_OF_YEAR.fullmatch(text):
            year, day = _full_year(found["year"] or found["years"]), int(found["day"] or found["days"])
            if 1 <= day <= 365 + calendar.isleap(year):
                return date(year, 1, 1) + timedelta(days=day - 1)
        for pattern in _MONTH_NAMED:
            if found := pattern.fullmatch(text):
                month = [name.startswith(found["month"]) for name in _MONTHS].index(True) + 1
                return date(_full_year(found["year"]), month, int(found["day"]))
    return None

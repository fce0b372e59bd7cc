"""Time zones: by name, and as headings tell of them."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from satdwell.inputs.problems import quoted
from satdwell.model.errors import InputError, suggestion

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.I | re.ASCII)
_HEADING_OFFSET = re.compile(
    r"(?:(?:UTC|GMT|UT) ?|(?=[+-]\d\d:?\d\d))([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))?(?![\d.])", re.I | re.ASCII
)
ZONE_HEADING = re.compile(
    r"(?:^|_)(?:tz|(?:time)?zone|(?:utc|gmt)_?offset|time_?(?:system|scale))(?:_|$)|^offset$"
)
_HEADING_UTC = re.compile(r"(?<![a-z])(?:utc[a-z]*|ut|gmt|zulu)(?![a-z]| ?[+-] ?\d)", re.I)
# The names of zones are ambiguous, so they only show that the time is not UTC.
_HEADING_LOCAL = re.compile(
    r"(?i:lo[ck]al[e]?(?![a-z])|local(?=time)|(?<![a-z])(?:lcl[a-z]*|loc|lt|ortszeit|[cew]es?t|ae[sd]t|[cemp][sd]t|[bijkl]st)"
    r"(?![a-z]))|(?<=\()(?!ISO)[A-Z]{1,3}T(?=\))|(?<=\()MSK|(?:Africa|America|Asia|Australia|Europe|Pacific)/\w+"
    r"|当地|本地|北京"
)


def offset_in(heading: str) -> tzinfo | None:
    """That of `Start (UTC+8)`, or UTC for `Start (UTC)`."""
    if offset := _HEADING_OFFSET.search(heading.replace("\u2212", "-")):
        return _at_offset(offset)
    return UTC if _HEADING_UTC.search(heading) else None


def says_local(heading: str) -> bool:
    """Whether its times are in some zone, and it does not give the offset."""
    return bool(_HEADING_LOCAL.search(heading)) and offset_in(heading) is None


def without_zone(heading: str) -> str:
    return _HEADING_LOCAL.sub("", _HEADING_OFFSET.sub("", heading.replace("\u2212", "-")))


def _at_offset(offset: re.Match[str]) -> tzinfo:
    return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))


def read_zone(zone: str | tzinfo, place: str = "timezone") -> tzinfo:
    if isinstance(zone, tzinfo):
        return zone
    name = str(zone).strip()
    if offset := _OFFSET.fullmatch(name):
        return _at_offset(offset)
    if re.fullmatch(r"[\w/+-]{1,60}", name, re.ASCII):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    known = {each.casefold(): each for each in sorted(available_timezones())}
    if (folded := name.casefold().replace(" ", "_")) in known:
        return ZoneInfo(known[folded])
    by_city = [each for key, each in known.items() if key.endswith(f"/{folded}")]
    hint = f" Did you mean {by_city[0]!r}?" if by_city else suggestion(name[:60], known.values())
    raise InputError(
        f"{place}: {quoted(name)} is no time zone.{hint} Give a name such as Europe/Athens, or an offset "
        "such as +05:30."
    )

"""The two lines of one element set, field by field."""

import calendar
import re
from datetime import UTC, datetime, timedelta

from satdwell.inputs.orbits.checks import SetError, check_ephemeris_type, check_orbit
from satdwell.model.elements import Elements

Numbered = tuple[int, str]  # a line's number, and its text or its problem

EPOCH_STEP = timedelta(microseconds=864)  # the eighth decimal of a day
ALPHA5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # ten-thousands; I and O look too much like digits


def _right_aligned(width: int) -> str:
    """The pattern of a whole number that fills its field, padded with spaces or zeros."""
    return f"(?:{'|'.join(' ' * pad + '[0-9]' * (width - pad) for pad in range(width))})"


_NUMBER = rf"[A-HJ-NP-Z]\d{{4}}|{_right_aligned(5)}"
_ANGLE = r"(?:[\d+-]\d\d| [\d+-]\d|  \d)\.\d{4}"
_EXPONENTIAL = rf"[ +-]{_right_aligned(5)}[ +\-0]\d|\d{{5}}-\d\d| {{8}}"
# Each field's name, first column (from 1), width and pattern. All other columns up to 68 are blank.
_FIELDS = {
    "1": (
        ("catalogue number", 3, 5, _NUMBER),
        ("classification", 8, 1, r"[A-Z ]"),
        ("designator", 10, 8, r".{8}"),
        ("epoch", 19, 14, rf"[ \d]\d{_right_aligned(3)}\.\d{{8}}"),
        ("first derivative", 34, 10, r"[ +\-\d]\.\d{8}| {10}"),
        ("second derivative", 45, 8, _EXPONENTIAL),
        ("drag term", 54, 8, _EXPONENTIAL),
        ("ephemeris type", 63, 1, r"[\d ]"),
        ("set number", 65, 4, r"[\d ]{4}"),
    ),
    "2": (
        ("catalogue number", 3, 5, _NUMBER),
        ("inclination", 9, 8, _ANGLE),
        ("right ascension of the node", 18, 8, _ANGLE),
        ("eccentricity", 27, 7, _right_aligned(7)),
        ("argument of perigee", 35, 8, _ANGLE),
        ("mean anomaly", 44, 8, _ANGLE),
        ("mean motion", 53, 11, r"[ \d+]\d\.\d{8}"),
        ("revolution number", 64, 5, r"[\d ]{5}"),
    ),
}
_CATALOG_NUMBER = re.compile(r"([A-HJ-NP-Z])(\d{4})| *\d{1,9}", re.ASCII)
_AFTER_FIELDS = r"(?:\d(?:\s.*)?|\s.*)?"  # the checksum, then anything that stands clear of it
_CHECKSUM_WORTH = bytes(int(c) if c in "0123456789" else c == "-" for c in map(chr, range(256)))
# A line whose runs of spaces were collapsed, and how its fields are put back in their columns.
_COLLAPSED = {
    "1": (
        r"1 ([A-Z]?\d{1,5})([A-Z]?) (?:(\S{1,8}|\d{5} [A-Z]{1,3}) )?(\d{5}\.\d{8}) ([+\-\d]?\.\d{8}) "
        r"([+-]?\d{5}[ +-]\d) ([+-]?\d{5}[ +-]\d) (\d) (\d{2,5})",
        "1 {:>5}{:1} {:8} {} {:>10} {:>8} {:>8} {} {:>5}",
    ),
    "2": (
        r"2 ([A-Z]?\d{1,5}) (\d{1,3}\.\d{4}) (\d{1,3}\.\d{4}) (\d{7}) (\d{1,3}\.\d{4}) (\d{1,3}\.\d{4}) "
        r"(\d\d?\.\d{8}) ?(\d{2,6})",
        "2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}",
    ),
}


def _line_pattern(kind: str) -> re.Pattern[str]:
    pattern, column = kind, 2
    for _, first, width, field in _FIELDS[kind]:
        pattern += " " * (first - column) + f"({field})"
        column = first + width
    return re.compile(pattern + _AFTER_FIELDS, re.ASCII)


_PATTERNS = {kind: _line_pattern(kind) for kind in _FIELDS}


def with_spaces_restored(line: str) -> str:
    """Only if every field is whole and the checksum holds."""
    if "  " in line or _PATTERNS[line[0]].fullmatch(line):
        return line
    pattern, layout = _COLLAPSED[line[0]]
    found = re.fullmatch(pattern, " ".join(line.split()), re.ASCII)
    restored = layout.format(*found.groups("")) if found else ""
    return restored if len(restored) == 69 and checksum_holds(restored) else line


def read_set(name: str, first: Numbered, second: Numbered, problems: list[Numbered]) -> Elements | None:
    one, two = _PATTERNS["1"].fullmatch(first[1].ljust(68)), _PATTERNS["2"].fullmatch(second[1].ljust(68))
    if not one or not two:
        problems += [(at, _layout_fault(line)) for (at, line), ok in ((first, one), (second, two)) if not ok]
        return None
    number = read_catalog_number(one[1])
    if (other := read_catalog_number(two[1])) != number:
        problems.append((second[0], f"line 2 is of satellite {other}, but its line 1 is of {number}."))
        return None
    at = first[0]
    try:
        check_ephemeris_type(one[8].strip())
        epoch = _read_epoch(one[4])
        at = second[0]
        return check_orbit(
            Elements(
                name=name or str(number),
                catalog_number=number,
                epoch=epoch,
                mean_motion_rev_day=float(two[7]),
                eccentricity=float("." + two[4].replace(" ", "0")),
                inclination_deg=float(two[2]),
                raan_deg=float(two[3]),
                argument_of_perigee_deg=float(two[5]),
                mean_anomaly_deg=float(two[6]),
                bstar=_read_exponential(one[7]),
            )
        )
    except SetError as error:
        problems.append((at, str(error)))
        return None


def _layout_fault(line: str) -> str:
    if len(line) < 68 and "  " not in line:
        return (
            f"the line has {len(line)} characters, not 69: it was cut short, or its columns shifted when "
            "runs of spaces were collapsed, and its fields and checksum do not tell how. Save the file from "
            "its source instead of copying the text."
        )
    for name, first, width, pattern in _FIELDS[line[0]]:
        found = line.ljust(68)[first - 1 : first - 1 + width]
        if not re.fullmatch(pattern, found, re.ASCII):
            return (
                f"columns {first} to {first + width - 1} should hold the {name}, but hold {found!r}. "
                "The columns are shifted or damaged: get the set again."
            )
    return "the columns are shifted: a field is too long or lacks the space before it. Get the set again."


def read_catalog_number(text: str) -> int | None:
    """From up to nine digits, or from Alpha-5, in which A0001 is 100,001."""
    if not (found := _CATALOG_NUMBER.fullmatch(text)):
        return None
    return ALPHA5.index(found[1]) * 10_000 + int(found[2]) if found[1] else int(text)


def _read_epoch(field: str) -> datetime:
    year = 1957 + (int(field[:2]) - 57) % 100
    day = int(field[2:5])
    # Day 0 and the day after the last do occur, around New Year.
    if day > 366 + calendar.isleap(year):
        raise SetError(f"the epoch is on day {day} of {year}, which has no such day. Get the set again.")
    return datetime(year, 1, 1, tzinfo=UTC) + timedelta(day - 1) + int(field[6:]) * EPOCH_STEP


def _read_exponential(field: str) -> float:
    """' 12345-3' is 0.12345e-3. A two-digit exponent takes the place of the leading sign."""
    if field[0].isdigit():
        return float(f".{field[:5]}e{field[5:]}")
    return float(f"{field[0]}.{field[1:6].replace(' ', '0')}e{field[6:].replace(' ', '0')}")


def checksum(line: str) -> str:
    return str(sum(line[:68].encode("ascii", "replace").translate(_CHECKSUM_WORTH)) % 10)


def checksum_holds(line: str) -> bool:
    return line[68:69].strip() in ("", checksum(line))

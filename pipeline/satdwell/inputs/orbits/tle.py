"""Two- and three-line element sets, read and written."""

import calendar
import html
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from satdwell.inputs.orbits.checks import SetError, check_ephemeris_type, check_orbit, refuse
from satdwell.inputs.problems import quoted, some
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError, warn

Numbered = tuple[int, str]  # a line's number, and its text or its problem

FIRST_DESIGNED_NUMBER = 90001  # the public catalogue gives no satellite a number from 70,000 to 99,999
_EPOCH_STEP = timedelta(microseconds=864)  # the eighth decimal of a day
_ALPHA5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # ten-thousands; I and O look too much like digits
_LAST_NUMBER = len(_ALPHA5) * 10_000 - 1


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

_TAG = re.compile(r"</?(?:html|head|body|pre|code|div|span|p|br|tt|font|b|table|tr|td)(?:\s[^<>]*)?/?>", re.I)
_BREAKING_TAG = re.compile(r"</?(?:pre|div|p|br|tr)\b", re.I)
_ENTITY = re.compile(r"&#?\w{1,8};")
_WEB_CHARACTERS = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u2010\u2011\u2013\u2212", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
)
_DATA_LINE = re.compile(r"[12]\s.*\d\.\d{4}|(?:\D*+\d){40}", re.ASCII)
_CHECKSUM_WORTH = bytes(int(c) if c in "0123456789" else c == "-" for c in map(chr, range(256)))


def _line_pattern(kind: str) -> re.Pattern[str]:
    pattern, column = kind, 2
    for _, first, width, field in _FIELDS[kind]:
        pattern += " " * (first - column) + f"({field})"
        column = first + width
    return re.compile(pattern + _AFTER_FIELDS, re.ASCII)


_PATTERNS = {kind: _line_pattern(kind) for kind in _FIELDS}


def parse_tle(text: str, label: str) -> list[Elements]:
    sets, problems, wrong_checksums, skipped = _scan(text)
    refuse(label, [f"line {number}: {problem}" for number, problem in problems])
    if wrong_checksums:
        warn(f"{label}, line {some(wrong_checksums)}: wrong checksum. A digit may be wrong; used as it is.")
    if sets and skipped:
        where = some(number for number, _ in skipped)
        warn(f"{label}, line {where}: skipped text that belongs to no element set ({quoted(skipped[0][1])}).")
    return list(sets)


@lru_cache(maxsize=2)  # a study reads one catalogue for each of its variants
def _scan(text: str) -> tuple[list[Elements], list[Numbered], list[int], list[Numbered]]:
    """The sets, the problems, the lines with wrong checksums and the lines that belong to no set."""
    sets: list[Elements] = []
    problems: list[Numbered] = []
    wrong_checksums: list[int] = []
    prose: list[Numbered] = []  # since the last set; the last such line names the next set
    skipped: list[Numbered] = []
    first: Numbered | None = None
    for number, line in _lines(text):
        is_data = _DATA_LINE.match(line)
        if first and not (is_data and line[0] == "2"):
            problems.append((first[0], "line 1 of a set has no line 2 after it. Restore that line."))
            first, prose = None, []
        if not is_data:
            prose.append((number, line))
        elif line[0] == "1":
            first = (number, line)
        elif first:
            name = prose.pop()[1] if prose else ""
            if elements := _read_set(name, first, (number, line), problems):
                sets.append(elements)
            wrong_checksums += [at for at, each in (first, (number, line)) if not _checksum_holds(each)]
            skipped += prose
            first, prose = None, []
        elif line[0] == "2":
            problems.append((number, "line 2 of a set has no line 1 before it. Restore that line."))
        else:
            problems.append((number, "a set's lines start with '1 ' and '2 ', and this one does not."))
    if first:
        problems.append((first[0], "line 1 of a set has no line 2 after it. Was the file cut short?"))
    return sets, problems, wrong_checksums, skipped + prose


def _lines(text: str) -> Iterator[Numbered]:
    """Numbered lines without comments, rules, indentation or what a web page leaves in pasted text."""
    for number, line in enumerate(text.split("\n"), 1):
        if "<" in line or "&" in line:
            line = _TAG.sub(lambda tag: "\n" if _BREAKING_TAG.match(tag[0]) else "", line)
            line = _ENTITY.sub(lambda entity: html.unescape(entity[0]), line)
        for part in (line if line.isascii() else line.translate(_WEB_CHARACTERS)).split("\n"):
            part = part.strip()
            if not part.startswith(("#", "//")) and any(map(str.isalnum, part)):
                yield number, part


def _read_set(name: str, first: Numbered, second: Numbered, problems: list[Numbered]) -> Elements | None:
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
                name=name.removeprefix("0 ").strip() or str(number),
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
            "runs of spaces were collapsed. Save the file from its source instead of copying the text."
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
    return _ALPHA5.index(found[1]) * 10_000 + int(found[2]) if found[1] else int(text)


def _read_epoch(field: str) -> datetime:
    year = 1957 + (int(field[:2]) - 57) % 100
    day = int(field[2:5])
    # Day 0 and the day after the last do occur, around New Year.
    if day > 366 + calendar.isleap(year):
        raise SetError(f"the epoch is on day {day} of {year}, which has no such day. Get the set again.")
    return datetime(year, 1, 1, tzinfo=UTC) + timedelta(day - 1) + int(field[6:]) * _EPOCH_STEP


def _read_exponential(field: str) -> float:
    """' 12345-3' is 0.12345e-3. A two-digit exponent takes the place of the leading sign."""
    if field[0].isdigit():
        return float(f".{field[:5]}e{field[5:]}")
    return float(f"{field[0]}.{field[1:6].replace(' ', '0')}e{field[6:].replace(' ', '0')}")


def _checksum(line: str) -> str:
    return str(sum(line[:68].encode("ascii", "replace").translate(_CHECKSUM_WORTH)) % 10)


def _checksum_holds(line: str) -> bool:
    return line[68:69].strip() in ("", _checksum(line))


def round_epoch(epoch: datetime) -> datetime:
    """The nearest time that a TLE can state."""
    midnight = epoch.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    return midnight + round((epoch - midnight) / _EPOCH_STEP) * _EPOCH_STEP


def format_tle(elements: Sequence[Elements], first_number: int = FIRST_DESIGNED_NUMBER) -> str:
    """Three lines a satellite. Those without a catalogue number are numbered by their place."""
    return "".join(
        _format_set(each, first_number + place if each.catalog_number is None else each.catalog_number)
        for place, each in enumerate(elements)
    )


def _format_set(elements: Elements, number: int) -> str:
    epoch = round_epoch(elements.epoch)
    if not 1957 <= epoch.year <= 2056:
        raise InputError(f"A TLE's epoch lies in the years 1957 to 2056, not in {epoch.year}.")
    if not 0 <= number <= _LAST_NUMBER:
        raise InputError(f"A TLE's catalogue number lies between 0 and {_LAST_NUMBER}, not at {number}.")
    catalog = f"{_ALPHA5[number // 10_000]}{number % 10_000:04}"
    steps = (epoch - epoch.replace(hour=0, minute=0, second=0, microsecond=0)) // _EPOCH_STEP
    drag = _format_exponential(elements.bstar)
    lines = (
        # Some readers fail on a blank designator; this one names no launch.
        f"1 {catalog}U 00000A   {epoch:%y%j}.{steps:08}  .00000000  00000+0 {drag} 0    1",
        f"2 {catalog} {elements.inclination_deg:8.4f} {elements.raan_deg % 360:8.4f} "
        f"{round(elements.eccentricity * 1e7):07} {elements.argument_of_perigee_deg % 360:8.4f} "
        f"{elements.mean_anomaly_deg % 360:8.4f} {elements.mean_motion_rev_day:11.8f}    0",
    )
    # "0 " protects a name that would be read as a comment or lose its own start.
    name = f"0 {elements.name}" if elements.name.startswith(("#", "//", "0 ")) else elements.name
    return f"{name}\n" + "".join(f"{line}{_checksum(line)}\n" for line in lines)


def _format_exponential(value: float) -> str:
    if abs(value) < 1e-10:
        return " 00000+0"
    digits, exponent = f"{value: .4e}".split("e")
    return f"{digits.replace('.', '')}{int(exponent) + 1:+}"

"""STK access reports, as text or CSV, turned into a table of windows.

A report is a series of blocks, each a header and the accesses of one pair. Text reports name the pair in
a heading, `A-To-B`. Which side is the satellite is decided later, against the scenario.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import HEADER_WITHIN_ROWS, Layout
from satdwell.inputs.tables.delimited import SEPARATORS, split_line
from satdwell.inputs.tables.grid import Table
from satdwell.model.errors import InputError

_TIME_COLUMN = re.compile(r"(Start|Stop|End) Time\s*\(([^()]*)\)", re.IGNORECASE)
_UTC_UNITS = ("UTCG", "UTC", "UTCJ", "UTCJFOUR", "ISO-YMD", "ISO-YD")
_TITLE = re.compile(r"([^:]+):\s+.*")
_PAIR = re.compile(r"-[Tt][Oo]-| To ")
_STATISTICS = re.compile(
    r"\W*(?:(?:Global |Section )?Statistics|(?:Min|Max|Mean|Total) Duration)", re.IGNORECASE
)
_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+)?"
_PRINTED_AT = re.compile(rf"\W*\d{{1,2}} [A-Za-z]{{3}} \d{{4}} {_CLOCK}\W*")
_GREGORIAN = re.compile(rf"\b\d{{1,2}} [A-Za-z]{{3}} \d{{4}} {_CLOCK}")
_UNNAMED_BLOCK = (
    "another block of accesses begins, but the report does not say which pair it is for. Save the report as "
    "text, add the columns From Object and To Object, or export each pair to a file of its own."
)
_CLASSES = "Satellite|Facility|Target|Place|AreaTarget"


@dataclass(frozen=True)
class _Block:
    separator: str | None  # None in a text report
    width: int
    start: int
    stop: int
    objects: tuple[int, ...]  # the columns that name the pair, if any


def is_stk_report(text: str, layout: Layout) -> bool:
    """A plain table may borrow STK's headings; it differs in naming the satellite and site on each row."""
    for line in text[:200_000].replace("\xa0", " ").split("\n")[:HEADER_WITHIN_ROWS]:
        if len(_TIME_COLUMN.findall(line)) >= 2:
            rows = [split_line(line, separator) for separator in SEPARATORS]
            named = {found[0] for row in rows for cell in row if (found := layout.lookup(cell))}
            return not named & {"satellite", "site"}
        if "Access Summary Report" in line and _PAIR.search(line):
            return True
    return False


def read_stk(text: str, label: str) -> Table:
    """The columns are `pair` (empty where the report names none), `start` and `end`."""
    pairs, starts, ends, lines = [], [], [], []
    block: _Block | None = None
    title = heading = pair = ""
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        line = line.rstrip()
        place = f"{label}, line {number}"
        if _STATISTICS.match(line):
            continue  # these repeat the shortest and longest access
        if _TIME_COLUMN.search(line):
            earlier, block = block, _read_header(line, place)
            if earlier and not heading and not block.objects:
                raise InputError(f"{place}: {_UNNAMED_BLOCK}")
            pair, heading = heading, ""
        elif block and ":" in line and (access := _read_access(line, block)):
            pairs.append(access[0] or pair)
            starts.append(access[1])
            ends.append(access[2])
            lines.append(number)
        elif _PAIR.search(line):
            heading = line.strip(' \t",;')
            if found := _TITLE.fullmatch(heading):
                title = heading = found[1]
            else:
                heading = _with_owners(heading, title, place)
        elif not block and len(_GREGORIAN.findall(line)) > 1 and line.lstrip(' "')[:1].isdigit():
            raise InputError(f"{place}: an access with no header above it. Export the report again.")
        elif block and re.match(r'[\s"]*\d', line) and not _PRINTED_AT.fullmatch(line):
            raise InputError(
                f"{place}: {quoted(line.strip())} lacks a start or a stop time. Export it again."
            )
    return Table(label, {"pair": pairs, "start": starts, "end": ends}, lines)


def _cells(line: str, separator: str | None) -> list[str]:
    cells = split_line(line, separator) if separator else re.split(r"\s{2,}", line.strip())
    return [cell.strip() for cell in cells]


def _read_header(line: str, place: str) -> _Block:
    for _, unit in _TIME_COLUMN.findall(line):
        if unit.upper() not in _UTC_UNITS:
            raise InputError(f"{place}: the times are in {quoted(unit)}. Set the report's date unit to UTCG.")
    if len(_TIME_COLUMN.findall(line)) != 2:
        raise InputError(f"{place}: an access report needs one Start Time and one Stop Time column.")
    separator = next((each for each in SEPARATORS if each in line.strip()), None)
    cells = [cell.casefold() for cell in _cells(line, separator)]
    times = [index for index, cell in enumerate(cells) if _TIME_COLUMN.match(cell)]
    if len(times) != 2:
        return _Block(separator, 0, 0, 0, ())  # its spaces were squeezed, as by a web page
    start, stop = times if cells[times[0]].startswith("start") else reversed(times)
    objects = [cells.index(name) for name in ("from object", "to object") if name in cells]
    strands = [cells.index("strand name")] if "strand name" in cells else []
    return _Block(separator, len(cells), start, stop, tuple(objects if len(objects) == 2 else strands))


def _read_access(line: str, block: _Block) -> tuple[str, str, str] | None:
    cells = _cells(line, block.separator)
    if len(cells) == block.width and ":" in cells[block.start] and ":" in cells[block.stop]:
        pair = "-To-".join(cells[index] for index in block.objects)
        return pair, cells[block.start], cells[block.stop]
    times = _GREGORIAN.findall(line)
    return ("", times[0], times[1]) if len(times) == 2 and not block.objects else None


def _with_owners(heading: str, title: str, place: str) -> str:
    """A heading names a sensor alone; the title says which satellite carries it."""
    sides = re.split(r"(-To-)", heading, flags=re.IGNORECASE)
    carried = re.findall(r"Satellite-((?:(?!-To-)[^,]){1,200}?)-Sensor-((?:(?!-To-)[^,]){1,200})", title)
    for index in (0, -1):
        owners = {owner for owner, sensor in carried if sensor == sides[index]}
        if len(owners) > 1:
            raise InputError(
                f"{place}: several satellites have a sensor {quoted(sides[index])}, and this could be any. "
                "Give the sensors different names, or export one file for each satellite."
            )
        if owners:
            sides[index] = owners.pop()
    return "".join(sides)


def pair_readings(pair: str) -> Iterator[tuple[str, str]]:
    """Each way in which `A-To-B` could name two objects, as written and without STK's class names."""
    for joint in _PAIR.finditer(pair):
        for first in _object_names(pair[: joint.start()]):
            for second in _object_names(pair[joint.end() :]):
                yield first, second


def _object_names(side: str) -> list[str]:
    # Satellite-Aqua-Sensor-Modis, /Scenario/Fires/Satellite/Aqua/Sensor/Modis and Aqua/Modis are all Aqua.
    classed = re.search(rf"(?:^|/)(?:{_CLASSES})[-/](.+?)(?:[-/]Sensor[-/].*)?$", side)
    return list(dict.fromkeys([side, classed[1] if classed else side.partition("/")[0]]))

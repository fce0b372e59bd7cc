"""STK access and deck reports and GMAT contact reports, as text or CSV, turned into a table of windows.

A report is a series of blocks, each a header and its accesses. It names a pair in a heading, `A-To-B`, or
one object at a time: in a title, in a line such as `Observer: B`, or in a column. Which side is the
satellite is decided later, against the scenario.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.delimited import SEPARATORS, split_line
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.header import HEADER_WITHIN_ROWS
from satdwell.model.errors import InputError

_TIME_COLUMN = re.compile(r"(Start|Stop|End) Time\s*\(([^()]*)\)", re.IGNORECASE)
_UTC_UNITS = ("UTCG", "UTC", "UTCJ", "UTCJFOUR", "UTCGREGORIAN", "ISOYD", "ISO-YMD", "ISO-YD")
_TITLE = re.compile(r"([^:]+):\s+.*")
_PAIR = re.compile(r"-[Tt][Oo]-| To ")
_STATISTICS = re.compile(
    r"\W*(?:(?:Global |Section )?Statistics|(?:Min|Max|Mean|Total) Duration|Number of events)", re.IGNORECASE
)
_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+)?"
_PRINTED_AT = re.compile(rf"\W*\d{{1,2}} [A-Za-z]{{3}} \d{{4}} {_CLOCK}\W*")
_GREGORIAN = re.compile(rf"\b\d{{1,2}} [A-Za-z]{{3}} \d{{4}} {_CLOCK}")
_UNNAMED_BLOCK = (
    "another block of accesses begins, but the report does not say which pair it is for. Save the report as "
    "text, add the columns From Object and To Object, or export each pair to a file of its own."
)
_CLASSES = "Satellite|Facility|Target|Place|AreaTarget"
_ONE_OBJECT = re.compile(rf"(?:{_CLASSES})[-/][^:]+")
_ROLES = {  # the side of the pair that a word suggests. GMAT's target is the spacecraft.
    **dict.fromkeys(("target", "satellite", "spacecraft", "name", "object", "asset"), 0),
    **dict.fromkeys(("observer", "station", "ground station", "facility", "site", "place", "location"), 1),
}
_LABELLED = re.compile(rf"({'|'.join(_ROLES)})\s*[:=]\s*(.+)", re.IGNORECASE)
_NO_CONTACTS = re.compile(r"\s*There are no contact events", re.IGNORECASE)
_BOILERPLATE = re.compile(
    r"use only|no access|no data|^access(?:es| summary| summary report)?$"
    r"|^sep=|^```|^\W*$|^[\d\W]*[a-z]{3}[\d\W]+$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Block:
    separator: str | None  # None in a text report
    width: int
    start: int
    stop: int
    objects: tuple[int, ...]  # the columns that name the pair, if any
    names: dict[str, int] = field(default_factory=dict)  # by role, those that name one object


def is_access_report(text: str, layout: Layout) -> bool:
    """A plain table may borrow STK's headings; it differs in naming the satellite and site on each row."""
    for line in text[:200_000].replace("\xa0", " ").split("\n")[:HEADER_WITHIN_ROWS]:
        if len(_TIME_COLUMN.findall(line)) >= 2:
            rows = [split_line(line, separator) for separator in SEPARATORS]
            named = {column for row in rows for column in layout.claims(row)}
            return not named & {"satellite", "site"}
        if ("Access Summary Report" in line and _PAIR.search(line)) or _NO_CONTACTS.match(line):
            return True
    return False


def read_access_report(text: str, label: str) -> Table:
    """The columns are `start`, `end`, `pair`, of which a side or all may be empty, and `remark`.

    A remark is text that was not understood, and so might name a side.
    """
    rows: list[tuple[str, str, str, str]] = []
    lines = []
    block: _Block | None = None
    context = _Context()
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        line = line.rstrip()
        place = f"{label}, line {number}"
        if _STATISTICS.match(line) or _NO_CONTACTS.match(line) or _PRINTED_AT.fullmatch(line):
            continue  # statistics repeat the shortest and longest access
        if _TIME_COLUMN.search(line):
            earlier, block = block, _read_header(line, place)
            if earlier and not (context.is_new or block.objects or block.names):
                raise InputError(f"{place}: {_UNNAMED_BLOCK}")
            context.is_new = False
        elif block and ":" in line and (access := _read_access(line, block, context)):
            rows.append(access)
            lines.append(number)
        elif not block and len(_GREGORIAN.findall(line)) > 1 and line.lstrip(' "')[:1].isdigit():
            raise InputError(f"{place}: an access with no header above it. Export the report again.")
        elif not context.read(line.strip(' \t",;#'), place) and block and _is_broken_row(line, block):
            raise InputError(
                f"{place}: {quoted(line.strip())} lacks a start or a stop time. Export it again."
            )
    columns = {
        key: [row[index] for row in rows] for index, key in enumerate(("pair", "start", "end", "remark"))
    }
    return Table(label, dict(columns), lines)


def _is_broken_row(line: str, block: _Block) -> bool:
    return bool(re.match(r'[\s"]*\d', line) or ((block.objects or block.names) and re.search(_CLOCK, line)))


@dataclass
class _Context:
    """What the lines above an access say of its pair."""

    title: str = ""
    heading: str = ""
    names: dict[str, str] = field(default_factory=dict)  # by role, the latest last
    remark: str = ""
    is_new: bool = False  # since the last header

    def read(self, line: str, place: str) -> bool:
        """Whether the line names anything."""
        title = _TITLE.fullmatch(line)
        if labelled := _LABELLED.fullmatch(line):
            self._name(labelled[1].casefold(), labelled[2].strip(' \t",;'))
        elif _PAIR.search(line):
            self.title = title[1] if title else self.title
            self.heading = title[1] if title else _with_owners(line, self.title, place)
        elif _ONE_OBJECT.fullmatch(name := title[1] if title else line):
            self._name("satellite" if name.startswith("Satellite") else "site", name)
        else:
            self.remark = self.remark if _BOILERPLATE.search(line) else line
            return False
        self.is_new = True
        return True

    def _name(self, role: str, name: str) -> None:
        self.heading = ""
        self.names.pop(role, None)
        self.names[role] = name

    def pair(self, own: dict[str, str]) -> str:
        """The two objects named last, counting those that a row names by itself."""
        named = [*(each for each in self.names.items() if each[0] not in own), *own.items()][-2:]
        if self.heading or not named:
            return self.heading
        (role, name), *other = sorted(named, key=lambda each: _ROLES[each[0]])
        if other:
            return f"{name}-To-{other[0][1]}"
        return f"-To-{name}" if _ROLES[role] else f"{name}-To-"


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
        # Its spaces were squeezed, as by a web page.
        lead = line[: line.casefold().find("start time")].strip().casefold()
        return _Block(separator, 0, 0, 0, (), {lead: 0} if lead in _ROLES else {})
    start, stop = times if cells[times[0]].startswith("start") else reversed(times)
    objects = [cells.index(name) for name in ("from object", "to object") if name in cells]
    strands = [cells.index("strand name")] if "strand name" in cells else []
    names = {cell: index for index, cell in enumerate(cells) if cell in _ROLES}
    if len(objects) == 1:
        names["object"] = objects[0]
    return _Block(separator, len(cells), start, stop, tuple(objects if len(objects) == 2 else strands), names)


def _read_access(line: str, block: _Block, context: _Context) -> tuple[str, str, str, str] | None:
    cells = _cells(line, block.separator)
    if len(cells) == block.width and ":" in cells[block.start] and ":" in cells[block.stop]:
        start, stop = cells[block.start], cells[block.stop]
        own = {role: cells[index] for role, index in block.names.items()}
        pair = "-To-".join(cells[index] for index in block.objects) or context.pair(own)
    else:
        times = _GREGORIAN.findall(line)
        if len(times) < 2 or block.objects or any(block.names.values()) or (times[2:] and not block.names):
            return None
        start, stop = times[:2]
        cells = [cell.strip() for cell in _GREGORIAN.split(line)]
        own = dict.fromkeys(block.names, cells[0])
        pair = context.pair(own)
    words = (
        cell
        for cell in cells
        if ":" not in cell and cell not in own.values() and re.search(r"[^\W\d_]{2}", cell)
    )
    return pair, start, stop, next(words, context.remark)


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


def bare_name(side: str) -> str:
    """Satellite-Aqua-Sensor-Modis and /Scenario/Fires/Satellite/Aqua/Sensor/Modis are both Aqua."""
    classed = re.search(rf"(?:^|/)(?:{_CLASSES})[-/](.+?)(?:[-/]Sensor[-/].*)?$", side)
    return classed[1] if classed else side


def _object_names(side: str) -> list[str]:
    bare = bare_name(side)
    return list(dict.fromkeys([side, bare if bare != side else side.partition("/")[0]]))  # Aqua/Modis

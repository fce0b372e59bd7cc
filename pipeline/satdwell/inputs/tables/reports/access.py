"""STK access and deck reports and GMAT contact reports, as text or CSV, turned into a table of windows.

A report is a series of blocks, each a header and its accesses. It names a pair in a heading, `A-To-B`, or
one object at a time: in a title, in a line such as `Observer: B`, or in a column. Which side is the
satellite is decided later, against the scenario.
"""

import re
from dataclasses import dataclass, field
from datetime import UTC
from typing import NamedTuple

from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.delimited import SEPARATORS, split_line
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.header import HEADER_WITHIN_ROWS
from satdwell.inputs.tables.reports.objects import CLASSES, JOINT, carriers, owner
from satdwell.inputs.tables.zones import offset_in, says_local
from satdwell.model.errors import InputError, warn

_TIME_COLUMN = re.compile(r"(Start|Stop|End) Time\s*\(([^()]*)\)", re.IGNORECASE)
_UTC_UNITS = ("UTCG", "UTC", "UTCJ", "UTCJFOUR", "UTCGREGORIAN", "ISOYD", "ISO-YMD", "ISO-YD")
_TITLE = re.compile(r"([^:]+):\s+.*")
_STATISTICS = re.compile(
    r"\W*(?:(?:Global |Section )?Statistics|(?:Min|Max|Mean|Total) Duration|Number of events)", re.IGNORECASE
)
_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+)?"
_PRINTED_AT = re.compile(rf"\W*\d{{1,2}} [A-Za-z]{{3}} \d{{4}} {_CLOCK}\W*")
_GREGORIAN = re.compile(rf"\b\d{{1,2}} [A-Za-z]{{3}} \d{{4}} {_CLOCK}")
_NO_ACCESS = re.compile(r"\W*No Access", re.IGNORECASE)
_ONE_OBJECT = re.compile(rf"(?:{CLASSES})[-/][^:]+")
_ROLES = {  # the side of the pair that a word suggests. GMAT's target is the spacecraft.
    **dict.fromkeys(("target", "satellite", "spacecraft", "name", "object", "asset"), 0),
    **dict.fromkeys(("observer", "station", "ground station", "facility", "site", "place", "location"), 1),
}
_VAGUE_ROLES = ("name", "object", "asset", "location", "place")  # they may be about something else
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
    parents: tuple[int, ...] = ()  # of the two objects
    others: dict[str, int] = field(default_factory=dict)  # by heading
    units: str = "UTCG"


class _Access(NamedTuple):
    pair: str
    start: str
    end: str
    remark: str
    others: dict[str, str]
    sure_pair: str


def is_access_report(text: str, layout: Layout) -> bool:
    """A plain table may borrow STK's headings; it differs in naming the satellite and site on each row."""
    for line in text[:200_000].replace("\xa0", " ").split("\n")[:HEADER_WITHIN_ROWS]:
        if len(_TIME_COLUMN.findall(line)) >= 2:
            rows = [split_line(line, separator) for separator in SEPARATORS]
            named = {column for row in rows for column in layout.claims(row)}
            return not named & {"satellite", "site"}
        if ("Access Summary Report" in line and JOINT.search(line)) or _NO_CONTACTS.match(line):
            return True
    return False


def read_access_report(text: str, label: str, layout: Layout) -> Table:
    """The columns are `start`, `end`, `pair`, of which a side or all may be empty, `block` and `remark`.

    A remark is text that was not understood, and so might name a side. So might the spare ids. `sure_pair`
    leaves out what a CSV report names under a vague word.
    """
    rows: list[_Access] = []
    lines, unnamed, numbers, units = [], [], [], set()
    block: _Block | None = None
    context, is_stacked, is_unnamed, is_empty = _Context(), False, False, False
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        line = line.rstrip()
        place = f"{label}, line {number}"
        if _STATISTICS.match(line) or _NO_CONTACTS.match(line) or _PRINTED_AT.fullmatch(line):
            continue  # statistics repeat the shortest and longest access
        if _TIME_COLUMN.search(line):
            earlier, block = block, _read_header(line, place, layout)
            is_unnamed = not (block.objects or block.names or context.names_block(is_first=not earlier))
            is_stacked |= bool(earlier) and is_unnamed
            unnamed += [number] * is_unnamed
            context.is_new, is_empty = False, True
            units.add(block.units)
        elif _NO_ACCESS.match(line):
            # It stands below a header, or in place of one.
            unnamed += [number] * (not is_empty and not context.names_block(is_first=not block))
            is_empty = False
        elif block and ":" in line and (access := _read_access(line, block, context)):
            rows.append(access)
            lines.append(number)
            numbers.append(str(len(unnamed)) if is_unnamed else "")
            is_empty = False
        elif not block and len(_GREGORIAN.findall(line)) > 1 and line.lstrip(' "')[:1].isdigit():
            raise InputError(f"{place}: an access with no header above it. Export the report again.")
        elif (
            block and _is_damaged_row(line, block) and (JOINT.search(line) or not _is_broken_row(line, block))
        ):
            warn(f"{place}: {quoted(line.strip())} lacks a start or a stop time, so it is not read.")
        elif not context.read(line.strip(' \t",;#'), place) and block and _is_broken_row(line, block):
            raise InputError(
                f"{place}: {quoted(line.strip())} lacks a start or a stop time. Export it again."
            )
    if len(units) > 1:
        raise InputError(
            f"{label}: its blocks have different time zones. Set the report's date unit to UTCG."
        )
    table = Table(
        label,
        {key: [getattr(row, key) for row in rows] for key in ("pair", "start", "end", "remark", "sure_pair")},
        lines,
    )
    table.columns["block"], table.blocks = numbers, unnamed if is_stacked else ()
    table.headings = {
        column: f"{column} ({unit})" for unit in units - {"UTCG"} for column in ("start", "end")
    }
    headings = dict.fromkeys(heading for row in rows for heading in row.others)
    table.spare_ids = {heading: [row.others.get(heading, "") for row in rows] for heading in headings}
    table.others = dict(table.spare_ids)
    return table


def _is_damaged_row(line: str, block: _Block) -> bool:
    """It has the cells of an access, and would otherwise pass for a title."""
    return bool(re.search(_CLOCK, line)) and 1 < len(_cells(line, block.separator)) == block.width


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
        elif JOINT.search(line):
            self.title = title[1] if title else self.title
            self.heading = title[1] if title else _with_owners(line, self.title, place)
        elif _ONE_OBJECT.fullmatch(name := title[1] if title else line):
            # STK allows no spaces in a name, so with them this may be somebody's own title.
            roles = ("object", "place") if " " in name.replace(", ", "") else ("satellite", "site")
            self._name(roles[not name.startswith("Satellite")], name)
        else:
            self.remark = self.remark if _BOILERPLATE.search(line) else line
            return False
        self.is_new = True
        return True

    def names_block(self, *, is_first: bool) -> bool:
        """A title above the first block may name one side for all of them."""
        return self.is_new and (not is_first or bool(self.heading) or len(self.names) > 1)

    def _name(self, role: str, name: str) -> None:
        self.heading = ""
        self.names.pop(role, None)
        self.names[role] = name

    def pair(self, own: dict[str, str], without: tuple[str, ...] = ()) -> str:
        """The two objects named last, counting those that a row names by itself."""
        named = [*(each for each in self.names.items() if each[0] not in own), *own.items()]
        named = [each for each in named if each[0] not in without][-2:]
        if self.heading or not named:
            return self.heading
        (role, name), *other = sorted(named, key=lambda each: _ROLES[each[0]])
        if other:
            return f"{name}-To-{other[0][1]}"
        return f"-To-{name}" if _ROLES[role] else f"{name}-To-"


def _cells(line: str, separator: str | None) -> list[str]:
    cells = split_line(line, separator) if separator else re.split(r"\s{2,}", line.strip())
    return [cell.strip() for cell in cells]


def _read_header(line: str, place: str, layout: Layout) -> _Block:
    units = {"UTCG" if unit.upper() in _UTC_UNITS else unit for _, unit in _TIME_COLUMN.findall(line)}
    for unit in units - {"UTCG"}:
        is_local = says_local(f"({unit})") and unit.upper() not in ("TT", "TDT")
        if len(units) > 1 or not (offset_in(unit) not in (None, UTC) or (is_local and layout.timezone)):
            zone = ', or name its zone: timezone = "Europe/Athens" or the like under [windows]' * is_local
            raise InputError(
                f"{place}: the times are in {quoted(unit)}. Set the report's date unit to UTCG{zone}."
            )
    if len(_TIME_COLUMN.findall(line)) != 2:
        raise InputError(f"{place}: an access report needs one Start Time and one Stop Time column.")
    separator = next((each for each in SEPARATORS if each in line.strip()), None)
    headings = _cells(line, separator)
    cells = [cell.casefold() for cell in headings]
    times = [index for index, cell in enumerate(cells) if _TIME_COLUMN.match(cell)]
    if len(times) != 2:
        # Its spaces were squeezed, as by a web page.
        lead = line[: line.casefold().find("start time")].strip().casefold()
        return _Block(separator, 0, 0, 0, (), {lead: 0} if lead in _ROLES else {}, units=min(units))
    start, stop = times if cells[times[0]].startswith("start") else reversed(times)
    objects, parents = (
        tuple(cells.index(f"{end} {word}") for end in ("from", "to") if f"{end} {word}" in cells)
        for word in ("object", "parent")
    )
    strands = (cells.index("strand name"),) if "strand name" in cells else ()
    names = {cell: index for index, cell in enumerate(cells) if cell in _ROLES}
    if len(objects) == 1:
        names["object"] = objects[0]
    objects = objects if len(objects) == 2 else strands
    taken = {*times, *objects, *names.values()}
    others = {} if len(objects) == 2 else {each: at for at, each in enumerate(headings) if at not in taken}
    return _Block(separator, len(cells), start, stop, objects, names, parents, others, min(units))


def _read_access(line: str, block: _Block, context: _Context) -> _Access | None:
    cells = _cells(line, block.separator)
    if len(cells) == block.width and ":" in cells[block.start] and ":" in cells[block.stop]:
        objects = [cells[index] for index in block.objects]
        if len(objects) == len(block.parents):
            objects = [owner(each, cells[index]) for each, index in zip(objects, block.parents, strict=True)]
        others = {heading: cells[index] for heading, index in block.others.items()}
        if len(objects) == 1 and not JOINT.search(objects[0]):
            objects = [objects[0].replace(" to ", " To ")]
        if len(objects) == 1 and not JOINT.search(objects[0]):
            others["Strand Name"] = objects.pop()
        own, named = {role: cells[index] for role, index in block.names.items()}, "-To-".join(objects)
        pair, sure = (
            named or context.pair(own, without) for without in ((), _VAGUE_ROLES * bool(block.separator))
        )
        return _Access(pair, cells[block.start], cells[block.stop], context.remark, others, sure)
    times = _GREGORIAN.findall(line)
    if len(times) < 2 or block.objects or any(block.names.values()) or (times[2:] and not block.names):
        return None
    lead, *rest = (cell.strip() for cell in _GREGORIAN.split(line))
    others = {} if block.names else {"the text before the times": lead}
    remark = next((cell for cell in rest if re.search(r"[^\W\d_]{2}", cell)), context.remark)
    pair = context.pair(dict.fromkeys(block.names, lead))
    return _Access(pair, times[0], times[1], remark, others, pair)


def _with_owners(heading: str, title: str, place: str) -> str:
    sides = re.split(r"(-To-)", heading, flags=re.IGNORECASE)
    for side in (0, -1):
        owners = carriers(title, side, sides[side]) or carriers(title, -1 - side, sides[side])
        if len(owners) > 1:
            raise InputError(
                f"{place}: several satellites have a sensor {quoted(sides[side])}, and this could be any. "
                "Give the sensors different names, or export one file for each satellite."
            )
        if owners:
            sides[side] = owners.pop()
    return "".join(sides)

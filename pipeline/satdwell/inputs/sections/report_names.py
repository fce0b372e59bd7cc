"""Whose windows a table holds, where no column of the usual name says. A name in the file comes first."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import PurePath

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.sections.intervals import SITE_KINDS, Roster
from satdwell.inputs.sections.schema import GivenWindows
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.reports.objects import JOINT, bare_name, is_chain, object_names, pair_readings
from satdwell.model.errors import InputError, warn
from satdwell.model.scenario import Scenario

Pair = tuple[str, str]  # a satellite and a site; either may be empty
_SIDES = ("satellite", "site")


def fill_in_pairs(
    tables: Sequence[Table],
    section: GivenWindows,
    layout: Layout,
    scenario: Scenario,
    roster: Roster,
    place: str,
) -> None:
    """Give each table its satellite and site columns."""
    names, waiting = _Names(scenario, roster), list(section.blocks)
    _check_blocks([table for table in tables if table.blocks], section.blocks, place)
    sites = [name for kind in SITE_KINDS for name in roster.known[kind].index]
    everyone = [each.name for each in scenario.satellites], sites
    for table in tables:
        if is_report := "pair" in table.columns:
            blocks, waiting = waiting[: len(table.blocks)], waiting[len(table.blocks) :]
            _drop_vague_names(table, names, [len(each) == 1 for each in everyone], section)
            _from_report(table, names, blocks, _file_pair(table, names, section))
        for side, (column, default) in enumerate(zip(_SIDES, (section.satellite, section.site), strict=True)):
            if len(table) and not all(table.cells(column)) and layout.chosen.get(column) != "":
                _from_other_column(table, side, names, layout)
            cells = table.cells(column)
            if len(table) and not any(cells) and default is None:
                if not is_report or len(everyone[side]) != 1:
                    raise InputError(_unnamed(table, column, layout))
                default = everyone[side][0]
                _warn_of_remarks(table, column, default, everyone[1 - side])
            if default:
                table.columns[column] = [cell or default for cell in cells]


def _unnamed(table: Table, column: str, layout: Layout) -> str:
    ways = (
        "name the file SATELLITE-To-SITE.csv" if "pair" in table.columns else f"write {layout.offer(column)}"
    )
    return (
        f"{table.label}: nothing names the {column} of these windows. Add a column {column!r}, or {ways}. "
        f'Only if all its rows are of one {column}, write {column} = "..." under [windows].'
    )


def _check_blocks(stacked: list[Table], names: Sequence[str], place: str) -> None:
    count = sum(len(table.blocks) for table in stacked)
    if stacked and not names:
        raise InputError(
            f"{stacked[0].label}, line {stacked[0].blocks[1]}: another block of accesses begins, but the "
            f"report does not say whose it is. Name all {count} blocks in order under [windows], as blocks = "
            '["Scout1", "Scout2"]; or save the report as text.'
        )
    if count != len(names):
        starts = "".join(
            f" Those of {table.label} begin at line {some(table.blocks, 12)}." for table in stacked
        )
        raise InputError(
            f"{place}.blocks: it has {len(names)} names, but the reports have {count} stacked blocks without "
            f"a name.{starts} {'Give one name for each, empty blocks too.' if count else 'Remove the key.'}"
        )


def _file_pair(table: Table, names: "_Names", section: GivenWindows) -> Pair:
    """STK names an exported file after its pair. Both keys together replace the name of a single file."""
    pair = names.split(re.sub(r"[_ -]Access.*", "", PurePath(table.label).stem, flags=re.IGNORECASE))
    if not (section.satellite and section.site):
        return pair
    satellite, site = (names.find(side, pair[side]) or "" for side in (0, 1))
    if len(section.file) > 1:
        return satellite, site
    if satellite not in ("", section.satellite) or site not in ("", section.site):
        warn(
            f"{table.label}: the keys satellite and site name another pair than the file's name does. The "
            "keys count."
        )
    return "", ""


def _drop_vague_names(table: Table, names: "_Names", is_only: list[bool], section: GivenWindows) -> None:
    """Text under Name or Location that names nothing known is a remark, if a default can step in."""
    vague = {
        pair: sure
        for pair, sure in zip(table.columns["pair"], table.columns["sure_pair"], strict=True)
        if pair != sure
    }
    texts = {
        (side, text)
        for pair, sure in vague.items()
        for side, (text, kept) in enumerate(zip(names.split(pair), names.split(sure), strict=True))
        if text != kept
    }
    has_default = is_only[0] or section.satellite, is_only[1] or section.site
    if texts and all(
        has_default[side] and not (text.isdigit() or names.find(side, text)) for side, text in texts
    ):
        warn(
            f"{table.label}: {some(sorted(text for _, text in texts))} is no satellite or site of the "
            "scenario, so it is taken as a remark."
        )
        table.columns["pair"] = table.columns["sure_pair"]


def _from_report(table: Table, names: "_Names", blocks: Sequence[str], default: Pair) -> None:
    keys = list(zip(table.columns["pair"], table.columns["block"], strict=True))
    pairs = {}
    for pair, block in dict.fromkeys(keys):
        if is_chain(pair):
            raise InputError(
                f"{table.place(keys.index((pair, block)))}: the strand {quoted(pair)} has more than two "
                "objects, so its times are not those of one pair. Export the accesses of each pair."
            )
        found = names.split(pair) if pair else default
        if block and blocks:
            named = names.of_block(blocks[int(block) - 1], found)
            found = named[0] or found[0], named[1] or found[1]
        pairs[pair, block] = found
    for side, column in enumerate(_SIDES):
        table.columns[column] = [pairs[key][side] for key in keys]


def _from_other_column(table: Table, side: int, names: "_Names", layout: Layout) -> None:
    """One that holds mostly the names of the scenario's satellites, or of its sites."""
    column = _SIDES[side]
    for heading, cells in table.spare_ids.items():
        found = {cell: names.in_cell(side, cell) for cell in set(cells) - {""}}
        known = sum(map(bool, found.values()))
        if not known or 2 * known < len(found) or 2 * sum(map(bool, cells)) < len(cells):
            continue
        own = zip(table.cells(column), cells, strict=True)
        filled = [first or found.get(cell) or cell for first, cell in own]
        if filled != list(table.cells(column)):
            warn(
                f"{table.label}: {quoted(heading)} holds the names of {column}s, so it says whose each "
                f"window is. If it means something else, write {layout.offer(column, '')}."
            )
        table.columns[column] = filled
        table.use(heading)
        return


def _warn_of_remarks(table: Table, column: str, only: str, others: list[str]) -> None:
    """The scenario's only satellite or site is a guess where the report may name another."""
    harmless = set(map(_words, others))
    texts = (cell for cells in (table.cells("remark"), *table.spare_ids.values()) for cell in cells)
    for text in dict.fromkeys(texts):
        is_text = re.search(r"[^\W\d_]{2}", text) and ":" not in text[-12:]
        if (
            is_text
            and f" {_words(only)} " not in f" {_words(text)} "
            and _words(bare_name(text)) not in harmless
        ):
            warn(
                f"{table.label}: nothing names the {column} of these windows, unless {quoted(text)} does. "
                f'They are all given to {quoted(only)}. If that is right, write {column} = "{only}" under '
                "[windows]."
            )
            return


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


class _Names:
    """STK allows no spaces or brackets in names, and appends a catalogue number or gives only that."""

    def __init__(self, scenario: Scenario, roster: Roster) -> None:
        self._scenario, self._roster = scenario, roster

    @cached_property
    def _indexes(self) -> list[dict[str, set[str]]]:
        def everyone(*kinds: str) -> list[tuple[str, str]]:
            roster = self._roster
            return [
                (name, name) for kind in kinds for name in (*roster.known[kind].index, *roster.left_out[kind])
            ]

        numbered = [
            (spelling, each.name)
            for each in self._scenario.satellites
            if each.elements and (number := each.elements.catalog_number)
            for spelling in (f"{each.name} {number:05}", f"{number:05}", str(number))
        ]
        return [_index([*everyone("satellite"), *numbered]), _index(everyone(*SITE_KINDS))]

    def find(self, side: int, written: str) -> str | None:
        names = self._indexes[side].get(_words(written), set())
        return written if written in names else min(names) if len(names) == 1 else None

    def split(self, pair: str) -> Pair:
        """A side that matches nothing stays as written, for the message."""
        best, matches = ("", ""), -1
        for first, second in pair_readings(pair):
            for one, other in ((first, second), (second, first)):
                satellite, site = self.find(0, one), self.find(1, other)
                if (count := bool(satellite) + bool(site)) > matches:
                    best, matches = (satellite or bare_name(one), site or bare_name(other)), count
        return best

    def in_cell(self, side: int, cell: str) -> str | None:
        """Short numbers are more often counts than names."""
        if re.fullmatch(r"\d{1,4}|.*\d[.:]\d.*", cell):
            return None
        readings = [*object_names(cell), self.split(re.sub(r" to |\s*->\s*", " To ", cell))[side]]
        return next(filter(None, (self.find(side, each) for each in readings if each)), None)

    def of_block(self, name: str, other: Pair) -> Pair:
        """A block's name is a satellite's, a site's or a pair's."""
        if (satellite := self.find(0, name)) or not ((site := self.find(1, name)) or JOINT.search(name)):
            return (satellite or name, "") if satellite or not self.find(0, other[0]) else ("", name)
        return ("", site) if site else self.split(name)


def _index(spellings: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    index = defaultdict(set)
    for spelling, name in spellings:
        index[_words(spelling)].add(name)
    return index

"""Whose windows a table holds, where its rows do not simply say: from a report's own names, or defaults."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePath

from satdwell.inputs.problems import quoted
from satdwell.inputs.sections.intervals import SITE_KINDS, Roster
from satdwell.inputs.sections.schema import GivenWindows
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.reports.access import bare_name, pair_readings
from satdwell.model.errors import InputError
from satdwell.model.scenario import Scenario


def fill_in_pairs(table: Table, section: GivenWindows, scenario: Scenario, roster: Roster) -> None:
    """Give the table its satellite and site columns."""
    sites = [name for kind in SITE_KINDS for name in roster.known[kind].index]
    satellites = [each.name for each in scenario.satellites]
    is_report = "pair" in table.columns
    if is_report:
        # STK names an exported file after its pair.
        from_file = re.sub(r"[_ -]Access.*", "", PurePath(table.label).stem, flags=re.IGNORECASE)
        names = _ReportNames(scenario, roster)
        default = ("", "") if section.satellite and section.site else names.split(from_file)
        pairs = {pair: names.split(pair) if pair else default for pair in set(table.columns["pair"])}
        for side, column in enumerate(("satellite", "site")):
            table.columns[column] = [pairs[pair][side] for pair in table.columns["pair"]]
    for column, name, own, others in (
        ("satellite", section.satellite, satellites, sites),
        ("site", section.site, sites, satellites),
    ):
        cells = table.cells(column)
        if len(table) and not any(cells) and name is None:
            if not is_report or len(own) != 1:
                raise InputError(
                    f"{table.label}: nothing names the {column} of these windows. Add a column "
                    f'{column!r}, or under [windows] that key or columns = {{ {column} = "..." }}. '
                    "An STK report in CSV may be named SATELLITE-To-SITE.csv."
                )
            name = own[0]
            _check_remarks(table, column, name, others)
        if name:
            table.columns[column] = [cell or name for cell in cells]


def _check_remarks(table: Table, column: str, only: str, others: list[str]) -> None:
    """The scenario's only satellite or site is no safe guess where the report may name another."""
    harmless = set(map(_words, others))
    for remark in filter(None, dict.fromkeys(table.cells("remark"))):
        if f" {_words(only)} " not in f" {_words(remark)} " and _words(remark) not in harmless:
            raise InputError(
                f"{table.label}: nothing names the {column} of these windows, unless {quoted(remark)} "
                f'does. If they are all of {quoted(only)}, write {column} = "{only}" under [windows].'
            )


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


class _ReportNames:
    """STK allows no spaces or brackets in names, and appends a catalogue number or gives only that."""

    def __init__(self, scenario: Scenario, roster: Roster) -> None:
        def everyone(*kinds: str) -> list[tuple[str, str]]:
            return [
                (name, name) for kind in kinds for name in (*roster.known[kind].index, *roster.left_out[kind])
            ]

        numbered = [
            (spelling, each.name)
            for each in scenario.satellites
            if each.elements and (number := each.elements.catalog_number)
            for spelling in (f"{each.name} {number:05}", f"{number:05}", str(number))
        ]
        self._satellites = self._index([*everyone("satellite"), *numbered])
        self._sites = self._index(everyone(*SITE_KINDS))

    def _index(self, spellings: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
        index = defaultdict(set)
        for spelling, name in spellings:
            index[_words(spelling)].add(name)
        return index

    def _find(self, index: dict[str, set[str]], written: str) -> str | None:
        names = index.get(_words(written), set())
        return written if written in names else min(names) if len(names) == 1 else None

    def split(self, pair: str) -> tuple[str, str]:
        """The satellite and the site. A side that matches nothing stays as written, for the message."""
        best, matches = ("", ""), -1
        for first, second in pair_readings(pair):
            for one, other in ((first, second), (second, first)):
                satellite, site = self._find(self._satellites, one), self._find(self._sites, other)
                if (count := bool(satellite) + bool(site)) > matches:
                    best, matches = (satellite or bare_name(one), site or bare_name(other)), count
        return best

"""The [windows] section: windows computed elsewhere."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.problems import some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.intervals import (
    SATELLITE_ALIASES,
    START_END,
    STATION_ALIASES,
    TASK_ALIASES,
    Roster,
    identify,
    read_spans,
)
from satdwell.inputs.sections.schema import GivenWindows
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, raise_problems
from satdwell.inputs.tables.names import read_names
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.stk import pair_readings
from satdwell.inputs.tables.times import lost_seconds
from satdwell.model.errors import InputError, warn
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals, Windows

LAYOUT = Layout(
    "windows",
    required=START_END,  # and satellite and site, unless the section or an STK heading gives them
    optional={
        "satellite": SATELLITE_ALIASES,
        "site": ("site_id", "site_name", "task", *TASK_ALIASES, "station", *STATION_ALIASES, "place"),
        "kind": (),
        "max_elevation_deg": (),
    },
    usual_header="satellite, site, start, end",
    ignored=("duration_s", "peak", "start_azimuth_deg", "peak_azimuth_deg", "end_azimuth_deg"),
)
_SITE_KINDS = ("target", "station")
_ROW = np.dtype(
    [
        ("is_contact", bool),
        ("satellite", np.int32),
        ("site", np.int32),
        ("start_ms", np.int64),
        ("end_ms", np.int64),
        ("max_elevation_deg", np.float32),
    ]
)


def load_windows(section: GivenWindows, scenario: Scenario, roster: Roster, files: Files) -> Windows:
    tables = files.tables(section, LAYOUT)
    parts = [_read(table, section, scenario, roster) for table in tables]
    raise_problems(tables)
    rows = np.concatenate(parts)
    place, horizon_ms = f"{files.label}, windows", scenario.horizon_s * 1000
    outside = (rows["end_ms"] <= 0) | (rows["start_ms"] >= horizon_ms)
    if not len(rows):
        warn(f"{place}: there are no windows, so nothing can be planned.")
    elif outside.any():
        warn(
            f"{place}: {outside.sum():,} of {len(rows):,} windows lie outside the horizon, "
            f"{scenario.iso(0)} to {scenario.iso(scenario.horizon_s)}, and are not used."
        )
    for edge in ("start_ms", "end_ms"):
        rows[edge] = rows[edge].clip(0, horizon_ms)
    rows = rows[rows["start_ms"] < rows["end_ms"]]
    targets = rows[~rows["is_contact"]]
    return Windows(_sorted(targets[_has_sensor(targets, scenario)]), _sorted(rows[rows["is_contact"]]))


def _read(table: Table, section: GivenWindows, scenario: Scenario, roster: Roster) -> NDArray[np.void]:
    _fill_in_pairs(table, section, scenario, roster)
    start_us, end_us = read_spans(table, scenario.start)
    if message := lost_seconds(table, list(START_END)):
        warn(message)
    rows = np.empty(len(table), _ROW)
    _, rows["satellite"] = identify(
        table,
        "satellite",
        read_names(table, "satellite"),
        [""] * len(table),
        ["satellite"],
        roster,
        section.skip_unknown,
    )
    kinds, rows["site"] = identify(
        table,
        "site",
        read_names(table, "site"),
        table.cells("kind"),
        _SITE_KINDS,
        roster,
        section.skip_unknown,
    )
    rows["is_contact"] = kinds == _SITE_KINDS.index("station")
    rows["start_ms"], rows["end_ms"] = -(-start_us // 1000), end_us // 1000
    elevations = read_numbers(table, ["max_elevation_deg"]).get("max_elevation_deg", np.nan)
    rows["max_elevation_deg"] = np.array(elevations, dtype=float).clip(-90, 90)
    instants = np.flatnonzero(rows["start_ms"] >= rows["end_ms"]).tolist()
    if lines := [table.lines[row] for row in instants if table.is_sound(row)]:
        warn(f"{table.label}, {table.line_word} {some(lines)}: a window that ends as it starts is not used.")
    return rows[(rows["satellite"] >= 0) & (rows["site"] >= 0)]


def _has_sensor(targets: NDArray[np.void], scenario: Scenario) -> NDArray[np.bool_]:
    codes: dict[str | None, int] = {None: 0}
    carried = np.array([codes.setdefault(each.sensor, len(codes)) for each in scenario.satellites])
    wanted = np.array([codes.setdefault(each.sensor, len(codes)) for each in scenario.tasks])[targets["site"]]
    return np.asarray((wanted == 0) | (wanted == carried[targets["satellite"]]))


def _sorted(rows: NDArray[np.void]) -> Intervals:
    order = np.lexsort([rows[key] for key in ("end_ms", "satellite", "start_ms", "site")])
    return Intervals(
        *(rows[key][order] for key in ("satellite", "site", "start_ms", "end_ms", "max_elevation_deg"))
    )


def _fill_in_pairs(table: Table, section: GivenWindows, scenario: Scenario, roster: Roster) -> None:
    """Give the table its satellite and site columns, from STK's headings or the section's defaults."""
    if "pair" in table.columns:
        # STK names an exported file after its pair.
        from_file = re.sub(r"[_ -]Access.*", "", PurePath(table.label).stem, flags=re.IGNORECASE)
        names = _StkNames(scenario, roster)
        default = ("", "") if section.satellite and section.site else names.split(from_file)
        pairs = {pair: names.split(pair) if pair else default for pair in set(table.columns["pair"])}
        for side, column in enumerate(("satellite", "site")):
            table.columns[column] = [pairs[pair][side] for pair in table.columns["pair"]]
    sites = [name for kind in _SITE_KINDS for name in roster.known[kind].index]
    only = {
        "satellite": scenario.satellites[0].name if len(scenario.satellites) == 1 else None,
        "site": sites[0] if len(sites) == 1 else None,
    }
    for column, default_name in (("satellite", section.satellite), ("site", section.site)):
        cells = table.cells(column)
        if len(table) and not any(cells):
            default_name = default_name or (only[column] if "pair" in table.columns else None)
            if default_name is None:
                raise InputError(
                    f"{table.label}: nothing names the {column} of these windows. Add a column {column!r}, "
                    "or that key under [windows]. An STK report in CSV may be named SATELLITE-To-SITE.csv."
                )
        if default_name:
            table.columns[column] = [cell or default_name for cell in cells]


class _StkNames:
    """STK allows no spaces or brackets in names, and appends the catalogue number to satellites."""

    def __init__(self, scenario: Scenario, roster: Roster) -> None:
        def everyone(*kinds: str) -> list[tuple[str, str]]:
            return [
                (name, name) for kind in kinds for name in (*roster.known[kind].index, *roster.left_out[kind])
            ]

        numbered = [
            (f"{each.name} {each.elements.catalog_number:05}", each.name)
            for each in scenario.satellites
            if each.elements and each.elements.catalog_number
        ]
        self._satellites = self._index([*everyone("satellite"), *numbered])
        self._sites = self._index(everyone(*_SITE_KINDS))

    @staticmethod
    def _letters(name: str) -> str:
        return " ".join(re.findall(r"[^\W_]+", name.casefold()))

    def _index(self, spellings: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
        index = defaultdict(set)
        for spelling, name in spellings:
            index[self._letters(spelling)].add(name)
        return index

    def _find(self, index: dict[str, set[str]], written: str) -> str | None:
        names = index.get(self._letters(written), set())
        return written if written in names else min(names) if len(names) == 1 else None

    def split(self, pair: str) -> tuple[str, str]:
        """The satellite and the site. A side that matches nothing stays as written, for the message."""
        best, matches = ("", ""), -1
        for first, second in pair_readings(pair):
            for one, other in ((first, second), (second, first)):
                satellite, site = self._find(self._satellites, one), self._find(self._sites, other)
                if (count := bool(satellite) + bool(site)) > matches:
                    best, matches = (satellite or one, site or other), count
        return best

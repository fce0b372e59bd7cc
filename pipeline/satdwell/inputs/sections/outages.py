"""The [outages] section: when a satellite, a station or a target is unavailable, to all or to one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from satdwell.inputs.limits import MAX_HOURS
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
from satdwell.inputs.sections.schema import NamingSection
from satdwell.inputs.sections.section_tables import chosen_layout, tables_of
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, raise_problems
from satdwell.inputs.tables.names import Known, read_names
from satdwell.inputs.tables.numbers import without_missing
from satdwell.inputs.tables.usage import report_columns
from satdwell.model.errors import InputError, warn
from satdwell.model.scenario import Outage, Scenario

_KINDS: tuple[Literal["satellite", "station", "target"], ...] = ("satellite", "station", "target")
LAYOUT = Layout(
    "outages",
    required=START_END,
    optional={
        "name": ("resource", "asset", "object", "site", "id"),
        "kind": (),
        "satellite": SATELLITE_ALIASES,
        "station": STATION_ALIASES,
        "target": ("task", *TASK_ALIASES),
    },
    usual_header="name, start, end",
    ignored=("reason", "cause"),
)


def load_outages(
    section: NamingSection,
    scenario: Scenario,
    roster: Roster,
    files: Files,
    kept_tasks: Iterable[str],
    regions: Mapping[str, list[str]],
) -> tuple[Outage, ...]:
    """Those before the start and those of a kept run's tasks stay, since a replan judges the past by them."""
    layout = chosen_layout(files, section, LAYOUT)
    tables = tables_of(files, section, layout)
    report_columns(tables, layout)
    targets = Known(dict.fromkeys([*roster.known["target"].index, *kept_tasks, *regions]))
    roster = replace(roster, known={**roster.known, "target": targets})
    names = {kind: list(roster.known[kind].index) for kind in _KINDS}
    outages, listed = [], 0
    for table in tables:
        starts, ends = read_spans(table, scenario.start)
        subjects, words, barred = _subjects(table, roster)
        kinds, indices = identify(table, "name", subjects, _KINDS, roster, words)
        _, satellites = identify(table, "satellite", barred, _KINDS[:1], roster)
        rows = np.column_stack([kinds, indices, satellites, starts, ends]).tolist()
        for (code, index, satellite, start_us, end_us), is_pair in zip(rows, barred, strict=True):
            if index >= 0 and (satellite >= 0 or not is_pair) and start_us < end_us:
                kind = _KINDS[code]
                start_s = max(start_us // 10**6, -MAX_HOURS * 3600)
                end_s = min(-(-end_us // 10**6), scenario.horizon_s)
                listed += 1
                if start_s < end_s:
                    name = names[kind][index]
                    subjects = regions.get(name, [name]) if kind == "target" else [name]
                    only = names["satellite"][satellite] if is_pair else None
                    outages += [Outage(kind, subject, start_s, end_s, only) for subject in subjects]
    raise_problems(tables)
    since = min(scenario.start, files.kept.first_start or scenario.start)
    if listed and not any(scenario.time_at(outage.end_s) > since for outage in outages):
        warn(
            f"{files.label}, outages: all of them lie outside the horizon, which starts at {scenario.iso(0)}."
        )
    return tuple(outages)


def _subjects(table: Table, roster: Roster) -> tuple[list[str], list[str], list[str]]:
    """Each row's name and kind, and the one satellite that it bars from a target or a station, if any.

    They come from the columns name and kind, or from a column for each kind.
    """
    known = {name for kind in _KINDS for name in (*roster.known[kind].index, *roster.left_out[kind])}
    columns = {
        key: without_missing(read_names(table, key, required=False), known)
        for key in (*_KINDS, "name")
        if key in table.columns
    }
    if len(table) and not columns:
        raise InputError(
            f"{table.label}: no column says what is unavailable. {LAYOUT.remedy} "
            f"Or name the column: {LAYOUT.offer('name')}."
        )
    names, kinds, barred = [], [], []
    for row, word in enumerate(table.cells("kind")):
        filled = [key for key, cells in columns.items() if cells[row]]
        if "name" in filled[1:] and not roster.kinds_of(columns["name"][row], _KINDS):
            filled.pop()  # it names the outage itself
        is_pair = filled in (["satellite", "station"], ["satellite", "target"])
        barred.append(columns[filled.pop(0)][row] if is_pair else "")
        if len(filled) != 1:
            found = f"{' and '.join(filled)} are both filled in" if filled else "name is empty"
            table.complain(
                row,
                f"{found}. An outage is of one satellite, station or target, or of a satellite "
                "together with a station or a target.",
            )
        names.append(columns[filled[0]][row] if len(filled) == 1 else "")
        kinds.append(filled[0] if filled and filled[0] in _KINDS else word)
    return names, kinds, barred

"""Plans from files and DataFrames, and the options of a planning run."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, get_args

import numpy as np

from satdwell.inputs.places.sphere import apart_km, unit_vectors
from satdwell.inputs.problems import Problems, quoted, some
from satdwell.inputs.sections.files import source_of
from satdwell.inputs.sections.intervals import SATELLITE_ALIASES, START_END, STATION_ALIASES, TASK_ALIASES
from satdwell.inputs.stored_runs import StoredRun
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import Known, read_names
from satdwell.inputs.tables.newer_columns import read_newer, read_shares
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.records import read_rows
from satdwell.inputs.tables.table import read_table
from satdwell.inputs.tables.text import read_bytes
from satdwell.inputs.tables.times import (
    NO_TIME,
    lost_seconds,
    parse_time,
    read_times,
    settle_zones,
    to_microseconds,
)
from satdwell.model.errors import InputError, suggestion, warn
from satdwell.model.imaging import ANGLE_DECIMALS, Attitude
from satdwell.model.outcome import Planner, PlanOptions
from satdwell.model.plan import Downlink, Keep, Observation, Plan
from satdwell.model.quality import Profile
from satdwell.model.record import Record
from satdwell.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

    PlanSource = Plan | pd.DataFrame | str | PathLike[str]

PLAN_LAYOUT = Layout(
    "plan",
    required={"task": TASK_ALIASES, "cycle": (), "satellite": SATELLITE_ALIASES, **START_END},
    optional={"flown": (), "off_nadir_deg": (), "quality": (), "locked": (), "roll_deg": (), "pitch_deg": ()},
    newer={2: ("flown", "off_nadir_deg"), 3: ("quality",), 4: ("locked", "roll_deg", "pitch_deg")},
    warns=False,
)
DOWNLINKS_LAYOUT = Layout(
    "downlinks",
    required={"satellite": SATELLITE_ALIASES, "station": (*STATION_ALIASES, "site"), **START_END},
    optional={"flown": (), "locked": ()},
    newer={2: ("flown",), 4: ("locked",)},
    warns=False,
)
_SPREADSHEET_DATE = re.compile(
    r"\d\d?-[A-Z][a-z]{2}|[A-Z][a-z]{2}-\d\d|\d{1,4}([-/.])\d\d?\1\d{1,4}(?:T[0:]+)?"
)
_READS_AS_DATE = re.compile(
    r"\d{1,4}[-/]\d\d?(?:[-/]\d{1,4})?|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d{1,4}",
    re.IGNORECASE,
)
_FAR_KM = 50  # a kept task that has moved farther is probably another place
_FARTHEST_S = 2**31 - 1
_OLDEST_S = -(2**29)  # of a kept row; the planner counts in 32 bits
# A spreadsheet saves the mark in its own language.
_MARKS = dict.fromkeys(
    ("true", "1", "1.0", "yes", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro", "истина"), True
)
_MARKS |= dict.fromkeys(("", "false", "0", "0.0", "no", "falsch", "faux", "falso", "onwaar", "ложь"), False)

Row = TypeVar("Row", Observation, Downlink)


def read_plan(scenario: Scenario, source: "PlanSource", run: StoredRun | None = None) -> Plan:
    """What breaks a rule, unknown names included, passes through for the validator to report.

    A `Plan` counts its seconds from the start of `run`, if that is given.
    """
    record, folded = (run.record(scenario), run.folded(scenario)) if run else (Record(), ())
    if isinstance(source, Plan):
        if not run:
            return source
        shifted = _shifted(source, record)
        return replace(shifted, observations=run.as_planned(scenario, shifted.observations), folded=folded)
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "iloc") or not hasattr(source, "columns"):
            raise InputError(f"plan: expected a result, a DataFrame or a path, not {type(source).__name__}.")
        rows = _observations(read_rows(source, "plan", PLAN_LAYOUT), scenario, None)
        return Plan(tuple(replace(row, line=None) for row in rows))
    path = Path(source)
    data = read_bytes(path, str(path))
    sources = [source_of(path.name, data, path)]
    problems = Problems()
    with problems.gather():
        observations = _observations(read_table(data, str(path), PLAN_LAYOUT), scenario, run)
    downlinks, beside = None, path.with_name("downlinks.csv")
    if beside.is_file() and beside != path:
        with problems.gather():
            data = read_bytes(beside, str(beside))
            sources.append(source_of(beside.name, data, beside))
            downlinks = _downlinks(read_table(data, str(beside), DOWNLINKS_LAYOUT), scenario)
    problems.raise_any()
    return Plan(observations, downlinks, (*sources, *(run.sources if run else ())), record, folded)


def _shifted(plan: Plan, record: Record) -> Plan:
    def shifted(rows: Iterable[Row]) -> tuple[Row, ...]:
        return tuple(
            replace(row, start_s=row.start_s + record.start_s, end_s=row.end_s + record.start_s)
            for row in rows
        )

    return Plan(shifted(plan.observations), plan.downlinks and shifted(plan.downlinks), record=record)


def _marks(table: Table, column: str, layout: Layout) -> list[bool]:
    """Locks are typed one by one, so a cross will do, and a flawed cell does not cost the others."""
    is_typed = column == "locked"
    words = _MARKS | ({"x": True, "y": True, "n": False, "locked": True} if is_typed else {})

    def read(each: Table) -> list[bool | None]:
        marks = [words.get(cell.casefold()) for cell in each.cells(column)]
        for row in (row for row, mark in enumerate(marks) if mark is None):
            each.complain(row, f"{column} {quoted(each.cells(column)[row])} must be true or false.")
        return marks

    return list(map(bool, read_newer(table, column, layout, read, all_or_none=not is_typed)))


def _locks(table: Table, chains: list[tuple[str, int]], flown: list[bool]) -> list[bool]:
    """A mark on one row that is still to come holds all such rows of its chain."""
    rows = list(zip(chains, flown, _marks(table, "locked", PLAN_LAYOUT), strict=True))
    held = {chain for chain, is_flown, is_marked in rows if is_marked and not is_flown}
    return [is_marked or (chain in held and not is_flown) for chain, is_flown, is_marked in rows]


def _angle_deg(cell: str) -> float | None:
    """No rule rests on it, and one that cannot be read is worked out again. A comma can only be decimal."""
    return float(cell.replace(",", ".")) if re.fullmatch(r"[0-9]{1,3}([.,][0-9]*)?", cell) else None


def _observations(table: Table, scenario: Scenario, run: StoredRun | None) -> tuple[Observation, ...]:
    tasks = _names(table, "task", [task.id for task in scenario.tasks])
    satellites = _names(table, "satellite", [satellite.name for satellite in scenario.satellites])
    cycles = []
    for row, cycle in enumerate(read_numbers(table, ["cycle"])["cycle"]):
        cell = table.columns["cycle"][row]
        if not cell or (cycle is not None and not (cycle.is_integer() and abs(cycle) <= _FARTHEST_S)):
            table.complain(row, f"cycle {quoted(cell)} must be a whole number, counted from 1.")
        cycles.append(int(cycle or 0))
    starts, ends = _seconds(table, scenario, PLAN_LAYOUT)
    flown = _marks(table, "flown", PLAN_LAYOUT)
    locked = _locks(table, list(zip(tasks, cycles, strict=True)), flown)
    angles_deg = map(_angle_deg, table.cells("off_nadir_deg"))
    attitudes = _attitudes(table, scenario, tasks, run)
    table.raise_problems()
    profiles: list[Profile | None] = [None] * len(table)
    # Where no quality is in use, a column of that name is the user's own.
    if scenario.quality_sources or (run and run.summary.history.qualities is not None):
        means = read_shares(table, "quality", PLAN_LAYOUT).tolist()
        profiles = [
            ((end - start, mean),) if start < end and not math.isnan(mean) else None
            for start, end, mean in zip(starts, ends, means, strict=True)
        ]
    columns = tasks, cycles, starts, ends, satellites, table.lines, flown, angles_deg, profiles
    rows = map(Observation, *columns, locked, attitudes)
    return run.as_planned(scenario, rows) if run else tuple(rows)


def _attitudes(
    table: Table, scenario: Scenario, tasks: list[str], run: StoredRun | None
) -> list[Attitude | None]:
    """Where nothing is imaged, columns of these names are the user's own."""
    imaged = {each.task for each in run.summary.history.images} if run else set()
    if not imaged and not scenario.has_imaging:
        return [None] * len(table)
    watched = {task.id for task in scenario.tasks if not task.imaging} - imaged
    table.columns.update({key: table.cells(key) for key in Attitude._fields})
    attitudes: list[Attitude | None] = []
    idle = []
    for row, angles_deg in enumerate(zip(*read_numbers(table, Attitude._fields).values(), strict=True)):
        is_given = angles_deg != (None, None)
        if is_given and tasks[row] in watched:
            idle.append(tasks[row])
        elif is_given and (angles_deg[0] is None or any(abs(each or 0) >= 90 for each in angles_deg)):
            table.complain(row, "an attitude needs roll_deg, and both its angles lie between -90 and 90.")
        rounded_deg = (round(each or 0.0, ANGLE_DECIMALS) for each in angles_deg)
        attitudes.append(Attitude(*rounded_deg) if is_given and tasks[row] not in watched else None)
    if idle:
        warn(
            f"{table.label}: the angles of {some(dict.fromkeys(idle))} are not applied, since a watch "
            "follows its target."
        )
    return attitudes


def _downlinks(table: Table, scenario: Scenario) -> tuple[Downlink, ...]:
    satellites = _names(table, "satellite", [satellite.name for satellite in scenario.satellites])
    stations = _names(table, "station", [station.id for station in scenario.stations])
    starts, ends = _seconds(table, scenario, DOWNLINKS_LAYOUT)
    flown = _marks(table, "flown", DOWNLINKS_LAYOUT)
    if "locked" in table.columns:
        warn(
            f"{table.label}: locked has no effect here. Lock a chain in the plan, and its downlinks are held."
        )
    table.raise_problems()
    return tuple(map(Downlink, satellites, starts, ends, stations, flown))


def _names(table: Table, column: str, known: list[str]) -> list[str]:
    names = Known(known).restore(table, column, read_names(table, column))
    strangers = set(names).difference(known)
    if any("?" in name for name in strangers):
        for original in known:
            for lost in {
                original.encode(page, "replace").decode(page) for page in ("ascii", "cp1252")
            } & strangers:
                strangers.remove(lost)
                table.complain(
                    names.index(lost),
                    f"{column} {quoted(lost)} has lost letters, as of {quoted(original)}: a spreadsheet "
                    "saved it in a code page that lacks them. Save it as CSV UTF-8 or xlsx.",
                )
    dates = [name for name in strangers if _SPREADSHEET_DATE.fullmatch(name)]
    if dates and (example := next(filter(_READS_AS_DATE.fullmatch, known), None)):
        for name in dates:
            table.complain(
                names.index(name),
                f"{column} {quoted(name)} is a date: a spreadsheet took a name such as {quoted(example)} for "
                "one, and lost it. Import the column as text.",
            )
    return names


def _seconds(table: Table, scenario: Scenario, layout: Layout) -> list[list[int]]:
    settle_zones(table, layout)
    if message := lost_seconds(table, list(START_END)):
        raise InputError(message)
    times_text = [cell for column in START_END for cell in table.cells(column)]
    if times_text and all(_SPREADSHEET_DATE.fullmatch(cell) and ":" not in cell for cell in times_text):
        raise InputError(
            f"{table.place(0)}: dates such as {quoted(times_text[0])} have lost their time of day in a "
            "spreadsheet. Import the columns as text."
        )
    columns = []
    for column, times in zip(START_END, read_times(table, list(START_END), required=True), strict=True):
        offsets = np.where(times == NO_TIME, 0, times - to_microseconds(scenario.start))
        seconds = (offsets + 500_000) // 1_000_000
        # Spreadsheets hold times as fractions of a day, which can be a millisecond off.
        for row in np.flatnonzero(abs(offsets - seconds * 1_000_000) > 1000).tolist():
            table.complain(
                row, f"{column} {quoted(table.cells(column)[row])} is not a whole second. Round it."
            )
        for row in np.flatnonzero(abs(seconds) > _FARTHEST_S).tolist():
            table.complain(
                row, f"{column} {quoted(table.cells(column)[row])} is decades off. Check its date."
            )
        columns.append(seconds.tolist())
    return columns


def read_keep(
    scenario: Scenario,
    source: "PlanSource | None",
    from_time: datetime | str | None,
    run: StoredRun | None = None,
) -> Keep | None:
    if source is None:
        if from_time is not None:
            raise InputError(
                "--from (from_time): this says how much of a kept plan is fixed. Give --keep too."
            )
        return None
    problems = Problems()
    with problems.gather():
        from_s = None if from_time is None else _from_s(scenario, from_time)
    with problems.gather():
        plan = read_plan(scenario, source, run)
    problems.raise_any()
    rows: list[Observation | Downlink] = [*plan.folded, *plan.observations, *(plan.downlinks or ())]
    times_s = [plan.record.start_s, *(row.start_s for row in rows), *(row.end_s for row in rows)]
    if min(times_s) < _OLDEST_S or max(times_s) > -_OLDEST_S:
        raise InputError(
            f"--keep (keep): the plan is many years from {scenario.iso(0)}. Check the dates, or plan afresh."
        )
    if backward := [row for row in rows if row.end_s <= row.start_s < max(from_s or 0, plan.history_s())]:
        raise InputError(
            f"--keep (keep): the row of {quoted(backward[0].satellite)} at "
            f"{scenario.iso(backward[0].start_s)} does not end after it starts, so it cannot be history. "
            "Correct it, or take it out."
        )
    if from_s is not None and from_s < plan.history_s():
        from_s = plan.history_s()
        warn(
            f"--from (from_time): the kept plan is history until {scenario.iso(from_s)}, "
            "so it is replanned from then."
        )
    if run is None and (min(times_s) < 0 or any(row.flown for row in rows)):
        warn(
            "The kept plan came without its summary.json, so only its rows say what the satellites hold and "
            "what was served. Fires are named afresh, and designed fleets start again unless they have an "
            "epoch. Keep a run's files together."
        )
    elif plan.record.first_start_s < plan.record.start_s > 0 and plan.record.levels:
        warn(f"The kept run starts after {scenario.iso(0)}, so the levels that it carried in do not apply.")
    if run:
        run.warn_of_lost_rows(len(plan.observations))
    _warn_of_moves(scenario, plan)
    return Keep(plan, from_s, run.fates(scenario) if run else ())


def _warn_of_moves(scenario: Scenario, plan: Plan) -> None:
    """An id that now names another place would take over the chains and the history of the old one."""
    places, used = plan.record.places, {row.task for row in plan.observations}
    # Fires are matched by position, so they may wander as far as that allows.
    used.difference_update(scenario.origin.fires if scenario.origin else ())
    tasks = [task for task in scenario.tasks if task.id in used and task.id in places]
    if not tasks:
        return
    old = unit_vectors(*np.transpose([places[task.id][:2] for task in tasks]))
    new = unit_vectors(*np.transpose([(task.lat_deg, task.lon_deg) for task in tasks]))
    moved_km = apart_km(old, new)
    if far := np.flatnonzero(moved_km > _FAR_KM).tolist():
        far.sort(key=lambda index: -moved_km[index])
        warn(
            f"{some(tasks[index].id for index in far)}: moved by {'up to ' * (len(far) > 1)}"
            f"{moved_km[far[0]]:,.0f} km since the kept run. What was flown still counts for that id; "
            "give a new place a new id."
        )


def _from_s(scenario: Scenario, from_time: datetime | str) -> int:
    try:
        moment = datetime.now(UTC) if str(from_time).casefold() == "now" else parse_time(from_time)
    except ValueError as error:
        raise InputError(f"--from (from_time): {error}") from None
    from_s = math.ceil((moment - scenario.start).total_seconds())
    if not 0 <= from_s <= scenario.horizon_s:
        raise InputError(
            f"--from (from_time): {moment:%Y-%m-%dT%H:%M:%S}Z is outside the horizon. Give a time from "
            f"{scenario.iso(0)} to {scenario.iso(scenario.horizon_s)}."
        )
    return from_s


def check_options(options: PlanOptions) -> PlanOptions:
    problems = Problems()
    planners = get_args(Planner)
    if options.planner not in planners:
        planner = str(options.planner)
        problems.add(
            f"planner: {quoted(planner)} must be {' or '.join(planners)}.{suggestion(planner, planners)}"
        )
    limit: object = options.time_limit_s
    if limit is not None and (
        isinstance(limit, bool) or not isinstance(limit, Real) or not 0 < float(limit) < math.inf
    ):
        problems.add(f"--time-limit (time_limit_s): must be a number of seconds above 0, not {limit!r}.")
    seed: object = options.seed
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        problems.add(f"seed: must be a whole number from 0 to 2**63 - 1, not {seed!r}.")
    problems.raise_any()
    time_limit_s = None if options.time_limit_s is None else float(options.time_limit_s)
    return PlanOptions(options.planner, time_limit_s, int(options.seed), options.keep)

"""The [tasks] section."""

import math
from collections.abc import Iterator

from satdwell.inputs.limits import MAX_CYCLES, check_limit
from satdwell.inputs.problems import Problems, quoted, some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.fires import FIRMS_COLUMNS, FIRMS_IGNORED, cluster_tables
from satdwell.inputs.sections.schema import LimitKeys, Settings, TaskValues
from satdwell.inputs.sections.sites import ALTITUDE_ALIASES, ID_ALIASES, POSITION, Site, read_sites
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import raise_problems
from satdwell.inputs.tables.names import choose_names
from satdwell.model.errors import InputError, suggestion, warn
from satdwell.model.scenario import SensorLimits, Task

LAYOUT = Layout(
    "tasks",
    required=POSITION,  # and an id, in all but a FIRMS file
    optional={
        **dict.fromkeys(TaskValues.model_fields, ()),
        "id": ("task_id", "target_id", "task", "target", "task_name", "target_name", *ID_ALIASES),
        "alt_m": ALTITUDE_ALIASES,
        "profit": ("priority", "reward", "收益", "优先级"),
        "arrival": ("arrival_time", "arrival_utc"),
        "deadline": ("deadline_utc",),
        "min_elevation_deg": ("min_elevation",),
        **FIRMS_COLUMNS,
    },
    usual_header="id, lat, lon",
    ignored=FIRMS_IGNORED,
)


def load_tasks(settings: Settings, files: Files) -> tuple[tuple[Task, ...], set[str]]:
    """The tasks, and the ids that select and exclude leave out."""
    section, place = settings.tasks, f"{files.label}, tasks"
    tables = cluster_tables(files.tables(section, LAYOUT), section, place)
    problems = Problems()
    for table in tables:
        if len(table) and "id" not in table.columns:
            raise InputError(f"{table.label}: no column 'id'. {LAYOUT.remedy}")
        if len(table) and section.duration_s is None and "duration_s" not in table.columns:
            problems.add(f"{place}.duration_s: missing. Add it here, or as a column of {table.label}.")
    # A conflict between keys that no row overrides is one problem, not one for each row.
    overridden = {column for table in tables for column in table.columns}
    shared = {cause for keys, cause in _conflicts(section, settings) if not overridden.intersection(keys)}
    for cause in sorted(shared):
        problems.add(f"{place}: {cause}")
    sites = list(read_sites(tables, section, TaskValues))
    for site in sites:
        if (
            site.values.duration_s is None
            and "duration_s" in site.table.columns
            and site.table.is_sound(site.row)
        ):
            site.table.complain(site.row, "duration_s is empty. Fill it in, or give a default under [tasks].")
        for _, cause in _conflicts(site.values, settings):
            if cause not in shared and site.table.is_sound(site.row):
                site.table.complain(site.row, cause)
    with problems.gather():
        raise_problems(tables)
    problems.raise_any()

    ids = [site.id for site in sites]
    chosen = choose_names(ids, section.select, section.exclude, place)
    sites = [site for site in sites if site.id in chosen]
    if not sites:
        raise InputError(
            f"{section.file[0] if section.file and not ids else place}: no tasks. Add at least one."
        )
    sensors = _sensor_spellings(sites, settings, place)
    tasks = tuple(_task(site, settings, sensors) for site in sites)
    cycles = sum(task.cycles for task in tasks)
    check_limit(place, cycles, MAX_CYCLES, "cycles in all", "Lower cycles, or raise period_s.")
    spans = {site.id: _span_s(site.values, settings) for site in sites}
    if cut := [name for name, (first, last) in spans.items() if first < 0 or last > settings.horizon_s]:
        warn(
            f"{place}: the arrival or deadline of {some(cut)} lies outside the horizon. It is moved to the "
            "horizon's edge, and the cycles divide what is left."
        )
    return tasks, set(ids) - chosen


def _span_s(values: TaskValues, settings: Settings) -> tuple[int, int]:
    """Arrival and deadline, rounded inward and not yet clipped."""
    arrival, deadline = values.arrival, values.deadline
    return (
        math.ceil((arrival - settings.start).total_seconds()) if arrival else 0,
        math.floor((deadline - settings.start).total_seconds()) if deadline else settings.horizon_s,
    )


def _conflicts(values: TaskValues, settings: Settings) -> Iterator[tuple[tuple[str, ...], str]]:
    """Values that cannot hold together, each with the keys involved."""
    if values.cycles and values.period_s:
        yield ("cycles", "period_s"), "give cycles or period_s, not both."
    if values.period_s and values.cycle_rule == "windows":
        yield (
            ("cycles", "period_s", "cycle_rule"),
            'period_s fixes the cycles, so cycle_rule cannot be "windows". Use cycles.',
        )
    if values.min_duration_s and values.duration_s and values.min_duration_s > values.duration_s:
        yield (
            ("min_duration_s", "duration_s"),
            f"min_duration_s ({values.min_duration_s}) must not be above duration_s ({values.duration_s}).",
        )
    if values.max_gap_s and values.handover_s:
        yield (
            ("max_gap_s", "handover_s"),
            "max_gap_s allows holes and handover_s demands overlap. Set one of them to 0.",
        )
    weights = ("weight_conflict", "weight_duration", "weight_timeliness")
    if not any(getattr(values, key) for key in weights):
        yield weights, "the three weights are all 0. Raise one."
    arrival_s, deadline_s = _span_s(values, settings)
    if values.arrival and values.deadline and arrival_s >= deadline_s:
        yield ("arrival", "deadline"), "the deadline must be after the arrival."
    elif arrival_s >= settings.horizon_s or deadline_s <= 0:
        key, when = ("deadline", values.deadline) if deadline_s <= 0 else ("arrival", values.arrival)
        yield (
            (key,),
            (
                f"{key} {when:%Y-%m-%dT%H:%M:%S}Z leaves no time in the horizon, {settings.hours:g} h from "
                f"{settings.start:%Y-%m-%dT%H:%M:%S}Z. Change it or the horizon, or remove the task."
            ),
        )


def _sensor_spellings(sites: list[Site[TaskValues]], settings: Settings, place: str) -> dict[str | None, str]:
    """The fleets' spelling of each sensor that a task asks for."""
    carried = [fleet.sensor for fleet in settings.fleet if fleet.sensor]
    by_folded = {sensor.casefold(): sensor for sensor in carried}
    spellings: dict[str | None, str] = {}
    for wanted in dict.fromkeys(filter(None, (site.values.sensor for site in sites))):
        spellings[wanted] = wanted if wanted in carried else by_folded.get(wanted.casefold(), wanted)
        if spellings[wanted] not in carried:
            # Not an error, since a study may ask what happens without that fleet.
            needy = some(site.id for site in sites if site.values.sensor == wanted)
            warn(
                f"{place}: no fleet has the sensor {quoted(wanted)}, so {needy} cannot be served."
                f"{suggestion(wanted, carried)}"
            )
    return spellings


def _task(site: Site[TaskValues], settings: Settings, sensors: dict[str | None, str]) -> Task:
    values = site.values
    assert values.duration_s is not None
    arrival_s, deadline_s = _span_s(values, settings)
    arrival_s, deadline_s = max(arrival_s, 0), min(deadline_s, settings.horizon_s)
    limits = {key: limit for key in LimitKeys.model_fields if (limit := getattr(values, key)) is not None}
    weights = values.weight_conflict + values.weight_duration + values.weight_timeliness
    return Task(
        id=site.id,
        lat_deg=site.lat_deg,
        lon_deg=site.lon_deg,
        alt_m=values.alt_m,
        profit=values.profit,
        arrival_s=arrival_s,
        deadline_s=deadline_s,
        cycles=math.ceil((deadline_s - arrival_s) / values.period_s)
        if values.period_s
        else values.cycles or 1,
        period_s=values.period_s,
        cycle_rule=values.cycle_rule,
        duration_s=values.duration_s,
        min_duration_s=values.min_duration_s or values.duration_s,
        max_gap_s=values.max_gap_s,
        handover_s=values.handover_s,
        min_revisit_s=values.min_revisit_s,
        max_handovers=values.max_handovers,
        max_latency_s=values.max_latency_s,
        min_elevation_deg=values.min_elevation_deg,
        limits=SensorLimits(min_elevation_deg=-90, **limits) if limits else None,
        sensor=sensors.get(values.sensor),
        weight_conflict=values.weight_conflict / weights,
        weight_duration=values.weight_duration / weights,
        weight_timeliness=values.weight_timeliness / weights,
    )

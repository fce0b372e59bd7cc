"""The [tasks] section."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from satdwell.inputs.limits import MAX_CYCLES, check_limit
from satdwell.inputs.problems import PROBLEMS_SHOWN, Problems, quoted, some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.fire_ids import unrecorded_ids
from satdwell.inputs.sections.fires import FIRMS_COLUMNS, FIRMS_IGNORED, cluster_tables
from satdwell.inputs.sections.schema import LIMIT_RANGES, LimitKeys, Settings, TaskValues, out_of_order
from satdwell.inputs.sections.sites import ALTITUDE_ALIASES, ID_ALIASES, POSITION, Site, read_sites
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import raise_problems
from satdwell.inputs.tables.names import choose_names
from satdwell.model.errors import InputError, suggestion, warn
from satdwell.model.record import Place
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


@dataclass(frozen=True)
class LoadedTasks:
    tasks: tuple[Task, ...]
    left_out: set[str]  # by select and exclude, or gone since the kept run; tables may still name them
    fires: Mapping[str, Place]
    unplannable: tuple[str, ...]


def load_tasks(settings: Settings, files: Files, known: Mapping[str, Place]) -> LoadedTasks:
    section, place = settings.tasks, f"{files.label}, tasks"
    tables, fires = cluster_tables(files.tables(section, LAYOUT), section, place, known)
    problems = Problems()
    for table in tables:
        if len(table) and "id" not in table.columns:
            raise InputError(f"{table.label}: no column 'id'. {LAYOUT.remedy}")
    # A conflict between keys that no row overrides is one problem, not one for each row.
    overridden = {column for table in tables for column in table.columns}
    shared = {cause for keys, cause in _conflicts(section, settings) if not overridden.intersection(keys)}
    for cause in sorted(shared):
        problems.add(f"{place}: {cause}")
    sites = list(read_sites(tables, section, TaskValues))
    for site in sites:
        for _, cause in _conflicts(site.values, settings):
            if cause not in shared and site.table.is_sound(site.row):
                site.table.complain(site.row, cause)
    with problems.gather():
        raise_problems(tables)
    problems.raise_any()

    ids = [site.id for site in sites]
    everyone = list(dict.fromkeys([*ids, *known, *(unrecorded_ids(known) if fires else ())]))
    chosen = choose_names(everyone, section.select, section.exclude, place).intersection(ids)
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
    _check_latency(tasks, settings, place)
    _check_limits_apply(tasks, settings, place)
    return LoadedTasks(tasks, set(everyone) - chosen, fires, _missing_durations(sites, place))


def _missing_durations(sites: list[Site[TaskValues]], place: str) -> tuple[str, ...]:
    lacking = (
        f"{site.table.place(site.row)}: duration_s is empty. Fill it in, or give a default under [tasks]."
        if "duration_s" in site.table.columns
        else f"{place}.duration_s: missing. Add it here, or as a column of {site.table.label}."
        for site in sites
        if site.values.duration_s is None
    )
    return tuple(dict.fromkeys(lacking))[:PROBLEMS_SHOWN]


def _check_latency(tasks: tuple[Task, ...], settings: Settings, place: str) -> None:
    if not (urgent := [task for task in tasks if task.max_latency_s is not None]):
        return
    subject = f"{place}: max_latency_s, of {some(task.id for task in urgent)},"
    lacking = {index: fleet for index, fleet in enumerate(settings.fleet) if fleet.downlink_mbps is None}
    problems = Problems()
    if len(lacking) == len(settings.fleet):
        problems.add(f"{subject} needs downlink_mbps on a fleet. Add that, or remove max_latency_s.")
    if settings.stations is None:
        problems.add(f"{subject} needs a station to take the data. Add [stations], or remove max_latency_s.")
    problems.raise_any()
    wanted = {task.sensor for task in urgent}
    if idle := [f"fleet.{index}" for index, fleet in lacking.items() if wanted & {None, fleet.sensor}]:
        warn(f"{subject} needs downlink_mbps, so {' and '.join(idle)}, without it, cannot serve them.")


def _check_limits_apply(tasks: tuple[Task, ...], settings: Settings, place: str) -> None:
    if settings.windows is None:
        return
    if limited := [task.id for task in tasks if task.limits or task.min_elevation_deg is not None]:
        warn(
            f"{place}: the sensor limits of {some(limited)} are not applied, since [windows] gives the "
            "windows as they are. Compute those with the limits, or remove [windows]."
        )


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
    yield from out_of_order(values, (("min_duration_s", "duration_s"), *LIMIT_RANGES))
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
    duration_s = values.duration_s or 0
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
        duration_s=duration_s,
        min_duration_s=min(values.min_duration_s or duration_s, duration_s),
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

"""Values of tasks that cannot hold together, or that cannot take effect."""

import math
from collections.abc import Iterator

from satdwell.inputs.limits import MAX_CYCLES, check_limit
from satdwell.inputs.problems import PROBLEMS_SHOWN, Problems, quoted, some
from satdwell.inputs.sections.schema import LIMIT_RANGES, Settings, TaskValues, out_of_order, patrol_conflicts
from satdwell.inputs.sections.sites import Site
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, raise_problems
from satdwell.inputs.tables.newer_columns import is_newer
from satdwell.model.errors import InputError, suggestion, warn
from satdwell.model.scenario import LOOKS_PER_REVISIT, Task

# A max_gap_s of so many durations, and of a minute or more, is hardly meant for a handover.
_DWARFING_DURATIONS, _DWARFING_S = 10, 60


def check_rows(sites: list[Site[TaskValues]], tables: list[Table], settings: Settings, place: str) -> None:
    """Raise the problems of the section and of its tables."""
    problems = Problems()
    # A conflict between keys that no row overrides is one problem, not one for each row.
    overridden = {column for table in tables for column in table.columns}
    shared = {
        cause for keys, cause in _conflicts(settings.tasks, settings) if not overridden.intersection(keys)
    }
    for cause in sorted(shared):
        problems.add(f"{place}: {cause}")
    causes: dict[int, str | None] = {}
    for site in sites:
        if (key := id(site.values)) not in causes:
            causes[key] = next(
                (each for _, each in _conflicts(site.values, settings) if each not in shared), None
            )
        if (own := causes[key]) and site.table.is_sound(site.row):
            site.table.complain(site.row, own)
    with problems.gather():
        raise_problems(tables)
    problems.raise_any()


def missing_durations(sites: list[Site[TaskValues]], place: str) -> tuple[str, ...]:
    lacking = (
        f"{site.table.place(site.row)}: duration_s is empty. Fill it in, or give a default under [tasks]."
        if "duration_s" in site.table.columns
        else f"{place}.duration_s: missing. Add it here, or as a column of {site.table.label}."
        for site in sites
        if site.values.duration_s is None and site.values.imaging == "watch"
    )
    return tuple(dict.fromkeys(lacking))[:PROBLEMS_SHOWN]


def check_passed_over(passed_over: tuple[Task, ...], is_all: bool, settings: Settings, place: str) -> None:
    """One line for the tasks that have no time in the horizon. A first plan of no others is a mistake."""
    if not passed_over:
        return
    horizon = f"{settings.hours:g} h from {settings.start:%Y-%m-%dT%H:%M:%S}Z"
    kinds = {
        "expired": [task.id for task in passed_over if task.deadline_s <= 0],
        "not yet arrived": [task.id for task in passed_over if task.deadline_s > 0],
    }
    found = "; ".join(f"{kind}: {some(ids, 3)}" for kind, ids in kinds.items() if ids)
    if is_all:
        raise InputError(
            f"{place}: each task's arrival or deadline leaves no time in the horizon, {horizon} ({found}). "
            "Change them or the horizon."
        )
    warn(f"{place}: passing over the tasks that have no time in the horizon, {horizon} ({found}).")


def drop_idle_latency(table: Table, layout: Layout, settings: Settings) -> None:
    can_deliver = settings.stations and any(fleet.downlink_mbps for fleet in settings.fleet)
    if not can_deliver and is_newer(table, "max_latency_s", layout) and any(table.columns["max_latency_s"]):
        warn(
            f"{table.label}: {quoted(table.headings['max_latency_s'])} is not applied, since it needs "
            "[stations], and downlink_mbps on a fleet. Add those to apply it."
        )
        table.drop("max_latency_s")


def drop_newer_dates(sites: list[Site[TaskValues]], layout: Layout, section: TaskValues) -> bool:
    """For when no task has time in the horizon. The dates may be those of images in an archive."""
    dropped = False
    for table in dict.fromkeys(site.table for site in sites):
        if keys := [key for key in ("arrival", "deadline") if is_newer(table, key, layout)]:
            warn(
                f"{table.label}: by {some({table.headings[key]: 0 for key in keys})}, no task has time in "
                "the horizon, so those dates are not applied. If they are right, move the horizon."
            )
            for site in (each for each in sites if each.table is table):
                site.values = site.values.model_copy(update={key: getattr(section, key) for key in keys})
            table.set_aside(keys)
            dropped = True
    return dropped


def check_latency(tasks: tuple[Task, ...], settings: Settings, place: str) -> None:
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


def check_half_lives(tasks: tuple[Task, ...], settings: Settings, place: str) -> None:
    decaying = [task.id for task in tasks if task.half_life_s]
    sending = [f"fleet.{index}" for index, fleet in enumerate(settings.fleet) if fleet.downlink_mbps]
    if decaying and sending and settings.stations is None:
        warn(
            f"{place}: half_life_s, of {some(decaying)}, counts until the data is down, so "
            f"{' and '.join(sending)} can earn nothing from them. Add [stations], or remove downlink_mbps."
        )


def check_patrols(
    tasks: tuple[Task, ...], cycles: int, has_rolled: bool, settings: Settings, place: str
) -> None:
    revisits = {
        task.id: (task.deadline_s - task.arrival_s) / task.max_revisit_s
        for task in tasks
        if task.max_revisit_s
    }
    looks = LOOKS_PER_REVISIT * math.ceil(sum(revisits.values()))
    remedy = "Raise max_revisit_s, or plan a shorter horizon."
    check_limit(place, cycles + looks, MAX_CYCLES, "cycles and possible looks in all", remedy)
    if not has_rolled and (idle := [task for task, count in revisits.items() if count <= 1]):
        warn(
            f"{place}: max_revisit_s, of {some(idle)}, is as long as its time in the horizon, so it earns "
            "its profit without a look. Lower max_revisit_s, or plan for longer."
        )
    unlimited = [task.id for task in tasks if task.max_revisit_s and task.max_cloud_pct is None]
    if unlimited and settings.clouds and not all(fleet.sees_through_cloud for fleet in settings.fleet):
        warn(
            f"{place}: a look at {some(unlimited)} counts under any cloud, since max_revisit_s makes it a "
            "patrol. Give max_cloud_pct, to say which looks count."
        )


def check_gaps(tasks: tuple[Task, ...], place: str) -> None:
    if wide := [
        task
        for task in tasks
        if task.duration_s and task.max_gap_s >= max(_DWARFING_S, _DWARFING_DURATIONS * task.duration_s)
        if not task.imaging
    ]:
        warn(
            f"{place}: max_gap_s ({wide[0].max_gap_s:,}), of {some(task.id for task in wide)}, dwarfs "
            f"duration_s ({wide[0].duration_s:,}). It is the hole that a handover may leave within one "
            "watch. To limit how long a place goes unseen, give max_revisit_s."
        )


def check_cloud_limits(tasks: tuple[Task, ...], settings: Settings, place: str) -> None:
    limits_pct = {task.id: task.max_cloud_pct for task in tasks if task.max_cloud_pct is not None}
    if limits_pct and settings.clouds is None:
        warn(
            f"{place}: max_cloud_pct, of {some(limits_pct)}, is not applied, since there is no forecast. Add "
            "[clouds]."
        )
    elif small := [task for task, limit_pct in limits_pct.items() if 0 < limit_pct < 1]:
        warn(
            f"{place}: max_cloud_pct, of {some(small)}, is below 1%. It is a percentage: for a fifth of the "
            "sky, write 20."
        )


def check_limits_apply(tasks: tuple[Task, ...], settings: Settings, place: str) -> None:
    if settings.windows is None:
        return
    if limited := [
        task.id for task in tasks if task.limits or task.horizon_mask or task.min_elevation_deg is not None
    ]:
        warn(
            f"{place}: the sensor limits of {some(limited)} are not applied, since [windows] gives the "
            "windows as they are. Compute those with the limits, or remove [windows]."
        )


def dates_s(values: TaskValues, settings: Settings) -> tuple[int | None, int | None]:
    """Arrival and deadline, rounded inward and not cut to the horizon."""
    arrival, deadline = values.arrival, values.deadline
    return (
        math.ceil((arrival - settings.start).total_seconds()) if arrival else None,
        math.floor((deadline - settings.start).total_seconds()) if deadline else None,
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
    yield from patrol_conflicts(values)
    yield from out_of_order(values, (("min_duration_s", "duration_s"), *LIMIT_RANGES))
    if values.max_gap_s and values.handover_s:
        yield (
            ("max_gap_s", "handover_s"),
            "max_gap_s allows holes and handover_s demands overlap. Set one of them to 0.",
        )
    weights = ("weight_conflict", "weight_duration", "weight_timeliness")
    if not (values.weight_conflict or values.weight_duration or values.weight_timeliness):
        yield weights, "the three weights are all 0. Raise one."
    arrival_s, deadline_s = dates_s(values, settings)
    if arrival_s is not None and deadline_s is not None and arrival_s >= deadline_s:
        yield ("arrival", "deadline"), "the deadline must be after the arrival."


def sensor_spellings(sites: list[Site[TaskValues]], settings: Settings, place: str) -> dict[str | None, str]:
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

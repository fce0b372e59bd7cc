"""The [tasks] section."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from satdwell.inputs.limits import MAX_CYCLES, check_limit
from satdwell.inputs.places.fire_ids import missing_ids
from satdwell.inputs.problems import some
from satdwell.inputs.sections import detections, task_checks
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.fires import cluster_tables
from satdwell.inputs.sections.imaging import with_imaging
from satdwell.inputs.sections.masks import Masks, with_least_elevation
from satdwell.inputs.sections.regions import box_table, place_areas, spread_regions
from satdwell.inputs.sections.schema import LimitKeys, Settings, StereoKeys, Tasks, TaskValues
from satdwell.inputs.sections.section_tables import chosen_layout, tables_of
from satdwell.inputs.sections.sites import (
    ALTITUDE_ALIASES,
    ID_ALIASES,
    MASK_ALIASES,
    OUTLINES,
    POSITION,
    Site,
    read_sites,
)
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.names import choose_names, matching_names
from satdwell.inputs.tables.numbers import without_missing
from satdwell.model.errors import InputError, warn
from satdwell.model.record import Place
from satdwell.model.scenario import KeptRun, Region, SensorLimits, Task

_TERMS_KEPT = 5000  # rows that all differ would otherwise fill the memory
_LIMITS = tuple(LimitKeys.model_fields)
LAYOUT = Layout(
    "tasks",
    required=POSITION,
    optional={
        **dict.fromkeys(TaskValues.model_fields, ()),
        **{
            key: (stem, f"{stem}_angle", f"{stem}_angle_deg")
            for key in _LIMITS
            if (stem := key.removesuffix("_deg")) != key
        },
        "id": ("task_id", "target_id", "task", "target", "task_name", "target_name", *ID_ALIASES),
        "alt_m": ALTITUDE_ALIASES,
        "profit": ("priority", "reward", "收益", "优先级"),
        "arrival": ("arrival_time", "arrival_utc", "start_datetime"),
        "deadline": ("deadline_utc", "end_datetime"),
        "min_elevation_deg": MASK_ALIASES,
        "horizon_mask": (),
        "max_cloud_pct": ("max_cloud_cover_pct", "max_cloud_percent"),
        "look": ("look_side", "look_direction"),
        **detections.COLUMNS,
        **OUTLINES,
    },
    newer={
        2: (
            *_LIMITS,
            *("max_handovers", "max_latency_s", "region", "horizon_mask", "frp_mw", "fire_radiative_power"),
            *(each for each in MASK_ALIASES if each != "min_elevation"),
        ),
        3: (
            *("look", "max_squint_deg", "max_cloud_pct", "acq_time", *OUTLINES),
            *detections.COLUMNS["frp"][2:],
            *detections.COLUMNS["acq_date"],
        ),
        4: (
            "half_life_s",
            "max_revisit_s",
            "start_datetime",
            "end_datetime",
            "imaging",
            *StereoKeys.model_fields,
        ),
    },
    idle=("region", "acq_date", "acq_time"),
    usual_header="id, lat, lon",
    ignored=("acq_time",),
)


@dataclass(frozen=True)
class LoadedTasks:
    tasks: tuple[Task, ...]
    passed_over: tuple[Task, ...]  # they have no time in the horizon
    left_out: set[str]  # by select and exclude, or gone since the kept run; tables may still name them
    fires: Mapping[str, Place]
    regions: Mapping[str, list[str]]  # the ids of each one's grid points
    unplannable: tuple[str, ...]
    whole_regions: tuple[Region, ...]


def load_tasks(settings: Settings, files: Files, kept: KeptRun) -> LoadedTasks:
    section, place, known = with_least_elevation(settings.tasks), f"{files.label}, tasks", kept.places
    layout, box = chosen_layout(files, section, LAYOUT), section.box or section.bbox
    tables = [] if box and not section.file and section.rows is None else tables_of(files, section, layout)
    unwanted = [name for table in tables for name in table.left_out if name]
    tables, fires = cluster_tables(tables, layout, section, place, kept)
    if box:
        if fires and not section.grid_km:
            warn(
                f"{place}: the box is a place of its own. "
                f"To keep only the fires in it, write fires = {{ bbox = {box} }}."
            )
        tables.append(box_table(box, place))
    wholes = {"gridded": bool(section.grid_km), "imaged": section.imaging == "area"}
    areas = dict(place_areas(table, layout, **wholes) for table in tables)
    for table in areas:
        task_checks.drop_idle_latency(table, layout, settings)
        if "sensor" in table.columns:
            carried = [fleet.sensor for fleet in settings.fleet if fleet.sensor]
            table.columns["sensor"] = without_missing(table.columns["sensor"], carried)
    sites = read_sites(list(areas), layout, section, TaskValues, Masks(section, layout, files))
    task_checks.check_rows(sites, list(areas), settings, place)
    outlined = {site.id: area for site in sites if (area := areas[site.table].get(site.row))}
    sites, regions = spread_regions(sites, outlined, section, place)

    ids = [site.id for site in sites]
    everyone = list(
        dict.fromkeys(
            [*ids, *unwanted, *regions, *known, *sorted(kept.tasks), *(missing_ids(known) if fires else ())]
        )
    )
    chosen = _chosen(everyone, regions, section, place).intersection(ids)
    if not (sites := [site for site in sites if site.id in chosen]):
        raise InputError(
            f"{section.file[0] if section.file and not ids else place}: no tasks. Add at least one."
        )
    with_imaging(sites, outlined, settings, layout, place)
    # Once the horizon has rolled, a task's own calendar says when its cycles are.
    has_rolled = kept.first_start is not None and kept.first_start < settings.start
    tasks, passed_over = _tasks(sites, settings, place, warns_of_cuts=not has_rolled)
    first_s = ((kept.first_start or settings.start) - settings.start).total_seconds()
    never_had_time = not tasks and (not has_rolled or all(task.deadline_s <= first_s for task in passed_over))
    if never_had_time and task_checks.drop_newer_dates(sites, layout, section):
        tasks, passed_over = _tasks(sites, settings, place, warns_of_cuts=True)
    task_checks.check_passed_over(passed_over, not tasks and kept.start is None, settings, place)
    chosen.difference_update(task.id for task in passed_over)
    cycles = sum(task.cycles for task in tasks)
    check_limit(place, cycles, MAX_CYCLES, "cycles in all", "Lower cycles, or raise period_s.")
    task_checks.check_patrols(tasks, cycles, has_rolled, settings, place)
    task_checks.check_gaps(tasks, place)
    task_checks.check_latency(tasks, settings, place)
    task_checks.check_half_lives(tasks, settings, place)
    task_checks.check_cloud_limits(tasks, settings, place)
    task_checks.check_limits_apply(tasks, settings, place)
    whole = tuple(
        Region(name, area.wkb())
        for name, area in outlined.items()
        if area.parts and chosen.issuperset(regions.get(name) or [name])
    )
    regions = {name: [each for each in points if each in chosen] for name, points in regions.items()}
    left_out = set(everyone) - chosen - {name for name, points in regions.items() if points}
    return LoadedTasks(
        tasks, passed_over, left_out, fires, regions, task_checks.missing_durations(sites, place), whole
    )


def _chosen(names: list[str], regions: Mapping[str, list[str]], section: Tasks, place: str) -> set[str]:
    """A region's name stands for all its points."""
    chosen = choose_names(names, section.select, section.exclude, place)
    if regions and section.select is not None:
        chosen.update(point for name in regions.keys() & chosen for point in regions[name])
        chosen -= matching_names(names, section.exclude)
    return chosen


def _tasks(
    sites: list[Site[TaskValues]], settings: Settings, place: str, warns_of_cuts: bool
) -> tuple[tuple[Task, ...], tuple[Task, ...]]:
    """The tasks that have time in the horizon, and those that have none."""
    sensors = task_checks.sensor_spellings(sites, settings, place)
    tasks: list[Task] = []
    passed_over: list[Task] = []
    cut = []
    shared: dict[int, tuple[dict[str, Any], bool]] = {}
    for site in sites:
        if (key := id(site.values)) not in shared:
            if len(shared) > _TERMS_KEPT:
                shared.clear()
            shared[key] = _terms(site.values, settings, sensors)
        terms, is_cut = shared[key]
        task = Task(id=site.id, lat_deg=site.lat_deg, lon_deg=site.lon_deg, **terms | site.own)
        has_time = task.arrival_s < task.deadline_s
        (tasks if has_time else passed_over).append(task)
        if is_cut and has_time and warns_of_cuts:
            cut.append(site.id)
    if cut:
        warn(
            f"{place}: the arrival or deadline of {some(cut)} lies outside the horizon. It is moved to the "
            "horizon's edge, and the cycles divide what is left."
        )
    return tuple(tasks), tuple(passed_over)


def _terms(
    values: TaskValues, settings: Settings, sensors: dict[str | None, str]
) -> tuple[dict[str, Any], bool]:
    """A task's fields but for its id and position, and whether the horizon cuts it short."""
    dates_s = task_checks.dates_s(values, settings)
    first_s, last_s = dates_s[0] or 0, settings.horizon_s if dates_s[1] is None else dates_s[1]
    arrival_s, deadline_s = max(first_s, 0), min(last_s, settings.horizon_s)
    duration_s = values.duration_s or int(values.imaging != "watch")
    limits = values.given_limits()
    weights = values.weight_conflict + values.weight_duration + values.weight_timeliness
    terms = {
        "alt_m": values.alt_m,
        "profit": values.profit,
        "arrival_s": arrival_s,
        "deadline_s": deadline_s,
        "cycles": math.ceil((deadline_s - arrival_s) / values.period_s)
        if values.period_s
        else values.cycles or 1,
        "period_s": values.period_s,
        "dates_s": dates_s,
        "gives_cycles": values.cycles is not None,
        "cycle_rule": values.cycle_rule,
        "duration_s": duration_s,
        "min_duration_s": min(values.min_duration_s or duration_s, duration_s),
        "max_gap_s": values.max_gap_s,
        "handover_s": values.handover_s,
        "min_revisit_s": values.min_revisit_s,
        "max_handovers": values.max_handovers,
        "max_latency_s": values.max_latency_s,
        "half_life_s": values.half_life_s,
        "max_revisit_s": values.max_revisit_s,
        "max_cloud_pct": values.max_cloud_pct,
        "min_elevation_deg": values.min_elevation_deg,
        "limits": SensorLimits(min_elevation_deg=-90, **limits) if limits else None,
        "region": values.region,
        "sensor": sensors.get(values.sensor),
        "weight_conflict": values.weight_conflict / weights,
        "weight_duration": values.weight_duration / weights,
        "weight_timeliness": values.weight_timeliness / weights,
    }
    return terms, (first_s, last_s) != (arrival_s, deadline_s)

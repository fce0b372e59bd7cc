"""The [clouds] section: forecasts of the cloud cover over the tasks."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from satdwell.inputs.clouds.grids import is_grid, read_grid
from satdwell.inputs.clouds.open_meteo import open_meteo_text, read_open_meteo
from satdwell.inputs.clouds.samples import (
    Forecast,
    Samples,
    Unit,
    Wanted,
    as_percent,
    ensemble_row,
    for_tasks,
    is_statistic,
    joined,
    no_cover,
)
from satdwell.inputs.clouds.spells import one_for_each_time, spells_of
from satdwell.inputs.clouds.steps import MEMBER, RUN, STEP, STEP_UNITS, VALID, valid_times_s
from satdwell.inputs.places.sphere import unit_vectors
from satdwell.inputs.problems import Problems, quoted, some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.imaging import cloud_places, with_clouds
from satdwell.inputs.sections.intervals import TASK_ALIASES, Roster, identify
from satdwell.inputs.sections.schema import CloudForecast
from satdwell.inputs.sections.section_tables import chosen_layout, tables_of
from satdwell.inputs.sections.sites import ID_ALIASES, POSITION, check_position
from satdwell.inputs.tables.archive import read_each, unpack
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import Known, read_names
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.times import read_times, to_microseconds
from satdwell.inputs.tables.usage import report_columns
from satdwell.model.clouds import Clouds
from satdwell.model.errors import InputError, warn
from satdwell.model.quality import Floats, Ints
from satdwell.model.scenario import Scenario

_COVER = "cloud_cover_pct"
_STEMS = ("cloud_cover", "total_cloud_cover", "cloud", "clouds", "tcc")
_COVERS = [stem + unit for unit in ("_pct", "_percent", "_fraction", "") for stem in _STEMS]
# Beside a valid time, `time` is the run's start. So it is listed among the aliases, to rank below that.
_TIMES = ("time", "datetime", "timestamp", "date", "utc")
LAYOUT = Layout(
    "clouds",
    required={
        "time": tuple(name + zone for name in (*VALID, *_TIMES, *RUN) for zone in ("", "_utc")),
        _COVER: (*_COVERS[1:], "cloud_area_fraction", "clct", "tcdc"),
    },
    optional={
        "target": ("task", *TASK_ALIASES, "id", *ID_ALIASES),
        **POSITION,
        "step": tuple(f"{name}_{unit}" for unit in ("", *STEP_UNITS) for name in STEP),
        "member": MEMBER,
    },
    ignored=("time", *RUN),
    newer={4: ("step", "member")},
    usual_header=f"target, time, {_COVER}",
)


def forecast_files(section: CloudForecast, files: Files) -> list[str]:
    return [name for pattern in section.file for name in files.matching(pattern)]


def wanted_of(section: CloudForecast, scenario: Scenario) -> Wanted:
    places_deg = np.array([(task.lat_deg, task.lon_deg) for task in scenario.tasks], float).reshape(-1, 2)
    keys = section.reach_km, section.reach_s, section.unit, section.variable
    return Wanted(unit_vectors(*places_deg.T), to_microseconds(scenario.start), scenario.horizon_s, *keys)


def with_forecast(
    section: CloudForecast, scenario: Scenario, roster: Roster, files: Files, regions: Mapping[str, list[str]]
) -> Scenario:
    """An area has many places. A row that names it stands for them all."""
    places = cloud_places(scenario)
    tasks = (*scenario.tasks, *(each for own in places.values() for each in own))
    regions = {**regions, **{name: [name, *(each.id for each in own)] for name, own in places.items()}}
    roster = (
        replace(roster, known={**roster.known, "target": Known(task.id for task in tasks)})
        if places
        else roster
    )
    clouds = load_clouds(section, replace(scenario, tasks=tasks), roster, files, regions)
    return with_clouds(scenario, clouds, places)


def load_clouds(
    section: CloudForecast, scenario: Scenario, roster: Roster, files: Files, regions: Mapping[str, list[str]]
) -> Clouds:
    wanted = wanted_of(section, scenario)
    place, layout, problems = f"{files.label}, clouds", chosen_layout(files, section, LAYOUT), Problems()
    forecasts, in_tables = {}, []
    for name in (names := forecast_files(section, files)):
        with problems.gather():
            if forecast := unless_table(files.read(name), name, section, wanted):
                forecasts[name] = forecast
            else:
                in_tables.append(name)
    problems.raise_any()
    if section.variable and not forecasts:
        raise InputError(
            f"{place}.variable: a table has no variables. Name its column instead: {LAYOUT.offer(_COVER)}."
        )
    if in_tables or section.rows is not None or not forecasts:
        tables = tables_of(files, section.model_copy(update={"file": in_tables}), layout)
        report_columns(tables, layout)
        for name, table in zip([*in_tables, ""], tables, strict=False):
            with problems.gather():
                forecasts[name] = _from_table(table, layout, wanted, roster, regions)
        problems.raise_any()
    parts = [forecasts[name] for name in (*names, "") if name in forecasts]
    samples, twice = one_for_each_time(parts, len(scenario.tasks))
    times_s = np.concatenate([each.times_s for each in parts])
    if len(twice):
        warn(
            f"{place}: {some(scenario.tasks[task].id for task in twice)} would have two values for one time. "
            "The one that comes last counts."
        )
    clouds = spells_of(samples, wanted, section.default_cover_pct)
    for message in _unreached(scenario, clouds, samples, times_s, section):
        warn(
            f"{place}: {message} The cover there counts as {section.default_cover_pct:g}%, which "
            "default_cover_pct sets."
        )
    return clouds


def unless_table(data: bytes, label: str, section: CloudForecast, wanted: Wanted) -> Forecast | None:
    """Grids and answers of Open-Meteo. An archive may hold many."""
    others = unpack(data, label, section.sheet)
    unpacked = dict(others)

    def read(data: bytes, label: str) -> Forecast:
        text = None if is_grid(data) else open_meteo_text(data, label, section.encoding)
        if not text and not is_grid(data):
            raise InputError(f"{label}: this is neither a grid nor an answer of Open-Meteo.")
        del others[label]
        return read_open_meteo(text, label, wanted) if text else read_grid(data, label, wanted)

    try:
        return joined(read_each(unpacked, read))
    except InputError:
        if len(others) == len(unpacked) or any(name.casefold().endswith(".csv") for name in others):
            return None
        raise


def _from_table(
    table: Table, layout: Layout, wanted: Wanted, roster: Roster, regions: Mapping[str, list[str]]
) -> Forecast:
    """A row names a task, or a region for all its points. Failing that, it goes by its position."""
    if len(table) and "target" not in table.columns and not POSITION.keys() <= table.columns.keys():
        raise InputError(
            f"{table.label}: no column says where. Add target, or lat and lon. Or name the column: "
            f"{LAYOUT.offer('target')}."
        )
    if is_statistic(table.headings.get(_COVER, "")):
        return no_cover(table.label)
    times_s = valid_times_s(table, layout, wanted.seconds(read_times(table, ["time"], required=True)[0]))
    ensemble = np.array(list(map(ensemble_row, table.cells("member"))), np.int64).reshape(-1, 3)
    index = roster.known["target"].index
    targets, names = Known(dict.fromkeys([*index, *regions])), read_names(table, "target", required=False)
    table.columns.update({key: table.cells(key) for key in POSITION})
    lats, lons = read_numbers(table, POSITION).values()
    is_placed = np.zeros(len(table), np.bool_)
    for row, (name, *cells) in enumerate(zip(names, *map(table.cells, POSITION), strict=True)):
        if any(cells) and name not in targets.index:
            is_placed[row], names[row] = bool(check_position(table, row, lats[row], lons[row])), ""
        elif not name:
            table.complain(row, "target is empty. Name a task, or give lat and lon.")
    _, found = identify(table, "target", names, ["target"], replace(roster, known={"target": targets}))
    cover_pct = _cover_pct(table, wanted)
    places = unit_vectors(*(np.array(each, float)[is_placed] for each in (lats, lons)))
    placed = for_tasks(wanted, places, times_s[is_placed], cover_pct[is_placed], ensemble[is_placed])
    members = [[index[each] for each in regions.get(name, [name]) if each in index] for name in targets.index]
    rows = np.flatnonzero((found >= 0) & ~np.isnan(cover_pct) & wanted.is_near(times_s))
    own = [members[target] for target in found[rows].tolist()]
    rows = np.repeat(rows, list(map(len, own)))
    tasks = np.array([task for each in own for task in each], np.int64)
    # A task's own row is nearer than its region's, and both are nearer than any position.
    distances_km = np.where(found[rows] < len(index), -2.0, -1.0)
    named = Samples(tasks, times_s[rows], cover_pct[rows], distances_km, ensemble[rows])
    return joined([placed, Forecast(named, times_s[~np.isnan(cover_pct)])])


def _cover_pct(table: Table, wanted: Wanted) -> Floats:
    heading, cells = table.headings.get(_COVER, _COVER), table.cells(_COVER)
    table.columns[_COVER] = [cell.removesuffix("%").strip() for cell in cells]
    values = np.array(read_numbers(table, [_COVER])[_COVER], float)
    for row in np.flatnonzero((values < 0) | (values > 100)).tolist():
        table.complain(
            row, f"{heading} {quoted(cells[row])} must be from 0 to 100. Leave a missing value empty."
        )
    table.raise_problems()
    stated: Unit | None = "fraction" if "fraction" in heading.casefold() else None
    if re.search("%|pct|percent", heading, re.IGNORECASE) or any(cell.endswith("%") for cell in cells):
        stated = "percent"
    return as_percent(values, stated, wanted, f"{table.label}: the column {quoted(heading)}")


def _unreached(
    scenario: Scenario, clouds: Clouds, samples: Samples, times_s: Ints, section: CloudForecast
) -> Iterator[str]:
    """A sentence for the tasks that have no value at all, and one for those that lack some of their time."""
    tasks = scenario.tasks
    arrivals_s, deadlines_s = np.array([(task.arrival_s, task.deadline_s) for task in tasks]).reshape(-1, 2).T
    starts_s = np.maximum(clouds.start_s, arrivals_s[clouds.task])
    ends_s = np.minimum(clouds.end_s, deadlines_s[clouds.task])
    lacking = np.flatnonzero(~clouds.is_forecast & (starts_s < ends_s))
    if not len(lacking):
        return

    def ids(numbers: Iterable[int]) -> str:
        return some(tasks[number].id for number in numbers)

    if not clouds.is_forecast.any() and not ((times_s >= 0) & (times_s <= scenario.horizon_s)).any():
        has = (
            "is for "
            + " to ".join(dict.fromkeys(scenario.iso(int(each)) for each in (times_s.min(), times_s.max())))
            if len(times_s)
            else "has no values"
        )
        yield (
            f"the forecast {has}, so it reaches none of {ids(range(len(tasks)))} from {scenario.iso(0)} to "
            f"{scenario.iso(scenario.horizon_s)}."
        )
        return
    is_far = ~np.isin(clouds.task[lacking], samples.task)
    if is_far.any():
        yield (
            f"the forecast does not reach {ids(np.unique(clouds.task[lacking[is_far]]))}: no row names them, "
            f"and none of its places is within {section.reach_km:g} km (reach_km)."
        )
    if len(lacking := lacking[~is_far]):
        spans_s = np.unique(np.column_stack([starts_s[lacking], ends_s[lacking]]), axis=0).tolist()
        when = " and ".join(
            f"from {scenario.iso(first_s)} to {scenario.iso(last_s)}" for first_s, last_s in spans_s[:2]
        )
        yield (
            f"the forecast does not reach {ids(np.unique(clouds.task[lacking]))} "
            f"{when}{', and at other times' * (len(spans_s) > 2)}."
        )

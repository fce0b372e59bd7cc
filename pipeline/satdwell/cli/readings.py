"""How each input was understood, in words. Tables are read by the very functions that load them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satdwell.cli.console import count
from satdwell.inputs import plans
from satdwell.inputs.clouds.spells import one_for_each_time, spells_of
from satdwell.inputs.orbits.ephemerides import ephemeris_kind
from satdwell.inputs.problems import quoted, some
from satdwell.inputs.sections.clouds import forecast_files, unless_table, wanted_of
from satdwell.inputs.sections.detections import detection_times_s
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.fleet_ephemerides import ephemeris_files
from satdwell.inputs.sections.schema import CloudForecast, Fleet, Settings
from satdwell.inputs.sections.settings import check_settings
from satdwell.inputs.tables import archive
from satdwell.inputs.tables.columns import GEOMETRY, SIDES, TIME_COLUMNS, Layout, counts_backward
from satdwell.inputs.tables.grid import Table, Tables
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.table import read_table
from satdwell.inputs.tables.times import (
    NO_TIME,
    UNIX_TIME,
    from_microseconds,
    has_zone,
    read_times,
    settle_zones,
)
from satdwell.model.clouds import Clouds
from satdwell.model.errors import caveats_withheld
from satdwell.model.plan import Plan
from satdwell.model.scenario import Satellite, Scenario, Station, Task

_NAMES_SHOWN = 60
_HEAD_BYTES = 20_000
_UNITS = {"s": "seconds", "m": "metres", "km": "kilometres", "deg": "degrees", "pct": "percent"}
_UNITS |= {"gb": "gigabytes", "wh": "watt-hours", "frp": "megawatts"}
_UNITS |= dict.fromkeys(("profit", "cycles", "cycle", "antennas", "handovers", "quality"), "a number")
_UNITS |= dict.fromkeys(("minute", "contact", "conflict", "duration", "timeliness"), "a number")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_BY_LINE_WORD = {"record": "JSON", "placemark": "KML", "shape": "a shapefile", "row": "an xlsx workbook"}
_ELEMENT_FORMATS = {
    r"<(\w+:)?(omm|ndm|segment)[\s>]": "OMM in XML",
    r'"MEAN_MOTION"\s*:': "OMM in JSON",
    r"MEAN_MOTION\s*=": "OMM in KVN",
    r"MEAN.?MOTION|\APK\x03\x04": "OMM in a table",
    r"1 +\w{1,6} .*\.\d{8}": "TLE",
}


class Column(NamedTuple):
    name: str
    heading: str
    read_as: str
    first: str


@dataclass(frozen=True)
class Reading:
    title: str
    facts: Mapping[str, str]  # an empty one is not shown
    columns: Sequence[Column] = ()


def of_scenario(scenario: Scenario, tables: Tables) -> list[Reading]:
    """Each section's files, and then what the section has made of them."""
    origin = scenario.origin
    assert origin
    settings = check_settings(origin.settings, origin.label)
    files = Files(origin.base, origin.label, origin.contents)
    contents = {source.label: data for source, data in origin.contents.values()}
    by_subject = defaultdict(list)
    for table, layout in tables:
        by_subject[layout.subject].append(of_table(table, layout, _bytes_of(table.label, contents)))
    if clouds := settings.clouds:
        labels = [table.label for table, layout in tables if layout.subject == "clouds"]
        for name in forecast_files(clouds, files):
            if not any(label.startswith(name) for label in labels):
                by_subject["clouds"].append(_of_forecast(name, clouds, scenario, files))
    found = [Reading(f"scenario, {origin.label}", {"Horizon": _span(scenario, [0, scenario.horizon_s])})]
    found += [_of_fleet(number, fleet, scenario, files) for number, fleet in enumerate(settings.fleet)]
    for subject, facts in _sections(scenario, settings):
        found += [*by_subject.pop(subject, ()), Reading(f"{subject}, as used", facts)]
    return found + [each for others in by_subject.values() for each in others]


def of_plan(scenario: Scenario, plan: Plan, path: Path) -> list[Reading]:
    found = []
    parts = [(path, plans.PLAN_LAYOUT), (path.with_name("downlinks.csv"), plans.DOWNLINKS_LAYOUT)]
    for each, layout in parts[: 1 + (plan.downlinks is not None)]:
        table = read_table(data := each.read_bytes(), str(each), layout)
        settle_zones(table, layout)
        found.append(of_table(table, layout, data))
    downlinks = count(len(plan.downlinks or ()), "downlink")
    facts = {
        "Gives": f"{count(len(plan.observations), 'observation')}, {downlinks}",
        "History until": scenario.iso(plan.history_s()) * bool(plan.history_s()),
        "Files": ", ".join(source.label for source in plan.sources),
    }
    return [*found, Reading("plan, as used", facts)]


def of_table(table: Table, layout: Layout, data: bytes = b"") -> Reading:
    trial = table.trial()
    trial.columns = {key: cells for key, cells in table.columns.items() if key in (*layout.columns, "site")}
    timed = [key for key in (*TIME_COLUMNS, "peak") if key in trial.columns]
    times_us = dict(zip(timed, read_times(trial, timed, required=False), strict=True))
    if "acq_date" in table.headings:
        times_s = detection_times_s(trial)
        times_us["acq_date"] = np.where(
            np.isnan(times_s), NO_TIME, np.nan_to_num(times_s).astype(np.int64) * 10**6
        )
    numbers = read_numbers(trial, [key for key in trial.columns if key in SIDES or _unit(key)])
    columns = []
    for key in sorted(
        {*trial.columns, *table.headings} - {GEOMETRY}, key=["id", *layout.columns, "site"].index
    ):
        cells = table.cells(key)
        first, read_as = quoted(cells[0]) if len(table) and cells[0] else "", "text"
        if key in times_us:
            read_as = _zone(table, key)
            first = first and (_iso(int(times_us[key][0])) if times_us[key][0] != NO_TIME else f"{first}?")
        elif key in numbers:
            read_as = _unit(key) or _side(table, key)
            first = first and (f"{first}?" if numbers[key][0] is None else f"{numbers[key][0]:.10g}")
        elif key not in table.columns:
            read_as = "files of masks, or degrees"
        if key in table.headings or any(cells):
            columns.append(Column(key, _heading(table, key), read_as, first))
    known_us = np.concatenate([np.empty(0, np.int64), *times_us.values()])
    known_us = known_us[known_us != NO_TIME]
    facts = {
        "Rows": f"{len(table):,}" + f", of which {len(table.polygons):,} are areas" * bool(table.polygons),
        "Rows left out": f"{len(table.left_out):,}, by {some(table.chosen_by)}" * bool(table.chosen_by),
        "Times": _between(*(_iso(int(each(known_us))) for each in (min, max))) if len(known_us) else "",
        "Places": _places(numbers.get("lat", ()), numbers.get("lon", ())),
        "Azimuths": _range(numbers.get("azimuth_deg", ()), " degrees"),
        "Elevations": _range(numbers.get("elevation_deg", ()), " degrees"),
        "Ignored": some(table.unused, _NAMES_SHOWN),
    }
    is_rows = table.label.endswith(f", {layout.subject}.rows")
    origin = "rows in the scenario" if is_rows else f"{table.label}: {_format(table, layout, data)}"
    return Reading(f"{layout.subject}, {origin}", facts, columns)


def _unit(column: str) -> str:
    if column == "cloud_cover_pct":  # only the whole section can tell
        return "percent, or a fraction"
    return _UNITS.get(column.rpartition("_")[2], "")


def _heading(table: Table, column: str) -> str:
    if headings := dict.fromkeys(filter(None, (table.headings.get(column), table.companions.get(column)))):
        return " and ".join(map(quoted, headings))
    if column in SIDES and table.is_map:
        return quoted(table.headings[GEOMETRY]) if GEOMETRY in table.headings else "the geometry"
    if column in ("satellite", "site"):
        return "the file, its name or a key"
    return "the feature" if table.is_map else "the file"


def _side(table: Table, column: str) -> str:
    plain = "degrees north" if column == "lat" else "degrees east"
    beside = table.headings.get("lon" if column == "lat" else "lat", "")
    if table.used_crs:
        return f"{plain}, converted from crs"
    return plain + ", with the sign changed" * counts_backward(table.headings.get(column, ""), column, beside)


def _zone(table: Table, column: str) -> str:
    """Every way in which a cell of the column got its zone."""
    assumed = f"time in {table.zones.get(column, 'UTC')}"
    ways = (
        "Unix time" if UNIX_TIME.fullmatch(cell) else "time with its own zone" if has_zone(cell) else assumed
        for cell in table.cells(column)[:: len(table) // 1000 + 1]
        if cell
    )
    return ", or ".join(dict.fromkeys(ways)) or assumed


def _bytes_of(label: str, contents: Mapping[str, bytes]) -> bytes:
    """A table's label may go on with a sheet, or with a file of an archive."""
    return contents.get(max(filter(label.startswith, contents), key=len, default=""), b"")


def _format(table: Table, layout: Layout, data: bytes) -> str:
    if table.separator:
        kind = f"CSV, separated by {_SEPARATORS[table.separator]}"
    elif table.line_word == "feature":
        kind = _kinds(data, table.label, _map_kind) or "a map"
    elif table.line_word == "line":
        kind = "an STK or GMAT report" if layout.subject == "windows" else "an STK mask"
    else:
        kind = _BY_LINE_WORD[table.line_word]
    return kind + _packing(data, table.label)


def _packing(data: bytes, label: str) -> str:
    """A workbook is a zip archive too, but not to its user."""
    is_zip = data.startswith(archive.SIGNATURE) and not archive.is_workbook(data, label)
    kind = "zip" if is_zip else archive.compression(data)
    return f", packed with {kind}" if kind else ""


def _kinds(data: bytes, label: str, kind_of: Callable[[str], str | None]) -> str:
    """Of the file, or of those that are packed in it, by their first letters in any encoding."""
    heads = (
        each[:_HEAD_BYTES].replace(b"\0", b"").decode("latin-1")
        for each in archive.unpack(data, label).values()
    )
    return " and ".join(dict.fromkeys(filter(None, map(kind_of, heads))))


def _map_kind(head: str) -> str | None:
    return "a GeoPackage" if head.startswith("SQLite") else "GeoJSON" if "{" in head[:9] else None


def _element_kind(head: str) -> str | None:
    return next((kind for sign, kind in _ELEMENT_FORMATS.items() if re.search(sign, head, re.S | re.I)), None)


def _of_fleet(number: int, fleet: Fleet, scenario: Scenario, files: Files) -> Reading:
    members = [each for each in scenario.satellites if each.fleet == number]
    if fleet.ephemeris:
        kinds = defaultdict(list)
        for name in ephemeris_files(fleet, files):
            data = files.read(name)
            kinds[(_kinds(data, name, ephemeris_kind) or "an ephemeris") + _packing(data, name)].append(name)
        origin = "; ".join(f"{', '.join(names)}: {kind}" for kind, names in kinds.items())
    elif fleet.elements:
        name, data = fleet.elements, files.read(fleet.elements)
        origin = f"{name}: {_kinds(data, name, _element_kind) or 'element sets'}{_packing(data, name)}"
    elif fleet.celestrak is not None:
        origin = f"celestrak {fleet.celestrak}: OMM, downloaded"
    else:
        origin = "a Walker design" if fleet.walker else "names with no orbits"
    epochs = [each.epoch for member in members for each in member.element_sets]
    segments = [each for member in members if member.ephemeris for each in member.ephemeris.segments]
    facts = {
        "Satellites": f"{len(members):,} ({some(each.name for each in members)})",
        "First": _orbit(members[0], scenario) if members else "",
        "Epochs": _between(_text(min(epochs)), _text(max(epochs))) if epochs else "",
        "Element sets": f"{len(epochs):,}" * fleet.history,
        "Frame": ", ".join(dict.fromkeys(each.frame for each in segments)),
        "Times": _span(scenario, [edge for each in segments for edge in each.span_s(scenario.start)]),
    }
    return Reading(f"fleet.{number}, {origin}", facts)


def _orbit(satellite: Satellite, scenario: Scenario) -> str:
    if satellite.ephemeris:
        segment = satellite.ephemeris.segments[0]
        first_s = segment.span_s(scenario.start)[0]
        position_km = segment.position_km(scenario.start, np.array([first_s])).ravel()
        return (
            f"{quoted(satellite.name)} at {scenario.iso(round(first_s))}, "
            f"x, y, z = {', '.join(f'{each:.3f}' for each in position_km)} km"
        )
    if not (elements := satellite.elements):
        return ""
    return (
        f"{quoted(satellite.name)} at {_text(elements.epoch)}, {elements.mean_motion_rev_day:.8g} "
        f"revolutions a day, inclination {elements.inclination_deg:g} degrees, "
        f"eccentricity {elements.eccentricity:g}"
    )


def _sections(scenario: Scenario, settings: Settings) -> Iterator[tuple[str, dict[str, str]]]:
    tasks, origin = scenario.tasks, scenario.origin
    gathered = {"Fires": f"{len(origin.fires):,}, gathered from the rows"} if origin and origin.fires else {}
    yield (
        "tasks",
        gathered
        | _of_sites(tasks, "task")
        | {
            "Regions": some(dict.fromkeys(each.region for each in tasks if each.region)),
            "Imaged": some(each.id for each in tasks if each.imaging),
            "Times": _span(scenario, [edge for each in tasks for edge in (each.arrival_s, each.deadline_s)]),
            "Outside the horizon": some(each.id for each in scenario.passed_over),
        },
    )
    if settings.stations:
        yield "stations", _of_sites(scenario.stations, "station")
    if windows := scenario.given_windows:
        parts = windows.targets, windows.contacts
        edges_ms = [edge for each in parts if len(each) for edge in (each.start_ms.min(), each.end_ms.max())]
        gives = f"{count(len(parts[0]), 'window')} of targets, {count(len(parts[1]), 'contact')}"
        yield "windows", {"Gives": gives, "Times": _span(scenario, [each / 1000 for each in edges_ms])}
    if settings.outages:
        outages = scenario.outages
        facts = {"Gives": count(len(outages), "outage"), "Of": some({each.name: 0 for each in outages})}
        edges_s = [edge for each in outages for edge in (each.start_s, each.end_s)]
        yield "outages", facts | {"Times": _span(scenario, edges_s)}
    if settings.telemetry:
        times = _span(scenario, [each.time_s for each in scenario.telemetry])
        yield "telemetry", {"Gives": count(len(scenario.telemetry), "reading"), "Times": times}
    if scenario.clouds:
        yield "clouds", _of_clouds(scenario.clouds, scenario)


def _of_sites(sites: Sequence[Task | Station], noun: str) -> dict[str, str]:
    first = (
        f"{quoted(each.id)} at {_places([each.lat_deg], [each.lon_deg])}, {each.alt_m:g} m" for each in sites
    )
    return {
        "Gives": count(len(sites), noun),
        "First": next(first, ""),
        "Places": _places([each.lat_deg for each in sites], [each.lon_deg for each in sites])
        * (len(sites) > 1),
        "With a horizon mask": some(each.id for each in sites if each.horizon_mask),
    }


def _of_forecast(name: str, section: CloudForecast, scenario: Scenario, files: Files) -> Reading:
    """A file that is no table, read as if it were the only one."""
    data, wanted = files.read(name), wanted_of(section, scenario)
    with caveats_withheld():  # they have been given once
        forecast = unless_table(data, name, section, wanted)
    assert forecast
    samples, _ = one_for_each_time([forecast], len(scenario.tasks))
    kinds = " and ".join(dict.fromkeys(kind for kind, _ in forecast.read_as)) or "no cover"
    facts = {"Variable": some(dict.fromkeys(variable for _, variable in forecast.read_as))}
    facts |= _of_clouds(spells_of(samples, wanted, section.default_cover_pct), scenario)
    kinds += ", in an xlsx workbook" * archive.is_workbook(data, name)
    return Reading(f"clouds, {name}: {kinds}{_packing(data, name)}", facts)


def _of_clouds(clouds: Clouds, scenario: Scenario) -> dict[str, str]:
    spells = np.flatnonzero(clouds.is_forecast)
    facts = {"Reaches": f"{len(np.unique(clouds.task[spells])):,} of {count(len(scenario.tasks), 'task')}"}
    for spell in spells[:1]:
        when = _span(scenario, [clouds.start_s[spell], clouds.end_s[spell]])
        facts["First"] = (
            f"{clouds.cover_pct[spell]:g}% over {quoted(scenario.tasks[clouds.task[spell]].id)}, {when}"
        )
        facts["Times"] = _span(scenario, [clouds.start_s[spells].min(), clouds.end_s[spells].max()])
        facts["Cover"] = _range(clouds.cover_pct[spells].tolist(), "%")
    return facts


def _between(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _text(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S}" + f".{time:%f}"[:4] * (time.microsecond >= 1000) + "Z"


def _iso(time_us: int) -> str:
    return _text(from_microseconds(time_us))


def _span(scenario: Scenario, times_s: Sequence[Any]) -> str:
    edges = (_text(scenario.time_at(float(each(times_s)))) for each in (min, max))
    return _between(*edges) if times_s else ""


def _range(values: Sequence[float | None], unit: str) -> str:
    known = [each for each in values if each is not None]
    return _between(f"{min(known):g}", f"{max(known):g}") + unit if known else ""


def _places(lats: Sequence[float | None], lons: Sequence[float | None]) -> str:
    """With letters, since a wrong sign is easy to overlook."""
    spans = []
    for values, sides in ((lats, "NS"), (lons, "EW")):
        if known := [each - 360 * (180 < each <= 360) for each in values if each is not None]:
            spans.append(_between(*(f"{abs(each):g} {sides[each < 0]}" for each in (min(known), max(known)))))
    return ", ".join(spans)

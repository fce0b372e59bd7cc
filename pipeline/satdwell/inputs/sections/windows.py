"""The [windows] section: windows computed elsewhere."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.problems import some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.intervals import (
    SATELLITE_ALIASES,
    SITE_KINDS,
    START_END,
    STATION_ALIASES,
    TASK_ALIASES,
    Roster,
    identify,
    read_spans,
)
from satdwell.inputs.sections.report_names import fill_in_pairs
from satdwell.inputs.sections.schema import GivenWindows
from satdwell.inputs.sections.section_tables import chosen_layout, tables_of
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, raise_problems
from satdwell.inputs.tables.names import read_names
from satdwell.inputs.tables.newer_columns import pass_over, read_shares
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.times import lost_seconds, read_times, to_microseconds
from satdwell.inputs.tables.usage import report_columns
from satdwell.model.errors import warn
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals, Windows

_AZIMUTHS = ("start_azimuth_deg", "peak_azimuth_deg", "end_azimuth_deg")
LAYOUT = Layout(
    "windows",
    required=START_END,  # and satellite and site, unless the section or a report's heading gives them
    optional={
        "satellite": SATELLITE_ALIASES,
        "site": ("site_id", "site_name", "task", *TASK_ALIASES, "station", *STATION_ALIASES, "place"),
        "kind": (),
        "max_elevation_deg": (),
        **dict.fromkeys(("peak", *_AZIMUTHS), ()),
        "quality": (),
    },
    newer={2: ("peak", *_AZIMUTHS), 3: ("quality",)},
    idle=("peak", *_AZIMUTHS),
    named_by_cells=("satellite", "site"),
    usual_header="satellite, site, start, end",
    ignored=(
        "access",
        "duration_s",
        "start_local",
        "end_local",
        "peak_local",
        "sensor",
        "sun_elevation_deg",
        "cloud_cover_pct",
    ),
)
_ROW = np.dtype(
    [
        ("is_contact", bool),
        ("satellite", np.int32),
        ("site", np.int32),
        ("start_ms", np.int64),
        ("end_ms", np.int64),
        ("max_elevation_deg", np.float32),
        ("peak_ms", np.int64),
        ("azimuths_deg", np.float32, 3),  # NaN if the table gives no peaks
        ("quality", np.float64),  # NaN if it gives none
    ]
)


def load_windows(section: GivenWindows, scenario: Scenario, roster: Roster, files: Files) -> Windows:
    layout = chosen_layout(files, section, LAYOUT)
    tables = tables_of(files, section, layout)
    for table in tables:
        if not {"peak", *_AZIMUTHS} <= table.columns.keys():  # then it is not satdwell's own
            table.set_aside(("peak", *_AZIMUTHS))
    place, horizon_ms = f"{files.label}, windows", scenario.horizon_s * 1000
    fill_in_pairs(tables, section, layout, scenario, roster, place)
    report_columns((table for table in tables if "pair" not in table.columns), layout)
    parts = [_read(table, layout, scenario, roster) for table in tables]
    raise_problems(tables)
    rows = np.concatenate(parts)
    outside = (rows["end_ms"] <= 0) | (rows["start_ms"] >= horizon_ms)
    if not len(rows):
        warn(f"{place}: there are no windows, so nothing can be planned.")
    elif outside.any():
        warn(
            f"{place}: {outside.sum():,} of {len(rows):,} windows lie outside the horizon, "
            f"{scenario.iso(0)} to {scenario.iso(scenario.horizon_s)}, and are not used."
        )
    is_cut = ~outside & ((rows["start_ms"] < 0) | (rows["end_ms"] > horizon_ms))
    rows["azimuths_deg"][is_cut] = np.nan
    for edge in ("start_ms", "end_ms"):
        rows[edge] = rows[edge].clip(0, horizon_ms)
    rows = rows[rows["start_ms"] < rows["end_ms"]]
    rows["quality"][rows["is_contact"]], targets = np.nan, rows[~rows["is_contact"]]
    return Windows(_sorted(targets[_has_sensor(targets, scenario)]), _sorted(rows[rows["is_contact"]]))


def _read(table: Table, layout: Layout, scenario: Scenario, roster: Roster) -> NDArray[np.void]:
    start_us, end_us = read_spans(table, scenario.start)
    if message := lost_seconds(table, list(START_END)):
        warn(message)
    rows = np.empty(len(table), _ROW)
    _, rows["satellite"] = identify(table, "satellite", read_names(table, "satellite"), ["satellite"], roster)
    sites = read_names(table, "site")
    kinds, rows["site"] = identify(table, "site", sites, SITE_KINDS, roster, table.cells("kind"))
    rows["is_contact"] = kinds == SITE_KINDS.index("station")
    rows["start_ms"], rows["end_ms"] = -(-start_us // 1000), end_us // 1000
    elevations = read_numbers(table, ["max_elevation_deg"]).get("max_elevation_deg", np.nan)
    rows["max_elevation_deg"] = np.array(elevations, dtype=float).clip(-90, 90)
    rows["peak_ms"], rows["azimuths_deg"] = 0, np.nan
    if all(all(table.cells(column)) for column in ("peak", *_AZIMUTHS)) and len(table):
        trial = table if table.is_typed else table.trial()
        (peak_us,) = read_times(trial, ["peak"], required=True)
        azimuths_deg = np.array(list(read_numbers(trial, _AZIMUTHS).values()), dtype=float).T % 360
        if trial is table or not trial.first_problems():
            rows["peak_ms"] = (peak_us - to_microseconds(scenario.start)) // 1000
            rows["azimuths_deg"] = azimuths_deg
        else:
            pass_over(table, "peak", trial.first_problems(), layout)
    rows["quality"] = read_shares(table, "quality", layout)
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
    keys = ["satellite", "site", "start_ms", "end_ms", "max_elevation_deg"]
    if len(rows) and not np.isnan(rows["azimuths_deg"]).any():
        keys += ["peak_ms", "azimuths_deg"]
    intervals = Intervals(*(rows[key][order] for key in keys))
    if np.isnan(rows["quality"]).all():
        return intervals
    return replace(intervals, quality=np.nan_to_num(rows["quality"][order], nan=1))

"""Tables of fire detections, such as NASA FIRMS's, turned into one table of ranked fires."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.places.clusters import Fire, cluster
from satdwell.inputs.places.fire_ids import missing_ids, name_fires
from satdwell.inputs.places.sphere import east_edge_deg
from satdwell.inputs.sections.detections import COLUMNS, holds_detections, is_usual, read_detections
from satdwell.inputs.sections.schema import Fires, Tasks
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import matching_names
from satdwell.inputs.tables.times import from_microseconds
from satdwell.inputs.tables.usage import report_columns
from satdwell.model.errors import InputError, warn
from satdwell.model.record import Place
from satdwell.model.scenario import KeptRun

DEFAULT_TOP = 50
_TOP_PROFIT = 10
_LONG_DAYS = 32  # over more than a month, one place may burn several times
_RECENT_DAYS = 7


def cluster_tables(
    tables: list[Table], layout: Layout, section: Tasks, place: str, kept: KeptRun
) -> tuple[list[Table], dict[str, Place]]:
    """Replace the tables of detections, taken together, by one table of fires. Also gives those by id."""
    firms, known = [table for table in tables if holds_detections(table, layout, section, kept)], kept.places
    if section.fires and not firms:  # points with no power and no date
        firms = [table for table in tables if not table.is_typed] or tables
    others = [table for table in tables if table not in firms]
    for table in others:
        table.set_aside(COLUMNS)
    if not firms:
        if section.fires:
            raise InputError(f"{place}.fires: there is no table of detections. Add file, or remove fires.")
        return tables, {}
    options = section.fires or Fires()
    label = " and ".join(table.label for table in firms)
    fires = _fires(firms, layout, options, label)
    places = [Place(round(fire.lat_deg, 4), round(fire.lon_deg, 4)) for fire in fires]
    fires = fires[: options.top or DEFAULT_TOP]
    taken = {name for table in others for name in table.cells("id")}
    ids = name_fires(places, len(fires), known, options.radius_km, taken, _left_out_before(known, section))
    columns = {
        "id": ids,
        "lat": [f"{fire.lat_deg:.4f}" for fire in fires],
        "lon": [f"{fire.lon_deg:.4f}" for fire in fires],
    }
    if "profit" not in section.model_fields_set:
        shares = (fire.power_mw / (fires[0].power_mw or 1) for fire in fires)
        columns["profit"] = [str(max(1, math.ceil(_TOP_PROFIT * share))) for share in shares]
    ranked = Table(label, dict(columns), range(1, len(fires) + 1), "fire")
    return [ranked, *others], dict(zip(ids, places, strict=False))


def _fires(tables: list[Table], layout: Layout, options: Fires, label: str) -> list[Fire]:
    has_power = [any(table.cells("frp")) for table in tables]
    if options.since and (
        undated := [table.label for table in tables if len(table) and "acq_date" not in table.columns]
    ):
        raise InputError(f"{undated[0]}: since needs a column of dates. Name it: {layout.offer('acq_date')}.")
    read = partial(read_detections, by_count=not any(has_power), needs_dates=bool(options.since))
    detections = np.concatenate(list(map(read, tables)))
    for table, powered in zip(tables, has_power, strict=True):
        table.set_aside(
            sorted(table.columns.keys() - {"lat", "lon", *["frp"] * powered, "acq_date", "acq_time"})
        )
        if len(table) and any(has_power) and not powered:
            warn(f"{table.label}: no frp, so beside files that have it, its fires rank last.")
    undated_layout = replace(layout, chosen={**layout.chosen, "arrival": "", "deadline": ""})
    report_columns((table for table in tables if not all(map(is_usual, table.unused))), undated_layout)
    if options.bbox:
        detections = detections[_inside(detections[:, 1], detections[:, 2], options.bbox)]
    if not len(detections):
        where = f" inside bbox {options.bbox}, which is [west, south, east, north]" if options.bbox else ""
        raise InputError(f"{label}: no fire detections{where}.")
    detections = _recent(detections, options.since, label)
    fires = cluster(detections[:, :3], options.radius_km)
    if options.top is None and len(fires) > DEFAULT_TOP:
        warn(
            f"{label}: {len(detections):,} detections make {len(fires):,} fires; keeping the {DEFAULT_TOP} "
            f"{'strongest' if any(has_power) else 'with the most detections'}. Choose the number with "
            "fires = { top = N } under [tasks]."
        )
    return fires


def _recent(detections: NDArray[np.float64], since: datetime | None, label: str) -> NDArray[np.float64]:
    if not len(times_s := detections[np.isfinite(detections[:, 3]), 3]):
        return detections
    first, last = (from_microseconds(int(each) * 10**6) for each in (times_s.min(), times_s.max()))
    span = f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    if since and since > last:
        raise InputError(
            f"{label}: no fire detections since {since:%Y-%m-%dT%H:%M:%S}Z; they run {span}. Set since "
            "earlier."
        )
    if since:
        return np.asarray(detections[detections[:, 3] >= since.timestamp()])
    if (last - first).days >= _LONG_DAYS:
        warn(
            f"{label}: the detections span {round((last - first).days / 30.4)} months, {span}, so burns of "
            f"different times add up to one fire. For the last week only, write fires = {{ since = "
            f"{last - timedelta(days=_RECENT_DAYS):%Y-%m-%d} }} under [tasks]."
        )
    return detections


def _inside(lat: NDArray[np.float64], lon: NDArray[np.float64], box: list[float]) -> NDArray[np.bool_]:
    west, south, east, north = box
    return (south <= lat) & (lat <= north) & ((lon - west) % 360 <= east_edge_deg(west, east) - west)


def _left_out_before(known: Mapping[str, Place], section: Tasks) -> set[str]:
    """The ids that a kept run lacks, and that select and exclude explain."""
    gaps = missing_ids(known)
    chosen = set(gaps) if section.select is None else matching_names(gaps, section.select)
    return set(gaps) - (chosen - matching_names(gaps, section.exclude))

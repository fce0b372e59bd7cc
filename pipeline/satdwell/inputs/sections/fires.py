"""Tables of fire detections, such as NASA FIRMS's, turned into one table of ranked fires."""

import math
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.places.clusters import Fire, cluster
from satdwell.inputs.places.fire_ids import missing_ids, name_fires
from satdwell.inputs.places.sphere import east_edge_deg
from satdwell.inputs.problems import quoted
from satdwell.inputs.sections.regions import with_inside_points
from satdwell.inputs.sections.schema import Fires, Tasks
from satdwell.inputs.sections.sites import check_position
from satdwell.inputs.tables.columns import Layout, letters
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import matching_names
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.inputs.tables.usage import report_columns
from satdwell.model.errors import InputError, warn
from satdwell.model.record import Place

FIRMS_COLUMNS = {"frp": ("frp_mw", "fire_radiative_power"), "acq_date": ()}
FIRMS_IGNORED = ("acq_time",)
DEFAULT_TOP = 50
_TOP_PROFIT = 10
# What detections are known by, as letters of a heading.
_MARKS = {
    "frp": re.compile("frp(?:mw)?|fireradiativepower"),
    "date": re.compile("acqdate(?:time)?|dateacquired|detection(?:date|time)"),
    "time": re.compile("acqtime|time"),
    "confidence": re.compile("confidence.*"),
    "brightness": re.compile("bright.*"),
    "pixel": re.compile("scan|track"),
    "daynight": re.compile("daynight"),
    "satellite": re.compile("satellite|instrument|sensor"),
}
_USUAL = re.compile("version|type|path|row|countryid|source|id|name")
_OF_REQUESTS = {"profit", "duration_s", "cycles", "period_s", "arrival", "deadline"}


def cluster_tables(
    tables: list[Table], layout: Layout, section: Tasks, place: str, known: Mapping[str, Place]
) -> tuple[list[Table], dict[str, Place]]:
    """Replace the tables of detections, taken together, by one table of fires. Also gives those by id."""
    firms = [table for table in tables if _holds_detections(table, layout, section)]
    others = [table for table in tables if table not in firms]
    for table in others:
        table.set_aside(FIRMS_COLUMNS)
    if not firms:
        if section.fires:
            raise InputError(
                f"{place}.fires: no table has the column frp or acq_date. "
                "Use a FIRMS download, or remove fires."
            )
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


def _mark(heading: str) -> str | None:
    return next((mark for mark, pattern in _MARKS.items() if pattern.fullmatch(letters(heading))), None)


def _holds_detections(table: Table, layout: Layout, section: Tasks) -> bool:
    marks = {_mark(heading) for heading in (*table.columns, *table.unused)} - {None}
    if not marks & {"frp", "date"}:
        return False
    if section.fires:
        return True
    are_usual = bool(marks & {"frp", "confidence", "brightness"})
    if "id" not in table.headings:
        return marks >= {"frp", "date"} or (are_usual and len(marks) >= 3)
    # Rows with ids may be a list of fires that someone has made, so it takes more.
    if not are_usual or len(marks) < 4 or "id" in layout.chosen or _OF_REQUESTS & table.columns.keys():
        return False
    if len(set(table.columns["id"])) == len(table):
        warn(
            f"{table.label}: these are fire detections, so they are gathered into fires and "
            f"{quoted(table.headings['id'])} is not used. To plan each row, write "
            f"{layout.offer('id', table.headings['id'])}."
        )
    return True


def _fires(tables: list[Table], layout: Layout, options: Fires, label: str) -> list[Fire]:
    has_power = [any(table.cells("frp")) for table in tables]
    detections = np.concatenate([_detections(table, by_count=not any(has_power)) for table in tables])
    for table, powered in zip(tables, has_power, strict=True):
        table.set_aside(table.columns.keys() - {"lat", "lon", "frp"})
        if len(table) and any(has_power) and not powered:
            warn(f"{table.label}: no frp, so beside files that have it, its fires rank last.")
    report_columns((table for table in tables if not all(map(_is_usual, table.unused))), layout)
    if options.bbox:
        detections = detections[_inside(detections[:, 1], detections[:, 2], options.bbox)]
    if not len(detections):
        where = f" inside bbox {options.bbox}, which is [west, south, east, north]" if options.bbox else ""
        raise InputError(f"{label}: no fire detections{where}.")
    fires = cluster(detections, options.radius_km)
    if options.top is None and len(fires) > DEFAULT_TOP:
        warn(
            f"{label}: {len(detections):,} detections make {len(fires):,} fires; keeping the {DEFAULT_TOP} "
            f"{'strongest' if any(has_power) else 'with the most detections'}. Choose the number with "
            "fires = { top = N } under [tasks]."
        )
    return fires


def _is_usual(heading: str) -> bool:
    return bool(_mark(heading) or _USUAL.fullmatch(letters(heading)))


def _detections(table: Table, *, by_count: bool) -> NDArray[np.float64]:
    """Rows of weight, latitude and longitude."""
    if 0 < len(table.polygons) < len(table):  # the footprints of the points
        table = table.without_rows(set(table.polygons))
    with_inside_points(table)
    numbers = read_numbers(table, ("frp", "lat", "lon"))
    powers = numbers.get("frp") or [None] * len(table)
    # Archives hold a few detections with no power, or a negative one.
    rows = [
        (1 if by_count else max(power or 0, 0), *position)
        for row, (power, lat, lon) in enumerate(zip(powers, numbers["lat"], numbers["lon"], strict=True))
        if (position := check_position(table, row, lat, lon))
    ]
    table.raise_problems()
    return np.array(rows, dtype=float).reshape(-1, 3)


def _inside(lat: NDArray[np.float64], lon: NDArray[np.float64], box: list[float]) -> NDArray[np.bool_]:
    west, south, east, north = box
    return (south <= lat) & (lat <= north) & ((lon - west) % 360 <= east_edge_deg(west, east) - west)


def _left_out_before(known: Mapping[str, Place], section: Tasks) -> set[str]:
    """The ids that a kept run lacks, and that select and exclude explain."""
    gaps = missing_ids(known)
    chosen = set(gaps) if section.select is None else matching_names(gaps, section.select)
    return set(gaps) - (chosen - matching_names(gaps, section.exclude))

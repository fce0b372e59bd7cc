"""Polygons and boxes as places: one point inside each, or with grid_km, points of equal area."""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from satdwell.inputs.limits import MAX_SITES, check_limit
from satdwell.inputs.places.sphere import east_edge_deg
from satdwell.inputs.problems import some
from satdwell.inputs.sections.schema import IMAGING, Tasks, TaskValues
from satdwell.inputs.sections.sites import Site
from satdwell.inputs.tables.columns import Layout, id_kind
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.names import matching_names
from satdwell.inputs.tables.numbers import read_numbers
from satdwell.model.errors import InputError, warn
from satdwell.model.record import Place
from satdwell.model.scenario import Region

if TYPE_CHECKING:
    from satdwell.inputs.places.areas import Area

_NEAR_DEG = 0.5  # of a point to the perimeter that has its name
_OUTLINE = re.compile(r"[\s_(-]+(?:perimeter|area|outline|boundary|extent|footprint|polygon)\)?$")


def box_table(box: list[float], label: str) -> Table:
    west, south, east, north = box
    east = east_edge_deg(west, east)
    lons = np.linspace(west, east, 5).tolist()  # no edge is then long enough to be taken the other way round
    ring = np.array([(lon, south) for lon in lons] + [(lon, north) for lon in reversed(lons)])
    name = "globe" if (east - west, north - south) == (360, 180) else "box"
    return Table(label, {"id": [name], "lat": [""], "lon": [""]}, [1], "box", polygons={0: [[ring]]})


def box_region(box: list[float]) -> Region:
    from satdwell.inputs.places.areas import Area  # shapely is slow to import

    return Region("bbox", Area(box_table(box, "").polygons[0]).wkb())


def with_inside_points(table: Table) -> dict[int, "Area"]:
    """Give each polygon's row the position of a point inside it."""
    if not table.polygons:
        return {}
    from satdwell.inputs.places.areas import Area  # shapely is slow to import

    areas = {row: Area(polygons) for row, polygons in table.polygons.items()}
    lats, lons = list(table.columns["lat"]), list(table.columns["lon"])
    for row, area in areas.items():
        lats[row], lons[row], _ = map(str, area.inside())
    table.columns |= {"lat": lats, "lon": lons}
    return areas


def place_areas(
    table: Table, layout: Layout, *, gridded: bool, imaged: bool = False
) -> tuple[Table, dict[int, "Area"]]:
    """The table with a position in every row and with each place once, and its areas by row.

    `imaged` says that the section maps its areas whole, where a row does not say otherwise.
    """
    if not (areas := with_inside_points(table)):
        return table, areas
    for doubt in dict.fromkeys(filter(None, (area.doubt for area in areas.values()))):
        rows = [row for row, area in areas.items() if area.doubt == doubt]
        warn(
            f"{_where(table, rows)}: an edge spans more than 180 degrees of longitude, and is taken {doubt}."
        )
    usual = "area" if imaged else "watch"
    kinds = [each if each in IMAGING else usual for each in map(str.casefold, table.cells("imaging"))]
    # A point and its perimeter are two requests, if each is imaged in its own way.
    if pairs := [pair for pair in _perimeters(table, areas, layout) if kinds[pair[0]] == kinds[pair[1]]]:
        dropped = {point if gridded or kinds[point] == "area" else perimeter for point, perimeter in pairs}
        what = "the perimeter of a point"
        if not dropped <= areas.keys():
            what = f"a point whose perimeter is {'gridded' if gridded else 'mapped'}"
        warn(f"{_where(table, sorted(dropped))}: passed over, being {what}.")
        kinds = [kind for row, kind in enumerate(kinds) if row not in dropped]
        kept = (row for row in range(len(table)) if row not in dropped)
        areas = {new: areas[row] for new, row in enumerate(kept) if row in areas}
        table = table.without_rows(dropped)
    if not gridded and (reduced := [row for row in areas if kinds[row] != "area"]):
        remedy = ' To cover all of it, set grid_km under [tasks], or imaging = "area".'
        warn(
            f"{_where(table, reduced)}: an area is taken as one point inside it."
            + remedy * (layout.subject == "tasks")
        )
    return table, areas


def _where(table: Table, rows: list[int]) -> str:
    return f"{table.label}, {table.line_word} {some(dict.fromkeys(table.lines[row] for row in rows))}"


def _perimeters(table: Table, areas: Mapping[int, "Area"], layout: Layout) -> list[tuple[int, int]]:
    """The rows of a point and of the polygon that outlines the same thing."""
    if len(areas) == len(table):
        return []
    naming = [table.cells("id")] + [
        cells
        for heading, cells in table.spare_ids.items()
        if layout.column_of(heading) == "id" or id_kind(heading) == "name"
    ]
    lon_lat = np.array(list(read_numbers(table, ("lon", "lat")).values()), dtype=float).T
    lon_lat[:, 0] = (lon_lat[:, 0] + 180) % 360 - 180
    points = [row for row in range(len(table)) if row not in areas and np.isfinite(lon_lat[row]).all()]
    by_name, by_feature = defaultdict(list), defaultdict(list)
    for row in points:
        by_feature[table.lines[row]].append(row)
        for name in {cells[row].casefold() for cells in naming} - {""}:
            by_name[name].append(row)
    pairs = []
    for row, area in areas.items():
        if names := {cells[row].casefold() for cells in naming} - {""}:
            names |= {_OUTLINE.sub("", name) for name in names}
            namesakes = sorted({point for name in names for point in by_name[name]})
            near = list(compress(namesakes, area.is_near(lon_lat[namesakes], _NEAR_DEG)))
        else:
            near = list(compress(points, area.is_near(lon_lat[points], 0)))
            near = near if len(near) == 1 else []
        pairs += [(point, row) for point in by_feature[table.lines[row]] or near]
    return pairs


def spread_regions(
    sites: list[Site[TaskValues]], regions: Mapping[str, "Area"], section: Tasks, place: str
) -> tuple[list[Site[TaskValues]], dict[str, list[str]]]:
    """Replace each area by its points. Also gives their ids, by region."""
    if not regions:
        if section.grid_km:
            warn(f"{place}.grid_km: there is no polygon and no box, so it has no effect.")
        return sites, {}
    points: dict[str, dict[str, Place]] = {}
    if section.grid_km:
        points = _grids(regions, section, section.grid_km, len(sites) - len(regions), place)
    spread = []
    for site in sites:
        if site.id not in regions:
            spread.append(site)
            continue
        values = site.values.model_copy(update={"region": site.id})
        named = points.get(site.id, {}) if section.grid_km else {site.id: Place(site.lat_deg, site.lon_deg)}
        spread += [
            Site(site.table, site.row, name, each.lat_deg, each.lon_deg, values, site.own)
            for name, each in named.items()
        ]
    taken = {site.id for site in sites}
    if clashes := [name for each in points.values() for name in each if name in taken]:
        raise InputError(f"{place}: {some(clashes)} is also the id of a grid point. Rename the place.")
    return spread, {name: list(points.get(name, ())) for name in regions} if section.grid_km else {}


def _grids(
    regions: Mapping[str, "Area"], section: Tasks, grid_km: float, others: int, place: str
) -> dict[str, dict[str, Place]]:
    """Only of the regions that select and exclude can leave, so that one country of a world map is cheap."""
    from satdwell.inputs.places.lattice import grid_points

    names = list(regions)
    wanted = set(names)
    if section.select is not None:
        stems = [str(pattern).rpartition("-")[0] for pattern in section.select]  # Attica, of Attica-7
        wanted = matching_names(names, [*section.select, *stems])
    wanted -= matching_names(names, section.exclude)
    what, remedy = f"points at grid_km = {grid_km:g}", "Raise grid_km, or select fewer regions."
    expected = sum(regions[name].area_km2() for name in wanted) / grid_km**2
    check_limit(place, others + expected, MAX_SITES, what, remedy)
    points = {}
    for name in filter(wanted.__contains__, names):
        points[name] = {
            f"{name}-{number}": each for number, each in enumerate(grid_points(regions[name], grid_km), 1)
        }
        others += len(points[name])
        check_limit(place, others, MAX_SITES, what, remedy)
    return points

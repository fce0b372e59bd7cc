"""Features, whichever file held them, as a table with a row for each point and each area."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from satdwell.inputs.problems import PROBLEMS_SHOWN, quoted, some
from satdwell.inputs.tables.columns import GEOMETRY, Layout, letters
from satdwell.inputs.tables.grid import Rings, Table, cell_text
from satdwell.inputs.tables.maps.crs import Points, System, look_like_degrees
from satdwell.inputs.tables.records import records_table
from satdwell.model.errors import InputError, warn

FEATURE_ID = "feature id"
THIRD_COORDINATE = "third coordinate"
_GROUND_M = (-500, 9000)
_OF_EARTHQUAKES = ("mag", "magnitude", "magtype", "depth", "depthkm")
_SLACK_DEG = 1e-6  # as rounding leaves it at the edges of a map
_DEEPEST = 8


class Feature(NamedTuple):
    properties: Mapping[str, Any]
    geometry: Any  # as in GeoJSON, and not yet checked
    id: object = None


class Layer(NamedTuple):
    features: Sequence[Feature]
    crs: str = ""  # if the file names one


class MapRow(NamedTuple):
    feature: int  # its place in the layer
    number: int  # in the file
    position: Sequence[Any]  # empty for an area, or where only the properties give it
    polygons: list[Rings]
    used_crs: bool = False


def as_geojson(shape: Any) -> Any:
    """From shapely. A measure is no height."""
    import shapely

    return None if shape.is_empty else (shape if shape.has_z else shapely.force_2d(shape)).__geo_interface__


def features_table(
    layer: Layer, label: str, layout: Layout, word: str = "feature", *, numbered: bool = False
) -> Table:
    """If `numbered`, a point with no id among its properties goes by its own, or by its number."""
    if "lat" not in layout.columns:
        raise InputError(
            f"{label}: this is a map, which is read for places only. Save the table as CSV or xlsx."
        )
    rows = rows_of(layer, label, layout, word, range(1, len(layer.features) + 1))
    features = [layer.features[row.feature] for row in rows]
    table = records_table([feature.properties for feature in features], label, layout, word)
    table.set_aside([GEOMETRY])
    place_rows(table, rows, layout)
    _add_ids(table, features, layout, numbered=numbered and not table.polygons)
    return table


def place_rows(table: Table, rows: list[MapRow], layout: Layout) -> None:
    table.lines, table.is_map = [row.number for row in rows], True
    table.used_crs = any(row.used_crs for row in rows)
    table.polygons = {index: row.polygons for index, row in enumerate(rows) if row.polygons}
    # Properties that repeat the position go stale when a point is moved.
    for axis, column in enumerate(("lon", "lat")):
        table.headings.pop(column, None)
        table.columns[column] = [
            cell_text(row.position[axis]) if row.position else "" if row.polygons else cell
            for row, cell in zip(rows, table.cells(column), strict=True)
        ]
    _add_heights(table, [row.position[2] if len(row.position) > 2 else None for row in rows], layout)


def rows_of(layer: Layer, label: str, layout: Layout, word: str, numbers: Sequence[int]) -> list[MapRow]:
    """In longitude and latitude."""
    rows, problems = [], []
    skipped: dict[int, str] = {}
    for index, (number, feature) in enumerate(zip(numbers, layer.features, strict=True)):
        try:
            points, polygons, other = _parts(feature.geometry)
        except ValueError as error:
            problems.append(f"{label}, {word} {number}: {error}")
            continue
        if not (points or polygons or other) and layout.is_header(list(feature.properties)):
            points = [()]
        rows += [MapRow(index, number, position, []) for position in points]
        if polygons:
            rows.append(MapRow(index, number, (), polygons))
        elif not points:
            skipped[number] = f"a {quoted(other)}" if other else "no geometry"
    system = _system(layer, rows, label, layout)
    for at, row in enumerate(rows):
        try:
            rows[at] = _in_degrees(row, system, layout)._replace(
                used_crs=not (layer.crs or system.is_lon_lat)
            )
        except ValueError as error:
            problems.append(f"{label}, {word} {row.number}: {error}")
    if skipped and not rows:
        problems += [
            f"{label}, {word} {number}: {kind}, but only points and polygons can be used. Replace it by one."
            for number, kind in skipped.items()
        ]
    if problems:
        raise InputError(*problems[:PROBLEMS_SHOWN])
    if skipped:
        kinds = " or ".join(list(dict.fromkeys(skipped.values()))[:3])
        warn(
            f"{label}, {word} {some(skipped)}: passed over, having {kinds}. "
            "Only points and polygons are used."
        )
    return rows


def _parts(geometry: Any) -> tuple[list[Sequence[Any]], list[Rings], str]:
    """The points, the polygons, and the kind of anything else."""
    points: list[Sequence[Any]] = []
    polygons: list[Rings] = []
    other = ""
    for kind, coordinates in _simple_geometries(geometry, 0):
        if kind == "Point":
            if not isinstance(coordinates, list | tuple) or len(coordinates) < 2:
                raise ValueError("coordinates must be [longitude, latitude].")
            points.append(coordinates)
        elif kind == "Polygon":
            if not isinstance(coordinates, list | tuple):
                raise ValueError("a polygon's coordinates must be a list of rings.")
            polygons += [[_ring(ring) for ring in coordinates]] if coordinates else []
        else:
            other = kind
    return points, polygons, other


def _simple_geometries(geometry: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if not isinstance(geometry, dict) or depth > _DEEPEST:
        return
    kind, coordinates = str(geometry.get("type")), geometry.get("coordinates")
    if isinstance(geometry.get("geometries"), list):
        for part in geometry["geometries"]:
            yield from _simple_geometries(part, depth + 1)
    elif kind.startswith("Multi") and isinstance(coordinates, list | tuple):
        yield from ((kind.removeprefix("Multi"), part) for part in coordinates)
    else:
        yield kind, coordinates


def _ring(corners: Any) -> Any:
    try:
        ring = np.array([corner[:2] for corner in corners if not isinstance(corner, str)], dtype=float)
    except (TypeError, ValueError, KeyError, OverflowError):
        ring = np.empty(0)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or not np.isfinite(ring).all():
        raise ValueError("a polygon's ring must be three or more corners, each [longitude, latitude].")
    return ring


def _system(layer: Layer, rows: list[MapRow], label: str, layout: Layout) -> System:
    """The file's own comes before the section's."""
    system = System(layer.crs, label) if layer.crs else System(layout.crs or "", f"{layout.subject}.crs")
    if (
        system.is_projected
        and rows
        and all(look_like_degrees(each) for row in rows for each in _corners(row))
    ):
        if layer.crs:
            raise InputError(
                f"{label}: it claims to be in {quoted(system.name)}, but its coordinates look like degrees. "
                "Give the layer its true coordinate system."
            )
        return System("", label)
    return system


def _corners(row: MapRow) -> list[Points]:
    if row.polygons:
        return [ring for rings in row.polygons for ring in rings]
    try:
        return [np.array(row.position[:2], float).reshape(-1, 2)]
    except (TypeError, ValueError, OverflowError):
        return []


def _in_degrees(row: MapRow, system: System, layout: Layout) -> MapRow:
    if not system.is_lon_lat:
        if row.polygons:
            row = row._replace(polygons=[[system.outline(ring) for ring in rings] for rings in row.polygons])
        elif row.position:
            if not (found := _corners(row)):
                raise ValueError("coordinates must be two numbers.")
            row = row._replace(position=[*system.lon_lat(found[0])[0].tolist(), *row.position[2:]])
        if not all(np.isfinite(each).all() for each in _corners(row)):
            raise ValueError(f"it is off the map of {quoted(system.name)}. Check the coordinate system.")
    if row.position and _is_far(row.position[0]) and _is_far(row.position[1]):
        raise ValueError(_projected(layout, *row.position[:2]))
    return row._replace(polygons=[[_on_the_map(ring, layout) for ring in rings] for rings in row.polygons])


def _on_the_map(ring: Points, layout: Layout) -> Points:
    lon, lat = np.abs(ring).max(axis=0)
    if lon > 360 + _SLACK_DEG or lat > 360:
        raise ValueError(_projected(layout, *ring[np.abs(ring).max(axis=1).argmax()]))
    if lat > 90 + _SLACK_DEG:
        raise ValueError(
            f"a corner has the latitude {lat:g}, so the axes look swapped. Write longitude first."
        )
    return ring.clip([-360, -90], [360, 90])


def _is_far(coordinate: object) -> bool:
    return isinstance(coordinate, int | float) and abs(coordinate) > 360


def _projected(layout: Layout, x: object, y: object) -> str:
    return (
        f"the coordinates {x}, {y} look projected, not longitude and latitude. Export the layer as "
        f"EPSG:4326; or if the file names no system, write its own under [{layout.subject}], as crs = "
        '"EPSG:...".'
    )


def _add_heights(table: Table, thirds: list[Any], layout: Layout) -> None:
    """Feeds also put depths and times in the third coordinate."""
    chosen = layout.chosen.get("alt_m")
    if chosen == "" or all(third is None for third in thirds):
        return
    low, high = _GROUND_M
    is_height = not any(letters(heading) in _OF_EARTHQUAKES for heading in table.unused) and not any(
        isinstance(third, int | float) and not low <= third <= high for third in thirds
    )
    if is_height or letters(chosen or "") == letters(THIRD_COORDINATE):
        # Tools write a height of 0 for none, so properties come first.
        cells = zip(table.cells("alt_m"), thirds, strict=True)
        table.columns["alt_m"] = [cell or cell_text(third) for cell, third in cells]
        table.headings.setdefault("alt_m", THIRD_COORDINATE)
    else:
        table.unused.insert(0, THIRD_COORDINATE)


def _add_ids(table: Table, features: list[Feature], layout: Layout, *, numbered: bool) -> None:
    own = [cell_text(feature.id) for feature in features]
    if layout.chosen.get("id") == "":
        return
    if any(own) and letters(layout.chosen.get("id", "")) == letters(FEATURE_ID):
        table.set_aside(["id"])
        table.columns["id"], table.headings["id"] = own, FEATURE_ID
    elif any(own) and "id" not in layout.chosen:
        # Tools number the features themselves, so that is only the best spare where names repeat.
        spares = {FEATURE_ID: own}
        table.spare_ids = spares | table.spare_ids if "id" in table.columns else table.spare_ids | spares
    if numbered and (any(own) or "id" in table.columns):
        cells = zip(table.cells("id"), own, table.lines, strict=True)
        table.columns["id"] = [cell or name or str(number) for cell, name, number in cells]
    elif numbered:
        table.spare_ids = {}

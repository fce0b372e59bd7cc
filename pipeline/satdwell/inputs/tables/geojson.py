"""GeoJSON points, as a table with a row for each feature."""

import json
import re
from typing import Any

from satdwell.inputs.problems import Problems, quoted
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table, cell_text
from satdwell.inputs.tables.records import records_table
from satdwell.model.errors import InputError

_LONGITUDE_LATITUDE = re.compile(r"CRS:?84|\b(?:4326|4979)\b", re.IGNORECASE)
_AXES = ("lon", "lat", "alt_m")


def read_geojson(text: str, label: str, layout: Layout) -> Table:
    if layout.lookup("lat") is None:
        raise InputError(
            f"{label}: this is JSON, which is read for places only. Save the table as CSV or xlsx."
        )
    problems = Problems()
    records = []
    for number, feature in enumerate(_features(text, label), 1):
        with problems.gather():
            records.append(_record(feature, number, f"{label}, feature {number}", layout))
    problems.raise_any()
    return records_table(records, label, layout, "feature")


def _features(text: str, label: str) -> list[Any]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{label}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{label}: the JSON is nested too deeply, or holds a number that is too long."
        ) from None
    if isinstance(document, dict):
        if document.get("crs") and not _LONGITUDE_LATITUDE.search(crs := json.dumps(document["crs"])):
            named = re.search(r"EPSG\W*\d+", crs)
            raise InputError(
                f"{label}: the coordinates are in {quoted(named[0] if named else crs)}, not longitude and "
                "latitude. Export the layer as EPSG:4326."
            )
        features = [document] if document.get("type") == "Feature" else document.get("features")
        if isinstance(features, list):
            return features
    raise InputError(f"{label}: JSON, but not GeoJSON. It must be a FeatureCollection of points.")


def _record(feature: Any, number: int, place: str, layout: Layout) -> dict[str, object]:
    geometry = feature.get("geometry") if isinstance(feature, dict) else None
    if not isinstance(geometry, dict):
        raise InputError(f"{place}: no geometry. Give it a point, or remove it.")
    kind, position = str(geometry.get("type")), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        kind, position = "Point", position[0]
    if kind != "Point":
        raise InputError(
            f"{place}: a {quoted(kind)}, but only points can be used. Replace it by its centroid."
        )
    if not isinstance(position, list) or len(position) < 2:
        raise InputError(f"{place}: coordinates must be [longitude, latitude].")
    properties = feature.get("properties") or {}
    if not isinstance(properties, dict):
        raise InputError(f"{place}: properties must be an object.")
    record = {}
    filled = set()
    for key, value in properties.items():
        column, _ = layout.lookup(key) or (None, 0)
        if column not in ("lat", "lon"):  # such properties go stale when a point is moved
            record[key] = value
            filled |= {column} if cell_text(value) else set()
    # Tools write a height of 0 for none, and number the features themselves, so properties come first.
    fallback = dict(zip(_AXES, position, strict=False)) | {"id": feature.get("id", number)}
    return record | {column: value for column, value in fallback.items() if column not in filled}

"""GeoJSON, and the JSON of ArcGIS services."""

from typing import Any

from satdwell.inputs.problems import some
from satdwell.inputs.tables.json_text import flattened
from satdwell.inputs.tables.maps.crs import System, name_of
from satdwell.inputs.tables.maps.features import Feature, Layer
from satdwell.inputs.tables.maps.rings import polygons_of
from satdwell.model.errors import InputError

_GEOMETRIES = (
    "Point",
    "MultiPoint",
    "Polygon",
    "MultiPolygon",
    "LineString",
    "MultiLineString",
    "GeometryCollection",
)


def geojson_layer(document: Any, label: str) -> Layer | None:
    """None for JSON of another kind."""
    parts = document if isinstance(document, list) else [document]
    if not parts or not all(map(_is_geojson, parts)):
        return None
    features: list[Any] = []
    for part in parts:
        if part.get("type") == "Topology":
            raise InputError(f"{label}: this is TopoJSON, which is not read. Convert it to GeoJSON.")
        features += part["features"] if isinstance(part.get("features"), list) else [part]
    geometries = (each.get("geometry") for each in features if isinstance(each, dict))
    holders = (each for each in (*parts, *geometries) if isinstance(each, dict))
    systems = {name_of(each.get("crs") or each.get("spatialReference")) for each in holders} - {""}
    if len(systems) > 1 and not all(System(each, label).is_lon_lat for each in systems):
        raise InputError(
            f"{label}: it mixes the coordinate systems {some(sorted(systems))}. Convert it to one."
        )
    return Layer(
        [_feature(each, label, number) for number, each in enumerate(features, 1)], min(systems, default="")
    )


def _is_geojson(value: Any) -> bool:
    return isinstance(value, dict) and (
        (
            isinstance(value.get("features"), list)
            and value.get("type", "FeatureCollection") == "FeatureCollection"
            and all(isinstance(each, dict | None) for each in value["features"][:1])
        )
        or value.get("type") in ("Feature", "Topology")
        or (value.get("type") in _GEOMETRIES and bool(value.keys() & {"coordinates", "geometries"}))
        or isinstance(value.get("geometry"), dict)
    )


def _feature(feature: Any, label: str, number: int) -> Feature:
    if not isinstance(feature, dict):
        return Feature({}, None)
    if feature.get("type") in _GEOMETRIES and "geometry" not in feature:
        return Feature({}, feature)
    geometry = feature.get("geometry")
    if isinstance(geometry, dict) and "type" not in geometry:
        geometry = _from_arcgis(geometry)
    if feature.keys() & {"properties", "attributes"} or feature.get("type") == "Feature":
        properties = feature.get("properties") or feature.get("attributes") or {}
    else:  # a plain record with a geometry
        properties = {key: value for key, value in feature.items() if key != "geometry"}
    if not isinstance(properties, dict):
        raise InputError(f"{label}, feature {number}: properties must be an object.")
    return Feature(dict(flattened(properties)), geometry, feature.get("id"))


def _from_arcgis(geometry: dict[str, Any]) -> dict[str, Any]:
    if "x" in geometry:
        heights = [geometry["z"]] if isinstance(geometry.get("z"), int | float) else []
        return {"type": "Point", "coordinates": [geometry["x"], geometry.get("y"), *heights]}
    if isinstance(geometry.get("rings"), list):
        return polygons_of(geometry["rings"])
    if isinstance(geometry.get("points"), list):
        return {"type": "MultiPoint", "coordinates": geometry["points"]}
    return {"type": "line or curve of ArcGIS"}

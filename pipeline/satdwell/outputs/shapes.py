"""Areas and footprints as rings of longitude and latitude."""

import json
from typing import Any

import numpy as np
import shapely
from shapely.geometry.polygon import orient

_DECIMALS, _DRAWN_DECIMALS = 6, 4  # of a degree: a tenth of a metre, and ten metres
_PIXELS = 2000  # across a drawn shape; finer detail is left out


def _polygons(shape: Any, decimals: int) -> list[list[Any]]:
    """Each is its outline, anticlockwise, and then its holes."""
    parts = [orient(each) for each in shapely.get_parts(shapely.get_parts(shape)) if each.area]
    return [
        [np.round(ring.coords, decimals).tolist() for ring in (each.exterior, *each.interiors)]
        for each in parts
    ]


def geometry_text(wkb: bytes) -> str:
    """Always of the same type, so that QGIS makes one layer of them."""
    return json.dumps({"type": "MultiPolygon", "coordinates": _polygons(shapely.from_wkb(wkb), _DECIMALS)})


def drawn_rings(wkb: bytes, most_points: int) -> list[list[list[float]]]:
    """Clockwise, which is how Plotly tells the inside of a ring on a sphere. Small rings go, if need be."""
    shape = shapely.from_wkb(wkb)
    tolerance_deg = shape.area**0.5 / _PIXELS
    while (
        shapely.get_num_coordinates(simple := shape.simplify(tolerance_deg, preserve_topology=False))
        > most_points
    ):
        tolerance_deg *= 2
    # Plotly joins two corners by a great circle, where an edge is straight on the map.
    polygons = _polygons((simple if simple.area else shape.envelope).segmentize(1), _DRAWN_DECIMALS)
    return [ring[::-1] for polygon in polygons for ring in polygon]

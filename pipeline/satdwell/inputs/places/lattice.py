"""Grid points of equal area.

The box around a region is cut into rows about `grid_km` high, and each row into a whole number of cells.
The rows' borders are then moved a little, so that every cell has exactly the same area. The points are the
centres that lie in the region.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from satdwell.inputs.places.areas import Area, Geometry
from satdwell.inputs.places.sphere import EARTH_RADIUS_KM
from satdwell.model.record import Place


def grid_points(area: Area, grid_km: float) -> list[Place]:
    """From south to north, and west to east. An area that holds no centre gets one point inside it."""
    if not area.parts:
        return [area.inside()]
    bounds = shapely.bounds(area.parts)
    west, width = _narrowest_arc(bounds[:, 0], bounds[:, 2])
    lats, cells = _rows(bounds[:, 1].min(), bounds[:, 3].max(), width, grid_km)
    found = {point for part in area.parts for point in _points_in(part, lats, west, width / cells)}
    ordered = sorted(found, key=lambda point: (point.lat_deg, (point.lon_deg - west) % 360))
    return ordered or [area.inside()]


def _narrowest_arc(wests: NDArray[np.float64], easts: NDArray[np.float64]) -> tuple[float, float]:
    """The west edge and the width of the longitudes that hold all parts, across the antimeridian or not."""
    order = np.argsort(wests)
    reach = np.maximum.accumulate(easts[order])
    gaps = wests[order] - np.r_[reach[-1] - 360, reach[:-1]]
    widest = int(gaps.argmax())
    return float(wests[order][widest]), float(360 - gaps[widest])


def _rows(
    south: float, north: float, width_deg: float, grid_km: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The latitude and the number of cells of each row."""
    count = max(1, round(math.radians(north - south) * EARTH_RADIUS_KM / grid_km))
    sines = np.sin(np.radians(np.linspace(south, north, count + 1)))  # area grows evenly with these
    low, height = sines[0], max(sines[-1] - sines[0], 1e-300)
    total = max(1, round(math.radians(width_deg) * height * (EARTH_RADIUS_KM / grid_km) ** 2))
    below = np.unique(np.round(total * (sines - low) / height))  # cells south of each border
    middles = low + height * (below[:-1] + below[1:]) / (2 * total)
    return np.degrees(np.arcsin(middles)).round(6), np.diff(below)


def _points_in(
    polygon: Geometry, lats: NDArray[np.float64], origin_deg: float, steps_deg: NDArray[np.float64]
) -> Iterator[Place]:
    west, south, east, north = polygon.bounds
    origin_deg -= 360 * (west < origin_deg)
    shapely.prepare(polygon)
    rows = slice(*np.searchsorted(lats, [south, north]))
    for lat, step in zip(lats[rows].tolist(), steps_deg[rows].tolist(), strict=True):
        spans = [(west, east)]
        if (east - west) / step > 2000:  # a thin shape may fill little of its bounds
            crossing = polygon.intersection(shapely.LineString([(west, lat), (east, lat)]))
            spans = [part.bounds[::2] for part in shapely.get_parts(crossing) if not part.is_empty]
        for first, last in spans:
            cells = np.arange(math.floor((first - origin_deg) / step), math.ceil((last - origin_deg) / step))
            lons = (origin_deg + (cells + 0.5) * step).round(6)
            for lon in lons[shapely.intersects_xy(polygon, lons, lat)].tolist():
                yield Place(lat + 0.0, -180.0 if lon == 180 else lon + 0.0)  # one spelling of 0 and of 180

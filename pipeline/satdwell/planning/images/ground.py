"""Where rays meet the ground, and shapes on the map: degrees of longitude and latitude, from -180 to 180."""

import math
from typing import Any, TypeAlias

import numpy as np
import shapely

from satdwell.model.states import EQUATOR_KM
from satdwell.planning.build.tracks import Track, unit
from satdwell.planning.core.arrays import Floats

Shape: TypeAlias = Any  # shapely's

FLATTENING = 1 / 298.257223563
MEAN_RADIUS_KM = 6371.0088
KM_PER_DEG = math.radians(MEAN_RADIUS_KM)
_ECCENTRICITY = math.sqrt(FLATTENING * (2 - FLATTENING))
_EDGE_DEG = 0.05  # so short an edge is as straight on a map of equal areas, to a metre
_WORLD = shapely.box(-180, -90, 180, 90)


def _radii_km(alt_m: float) -> Floats:
    return np.asarray(EQUATOR_KM * np.array([1, 1, 1 - FLATTENING]) + alt_m / 1000)


def hits_km(track: Track, rays: Floats, alt_m: float) -> tuple[Floats, Floats]:
    """By time and ray: where it meets the raised ellipsoid or the limb, and by how many radii it misses."""
    radii_km = _radii_km(alt_m)
    origins = track.positions_km[:, None] / radii_km
    directions = unit(rays @ track.axes / radii_km)
    along = -(origins * directions).sum(axis=-1)
    apart = np.sqrt(((origins * origins).sum(axis=-1) - along.clip(0) ** 2).clip(0))
    hits = origins + (along - np.sqrt((1 - apart**2).clip(0)))[..., None] * directions
    if (misses := apart > 1).any():
        origins = np.broadcast_to(origins, hits.shape)[misses]
        squares = (origins * origins).sum(axis=-1, keepdims=True)
        outward = unit(directions[misses] + along[misses, None] * origins / squares)
        hits[misses] = origins / squares + np.sqrt(1 - 1 / squares) * outward
    return unit(hits) * radii_km, apart - 1


def ups(ground_km: Floats, alt_m: float) -> Floats:
    return unit(ground_km / _radii_km(alt_m) ** 2)


def on_map(ground_km: Floats, alt_m: float) -> Floats:
    x, y, z = np.moveaxis(ups(ground_km, alt_m), -1, 0)
    return np.asarray(np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1)))


def off_map_km(lon_lat_deg: Floats, alt_m: float) -> Floats:
    """The reverse of `on_map`."""
    lon, lat = np.radians(np.moveaxis(lon_lat_deg, -1, 0))
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return np.asarray(unit(up * _radii_km(alt_m)) * _radii_km(alt_m))


def swept(track: Track, rays: Floats, alt_m: float) -> Shape:
    """What a line of rays sweeps. The track is less than one orbit."""
    if not np.isfinite(track.axes).all():
        return shapely.Polygon()
    sides_km = hits_km(track, rays[[0, -1]], alt_m)[0]
    ends_km = hits_km(track.part(slice(None, None, len(track.times_s) - 1)), rays[1:-1], alt_m)[0]
    ring_km = np.vstack([sides_km[:, 0], ends_km[1], sides_km[::-1, 1], ends_km[0, ::-1], sides_km[:1, 0]])
    return enclosed(on_map(ring_km, alt_m))


def enclosed(ring_deg: Floats) -> Shape:
    """By a closed ring whose edges go the short way. It may cross 180 degrees, or go round a pole."""
    lon, lat = np.unwrap(ring_deg[:, 0], period=360), ring_deg[:, 1]
    if abs(lon[-1] - lon[0]) > 180:
        nearest = int(abs(lat).argmax())  # from there the way to the pole crosses no edge
        lon = np.concatenate([lon[nearest:-1], lon[: nearest + 1] + lon[-1] - lon[0]])
        lat = np.concatenate([lat[nearest:-1], lat[: nearest + 1], [math.copysign(90, lat[nearest])] * 2])
        lon = np.append(lon, lon[[-1, 0]])
    turns = range(math.floor((lon.min() + 180) / 360), math.ceil((lon.max() + 180) / 360))
    laps = [shapely.polygons(np.column_stack([lon - 360 * turn, lat])) for turn in turns]
    if len(laps) == 1 and laps[0].is_valid:
        return laps[0]
    return shapely.union_all(polygons_of(shapely.intersection(shapely.make_valid(laps), _WORLD)))


def polygons_of(shapes: Shape) -> Shape:
    """An array of them. Cutting can leave lines and points."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.area(parts) > 0]


def area_km2(shapes: Shape) -> Any:
    """On the ellipsoid, of one shape or of each in an array."""

    def of_equal_area(lon_lat_deg: Floats) -> Floats:
        sine = _ECCENTRICITY * np.sin(np.radians(lon_lat_deg[:, 1]))
        height = (sine / (1 - sine**2) + np.arctanh(sine)) * (1 - _ECCENTRICITY**2) / (2 * _ECCENTRICITY)
        return np.column_stack([np.radians(lon_lat_deg[:, 0]), height])

    return (
        shapely.area(shapely.transform(shapely.segmentize(shapes, _EDGE_DEG), of_equal_area)) * EQUATOR_KM**2
    )


class Remainder:
    """What is left of a shape, as pieces are taken from it."""

    def __init__(self, shape: Shape) -> None:
        self.parts = polygons_of(shape)

    def take(self, piece: Shape) -> float:
        """Return the area, in square km, that this takes."""
        shapely.prepare(piece)
        is_met = shapely.intersects(piece, self.parts)
        met = self.parts[is_met]
        self.parts = np.append(self.parts[~is_met], polygons_of(shapely.difference(met, piece)))
        return float(area_km2(polygons_of(shapely.intersection(met, piece))).sum())

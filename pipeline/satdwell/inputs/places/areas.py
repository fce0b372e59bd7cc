"""Areas on the globe, as shapes on the map from -180 to 180. Edges are straight on that map."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

from satdwell.inputs.places.sphere import EARTH_RADIUS_KM
from satdwell.model.record import Place

Ring = NDArray[np.float64]  # rows of longitude and latitude
Geometry: TypeAlias = Any  # shapely's
_DOUBTFUL_DEG = 90
_SLIVER_DEG = 1  # no one draws a tall strip this narrow along the antimeridian
_DETAILED_DEG, _DETAILED_CORNERS = 45, 8  # a ring with so many edges, all shorter, has none across the world
_SLACK_DEG = 1e-6
_WORLD = shapely.box(-180, -90, 180, 90)
_GLOBE_KM2 = 4 * math.pi * EARTH_RADIUS_KM**2


class Area:
    def __init__(self, polygons: Iterable[Sequence[Ring]]) -> None:
        """Each polygon is its outline, then its holes."""
        self.doubt = ""  # how a ring was read, if that was a guess
        shapes = []
        for outline, *holes in polygons:
            self._corner = outline[0]
            shape = self._outlined(_closed(outline))
            shapes.append(
                shape.difference(_union(_hole(_closed(each), shape) for each in holes)) if holes else shape
            )
        self.parts = _polygons(_union(shapes))

    @classmethod
    def of_wkb(cls, wkb: bytes) -> "Area":
        area = cls([])
        area.parts = _polygons(shapely.from_wkb(wkb))
        return area

    def inside(self) -> Place:
        """The centre of its largest part, or if that lies outside, another point in that part."""
        if self.parts:
            largest = max(self.parts, key=_area_km2)
            point = largest.centroid if largest.contains(largest.centroid) else largest.representative_point()
            lon, lat = point.x, point.y
        else:  # drawn with no width
            lon, lat = self._corner
        return Place(round(float(lat), 8), round((float(lon) + 180) % 360 - 180, 8))

    def area_km2(self) -> float:
        return sum(map(_area_km2, self.parts))

    def wkb(self) -> bytes:
        return bytes(shapely.MultiPolygon(self.parts).wkb)

    def is_near(self, lon_lat: NDArray[np.float64], within_deg: float) -> NDArray[np.bool_]:
        """For rows of longitude and latitude, on the map."""
        shape = shapely.MultiPolygon(self.parts)
        if within_deg:
            return np.asarray(shapely.distance(shape, shapely.points(lon_lat)) <= within_deg)
        shapely.prepare(shape)
        return np.asarray(shapely.intersects_xy(shape, lon_lat))

    def _outlined(self, ring: Ring) -> Geometry:
        """An edge over 180 degrees runs straight across the map, as RFC 7946 says, or the short way, as many
        programs mean it. An outline runs anticlockwise, and mostly only one reading does.
        """
        turns = _crossings(ring)
        short = _enclosed(ring, turns)
        if not turns.any():
            return short
        unwrapped = _unwrapped(ring, turns)
        laps, steps_deg = turns.sum(), abs(np.diff(unwrapped[:, 0]))
        width_deg, height_deg = np.ptp(unwrapped, axis=0)
        is_vast = sum(map(_area_km2, _polygons(short))) > _GLOBE_KM2 / 2
        if is_vast and not (laps or _is_anticlockwise(unwrapped) or _is_simple(ring)):
            return _WORLD.difference(short)  # the side on its left is the smaller too, and holds both poles
        if not _is_simple(ring):
            return short
        is_detailed = len(ring) > _DETAILED_CORNERS and steps_deg.max() <= _DETAILED_DEG
        is_compact = not laps and steps_deg[turns != 0].max() <= _DOUBTFUL_DEG and height_deg <= 2 * width_deg
        is_sliver = width_deg < _SLIVER_DEG < height_deg / 10
        if is_sliver or (_is_anticlockwise(ring) and not is_detailed):
            if is_compact or not _is_anticlockwise(ring):
                self.doubt = (
                    "straight across the map. To cross the antimeridian, cut the polygon in two there"
                )
            return _enclosed(ring, 0 * turns)
        if not (is_compact or is_detailed):
            self.doubt = (
                "the short way, across the antimeridian. If the long way is meant, add a corner halfway"
            )
        return short


def _closed(ring: Ring) -> Ring:
    ring = np.vstack([ring, ring[:1]])
    return np.asarray(ring[np.r_[True, np.diff(ring, axis=0).any(axis=1)]])


def _hole(ring: Ring, outline: Geometry) -> Geometry:
    """The reading that lies in its outline; if both do, the one that runs clockwise."""
    turns = _crossings(ring)
    readings = [_enclosed(ring, turns)]
    if turns.any() and _is_simple(ring):
        readings.insert(int(_is_anticlockwise(ring)), _enclosed(ring, 0 * turns))
    return min(readings, key=lambda each: round(each.difference(outline).area / (each.area or 1), 2))


def _is_simple(ring: Ring) -> bool:
    return len(ring) > 3 and bool(shapely.Polygon(ring).is_valid)


def _is_anticlockwise(ring: Ring) -> bool:
    return bool(np.diff(ring[:, 0]) @ (ring[:-1, 1] + ring[1:, 1]) < 0)


def _unwrapped(ring: Ring, turns: NDArray[np.float64]) -> Ring:
    return np.column_stack([ring[:, 0] + 360 * np.r_[0, np.cumsum(turns)], ring[:, 1]])


def _enclosed(ring: Ring, turns: NDArray[np.float64]) -> Geometry:
    ring = _unwrapped(ring, turns)
    if turns.sum():
        ring = _closed_at_pole(ring)
    if len(ring) < 4:
        return shapely.Polygon()
    shape = _union(_polygons(shapely.make_valid(shapely.Polygon(ring))))
    west, east = ring[:, 0].min(), ring[:, 0].max()
    if west >= -180 and east <= 180:
        return shape
    offsets = (360 * turn for turn in range(math.floor((west + 180) / 360), math.ceil((east + 180) / 360)))
    return _union(
        part for each in offsets for part in _polygons(translate(shape, -each).intersection(_WORLD))
    )


def _crossings(ring: Ring) -> NDArray[np.float64]:
    """For each edge taken the short way, 1 if it crosses the map's seam eastward, -1 if westward, else 0."""
    lon, lat = ring.T
    step = np.diff(lon)
    turns = np.where(abs(step) > 180, -np.round(step / 360), 0)
    short_deg = abs(step + 360 * turns)
    at_pole, at_seam = abs(lat) > 90 - _SLACK_DEG, abs(abs(lon) - 180) < _SLACK_DEG
    on_meridian = abs(step) < _SLACK_DEG
    # These edges do run across the map: along a pole, all round a band, and far in from the seam.
    across = at_pole[:-1] & at_pole[1:]
    across |= (short_deg < 2 * _SLACK_DEG) & (np.roll(on_meridian, 1) | np.roll(on_meridian, -1))
    across |= (short_deg > _DOUBTFUL_DEG) & (at_seam[:-1] | at_seam[1:])
    turns[across] = 0
    return turns


def _pole_deg(ring: Ring) -> float:
    """A ring that goes round the axis holds the pole on its smaller side."""
    lon, lat = ring.T
    return math.copysign(
        90, np.sum(np.diff(lon) * np.sin(np.radians(lat[:-1] + lat[1:]) / 2)) / (lon[-1] - lon[0])
    )


def _closed_at_pole(ring: Ring) -> Ring:
    lon, lat = ring.T
    lap, pole = lon[-1] - lon[0], _pole_deg(ring)
    nearest = int(np.argmax(lat[:-1] * pole))  # from here the way to the pole crosses no edge
    ring = np.vstack([ring[nearest:-1], ring[: nearest + 1] + np.array([lap, 0])])
    return np.vstack([ring, [[ring[-1, 0], pole], [ring[0, 0], pole]]])


def _union(shapes: Iterable[Geometry]) -> Geometry:
    listed = list(shapes)
    return listed[0] if len(listed) == 1 else shapely.union_all(listed)


def _polygons(shape: Geometry) -> list[Geometry]:
    """Mending and cutting shapes can leave lines and points."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def _area_km2(polygon: Geometry) -> float:
    equal_area = shapely.transform(
        polygon.segmentize(1),
        lambda xy: np.column_stack([np.radians(xy[:, 0]), np.sin(np.radians(xy[:, 1]))]),
    )
    return float(equal_area.area) * EARTH_RADIUS_KM**2

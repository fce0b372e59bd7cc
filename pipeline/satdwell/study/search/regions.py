"""A scenario's regions as whole areas: places on their edges and inside, and cells that cover them."""

import math
from collections import Counter

import numpy as np
import shapely

from satdwell.model.scenario import Scenario
from satdwell.study.search.points import GroundPoints, points_at
from satdwell.visibility.earth import MEAN_RADIUS_KM, Floats

Cells = Floats  # rows of a region's number, then west, south, east and north

_KM_A_DEG = math.radians(MEAN_RADIUS_KM)
# Probes lie this many to a footprint's radius, unless that makes too many.
_CORNERS_A_REACH, _EDGE_PROBES_A_REACH, _INNER_PROBES_A_REACH = 50, 8, 4
_MOST_PROBES = 400  # of each of those three kinds


class Regions:
    def __init__(self, scenario: Scenario, reach_km: float) -> None:
        """`reach_km` is the usual radius of a footprint."""
        first = {task.region: number for number, task in reversed(list(enumerate(scenario.tasks)))}
        self._tasks = np.array([first[each.name] for each in scenario.regions])
        self._shapes = shapely.from_wkb([each.shape_wkb for each in scenario.regions])
        shapely.prepare(self._shapes)
        parts, region = shapely.get_parts(self._shapes, return_index=True)
        self._whole = np.column_stack([region, shapely.bounds(parts)])
        self._rings, part = shapely.get_rings(parts, return_index=True)
        self._ring_regions = region[part]
        middle_rad = np.radians(shapely.get_y(shapely.centroid(parts)))
        self.area_km2 = float((shapely.area(parts) * np.cos(middle_rad)).sum()) * _KM_A_DEG**2

        self._xy, self._ring = shapely.get_coordinates(self._rings, return_index=True)
        east, north = np.diff(self._xy, axis=0).T
        east *= np.cos(np.radians(self._xy[1:, 1] - north / 2))
        self._along_km = np.append(0, np.hypot(east, north) * (np.diff(self._ring) == 0)).cumsum() * _KM_A_DEG

        self.reach_km = reach_km
        self.spacing_km = max(reach_km / _INNER_PROBES_A_REACH, math.sqrt(self.area_km2 / _MOST_PROBES))
        self._coarse = self.cover(self.spacing_km)
        edge_km = max(reach_km / _EDGE_PROBES_A_REACH, self._along_km[-1] / _MOST_PROBES)
        # Where the scenario's own grid is as fine, it stands for the inside.
        task_counts = Counter(task.region for task in scenario.tasks)
        own = np.array([task_counts[each.name] for each in scenario.regions])
        region = self._coarse[:, 0].astype(int)
        inner = self._coarse[(np.bincount(region, minlength=len(own)) > own)[region]]
        on_edges = self._on_edges(np.arange(edge_km / 2, self._along_km[-1], edge_km))
        self.probes = np.concatenate([self._corners(), on_edges, self.nearest_inside(inner)])

    def random_points(self, count: int, random: np.random.Generator) -> GroundPoints:
        """Up to so many. A third lie on the edges, where a design fails first."""
        region, west, south, east, north = random.choice(self._coarse, count - count // 3).T
        region = region.astype(int)
        lon = random.uniform(west, east)
        lat = random.uniform(south, north)
        inside = points_at(self._tasks[region], lat, lon)[
            shapely.intersects_xy(self._shapes[region], lon, lat)
        ]
        on_edges = self._on_edges(random.uniform(0, self._along_km[-1], len(inside) // 2))
        return random.permutation(np.concatenate([inside, on_edges]))

    def cover(self, side_km: float) -> Cells:
        cells = self._whole
        for halvings in range(math.ceil(math.log2(360 * _KM_A_DEG / side_km)), -1, -1):
            cells = self.split(cells, side_km * 2**halvings)
        return cells

    def split(self, cells: Cells, side_km: float) -> Cells:
        """Into cells no longer or wider than this, of which those that meet their region are kept."""
        _, west, south, east, north = cells.T
        widest = np.cos(np.radians(np.clip(0, south, north)))
        columns = np.ceil((east - west) * widest * _KM_A_DEG / side_km).astype(int).clip(1)
        counts = columns * np.ceil((north - south) * _KM_A_DEG / side_km).astype(int).clip(1)
        parent = np.repeat(np.arange(len(cells)), counts)
        row, column = np.divmod(np.arange(len(parent)) - (counts.cumsum() - counts)[parent], columns[parent])
        width, height = ((east - west) / columns)[parent], ((north - south) * columns / counts)[parent]
        west, south = west[parent] + column * width, south[parent] + row * height
        parts = np.column_stack([cells[parent, 0], west, south, west + width, south + height])
        shapes = self._shapes[parts[:, 0].astype(int)]
        meets = np.asarray(shapely.intersects_xy(shapes, *_centres(parts)))
        meets[~meets] = shapely.intersects(shapes[~meets], shapely.box(*parts[~meets, 1:].T))
        return parts.compress(meets, axis=0)

    def centres(self, cells: Cells) -> GroundPoints:
        """Near an edge, they may lie outside."""
        return points_at(self._tasks[cells[:, 0].astype(int)], *_centres(cells)[::-1])

    def nearest_inside(self, cells: Cells) -> GroundPoints:
        """For each cell's centre, the nearest place of its region."""
        shapes = self._shapes[cells[:, 0].astype(int)]
        lon, lat = _centres(cells)
        outside = ~shapely.intersects_xy(shapes, lon, lat)
        lines = shapely.shortest_line(shapes[outside], shapely.points(lon[outside], lat[outside]))
        lon[outside], lat[outside] = shapely.get_coordinates(lines)[::2].T
        return points_at(self._tasks[cells[:, 0].astype(int)], lat, lon)

    def _on_edges(self, along_km: Floats) -> GroundPoints:
        after = self._along_km.searchsorted(along_km, "right").clip(1, len(self._xy) - 1)
        lon, lat = (np.interp(along_km, self._along_km, column) for column in self._xy.T)
        return points_at(self._tasks[self._ring_regions[self._ring[after]]], lat, lon)

    def _corners(self) -> GroundPoints:
        """Those that shape the outline, and one of any that lie close together."""
        tolerance_deg = self.reach_km / _CORNERS_A_REACH / _KM_A_DEG
        while True:
            xy, ring = shapely.get_coordinates(
                shapely.simplify(self._rings, tolerance_deg), return_index=True
            )
            region = self._ring_regions[ring]
            keys = np.column_stack([region, (xy / tolerance_deg).round()])
            kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
            if len(kept) <= _MOST_PROBES + 4 * len(self._tasks):
                return points_at(self._tasks[region[kept]], xy[kept, 1], xy[kept, 0])
            tolerance_deg *= 2


def _centres(cells: Cells) -> tuple[Floats, Floats]:
    """Longitudes and latitudes."""
    return (cells[:, 1] + cells[:, 3]) / 2, (cells[:, 2] + cells[:, 4]) / 2

"""What images earn. Footprints are clipped on the map, and measured in pyproj's projection of equal areas."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, groupby, pairwise
from typing import Any

import numpy as np
import pyproj
import shapely
from skyfield.functions import angle_between

from satdwell.model.imaging import POINTING_DEG, Area, Stereo
from satdwell.model.plan import Observation, Plan
from satdwell.model.quality import Profile, mean_of, steps_of
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.validation.calendar import calendar_of
from satdwell.validation.history import barred, outages_of
from satdwell.validation.sky import Floats
from satdwell.validation.spans import grouped, without
from satdwell.validation.sweeps import State, ground_places, rays, states_of, target_km, with_aims

_LONGEST_S = 300  # of one polygon, so that none crosses itself
_RAY_STEP_DEG = 0.5
_EDGE_DEG = 0.02  # between the corners that are projected
_ANGLE_DEG, _RATIO, _OVERLAP_PCT = 0.001, 1.00001, 0.01  # by which a pair may miss its limits


def images_value(scenario: Scenario, plan: Plan, profile_of: Callable[[Observation], Profile]) -> float:
    plan = with_aims(scenario, plan)
    tasks = {task.id: task for task in scenario.tasks if task.imaging}
    rows = (
        row for row in (*plan.folded, *plan.observations) if row.task in tasks and row.start_s < row.end_s
    )
    total = []
    for (name, cycle), own in grouped(rows, lambda row: (row.task, row.cycle)).items():
        task = tasks[name]
        if calendar_of(scenario, plan.record, task, []).meets(cycle, scenario.horizon_s):
            images = [image for row in own if (image := _Image(scenario, task, row)).is_known]
            if isinstance(task.imaging, Area):
                total.append(task.profit * _covered_share(task.imaging, images))
            elif task.imaging:
                total.append(task.profit * _pair_quality(task.imaging, images, profile_of))
    return math.fsum(total)


class _Image:
    """A flown one is as its record has it. Any other is as today's scenario makes it."""

    def __init__(self, scenario: Scenario, task: Task, row: Observation) -> None:
        self.scenario = scenario
        self.task = task
        self.row = row
        self.sweep = row.sweep if row.flown else None
        self.satellite = next(
            (each for each in scenario.satellites if each.name == row.satellite), Satellite("")
        )
        self.fov_deg = (self.sweep or self.satellite).fov_deg or POINTING_DEG * isinstance(
            task.imaging, Stereo
        )
        self.ifov_urad = (self.sweep or self.satellite).ifov_urad
        self.is_known = bool(row.attitude and self.fov_deg and (self.sweep or self.satellite.has_orbit))

    def states(self, times_s: Floats) -> State:
        if self.sweep is None:
            return states_of(self.scenario, self.satellite, times_s)
        position_km, velocity_km_s = self.sweep.states_at(
            self.row.end_s - self.row.start_s, times_s - self.row.start_s
        )
        return position_km.T, velocity_km_s.T

    def places(self, state: State, across_deg: Floats | float) -> Floats:
        assert self.row.attitude
        return ground_places(
            state[0], rays(state, self.row.attitude, across_deg), self.task.alt_m, to_limb=True
        )

    def footprint(self, start_s: int, end_s: int) -> Any:
        edges_s = [*range(start_s, end_s, _LONGEST_S), end_s]
        return shapely.union_all([self._swept(*each) for each in pairwise(edges_s)])

    def _swept(self, start_s: int, end_s: int) -> Any:
        """Up one side, across the end, down the other side and across the start."""
        seconds = np.arange(end_s - start_s + 1)
        line_deg = np.linspace(
            -self.fov_deg / 2, self.fov_deg / 2, math.ceil(self.fov_deg / _RAY_STEP_DEG) + 1
        )
        sides = (
            (seconds, line_deg[0]),
            (seconds[-1], line_deg),
            (seconds[::-1], line_deg[-1]),
            (0, line_deg[::-1]),
        )
        at, across_deg = np.hstack([np.broadcast_arrays(*each) for each in sides])
        position_km, velocity_km_s = (
            each[:, at.astype(int)] for each in self.states(start_s + seconds.astype(float))
        )
        lat_deg, lon_deg, _ = self.places((position_km, velocity_km_s), across_deg).T
        return shapely.Polygon() if np.isnan(lat_deg).any() else _on_map(lon_deg, lat_deg)

    def steps(self, area: Area) -> Iterator[tuple[int, int, float]]:
        """The start, the end and the quality of each run of seconds."""
        row = self.row
        if row.flown and row.quality:
            yield from steps_of(row.quality, row.start_s)
            return
        assert row.attitude
        seconds = np.arange(row.start_s, row.end_s)
        qualities = np.full(
            len(seconds), max(0.0, 1 - self.satellite.quality_loss_per_deg * abs(row.attitude.roll_deg))
        )
        if area.clouds and not self.satellite.sees_through_cloud:
            seen = _directions(np.nan_to_num(self.places(self.states(seconds.astype(float) + 0.5), 0.0)))
            nearest = (seen @ _directions(np.array(area.cloud_places)).T).argmax(axis=1)
            cover_pct = area.clouds.cover_pct[
                area.clouds.at(nearest, seconds.clip(0, self.scenario.horizon_s - 1))
            ]
            most_pct = 100 if self.task.max_cloud_pct is None else self.task.max_cloud_pct
            qualities *= (1 - cover_pct / 100) * (cover_pct <= most_pct)
        profile = tuple((len(list(run)), quality) for quality, run in groupby(qualities.tolist()))
        yield from steps_of(profile, row.start_s)


def _directions(places: Floats) -> Floats:
    """From the Earth's centre."""
    x, y, z = _transformer("EPSG:4978").transform(places[:, 1], places[:, 0], 0 * places[:, 0])
    return np.asarray(np.column_stack([x, y, z]) / np.sqrt(x * x + y * y + z * z)[:, None])


def _on_map(lon_deg: Floats, lat_deg: Floats) -> Any:
    """The inside of a closed ring, cut at 180 degrees."""
    ring = np.column_stack([np.unwrap(lon_deg, period=360), lat_deg])
    if lap_deg := round(ring[-1, 0] - ring[0, 0]):  # it goes round a pole, so some laps of it span the map
        ring = np.vstack([ring + np.array([turn * lap_deg, 0]) for turn in (-2, -1, 0, 1, 2)])
        ring = np.vstack([ring, [[each, math.copysign(90, lat_deg[0])] for each in ring[[-1, 0], 0]]])
    shape = shapely.make_valid(shapely.Polygon(ring))
    world = shapely.box(-180, -90, 180, 90)
    moved = [
        shapely.transform(shape, lambda xy, by=by: xy + np.array([by, 0]))
        for by in ((0,) if lap_deg else (-360, 0, 360))
    ]
    return _surfaces(shapely.intersection(moved, world))


def _surfaces(shapes: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


@cache
def _transformer(target: str) -> Any:
    return pyproj.Transformer.from_crs("EPSG:4326", target, always_xy=True)


def _size(shape: Any) -> float:
    project = _transformer("+proj=cea +ellps=WGS84 +over").transform
    return float(
        shapely.transform(shape.segmentize(_EDGE_DEG), lambda xy: np.column_stack(project(*xy.T))).area
    )


def _covered_share(area: Area, images: list[_Image]) -> float:
    """Each part counts with the best quality at which it is seen."""
    outages = outages_of(images[0].scenario) if images else {}
    pieces = [
        (quality, image.footprint(*part))
        for image in images
        for start_s, end_s, quality in image.steps(area)
        for part in without((start_s, end_s), barred(outages, image.row.satellite, "target", image.row.task))
    ]
    left = shapely.from_wkb(area.shape_wkb)
    whole = before = _size(left)
    earned = 0.0
    for quality, alike in groupby(sorted(pieces, key=lambda each: -each[0]), lambda each: each[0]):
        left = _surfaces(left.difference(shapely.union_all([shape for _, shape in alike])))
        after = _size(left)
        earned, before = earned + quality * (before - after), after
    return earned / whole


def _pair_quality(
    stereo: Stereo, images: list[_Image], profile_of: Callable[[Observation], Profile]
) -> float:
    """Of the poorer view of the best pair; 0 without one. An outage voids a whole view."""
    outages = outages_of(images[0].scenario) if images else {}
    disc = shapely.from_wkb(stereo.shape_wkb)
    views = []
    for image in images:
        row = image.row
        holes = barred(outages, row.satellite, "target", row.task)
        if not any(start_s < row.end_s and end_s > row.start_s for start_s, end_s in holes):
            middle_s = (row.start_s + row.end_s) / 2
            offset_km = (image.states(np.array([middle_s]))[0] - target_km(image.task)).ravel()
            views.append((image, middle_s, offset_km, image.footprint(row.start_s, row.end_s)))
    best = 0.0
    for pair in combinations(views, 2):
        both, middles_s, offsets_km, footprints = zip(*pair, strict=True)
        angle_deg = np.degrees(angle_between(*offsets_km))
        ifovs = [each.ifov_urad for each in both]
        pixels = np.linalg.norm(offsets_km, axis=1) * (ifovs if all(ifovs) else 1)
        if (
            stereo.min_convergence_deg - _ANGLE_DEG <= angle_deg <= stereo.max_convergence_deg + _ANGLE_DEG
            and (stereo.max_apart_s is None or np.ptp(middles_s) <= stereo.max_apart_s)
            and max(pixels) / min(pixels) <= (stereo.max_pixel_ratio or math.inf) * _RATIO
            and 100 * _size(shapely.intersection_all([disc, *footprints])) / _size(disc)
            >= stereo.min_overlap_pct - _OVERLAP_PCT
        ):
            best = max(best, min(mean_of(profile_of(each.row)) for each in both))
    return best

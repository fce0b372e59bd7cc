"""The passes on which a detector line can sweep some of an area, and the rolls that it may take."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from satdwell.model.imaging import ANGLE_DECIMALS, Attitude
from satdwell.model.locator import Locator
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.model.states import EQUATOR_KM
from satdwell.planning.build.tracks import AHEAD, Track, fixed_km, inertial, rays_of, track_of, unit
from satdwell.planning.core.arrays import Floats, Mask
from satdwell.planning.images.ground import MEAN_RADIUS_KM, Shape, hits_km, off_map_km, swept
from satdwell.planning.images.limits import OUTER, PASSING, LineLimits, line_deg, why_no_imager

SCAN_S = 60  # between the positions among which passes are looked for
FASTEST_KM_S = 8.5  # over the ground, in any orbit that takes images
BENDING_RAD = 0.005  # more than a ground track leaves a great circle in two such steps
TILE_DEG = 5  # an area is sought by circles round its parts in such tiles
LONGEST_PASS_S = 600  # a longer one is cut, so that the line crosses each place only once in it
LOWEST_GROUND_KM = 6344  # a pole, at the lowest alt_m
LIMIT_STEP_S = 20  # between the times at which the widest roll is worked out
LIMIT_RAYS, LIMIT_ROUNDS = 48, 3  # which find it to 0.001 degrees
# For the bound, a pass reaches so many degrees further, and so many tolerances into the dark.
SPARE_DEG, SPARE_EXCESS = 0.02, 20
SPARE_WIDTH = 1.02  # and its swath is so much wider
RAY_STEP_DEG = 0.5  # along the ends of a footprint

Span = tuple[int, int]
NADIR = Attitude(0)


@dataclass(frozen=True, eq=False)
class Pass:
    satellite: int
    track: Track  # at each second, with room for the shortest strip at either end
    axes: Floats  # the track's, in the inertial frame
    rolls_deg: Floats  # rows of the least and the greatest roll that keep the limits
    usable: list[Span]  # when they keep those that change with time
    # For the bound: all that strips could sweep, when, and the most square km that one sweeps in a second.
    band: Shape
    over: Span
    rate_km2_s: float

    @property
    def first_s(self) -> int:
        return int(self.track.times_s[0])


def across_deg(width_deg: float) -> Floats:
    """The rays that outline the end of a footprint."""
    return np.linspace(-width_deg / 2, width_deg / 2, math.ceil(width_deg / RAY_STEP_DEG) + 1)


def runs_of(mask: Mask) -> list[Span]:
    """The first and the last index of each."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(first, stop - 1) for first, stop in edges.tolist()]


class PassFinder:
    def __init__(self, scenario: Scenario, locator: Locator) -> None:
        self._scenario = scenario
        self._locator = locator
        self._scans: dict[int, tuple[Any, float]] = {}

    @cached_property
    def _times_s(self) -> Floats:
        return np.append(np.arange(0.0, self._scenario.horizon_s, SCAN_S), self._scenario.horizon_s)

    def _scan(self, satellite: int) -> tuple[Any, float]:
        """Its directions from the Earth's centre, those square to its track, and its greatest distance."""
        if satellite not in self._scans:
            positions_km = fixed_km(self._locator, satellite, self._times_s)
            highest_km = np.nan_to_num(np.linalg.norm(positions_km, axis=1)).max(initial=EQUATOR_KM)
            sideways = unit(np.cross(positions_km, np.gradient(positions_km, axis=0)))
            self._scans[satellite] = np.array([unit(positions_km), sideways], np.float32), float(highest_km)
        return self._scans[satellite]

    def passes(self, task: Task, shape: Shape) -> Iterator[Pass | int]:
        """The soonest first. Between them come times before which all are found, so the caller may stop."""
        centres, radii_rad = _circles(shape)
        stretches = []
        for index, satellite in enumerate(self._scenario.satellites):
            if why_no_imager(task, satellite):
                continue
            limits = LineLimits(task, satellite.limits, self._locator)
            (directions, sideways), highest_km = self._scan(index)
            reach_rad = radii_rad + _reach_rad(limits, highest_km)
            # A whole step, since an ephemeris may end just before the next position.
            cosines = np.cos(np.minimum(math.pi, reach_rad + FASTEST_KM_S * SCAN_S / MEAN_RADIUS_KM))
            is_near = np.zeros(len(directions), np.bool_)
            for centre, cosine, aside in zip(centres, cosines, reach_rad + BENDING_RAD, strict=True):
                is_near |= (directions @ centre >= cosine) & ~(abs(sideways @ centre) > aside)
            yield 0
            for first, last in runs_of(is_near):
                start_s = max(task.arrival_s, int(self._times_s[first]) - SCAN_S)
                end_s = min(task.deadline_s, int(self._times_s[last]) + SCAN_S)
                stretches.append((start_s, index, end_s, limits, reach_rad))
        for start_s, index, end_s, limits, reach_rad in sorted(stretches, key=lambda each: each[:3]):
            yield start_s
            for span in self._spans_over(index, start_s, end_s, centres, radii_rad, reach_rad):
                yield self._pass(index, self._scenario.satellites[index], limits, shape, span) or start_s

    def _spans_over(
        self, satellite: int, start_s: int, end_s: int, centres: Floats, radii_rad: Floats, reach_rad: Floats
    ) -> Iterator[Span]:
        """When the plane of the line cuts a circle that is in reach."""
        if start_s >= end_s:
            return
        track = track_of(self._locator, satellite, np.arange(start_s, end_s + 1.0))
        is_over = np.zeros(len(track.times_s), np.bool_)
        abeam = np.sin(radii_rad + FASTEST_KM_S / MEAN_RADIUS_KM)
        for centre, most_ahead, most_aside in zip(
            centres, abeam, np.sin(reach_rad.clip(0, 1.5)), strict=True
        ):
            down, right, ahead = (track.axes @ centre).T
            is_over |= (abs(ahead) <= most_ahead) & (abs(right) <= most_aside) & (down < 0)
        for first, last in runs_of(is_over):
            count = math.ceil((last - first) / LONGEST_PASS_S)
            edges_s = np.linspace(start_s + first, start_s + last, count + 1).astype(int).tolist()
            yield from pairwise(edges_s)

    def _pass(
        self, index: int, satellite: Satellite, limits: LineLimits, shape: Shape, over: Span
    ) -> Pass | None:
        fov_deg = satellite.fov_deg or 0.0
        alt_m = limits.task.alt_m
        room_s = satellite.min_observation_s + self._scenario.time_step_s
        first_s = max(0, over[0] - min(room_s, LONGEST_PASS_S))
        last_s = min(self._scenario.horizon_s, over[1] + min(room_s, LONGEST_PASS_S))
        track = track_of(self._locator, index, np.arange(first_s, last_s + 1.0))
        core = track.part(slice(over[0] - first_s, over[1] - first_s + 1))
        safe, generous = _lines_deg(limits, track, fov_deg)
        bands = [_band(limits, core, *each) for each in generous]
        is_met = [bool(shapely.intersects(shape, each)) for each in bands]
        if not any(is_met):
            return None
        met = [line for line, meets in zip(generous, is_met, strict=True) if meets]
        safe = [each for each in safe if any(first <= each[0] <= last for first, last in met)]
        is_usable = np.asarray(np.isfinite(track.axes).all(axis=(1, 2)))
        if any(limits[key] is not None for key in PASSING):
            for line in safe:
                excesses = limits.excesses(track, rays_of(NADIR, line_deg(*line)))
                for key in excesses.keys() & PASSING:
                    is_usable &= excesses[key].max(axis=1) < -1
        return Pass(
            index,
            track,
            inertial(self._locator, track.axes, track.times_s),
            np.array([_rolls_deg(*each, fov_deg) for each in safe]).reshape(-1, 2),
            [(first_s + first, first_s + last) for first, last in runs_of(is_usable)],
            shapely.union_all(bands),
            over,
            _rate_km2_s(core, max(abs(edge) for line in met for edge in line), fov_deg, alt_m),
        )


def _circles(shape: Shape) -> tuple[Floats, Floats]:
    """That hold it all: unit vectors to their centres, and their radii as angles."""
    bounds = shapely.bounds(shapely.get_parts(shape))
    tiles = {
        (lon, lat)
        for west, south, east, north in np.floor(bounds / TILE_DEG).astype(int).tolist()
        for lon in range(west, east + 1)
        for lat in range(south, north + 1)
    }
    corners_deg = TILE_DEG * np.array(sorted(tiles), float).T
    bounds = shapely.bounds(shapely.intersection(shape, shapely.box(*corners_deg, *corners_deg + TILE_DEG)))
    bounds = bounds[~np.isnan(bounds[:, 0])]
    centres = unit(off_map_km((bounds[:, :2] + bounds[:, 2:]) / 2, 0))
    corners = unit(off_map_km(bounds[:, [[0, 1], [0, 3], [2, 1], [2, 3]]], 0))
    return centres, 1.01 * np.linalg.norm(corners - centres[:, None], axis=-1).max(axis=1) + 1e-5


def _reach_rad(limits: LineLimits, highest_km: float) -> float:
    """No ray meets the ground further from the point below."""
    ratio = (highest_km + 1) / LOWEST_GROUND_KM
    off_nadir = min(math.radians(limits["max_off_nadir_deg"] or 90), math.asin(1 / ratio))
    reach_rad = math.asin(min(1, ratio * math.sin(off_nadir))) - off_nadir
    return min(reach_rad, (limits["swath_km"] or math.inf) / 2 / MEAN_RADIUS_KM) + 1e-3


def _lines_deg(limits: LineLimits, track: Track, fov_deg: float) -> list[list[tuple[float, float]]]:
    """Where the rays may lie: safely at all times, and generously at some. Each has room for a strip."""
    known = np.flatnonzero(np.isfinite(track.axes).all(axis=(1, 2)))
    sampled = Track(*(each[np.append(known[::LIMIT_STEP_S], known[-1])] for each in track))
    least_deg = limits["min_off_nadir_deg"] or 0.0
    found = []
    for is_generous in (False, True):
        spare_deg = SPARE_DEG * is_generous
        lines = []
        for side in limits.sides:
            widest_deg = _widest_deg(limits, sampled, side, is_generous) + spare_deg
            near_deg, far_deg = side * (least_deg - spare_deg), side * widest_deg
            lines.append((far_deg, near_deg) if side < 0 else (near_deg, far_deg))
        if len(lines) == 2 and least_deg <= spare_deg:
            lines = [(lines[0][0], lines[1][1])]
        found.append([(first, last) for first, last in lines if last - first >= fov_deg - 1e-9])
    return found


def _widest_deg(limits: LineLimits, track: Track, side: int, is_generous: bool) -> float:
    """Most sensors stop at max_off_nadir_deg, which is then found at once."""
    low_deg, high_deg = 0.0, min(90.0, limits["max_off_nadir_deg"] or 90)
    for _ in range(LIMIT_ROUNDS):
        tried_deg = np.linspace(low_deg, high_deg, LIMIT_RAYS)
        excesses = limits.excesses(track, rays_of(NADIR, side * tried_deg))
        worst = np.max([excesses[key] for key in excesses.keys() & OUTER], axis=0)
        holds = worst.min(axis=0) <= 1 if is_generous else worst.max(axis=0) < -1
        if holds[-1] or not holds.any():
            return high_deg if holds[-1] else low_deg if low_deg else -math.inf
        last = np.flatnonzero(holds)[-1]
        low_deg, high_deg = tried_deg[last : last + 2].tolist()
    return low_deg


def _rolls_deg(first_deg: float, last_deg: float, fov_deg: float) -> tuple[float, float]:
    """Of the boresight, as plan.csv can give them."""
    scale = 10**ANGLE_DECIMALS
    least_deg = math.ceil((first_deg + fov_deg / 2) * scale - 1e-6) / scale
    return least_deg, max(least_deg, math.floor((last_deg - fov_deg / 2) * scale + 1e-6) / scale)


def _band(limits: LineLimits, track: Track, first_deg: float, last_deg: float) -> Shape:
    """From the first to the last second in which some ray could keep each limit."""
    rays = rays_of(Attitude((first_deg + last_deg) / 2), across_deg(last_deg - first_deg))
    is_possible = np.ones(len(track.times_s), np.bool_)
    if any(limits[key] is not None for key in PASSING):
        excesses = limits.excesses(track, rays[np.linspace(0, len(rays) - 1, 9).astype(int)])
        for key in excesses.keys() & PASSING:
            is_possible &= excesses[key].min(axis=1) <= SPARE_EXCESS
    seconds = np.flatnonzero(is_possible)
    if len(seconds) < 2:
        return shapely.Polygon()
    return swept(track.part(slice(seconds[0], seconds[-1] + 1)), rays, limits.task.alt_m)


def _rate_km2_s(track: Track, widest_deg: float, fov_deg: float, alt_m: float) -> float:
    """The strip that is furthest out is the widest, and none moves faster than the point below."""
    rolls_deg = np.array([widest_deg, widest_deg - fov_deg]) * [[1], [-1]]
    edges = unit(hits_km(track, rays_of(NADIR, rolls_deg.ravel()), alt_m)[0])
    widths_rad = 2 * np.arcsin(np.linalg.norm(edges[:, ::2] - edges[:, 1::2], axis=-1).max(axis=1) / 2)
    turning = np.linalg.norm(np.diff(track.axes[:, AHEAD], axis=0), axis=-1).max()
    return float(SPARE_WIDTH * widths_rad.max() * turning * EQUATOR_KM**2)

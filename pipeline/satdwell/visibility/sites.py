"""Sites under one fleet's limits and their own, prepared once for all the satellites of that fleet."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from satdwell.compiled import kernel
from satdwell.model.quality import Ints
from satdwell.model.scenario import SensorLimits, Station, Task
from satdwell.model.windows import Intervals
from satdwell.visibility.earth import MAX_TILT_RAD, Clock, Floats, place
from satdwell.visibility.edges import SiteRules
from satdwell.visibility.horizons import horizons_of
from satdwell.visibility.lanes import WIDTH
from satdwell.visibility.limits import SENSOR_MARGINS, SUN_MARGINS, Inset, SiteLimits, reach_rad
from satdwell.visibility.margins import POSITION, RADIUS, SIN_MASK, SITE_COLUMNS, UP
from satdwell.visibility.peaks import find_peaks
from satdwell.visibility.pieces import MAX_RADIUS, MIN_RADIUS
from satdwell.visibility.prediction import (
    CLOSES_S,
    FIRST_PIECE,
    OPENS_S,
    SITE,
    ZONES,
    Indices,
    SiteArrays,
    predict,
)
from satdwell.visibility.sun import sun_pieces

NO_LIMITS = SensorLimits(min_elevation_deg=-90)  # for stations, which have only their own
_ROUNDING_RAD = 1e-6


class Paths(NamedTuple):
    """The pieces of some satellites, one after another."""

    pieces: Floats
    satellite: Ints  # by piece
    stops: Indices  # where each satellite's end
    orbits_km: tuple[Floats, Floats]  # each satellite's least and greatest radius

    @staticmethod
    def of(by_satellite: Mapping[int, Floats]) -> "Paths":
        """One satellite or more, each with one piece or more."""
        pieces = np.concatenate(list(by_satellite.values()))
        counts = np.array(list(map(len, by_satellite.values())), np.int64)
        stops = counts.cumsum()
        lowest_km = np.minimum.reduceat(pieces[:, MIN_RADIUS], stops - counts)
        highest_km = np.maximum.reduceat(pieces[:, MAX_RADIUS], stops - counts)
        return Paths(
            pieces, np.repeat(np.array(list(by_satellite), np.int32), counts), stops, (lowest_km, highest_km)
        )


class SiteSet:
    def __init__(
        self,
        sites: Mapping[int, Task | Station],
        fleet: SensorLimits,
        clock: Clock,
        halt: Indices,
        inset: Inset | None = None,
    ) -> None:
        points = list(sites.values())
        limits = SiteLimits(fleet, points)
        if inset:
            limits.draw_in(inset)
        self._loosest, self._halt = limits.loosest, halt
        position_km, up = place(*np.array([(at.lat_deg, at.lon_deg, at.alt_m) for at in points], float).T)

        rows = np.empty((len(sites), SITE_COLUMNS))
        rows[:, POSITION : POSITION + 3], rows[:, UP : UP + 3] = position_km, up
        rows[:, RADIUS], rows[:, SIN_MASK] = np.linalg.norm(position_km, axis=1), np.sin(limits.masks_rad)
        directions = position_km / rows[:, RADIUS, None]
        northward = directions[:, 2].argsort()
        self._numbers = np.array(list(sites), np.int32)[northward]
        self._lowest_mask_rad = max(limits.masks_rad.min() - MAX_TILT_RAD, -math.pi / 2)
        self._ground_km = rows[:, RADIUS].min(), rows[:, RADIUS].max()

        always = np.arange(len(sites) + 1), np.tile([0.0, clock.horizon_s], (len(sites), 1))
        directions = np.ascontiguousarray(directions[northward].T)
        first_in_zone = directions[2].searchsorted([-2, *np.linspace(-1, 1, ZONES + 1)[1:-1], 2])
        directions = np.hstack([directions, np.zeros((3, WIDTH))])
        with_margins = np.hstack([rows, limits.weights(SENSOR_MARGINS)])
        travel, horizons = limits.travel(), horizons_of([limits.horizon_masks[n] for n in northward.tolist()])
        is_shaped = travel.size or horizons.sectors.size
        all_columns = np.hstack([with_margins, travel])[northward]
        rules = SiteRules(all_columns, with_margins.shape[1], horizons if is_shaped else None)
        self._sites = SiteArrays(rules, directions, first_in_zone, *always)
        if (light := limits.weights(SUN_MARGINS)).size:
            rows[:, SIN_MASK] = -2
            self._sites = _while_lit(self._sites, np.hstack([rows, light])[northward], clock, halt)

    def windows(self, paths: Paths, *, with_peaks: bool) -> Intervals:
        """By satellite. Kernels do the work, since after each call NumPy waits for Python's lock."""
        reaches_rad = reach_rad(self._loosest, self._lowest_mask_rad, paths.orbits_km, self._ground_km)
        found = predict(paths.pieces, paths.stops, reaches_rad + _ROUNDING_RAD, self._sites, self._halt)
        windows = Intervals.blank(len(found))
        edges = windows.satellite, windows.site, windows.start_ms, windows.end_ms
        lasting = _round_inward(found, paths.satellite, self._numbers, *edges)
        if with_peaks:
            find_peaks(found, paths.pieces, self._sites.rules.rows, self._halt, windows)
        else:
            windows = Intervals(*edges, np.full(len(found), np.nan, np.float32))
        return (
            windows
            if lasting == len(found)
            else windows.take(np.flatnonzero(windows.start_ms < windows.end_ms))
        )


@kernel(allocates=False)
def _round_inward(
    found: Floats, of_piece: Ints, numbers: Ints, satellite: Ints, site: Ints, start_ms: Ints, end_ms: Ints
) -> int:
    """Fill in the last four, and count the windows that are left with a length."""
    lasting = 0
    for row in range(len(found)):
        satellite[row] = of_piece[int(found[row, FIRST_PIECE])]
        site[row] = numbers[int(found[row, SITE])]
        start_ms[row] = math.ceil(1000 * found[row, OPENS_S])
        end_ms[row] = int(1000 * found[row, CLOSES_S])
        lasting += start_ms[row] < end_ms[row]
    return lasting


def _while_lit(sites: SiteArrays, sun_rows: Floats, clock: Clock, halt: Indices) -> SiteArrays:
    """The same sites, to be seen only while the Sun is within the margins of `sun_rows`."""
    rules = SiteRules(sun_rows, sun_rows.shape[1], None)
    sun = sun_pieces(clock)
    lit = predict(sun, np.array([len(sun)], np.int64), np.array([math.pi]), sites._replace(rules=rules), halt)
    if halt[0]:
        return sites
    lit = lit[lit[:, SITE].argsort(kind="stable")]
    return sites._replace(
        first_period=lit[:, SITE].searchsorted(np.arange(len(sun_rows) + 1)),
        periods_s=np.ascontiguousarray(lit[:, [OPENS_S, CLOSES_S]]),
    )

"""Sites under one fleet's limits and their own, prepared once for all the satellites of that fleet."""

import math
from collections.abc import Mapping

import numpy as np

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

    def windows(self, paths: Mapping[int, Floats], *, with_peaks: bool) -> Intervals:
        """Of these satellites in turn, each with one piece or more. Rounded inward to milliseconds."""
        pieces, counts = (
            np.concatenate(list(paths.values())),
            np.array(list(map(len, paths.values())), np.int64),
        )
        stops = counts.cumsum()
        lowest_km = np.minimum.reduceat(pieces[:, MIN_RADIUS], stops - counts)
        highest_km = np.maximum.reduceat(pieces[:, MAX_RADIUS], stops - counts)
        reaches_rad = reach_rad(
            self._loosest, self._lowest_mask_rad, (lowest_km, highest_km), self._ground_km
        )
        found = predict(pieces, stops, reaches_rad + _ROUNDING_RAD, self._sites, self._halt)
        satellite = np.repeat(np.array(list(paths), np.int32), counts).take(
            found[:, FIRST_PIECE].astype(np.intp)
        )
        start_ms = np.ceil(1000 * found[:, OPENS_S]).astype(np.int64)
        end_ms = (1000 * found[:, CLOSES_S]).astype(np.int64)
        site = self._numbers.take(found[:, SITE].astype(np.intp))
        edges = satellite, site, start_ms, end_ms
        if with_peaks:
            elevation_deg, peak_s, azimuths_deg = find_peaks(
                found, pieces, self._sites.rules.rows, self._halt
            )
            peak_ms = np.minimum(np.maximum((1000 * peak_s + 0.5).astype(np.int64), start_ms), end_ms)
            windows = Intervals(*edges, elevation_deg, peak_ms, azimuths_deg)
        else:
            windows = Intervals(*edges, np.full(len(found), np.nan, np.float32))
        lasting = start_ms < end_ms
        return windows if lasting.all() else windows.take(np.flatnonzero(lasting))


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

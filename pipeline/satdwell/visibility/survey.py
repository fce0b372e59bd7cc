"""A set of sites under one set of limits, prepared once for all the satellites that share them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.compiled import kernel
from satdwell.model.scenario import SensorLimits, Station, Task
from satdwell.visibility.earth import Clock, Floats, place
from satdwell.visibility.limits import reach_rad, sensor_margins, sun_margins
from satdwell.visibility.margins import POSITION, RADIUS, SIN_MASK, SITE_COLUMNS, UP, Margin
from satdwell.visibility.pieces import MAX_RADIUS, MIN_RADIUS
from satdwell.visibility.search import CLOSES_S, OPENS_S, PEAK_SINE, SITE, ZONES, Indices, Sites, search
from satdwell.visibility.sun import sun_pieces

_MAX_TILT_RAD = math.radians(0.2)  # between the vertical and the line from the Earth's centre
_ROUNDING_RAD = 1e-6


class Sightings(NamedTuple):
    """One satellite's windows."""

    site: NDArray[np.int32]
    start_ms: NDArray[np.int64]
    end_ms: NDArray[np.int64]
    max_elevation_deg: NDArray[np.float32]

    @classmethod
    def empty(cls, count: int) -> "Sightings":
        return cls._make(np.empty(count, kind) for kind in (np.int32, np.int64, np.int64, np.float32))


class Survey:
    def __init__(
        self, sites: Mapping[int, Task | Station], limits: SensorLimits, clock: Clock, halt: Indices
    ) -> None:
        """A site's own elevation mask applies as well as that of `limits`."""
        self._limits, self._halt = limits, halt
        self._margins = _as_rows(sensor_margins(limits))
        points = sites.values()
        position_km, up = place(*np.array([(at.lat_deg, at.lon_deg, at.alt_m) for at in points], float).T)
        own_masks_deg = np.array([at.min_elevation_deg for at in points], float)  # None becomes NaN
        masks_rad = np.radians(np.fmax(own_masks_deg, limits.min_elevation_deg))

        rows = np.empty((len(sites), SITE_COLUMNS))
        rows[:, POSITION : POSITION + 3], rows[:, UP : UP + 3] = position_km, up
        rows[:, RADIUS], rows[:, SIN_MASK] = np.linalg.norm(position_km, axis=1), np.sin(masks_rad)
        directions = position_km / rows[:, RADIUS, None]
        northward = directions[:, 2].argsort()
        self._numbers = np.array(list(sites), np.int32)[northward]
        self._lowest_mask_rad = max(masks_rad.min() - _MAX_TILT_RAD, -math.pi / 2)
        self._ground_km = rows[:, RADIUS].min(), rows[:, RADIUS].max()

        always = np.arange(len(sites) + 1), np.tile([0.0, clock.horizon_s], (len(sites), 1))
        directions = np.ascontiguousarray(directions[northward].T)
        first_in_zone = directions[2].searchsorted([-2, *np.linspace(-1, 1, ZONES + 1)[1:-1], 2])
        self._sites = Sites(rows[northward], directions, first_in_zone, *always)
        if light := sun_margins(limits):
            self._sites = _while_lit(self._sites, _as_rows(light), clock, halt)

    def sightings(self, pieces: Floats) -> Sightings:
        orbit_km = pieces[:, MIN_RADIUS].min(), pieces[:, MAX_RADIUS].max()
        reach = float(reach_rad(self._limits, self._lowest_mask_rad, orbit_km, self._ground_km))
        found = search(pieces, self._sites, self._margins, reach + _ROUNDING_RAD, self._halt)
        sightings = Sightings.empty(len(found))
        count = _round_inward(found, self._numbers, *sightings)
        return Sightings._make(column[:count] for column in sightings)


@kernel(allocates=False)
def _round_inward(
    found: Floats,
    numbers: NDArray[np.int32],
    site: NDArray[np.int32],
    start_ms: NDArray[np.int64],
    end_ms: NDArray[np.int64],
    max_elevation_deg: NDArray[np.float32],
) -> int:
    """Fill the columns, and count the windows that are not empty."""
    count = 0
    for row in range(len(found)):
        site[count] = numbers[int(found[row, SITE])]
        start_ms[count] = math.ceil(1000 * found[row, OPENS_S])
        end_ms[count] = math.floor(1000 * found[row, CLOSES_S])
        max_elevation_deg[count] = math.degrees(math.asin(max(-1.0, min(found[row, PEAK_SINE], 1.0))))
        if start_ms[count] < end_ms[count]:
            count += 1
    return count


def _as_rows(margins: list[Margin]) -> Floats:
    return np.array(margins, float).reshape(-1, len(Margin._fields))


def _while_lit(sites: Sites, margins: Floats, clock: Clock, halt: Indices) -> Sites:
    """The same sites, to be searched only while the Sun is within its margins."""
    unmasked = sites.rows.copy()
    unmasked[:, SIN_MASK] = -2
    lit = search(sun_pieces(clock), sites._replace(rows=unmasked), margins, math.pi, halt)
    lit = lit[lit[:, SITE].argsort(kind="stable")]
    return sites._replace(
        first_period=lit[:, SITE].searchsorted(np.arange(len(unmasked) + 1)),
        periods_s=np.ascontiguousarray(lit[:, [OPENS_S, CLOSES_S]]),
    )

"""The Earth's shape and rotation, as Skyfield has them. Polar motion is left out, as it is there."""

import math
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skyfield.api import load, wgs84
from skyfield.sgp4lib import TEME, theta_GMST1982

from satdwell.model.units import DAY_S

Floats = NDArray[np.float64]

J2000_JD = 2_451_545.0
MEAN_RADIUS_KM = 6371.0088
MAX_TILT_RAD = math.radians(0.2)  # between the vertical and the line from the Earth's centre
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_KNOT_SPACING_S = 3600
_NUTATION_SPACING_S = 3 * 3600  # in which the axis moves along a straight line, to 3 mm in low orbit
_MARGIN_S = 2 * DAY_S  # a map may draw a track beyond the horizon


@cache
def _timescale() -> Any:
    return load.timescale(builtin=True)


class Clock:
    """Turns a horizon's seconds, which count UTC labels, into dates and the Earth's angle."""

    def __init__(self, start: datetime, horizon_s: int) -> None:
        self.start, self.horizon_s = start, horizon_s
        timescale = _timescale()
        days, rest = divmod(start - _J2000, timedelta(days=1))
        self.start_jd, self.start_s = J2000_JD + days, rest.total_seconds()

        leaps_s = (timescale.leap_dates - self.start_jd) * DAY_S - self.start_s
        self.leaps_s: Floats = leaps_s[(leaps_s > 0) & (leaps_s <= horizon_s)]

        # The angle is smooth in elapsed time, and all but linear within an hour.
        self._knots_s = np.arange(-_MARGIN_S, horizon_s + _MARGIN_S, _KNOT_SPACING_S, dtype=float)
        knots = timescale.utc(*start.timetuple()[:5], start.second + self._knots_s)
        self._angles_rad = np.unwrap(theta_GMST1982(knots.whole, knots.ut1_fraction)[0])
        self.start_tt_jd = float(knots.tt[0]) + _MARGIN_S / DAY_S

    def julian_dates(self, times_s: Floats) -> tuple[Floats, Floats]:
        """UTC, in two parts for precision."""
        return np.full(times_s.shape, self.start_jd), (self.start_s + times_s) / DAY_S

    def earth_angle_rad(self, times_s: Floats, leaps_until_s: Floats) -> Floats:
        """From SGP4's frame to the Earth's. It jumps at a leap second: `leaps_until_s` picks the side."""
        elapsed_s = times_s + self.leaps_s.searchsorted(leaps_until_s, side="right")
        return np.asarray(np.interp(elapsed_s, self._knots_s, self._angles_rad))

    def gcrf_to_teme(self, times_s: Floats) -> Floats:
        """A matrix for each time."""
        knots = (times_s + _MARGIN_S) / _NUTATION_SPACING_S
        before = knots.astype(np.intp).clip(0, len(self._rotations) - 2)
        first, second = self._rotations[before], self._rotations[before + 1]
        return np.asarray(first + (knots - before)[:, None, None] * (second - first))

    @cached_property
    def _rotations(self) -> Floats:
        knots_s = np.arange(-_MARGIN_S, self.horizon_s + _MARGIN_S, _NUTATION_SPACING_S)
        rotations = TEME.rotation_at(_timescale().tt_jd(self.start_tt_jd + knots_s / DAY_S))
        return np.ascontiguousarray(np.moveaxis(rotations, -1, 0))


@lru_cache(maxsize=4)
def clock_of(start: datetime, horizon_s: int) -> Clock:
    """Maps and studies ask for the same clock many times over."""
    return Clock(start, horizon_s)


def place(lat_deg: Floats, lon_deg: Floats, alt_m: Floats) -> tuple[Floats, Floats]:
    """Earth-fixed positions in km and unit verticals, a row for each point."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return wgs84.latlon(lat_deg, lon_deg, alt_m).itrs_xyz.km.T, up


def latitude_and_altitude(from_axis_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
    """Geodetic degrees and km, by fixed-point iteration, which gains two digits a round."""
    equator_km = wgs84.radius.km
    eccentricity2 = 1 - math.pow(1 - 1 / wgs84.inverse_flattening, 2)
    lat = np.arctan2(north_km, from_axis_km)
    for _ in range(4):
        normal_km = equator_km / np.sqrt(1 - eccentricity2 * np.sin(lat) ** 2)
        lat = np.arctan2(north_km + normal_km * eccentricity2 * np.sin(lat), from_axis_km)
    surface_km = equator_km**2 / normal_km
    return np.degrees(lat), from_axis_km * np.cos(lat) + north_km * np.sin(lat) - surface_km

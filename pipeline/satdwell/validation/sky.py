"""Satellites, targets and the Sun through plain Skyfield, apart from all of satdwell's own geometry."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import ecliptic_frame, itrs
from skyfield.functions import T, mxv
from skyfield.nutationlib import iau2000b_radians
from skyfield.sgp4lib import TEME

from satdwell.model.elements import takeovers_s
from satdwell.model.ephemeris import Ephemeris
from satdwell.model.scenario import Satellite, Scenario

Floats = NDArray[np.float64]  # vectors are columns, as Skyfield has them

BATCH = 20_000  # times in one call, which bounds Skyfield's memory
_STEP_S = 0.02  # one and a half are less than the geometry rule leaves out at an observation's ends


@cache
def _timescale() -> Any:
    return load.timescale(builtin=True)


def instants(scenario: Scenario, times_s: Floats) -> Any:
    start = scenario.start
    # Whole days go in apart, or Skyfield would count a leap second among the seconds.
    days, seconds = np.divmod(times_s + start.hour * 3600 + start.minute * 60 + start.second, 86_400)
    time = _timescale().utc(start.year, start.month, start.day + days.astype(np.int64), 0, 0, seconds)
    # Skyfield's own advice for speed; nutation turns satellite and target alike.
    time._nutation_angles_radians = iau2000b_radians(time)
    return time


def satellite_km(scenario: Scenario, satellite: Satellite, times_s: Floats, time: Any) -> Floats:
    """Inertial, from the ephemeris or the nearest set of elements; NaN where neither gives a place."""
    if satellite.ephemeris:
        return _tabulated_km(scenario, satellite.ephemeris, times_s, time)
    sets = satellite.element_sets
    nearest = np.searchsorted(takeovers_s(sets, scenario.start), times_s, "right")
    found_km = np.full((3, len(times_s)), np.nan)
    for number in np.unique(nearest).tolist():
        position = EarthSatellite.from_satrec(sets[number].satrec(), _timescale()).at(time)
        usable = (nearest == number) & ~np.array([bool(error) for error in position.message])
        found_km[:, usable] = position.xyz.km[:, usable]
    return found_km


def _tabulated_km(scenario: Scenario, ephemeris: Ephemeris, times_s: Floats, time: Any) -> Floats:
    """The interpolation defines the orbit, as SGP4 does for elements. Only the frames are Skyfield's."""
    found_km = np.full((3, len(times_s)), np.nan)
    for segment, own in ephemeris.covering(scenario.start, times_s):
        found_km[:, own] = segment.position_km(scenario.start, times_s[own]).T
        if frame := {"ITRF": itrs, "TEME": TEME}.get(segment.frame):
            found_km[:, own] = np.einsum("ijt,it->jt", frame.rotation_at(time)[:, :, own], found_km[:, own])
    return found_km


def ground_velocity_km_s(scenario: Scenario, satellite: Satellite, times_s: Floats, time: Any) -> Floats:
    """The Earth-fixed velocity, along inertial axes. It is taken from positions, as all else is.

    The median of three short steps is not misled by a jump, where one set or segment follows another.
    """
    fixed_km = []
    for steps in (-1.5, -0.5, 0.5, 1.5):
        then = instants(scenario, shifted_s := times_s + steps * _STEP_S)
        fixed_km.append(mxv(itrs.rotation_at(then), satellite_km(scenario, satellite, shifted_s, then)))
    return np.asarray(mxv(T(itrs.rotation_at(time)), np.median(np.diff(fixed_km, axis=0), axis=0) / _STEP_S))


def sites(places: Any) -> Any:
    """From rows of lat_deg, lon_deg and alt_m."""
    return wgs84.latlon(*np.transpose(places))


def batches(count: int) -> Iterator[slice]:
    return (slice(first, first + BATCH) for first in range(0, count, BATCH))


def sun_direction(time: Any) -> Floats:
    """Good to 0.01 degrees: the Astronomical Almanac's short formula, since Skyfield's Sun is a download."""
    days = time.tt - 2_451_545.0
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    x_axis, y_axis, _ = ecliptic_frame.rotation_at(time)
    return np.asarray(np.cos(longitude) * x_axis + np.sin(longitude) * y_axis)

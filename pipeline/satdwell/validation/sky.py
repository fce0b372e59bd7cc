"""Satellites, targets and the Sun through plain Skyfield, apart from all of satdwell's own geometry."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import ecliptic_frame
from skyfield.nutationlib import iau2000b_radians

from satdwell.model.elements import takeovers_s
from satdwell.model.scenario import Satellite, Scenario

Floats = NDArray[np.float64]  # vectors are columns, as Skyfield has them

BATCH = 20_000  # times in one call, which bounds Skyfield's memory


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
    """Inertial, from the set of elements that is nearest; NaN where SGP4 fails."""
    sets = satellite.element_sets
    nearest, found_km = (
        np.searchsorted(takeovers_s(sets, scenario.start), times_s, "right"),
        np.full((3, len(times_s)), np.nan),
    )
    for number in np.unique(nearest).tolist():
        position = EarthSatellite.from_satrec(sets[number].satrec(), _timescale()).at(time)
        usable = (nearest == number) & ~np.array([bool(error) for error in position.message])
        found_km[:, usable] = position.xyz.km[:, usable]
    return found_km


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

"""Lines of sight and sunlight from plain Skyfield, for tests of slews and batteries."""

from datetime import timedelta

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84

TIMESCALE = load.timescale(builtin=True)


def _unit(vectors):
    return (vectors / np.linalg.norm(vectors, axis=0)).T


def _at(elements, start, times_s):
    times = TIMESCALE.from_datetimes([start + timedelta(seconds=float(time_s)) for time_s in times_s])
    return times, EarthSatellite.from_satrec(elements.satrec(), TIMESCALE).at(times).xyz.km


def lines_of_sight(elements, tasks, start, times_s):
    """Unit vectors by task and time, and those to nadir by time."""
    times, satellite_km = _at(elements, start, times_s)
    sites = [wgs84.latlon(task.lat_deg, task.lon_deg, task.alt_m) for task in tasks]
    return [_unit(site.at(times).xyz.km - satellite_km) for site in sites], _unit(-satellite_km)


def angle_deg(one, other):
    return float(np.degrees(2 * np.arcsin(np.linalg.norm(one - other) / 2)))

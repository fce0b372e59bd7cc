"""A second opinion on visibility: every second of every observation, through plain Skyfield."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import ecliptic_frame
from skyfield.functions import angle_between
from skyfield.nutationlib import iau2000b_radians

from satdwell.model.errors import warn
from satdwell.model.plan import Observation
from satdwell.model.scenario import Satellite, Scenario, SensorLimits, Task
from satdwell.validation.case import Case, Violations, broken

Floats = NDArray[np.float64]

_EARTH_RADIUS_KM = 6371.0088
_EDGE_S = 0.05  # left out at both ends of an observation: more than the error of a window's edge
_BATCH_S = 20_000  # seconds looked at in one call, which bounds Skyfield's memory

# By quantity: its name for people, its unit, and how far past a limit two correct programs may disagree.
# A limit in SensorLimits is named for its quantity, after min_ or max_; without either, it is a maximum.
_QUANTITIES = {
    "elevation_deg": ("elevation", "deg", 0.001),
    "off_nadir_deg": ("off-nadir angle", "deg", 0.001),
    "swath_km": ("swath needed", "km", 0.02),
    "range_km": ("range", "km", 0.02),
    "sun_elevation_deg": ("Sun's elevation", "deg", 0.025),
}


@dataclass(frozen=True)
class _Piece:
    """An observation, or one batch of a long one."""

    row: Observation
    task: Task
    times_s: Floats


def geometry_rule(case: Case) -> Violations:
    """Throughout an observation, the target is within every limit of the sensor."""
    unchecked = [each.name for each, rows in case.timelines if rows and each.elements is None]
    if unchecked:
        names = ", ".join(unchecked[:5]) + (f" and {len(unchecked) - 5} more" if unchecked[5:] else "")
        warn(f"Geometry was not checked for satellites that have no elements: {names}.")
    timescale = load.timescale(builtin=True)
    for satellite, rows in case.timelines:
        if satellite.elements is None or not rows:
            continue
        orbit = EarthSatellite.from_satrec(satellite.elements.satrec(), timescale)
        for batch in _batches(case, rows):
            seen = _look(orbit, timescale, case.scenario, batch)
            first = 0
            for piece in batch:
                stop = first + len(piece.times_s)
                yield from _judge(satellite, piece, {name: each[first:stop] for name, each in seen.items()})
                first = stop


def _batches(case: Case, rows: list[Observation]) -> Iterator[list[_Piece]]:
    batch: list[_Piece] = []
    size = 0
    for row in rows:
        # Other rules report unknown tasks and time outside the horizon.
        start_s, end_s = max(row.start_s, 0), min(row.end_s, case.scenario.horizon_s)
        if row.task not in case.tasks or end_s <= start_s:
            continue
        times_s = np.arange(start_s, end_s + 1.0).clip(start_s + _EDGE_S, end_s - _EDGE_S)
        for first in range(0, len(times_s), _BATCH_S):
            batch.append(_Piece(row, case.tasks[row.task], times_s[first : first + _BATCH_S]))
            size += len(batch[-1].times_s)
            if size >= _BATCH_S:
                yield batch
                batch, size = [], 0
    if batch:
        yield batch


def _look(orbit: Any, timescale: Any, scenario: Scenario, batch: list[_Piece]) -> dict[str, Floats]:
    """Each of _QUANTITIES at every time of the batch. The range is NaN where SGP4 fails."""
    start = scenario.start
    clock_s = np.concatenate([piece.times_s for piece in batch])
    clock_s += start.hour * 3600 + start.minute * 60 + start.second
    # Whole days go in apart, or Skyfield would count a leap second among the seconds.
    days, seconds = np.divmod(clock_s, 86_400)
    time = timescale.utc(start.year, start.month, start.day + days.astype(np.int64), 0, 0, seconds)
    # Skyfield's own advice for speed; nutation turns satellite and target alike.
    time._nutation_angles_radians = iau2000b_radians(time)
    places = [(piece.task.lat_deg, piece.task.lon_deg, piece.task.alt_m) for piece in batch]
    site = wgs84.latlon(*np.repeat(places, [len(piece.times_s) for piece in batch], axis=0).T)

    sight = (orbit - site).at(time)
    elevation, _, distance = sight.altaz()
    site_km = site.at(time).xyz.km
    satellite_km = site_km + sight.xyz.km
    zenith = site.rotation_at(time)[2]
    return {
        "elevation_deg": elevation.degrees,
        "off_nadir_deg": np.degrees(angle_between(satellite_km, sight.xyz.km)),
        "swath_km": 2 * _EARTH_RADIUS_KM * angle_between(satellite_km, site_km),
        "range_km": np.where([bool(error) for error in sight.message], np.nan, distance.km),
        "sun_elevation_deg": 90 - np.degrees(angle_between(zenith, _sun_direction(time))),
    }


def _sun_direction(time: Any) -> Floats:
    """Good to 0.01 degrees: the Astronomical Almanac's short formula, since Skyfield's Sun is a download."""
    days = time.tt - 2_451_545.0
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    x_axis, y_axis, _ = ecliptic_frame.rotation_at(time)
    return np.asarray(np.cos(longitude) * x_axis + np.sin(longitude) * y_axis)


def _judge(satellite: Satellite, piece: _Piece, seen: dict[str, Floats]) -> Violations:
    if (lost := np.isnan(seen["range_km"])).any():
        message = "SGP4 cannot place the satellite at this time."
        yield broken("geometry", piece.row, message, time_s=round(piece.times_s[lost.argmax()]))
        return
    limits = [(field.name, getattr(satellite.limits, field.name)) for field in fields(SensorLimits)]
    for key, limit in [*limits, ("min_elevation_deg", piece.task.min_elevation_deg)]:
        if limit is None:
            continue
        quantity = key.removeprefix("min_").removeprefix("max_")
        label, unit, tolerance = _QUANTITIES[quantity]
        excess = limit - seen[quantity] if key.startswith("min_") else seen[quantity] - limit
        if excess[worst := excess.argmax()] > tolerance:
            message = f"The {label} is {seen[quantity][worst]:.3f} {unit}, and {key} is {limit:g}."
            amount = round(float(excess[worst]), 3)
            yield broken("geometry", piece.row, message, amount, unit, round(piece.times_s[worst]))

"""A second opinion on visibility: every second of every observation, through plain Skyfield."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
from skyfield.functions import angle_between

from satdwell.model.errors import listed, warn
from satdwell.model.imaging import Area
from satdwell.model.plan import Observation
from satdwell.model.scenario import Satellite, Scenario, SensorLimits, Task
from satdwell.validation import sky
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.sky import BATCH, Floats

_EARTH_RADIUS_KM = 6371.0088
_EDGE_S = 0.05  # left out at both ends of an observation: more than the error of a window's edge

# By quantity: its name for people, its unit, and how far past a limit two correct programs may disagree.
# A limit in SensorLimits is named for its quantity, after min_ or max_; without either, it is a maximum.
_QUANTITIES = {
    "elevation_deg": ("elevation", "deg", 0.001),
    "off_nadir_deg": ("off-nadir angle", "deg", 0.001),
    "swath_km": ("swath needed", "km", 0.02),
    "range_km": ("range", "km", 0.02),
    "sun_elevation_deg": ("Sun's elevation", "deg", 0.025),
    "squint_deg": ("squint", "deg", 0.01),
}


@dataclass(frozen=True)
class Piece:
    """An observation, or one batch of a long one."""

    row: Observation
    task: Task
    times_s: Floats
    places: Floats  # that it looks at then: rows of lat_deg, lon_deg and alt_m


def geometry_rule(case: Case) -> Violations:
    """Throughout an observation, the target is within every limit of the sensor."""
    unchecked = [each.name for each, rows in case.timelines if rows and not each.has_orbit]
    if unchecked:
        warn(f"Geometry was not checked for satellites that have no elements: {listed(unchecked, 5)}.")
    for satellite, rows in case.timelines:
        if satellite.has_orbit:
            yield from judge_pieces(case, satellite, _pieces(case, rows), "geometry")


def _pieces(case: Case, rows: list[Observation]) -> Iterator[Piece]:
    for row in rows:
        # Other rules report unknown tasks and time outside the horizon. A strip has no one target.
        start_s, end_s = max(row.start_s, 0), min(row.end_s, case.scenario.horizon_s)
        task = case.tasks.get(row.task)
        if task is None or end_s <= start_s or isinstance(task.imaging, Area):
            continue
        times_s = np.arange(start_s, end_s + 1.0).clip(start_s + _EDGE_S, end_s - _EDGE_S)
        for own_s in (times_s[each] for each in sky.batches(len(times_s))):
            yield Piece(row, task, own_s, np.tile((task.lat_deg, task.lon_deg, task.alt_m), (len(own_s), 1)))


def judge_pieces(case: Case, satellite: Satellite, pieces: Iterable[Piece], rule: str) -> Violations:
    """A cautious case allows no tolerance."""
    for batch in _batches(pieces):
        seen = _look(case.scenario, satellite, batch)
        first = 0
        for piece in batch:
            own = slice(first, first := first + len(piece.times_s))
            found = _judge(
                satellite, piece, {name: each[own] for name, each in seen.items()}, not case.is_cautious
            )
            yield from (replace(each, rule=rule) for each in found)


def _batches(pieces: Iterable[Piece]) -> Iterator[list[Piece]]:
    batch: list[Piece] = []
    size = 0
    for piece in pieces:
        batch.append(piece)
        size += len(piece.times_s)
        if size >= BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _look(scenario: Scenario, satellite: Satellite, batch: list[Piece]) -> dict[str, Floats]:
    """Each of _QUANTITIES at every time of the batch. The range is NaN where the orbit is unknown."""
    times_s = np.concatenate([piece.times_s for piece in batch])
    time = sky.instants(scenario, times_s)
    site = sky.sites(np.vstack([piece.places for piece in batch]))
    satellite_km, site_km = sky.satellite_km(scenario, satellite, times_s, time), site.at(time).xyz.km
    sight_km, (north, east, zenith) = satellite_km - site_km, site.rotation_at(time)
    seen = {
        "azimuth_deg": np.degrees(np.arctan2((sight_km * east).sum(axis=0), (sight_km * north).sum(axis=0))),
        "elevation_deg": 90 - np.degrees(angle_between(zenith, sight_km)),
        "off_nadir_deg": np.degrees(angle_between(satellite_km, sight_km)),
        "swath_km": 2 * _EARTH_RADIUS_KM * angle_between(satellite_km, site_km),
        "range_km": np.linalg.norm(sight_km, axis=0),
        "sun_elevation_deg": 90 - np.degrees(angle_between(zenith, sky.sun_direction(time))),
    }
    limits = filter(None, (satellite.limits, *(piece.task.limits for piece in batch)))
    if any(each.look or each.max_squint_deg is not None for each in limits):
        velocity = sky.ground_velocity_km_s(scenario, satellite, times_s, time)
        rightward = np.cross(velocity, satellite_km, axis=0)
        seen["squint_deg"] = abs(90 - np.degrees(angle_between(velocity, sight_km)))
        seen["right_deg"] = 90 - np.degrees(angle_between(rightward, -sight_km))
    return seen


def _judge(satellite: Satellite, piece: Piece, seen: dict[str, Floats], tolerates: bool) -> Violations:
    if (lost := np.isnan(seen["range_km"])).any():
        message = (
            f"{'The ephemeris' if satellite.ephemeris else 'SGP4'} cannot place the satellite at this time."
        )
        yield broken("geometry", piece.row, message, time_s=round(piece.times_s[lost.argmax()]))
        return
    both = filter(None, (satellite.limits, piece.task.limits))
    limits = [(field.name, getattr(each, field.name)) for each in both for field in fields(SensorLimits)]
    for key, limit in [*limits, ("min_elevation_deg", piece.task.min_elevation_deg)]:
        if limit is None:
            continue
        if key == "look":
            excess = seen["right_deg"] * (1 if limit == "left" else -1)
            message = f"The target is on the wrong side of the track, and look is {limit}."
            yield from _beyond(piece, excess, _QUANTITIES["squint_deg"][2] * tolerates, message)
            continue
        quantity = key.removeprefix("min_").removeprefix("max_")
        label, unit, tolerance = _QUANTITIES[quantity]
        excess = limit - seen[quantity] if key.startswith("min_") else seen[quantity] - limit
        if excess[worst := excess.argmax()] > tolerance * tolerates:
            message = f"The {label} is {seen[quantity][worst]:.3f} {unit}, and {key} is {limit:g}."
            amount = round(float(excess[worst]), 3)
            yield broken("geometry", piece.row, message, amount, unit, round(piece.times_s[worst]))
    if mask := piece.task.horizon_mask:
        # At a cliff in the mask, a hair of azimuth is worth degrees of elevation.
        tolerance = _QUANTITIES["elevation_deg"][2]
        terrain_deg = np.minimum(
            *(mask.elevation_deg(seen["azimuth_deg"] + hair) for hair in (-tolerance, tolerance))
        )
        message = "The satellite is below the target's horizon_mask."
        yield from _beyond(piece, terrain_deg - seen["elevation_deg"], tolerance, message)


def _beyond(piece: Piece, excess_deg: Floats, tolerance_deg: float, message: str) -> Violations:
    if excess_deg[worst := excess_deg.argmax()] > tolerance_deg:
        amount = round(float(excess_deg[worst]), 3)
        yield broken("geometry", piece.row, message, amount, "deg", round(piece.times_s[worst]))

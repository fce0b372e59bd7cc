"""What a sensor's limits mean. A new geometric limit is one more entry in `SENSOR_MARGINS`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from satdwell.model.scenario import SensorLimits, Station, Task
from satdwell.visibility.earth import MEAN_RADIUS_KM, Floats
from satdwell.visibility.margins import Margin
from satdwell.visibility.travel import ANY_SQUINT

Span = tuple[Floats | float, Floats | float]  # least and greatest

_ALWAYS = Margin(constant_km=1e15, height=1)  # some length must have a weight, or the step is 0 / 0

# Each limit's margin, from its value. The elevation mask is not here, since every site has one.
SENSOR_MARGINS: Mapping[str, Callable[[float], Margin]] = {
    "max_off_nadir_deg": lambda deg: Margin(depth=1, slant=-math.cos(math.radians(deg))),
    "min_off_nadir_deg": lambda deg: Margin(depth=-1, slant=math.cos(math.radians(deg))) if deg else _ALWAYS,
    "swath_km": lambda km: Margin(overhead=1, radius=-math.cos(half_swath_rad(km))),
    "max_range_km": lambda km: Margin(constant_km=km, slant=-1),
}
SUN_MARGINS: Mapping[str, Callable[[float], Margin]] = {  # on the Sun's trajectory
    "min_sun_elevation_deg": lambda deg: Margin(height=1, slant=-math.sin(math.radians(deg))),
    "max_sun_elevation_deg": lambda deg: Margin(height=-1, slant=math.sin(math.radians(deg))),
}

_LOWEST_RATIO = 1.01  # of an orbit's radius to the Earth's; below it, a satellite has come down
SIDES = {"right": 1, "left": -1, None: 0}


class Inset(NamedTuple):
    """Draws in every edge of a footprint. What then sees a site, truly sees all within `km` of it."""

    km: float
    lowest_orbit_km: float  # a radius; the lower a satellite, the more an angle must change


class SiteLimits:
    """For each site, the tighter of a fleet's limit and its own."""

    def __init__(self, fleet: SensorLimits, sites: Sequence[Task | Station]) -> None:
        own = {n: at.limits for n, at in enumerate(sites) if isinstance(at, Task) and at.limits}
        self._count = len(sites)
        self._values: dict[str, Floats] = {}  # NaN where there is no limit
        self._sides = np.full(len(sites), SIDES[fleet.look])
        self._sides[list(own)] = [SIDES[limits.look or fleet.look] for limits in own.values()]
        loosest: dict[str, Any] = {}
        for key, shared in vars(fleet).items():
            if key == "look":
                continue
            is_floor = key.startswith("min_")
            values = np.full(len(sites), np.nan)
            values[list(own)] = np.array([getattr(limits, key) for limits in own.values()], float)
            if shared is not None:
                values = np.fmax(values, shared) if is_floor else np.fmin(values, shared)
            self._values[key] = values
            if not math.isnan(value := values.min() if is_floor else values.max()):
                loosest[key] = float(value)
        self.loosest = SensorLimits(**loosest)  # whatever any site allows, these allow
        masks_deg = np.array([at.min_elevation_deg for at in sites], float)  # None becomes NaN
        self.horizon_masks = [at.horizon_mask for at in sites]
        if lowest_deg := {mask: mask.elevations_deg.min() for mask in set(self.horizon_masks) if mask}:
            masks_deg = np.fmax(masks_deg, [lowest_deg[mask] if mask else -90 for mask in self.horizon_masks])
        self.masks_rad: Floats = np.radians(np.fmax(masks_deg, self._values["min_elevation_deg"]))

    def draw_in(self, inset: Inset) -> None:
        """A squint and a horizon mask stay as they are."""
        values, step_rad = self._values, inset.km / MEAN_RADIUS_KM
        ratio = max(inset.lowest_orbit_km / MEAN_RADIUS_KM, _LOWEST_RATIO)
        values["swath_km"] = np.maximum(values["swath_km"] - 2 * inset.km, 0)
        values["max_range_km"] = np.maximum(values["max_range_km"] - inset.km, 0)
        values["min_sun_elevation_deg"] = values["min_sun_elevation_deg"] + math.degrees(step_rad)
        values["max_sun_elevation_deg"] = values["max_sun_elevation_deg"] - math.degrees(step_rad)

        def off_nadir_moved(degrees: Floats, by_rad: float) -> Floats:
            off_nadir = np.minimum(np.radians(degrees), math.asin(1 / ratio))
            central = (np.arcsin(np.minimum(ratio * np.sin(off_nadir), 1)) - off_nadir + by_rad).clip(0)
            moved = np.degrees(np.arctan2(np.sin(central), ratio - np.cos(central)) - off_nadir)
            return np.asarray(degrees + np.copysign(moved, by_rad))

        values["max_off_nadir_deg"] = off_nadir_moved(values["max_off_nadir_deg"], -step_rad)
        # A sensor that looks to one side has an edge below the satellite too.
        least_deg = np.nan_to_num(values["min_off_nadir_deg"])
        has_inner_edge = (least_deg > 0) | (self._sides != 0)
        values["min_off_nadir_deg"] = np.where(has_inner_edge, off_nadir_moved(least_deg, step_rad), np.nan)
        central = (np.arccos(np.cos(self.masks_rad) / ratio) - self.masks_rad - step_rad).clip(0)
        self.masks_rad = np.arctan2(np.cos(central) - 1 / ratio, np.sin(central))

    def weights(self, margins: Mapping[str, Callable[[float], Margin]]) -> Floats:
        """A row for each site, with the weights of each of these margins that some site has."""
        columns = [np.empty((self._count, 0))]
        for key, margin_of in margins.items():
            if np.isnan(self._values[key]).all():
                continue
            values, of_site = np.unique(self._values[key], return_inverse=True)
            distinct = [_ALWAYS if math.isnan(value) else margin_of(value) for value in values.tolist()]
            if distinct != [_ALWAYS]:
                columns.append(np.array(distinct, float)[of_site])
        return np.hstack(columns)

    def travel(self) -> Floats:
        """A row for each site, with the columns of travel.py; without columns if no site needs them."""
        squints_deg = self._values["max_squint_deg"]
        if not (self._sides.any() or (squints_deg < 90).any()):
            return np.empty((self._count, 0))
        sines = np.where(squints_deg < 90, np.sin(np.radians(squints_deg)), ANY_SQUINT)
        return np.column_stack([sines, self._sides])


def reach_rad(limits: SensorLimits, mask_rad: float, orbit_km: Span, ground_km: Span) -> Floats:
    """No site beyond this Earth-centre angle is seen, for radii within the spans and a mask on a sphere.

    A limit that is left out here costs time only.
    """
    ratio = orbit_km[1] / ground_km[0]
    reach: Floats = np.arccos(np.minimum(math.cos(mask_rad) / ratio, 1)) - mask_rad
    if limits.max_off_nadir_deg is not None:
        # The cone cuts the sphere twice; a mask below the horizon may let the far cut be seen.
        near_only = ratio * math.sin(math.radians(limits.max_off_nadir_deg)) < math.cos(min(mask_rad, 0))
        reach = np.minimum(reach, np.where(near_only, cone_rad(limits.max_off_nadir_deg, ratio), np.pi))
    if limits.swath_km is not None:
        reach = np.minimum(reach, half_swath_rad(limits.swath_km))
    if limits.max_range_km is not None:
        across2 = limits.max_range_km**2 - np.maximum(orbit_km[0] - ground_km[1], 0) ** 2
        haversine = np.clip(across2 / (4 * orbit_km[0] * ground_km[0]), 0, 1)
        reach = np.minimum(reach, 2 * np.arcsin(np.sqrt(haversine)))
    return np.maximum(reach, 0)


def cone_rad(off_nadir_deg: float, ratio: Floats | float) -> Floats:
    """The Earth-centre angle at which a look from `ratio` radii meets a sphere; pi if it misses."""
    off_nadir = math.radians(off_nadir_deg)
    sine = ratio * math.sin(off_nadir)
    return np.where((sine < 1) & (off_nadir_deg < 90), np.arcsin(np.minimum(sine, 1)) - off_nadir, np.pi)


def half_swath_rad(swath_km: float) -> float:
    return min(swath_km / 2 / MEAN_RADIUS_KM, math.pi)

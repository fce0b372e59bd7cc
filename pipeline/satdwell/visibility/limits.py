"""What a sensor's limits mean. A new geometric limit is one more clause in `sensor_margins`."""

import math

import numpy as np

from satdwell.model.scenario import SensorLimits
from satdwell.visibility.earth import MEAN_RADIUS_KM, Floats
from satdwell.visibility.margins import Margin

Span = tuple[Floats | float, Floats | float]  # least and greatest


def sensor_margins(limits: SensorLimits) -> list[Margin]:
    """All but the elevation mask, which each site has for itself, and the Sun."""
    margins = []
    if limits.max_off_nadir_deg is not None:
        margins.append(Margin(depth=1, slant=-math.cos(math.radians(limits.max_off_nadir_deg))))
    if limits.min_off_nadir_deg:
        margins.append(Margin(depth=-1, slant=math.cos(math.radians(limits.min_off_nadir_deg))))
    if limits.swath_km is not None:
        margins.append(Margin(overhead=1, radius=-math.cos(_half_swath_rad(limits.swath_km))))
    if limits.max_range_km is not None:
        margins.append(Margin(constant_km=limits.max_range_km, slant=-1))
    return margins


def sun_margins(limits: SensorLimits) -> list[Margin]:
    """Margins on the Sun's track."""
    margins = []
    if limits.min_sun_elevation_deg is not None:
        margins.append(Margin(height=1, slant=-math.sin(math.radians(limits.min_sun_elevation_deg))))
    if limits.max_sun_elevation_deg is not None:
        margins.append(Margin(height=-1, slant=math.sin(math.radians(limits.max_sun_elevation_deg))))
    return margins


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
        reach = np.minimum(reach, _half_swath_rad(limits.swath_km))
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


def _half_swath_rad(swath_km: float) -> float:
    return min(swath_km / 2 / MEAN_RADIUS_KM, math.pi)

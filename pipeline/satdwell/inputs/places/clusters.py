"""Fire detections, gathered into fires."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.places.sphere import EARTH_RADIUS_KM, unit_vectors


class Fire(NamedTuple):
    power_mw: float  # or its number of detections, where those have no power
    lat_deg: float
    lon_deg: float


def cluster(detections: NDArray[np.float64], radius_km: float) -> list[Fire]:
    """Rows of power, latitude and longitude give fires, strongest first.

    The strongest free detection gathers the free ones within the radius. Unlike linking neighbour to
    neighbour, this cannot chain a season's burning across a continent into one fire.
    """
    power, lat_deg, lon_deg = detections[np.lexsort(detections.T[[0, 2, 1]])].T  # by latitude
    lat, points = np.radians(lat_deg), unit_vectors(lat_deg, lon_deg)
    angle = radius_km / EARTH_RADIUS_KM
    lows, highs = np.searchsorted(lat, lat - angle), np.searchsorted(lat, lat + angle, side="right")
    least_cosine = math.cos(angle) - 1e-15
    fire_of = np.full(len(power), -1)
    count = 0
    for seed in np.argsort(-power, kind="stable").tolist():
        if fire_of[seed] < 0:
            band = slice(lows[seed], highs[seed])
            fire_of[band][(points[band] @ points[seed] >= least_cosine) & (fire_of[band] < 0)] = count
            count += 1
    weights = power + 1e-9  # so that a fire of no power still has a centre
    x, y, z = (np.bincount(fire_of, weights * axis) for axis in points.T)
    centres = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    fires = map(Fire, np.bincount(fire_of, power).tolist(), *centres.tolist())
    return sorted(fires, key=lambda fire: -fire.power_mw)

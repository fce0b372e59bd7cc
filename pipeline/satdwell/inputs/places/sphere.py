"""The Earth as a sphere, which is exact enough to group places and to space them out."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0088


def unit_vectors(lat_deg: ArrayLike, lon_deg: ArrayLike) -> NDArray[np.float64]:
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def apart_km(ones: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin((np.linalg.norm(ones - others, axis=1) / 2).clip(0, 1)))


def east_edge_deg(west_deg: float, east_deg: float) -> float:
    """A box's east edge, counted on from its west edge, and so past 180 across the antimeridian."""
    return min(
        east_deg if east_deg >= west_deg else east_deg + 360 * np.ceil((west_deg - east_deg) / 360),
        west_deg + 360,
    )

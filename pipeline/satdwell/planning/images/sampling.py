"""Points that stand for a shape in the search. They lie on a lattice: strips would line up with rows."""

import numpy as np
import shapely

from satdwell.planning.core.arrays import Floats, positions
from satdwell.planning.images.ground import KM_PER_DEG, Shape

GOLDEN = (5**0.5 - 1) / 2  # each row is shifted by this share of a step, so that no column forms
DETAILED_CORNERS, FINENESS = 500, 50  # an outline with more corners is true to this part of the spacing
LEAST_ROWS = 3  # of each part, however thin


def sample(parts: Shape, areas_km2: Floats, spacing_km: float, luck: float) -> tuple[Floats, Floats]:
    """Rows of longitude and latitude, and for each the square km that it stands for. They add up by part."""
    is_detailed = shapely.get_num_coordinates(parts) > DETAILED_CORNERS
    parts = parts.copy()
    parts[is_detailed] = shapely.simplify(parts[is_detailed], spacing_km / KM_PER_DEG / FINENESS)
    west, south, east, north = shapely.bounds(parts).T
    counts = np.ceil((north - south) * KM_PER_DEG / spacing_km).astype(np.int64).clip(LEAST_ROWS)
    owners = np.repeat(np.arange(len(parts)), counts)
    lats = south[owners] + (positions(counts) + 0.25 + luck / 2) * ((north - south) / counts)[owners]
    lines = shapely.linestrings(np.column_stack([west[owners], lats, east[owners], lats]).reshape(-1, 2, 2))
    chords, rows = shapely.get_parts(shapely.intersection(lines, parts[owners]), return_index=True)
    has_length = shapely.length(chords) > 0
    first, _, last, _ = shapely.bounds(chords[has_length]).T
    rows = rows[has_length]
    lengths_km = (last - first) * KM_PER_DEG * np.cos(np.radians(lats[rows]))
    counts = np.ceil(lengths_km / spacing_km).astype(np.int64)
    chord = np.repeat(np.arange(len(rows)), counts)
    shifts = np.where(counts > 1, (luck + GOLDEN * rows) % 1, 0.5)[chord]
    lons = first[chord] + (positions(counts) + shifts) * ((last - first) / counts)[chord]
    weights, owners = (lengths_km / counts)[chord], owners[rows][chord]
    weights *= areas_km2[owners] / np.bincount(owners, weights)[owners]
    return np.column_stack([lons, lats[rows][chord]]), weights

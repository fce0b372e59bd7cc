"""Images: observations at a fixed attitude, whose detector line sweeps a footprint.

See docs/reference/imaging.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satdwell.model.clouds import Clouds
from satdwell.model.record import Place
from satdwell.model.states import Floats, States

ANGLE_DECIMALS = 3
# Further out, a satellite may stand still over the ground or turn back, and then has no "ahead".
HIGHEST_IMAGER_KM = 3000
POINTING_DEG = 0.02  # the field of view of a fleet that gives none. A view must come so near to its target.
SERVED_PCT = 99.9  # an area that is covered so far counts as served in full


class Attitude(NamedTuple):
    roll_deg: float  # to the right
    pitch_deg: float = 0.0  # ahead


@dataclass(frozen=True, eq=False)
class Area:
    shape_wkb: bytes  # polygons on the map, in degrees of longitude and latitude
    cloud_places: tuple[Place, ...] = ()  # where the forecast is read
    clouds: Clouds | None = None  # whose tasks are those places


@dataclass(frozen=True)
class Stereo:
    """What makes two views a pair."""

    shape_wkb: bytes  # the disc on the map. A point is a disc of one metre.
    min_convergence_deg: float
    max_convergence_deg: float
    max_apart_s: int | None
    max_pixel_ratio: float | None
    radius_km: float
    min_overlap_pct: float


@dataclass(frozen=True)
class Sweep:
    """An image as it was planned. Once it is flown, this fixes its footprint, whatever today's orbit says."""

    fov_deg: float
    states: tuple[tuple[float, ...], ...]  # Earth-fixed km and km/s, at even steps from its start to its end
    covered_pct: float = 0.0  # of its target, by its cycle's images up to this one
    ifov_urad: float | None = None
    convergence_deg: float | None = None  # of its pair, if that counts

    def states_at(self, length_s: int, times_s: Floats) -> tuple[Floats, Floats]:
        """Rows of positions and of velocities, at times that count from its start."""
        states = np.array(self.states)
        knots_s = np.linspace(0, length_s, len(states))
        positions_km = States(knots_s, states[:, :3], states[:, 3:]).position_km(times_s)
        return positions_km, np.column_stack([np.interp(times_s, knots_s, each) for each in states.T[3:]])

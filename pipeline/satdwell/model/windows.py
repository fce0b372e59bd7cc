"""When satellites can see targets and stations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Intervals:
    """Parallel arrays, sorted by site, start and satellite, and clipped to the horizon."""

    satellite: NDArray[np.int32]  # index into Scenario.satellites
    site: NDArray[np.int32]  # index into Scenario.tasks or Scenario.stations
    start_ms: NDArray[np.int64]
    end_ms: NDArray[np.int64]
    max_elevation_deg: NDArray[np.float32]  # NaN for windows computed elsewhere

    def __len__(self) -> int:
        return len(self.satellite)


@dataclass(frozen=True, eq=False)
class Windows:
    """Geometry alone: outages, arrivals and deadlines are not taken out."""

    targets: Intervals
    contacts: Intervals


@dataclass(frozen=True, eq=False)
class GroundTrack:
    """A satellite at some times; NaN where SGP4 fails."""

    lat_deg: NDArray[np.float64]
    lon_deg: NDArray[np.float64]
    altitude_km: NDArray[np.float64]
    footprint_deg: NDArray[np.float64]  # Earth-centre angle to the footprint's outer edge
    blind_deg: NDArray[np.float64]  # the same to its inner edge; 0 without min_off_nadir_deg

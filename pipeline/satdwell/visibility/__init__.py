"""Elements -> windows. docs/visibility.md says why none is missed."""

from satdwell.visibility.ephemeris import Sgp4Ephemeris
from satdwell.visibility.footprint import ground_track
from satdwell.visibility.windows import compute_windows

__all__ = ["Sgp4Ephemeris", "compute_windows", "ground_track"]

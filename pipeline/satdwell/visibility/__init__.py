"""Orbits -> windows. docs/methods/visibility.md says why none is missed."""

from satdwell.visibility.estimate import estimate_windows, most_windows
from satdwell.visibility.footprint import ground_track
from satdwell.visibility.locator import OrbitLocator
from satdwell.visibility.lookout import Lookout
from satdwell.visibility.notices import warn_of_failures, warn_of_orbits, warn_of_uncovered_past
from satdwell.visibility.sun import sun_elevation_deg
from satdwell.visibility.trajectory import Failure
from satdwell.visibility.windows import compute_windows, stream_windows

__all__ = [
    "Failure",
    "Lookout",
    "OrbitLocator",
    "compute_windows",
    "estimate_windows",
    "ground_track",
    "most_windows",
    "stream_windows",
    "sun_elevation_deg",
    "warn_of_failures",
    "warn_of_orbits",
    "warn_of_uncovered_past",
]

"""Where each satellite is while it observes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from satdwell.model.plan import Observation
from satdwell.model.scenario import Scenario
from satdwell.model.windows import GroundTrack

Track = Callable[[int, NDArray[np.float64]], GroundTrack]  # of a satellite's index and some times

_FINEST_STEP_S = 20


def observation_tracks(
    scenario: Scenario, observations: Iterable[Observation], track: Track, about_points: int
) -> dict[Observation, NDArray[np.float64]]:
    """Rows of lon, lat, footprint and blind angle in degrees, at even steps from start to end.

    An observation is missing when its satellite has no orbit at the time.
    """
    by_satellite = defaultdict(list)
    total_s = 0
    for seen in observations:
        by_satellite[seen.satellite].append(seen)
        total_s += seen.end_s - seen.start_s
    step_s = max(_FINEST_STEP_S, total_s / about_points)

    tracks = {}
    for index, satellite in enumerate(scenario.satellites):
        own = by_satellite.get(satellite.name)
        if not own or satellite.elements is None:
            continue
        counts = [math.ceil((seen.end_s - seen.start_s) / step_s) + 1 for seen in own]
        times_s = [np.linspace(seen.start_s, seen.end_s, n) for seen, n in zip(own, counts, strict=True)]
        at = track(index, np.concatenate(times_s))
        points = np.column_stack([at.lon_deg, at.lat_deg, at.footprint_deg, at.blind_deg])
        for seen, rows in zip(own, np.split(points, np.cumsum(counts)[:-1]), strict=True):
            if np.isfinite(rows).all():
                tracks[seen] = rows
    return tracks

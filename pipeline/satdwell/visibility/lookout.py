"""Satellites that are propagated once, to look at one set of places after another."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from satdwell.model.scenario import Scenario, SensorLimits, Station, Task
from satdwell.model.windows import Intervals
from satdwell.visibility.earth import Floats, clock_of
from satdwell.visibility.limits import Inset
from satdwell.visibility.sites import NO_LIMITS, Paths, SiteSet
from satdwell.visibility.trajectory import Failure, trajectory_of


class Lookout:
    """It works on the caller's thread, so it is for short spans."""

    def __init__(self, scenario: Scenario) -> None:
        self._clock = clock_of(scenario.start, scenario.horizon_s)
        fleets: dict[tuple[str | None, SensorLimits], dict[int, Floats]] = defaultdict(dict)
        self.failures: dict[str, tuple[Failure, ...]] = {}
        for number, satellite in enumerate(scenario.satellites):
            trajectory = trajectory_of(satellite, self._clock)
            if len(trajectory.pieces):
                fleets[satellite.sensor, satellite.limits][number] = trajectory.pieces
            if trajectory.failures:
                self.failures[satellite.name] = trajectory.failures
        self._fleets = {fleet: Paths.of(pieces) for fleet, pieces in fleets.items()}

    def windows(self, places: Sequence[Task], inset_km: float = 0) -> Intervals:
        """In no order, and without peaks. With an inset, the footprints are smaller by that much."""
        parts = []
        for (sensor, limits), paths in self._fleets.items():
            if seen := {number: each for number, each in enumerate(places) if each.accepts(sensor, limits)}:
                inset = Inset(inset_km, paths.orbits_km[0].min())
                sites = SiteSet(seen, limits, self._clock, np.zeros(1, np.int64), inset if inset_km else None)
                parts.append(sites.windows(paths, with_peaks=False))
        return Intervals.concatenate(parts) if parts else Intervals.blank(0)

    def contacts(self, stations: Sequence[Station]) -> Intervals:
        """With one station or more. In no order, and without peaks."""
        sites = SiteSet(dict(enumerate(stations)), NO_LIMITS, self._clock, np.zeros(1, np.int64))
        parts = [sites.windows(paths, with_peaks=False) for paths in self._fleets.values()]
        return Intervals.concatenate(parts) if parts else Intervals.blank(0)

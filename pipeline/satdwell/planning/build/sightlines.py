"""Where satellites look: the angles and turns of many observations at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satdwell.model.locator import Locator
from satdwell.model.outcome import Turn
from satdwell.model.plan import Observation
from satdwell.model.record import Place, Record
from satdwell.model.scenario import Scenario
from satdwell.planning.build.tracks import DOWN, boresight_of, inertial, track_of, unit
from satdwell.planning.core.arrays import Floats, Ints, positions
from satdwell.planning.core.problem import SatelliteRows
from satdwell.planning.rules.pointing import angles_deg
from satdwell.planning.rules.slew import turn_time_s

SAMPLE_S, MOST_SAMPLES = 300, 50  # within an observation; the angle of one pass is greatest at an end


@dataclass
class Sightlines:
    scenario: Scenario
    locator: Locator
    record: Record

    @cached_property
    def tasks_km(self) -> Floats:
        return self.locator.ground_km(
            np.array([(t.lat_deg, t.lon_deg, t.alt_m) for t in self.scenario.tasks], float)
        )

    def _ground_km(self, observed: Sequence[Observation]) -> Floats:
        """NaN for a task that has left without a trace."""
        aims = self.record.aims
        places = self.record.places
        lost = Place(np.nan, np.nan)
        found = [aims.get((each.satellite, each.start_s)) or places.get(each.task, lost) for each in observed]
        return self.locator.ground_km(np.array(found, float).reshape(-1, 3))

    def _sights_km(self, satellite: int, ground_km: Floats, times_s: Floats) -> tuple[Floats, Floats]:
        """Towards the targets, and towards nadir."""
        position_km = self.locator.satellite_km(satellite, times_s)
        return inertial(self.locator, ground_km, times_s) - position_km, -position_km

    def off_nadir_deg(self, satellites: Ints, tasks: Ints, times_s: Ints) -> Floats:
        order = np.argsort(satellites, kind="stable")
        found_deg = np.empty(len(tasks))
        for own in np.split(order, np.flatnonzero(np.diff(satellites[order])) + 1) if len(order) else ():
            sights_km = self._sights_km(
                int(satellites[own[0]]), self.tasks_km[tasks[own]], times_s[own].astype(float)
            )
            found_deg[own] = angles_deg(*sights_km)
        return found_deg

    def greatest_off_nadir_deg(self, satellite: int, observed: Sequence[Observation]) -> Floats:
        starts_s, ends_s = np.array([(each.start_s, each.end_s) for each in observed]).T
        counts = np.minimum((ends_s - starts_s) // SAMPLE_S, MOST_SAMPLES) + 2
        times_s = np.repeat(starts_s, counts) + positions(counts) * np.repeat(
            (ends_s - starts_s) / (counts - 1), counts
        )
        sights_km = self._sights_km(satellite, np.repeat(self._ground_km(observed), counts, axis=0), times_s)
        found_deg = np.maximum.reduceat(angles_deg(*sights_km), np.cumsum(counts) - counts)
        for row, each in enumerate(observed):
            if each.attitude:  # an image has that of its boresight
                found_deg[row] = np.degrees(np.arccos(boresight_of(each.attitude)[DOWN]))
        return np.asarray(found_deg)

    def directions(self, satellite: int, observed: Sequence[Observation]) -> Floats:
        """For each, three unit vectors: the lines of sight at its start and end, and nadir at its start."""
        starts_s, ends_s = np.array([(each.start_s, each.end_s) for each in observed], float).reshape(-1, 2).T
        ground_km = self._ground_km(observed)
        first_km, nadir_km = self._sights_km(satellite, ground_km, starts_s)
        vectors = np.stack([first_km, self._sights_km(satellite, ground_km, ends_s)[0], nadir_km], axis=1)
        if images := [(row, each.attitude) for row, each in enumerate(observed) if each.attitude]:
            rows, attitudes = map(list, zip(*images, strict=True))
            boresights = np.array(list(map(boresight_of, attitudes)))
            for end, times_s in enumerate((starts_s[rows], ends_s[rows])):
                axes = track_of(self.locator, satellite, times_s).axes
                vectors[rows, end] = inertial(
                    self.locator, np.einsum("ta,tax->tx", boresights, axes), times_s
                )
        return unit(vectors)

    def turns(self, limits: SatelliteRows, satellite: int, observed: Sequence[Observation]) -> list[Turn]:
        """Before each of a satellite's observations, which are in order."""
        if self.scenario.satellites[satellite].slew is None or not observed:
            return []
        vectors = self.directions(satellite, observed)
        turns_deg = np.nan_to_num(
            angles_deg(np.vstack([vectors[:1, 2], vectors[:-1, 1]]), vectors[:, 0]), nan=180.0
        )
        own = limits[satellite]
        return [
            Turn(each.satellite, each.start_s - turn_time_s(own, turn_deg), each.start_s, turn_deg)
            for each, turn_deg in zip(observed, turns_deg.tolist(), strict=True)
        ]

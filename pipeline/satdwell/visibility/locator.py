"""Positions and eclipses at any time, straight from SGP4 or from an ephemeris."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from skyfield.api import wgs84

from satdwell.model.elements import takeovers_s
from satdwell.model.ephemeris import HAIR_S
from satdwell.model.scenario import Scenario
from satdwell.visibility.earth import Clock, Floats, clock_of, place
from satdwell.visibility.frames import segment_teme_km
from satdwell.visibility.sun import sun_teme_km

_SAMPLE_S = 60
_HALVINGS = 22  # of a sample's interval: to 0.02 ms
_TRISECTIONS = 24
# A cautious shadow is this much wider, so that no error in the Sun's place makes a battery seem too full.
_SUN_ERROR_RAD = math.radians(0.02)


class OrbitLocator:
    """Implements `model.locator.Locator`, from `since_s` to the horizon's end."""

    def __init__(self, scenario: Scenario, since_s: int = 0) -> None:
        self._scenario, self._since_s = scenario, min(0, since_s)

    @property
    def _clock(self) -> Clock:
        return clock_of(self._scenario.time_at(self._since_s), self._scenario.horizon_s - self._since_s)

    def satellite_km(self, satellite: int, times_s: Floats) -> Floats:
        own_orbit, start = self._scenario.satellites[satellite], self._scenario.start
        positions_km = np.full((len(times_s), 3), np.nan)
        for segment, own in own_orbit.ephemeris.covering(start, times_s) if own_orbit.ephemeris else ():
            positions_km[own] = segment_teme_km(segment, self._clock, times_s[own] - self._since_s)
        sets = own_orbit.element_sets
        nearest = np.searchsorted(takeovers_s(sets, start), times_s, "right")
        for number in np.unique(nearest).tolist() if sets else ():
            own = nearest == number
            dates = self._clock.julian_dates(times_s[own] - self._since_s)
            codes, teme_km, _ = sets[number].satrec().sgp4_array(*dates)
            positions_km[own] = np.where(codes[:, None], np.nan, teme_km)
        return positions_km

    def earth_angle_rad(self, times_s: Floats) -> Floats:
        return self._clock.earth_angle_rad(times_s - self._since_s, times_s - self._since_s)

    def ground_km(self, places: Floats) -> Floats:
        return place(*places.reshape(-1, 3).T)[0].reshape(-1, 3)

    def sun_km(self, times_s: Floats) -> Floats:
        return sun_teme_km(self._clock, times_s - self._since_s)

    def eclipses_s(self, satellite: int, start_s: int, end_s: int, *, caution: int = 1) -> Floats:
        clearance_km = partial(self._clearance_km, satellite, _SUN_ERROR_RAD * caution)
        if not (ephemeris := self._scenario.satellites[satellite].ephemeris):
            return self._shadows_s(clearance_km, start_s, end_s)
        span = self._scenario.start, start_s, end_s
        found_s = [self._shadows_s(clearance_km, *own_s).ravel() for own_s in ephemeris.inner_spans_s(*span)]
        edges_s = np.sort(np.concatenate([np.ravel(ephemeris.assumed_shadows_s(*span)), *found_s]))
        # An eclipse across two segments is one.
        is_seam = np.diff(edges_s, prepend=-np.inf, append=np.inf)[::2] < 3 * HAIR_S
        return edges_s[~is_seam.repeat(2)[1:-1]].reshape(-1, 2)

    def _shadows_s(self, clearance_km: Callable[[Floats], Floats], start_s: float, end_s: float) -> Floats:
        times_s = np.linspace(start_s, end_s, max(2, math.ceil((end_s - start_s) / _SAMPLE_S) + 1))
        times_s = np.union1d(times_s, self._grazes_s(clearance_km, times_s))
        dark = clearance_km(times_s) < 0
        changes = np.flatnonzero(dark[1:] != dark[:-1])
        early_s, late_s = times_s[changes], times_s[changes + 1]
        for _ in range(_HALVINGS):
            middle_s = (early_s + late_s) / 2
            unchanged = (clearance_km(middle_s) < 0) == dark[changes]
            early_s, late_s = np.where(unchanged, middle_s, early_s), np.where(unchanged, late_s, middle_s)
        edges_s = [times_s[:1][dark[:1]], (early_s + late_s) / 2, times_s[-1:][dark[-1:]]]
        return np.concatenate(edges_s).reshape(-1, 2)

    def _grazes_s(self, clearance_km: Callable[[Floats], Floats], times_s: Floats) -> Floats:
        """The nearest approaches to the shadow, where a short eclipse could hide between samples."""
        around_km = np.pad(clearance_km(times_s), 1, constant_values=np.inf)
        middle_km = around_km[1:-1]
        dips = np.flatnonzero((middle_km >= 0) & (middle_km <= np.minimum(around_km[:-2], around_km[2:])))
        early_s, late_s = times_s.take(dips - 1, mode="clip"), times_s.take(dips + 1, mode="clip")
        for _ in range(_TRISECTIONS if len(dips) else 0):
            left_s, right_s = (2 * early_s + late_s) / 3, (early_s + 2 * late_s) / 3
            falling = clearance_km(right_s) < clearance_km(left_s)
            early_s, late_s = np.where(falling, left_s, early_s), np.where(falling, late_s, right_s)
        return (early_s + late_s) / 2

    def _clearance_km(self, satellite: int, widened_rad: float, times_s: Floats) -> Floats:
        """The distance from the shadow's wall; negative inside. On the day side, the height."""
        position_km = self.satellite_km(satellite, times_s)
        sun_km = self.sun_km(times_s)
        behind_km = np.minimum(0, (position_km * sun_km).sum(axis=1) / np.linalg.norm(sun_km, axis=1))
        from_axis_km = np.sqrt(np.maximum(0, (position_km**2).sum(axis=1) - behind_km**2))
        return np.asarray(from_axis_km - wgs84.radius.km + behind_km * widened_rad)

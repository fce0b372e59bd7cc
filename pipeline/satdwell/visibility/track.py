"""A body's path over the horizon, as polynomial pieces in the Earth's frame."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from satdwell.model.elements import Elements
from satdwell.visibility.earth import DAY_S, Clock, Floats
from satdwell.visibility.pieces import COLUMNS, MIN_RADIUS, SAMPLE_FRACTIONS, START_S, fit_arcs

_TOLERANCE = 2e-9  # of the orbit's radius: 14 mm in low orbit
LONGEST_ARC_S = 6 * 3600.0
_SHORTEST_ARC_S = 0.25  # reached only where SGP4 itself jumps
_MAX_ROUGH_ARCS_PER_ARC = 32  # real orbits are rough at a few points only

# Where drag takes the eccentricity below this, SGP4 holds it there. The kink that results can hide between
# samples, and a series' last terms understate it, so such orbits are sampled closer and held tighter.
_ECCENTRICITY_FLOOR = 1e-6
_KINKED_ARCS, _KINKED_TOLERANCE = 4, 1e-10

# SGP4 reports decay only while the satellite is below this radius, which at first is for moments.
_DECAY_RADIUS_KM = 6378.135
_DECAY_ARC_S = 8.0
# Long after a decay SGP4 reports success again, so try these shares of the way from the epoch.
_LOOK_BACK = [0.7**power for power in range(12, 0, -1)]


@dataclass(frozen=True)
class Failure:
    time_s: float
    cause: str


@dataclass(frozen=True)
class Track:
    pieces: Floats  # in order of time, up to the failure
    failure: Failure | None


class _PropagationError(Exception):
    def __init__(self, time_s: float, cause: str) -> None:
        self.failure = Failure(time_s, cause)


def satellite_track(elements: Elements, clock: Clock) -> Track:
    propagate = _Propagator(elements.satrec(), clock)
    arc_s = min(DAY_S / elements.mean_motion_rev_day, LONGEST_ARC_S)
    tolerance = _TOLERANCE
    if propagate.nears_eccentricity_floor():
        arc_s, tolerance = arc_s / _KINKED_ARCS, _KINKED_TOLERANCE
    end_s, failure = float(clock.horizon_s), propagate.failure_before_start()
    while failure is None or (end_s := failure.time_s) > 0:
        try:
            return Track(fit_pieces(propagate, clock, end_s, arc_s, tolerance), failure)
        except _PropagationError as error:
            failure = error.failure
    return Track(np.empty((0, COLUMNS)), failure)


def fit_pieces(
    locate: Callable[[Floats], Floats],
    clock: Clock,
    end_s: float,
    arc_s: float,
    tolerance: float = _TOLERANCE,
) -> Floats:
    """Halve arcs until each is within tolerance. `locate` gives km in SGP4's frame."""
    starts_s, ends_s = _first_arcs(clock, end_s, arc_s)
    max_rough = _MAX_ROUGH_ARCS_PER_ARC * math.ceil(end_s / min(arc_s, 5000))
    accepted: list[Floats] = []
    while True:
        lengths_s = ends_s - starts_s
        times_s = starts_s[:, None] + lengths_s[:, None] * SAMPLE_FRACTIONS
        teme_km = locate(times_s.ravel()).reshape(*times_s.shape, 3)
        pieces, errors = fit_arcs(
            starts_s, ends_s, teme_km, clock.earth_angle_rad(times_s, starts_s[:, None])
        )
        rough = (errors > tolerance) & (lengths_s > _SHORTEST_ARC_S)
        rough |= (pieces[:, :, MIN_RADIUS].min(axis=1) < _DECAY_RADIUS_KM) & (lengths_s > _DECAY_ARC_S)
        if not rough.any():
            break
        accepted.append(pieces[~rough])
        starts_s, ends_s = starts_s[rough], ends_s[rough]
        if len(starts_s) > max_rough:
            raise _PropagationError(math.floor(starts_s.min()), "its positions no longer follow an orbit")
        middles_s = (starts_s + ends_s) / 2
        starts_s, ends_s = np.concatenate([starts_s, middles_s]), np.concatenate([middles_s, ends_s])
    if accepted:
        pieces = np.concatenate([*accepted, pieces])
        pieces = pieces[pieces[:, 0, START_S].argsort()]
    return pieces.reshape(-1, COLUMNS)


def _first_arcs(clock: Clock, end_s: float, arc_s: float) -> tuple[Floats, Floats]:
    """Equal arcs of at most `arc_s`, none across a leap second."""
    bounds_s = [0.0]
    for start_s, stop_s in itertools.pairwise([0.0, *clock.leaps_s[clock.leaps_s < end_s], end_s]):
        count = math.ceil((stop_s - start_s) / arc_s)
        bounds_s += [start_s + (stop_s - start_s) * index / count for index in range(1, count)] + [stop_s]
    return np.array(bounds_s[:-1]), np.array(bounds_s[1:])


@dataclass(frozen=True)
class _Propagator:
    """SGP4's positions. Its velocities are not quite their derivative, so they are never used."""

    record: Satrec
    clock: Clock

    def __call__(self, times_s: Floats) -> Floats:
        codes, teme_km = self._run(times_s)
        if codes.any():
            raise self._first_failure(times_s, codes)
        return teme_km

    def failure_before_start(self) -> Failure | None:
        age_min = self._age_min()
        for share in _LOOK_BACK:
            if code := self.record.sgp4_tsince(share * age_min)[0]:
                return Failure(0.0, _cause(code))
        return None

    def nears_eccentricity_floor(self) -> bool:
        """Drag adds a trend and a wave of one revolution, so a few samples at each end bound it."""
        if self.record.bstar == 0:
            return False
        start_min, third_min = self._age_min(), math.tau / self.record.no_kozai / 3
        values = []
        for end_min in (start_min, start_min + self.clock.horizon_s / 60):
            for step in (-1, 0, 1):
                self.record.sgp4_tsince(end_min + step * third_min)
                values.append(self.record.em)
        return bool(min(values) - (max(values) - min(values)) / 2 <= _ECCENTRICITY_FLOOR)

    def _age_min(self) -> float:
        """Of the elements, at the horizon's start."""
        days = self.clock.start_jd - self.record.jdsatepoch + self.clock.start_s / DAY_S
        return float(days - self.record.jdsatepochF) * 1440

    def _run(self, times_s: Floats) -> tuple[np.ndarray, Floats]:
        codes, teme_km, _ = self.record.sgp4_array(*self.clock.julian_dates(times_s))
        if not math.isfinite(teme_km.sum()):
            codes[(codes == 0) & ~np.isfinite(teme_km).all(axis=1)] = 255
        return codes, teme_km

    def _first_failure(self, times_s: Floats, codes: np.ndarray) -> _PropagationError:
        """Bisect down to the last millisecond that works."""
        first = np.where(codes, times_s, np.inf).argmin()
        good_ms = math.floor(1000 * times_s[times_s < times_s[first]].max(initial=0))
        bad_ms = math.floor(1000 * times_s[first])
        while bad_ms - good_ms > 1:
            middle_ms = (good_ms + bad_ms) // 2
            if self._run(np.array([middle_ms / 1000]))[0].any():
                bad_ms = middle_ms
            else:
                good_ms = middle_ms
        return _PropagationError(min(good_ms, max(bad_ms - 1, 0)) / 1000, _cause(codes[first]))


def _cause(code: int) -> str:
    return "it has decayed" if code == 6 else str(SGP4_ERRORS.get(code, "its position is not a number"))

"""The designs that a search may try. Many at a time are rows of an array."""

from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.orbits import Walker
from satdwell.inputs.orbits.mean_orbit import rough_altitude_km
from satdwell.model.units import DAY_S
from satdwell.study.search.keys import NODE_KEYS, Range, SearchKeys
from satdwell.study.search.rates import altitude_for, revolutions_a_day

Designs = NDArray[np.float64]
PLANES, PHASING, ALTITUDE, INCLINATION, NODE, SPREAD, SPACING, REPEAT = range(COLUMNS := 8)
EVEN = 0.0  # as a spacing
DRIFTS = 0.0  # as a repeat, which otherwise is the revolutions of a nodal day
ANY = 0  # as a number of planes

_ANY_COUNT = (0, 10**9)
_DELTA_DEG, _STAR_DEG = 360, 180
_CLOSEST_TRAIN_DEG = 1.0
_LONGEST_CYCLE_DAYS = 16
_HIGHEST_REPEAT_KM = 5800  # above it the Moon and the Sun move a track
# The shares of random designs that repeat: over a day or two it gains little, and later a track that drifts
# is seldom as good.
_REPEATING_SOON = 0.1
_REPEATING_LATER = 0.6
_SOON_DAYS = 3
_FIT_ERROR_KM = 0.01  # so that the true altitude of a repeat is within the range too


class Shape(NamedTuple):
    """What a fleet's cost depends on."""

    size: int
    planes: int = ANY


@dataclass(frozen=True)
class Space:
    satellites: tuple[int, int]
    planes: tuple[int, int]
    in_plane: tuple[int, int]
    phasing: tuple[int, int]
    altitude_km: Range
    inclination_deg: Range | None  # None is sun-synchronous
    node_key: str
    node: Range  # in the unit of its key
    spread_deg: Range
    even: bool  # whether a plane's satellites may be evenly spaced
    train_deg: Range | None  # their spacing otherwise
    repeat: str | None  # of every design
    span_days: float  # of the goal

    @classmethod
    def of(cls, keys: SearchKeys, given: Walker, span_s: int) -> "Space":
        """Only the height and the inclination default to the scenario's."""
        inclination = keys.inclination_deg or given.inclination_deg
        if isinstance(inclination, int | float):
            inclination = (inclination, inclination)
        sso = inclination == "sso"
        node_key = next((key for key in NODE_KEYS if getattr(keys, key)), "ltan" if sso else "raan_deg")
        turn = 360 if node_key == "raan_deg" else 24
        first, last = getattr(keys, node_key) or (0, turn)
        repeat = None if keys.altitude_km else keys.repeat or given.repeat
        height_km = rough_altitude_km(Fraction(repeat)) if repeat else given.altitude_km
        assert height_km is not None
        return cls(
            satellites=keys.satellites or (1, 4 * given.satellites),
            planes=keys.planes or _ANY_COUNT,
            in_plane=keys.satellites_per_plane or _ANY_COUNT,
            phasing=keys.phasing or _ANY_COUNT,
            altitude_km=keys.altitude_km or (height_km, height_km),
            inclination_deg=None if inclination == "sso" else inclination,
            node_key=node_key,
            node=(first, last if last >= first else first + (last - first) % turn),
            spread_deg=keys.raan_spread_deg or (0, _DELTA_DEG),
            even=keys.spacing_deg in (None, "even"),
            train_deg=None if keys.spacing_deg == "even" else keys.spacing_deg or (_CLOSEST_TRAIN_DEG, 360),
            repeat=repeat,
            span_days=span_s / DAY_S,
        )

    def sizes(self) -> list[int]:
        return [size for size in range(self.satellites[0], self.satellites[1] + 1) if self.patterns(size)]

    def patterns(self, size: int) -> list[tuple[int, bool]]:
        """Each possible number of planes, and whether they hold trains."""
        divisors = (d for low in range(1, int(size**0.5) + 1) if size % low == 0 for d in (low, size // low))
        found = []
        for planes in sorted(set(divisors)):
            in_plane = size // planes
            if not (_within(planes, self.planes) and _within(in_plane, self.in_plane)):
                continue
            if self.even and self.phasing[0] < planes:
                found.append((planes, False))
            fits = self.train_deg and self.train_deg[0] <= _widest_train_deg(in_plane)
            if fits and self.phasing[0] < (size if planes > 1 else 1) and (in_plane > 1 or not self.even):
                found.append((planes, True))
        return found

    def draw(self, size: int, count: int, random: np.random.Generator, only_planes: int = ANY) -> Designs:
        patterns = np.array([each for each in self.patterns(size) if only_planes in (ANY, each[0])])
        # Patterns with more planes have more phasings to try.
        weights = np.sqrt(patterns[:, 0])
        planes, train = patterns[random.choice(len(patterns), count, p=weights / weights.sum())].T
        low, high = self._bounds()
        designs: Designs = random.uniform(low, high, (count, COLUMNS))
        designs[:, PLANES] = planes
        kind = random.random(count)
        for spread_deg, share in ((_STAR_DEG, 0.6), (_DELTA_DEG, 0.5)):
            if _within(spread_deg, self.spread_deg):
                designs[kind < share, SPREAD] = spread_deg
        widest_deg = np.minimum(high[SPACING], _widest_train_deg(size // planes))
        spacing_deg = low[SPACING] + (widest_deg - low[SPACING]) * random.random(count) ** 2
        designs[:, SPACING] = np.where(train, spacing_deg, EVEN)
        designs[:, PHASING] = self._any_phasing(designs, size, random)
        share = _REPEATING_SOON if self.span_days <= _SOON_DAYS else _REPEATING_LATER
        self._toggle_repeats(designs, random.random(count) < share, random)
        return self._possible(designs, size)

    def neighbours(self, designs: Designs, size: int, random: np.random.Generator) -> Designs:
        """Steps of every length: over days, a kilometre of altitude matters as much as another pattern."""
        count = len(designs)
        low, high = self._bounds()
        reach = high - low
        reach[SPACING] = min(reach[SPACING], 90)
        steps = random.standard_normal(designs.shape) * reach * 10 ** random.uniform(-3.3, -0.7, (count, 1))
        moves = random.random(designs.shape) < 0.5
        moves[:, [PLANES, PHASING, REPEAT]] = False
        moves[:, SPACING] &= designs[:, SPACING] != EVEN
        moves[:, SPREAD] &= (designs[:, SPREAD] != _DELTA_DEG) | (random.random(count) < 0.2)
        moved = designs + steps * moves
        trains = designs[:, SPACING] != EVEN
        moved[trains, SPACING] = moved[trains, SPACING].clip(low[SPACING])
        jump = random.random(count)
        moved[:, PHASING] = np.where(jump < 0.1, self._any_phasing(moved, size, random), moved[:, PHASING])
        moved[:, NODE] += np.where(jump > 0.92, random.uniform(-0.5, 0.5, count) * reach[NODE], 0)
        self._toggle_repeats(moved, abs(jump - 0.5) < 0.01, random)
        return self._possible(moved, size)

    def nearest(self, design: Designs, size: int) -> Designs | None:
        """A design of another space, moved into this one's ranges. None if it has no such pattern."""
        pattern = int(design[PLANES]), bool(design[SPACING] != EVEN)
        fits = _within(size, self.satellites) and _within(design[PHASING], self.phasing)
        if not fits or pattern not in self.patterns(size):
            return None
        rows = design[None].copy()
        rows[:, REPEAT] *= bool(len(self._cycles_days()))
        return np.asarray(self._possible(rows, size)[0])

    def repeat_of(self, design: Designs) -> str | None:
        if self.repeat or design[REPEAT] == DRIFTS:
            return self.repeat
        return "{}/{}".format(
            *Fraction(design[REPEAT]).limit_denominator(_LONGEST_CYCLE_DAYS).as_integer_ratio()
        )

    def walker(self, design: Designs, size: int, epoch: datetime) -> dict[str, Any]:
        """The keys of a scenario's `walker`. A repeat is given by the altitude that makes it."""
        planes, phasing, altitude_km, inclination_deg, node, spread_deg, spacing_deg, _ = design.tolist()
        keys = {
            "satellites": size,
            "planes": int(planes),
            "phasing": int(phasing),
            "altitude_km": altitude_km,
            "inclination_deg": inclination_deg if self.inclination_deg else "sso",
            self.node_key: round(node % 360, 6) if self.node_key == "raan_deg" else _clock(node),
            "raan_spread_deg": spread_deg,
            "spacing_deg": "even" if spacing_deg == EVEN else spacing_deg,
        }
        if repeat := self.repeat_of(design):
            tuned = Walker.model_validate(keys | {"altitude_km": None, "repeat": repeat})
            keys["altitude_km"] = tuned.orbit(epoch).altitude_km
        return keys

    def nearest_repeats(self, design: Designs, size: int) -> Designs:
        """The same design on the nearest repeating track of each cycle, the shortest cycle first."""
        if not len(rows := np.tile(design, (len(days := self._cycles_days()), 1))):
            return rows
        rows[:, REPEAT] = (
            revolutions_a_day(rows[:, ALTITUDE], self._inclinations_deg(rows)) * days
        ).round() / days
        rows = self._possible(rows, size)
        return rows.compress(rows[:, REPEAT] != DRIFTS, axis=0)

    def _cycles_days(self) -> NDArray[np.int64]:
        """Those worth trying. There are none at a fixed altitude, which would fix the inclination too."""
        low_km, high_km = self.altitude_km
        is_free = low_km < min(high_km, _HIGHEST_REPEAT_KM)
        return np.arange(1, is_free * int(np.clip(self.span_days / 2, 1, _LONGEST_CYCLE_DAYS)) + 1)

    def _toggle_repeats(
        self, designs: Designs, chosen: NDArray[np.bool_], random: np.random.Generator
    ) -> None:
        """Release those that repeat, and give the others the nearest repeat of some days, mostly few."""
        if not chosen.any() or not len(cycles := self._cycles_days()):
            return
        rows = designs[chosen]
        days = random.choice(cycles, len(rows), p=cycles**-2.0 / (cycles**-2.0).sum())
        natural = revolutions_a_day(rows[:, ALTITUDE].clip(*self.altitude_km), self._inclinations_deg(rows))
        designs[chosen, REPEAT] = np.where(rows[:, REPEAT] == DRIFTS, (natural * days).round() / days, DRIFTS)

    def _tune_repeats(self, designs: Designs) -> None:
        """Give them their altitudes. Where that is out of range, the track drifts."""
        if self.repeat:
            designs[:, REPEAT] = float(Fraction(self.repeat))
        if not len(chosen := np.flatnonzero(designs[:, REPEAT] != DRIFTS)):
            return
        rows = designs[chosen]
        low_km, high_km = self.altitude_km
        tuned_km = altitude_for(rows[:, REPEAT], rows[:, ALTITUDE], self._inclinations_deg(rows))
        fits = (low_km + _FIT_ERROR_KM <= tuned_km) & (
            tuned_km <= min(high_km, _HIGHEST_REPEAT_KM) - _FIT_ERROR_KM
        )
        fits |= bool(self.repeat)
        designs[chosen[fits], ALTITUDE] = tuned_km[fits].round(6)
        designs[chosen[~fits], REPEAT] = DRIFTS

    def _inclinations_deg(self, designs: Designs) -> Designs | None:
        return designs[:, INCLINATION] if self.inclination_deg else None

    def _bounds(self) -> Designs:
        """Two rows. Planes, phasing and the repeat depend on the rest, and have none here."""
        ranges = [self.altitude_km, self.inclination_deg, self.node, self.spread_deg, self.train_deg]
        return np.array([(0, 0), (0, 0), *(each or (0, 0) for each in ranges), (0, 0)], float).T

    def _any_phasing(self, designs: Designs, size: int, random: np.random.Generator) -> NDArray[np.int64]:
        planes = designs[:, PLANES].astype(np.int64)
        phasings = np.where((designs[:, SPACING] == EVEN) | (planes == 1), planes, size)
        return random.integers(self.phasing[0], np.minimum(phasings, self.phasing[1] + 1))

    def _possible(self, designs: Designs, size: int) -> Designs:
        """Within the ranges, and rounded as it will be written."""
        low, high = self._bounds()
        even = designs[:, SPACING] == EVEN
        turn = 360 if self.node_key == "raan_deg" else 24
        if high[NODE] - low[NODE] >= turn:
            designs[:, NODE] = low[NODE] + (designs[:, NODE] - low[NODE]) % turn
        designs[designs[:, PLANES] == 1, SPREAD] = _DELTA_DEG  # which means nothing there
        designs[:, SPACING] = np.minimum(designs[:, SPACING], _widest_train_deg(size / designs[:, PLANES]))
        ranged = slice(ALTITUDE, REPEAT)
        designs[:, ranged] = designs[:, ranged].round(2).clip(low[ranged], high[ranged])
        designs[even, SPACING] = EVEN
        self._tune_repeats(designs)
        return designs


def _within(value: float, bounds: Range) -> bool:
    return bounds[0] <= value <= bounds[1]


def _widest_train_deg(in_plane: Any) -> Any:
    """Just short of lapping itself."""
    return 360 / np.maximum(in_plane - 1, 1) - 0.02


def _clock(hours: float) -> str:
    minutes, seconds = divmod(round(hours * 3600) % DAY_S, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"

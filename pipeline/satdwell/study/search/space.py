"""The designs that a search may try. Many at a time are rows of an array."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satdwell.inputs.orbits import Walker
from satdwell.study.search.keys import NODE_KEYS, Range, SearchKeys

Designs = NDArray[np.float64]
PLANES, PHASING, ALTITUDE, INCLINATION, NODE, SPREAD, SPACING = range(COLUMNS := 7)
EVEN = 0.0  # as a spacing

_ANY_COUNT = (0, 10**9)
_DELTA_DEG, _STAR_DEG = 360, 180
_CLOSEST_TRAIN_DEG = 1.0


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

    @classmethod
    def of(cls, keys: SearchKeys, given: Walker) -> "Space":
        """Only altitude and inclination default to the scenario's."""
        inclination = keys.inclination_deg or given.inclination_deg
        if isinstance(inclination, int | float):
            inclination = (inclination, inclination)
        sso = inclination == "sso"
        node_key = next((key for key in NODE_KEYS if getattr(keys, key)), "ltan" if sso else "raan_deg")
        turn = 360 if node_key == "raan_deg" else 24
        first, last = getattr(keys, node_key) or (0, turn)
        return cls(
            satellites=keys.satellites or (1, 4 * given.satellites),
            planes=keys.planes or _ANY_COUNT,
            in_plane=keys.satellites_per_plane or _ANY_COUNT,
            phasing=keys.phasing or _ANY_COUNT,
            altitude_km=keys.altitude_km or (given.altitude_km, given.altitude_km),
            inclination_deg=None if inclination == "sso" else inclination,
            node_key=node_key,
            node=(first, last if last >= first else first + (last - first) % turn),
            spread_deg=keys.raan_spread_deg or (0, _DELTA_DEG),
            even=keys.spacing_deg in (None, "even"),
            train_deg=None if keys.spacing_deg == "even" else keys.spacing_deg or (_CLOSEST_TRAIN_DEG, 360),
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

    def draw(self, size: int, count: int, random: np.random.Generator) -> Designs:
        patterns = np.array(self.patterns(size))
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
        return self._possible(designs, size)

    def neighbours(self, designs: Designs, size: int, random: np.random.Generator) -> Designs:
        """Steps of every length: over days, a kilometre of altitude matters as much as another pattern."""
        count, (low, high) = len(designs), self._bounds()
        reach = high - low
        reach[SPACING] = min(reach[SPACING], 90)
        steps = random.standard_normal(designs.shape) * reach * 10 ** random.uniform(-3.3, -0.7, (count, 1))
        moves = random.random(designs.shape) < 0.5
        moves[:, [PLANES, PHASING]] = False
        moves[:, SPACING] &= designs[:, SPACING] != EVEN
        moves[:, SPREAD] &= (designs[:, SPREAD] != _DELTA_DEG) | (random.random(count) < 0.2)
        moved = designs + steps * moves
        trains = designs[:, SPACING] != EVEN
        moved[trains, SPACING] = moved[trains, SPACING].clip(low[SPACING])
        jump = random.random(count)
        moved[:, PHASING] = np.where(jump < 0.1, self._any_phasing(moved, size, random), moved[:, PHASING])
        moved[:, NODE] += np.where(jump > 0.92, random.uniform(-0.5, 0.5, count) * reach[NODE], 0)
        return self._possible(moved, size)

    def walker(self, design: Designs, size: int) -> dict[str, Any]:
        """The keys of a scenario's `walker`."""
        planes, phasing, altitude_km, inclination_deg, node, spread_deg, spacing_deg = design.tolist()
        return {
            "satellites": size,
            "planes": int(planes),
            "phasing": int(phasing),
            "altitude_km": altitude_km,
            "inclination_deg": inclination_deg if self.inclination_deg else "sso",
            self.node_key: round(node % 360, 6) if self.node_key == "raan_deg" else _clock(node),
            "raan_spread_deg": spread_deg,
            "spacing_deg": "even" if spacing_deg == EVEN else spacing_deg,
        }

    def _bounds(self) -> Designs:
        """Two rows. Planes and phasing depend on the size, and have none here."""
        ranges = [self.altitude_km, self.inclination_deg, self.node, self.spread_deg, self.train_deg]
        return np.array([(0, 0), (0, 0), *(each or (0, 0) for each in ranges)], float).T

    def _any_phasing(self, designs: Designs, size: int, random: np.random.Generator) -> NDArray[np.int64]:
        planes = designs[:, PLANES].astype(np.int64)
        phasings = np.where((designs[:, SPACING] == EVEN) | (planes == 1), planes, size)
        return random.integers(self.phasing[0], np.minimum(phasings, self.phasing[1] + 1))

    def _possible(self, designs: Designs, size: int) -> Designs:
        """Within the ranges, and rounded as it will be written."""
        low, high = self._bounds()
        even, turn = designs[:, SPACING] == EVEN, 360 if self.node_key == "raan_deg" else 24
        if high[NODE] - low[NODE] >= turn:
            designs[:, NODE] = low[NODE] + (designs[:, NODE] - low[NODE]) % turn
        designs[designs[:, PLANES] == 1, SPREAD] = _DELTA_DEG  # which means nothing there
        designs[:, SPACING] = np.minimum(designs[:, SPACING], _widest_train_deg(size / designs[:, PLANES]))
        designs[:, ALTITUDE:] = designs[:, ALTITUDE:].round(2).clip(low[ALTITUDE:], high[ALTITUDE:])
        designs[even, SPACING] = EVEN
        return designs


def _within(value: float, bounds: Range) -> bool:
    return bounds[0] <= value <= bounds[1]


def _widest_train_deg(in_plane: Any) -> Any:
    """Just short of lapping itself."""
    return 360 / np.maximum(in_plane - 1, 1) - 0.02


def _clock(hours: float) -> str:
    minutes, seconds = divmod(round(hours * 3600) % 86_400, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"

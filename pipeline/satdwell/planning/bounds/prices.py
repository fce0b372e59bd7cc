"""An upper bound from prices on energy and data: each cycle buys its best opening, whatever the others do.

No plan earns more than the tanks' worth and the cycles' gains. It forgets satellite time and continuity.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.bounds.resources import Looks
from satdwell.planning.bounds.tanks import Tanks, battery_of, storage_of
from satdwell.planning.core.arrays import NONE, Floats, Row
from satdwell.planning.core.problem import OpeningRows, Problem

SLOT_S, MOST_SLOTS = 300, 1_000_000  # of the prices; finer slots see hardly more. The limit is for all tanks.
ENERGY, DATA = 0, 1  # a satellite's two tanks
MOST_LOOKS = 2_000_000
FEWEST_ROUNDS, MOST_ROUNDS = 30, 400
FIRST_STEP_SIZE, LAST_STEP_SIZE = 0.3, 0.001  # in typical values, for a typical look too many in a slot
MOMENTUM = 0.7
MOST_SPREAD = 20  # on the step; more overshoots, where a tank is too small to spread it


class Market(NamedTuple):
    """Rows are tanks, two for each satellite, and columns are slots."""

    prices: Floats
    loads: Floats  # what the chosen looks draw
    slot_s: int


class Pricing:
    def __init__(self, problem: Problem, openings: OpeningRows, turns_s: Floats) -> None:
        """`turns_s` is each satellite's usual turn, which only sizes the steps."""
        limits, until_s = problem.satellites, int(problem.cycles["deadline_s"].max())
        slot_s = max(SLOT_S, 2 * len(limits) * until_s // MOST_SLOTS)
        tanks = [
            None if each["simultaneous"] else tank  # a wide sensor's second serves many looks; see `sharing`
            for each in limits
            for tank in (battery_of(problem, each), storage_of(problem, each, each["storage_bits"]))
        ]
        self.tanks = Tanks(tanks, np.arange(0.0, until_s + slot_s + 1, slot_s))
        self.market = Market(self.tanks.prices, np.zeros_like(self.tanks.prices), slot_s)
        length_s = float(problem.cycles["duration_s"][openings["cycle"]].mean())
        self._drawn = self.market.loads.copy()
        joules = length_s * limits["observe_w"] + limits["slew_w"] * turns_s + 1
        loads = np.column_stack([joules, np.full(len(limits), length_s)]).ravel()
        # A tank spreads a step over many slots, so where looks are sparse the step must be larger.
        slots_per_look = sum(map(bool, tanks)) * (until_s / slot_s) / len(np.unique(openings["cycle"]))
        self._units = np.clip(slots_per_look, 1, MOST_SPREAD) * openings["potential"].mean() / loads**2

    def step(self, step_size: float) -> None:
        """Move the prices by the market's loads, and clear those."""
        self._drawn += (1 - MOMENTUM) * (self.market.loads - self._drawn)
        self.tanks.reprice(self._drawn, step_size * self._units)
        self.market.loads[:] = 0


def price_bounds(
    problem: Problem, pricing: Pricing, openings: OpeningRows, looks: Looks, work: float,
    time_spent: Callable[[], float],
) -> Iterator[float]:  # fmt: skip
    """Yield bounds on what the cycles with these openings earn. The looks are in the openings' order.

    They hold only if the problem has every contact, and the most sunlight that there can be.
    """
    gains, done = np.zeros(len(problem.cycles)), 0.0
    rounds = np.clip(work / (2 * len(looks) + pricing.market.loads.size), FEWEST_ROUNDS, MOST_ROUNDS)
    while done < 1:
        gains[:] = 0
        buy(problem, pricing.market, openings, looks, gains)
        yield float(gains.sum()) + pricing.tanks.worth()
        pricing.step(FIRST_STEP_SIZE * (LAST_STEP_SIZE / FIRST_STEP_SIZE) ** done)
        done = max(done + 1 / rounds, time_spent())


@inner_kernel()
def _cheapest(market: Market, tank: int, start_s: int, end_s: int) -> int:
    """Of equal slots the last, since a rise in its price lifts the earlier ones too."""
    best: int = max(0, start_s) // market.slot_s
    for slot in range(best + 1, min(end_s // market.slot_s + 1, market.prices.shape[1])):
        best = slot if market.prices[tank, slot] <= market.prices[tank, best] else best
    return best


@inner_kernel()
def slots_of(
    market: Market, limits: Row, satellite: int, start_s: int, end_s: int, turn_s: float
) -> tuple[int, int]:
    """The cheapest for the energy and the data of a look; NONE if it starts before the tank's first level."""
    energy = data = NONE
    if start_s >= limits.initial_battery_s:
        energy = _cheapest(market, 2 * satellite + ENERGY, start_s - int(turn_s + 1), end_s)
    if start_s >= limits.initial_storage_s:
        data = _cheapest(market, 2 * satellite + DATA, start_s, end_s)
    return energy, data


@inner_kernel()
def rates_of(market: Market, limits: Row, satellite: int, slots: tuple[int, int]) -> tuple[float, float]:
    """What a second of observing costs in these slots, and what a second of turning does."""
    per_j = market.prices[2 * satellite + ENERGY, slots[ENERGY]] if slots[ENERGY] != NONE else 0.0
    per_s = market.prices[2 * satellite + DATA, slots[DATA]] if slots[DATA] != NONE else 0.0
    return per_j * limits.observe_w + per_s, per_j * limits.slew_w


@inner_kernel()
def draw(
    market: Market, limits: Row, satellite: int, slots: tuple[int, int], length_s: float, turn_s: float
) -> None:
    if slots[ENERGY] != NONE:
        drawn_j = length_s * limits.observe_w + turn_s * limits.slew_w
        market.loads[2 * satellite + ENERGY, slots[ENERGY]] += drawn_j
    if slots[DATA] != NONE:
        market.loads[2 * satellite + DATA, slots[DATA]] += length_s


@kernel(allocates=False)
def buy(problem: Problem, market: Market, openings: OpeningRows, looks: Looks, gains: Floats) -> None:
    """Raise each cycle's gain to that of its best look, and draw that look's loads if it does.

    A relay gets all its seconds at the price of one of its looks, and shares that look's turn among them.
    """
    best, best_slots, best_length_s = NONE, (NONE, NONE), 0.0
    for index in range(len(looks)):
        look = looks[index]
        opening, limits = openings[look.opening], problem.satellites[look.satellite]
        slots = slots_of(market, limits, look.satellite, look.start_s, look.end_s, look.turn_s)
        per_s, per_turn_s = rates_of(market, limits, look.satellite, slots)
        length_s = opening.potential / opening.rate
        gain = opening.potential - per_s * length_s - per_turn_s * look.turn_s
        if problem.cycles[opening.cycle].pinned:  # what it has already costs nothing more
            gain, slots = opening.potential, (NONE, NONE)
        if gain > gains[opening.cycle]:
            gains[opening.cycle], best, best_slots, best_length_s = gain, index, slots, length_s
        is_last = index + 1 == len(looks) or openings[looks[index + 1].opening].cycle != opening.cycle
        if best != NONE and is_last:
            look, best = looks[best], NONE
            limits = problem.satellites[look.satellite]
            draw(market, limits, look.satellite, best_slots, best_length_s, look.turn_s)

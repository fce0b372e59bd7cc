"""Where batteries are short, energy has a price. A move then pays for what it draws, and earns what it saves.

Otherwise the search could not tell a short turn from a long one, nor a full battery from an empty one, until
some other chain failed to fit.
"""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.bounds.prices import ENERGY, MOST_LOOKS, Pricing, price_bounds
from satdwell.planning.bounds.resources import looks_of
from satdwell.planning.core.arrays import NONE, Row, copied
from satdwell.planning.core.budget import Stint
from satdwell.planning.core.problem import OpeningRows, Orbits, Problem, step_down
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.rules.battery import energy_cost
from satdwell.planning.rules.slew import aim_of, mean_turns_s, turn_before_s, turn_s
from satdwell.planning.search.parameters import PARAMETERS
from satdwell.planning.search.random_state import uniform
from satdwell.planning.search.workspace import Workspace
from satdwell.planning.value.objective import objective

TRIED_STARTS = 3  # in a slice: one in each third of it


def with_energy_prices(problem: Problem, plan: Schedule, openings: OpeningRows, stint: Stint) -> Problem:
    """The same problem if energy is not what the plan lacks. Its turns are taken to be like this plan's."""
    if problem.orbits is None or not len(problem.orbits.supply) or not len(openings):
        return problem
    if (looks := looks_of(problem, openings, MOST_LOOKS)) is None:
        return problem
    turns_s = mean_turns_s(problem, plan)
    looks["turn_s"] = turns_s[looks["satellite"]]
    pricing = Pricing(problem, openings, turns_s)
    alone, *bounds = price_bounds(problem, pricing, openings, looks, stint.work, stint.part(1))
    value = objective(problem, plan, np.unique(openings["cycle"])).value
    prices = pricing.market.prices[ENERGY::2]
    if not prices.any() or alone - min(bounds, default=alone) < PARAMETERS.least_shortage * (alone - value):
        return problem
    supply = copied(problem.orbits.supply)
    edges_s = np.arange(prices.shape[1] + 1) * pricing.market.slot_s
    for limits, own_prices in zip(problem.satellites, prices, strict=True):
        own = supply[limits["first_supply"] : limits["end_supply"]]
        times_s = np.append(limits["initial_battery_s"], own["end_s"])
        so_far = np.append(0, own_prices.cumsum())
        own["price"] = np.diff(np.interp(times_s, edges_s, so_far)) * pricing.market.slot_s / np.diff(times_s)
    supply["price"] += PARAMETERS.least_price * supply["price"].mean()
    return problem._replace(orbits=problem.orbits._replace(supply=supply))


@inner_kernel(inline=False)
def added_cost(problem: Problem, now: Schedule, workspace: Workspace) -> float:
    """What the plan's energy costs, beyond what it did at the last `settle_costs`."""
    added = 0.0
    now.tally.work += len(workspace.costs) >> 2
    for satellite in range(len(workspace.costs)):
        cost = workspace.costs[satellite]
        cost.moved = energy_cost(problem, problem.orbits, now, satellite)
        added += cost.moved - cost.settled
    return added


@inner_kernel()
def settle_costs(workspace: Workspace) -> None:
    """The plan that `added_cost` saw last is the current one."""
    for satellite in range(len(workspace.costs)):
        workspace.costs[satellite].settled = workspace.costs[satellite].moved


@inner_kernel(inline=False)
def cheapest_start(
    problem: Problem, orbits: Orbits | None, schedule: Schedule, workspace: Workspace, cycle: int,
    piece: Row, latest_s: int, length_s: int,
) -> tuple[int, float]:  # fmt: skip
    """A start for a lone observation in this slice, or NONE if any will do; and what its energy costs."""
    limits = problem.satellites[piece.satellite]
    best_s = NONE
    least = 0.0
    if orbits is not None:
        supply = limits.first_supply
        count = limits.end_supply - 1 - limits.first_supply
        if count < 0:
            return best_s, least
        while count > 0:
            half = count >> 1
            supply += (count - half) * (orbits.supply[supply + half].end_s < piece.start_s)
            count = half
        least_turns_s = 0.0
        for number in range(TRIED_STARTS if limits.slew_w and piece.place != NONE else 0):
            share = (number + uniform(workspace.status)) / TRIED_STARTS
            start_s = step_down(problem, piece.start_s + int(share * (latest_s + 1 - piece.start_s)))
            turns_s = _added_turns_s(problem, orbits, schedule, cycle, piece, start_s, start_s + length_s)
            if best_s == NONE or turns_s < least_turns_s:
                best_s = start_s
                least_turns_s = turns_s
        least = orbits.supply[supply].price * (limits.observe_w * length_s + limits.slew_w * least_turns_s)
    return best_s, least * workspace.status.energy_penalty


@inner_kernel()
def _added_turns_s(
    problem: Problem, orbits: Orbits, schedule: Schedule, cycle: int, piece: Row, start_s: int, end_s: int
) -> float:
    limits = problem.satellites[piece.satellite]
    timeline = schedule.timelines[piece.satellite]
    task = problem.cycles[cycle].task
    schedule.tally.work += 12
    added_s = 0.0
    if piece.place > timeline.first:
        before = schedule.bookings[piece.place - 1]
        added_s += turn_s(orbits, limits, aim_of(problem, before), before.end_s, task, start_s)
    if piece.place < timeline.stop:
        after = schedule.bookings[piece.place]
        added_s += turn_s(orbits, limits, task, end_s, aim_of(problem, after), after.start_s)
        added_s -= turn_before_s(problem, orbits, schedule, piece.satellite, piece.place)[0]
    return added_s

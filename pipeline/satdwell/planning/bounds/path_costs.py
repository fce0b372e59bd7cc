"""What a chain on the time grid pays in multipliers, by its cheapest path through the satellites."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.bounds.time_grid import TimeGrid
from satdwell.planning.core.arrays import NONE, Floats, Ints


class PathCosts(NamedTuple):
    """Scratch space, by node or by instant of one subproblem."""

    observing: Floats
    resting: Floats
    cost: Floats
    behind: Floats
    ahead: Floats
    work: Floats  # its first entry counts nodes visited


@inner_kernel()
def node_costs(
    grid: TimeGrid, costs: PathCosts, subproblem: int, start: int, end: int, multipliers: Floats
) -> None:
    """Note, for the nodes of these instants, the cost of observing and that of the rest after it."""
    row = grid.subproblems[subproblem].first_row
    origin, first = grid.rows[row], grid.rows[row + start]
    costs.work[0] += 2 * (grid.rows[row + end] - first)
    for index in range(first, grid.rows[row + end]):
        node = grid.nodes[index]
        if node.before >= first:
            resting = costs.resting[node.before - origin] - multipliers[node.multiplier]
            resting += multipliers[node.multiplier + node.rest]
        else:
            resting = 0.0
            for later in range(node.multiplier + 1, node.multiplier + node.rest + 1):
                resting += multipliers[later]
        costs.observing[index - origin] = multipliers[node.multiplier]
        costs.resting[index - origin] = max(0.0, resting)


@inner_kernel()
def sweep_ahead(grid: TimeGrid, costs: PathCosts, rows: Ints, instant: int, count: int) -> None:
    """`ahead[n]`: the least cost of the n instants after `instant`, with every rest paid."""
    origin = rows[0]
    for offset in range(1, count + 1):
        handover, least = costs.ahead[offset - 1], np.inf
        for node in range(rows[instant + offset], rows[instant + offset + 1]):
            before = grid.nodes[node].before
            stay = costs.cost[before - origin] if before != NONE else np.inf
            cost = costs.cost[node - origin] = costs.observing[node - origin] + min(stay, handover)
            least = min(least, cost + costs.resting[node - origin])
        costs.ahead[offset] = least


@inner_kernel()
def sweep_behind(grid: TimeGrid, costs: PathCosts, rows: Ints, instant: int, count: int) -> None:
    """`behind[n]`: the least cost of the n instants before `instant`."""
    origin = rows[0]
    for offset in range(1, count + 1):
        handover, least = costs.behind[offset - 1], np.inf
        for node in range(rows[instant - offset], rows[instant - offset + 1]):
            after = grid.nodes[node].after
            stay = costs.cost[after - origin] if after != NONE else np.inf
            cost = costs.observing[node - origin] + min(stay, handover + costs.resting[node - origin])
            costs.cost[node - origin], least = cost, min(least, cost)
        costs.behind[offset] = least


@inner_kernel()
def cheapest_chain(grid: TimeGrid, costs: PathCosts, subproblem: int, start: int, length: int) -> float:
    """The least cost of a chain over these instants, whose nodes' costs must have been noted."""
    rows = grid.rows[grid.subproblems[subproblem].first_row :]
    origin = rows[0]
    costs.ahead[0] = np.inf
    for node in range(rows[start] - origin, rows[start + 1] - origin):
        costs.cost[node] = costs.observing[node]
        costs.ahead[0] = min(costs.ahead[0], costs.cost[node] + costs.resting[node])
    sweep_ahead(grid, costs, rows, start, length - 1)
    return float(costs.ahead[length - 1])


@inner_kernel()
def raise_multipliers(
    grid: TimeGrid, costs: PathCosts, subproblem: int, start: int, length: int, multipliers: Floats,
    step_size: float,
) -> None:  # fmt: skip
    """Trace the cheapest chain over these instants backward, and raise the multipliers that it pays."""
    node_costs(grid, costs, subproblem, start, start + length, multipliers)
    rows = grid.rows[grid.subproblems[subproblem].first_row :]
    origin = rows[0]
    cheapest_chain(grid, costs, subproblem, start, length)
    node = NONE
    for offset in range(length - 1, -1, -1):
        if node == NONE or costs.cost[node - origin] > costs.ahead[offset]:
            node, least = NONE, np.inf
            for other in range(rows[start + offset], rows[start + offset + 1]):
                if costs.cost[other - origin] + costs.resting[other - origin] < least:
                    node, least = other, costs.cost[other - origin] + costs.resting[other - origin]
            for later in range(1, grid.nodes[node].rest + 1):
                multipliers[grid.nodes[node].multiplier + later] += step_size
        multipliers[grid.nodes[node].multiplier] += step_size
        node = grid.nodes[node].before

"""An upper bound from multipliers on satellite time (Lagrangian relaxation).

Look at the plan only at instants a step apart. At each instant a satellite observes for, or recovers from,
one chain at most. Put any multiplier on each satellite and instant: no plan earns more than their sum plus
the best that each cycle could gain alone, if it paid them. Incremental subgradient steps find good ones.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.bounds.ceilings import with_ceilings
from satdwell.planning.bounds.time_grid import TimeGrid, make_time_grid
from satdwell.planning.core.arrays import NONE, Floats, Ints, Rows, positions, record
from satdwell.planning.core.problem import OpeningRows, Problem

FEWEST_ROUNDS, MOST_ROUNDS = 20, 1500
ROUNDS_PER_CHECK = 100  # a check costs several rounds
# What one chain adds to a multiplier, first and last, in typical profits of an instant.
FIRST_STEP_SIZE, LAST_STEP_SIZE = 0.3, 0.003
# How fast a checkpoint that is passed over is assumed to get cheaper, as a share of the most it could.
HOPE = 0.2

# Every chain passes one of its subproblem's checkpoints, which are `fewest` instants apart.
CHECKPOINT = record("subproblem instant", gain="f8")
Checkpoints = Rows


class PathCosts(NamedTuple):
    """Scratch space, by node or by instant of one subproblem."""

    observing: Floats
    resting: Floats
    cost: Floats
    behind: Floats
    ahead: Floats
    work: Floats  # its first entry counts nodes visited


def lagrangian_bounds(
    problem: Problem, openings: OpeningRows, potential: Floats, work: float, time_spent: Callable[[], float]
) -> Iterator[float]:
    """Yield bounds on what the cycles with these openings can earn, until `work` or the time is all spent."""
    grid = make_time_grid(problem, openings, work / FEWEST_ROUNDS)
    if grid is None:
        return
    grid, subproblems = with_ceilings(problem, grid, None), grid.subproblems
    counts = np.minimum(subproblems["instants"], subproblems["starts"] + subproblems["fewest"] - 1)
    counts //= subproblems["fewest"]
    checkpoints = np.zeros(counts.sum(), CHECKPOINT)
    checkpoints["subproblem"], checkpoints["gain"] = np.repeat(np.arange(len(subproblems)), counts), np.inf
    checkpoints["instant"] = (positions(counts) + 1) * subproblems["fewest"][checkpoints["subproblem"]] - 1
    cycles, firsts = np.unique(subproblems["cycle"][checkpoints["subproblem"]], return_index=True)
    firsts = np.append(firsts, len(checkpoints))
    left_out = float(potential[np.setdiff1d(openings["cycle"], cycles)].sum())
    largest = np.diff(np.append(grid.rows[subproblems["first_row"]], len(grid.nodes))).max()
    costs = PathCosts(*np.zeros((len(PathCosts._fields), max(largest, subproblems["most"].max()) + 1)))
    multipliers, smoothed = np.zeros((2, grid.multiplier_count))

    typical, shuffler = float(np.mean(subproblems["profit"] / subproblems["most"])), np.random.default_rng(0)
    done, rounds = 0.0, 0
    while done < 1:
        step_size = typical * FIRST_STEP_SIZE * (LAST_STEP_SIZE / FIRST_STEP_SIZE) ** done
        order = shuffler.permutation(len(cycles))
        _solve_subproblems(grid, costs, checkpoints, firsts, order, multipliers, step_size)
        costs.work[0] += grid.multiplier_count
        before, done = done, max(done + 1 / MOST_ROUNDS, costs.work[0] / 8 / work, time_spent() / 0.95)
        _lower_multipliers(multipliers, smoothed, step_size, min(1.0, 30 * (done - before)))
        rounds += 1
        if done >= 1 or rounds % ROUNDS_PER_CHECK == 0:
            # Only a round that passes over nothing, at multipliers that stand still, gives a bound.
            everything = checkpoints.copy()
            everything["gain"] = np.inf
            whole = with_ceilings(problem, grid, smoothed)
            gains = _solve_subproblems(whole, costs, everything, firsts, order, smoothed, 0.0)
            yield left_out + float(smoothed.sum()) + gains
        else:
            yield np.inf


@kernel(allocates=False)
def _lower_multipliers(multipliers: Floats, smoothed: Floats, step_size: float, weight: float) -> None:
    """Lower every multiplier by what one chain adds, and follow them with a moving average."""
    for index in range(len(multipliers)):
        multipliers[index] = max(0.0, multipliers[index] - step_size)
        smoothed[index] += weight * (multipliers[index] - smoothed[index])


@kernel(allocates=False)
def _solve_subproblems(
    grid: TimeGrid, costs: PathCosts, checkpoints: Checkpoints, firsts: Ints, order: Ints,
    multipliers: Floats, step_size: float,
) -> float:  # fmt: skip
    """Give each cycle its best chain; return the sum of their gains.

    Each raises the multipliers that it pays at once, so that like cycles spread out. It looks again only at
    checkpoints whose last gain, plus some hope, could beat the best that it has found.
    """
    gains = 0.0
    for cycle in order:
        first, end = firsts[cycle], firsts[cycle + 1]
        favourite = first
        for index in range(first, end):
            checkpoints[index].gain += HOPE * step_size * grid.subproblems[checkpoints[index].subproblem].most
            if checkpoints[index].gain > checkpoints[favourite].gain:
                favourite = index
        best_gain, best_subproblem, best_start, best_length = 0.0, NONE, 0, 0
        for turn in range(end - first):
            checkpoint = checkpoints[first + (favourite - first + turn) % (end - first)]
            if checkpoint.gain > best_gain:
                checkpoint.gain, start, length = _best_chain(
                    grid, costs, checkpoint.subproblem, checkpoint.instant, multipliers
                )
                if checkpoint.gain > best_gain:
                    best_gain = checkpoint.gain
                    best_subproblem = checkpoint.subproblem
                    best_start = start
                    best_length = length
        gains += best_gain
        if best_subproblem != NONE and step_size > 0:
            _raise_multipliers(grid, costs, best_subproblem, best_start, best_length, multipliers, step_size)
    return gains


@inner_kernel()
def _node_costs(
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
def _best_chain(
    grid: TimeGrid, costs: PathCosts, subproblem_index: int, checkpoint: int, multipliers: Floats
) -> tuple[float, int, int]:
    """The greatest gain of any chain whose first checkpoint this is, its first instant and its length.

    Given its node at the checkpoint, a chain's halves are independent: one sweep each way costs them all.
    """
    subproblem = grid.subproblems[subproblem_index]
    rows = grid.rows[subproblem.first_row : subproblem.first_row + subproblem.instants + 1]
    first = checkpoint - subproblem.fewest + 1
    most_ahead = min(subproblem.most, subproblem.instants - checkpoint) - 1
    _node_costs(grid, costs, subproblem_index, first, checkpoint + most_ahead + 1, multipliers)
    best_gain, best_start, best_length = -np.inf, 0, 0
    for node in range(rows[checkpoint], rows[checkpoint + 1]):
        for other in range(rows[checkpoint], rows[checkpoint + 1]):
            costs.cost[other - rows[0]] = 0.0 if other == node else np.inf
        costs.behind[0], costs.ahead[0] = 0.0, costs.resting[node - rows[0]]
        _sweep_ahead(grid, costs, rows, checkpoint, most_ahead)
        _sweep_behind(grid, costs, rows, checkpoint, subproblem.fewest - 1)
        for behind in range(max(0, checkpoint - subproblem.starts + 1), subproblem.fewest):
            paid = costs.behind[behind] + costs.observing[node - rows[0]]
            ceiling = grid.ceilings[subproblem.first_row + checkpoint - behind]
            for length in range(subproblem.fewest, min(subproblem.most, behind + 1 + most_ahead) + 1):
                earned = min(ceiling, subproblem.base + subproblem.per_instant * length)
                gain = earned - paid - costs.ahead[length - 1 - behind]
                if gain > best_gain:
                    best_gain, best_start, best_length = gain, checkpoint - behind, length
        costs.work[0] += rows[checkpoint + most_ahead + 1] - rows[first]
        costs.work[0] += subproblem.fewest * (subproblem.most - subproblem.fewest + 1) // 2
    return best_gain, best_start, best_length


@inner_kernel()
def _sweep_ahead(grid: TimeGrid, costs: PathCosts, rows: Ints, instant: int, count: int) -> None:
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
def _sweep_behind(grid: TimeGrid, costs: PathCosts, rows: Ints, instant: int, count: int) -> None:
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
def _raise_multipliers(
    grid: TimeGrid, costs: PathCosts, subproblem: int, start: int, length: int, multipliers: Floats,
    step_size: float,
) -> None:  # fmt: skip
    """Trace the cheapest chain over these instants backward, and raise the multipliers that it pays."""
    _node_costs(grid, costs, subproblem, start, start + length, multipliers)
    rows = grid.rows[grid.subproblems[subproblem].first_row :]
    origin = rows[0]
    costs.ahead[0] = np.inf
    for node in range(rows[start] - origin, rows[start + 1] - origin):
        costs.cost[node] = costs.observing[node]
        costs.ahead[0] = min(costs.ahead[0], costs.cost[node] + costs.resting[node])
    _sweep_ahead(grid, costs, rows, start, length - 1)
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

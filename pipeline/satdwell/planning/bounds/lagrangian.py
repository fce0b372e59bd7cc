"""An upper bound from multipliers on satellite time (Lagrangian relaxation).

Look at the plan only at instants a step apart. At each instant a satellite observes for, or recovers from,
one chain at most. Put any multiplier on each satellite and instant: no plan earns more than their sum plus
the best that each cycle could gain alone, if it paid them. Incremental subgradient steps find good ones.
"""

from collections.abc import Callable, Iterator

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.bounds.ceilings import with_ceilings
from satdwell.planning.bounds.path_costs import (
    PathCosts,
    node_costs,
    raise_multipliers,
    sweep_ahead,
    sweep_behind,
)
from satdwell.planning.bounds.patrols import GRID_LOOK, solve_patrols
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
    is_patrol = problem.cycles["max_revisit_s"][subproblems["cycle"]] > 0
    counts[is_patrol] = 0
    patrols = np.unique(subproblems["cycle"][is_patrol])
    recovery_s = int(problem.satellites["recovery_s"].max())
    stretches = np.column_stack(
        [subproblems["cycle"].searchsorted(patrols, side) for side in ("left", "right")]
    )
    most_looks = np.bincount(subproblems["cycle"], subproblems["starts"] * is_patrol).max()
    looks = np.empty(int(most_looks), GRID_LOOK)
    checkpoints = np.zeros(counts.sum(), CHECKPOINT)
    checkpoints["subproblem"], checkpoints["gain"] = np.repeat(np.arange(len(subproblems)), counts), np.inf
    checkpoints["instant"] = (positions(counts) + 1) * subproblems["fewest"][checkpoints["subproblem"]] - 1
    by_cycle = np.bincount(subproblems["cycle"], counts).astype(np.int64)
    cycles = np.flatnonzero(by_cycle)
    firsts = np.append(0, by_cycle[cycles].cumsum())
    left_out = float(potential[np.setdiff1d(openings["cycle"], np.append(cycles, patrols))].sum())
    largest = np.diff(np.append(grid.rows[subproblems["first_row"]], len(grid.nodes))).max()
    costs = PathCosts(*np.zeros((len(PathCosts._fields), max(largest, subproblems["most"].max()) + 1)))
    multipliers, smoothed = np.zeros((2, grid.multiplier_count))

    typical, shuffler = float(np.mean(subproblems["profit"] / subproblems["most"])), np.random.default_rng(0)

    def solve(
        grid: TimeGrid, checkpoints: Checkpoints, order: Ints, multipliers: Floats, step_size: float
    ) -> float:
        gains = _solve_subproblems(grid, costs, checkpoints, firsts, order, multipliers, step_size)
        if len(patrols):
            shuffled = shuffler.permutation(stretches)
            gains += solve_patrols(
                problem.cycles, recovery_s, grid, costs, looks, shuffled, multipliers, step_size
            )
        return gains

    done, rounds = 0.0, 0
    while done < 1:
        step_size = typical * FIRST_STEP_SIZE * (LAST_STEP_SIZE / FIRST_STEP_SIZE) ** done
        order = shuffler.permutation(len(cycles))
        solve(grid, checkpoints, order, multipliers, step_size)
        costs.work[0] += grid.multiplier_count
        before, done = done, max(done + 1 / MOST_ROUNDS, costs.work[0] / 8 / work, time_spent() / 0.95)
        _lower_multipliers(multipliers, smoothed, step_size, min(1.0, 30 * (done - before)))
        rounds += 1
        if done >= 1 or rounds % ROUNDS_PER_CHECK == 0:
            # Only a round that passes over nothing, at multipliers that stand still, gives a bound.
            everything = checkpoints.copy()
            everything["gain"] = np.inf
            whole = with_ceilings(problem, grid, smoothed)
            gains = solve(whole, everything, order, smoothed, 0.0)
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
            raise_multipliers(grid, costs, best_subproblem, best_start, best_length, multipliers, step_size)
    return gains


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
    node_costs(grid, costs, subproblem_index, first, checkpoint + most_ahead + 1, multipliers)
    best_gain, best_start, best_length = -np.inf, 0, 0
    for node in range(rows[checkpoint], rows[checkpoint + 1]):
        for other in range(rows[checkpoint], rows[checkpoint + 1]):
            costs.cost[other - rows[0]] = 0.0 if other == node else np.inf
        costs.behind[0], costs.ahead[0] = 0.0, costs.resting[node - rows[0]]
        sweep_ahead(grid, costs, rows, checkpoint, most_ahead)
        sweep_behind(grid, costs, rows, checkpoint, subproblem.fewest - 1)
        for behind in range(max(0, checkpoint - subproblem.starts + 1), subproblem.fewest):
            paid = costs.behind[behind] + costs.observing[node - rows[0]]
            row = subproblem.first_row + checkpoint - behind
            ceiling = grid.ceilings[row] if len(grid.ceilings) else subproblem.profit
            for length in range(subproblem.fewest, min(subproblem.most, behind + 1 + most_ahead) + 1):
                earned = min(ceiling, subproblem.base + subproblem.per_instant * length)
                gain = earned - paid - costs.ahead[length - 1 - behind]
                if gain > best_gain:
                    best_gain, best_start, best_length = gain, checkpoint - behind, length
        costs.work[0] += rows[checkpoint + most_ahead + 1] - rows[first]
        costs.work[0] += subproblem.fewest * (subproblem.most - subproblem.fewest + 1) // 2
    return best_gain, best_start, best_length

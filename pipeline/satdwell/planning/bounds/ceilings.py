"""Under quality, the most that a chain can earn from each start of the time grid.

The Lagrangian's chains last `duration_s` at most. A longer one may have a better mean, but it must pay for
the rest of its instants too. So that cost is taken off its ceiling.
"""

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.bounds.time_grid import TimeGrid
from satdwell.planning.core.arrays import NONE, Floats, Row
from satdwell.planning.core.problem import Problem, first_window_after
from satdwell.planning.value.kinds import has_quality
from satdwell.planning.value.objective import earned, quality_for
from satdwell.planning.value.potential import most_earned
from satdwell.planning.value.quality import best_between

# For so long a longer chain is followed. By then it has paid more than it can gain, if it ever does.
MOST_DURATIONS = 8


def with_ceilings(problem: Problem, grid: TimeGrid, multipliers: Floats | None) -> TimeGrid:
    """Without multipliers, as if no chain were longer than `duration_s`. That gives no bound."""
    if not has_quality(problem):
        return grid
    subproblems = grid.subproblems
    ceilings = np.zeros(len(grid.rows) - 1)
    scratch = np.empty((2, (subproblems["starts"] + (MOST_DURATIONS + 1) * subproblems["most"]).max() + 1))
    _write_ceilings(problem, grid, np.zeros(0) if multipliers is None else multipliers, scratch, ceilings)
    return grid._replace(ceilings=ceilings)


@kernel(allocates=False)
def _write_ceilings(
    problem: Problem, grid: TimeGrid, multipliers: Floats, scratch: Floats, ceilings: Floats
) -> None:
    for subproblem in grid.subproblems:
        opening = grid.openings[subproblem.opening]
        asked = problem.cycles[subproblem.cycle]
        if asked.max_revisit_s:  # a look counts whole
            continue
        is_surveyed = False
        has_gaps = opening.satellite == NONE and asked.max_gap_s > 0
        least_s = 0 if opening.satellite == NONE else problem.satellites[opening.satellite].min_observation_s
        for start in range(min(subproblem.starts, subproblem.instants)):
            # A chain's first instant is the first that is not before its start.
            time_s = (subproblem.first_instant + start) * grid.step_s
            first_s = max(opening.start_s, time_s - grid.step_s + 1)
            last_s = min(opening.last_start_s, time_s)
            highest = min(subproblem.profit, most_earned(problem, opening, first_s, last_s, or_longer=True))
            if has_gaps:
                quality = best_between(
                    problem, asked.task, first_s, time_s + subproblem.most * grid.step_s + 1
                )
                ceiling = min(highest, earned(asked, opening.cover_s, quality))
            elif least_s > asked.duration_s:  # every chain is longer
                ceiling = highest
            else:
                ceiling = min(highest, most_earned(problem, opening, first_s, last_s, or_longer=False))
            if len(multipliers) and highest > ceiling:
                if not is_surveyed:
                    _survey(problem, grid, subproblem, multipliers, scratch)
                ceiling = _net_of_longer(grid, asked, subproblem, start, scratch, ceiling, highest, has_gaps)
                is_surveyed = True
            ceilings[subproblem.first_row + start] = ceiling


@inner_kernel(inline=False)
def _survey(problem: Problem, grid: TimeGrid, subproblem: Row, multipliers: Floats, scratch: Floats) -> None:
    """By instant: the least that any satellite costs, and the best quality that a chain could add near it."""
    asked, step_s, first = problem.cycles[subproblem.cycle], grid.step_s, subproblem.first_instant
    count = subproblem.starts + (MOST_DURATIONS + 1) * subproblem.most
    priced = len(multipliers) // len(problem.satellites)
    for offset in range(count):
        # Where a chain's last tile holds an instant, the chain may end up to a step and an overlap later.
        time_s = (first + offset) * step_s
        scratch[0, offset] = np.inf
        from_s = time_s - step_s + min(0, subproblem.overlap_s)
        until_s = time_s + 2 * step_s + max(0, subproblem.overlap_s)
        scratch[1, offset] = best_between(problem, asked.task, from_s, until_s)
    first_window = first_window_after(problem, subproblem.cycle, first * step_s + subproblem.overlap_s)
    for index in range(first_window, asked.end_window):
        window = problem.windows[index]
        if window.start_s >= (first + count) * step_s:
            break
        stop = min(first + count, -(-(window.end_s - subproblem.overlap_s) // step_s))
        for instant in range(max(first, -(-window.start_s // step_s)), stop):
            cost = multipliers[window.satellite * priced + instant] if instant < priced else 0.0
            scratch[0, instant - first] = min(scratch[0, instant - first], cost)


@inner_kernel()
def _net_of_longer(
    grid: TimeGrid, asked: Row, subproblem: Row, start: int, scratch: Floats, ceiling: float, highest: float,
    has_gaps: bool,
) -> float:  # fmt: skip
    """The most that a chain of any length earns, less what its instants beyond the first `most` cost."""
    # In each turn the chain grows by up to a step. It has paid for the instants of the turns before.
    mean = min(1.0, quality_for(asked, ceiling))
    length_s = asked.duration_s
    paid = 0.0
    for offset in range(start + subproblem.most, start + (MOST_DURATIONS + 1) * subproblem.most):
        quality, length_s = scratch[1, offset], length_s + grid.step_s
        mean = max(mean, quality) if has_gaps else mean + (quality - mean) * grid.step_s / length_s
        ceiling = max(ceiling, min(highest, earned(asked, asked.duration_s, mean)) - paid)
        paid += scratch[0, offset]
        if highest - paid <= ceiling:
            return ceiling
    return highest - paid

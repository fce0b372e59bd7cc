"""The most that patrols can earn: alone, and if they pay the Lagrangian's multipliers.

Both rest on the windows and not on the slots, since a valid plan may have more looks than there are slots.
"""

from collections.abc import Mapping

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.bounds.path_costs import PathCosts, cheapest_chain, node_costs, raise_multipliers
from satdwell.planning.bounds.time_grid import MOST_REST, TimeGrid
from satdwell.planning.build.chances import find_chances
from satdwell.planning.core.arrays import NONE, Floats, Ints, Row, Rows, record
from satdwell.planning.core.problem import OPENING, CycleRows, OpeningRows, Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.core.spans import without
from satdwell.planning.value.waits import overdue_s

# A look on the time grid, with its earliest start and its latest end. `cost` is the least that the patrol
# has paid and lost up to it, by way of the look `before`. The column `waiting` is a queue of looks.
GRID_LOOK = record("subproblem instant start_s end_s before waiting", cost="f8")
GridLooks = Rows


def alone_and_chances(
    problem: Problem, pinned: Schedule, under_way: Mapping[int, tuple[int, int]]
) -> tuple[dict[int, float], OpeningRows]:
    """By first slot, what a patrol would earn if it looked whenever it could; and its chances, as openings.

    `under_way` has the flown part of a look, by task. With one, or a fixed look, there are no openings.
    """
    most = {}
    rows = []
    for slot, chances in find_chances(problem).items():
        asked = problem.cycles[slot]
        chains = pinned.chains[slot : asked["end_sibling"]]
        held = chains[chains["legs"] > 0][["start_s", "end_s"]].tolist()
        if begun := under_way.get(asked["task"]):
            held.append((begun[0], _reach_s(problem, asked, begun[1])))
        whole = int(asked["seen_s"]), int(asked["deadline_s"])
        holes_s = np.diff(np.reshape(without(whole, chances + held), (-1, 2))) - asked["max_revisit_s"]
        most[slot] = asked["overdue_rate"] * (overdue_s(asked, *whole) - holes_s.clip(0).sum())
        if most[slot] and not held:
            rows += [(slot, *each) for each in chances]
    openings = np.zeros(len(rows), OPENING)
    openings[["cycle", "start_s", "end_s"]] = rows or np.zeros(0)
    asked = problem.cycles.take(openings["cycle"])
    openings["last_start_s"] = openings["end_s"] - asked["duration_s"]
    openings["satellite"] = NONE
    openings["potential"] = asked["profit"]
    return most, openings


def _reach_s(problem: Problem, asked: Row, end_s: int) -> int:
    """How far a chain that has come to this time could go on."""
    for _, rise_s, set_s, _ in problem.windows[asked["first_window"] : asked["end_window"]].tolist():
        if rise_s <= end_s + asked["max_gap_s"]:
            end_s = max(end_s, set_s)
    return end_s


@kernel(allocates=False)
def solve_patrols(
    cycles: CycleRows, recovery_s: int, grid: TimeGrid, costs: PathCosts, looks: GridLooks, stretches: Ints,
    multipliers: Floats, step_size: float,
) -> float:  # fmt: skip
    """Give each patrol, which is a stretch of subproblems, its best looks; return the sum of their gains."""
    gains = 0.0
    for patrol in range(len(stretches)):
        first, stop = stretches[patrol, 0], stretches[patrol, 1]
        asked = cycles[grid.subproblems[first].cycle]
        count = _list_looks(grid, costs, asked, first, stop, recovery_s, looks, multipliers)
        gain, last = _best_looks(asked, looks, count)
        gains += gain
        while last != NONE and step_size > 0:
            look = looks[last]
            length = grid.subproblems[look.subproblem].fewest
            raise_multipliers(grid, costs, look.subproblem, look.instant, length, multipliers, step_size)
            last = look.before
    return gains


@inner_kernel()
def _list_looks(
    grid: TimeGrid, costs: PathCosts, asked: Row, first: int, stop: int, recovery_s: int, looks: GridLooks,
    multipliers: Floats,
) -> int:  # fmt: skip
    """Write each look with what it pays, in order of time, and return how many there are.

    A look may go on for free until another could follow it. So a longer chain is as good as several looks.
    """
    count = 0
    for index in range(first, stop):
        subproblem = grid.subproblems[index]
        opening = grid.openings[subproblem.opening]
        rest = min((recovery_s + subproblem.overlap_s) // grid.step_s, MOST_REST)
        longest_s = (subproblem.fewest + rest) * grid.step_s + asked.duration_s
        node_costs(grid, costs, index, 0, subproblem.instants, multipliers)
        for instant in range(min(subproblem.starts, subproblem.instants - subproblem.fewest + 1)):
            time_s = (subproblem.first_instant + instant) * grid.step_s
            look = looks[count]
            look.subproblem, look.instant = index, instant
            look.start_s = max(opening.start_s, time_s - grid.step_s + 1)
            look.end_s = min(opening.end_s, time_s + longest_s)
            look.cost = cheapest_chain(grid, costs, index, instant, subproblem.fewest)
            count += look.cost < np.inf
        costs.work[0] += subproblem.fewest * (
            grid.rows[subproblem.first_row + subproblem.instants] - grid.rows[subproblem.first_row]
        )
    costs.work[0] += 6 * count
    return count


@inner_kernel()
def _best_looks(asked: Row, looks: GridLooks, count: int) -> tuple[float, int]:
    """The greatest gain of any choice of these looks, and its last look or NONE. It is a shortest path."""
    rate = asked.overdue_rate
    unserved = least = rate * overdue_s(asked, asked.seen_s, asked.deadline_s)
    last = NONE
    # Of the looks that are too early to spare the next one a loss, the best; and a queue of the others.
    late, late_cost = NONE, np.inf
    passed = head = tail = 0
    for index in range(count):
        look = looks[index]
        while looks[passed].end_s + asked.max_revisit_s < look.start_s:
            cost = looks[passed].cost - rate * looks[passed].end_s
            if cost < late_cost:
                late, late_cost = passed, cost
            head += head < tail and looks[head].waiting == passed
            passed += 1
        look.before = NONE
        best = rate * overdue_s(asked, asked.seen_s, look.start_s)
        cost = late_cost + rate * (look.start_s - asked.max_revisit_s)
        if cost < best:
            look.before, best = late, cost
        if head < tail and looks[looks[head].waiting].cost < best:
            look.before = looks[head].waiting
            best = looks[look.before].cost
        look.cost += best
        while head < tail and looks[looks[tail - 1].waiting].cost > look.cost:
            tail -= 1
        looks[tail].waiting = index
        tail += 1
        cost = look.cost + rate * overdue_s(asked, look.end_s, asked.deadline_s)
        if cost < least:
            last, least = index, cost
    return unserved - least, last

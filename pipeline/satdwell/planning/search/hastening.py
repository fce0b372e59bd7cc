"""At equal value, move new chains to the passes that deliver sooner."""

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import NEVER, NONE, Ints, Row, Rows, record
from satdwell.planning.core.budget import BATCH_WORK, Stint
from satdwell.planning.core.problem import Problem, first_window_after, step_up
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.rules.checks import sound_near
from satdwell.planning.search.chain_building import build_chain
from satdwell.planning.search.lookups import Lookups
from satdwell.planning.search.random_state import chance
from satdwell.planning.search.repair import STARTS
from satdwell.planning.search.weighing import EVEN
from satdwell.planning.search.workspace import Workspace, close_journal, enter, journal_gains, new_workspace
from satdwell.planning.value.changes import note_worths
from satdwell.planning.value.delivery import delivery_if
from satdwell.planning.value.objective import chain_wait_s, is_improvement, value_tolerance, wait_s

MOST_PASSES = 3  # over all chains, since one that moves may leave a sooner place to another
MOST_WINDOWS = 256  # that a chain considers, in order of time; a later one seldom delivers sooner
MOST_BUILT = 32  # chains for one cycle in one pass
BUILDS_PER_WINDOW = 4  # since the builder draws its start and its satellites at random

# A window in which a chain could start, and the least that the tie-break would count for its wait.
PROSPECT = record("first_s last_s", wait_s="f8")
Prospects = Rows


def hasten(problem: Problem, schedule: Schedule, lookups: Lookups, cycles: Ints, stint: Stint) -> None:
    """The problem must prefer sooner. The first of these cycles have the first choice."""
    workspace = new_workspace(problem, schedule, 0)
    workspace.status["tolerance"] = value_tolerance(problem)
    until = schedule.tally["work"] + stint.work + BATCH_WORK
    prospects = np.empty(MOST_WINDOWS, PROSPECT)
    for _ in range(MOST_PASSES):
        done = moved = 0
        while done < len(cycles) and not stint.is_over() and schedule.tally["work"] < until:
            count, more = _hasten(problem, lookups, schedule, workspace, cycles[done:], prospects)
            done += count
            moved += more
        if not moved:
            return


@kernel(allocates=False)
def _hasten(
    problem: Problem,
    lookups: Lookups,
    schedule: Schedule,
    workspace: Workspace,
    cycles: Ints,
    prospects: Prospects,
) -> tuple[int, int]:
    """Run one batch; return how many cycles it has had, and how many times one has moved."""
    note_worths(problem, schedule, workspace.worths)
    until = schedule.tally.work + BATCH_WORK
    moved = 0
    for index in range(len(cycles)):
        cycle = cycles[index]
        now_s = chain_wait_s(problem, schedule, cycle)
        count = _list_prospects(problem, lookups, schedule, workspace, cycle, now_s, prospects)
        built = 0
        for number in range(count):
            prospect = prospects[number]
            for _ in range(BUILDS_PER_WINDOW):
                if prospect.wait_s >= now_s or built >= MOST_BUILT:
                    break
                is_built, has_moved = _try(problem, schedule, workspace, cycle, prospect)
                if not is_built:
                    break
                built += 1
                moved += has_moved
                now_s = chain_wait_s(problem, schedule, cycle)
        if schedule.tally.work > until:
            return index + 1, moved
    return len(cycles), moved


@inner_kernel()
def _list_prospects(
    problem: Problem, lookups: Lookups, schedule: Schedule, workspace: Workspace, cycle: int, now_s: float,
    prospects: Prospects,
) -> int:  # fmt: skip
    """Write those that might wait less than `now_s` and earn as much, the soonest first; return how many."""
    asked = problem.cycles[cycle]
    least = workspace.worths[cycle].value - workspace.status.tolerance
    count = 0
    for number in range(lookups.opening_edges[cycle], lookups.opening_edges[cycle + 1]):
        opening = lookups.openings[number]
        first = first_window_after(problem, cycle, opening.start_s) if opening.potential >= least else NEVER
        for index in range(first, asked.end_window):
            window = problem.windows[index]
            first_s = max(window.start_s, opening.start_s)
            if first_s > opening.last_start_s or first_s >= now_s or count == len(prospects):
                break
            if window.end_s <= first_s or opening.satellite not in (NONE, np.int64(window.satellite)):
                continue
            end_s = min(window.end_s, first_s + asked.min_duration_s)
            sent = delivery_if(problem, schedule, window.satellite, first_s, end_s)
            least_s = wait_s(problem, asked, first_s, first_s, sent)
            if least_s < now_s:
                place = count
                while place and prospects[place - 1].wait_s > least_s:
                    prospects[place] = prospects[place - 1]
                    place -= 1
                prospect = prospects[place]
                prospect.first_s, prospect.wait_s = first_s, least_s
                prospect.last_s = min(opening.last_start_s, window.end_s - 1)
                count += 1
    return count


@inner_kernel()
def _try(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, prospect: Row
) -> tuple[bool, bool]:
    """Whether a chain could be built there, and whether it was better and so has stayed."""
    asked, status = problem.cycles[cycle], workspace.status
    goal_s = min(asked.duration_s, schedule.chains[cycle].covered_s)
    had = enter(problem, schedule, workspace, cycle).end_leg
    is_built = False
    # The very first start is soonest, and in a long window a random one would seldom come near it.
    last_s = step_up(problem, prospect.first_s) if chance(status, EVEN) else prospect.last_s
    while not is_built:
        cut_chain(schedule, cycle, 0)
        is_built = build_chain(
            problem, schedule, workspace, cycle, prospect.first_s, last_s, goal_s, STARTS, False
        )
        if last_s == prospect.last_s:
            break
        last_s = prospect.last_s
    has_moved = False
    if is_built:
        gain, _, added_tie_break = journal_gains(problem, schedule, workspace)
        has_moved = gain >= 0 and is_improvement(gain, added_tie_break, status.tolerance)
        has_moved = has_moved and sound_near(problem, schedule, workspace.old_legs, 0, had)
    close_journal(problem, schedule, workspace, has_moved)
    return is_built, has_moved

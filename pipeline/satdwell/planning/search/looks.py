"""The choices that are a patrol's own: which slot a look takes, when it starts, and which looks may go."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import EARLIER, LATER, NONE, Row
from satdwell.planning.core.problem import Problem, sibling_at, step_down, step_up
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.search.workspace import Workspace, enter
from satdwell.planning.value.waits import look_beside, saved_s, wait_around


@inner_kernel(inline=False)
def slot_at(problem: Problem, schedule: Schedule, slot: int, time_s: int) -> int:
    """The patrol's slot for a look that starts then: the middle free one, or else a neighbour's."""
    cycles = problem.cycles
    first = stop = sibling_at(problem, cycles[slot].first_sibling, time_s)
    end_s = cycles[first].end_s
    while stop < cycles[slot].end_sibling and cycles[stop].end_s == end_s:
        if schedule.chains[stop].legs and schedule.chains[stop].start_s > time_s:
            return (first + stop) >> 1
        stop += 1
        first = stop if schedule.chains[stop - 1].legs else first
    schedule.tally.work += 3
    return min(stop - 1, (first + stop) >> 1)


@inner_kernel()
def gain_at(problem: Problem, schedule: Schedule, slot: int, start_s: int) -> float:
    """What a look in this free slot would add, if it started then."""
    asked = problem.cycles[slot]
    from_s, until_s = wait_around(problem, schedule, slot)
    return float(asked.overdue_rate * saved_s(asked, from_s, start_s, start_s + asked.duration_s, until_s))


@inner_kernel()
def best_starts(
    problem: Problem, asked: Row, wait: tuple[int, int], length_s: int, first_s: int, last_s: int
) -> tuple[int, int, int]:
    """From `first_s` to `last_s`, the first and the last start that save most of the wait; and the due one.

    That is the last start in time, or else the first, which leaves the most to the looks that follow.
    """
    due_s = wait[0] + asked.max_revisit_s
    enough_s = wait[1] - asked.max_revisit_s - length_s
    early_s = max(first_s, min(last_s, step_up(problem, min(due_s, enough_s))))
    late_s = max(early_s, min(last_s, step_down(problem, max(due_s, enough_s))))
    return early_s, late_s, max(first_s, min(last_s, step_down(problem, due_s)))


@inner_kernel()
def longest_look_s(problem: Problem, asked: Row) -> int:
    """A look may last beyond duration_s to save more, but not so long that two looks would do instead."""
    rest_s = asked.min_revisit_s
    for satellite in range(len(problem.satellites)):
        rest_s = max(rest_s, problem.satellites[satellite].clearance_s)
    return int(2 * step_up(problem, asked.duration_s) + step_up(problem, rest_s))


@inner_kernel()
def may_change(problem: Problem, schedule: Schedule, workspace: Workspace, slot: int) -> bool:
    """If this thread may, the slot is put in the journal."""
    if not workspace.marks[slot].owned or problem.cycles[slot].pinned:
        return False
    if not workspace.marks[slot].entered:
        enter(problem, schedule, workspace, slot)
    return True


@inner_kernel(inline=False)
def drop_needless(problem: Problem, schedule: Schedule, workspace: Workspace, slot: int) -> None:
    """Take out the looks beside this new one, if they now save nothing and no kept plan has them."""
    for side in (EARLIER, LATER):
        other = look_beside(problem, schedule, slot, side)
        if other == NONE or problem.cycles[other].first_planned < problem.cycles[other].end_planned:
            continue
        from_s, until_s = wait_around(problem, schedule, other)
        if until_s - from_s <= problem.cycles[other].max_revisit_s and may_change(
            problem, schedule, workspace, other
        ):
            cut_chain(schedule, other, 0)

"""Give patrols looks where they fit: each as late as is still in time, or else as soon as can be."""

from collections.abc import Callable

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import NEVER, Ints
from satdwell.planning.core.budget import BATCH_WORK
from satdwell.planning.core.problem import Problem, first_window_after, is_unplanned
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.search.chain_building import build_chain
from satdwell.planning.search.looks import drop_needless, longest_look_s, may_change, slot_at
from satdwell.planning.search.random_state import between, chance
from satdwell.planning.search.workspace import (
    Workspace,
    assert_journal,
    close_journal,
    is_sound,
    journal_gains,
)
from satdwell.planning.value.changes import note_worths
from satdwell.planning.value.kinds import has_quality
from satdwell.planning.value.objective import is_improvement, value_tolerance
from satdwell.planning.value.quality import chain_quality, mean_quality
from satdwell.planning.value.waits import overdue_s, wait_around

STARTS = 3  # for each look: the best one, and others in case a satellite's limits rule that out
# Add looks; lay all afresh, in case fewer do; lengthen those beside a loss; move them to clearer passes.
FILL, RENEW, STRETCH, CLEAR = range(4)


def patrol(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycles: Ints, steps: tuple[int, ...],
    out_of_time: Callable[[], bool],
) -> bool:  # fmt: skip
    """Take these steps for the patrols of these cycles, in turn; return whether any has gained value."""
    asked = problem.cycles.take(cycles)
    firsts = asked["first_sibling"][(asked["max_revisit_s"] > 0) & (asked["profit"] > 0)].astype(np.int64)
    if not len(firsts):
        return False
    firsts = firsts[np.sort(np.unique(firsts, return_index=True)[1])]
    workspace.marks["owned"] = is_unplanned(problem.cycles) | (schedule.chains["legs"] == 0)
    status = workspace.status
    status["tolerance"] = value_tolerance(problem)
    status["gain"] = 0
    for step in steps:
        done = 0
        while done < len(firsts) and not out_of_time():
            done += _patrol(problem, schedule, workspace, firsts[done:], step)
    workspace.marks["owned"] = False
    return bool(status["gain"] > status["tolerance"])


@kernel(allocates=False)
def _patrol(problem: Problem, schedule: Schedule, workspace: Workspace, firsts: Ints, step: int) -> int:
    """Run one batch, and return how many patrols it has had."""
    note_worths(problem, schedule, workspace.worths)
    until = schedule.tally.work + BATCH_WORK
    for index in range(len(firsts)):
        first = firsts[index]
        for slot in range(first, problem.cycles[first].end_sibling):
            if step == STRETCH and schedule.chains[slot].legs:
                _stretch(problem, schedule, workspace, slot)
            elif step == CLEAR and schedule.chains[slot].legs and has_quality(problem):
                _clear(problem, schedule, workspace, slot)
            elif (
                step == RENEW
                and schedule.chains[slot].legs
                and may_change(problem, schedule, workspace, slot)
            ):
                cut_chain(schedule, slot, 0)
        if step < STRETCH:
            _fill(problem, schedule, workspace, first, step == FILL)
            _settle(problem, schedule, workspace)
        if schedule.tally.work > until:
            return index + 1
    return len(firsts)


@inner_kernel(inline=False)
def _settle(problem: Problem, schedule: Schedule, workspace: Workspace) -> None:
    """Keep what the journal has changed, if that is better."""
    if workspace.status.entries:
        assert_journal(schedule, workspace)
        gain, score_gain, added_tie_break = journal_gains(problem, schedule, workspace)
        is_better = score_gain >= 0 and is_improvement(score_gain, added_tie_break, 0.0)
        is_better = is_better and is_sound(problem, schedule, workspace)
        workspace.status.gain += gain * is_better
        close_journal(problem, schedule, workspace, is_better)


@inner_kernel(inline=False)
def add_look(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, time_s: int, first_s: int,
    last_s: int, shared: bool,
) -> bool:  # fmt: skip
    """Give the cycle's patrol a useful look from `first_s` to `last_s`, in the slot for `time_s`."""
    slot = slot_at(problem, schedule, cycle, time_s)
    asked = problem.cycles[slot]
    late_s = overdue_s(asked, *wait_around(problem, schedule, slot))
    if schedule.chains[slot].legs or not late_s:
        return False
    if not may_change(problem, schedule, workspace, slot):
        return False
    goal_s, useful_s = asked.duration_s, late_s - asked.max_revisit_s
    status = workspace.status
    if status.pushing and useful_s > goal_s and chance(status, workspace.parameters.longer_look_chance):
        goal_s = min(useful_s, between(status, goal_s, longest_look_s(problem, asked)))
    if not build_chain(problem, schedule, workspace, slot, first_s, last_s, goal_s, STARTS, shared):
        return False
    drop_needless(problem, schedule, workspace, slot)
    return True


@inner_kernel()
def _fill(problem: Problem, schedule: Schedule, workspace: Workspace, first: int, one_by_one: bool) -> None:
    """Go through the patrol's time. No further look fits before `time_s`."""
    asked = problem.cycles[first]
    time_s = int(np.int64(asked.start_s))
    while time_s < asked.deadline_s:
        slot = slot_at(problem, schedule, first, time_s)
        chain, closes_s = schedule.chains[slot], problem.cycles[slot].end_s
        from_s, until_s = wait_around(problem, schedule, slot)
        due_s = from_s + asked.max_revisit_s
        if chain.legs:  # no slot is free here
            time_s = chain.start_s if chain.start_s > time_s else closes_s
        elif time_s < from_s:
            time_s = from_s
        elif due_s >= until_s:
            time_s = max(time_s + 1, until_s)
        elif time_s <= due_s:  # the time up to then lies in two periods at most
            is_found = add_look(problem, schedule, workspace, first, due_s, time_s, due_s, False)
            if not is_found and closes_s <= due_s:
                add_look(problem, schedule, workspace, first, time_s, time_s, due_s, False)
            time_s = due_s + 1
        elif add_look(problem, schedule, workspace, first, time_s, time_s, NEVER, False):
            time_s = chain.end_s
        else:
            time_s = max(time_s + 1, min(until_s, closes_s))
        if one_by_one:
            _settle(problem, schedule, workspace)


@inner_kernel()
def _clear(problem: Problem, schedule: Schedule, workspace: Workspace, slot: int) -> None:
    """Try the look in each pass of better quality between its neighbours."""
    asked, status = problem.cycles[slot], workspace.status
    from_s, until_s = wait_around(problem, schedule, slot)
    earliest_s = max(from_s, problem.cycles[asked.first_sibling].start_s)
    for index in range(first_window_after(problem, slot, earliest_s), asked.end_window):
        window = problem.windows[index]
        if window.start_s >= until_s or not schedule.chains[slot].legs:
            break
        end_s = min(window.end_s, asked.deadline_s)  # quality is not known beyond it
        quality = mean_quality(problem, slot, window.satellite, window.start_s, end_s)
        if quality > chain_quality(problem, schedule, slot) and may_change(
            problem, schedule, workspace, slot
        ):
            cut_chain(schedule, slot, 0)
            due_s = min(end_s - asked.duration_s, from_s + asked.max_revisit_s)
            due_s = max(due_s, window.start_s, earliest_s)
            other = slot_at(problem, schedule, slot, due_s)
            status.opens_s, status.closes_s = window.start_s, end_s
            add_look(problem, schedule, workspace, slot, due_s, 0, NEVER, False)
            status.opens_s, status.closes_s = 0, NEVER
            _settle(problem, schedule, workspace)
            slot = slot if schedule.chains[slot].legs else other


@inner_kernel()
def _stretch(problem: Problem, schedule: Schedule, workspace: Workspace, slot: int) -> None:
    """Lengthen a look into the overdue time beside it, but not so far that a second look would do instead."""
    asked, chain, status = problem.cycles[slot], schedule.chains[slot], workspace.status
    from_s, until_s = wait_around(problem, schedule, slot)
    spare_s = max(0, longest_look_s(problem, asked) - (chain.end_s - chain.start_s))
    opens_s = min(chain.start_s, max(from_s + asked.max_revisit_s, chain.start_s - spare_s))
    closes_s = max(chain.end_s, min(until_s - asked.max_revisit_s, chain.end_s + spare_s))
    if closes_s - opens_s > chain.end_s - chain.start_s and may_change(problem, schedule, workspace, slot):
        cut_chain(schedule, slot, 0)
        status.opens_s, status.closes_s = opens_s, closes_s
        build_chain(problem, schedule, workspace, slot, 0, NEVER, closes_s - opens_s, STARTS, False)
        status.opens_s, status.closes_s = 0, NEVER
        _settle(problem, schedule, workspace)

"""Simulated annealing over destroy-and-repair moves, on one thread."""

import math

from satdwell.compiled import assertion, inner_kernel, kernel
from satdwell.planning.core.arrays import NONE, Ints
from satdwell.planning.core.invariants import assert_chain, assert_timeline
from satdwell.planning.core.objective import chain_objective
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.random_state import uniform
from satdwell.planning.core.schedule import Schedule, book_legs, cut_chain, read_chain
from satdwell.planning.rules.checks import sound_near
from satdwell.planning.search.destroy import destroy
from satdwell.planning.search.lookups import Lookups
from satdwell.planning.search.repair import repair
from satdwell.planning.search.workspace import Workspace, journal_end

LEG_COST = 0.15  # in temperatures


@kernel(allocates=False)
def anneal(
    problem: Problem, lookups: Lookups, now: Schedule, best: Schedule, workspace: Workspace, cycles: Ints,
    temperature: float, work: int, enough: float,
) -> None:  # fmt: skip
    """Make moves on these cycles until `work` is spent, or the best plan has gained `enough`.

    At temperature 0, take no worse plan.
    """
    status = workspace.status
    until = now.tally.work + work
    while now.tally.work < until and status.best_gain < enough:
        now.tally.work += 30
        least_gain = temperature * math.log(1 - uniform(status)) - status.tolerance
        wide = destroy(problem, lookups, now, workspace, cycles)
        repaired = repair(problem, now, workspace, wide, least_gain)
        _assert_moved(problem, now, workspace)
        gain, lead, added_flaws, legs = 0.0, 0.0, 0.0, 0
        for index in range(status.entries if repaired else 0):
            entry = workspace.entries[index]
            value, score, flaws = chain_objective(problem, now, entry.cycle)
            gain, lead, added_flaws = (
                gain + value - entry.value,
                lead + score - entry.score,
                added_flaws + flaws - entry.flaws,
            )
            legs += now.chains[entry.cycle].legs - (entry.end_leg - entry.first_leg)
        if temperature > 0:
            # Each leg costs its satellite a recovery, so fewer legs leave room for later moves.
            accepted = lead >= least_gain + temperature * LEG_COST * legs
        else:
            accepted = not _improves(-lead, -added_flaws, status.tolerance)
        if repaired and accepted and _is_sound(problem, now, workspace):
            status.gain += gain
            status.lead += lead
            status.added_flaws += added_flaws
            if status.keeps_best:
                _save_if_best(problem, now, best, workspace)
        else:
            _undo(problem, now, workspace)
            _assert_undone(problem, now, workspace)
        for index in range(status.entries):
            workspace.marks[workspace.entries[index].cycle].entered = False
        status.entries = 0


@inner_kernel()
def _improves(gain: float, added_flaws: float, tolerance: float) -> bool:
    return gain > tolerance or (gain >= -tolerance and added_flaws < 0)


@inner_kernel()
def _is_sound(problem: Problem, now: Schedule, workspace: Workspace) -> bool:
    """New legs were checked as they came, but taking out or pushing a neighbour may break a rule too."""
    if not len(now.levels):  # no satellite has a rule beyond recovery
        return True
    stop = journal_end(workspace)
    for index in range(workspace.status.entries):
        stop = read_chain(now, workspace.entries[index].cycle, workspace.old_legs, stop)
    return sound_near(problem, now, workspace.old_legs, 0, stop)


@inner_kernel()
def _undo(problem: Problem, now: Schedule, workspace: Workspace) -> None:
    for index in range(workspace.status.entries):
        cycle = workspace.entries[index].cycle
        cut_chain(now, cycle, problem.cycles[cycle].pinned)
    for index in range(workspace.status.entries):
        entry = workspace.entries[index]
        book_legs(now, entry.cycle, workspace.old_legs, entry.first_leg, entry.end_leg)


@inner_kernel()
def _save_if_best(problem: Problem, now: Schedule, best: Schedule, workspace: Workspace) -> None:
    """Note what changed; if the plan is the best so far, copy just the changes since the last best."""
    status, marks, legs = workspace.status, workspace.marks, workspace.old_legs
    for index in range(status.entries):
        cycle = workspace.entries[index].cycle
        if not marks[cycle].is_unsaved:
            marks[cycle].is_unsaved = True
            marks[status.unsaved].unsaved = cycle
            status.unsaved += 1
    if _improves(status.lead, status.added_flaws, status.tolerance):
        for index in range(status.unsaved):
            cut_chain(best, marks[index].unsaved, problem.cycles[marks[index].unsaved].pinned)
        for index in range(status.unsaved):
            cycle = marks[index].unsaved
            book_legs(best, cycle, legs, 0, read_chain(now, cycle, legs, 0))
            marks[cycle].is_unsaved = False
        now.tally.work += best.tally.work
        best.tally.work = status.unsaved = 0
        status.best_gain, status.lead, status.added_flaws = status.gain, 0.0, 0.0


@assertion
def _assert_moved(problem: Problem, now: Schedule, workspace: Workspace) -> None:
    """The invariants hold for each chain of the move, and on the satellites that it uses or has left."""
    for index in range(workspace.status.entries):
        assert_chain(now, workspace.entries[index].cycle)
    for index in range(journal_end(workspace)):
        if workspace.old_legs[index].satellite != NONE:
            assert_timeline(now, workspace.old_legs[index].satellite)


@assertion
def _assert_undone(problem: Problem, now: Schedule, workspace: Workspace) -> None:
    _assert_moved(problem, now, workspace)
    for index in range(workspace.status.entries):
        entry = workspace.entries[index]
        before = entry.value, entry.score, entry.flaws
        assert chain_objective(problem, now, entry.cycle) == before, "an undo has not restored a chain"

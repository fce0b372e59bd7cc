"""Simulated annealing over destroy-and-repair moves, on one thread."""

import math

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import Ints
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, book_legs, cut_chain, read_chain
from satdwell.planning.search.destroy import destroy, draw_cycle
from satdwell.planning.search.energy import added_cost, settle_costs
from satdwell.planning.search.exchanging import exchange
from satdwell.planning.search.lookups import Lookups
from satdwell.planning.search.operators import count_move
from satdwell.planning.search.random_state import chance, uniform
from satdwell.planning.search.repair import repair
from satdwell.planning.search.workspace import (
    Workspace,
    assert_journal,
    close_journal,
    is_sound,
    journal_end,
    journal_gains,
)
from satdwell.planning.value.changes import note_worths
from satdwell.planning.value.objective import is_improvement


@kernel(allocates=False)
def anneal(
    problem: Problem, lookups: Lookups, now: Schedule, best: Schedule, workspace: Workspace, cycles: Ints,
    temperature: float, work: int, enough_gain: float,
) -> None:  # fmt: skip
    """Make moves on these cycles of `now` until `work` is spent, or the best plan has gained `enough_gain`.

    At temperature 0 no worse plan is accepted. `best` follows only if the workspace's status asks for that.
    """
    status = workspace.status
    note_worths(problem, now, workspace.worths)
    until = now.tally.work + work
    if status.energy_penalty:
        added_cost(problem, now, workspace)
        settle_costs(workspace)
    while now.tally.work < until and status.best_gain < enough_gain:
        now.tally.work += 30
        # Metropolis's threshold is drawn first, so that the repair can give up a move that will not reach it.
        least_gain = temperature * math.log(1 - uniform(status)) - status.tolerance
        cycle, gained = draw_cycle(problem, lookups, now, workspace, cycles), False
        if problem.cycles[cycle].max_revisit_s and chance(status, workspace.parameters.exchange_chance):
            accepted = exchange(problem, lookups, now, workspace, cycle, least_gain)
            if not accepted:
                continue
        else:
            wide = destroy(problem, lookups, now, workspace, cycle)
            accepted = repair(problem, lookups, now, workspace, wide, least_gain)
        assert_journal(now, workspace)
        if accepted:
            gain, score_gain, added_tie_break = journal_gains(problem, now, workspace)
            gained = score_gain > status.tolerance
            if temperature > 0:
                penalty = temperature * workspace.parameters.leg_penalty * _added_legs(now, workspace)
                if status.energy_penalty:
                    penalty += status.energy_penalty * added_cost(problem, now, workspace)
                accepted = score_gain >= least_gain + penalty
            else:
                accepted = not is_improvement(-score_gain, -added_tie_break, status.tolerance)
            accepted = accepted and is_sound(problem, now, workspace)
        if accepted:
            if status.energy_penalty:
                settle_costs(workspace)
            status.gain += gain
            status.score_over_best += score_gain
            status.tie_break_over_best += added_tie_break
            if status.keeps_best:
                _save_if_best(problem, now, best, workspace)
        close_journal(problem, now, workspace, accepted)
        count_move(workspace.counts, status.operators, accepted, gained)
        status.operators = 0


@inner_kernel()
def _added_legs(now: Schedule, workspace: Workspace) -> int:
    added = 0
    for index in range(workspace.status.entries):
        entry = workspace.entries[index]
        added += now.chains[entry.cycle].legs - (entry.end_leg - entry.first_leg)
    return added


@inner_kernel()
def _save_if_best(problem: Problem, now: Schedule, best: Schedule, workspace: Workspace) -> None:
    """Note what changed; if the plan is the best so far, copy just the changes since the last best."""
    status, marks, legs = workspace.status, workspace.marks, workspace.old_legs
    free = journal_end(workspace)
    for index in range(status.entries):
        cycle = workspace.entries[index].cycle
        if not marks[cycle].is_unsaved:
            marks[cycle].is_unsaved = True
            workspace.unsaved[status.unsaved] = cycle
            status.unsaved += 1
    if is_improvement(status.score_over_best, status.tie_break_over_best, status.tolerance):
        for index in range(status.unsaved):
            cycle = workspace.unsaved[index]
            cut_chain(best, cycle, problem.cycles[cycle].pinned)
        for index in range(status.unsaved):
            cycle = workspace.unsaved[index]
            book_legs(best, cycle, legs, free, read_chain(now, cycle, legs, free))
            marks[cycle].is_unsaved = False
        now.tally.work += best.tally.work
        best.tally.work = status.unsaved = 0
        status.best_gain, status.score_over_best, status.tie_break_over_best = status.gain, 0.0, 0.0

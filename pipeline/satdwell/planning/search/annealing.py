"""Simulated annealing over ruin-and-recreate moves, and the greedy passes before and after it."""

import math

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.objective import chain_flaws, chain_value, improves
from satdwell.planning.core.problem import by_profit
from satdwell.planning.core.random_state import uniform
from satdwell.planning.core.records import NEVER, Problem, Schedule
from satdwell.planning.core.schedule import (
    book_legs,
    cut_chain,
    read_chain,
)
from satdwell.planning.core.spans import Records
from satdwell.planning.search.chain_building import Workspace, build_at_least, build_chain, new_workspace
from satdwell.planning.search.moves import destroy, repair
from satdwell.planning.search.state import Lookups, SearchState

LEG_COST = 0.25  # in temperatures
FILL_TRIES = 4


@kernel(allocates=False)
def anneal(
    problem: Problem, lookups: Lookups, state: SearchState, temperature: float, work: int, enough: float
) -> None:
    """Make moves until `work` is spent or the value is `enough`. At temperature 0, take no worse plan."""
    score, now, random_state = state.score[0], state.now, state.workspace.random_state
    until = state.workspace.work[0] + work
    while state.workspace.work[0] < until and score.best_value < enough:
        state.workspace.work[0] += 20
        destroy(problem, lookups, state)
        complete = repair(problem, state)
        gain, flaws, legs = 0.0, 0.0, 0
        for entry in state.entries[: score.entries]:
            gain += chain_value(problem, now, entry.cycle) - entry.value
            flaws += chain_flaws(problem, now, entry.cycle) - entry.flaws
            legs += now.chains[entry.cycle].legs - (entry.end_leg - entry.first_leg)
        if temperature > 0:
            # Each leg costs its satellite a recovery, so fewer legs leave room for later moves.
            accepted = (
                gain
                >= temperature * (math.log(1 - uniform(random_state)) + LEG_COST * legs) - score.tolerance
            )
        else:
            accepted = not improves(-gain, -flaws, score.tolerance)
        if accepted and complete:
            score.value += gain
            score.flaws += flaws
            _commit(problem, state)
        else:
            _undo(problem, state)
        for entry in state.entries[: score.entries]:
            state.entered[entry.cycle] = False
        score.entries = 0


@inner_kernel()
def _undo(problem: Problem, state: SearchState) -> None:
    entries = state.entries[: state.score[0].entries]
    for entry in entries:
        cut_chain(state.now, entry.cycle, problem.cycles[entry.cycle].pinned)
    for entry in entries:
        book_legs(state.now, entry.cycle, state.old_legs, entry.first_leg, entry.end_leg)


@inner_kernel()
def _commit(problem: Problem, state: SearchState) -> None:
    """Note what changed; if the plan is the best so far, copy just the changes since the last best."""
    score = state.score[0]
    for entry in state.entries[: score.entries]:
        if not state.is_unsaved[entry.cycle]:
            state.is_unsaved[entry.cycle] = True
            state.unsaved[score.unsaved] = entry.cycle
            score.unsaved += 1
    if improves(score.value - score.best_value, score.flaws - score.best_flaws, score.tolerance):
        for cycle in state.unsaved[: score.unsaved]:
            cut_chain(state.best, cycle, 0)
        for cycle in state.unsaved[: score.unsaved]:
            book_legs(
                state.best, cycle, state.spare_legs, 0, read_chain(state.now, cycle, state.spare_legs, 0)
            )
            state.is_unsaved[cycle] = False
        score.best_value, score.best_flaws, score.unsaved = score.value, score.flaws, 0


def fill(problem: Problem, schedule: Schedule, seed: int) -> None:
    """Give each cycle that has no chain one, if one fits; the most profitable first."""
    _fill(problem, schedule, new_workspace(problem, seed), by_profit(problem))


@kernel(allocates=False)
def _fill(problem: Problem, schedule: Schedule, workspace: Workspace, cycles: Records) -> None:
    for cycle in cycles:
        if schedule.chains[cycle].legs == 0:
            build_chain(
                problem, schedule, workspace, cycle, 0, NEVER, problem.cycles[cycle].duration_s, FILL_TRIES
            )


@kernel(allocates=False)
def top_up(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycles: Records, spare_legs: Records
) -> bool:
    """Give each of these cycles a chain that covers more, where one fits as things are; True if any did."""
    improved = False
    for cycle in cycles:
        asked, chain = problem.cycles[cycle], schedule.chains[cycle]
        covered_s, legs = chain.covered_s, read_chain(schedule, cycle, spare_legs, 0)
        least = max(covered_s + 1, asked.min_duration_s)
        for goal in (max(least, asked.duration_s), least):
            cut_chain(schedule, cycle, asked.pinned)
            if build_at_least(problem, schedule, workspace, cycle, least, goal):
                improved = True
                break
            book_legs(schedule, cycle, spare_legs, 0, legs)
    return improved

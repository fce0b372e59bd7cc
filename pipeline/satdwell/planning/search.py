"""Simulated annealing over ruin-and-recreate moves, and the greedy passes before and after it."""

import math

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.chains import Bench, build_at_least, build_chain, new_bench
from satdwell.planning.dice import uniform
from satdwell.planning.merit import chain_flaws, chain_value, improves
from satdwell.planning.moves import recreate, ruin
from satdwell.planning.problem import by_profit
from satdwell.planning.records import NEVER, Problem, Schedule
from satdwell.planning.schedule import (
    book_legs,
    cut_chain,
    read_chain,
)
from satdwell.planning.spans import Records
from satdwell.planning.walk import Atlas, Walk

LEG_COST = 0.25  # in temperatures
FILL_TRIES = 4


@kernel(allocates=False)
def anneal(problem: Problem, atlas: Atlas, walk: Walk, temperature: float, work: int, enough: float) -> None:
    """Make moves until `work` is spent or the value is `enough`. At temperature 0, take no worse plan."""
    score, now, dice = walk.score[0], walk.now, walk.bench.dice
    until = walk.bench.work[0] + work
    while walk.bench.work[0] < until and score.best_value < enough:
        walk.bench.work[0] += 20
        ruin(problem, atlas, walk)
        complete = recreate(problem, walk)
        gain, flaws, legs = 0.0, 0.0, 0
        for entry in walk.entries[: score.entries]:
            gain += chain_value(problem, now, entry.cycle) - entry.value
            flaws += chain_flaws(problem, now, entry.cycle) - entry.flaws
            legs += now.chains[entry.cycle].legs - (entry.end_leg - entry.first_leg)
        if temperature > 0:
            # Each leg costs its satellite a recovery, so fewer legs leave room for later moves.
            accepted = gain >= temperature * (math.log(1 - uniform(dice)) + LEG_COST * legs) - score.tolerance
        else:
            accepted = not improves(-gain, -flaws, score.tolerance)
        if accepted and complete:
            score.value += gain
            score.flaws += flaws
            _commit(problem, walk)
        else:
            _undo(problem, walk)
        for entry in walk.entries[: score.entries]:
            walk.entered[entry.cycle] = False
        score.entries = 0


@inner_kernel()
def _undo(problem: Problem, walk: Walk) -> None:
    entries = walk.entries[: walk.score[0].entries]
    for entry in entries:
        cut_chain(walk.now, entry.cycle, problem.cycles[entry.cycle].pinned)
    for entry in entries:
        book_legs(walk.now, entry.cycle, walk.old_legs, entry.first_leg, entry.end_leg)


@inner_kernel()
def _commit(problem: Problem, walk: Walk) -> None:
    """Note what changed; if the plan is the best so far, copy just the changes since the last best."""
    score = walk.score[0]
    for entry in walk.entries[: score.entries]:
        if not walk.is_unsaved[entry.cycle]:
            walk.is_unsaved[entry.cycle] = True
            walk.unsaved[score.unsaved] = entry.cycle
            score.unsaved += 1
    if improves(score.value - score.best_value, score.flaws - score.best_flaws, score.tolerance):
        for cycle in walk.unsaved[: score.unsaved]:
            cut_chain(walk.best, cycle, 0)
        for cycle in walk.unsaved[: score.unsaved]:
            book_legs(walk.best, cycle, walk.spare_legs, 0, read_chain(walk.now, cycle, walk.spare_legs, 0))
            walk.is_unsaved[cycle] = False
        score.best_value, score.best_flaws, score.unsaved = score.value, score.flaws, 0


def fill(problem: Problem, schedule: Schedule, seed: int) -> None:
    """Give each cycle that has no chain one, if one fits; the most profitable first."""
    _fill(problem, schedule, new_bench(problem, seed), by_profit(problem))


@kernel(allocates=False)
def _fill(problem: Problem, schedule: Schedule, bench: Bench, cycles: Records) -> None:
    for cycle in cycles:
        if schedule.chains[cycle].legs == 0:
            build_chain(problem, schedule, bench, cycle, 0, NEVER, problem.cycles[cycle].duration, FILL_TRIES)


@kernel(allocates=False)
def top_up(problem: Problem, schedule: Schedule, bench: Bench, cycles: Records, spare_legs: Records) -> bool:
    """Give each of these cycles a chain that covers more, where one fits as things are; True if any did."""
    improved = False
    for cycle in cycles:
        asked, chain = problem.cycles[cycle], schedule.chains[cycle]
        covered, legs = chain.covered, read_chain(schedule, cycle, spare_legs, 0)
        least = max(covered + 1, asked.min_duration)
        for goal in (max(least, asked.duration), least):
            cut_chain(schedule, cycle, asked.pinned)
            if build_at_least(problem, schedule, bench, cycle, least, goal):
                improved = True
                break
            book_legs(schedule, cycle, spare_legs, 0, legs)
    return improved

"""Greedy passes: give cycles chains, or longer ones, where they fit as things are."""

from collections.abc import Callable

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.core.arrays import NONE, Floats, Ints, Rows, record
from satdwell.planning.core.budget import BATCH_WORK, Stint
from satdwell.planning.core.invariants import assert_chain
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, cut_chain, read_chain
from satdwell.planning.rules.checks import OK, broken_near, sound_near
from satdwell.planning.search.chain_building import build_anywhere
from satdwell.planning.search.patrolling import FILL, patrol
from satdwell.planning.search.workspace import Workspace, close_journal, enter, journal_gains, new_workspace
from satdwell.planning.value.changes import note_worths
from satdwell.planning.value.kinds import is_graded
from satdwell.planning.value.objective import chain_values, value_tolerance

# Efforts: so many chains are built for a cycle, each from so many starts. A first plan must be quick, while
# a reason must not blame an obstacle for a chain that was merely missed.
QUICK, HARD = 2, 8
MOST_TOP_UPS = 30  # passes; they end sooner once none gains


# A chain to look for, which covers `least_s` and earns more than `beats`, net of what it costs other data.
# If one is `found`, `rule` is what it breaks on `satellite` under other rules.
TRIAL = record("cycle least_s goal_s found rule satellite", beats="f8")
Trials = Rows


def trials_of(problem: Problem, cycles: Ints, least_s: Ints, goal_s: Ints, values: Floats) -> Trials:
    """`values` are what the cycles earn now. Only if value is graded may a longer chain fail to beat them."""
    trials = np.zeros(len(cycles), TRIAL)
    is_weighed = (problem.cycles["profit"][cycles] > 0) & is_graded(problem)
    tolerance = value_tolerance(problem)
    trials["beats"] = np.where(is_weighed, values + tolerance, np.nextafter(-tolerance, -1))
    trials["cycle"], trials["least_s"], trials["goal_s"] = cycles, least_s, goal_s
    return trials


def run_trials(
    problem: Problem, schedule: Schedule, workspace: Workspace, trials: Trials, effort: int,
    out_of_time: Callable[[], bool], judge: Problem | None = None,
) -> int:  # fmt: skip
    """Book the chains that are found or, with a `judge`, only note them. Return how many trials were run."""
    done = 0
    while done < len(trials) and not out_of_time():
        done += _run_trials(
            problem, judge or problem, schedule, workspace, trials[done:], effort, judge is None
        )
    return done


def lengthen(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycles: Ints, effort: int,
    out_of_time: Callable[[], bool],
) -> bool:  # fmt: skip
    """Give these cycles, in turn, chains that cover or, if graded, earn more; return whether any did."""
    slots = cycles[problem.cycles["max_revisit_s"][cycles] > 0]
    cycles = cycles[problem.cycles["max_revisit_s"][cycles] == 0]
    asked = problem.cycles.take(cycles)
    least_s = np.maximum(schedule.chains["covered_s"][cycles] + 1, asked["min_duration_s"])
    goal_s, values = np.maximum(least_s, asked["duration_s"]), chain_values(problem, schedule, cycles)
    if is_graded(problem):
        least_s, goal_s = asked["min_duration_s"], asked["duration_s"]
    trials = trials_of(problem, cycles, least_s, goal_s, values)
    run_trials(problem, schedule, workspace, trials, effort, out_of_time)
    modest = trials[(trials["found"] == 0) & (trials["least_s"] < trials["goal_s"])]
    modest["goal_s"] = np.maximum(modest["least_s"], schedule.chains["covered_s"][modest["cycle"]] + 1)
    run_trials(problem, schedule, workspace, modest, effort, out_of_time)
    has_gained = patrol(problem, schedule, workspace, slots, (FILL,), out_of_time)
    return bool(has_gained or trials["found"].any() or modest["found"].any())


def top_up(problem: Problem, schedule: Schedule, cycles: Ints, potential: Floats, stint: Stint) -> bool:
    """Lengthen those of the cycles that earn less than they might, until none gains; say whether any did."""
    workspace = new_workspace(problem, schedule, 0)
    until = schedule.tally["work"] + stint.work + BATCH_WORK

    def is_spent() -> bool:
        return bool(stint.is_over() or schedule.tally["work"] > until)

    for turn in range(MOST_TOP_UPS):
        short = cycles[chain_values(problem, schedule, cycles) < potential[cycles]]
        if not lengthen(problem, schedule, workspace, short, HARD, is_spent):
            return turn > 0
    return True


@kernel(allocates=False)
def _run_trials(
    problem: Problem, judge: Problem, schedule: Schedule, workspace: Workspace, trials: Trials, effort: int,
    keep: bool,
) -> int:  # fmt: skip
    """Run one batch of trials, and return how many. Unless it is to `keep` a chain, `judge` checks it."""
    note_worths(problem, schedule, workspace.worths)
    legs, until = workspace.old_legs, schedule.tally.work + BATCH_WORK
    for index in range(len(trials)):
        trial = trials[index]
        cycle, chain, pinned = trial.cycle, schedule.chains[trial.cycle], problem.cycles[trial.cycle].pinned
        entry = enter(problem, schedule, workspace, cycle)
        had = entry.end_leg
        for attempt in range(effort + 1):
            cut_chain(schedule, cycle, pinned)
            # The first attempt shares a wide sensor's time, which costs nothing.
            built = build_anywhere(
                problem, schedule, workspace, cycle, trial.goal_s, effort, shared=attempt == 0
            )
            is_long = built and chain.covered_s >= trial.least_s
            suffices = is_long and entry.value + journal_gains(problem, schedule, workspace)[0] > trial.beats
            trial.found = suffices and sound_near(problem, schedule, legs, 0, had)
            if trial.found or (attempt and not built):
                break
        if trial.found and not keep:
            trial.rule, trial.satellite = OK, NONE
            for number in range(had, read_chain(schedule, cycle, legs, had)):
                if trial.rule == OK:
                    trial.rule = broken_near(judge, schedule, legs[number])
                    trial.satellite = legs[number].satellite
        close_journal(problem, schedule, workspace, trial.found != 0 and keep)
        assert_chain(schedule, cycle)
        if schedule.tally.work > until:
            return index + 1
    return len(trials)

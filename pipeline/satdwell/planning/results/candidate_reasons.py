"""Whether GCOTWA passed over a better chain: its other candidates are tried in place of the chosen one."""

from collections.abc import Callable

import numpy as np

from satdwell.planning.core.arrays import Mask, select
from satdwell.planning.core.problem import Legs, Problem
from satdwell.planning.core.schedule import Schedule, book_legs, cut_chain, legs_of
from satdwell.planning.gcotwa import Scored
from satdwell.planning.results.verdicts import Verdicts
from satdwell.planning.rules.checks import sound_near, try_legs
from satdwell.planning.value.changes import on_same_satellites
from satdwell.planning.value.kinds import is_graded
from satdwell.planning.value.objective import objective, value_tolerance

MOST_SWAPS = 20_000  # a second or two


def from_candidates(
    problem: Problem, plan: Schedule, scored: Scored, verdicts: Verdicts, in_a_hurry: Callable[[], bool]
) -> Mask:
    """Blame the priority where a swap gains. Return, by cycle, whether all its candidates were tried."""
    schedule = plan.copy()
    covered_s = plan.chains["covered_s"]
    is_tried: Mask = covered_s == 0  # a chain that has no candidates was kept from an earlier plan
    swaps = 0
    for rows, legs in scored:
        is_tried[rows["cycle"]] = True
        may_gain = (rows["covered_s"] > covered_s[rows["cycle"]]) | is_graded(problem)
        others = select(rows, verdicts.open[rows["cycle"]] & may_gain & (rows["chosen"] == 0))
        useful_s = np.minimum(others["covered_s"], problem.cycles["duration_s"][others["cycle"]])
        others = others.take(np.argsort(-useful_s, kind="stable"))
        for cycle, rank, first, stop, other_s in others[
            ["cycle", "rank", "first", "stop", "covered_s"]
        ].tolist():
            if not verdicts.open[cycle]:
                continue
            if swaps == MOST_SWAPS or in_a_hurry():
                is_tried[cycle] = False
                continue
            swaps += 1
            if _swap_gains(problem, schedule, cycle, legs[first:stop]):
                why = (
                    f"GCOTWA's priority chose a {'shorter' if covered_s[cycle] < other_s else 'poorer'} "
                    f"chain than its candidate of rank {rank}, which fits and covers {other_s:,} s; change "
                    "the weights or use --planner optimize."
                )
                verdicts.give(cycle, "priority", why)
    return is_tried


def _swap_gains(problem: Problem, schedule: Schedule, cycle: int, new: Legs) -> bool:
    """Whether the plan would be valid and better with these legs as the chain. It is left as it was."""
    old = legs_of(schedule, cycle)
    old_s = schedule.chains["covered_s"][cycle]
    revalued = on_same_satellites(problem, schedule, np.array([cycle]), np.concatenate([old, new]))
    before = objective(problem, schedule, revalued).value
    cut_chain(schedule, cycle, 0)
    gains = False
    if try_legs(problem, schedule, cycle, new, 0, len(new)) and sound_near(
        problem, schedule, old, 0, len(old)
    ):
        gain = objective(problem, schedule, revalued).value - before
        if problem.cycles["profit"][cycle] > 0:
            gains = gain > value_tolerance(problem)
        else:  # it can gain only cover
            gains = gain >= -value_tolerance(problem) and schedule.chains["covered_s"][cycle] > old_s
    cut_chain(schedule, cycle, 0)
    book_legs(schedule, cycle, old, 0, len(old))
    return gains

"""Which chains a change revalues, and what it gains.

A chain's value depends on its own legs alone. So a change revalues the chains that it touches, and no others.
"""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import Row, Rows
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.value.objective import Objective, chain_objective

# The fields of a journal's entry that hold a chain's objective from before the change.
BEFORE = dict.fromkeys(Objective._fields, "f8")


@inner_kernel()
def note_before(problem: Problem, schedule: Schedule, entry: Row) -> None:
    entry.value, entry.score, entry.tie_break = chain_objective(problem, schedule, entry.cycle)


@inner_kernel()
def gains(problem: Problem, schedule: Schedule, journal: Rows, count: int) -> tuple[float, float, float]:
    """What changing the journal's first chains has added to the plan's value, score and tie-break."""
    gain = score_gain = added_tie_break = 0.0
    for index in range(count):
        entry = journal[index]
        value, score, tie_break = chain_objective(problem, schedule, entry.cycle)
        gain = gain + value - entry.value
        score_gain = score_gain + score - entry.score
        added_tie_break = added_tie_break + tie_break - entry.tie_break
    return gain, score_gain, added_tie_break

"""What a patrol's looks earn.

A patrol's cycles are slots, each with room for one look. They come in periods, whose slots have the same
span. Their looks are in order of time, as the chains of any task are.

A look earns the overdue time that it would save if it were the last. So its value depends on the look before
it, and the values of all add up to the patrol's.
"""

from satdwell.compiled import formula, inner_kernel
from satdwell.planning.core.arrays import EARLIER, LATER, NONE, Row
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, next_chain


@formula
def overdue_s(asked: Row, from_s: int, until_s: int) -> int:
    """Of a wait between these times."""
    return int(max(0, min(until_s, asked["deadline_s"]) - from_s - asked["max_revisit_s"]))


@formula
def saved_s(asked: Row, from_s: int, start_s: int, end_s: int, until_s: int) -> int:
    """The overdue time that a look from `start_s` to `end_s` takes off such a wait."""
    left_s = overdue_s(asked, from_s, start_s) + overdue_s(asked, max(from_s, end_s), until_s)
    return overdue_s(asked, from_s, until_s) - left_s


@inner_kernel()
def look_beside(problem: Problem, schedule: Schedule, slot: int, side: int) -> int:
    """The slot of the patrol's nearest look on that side, or NONE."""
    asked = problem.cycles[slot]
    stop = asked.end_sibling if side == LATER else asked.first_sibling - 1
    other = next_chain(schedule.chains, slot, stop, side)
    return other if side * (stop - other) > 0 else NONE


@inner_kernel(inline=False)
def wait_around(problem: Problem, schedule: Schedule, slot: int) -> tuple[int, int]:
    """When the wait would begin and end if this slot had no look."""
    asked = problem.cycles[slot]
    before = look_beside(problem, schedule, slot, EARLIER)
    after = look_beside(problem, schedule, slot, LATER)
    from_s = asked.seen_s if before == NONE else max(asked.seen_s, schedule.chains[before].end_s)
    schedule.tally.work += 2
    return from_s, asked.deadline_s if after == NONE else schedule.chains[after].start_s


@inner_kernel(inline=False)
def look_value(problem: Problem, schedule: Schedule, slot: int) -> float:
    asked = problem.cycles[slot]
    chain = schedule.chains[slot]
    if chain.covered_s < asked.min_duration_s:
        return 0.0
    before = look_beside(problem, schedule, slot, EARLIER)
    if before != NONE and schedule.chains[before].covered_s < problem.cycles[before].min_duration_s:
        before = NONE  # it is under way, so it is the first
    from_s = asked.seen_s if before == NONE else max(asked.seen_s, schedule.chains[before].end_s)
    return float(asked.overdue_rate * saved_s(asked, from_s, chain.start_s, chain.end_s, asked.deadline_s))

"""The rules between the legs of a chain, and between the chains of a task."""

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import EARLIER, LATER
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule, next_chain


@kernel(allocates=False, inline=True)
def chain_room(problem: Problem, schedule: Schedule, cycle: int) -> tuple[int, int]:
    """The earliest start and the latest end of a cycle's new legs.

    They lie within the task's time, and `min_revisit_s` from its other chains.
    """
    asked, chains = problem.cycles[cycle], schedule.chains
    opens_s, closes_s = asked.earliest_s, asked.deadline_s
    before = next_chain(chains, cycle, asked.first_sibling - 1, EARLIER)
    if before >= asked.first_sibling:
        opens_s = max(opens_s, chains[before].end_s + asked.min_revisit_s)
    after = next_chain(chains, cycle, asked.end_sibling, LATER)
    if after < asked.end_sibling:
        closes_s = min(closes_s, chains[after].start_s - asked.min_revisit_s)
    return opens_s, closes_s


@inner_kernel()
def latest_join(problem: Problem, cycle: int, chain_end_s: int) -> int:
    """The latest start of a leg that joins a chain ending then, given max_gap_s and handover_s."""
    return int(chain_end_s + problem.cycles[cycle].max_gap_s - problem.cycles[cycle].handover_s)

"""The rules between the legs of a chain, and between the chains of a task."""

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Chains, Schedule


@inner_kernel()
def _next_chain(chains: Chains, cycle: int, stop: int, way: int) -> int:
    """The nearest cycle on that side that has a chain, or one at or beyond `stop`."""
    cycle += way
    while way * (stop - cycle) > 0 and chains[cycle].legs == 0:
        block = 4096 if chains[cycle & -4096].in_4096 == 0 else 64 if chains[cycle & -64].in_64 == 0 else 1
        cycle = (cycle & -block) + (block if way > 0 else -1)
    return cycle


@kernel(allocates=False, inline=True)
def chain_room(problem: Problem, schedule: Schedule, cycle: int) -> tuple[int, int]:
    """Rules 3 and 7 and revisit spacing: the earliest start and the latest end of a cycle's new legs."""
    asked, chains = problem.cycles[cycle], schedule.chains
    opens_s, closes_s = asked.earliest_s, asked.deadline_s
    before = _next_chain(chains, cycle, asked.first_sibling - 1, -1)
    if before >= asked.first_sibling:
        opens_s = max(opens_s, chains[before].end_s + asked.revisit_s)
    after = _next_chain(chains, cycle, asked.end_sibling, 1)
    if after < asked.end_sibling:
        closes_s = min(closes_s, chains[after].start_s - asked.revisit_s)
    return opens_s, closes_s


@inner_kernel()
def latest_join(problem: Problem, cycle: int, chain_end_s: int) -> int:
    """Continuity and handover overlap: the latest start of a leg that joins a chain that ends then."""
    return int(chain_end_s + problem.cycles[cycle].max_gap_s - problem.cycles[cycle].handover_s)

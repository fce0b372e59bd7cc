"""The second half of a move: rebuild the chains that were taken out, and try those that were invited."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NEVER, Row
from satdwell.planning.core.problem import Problem, first_window_after
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.rules.checks import try_legs
from satdwell.planning.search.chain_building import build_anywhere, build_chain
from satdwell.planning.search.looks import best_starts
from satdwell.planning.search.lookups import Lookups
from satdwell.planning.search.operators import Operator, note_operator
from satdwell.planning.search.patrolling import add_look
from satdwell.planning.search.random_state import between, chance, uniform
from satdwell.planning.search.weighing import EVEN
from satdwell.planning.search.workspace import NO_REBUILD, Workspace
from satdwell.planning.value.kinds import is_graded
from satdwell.planning.value.objective import chain_value
from satdwell.planning.value.potential import best_value
from satdwell.planning.value.waits import wait_around

STARTS = 2  # for each new chain: one where it fits snugly, and one at random


@inner_kernel()
def repair(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, wide: bool, least_gain: float
) -> bool:
    """Rebuild the journal's chains, the most urgent first. Return False if the move is given up.

    Relays are costly to build, so their moves end once `least_gain` looks out of reach. `wide` says that the
    move has freed time on a wide sensor under limits.
    """
    status, count = workspace.status, workspace.status.entries
    # How likely an unserved cycle is taken to get a chain. It is mostly low, so most lost moves end early.
    optimism = uniform(status) ** 2
    may_give_up, expected_gain = problem.cycles[workspace.entries[0].cycle].max_legs > 1 and not wide, 0.0
    for index in range(count):
        entry = workspace.entries[index]
        expected_gain += _expected_value(problem, entry, optimism) - entry.score
        may_give_up &= not problem.cycles[entry.cycle].max_revisit_s  # a look revalues the next
    for _ in range(count):
        if may_give_up and expected_gain < least_gain:
            return False
        entry = workspace.entries[0]
        for index in range(1, count):
            if workspace.entries[index].urgency > entry.urgency:
                entry = workspace.entries[index]
        entry.urgency = NO_REBUILD
        now.tally.work += 1 + count // 8
        _rebuild(problem, lookups, now, workspace, entry, wide)
        expected_gain += chain_value(problem, now, entry.cycle) - _expected_value(problem, entry, optimism)
    return True


@inner_kernel()
def _expected_value(problem: Problem, entry: Row, optimism: float) -> float:
    asked = problem.cycles[entry.cycle]
    return float(best_value(asked) * (1.0 if entry.value else optimism))


@inner_kernel()
def _rebuild(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, entry: Row, wide: bool
) -> None:
    """Try the repair operators, the cheapest first, until one gives the cycle a chain."""
    status, parameters, cycle = workspace.status, workspace.parameters, entry.cycle
    asked, was_served = problem.cycles[cycle], entry.end_leg > entry.first_leg
    if best_value(asked) < status.least_worth:
        return cut_chain(now, cycle, asked.pinned)
    goal_s = asked.duration_s
    if asked.min_duration_s < goal_s and chance(status, parameters.shorter_goal_chance):
        goal_s = between(status, asked.min_duration_s, goal_s)

    # Go on from the legs that a tail removal has left.
    remains = now.chains[cycle].legs
    if remains > asked.pinned and build_anywhere(
        problem, now, workspace, cycle, goal_s, tries=1, shared=False
    ):
        return note_operator(status, Operator.EXTEND) if now.chains[cycle].legs > remains else None
    cut_chain(now, cycle, asked.pinned)

    restores = asked.first_planned < asked.end_planned and chance(status, parameters.restore_chance)
    if restores and _restore_kept_chain(problem, now, workspace, cycle):
        return note_operator(status, Operator.RESTORE)

    # Use only the time for which a wide sensor is on anyway.
    shares = wide and chance(status, parameters.share_chance)
    if asked.max_revisit_s:
        return _rebuild_look(problem, now, workspace, entry, shares)
    if shares and build_anywhere(problem, now, workspace, cycle, goal_s, STARTS, shared=True):
        return note_operator(status, Operator.SHARE)

    if not was_served or chance(
        status,
        parameters.weighed_nearby_chance
        if is_graded(problem) or status.energy_penalty
        else parameters.insert_nearby_chance,
    ):
        # An invited relay must overlap the freed time well, or it has gained nothing.
        reach_s = asked.duration_s if was_served or asked.max_legs == 1 else asked.duration_s // 2
        first_s, last_s = entry.near_s - reach_s, entry.near_s + reach_s
        if build_chain(problem, now, workspace, cycle, first_s, last_s, goal_s, STARTS, shared=False):
            return note_operator(status, Operator.INSERT_NEARBY)

    # An opening's potential knows no queue, so under delay all openings are compared half the time.
    by_potential = was_served and is_graded(problem) and not (problem.decays and chance(status, EVEN))
    if by_potential and _insert_best(problem, lookups, now, workspace, cycle, goal_s):
        return note_operator(status, Operator.INSERT_BEST)

    # An unserved cycle did not fit anywhere else before the move, so it does not look.
    if was_served and build_anywhere(problem, now, workspace, cycle, goal_s, STARTS, shared=False):
        return note_operator(status, Operator.INSERT_ANYWHERE)
    return None


@inner_kernel(inline=False)
def _rebuild_look(problem: Problem, now: Schedule, workspace: Workspace, entry: Row, shares: bool) -> None:
    """Look near the entry's time or, if the slot had a look, anywhere in the wait that this has left."""
    status, parameters = workspace.status, workspace.parameters
    asked, was_served = problem.cycles[entry.cycle], entry.end_leg > entry.first_leg
    if asked.pinned:
        return None
    if not was_served or chance(status, parameters.look_nearby_chance):
        reach_s = asked.duration_s + between(status, 0, parameters.look_reach_s)
        first_s, last_s = entry.near_s - reach_s, entry.near_s + reach_s
        for shared in range(shares, -1, -1):
            if add_look(problem, now, workspace, entry.cycle, entry.near_s, first_s, last_s, shared == 1):
                return note_operator(status, Operator.SHARE if shared else Operator.INSERT_NEARBY)
    if was_served:
        wait = wait_around(problem, now, entry.cycle)
        early_s, late_s, _ = best_starts(problem, asked, wait, asked.duration_s, wait[0], wait[1])
        time_s = between(status, early_s, late_s)
        first_s, last_s = 0, NEVER
        if not chance(status, parameters.whole_period_chance):
            index = first_window_after(problem, entry.cycle, time_s) - between(status, 0, 1)
            window = problem.windows[max(asked.first_window, min(index, asked.end_window - 1))]
            time_s = max(window.start_s, min(time_s, window.end_s - asked.duration_s))
            first_s, last_s = window.start_s, window.end_s
        if add_look(problem, now, workspace, entry.cycle, time_s, first_s, last_s, False):
            return note_operator(status, Operator.INSERT_ANYWHERE)
        time_s = workspace.old_legs[entry.first_leg].start_s
        first_s, last_s = time_s - asked.duration_s, time_s + asked.duration_s
        if add_look(problem, now, workspace, entry.cycle, time_s, first_s, last_s, False):
            return note_operator(status, Operator.INSERT_NEARBY)
    return None


@inner_kernel()
def _insert_best(
    problem: Problem, lookups: Lookups, now: Schedule, workspace: Workspace, cycle: int, goal_s: int
) -> bool:
    """Try a few of the cycle's openings in this thread's time, the best first. That is quicker than all."""
    status, parameters, tries = workspace.status, workspace.parameters, 0
    for number in range(lookups.opening_edges[cycle], lookups.opening_edges[cycle + 1]):
        opening = lookups.openings[lookups.best_first[number]]
        now.tally.work += 1
        is_outside = opening.last_start_s < status.opens_s or opening.start_s >= status.closes_s
        if is_outside or chance(status, parameters.skip_opening_chance):
            continue
        if build_chain(
            problem,
            now,
            workspace,
            cycle,
            opening.start_s,
            opening.last_start_s,
            goal_s,
            STARTS,
            shared=False,
        ):
            return True
        tries += 1
        if tries == parameters.most_openings:
            break
    return False


@inner_kernel()
def _restore_kept_chain(problem: Problem, now: Schedule, workspace: Workspace, cycle: int) -> bool:
    """In a replan, book the chain that the kept plan had, if it fits and lies in this thread's time."""
    asked, status = problem.cycles[cycle], workspace.status
    first, last = problem.planned[asked.first_planned], problem.planned[asked.end_planned - 1]
    if status.opens_s > max(0, first.start_s) or last.end_s > status.closes_s:
        return False
    return try_legs(problem, now, cycle, problem.planned, asked.first_planned, asked.end_planned)

"""The second half of a move: rebuild the chains that were taken out, and try those that were invited."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NEVER, Record
from satdwell.planning.core.objective import chain_value
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.random_state import between, uniform
from satdwell.planning.core.schedule import Schedule, cut_chain
from satdwell.planning.rules.checks import try_legs
from satdwell.planning.search.chain_building import build_chain
from satdwell.planning.search.workspace import Workspace


@inner_kernel()
def repair(problem: Problem, now: Schedule, workspace: Workspace, wide: bool, least_gain: float) -> bool:
    """Most urgent first. Relays are costly to build, so give up once `least_gain` looks out of reach."""
    status, count = workspace.status, workspace.status.entries
    chance = uniform(status) ** 2  # that a cycle which had no chain gets one
    may_give_up, expected_gain = problem.cycles[workspace.entries[0].cycle].max_legs > 1 and not wide, 0.0
    for index in range(count):
        entry = workspace.entries[index]
        expected_gain += _expected_value(problem, entry, chance) - entry.score
    for _ in range(count):
        if may_give_up and expected_gain < least_gain:
            return False
        entry = workspace.entries[0]
        for index in range(1, count):
            if workspace.entries[index].urgency > entry.urgency:
                entry = workspace.entries[index]
        entry.urgency = -1.0
        now.tally.work += 1 + count // 8
        _rebuild(problem, now, workspace, entry, wide)
        expected_gain += chain_value(problem, now, entry.cycle) - _expected_value(problem, entry, chance)
    return True


@inner_kernel()
def _expected_value(problem: Problem, entry: Record, chance: float) -> float:
    return float(problem.cycles[entry.cycle].profit * (1.0 if entry.value else chance))


@inner_kernel()
def _rebuild(problem: Problem, now: Schedule, workspace: Workspace, entry: Record, wide: bool) -> None:
    status, cycle, asked = workspace.status, entry.cycle, problem.cycles[entry.cycle]
    goal_s = asked.duration_s
    if asked.min_duration_s < goal_s and uniform(status) < 0.2:
        goal_s = between(status, asked.min_duration_s, goal_s)  # leave some for a neighbour
    was_served = entry.end_leg > entry.first_leg
    # In turn: grow its remains, follow the kept plan, share a wide sensor, look nearby, look anywhere.
    for way in range(5):
        first_s, last_s = 0, NEVER
        if way == 0:
            wanted = now.chains[cycle].legs > asked.pinned
        elif way == 1:
            cut_chain(now, cycle, asked.pinned)
            wanted = asked.first_planned < asked.end_planned and uniform(status) < 0.8
            if wanted and _follow_kept_plan(problem, now, workspace, cycle):
                return
            continue
        elif way == 2:
            wanted = wide and uniform(status) < 0.95
        elif way == 3:
            wanted = not was_served or uniform(status) < 0.9
            reach_s = asked.duration_s if was_served or asked.max_legs == 1 else asked.duration_s // 2
            first_s, last_s = entry.near_s - reach_s, entry.near_s + reach_s
        else:
            wanted = was_served
        if wanted and build_chain(
            problem, now, workspace, cycle, first_s, last_s, goal_s, 1 + (way > 0), way == 2
        ):
            return


@inner_kernel()
def _follow_kept_plan(problem: Problem, now: Schedule, workspace: Workspace, cycle: int) -> bool:
    asked, status = problem.cycles[cycle], workspace.status
    first, last = problem.planned[asked.first_planned], problem.planned[asked.end_planned - 1]
    if status.opens_s > max(0, first.start_s) or last.end_s > status.closes_s:
        return False
    return try_legs(problem, now, cycle, problem.planned, asked.first_planned, asked.end_planned)

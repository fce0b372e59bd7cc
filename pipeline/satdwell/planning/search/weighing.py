"""The choices of a new chain that depend on quality: when it starts, who serves, and when they hand over."""

from satdwell.compiled import inner_kernel
from satdwell.planning.core.arrays import NONE, Row
from satdwell.planning.core.problem import Problem, step_down, step_up
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.search.random_state import between, chance, uniform
from satdwell.planning.search.workspace import Workspace
from satdwell.planning.value.quality import ANY, best_start, step_at

EVEN = 0.5  # the chance of either of two things, since neither is better


@inner_kernel()
def _server(workspace: Workspace, first: int, stop: int) -> int:
    return int(workspace.slices[first].satellite) if stop == first + 1 else ANY


@inner_kernel(inline=False)
def run_quality(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first: int, stop: int,
    latest_s: int, length_s: int,
) -> float:  # fmt: skip
    """The best mean quality of a chain of that length in `slices[first:stop]`."""
    schedule.tally.work += 3
    task, satellite = problem.cycles[cycle].task, _server(workspace, first, stop)
    first_s = workspace.slices[first].start_s
    return best_start(problem, task, satellite, first_s, latest_s, length_s, or_longer=False, late=False)[1]


@inner_kernel(inline=False)
def better_start(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first: int, stop: int,
    start_s: int, latest_s: int, ends_s: int, goal_s: int,
) -> tuple[int, int]:  # fmt: skip
    """A start and a goal for a chain in `slices[first:stop]`, which end at `ends_s`; at worst, these."""
    asked, status, parameters = problem.cycles[cycle], workspace.status, workspace.parameters
    satellite, earliest_s = _server(workspace, first, stop), workspace.slices[first].start_s
    length_s, late = min(goal_s, ends_s - latest_s), chance(status, EVEN)
    schedule.tally.work += 8
    best_s, best = best_start(problem, asked.task, satellite, earliest_s, latest_s, length_s, False, late)
    if best > best_start(problem, asked.task, satellite, start_s, start_s, length_s, False, late)[1]:
        start_s = best_s
    # A longer chain has a better mean if it spans a poor stretch, or runs on from a poor cycle into a good
    # one.
    if (
        goal_s == asked.duration_s
        and earliest_s + goal_s < ends_s
        and chance(status, parameters.longer_goal_chance)
    ):
        longer_s = min(goal_s + between(status, 1, 3 * goal_s // 2), 2 * goal_s, ends_s - earliest_s)
        last_s = min(latest_s, ends_s - longer_s)
        best_s, longer = best_start(problem, asked.task, satellite, earliest_s, last_s, longer_s, False, late)
        if longer > best:
            start_s, goal_s = best_s, longer_s
    return step_down(problem, start_s), goal_s


@inner_kernel(inline=False)
def better_server(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first: int, stop: int,
    least_end_s: int,
) -> int:  # fmt: skip
    """The slice that gains most by taking over from the workspace's leg, which then ends sooner; or NONE."""
    leg, handover_s = workspace.leg, problem.cycles[cycle].handover_s
    best, best_gain, end_s = NONE, 0.0, leg.end_s
    for index in range(first, stop):
        piece = workspace.slices[index]
        if piece.start_s >= leg.end_s:
            break
        from_s = max(least_end_s, piece.start_s + handover_s, leg.start_s + handover_s + 1)
        until_s = min(leg.end_s, piece.end_s)
        if piece.satellite != leg.satellite and from_s < until_s:
            time_s, gain = _best_handover(problem, schedule, cycle, leg, piece.satellite, from_s, until_s)
            # It may leave before the leg would have, and then the chain may break; hence the noise.
            gain *= 1.0 if until_s == leg.end_s else uniform(workspace.status)
            if gain > best_gain:
                best, best_gain, end_s = index, gain, step_up(problem, time_s)
    leg.end_s = end_s
    return best


@inner_kernel()
def _best_handover(
    problem: Problem, schedule: Schedule, cycle: int, leg: Row, satellite: int, from_s: int, until_s: int
) -> tuple[int, float]:
    """When the satellite should take over, to serve until `until_s`, and the quality that this gains."""
    steps, task = problem.quality_steps, problem.cycles[cycle].task
    own = step_at(problem, task, leg.satellite, until_s - 1)
    other = step_at(problem, task, satellite, until_s - 1)
    best_s, best_gain, gain = until_s, 0, 0
    while until_s > from_s:
        own, other = own - (steps[own].start_s >= until_s), other - (steps[other].start_s >= until_s)
        start_s = max(from_s, steps[own].start_s, steps[other].start_s)
        gain += (steps[other].quality - steps[own].quality) * (until_s - start_s)
        if gain > best_gain:
            best_s, best_gain = start_s, gain
        until_s = start_s
        schedule.tally.work += 1
    schedule.tally.work += 4
    return best_s, float(best_gain)

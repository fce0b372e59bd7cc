"""Build one chain in the satellites' free time: where it starts, who serves, and who takes over when."""

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import NEVER, NONE, Record
from satdwell.planning.core.problem import Problem, first_window_after, step_down, step_up
from satdwell.planning.core.random_state import between, uniform
from satdwell.planning.core.schedule import Schedule, book, cut_chain, place_of, retime
from satdwell.planning.rules.chain import chain_room, latest_join
from satdwell.planning.rules.checks import SLEW, shorten_to_fit
from satdwell.planning.search.pushing import make_room
from satdwell.planning.search.slices import free_until_s, list_slices
from satdwell.planning.search.workspace import Workspace


@kernel(allocates=False)
def build_chain(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first_s: int, last_s: int,
    goal_s: int, tries: int, shared: bool,
) -> bool:  # fmt: skip
    """Give a cycle a chain that starts from `first_s` to `last_s` and covers up to `goal_s` seconds.

    A chain that has legs already grows from its end. Returns whether the chain reaches min_duration_s.
    """
    asked, chain, status = problem.cycles[cycle], schedule.chains[cycle], workspace.status
    opens_s, closes_s = chain_room(problem, schedule, cycle)
    opens_s, closes_s, had = max(opens_s, status.opens_s), min(closes_s, status.closes_s), chain.legs
    if had:
        first_s, last_s = (
            max(opens_s, schedule.links[chain.last].start_s + 1),
            latest_join(problem, cycle, chain.end_s),
        )
    else:
        first_s, last_s = max(first_s, opens_s), min(last_s, asked.end_s - 1, closes_s - asked.min_duration_s)
    last_s = step_down(problem, last_s)
    schedule.tally.work += 8
    count = 0
    if status.pushing and not had and asked.max_legs > 1 and asked.max_gap_s == 0:
        first_s = _first_unblocked_s(problem, schedule, workspace, cycle, first_s, last_s, closes_s, shared)
    if first_s <= last_s:
        count = list_slices(problem, schedule, workspace, cycle, first_s, last_s, closes_s, shared)
    for attempt in range(tries):
        # Continuity comes before conflicts: a run of slices must be long enough before any rule is asked.
        start_s, first, stop = first_s, 0, count
        if not had:
            start_s, first, stop = _choose_start(problem, workspace, cycle, count, last_s, goal_s, attempt)
        if start_s == NONE:
            break
        _lay_legs(problem, schedule, workspace, cycle, first, stop, start_s, goal_s)
        if chain.covered_s >= asked.min_duration_s:
            return True
        cut_chain(schedule, cycle, had)
    return False


@inner_kernel()
def _first_unblocked_s(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first_s: int, last_s: int,
    closes_s: int, shared: bool,
) -> int:  # fmt: skip
    """Skip the starts from which a relay would break off. A break late in it rules out many at once.

    A long `min_observation_s` can feign a break, so only the search, which tries again, relies on this.
    """
    least_s = problem.cycles[cycle].min_duration_s
    while first_s < last_s:
        probe_s = step_up(problem, min(last_s, first_s + 7 * least_s // 10))
        until_s = min(closes_s, step_up(problem, first_s + least_s + least_s // 16))
        reach_s = free_until_s(problem, schedule, workspace, cycle, probe_s, until_s, shared)
        if reach_s >= first_s + least_s:
            break
        schedule.tally.work += 4
        index = first_window_after(problem, cycle, reach_s)
        if index == problem.cycles[cycle].end_window:
            return NEVER
        first_s = max(reach_s + 1, problem.windows[index].start_s)
    return first_s


@inner_kernel()
def _choose_start(
    problem: Problem, workspace: Workspace, cycle: int, count: int, last_s: int, goal_s: int, attempt: int
) -> tuple[int, int, int]:
    """A start in one of the runs of slices that cover the most, or NONE; and that run."""
    asked, slices, status = problem.cycles[cycle], workspace.slices, workspace.status
    best, best_first, best_stop, latest_s = 0.0, 0, 0, 0
    index = 0
    while index < count and slices[index].start_s <= last_s:
        run_first, begins_s = index, slices[index].start_s
        ends_s, cover_s = begins_s, 0
        while index < count:
            piece = slices[index]
            if index > run_first and (
                asked.max_legs == 1 or piece.start_s > max(begins_s, latest_join(problem, cycle, ends_s))
            ):
                break
            cover_s += max(0, piece.end_s - max(piece.start_s, ends_s))
            ends_s = max(ends_s, piece.end_s)
            index += 1
        if cover_s >= asked.min_duration_s:
            # After a failure the fullest run may be the one that a satellite's limits rule out.
            score = (min(cover_s, goal_s) if attempt == 0 else 1) + uniform(status)
            if score > best:
                best, best_first, best_stop = score, run_first, index
                latest_s = min(last_s, begins_s + max(0, cover_s - goal_s), ends_s - min(cover_s, goal_s))
    if best == 0.0:
        return NONE, 0, 0
    earliest_s: int = slices[best_first].start_s
    # A chain that begins or ends with a slice, or with the whole run, leaves no sliver that nobody can use.
    piece = slices[between(status, best_first, best_stop - 1)]
    start_s: int = piece.start_s if uniform(status) < 0.5 else piece.end_s - goal_s
    if uniform(status) < 0.6:
        start_s = earliest_s if uniform(status) < 0.5 else latest_s
    if attempt % 2:
        start_s = between(status, earliest_s, latest_s + problem.step_s - 1)
    return step_down(problem, max(earliest_s, min(start_s, latest_s))), best_first, best_stop


@inner_kernel()
def _lay_legs(
    problem: Problem,
    schedule: Schedule,
    workspace: Workspace,
    cycle: int,
    first: int,
    stop: int,
    start_s: int,
    goal_s: int,
) -> None:
    """Keep handing over to the slice that adds the most, give or take some noise."""
    asked, chain, status, slices = (
        problem.cycles[cycle],
        schedule.chains[cycle],
        workspace.status,
        workspace.slices,
    )
    had, noise, eagerness = chain.legs, uniform(status) ** 2, 2 * uniform(status) - 0.5
    # Half of the chains accept a gap for a longer leg; the others only where nothing else joins.
    gap_cost = 1 if uniform(status) < 0.5 else NEVER
    refusals = 0
    while chain.covered_s < goal_s and chain.legs < asked.max_legs and refusals < 3:
        reached_s, joins_until_s, last_satellite, last_start_s = start_s, start_s, NONE, -NEVER
        if chain.legs:
            reached_s, joins_until_s = (
                chain.end_s,
                step_down(problem, latest_join(problem, cycle, chain.end_s)),
            )
            last_satellite, last_start_s = (
                schedule.links[chain.last].satellite,
                schedule.links[chain.last].start_s,
            )
        while first < stop and slices[first].end_s <= reached_s:
            first += 1
        best, best_score, best_start_s, best_least_s, best_end_s = NONE, -np.inf, 0, 0, 0
        for index in range(first, stop):
            piece = slices[index]
            if piece.start_s > joins_until_s:
                break
            limits = problem.satellites[piece.satellite]
            begins_s = max(piece.start_s, min(reached_s, joins_until_s))
            if piece.satellite == last_satellite and not limits.simultaneous:
                begins_s = step_up(problem, max(begins_s, reached_s + limits.recovery_s))
            begins_s = step_down(problem, min(begins_s, piece.end_s - limits.min_observation_s))
            if (
                piece.end_s <= reached_s
                or begins_s < piece.start_s
                or not last_start_s < begins_s <= joins_until_s
            ):
                continue
            adds_from_s = max(begins_s, reached_s) if chain.legs else begins_s
            least_s = step_up(problem, max(begins_s + limits.min_observation_s, adds_from_s + 1))
            ends_s = min(piece.end_s, max(least_s, step_up(problem, adds_from_s + goal_s - chain.covered_s)))
            score = (ends_s - adds_from_s) * (1 - noise * uniform(status)) - gap_cost * max(
                0, begins_s - reached_s
            )
            if chain.legs + 1 == asked.max_legs:
                least_s = max(least_s, step_up(problem, adds_from_s + asked.min_duration_s - chain.covered_s))
            if score > best_score and least_s <= ends_s:
                best, best_score, best_start_s, best_least_s, best_end_s = (
                    index,
                    score,
                    begins_s,
                    least_s,
                    ends_s,
                )
            schedule.tally.work += 2
        if best == NONE:
            return
        piece, leg = slices[best], workspace.leg
        leg.satellite, leg.rise_s, leg.set_s = piece.satellite, piece.rise_s, piece.set_s
        leg.start_s, leg.end_s = best_start_s, best_end_s
        if chain.legs > had and best_start_s <= reached_s and not refusals and uniform(status) < eagerness:
            leg.start_s = min(best_start_s, _earliest_handover_s(problem, schedule, cycle, piece))
        if not _fit(problem, schedule, workspace, cycle, piece.place, best_least_s):
            refusals += 1
            if leg.start_s == best_start_s and chain.legs > had:
                piece.end_s = piece.start_s  # so that another is tried
            continue
        if leg.start_s < best_start_s:
            if leg.end_s < best_end_s:  # the early start has used up what the satellite may observe
                refusals += 1
                continue
            retime(schedule, last_satellite, place_of(schedule, chain.last), 0, leg.start_s - best_start_s)
        book(schedule, cycle, leg)
        refusals = 0


@inner_kernel()
def _earliest_handover_s(problem: Problem, schedule: Schedule, cycle: int, piece: Record) -> int:
    """When the next satellite could take over, so as to free the last one."""
    last = schedule.links[schedule.chains[cycle].last]
    limits = problem.satellites[last.satellite]
    if limits.simultaneous or limits.rules & SLEW or last.satellite == piece.satellite:
        return NEVER  # ending sooner could break their rules
    shortest_end_s = max(last.previous_end_s + 1, last.start_s + limits.min_observation_s)
    return step_up(
        problem, max(piece.start_s, last.start_s + 1, shortest_end_s - problem.cycles[cycle].handover_s)
    )


@inner_kernel()
def _fit(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, place: int, least_end_s: int
) -> bool:
    """Push the neighbours of the workspace's leg aside, and shorten it if its satellite's rules ask."""
    leg, task = workspace.leg, problem.cycles[cycle].task
    if workspace.status.pushing and place != NONE:
        for way in range(-1, 2, 2):
            edge_s = leg.start_s if way < 0 else leg.end_s
            if not make_room(
                problem, schedule, workspace, leg.satellite, place - (way < 0), task, way, edge_s
            ):
                return False
    return shorten_to_fit(problem, schedule, cycle, leg, least_end_s)

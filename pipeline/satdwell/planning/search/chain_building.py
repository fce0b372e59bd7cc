"""Build one chain in the satellites' free time: where it starts, who serves, and who takes over when."""

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.core.arrays import EARLIER, LATER, NEVER, NONE, Row
from satdwell.planning.core.problem import Problem, first_window_after, step_down, step_up
from satdwell.planning.core.schedule import Schedule, book, cut_chain, place_of, retime
from satdwell.planning.rules.chain import chain_room, latest_join
from satdwell.planning.rules.checks import SLEW, shorten_to_fit
from satdwell.planning.search.energy import cheapest_start
from satdwell.planning.search.looks import best_starts
from satdwell.planning.search.pushing import make_room
from satdwell.planning.search.queueing import timeliness, timely_start
from satdwell.planning.search.random_state import between, chance, uniform
from satdwell.planning.search.slices import free_until_s, list_slices
from satdwell.planning.search.weighing import EVEN, better_server, better_start, run_quality
from satdwell.planning.search.workspace import Workspace
from satdwell.planning.value.kinds import has_quality
from satdwell.planning.value.objective import earned
from satdwell.planning.value.quality import mean_quality
from satdwell.planning.value.waits import saved_s, wait_around


@kernel(allocates=False)
def build_chain(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first_s: int, last_s: int,
    goal_s: int, tries: int, shared: bool,
) -> bool:  # fmt: skip
    """Give a cycle a chain that starts from `first_s` to `last_s` and covers up to `goal_s` seconds.

    Return whether it reaches min_duration_s; if not, the chain is as it was. One that has legs already grows
    from its end. `tries` is the number of starts to try. With `shared`, a wide sensor under limits offers
    only the time for which it is on anyway.
    """
    asked, chain, status = problem.cycles[cycle], schedule.chains[cycle], workspace.status
    opens_s, closes_s = chain_room(problem, schedule, cycle)
    opens_s, closes_s, had = max(opens_s, status.opens_s), min(closes_s, status.closes_s), chain.legs
    if had:
        first_s = max(opens_s, schedule.legs[chain.last].start_s + 1)
        last_s = latest_join(problem, cycle, chain.end_s)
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
        start_s, first, stop, aim_s = first_s, 0, count, goal_s
        if not had:
            start_s, first, stop, aim_s = _choose_start(
                problem, schedule, workspace, cycle, count, last_s, goal_s, attempt
            )
        if start_s == NONE:
            break
        _lay_legs(problem, schedule, workspace, cycle, first, stop, start_s, aim_s)
        if chain.covered_s >= asked.min_duration_s:
            return True
        cut_chain(schedule, cycle, had)
    return False


@inner_kernel()
def build_anywhere(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, goal_s: int, tries: int,
    shared: bool,
) -> bool:  # fmt: skip
    return build_chain(problem, schedule, workspace, cycle, 0, NEVER, goal_s, tries, shared)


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
        probe_s = step_up(problem, min(last_s, first_s + workspace.parameters.probe_tenths * least_s // 10))
        # A little further than needed, so that a slice at the very end is not too short to be listed.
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
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, count: int, last_s: int,
    goal_s: int, attempt: int,
) -> tuple[int, int, int, int]:  # fmt: skip
    """Choose a run of slices that join up. Return a start in it or NONE, the run's range, and the goal.

    The first attempt takes a run that earns the most. Odd attempts start at random, and even ones snugly.
    """
    asked, slices = problem.cycles[cycle], workspace.slices
    status, parameters = workspace.status, workspace.parameters
    best, best_first, best_stop, latest_s, best_ends_s, cheapest_s = 0.0, 0, 0, 0, 0, NONE
    is_look = asked.max_revisit_s > 0
    is_weighed = has_quality(problem) and asked.profit > 0 and not is_look
    is_timed = problem.decays and asked.profit > 0 and not is_look
    wait = wait_around(problem, schedule, cycle) if is_look else (0, 0)
    noise = parameters.quality_noise * uniform(status) if is_weighed or is_timed else 0.0
    soon_s = timely_s = NONE
    stop = 0
    while stop < count and slices[stop].start_s <= last_s:
        first = stop
        stop, ends_s, cover_s = _run_from(problem, workspace, cycle, first, count)
        if cover_s < asked.min_duration_s:
            continue
        length_s, luck, quality, cheap_s = min(cover_s, goal_s), uniform(status), 1.0, NONE
        until_s = min(last_s, slices[first].start_s + cover_s - length_s, ends_s - length_s)
        # After a failure the fullest run may be the one that a satellite's limits rule out.
        score = (length_s if attempt == 0 else 1) + luck
        if is_weighed:
            quality = run_quality(problem, schedule, workspace, cycle, first, stop, until_s, length_s)
            score = length_s * quality * (1 - (1.0 if attempt else noise) * luck)
        worth = earned(asked, length_s, quality)
        if is_look:
            worth, score = _look_score(
                problem, schedule, workspace, cycle, wait, first, stop, until_s, length_s, attempt
            )
            if worth == 0:
                continue
        if is_timed:
            luck = 1 - (1.0 if attempt else noise) * luck
            soon_s, worth = timely_start(
                problem,
                schedule,
                workspace,
                cycle,
                first,
                stop,
                until_s,
                length_s,
                quality,
                0.0 if status.energy_penalty else best / luck,
            )
            score = worth * luck * (soon_s != NONE)
        if status.energy_penalty and stop == first + 1:
            cheap_s, cost = cheapest_start(
                problem, problem.orbits, schedule, workspace, cycle, slices[first], until_s, length_s
            )
            score = worth * (1 + parameters.penalty_noise * uniform(status)) - cost
        elif status.energy_penalty:
            score = worth * uniform(status)
        if score > best:
            best, best_first, best_stop = score, first, stop
            latest_s, best_ends_s, cheapest_s, timely_s = until_s, ends_s, cheap_s, soon_s
    if best == 0.0:
        return NONE, 0, 0, 0
    earliest_s: int = slices[best_first].start_s
    if is_look and (not status.pushing or chance(status, parameters.best_look_chance)):
        length_s = min(goal_s, best_ends_s - earliest_s)
        earliest_s, latest_s, due_s = best_starts(problem, asked, wait, length_s, earliest_s, latest_s)
        if not status.pushing and attempt == 0:
            return due_s, best_first, best_stop, goal_s
    # A chain that begins or ends with a slice, or with the whole run, leaves no sliver that nobody can use.
    piece = slices[between(status, best_first, best_stop - 1)]
    start_s: int = piece.start_s if chance(status, EVEN) else piece.end_s - goal_s
    if chance(status, parameters.run_edge_chance):
        start_s = earliest_s if chance(status, EVEN) else latest_s
    if attempt % 2:
        start_s = between(status, earliest_s, latest_s + problem.step_s - 1)
    if cheapest_s != NONE and chance(status, parameters.cheapest_start_chance):
        start_s = cheapest_s
    start_s = step_down(problem, max(earliest_s, min(start_s, latest_s)))
    if is_weighed and attempt % 2 == 0 and chance(status, parameters.best_start_chance):
        start_s, goal_s = better_start(
            problem, schedule, workspace, cycle, best_first, best_stop, start_s, latest_s, best_ends_s, goal_s
        )
    if (
        is_timed
        and asked.half_life_s
        and chance(status, EVEN if is_weighed else parameters.best_start_chance)
    ):
        start_s = step_down(problem, max(earliest_s, min(timely_s, best_ends_s - goal_s, latest_s)))
    return start_s, best_first, best_stop, goal_s


@inner_kernel(inline=False)
def _look_score(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, wait: tuple[int, int], first: int,
    stop: int, latest_s: int, length_s: int, attempt: int,
) -> tuple[float, float]:  # fmt: skip
    """What a look in `slices[first:stop]` would add at best, and how much that speaks for them."""
    asked, status = problem.cycles[cycle], workspace.status
    start_s = best_starts(problem, asked, wait, length_s, workspace.slices[first].start_s, latest_s)[2]
    saved = saved_s(asked, wait[0], start_s, start_s + length_s, wait[1])
    if attempt:
        score = saved * uniform(status)
    elif status.pushing:
        score = saved * (1 - workspace.parameters.look_noise * uniform(status))
    else:  # of equals, the nearest to its due time
        score = saved + 1 / (2 + abs(start_s - wait[0] - asked.max_revisit_s))
    return asked.overdue_rate * saved, score


@inner_kernel()
def _run_from(
    problem: Problem, workspace: Workspace, cycle: int, first: int, count: int
) -> tuple[int, int, int]:
    """The slices that join up with the first: where their range stops, when they end, and their seconds."""
    slices, is_relay = workspace.slices, problem.cycles[cycle].max_legs > 1
    begins_s = slices[first].start_s
    stop, ends_s, cover_s = first, begins_s, 0
    while stop < count:
        piece = slices[stop]
        if stop > first and not (
            is_relay and piece.start_s <= max(begins_s, latest_join(problem, cycle, ends_s))
        ):
            break
        cover_s += max(0, piece.end_s - max(piece.start_s, ends_s))
        ends_s = max(ends_s, piece.end_s)
        stop += 1
    return stop, ends_s, cover_s


@inner_kernel()
def _lay_legs(
    problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int, first: int, stop: int,
    start_s: int, goal_s: int,
) -> None:  # fmt: skip
    """Book legs from `slices[first:stop]`, from `start_s` on, until the chain covers `goal_s` or is stuck."""
    asked, chain, leg = problem.cycles[cycle], schedule.chains[cycle], workspace.leg
    status, parameters, slices = workspace.status, workspace.parameters, workspace.slices
    # Each chain draws its own style, so that rebuilding one gives another. Most are close to greedy.
    had, noise = chain.legs, uniform(status) ** 2
    # A quarter of the chains never hand over early, and a quarter always do.
    early_handover_chance = 2 * uniform(status) - 0.5
    gap_cost = 1 if chance(status, parameters.gap_chance) else NEVER
    is_weighed = has_quality(problem) and asked.max_legs > 1
    is_timed = asked.half_life_s > 0 and stop > first + 1
    power = parameters.most_quality_power * uniform(status) if is_weighed or is_timed else 0.0
    seeks_better = is_weighed and chance(status, parameters.better_server_chance)
    refusals, successor = 0, NONE
    while chain.covered_s < goal_s and chain.legs < asked.max_legs and refusals < parameters.most_refusals:
        reached_s = chain.end_s if chain.legs else start_s
        while first < stop and slices[first].end_s <= reached_s:
            first += 1
        best, best_score, latest_start_s, least_end_s, end_s = NONE, -np.inf, 0, 0, 0
        joins_until_s = step_down(problem, latest_join(problem, cycle, reached_s)) if chain.legs else start_s
        for index in range(first, stop):
            if slices[index].start_s > joins_until_s:
                break
            begins_s = _next_start_s(problem, schedule, cycle, slices[index], reached_s, joins_until_s)
            if begins_s == NONE:
                continue
            adds_from_s = max(begins_s, reached_s) if chain.legs else begins_s
            shortest_s = problem.satellites[slices[index].satellite].min_observation_s
            least_s = step_up(problem, max(begins_s + shortest_s, adds_from_s + 1))
            wanted_s = step_up(problem, adds_from_s + goal_s - chain.covered_s)
            ends_s = min(slices[index].end_s, max(least_s, wanted_s))
            gap_s = max(0, begins_s - reached_s)
            score = (ends_s - adds_from_s) * (1 - noise * uniform(status))
            if is_timed and ends_s > adds_from_s:
                score *= (
                    timeliness(problem, schedule, cycle, slices[index].satellite, begins_s, ends_s) ** power
                )
            if is_weighed and ends_s > adds_from_s:
                score *= mean_quality(problem, cycle, slices[index].satellite, adds_from_s, ends_s) ** power
                score += goal_s * (index == successor)
                schedule.tally.work += 4
            score -= gap_cost * gap_s
            if chain.legs + 1 == asked.max_legs:  # the last leg must make the chain worth having
                least_s = max(least_s, step_up(problem, adds_from_s + asked.min_duration_s - chain.covered_s))
            if score > best_score and least_s <= ends_s:
                best, best_score, latest_start_s, least_end_s, end_s = index, score, begins_s, least_s, ends_s
            schedule.tally.work += 2
        if best == NONE:
            return
        piece = slices[best]
        leg.satellite, leg.rise_s, leg.set_s = piece.satellite, piece.rise_s, piece.set_s
        leg.start_s, leg.end_s = latest_start_s, end_s
        may_hand_over_early = chain.legs > had and latest_start_s <= reached_s and not refusals
        may_hand_over_early, successor = may_hand_over_early and best != successor, NONE
        if seeks_better and chain.legs + 1 < asked.max_legs and not refusals:
            successor = better_server(problem, schedule, workspace, cycle, first, stop, least_end_s)
            end_s = leg.end_s
        if may_hand_over_early and chance(status, early_handover_chance):
            leg.start_s = min(latest_start_s, _earliest_handover_s(problem, schedule, cycle, piece))
        if not _fit(problem, schedule, workspace, cycle, piece.place, least_end_s):
            refusals += 1
            if leg.start_s == latest_start_s and chain.legs > had:
                piece.end_s = piece.start_s  # so that another is tried
            continue
        if leg.start_s < latest_start_s:
            if leg.end_s < end_s:  # the early start has used up what the satellite may observe
                refusals += 1
                continue
            leaving = schedule.legs[chain.last].satellite
            retime(schedule, leaving, place_of(schedule, chain.last), 0, leg.start_s - latest_start_s)
        book(schedule, cycle, leg)
        refusals = 0


@inner_kernel()
def _next_start_s(
    problem: Problem, schedule: Schedule, cycle: int, piece: Row, reached_s: int, joins_until_s: int
) -> int:
    """When a leg in this slice would start, to go on with a chain that has reached `reached_s`; or NONE."""
    chain, limits = schedule.chains[cycle], problem.satellites[piece.satellite]
    start_s, after_s = max(piece.start_s, min(reached_s, joins_until_s)), -NEVER
    if chain.legs:
        last = schedule.legs[chain.last]
        after_s = last.start_s
        if piece.satellite == last.satellite and not limits.simultaneous:
            start_s = step_up(problem, max(start_s, reached_s + limits.recovery_s))
    start_s = step_down(problem, min(start_s, piece.end_s - limits.min_observation_s))
    joins = piece.end_s > reached_s and start_s >= piece.start_s and after_s < start_s <= joins_until_s
    return start_s if joins else NONE


@inner_kernel()
def _earliest_handover_s(problem: Problem, schedule: Schedule, cycle: int, piece: Row) -> int:
    """The earliest time at which a leg in this slice could take over, which frees the last satellite."""
    last = schedule.legs[schedule.chains[cycle].last]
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
    """Push the neighbours of the workspace's leg aside, and shorten it if its satellite's rules ask.

    `place` is where it will lie among the bookings. Return False if it cannot reach `least_end_s`.
    """
    leg, task = workspace.leg, problem.cycles[cycle].task
    if workspace.status.pushing and place != NONE:
        if not make_room(problem, schedule, workspace, leg.satellite, place - 1, task, EARLIER, leg.start_s):
            return False
        if not make_room(problem, schedule, workspace, leg.satellite, place, task, LATER, leg.end_s):
            return False
    return shorten_to_fit(problem, schedule, cycle, leg, least_end_s)

"""One move of the search: take out a few neighbouring chains (ruin), and refill the hole (recreate)."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.core.objective import chain_flaws, chain_value
from satdwell.planning.core.random_state import between, uniform
from satdwell.planning.core.records import NEVER, NONE, Problem
from satdwell.planning.core.schedule import (
    cut_chain,
    first_booking_from,
    first_window_after,
    read_chain,
)
from satdwell.planning.rules.checks import try_legs
from satdwell.planning.search.chain_building import build_chain
from satdwell.planning.search.state import Lookups, SearchState

# In one move: how many rival chains may be taken out, and how many other cycles may try the space.
MOST_RUINED, MOST_INVITED = 6, 10
TAILS_ONLY = 0.3  # how often a chain loses only its later legs


@inner_kernel(inline=False)
def _enter(problem: Problem, state: SearchState, cycle: int, near: int, stays_until: int) -> None:
    """Let this move rebuild a cycle's chain: from its legs that end by `stays_until`, else around `near`."""
    score, asked = state.score[0], problem.cycles[cycle]
    entry = state.entries[score.entries]
    entry.cycle, entry.first, entry.last = cycle, near - asked.duration_s, near + asked.duration_s
    entry.first_leg = state.entries[score.entries - 1].end_leg if score.entries else 0
    entry.end_leg = read_chain(state.now, cycle, state.old_legs, entry.first_leg)
    entry.value, entry.flaws = chain_value(problem, state.now, cycle), chain_flaws(problem, state.now, cycle)
    entry.urgency = asked.profit * (1 + uniform(state.workspace.random_state))
    staying = asked.pinned
    while (
        entry.first_leg + staying < entry.end_leg
        and state.old_legs[entry.first_leg + staying].end_s <= stays_until
    ):
        staying += 1
    cut_chain(state.now, cycle, staying)
    state.entered[cycle] = True
    score.entries += 1
    state.workspace.work[0] += 3 + 8 * (entry.end_leg - entry.first_leg) - 4 * staying


@inner_kernel()
def destroy(problem: Problem, lookups: Lookups, state: SearchState) -> None:
    """Pick a cycle and a time, take out chains that are in its way, and invite others to the space."""
    now, random_state, score, openings = (
        state.now,
        state.workspace.random_state,
        state.score[0],
        lookups.openings,
    )
    seed = NONE
    for _ in range(3):  # favour the cycles that could earn more
        seed = lookups.movable[between(random_state, 0, len(lookups.movable) - 1)]
        if chain_value(problem, now, seed) < openings.potential[seed]:
            break
    asked = problem.cycles[seed]
    opening = openings.rows[between(random_state, openings.edges[seed], openings.edges[seed + 1] - 1)]
    start_s = between(random_state, opening.start_s, opening.last_start_s)
    chain, stays_until = now.chains[seed], 0
    if chain.legs > asked.pinned and uniform(random_state) < 0.5:
        start_s = chain.start_s
        stays_until = (
            between(random_state, chain.start_s, chain.end_s) if uniform(random_state) < TAILS_ONLY else 0
        )
    _enter(problem, state, seed, start_s, stays_until)
    if uniform(random_state) < 0.5:
        state.entries[0].urgency = np.inf

    end_s = start_s + asked.duration_s + between(random_state, 0, 2 * asked.max_gap_s)
    start_s = min(end_s, max(start_s, stays_until - asked.duration_s // 8))
    first = last = first_window_after(problem, seed, start_s)
    while last < asked.end_window and problem.windows[last].start_s < end_s:
        last += 1
    wanted = between(random_state, 1, between(random_state, 1, MOST_RUINED))
    for _ in range(3 * wanted if last > first else 0):
        window = problem.windows[between(random_state, first, last - 1)]
        if window.end_s > start_s and score.entries <= wanted:
            time = between(random_state, max(start_s, window.start_s), min(end_s, window.end_s))
            rival = _rival(problem, state, window.satellite, time)
            if rival != NONE and not state.entered[rival]:
                lead_s = between(random_state, 0, problem.cycles[rival].duration_s // 2)
                stays_until = time - lead_s if uniform(random_state) < TAILS_ONLY else 0
                _enter(problem, state, rival, now.chains[rival].start_s, stays_until)
    for sibling in range(max(seed - 1, asked.first_sibling), min(seed + 2, asked.end_sibling)):
        chain = now.chains[sibling]
        in_the_way = (
            chain.legs and chain.end_s + asked.revisit_s > start_s and chain.start_s - asked.revisit_s < end_s
        )
        if in_the_way and not state.entered[sibling]:
            _enter(problem, state, sibling, chain.start_s, 0)

    freed = state.entries[score.entries - 1].end_leg
    wanted = score.entries + between(random_state, 0, MOST_INVITED)
    for _ in range(2 * (wanted - score.entries) if freed else 0):
        if score.entries < wanted:
            _invite(problem, lookups, state, between(random_state, 0, freed - 1))


@inner_kernel()
def _rival(problem: Problem, state: SearchState, satellite: int, time: int) -> int:
    """A cycle that keeps the satellite from observing around `time`, or NONE."""
    limits, timeline = problem.satellites[satellite], state.now.timelines[satellite]
    place = first_booking_from(state.now, satellite, time)
    state.workspace.work[0] += 3
    if limits.limited and uniform(state.workspace.random_state) < 0.25:
        # Storage and duty make rivals of observations that are far apart.
        place += between(state.workspace.random_state, -3, 2)
    elif place == timeline.stop or (
        place > timeline.first
        and time - state.now.bookings[place - 1].end_s < state.now.bookings[place].start_s - time
    ):
        place -= 1
    return int(state.now.bookings[place].cycle) if timeline.first <= place < timeline.stop else NONE


@inner_kernel()
def _invite(problem: Problem, lookups: Lookups, state: SearchState, freed_leg: int) -> None:
    """Enter a cycle, not yet served in full, that could use the satellite of a leg that was taken out."""
    leg, random_state = state.old_legs[freed_leg], state.workspace.random_state
    limits = problem.satellites[leg.satellite]
    margin = limits.recovery_s
    if limits.limited and uniform(random_state) < 0.25:
        margin += max(limits.duty_period_s, 3000)
    low, high = lookups.sighting_edges[leg.satellite], lookups.sighting_edges[leg.satellite + 1]
    first = low + np.searchsorted(lookups.sightings[low:high]["reach_s"], leg.start_s - margin)
    last = low + np.searchsorted(lookups.sightings[low:high]["start_s"], leg.end_s + margin)
    state.workspace.work[0] += 8
    if first >= last:
        return
    sighting = lookups.sightings[between(random_state, first, last - 1)]
    time = max(sighting.start_s, min(between(random_state, leg.start_s, leg.end_s), sighting.end_s))
    cycle, asked = sighting.cycle, problem.cycles[sighting.cycle]
    time -= asked.duration_s // 2
    cycle += np.searchsorted(problem.cycles[cycle : asked.end_sibling - 1]["end_s"], time, side="right")
    if (
        not state.entered[cycle]
        and chain_value(problem, state.now, cycle) < lookups.openings.potential[cycle]
    ):
        _enter(problem, state, cycle, time, time if uniform(random_state) < TAILS_ONLY else 0)


@inner_kernel()
def repair(problem: Problem, state: SearchState) -> bool:
    """Rebuild the entries, most urgent first. False if a chain that is under way could not be completed."""
    entries, random_state = state.entries[: state.score[0].entries], state.workspace.random_state
    for _ in range(len(entries)):
        entry = entries[0]
        for other in entries:
            if other.urgency > entry.urgency:
                entry = other
        entry.urgency = -1.0
        cycle, asked = entry.cycle, problem.cycles[entry.cycle]
        goal = asked.duration_s
        if asked.min_duration_s < goal and uniform(random_state) < 0.2:
            goal = between(random_state, asked.min_duration_s, goal)  # leave some for a neighbour
        if state.now.chains[cycle].legs > asked.pinned:
            if build_chain(problem, state.now, state.workspace, cycle, 0, NEVER, goal, 1):
                continue
            cut_chain(state.now, cycle, asked.pinned)
        if (
            asked.first_planned < asked.end_planned
            and uniform(random_state) < 0.8
            and try_legs(problem, state.now, cycle, problem.planned, asked.first_planned, asked.end_planned)
        ):
            continue
        was_served = entry.end_leg > entry.first_leg
        nearby = not was_served or uniform(random_state) < 0.7
        built = nearby and build_chain(
            problem, state.now, state.workspace, cycle, entry.first, entry.last, goal, 2
        )
        if was_served and not built:
            built = build_chain(problem, state.now, state.workspace, cycle, 0, NEVER, goal, 2)
        if asked.pinned and not built:
            return False
    return True

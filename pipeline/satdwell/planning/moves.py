"""One move of the search: take out a few neighbouring chains (ruin), and refill the hole (recreate)."""

import numpy as np

from satdwell.compiled import inner_kernel
from satdwell.planning.chains import build_chain
from satdwell.planning.dice import between, uniform
from satdwell.planning.merit import chain_flaws, chain_value
from satdwell.planning.records import NEVER, NONE, Problem
from satdwell.planning.rules import try_legs
from satdwell.planning.schedule import (
    cut_chain,
    first_booking_from,
    first_window_after,
    read_chain,
)
from satdwell.planning.walk import Atlas, Walk

# In one move: how many rival chains may be taken out, and how many other cycles may try the space.
MOST_RUINED, MOST_INVITED = 6, 10
TAILS_ONLY = 0.3  # how often a chain loses only its later legs


@inner_kernel(inline=False)
def _enter(problem: Problem, walk: Walk, cycle: int, near: int, stays_until: int) -> None:
    """Let this move rebuild a cycle's chain: from its legs that end by `stays_until`, else around `near`."""
    score, asked = walk.score[0], problem.cycles[cycle]
    entry = walk.entries[score.entries]
    entry.cycle, entry.first, entry.last = cycle, near - asked.duration, near + asked.duration
    entry.first_leg = walk.entries[score.entries - 1].end_leg if score.entries else 0
    entry.end_leg = read_chain(walk.now, cycle, walk.old_legs, entry.first_leg)
    entry.value, entry.flaws = chain_value(problem, walk.now, cycle), chain_flaws(problem, walk.now, cycle)
    entry.urgency = asked.profit * (1 + uniform(walk.bench.dice))
    staying = asked.pinned
    while (
        entry.first_leg + staying < entry.end_leg
        and walk.old_legs[entry.first_leg + staying].end <= stays_until
    ):
        staying += 1
    cut_chain(walk.now, cycle, staying)
    walk.entered[cycle] = True
    score.entries += 1
    walk.bench.work[0] += 3 + 8 * (entry.end_leg - entry.first_leg) - 4 * staying


@inner_kernel()
def ruin(problem: Problem, atlas: Atlas, walk: Walk) -> None:
    """Pick a cycle and a time, take out chains that are in its way, and invite others to the space."""
    now, dice, score, openings = walk.now, walk.bench.dice, walk.score[0], atlas.openings
    seed = NONE
    for _ in range(3):  # favour the cycles that could earn more
        seed = atlas.movable[between(dice, 0, len(atlas.movable) - 1)]
        if chain_value(problem, now, seed) < openings.potential[seed]:
            break
    asked = problem.cycles[seed]
    opening = openings.rows[between(dice, openings.edges[seed], openings.edges[seed + 1] - 1)]
    start = between(dice, opening.start, opening.last_start)
    chain, stays_until = now.chains[seed], 0
    if chain.legs > asked.pinned and uniform(dice) < 0.5:
        start = chain.start
        stays_until = between(dice, chain.start, chain.end) if uniform(dice) < TAILS_ONLY else 0
    _enter(problem, walk, seed, start, stays_until)
    if uniform(dice) < 0.5:
        walk.entries[0].urgency = np.inf

    end = start + asked.duration + between(dice, 0, 2 * asked.max_gap)
    start = min(end, max(start, stays_until - asked.duration // 8))
    first = last = first_window_after(problem, seed, start)
    while last < asked.end_window and problem.windows[last].start < end:
        last += 1
    wanted = between(dice, 1, between(dice, 1, MOST_RUINED))
    for _ in range(3 * wanted if last > first else 0):
        window = problem.windows[between(dice, first, last - 1)]
        if window.end > start and score.entries <= wanted:
            time = between(dice, max(start, window.start), min(end, window.end))
            rival = _rival(problem, walk, window.satellite, time)
            if rival != NONE and not walk.entered[rival]:
                lead_s = between(dice, 0, problem.cycles[rival].duration // 2)
                stays_until = time - lead_s if uniform(dice) < TAILS_ONLY else 0
                _enter(problem, walk, rival, now.chains[rival].start, stays_until)
    for sibling in range(max(seed - 1, asked.first_sibling), min(seed + 2, asked.end_sibling)):
        chain = now.chains[sibling]
        in_the_way = chain.legs and chain.end + asked.revisit > start and chain.start - asked.revisit < end
        if in_the_way and not walk.entered[sibling]:
            _enter(problem, walk, sibling, chain.start, 0)

    freed = walk.entries[score.entries - 1].end_leg
    wanted = score.entries + between(dice, 0, MOST_INVITED)
    for _ in range(2 * (wanted - score.entries) if freed else 0):
        if score.entries < wanted:
            _invite(problem, atlas, walk, between(dice, 0, freed - 1))


@inner_kernel()
def _rival(problem: Problem, walk: Walk, satellite: int, time: int) -> int:
    """A cycle that keeps the satellite from observing around `time`, or NONE."""
    limits, timeline = problem.satellites[satellite], walk.now.timelines[satellite]
    place = first_booking_from(walk.now, satellite, time)
    walk.bench.work[0] += 3
    if limits.limited and uniform(walk.bench.dice) < 0.25:
        # Storage and duty make rivals of observations that are far apart.
        place += between(walk.bench.dice, -3, 2)
    elif place == timeline.end or (
        place > timeline.first
        and time - walk.now.bookings[place - 1].end < walk.now.bookings[place].start - time
    ):
        place -= 1
    return int(walk.now.bookings[place].cycle) if timeline.first <= place < timeline.end else NONE


@inner_kernel()
def _invite(problem: Problem, atlas: Atlas, walk: Walk, freed_leg: int) -> None:
    """Enter a cycle, not yet served in full, that could use the satellite of a leg that was taken out."""
    leg, dice = walk.old_legs[freed_leg], walk.bench.dice
    limits = problem.satellites[leg.satellite]
    margin = limits.recovery
    if limits.limited and uniform(dice) < 0.25:
        margin += max(limits.duty_period, 3000)
    low, high = atlas.sighting_edges[leg.satellite], atlas.sighting_edges[leg.satellite + 1]
    first = low + np.searchsorted(atlas.sightings[low:high]["reach"], leg.start - margin)
    last = low + np.searchsorted(atlas.sightings[low:high]["start"], leg.end + margin)
    walk.bench.work[0] += 8
    if first >= last:
        return
    sighting = atlas.sightings[between(dice, first, last - 1)]
    time = max(sighting.start, min(between(dice, leg.start, leg.end), sighting.end))
    cycle, asked = sighting.cycle, problem.cycles[sighting.cycle]
    time -= asked.duration // 2
    cycle += np.searchsorted(problem.cycles[cycle : asked.end_sibling - 1]["end"], time, side="right")
    if not walk.entered[cycle] and chain_value(problem, walk.now, cycle) < atlas.openings.potential[cycle]:
        _enter(problem, walk, cycle, time, time if uniform(dice) < TAILS_ONLY else 0)


@inner_kernel()
def recreate(problem: Problem, walk: Walk) -> bool:
    """Rebuild the entries, most urgent first. False if a chain that is under way could not be completed."""
    entries, dice = walk.entries[: walk.score[0].entries], walk.bench.dice
    for _ in range(len(entries)):
        entry = entries[0]
        for other in entries:
            if other.urgency > entry.urgency:
                entry = other
        entry.urgency = -1.0
        cycle, asked = entry.cycle, problem.cycles[entry.cycle]
        goal = asked.duration
        if asked.min_duration < goal and uniform(dice) < 0.2:
            goal = between(dice, asked.min_duration, goal)  # leave some for a neighbour
        if walk.now.chains[cycle].legs > asked.pinned:
            if build_chain(problem, walk.now, walk.bench, cycle, 0, NEVER, goal, 1):
                continue
            cut_chain(walk.now, cycle, asked.pinned)
        if (
            asked.first_planned < asked.end_planned
            and uniform(dice) < 0.8
            and try_legs(problem, walk.now, cycle, problem.planned, asked.first_planned, asked.end_planned)
        ):
            continue
        was_served = entry.end_leg > entry.first_leg
        nearby = not was_served or uniform(dice) < 0.7
        built = nearby and build_chain(problem, walk.now, walk.bench, cycle, entry.first, entry.last, goal, 2)
        if was_served and not built:
            built = build_chain(problem, walk.now, walk.bench, cycle, 0, NEVER, goal, 2)
        if asked.pinned and not built:
            return False
    return True

"""Ruin and recreate under simulated annealing: take out a few neighbouring chains and refill the hole."""

import math
from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, kernel
from satdwell.planning.chains import Bench, build_chain, new_bench
from satdwell.planning.dice import between, uniform
from satdwell.planning.merit import chain_flaws, chain_value, improves, merit, value_tolerance
from satdwell.planning.openings import Openings
from satdwell.planning.problem import window_spans
from satdwell.planning.records import NEVER, NONE, Problem, Schedule, record
from satdwell.planning.rules import try_legs
from satdwell.planning.schedule import (
    book_legs,
    cut_chain,
    first_booking_from,
    first_window_after,
    leg_buffer,
    read_chain,
)
from satdwell.planning.spans import Records, ranges

MOST_RUINED = 6
MOST_INVITED = 10
LEG_COST = 0.02

# A window as its satellite sees it. `reach` is the latest end so far; `cycle` is the task's first.
SIGHTING = record("start end reach cycle")

# A cycle that one move may change: where to try it first, in what order, and its chain before the move.
ENTRY = record("cycle first last first_leg end_leg", urgency="f8", value="f8", flaws="f8")

SCORE = record("entries unsaved", value="f8", flaws="f8", best_value="f8", best_flaws="f8", tolerance="f8")


class Atlas(NamedTuple):
    """Read-only look-ups, shared by all searches of a problem."""

    openings: Openings
    movable: Records  # the cycles that have an opening
    sightings: Records  # SIGHTING, by satellite and start
    sighting_edges: Records


class Walk(NamedTuple):
    """One search: its plan now, its best plan, and scratch space."""

    now: Schedule
    best: Schedule
    bench: Bench
    score: Records  # one SCORE
    entries: Records  # ENTRY
    old_legs: Records
    spare_legs: Records
    entered: Records  # by cycle: whether it is among the entries
    unsaved: Records  # the cycles that may differ between `now` and `best`
    is_unsaved: Records


def make_atlas(problem: Problem, openings: Openings) -> Atlas:
    spans = window_spans(problem)
    offset = spans["satellite"].astype(np.int64) << 32
    order = np.argsort(offset + spans["start"], kind="stable")
    spans, offset = spans.take(order), offset[order]
    sightings = np.empty(len(spans), SIGHTING)
    sightings["start"], sightings["end"] = spans["start"], spans["end"]
    sightings["reach"] = np.maximum.accumulate(offset + spans["end"]) - offset
    sightings["cycle"] = np.flatnonzero(problem.cycles["number"] == 1)[spans["site"]]
    movable = np.flatnonzero(np.diff(openings.edges))
    return Atlas(openings, movable, sightings, ranges(spans["satellite"], len(problem.satellites)))


def start_walk(problem: Problem, schedule: Schedule, *seed: int) -> Walk:
    cycles = len(problem.cycles)
    walk = Walk(
        now=schedule.copy(),
        best=schedule.copy(),
        bench=new_bench(problem, *seed),
        score=np.zeros(1, SCORE),
        entries=np.zeros(cycles, ENTRY),
        old_legs=leg_buffer(schedule),
        spare_legs=leg_buffer(schedule),
        entered=np.zeros(cycles, np.bool_),
        unsaved=np.zeros(cycles, np.int32),
        is_unsaved=np.zeros(cycles, np.bool_),
    )
    walk.score["tolerance"] = value_tolerance(problem)
    walk.score[["value", "flaws"]] = walk.score[["best_value", "best_flaws"]] = merit(problem, schedule)
    return walk


@kernel(allocates=False)
def anneal(problem: Problem, atlas: Atlas, walk: Walk, temperature: float, work: int, enough: float) -> None:
    """Make moves until `work` is spent or the value is `enough`. At temperature 0, take no worse plan."""
    score, now, dice = walk.score[0], walk.now, walk.bench.dice
    until = walk.bench.work[0] + work
    while walk.bench.work[0] < until and score.best_value < enough:
        walk.bench.work[0] += 20
        _ruin(problem, atlas, walk)
        complete = _recreate(problem, walk)
        gain, flaws, legs = 0.0, 0.0, 0
        for entry in walk.entries[: score.entries]:
            gain += chain_value(problem, now, entry.cycle) - entry.value
            flaws += chain_flaws(problem, now, entry.cycle) - entry.flaws
            legs += now.chains[entry.cycle].legs - (entry.end_leg - entry.first_leg)
        if temperature > 0:
            # Each leg costs its satellite a recovery, so fewer legs leave room for later moves.
            accepted = gain >= temperature * (math.log(1 - uniform(dice)) + LEG_COST * legs) - score.tolerance
        else:
            accepted = not improves(-gain, -flaws, score.tolerance)
        if accepted and complete:
            score.value += gain
            score.flaws += flaws
            _commit(problem, walk)
        else:
            _undo(problem, walk)
        for entry in walk.entries[: score.entries]:
            walk.entered[entry.cycle] = False
        score.entries = 0


@inner_kernel(inline=False)
def _enter(problem: Problem, walk: Walk, cycle: int, near: int) -> None:
    """Let this move rebuild a cycle's chain, first around the time `near`."""
    score, asked = walk.score[0], problem.cycles[cycle]
    entry = walk.entries[score.entries]
    entry.cycle, entry.first, entry.last = cycle, near - asked.duration, near + asked.duration
    entry.first_leg = walk.entries[score.entries - 1].end_leg if score.entries else 0
    entry.end_leg = read_chain(walk.now, cycle, walk.old_legs, entry.first_leg)
    entry.value, entry.flaws = chain_value(problem, walk.now, cycle), chain_flaws(problem, walk.now, cycle)
    entry.urgency = asked.profit * (1 + uniform(walk.bench.dice))
    cut_chain(walk.now, cycle, asked.pinned)
    walk.entered[cycle] = True
    score.entries += 1
    walk.bench.work[0] += 3 + 8 * (entry.end_leg - entry.first_leg)


@inner_kernel()
def _ruin(problem: Problem, atlas: Atlas, walk: Walk) -> None:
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
    if now.chains[seed].legs > asked.pinned and uniform(dice) < 0.5:
        start = now.chains[seed].start
    _enter(problem, walk, seed, start)
    if uniform(dice) < 0.5:
        walk.entries[0].urgency = np.inf

    end = start + asked.duration + between(dice, 0, 2 * asked.max_gap)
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
                _enter(problem, walk, rival, now.chains[rival].start)
    for sibling in range(max(seed - 1, asked.first_sibling), min(seed + 2, asked.end_sibling)):
        chain = now.chains[sibling]
        in_the_way = chain.legs and chain.end + asked.revisit > start and chain.start - asked.revisit < end
        if in_the_way and not walk.entered[sibling]:
            _enter(problem, walk, sibling, chain.start)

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
        _enter(problem, walk, cycle, time)


@inner_kernel()
def _recreate(problem: Problem, walk: Walk) -> bool:
    """Rebuild the entries, most urgent first. False if a chain that is under way could not be completed."""
    entries, dice = walk.entries[: walk.score[0].entries], walk.bench.dice
    for _ in range(len(entries)):
        entry = entries[0]
        for other in entries:
            if other.urgency > entry.urgency:
                entry = other
        entry.urgency = -1.0
        cycle, asked = entry.cycle, problem.cycles[entry.cycle]
        if (
            asked.first_planned < asked.end_planned
            and uniform(dice) < 0.8
            and try_legs(problem, walk.now, cycle, problem.planned, asked.first_planned, asked.end_planned)
        ):
            continue
        goal = asked.duration
        if asked.min_duration < goal and uniform(dice) < 0.2:
            goal = between(dice, asked.min_duration, goal)  # leave some for a neighbour
        was_served = entry.end_leg > entry.first_leg
        nearby = not was_served or uniform(dice) < 0.7
        built = nearby and build_chain(problem, walk.now, walk.bench, cycle, entry.first, entry.last, goal, 2)
        if was_served and not built:
            built = build_chain(problem, walk.now, walk.bench, cycle, 0, NEVER, goal, 2)
        if asked.pinned and not built:
            return False
    return True


@inner_kernel()
def _undo(problem: Problem, walk: Walk) -> None:
    entries = walk.entries[: walk.score[0].entries]
    for entry in entries:
        cut_chain(walk.now, entry.cycle, problem.cycles[entry.cycle].pinned)
    for entry in entries:
        book_legs(walk.now, entry.cycle, walk.old_legs, entry.first_leg, entry.end_leg)


@inner_kernel()
def _commit(problem: Problem, walk: Walk) -> None:
    """Note what changed; if the plan is the best so far, copy just the changes since the last best."""
    score = walk.score[0]
    for entry in walk.entries[: score.entries]:
        if not walk.is_unsaved[entry.cycle]:
            walk.is_unsaved[entry.cycle] = True
            walk.unsaved[score.unsaved] = entry.cycle
            score.unsaved += 1
    if improves(score.value - score.best_value, score.flaws - score.best_flaws, score.tolerance):
        for cycle in walk.unsaved[: score.unsaved]:
            cut_chain(walk.best, cycle, 0)
        for cycle in walk.unsaved[: score.unsaved]:
            book_legs(walk.best, cycle, walk.spare_legs, 0, read_chain(walk.now, cycle, walk.spare_legs, 0))
            walk.is_unsaved[cycle] = False
        score.best_value, score.best_flaws, score.unsaved = score.value, score.flaws, 0


@kernel(allocates=False)
def fill(problem: Problem, schedule: Schedule, bench: Bench, cycles: Records, tries: int) -> None:
    """Give each of these cycles that has no chain one, in this order, if one fits."""
    for cycle in cycles:
        if schedule.chains[cycle].legs == 0:
            build_chain(problem, schedule, bench, cycle, 0, NEVER, problem.cycles[cycle].duration, tries)

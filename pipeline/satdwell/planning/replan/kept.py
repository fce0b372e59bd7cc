"""Start from the future of an earlier plan: hold what is fixed, trim what no longer fits, and repair it."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from satdwell.model.plan import Keep, Observation
from satdwell.model.scenario import Scenario
from satdwell.planning.build.openings import find_openings
from satdwell.planning.build.orbits import flown_slots
from satdwell.planning.core.arrays import NEVER, NONE, Row, select
from satdwell.planning.core.problem import (
    LEG,
    CycleRows,
    Legs,
    Problem,
    is_frame,
    window_spans,
    with_cycles,
    with_windows,
)
from satdwell.planning.core.schedule import (
    Schedule,
    all_bookings,
    book_legs,
    cut_chain,
    empty_schedule,
    legs_of,
    occupy,
)
from satdwell.planning.core.spans import subtract
from satdwell.planning.replan.flown_value import FlownValue, give_up, most_under_new_terms
from satdwell.planning.replan.history import Key, Watch
from satdwell.planning.replan.locks import is_locked
from satdwell.planning.replan.repairing import (
    BEYOND_HORIZON,
    Faults,
    nudged_run,
    regrow,
    trimmed_run,
    visible_leg,
    why_unseen,
)
from satdwell.planning.rules.checks import FAULTS, RECOVERY, broken_join, broken_limit, join_legs, try_legs
from satdwell.planning.rules.faults import cut_to_pinned, drop_faults

_NO_LEGS = np.empty(0, LEG)


class Kept(NamedTuple):
    """What a planner begins with."""

    problem: Problem
    schedule: Schedule  # the earlier plan, as far as it can still be flown
    past: FlownValue  # with the attempts that could not go on given up
    faults: dict[Key, list[str]]  # why kept observations could not stay as they were
    unfinished: dict[int, float]  # by cycle whose chain was under way: the most that going on could add
    locked: frozenset[int] = frozenset()  # the cycles whose chains keep their locks
    released: Sequence[Watch] = ()  # the locked chains that cannot be flown
    images: Mapping[int, Observation] = {}  # by frame, those that the schedule holds
    loose: Sequence[int] = ()  # of those frames, the ones that no lock holds and that are not fixed


# For each image of the kept plan that is still to come: its frame, or why it can have none.
Framed = Mapping[Observation, int | str]


def pinned_part(problem: Problem, schedule: Schedule) -> Schedule:
    pinned = schedule.copy()
    cut_to_pinned(problem, pinned, np.flatnonzero(schedule.chains["legs"]))
    return pinned


def around_pinned(problem: Problem, pinned: Schedule) -> Problem:
    """The problem with only those parts of the windows that pinned legs and their recoveries leave."""
    booked = all_bookings(pinned)
    limits = problem.satellites
    booked = select(booked, limits["simultaneous"][booked["satellite"]] == 0)
    recovery_s = limits["recovery_s"].tolist()
    taken = [
        (satellite, start_s - recovery_s[satellite], end_s + recovery_s[satellite])
        for _, satellite, start_s, end_s in booked.tolist()
    ]
    return with_windows(problem, subtract(window_spans(problem), "satellite", taken)) if taken else problem


def flown_schedule(
    scenario: Scenario,
    problem: Problem,
    flown: list[Observation],
    past: FlownValue,
    keep: Keep | None,
    more_legs: int,
) -> Schedule:
    """With the flown bookings, the legs of the chains under way, and room for the kept plan."""
    counts = Counter(each.satellite for each in keep.plan.observations) if keep else {}
    schedule = empty_schedule(problem, 2 * max(counts.values(), default=0) + more_legs)
    for satellite, slot, each in flown_slots(scenario, flown):
        occupy(schedule, NONE, satellite, each.start_s, each.end_s, -slot)
    for cycle, begun in past.begun.items():
        if begun.under_way:
            book_legs(schedule, cycle, begun.under_way.legs(), 0, len(begun.under_way.parts))
    return schedule


def load_kept(
    scenario: Scenario,
    problem: Problem,
    flown: Schedule,
    past: FlownValue,
    coming: list[Watch],
    framed: Framed,
    fixed: bool,
    at_best: Callable[[Problem], Problem],
) -> Kept:
    """Locked chains that still hold are pinned, and with `fixed` all. So is every frame.

    `at_best` gives a problem every contact.
    """
    problem = with_cycles(problem)
    past = past.copy()
    cycles = problem.cycles
    schedule = flown.copy()
    faults = Faults(scenario)
    under_way = {
        cycle: scenario.tasks[cycles["task"][cycle]]
        for cycle, begun in past.begun.items()
        if begun.under_way and begun.under_way.covered_s < begun.terms.duration_s
    }
    potential = find_openings(at_best(problem), flown).potential if under_way else np.zeros(0)
    at_most = {
        cycle: max(
            past.begun[cycle].credit(past.delivered_s) + potential[cycle],
            most_under_new_terms(past.begun[cycle], task),
        )
        for cycle, task in under_way.items()
    }
    chains = [watch for watch in coming if watch[0] not in framed]
    watches = _by_cycle(past, cycles, chains, faults, scenario.horizon_s)
    satellites = {each.name: index for index, each in enumerate(scenario.satellites)}
    images = _by_frame(framed, coming, faults)
    rows = watches | {frame: [each] for frame, each in images.items()}
    remains = {}
    whole = {frame: exact_legs(satellites, [each]) for frame, each in images.items()}
    for cycle, watch in watches.items():
        legs = [visible_leg(problem, cycle, satellites.get(old.satellite), old) for old in watch]
        pairs = list(zip(legs, watch, strict=True))
        remains[cycle] = [(leg, old) for leg, old in pairs if leg]
        unseen = [(leg, old) for leg, old in pairs if not leg or leg[1:3] != (old.start_s, old.end_s)]
        for leg, old in unseen:
            faults.note(old, why_unseen(scenario, problem, cycle, old, leg))
        if not unseen:
            whole[cycle] = np.concatenate([legs_of(schedule, cycle), np.array(legs, LEG)], dtype=LEG)
    # Locked chains go in first, and then the sound ones, so that no repair takes their place.
    marked = {cycle: whole.pop(cycle) for cycle in list(whole) if is_locked(rows[cycle])}
    schedule = _with_chains(scenario, problem, schedule, marked, rows, faults)
    locked = frozenset(cycle for cycle in marked if schedule.chains["legs"][cycle] > cycles["pinned"][cycle])
    _pin(cycles, schedule, list(locked))
    schedule = _with_chains(scenario, problem, schedule, whole, rows, faults)
    for frame in [frame for frame in images if not schedule.chains["legs"][frame]]:
        old = images.pop(frame)
        if not faults.of(old):
            faults.note(old, FAULTS[_obstacle(problem, schedule, frame, exact_legs(satellites, [old])[0])])
    cycles["pinned"][is_frame(cycles)] = 1
    unheld = (cycle for cycle in watches if cycle not in locked)
    broken = [cycle for cycle in unheld if schedule.chains["legs"][cycle] == cycles["pinned"][cycle]]
    planned = {cycle: legs_of(schedule, cycle) for cycle in watches}
    for cycle in broken:
        planned[cycle] = trimmed_run(problem, schedule, cycle, remains[cycle], faults)
        if (watches[cycle][0].task, watches[cycle][0].cycle) not in faults.by_key:
            faults.add(watches[cycle][0], "The chain is shorter than min_duration_s.")
        if len(remains[cycle]) == len(watches[cycle]):
            nudged = nudged_run(problem, schedule, cycle, remains[cycle])
            planned[cycle] = planned[cycle] if nudged is None else nudged
    if fixed:
        _pin(cycles, schedule, np.setdiff1d(list(watches), broken).tolist())
    for cycle in dict.fromkeys([*under_way, *broken]):
        if cycle in watches and cycle not in broken:
            continue
        planned_s = watches[cycle][0].start_s if cycle in watches else 0
        schedule = regrow(problem, schedule, cycle, planned.get(cycle, _NO_LEGS), planned_s)
        if cycle in under_way and schedule.chains["legs"][cycle] == cycles["pinned"][cycle]:
            cut_chain(schedule, cycle, 0)
            give_up(past, cycles, cycle, under_way[cycle])
            if cycle in watches:
                faults.add(watches[cycle][0], "What had been flown could not be completed.")
                schedule = regrow(problem, schedule, cycle, _NO_LEGS, planned_s)
                planned[cycle] = _NO_LEGS
    counts = np.zeros(len(cycles), np.int64)
    counts[list(planned)] = [
        len(legs) * (len(legs) > cycles["pinned"][cycle] or fixed or cycle in locked)
        for cycle, legs in planned.items()
    ]
    cycles["end_planned"] = np.cumsum(counts)
    cycles["first_planned"] = cycles["end_planned"] - counts
    listed = np.concatenate(
        [_NO_LEGS, *(planned[cycle] for cycle in np.flatnonzero(counts).tolist())], dtype=LEG
    )
    unfinished = {
        cycle: most - past.begun[cycle].credit(past.delivered_s)
        for cycle, most in at_most.items()
        if cycles["earliest_s"][cycle] != NEVER
    }
    problem = problem._replace(planned=listed, decays=bool(cycles["half_life_s"].any()))
    held = {rows[cycle][0] for cycle in locked}
    released = [watch for watch in coming if is_locked(watch) and watch[0] not in held]
    loose = [frame for frame in images if not fixed and frame not in locked]
    return Kept(problem, schedule, past, faults.by_key, unfinished, locked, released, images, loose)


def exact_legs(satellites: Mapping[str, int], watch: Watch) -> Legs:
    """Each leg's window is the leg itself, so that nothing can slide it."""
    return np.array([(satellites[each.satellite], *(each.start_s, each.end_s) * 2) for each in watch], LEG)


def _by_frame(framed: Framed, coming: list[Watch], faults: Faults) -> dict[int, Observation]:
    images = {}
    for old, *_ in coming:
        if isinstance(frame := framed.get(old), str):
            faults.note(old, frame)
        elif frame is not None:
            images[frame] = old
    return images


def _obstacle(problem: Problem, schedule: Schedule, frame: int, leg: Row) -> int:
    """Why an image could not be joined. If others have been taken out since, it was in their way."""
    return (
        broken_join(problem, schedule, frame, leg) or broken_limit(problem, schedule, frame, leg) or RECOVERY
    )


def _pin(cycles: CycleRows, schedule: Schedule, held: list[int]) -> None:
    cycles["pinned"][held] = schedule.chains["legs"][held]
    cycles["earliest_s"][held] = NEVER


def _with_chains(
    scenario: Scenario, problem: Problem, schedule: Schedule, chains: dict[int, Legs],
    watches: dict[int, Watch], faults: Faults,
) -> Schedule:  # fmt: skip
    """Those of them that keep the rules. They are judged together, since one may need another's turn."""
    joined = schedule.copy() if chains else schedule
    for cycle, legs in chains.items():
        join_legs(problem, joined, cycle, legs, 0, len(legs))
    dropped = drop_faults(problem, joined)
    if dropped is None:  # the fault shows in a locked chain, as when later data goes down before its own
        assert chains, "what was flown is never at fault"
        for cycle, legs in chains.items():
            try_legs(problem, schedule, cycle, legs, 0, len(legs))
        return schedule
    for cycle, rule, satellite, start_s in dropped.tolist():
        name = scenario.satellites[satellite].name
        old = next(old for old in watches[cycle] if (old.satellite, old.start_s) == (name, start_s))
        faults.note(old, FAULTS[rule])
    return joined


def _by_cycle(
    past: FlownValue, cycles: CycleRows, coming: list[Watch], faults: Faults, horizon_s: int
) -> dict[int, Watch]:
    watches: dict[int, Watch] = {}
    for watch in sorted(coming, key=lambda watch: not is_locked(watch)):
        cycle = past.cycle_of((watch[0].task, watch[0].cycle))
        if cycle is None:
            faults.add(watch[0], "The scenario has no such task or cycle.")
        elif cycle in watches or (cycle in past.begun and cycles["earliest_s"][cycle] == NEVER):
            # A chain beyond the horizon has the number of the last cycle in it.
            if watch[0].start_s >= horizon_s:
                faults.note(watch[0], BEYOND_HORIZON)
            else:
                is_later = cycle in watches and watches[cycle][0].start_s > watch[0].start_s
                faults.add(watch[0], f"{'A locked' if is_later else 'An earlier'} chain serves this cycle.")
        else:
            watches[cycle] = watch
    return watches

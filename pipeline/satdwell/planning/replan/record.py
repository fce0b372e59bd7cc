"""The record that one run hands to the next: what each satellite holds, and where the tasks were."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import attrgetter

import numpy as np

from satdwell.model.imaging import Stereo
from satdwell.model.plan import Keep, Observation
from satdwell.model.quality import Quality
from satdwell.model.record import Act, FirstSight, Place, Record
from satdwell.model.scenario import Scenario, Station
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.spans import Spans
from satdwell.planning.replan.flown_value import FlownValue
from satdwell.planning.replan.history import REMEMBERED_S, History, Key
from satdwell.planning.replan.initial_levels import InitialLevels

# Fires that have gone out, whose places are remembered so that one that returns is known.
MOST_DEPARTED = 1000
# Fields that are alike in every bare problem, or follow from others.
_SET_LATER = (
    "credit",
    "best_quality",
    "flown_down_s",
    "origin_s",
    "initial_queue_bits",
    "seen_s",
    "overdue_rate",
    "most_bookings",
    "aim",
)
# These count only where they are used, so that stored digests stay true.
_NEWER = ("half_life_s", "urgent_first", "max_revisit_s", "max_observation_s")
_BOOKING_TERMS = attrgetter("setup_s", "min_contact_s", "booking", "cost_per_minute", "cost_per_contact")


def kept_record(keep: Keep | None) -> Record:
    """The record of the kept run, as far as it applies to today's horizon."""
    if keep is None:
        return Record()
    old = keep.plan.record
    if old.start_s > 0:  # the horizon has moved back
        sights = {task: seen for task, seen in old.first_sights.items() if seen.start_s <= 0}
        first_s = min(0, old.first_start_s)
        return replace(old, start_s=0, first_start_s=first_s, levels={}, declared={}, first_sights=sights)
    if not old.levels:  # then the first observation says since when there is anything to carry
        old = replace(old, start_s=min([old.start_s, *(each.start_s for each in keep.plan.observations)]))
    return replace(old, first_start_s=min(old.first_start_s, old.start_s), first_sights=_first_sights(keep))


def _first_sights(keep: Keep) -> Mapping[str, FirstSight]:
    """A first plan records none, since it saw each of its tasks in its own horizon."""
    old = keep.plan.record
    if old.first_sights or not old.end_s - old.start_s > 0:
        return old.first_sights
    spans_s: dict[str, tuple[int, int]] = {}
    for fate in keep.fates:
        if fate.cycle > 0 and fate.cycle_start_s is not None:
            end_s = old.end_s if fate.cycle_end_s is None else min(fate.cycle_end_s, old.end_s)
            spans_s[fate.task] = spans_s.get(fate.task, (fate.cycle_start_s,))[0], end_s - 1
    return {task: FirstSight(old.start_s, old.end_s, True, span_s) for task, span_s in spans_s.items()}


def carried_record(
    scenario: Scenario, keep: Keep | None, old: Record, history: History, levels: InitialLevels
) -> Record:
    """The record `old`, brought to today's start."""
    has_past = keep and (keep.from_s is not None or history.from_s or old.start_s)
    return replace(
        old,
        start_s=0,
        end_s=scenario.horizon_s,
        from_s=history.from_s if has_past else None,
        levels=levels.at_start,
        declared=levels.declared,
        readings=levels.readings,
        delivered_s=levels.delivered_s,
        delivered_to=levels.delivered_to,
    )


def digest_of(
    scenario: Scenario, record: Record, problem: Problem, windows: Spans, contacts: Spans,
    quality: Quality | None,
) -> str:  # fmt: skip
    """Tells whether a replan meets the very problem that the kept run solved."""
    facts = scenario.start, scenario.time_step_s, scenario.stations, scenario.outages, record.readings
    digest = hashlib.sha256(repr((*facts, scenario.min_move_gain)).encode())
    if set(terms := list(map(_BOOKING_TERMS, scenario.stations))) - {_BOOKING_TERMS(Station("", 0, 0))}:
        digest.update(repr(terms).encode())
    if scenario.max_observations:
        digest.update(repr(scenario.max_observations).encode())
    if scenario.has_imaging:
        digest.update(repr(list(_imaging_facts(scenario))).encode())
    for array in (problem.cycles, problem.satellites, windows, contacts):
        for field in array.dtype.names or ():
            if field not in _SET_LATER and (field not in _NEWER or array[field].any()):
                digest.update(np.ascontiguousarray(array[field]).data)
    for column in ("pair", "start_s", "quality"):
        for steps in quality.blocks() if quality else ():
            digest.update(getattr(steps, column).data)
    return digest.hexdigest()[:32]


def _imaging_facts(scenario: Scenario) -> Iterator[object]:
    """What images depend on, and no array shows."""
    yield from (
        (each.fov_deg, each.ifov_urad, each.limits, each.element_sets) for each in scenario.satellites
    )
    for task in scenario.tasks:
        if isinstance(target := task.imaging, Stereo):
            yield task.limits, task.duration_s, target
        elif target:
            clouds = target.clouds and (target.clouds.start_s.tobytes(), target.clouds.cover_pct.tobytes())
            yield task.limits, task.min_elevation_deg, task.max_cloud_pct, target.shape_wkb, clouds


def with_places(scenario: Scenario, old: Record, flown: list[Observation]) -> Record:
    """The record with today's tasks, and the old place of each flown observation whose task has moved."""
    today = {**(scenario.origin.fires if scenario.origin else {})}
    today |= {task.id: Place(task.lat_deg, task.lon_deg, task.alt_m) for task in scenario.tasks}
    gone = [name for name in old.places if name not in today]
    # The highest number stays, so that it is never given to another fire.
    fires = [name for name in gone if _number(name) >= 0]
    wanted = {*fires[:MOST_DEPARTED], *(each.task for each in flown), max(fires, key=_number, default="")}
    places = today | {name: old.places[name] for name in gone if name in wanted}
    slewing = {each.name for each in scenario.satellites if each.slew}
    aims = {
        (each.satellite, each.start_s): aim
        for each in flown
        if each.satellite in slewing
        and (aim := old.aims.get((each.satellite, each.start_s)) or old.places.get(each.task))
        and aim != places.get(each.task)
    }
    gaps_s = {**old.max_gaps_s, **{task.id: task.max_gap_s for task in scenario.tasks}}
    max_gaps_s = {name: gap_s for name, gap_s in gaps_s.items() if gap_s and name in places}
    return replace(
        old, places=places, aims=aims, max_gaps_s=max_gaps_s, urgent=_urgent_tasks(scenario, old, flown)
    )


def _urgent_tasks(scenario: Scenario, old: Record, flown: list[Observation]) -> frozenset[str]:
    """Data that was urgent when it was recorded stays so, whatever becomes of its task."""
    if not any(each.urgent_first for each in scenario.satellites):
        return frozenset()
    earlier = old.urgent.union(task for (task, _), terms in old.terms.items() if terms.half_life_s)
    today = (task.id for task in (*scenario.tasks, *scenario.passed_over) if task.is_urgent)
    return earlier.intersection(each.task for each in flown).union(today)


def folded_observations(
    scenario: Scenario, history: History, past: FlownValue, in_plan: list[Observation],
    delivered_s: Mapping[Act, int],
) -> list[Observation]:  # fmt: skip
    """Flown ones that have left the plan, but whose cycle is open, closed lately, or has data on board."""
    sending = {each.name for each in scenario.satellites if each.downlink_bps is not None}
    ends_s = {key: begun.terms.end_s for key, begun in (past.earlier | past.departed).items()}
    remembered = history.remembered

    def closed_s(observation: Observation) -> int:
        key = observation.task, observation.cycle
        ended_s = 0 if past.cycle_of(key) is not None else ends_s.get(key, observation.end_s)
        is_sent = observation.satellite in sending
        return max(ended_s, delivered_s.get(observation.act, 0) if is_sent else observation.end_s)

    # A chain is remembered whole or not at all, or it would seem to have fallen short.
    wanted: set[Key] = {(each.task, each.cycle) for each in in_plan}
    wanted.update((each.task, each.cycle) for each in remembered if closed_s(each) > -REMEMBERED_S)
    for task, patrol in past.patrols.items():  # so that a wait runs on, even if an outage voids a day's looks
        since = max((each.number for each in patrol.looks if each.end_s <= -REMEMBERED_S), default=-math.inf)
        wanted.update((scenario.tasks[task].id, number) for number in patrol.terms if number >= since)
    shown = set(in_plan)
    return [each for each in remembered if (each.task, each.cycle) in wanted and each not in shown]


def settled_record(
    record: Record, remembered: list[Observation], past: FlownValue, first_sights: Mapping[str, FirstSight]
) -> Record:
    """The record with the facts about these flown observations, and about the tasks that it knows."""
    cycles = {(each.task, each.cycle) for each in remembered}
    acts = {each.act for each in remembered}
    sights = {**record.first_sights, **first_sights}
    return replace(
        record,
        terms={key: terms for key, terms in past.terms.items() if key in cycles},
        delivered_s={act: time_s for act, time_s in record.delivered_s.items() if act in acts},
        delivered_to={act: names for act, names in record.delivered_to.items() if act in acts},
        first_sights={task: sights[task] for task in record.places if task in sights},
    )


def _number(name: str) -> int:
    return int(name[1:]) if re.fullmatch(r"F[0-9]{1,18}", name) else -1

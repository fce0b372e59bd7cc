"""Lay each patrol out as slots, after the looks that it has flown and around those that a kept plan has."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satdwell.model.record import Terms
from satdwell.model.scenario import LOOKS_PER_REVISIT, Scenario, Task
from satdwell.planning.build.calendars import Calendars
from satdwell.planning.core.arrays import NEVER, Row, positions
from satdwell.planning.core.problem import CycleRows
from satdwell.planning.preprocessing import with_siblings
from satdwell.planning.replan.attempts import Attempt, attempts_of, by_cycle, outages_of
from satdwell.planning.replan.history import History, Key, Watch
from satdwell.planning.value.waits import overdue_s, saved_s


@dataclass(frozen=True)
class Patrol:
    """What its slots do not hold. Their numbers go on from `last_number`, which a look under way keeps."""

    origin_s: int  # when its very first wait began
    seen_s: int  # the same for its first wait in the horizon, or max_revisit_s before the task's time
    looks: tuple[Attempt, ...]  # those that were flown whole, and can grow no more
    voided: Mapping[int, bool]  # by start, those that are not whole: whether an outage has cut them
    under_way: Attempt | None
    last_number: int
    terms: Mapping[int, Terms]  # by flown number
    kept_numbers: Mapping[int, int]  # by the number of its slot, that which a kept look had
    value: float  # which no plan can lose any more


class Patrols(NamedTuple):
    by_task: dict[int, Patrol]
    cycles: CycleRows  # with slots in place of each patrol's one cycle
    history: History  # whose coming looks have the numbers of their slots


def lay_out_patrols(scenario: Scenario, calendars: Calendars, cycles: CycleRows, history: History) -> Patrols:
    whole = np.flatnonzero(cycles["max_revisit_s"])
    if not len(whole):
        return Patrols({}, cycles, history)
    outages = outages_of(scenario)
    flown: dict[str, dict[int, list[Attempt]]] = defaultdict(dict)
    tasks = {scenario.tasks[task].id: scenario.tasks[task] for task in cycles["task"][whole].tolist()}
    voided: dict[str, dict[int, bool]] = defaultdict(dict)
    terms: dict[str, dict[int, Terms]] = defaultdict(dict)
    for (name, number), observations in by_cycle(
        [each for each in history.remembered if not each.attitude]
    ).items():
        if task := tasks.get(name):
            attempts = flown[name][number] = attempts_of(observations, task.max_gap_s, outages)
            terms[name][number] = _terms(task, history.terms, (name, number), observations[0].start_s)
            if not any(each.earns(terms[name][number]) for each in attempts):
                seen_s = sum(end_s - start_s for each in attempts for start_s, end_s in each.parts)
                flown_s = sum(each.end_s - each.start_s for each in observations)
                voided[name][observations[0].start_s] = seen_s < flown_s
    kept: dict[str, list[Watch]] = defaultdict(list)
    coming: list[Watch] = []
    for watch in history.coming:
        (kept[watch[0].task] if watch[0].task in tasks and not watch[0].attitude else coming).append(watch)

    by_task = {}
    parts = [cycles[cycles["max_revisit_s"] == 0]]
    for cycle in whole.tolist():
        asked = cycles[cycle : cycle + 1].copy()[0]
        index = int(asked["task"])
        task = scenario.tasks[index]
        origin_s = calendars.span_s(index, 1)[0]
        patrol = _take_in(asked, task, origin_s, flown[task.id], terms[task.id], history.from_s)
        slots, watches = _slots(asked, patrol, kept[task.id])
        numbers = {new[0].cycle: old[0].cycle for new, old in zip(watches, kept[task.id], strict=True)}
        by_task[index] = replace(patrol, voided=voided[task.id], kept_numbers=numbers)
        parts.append(slots)
        coming += watches
    laid = np.concatenate(parts, dtype=cycles.dtype)
    laid = with_siblings(laid.take(np.argsort(laid["task"], kind="stable")))
    return Patrols(by_task, laid, replace(history, coming=sorted(coming, key=lambda watch: watch[0].start_s)))


def _terms(task: Task, recorded: Mapping[Key, Terms], key: Key, start_s: int) -> Terms:
    """A look counts if it is as long as was asked when it was planned, or as is asked today."""
    old = recorded.get(key, Terms(0.0, task.duration_s, task.duration_s, start_s, start_s))
    duration_s = min(task.duration_s, old.min_duration_s)
    return old._replace(duration_s=duration_s, min_duration_s=duration_s, half_life_s=None)


def _take_in(
    asked: Row, task: Task, origin_s: int, flown: Mapping[int, list[Attempt]], terms: Mapping[int, Terms],
    from_s: int,
) -> Patrol:  # fmt: skip
    """Also give `asked`, which is the patrol's one cycle, what all its slots share."""
    attempts = sorted((each for own in flown.values() for each in own), key=lambda each: each.start_s)
    looks = [each for each in attempts if each.earns(terms[each.number])]
    before_s = (min(0, each.end_s) for each in looks if each.start_s < 0)
    first_s = seen_s = max(origin_s, task.arrival_s - int(asked["max_revisit_s"]), *before_s)
    most_s = overdue_s(asked, seen_s, task.deadline_s)
    rate = asked["overdue_rate"] = task.profit / most_s if most_s else 0.0
    asked["profit"] = rate * min(most_s, asked["max_revisit_s"] + task.duration_s)
    asked["earliest_s"] = max(task.arrival_s, from_s)

    last_number = max([0, *flown])
    under_way = None
    if attempts and attempts[-1].number == last_number and from_s <= attempts[-1].end_s + task.max_gap_s:
        under_way = attempts[-1]
        looks = [each for each in looks if each is not under_way]
    value = 0.0 if most_s else task.profit
    for look in looks:
        value += rate * saved_s(asked, seen_s, look.start_s, look.end_s, task.deadline_s)
        seen_s = max(seen_s, look.end_s)
        asked["earliest_s"] = max(asked["earliest_s"], min(NEVER - 1, look.end_s + task.min_revisit_s))
    asked["seen_s"] = seen_s
    return Patrol(origin_s, first_s, tuple(looks), {}, under_way, last_number, terms, {}, value)


def _slots(asked: Row, patrol: Patrol, kept: list[Watch]) -> tuple[CycleRows, list[Watch]]:
    """And the kept looks, each with its slot's number. Each has a free slot on either side."""
    under_way = patrol.under_way
    going_on = [
        watch
        for watch in kept[:1]
        if under_way
        and watch[0].cycle == patrol.last_number
        and watch[0].start_s <= under_way.end_s + asked["max_gap_s"]
    ]
    kept = kept[len(going_on) :]
    # Of three looks that start within so long, the middle one saves nothing.
    period_s = int(asked["max_revisit_s"]) + int(asked["duration_s"])
    first_s = min(int(asked["earliest_s"]), int(asked["deadline_s"]) - 1)
    starts_s = np.arange(first_s, asked["deadline_s"], period_s)
    periods = (np.searchsorted(starts_s, [watch[0].start_s for watch in kept], "right") - 1).clip(0)
    held = np.bincount(periods, minlength=len(starts_s))
    counts = np.maximum(LOOKS_PER_REVISIT, 2 * held + 1)

    slots = np.repeat(np.array([asked]), counts.sum() + bool(under_way))
    slots["number"] = patrol.last_number + np.arange(len(slots)) + (not under_way)
    new = slots[bool(under_way) :]
    new["start_s"] = np.repeat(starts_s, counts)
    new["end_s"] = np.repeat(np.append(starts_s[1:], asked["deadline_s"]), counts)
    new["earliest_s"] = np.maximum(new["earliest_s"], new["start_s"])
    if under_way:
        slots[0]["start_s"] = min(under_way.start_s, first_s - 1)
        slots[0]["end_s"] = first_s
    numbers = new["number"][(np.cumsum(counts) - counts)[periods] + 2 * positions(held) + 1].tolist()
    renumbered = [
        [replace(each, cycle=number) for each in watch] for watch, number in zip(kept, numbers, strict=True)
    ]
    return slots, [*going_on, *renumbered]

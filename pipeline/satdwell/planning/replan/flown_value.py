"""What the flown observations of each cycle have earned, and whether it may go on or be tried again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from satdwell.model.plan import Observation
from satdwell.model.record import Record, Terms
from satdwell.model.scenario import Scenario, Task
from satdwell.planning.build.calendars import ENDLESS, Calendars
from satdwell.planning.build.quality_steps import FlownStep
from satdwell.planning.core.arrays import NEVER, Ints, Row, copied, ranges
from satdwell.planning.core.problem import CycleRows, Problem
from satdwell.planning.preprocessing import with_siblings
from satdwell.planning.replan.attempts import (
    Attempt,
    Begun,
    Delivered,
    attempts_of,
    by_cycle,
    closed,
    outages_of,
)
from satdwell.planning.replan.history import Key, reaches_horizon
from satdwell.planning.replan.patrols import Patrol, Patrols
from satdwell.planning.value.objective import credit, earned_under


@dataclass(frozen=True)
class FlownValue:
    tasks: Mapping[str, int]
    task_edges: Ints  # each task's stretch of the problem's cycles
    numbers: Ints  # of those cycles
    delivered_s: Delivered  # of what was flown, if every contact ran
    begun: dict[int, Begun] = field(default_factory=dict)  # by place among them
    departed: dict[Key, Begun] = field(
        default_factory=dict
    )  # flown in this horizon, for tasks that have left
    earlier: dict[Key, Begun] = field(default_factory=dict)  # flown for cycles that the horizon does not meet
    terms: dict[Key, Terms] = field(default_factory=dict)
    patrols: Mapping[int, Patrol] = field(default_factory=dict)  # by task

    @property
    def value(self) -> float:
        """What the problem leaves out, since no choice of observations can lose it any more."""
        return self._value(self.delivered_s) + sum(each.value for each in self.patrols.values())

    def _value(self, delivered_s: Delivered) -> float:
        return sum(each.credit(delivered_s) for each in (*self.begun.values(), *self.departed.values()))

    @property
    def decays(self) -> bool:
        return any(each.terms.half_life_s for each in (*self.begun.values(), *self.departed.values()))

    def revalued(self, problem: Problem, delivered_s: Delivered) -> Problem:
        """The problem in which the flown data is down at these times."""
        cycles = copied(problem.cycles)
        for cycle, begun in self.begun.items():
            _note_earnings(begun, cycles[cycle], delivered_s)
        return problem._replace(
            cycles=cycles, forgone=self._value(self.delivered_s) - self._value(delivered_s)
        )

    def cycle_of(self, key: Key) -> int | None:
        """The place of a cycle in the problem, if it is there."""
        if (task := self.tasks.get(key[0])) is None:
            return None
        first, stop = self.task_edges[task : task + 2]
        cycle = int(first + self.numbers[first:stop].searchsorted(key[1]))
        return cycle if cycle < stop and self.numbers[cycle] == key[1] else None

    def steps_under_way(self, cycles: CycleRows) -> list[FlownStep]:
        under_way = ((cycle, begun.under_way) for cycle, begun in self.begun.items() if begun.under_way)
        return [step for cycle, attempt in under_way for step in attempt.steps(cycles["task"][cycle])]

    def copy(self) -> "FlownValue":
        """In which attempts may be given up."""
        begun = {cycle: replace(each) for cycle, each in self.begun.items()}
        return replace(self, begun=begun, terms=dict(self.terms))


def count_flown(
    scenario: Scenario,
    calendars: Calendars,
    patrols: Patrols,
    old: Record,
    delivered_s: Delivered,
) -> tuple[FlownValue, CycleRows]:
    """And new cycles, which hold only what is still to be earned. `old` is the kept run's record."""
    history = patrols.history
    remembered = history.remembered
    tasks = (
        {task.id: index for index, task in enumerate(scenario.tasks)} if history.coming or remembered else {}
    )
    outages = outages_of(scenario)
    patrolled = {scenario.tasks[task].id for task in patrols.by_task}
    imaged = {task.id for task in scenario.tasks if task.imaging}
    watched = [each for each in remembered if not each.attitude and each.task not in imaged]
    groups = by_cycle([each for each in watched if each.task not in patrolled])
    cycles = _with_cycles_under_way(scenario, calendars, patrols.cycles, tasks, groups)
    cycles["earliest_s"] = np.maximum(cycles["earliest_s"], history.from_s)
    flown = FlownValue(
        tasks,
        ranges(cycles["task"], len(scenario.tasks)),
        cycles["number"].copy(),
        delivered_s,
        patrols=patrols.by_task,
    )
    latest = {each.task: each.cycle for each in watched}
    firsts = (watch[0] for watch in reversed(history.coming) if not watch[0].attitude)
    next_s = {(each.task, each.cycle): each.start_s for each in firsts}
    for key, observations in groups.items():
        recorded = history.terms.get(key)
        if key[0] in tasks:
            task = scenario.tasks[tasks[key[0]]]
            if key[1] >= 1:
                start_s, end_s = calendars.span_s(tasks[key[0]], key[1])
                today = terms_of(task, start_s, end_s if end_s < ENDLESS else scenario.horizon_s)
            elif recorded:  # from before the task's calendar, so it has the span that it was planned with
                today = terms_of(task, recorded.start_s, min(0, recorded.end_s))
            else:
                today = terms_of(task, observations[0].start_s, 0)
            attempts = attempts_of(observations, task.max_gap_s, outages)
            goes_on_s = max(history.from_s, next_s.get(key, -NEVER)) if latest[key[0]] == key[1] else ENDLESS
            _add(flown, cycles, task, observations, attempts, today, recorded, goes_on_s)
        elif recorded:
            begun = closed(recorded, attempts_of(observations, old.max_gaps_s.get(key[0], 0), outages))
            is_in_horizon = begun.counted and key[1] >= 0 and reaches_horizon(observations, None)
            (flown.departed if is_in_horizon else flown.earlier)[key] = begun
            flown.terms[key] = recorded
    # A task has come to be imaged. What its watches did in cycles that are over stands.
    for key, rows in by_cycle(
        [each for each in remembered if not each.attitude and each.task in imaged]
    ).items():
        if (recorded := history.terms.get(key)) and key[1] < calendars.first[tasks[key[0]]]:
            flown.earlier[key] = closed(recorded, attempts_of(rows, old.max_gaps_s.get(key[0], 0), outages))
            flown.terms[key] = recorded
    for key in {(each.task, each.cycle) for each in remembered if each.attitude} & history.terms.keys():
        flown.terms.setdefault(key, history.terms[key])  # they say when its cycle was, once its task has left
    for index, patrol in patrols.by_task.items():
        flown.terms.update(
            ((scenario.tasks[index].id, number), each) for number, each in patrol.terms.items()
        )
        if attempt := patrol.under_way:
            slot = int(flown.task_edges[index])
            terms = patrol.terms[attempt.number]._replace(profit=float(cycles["profit"][slot]))
            flown.begun[slot] = Begun(terms, under_way=attempt)
            _ask(cycles[slot], terms)
            cycles["pinned"][slot] = len(attempt.parts)
            _note_earnings(flown.begun[slot], cycles[slot], delivered_s)
    return flown, cycles


def terms_of(task: Task, start_s: int, end_s: int) -> Terms:
    return Terms(task.profit, task.duration_s, task.min_duration_s, start_s, end_s, task.half_life_s)


def _with_cycles_under_way(
    scenario: Scenario, calendars: Calendars, cycles: CycleRows, tasks: Mapping[str, int],
    groups: Mapping[Key, list[Observation]],
) -> CycleRows:  # fmt: skip
    """A copy, with the cycles that ended before the horizon, but whose chains run on into it."""
    under_way = sorted(
        (task, number, observations[0].start_s)
        for (name, number), observations in groups.items()
        if (task := tasks.get(name)) is not None
        and 0 <= number < calendars.first[task]
        and reaches_horizon(observations, scenario.tasks[task])
    )
    if not under_way:
        return copied(cycles)
    own, numbers, starts_s = np.transpose(under_way)
    firsts = np.searchsorted(cycles["task"], own)
    added = cycles[firsts]
    added["number"] = numbers
    added["start_s"] = starts_s.clip(None, -1)
    added["end_s"] = added["earliest_s"] = 0
    return with_siblings(np.insert(cycles, firsts, added))


def _add(
    flown: FlownValue, cycles: CycleRows, task: Task, observations: list[Observation],
    attempts: list[Attempt], terms: Terms, recorded: Terms | None, goes_on_s: int,
) -> None:  # fmt: skip
    """Take in what was flown of one cycle. `goes_on_s` is the earliest that a plan goes on with it."""
    key = task.id, observations[0].cycle
    cycle = flown.cycle_of(key)
    joins_s = attempts[-1].end_s + task.max_gap_s if attempts else -NEVER
    goes_on = cycle is not None and goes_on_s <= joins_s
    if recorded:
        least_s = min(task.min_duration_s, recorded.min_duration_s)
        old = recorded._replace(min_duration_s=least_s, start_s=terms.start_s, end_s=terms.end_s)
        if goes_on or any(attempt.earns(old) for attempt in attempts):
            flown.terms[key] = terms = old
    best = max(attempts, key=lambda attempt: attempt.covered_s, default=None)
    if cycle is None:
        flown.earlier[key] = closed(terms, attempts)
        if best and best.earns(terms):
            _rest_after(cycles, flown.task_edges[flown.tasks[task.id]], best)
        return
    seen_s = sum(end_s - start_s for attempt in attempts for start_s, end_s in attempt.parts)
    begun = flown.begun[cycle] = Begun(
        terms, seen_s < sum(each.end_s - each.start_s for each in observations)
    )
    asked = cycles[cycle]
    _ask(asked, terms)
    if best and any(attempt.earns(terms) for attempt in attempts[: len(attempts) - goes_on]):
        begun.over = tuple(attempts[: len(attempts) - goes_on])
        _count(begun, cycles, cycle, best)
    if goes_on and asked["earliest_s"] != NEVER:
        begun.under_way = attempts[-1]
        asked["pinned"] = len(attempts[-1].parts)
    else:
        asked["earliest_s"] = max(asked["earliest_s"], joins_s + 1)
    _note_earnings(begun, asked, flown.delivered_s)


def _ask(asked: Row, terms: Terms) -> None:
    asked["profit"], asked["duration_s"], asked["min_duration_s"] = terms[:3]
    asked["half_life_s"] = terms.half_life_s or 0
    asked["origin_s"] = terms.start_s


def _note_earnings(begun: Begun, asked: Row, delivered_s: Delivered) -> None:
    if begun.under_way:
        asked["flown_down_s"] = min(NEVER, begun.under_way.down_s(delivered_s))
    if begun.counted:
        credit(asked, begun.terms, begun.credit(delivered_s))
        if begun.counted.covered_s >= begun.terms.duration_s:
            asked["profit"] = 0


def _count(begun: Begun, cycles: CycleRows, cycle: int, attempt: Attempt) -> None:
    asked = cycles[cycle]
    begun.counted = attempt
    begun.over = (*begun.over, attempt)
    asked["min_duration_s"] = begun.terms.duration_s
    if attempt.covered_s >= begun.terms.duration_s:
        asked["earliest_s"] = NEVER
    if cycle + 1 < asked["end_sibling"]:
        _rest_after(cycles, cycle + 1, attempt)


def _rest_after(cycles: CycleRows, cycle: int, attempt: Attempt) -> None:
    """Keep the task's cycles from this one on `min_revisit_s` away from a flown watch."""
    later = cycles[cycle : cycles["end_sibling"][cycle]]
    rested_s = attempt.end_s + int(later["min_revisit_s"][0])
    later = later[: np.searchsorted(later["start_s"], rested_s)]
    later["earliest_s"] = np.maximum(later["earliest_s"], min(rested_s, NEVER - 1))


def give_up(flown: FlownValue, cycles: CycleRows, cycle: int, task: Task) -> None:
    """The attempt under way cannot go on, so the cycle may be tried afresh. Changes the first two."""
    begun = flown.begun[cycle]
    asked = cycles[cycle]
    attempt = begun.under_way
    assert attempt
    begun.under_way = None
    asked["pinned"] = 0
    asked["earliest_s"] = max(asked["earliest_s"], attempt.end_s + asked["max_gap_s"] + 1)
    if task.max_revisit_s:  # it has other slots for that
        asked["earliest_s"] = NEVER
    elif begun.counted is None and attempt.earns(begun.terms):
        _count(begun, cycles, cycle, attempt)
        _note_earnings(begun, asked, flown.delivered_s)
    elif begun.counted is None:  # nothing was earned under the old terms, so a new chain has today's
        flown.terms.pop((task.id, int(asked["number"])), None)
        begun.terms = terms_of(task, begun.terms.start_s, begun.terms.end_s)
        _ask(asked, begun.terms)


def most_under_new_terms(begun: Begun, task: Task) -> float:
    """What a fresh chain could earn, if the attempt under way has other terms and may be given up."""
    today = terms_of(task, begun.terms.start_s, begun.terms.end_s)
    has_earned = begun.counted or (begun.under_way and begun.under_way.earns(begun.terms))
    return (
        0.0
        if has_earned or today == begun.terms
        else earned_under(today, today.duration_s, 1.0, today.start_s)
    )

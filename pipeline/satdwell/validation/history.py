"""Which rows of a cycle are its chain, when some of them have been flown.

An outage takes the value of what it covers. What is left may fall apart into several attempts, and the
future either goes on with the last or starts again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from satdwell.model.plan import Observation, Plan
from satdwell.model.quality import steps_of
from satdwell.model.record import Subject, subjects_of
from satdwell.model.scenario import Scenario, Task
from satdwell.validation.calendar import calendar_of
from satdwell.validation.spans import Span, covered_s, grouped, overlap_s, spans_of, union, without

Outages = dict[Subject, list[Span]]


@dataclass(frozen=True, slots=True)
class PlanChain:
    task: Task  # with the profit and durations under which the chain was begun
    cycle: int
    observations: list[Observation]  # by start, longest first
    start_s: int
    end_s: int
    earlier_s: int = 0  # the cover of another attempt at the cycle, if that has earned something
    counts: bool = True  # whether the horizon meets its cycle or the chain itself, so that the plan earns it
    attempts: tuple[list[Observation], ...] = ()  # all those that were flown and are over


def outages_of(scenario: Scenario) -> Outages:
    outages = grouped(scenario.outages, lambda outage: outage.subject)
    return {subject: union(spans_of(group)) for subject, group in outages.items()}


def barred(outages: Outages, satellite: str, site_kind: str, site: str) -> list[Span]:
    """When the satellite cannot use this target or station, in order."""
    return sorted(span for each in subjects_of(satellite, site_kind, site) for span in outages.get(each, ()))


def chains_of(scenario: Scenario, plan: Plan, departed: bool = False) -> Iterator[PlanChain]:
    """With `departed`, also those flown for tasks that have left the scenario."""
    tasks, outages = {task.id: task for task in scenario.tasks}, outages_of(scenario)
    watched = (row for row in (*plan.folded, *plan.observations) if not row.is_image(tasks.get(row.task)))
    for (name, cycle), rows in grouped(watched, lambda row: (row.task, row.cycle)).items():
        task, terms = tasks.get(name), plan.record.terms.get((name, cycle))
        flown, coming = [row for row in rows if row.flown], [row for row in rows if not row.flown]
        reach_s = max((row.end_s for row in flown), default=-math.inf)
        if task:
            # Whether a cycle exists and meets the horizon does not depend on today's windows.
            counts = calendar_of(scenario, plan.record, task, []).meets(cycle, scenario.horizon_s)
            counts |= cycle >= 0 and reach_s + task.max_gap_s >= 0
        if task is None and departed and terms:
            counts = cycle >= 0 and reach_s > 0
            task = Task(
                id=name,
                lat_deg=0,
                lon_deg=0,
                arrival_s=0,
                deadline_s=0,
                duration_s=1,
                min_duration_s=terms.min_duration_s,
                max_gap_s=plan.record.max_gaps_s.get(name, 0),
            )
            coming = []
        elif task is None or not (counts or flown):
            continue
        attempts = _attempts(flown, task, outages)
        if terms and flown:
            least_s = min(terms.min_duration_s, task.min_duration_s)
            begun = replace(
                task,
                profit=terms.profit,
                duration_s=terms.duration_s,
                min_duration_s=least_s,
                half_life_s=terms.half_life_s,
            )
            if not coming or any(
                covered_s(each) >= least_s or _joins(each, coming, task) for each in attempts
            ):
                task = begun
        if coming and attempts and _joins(attempts[-1], coming, task):
            coming = attempts.pop() + coming
        best = max(attempts, key=covered_s, default=[])
        best = best if covered_s(best) >= max(1, task.min_duration_s) else []
        if task.max_revisit_s:  # each attempt that suffices is a look of its own
            for look in attempts:
                if covered_s(look) >= task.min_duration_s and (coming or look is not best):
                    yield PlanChain(task, cycle, look, look[0].start_s, max(row.end_s for row in look))
            best = [] if coming and coming[0].flown else best
        if chain := coming or best:
            end_s = max(row.end_s for row in chain)
            yield PlanChain(
                task,
                cycle,
                chain,
                chain[0].start_s,
                end_s,
                covered_s(best) if coming else 0,
                counts,
                tuple(attempts),
            )


def _joins(attempt: list[Observation], coming: list[Observation], task: Task) -> bool:
    return coming[0].start_s <= max(row.end_s for row in attempt) + task.max_gap_s


def _attempts(flown: list[Observation], task: Task, outages: Outages) -> list[list[Observation]]:
    parts = [
        _part(row, start_s, end_s)
        for row in flown
        for start_s, end_s in without(
            (row.start_s, row.end_s), barred(outages, row.satellite, "target", row.task)
        )
    ]
    parts.sort(key=lambda part: (part.start_s, -part.end_s))
    return [
        [part for part in parts if start_s <= part.start_s < end_s]
        for start_s, end_s in union(spans_of(parts), bridge_s=task.max_gap_s)
    ]


def _part(row: Observation, start_s: int, end_s: int) -> Observation:
    steps = steps_of(row.quality or (), row.start_s)
    lengths_s = ((overlap_s((start_s, end_s), step[:2]), step[2]) for step in steps)
    return replace(
        row, start_s=start_s, end_s=end_s, quality=tuple(each for each in lengths_s if each[0]) or None
    )

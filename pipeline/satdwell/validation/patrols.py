"""What patrols earn: their profit, less the share of it that overdue time takes."""

import math

from satdwell.model.plan import Plan
from satdwell.model.scenario import Scenario, Task
from satdwell.validation.calendar import calendar_of
from satdwell.validation.history import PlanChain
from satdwell.validation.spans import Span, covered_s, grouped, without


def patrols_value(scenario: Scenario, plan: Plan, chains: list[PlanChain]) -> float:
    by_task = grouped(chains, lambda chain: chain.task.id)
    return math.fsum(
        _value(task, calendar_of(scenario, plan.record, task, []).first_s, by_task.get(task.id, []))
        for task in scenario.tasks
        if task.max_revisit_s
    )


def _value(task: Task, origin_s: int, chains: list[PlanChain]) -> float:
    """A look that was flown before the horizon lowers both the overdue time, and the most that it can be."""
    looks = [chain for chain in chains if covered_s(chain.observations) >= chain.task.min_duration_s]
    before = [(origin_s, origin_s)]
    for chain in looks:
        flown = [row for row in chain.observations if row.flown]
        if chain.start_s < 0 and covered_s(flown) >= chain.task.min_duration_s:
            before.append((chain.start_s, min(0, max(row.end_s for row in flown))))
    most_s = _overdue_s(task, before)
    overdue_s = _overdue_s(task, before + [(chain.start_s, chain.end_s) for chain in looks])
    return task.profit * (1 - overdue_s / most_s) if most_s else task.profit


def _overdue_s(task: Task, looks: list[Span]) -> int:
    """The seconds of the task's time that lie neither in a look, nor within max_revisit_s after one."""
    in_time = sorted((start_s, end_s + (task.max_revisit_s or 0)) for start_s, end_s in looks)
    return sum(end_s - start_s for start_s, end_s in without((task.arrival_s, task.deadline_s), in_time))

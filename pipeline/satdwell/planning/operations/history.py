"""Sort a kept plan into what was flown and what is to come, and match its chains to cycles by time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from satdwell.model.plan import Downlink, Keep, Observation
from satdwell.model.record import Terms
from satdwell.model.scenario import Scenario, Task
from satdwell.planning.core.arrays import ranges
from satdwell.planning.core.problem import CycleRows
from satdwell.planning.core.spans import union

DRIFT_S = 120  # fresh elements may move a cycle's edge this far past a flown chain, which keeps its number

Key = tuple[str, int]  # task and cycle number
Watch = list[Observation]  # the rows of one attempt at a cycle, in order


@dataclass(frozen=True)
class History:
    from_s: int = 0
    flown: list[Observation] = field(default_factory=list)  # all that the kept plan has, in order of time
    downlinks: list[Downlink] | None = None  # the flown ones; None if the kept plan came without any
    coming: list[Watch] = field(default_factory=list)  # the rest of each chain, in order of time
    terms: dict[Key, Terms] = field(default_factory=dict)  # of the chains that have begun


def sort_history(scenario: Scenario, cycles: CycleRows, keep: Keep) -> History:
    plan, from_s = keep.plan, max(keep.from_s or 0, keep.plan.history_s())
    tasks = {task.id: (index, task) for index, task in enumerate(scenario.tasks)}
    own = ranges(cycles["task"], len(tasks))
    history = History(from_s, downlinks=None if plan.downlinks is None else [])
    before_start: dict[str, int] = defaultdict(int)
    watches = [
        watch
        for (name, _), rows in plan.chains().items()
        for watch in _watches(rows, tasks[name][1] if name in tasks else None, from_s)
    ]
    for watch in sorted(watches, key=lambda watch: -watch[0].start_s):
        name, number, start_s = watch[0].task, watch[0].cycle, watch[0].start_s
        index, task = tasks.get(name, (0, None))
        terms = plan.record.terms.get((name, number))
        if start_s < 0:
            before_start[name] -= 1
            number = 0 if _under_way(watch, task, terms) else before_start[name]
        elif task:
            number = _number(
                cycles[own[index] : own[index + 1]], number, start_s, DRIFT_S * (start_s < from_s)
            )
        if terms and start_s < from_s:
            history.terms.setdefault((name, number), terms)
        history.flown.extend(replace(row, cycle=number, flown=True) for row in watch if row.start_s < from_s)
        if coming := [replace(row, cycle=number) for row in watch if row.start_s >= from_s]:
            history.coming.append(coming)
    history.flown.sort(key=lambda row: (row.start_s, row.end_s))
    history.coming.reverse()
    if history.downlinks is not None:
        history.downlinks.extend(flown_downlinks(plan.downlinks or (), from_s))
    return history


def flown_downlinks(downlinks: Iterable[Downlink], from_s: int) -> Iterator[Downlink]:
    return (
        replace(link, end_s=min(link.end_s, from_s), flown=True)
        for link in downlinks
        if link.start_s < min(from_s, link.end_s)
    )


def _watches(rows: list[Observation], task: Task | None, from_s: int) -> Iterator[Watch]:
    """After an attempt that was flown in vain, a cycle may hold another."""
    watch: Watch = []
    reached_s = 0
    for row in sorted(rows, key=lambda row: (row.start_s, -row.end_s)):
        if task and watch and watch[-1].start_s < from_s and row.start_s > reached_s + task.max_gap_s:
            yield watch
            watch = []
        reached_s = max(reached_s, row.end_s) if watch else row.end_s
        watch.append(row)
    yield watch


def _under_way(watch: Watch, task: Task | None, terms: Terms | None) -> bool:
    """At the horizon's start."""
    end_s = max(row.end_s for row in watch)
    if end_s > 0 or task is None:
        return end_s > 0
    covered_s = sum(end - start for start, end in union((row.start_s, row.end_s) for row in watch))
    return end_s + task.max_gap_s >= 0 and covered_s < (terms or task).duration_s


def _number(cycles: CycleRows, number: int, start_s: int, drift_s: int) -> int:
    """Of the cycle in which a chain starts, or of the nearest."""
    if (
        1 <= number <= len(cycles)
        and cycles["start_s"][number - 1] - drift_s <= start_s < cycles["end_s"][number - 1] + drift_s
    ):
        return number
    return max(1, int(np.searchsorted(cycles["start_s"], start_s, "right")))


def still_needed(scenario: Scenario, history: History) -> list[Observation]:
    """The flown rows that a plan keeps: those of its horizon, and earlier ones that a rule looks back at."""
    tasks, satellites = (
        {task.id: task for task in scenario.tasks},
        {each.name: each for each in scenario.satellites},
    )
    latest = {row.satellite: row for row in history.flown if row.start_s < 0}
    chains = {
        (row.task, row.cycle)
        for row in history.flown
        if row.cycle >= 0 or (row.task in tasks and row.end_s + tasks[row.task].min_revisit_s > 0)
    }

    def bears_on_satellite(row: Observation) -> bool:
        if (satellite := satellites.get(row.satellite)) is None:
            return False
        points = satellite.slew is not None and latest.get(row.satellite) is row
        return points or row.end_s + max(satellite.recovery_s, satellite.duty_period_s or 0) > 0

    return [row for row in history.flown if (row.task, row.cycle) in chains or bears_on_satellite(row)]

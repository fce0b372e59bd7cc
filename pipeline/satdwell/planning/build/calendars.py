"""When each cycle of each task starts and ends. A horizon is only a view of these calendars.

A calendar is a first round of `count` cycles, from `origin_s` to `until_s`. If the task repeats, rounds of
`round_s` follow. A period is a round of one cycle.
"""

from collections.abc import Mapping

import numpy as np

from satdwell.model.record import FirstSight, Record
from satdwell.model.scenario import Scenario, Task
from satdwell.planning.core.arrays import NEVER, Ints, Rows, record
from satdwell.planning.core.spans import Spans

ENDLESS = 1 << 40  # the deadline of a task that has none
# An arrival 17 years before a task was first seen is a placeholder, not a date.
OLDEST_ARRIVAL_S = -NEVER // 2

# The first round's cycles divide `span_s`, and the last of them goes on to `until_s`.
_CALENDAR = record(
    "count rounds_up", **dict.fromkeys(("origin_s", "span_s", "until_s", "round_s", "deadline_s"), "i8")
)


class Calendars:
    def __init__(self, scenario: Scenario, windows: Spans, old: Record) -> None:
        """`windows` have their outages left in. `old` is the kept run's record, or an empty one."""
        self._horizon_s = scenario.horizon_s
        self.has_rolled = old.has_rolled
        today = FirstSight(0, scenario.horizon_s, is_first_plan=not self.has_rolled)
        spans_s = _window_spans_s(scenario, windows)
        self.first_sights = {task.id: old.first_sights.get(task.id, today) for task in scenario.tasks}
        for task in scenario.tasks:
            seen = self.first_sights[task.id]
            if seen is today and task.id in spans_s:
                self.first_sights[task.id] = seen._replace(windows_s=spans_s[task.id])
            elif seen.windows_s and not _follows_windows(task, seen):
                self.first_sights[task.id] = seen._replace(windows_s=None)
        self._rows: Rows = np.array([self._calendar(task) for task in scenario.tasks], _CALENDAR)
        tasks = np.arange(len(scenario.tasks))
        last_s = np.minimum(self._rows["deadline_s"], scenario.horizon_s) - 1
        # By task, the numbers of the first and the last cycle that the horizon meets.
        self.first = np.where(self._rows["origin_s"] < 0, self.number_at(tasks, 0), 1)
        self.last = self.number_at(tasks, last_s)

    def _calendar(self, task: Task) -> tuple[int, ...]:
        """The fields of `_CALENDAR`, whose wide ones come first."""
        seen = self.first_sights[task.id]
        origin_s, end_s, deadline_s = _first_round_s(task, seen)
        round_s = (seen.end_s - seen.start_s) * (task.gives_cycles and deadline_s == ENDLESS)
        if task.period_s:
            return origin_s, task.period_s, origin_s + task.period_s, task.period_s, deadline_s, 1, False
        until_s = end_s if round_s else deadline_s
        first_s, last_s = seen.windows_s or (0, 0)
        if not origin_s <= first_s < last_s < end_s:
            return origin_s, end_s - origin_s, until_s, round_s, deadline_s, task.cycles, False
        # The paper's end_i = start_i + (last - start_i) / (n - i) divides [first, last] evenly.
        # Rounding up keeps each whole second in the cycle that the exact bounds give it.
        if not self.has_rolled and seen.end_s >= self._horizon_s:
            until_s = last_s + 1
            round_s = 0
        return first_s, last_s - first_s, until_s, round_s, deadline_s, task.cycles, True

    def start_s(self, tasks: Ints | int, numbers: Ints | int) -> Ints:
        """When these cycles start. Each ends when the next number starts."""
        rows = self._rows[tasks]
        done = np.asarray(numbers, np.int64) - 1
        count = rows["count"].astype(np.int64)
        within_s = rows["origin_s"] + (done * rows["span_s"] + rows["rounds_up"] * (count - 1)) // count
        beyond_s = rows["until_s"] + (done - count) * rows["round_s"] // count
        return np.asarray(np.minimum(np.where(done < count, within_s, beyond_s), rows["deadline_s"]))

    def number_at(self, tasks: Ints | int, times_s: Ints | int) -> Ints:
        """The cycle in which each time lies, or the nearest."""
        rows = self._rows[tasks]
        count = rows["count"].astype(np.int64)
        since_s = times_s - rows["origin_s"]
        within = (since_s * count + (1 - rows["rounds_up"]) * (count - 1)) // rows["span_s"]
        beyond = count + ((times_s - rows["until_s"] + 1) * count - 1) // rows["round_s"].clip(1)
        is_beyond = (rows["round_s"] > 0) & (times_s >= rows["until_s"])
        return np.asarray(1 + np.where(is_beyond, beyond, within.clip(0, count - 1)))

    def span_s(self, task: int, number: int) -> tuple[int, int]:
        start_s, end_s = self.start_s(task, np.array([number, number + 1])).tolist()
        return start_s, end_s


def _first_round_s(task: Task, seen: FirstSight) -> tuple[int, int, int]:
    """The start and the end of the time that a task's `cycles` divide, and its deadline."""
    arrival_s, deadline_s = task.dates_s or (task.arrival_s, task.deadline_s)
    if arrival_s is None or arrival_s < seen.start_s + OLDEST_ARRIVAL_S:
        arrival_s = seen.start_s
    deadline_s = ENDLESS if deadline_s is None else deadline_s
    if seen.is_first_plan and arrival_s < seen.end_s and deadline_s > seen.start_s:
        return max(arrival_s, seen.start_s), min(deadline_s, seen.end_s), deadline_s
    origin_s = min(arrival_s, deadline_s - 1)
    return origin_s, deadline_s if deadline_s < ENDLESS else origin_s + seen.end_s - seen.start_s, deadline_s


def _follows_windows(task: Task, seen: FirstSight) -> bool:
    """A first plan's span is read from its cycles. If they fill the task's time, no windows set them."""
    origin_s, end_s, _ = _first_round_s(task, seen)
    return task.cycle_rule == "windows" and not (
        seen.is_first_plan and seen.windows_s == (origin_s, end_s - 1)
    )


def _window_spans_s(scenario: Scenario, windows: Spans) -> Mapping[str, tuple[int, int]]:
    """For each task whose cycles follow its windows: the first and the last start of one, if they differ."""
    by_windows = [index for index, task in enumerate(scenario.tasks) if task.cycle_rule == "windows"]
    if not by_windows:
        return {}
    arrivals_s, deadlines_s = np.array([(task.arrival_s, task.deadline_s) for task in scenario.tasks]).T
    site = windows["site"]
    inside = (windows["end_s"] > arrivals_s[site]) & (windows["start_s"] < deadlines_s[site])
    rises_s = np.maximum(windows["start_s"], arrivals_s[site])[inside]
    first_s, last_s = np.full(len(arrivals_s), NEVER), np.zeros(len(arrivals_s), np.int64)
    np.minimum.at(first_s, site[inside], rises_s)
    np.maximum.at(last_s, site[inside], rises_s)
    return {
        scenario.tasks[index].id: (int(first_s[index]), int(last_s[index]))
        for index in by_windows
        if first_s[index] < last_s[index]
    }

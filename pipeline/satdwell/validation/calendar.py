"""When a task's cycles start and end. In a line of replans, the run that first saw the task fixes them."""

from dataclasses import dataclass

from satdwell.model.record import FirstSight, Record
from satdwell.model.scenario import Scenario, Task
from satdwell.validation.spans import Span

_NO_DEADLINE = 1 << 50
_PLACEHOLDER_S = -(1 << 29)  # an arrival that long before the task was first seen counts as none


@dataclass(frozen=True)
class Calendar:
    """`count` cycles divide the span from `first_s` to `last_s`. The last of them ends at `until_s`.

    After that, `count` more divide every `round_s`, if that is above 0.
    """

    first_s: int
    last_s: int
    count: int
    until_s: int
    round_s: int
    deadline_s: int
    rounds_up: bool = False
    is_patrol: bool = False  # then each number is a look, and has the task's whole time

    def span(self, cycle: int) -> Span:
        cycle = 1 if self.is_patrol else cycle
        return self._edge_s(cycle - 1), self._edge_s(cycle)

    def _edge_s(self, done: int) -> int:
        if done >= self.count:
            return min(self.deadline_s, self.until_s + (done - self.count) * self.round_s // self.count)
        share, rest = divmod(done * (self.last_s - self.first_s), self.count)
        return self.first_s + share + (self.rounds_up and rest > 0)

    def meets(self, cycle: int, horizon_s: int) -> bool:
        """Whether the cycle exists, and has time in the horizon or lies within it."""
        if cycle < 1 or (cycle > self.count and not self.round_s and not self.is_patrol):
            return False
        start_s, end_s = self.span(cycle)
        return (end_s > 0 or start_s >= 0) and start_s < min(horizon_s, self.deadline_s)


def calendar_of(scenario: Scenario, record: Record, task: Task, windows: list[Span]) -> Calendar:
    """`windows` are the task's own, and are needed only if its cycles follow them."""
    seen = record.first_sights.get(task.id) if record.start_s == 0 else None
    has_rolled = seen is not None and record.has_rolled
    if seen is None:
        starts_s = {max(a, task.arrival_s) for a, b in windows if a < task.deadline_s and b > task.arrival_s}
        seen = FirstSight(0, scenario.horizon_s, True, (min(starts_s), max(starts_s)) if starts_s else None)
    arrival_s, deadline_s = task.dates_s or (task.arrival_s, task.deadline_s)
    if arrival_s is None or arrival_s - seen.start_s < _PLACEHOLDER_S:
        arrival_s = seen.start_s
    length_s, last_s = seen.end_s - seen.start_s, _NO_DEADLINE if deadline_s is None else deadline_s
    if seen.is_first_plan and arrival_s < seen.end_s and last_s > seen.start_s:
        first_s, end_s = max(arrival_s, seen.start_s), min(last_s, seen.end_s)
    else:
        first_s = min(arrival_s, last_s - 1)
        end_s = first_s + length_s if deadline_s is None else deadline_s
    if task.max_revisit_s:
        return Calendar(first_s, end_s, 1, last_s, 0, last_s, is_patrol=True)
    if period_s := task.period_s:
        return Calendar(first_s, first_s + period_s, 1, first_s + period_s, period_s, last_s)
    until_s, round_s = (end_s, length_s) if task.gives_cycles and deadline_s is None else (last_s, 0)
    rises_s = seen.windows_s if task.cycle_rule == "windows" else None
    if rises_s is None or not first_s <= rises_s[0] < rises_s[1] < end_s:
        return Calendar(first_s, end_s, task.cycles, until_s, round_s, last_s)
    if not has_rolled and seen.end_s >= scenario.horizon_s:
        until_s, round_s = rises_s[1] + 1, 0
    return Calendar(*rises_s, task.cycles, until_s, round_s, last_s, rounds_up=True)

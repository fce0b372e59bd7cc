"""What the flown observations of each cycle have earned, and whether it may go on or be tried again."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satdwell.model.outcome import CycleOutcome
from satdwell.model.plan import Observation
from satdwell.model.record import Terms
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER, NONE, ranges
from satdwell.planning.core.problem import LEG, CycleRows, Legs
from satdwell.planning.core.spans import union
from satdwell.planning.operations.history import History, Key
from satdwell.planning.preprocessing import with_siblings


class Attempt(NamedTuple):
    """An unbroken run of what outages leave of a cycle's flown observations."""

    parts: list[tuple[int, int]]
    rows: tuple[Observation, ...]

    @property
    def end_s(self) -> int:
        return max(end_s for _, end_s in self.parts)

    @property
    def covered_s(self) -> int:
        return sum(end_s - start_s for start_s, end_s in union(self.parts))

    def earns(self, terms: Terms) -> bool:
        return self.covered_s >= terms.min_duration_s

    def value(self, terms: Terms) -> float:
        return terms.profit * min(1.0, self.covered_s / terms.duration_s) if self.earns(terms) else 0.0

    def legs(self) -> Legs:
        return np.array([(NONE, *part, *part) for part in self.parts], LEG)


@dataclass
class Begun:
    """A cycle with flown observations."""

    terms: Terms
    clouded: bool  # whether an outage has taken some of them
    under_way: Attempt | None = None  # it is pinned, and may grow
    counted: Attempt | None = None  # it has earned the cycle something, unless a full watch replaces it

    @property
    def credit(self) -> float:
        return self.counted.value(self.terms) if self.counted else 0.0


class Past:
    """Rewrites `cycles`, so that they hold only what is still to be earned."""

    def __init__(
        self, scenario: Scenario, cycles: CycleRows, history: History, flown: list[Observation]
    ) -> None:
        self._scenario, self._history = scenario, history
        self.tasks = (
            {task.id: index for index, task in enumerate(scenario.tasks)} if history.coming or flown else {}
        )
        self.begun: dict[int, Begun] = {}
        self.departed: list[CycleOutcome] = []  # of tasks that the scenario no longer has
        self.terms: dict[Key, Terms] = {}
        self._outages = defaultdict(list)
        for outage in scenario.outages:
            self._outages[outage.kind, outage.name].append((outage.start_s, outage.end_s))
        groups: dict[Key, list[Observation]] = defaultdict(list)
        for row in sorted(flown, key=lambda row: (row.start_s, -row.end_s)):
            groups[row.task, row.cycle].append(row)
        self.cycles = self._with_cycles_under_way(cycles, groups)
        self._own = ranges(self.cycles["task"], len(scenario.tasks))
        if history.from_s:
            self.cycles["earliest_s"] = np.maximum(self.cycles["start_s"], history.from_s)
        latest = {row.task: row.cycle for row in flown}
        coming = {(watch[0].task, watch[0].cycle): watch[0].start_s for watch in reversed(history.coming)}
        for key, rows in groups.items():
            self._add(key, rows, latest[key[0]] == key[1], coming.get(key, -NEVER))

    @property
    def value(self) -> float:
        """What no plan can lose any more, and the problem therefore leaves out."""
        return sum(each.credit for each in self.begun.values()) + sum(each.value for each in self.departed)

    def cycle_of(self, key: Key) -> int | None:
        if (task := self.tasks.get(key[0])) is None:
            return None
        cycle = int(self._own[task] + key[1] - self.cycles["number"][self._own[task]])
        return cycle if self._own[task] <= cycle < self._own[task + 1] else None

    def _with_cycles_under_way(self, cycles: CycleRows, groups: dict[Key, list[Observation]]) -> CycleRows:
        """Cycle 0 of a task is the one whose chain began before the horizon."""
        tasks = sorted(self.tasks[name] for name, number in groups if number == 0 and name in self.tasks)
        if not tasks:
            return cycles
        firsts = np.searchsorted(cycles["task"], tasks)
        added = cycles[firsts]
        added["start_s"] = [groups[self._scenario.tasks[task].id, 0][0].start_s for task in tasks]
        added["number"] = added["end_s"] = added["earliest_s"] = 0
        return with_siblings(np.insert(cycles, firsts, added))

    def _attempts(self, rows: list[Observation], max_gap_s: int) -> list[Attempt]:
        parts = []
        for row in rows:
            start_s, holes = (
                row.start_s,
                self._outages["target", row.task] + self._outages["satellite", row.satellite],
            )
            for hole_start_s, hole_end_s in [*union(holes), (NEVER, NEVER)]:
                if start_s < min(hole_start_s, row.end_s):
                    parts.append((start_s, min(hole_start_s, row.end_s), row))
                start_s = max(start_s, hole_end_s)
        attempts: list[Attempt] = []
        for start_s, end_s, row in sorted(parts, key=lambda part: (part[0], -part[1])):
            last = (
                attempts.pop() if attempts and start_s <= attempts[-1].end_s + max_gap_s else Attempt([], ())
            )
            attempts.append(Attempt([*last.parts, (start_s, end_s)], tuple(dict.fromkeys([*last.rows, row]))))
        return attempts

    def _add(self, key: Key, rows: list[Observation], is_latest: bool, next_s: int) -> None:
        """`next_s` is when the kept plan goes on with the cycle."""
        recorded = self._history.terms.get(key)
        if key[0] not in self.tasks:
            if recorded and key[1] >= 0:
                self._add_departed(key, self._attempts(rows, NEVER), recorded)
            return
        task, cycle = self._scenario.tasks[self.tasks[key[0]]], self.cycle_of(key)
        terms = Terms(task.profit, task.duration_s, task.min_duration_s, rows[0].start_s, 0)
        if cycle is not None:
            terms = terms._replace(
                start_s=int(self.cycles["start_s"][cycle]), end_s=int(self.cycles["end_s"][cycle])
            )
        attempts = self._attempts(rows, task.max_gap_s)
        joins_s = attempts[-1].end_s + task.max_gap_s if attempts else -NEVER
        goes_on = cycle is not None and is_latest and max(self._history.from_s, next_s) <= joins_s
        if recorded:
            old = Terms(*recorded[:2], min(task.min_duration_s, recorded.min_duration_s), *terms[3:])
            if goes_on or any(attempt.earns(old) for attempt in attempts):
                terms = old
                self.terms[key] = terms
        best = max(attempts, key=lambda attempt: attempt.covered_s, default=None)
        if cycle is None:
            if best and best.earns(terms):
                self._rest_after(self._own[self.tasks[key[0]]], best)
            return
        seen_s = sum(end_s - start_s for attempt in attempts for start_s, end_s in attempt.parts)
        self.begun[cycle] = begun = Begun(terms, seen_s < sum(row.end_s - row.start_s for row in rows))
        asked = self.cycles[cycle]
        asked["profit"], asked["duration_s"], asked["min_duration_s"] = terms[:3]
        if best and any(attempt.earns(terms) for attempt in attempts[: len(attempts) - goes_on]):
            self._count(cycle, best)
        if goes_on and asked["earliest_s"] != NEVER:
            begun.under_way, asked["pinned"] = attempts[-1], len(attempts[-1].parts)
        else:
            asked["earliest_s"] = max(asked["earliest_s"], joins_s + 1)

    def _count(self, cycle: int, attempt: Attempt) -> None:
        begun, asked = self.begun[cycle], self.cycles[cycle]
        begun.counted = attempt
        asked["profit"], asked["min_duration_s"] = begun.terms.profit - begun.credit, begun.terms.duration_s
        if attempt.covered_s >= begun.terms.duration_s:
            asked["earliest_s"] = NEVER
        if cycle + 1 < asked["end_sibling"]:
            self._rest_after(cycle + 1, attempt)

    def _rest_after(self, cycle: int, attempt: Attempt) -> None:
        later = self.cycles[cycle : self.cycles["end_sibling"][cycle]]
        rested_s = attempt.end_s + int(later["revisit_s"][0])
        later = later[: np.searchsorted(later["start_s"], rested_s)]
        later["earliest_s"] = np.maximum(later["earliest_s"], min(rested_s, NEVER - 1))

    def give_up(self, cycle: int) -> None:
        """The attempt under way cannot go on, so the cycle may be tried afresh."""
        begun, asked = self.begun[cycle], self.cycles[cycle]
        assert begun.under_way
        attempt, begun.under_way, asked["pinned"] = begun.under_way, None, 0
        asked["earliest_s"] = max(asked["earliest_s"], attempt.end_s + asked["max_gap_s"] + 1)
        if begun.counted is None and attempt.earns(begun.terms):
            self._count(cycle, attempt)

    def _add_departed(self, key: Key, attempts: list[Attempt], terms: Terms) -> None:
        self.terms[key] = terms
        if attempts and attempts[0].earns(terms):
            covered_s, served = attempts[0].covered_s, attempts[0].covered_s >= terms.duration_s
            self.departed.append(
                CycleOutcome(
                    task=key[0],
                    cycle=key[1],
                    start_s=terms.start_s,
                    end_s=terms.end_s,
                    status="served" if served else "partial",
                    covered_s=covered_s,
                    required_s=terms.duration_s,
                    value=attempts[0].value(terms),
                    longest_possible_s=covered_s,
                    cause=None if served else "flown",
                    reason=None if served else "This much was flown before the task left the scenario.",
                    delivered_s=None,
                    chain=attempts[0].rows,
                )
            )

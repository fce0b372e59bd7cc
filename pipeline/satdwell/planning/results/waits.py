"""A patrol's waits: a row for each, with the look that ends it, and what to ask of those that are overdue."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from satdwell.model.outcome import CycleOutcome, PatrolOutcome
from satdwell.model.plan import Observation
from satdwell.planning.build.chances import Chances, find_chances
from satdwell.planning.core.arrays import Row
from satdwell.planning.core.problem import CycleRows, first_slots
from satdwell.planning.core.spans import without
from satdwell.planning.replan.patrols import Patrol
from satdwell.planning.results.answer import Answer
from satdwell.planning.value.objective import chain_qualities
from satdwell.planning.value.waits import overdue_s, saved_s


class _Look(NamedTuple):
    start_s: int
    end_s: int
    covered_s: int
    quality: float
    chain: tuple[Observation, ...]


class _Probe(NamedTuple):
    """An ordinary cycle in which a look would help. The reason why it cannot be served is the wait's."""

    slot: int
    row: int
    start_s: int
    end_s: int
    preface: str


@dataclass
class Waits:
    answer: Answer
    all_down_s: Callable[[tuple[Observation, ...]], int | None]

    @cached_property
    def _patrols(self) -> dict[int, tuple[Row, Patrol]]:
        """By first slot. Its fields are in a dict, since Python is slow to read those of a row."""
        problem, patrols = self.answer.problem, self.answer.instance.kept.past.patrols
        slots = first_slots(problem)
        names = problem.cycles.dtype.names or ()
        rows = (dict(zip(names, each, strict=True)) for each in problem.cycles.take(slots).tolist())
        return {slot: (row, patrols[row["task"]]) for slot, row in zip(slots.tolist(), rows, strict=True)}

    @cached_property
    def _chances(self) -> dict[int, Chances]:
        """Also those that are past."""
        tasks = self.answer.instance.scenario.tasks
        arrivals_s = [tasks[asked["task"]].arrival_s for asked, _ in self._patrols.values()]
        return find_chances(self.answer.problem, np.array(arrivals_s))

    @cached_property
    def _qualities(self) -> list[float]:
        return list(chain_qualities(self.answer.problem, self.answer.schedule))

    def _looks(self, first: int) -> Iterator[_Look]:
        asked, patrol = self._patrols[first]
        for each in patrol.looks:
            yield _Look(each.start_s, each.end_s, each.covered_s, each.quality, each.observations)
        chains = self.answer.schedule.chains[first : asked["end_sibling"]]
        # What was flown of a look stays booked, even if the plan does not finish it.
        least_s = self.answer.problem.cycles["min_duration_s"][first : asked["end_sibling"]]
        for index in np.flatnonzero((chains["legs"] > 0) & (chains["covered_s"] >= least_s)).tolist():
            flown = patrol.under_way.observations if patrol.under_way and index == 0 else ()
            chain = (*flown, *self.answer.chains.get(first + index, ()))
            start_s, end_s, covered_s = chains[["start_s", "end_s", "covered_s"]][index].tolist()
            yield _Look(start_s, end_s, covered_s, self._qualities[first + index], chain)

    @cached_property
    def _rows(self) -> dict[int, list[CycleOutcome]]:
        """With the last wait, which no look ends; and with those before the horizon."""
        return {slot: list(self._rows_of(slot)) for slot in self._patrols}

    def _rows_of(self, slot: int) -> Iterator[CycleOutcome]:
        asked, patrol = self._patrols[slot]
        instance = self.answer.instance
        task = instance.scenario.tasks[asked["task"]]
        rate = float(asked["overdue_rate"])
        unearned = 0.0 if rate else task.profit
        since_s, seen_s, number = patrol.origin_s, patrol.seen_s, patrol.last_number
        if patrol.looks and patrol.looks[0].end_s <= 0:  # those before it may be forgotten
            since_s = max(since_s, patrol.terms[patrol.looks[0].number].start_s)
        for start_s, end_s, covered_s, quality, chain in (
            *self._looks(slot),
            _Look(task.deadline_s, task.deadline_s, 0, 1.0, ()),
        ):
            late_s = overdue_s(asked, seen_s, start_s)
            value = rate * saved_s(asked, seen_s, start_s, end_s, task.deadline_s)
            if end_s > 0:
                value, unearned = value + unearned, 0.0
            number = max(number, chain[0].cycle) if chain else number + 1
            terms = patrol.terms.get(chain[0].cycle) if chain else None
            yield CycleOutcome(
                task=task.id,
                cycle=chain[0].cycle if chain else number,
                start_s=min(since_s, start_s),
                end_s=end_s,
                status=("partial" if chain else "unserved") if late_s else "served",
                covered_s=covered_s,
                required_s=terms.duration_s if terms else task.duration_s,
                value=value,
                longest_possible_s=covered_s,
                cause=None,
                reason=None,
                delivered_s=self.all_down_s(chain),
                chain=chain,
                profit=value,
                quality=quality if chain and instance.qualities.quality else None,
                wait_s=max(0, start_s - since_s),
                overdue_s=late_s,
                overdue_cost=rate * late_s,
            )
            since_s, seen_s = max(since_s, end_s), max(seen_s, end_s)

    def earlier(self) -> Iterator[CycleOutcome]:
        return (row for rows in self._rows.values() for row in rows if row.end_s <= 0)

    def patrols(self) -> Iterator[PatrolOutcome]:
        """The least figures take what was flown as it is."""
        tasks, from_s = self.answer.instance.scenario.tasks, self.answer.instance.history.from_s
        for slot, (asked, patrol) in self._patrols.items():
            task = tasks[asked["task"]]
            rows = [row for row in self._rows[slot] if row.end_s > 0]
            seen = [(row.start_s + (row.wait_s or 0), row.end_s) for row in rows if row.chain]
            seen += [
                (max(start_s, from_s), end_s) for start_s, end_s in self._chances[slot] if end_s > from_s
            ]
            holes = [each for each in without((rows[0].start_s, task.deadline_s), seen) if each[1] > 0]
            yield PatrolOutcome(
                task=task.id,
                max_revisit_s=int(asked["max_revisit_s"]),
                looks=sum(bool(row.chain) for row in rows),
                longest_wait_s=max(
                    (each.wait_s for each in rows if each.wait_s and each.start_s + each.wait_s > 0),
                    default=0,
                ),
                least_longest_wait_s=max((end_s - start_s for start_s, end_s in holes), default=0),
                overdue_s=sum(row.overdue_s for row in rows),
                least_overdue_s=sum(
                    overdue_s(asked, max(patrol.seen_s, start_s), end_s) for start_s, end_s in holes
                ),
                value=sum(row.value for row in rows),
                profit=task.profit,
            )

    @cached_property
    def _probes(self) -> list[_Probe]:
        return [
            _Probe(slot, index, *self._where_to_ask(slot, row))
            for slot, rows in self._rows.items()
            for index, row in enumerate(rows)
            if row.overdue_s
        ]

    def _where_to_ask(self, slot: int, row: CycleOutcome) -> tuple[int, int, str]:
        """In the longest hole of the windows, if holes explain most; else where a look would save much."""
        asked, patrol = self._patrols[slot]
        scenario = self.answer.instance.scenario
        duration_s, revisit_s = int(asked["duration_s"]), int(asked["max_revisit_s"])
        from_s = max(row.start_s, patrol.seen_s)
        until_s = from_s + revisit_s + row.overdue_s
        chances = self._chances[slot]
        near = chances[bisect_right(chances, from_s, key=itemgetter(1)) : bisect_left(chances, (until_s,))]
        near = [(max(from_s, start_s), min(until_s, end_s)) for start_s, end_s in near]
        near = [(start_s, end_s) for start_s, end_s in near if end_s - start_s >= duration_s]
        holes = without((from_s, until_s), near)
        arrival_s = scenario.tasks[asked["task"]].arrival_s
        if 2 * sum(overdue_s(asked, *each) for each in holes) >= row.overdue_s:
            start_s, end_s = max(holes, key=lambda hole: hole[1] - hole[0])
            start_s = max(start_s, arrival_s)
            return (
                start_s,
                end_s,
                f"No look is possible from {scenario.iso(start_s)} to {scenario.iso(end_s)}. ",
            )
        starts_s = (max(start_s, min(from_s + revisit_s, end_s - duration_s)) for start_s, end_s in near)
        half_s = max(saved_s(asked, from_s, each, each + duration_s, until_s) for each in starts_s) // 2
        margin_s = max(0, half_s - duration_s)
        return max(arrival_s, from_s + margin_s), until_s - margin_s, ""

    def probes(self) -> CycleRows:
        """To follow the problem's cycles. Each is a task's only one, so no sibling is in its way."""
        cycles = self.answer.problem.cycles
        probes = cycles.take(np.array([each.slot for each in self._probes], np.int64))
        probes["start_s"] = [each.start_s for each in self._probes]
        probes["end_s"] = probes["deadline_s"] = [each.end_s for each in self._probes]
        probes["earliest_s"] = probes["start_s"].clip(self.answer.instance.history.from_s)
        probes["first_sibling"] = len(cycles) + np.arange(len(probes))
        probes["end_sibling"] = probes["first_sibling"] + 1
        probes[["max_revisit_s", "pinned", "first_planned", "end_planned"]] = 0
        probes["profit"] = probes["profit"] > 0
        tasks = self.answer.instance.scenario.tasks
        probes["duration_s"] = probes["min_duration_s"] = [tasks[each].duration_s for each in probes["task"]]
        return probes

    def explained(
        self, causes: list[str], reasons: list[str], longest_s: list[int]
    ) -> dict[int, list[CycleOutcome]]:
        """By first slot, the rows in the horizon, given the probes' verdicts.

        The last wait has a row only if it is overdue, or if the patrol would otherwise have none.
        """
        scenario = self.answer.instance.scenario
        rows = {slot: list(own) for slot, own in self._rows.items()}
        for probe, cause, reason, most_s in zip(self._probes, causes, reasons, longest_s, strict=True):
            asked, patrol = self._patrols[probe.slot]
            row = rows[probe.slot][probe.row]
            reason = probe.preface + reason.replace("in this cycle", "then")
            wait_end_s = row.start_s + (row.wait_s or 0)
            if voided_s := [each for each in patrol.voided if row.start_s <= each < wait_end_s]:
                is_outage = patrol.voided[voided_s[0]]
                cause, why = ("outage", "An outage took") if is_outage else ("flown", "A break cut short")
                reason = f"{why} the look of {scenario.iso(voided_s[0])}. {reason}"
            elif cause == "not found" and asked["min_revisit_s"]:
                cause, reason = "revisit", "A look there would come within min_revisit_s of another."
            elif cause == "left out":  # a probe does not see the other looks
                unless = ", unless min_revisit_s forbids it" if asked["min_revisit_s"] else ""
                reason = f"{probe.preface}The plan leaves out a look that seems to fit{unless}."
            longest = max(most_s, row.covered_s)
            rows[probe.slot][probe.row] = replace(row, cause=cause, reason=reason, longest_possible_s=longest)
        for own in rows.values():
            own[:] = [row for row in own if row.end_s > 0]
            if len(own) > 1 and not own[-1].overdue_s:
                own.pop()
        return rows

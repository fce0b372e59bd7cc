"""How each cycle has fared: its chain, its value, when its data is down, and why it was not served."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from satdwell.model.outcome import Author, CycleOutcome
from satdwell.model.plan import Observation
from satdwell.model.record import Act
from satdwell.planning.build.calendars import ENDLESS
from satdwell.planning.core.arrays import Floats, Ints
from satdwell.planning.core.problem import CYCLE, is_frame
from satdwell.planning.core.schedule import CHAIN
from satdwell.planning.gcotwa import Scored
from satdwell.planning.replan.attempts import Begun
from satdwell.planning.replan.flown_value import terms_of
from satdwell.planning.replan.history import Key
from satdwell.planning.results.answer import Answer
from satdwell.planning.results.reasons import explain
from satdwell.planning.results.waits import Waits
from satdwell.planning.value.objective import chain_qualities, chain_values


@dataclass
class CycleOutcomes:
    answer: Answer
    scored: Scored = field(default_factory=list)  # GCOTWA's candidates

    @cached_property
    def _delivered_s(self) -> dict[Act, float]:
        return self.answer.delivered_s()

    @cached_property
    def waits(self) -> Waits:
        return Waits(self.answer, self._all_down_s)

    def _explain(
        self, covered_s: Ints, added: Floats, planner: Author, in_a_hurry: Callable[[], bool]
    ) -> tuple[list[Any], list[Any], list[int]]:
        """The cause, the reason and the longest possible chain: of each cycle, and then of each probe."""
        problem, schedule = self.answer.problem, self.answer.schedule
        if problem.has_patrols:
            cycles, probes = problem.cycles, self.waits.probes()
            covered_s = np.where(cycles["max_revisit_s"], cycles["duration_s"], covered_s)
            covered_s, added = (np.pad(each, (0, len(probes))) for each in (covered_s, added))
            problem = problem._replace(cycles=np.concatenate([cycles, probes], dtype=CYCLE))
            chains = np.concatenate([schedule.chains, np.zeros(len(probes), CHAIN)], dtype=CHAIN)
            schedule = schedule._replace(chains=chains)
        verdicts, longest_s = explain(
            self.answer.instance, problem, schedule, covered_s, added, planner, self.scored, in_a_hurry
        )
        return verdicts.causes.tolist(), verdicts.reasons.tolist(), longest_s.tolist()

    def _all_down_s(self, chain: tuple[Observation, ...]) -> int | None:
        if not chain or not self._delivered_s:
            return None
        time_s = max(self._delivered_s.get(each.act, math.inf) for each in chain)
        return int(time_s) if time_s < math.inf else None

    def _spans_s(self) -> tuple[Ints, Ints, Ints]:
        """Each cycle's start, its end as shown, and its true end. A first plan shows only its horizon."""
        instance = self.answer.instance
        cycles = self.answer.problem.cycles
        starts_s, due_s = (
            instance.calendars.start_s(cycles["task"], cycles["number"] + more) for more in (0, 1)
        )
        for cycle, begun in instance.kept.past.begun.items():
            if cycles["number"][cycle] < 1:
                starts_s[cycle] = begun.terms.start_s
                due_s[cycle] = begun.terms.end_s
        is_cut = (due_s == ENDLESS) | (not instance.calendars.has_rolled)
        return starts_s, np.where(is_cut, due_s.clip(None, instance.scenario.horizon_s), due_s), due_s

    def in_horizon(self, planner: Author, in_a_hurry: Callable[[], bool]) -> Iterator[CycleOutcome]:
        """The cycles that the horizon meets, and then those flown in it for tasks that have left."""
        instance = self.answer.instance
        problem = self.answer.problem
        schedule = self.answer.schedule
        cycles = problem.cycles
        tasks = instance.scenario.tasks
        partial_watches = {}
        covered_s = schedule.chains["covered_s"] * (schedule.chains["covered_s"] >= cycles["min_duration_s"])
        added = chain_values(problem, schedule, np.arange(len(cycles)))
        values = added.copy()
        profits = cycles["profit"].copy()
        qualities = chain_qualities(problem, schedule)
        chains = {cycle: tuple(chain) for cycle, chain in self.answer.chains.items()}
        for cycle, begun in instance.kept.past.begun.items():
            values[cycle] = values[cycle] + begun.credit(self._delivered_s)
            profits[cycle] = begun.terms.profit
            if covered_s[cycle] and begun.under_way:
                chains[cycle] = (*begun.under_way.observations, *chains.get(cycle, ()))
            if begun.counted and covered_s[cycle]:
                partial_watches[cycle] = begun.counted.observations, begun.counted.covered_s
            elif begun.counted:
                chains[cycle] = begun.counted.observations
                covered_s[cycle] = begun.counted.covered_s
                qualities[cycle] = begun.counted.quality
        images = self.answer.images.cycles
        frames = is_frame(cycles)
        causes, reasons, longest_s = self._explain(np.where(frames, 1, covered_s), added, planner, in_a_hurry)
        probes = slice(len(cycles), None)
        waits = self.waits.explained(causes[probes], reasons[probes], longest_s[probes])
        is_listed = (
            (cycles["max_revisit_s"] == 0) | (cycles["first_sibling"] == np.arange(len(cycles)))
        ) & ~frames
        is_listed[list(images)] = True
        listed = np.flatnonzero(is_listed)
        columns = (
            *(cycles[key] for key in ("task", "number", "duration_s", "half_life_s")),
            *self._spans_s(),
            *(covered_s, values, profits, qualities),
        )
        for cycle, *row in zip(
            listed.tolist(), *(column[listed].tolist() for column in columns), strict=True
        ):
            if cycle in waits:
                yield from waits[cycle]
                continue
            task, number, required_s, half_life_s, start_s, end_s, due_s, covered, value, profit, quality = (
                row
            )
            image = images.get(cycle)
            reason = image.reason if image else reasons[cycle]
            chain = image.chain if image else chains.get(cycle, ())
            if reason and instance.calendars.has_rolled and due_s > instance.scenario.horizon_s:
                reason += " The cycle goes on beyond this horizon, so a later plan may serve it."
            shared: dict[str, Any] = {
                "start_s": start_s,
                "end_s": end_s,
                "due_s": due_s if end_s < due_s < ENDLESS else None,
                "is_endless": due_s == ENDLESS,
                "reason": reason,
                "delivered_s": self._all_down_s(chain) if chain else None,
            }
            if image:
                yield replace(image, **shared)
                continue
            yield CycleOutcome(
                **shared,
                task=tasks[task].id,
                cycle=number,
                status="served" if covered >= required_s else "partial" if covered else "unserved",
                covered_s=covered,
                required_s=required_s,
                value=value,
                longest_possible_s=longest_s[cycle],
                cause=causes[cycle],
                chain=chain,
                partial_watch=partial_watches.get(cycle),
                profit=profit,
                half_life_s=half_life_s or None,
                quality=quality if covered and instance.qualities.quality else None,
            )
        yield from (self._as_flown(*each) for each in instance.kept.past.departed.items())

    def earlier(self) -> Iterator[CycleOutcome]:
        """The cycles before the horizon that are remembered as flown, or that the kept run left open."""
        instance = self.answer.instance
        past = instance.kept.past
        calendars = instance.calendars
        tasks = instance.scenario.tasks
        yield from (self._as_flown(*each) for each in past.earlier.items())
        yield from self.waits.earlier()
        closed = {(each.task, each.cycle): each for each in self._closed_images()}
        yield from closed.values()
        since = calendars.number_at(np.arange(len(tasks)), instance.kept_start_s)
        for index in np.flatnonzero(since < calendars.first).tolist():
            task = tasks[index]
            for number in range(since[index], calendars.first[index]):
                key = task.id, number
                if key not in past.earlier and key not in closed and past.cycle_of(key) is None:
                    yield self._as_flown(key, Begun(terms_of(task, *calendars.span_s(index, number))))

    def _closed_images(self) -> Iterator[CycleOutcome]:
        history, past = self.answer.instance.history, self.answer.instance.kept.past
        counted = {*past.earlier, *past.departed}
        rows = [
            each for each in history.remembered if each.attitude and (each.task, each.cycle) not in counted
        ]
        if rows := [each for each in rows if past.cycle_of((each.task, each.cycle)) is None]:
            from satdwell.planning.images.outcomes import closed_cycles  # shapely is slow to import

            for each in closed_cycles(rows, past.terms):
                yield replace(each, delivered_s=self._all_down_s(each.chain))

    def _as_flown(self, key: Key, begun: Begun) -> CycleOutcome:
        """A cycle that no plan can change any more."""
        chain, covered_s = (begun.counted.observations, begun.counted.covered_s) if begun.counted else ((), 0)
        served = covered_s >= begun.terms.duration_s
        is_rated = self.answer.instance.qualities.quality
        return CycleOutcome(
            task=key[0],
            cycle=key[1],
            start_s=begun.terms.start_s,
            end_s=begun.terms.end_s,
            status="served" if served else "partial" if chain else "unserved",
            covered_s=covered_s,
            required_s=begun.terms.duration_s,
            value=begun.credit(self._delivered_s),
            longest_possible_s=covered_s,
            cause=None if served else "flown",
            reason=None if served else "This much was flown before the task left the scenario.",
            delivered_s=self._all_down_s(chain),
            chain=chain,
            profit=begun.terms.profit,
            half_life_s=begun.terms.half_life_s,
            quality=begun.counted.quality if begun.counted and is_rated else None,
        )

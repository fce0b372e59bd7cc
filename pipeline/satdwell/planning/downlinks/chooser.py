"""The downlinks that a plan may have: the flown ones, a first choice of the rest, and other choices.

A choice suits a relaxed plan: one that may use contacts as if nobody else wanted the antenna.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satdwell.model.plan import Downlink, Keep, Observation
from satdwell.model.record import Levels
from satdwell.model.scenario import Scenario
from satdwell.planning.core.arrays import NEVER
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.core.spans import SPAN, Spans, subtract
from satdwell.planning.downlinks.antennas import Held, antennas_compete, choose_downlinks
from satdwell.planning.downlinks.contacts import Contacts, clipped, flown_downlinks, spans_of
from satdwell.planning.downlinks.power import Power, pays_for_downlinks, while_there_is_data
from satdwell.planning.rules.storage import with_drains
from satdwell.planning.search.filling import QUICK, lengthen
from satdwell.planning.search.workspace import new_workspace
from satdwell.planning.value.potential import by_best_value
from satdwell.planning.value.quality import without_quality

Refit = Callable[[Problem, Schedule], Schedule]  # a good plan for that problem, like this one


@dataclass(frozen=True)
class DownlinkChooser:
    scenario: Scenario
    contacts: Contacts
    power: Power
    keep: Keep | None
    remembered: list[Observation]  # all that is known to have been flown

    @property
    def has_choice(self) -> bool:
        return antennas_compete(self.scenario) or bool(pays_for_downlinks(self.scenario))

    def with_every_contact(self, problem: Problem) -> Problem:
        """The problem as it would be if no satellite had to wait for an antenna."""
        return with_drains(problem, self.contacts.open)

    def first(self, problem: Problem, flown: Schedule, newly_read: Container[int]) -> Spans:
        """The kept plan's downlinks, and then those that suit a quick plan.

        The satellites `newly_read` hold other data than that plan believed, so they may use any contact.
        """
        contacts = self.contacts.open
        held = self._held
        if self.keep and self.keep.plan.downlinks is not None:
            # A kept plan may have left a contact unused to spare the battery.
            planned_s = int(held.spans["end_s"].max(initial=max(0, self.keep.plan.record.end_s)))
            until_s = NEVER if self.keep.from_s is None else planned_s
            paying = [index for index in pays_for_downlinks(self.scenario) if index not in newly_read]
            spared = np.array([(0, index, 0, until_s, 0) for index in paying], SPAN)
            spared = subtract(spared, "satellite", held.spans[["satellite", "start_s", "end_s"]].tolist())
            contacts = subtract(contacts, "satellite", spared[["satellite", "start_s", "end_s"]].tolist())
        return self.power.affordable(self._choose(contacts, held, self._quick_plan(problem, flown), seed=0))

    def _quick_plan(self, problem: Problem, flown: Schedule) -> Schedule:
        """It ignores the antennas, and so shows who needs them. Like GCOTWA, it ignores quality."""
        plan = flown.copy()
        if antennas_compete(self.scenario):
            problem = without_quality(self.power.with_downlinks(problem, self.contacts.open))
            workspace = new_workspace(problem, plan, seed=0)
            lengthen(problem, plan, workspace, by_best_value(problem), QUICK, out_of_time=lambda: False)
        return plan

    def others(
        self, problem: Problem, plan: Schedule, seeds: Iterable[int], refit: Refit
    ) -> Iterator[tuple[Spans, Schedule]]:
        """Other ways to hand out the antennas, each with a plan to start from.

        Where a transmitter draws power, each way also comes with no more time than its plan needs.
        """
        compete = antennas_compete(self.scenario)
        relaxed_plan = refit(self.power.billed_by_data(problem, self.contacts.open), plan)
        held = self._held
        if self.keep and self.keep.from_s is not None:
            held = Held(clipped(held.spans, end_s=self._free_from_s), held.from_s)
        for seed in seeds if compete else [0]:
            downlinks = self._choose(self.contacts.open, held, relaxed_plan, seed)
            if compete or self.keep:
                yield self.power.affordable(downlinks), relaxed_plan
            if pays_for_downlinks(self.scenario):
                billed = self.power.billed_by_data(problem, downlinks)
                own = refit(billed, relaxed_plan) if compete else relaxed_plan
                needed = while_there_is_data(self.scenario, downlinks, own, self._free_from_s)
                yield self.power.affordable(needed), own

    def _choose(self, contacts: Spans, held: Held, relaxed_plan: Schedule, seed: int) -> Spans:
        return self.contacts.after_flown(choose_downlinks(self.scenario, contacts, held, relaxed_plan, seed))

    @cached_property
    def _held(self) -> Held:
        coming = [link for link in (self.keep and self.keep.plan.downlinks) or () if not link.flown]
        return Held(self.contacts.after_flown(spans_of(self.scenario, coming)), self.contacts.past_s)

    @cached_property
    def _free_from_s(self) -> int:
        """In a replan, the data that is on board still goes down when it was due."""
        from_s = self.contacts.from_s
        if self.keep and self.keep.from_s is not None:
            tasks = *self.scenario.tasks, *self.scenario.passed_over
            latencies_s = {task.id: task.max_latency_s for task in tasks}
            for each in self.remembered:
                if (latency_s := latencies_s.get(each.task)) is not None:
                    from_s = max(from_s, each.end_s + latency_s)
        return from_s

    def named(self, downlinks: Spans, levels: Mapping[str, Levels]) -> list[Downlink]:
        def named(spans: Spans) -> list[Downlink]:
            return [
                Downlink(scenario.satellites[satellite].name, start_s, end_s, scenario.stations[site].id)
                for site, satellite, start_s, end_s, _ in spans.tolist()
            ]

        scenario = self.scenario
        flown = self.contacts.flown_links
        if flown is None:
            flown = list(flown_downlinks(named(downlinks), self.contacts.from_s))
        # The next run works out a charge from the carried one, which may lie before the start.
        since_s = {name: each.before_turn.time_s for name, each in levels.items() if each.before_turn}
        flown = [link for link in flown if link.end_s >= since_s.get(link.satellite, 0)]
        return sorted([*flown, *named(clipped(downlinks, self.contacts.from_s))])

"""A plan with its scenario, arranged for the rules to read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satdwell.model.plan import Downlink, Observation, Plan, Violation
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.validation.spans import Span, grouped, spans_of, union, without

Violations = Iterator[Violation]


@dataclass(frozen=True, slots=True)
class Chain:
    task: Task
    cycle: int
    observations: list[Observation]  # by start, longest first
    start_s: int
    end_s: int


class WholeWindows:
    """Windows rounded inward to whole seconds, by the names of their site and satellite."""

    def __init__(self, intervals: Intervals, sites: list[str], satellites: list[str]) -> None:
        self._sites = {name: number * len(satellites) for number, name in enumerate(sites)}
        self._satellites = {name: number for number, name in enumerate(satellites)}
        spans = np.column_stack((-(-intervals.start_ms // 1000), intervals.end_ms // 1000))
        pairs = intervals.site.astype(np.int64) * len(satellites) + intervals.satellite
        kept = np.flatnonzero(spans[:, 0] < spans[:, 1])
        order = kept[np.argsort(pairs[kept])]
        self._pairs, self._spans = pairs[order], spans.take(order, axis=0)

    def of_pair(self, site: str, satellite: str) -> list[Span]:
        return self._of_pairs(self._sites[site] + self._satellites[satellite], 1)

    def of_site(self, site: str) -> list[Span]:
        return self._of_pairs(self._sites[site], len(self._satellites))

    def _of_pairs(self, first: int, count: int) -> list[Span]:
        low, high = self._pairs.searchsorted(first), self._pairs.searchsorted(first + count)
        return [(start, end) for start, end in self._spans[low:high].tolist()]


class Case:
    """Each view leaves out what the scenario cannot name; the rule `unknown` reports that."""

    def __init__(self, scenario: Scenario, windows: Windows, plan: Plan) -> None:
        self.scenario, self.plan = scenario, plan
        self.satellites = {satellite.name: satellite for satellite in scenario.satellites}
        self.tasks = {task.id: task for task in scenario.tasks}
        self.stations = {station.id: station for station in scenario.stations}
        self.windows = WholeWindows(windows.targets, list(self.tasks), list(self.satellites))
        self.contacts = WholeWindows(windows.contacts, list(self.stations), list(self.satellites))
        self.chains = chains_of(scenario, plan)
        self.downlinks = [
            link
            for link in plan.downlinks or ()
            if link.satellite in self.satellites and link.station in self.stations
        ]
        outages = grouped(scenario.outages, lambda outage: (str(outage.kind), outage.name))
        self._outages = {subject: union(spans_of(group)) for subject, group in outages.items()}

    @cached_property
    def timelines(self) -> list[tuple[Satellite, list[Observation]]]:
        """Every satellite, with its observations in order."""
        groups = grouped(self.plan.observations, lambda observation: observation.satellite)
        return [(satellite, groups.get(name, [])) for name, satellite in self.satellites.items()]

    @cached_property
    def chains_by_task(self) -> dict[str, list[Chain]]:
        return grouped(self.chains, lambda chain: chain.task.id)

    @cached_property
    def downlinks_by_satellite(self) -> dict[str, list[Downlink]]:
        return grouped(self.downlinks, lambda link: link.satellite)

    def outages(self, kind: str, name: str) -> list[Span]:
        return self._outages.get((kind, name), [])

    def usable_contacts(self, satellite: str) -> Iterator[tuple[str, list[Span]]]:
        """The station of each contact, and the parts of it that outages leave, if they leave any."""
        for station in self.stations:
            holes = sorted(self.outages("satellite", satellite) + self.outages("station", station))
            for contact in self.contacts.of_pair(station, satellite):
                if parts := without(contact, holes):
                    yield station, parts


def chains_of(scenario: Scenario, plan: Plan) -> list[Chain]:
    tasks = {task.id: task for task in scenario.tasks}
    groups = grouped(plan.observations, lambda observation: (observation.task, observation.cycle))
    return [
        Chain(tasks[task], cycle, group, group[0].start_s, max(observation.end_s for observation in group))
        for (task, cycle), group in groups.items()
        if task in tasks and 1 <= cycle <= tasks[task].cycles
    ]


def broken(
    rule: str,
    culprit: Observation | Downlink,
    message: str,
    amount: float | None = None,
    unit: str = "s",
    time_s: int | None = None,
) -> Violation:
    """A violation by one row of the plan; at that row's start, unless told otherwise."""
    observation = culprit if isinstance(culprit, Observation) else None
    return Violation(
        rule=rule,
        message=message,
        satellite=culprit.satellite,
        task=observation.task if observation else None,
        cycle=observation.cycle if observation else None,
        time_s=culprit.start_s if time_s is None else time_s,
        amount=amount,
        unit="" if amount is None else unit,
        line=observation.line if observation else None,
    )

"""A plan with its scenario, arranged for the rules to read."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate

import numpy as np

from satdwell.model.plan import Downlink, Observation, Plan, Violation
from satdwell.model.record import Place
from satdwell.model.scenario import Satellite, Scenario, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.validation.calendar import Calendar, calendar_of
from satdwell.validation.history import PlanChain, barred, chains_of, outages_of
from satdwell.validation.levels import satellites_as_known
from satdwell.validation.spans import Span, grouped, union, without

Violations = Iterator[Violation]


class WholeWindows:
    """Windows rounded inward to whole seconds, by the names of their site and satellite."""

    def __init__(self, intervals: Intervals, sites: list[str], satellites: list[str]) -> None:
        self._sites = {name: number * len(satellites) for number, name in enumerate(sites)}
        self._satellites = {name: number for number, name in enumerate(satellites)}
        spans = np.column_stack((-(-intervals.start_ms // 1000), intervals.end_ms // 1000))
        pairs = intervals.site.astype(np.int64) * len(satellites) + intervals.satellite
        kept = np.flatnonzero(spans[:, 0] < spans[:, 1])
        order = kept[np.argsort(pairs[kept], kind="stable")]
        self._pairs, self._spans = pairs[order], spans.take(order, axis=0)
        self._lookups: dict[tuple[str, str], tuple[list[Span], list[int]]] = {}

    def holds(self, site: str, satellite: str, span: Span) -> bool:
        """Whether one window of the pair does. They are in order of start."""
        if (site, satellite) not in self._lookups:
            windows = self.of_pair(site, satellite)
            self._lookups[site, satellite] = windows, list(accumulate((end for _, end in windows), max))
        windows, reach_s = self._lookups[site, satellite]
        begun = bisect_left(windows, (span[0] + 1,))
        return begun > 0 and reach_s[begun - 1] >= span[1]

    def of_pair(self, site: str, satellite: str) -> list[Span]:
        return self._of_pairs(self._sites[site] + self._satellites[satellite], 1)

    def of_site(self, site: str) -> list[Span]:
        return self._of_pairs(self._sites[site], len(self._satellites))

    def _of_pairs(self, first: int, count: int) -> list[Span]:
        low, high = self._pairs.searchsorted(first), self._pairs.searchsorted(first + count)
        return [(start, end) for start, end in self._spans[low:high].tolist()]


class Case:
    """Each view leaves out what the scenario cannot name; the rule `unknown` reports that."""

    def __init__(self, scenario: Scenario, windows: Windows, plan: Plan, is_cautious: bool = False) -> None:
        if scenario.has_imaging:
            from satdwell.validation.sweeps import with_aims  # Skyfield is slow to import

            plan = with_aims(scenario, plan)
        self.scenario, self.plan = scenario, plan
        self.is_cautious = is_cautious  # whether turns and shadows are as large as a planner may take them
        self.satellites = satellites_as_known(scenario, plan)
        self.tasks = {task.id: task for task in scenario.tasks}
        self.stations = {station.id: station for station in scenario.stations}
        self.windows = WholeWindows(windows.targets, list(self.tasks), list(self.satellites))
        self.contacts = WholeWindows(windows.contacts, list(self.stations), list(self.satellites))
        self.chains = list(chains_of(scenario, plan))
        self.images = [row for row in plan.observations if row.is_image(self.tasks.get(row.task))]
        self.downlinks = [
            link
            for link in plan.downlinks or ()
            if link.satellite in self.satellites and (link.flown or link.station in self.stations)
        ]
        self._calendars: dict[str, Calendar] = {}
        self.outages = outages_of(scenario)
        self.from_s = plan.history_s()

    @cached_property
    def timelines(self) -> list[tuple[Satellite, list[Observation]]]:
        """Every satellite, with its observations in order."""
        groups = grouped(self.plan.observations, lambda observation: observation.satellite)
        return [(satellite, groups.get(name, [])) for name, satellite in self.satellites.items()]

    @cached_property
    def chains_by_task(self) -> dict[str, list[PlanChain]]:
        return grouped(self.chains, lambda chain: chain.task.id)

    @cached_property
    def downlinks_by_satellite(self) -> dict[str, list[Downlink]]:
        return grouped(self.downlinks, lambda link: link.satellite)

    def calendar(self, task: Task) -> Calendar:
        if task.id not in self._calendars:
            windows = self.windows.of_site(task.id) if task.cycle_rule == "windows" else []
            self._calendars[task.id] = calendar_of(self.scenario, self.plan.record, task, windows)
        return self._calendars[task.id]

    def usable_contacts(self, satellite: str) -> Iterator[tuple[str, list[Span]]]:
        """The station of each contact, and the parts of it that outages leave, if they leave any."""
        for station in self.stations:
            holes = barred(self.outages, satellite, "station", station)
            for contact in self.contacts.of_pair(station, satellite):
                if parts := without(contact, holes):
                    yield station, parts

    def drains(self, satellite: str) -> list[Span]:
        """When the satellite's data goes down. An outage reported afterwards undoes a flown downlink."""
        if self.plan.downlinks is None:
            by_station: dict[str, list[Span]] = defaultdict(list)
            for station, parts in self.usable_contacts(satellite):
                by_station[station] += parts
            has_rate = self.satellites[satellite].downlink_bps is not None
            return union(
                (start_s, end_s)
                for station, parts in by_station.items()
                for start_s, end_s in union(parts)
                if end_s - start_s >= self.stations[station].min_contact_s * has_rate
            )
        return union(
            part for link in self.downlinks_by_satellite.get(satellite, []) for part in self.executed(link)
        )

    def executed(self, link: Downlink) -> list[Span]:
        holes = barred(self.outages, link.satellite, "station", link.station)
        return without((link.start_s, link.end_s), holes if link.flown else [])

    def place_of(self, row: Observation) -> Place | None:
        """Where an observation looks; for a flown one, where it did."""
        record, task = self.plan.record, self.tasks.get(row.task)
        if row.flown and (
            place := record.aims.get((row.satellite, row.start_s)) or record.places.get(row.task)
        ):
            return place
        return Place(task.lat_deg, task.lon_deg, task.alt_m) if task else None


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
        flown=culprit.flown,
    )


def unavoidable(rule: str, satellite: str, message: str, time_s: int, task: str | None = None) -> Violation:
    """A limit that is broken after the history's end, whatever is planned."""
    return Violation(
        rule=rule, message=message, satellite=satellite, task=task, time_s=time_s, unavoidable=True
    )

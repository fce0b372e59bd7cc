"""Coverage by each fleet alone, and by each sensor that several fleets carry."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from satdwell.model.coverage import Coverage, FleetGroup
from satdwell.model.errors import warn
from satdwell.model.scenario import Satellite, Scenario
from satdwell.model.windows import Intervals
from satdwell.revisit.gaps import CoverageTally
from satdwell.revisit.passes import ContactFilter
from satdwell.revisit.short_windows import ShortWindows

_MOST_ROWS = 2_000_000  # groups x targets; no spreadsheet opens half as many


def fleet_groups(scenario: Scenario) -> list[FleetGroup]:
    """The fleets in order, and then the shared sensors."""
    members: dict[int, list[Satellite]] = defaultdict(list)
    for satellite in scenario.satellites:
        members[satellite.fleet].append(satellite)
    carriers: dict[str | None, list[int]] = defaultdict(list)
    for fleet, (first, *_) in members.items():
        carriers[first.sensor].append(fleet)
    shared = [fleets for sensor, fleets in carriers.items() if sensor and 1 < len(fleets) < len(members)]
    chosen = [*([fleet] for fleet in members), *shared]
    if (rows := len(chosen) * len(scenario.tasks)) > _MOST_ROWS:
        warn(
            f"Coverage by fleet is left out: it would have {rows:,} rows, above the limit of {_MOST_ROWS:,}. "
            "Use fewer targets, or join fleets that are alike."
        )
        return []

    def group(fleets: list[int]) -> FleetGroup:
        sensor = members[fleets[0]][0].sensor
        targets = np.flatnonzero([task.sensor in (None, sensor) for task in scenario.tasks])
        return FleetGroup(tuple(fleets), sensor, sum(len(members[each]) for each in fleets), targets)

    return list(map(group, chosen))


class FleetTallies:
    """A tally for each fleet, from which those of the groups are put together. Without groups, just one."""

    def __init__(self, scenario: Scenario, groups: Sequence[FleetGroup], short: ShortWindows) -> None:
        self._scenario, self._groups, self._short = scenario, groups, short
        self._fleets = np.array([each.fleet if groups else 0 for each in scenario.satellites], np.intp)
        self._tallies = {fleet: CoverageTally(scenario) for fleet in {0, *self._fleets.tolist()}}
        self._seen_briefly = np.zeros(len(scenario.tasks), bool)
        self._contacts_in = ContactFilter(scenario)
        self._contacts: Intervals | None = None

    def use_contacts(self, contacts: Intervals) -> None:
        """All those of the satellites whose windows come next."""
        self._contacts = self._contacts_in(contacts)

    def add(self, windows: Intervals) -> None:
        self._seen_briefly[self._short.add(windows)] = True
        fleets = self._fleets[windows.satellite]
        present = np.flatnonzero(np.bincount(fleets)).tolist()
        for fleet in present:
            own = windows.take(np.flatnonzero(fleets == fleet)) if present[1:] else windows
            self._tallies[fleet].add(own, self._contacts)

    def coverages(self) -> list[Coverage]:
        """Of all fleets together, and then of each group."""
        return [self._of(list(self._tallies)), *(self._of(group.fleets) for group in self._groups)]

    def count_watches(self) -> int:
        return sum(tally.count_watches() for tally in self._tallies.values())

    def seen_only_briefly(self, together: Coverage) -> list[str]:
        unseen = np.flatnonzero(self._seen_briefly & (together.passes == 0))
        return [self._scenario.tasks[number].id for number in unseen]

    def _of(self, fleets: Sequence[int]) -> Coverage:
        if len(fleets) == 1:
            return self._tallies[fleets[0]].coverage()
        joined = CoverageTally(self._scenario)
        for fleet in fleets:
            joined.include(self._tallies[fleet])
        return joined.coverage()

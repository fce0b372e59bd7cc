"""What downlinks draw from a battery, and which it cannot afford."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from satdwell.model.locator import Locator
from satdwell.model.plan import Observation
from satdwell.model.scenario import Scenario
from satdwell.planning.build.orbits import by_satellite
from satdwell.planning.build.sightlines import Sightlines
from satdwell.planning.core.arrays import NEVER, Floats, select
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.spans import Spans
from satdwell.planning.downlinks.contacts import Contacts, own_spans
from satdwell.planning.downlinks.levels import battery_wh, crossings_s, levels_at
from satdwell.planning.preprocessing import satellite_rows
from satdwell.planning.rules.battery import sending_w, with_supply
from satdwell.planning.rules.storage import with_drains

ROUNDING_WH = 1e-9


def find_eclipses_s(scenario: Scenario, locator: Locator | None, caution: int = 1) -> dict[int, Floats]:
    """The eclipses of each satellite with a battery, from its last known level or the start."""
    return {
        index: locator.eclipses_s(index, min(0, each.battery.initial_s), scenario.horizon_s, caution=caution)
        for index, each in enumerate(scenario.satellites)
        if each.battery and locator
    }


def pays_for_downlinks(scenario: Scenario) -> list[int]:
    """The satellites that may choose their downlinks, and feel them."""
    return [
        index
        for index, each in enumerate(scenario.satellites)
        if each.battery and each.battery.downlink_w and each.downlink_bps is not None
    ]


@dataclass(frozen=True)
class Power:
    scenario: Scenario
    contacts: Contacts
    eclipses_s: Mapping[int, Floats]
    flown: list[Observation]
    sightlines: Sightlines | None

    def with_downlinks(self, problem: Problem, downlinks: Spans) -> Problem:
        """The problem in which these drain the storage, and draw on the batteries."""
        if self.eclipses_s:
            sending = self.contacts.with_sent(downlinks)
            problem = with_supply(problem, self.eclipses_s, sending, self.scenario.horizon_s)
        return self.with_drains(problem, downlinks)

    def with_drains(self, problem: Problem, downlinks: Spans) -> Problem:
        return with_drains(problem, self.contacts.to_ground(downlinks), self.contacts.dearness)

    def billed_by_data(self, problem: Problem, downlinks: Spans) -> Problem:
        """As if each observation paid at once for sending its data, and these downlinks drew nothing more.

        So a search may trade observing against sending. It is only a model: the plan must be tried again.
        """
        if not (paying := pays_for_downlinks(self.scenario)):
            return self.with_drains(problem, downlinks)
        free = select(downlinks, ~np.isin(downlinks["satellite"], paying))
        problem = self.with_drains(self.with_downlinks(problem, free), downlinks)
        for limits in problem.satellites:  # `with_drains` has copied them
            limits["observe_w"] += sending_w(limits)
        return problem

    def with_most_power(self, problem: Problem) -> Problem:
        """For the bounds: with the shortest eclipses that there can be, and no downlink to pay for."""
        eclipses_s = find_eclipses_s(
            self.scenario, self.sightlines.locator if self.sightlines else None, caution=-1
        )
        return with_supply(problem, eclipses_s, self.contacts.open[:0], self.scenario.horizon_s)

    def affordable(self, downlinks: Spans) -> Spans:
        """Leave out the last downlink before each time that they take a battery below its minimum.

        A battery may be that low without them. Then none may run that makes it any lower.
        """
        from_s = self.contacts.past_s
        limits = satellite_rows(self.scenario)
        flown = by_satellite(self.scenario, self.flown)
        for index in pays_for_downlinks(self.scenario):
            battery = self.scenario.satellites[index].battery
            own = flown.get(index, [])
            assert battery
            assert self.sightlines
            observed = [(each.start_s, each.end_s) for each in own]
            charge_wh = partial(battery_wh, battery, observed, self.sightlines.turns(limits, index, own))
            rest = self.eclipses_s[index], self.scenario.horizon_s
            at_best = charge_wh(own_spans(self.contacts.sent, index), *rest)
            # A downlink that starts just before the battery has recovered may show at no corner.
            recovers_s = crossings_s(at_best, battery.min_wh)
            while True:
                corners = charge_wh(own_spans(self.contacts.with_sent(downlinks), index), *rest)
                times_s = np.array([*(time_s for time_s, _ in corners), *recovers_s])
                times_s = times_s[times_s > from_s]
                least_wh = np.minimum(battery.min_wh, levels_at(at_best, times_s) - ROUNDING_WH)
                low_s = times_s[levels_at(corners, times_s) < least_wh].min(initial=NEVER)
                starts_s = downlinks["start_s"]
                culprits = np.flatnonzero(
                    (downlinks["satellite"] == index) & (from_s <= starts_s) & (starts_s < low_s)
                )
                if low_s == NEVER or not len(culprits):
                    break
                downlinks = np.delete(downlinks, culprits[starts_s[culprits].argmax()])
        return downlinks

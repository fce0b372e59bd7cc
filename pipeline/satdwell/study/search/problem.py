"""What a search is asked, in the form that its workers get."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from satdwell.inputs.orbits import Walker, design_walker
from satdwell.model.outcome import PlanOptions
from satdwell.model.scenario import Region, Satellite, Scenario
from satdwell.model.search import Design
from satdwell.model.study import Goal, loss
from satdwell.study.search.space import Designs, Space


@dataclass(frozen=True, kw_only=True)
class SearchProblem:
    scenario: Scenario  # with the other fleets' satellites only
    template: Satellite  # the designed ones, but for name and orbit
    position: int  # of the first of those among the satellites
    prefix: str
    space: Space
    goal: Goal  # if it is empty, the best of each size is asked for
    best_by: str
    bbox: Region | None  # in which the tasks were detected as fires
    span_s: int  # over which the goal must hold; whole horizons
    one_lost: bool  # it must hold with any one satellite out
    plane_cost: float | None  # in satellites
    options: PlanOptions | None  # None plans nothing
    seed: int

    def walker(self, design: Designs, size: int) -> dict[str, Any]:
        return self.space.walker(design, size, self.scenario.start)

    def loss_of(self, design: Design) -> float:
        """By `best_by`; less is better."""
        return loss(design.one_lost or design.metrics, self.best_by)

    def scenario_of(self, walker: Mapping[str, Any] | None, stray_deg: float = 0) -> Scenario:
        """What loading the scenario with this `walker` gives, but with its satellites so far ahead."""
        if not walker:
            return self.scenario
        sets = design_walker(Walker.model_validate(walker), self.scenario.start, self.prefix)
        strayed = (replace(each, mean_anomaly_deg=(each.mean_anomaly_deg + stray_deg) % 360) for each in sets)
        designed = (replace(self.template, name=each.name, elements=each) for each in strayed)
        others, position = self.scenario.satellites, self.position
        return replace(self.scenario, satellites=(*others[:position], *designed, *others[position:]))


def shifted(scenario: Scenario, start_s: int, end_s: int) -> Scenario:
    """The same job at another time, while the orbits run on. Clouds recur, and outages do not.

    If it is not a horizon long, it serves for windows only.
    """
    outages = tuple(
        replace(each, start_s=each.start_s - start_s, end_s=each.end_s - start_s)
        for each in scenario.outages
        if not start_s or each.end_s > start_s
    )
    return replace(scenario, start=scenario.time_at(start_s), horizon_s=end_s - start_s, outages=outages)

"""What a search for the smallest constellation found. All figures are from real windows and plans."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from satdwell.model.coverage import Coverage
from satdwell.model.outcome import Request
from satdwell.model.scenario import Scenario
from satdwell.model.study import Goal, Metrics, Recheck


@dataclass(frozen=True)
class Design:
    walker: Mapping[str, Any]  # as a scenario has it
    metrics: Metrics
    unserved: tuple[tuple[str, str, int], ...] = ()  # task, cause and cycles; the most frequent

    @property
    def size(self) -> int:
        """Without the satellites of other fleets."""
        return int(self.walker["satellites"])


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    name: str
    scenario_label: str  # as the study file names it
    goal: Goal
    request: Request | None  # that plans the best design as the search did; None when nothing was planned
    fleet: int  # the designed one's place in the scenario
    designs: tuple[Design, ...]  # the best of each size tried, by size
    best: Design  # the smallest that meets the goal, or else the nearest
    scenario: Scenario  # with the best design
    designed: range  # its satellites there
    coverage: Coverage  # of that scenario, over `span_s`
    span_s: int  # over which the goal was asked
    longer_span_s: int
    longer: Mapping[int, Recheck]  # by size, for the leading designs
    one_lost: Mapping[int, Recheck]  # the same; each figure is the worst of all losses
    others_alone: Recheck | None  # without the designed fleet, where there are others
    at_limits: tuple[str, ...]  # the ranges at whose ends the best design lies, in words
    assumptions: tuple[str, ...]
    screened: int  # designs, in earlier runs too
    measured: int
    screened_per_s: float | None  # None when this run had nothing left to do
    interrupted: bool

    @property
    def met(self) -> bool:
        return self.goal.met_by(self.best.metrics)

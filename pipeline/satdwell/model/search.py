"""What a search for the smallest constellation found. All figures are from real windows and plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.model.outcome import PlanOptions
from satdwell.model.scenario import Scenario
from satdwell.model.study import MERITS, Goal, Metrics, Variant
from satdwell.model.units import DAY_S

GoalStatus = Literal["met", "open", "missed"]  # open: not ruled out, but not checked in full

# How one place is seen. It has the terms of that task, whose own place it need not be.
POINT_STATS = np.dtype(
    [
        *[("task", "i8"), ("lat_deg", "f8"), ("lon_deg", "f8")],
        *[("passes", "i8"), ("gaps", "i8"), ("unseen_s", "f8"), ("longest_gap_s", "f8")],
        ("longest_response_s", "f8"),  # 0 without a goal for it
    ]
)
PointStats = NDArray[Any]


@dataclass(frozen=True, eq=False)
class DesignCoverage:
    """A design's coverage at the scenario's tasks, and then at the probes of its regions."""

    stats: PointStats
    checked_s: int
    notes: tuple[str, ...]  # warnings
    reached: frozenset[int]  # the stations with which a designed satellite has a contact


class Worst(NamedTuple):
    """The longest gap or response, at a point; or the horizon of which the least is served."""

    start_s: float
    point: Sequence[float] | None = None  # a task's number, a latitude and a longitude
    served_share: float | None = None
    is_response: bool = False


@dataclass(frozen=True)
class Recheck:
    """A design's figures over some span."""

    served_share: float | None
    longest_gap_s: float
    lost: str | None  # the satellite that is missed most
    span_s: int
    checked_s: int  # if less than the span, in stretches from all over it
    worst: Worst
    longest_response_s: float | None = None  # only with a goal for it


@dataclass(frozen=True)
class Stray:
    degrees: float  # either way along the orbit, for every designed satellite at once
    checked_s: int


@dataclass(frozen=True)
class Rechecks:
    """None where it does not apply, or there was no time."""

    longer: Recheck | None = None
    one_lost: Recheck | None = None  # each figure is the worst of all losses
    year: Recheck | None = None
    stray: Stray | None = None
    bbox: Recheck | None = None  # all over the box in which the fires were detected


@dataclass(frozen=True)
class LaunchOrder:
    satellites: tuple[int, ...]  # their places in the designed fleet
    figures: tuple[Metrics | None, ...]  # with each one up, and those before it; None if there was no time
    span_s: int


@dataclass(frozen=True, kw_only=True)
class Design:
    walker: Mapping[str, Any]  # as a scenario has it, and always with an altitude
    repeat: str | None  # which that altitude makes
    metrics: Metrics  # of the whole fleet
    unserved: tuple[tuple[str, str, int], ...]  # task, cause and cycles; the most frequent
    one_lost: Recheck | None  # where the goal must hold with one lost
    verdict: GoalStatus
    shortfall: float
    checked_s: int  # the part of the goal's span that the figures are of
    resolution_km: float | None  # at which its regions were checked
    worst: Worst

    @property
    def size(self) -> int:
        """Without the satellites of other fleets."""
        return int(self.walker["satellites"])

    @property
    def planes(self) -> int:
        return int(self.walker["planes"])

    @property
    def key(self) -> tuple[int, int]:
        return self.size, self.planes


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    name: str
    scenario_label: str  # as the study file names it
    goal: Goal  # if it is empty, the best of each size was asked for
    best_by: str  # of `MERITS`; it also orders the launches
    one_lost: bool  # the goal must hold with any one satellite out
    plane_cost: float | None  # in satellites
    options: PlanOptions | None  # that plans the best design as the search did; None when nothing was planned
    fleet: int  # the designed one's place in the scenario
    designs: tuple[Design, ...]  # the best of each size tried; with a plane cost, of each size and planes
    best: Design  # with a goal: the cheapest that meets it; else the cheapest that may; else the nearest
    scenario: Scenario  # with the best design
    designed: range  # its satellites there
    coverage: DesignCoverage  # of that scenario
    span_s: int  # over which the goal was asked
    longer_span_s: int
    rechecks: Mapping[tuple[int, int], Rechecks]  # by key, for the leading designs
    others_alone: Recheck | None  # without the designed fleet, where there are others
    launches: LaunchOrder
    has_sun_limit: bool
    has_bbox: bool
    at_limits: tuple[str, ...]  # the ranges at whose ends the best design lies, in words
    assumptions: tuple[str, ...]
    screened: int  # designs, in earlier runs too
    measured: int
    screened_per_s: float | None  # None when this run had nothing left to do
    attempts: int
    since_smaller: int | None  # attempts; None if the search ended by itself
    untried: int  # without a goal, sizes that have no design yet
    untried_guests: int  # winners of other variants, for which there was no time
    check_s: float  # about how long one core takes to check the best design in full
    interrupted: bool

    @property
    def met(self) -> bool:
        return self.verdict == "met"

    @property
    def verdict(self) -> str:
        return self.best.verdict if self.goal else "done"

    @property
    def launch_names(self) -> list[str]:
        return [self.scenario.satellites[self.designed[each]].name for each in self.launches.satellites]

    @property
    def samples_a_year(self) -> bool:
        return self.has_sun_limit and self.longer_span_s < 365 * DAY_S

    @property
    def is_by_share(self) -> bool:
        """Its rechecks are judged by the cycles served."""
        return bool(self.goal.served_share or (not self.goal and MERITS[self.best_by].needs_plan))

    @property
    def superlative(self) -> str:
        if not self.goal:
            return "best"
        return "cheapest" if self.plane_cost else "smallest"

    def cost(self, design: Design) -> float:
        return design.size + (self.plane_cost or 0) * design.planes

    def front(self) -> list[Design]:
        """Those that meet the goal, and that no other does with as few satellites and as few planes."""
        front: list[Design] = []
        for design in sorted(self.designs, key=lambda each: (each.planes, each.size)):
            if design.verdict == "met" and (not front or design.size < front[-1].size):
                front.append(design)
        return front if self.goal else []


@dataclass(frozen=True, kw_only=True)
class SearchComparison:
    """A search for each variant of a scenario."""

    name: str
    scenario_label: str
    keys: tuple[str, ...]  # the paths that vary
    variants: tuple[Variant, ...]  # one without a result has a reason
    results: Mapping[str, SearchResult]  # by id, for those that have a design
    interrupted: bool

    @property
    def verdict(self) -> str:
        """The worst of all."""
        verdicts = {each.verdict for each in self.results.values()}
        if len(self.results) < len(self.variants):
            verdicts.add("open")
        return next(each for each in ("missed", "open", "met", "done") if each in verdicts)

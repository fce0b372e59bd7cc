"""What a study found. Rankings are derived here, so that the table, the terminal and the report agree."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property

from satdwell.model.outcome import Planner


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """One variant's plan in figures, named as the columns of study.csv."""

    value: float
    bound: float
    served_share: float  # of all cycles, those served in full; 0 to 1
    longest_possible_chain_s: int  # over any one target
    longest_wait_s: int  # the longest that any task goes unwatched between its arrival and its deadline
    handovers: int
    satellite_time_s: int
    runtime_s: float  # of planning
    satellites: int
    ceiling: float
    optimal: bool


@dataclass(frozen=True, kw_only=True)
class Variant:
    id: str  # "001": its place in the study, and its folder under variants/
    case: str | None  # None in a study without cases
    settings: Mapping[str, object]  # by path: the values of the keys that vary or that cases set
    metrics: Metrics | None  # None when the variant is impossible or failed
    reason: str | None = None  # why there are no metrics


@dataclass(frozen=True, kw_only=True)
class StudyResult:
    name: str
    scenario: str  # as the study file names it
    planner: Planner
    keys: tuple[str, ...]  # the paths that vary; every variant's settings has each of them
    variants: tuple[Variant, ...]
    goal: float | None = None  # a served_share to reach
    reused: int = 0  # variants whose results an earlier run had left

    @cached_property
    def ranked(self) -> list[tuple[Variant, Metrics]]:
        """The variants that were planned: most value first, then the smaller fleet."""
        planned = [(variant, variant.metrics) for variant in self.variants if variant.metrics]
        return sorted(planned, key=lambda pair: (-round(pair[1].value, 6), pair[1].satellites))

    @cached_property
    def best_trade_offs(self) -> frozenset[str]:
        """Ids of the variants that no other beats on fleet size or value without losing on the other."""
        best: dict[str, tuple[int, float]] = {}
        last: tuple[float, float] = (math.inf, math.inf)
        for variant, metrics in self.ranked:
            point = (metrics.satellites, round(metrics.value, 6))
            if metrics.value > 0 and (point == last or point[0] < last[0]):
                best[variant.id] = last = point
        return frozenset(best)

    def meets_goal(self, metrics: Metrics) -> bool:
        return self.goal is not None and metrics.served_share >= self.goal - 1e-9

    @cached_property
    def smallest_meeting_goal(self) -> tuple[Variant, Metrics] | None:
        """Among fleets of one size, the one of most value."""
        meeting = [pair for pair in self.ranked if self.meets_goal(pair[1])]
        return min(meeting, key=lambda pair: pair[1].satellites, default=None)


def setting_text(value: object) -> str:
    """A key's value as tables show it."""
    if isinstance(value, date | time):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False, default=setting_text)

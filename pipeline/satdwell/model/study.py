"""What a study found. Rankings are derived here, so that the table, the terminal and the report agree."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from typing import NamedTuple, Protocol

from satdwell.model.outcome import Planner

OPTION_KEYS = ("planner", "seed")  # that a study may vary beside the scenario's paths
GOAL_KEYS = ("goal", "goal_gap_s", "goal_response_s")  # and a search these too, and its own


def is_key_of_search(path: str) -> bool:
    return path in GOAL_KEYS or path.startswith("search.")


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """One variant in figures, named as the columns of study.csv. Those of a plan are None without one."""

    value: float | None = None
    bound: float | None = None
    served_share: float | None = None  # of all cycles, those served in full; 0 to 1
    longest_possible_chain_s: int | None = None  # over any one target
    longest_wait_s: int | None = None  # that the plan leaves any task unwatched, from arrival to deadline
    handovers: int | None = None
    satellite_time_s: int | None = None
    runtime_s: float | None = None  # of planning
    satellites: int
    ceiling: float | None = None
    optimal: bool | None = None
    longest_gap_s: float  # that no satellite has some target in view, whatever is planned
    longest_response_s: float | None = (
        None  # this and the next are of the worst target; None without stations
    )
    response_p95_s: float | None = None
    mean_gap_s: float | None = None  # over all the gaps of all the targets
    wait_p95_s: float | None = None  # of the worst target
    passes_per_day: float | None = None  # of a target, on average


class Merit(NamedTuple):
    """A figure of `Metrics` by which one fleet can be better than another."""

    label: str
    sign: int = 1  # -1 where more is better
    needs_plan: bool = False
    needs_stations: bool = False


MERITS = {
    "value": Merit("value", -1, needs_plan=True),
    "bound": Merit("bound", -1, needs_plan=True),
    "served_share": Merit("cycles served", -1, needs_plan=True),
    "longest_possible_chain_s": Merit("longest possible chain", -1, needs_plan=True),
    "longest_wait_s": Merit("longest wait in plan", needs_plan=True),
    "longest_gap_s": Merit("longest coverage gap"),
    "mean_gap_s": Merit("mean gap"),
    "wait_p95_s": Merit("95% wait"),
    "passes_per_day": Merit("passes a day", -1),
    "longest_response_s": Merit("longest response", needs_stations=True),
    "response_p95_s": Merit("95% response", needs_stations=True),
}


def loss(figures: object, merit: str) -> float:
    """Less is better."""
    figure = getattr(figures, merit)
    return math.inf if figure is None else float(MERITS[merit].sign * figure)


class Figures(Protocol):
    """What a goal is judged by."""

    @property
    def served_share(self) -> float | None: ...
    @property
    def longest_gap_s(self) -> float: ...
    @property
    def longest_response_s(self) -> float | None: ...


@dataclass(frozen=True)
class Goal:
    served_share: float | None = None
    gap_s: float | None = None
    response_s: float | None = None

    def __bool__(self) -> bool:
        return self.served_share is not None or self.wait_s is not None

    @property
    def wait_s(self) -> float | None:
        """The longer of the gap and the response that it allows; None if it limits neither."""
        return max((each for each in (self.gap_s, self.response_s) if each is not None), default=None)

    def shortfall(self, metrics: Figures) -> float:
        """0 when it is met. Each part that is missed adds up to 1."""
        lacking = (self.served_share or 0) - (metrics.served_share or 0)
        return (lacking if lacking > 1e-9 else 0) + self.wait_shortfall(
            metrics.longest_gap_s, metrics.longest_response_s
        )

    def wait_shortfall(self, gap_s: float, response_s: float | None) -> float:
        return excess(gap_s, self.gap_s) + excess(
            math.inf if response_s is None else response_s, self.response_s
        )

    def met_by(self, metrics: Metrics | None) -> bool:
        return bool(self) and metrics is not None and self.shortfall(metrics) == 0


def excess(wait_s: float, goal_s: float | None) -> float:
    """How far a gap or a response is above its goal, from 0 to 1."""
    return 0 if goal_s is None or wait_s <= goal_s else 1 - (goal_s + 1) / (wait_s + 1)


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
    planner: Planner | None  # unless a variant's settings have another; None when only coverage was asked
    keys: tuple[str, ...]  # the paths that vary; every variant's settings has each of them
    variants: tuple[Variant, ...]
    goal: Goal = Goal()
    best_by: str | None = None  # of `MERITS`, in place of the usual ranking
    reused: int = 0  # variants whose results an earlier run had left

    @property
    def planners(self) -> list[str]:
        used = (variant.settings.get("planner", self.planner) for variant in self.variants)
        return [str(planner) for planner in dict.fromkeys(used) if planner]

    @property
    def verdict(self) -> str:
        if not self.goal:
            return "done"
        return "met" if self.smallest_meeting_goal else "missed"

    @cached_property
    def has_responses(self) -> bool:
        return any(metrics.longest_response_s is not None for _, metrics in self.ranked)

    def wait_s(self, metrics: Metrics) -> float:
        """What ranks variants without plans: the longest response if that has a goal, or else the gap."""
        return metrics.longest_gap_s if self.goal.response_s is None else metrics.longest_response_s or 0

    def _rank(self, metrics: Metrics) -> float:
        if self.best_by:
            return loss(metrics, self.best_by)
        return self.wait_s(metrics) if metrics.value is None else -round(metrics.value, 6)

    @cached_property
    def ranked(self) -> list[tuple[Variant, Metrics]]:
        """Those with figures: most value first, or without plans the least wait; then the smaller fleet."""
        measured = [(variant, variant.metrics) for variant in self.variants if variant.metrics]
        return sorted(measured, key=lambda pair: (self._rank(pair[1]), pair[1].satellites))

    @cached_property
    def best_trade_offs(self) -> frozenset[str]:
        """Ids of the variants that no other beats on fleet size or rank without losing on the other."""
        best: dict[str, tuple[int, float]] = {}
        last: tuple[float, float] = (math.inf, math.inf)
        for variant, metrics in self.ranked:
            point = (metrics.satellites, self._rank(metrics))
            if metrics.value != 0 and (point == last or point[0] < last[0]):
                best[variant.id] = last = point
        return frozenset(best)

    @cached_property
    def smallest_meeting_goal(self) -> tuple[Variant, Metrics] | None:
        """Among fleets of one size, the one that ranks first."""
        meeting = [pair for pair in self.ranked if self.goal.met_by(pair[1])]
        return min(meeting, key=lambda pair: pair[1].satellites, default=None)

    @cached_property
    def nearest_to_goal(self) -> tuple[Variant, Metrics]:
        return self.smallest_meeting_goal or min(self.ranked, key=lambda pair: self.goal.shortfall(pair[1]))


def setting_text(value: object) -> str:
    """A key's value as tables show it."""
    if isinstance(value, date | time):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False, default=setting_text)

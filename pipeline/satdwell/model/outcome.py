"""What a planner is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from satdwell.model.plan import Keep, Observation, Plan
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows

Planner = Literal["gcotwa", "optimize"]


@dataclass(frozen=True)
class Request:
    planner: Planner = "optimize"
    time_limit_s: float | None = None  # None counts the budget in work, so that runs repeat
    seed: int = 0
    keep: Keep | None = None
    brief: bool = False  # a short search on one thread, with no proofs and no tidying


@dataclass(frozen=True, slots=True, kw_only=True)
class CycleOutcome:
    task: str
    cycle: int
    start_s: int  # a chain starts in [start_s, end_s)
    end_s: int
    status: Literal["served", "partial", "unserved"]
    covered_s: int
    required_s: int
    value: float
    longest_possible_s: int  # the most that the windows let one chain cover, whatever duration is asked
    cause: str | None  # a short label to group by, such as "never visible"; None when served
    reason: str | None  # a sentence for the user; None when served
    delivered_s: int | None  # with downlink_bps: when the chain's data is all down, if within the horizon
    chain: tuple[Observation, ...] = ()  # those of its observations that count, in order


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidate:
    """A chain that GCOTWA scored."""

    task: str
    cycle: int
    rank: int  # by start, from 0
    windows: tuple[tuple[str, int, int], ...]  # satellite, start_s, end_s
    gaps_s: tuple[int, ...]  # from each window to the next; 0 for the last
    covered_s: int
    conflict: float
    duration: float
    timeliness: float
    priority: float
    chosen: bool


@dataclass(frozen=True, kw_only=True)
class Change:
    """How one chain differs from the plan that was kept."""

    kind: Literal["added", "moved", "dropped"]
    task: str
    cycle: int
    before: tuple[Observation, ...]
    after: tuple[Observation, ...]
    reason: str  # names each kept observation that the scenario now rules out, and why


@dataclass(frozen=True, slots=True)
class Turn:
    """A slew and the settling after it, which end as an observation starts."""

    satellite: str
    start_s: float
    end_s: int
    angle_deg: float


class MoveCounts(NamedTuple):
    """Of the moves in which one operator of the search took part."""

    tried: int
    accepted: int
    gained: int


@dataclass(frozen=True, kw_only=True)
class Outcome:
    plan: Plan
    cycles: tuple[CycleOutcome, ...]  # in the order of the tasks; then those flown for tasks that have left
    value: float
    ceiling: float
    bound: float
    optimal: bool
    satellite_time_s: int
    gcotwa_value: float
    gcotwa_satellite_time_s: int
    candidates: tuple[Candidate, ...]
    changes: tuple[Change, ...]  # empty without Request.keep
    # By satellite that records: the corners (time_s, GB) of its storage level. Two at one time are a step.
    storage_gb: Mapping[str, tuple[tuple[float, float], ...]]
    runtime_s: float
    interrupted: bool  # by Ctrl-C or SIGTERM; the plan is the best one so far
    # The greatest angle during each observation whose satellite has an orbit.
    off_nadir_deg: Mapping[Observation, float] = field(default_factory=dict)
    turns: tuple[Turn, ...] = ()
    # By satellite with a battery: the corners (time_s, Wh) of its level, and its eclipses.
    battery_wh: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    eclipses_s: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    # For the benchmark: by operator, how its moves ended; and by relaxation, the least bound that it gave.
    moves: Mapping[str, MoveCounts] = field(default_factory=dict)
    bounds: Mapping[str, float] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        """The share of the bound that the plan may be short of the optimum."""
        return 0.0 if self.optimal or self.bound <= 0 else (self.bound - self.value) / self.bound


@dataclass(frozen=True)
class Run:
    """A plan that has passed the validator, with all that went into it."""

    scenario: Scenario
    windows: Windows
    request: Request
    outcome: Outcome

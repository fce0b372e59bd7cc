"""What a planner is asked, and what it answers."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from satdwell.model.plan import Downlink, Keep, Observation, Plan, Violation
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows

Planner = Literal["gcotwa", "optimize"]
Author = Literal[Planner, "given"]

NUDGE_S = 60  # a chain that moves no further on the same satellites still uses the same passes


@dataclass(frozen=True)
class PlanOptions:
    planner: Planner = "optimize"
    time_limit_s: float | None = None  # None counts the budget in work, so that runs repeat
    seed: int = 0
    keep: Keep | None = None
    brief: bool = False  # a short search on one thread, with no proofs and no tidying

    @property
    def given(self) -> Plan | None:
        """A plan from elsewhere, which is the answer. The planners then run only to measure it."""
        return self.keep.plan if self.keep and self.keep.is_given else None

    @property
    def author(self) -> Author:
        return "given" if self.given else self.planner

    @property
    def revised(self) -> Keep | None:
        """The kept plan, if this run may change it."""
        return None if self.given else self.keep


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
    delivered_s: int | None  # when the chain's data is all down, if that is followed and within the horizon
    chain: tuple[Observation, ...] = ()  # those of its observations that count, in order
    due_s: int | None = None  # its true end, where `end_s` is cut to the horizon
    is_endless: bool = False  # it has no deadline
    partial_watch: tuple[tuple[Observation, ...], int] | None = None  # flown before `chain`, and its cover
    profit: float = 0.0  # what a full chain of quality 1 earns
    quality: float | None = None  # the mean of its chain's covered seconds, where quality is in use
    half_life_s: int | None = None
    # A patrol has a row for each wait, with the look that ends it. If it is overdue, its look is "partial".
    wait_s: int | None = None
    overdue_s: int = 0  # the last part of the wait, as far as that lies in the horizon
    overdue_cost: float = 0.0
    covered_pct: float | None = None  # of a target that is imaged; `chain` then has its images
    convergence_deg: float | None = None  # of a stereo pair

    @property
    def true_end_s(self) -> int | None:
        """Not cut to the horizon. None if it has no deadline."""
        return None if self.is_endless else self.end_s if self.due_s is None else self.due_s

    @property
    def covered_share(self) -> float:
        """Of what it asks: what it would earn at full quality, with no delay."""
        if self.covered_pct is None:
            return min(1, self.covered_s / self.required_s)
        return self.covered_pct / 100 if self.convergence_deg is None else 1

    @property
    def lost(self) -> float:
        """The value that it falls short by."""
        return max(0.0, self.profit - self.value) if self.wait_s is None else self.overdue_cost


@dataclass(frozen=True, slots=True, kw_only=True)
class PatrolOutcome:
    """The fields are the columns of patrols.csv. The least figures are those that the windows allow."""

    task: str
    max_revisit_s: int
    looks: int
    longest_wait_s: int
    least_longest_wait_s: int
    overdue_s: int
    least_overdue_s: int
    value: float
    profit: float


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

    @property
    def shift_s(self) -> int | None:
        """How far any start or end has moved, if the same satellites serve the chain in the same order."""
        if not self.before or [each.satellite for each in self.before] != [
            each.satellite for each in self.after
        ]:
            return None
        pairs = zip(self.before, self.after, strict=True)
        return max(max(abs(old.start_s - new.start_s), abs(old.end_s - new.end_s)) for old, new in pairs)


class BookingChange(NamedTuple):
    """A downlink to add, to cancel or to give other times, against the plan that was kept."""

    before: Downlink | None
    after: Downlink | None

    @property
    def kind(self) -> Literal["add", "cancel", "retime"]:
        return "retime" if self.before and self.after else "cancel" if self.before else "add"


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
    changes: tuple[Change, ...]  # empty without PlanOptions.keep
    # By satellite that records: the corners (time_s, GB) of its storage level. Two at one time are a step.
    storage_gb: Mapping[str, tuple[tuple[float, float], ...]]
    runtime_s: float
    interrupted: bool  # by Ctrl-C or SIGTERM; the plan is the best one so far
    # The greatest angle during each observation whose satellite has an orbit.
    off_nadir_deg: Mapping[Observation, float] = field(default_factory=dict)
    turns: tuple[Turn, ...] = ()
    footprints_wkb: Mapping[Observation, bytes] = field(default_factory=dict)  # of the images, on the map
    downlink_gb: Mapping[Downlink, float] = field(default_factory=dict)  # what each carries in the horizon
    booking_changes: tuple[BookingChange, ...] = ()
    patrols: tuple[PatrolOutcome, ...] = ()
    # By satellite with a battery: the corners (time_s, Wh) of its level, and its eclipses.
    battery_wh: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    eclipses_s: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    # In a replan: how many chains of the kept plan were still to come; and the cycles that the horizon does
    # not meet, but that have ended since the kept run or may still change.
    kept_chains: int = 0
    locked_chains: int = 0  # of those, how many keep a lock, and how many have lost one
    released_chains: int = 0
    earlier_cycles: tuple[CycleOutcome, ...] = ()
    # For the benchmark: by operator, how its moves ended; and by relaxation, the least bound that it gave.
    moves: Mapping[str, MoveCounts] = field(default_factory=dict)
    bounds: Mapping[str, float] = field(default_factory=dict)

    @property
    def stability(self) -> dict[str, float] | None:
        """The shares of the kept plan's coming chains by what became of them; None if there were none."""
        if not self.kept_chains:
            return None
        kinds = Counter(
            "nudged" if (shift_s := change.shift_s) is not None and shift_s <= NUDGE_S else change.kind
            for change in self.changes
        )
        counts = {kind: kinds[kind] for kind in ("nudged", "moved", "dropped")}
        counts = {"unchanged": self.kept_chains - sum(counts.values()), **counts}
        return {kind: count / self.kept_chains for kind, count in counts.items()}

    @property
    def gap(self) -> float:
        """The share of the bound that the plan may be short of the optimum."""
        return 0.0 if self.optimal or self.bound <= 0 else (self.bound - self.value) / self.bound


class ModelFile(NamedTuple):
    """The integer model, for another solver to answer."""

    parts: tuple[bytes, ...]
    variables: int
    rows: int


@dataclass(frozen=True)
class Run:
    """A plan that has passed the validator, with all that went into it."""

    scenario: Scenario
    windows: Windows
    options: PlanOptions
    outcome: Outcome
    breaches: tuple[Violation, ...] = ()  # of limits in the future, which no plan could prevent

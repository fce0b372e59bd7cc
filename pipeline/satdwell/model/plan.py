"""A plan, and what can be wrong with one. Plans hold names, since anyone's file may name anything."""

from collections import defaultdict
from dataclasses import dataclass, field

from satdwell.model.fate import Fate
from satdwell.model.imaging import Attitude, Sweep
from satdwell.model.quality import Profile
from satdwell.model.record import Act, Record
from satdwell.model.scenario import Source, Task


@dataclass(frozen=True, order=True, slots=True)
class Observation:
    task: str
    cycle: int  # from 1; 0 and below for what began before the task's first cycle
    start_s: int
    end_s: int
    satellite: str
    line: int | None = field(default=None, compare=False)  # in the file that it was read from
    flown: bool = field(default=False, compare=False)  # history; it may name what the scenario has lost
    off_nadir_deg: float | None = field(default=None, compare=False)  # as its file gave it
    # As it was planned. It counts only once the observation is flown; until then, today's quality does.
    quality: Profile | None = field(default=None, compare=False)
    locked: bool = field(default=False, compare=False)  # no replan may change its chain
    attitude: Attitude | None = field(default=None, compare=False)  # of an image
    sweep: Sweep | None = field(default=None, compare=False)  # of an image; it counts as `quality` does

    @property
    def act(self) -> Act:
        return self.task, self.satellite, self.start_s

    def is_image(self, task: Task | None) -> bool:
        """Given its task as that is today. An image is in no chain."""
        return bool(self.attitude or (task and task.imaging))


@dataclass(frozen=True, order=True, slots=True)
class Downlink:
    satellite: str
    start_s: int
    end_s: int
    station: str
    flown: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Plan:
    observations: tuple[Observation, ...]
    downlinks: tuple[Downlink, ...] | None = None  # None when a plan file came without them
    sources: tuple[Source, ...] = ()
    record: Record = field(default_factory=Record, compare=False)
    # Flown before the horizon. Their cost is in the record's levels, but their cycles stay served.
    folded: tuple[Observation, ...] = ()

    def history_s(self) -> int:
        """The time up to which the plan is history."""
        starts_s = (row.start_s + 1 for row in self.observations if row.flown)
        ends_s = (link.end_s for link in self.downlinks or () if link.flown)
        return max(0, self.record.from_s or 0, *starts_s, *ends_s)

    def chains(self) -> dict[tuple[str, int], list[Observation]]:
        """Observations by task and cycle, each chain in order of time."""
        chains = defaultdict(list)
        for observation in sorted(self.observations):
            chains[observation.task, observation.cycle].append(observation)
        return dict(chains)


@dataclass(frozen=True)
class Keep:
    """An earlier plan. What starts before `from_s` is history; without `from_s`, the rest is fixed too."""

    plan: Plan
    from_s: int | None = None
    fates: tuple[Fate, ...] = ()  # of the requests, as that plan's run left them
    is_given: bool = False  # it is to be shown as it is, and `from_s` is only the end of its own history

    @property
    def is_in_a_line(self) -> bool:
        """Whether the run belongs to a line of replans. A given plan may be a first plan."""
        return not self.is_given or self.from_s is not None or bool(self.plan.record.first_sights)


@dataclass(frozen=True, kw_only=True)
class Violation:
    rule: str
    message: str
    satellite: str | None = None
    task: str | None = None
    cycle: int | None = None
    time_s: int | None = None
    amount: float | None = None  # by how much the rule is broken
    unit: str = ""
    line: int | None = None
    flown: bool = False  # history is at fault, which cannot be helped
    unavoidable: bool = False  # it lies in the future, but no plan can prevent it

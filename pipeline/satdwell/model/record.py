"""What a run hands on to the next replan, beside its rows. Times count from today's scenario's start."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Act = tuple[str, str, int]  # an observation's task, satellite and start, which no replan changes


class Place(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float = 0.0


Subject = tuple[str, str, str | None]  # of an outage: its kind, its name and its satellite


@dataclass(frozen=True)
class Outage:
    """A half-open interval, rounded outward to whole seconds. It may lie before the horizon's start."""

    kind: Literal["satellite", "station", "target"]
    name: str  # a target's may be that of a kept run's task which has left the scenario
    start_s: int
    end_s: int
    # The only one that it bars from its target or station. Stored digests hash the repr, which must stay.
    satellite: str | None = field(default=None, repr=False)

    @property
    def subject(self) -> Subject:
        return self.kind, self.name, self.satellite

    @property
    def label(self) -> str:
        return f"{self.name} for {self.satellite}" if self.satellite else self.name


def subjects_of(satellite: str, site_kind: str, site: str) -> tuple[Subject, ...]:
    """Those whose outages bar this satellite from this target or station."""
    return ("satellite", satellite, None), (site_kind, site, None), (site_kind, site, satellite)


class Reading(NamedTuple):
    """A level that is known for one moment: of the storage in bits, or of the battery in Wh."""

    time_s: int
    level: float


class Readings(NamedTuple):
    storage: Reading | None = None
    battery: Reading | None = None


class Levels(NamedTuple):
    """What a satellite holds at a horizon's start. The charge leaves out a turn that is under way then."""

    storage_bits: int = 0
    battery_wh: float | None = None
    before_turn: Reading | None = None  # the charge at an earlier time, when no such turn can have begun
    urgent_bits: int = 0  # with urgent_first, the part of the storage that goes first


class Declared(NamedTuple):
    """The initial levels that a scenario gives, if it does."""

    storage_bits: int | None = None
    battery_wh: float | None = None


class Terms(NamedTuple):
    """What a cycle asked and offered when its chain was planned. A chain that has begun keeps them."""

    profit: float
    duration_s: int
    min_duration_s: int
    start_s: int  # of the cycle
    end_s: int
    half_life_s: int | None = None


class FirstSight(NamedTuple):
    """The horizon in which a task first had time. With the task's keys, it fixes the task's cycles."""

    start_s: int
    end_s: int
    is_first_plan: bool  # then the cycles divide only the part of the task's time that lay in that horizon
    windows_s: tuple[int, int] | None = None  # the first and last start of a window, for cycle_rule "windows"


@dataclass(frozen=True, kw_only=True)
class Record:
    start_s: int = 0  # of the run; below 0 once the horizon has rolled on
    end_s: int = 0  # of the run's horizon; 0 if unknown
    first_start_s: int = 0  # of the first run in this line of replans
    digest: str | None = None  # of the problem, if the optimiser finished its work on it
    from_s: int | None = None  # all before this is history
    levels: Mapping[str, Levels] = field(default_factory=dict)  # by satellite, at start_s
    declared: Mapping[str, Declared] = field(default_factory=dict)  # by satellite, in the run's scenario
    readings: Mapping[str, Readings] = field(default_factory=dict)  # by satellite, the latest that were taken
    places: Mapping[str, Place] = field(default_factory=dict)  # by task, also those that have left
    # By satellite and start: where a flown observation looked, if its task has moved since.
    aims: Mapping[tuple[str, int], Place] = field(default_factory=dict)
    terms: Mapping[tuple[str, int], Terms] = field(default_factory=dict)  # by task and cycle
    # By task, where it is above 0. It tells the attempts at a cycle apart after their task has left.
    max_gaps_s: Mapping[str, int] = field(default_factory=dict)
    first_sights: Mapping[str, FirstSight] = field(default_factory=dict)  # by task; empty in a first plan
    delivered_s: Mapping[Act, int] = field(default_factory=dict)  # of flown data that was down by the start
    delivered_to: Mapping[Act, tuple[str, ...]] = field(default_factory=dict)  # the stations that took it
    urgent: frozenset[str] = frozenset()  # with urgent_first, the tasks whose flown data goes first
    # Those of satellites and stations that the levels have taken in; None if a release did not record them.
    outages: tuple[Outage, ...] | None = ()

    @property
    def has_rolled(self) -> bool:
        """Whether the line of replans began before today's start."""
        return self.first_start_s < 0

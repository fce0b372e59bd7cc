"""What a run hands on to the next replan, beside its rows. Times count from today's scenario's start."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Place(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float = 0.0


class Levels(NamedTuple):
    """What a satellite holds."""

    storage_bits: int = 0
    battery_wh: float | None = None


class Terms(NamedTuple):
    """What a cycle asked and offered when its chain was planned. A chain that has begun keeps them."""

    profit: float
    duration_s: int
    min_duration_s: int
    start_s: int  # of the cycle
    end_s: int


@dataclass(frozen=True, kw_only=True)
class Record:
    start_s: int = 0  # of the run; below 0 once the horizon has rolled on
    end_s: int = 0  # of the run's horizon; 0 if unknown
    first_start_s: int = 0  # of the first run in this line of replans
    digest: str | None = None  # of the problem, if the optimiser finished its work on it
    from_s: int | None = None  # all before this is history
    levels: Mapping[str, Levels] = field(default_factory=dict)  # by satellite, at start_s
    declared: Mapping[str, Levels] = field(default_factory=dict)  # the initial levels in the run's scenario
    places: Mapping[str, Place] = field(default_factory=dict)  # by task, also those that have left
    # By satellite and start: where a flown observation looked, if its task has moved since.
    aims: Mapping[tuple[str, int], Place] = field(default_factory=dict)
    terms: Mapping[tuple[str, int], Terms] = field(default_factory=dict)  # by task and cycle

"""A planning problem, with every default filled in and every file read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal, NamedTuple

from satdwell.model.clouds import Clouds
from satdwell.model.elements import Elements
from satdwell.model.ephemeris import Ephemeris
from satdwell.model.horizon_mask import HorizonMask
from satdwell.model.imaging import HIGHEST_IMAGER_KM, Area, Stereo
from satdwell.model.record import Outage as Outage
from satdwell.model.record import Place
from satdwell.model.windows import Windows

BITS_PER_GB = 8_000_000_000
# A patrol has room for so many looks in each max_revisit_s. Two suffice, and a third lets either side grow.
LOOKS_PER_REVISIT = 3


@dataclass(frozen=True)
class SensorLimits:
    """Every limit that is not None applies to targets; none applies to contacts."""

    min_elevation_deg: float = 0.0
    max_off_nadir_deg: float | None = None
    min_off_nadir_deg: float | None = None
    swath_km: float | None = None
    max_range_km: float | None = None
    min_sun_elevation_deg: float | None = None
    max_sun_elevation_deg: float | None = None
    max_squint_deg: float | None = None
    look: Literal["left", "right"] | None = None


@dataclass(frozen=True)
class Slew:
    rate_deg_s: float = math.inf
    acceleration_deg_s2: float = math.inf
    settle_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Battery:
    capacity_wh: float
    initial_wh: float
    min_wh: float = 0.0
    charge_w: float = 0.0
    idle_w: float = 0.0
    observe_w: float = 0.0  # this load and the next two add to idle_w
    slew_w: float = 0.0
    downlink_w: float = 0.0
    gives_initial: bool = field(default=True, compare=False)  # False if initial_wh is only the default
    initial_s: int = 0  # when initial_wh holds; in a replan, the time of the last level that is known


@dataclass(frozen=True)
class Satellite:
    name: str
    elements: Elements | None = None  # None with an ephemeris, or when the scenario brings its own windows
    sensor: str | None = None
    limits: SensorLimits = SensorLimits()
    recovery_s: int = 0
    min_observation_s: int = 1
    storage_bits: int | None = None  # None is unlimited
    record_bps: int = 0
    downlink_bps: int | None = None  # when given, storage is a running balance
    initial_storage_bits: int = 0
    max_on_s: int | None = None  # given together with duty_period_s
    duty_period_s: int | None = None
    slew: Slew | None = None
    battery: Battery | None = None
    simultaneous: bool = False  # it serves every target in its footprint at once
    element_history: tuple[Elements, ...] = ()  # with history = true: every set, by epoch
    designed: bool = False  # by a walker table: its elements are the orbit, not a fit that ages
    gives_initial_storage: bool = field(default=True, compare=False)  # these two are like the battery's
    initial_storage_s: int = 0
    ephemeris: Ephemeris | None = None
    fleet: int = field(default=0, compare=False)  # the number of its [[fleet]] section
    sees_through_cloud: bool = False
    quality_loss_per_deg: float = 0.0  # of the off-nadir angle, as a share
    urgent_first: bool = False  # the data of urgent tasks goes down before the rest
    initial_urgent_bits: int = 0  # in a replan, the part of initial_storage_bits that goes first
    max_observation_s: int | None = None
    fov_deg: float | None = None  # of its detector line, across the track
    ifov_urad: float | None = None  # of one pixel

    @property
    def has_orbit(self) -> bool:
        return self.elements is not None or self.ephemeris is not None

    @property
    def highest_km(self) -> float:
        return max(each.highest_km for each in ([self.ephemeris] if self.ephemeris else self.element_sets))

    @property
    def flies_low(self) -> bool:
        """Low enough to take images."""
        return self.has_orbit and self.highest_km < HIGHEST_IMAGER_KM

    @property
    def element_sets(self) -> tuple[Elements, ...]:
        """By epoch. `takeovers_s` says when each is used."""
        return self.element_history or ((self.elements,) if self.elements else ())


# With this many fields, Python would give each task a dictionary of 1.6 kB.
@dataclass(frozen=True, kw_only=True, slots=True)
class Task:
    id: str
    lat_deg: float
    lon_deg: float
    alt_m: float = 0.0
    profit: float = 1.0
    arrival_s: int  # 0 <= arrival_s < deadline_s <= horizon_s
    deadline_s: int
    cycles: int = 1  # with period_s: ceil((deadline_s - arrival_s) / period_s)
    period_s: int | None = None
    cycle_rule: Literal["equal", "windows"] = "equal"
    duration_s: int
    min_duration_s: int  # 1 <= min_duration_s <= duration_s
    max_gap_s: int = 0  # at most one of max_gap_s and handover_s is above 0
    handover_s: int = 0
    min_revisit_s: int = 0
    max_handovers: int | None = None
    max_latency_s: int | None = None
    min_elevation_deg: float | None = None
    limits: SensorLimits | None = None  # its other limits, which apply on top of a satellite's
    region: str | None = None  # the polygon or box that it lies in, or its row's label
    sensor: str | None = None
    weight_conflict: float = 1 / 3  # the three weights sum to 1
    weight_duration: float = 1 / 3
    weight_timeliness: float = 1 / 3
    # For a line of replans: the arrival and the deadline as they were given, not cut to the horizon; and
    # whether `cycles` was given, which makes a task without a deadline repeat.
    dates_s: tuple[int | None, int | None] | None = field(default=None, compare=False)
    gives_cycles: bool = field(default=False, compare=False)
    horizon_mask: HorizonMask | None = None
    max_cloud_pct: float | None = None
    half_life_s: int | None = None
    max_revisit_s: int | None = None  # makes it a patrol, whose one cycle is its whole time
    imaging: Area | Stereo | None = None  # then images serve it, and no watch

    @property
    def needs_fov(self) -> bool:
        return isinstance(self.imaging, Area) or bool(self.imaging and self.imaging.radius_km)

    @property
    def is_urgent(self) -> bool:
        return self.max_latency_s is not None or self.half_life_s is not None

    @property
    def counted_cycles(self) -> int:
        """Its weight in a study's share of cycles served. A patrol has one for each max_revisit_s."""
        span_s = self.deadline_s - self.arrival_s
        return -(-span_s // self.max_revisit_s) if self.max_revisit_s else self.cycles

    def accepts(self, sensor: str | None, limits: SensorLimits) -> bool:
        """Whether a fleet with this sensor and these limits may see it at all."""
        look = self.limits and self.limits.look
        return self.sensor in (None, sensor) and not (look and limits.look and look != limits.look)


@dataclass(frozen=True)
class Region:
    """The whole area for which some tasks stand. They name it as their `region`."""

    name: str
    shape_wkb: bytes  # polygons on the map, in degrees of longitude and latitude


@dataclass(frozen=True)
class Station:
    id: str
    lat_deg: float
    lon_deg: float
    alt_m: float = 0.0
    min_elevation_deg: float = 0.0
    antennas: int | None = None  # None is unlimited; a number needs downlink_bps on every satellite
    horizon_mask: HorizonMask | None = None
    # The terms of its bookings. Stored digests hold a station's repr, so these stay out of it.
    setup_s: int = field(default=0, repr=False)
    min_contact_s: int = field(default=0, repr=False)
    booking: Literal["all", "needed"] = field(default="all", repr=False)
    cost_per_minute: float = field(default=0.0, repr=False)
    cost_per_contact: float = field(default=0.0, repr=False)

    def cost(self, booked_s: int, bookings: int = 1) -> float:
        return self.cost_per_contact * bookings + self.cost_per_minute * booked_s / 60


@dataclass(frozen=True)
class Telemetry:
    """What a satellite has reported. Its time may lie before the horizon's start."""

    satellite: str
    time_s: int
    storage_bits: int | None = None
    battery_wh: float | None = None


@dataclass(frozen=True)
class Source:
    """An input that a run read."""

    label: str  # as the user wrote it, so that outputs hold no path of one machine
    sha256: str
    path: Path | None = None  # absolute; outputs never overwrite it


@dataclass(frozen=True)
class KeptRun:
    """What a scenario takes from the run that a replan keeps."""

    places: Mapping[str, Place] = field(default_factory=dict)  # of its tasks; fires keep these ids
    tasks: frozenset[str] = frozenset()  # all that its line of replans has had; tables may still name them
    epochs: Mapping[str, datetime] | None = None  # by prefix; None if it did not record them
    start: datetime | None = None
    first_start: datetime | None = None  # of its line of replans
    release: int | None = None  # which wrote it, counted from 1, if an earlier one did
    inputs: frozenset[str] = frozenset()  # the SHA-256 of the files that it read
    is_judged: bool = False  # rather than kept


class NewerColumn(NamedTuple):
    """One that an earlier release ignored, and that now bears on the result."""

    file: str
    heading: str
    column: str


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """What a scenario was built from, so that it can be built again with changes."""

    settings: Mapping[str, Any]  # a copy, with `start` as it was resolved
    base: Path  # absolute; where its relative paths start
    label: str
    starts_now: bool = False
    source: Source | None = None  # its TOML file
    contents: Mapping[str, tuple[Source, bytes]] = field(default_factory=dict)  # as read, by label
    kept: KeptRun = field(default_factory=KeptRun)
    epochs: Mapping[str, datetime] = field(default_factory=dict)  # of the designed fleets, by prefix
    fires: Mapping[str, Place] = field(default_factory=dict)  # also those that select and exclude leave out
    warnings: frozenset[str] = frozenset()
    newer_columns: tuple[NewerColumn, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """Made by `load_scenario`. Of its fields, `name` and `start` are public."""

    name: str
    start: datetime  # UTC, a whole second
    horizon_s: int
    satellites: tuple[Satellite, ...]
    tasks: tuple[Task, ...]
    time_step_s: int = 1
    max_observations: int | None = None  # that start in the horizon
    min_move_gain: float = 0.05  # the share of a kept chain's profit that changing it must gain
    prefer: Literal["sooner", "nadir"] = "sooner"  # at equal value
    passed_over: tuple[Task, ...] = ()  # they are yet to arrive or, with deadline_s <= 0, have expired
    regions: tuple[Region, ...] = ()  # but for those of which select or exclude leave only some points
    stations: tuple[Station, ...] = ()
    outages: tuple[Outage, ...] = ()
    telemetry: tuple[Telemetry, ...] = ()  # in order of time
    given_windows: Windows | None = None
    clouds: Clouds | None = None
    sources: tuple[Source, ...] = ()
    # With start = "now" or downloaded elements: a scenario that repeats this run, by file name.
    replay_files: Mapping[str, bytes] = field(default_factory=dict)
    # What only planning needs and the scenario lacks, such as duration_s, which is then 0.
    unplannable: tuple[str, ...] = ()
    origin: Origin | None = field(default=None, compare=False)

    @property
    def quality_sources(self) -> list[str]:
        """What gives its seconds a quality, in the user's words. Without any, every second has 1."""
        sources = {
            "the windows' quality column": self.given_windows
            and self.given_windows.targets.quality is not None,
            "the cloud forecast": self.clouds,
            "the off-nadir angle": any(each.quality_loss_per_deg for each in self.satellites),
        }
        return [source for source, is_given in sources.items() if is_given]

    @property
    def has_imaging(self) -> bool:
        return any(task.imaging for task in self.tasks)

    def time_at(self, seconds: float) -> datetime:
        """Seconds count UTC clock labels, as SGP4's do: a leap second has no number of its own."""
        return self.start + timedelta(seconds=seconds)

    def iso(self, seconds: int) -> str:
        return f"{self.time_at(seconds):%Y-%m-%dT%H:%M:%S}Z"

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {len(self.satellites)} satellites, {len(self.tasks)} tasks, "
            f"{self.horizon_s / 3600:g} h from {self.iso(0)}>"
        )

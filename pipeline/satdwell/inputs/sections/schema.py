"""The keys of scenario.toml, with their types, ranges and defaults."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from satdwell.inputs.limits import MAX_CYCLES, MAX_HOURS, MAX_SATELLITES, MAX_SITES
from satdwell.inputs.orbits import Walker
from satdwell.inputs.tables.grid import cell_text, tidy_name
from satdwell.inputs.tables.numbers import not_a_switch
from satdwell.inputs.tables.text import UNSTORABLE
from satdwell.inputs.tables.times import parse_time, parse_whole_second

FORMAT = 1
Imaging = Literal["watch", "area", "stereo"]
IMAGING = get_args(Imaging)
_LOOKS = {word: side for side in ("left", "right") for word in (side, side[0])}
_LOOKS |= dict.fromkeys(("both", "either", "any"), "both")


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _name(text: str) -> str:
    if not text.strip() or UNSTORABLE.search(text):
        raise ValueError(
            "must not be empty" if not text.strip() else "holds a character that no file can store"
        )
    return tidy_name(text)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | Mapping | os.PathLike) else value


def _cells(value: object) -> list[str]:
    values = value if isinstance(value, list | tuple) else [value]
    if not values or not all(isinstance(each, str | int | float | date) for each in values):
        raise ValueError('must be the values to keep, such as ["SCHEDULED", "PASS"]')
    return list(map(cell_text, values))


def _pattern(value: object) -> object:
    if isinstance(value, str):
        return tidy_name(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise ValueError("must be a name, a glob or a catalogue number")
    return value


def _start(value: object) -> datetime:
    if isinstance(value, str) and value.strip().casefold() == "now":
        return datetime.now(UTC).replace(microsecond=0)
    return parse_whole_second(value)


def _hours(hours: float) -> float:
    if hours > MAX_HOURS:
        raise ValueError(f"{hours:,g} is above the limit of {MAX_HOURS:,} hours. Plan a shorter horizon")
    if round(hours * 3600) < 1:
        raise ValueError("must be above 0, and at least one second")
    return hours


def _cycles(cycles: int) -> int:
    if cycles > MAX_CYCLES:
        raise ValueError(f"{cycles:,} is above the limit of {MAX_CYCLES:,} cycles")
    return cycles


def _rows(value: object) -> object:
    is_frame = hasattr(value, "iloc") and hasattr(value, "columns")
    if is_frame or (isinstance(value, list | tuple) and all(isinstance(row, Mapping) for row in value)):
        return value
    raise ValueError('must be a list of tables, such as [{ id = "A", lat = 1, lon = 2 }], or a DataFrame')


def _query(value: object) -> object:
    numbers = value if isinstance(value, list | tuple) else [value]
    if isinstance(value, str) or (numbers and all(type(number) is int for number in numbers)):
        return value
    raise ValueError('must be a group, such as "weather", or catalogue numbers')


def _look(value: object) -> object:
    return _LOOKS.get(value.strip().casefold(), value) if isinstance(value, str) else value


def _mask(value: object) -> float | str:
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip()):
        return str(os.fspath(value))
    if isinstance(value, bool) or not isinstance(value, Real) or not -90 <= float(value) <= 90:
        raise ValueError("must be a file name in quotes, or an elevation from -90 to 90")
    return float(value)


def _box(box: list[float]) -> list[float]:
    if len(box) != 4 or not -90 <= box[1] < box[3] <= 90 or not all(-180 <= lon <= 360 for lon in box[::2]):
        raise ValueError("must be [west, south, east, north] in degrees, with south below north")
    if box[0] == box[2]:
        raise ValueError("has no width. All the way round is from -180 to 180")
    return box


Number = Annotated[float, BeforeValidator(not_a_switch)]
Whole = Annotated[int, BeforeValidator(not_a_switch)]
Seconds = Annotated[Whole, Field(ge=0, le=10**9)]
Duration = Annotated[Whole, Field(ge=1, le=10**9)]
Elevation = Annotated[Number, Field(ge=-90, le=90)]
OffNadir = Annotated[Number, Field(ge=0, le=180)]
Distance = Annotated[Number, Field(gt=0, le=10**7)]
Altitude = Annotated[Number, Field(ge=-12_000, le=100_000)]
Gigabytes = Annotated[Number, Field(ge=0, le=10**8)]
Megabits = Annotated[Number, Field(ge=0, le=10**5)]  # a year at this rate still fits 64 bits
Energy = Annotated[Number, Field(ge=0, le=10**7)]
PowerW = Annotated[Number, Field(ge=0, le=10**7)]
Percent = Annotated[Number, Field(ge=0, le=100)]
Amount = Annotated[Number, Field(ge=0, le=10**12)]
Weight = Annotated[Number, Field(ge=0, le=10**9)]
Box = Annotated[list[Number], AfterValidator(_box)]
Name = Annotated[str, BeforeValidator(_as_text), AfterValidator(_name)]
Time = Annotated[datetime, BeforeValidator(parse_time)]
Patterns = Annotated[list[Annotated[str | int, BeforeValidator(_pattern)]], BeforeValidator(_as_list)]
FileName = Annotated[
    str,
    Field(min_length=1),
    BeforeValidator(lambda value: os.fspath(value) if isinstance(value, os.PathLike) else value),
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class LimitKeys(Section):
    """The sensor limits that fleets and tasks have alike."""

    max_off_nadir_deg: Annotated[OffNadir, Field(gt=0)] | None = None
    min_off_nadir_deg: OffNadir | None = None
    swath_km: Distance | None = None
    max_range_km: Distance | None = None
    min_sun_elevation_deg: Elevation | None = None
    max_sun_elevation_deg: Elevation | None = None
    max_squint_deg: Annotated[Number, Field(gt=0, le=90)] | None = None
    look: Annotated[Literal["left", "right", "both"], BeforeValidator(_look)] | None = None

    def given_limits(self) -> dict[str, Any]:
        limits = ((key, getattr(self, key)) for key in LimitKeys.model_fields)
        return {key: limit for key, limit in limits if limit not in (None, "both")}


LIMIT_RANGES = (
    ("min_off_nadir_deg", "max_off_nadir_deg"),
    ("min_sun_elevation_deg", "max_sun_elevation_deg"),
)


def out_of_order(keys: Section, ranges: Iterable[tuple[str, str]]) -> Iterator[tuple[tuple[str, str], str]]:
    """The pairs of keys whose first is above the second, each with its message."""
    for low_key, high_key in ranges:
        low, high = getattr(keys, low_key), getattr(keys, high_key)
        if low is not None and high is not None and low > high:
            yield (low_key, high_key), f"{low_key} ({low:.12g}) must not be above {high_key} ({high:.12g})."


class Fleet(LimitKeys):
    elements: FileName | None = None
    ephemeris: Annotated[list[FileName], Field(min_length=1), BeforeValidator(_as_list)] | None = None
    encoding: str | None = None
    history: bool = False
    celestrak: Annotated[str | int | list[int], BeforeValidator(_query)] | None = None
    walker: Walker | None = None
    prefix: Name | None = None
    names: Annotated[list[Name], Field(min_length=1, max_length=MAX_SATELLITES)] | None = None
    select: Patterns | None = None
    exclude: Patterns = []
    sensor: Name | None = None
    min_elevation_deg: Elevation = 0.0
    recovery_s: Seconds = 0
    min_observation_s: Duration = 1
    max_observation_s: Duration | None = None
    fov_deg: Annotated[Number, Field(ge=0.01, le=150)] | None = None
    ifov_urad: Annotated[Number, Field(gt=0, le=10**6)] | None = None
    storage_gb: Gigabytes | None = None
    record_mbps: Megabits | None = None
    downlink_mbps: Annotated[Megabits, Field(gt=0)] | None = None
    initial_storage_gb: Gigabytes = 0.0
    urgent_first: bool = False
    max_on_s: Duration | None = None
    duty_period_s: Duration | None = None
    simultaneous: bool = False
    slew_deg_s: Annotated[Number, Field(ge=1e-4, le=10**6)] | None = None
    slew_deg_s2: Annotated[Number, Field(ge=1e-6, le=10**6)] | None = None
    settle_s: Annotated[Number, Field(ge=0, le=10**6)] | None = None
    battery_wh: Annotated[Energy, Field(gt=0)] | None = None
    initial_battery_wh: Energy | None = None
    min_battery_wh: Energy = 0.0
    charge_w: PowerW = 0.0
    idle_w: PowerW = 0.0
    observe_w: PowerW = 0.0
    slew_w: PowerW = 0.0
    downlink_w: PowerW = 0.0
    sees_through_cloud: bool = False
    quality_loss_pct_per_deg: Percent = 0.0


class TableSection(Section):
    file: Annotated[list[FileName], BeforeValidator(_as_list)] = []
    rows: Annotated[Any, AfterValidator(_rows)] = None
    encoding: str | None = None
    sheet: Name | None = None
    columns: dict[str, Annotated[str, BeforeValidator(_as_text)]] = {}
    timezone: Name | None = None
    where: dict[str, Annotated[list[str], BeforeValidator(_cells)]] = {}


class SiteSection(TableSection):
    select: Patterns | None = None
    exclude: Patterns = []
    horizon_mask: Annotated[float | str, BeforeValidator(_mask)] | None = None
    crs: Name | None = None


class StereoKeys(Section):
    min_convergence_deg: Annotated[Number, Field(ge=0, le=180)] | None = None
    max_convergence_deg: Annotated[Number, Field(gt=0, le=180)] | None = None
    max_apart_s: Seconds | None = None
    max_pixel_ratio: Annotated[Number, Field(ge=1)] | None = None
    radius_km: Annotated[Number, Field(ge=0, le=500)] = 0.0
    min_overlap_pct: Annotated[Number, Field(ge=1, le=100)] = 100.0


class TaskValues(LimitKeys, StereoKeys):
    """What a task's row may say; under [tasks], the defaults of the rows."""

    imaging: Imaging = "watch"
    alt_m: Altitude = 0.0
    profit: Amount = 1.0
    cycles: Annotated[Whole, Field(ge=1), AfterValidator(_cycles)] | None = None
    period_s: Duration | None = None
    max_revisit_s: Duration | None = None
    cycle_rule: Literal["equal", "windows"] = "equal"
    duration_s: Duration | None = None
    min_duration_s: Duration | None = None
    max_gap_s: Seconds = 0
    handover_s: Seconds = 0
    min_revisit_s: Seconds = 0
    max_handovers: Annotated[Whole, Field(ge=0, le=10**9)] | None = None
    max_latency_s: Seconds | None = None
    half_life_s: Duration | None = None
    max_cloud_pct: Percent | None = None
    min_elevation_deg: Elevation | None = None
    sensor: Name | None = None
    region: Name | None = None
    arrival: Time | None = None
    deadline: Time | None = None
    weight_conflict: Weight = 1 / 3
    weight_duration: Weight = 1 / 3
    weight_timeliness: Weight = 1 / 3


def patrol_conflicts(values: TaskValues) -> Iterator[tuple[tuple[str, str], str]]:
    """The keys that have no meaning beside max_revisit_s, each with its message."""
    if values.max_revisit_s is None:
        return
    counting = "a patrol takes as many looks as it needs"
    is_partial = (values.min_duration_s or math.inf) < (values.duration_s or 0)
    for key, is_given, why in (
        ("cycles", values.cycles, counting),
        ("period_s", values.period_s, counting),
        ("cycle_rule", values.cycle_rule != "equal", "a patrol has no cycles to divide"),
        ("min_duration_s", is_partial, "a look counts only if it covers duration_s"),
        ("half_life_s", values.half_life_s, "a look has no value of its own to lose. Use max_latency_s"),
    ):
        if is_given:
            yield (key, "max_revisit_s"), f"give {key} or max_revisit_s, not both: {why}."
    yield from out_of_order(values, [("min_revisit_s", "max_revisit_s")])


def imaging_conflicts(values: TaskValues) -> Iterator[tuple[tuple[str, str], str]]:
    """The keys that images cannot follow, each with its message."""
    if values.imaging == "watch":
        return
    for key, is_given, remedy in (
        ("max_revisit_s", values.max_revisit_s, "To image it again and again, give period_s"),
        ("min_revisit_s", values.min_revisit_s, "To image it again and again, give period_s"),
        ("cycle_rule", values.cycle_rule != "equal", "Leave it out, for equal cycles"),
        ("half_life_s", values.half_life_s, "To have it soon, give a deadline or max_latency_s"),
    ):
        if is_given:
            yield (key, "imaging"), f'{key} does not work with imaging = "{values.imaging}". {remedy}.'
    angles = "min_convergence_deg", "max_convergence_deg"
    if values.imaging == "stereo":
        yield from out_of_order(values, [angles])
        for key in (key for key in angles if getattr(values, key) is None):
            yield (key, "imaging"), f'imaging = "stereo" needs {key}, a limit on the angle between its views.'


class Fires(Section):
    radius_km: Annotated[Number, Field(gt=0, le=2000)] = 10.0
    top: Annotated[Whole, Field(ge=1, le=MAX_SITES)] | None = None
    bbox: Box | None = None
    since: Time | None = None


class Tasks(SiteSection, TaskValues):
    fires: Fires | None = None
    box: Box | None = None
    bbox: Box | None = None  # the same, in the word that `fires` uses
    grid_km: Annotated[Number, Field(ge=0.01, le=20_000)] | None = None

    @model_validator(mode="after")
    def _one_box(self) -> Self:
        if self.box and self.bbox:
            raise ValueError("box and bbox mean the same. Keep one")
        return self


class StationValues(Section):
    alt_m: Altitude = 0.0
    min_elevation_deg: Elevation = 0.0
    antennas: Annotated[Whole, Field(ge=1, le=MAX_SATELLITES)] | None = None
    setup_s: Seconds = 0
    min_contact_s: Seconds = 0
    booking: Literal["all", "needed"] = "all"
    cost_per_minute: Amount = 0.0
    cost_per_contact: Amount = 0.0


class Stations(SiteSection, StationValues):
    pass


class NamingSection(TableSection):
    """Its rows name the scenario's satellites, tasks or stations."""

    skip_unknown: bool = False


class GivenWindows(NamingSection):
    satellite: Name | None = None
    site: Name | None = None
    blocks: Annotated[list[Name], BeforeValidator(_as_list)] = []


class CloudForecast(NamingSection):
    default_cover_pct: Percent = 50.0  # so that time without a forecast is neither sought nor shunned
    reach_km: Distance = 50.0  # Open-Meteo answers for the middle of a model's cell, up to about 25 km away
    reach_s: Duration | None = None
    unit: Literal["percent", "fraction"] | None = None
    variable: Name | None = None


class Settings(Section):
    format: int = FORMAT
    name: Name = "scenario"
    start: Annotated[datetime, BeforeValidator(_start)]
    hours: Annotated[Number, AfterValidator(_hours)]
    time_step_s: Duration = 1
    max_observations: Annotated[Whole, Field(ge=1, le=10**9)] | None = None
    min_move_gain_pct: Annotated[Number, Field(ge=0, le=10**6)] = 5.0
    prefer: Literal["sooner", "nadir"] = "sooner"
    fleet: Annotated[list[Fleet], Field(min_length=1), BeforeValidator(_as_list)]
    tasks: Tasks
    stations: Stations | None = None
    windows: GivenWindows | None = None
    outages: NamingSection | None = None
    telemetry: NamingSection | None = None
    clouds: CloudForecast | None = None

    @property
    def horizon_s(self) -> int:
        return round(self.hours * 3600)

    def prefix_of(self, fleet: int) -> str:
        """What the names of a designed fleet's satellites begin with."""
        earlier = sum(other.walker is not None for other in self.fleet[:fleet])
        return self.fleet[fleet].prefix or f"SAT{earlier + 1 if earlier else ''}"

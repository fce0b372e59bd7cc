"""What lies beside a stored plan: the record in summary.json, which a replan carries on from."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from satdwell.inputs.sections.files import source_of
from satdwell.inputs.stored_requests import LAYOUT as REQUESTS
from satdwell.inputs.stored_requests import read_fates
from satdwell.inputs.tables.table import read_table
from satdwell.inputs.tables.text import read_bytes
from satdwell.model.errors import InputError, warn
from satdwell.model.fate import Fate
from satdwell.model.imaging import Attitude, Sweep
from satdwell.model.plan import Observation
from satdwell.model.quality import Profile, mean_of
from satdwell.model.record import Declared, FirstSight, Levels, Place, Reading, Readings, Record, Terms
from satdwell.model.scenario import KeptRun, Outage, Scenario, Source

FORMAT = 1
_MOST_BYTES = 2_000_000_000  # a million cycles take a quarter of this
_WRITTEN_WITHIN = 1e-6  # plan.csv has six decimals
_OPENING = b'{"format":%d,"scenario":' % FORMAT  # of every summary, without its spaces


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class _Cycle(_Keys):
    task: str
    cycle: int
    covered_s: int = Field(ge=0, le=10**9)
    required_s: int = Field(ge=1, le=10**9)
    value: float = Field(ge=0)
    cycle_start: AwareDatetime
    cycle_end: AwareDatetime
    profit: float | None = Field(None, ge=0)  # under quality or delay, the value does not show it
    half_life_s: int | None = Field(None, ge=1, le=10**9)


class _Terms(_Keys):
    task: str
    cycle: int
    profit: float = Field(ge=0)
    duration_s: int = Field(ge=1, le=10**9)
    min_duration_s: int = Field(ge=1, le=10**9)
    half_life_s: int | None = Field(None, ge=1, le=10**9)
    cycle_start: AwareDatetime
    cycle_end: AwareDatetime


class _Reading(_Keys):
    time: AwareDatetime
    level: int | float = Field(ge=0, le=2**62)


class _Levels(_Keys):
    satellite: str
    storage_bits: int = Field(ge=0, le=2**62)
    urgent_bits: int = Field(0, ge=0, le=2**62)
    battery_wh: float | None
    declared_storage_bits: int | None
    declared_battery_wh: float | None
    battery_before_turn: _Reading | None = None
    storage_reading: _Reading | None = None
    battery_reading: _Reading | None = None


class _Place(_Keys):
    task: str
    lat: float
    lon: float
    alt_m: float = 0.0


class _Aim(_Keys):
    satellite: str
    start: AwareDatetime
    lat: float
    lon: float
    alt_m: float


class _FirstSight(_Keys):
    start: AwareDatetime
    end: AwareDatetime
    first_plan: bool
    windows: tuple[AwareDatetime, AwareDatetime] | None
    tasks: list[str]


class _Flown(_Keys):
    task: str
    satellite: str
    start: AwareDatetime


class _Folded(_Flown):
    cycle: int
    end: AwareDatetime


class _Delivered(_Flown):
    time: AwareDatetime


class _DeliveredTo(_Flown):
    stations: tuple[str, ...]


class _Outage(_Keys):
    kind: Literal["satellite", "station"]
    name: str
    start: AwareDatetime
    end: AwareDatetime
    satellite: str | None = None


class _Profile(_Flown):
    steps: tuple[tuple[Annotated[int, Field(ge=1, le=10**9)], Annotated[float, Field(ge=0, le=1)]], ...] = (
        Field(min_length=1)
    )


class _Image(_Flown):
    end: AwareDatetime
    roll_deg: float = Field(gt=-90, lt=90)
    pitch_deg: float = Field(gt=-90, lt=90)
    # These three are missing if it was flown by a satellite that could not be placed.
    fov_deg: float = Field(0, ge=0, lt=180)
    covered_pct: float = Field(0, ge=0, le=100)
    states: tuple[tuple[float, float, float, float, float, float], ...] = Field((), min_length=2)
    ifov_urad: float | None = Field(None, gt=0)
    convergence_deg: float | None = Field(None, ge=0, le=180)


class _History(_Keys):
    first_start: AwareDatetime
    until: AwareDatetime | None = None
    digest: str | None = None
    levels: list[_Levels] = []
    places: list[_Place] = []
    aims: list[_Aim] = []
    terms: list[_Terms] = []
    epochs: dict[str, AwareDatetime] | None = None
    max_gaps_s: dict[str, Annotated[int, Field(ge=0, le=10**9)]] | None = None
    calendars: list[_FirstSight] = []
    folded: list[_Folded] = []
    delivered: list[_Delivered] = []
    qualities: list[_Profile] | None = None
    images: list[_Image] = []
    delivered_to: list[_DeliveredTo] = []
    urgent: frozenset[str] = frozenset()
    outages: list[_Outage] | None = None
    true_ends: dict[str, AwareDatetime | None] = {}  # by task, of the cycle that the horizon's end has cut


class _Input(_Keys):
    sha256: str


class _Counts(_Keys):
    observations: int = 0


class _Summary(_Keys):
    start: AwareDatetime
    end: AwareDatetime
    cycles: list[_Cycle]
    history: _History
    inputs: list[_Input] = []
    counts: _Counts = Field(default_factory=_Counts)
    is_of_first_release: bool = False


@dataclass(frozen=True)
class StoredRun:
    """Its times are dates, since it is read before today's scenario, whose fires it names."""

    summary: _Summary
    sources: tuple[Source, ...] = ()
    # With times from the run's own start; None without its table.
    stored_fates: tuple[Fate, ...] | None = None

    @property
    def places(self) -> dict[str, Place]:
        return {each.task: Place(each.lat, each.lon, each.alt_m) for each in self.summary.history.places}

    @property
    def for_scenario(self) -> KeptRun:
        history, tasks = self.summary.history, frozenset(each.task for each in self.stored_fates or ())
        epochs = history.epochs and {prefix: time.astimezone(UTC) for prefix, time in history.epochs.items()}
        # Releases may share a version number, so each is known by what it did not yet record.
        lacks = self.summary.is_of_first_release, history.epochs is None, history.outages is None
        release = lacks.index(True) + 1 if any(lacks) else None
        inputs = frozenset(each.sha256 for each in self.summary.inputs)
        start = self.summary.start.astimezone(UTC)
        return KeptRun(self.places, tasks, epochs, start, history.first_start, release, inputs)

    def folded(self, scenario: Scenario) -> tuple[Observation, ...]:
        seconds = partial(_seconds, scenario)
        rows = (
            Observation(
                each.task, each.cycle, seconds(each.start), seconds(each.end), each.satellite, flown=True
            )
            for each in self.summary.history.folded
        )
        return self.as_planned(scenario, rows)

    def as_planned(self, scenario: Scenario, rows: Iterable[Observation]) -> tuple[Observation, ...]:
        """The rows with what the record knows of them beyond their columns."""
        seconds = partial(_seconds, scenario)
        images = {
            (each.task, each.satellite, seconds(each.start), seconds(each.end)): each
            for each in self.summary.history.images
        }

        def swept(row: Observation) -> Observation:
            if (image := images.get((*row.act, row.end_s))) is None:
                return row
            attitude = row.attitude or Attitude(image.roll_deg, image.pitch_deg)
            sweep = (
                Sweep(*(getattr(image, key) for key in Sweep.__dataclass_fields__)) if image.states else None
            )
            return replace(row, attitude=attitude, sweep=sweep)

        return self._with_qualities(scenario, map(swept, rows) if images else rows)

    def _with_qualities(self, scenario: Scenario, rows: Iterable[Observation]) -> tuple[Observation, ...]:
        """The rows with the quality that they were planned with, unless the user has given them another."""
        if (stored := self.summary.history.qualities) is None and not scenario.quality_sources:
            return tuple(rows)
        profiles = {
            (each.task, each.satellite, _seconds(scenario, each.start)): each.steps for each in stored or ()
        }

        def planned(row: Observation) -> Profile | None:
            length_s = row.end_s - row.start_s
            profile = ((length_s, 1.0),) if stored is None and length_s > 0 else profiles.get(row.act)
            if not profile or sum(step[0] for step in profile) != length_s:
                return row.quality
            is_edited = row.quality and abs(mean_of(row.quality) - mean_of(profile)) > _WRITTEN_WITHIN
            return row.quality if is_edited else profile

        return tuple(replace(row, quality=planned(row)) for row in rows)

    def warn_of_lost_rows(self, count: int) -> None:
        """A plan of so many rows may have been cut short. Or they were removed on purpose, so go on."""
        if count < (written := self.summary.counts.observations):
            warn(
                f"The kept plan has {count:,} of the {written:,} observations that the summary.json beside "
                "it counts. The others count as never planned or flown. Unless you removed them, restore "
                "the plan's file."
            )

    def fates(self, scenario: Scenario) -> tuple[Fate, ...]:
        """A first plan has no table of requests, since each of its cycles is still open."""
        seconds = partial(_seconds, scenario)
        if self.stored_fates is not None:
            return tuple(each.shifted(seconds(self.summary.start)) for each in self.stored_fates)
        if self.summary.history.calendars:
            warn(
                "The kept plan came without its request_status.csv, so the new one lacks the requests that "
                "were closed before it. Keep a run's files together."
            )

        def true_end_s(cycle: _Cycle) -> int | None:
            end: datetime | None = cycle.cycle_end
            if end == self.summary.end:
                end = self.summary.history.true_ends.get(cycle.task, end)
            return None if end is None else seconds(end)

        return tuple(
            Fate(
                task=each.task,
                cycle=each.cycle,
                status="open",
                cycle_start_s=seconds(each.cycle_start),
                cycle_end_s=true_end_s(each),
                required_s=each.required_s,
            )
            for each in self.summary.cycles
        )

    def record(self, scenario: Scenario) -> Record:
        history, seconds = self.summary.history, partial(_seconds, scenario)

        def reading(stored: _Reading | None) -> Reading | None:
            return Reading(seconds(stored.time), stored.level) if stored else None

        terms = {
            (each.task, each.cycle): Terms(
                each.value * each.required_s / min(each.covered_s, each.required_s)
                if each.profit is None
                else each.profit,
                each.required_s,
                min(each.covered_s, each.required_s),
                seconds(each.cycle_start),
                seconds(each.cycle_end),
                each.half_life_s,
            )
            for each in self.summary.cycles
            if each.covered_s
        }
        for begun in history.terms:
            span_s = seconds(begun.cycle_start), seconds(begun.cycle_end)
            terms[begun.task, begun.cycle] = Terms(
                begun.profit, begun.duration_s, begun.min_duration_s, *span_s, begun.half_life_s
            )
        return Record(
            start_s=seconds(self.summary.start),
            end_s=seconds(self.summary.end),
            first_start_s=seconds(history.first_start),
            digest=history.digest,
            from_s=seconds(history.until) if history.until else None,
            levels={
                each.satellite: Levels(
                    each.storage_bits, each.battery_wh, reading(each.battery_before_turn), each.urgent_bits
                )
                for each in history.levels
            },
            declared={
                each.satellite: Declared(each.declared_storage_bits, each.declared_battery_wh)
                for each in history.levels
            },
            readings={
                each.satellite: Readings(reading(each.storage_reading), reading(each.battery_reading))
                for each in history.levels
            },
            places=self.places,
            aims={
                (each.satellite, seconds(each.start)): Place(each.lat, each.lon, each.alt_m)
                for each in history.aims
            },
            terms=terms,
            # Where a release did not record them, all that was flown for a cycle is one attempt.
            max_gaps_s=dict.fromkeys(self.places, 10**9)
            if history.max_gaps_s is None
            else history.max_gaps_s,
            first_sights={
                task: FirstSight(
                    seconds(each.start),
                    seconds(each.end),
                    each.first_plan,
                    each.windows and (seconds(each.windows[0]), seconds(each.windows[1])),
                )
                for each in history.calendars
                for task in each.tasks
            },
            delivered_s={
                (each.task, each.satellite, seconds(each.start)): seconds(each.time)
                for each in history.delivered
            },
            delivered_to={
                (each.task, each.satellite, seconds(each.start)): each.stations
                for each in history.delivered_to
            },
            urgent=history.urgent,
            outages=None
            if history.outages is None
            else tuple(
                Outage(each.kind, each.name, seconds(each.start), seconds(each.end), each.satellite)
                for each in history.outages
            ),
        )


def _seconds(scenario: Scenario, time: datetime) -> int:
    return round((time - scenario.start).total_seconds())


def stored_run(summary: Mapping[str, Any], fates: Sequence[Fate] | None = None) -> StoredRun:
    return StoredRun(_Summary.model_validate(summary), stored_fates=None if fates is None else tuple(fates))


def read_stored_run(plan_path: Path) -> StoredRun | None:
    """None if the plan came without a summary of satdwell's."""
    path = plan_path.with_name("summary.json") if plan_path.name else plan_path
    if not plan_path.is_file() or not path.is_file():
        return None
    data = read_bytes(path, str(path), _MOST_BYTES)
    if not _is_ours(data):
        return None
    sources = [source_of(path.name, data, path)]
    with _damage_named(path):
        summary = json.loads(data)
        if summary["format"] > FORMAT:
            raise InputError(
                f"{path}: a later satdwell wrote this, in format {summary['format']}. Upgrade to read it."
            )
        if "history" not in summary:
            summary["is_of_first_release"] = True
            summary["history"] = _history_of_first_release(summary, path.with_name("plan.geojson"), sources)
        run = stored_run(summary)
    beside = path.with_name("request_status.csv")
    if summary.get("replan") and beside.is_file():
        data = read_bytes(beside, str(beside))
        sources.append(source_of(beside.name, data, beside))
        run = replace(
            run, stored_fates=read_fates(read_table(data, str(beside), REQUESTS), run.summary.start)
        )
    return replace(run, sources=tuple(sources))


def _is_ours(data: bytes) -> bool:
    """Whether satdwell wrote it, and not another program, even if little or nothing is left of it."""
    if any('"gcotwa_value"'.encode(code) in data for code in ("utf-8", "utf-16-le")):
        return True
    if b'"planner"' in data[:2000]:
        return True
    text = data.translate(None, b"\0 \t\r\n").lstrip(b"\xef\xbb\xbf\xff\xfe")  # less any byte-order mark
    return _OPENING.startswith(text) or (text.startswith(_OPENING) and not text.endswith(b"}"))


def _history_of_first_release(
    summary: Mapping[str, Any], path: Path, sources: list[Source]
) -> dict[str, Any]:
    """It kept no record, but its map has the tasks' places."""
    places = []
    if path.is_file():
        data = read_bytes(path, str(path), _MOST_BYTES)
        sources.append(source_of(path.name, data, path))
        with _damage_named(path):
            for feature in json.loads(data)["features"]:
                if feature["properties"]["kind"] == "target":
                    lon, lat = feature["geometry"]["coordinates"]
                    places.append({"task": feature["properties"]["task"], "lat": lat, "lon": lon})
    return {"first_start": summary["start"], "places": places}


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, ValidationError):
            cause = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
        raise InputError(
            f"{path}: this is not as satdwell wrote it ({cause}). Restore it, or move it away to go on "
            "without what it records of the plan's run."
        ) from None

"""What lies beside a stored plan: the record in summary.json, which a replan carries on from."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from satdwell.inputs.sections.files import source_of
from satdwell.inputs.tables.text import read_bytes
from satdwell.model.errors import InputError
from satdwell.model.record import Levels, Place, Record, Terms
from satdwell.model.scenario import Scenario, Source

FORMAT = 1
_MOST_BYTES = 2_000_000_000  # a million cycles take a quarter of this


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class _Cycle(_Keys):
    task: str
    cycle: int
    covered_s: int = Field(ge=1, le=10**9)
    required_s: int = Field(ge=1, le=10**9)
    value: float = Field(ge=0)
    cycle_start: AwareDatetime
    cycle_end: AwareDatetime


class _Terms(_Keys):
    task: str
    cycle: int
    profit: float = Field(ge=0)
    duration_s: int = Field(ge=1, le=10**9)
    min_duration_s: int = Field(ge=1, le=10**9)
    cycle_start: AwareDatetime
    cycle_end: AwareDatetime


class _Levels(_Keys):
    satellite: str
    storage_bits: int = Field(ge=0, le=2**62)
    battery_wh: float | None
    declared_storage_bits: int
    declared_battery_wh: float | None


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


class _History(_Keys):
    first_start: AwareDatetime
    until: AwareDatetime | None = None
    digest: str | None = None
    levels: list[_Levels] = []
    places: list[_Place] = []
    aims: list[_Aim] = []
    terms: list[_Terms] = []


class _Summary(_Keys):
    start: AwareDatetime
    end: AwareDatetime
    cycles: list[_Cycle]
    history: _History


@dataclass(frozen=True)
class StoredRun:
    """Its times are dates, since it is read before today's scenario, whose fires it names."""

    summary: _Summary
    sources: tuple[Source, ...] = ()

    @property
    def places(self) -> dict[str, Place]:
        return {each.task: Place(each.lat, each.lon, each.alt_m) for each in self.summary.history.places}

    def record(self, scenario: Scenario) -> Record:
        history = self.summary.history

        def seconds(time: datetime) -> int:
            return round((time - scenario.start).total_seconds())

        terms = {
            (each.task, each.cycle): Terms(
                each.value * each.required_s / min(each.covered_s, each.required_s),
                each.required_s,
                min(each.covered_s, each.required_s),
                *map(seconds, (each.cycle_start, each.cycle_end)),
            )
            for each in self.summary.cycles
        }
        for begun in history.terms:
            span_s = map(seconds, (begun.cycle_start, begun.cycle_end))
            terms[begun.task, begun.cycle] = Terms(
                begun.profit, begun.duration_s, begun.min_duration_s, *span_s
            )
        return Record(
            start_s=seconds(self.summary.start),
            end_s=seconds(self.summary.end),
            first_start_s=seconds(history.first_start),
            digest=history.digest,
            from_s=seconds(history.until) if history.until else None,
            levels={each.satellite: Levels(each.storage_bits, each.battery_wh) for each in history.levels},
            declared={
                each.satellite: Levels(each.declared_storage_bits, each.declared_battery_wh)
                for each in history.levels
            },
            places=self.places,
            aims={
                (each.satellite, seconds(each.start)): Place(each.lat, each.lon, each.alt_m)
                for each in history.aims
            },
            terms=terms,
        )


def stored_run(summary: Mapping[str, Any], sources: tuple[Source, ...] = ()) -> StoredRun:
    served = [cycle for cycle in summary["cycles"] if cycle["covered_s"]]
    return StoredRun(_Summary.model_validate({**summary, "cycles": served}), sources)


def read_stored_run(plan_path: Path) -> StoredRun | None:
    """None if the plan came without a summary of satdwell's."""
    path = plan_path.with_name("summary.json") if plan_path.name else plan_path
    if not plan_path.is_file() or not path.is_file():
        return None
    data = read_bytes(path, str(path), _MOST_BYTES)
    is_ours = any('"gcotwa_value"'.encode(code) in data for code in ("utf-8", "utf-16-le"))
    if not is_ours and b'"planner"' not in data[:2000] and data.strip(b"\0 \r\n"):
        return None  # another program's
    sources = [source_of(path.name, data, path)]
    with _damage_named(path):
        summary = json.loads(data)
        if summary["format"] > FORMAT:
            raise InputError(
                f"{path}: a later satdwell wrote this, in format {summary['format']}. Upgrade to read it."
            )
        if "history" not in summary:
            summary["history"] = _history_of_first_release(summary, path.with_name("plan.geojson"), sources)
        return stored_run(summary, tuple(sources))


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

"""The study file: finding it, and checking its keys."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from satdwell import inputs
from satdwell.inputs.limits import MAX_SETTINGS_BYTES, MAX_VARIANTS, check_limit
from satdwell.inputs.sections.paths import detached, flatten, path_problem
from satdwell.inputs.sections.schema import Name, Number, Patterns, Section, Whole
from satdwell.inputs.sections.settings import bundled_scenarios, describe, find_settings, parse_toml
from satdwell.inputs.tables.text import read_bytes
from satdwell.model.errors import InputError, suggestion, warn
from satdwell.model.outcome import Planner, PlanOptions
from satdwell.model.scenario import Scenario
from satdwell.model.study import GOAL_KEYS, MERITS, OPTION_KEYS, Goal, is_key_of_search
from satdwell.study.search.keys import SearchKeys

StudySource = str | PathLike[str] | Mapping[str, Any]

FORMAT = 1
FILE_NAME = "study.toml"
PER_PLANE = "walker.satellites_per_plane"  # the end of a path that only studies have
_MOST_SEARCHES = 200  # each tries the winners of all the others
_MOVE_UP = "Move it to the top, above all sections."


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | Mapping) else value


def _choices(table: object) -> object:
    if not isinstance(table, Mapping):
        raise ValueError("must be a table of paths, each with a list of values")
    choices = {}
    for path, values in flatten(table):
        values = values.tolist() if hasattr(values, "tolist") else values  # numpy's and pandas'
        is_list = isinstance(values, list | tuple | range) and len(values) > 0
        if path in OPTION_KEYS + GOAL_KEYS and not is_list:
            raise ValueError(f"{path} needs a list of values here. Or is it for the whole study? {_MOVE_UP}")
        if path in StudyKeys.model_fields and path not in OPTION_KEYS + GOAL_KEYS:
            raise ValueError(f"{path} is a key of the whole study. {_MOVE_UP}")
        if not is_list:
            raise ValueError(f"{path} needs a list of one or more values, such as [16, 24]")
        check_limit(path, len(values), MAX_VARIANTS, "values", "Try fewer.")
        choices[path] = list(values)
    return choices


Choices = Annotated[dict[str, list[Any]], BeforeValidator(_choices)]
Tables = Annotated[list[dict[str, Any]], BeforeValidator(_listed)]


class StudyCase(Section):
    """A named alternative. Its other keys are paths in the scenario, or `OPTION_KEYS`."""

    model_config = ConfigDict(extra="allow")

    name: Name
    unset: Annotated[list[str], BeforeValidator(_listed)] = Field(default=[])
    add_fleet: Tables = Field(default=[])
    add_stations: Tables = Field(default=[])
    drop_satellites: Patterns = Field(default=[])
    drop_stations: Patterns = Field(default=[])
    vary: Choices = Field(default={})

    @property
    def values(self) -> dict[str, Any]:
        return dict(flatten(self.model_extra or {}))


class StudyKeys(Section):
    format: Whole = FORMAT
    name: Name = "study"
    scenario: Any
    planner: Literal[Planner, "none"] | None = None
    time_limit_s: Number | None = None
    seed: Whole = 0
    goal: Number | None = None
    goal_gap_s: Annotated[Number, Field(ge=0)] | None = None
    goal_response_s: Annotated[Number, Field(ge=0)] | None = None
    vary: Choices = Field(default={})
    case: Annotated[list[StudyCase], BeforeValidator(_listed)] = Field(default=[])
    search: SearchKeys | None = None

    @property
    def grids(self) -> dict[str, dict[str, list[Any]]]:
        """By its place in the file, each set of variants: the values that each of its keys takes."""
        grids = {"vary": self.vary} if self.vary else {}
        for index, case in enumerate(self.case):
            grids[f"case.{index}"] = {path: [value] for path, value in case.values.items()} | case.vary
        return grids

    @property
    def best_by(self) -> str | None:
        return self.search.best_by if self.search else None

    @property
    def varied_paths(self) -> tuple[str, ...]:
        varied = [self.vary, *(case.vary for case in self.case), self.varied_options]
        return tuple(dict.fromkeys(path for vary in varied for path in vary))

    @property
    def varied_options(self) -> list[str]:
        return [key for key in OPTION_KEYS if any(key in grid for grid in self.grids.values())]

    @field_validator("scenario")
    @classmethod
    def _source(cls, value: object) -> object:
        if not isinstance(value, str | PathLike | Mapping | Scenario):
            raise ValueError("must be a path, a bundled scenario's name, a scenario's keys or a Scenario")
        return value

    @field_validator("goal", mode="before")
    @classmethod
    def _share(cls, value: object) -> object:
        if isinstance(value, str) and (percent := re.fullmatch(r"([0-9]+(?:\.[0-9]*)?) ?%", value.strip())):
            value = float(percent[1]) / 100
        if value is not None and not (isinstance(value, int | float) and 0 < value <= 1):
            raise ValueError('must be a share of the cycles, such as 0.95 or "95%"')
        return value

    @model_validator(mode="after")
    def _compares(self) -> Self:
        if self.search is None and not self.vary and not self.case:
            raise ValueError("there is nothing to compare. Add [vary], [[case]] or [search]")
        if self.best_by and MERITS[self.best_by].needs_plan and self.planner == "none":
            raise ValueError(f'best_by = "{self.best_by}" is a figure of a plan, so planner cannot be "none"')
        if self.goal is not None and self.planner == "none":
            raise ValueError('goal counts the cycles of a plan, so planner cannot be "none". Use goal_gap_s')
        return self


@dataclass(frozen=True)
class Study:
    keys: StudyKeys
    document: Mapping[str, Any]  # the same, unchecked
    options: PlanOptions  # a search has the time limit for itself
    label: str
    folder: Path  # that the study's paths start from
    base: dict[str, Any]  # the scenario's settings, unchecked
    base_label: str
    base_folder: Path
    files: tuple[Path, ...]  # the study's and the scenario's own
    loaded: Scenario | None = None  # when the study was given one

    @property
    def goal(self) -> Goal:
        return Goal(self.keys.goal, self.keys.goal_gap_s, self.keys.goal_response_s)

    def plans(self, scenario: Scenario) -> bool:
        """Unless the study says which, it skips planning when it asks for coverage alone."""
        if self.keys.planner or self.keys.goal or self.keys.varied_options:
            return self.keys.planner != "none"
        if self.keys.best_by:
            return MERITS[self.keys.best_by].needs_plan
        return self.goal.wait_s is None and not scenario.unplannable

    def options_for(self, values: Mapping[str, Any]) -> PlanOptions:
        """Of a variant that gives these keys these values."""
        own = {key: values[key] for key in OPTION_KEYS if key in values}
        return inputs.check_options(replace(self.options, **own))

    def one_search(self, name: str, values: Mapping[str, Any]) -> "Study":
        """With those of a variant's values that are not the scenario's."""
        document = {key: each for key, each in self.document.items() if key not in ("vary", "case")}
        document["name"] = name
        for path, value in values.items():
            if path.startswith("search."):
                document["search"] = {**document["search"], path.removeprefix("search."): value}
            elif path in GOAL_KEYS + OPTION_KEYS:
                document[path] = value
        keys = _check(document, self.label)
        return replace(self, keys=keys, document=document, options=self.options_for(values))

    def build(self, settings: Mapping[str, Any]) -> Scenario:
        if self.loaded and self.loaded.origin:  # its files may have changed since, or gone
            origin = replace(self.loaded.origin, settings=settings)
            scenario = inputs.vary_scenario(replace(self.loaded, origin=origin), {})
        else:
            scenario = inputs.build_scenario(settings, self.base_folder, self.base_label)
        if self.goal.response_s is not None and not scenario.stations:
            raise InputError(
                f"{self.label}, goal_response_s: a response ends at a station, and the scenario has none. "
                "Add [stations], or ask for goal_gap_s."
            )
        return scenario


def load_study(source: StudySource, time_limit_s: float | None = None) -> Study:
    """`time_limit_s` replaces the file's."""
    files = []
    if isinstance(source, Mapping):
        label, folder, document = "study", Path.cwd(), detached(source, "study")
    else:
        path = _find(source)
        label, folder, files = str(path), path.absolute().parent, [path]
        name = path.resolve().parent.name if path.name.casefold() == FILE_NAME else path.stem
        document = {"name": name or "study"} | parse_toml(read_bytes(path, label, MAX_SETTINGS_BYTES), label)
    keys = _check(document, label)
    planner = PlanOptions().planner if keys.planner is None or keys.planner == "none" else keys.planner
    limit_s = keys.time_limit_s if time_limit_s is None else time_limit_s
    options = inputs.check_options(PlanOptions(planner, limit_s, keys.seed))
    loaded = keys.scenario if isinstance(keys.scenario, Scenario) else None
    if loaded:
        if (origin := loaded.origin) is None:
            raise InputError(
                f"{label}, scenario: only one that load_scenario or vary has made can be varied."
            )
        base, base_label, base_folder = dict(origin.settings), loaded.name, origin.base
        files += [each.path for each in loaded.sources if each.path]
    elif isinstance(keys.scenario, Mapping):
        base, base_label, base_folder = dict(keys.scenario), "scenario", folder
    else:
        files.append(_find_scenario(str(keys.scenario), folder, label))
        (base, base_folder), base_label = inputs.read_settings(files[-1]), str(keys.scenario)
    if "fleet" in base:
        base["fleet"] = _listed(base["fleet"])
    return Study(keys, document, options, label, folder, base, base_label, base_folder, tuple(files), loaded)


def _find(source: object) -> Path:
    """The TOML file of a folder, a file or a bundled study's name. What is on disk comes first."""
    if not isinstance(source, str | PathLike):
        raise InputError(f"study: expected a path, a bundled name or a dict, not {type(source).__name__}.")
    path = Path(source) / FILE_NAME if Path(source).is_dir() else Path(source)
    if path.exists():
        return path
    bundled = {file.stem: file for file in sorted(inputs.bundled_folder().glob("scenarios/studies/*.toml"))}
    if str(source) in bundled:
        return bundled[str(source)]
    if path.suffix.casefold() == ".toml":
        return path  # reading it will say why not
    raise InputError(
        f"{source}: no such file or bundled study.{suggestion(str(source), bundled)} "
        f"The bundled studies are: {', '.join(bundled)}."
    )


def _find_scenario(name: str, folder: Path, label: str) -> Path:
    beside = folder / name.replace("\\", "/")
    if beside.is_file() or (beside / "scenario.toml").is_file():
        return find_settings(beside)
    # Not `find_settings(name)`, which would also look in the current folder.
    bundled = bundled_scenarios()
    if name in bundled:
        return bundled[name]
    raise InputError(
        f"{label}, scenario: no scenario at {os.path.normpath(beside)}. Paths start from the study's folder. "
        f"A bundled scenario needs only its name: {', '.join(bundled)}."
    )


def _check(document: dict[str, Any], label: str) -> StudyKeys:
    if str(version := document.get("format", FORMAT)) not in (str(FORMAT), f"{FORMAT}.0"):
        raise InputError(
            f"{label}, format: this satdwell reads studies of format {FORMAT}, not {version!r}. "
            "If the file is from a newer one, upgrade."
        )
    if "scenario" not in document and "fleet" in document:
        raise InputError(f'{label}: this is a scenario, not a study. A study names one: scenario = "PATH".')
    try:
        keys = StudyKeys.model_validate(document)
    except ValidationError as error:
        places = (", ".join([label, ".".join(map(str, each["loc"]))]).rstrip(", ") for each in error.errors())
        causes = (describe(each, StudyKeys) for each in error.errors())
        raise InputError(
            *(f"{place}: {cause}" for place, cause in zip(places, causes, strict=True))
        ) from None
    if problems := [f"{label}, {problem}" for problem in _problems(keys)]:
        raise InputError(*problems)
    count = sum(math.prod(map(len, grid.values())) for grid in keys.grids.values())
    most = _MOST_SEARCHES if keys.search else MAX_VARIANTS
    check_limit(label, min(count, 10**300), most, "variants", "Vary fewer keys or values.")
    # The first of several cases is often the baseline. Elsewhere a bare name is a case left unfinished.
    for case in keys.case[len(keys.case) > 1 :]:
        if case.model_fields_set == {"name"}:
            warn(
                f"{label}: the case {case.name!r} changes nothing, so it is the scenario as it stands. "
                'To change it, add keys such as drop_satellites = ["NAME"].'
            )
    return keys


def _problems(keys: StudyKeys) -> Iterator[str]:
    paths = []
    for place, grid in keys.grids.items():
        own = [path for path in grid if keys.search and is_key_of_search(path)]
        paths += [(place, path) for path in grid if path not in (*OPTION_KEYS, *own)]
        yield from (f"{place}, {problem}" for problem in _option_problems(grid, keys))
    for index, case in enumerate(keys.case):
        if any(case.name == other.name for other in keys.case[:index]):
            yield f"case.{index}: two cases are named {case.name!r}. Rename one."
        paths += [(f"case.{index}", path) for path in case.unset]
    for place, path in paths:
        if not (problem := path_problem(path.replace(PER_PLANE, "walker.satellites"))):
            continue
        if path in OPTION_KEYS:
            problem = "unset removes only keys of the scenario. Give this one a value instead."
        elif path in StudyKeys.model_fields:
            problem = f"this is a key of the whole study. {_MOVE_UP}"
        elif place != "vary" and (near := suggestion(path, StudyCase.model_fields)):
            problem = f"unknown key.{near}"
        elif f".{path}'" not in problem:  # a key that only lacks its sections has its hint already
            problem = f"unknown key.{near}" if (near := suggestion(path, OPTION_KEYS)) else problem
        yield f"{place}, {path}: {problem}"


def _option_problems(grid: Mapping[str, list[Any]], keys: StudyKeys) -> Iterator[str]:
    for key in (key for key in OPTION_KEYS if key in grid):
        planner = None if keys.search and key == "seed" else keys.planner  # a search draws at random itself
        if planner == "none":
            yield f'{key}: the study has planner = "none", so nothing is planned. Remove one of the two.'
        elif key == "planner" and "none" in grid[key]:
            yield 'planner: "none" is only for a whole study. Leave it out: plans come with their coverage.'
        elif key == "seed" and all(each == "gcotwa" for each in grid.get("planner", [planner])):
            yield 'seed: GCOTWA draws nothing at random. Remove the seed, or use planner = "optimize".'
        else:
            try:
                for value in grid[key]:
                    inputs.check_options(replace(PlanOptions(), **{key: value}))
            except InputError as error:
                yield from error.problems

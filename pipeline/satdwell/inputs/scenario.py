"""From settings to a Scenario."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from satdwell.inputs.limits import MAX_PAIR_DAYS, MAX_PAIRS, MAX_SETTINGS_BYTES, check_limit
from satdwell.inputs.portable import pinned_files
from satdwell.inputs.problems import Problems
from satdwell.inputs.sections.files import Files, source_of
from satdwell.inputs.sections.fleets import load_fleets
from satdwell.inputs.sections.intervals import Roster
from satdwell.inputs.sections.outages import load_outages
from satdwell.inputs.sections.paths import flatten, path_problem, with_value
from satdwell.inputs.sections.settings import check_settings, find_settings, parse_settings
from satdwell.inputs.sections.stations import load_stations
from satdwell.inputs.sections.tasks import load_tasks
from satdwell.inputs.sections.windows import load_windows
from satdwell.inputs.tables.names import Known
from satdwell.inputs.tables.text import read_bytes
from satdwell.model.errors import InputError
from satdwell.model.scenario import Origin, Scenario


def load_scenario(source: str | PathLike[str] | Mapping[str, Any]) -> Scenario:
    if isinstance(source, Mapping):
        return build_scenario(source, Path.cwd(), "scenario")
    if not isinstance(source, str | PathLike):
        raise InputError(f"scenario: expected a path, a bundled name or a dict, not {type(source).__name__}.")
    path = find_settings(source)
    data = read_bytes(path, str(path), MAX_SETTINGS_BYTES)
    scenario = build_scenario(parse_settings(data, path), path.absolute().parent, str(path))
    return replace(scenario, sources=(source_of(path.name, data, path), *scenario.sources))


def build_scenario(settings: Mapping[str, Any], base: Path, label: str) -> Scenario:
    """Paths in the settings start from `base`; messages about their keys start with `label`."""
    checked = check_settings(settings, label)
    files = Files(base, label)
    problems = Problems()
    with problems.gather():
        fleets = load_fleets(checked, files)
    with problems.gather():
        tasks, tasks_left_out = load_tasks(checked, files)
    with problems.gather():
        stations, stations_left_out = load_stations(checked, files)
    problems.raise_any()
    scenario = Scenario(
        name=checked.name,
        start=checked.start,
        horizon_s=checked.horizon_s,
        satellites=fleets.satellites,
        tasks=tasks,
        time_step_s=checked.time_step_s,
        origin=Origin({**settings, "start": checked.start}, base, label),
        stations=stations,
    )
    _check_size(scenario, label)

    roster = Roster(
        known={
            "satellite": Known(satellite.name for satellite in fleets.satellites),
            "target": Known(task.id for task in tasks),
            "station": Known(station.id for station in stations),
        },
        left_out={"satellite": fleets.left_out, "target": tasks_left_out, "station": stations_left_out},
    )
    if checked.windows:
        with problems.gather():
            scenario = replace(scenario, given_windows=load_windows(checked.windows, scenario, roster, files))
    if checked.outages:
        with problems.gather():
            scenario = replace(scenario, outages=load_outages(checked.outages, scenario, roster, files))
    problems.raise_any()

    starts_now = str(settings["start"]).strip().casefold() == "now"
    downloads = any(fleet.celestrak is not None for fleet in checked.fleet)
    replay_files = pinned_files(checked, files) if starts_now or downloads else {}
    return replace(scenario, sources=tuple(files.sources), replay_files=replay_files)


def vary_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    assert scenario.origin, "every loaded scenario has one"
    settings = scenario.origin.settings
    for path, value in flatten(changes):
        if problem := path_problem(path):
            raise InputError(f"changes, {path}: {problem}")
        settings = with_value(settings, path, value)
    return build_scenario(settings, scenario.origin.base, scenario.origin.label)


def _check_size(scenario: Scenario, label: str) -> None:
    pairs = len(scenario.satellites) * (len(scenario.tasks) + len(scenario.stations))
    remedy = "Use fewer satellites or tasks"
    check_limit(label, pairs, MAX_PAIRS, "pairs of a satellite and a site", f"{remedy}.")
    pair_days = pairs * scenario.horizon_s / 86_400
    check_limit(label, pair_days, MAX_PAIR_DAYS, "pairs x days", f"{remedy}, or fewer hours.")

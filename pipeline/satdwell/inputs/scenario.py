"""From settings to a Scenario."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from satdwell.inputs.limits import MAX_PAIR_DAYS, MAX_PAIRS, MAX_SETTINGS_BYTES, check_limit
from satdwell.inputs.orbits.celestrak import one_run
from satdwell.inputs.portable import pinned_files
from satdwell.inputs.problems import Problems
from satdwell.inputs.sections.clouds import with_forecast
from satdwell.inputs.sections.files import Files, source_of
from satdwell.inputs.sections.fleets import epochs_of, load_fleets, with_kept_epochs
from satdwell.inputs.sections.imaging import check_imagers
from satdwell.inputs.sections.intervals import Roster
from satdwell.inputs.sections.outages import load_outages
from satdwell.inputs.sections.paths import detached, flatten, path_problem, with_value
from satdwell.inputs.sections.schema import Settings
from satdwell.inputs.sections.section_tables import check_where, newer_columns
from satdwell.inputs.sections.settings import check_settings, find_settings, parse_settings
from satdwell.inputs.sections.stations import load_stations
from satdwell.inputs.sections.tasks import load_tasks
from satdwell.inputs.sections.telemetry import load_telemetry
from satdwell.inputs.sections.windows import load_windows
from satdwell.inputs.tables.grid import Tables
from satdwell.inputs.tables.names import Known
from satdwell.inputs.tables.text import read_bytes
from satdwell.model.errors import InputError, caveats_heard
from satdwell.model.garbage import collector_paused
from satdwell.model.record import Place
from satdwell.model.scenario import KeptRun, Origin, Scenario
from satdwell.model.units import DAY_S


def load_scenario(
    source: str | PathLike[str] | Mapping[str, Any], kept: KeptRun | None = None, seen: Tables | None = None
) -> Scenario:
    """`kept` is the run that a replan goes on from, or whose plan is to be judged.

    `seen` gets the tables of a scenario on disk as they are read, even if it is then refused.
    """
    if isinstance(source, Mapping):
        return build_scenario(source, Path.cwd(), "scenario", kept)
    if not isinstance(source, str | PathLike):
        raise InputError(f"scenario: expected a path, a bundled name or a dict, not {type(source).__name__}.")
    path = find_settings(source)
    data = read_bytes(path, str(path), MAX_SETTINGS_BYTES)
    origin = Origin(parse_settings(data, path), path.absolute().parent, str(path), kept=kept or KeptRun())
    return _build(replace(origin, source=source_of(path.name, data, path)), seen)


def build_scenario(
    settings: Mapping[str, Any], base: Path, label: str, kept: KeptRun | None = None
) -> Scenario:
    """Paths in the settings start from `base`; messages about their keys start with `label`."""
    return _build(Origin(detached(settings, label), base.absolute(), label, kept=kept or KeptRun()))


def rebuild_scenario(scenario: Scenario, kept: KeptRun) -> Scenario:
    """The same scenario, from the bytes that it was read from, with a kept run's fire ids and epochs."""
    origin = scenario.origin
    if origin is None or origin.kept == kept:
        return scenario
    settings = with_kept_epochs(check_settings(origin.settings, origin.label), kept)
    if not (origin.fires or kept.release) and epochs_of(settings) == origin.epochs:
        return scenario
    return _build(replace(origin, kept=kept))


def vary_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Files that the scenario has read keep the contents that they had then."""
    if not isinstance(changes, Mapping):
        raise InputError(f'changes: expected a dict such as {{"hours": 12}}, not {type(changes).__name__}.')
    if (origin := scenario.origin) is None:
        raise InputError("scenario: only one that load_scenario or vary has made can be varied.")
    settings, problems = origin.settings, Problems()
    paths = list(flatten(detached(changes, "changes")))
    for path, value in paths:
        try:
            if problem := path_problem(path):
                raise InputError(f"{path}: {problem}")
            settings = with_value(settings, path, value)
        except InputError as error:
            problems.add(f"changes, {error}")
    problems.raise_any()
    starts_now = origin.starts_now and all(path != "start" for path, _ in paths)
    return _build(replace(origin, settings=settings, starts_now=starts_now))


def _build(origin: Origin, seen: Tables | None = None) -> Scenario:
    checked = with_kept_epochs(check_settings(origin.settings, origin.label), origin.kept)
    files = Files(origin.base, origin.label, origin.contents, origin.kept)
    files.tables = [] if seen is None else seen
    with one_run(), collector_paused(), caveats_heard(earlier=origin.warnings) as caveats:
        scenario, fires = _read_sections(checked, files, origin.kept)
    origin = replace(
        origin,
        settings={**origin.settings, "start": checked.start},
        starts_now=origin.starts_now or str(origin.settings["start"]).strip().casefold() == "now",
        contents=files.contents,
        fires=fires,
        epochs=epochs_of(checked),
        warnings=origin.warnings.union(caveats.warnings),
        newer_columns=newer_columns(files),
    )
    downloads = any(fleet.celestrak is not None for fleet in checked.fleet)
    return replace(
        scenario,
        origin=origin,
        sources=(*filter(None, [origin.source]), *(source for source, _ in files.contents.values())),
        replay_files=pinned_files(checked, files) if origin.starts_now or downloads else {},
    )


def _read_sections(settings: Settings, files: Files, kept: KeptRun) -> tuple[Scenario, Mapping[str, Place]]:
    """The scenario, and its fires."""
    problems = Problems()
    with problems.gather():
        fleets = load_fleets(settings, files)
    with problems.gather():
        loaded = load_tasks(settings, files, kept)
    with problems.gather():
        stations, stations_left_out = load_stations(settings, files)
    problems.raise_any()
    scenario = Scenario(
        name=settings.name,
        start=settings.start,
        horizon_s=settings.horizon_s,
        satellites=fleets.satellites,
        tasks=loaded.tasks,
        time_step_s=settings.time_step_s,
        max_observations=settings.max_observations,
        min_move_gain=settings.min_move_gain_pct / 100,
        prefer=settings.prefer,
        passed_over=loaded.passed_over,
        regions=loaded.whole_regions,
        stations=stations,
        unplannable=loaded.unplannable,
    )
    _check_size(scenario, files.label)
    check_imagers(scenario, files.label)

    known = {
        "satellite": Known(satellite.name for satellite in fleets.satellites),
        "target": Known(task.id for task in loaded.tasks),
        "station": Known(station.id for station in stations),
    }
    left_out = {"satellite": fleets.left_out, "target": loaded.left_out, "station": stations_left_out}
    if windows := settings.windows:
        with problems.gather():
            roster = Roster(known, left_out, windows.skip_unknown)
            scenario = replace(scenario, given_windows=load_windows(windows, scenario, roster, files))
    if outages := settings.outages:
        with problems.gather():
            roster = Roster(known, left_out, outages.skip_unknown)
            gone = [*kept.places, *sorted(kept.tasks), *(task.id for task in loaded.passed_over)]
            found = load_outages(outages, scenario, roster, files, gone, loaded.regions)
            scenario = replace(scenario, outages=found)
    if telemetry := settings.telemetry:
        with problems.gather():
            roster = Roster(known, left_out, telemetry.skip_unknown)
            scenario = replace(scenario, telemetry=load_telemetry(telemetry, scenario, roster, files))
    if clouds := settings.clouds:
        with problems.gather():
            roster = Roster(known, left_out, clouds.skip_unknown)
            scenario = with_forecast(clouds, scenario, roster, files, loaded.regions)
    problems.raise_any()
    check_where(settings, files)
    return scenario, loaded.fires


def _check_size(scenario: Scenario, label: str) -> None:
    pairs = len(scenario.satellites) * (len(scenario.tasks) + len(scenario.stations))
    remedy = "Use fewer satellites or tasks"
    check_limit(label, pairs, MAX_PAIRS, "pairs of a satellite and a site", f"{remedy}.")
    pair_days = pairs * scenario.horizon_s / DAY_S
    check_limit(label, pair_days, MAX_PAIR_DAYS, "pairs x days", f"{remedy}, or fewer hours.")

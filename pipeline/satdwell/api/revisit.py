"""How often a fleet sees each target."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from threading import Event

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satdwell import outputs, revisit, visibility
from satdwell.api.notes import note_survey
from satdwell.api.scenarios import ScenarioSource, load_scenario
from satdwell.model.coverage import Coverage, FleetGroup, Survey
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario
from satdwell.model.supervision import ProgressFunction, library_call
from satdwell.model.units import DAY_S
from satdwell.model.windows import Intervals, Windows

# What one batch of targets may come to. Together these keep the work under a gigabyte.
_MOST_WATCHES = 6_000_000
_MOST_WINDOWS_OF_A_SATELLITE = 1_000_000
_MOST_TARGET_DAYS = 2_000_000  # each may have a day and a night to remember
_TRIAL_TARGETS = 50  # enough for all latitudes
_BATCHES_UNTRIED = 2  # a trial flies all the satellites once more, as another batch would


def coverage(
    scenario: ScenarioSource,
    *,
    by_fleet: bool = False,
    progress: ProgressFunction | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """How often each target is seen, whatever is planned: coverage.csv, or coverage_by_fleet.csv."""
    with library_call(progress, cancel) as call:
        loaded = call.run("Reading", partial(load_scenario, scenario))
        if by_fleet:
            table = outputs.fleet_coverage_table(loaded, survey(loaded, revisit.fleet_groups(loaded), call))
        else:
            table = outputs.coverage_table(loaded, measure_coverage(loaded, call))
        return call.with_caveats(table)


def coverage_of(scenario: Scenario, windows: Windows) -> Coverage:
    tally = revisit.CoverageTally(scenario)
    tally.add(windows.targets, revisit.ContactFilter(scenario)(windows.contacts))
    return tally.coverage()


def measure_coverage(scenario: Scenario, progress: Progress = silent) -> Coverage:
    return survey(scenario, (), progress).together


def survey_fleets(scenario: Scenario, progress: Progress = silent) -> Survey:
    """With each fleet's own figures, if there are several."""
    is_mixed = len({each.fleet for each in scenario.satellites}) > 1
    return survey(scenario, revisit.fleet_groups(scenario) if is_mixed else (), progress)


def survey(scenario: Scenario, groups: Sequence[FleetGroup], progress: Progress = silent) -> Survey:
    """Without ever holding all the windows."""
    progress("Coverage", 0)
    given = scenario.given_windows
    if not given:
        visibility.warn_of_orbits(scenario)

    def sizing(stage: str, fraction: float, note: str = "") -> None:
        progress("Coverage", 0)

    batches = 1 if given else _batches_needed(scenario, groups, sizing)
    short = revisit.ShortWindows(scenario, whole_seconds=False)
    parts: list[list[Coverage]] = []

    def overall(stage: str, fraction: float, note: str = "") -> None:
        progress("Coverage", (len(parts) + fraction) / batches)

    failures, only_briefly = {}, []
    for first in range(batches):
        # Every nth target, so that each batch has its share of the busy latitudes.
        batch = replace(scenario, tasks=scenario.tasks[first::batches])
        tallies = revisit.FleetTallies(batch, groups, short)
        if given:
            tallies.use_contacts(given.contacts)
            tallies.add(given.targets)
        else:
            failures = visibility.stream_windows(batch, tallies.add, tallies.use_contacts, overall)
        parts.append(tallies.coverages())
        only_briefly += tallies.seen_only_briefly(parts[-1][0])
    visibility.warn_of_failures(scenario, failures)
    short.warn(only_briefly)
    order = (np.arange(len(scenario.tasks)) % batches).argsort(kind="stable").argsort()

    def joined(own: Sequence[Coverage]) -> Coverage:
        columns = ([getattr(part, field.name) for part in own] for field in fields(own[0]))
        return type(own[0])(*(np.concatenate(column)[order] for column in columns))

    together, *by_group = map(joined, zip(*parts, strict=True))
    found = Survey(together, dict(zip(groups, by_group, strict=True)), short.count)
    note_survey(scenario, found)
    return found


def passes_of(scenario: Scenario, targets: NDArray[np.intp]) -> Intervals:
    """The windows that count for these targets, in no order."""
    if scenario.given_windows:
        given = scenario.given_windows.targets
        return revisit.PassFilter(scenario)(given.take(np.flatnonzero(np.isin(given.site, targets))))
    chosen = replace(scenario, tasks=tuple(scenario.tasks[number] for number in targets))
    passes_in, parts = revisit.PassFilter(chosen), []
    if chosen.tasks:
        visibility.stream_windows(chosen, lambda windows: parts.append(passes_in(windows)))
    passes = Intervals.concatenate(parts) if parts else Intervals.blank(0)
    return replace(passes, site=targets[passes.site].astype(np.int32))


def _batches_needed(scenario: Scenario, groups: Sequence[FleetGroup], progress: Progress) -> int:
    if visibility.most_windows(scenario) < _MOST_WINDOWS_OF_A_SATELLITE:
        return 1
    estimate, targets = visibility.estimate_windows(scenario), len(scenario.tasks)
    tallies = max(len(groups), 1)
    # No watch is shorter than a window, so only so many fit in the horizon.
    watches = min(estimate.windows, tallies * targets * scenario.horizon_s / estimate.median_window_s)
    if scenario.stations:
        # Each window may add a delivery, but most are beaten by others. Only a trial shows how many.
        watches += estimate.windows
        if watches > _BATCHES_UNTRIED * _MOST_WATCHES:
            watches = _watches_by_trial(scenario, groups, progress)
    loads = (
        watches / _MOST_WATCHES,
        estimate.windows / len(scenario.satellites) / _MOST_WINDOWS_OF_A_SATELLITE,
        targets * scenario.horizon_s / DAY_S / _MOST_TARGET_DAYS,
    )
    return min(math.ceil(max(loads)), targets)


def _watches_by_trial(scenario: Scenario, groups: Sequence[FleetGroup], progress: Progress) -> float:
    """How many the tallies of all targets would hold, going by a few."""
    trial = replace(scenario, tasks=scenario.tasks[:: math.ceil(len(scenario.tasks) / _TRIAL_TARGETS)])
    tallies = revisit.FleetTallies(trial, groups, revisit.ShortWindows(trial, whole_seconds=False))
    visibility.stream_windows(trial, tallies.add, tallies.use_contacts, progress)
    return max(tallies.count_watches(), 1) * len(scenario.tasks) / len(trial.tasks)

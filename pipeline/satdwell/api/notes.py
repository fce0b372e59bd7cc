"""What an answer leaves open. A command prints these notes, and the library returns them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from satdwell.model.coverage import Survey
from satdwell.model.errors import listed, note
from satdwell.model.imaging import Area
from satdwell.model.outcome import Run
from satdwell.model.plan import Plan, Violation
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.outputs.deliveries import sent_down
from satdwell.outputs.report.page import counted
from satdwell.revisit import ShortWindows


def short_windows(scenario: Scenario, windows: Windows) -> ShortWindows:
    """Those that no plan can use. Strips need no windows."""
    short = ShortWindows(scenario, whole_seconds=True)
    is_area = np.array([isinstance(task.imaging, Area) for task in scenario.tasks], np.bool_)
    short.add(
        windows.targets.take(np.flatnonzero(~is_area[windows.targets.site]))
        if is_area.any()
        else windows.targets
    )
    return short


def note_columns(scenario: Scenario) -> None:
    """Earlier releases ignored these, so they may explain a result that has changed."""
    by_file = defaultdict(list)
    for file, heading, column in scenario.origin.newer_columns if scenario.origin else ():
        by_file[file].append(heading + f" (as {column})" * (heading != column))
    for file, headings in by_file.items():
        note(f"Applied from {file}: {', '.join(headings)}")


def note_windows(scenario: Scenario, windows: Windows) -> None:
    if short := short_windows(scenario, windows).count:
        note(
            f"No plan can use {short:,} of the windows: each holds fewer whole seconds than "
            "min_observation_s."
        )


def note_areas(scenario: Scenario) -> None:
    if areas := [task.id for task in scenario.tasks if isinstance(task.imaging, Area)]:
        note(f"Here an area is one point inside it: {listed(areas)}. Only a plan follows its whole outline.")


def note_survey(scenario: Scenario, survey: Survey) -> None:
    note_areas(scenario)
    if scenario.stations:
        note("Data volumes and queues do not count in a response.")
    if scenario.clouds:
        note("Cloud is not counted here, nor is max_cloud_pct. Only a plan follows the forecast.")
    if survey.short_windows:
        note(f"Not counted: {counted(survey.short_windows, 'window')} shorter than min_observation_s.")


def note_verdict(scenario: Scenario, plan: Plan, breaches: Sequence[Violation]) -> None:
    flown = {
        "observation": sum(seen.flown for seen in plan.observations),
        "downlink": sum(link.flown for link in plan.downlinks or ()),
    }
    if parts := [counted(number, noun) for noun, number in flown.items() if number]:
        note(f"History: {' and '.join(parts)} taken as flown, and not judged again.")
    for rule in dict.fromkeys(each.rule for each in breaches):
        group = [each for each in breaches if each.rule == rule]
        names = listed(dict.fromkeys(each.task or each.satellite or "" for each in group))
        first = scenario.iso(min(each.time_s or 0 for each in group))
        note(f"No plan can keep the {rule} limit of {names}, from {first}. See the warnings.")


def note_run(run: Run) -> None:
    note_verdict(run.scenario, run.outcome.plan, run.breaches)
    note_windows(run.scenario, run.windows)
    sent = sent_down(run)
    if late := [f"{cycle.task} cycle {cycle.cycle}" for cycle in sent if cycle.delivered_s is None]:
        note(
            f"The data of {len(late):,} of {counted(len(sent), 'chain')} does not reach the ground within "
            f"the horizon: {listed(late)}. Add stations or hours, or require delivery with max_latency_s."
        )
    if run.outcome.interrupted:
        note(f"Interrupted: this is the best {'bound' if run.options.given else 'plan'} found so far.")

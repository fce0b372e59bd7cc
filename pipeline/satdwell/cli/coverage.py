"""The coverage command, and what it prints."""

import math
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from satdwell.cli.commands import OutOption, ScenarioArgument, default_folder
from satdwell.cli.console import count, duration, progress_bar, say, show_table
from satdwell.model.interrupts import sigterm_as_ctrl_c

if TYPE_CHECKING:
    from satdwell.model.coverage import Coverage
    from satdwell.model.scenario import Scenario

_MOST_REGIONS = 20
_WORST_PLACES = 6


def coverage(
    source: ScenarioArgument,
    out: OutOption = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip coverage.html.")] = False,
) -> None:
    """Find how often each target is seen, and its longest gap."""
    with sigterm_as_ctrl_c(), progress_bar() as progress:
        from satdwell import api, outputs
        from satdwell.cli.results import show_files

        scenario = api.load_scenario(source)
        folder = out or default_folder(scenario.name)
        outputs.check_coverage_folder(scenario, folder, report=not no_report)
        found = api.measure_coverage(scenario, progress)
        progress("Writing", 0)
        find_passes = partial(api.passes_of, scenario)
        written = outputs.write_coverage(scenario, found, folder, find_passes, report=not no_report)
    sizes = f"{count(len(scenario.satellites), 'satellite')}, {count(len(scenario.tasks), 'target')}"
    say(f"{scenario.name}: {sizes}, {scenario.horizon_s / 3600:g} h from {scenario.iso(0)}", "bold")
    say("A gap is a time in which no satellite can see a target, whatever is planned.")
    say()
    _show_regions(scenario, found)
    say()
    _show_worst_places(scenario, found)
    say()
    show_files(folder, written)


def _show_regions(scenario: "Scenario", found: "Coverage") -> None:
    from satdwell.outputs import coverage_by_region
    from satdwell.outputs.report.page import percent_text

    whole, regions = coverage_by_region(scenario, found)
    labelled = [(region.name or "(no region)", region) for region in regions[:_MOST_REGIONS]]
    if len(regions) != 1:
        labelled.append(("all", whole))
    headers = ["region", "targets", "never seen", "in view", "mean gap", "longest gap: median", "worst"]
    rows = (
        [
            *(label, f"{region.targets:,}", f"{region.never_seen:,}", percent_text(region.in_view_share)),
            *map(_lasting, (region.mean_gap_s, region.median_longest_gap_s, region.longest_gap_s)),
        ]
        for label, region in labelled
    )
    show_table(headers, rows, right=headers[1:])
    if hidden := len(regions[_MOST_REGIONS:]):
        say(f"and {count(hidden, 'more region')} in coverage.csv")


def _show_worst_places(scenario: "Scenario", found: "Coverage") -> None:
    rows = []
    for number in found.worst_places(_WORST_PLACES):
        task, gap_s, passes = scenario.tasks[number], found.longest_gap_s[number], found.passes[number]
        since = scenario.iso(int(found.longest_gap_start_s[number])) if passes else "never seen"
        place = task.id, f"{task.lat_deg:.2f}", f"{task.lon_deg:.2f}"
        rows.append([*place, f"{passes:,}", _lasting(gap_s), since])
    if rows:
        headers = ["worst places", "lat", "lon", "passes", "longest gap", "from"]
        show_table(headers, rows, right=headers[1:-1])
    else:
        say("No gaps: every target is in view throughout.", "green")


def _lasting(seconds: float) -> str:
    return duration(math.ceil(seconds))  # up, so that only no gap reads as none

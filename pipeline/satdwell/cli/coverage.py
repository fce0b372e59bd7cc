"""The coverage command, and what it prints."""

import math
from datetime import UTC, tzinfo
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from satdwell.cli.commands import OutOption, ScenarioArgument, TimezoneOption, default_folder
from satdwell.cli.console import count, duration, progress_bar, say, show_table
from satdwell.cli.running import Answer
from satdwell.model.interrupts import sigterm_as_ctrl_c

if TYPE_CHECKING:
    from satdwell.model.coverage import Coverage, Survey
    from satdwell.model.scenario import Scenario
    from satdwell.outputs.coverage_table import RegionSummary

_MOST_REGIONS = 20
_WORST_PLACES = 6


def coverage(
    source: ScenarioArgument,
    out: OutOption = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip coverage.html.")] = False,
    timezone: TimezoneOption = None,
) -> Answer:
    """Find how often each target is seen, and its longest gap."""
    with sigterm_as_ctrl_c(), progress_bar() as progress:
        from satdwell import api, outputs
        from satdwell.cli.figures import coverage_figures
        from satdwell.cli.results import show_files, show_notes

        scenario = api.load_scenario(source)
        view = api.local_view(scenario, timezone)
        zone = view.zone if view else UTC
        folder = out or default_folder(scenario.name)
        outputs.check_coverage_folder(scenario, folder, report=not no_report)
        survey = api.survey_fleets(scenario, progress)
        progress("Writing", 0)
        find_passes = partial(api.passes_of, scenario)
        written = outputs.write_coverage(
            scenario, survey, folder, find_passes, report=not no_report, zone=zone
        )
    sizes = f"{count(len(scenario.satellites), 'satellite')}, {count(len(scenario.tasks), 'target')}"
    say(f"{scenario.name}: {sizes}, {scenario.horizon_s / 3600:g} h from {scenario.iso(0)}", "bold")
    say("A gap is a time in which no satellite can see a target, whatever is planned.")
    if scenario.stations:
        say("A response lasts from an event until a satellite has seen it and then reached a station.")
    say()
    _show_regions(scenario, survey.together)
    say()
    _show_worst_places(scenario, survey, view and view.zone)
    say()
    _show_slowest_places(scenario, survey.together, view and view.zone)
    if survey.by_fleet:
        _show_fleets(scenario, survey)
        say()
    show_notes(progress.caveats)
    show_files(folder, written)
    return Answer("done", partial(coverage_figures, scenario, survey), written)


def _show_regions(scenario: "Scenario", found: "Coverage") -> None:
    from satdwell.outputs import coverage_by_region

    whole, regions = coverage_by_region(scenario, found)
    labelled = [(region.name or "(no region)", region) for region in regions[:_MOST_REGIONS]]
    if len(regions) != 1:
        labelled.append(("all", whole))
    headers = ["region", "targets", *_headers(scenario)]
    show_table(
        headers,
        ([label, f"{each.targets:,}", *_figures(each)] for label, each in labelled),
        right=headers[1:],
    )
    if hidden := len(regions[_MOST_REGIONS:]):
        say(f"and {count(hidden, 'more region')} in coverage.csv")


def _show_fleets(scenario: "Scenario", survey: "Survey") -> None:
    from satdwell.outputs import coverage_by_fleet

    fleets, headers = coverage_by_fleet(scenario, survey), ["each fleet alone", "passes", *_headers(scenario)]
    rows = ([group.label, f"{passes:,}", *_figures(each)] for group, passes, each in fleets[:_MOST_REGIONS])
    show_table(headers, rows, right=headers[1:])
    if hidden := len(fleets[_MOST_REGIONS:]):
        say(f"and {hidden:,} more in coverage_by_fleet.csv")


def _headers(scenario: "Scenario") -> list[str]:
    of_gaps = ["never seen", "in view", "mean gap", "longest gap: median", "worst"]
    return of_gaps + ["longest response"] * bool(scenario.stations)


def _figures(summary: "RegionSummary") -> list[str]:
    from satdwell.outputs.report.page import percent_text

    times_s = (
        summary.mean_gap_s,
        summary.median_longest_gap_s,
        summary.longest_gap_s,
        summary.longest_response_s,
    )
    times = (_lasting(each) for each in times_s if each is not None)
    return [f"{summary.never_seen:,}", percent_text(summary.in_view_share), *times]


def _show_worst_places(scenario: "Scenario", survey: "Survey", zone: tzinfo | None) -> None:
    found, rows = survey.together, []
    for number in found.worst_places(_WORST_PLACES):
        task, gap_s, passes = scenario.tasks[number], found.longest_gap_s[number], found.passes[number]
        since = _stamp(scenario, found.longest_gap_start_s[number], zone) if passes else "never seen"
        place = task.id, f"{task.lat_deg:.2f}", f"{task.lon_deg:.2f}"
        rows.append([*place, f"{passes:,}", _lasting(gap_s), since])
    if rows:
        headers = ["worst places", "lat", "lon", "passes", "longest gap", "from"]
        show_table(headers, rows, right=headers[1:-1])
    else:
        together = ", with all fleets together" if survey.by_fleet else ""
        say(f"No gaps: every target is in view throughout{together}.", "green")


def _show_slowest_places(scenario: "Scenario", found: "Coverage", zone: tzinfo | None) -> None:
    from satdwell.model.coverage import ResponseCoverage

    if not isinstance(found, ResponseCoverage):
        return
    rows = []
    for number in found.slowest_places(_WORST_PLACES):
        longest_s = found.longest_response_s[number]
        since = _stamp(scenario, found.longest_response_start_s[number], zone)
        times = _lasting(found.response_p95_s[number]), _lasting(longest_s)
        rows.append(
            [scenario.tasks[number].id, *times, since if longest_s < scenario.horizon_s else "never sent"]
        )
    if rows:
        headers = ["slowest places", "95% within", "longest response", "from"]
        show_table(headers, rows, right=headers[1:-1])
        say()


def _stamp(scenario: "Scenario", seconds: float, zone: tzinfo | None) -> str:
    return scenario.time_at(int(seconds)).astimezone(zone).isoformat() if zone else scenario.iso(int(seconds))


def _lasting(seconds: float) -> str:
    return duration(math.ceil(seconds))  # up, so that only no gap reads as none

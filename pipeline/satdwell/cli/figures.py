"""The figures of each command's JSON document."""

from typing import Any

import pandas as pd

from satdwell import outputs
from satdwell.model.coverage import Survey
from satdwell.model.outcome import Run
from satdwell.model.plan import Plan
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.outputs.json_text import plain_fields

_ONLY_IN_THE_SUMMARY = {"format", "inputs", "replay", "versions", "cycles", "history", "patrols"}


def rows_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(plain_fields({"rows": table})["rows"])


def window_figures(scenario: Scenario, windows: Windows) -> dict[str, Any]:
    return _of_scenario(scenario) | {
        "target_windows": len(windows.targets),
        "contacts": len(windows.contacts),
    }


def coverage_figures(scenario: Scenario, survey: Survey) -> dict[str, Any]:
    whole, regions = outputs.coverage_by_region(scenario, survey.together)
    fleets = outputs.coverage_by_fleet(scenario, survey)
    return {
        **_of_scenario(scenario),
        **{name: figure for name, figure in whole._asdict().items() if name != "name"},
        "regions": [each._asdict() for each in regions],
        "fleets": [each._asdict() for _, _, each in fleets],
    }


def run_figures(run: Run) -> dict[str, Any]:
    summary = outputs.summary_of(run)
    figures = {name: figure for name, figure in summary.items() if name not in _ONLY_IN_THE_SUMMARY}
    return figures | {"runtime_s": round(run.outcome.runtime_s, 3)}


def plan_figures(plan: Plan, value: float | None) -> dict[str, Any]:
    return {"value": value, "counts": {"observations": len(plan.observations), "chains": len(plan.chains())}}


def study_figures(name: str, table: pd.DataFrame) -> dict[str, Any]:
    return {"study": name, "rows": rows_of(table)}


def _of_scenario(scenario: Scenario) -> dict[str, Any]:
    return {
        "scenario": scenario.name,
        "start": scenario.iso(0),
        "end": scenario.iso(scenario.horizon_s),
        "satellites": len(scenario.satellites),
        "targets": len(scenario.tasks),
        "stations": len(scenario.stations),
    }

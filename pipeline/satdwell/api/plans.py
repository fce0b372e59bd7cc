"""Planning and validating."""

from datetime import datetime
from os import PathLike

import pandas as pd

from satdwell import inputs, outputs, planning, validation
from satdwell.api.scenarios import ScenarioSource, load_scenario
from satdwell.api.windows import windows_of
from satdwell.model.errors import InputError
from satdwell.model.outcome import Planner, Request, Run
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.result import Result

PlanSource = Result | pd.DataFrame | str | PathLike[str]


class InvalidPlanError(RuntimeError):
    """A planner broke a rule. That is a bug in satdwell, and the plan is not written."""


def solve(scenario: Scenario, windows: Windows, request: Request, progress: Progress = silent) -> Run:
    if scenario.unplannable:
        raise InputError(*scenario.unplannable)
    outcome = planning.make_plan(scenario, windows, request, progress)
    if violations := validation.check_plan(scenario, windows, outcome.plan, keep=request.keep):
        found = "\n".join(map(str, violations[:10]))
        raise InvalidPlanError(f"The planner made an invalid plan. Please report this bug.\n{found}")
    return Run(scenario, windows, request, outcome)


def plan(
    scenario: ScenarioSource,
    *,
    planner: Planner = "optimize",
    time_limit_s: float | None = None,
    seed: int = 0,
    keep: PlanSource | None = None,
    from_time: datetime | str | None = None,
) -> Result:
    """Plan and validate. The options are those of `satdwell plan`."""
    scenario = load_scenario(scenario)
    kept = inputs.read_keep(scenario, keep._as_input() if isinstance(keep, Result) else keep, from_time)
    request = inputs.check_request(Request(planner, time_limit_s, seed, kept))
    return Result(solve(scenario, windows_of(scenario), request))


def validate(scenario: ScenarioSource, plan: PlanSource, *, geometry: bool = False) -> pd.DataFrame:
    """One row for each violation; empty when the plan is valid."""
    scenario = load_scenario(scenario)
    judged = inputs.read_plan(scenario, plan._as_input() if isinstance(plan, Result) else plan)
    violations = validation.check_plan(scenario, windows_of(scenario), judged, geometry=geometry)
    return outputs.violations_table(scenario, violations)

"""Planning and validating."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

import pandas as pd

from satdwell import inputs, outputs, planning, quality, validation, visibility
from satdwell.api.notes import note_columns, note_run, note_verdict, short_windows
from satdwell.api.scenarios import ScenarioSource
from satdwell.api.windows import windows_of
from satdwell.inputs.stored_runs import StoredRun, read_stored_run, stored_run
from satdwell.model.errors import InputError, InvalidPlanError
from satdwell.model.interrupts import ctrl_c_held, tell_at_once
from satdwell.model.outcome import Outcome, Planner, PlanOptions, Run
from satdwell.model.plan import Keep, Plan, Violation
from satdwell.model.progress import Progress, silent
from satdwell.model.scenario import Scenario
from satdwell.model.supervision import ProgressFunction, Supervisor, library_call
from satdwell.model.windows import Windows
from satdwell.result import Result

PlanSource = Result | pd.DataFrame | str | PathLike[str]

_MOST_VIOLATIONS = 10  # in an error's message


class PlannerError(RuntimeError):
    """A planner broke a rule. That is a bug in satdwell, and the plan is not written."""


def _open(
    source: ScenarioSource, plan: PlanSource | None, *, is_judged: bool = False
) -> tuple[Scenario, Any, StoredRun | None]:
    """The plan's run comes first, since today's fires take their ids from it."""
    rows: object = plan
    run = read_stored_run(Path(plan)) if isinstance(plan, str | PathLike) else None
    if isinstance(plan, Result):
        outcome = plan._run.outcome
        run = stored_run(plan.summary, outputs.list_fates(plan._run) if plan._run.options.keep else None)
        observations = (
            replace(row, off_nadir_deg=outcome.off_nadir_deg.get(row)) for row in outcome.plan.observations
        )
        rows = replace(outcome.plan, observations=tuple(observations))
    kept = run.for_scenario if run else None
    if kept and kept.release:
        kept = replace(kept, is_judged=is_judged)
    if isinstance(source, Scenario):
        scenario = inputs.rebuild_scenario(source, kept) if kept else source
    else:
        scenario = inputs.load_scenario(source, kept)
    if scenario.unplannable:
        raise InputError(*scenario.unplannable)
    note_columns(scenario)
    return scenario, rows, run


def open_run(
    source: ScenarioSource,
    planner: Planner,
    time_limit_s: float | None,
    seed: int,
    keep: PlanSource | None,
    from_time: datetime | str | None,
) -> tuple[Scenario, PlanOptions]:
    """Read and check all that a run needs, and have another core start on what is not compiled yet."""
    scenario, rows, run = _open(source, keep)
    options = inputs.check_options(
        PlanOptions(planner, time_limit_s, seed, inputs.read_keep(scenario, rows, from_time, run))
    )
    planning.compile_ahead(scenario, options.planner)
    return scenario, options


def open_plan(source: ScenarioSource, plan: PlanSource) -> tuple[Scenario, Plan]:
    scenario, rows, run = _open(source, plan, is_judged=True)
    return scenario, inputs.read_plan(scenario, rows, run)


def open_given(
    source: ScenarioSource, plan: PlanSource, time_limit_s: float | None
) -> tuple[Scenario, PlanOptions]:
    """For a run whose answer is this plan. It must pass the validator before it goes to `solve`."""
    scenario, rows, run = _open(source, plan, is_judged=True)
    given = inputs.read_plan(scenario, rows, run)
    from_s = given.history_s()
    is_flown = any(row.flown for row in given.observations)  # perhaps all before the horizon
    has_past = from_s or is_flown or given.record.start_s or given.record.from_s is not None
    keep = Keep(given, from_s if has_past else None, is_given=True)
    # History is not judged, so it needs the checks of a kept plan.
    if keep.is_in_a_line and (checked := inputs.read_keep(scenario, rows, None, run)):
        keep = replace(keep, fates=checked.fates)
    return scenario, inputs.check_options(PlanOptions(time_limit_s=time_limit_s, keep=keep))


def solve(
    scenario: Scenario,
    windows: Windows,
    options: PlanOptions,
    progress: Progress = silent,
    signals: Sequence[int] = (),
) -> Run:
    if scenario.unplannable:
        raise InputError(*scenario.unplannable)
    short_windows(scenario, windows).warn()
    kept = options.keep.plan if options.keep else Plan(())
    since_s = min([kept.record.start_s, *(row.start_s for row in kept.observations)])
    visibility.warn_of_uncovered_past(scenario, kept.record.start_s)
    locator = visibility.OrbitLocator(scenario, since_s)
    # What was flown keeps its quality, also if today's scenario gives none.
    if scenario.quality_sources or _has_quality(kept):
        progress("Quality", 0)
        windows = quality.with_quality(scenario, windows, locator, progress)
    outcome = planning.make_plan(scenario, windows, options, progress, locator, signals)
    if options.given and options.keep and options.keep.is_in_a_line:
        _refuse_other_history(scenario, windows, options.given, outcome)
    progress("Validating", 0)
    violations, breaches = validation.judge(scenario, windows, outcome.plan, keep=options.revised)
    if violations:
        found = "\n".join(map(str, violations[:_MOST_VIOLATIONS]))
        raise PlannerError(f"The planner made an invalid plan. Please report this bug.\n{found}")
    return Run(scenario, windows, options, outcome, tuple(breaches))


def _refuse_other_history(scenario: Scenario, windows: Windows, given: Plan, outcome: Outcome) -> None:
    """A replan renumbers and folds what was flown to suit today's scenario. A given plan must not change."""
    value = validation.plan_value(scenario, given, windows.quality, windows)
    is_same = sorted(outcome.plan.observations) == sorted(given.observations)
    if not is_same or not math.isclose(value, outcome.value, rel_tol=1e-6, abs_tol=1e-9):
        raise InputError(
            "plan: its history is for another horizon or other cycles than this scenario's. Evaluate it "
            "under the scenario that it was made for, with its summary.json beside it; or bring it up to "
            "date with plan --keep."
        )


def _has_quality(plan: Plan) -> bool:
    return any(step[1] < 1 for row in (*plan.folded, *plan.observations) for step in row.quality or ())


def value_of(scenario: Scenario, windows: Windows, plan: Plan) -> float:
    """By the validator's own count."""
    if scenario.quality_sources:
        windows = quality.with_quality(scenario, windows, visibility.OrbitLocator(scenario))
    return validation.plan_value(scenario, plan, windows.quality, windows)


def plan(
    scenario: ScenarioSource,
    *,
    planner: Planner = "optimize",
    time_limit_s: float | None = None,
    seed: int = 0,
    keep: PlanSource | None = None,
    from_time: datetime | str | None = None,
    progress: ProgressFunction | None = None,
    cancel: Event | None = None,
) -> Result:
    """Plan and validate. The options are those of `satdwell plan`."""
    with library_call(progress, cancel) as call:
        opening = partial(open_run, scenario, planner, time_limit_s, seed, keep, from_time)
        loaded, options = call.run("Reading", opening)
        windows = windows_of(loaded, call, with_candidates=True)
        return _result(call, loaded, windows, options, "finishing the best plan so far.")


def evaluate(
    scenario: ScenarioSource,
    plan: PlanSource,
    *,
    time_limit_s: float | None = None,
    progress: ProgressFunction | None = None,
    cancel: Event | None = None,
) -> Result:
    """A plan from anywhere, unchanged, with its value, its reasons and the bound that `plan` would give."""
    with library_call(progress, cancel) as call:
        loaded, options = call.run("Reading", partial(open_given, scenario, plan, time_limit_s))
        assert options.given
        windows = windows_of(loaded, call, with_candidates=True)
        if violations := call.run("Judging", partial(validation.check_plan, loaded, windows, options.given)):
            raise _invalid(loaded, violations)
        planning.compile_ahead(loaded, options.planner)
        return _result(call, loaded, windows, options, "taking the best bound so far.")


def _result(
    call: Supervisor, scenario: Scenario, windows: Windows, options: PlanOptions, answer: str
) -> Result:
    with call.holding(ctrl_c_held(lambda: tell_at_once(f"stopping: {answer}"))) as heard:
        run = solve(scenario, windows, options, call, heard)
    note_run(run)
    return Result(run, call.caveats)


def _invalid(scenario: Scenario, violations: list[Violation]) -> InvalidPlanError:
    lines = [
        f"{each.rule}: {outputs.violation_line(scenario, each)}" for each in violations[:_MOST_VIOLATIONS]
    ]
    error = InvalidPlanError(
        f"plan: is not valid. Violations: {len(violations):,}, all in this error's `violations`.", *lines
    )
    error.violations = outputs.violations_table(scenario, violations)
    return error


def validate(scenario: ScenarioSource, plan: PlanSource, *, geometry: bool = False) -> pd.DataFrame:
    """One row for each violation; empty when the plan is valid."""
    with library_call() as call:
        loaded, judged = call.run("Reading", partial(open_plan, scenario, plan))
        windows = windows_of(loaded, call)
        call("Validating", 0)
        violations, breaches = validation.judge(loaded, windows, judged, geometry=geometry)
        note_verdict(loaded, judged, breaches)
        return call.with_caveats(outputs.violations_table(loaded, violations))

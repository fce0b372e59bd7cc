"""A fleet's plans for one horizon: with all its satellites, and with each lost in turn."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from satdwell.model.outcome import PlanOptions, Run
from satdwell.model.scenario import Satellite, Scenario
from satdwell.model.study import Metrics
from satdwell.model.windows import Windows
from satdwell.study import jobs
from satdwell.study.search.check.fleet import CandidateFleet
from satdwell.study.search.context import SearchContext
from satdwell.study.search.points import GroundPoints, Miss, miss_at, with_tasks_at
from satdwell.study.search.problem import shifted

_ALONE = PlanOptions("gcotwa", brief=True)  # where nothing competes, any planner will do


@dataclass(frozen=True)
class HorizonResult:
    start_s: int
    metrics: Metrics
    # The shares of cycles served: a row for the plan, and one for what could be at the probes of regions;
    # a column for the whole fleet, then one for each satellite that is lost.
    shares: NDArray[np.float64]
    unserved: Counter[tuple[str, str]]  # cycles, by task and cause
    misses: list[Miss]


def plan_horizon(
    context: SearchContext, fleet: CandidateFleet, start_s: int, *, one_lost: bool, in_full: bool
) -> HorizonResult:
    """With a brief plan; but `in_full`, one that meets the goal is made again as `satdwell plan` would."""
    problem = context.problem
    asked = context.problem.options
    assert asked
    options = brief(asked)
    scenario = shifted(fleet.scenario, start_s, start_s + fleet.scenario.horizon_s)
    losses = range(len(scenario.satellites) * one_lost)
    windows = fleet.common_windows(scenario)
    runs = _runs(scenario, windows, options, losses)
    if in_full and options != asked and jobs.served_share(runs[0]) >= (problem.goal.served_share or 0) - 1e-9:
        runs[0] = jobs.solve(scenario, windows, asked)
    shares = [list(map(jobs.served_share, runs))]
    misses = _misses(min(runs, key=jobs.served_share), context.task_points, start_s)
    if len(context.probes) and problem.goal.served_share:
        probed = with_tasks_at(replace(scenario, stations=(), telemetry=()), context.probes)
        alone = _runs(_unlimited(probed), fleet.common_windows(probed), _ALONE, losses)
        shares.append(list(map(jobs.served_share, alone)))
        misses += _misses(min(alone, key=jobs.served_share), context.probes, start_s)
    cycles = runs[0].outcome.cycles
    unserved = Counter((each.task, each.cause or each.status) for each in cycles if each.status != "served")
    metrics = jobs.measure(runs[0], Metrics(satellites=len(scenario.satellites), longest_gap_s=0))
    return HorizonResult(start_s, metrics, np.array(shares), unserved, misses)


def brief(options: PlanOptions) -> PlanOptions:
    return options if options.planner == "gcotwa" else replace(options, brief=True, time_limit_s=None)


def _runs(scenario: Scenario, windows: Windows, options: PlanOptions, losses: range) -> list[Run]:
    whole = jobs.solve(scenario, windows, options)
    used = {each.satellite for each in whole.outcome.plan.observations}
    return [whole] + [
        jobs.solve(scenario, windows_without(windows, [lost]), options)
        if scenario.satellites[lost].name in used
        else whole
        for lost in losses
    ]


def _misses(run: Run, points: GroundPoints, start_s: int) -> list[Miss]:
    """Those with the shortest possible chains first, since the screen can see what is wrong there."""
    numbers = {task.id: number for number, task in enumerate(run.scenario.tasks)}
    missed = sorted(
        (each.longest_possible_s, numbers[each.task])
        for each in run.outcome.cycles
        if each.status != "served"
    )
    return [miss_at(points[number], start_s) for number in dict.fromkeys(number for _, number in missed)]


def windows_without(windows: Windows, satellites: Sequence[int]) -> Windows:
    kinds = (windows.targets, windows.contacts)
    targets, contacts = (each.take(np.flatnonzero(~np.isin(each.satellite, satellites))) for each in kinds)
    return Windows(targets, contacts)


def _unlimited(scenario: Scenario) -> Scenario:
    """With satellites that serve all that they see, so that each task fares as if it were the only one."""
    satellites = tuple(
        Satellite(
            each.name,
            each.elements,
            each.sensor,
            each.limits,
            min_observation_s=each.min_observation_s,
            simultaneous=True,
        )
        for each in scenario.satellites
    )
    tasks = tuple(
        replace(each, max_latency_s=None, max_cloud_pct=None, half_life_s=None) for each in scenario.tasks
    )
    return replace(scenario, satellites=satellites, tasks=tasks)

"""Run the planners on built problems, and hold each outcome to what every one must keep."""

from dataclasses import replace

import numpy as np
import pytest

from satdwell.model.outcome import PlanOptions
from satdwell.planning import make_plan
from satdwell.validation import check_plan, plan_value
from satdwell.visibility import OrbitLocator


def planned(scenario, windows, request):
    return make_plan(scenario, windows, request, locator=OrbitLocator(scenario))


def checked(scenario, windows, planner, keep=None):
    outcome = planned(scenario, windows, PlanOptions(planner, keep=keep))
    assert check_plan(scenario, windows, outcome.plan, keep=keep) == []
    assert outcome.value == pytest.approx(plan_value(scenario, outcome.plan, windows.quality, windows))
    assert outcome.gcotwa_value - 1e-9 <= outcome.value <= outcome.bound <= outcome.ceiling + 1e-9
    assert all((cycle.status == "served") == (cycle.reason is None) for cycle in outcome.cycles)
    assert all(cycle.covered_s <= cycle.longest_possible_s for cycle in outcome.cycles)
    return outcome


def half_a_plan(scenario, windows, rng):
    """A valid plan that leaves room: it was made when the tasks had other profits and some had none."""
    tasks = tuple(replace(task, profit=rng.choice([1.0, 5.0])) for task in scenario.tasks)
    plan = planned(
        replace(scenario, tasks=tasks), windows, PlanOptions(rng.choice(["gcotwa", "optimize"]))
    ).plan
    absent = rng.choice(tasks).id
    less = replace(plan, observations=tuple(row for row in plan.observations if row.task != absent))
    return plan if check_plan(scenario, windows, less) else less  # a turn may have gone by way of that task


def shrunk(intervals, seed):
    loss_ms = np.random.default_rng(seed).choice([0, 0, 0, 1500], len(intervals))
    return replace(intervals, end_ms=np.maximum(intervals.start_ms + 1, intervals.end_ms - loss_ms))

"""Patrols on seeded random problems, against a count of seconds and against true optima."""

import random
from dataclasses import replace

import pytest

from builders import GROUND, SKIES, random_problem, with_ground
from patrols import counted, tiny_patrols, true_optimum, with_patrols
from planners import checked, planned, shrunk
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep, Plan
from satdwell.model.scenario import Outage
from satdwell.planning.bounds import time_grid
from satdwell.planning.bounds.relaxations import ALONE, LAGRANGIAN
from satdwell.planning.core.budget import Budget, Stint
from satdwell.planning.instance import build_instance, open_part
from satdwell.validation import check_plan, plan_value
from satdwell.visibility import OrbitLocator

pytestmark = [
    pytest.mark.usefixtures("small_budget"),
    pytest.mark.filterwarnings("ignore::satdwell.SatdwellWarning"),
]


def mixed_problem(seed, size="small", **keys):
    rng = random.Random(seed)
    scenario, windows = random_problem(seed, size, qualities=rng.choice([(), (), *SKIES]), **keys)
    if rng.random() < 0.3:
        scenario = with_ground(scenario, rng, GROUND, 30)
    return with_patrols(scenario, rng), windows, rng


def least_bound(scenario, windows, monkeypatch, step_s):
    monkeypatch.setattr(time_grid, "STEPS_S", (step_s,))
    _, empty, _, relaxed = open_part(build_instance(scenario, windows, None, OrbitLocator(scenario)))
    stint = Stint(Budget(None, print), 1e8, 0)
    return min(bound for each in (ALONE, LAGRANGIAN) for bound in each.bounds(relaxed, empty, stint))


@pytest.mark.parametrize("seed", range(30))
def test_the_figures_are_those_of_a_count_of_seconds(seed):
    scenario, windows, rng = mixed_problem(seed)
    outcome = checked(scenario, windows, rng.choice(["gcotwa", "optimize", "optimize"]))
    for figures in outcome.patrols:
        asked = next(each for each in scenario.tasks if each.id == figures.task)
        chains = {key[1]: rows for key, rows in outcome.plan.chains().items() if key[0] == asked.id}
        looks = [(rows[0].start_s, max(row.end_s for row in rows)) for rows in chains.values()]
        assert list(chains) == list(range(1, figures.looks + 1))
        assert looks == sorted(looks)
        overdue_s, longest_s = counted(looks, asked.max_revisit_s, asked.arrival_s, asked.deadline_s)
        assert (figures.overdue_s, figures.longest_wait_s) == (overdue_s, longest_s)
        most_s = asked.deadline_s - asked.arrival_s - asked.max_revisit_s
        assert figures.value == pytest.approx(asked.profit * (1 - overdue_s / most_s))
        assert figures.least_longest_wait_s <= longest_s
        assert figures.least_overdue_s <= overdue_s
    assert sum(each.value for each in outcome.cycles) == pytest.approx(outcome.value)


def test_tiny_problems_are_bounded_and_mostly_solved(monkeypatch, small_budget):
    shares, is_tighter = [], []
    for seed in range(16):
        scenario, windows = tiny_patrols(seed)
        optimum = true_optimum(scenario, windows)
        outcome = checked(scenario, windows, "optimize")
        assert outcome.value - 1e-9 <= optimum <= outcome.bound + 1e-9, seed
        with monkeypatch.context() as patch:
            assert least_bound(scenario, windows, patch, 1 + seed % 2) >= optimum - 1e-9, seed
        shares.append(outcome.value / optimum)
        is_tighter.append(outcome.bound < outcome.bounds["alone"] - 1e-6)
    assert min(shares) > 0.95
    assert sum(share > 1 - 1e-9 for share in shares) >= 10
    assert any(is_tighter)


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_holds_for_looks_that_the_planner_would_never_make(seed, monkeypatch):
    """GCOTWA's watches of whole windows are long looks, and more of them than a patrol has slots for."""
    rules = ["recovery", *random.Random(seed).sample(["gaps", "handover", "min_observation", "handovers"], 2)]
    scenario, windows, _ = mixed_problem(seed, rules=rules)
    tasks = (
        replace(each, max_revisit_s=None, cycles=12) if each.max_revisit_s else each
        for each in scenario.tasks
    )
    rows = planned(replace(scenario, tasks=tuple(tasks)), windows, PlanOptions("gcotwa")).plan.observations
    assert check_plan(scenario, windows, Plan(rows)) == []
    value = plan_value(scenario, Plan(rows), windows.quality, windows)
    assert value <= least_bound(scenario, windows, monkeypatch, 1 + seed % 4) + 1e-9


@pytest.mark.parametrize("seed", range(24))
def test_a_replan_is_valid_and_changes_nothing_without_cause(seed):
    scenario, windows, rng = mixed_problem(100 + seed)
    first = checked(scenario, windows, rng.choice(["gcotwa", "optimize"]))
    from_s = rng.choice([None, *(row.start_s + 1 for row in first.plan.observations)])
    again = checked(scenario, windows, "optimize", Keep(first.plan, from_s))
    assert again.value >= first.value - 1e-9
    assert not checked(scenario, windows, "optimize", Keep(again.plan, from_s)).changes
    start_s = rng.randrange(scenario.horizon_s)
    clouded = replace(scenario, outages=(*scenario.outages, Outage("target", "T0", start_s, start_s + 40)))
    if not scenario.quality_sources:
        windows = replace(windows, targets=shrunk(windows.targets, seed))
    checked(clouded, windows, rng.choice(["gcotwa", "optimize"]), Keep(again.plan, from_s))

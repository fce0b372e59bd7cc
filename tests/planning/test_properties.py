"""Both planners over random mixes of all rules, judged by the validator and by exhaustive search."""

import random
from dataclasses import replace

import numpy as np
import pytest

from builders import SKIES, problem, random_problem, task, weighed
from exhaustive import tiny_problem, true_optimum
from planners import checked, half_a_plan, planned, shrunk
from satdwell.model.outcome import PlanOptions
from satdwell.model.plan import Keep
from satdwell.model.scenario import Outage
from satdwell.model.windows import Windows
from satdwell.planning import make_plan
from satdwell.validation import plan_value

pytestmark = [pytest.mark.usefixtures("small_budget"), pytest.mark.filterwarnings("ignore:History disagrees")]


@pytest.mark.parametrize(
    ("size", "seed"), [*(("small", n) for n in range(60)), *(("medium", n) for n in range(8))]
)
def test_both_planners_make_valid_plans(size, seed):
    scenario, windows = random_problem(seed, size)
    gcotwa, optimized = (checked(scenario, windows, planner) for planner in ("gcotwa", "optimize"))
    assert optimized.gcotwa_value == gcotwa.value
    assert optimized.value <= gcotwa.bound + 1e-9


@pytest.mark.parametrize("seed", range(60))
def test_the_true_optimum_lies_between_value_and_bound(seed):
    scenario, windows = tiny_problem(seed)
    outcome, optimum = checked(scenario, windows, "optimize"), true_optimum(scenario, windows)
    assert outcome.value - 1e-9 <= optimum <= outcome.bound + 1e-9
    assert not outcome.optimal or outcome.value == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("size", "seed"), [*(("small", n) for n in range(30)), *(("medium", n) for n in range(5))]
)
def test_under_quality_both_make_valid_plans_and_gcotwa_the_same_one(size, seed):
    sky = SKIES[seed % len(SKIES)]
    scenario, windows = random_problem(seed, size, qualities=sky)
    gcotwa, optimized = (checked(scenario, windows, planner) for planner in ("gcotwa", "optimize"))
    assert optimized.gcotwa_value == gcotwa.value
    if "cloud_limits" not in sky:
        assert (
            gcotwa.plan.observations
            == planned(*random_problem(seed, size), PlanOptions("gcotwa")).plan.observations
        )


def test_under_quality_the_true_optimum_lies_between_value_and_bound_and_is_mostly_found():
    shares = []
    for seed in range(50):
        scenario, windows = tiny_problem(seed, qualities=SKIES[seed % len(SKIES)])
        outcome, optimum = checked(scenario, windows, "optimize"), true_optimum(scenario, windows)
        assert outcome.value - 1e-9 <= optimum <= outcome.bound + 1e-9, seed
        assert not outcome.optimal or outcome.value == pytest.approx(optimum), seed
        shares.append(outcome.value / optimum if optimum else 1)
    assert np.mean(shares) > 0.98


@pytest.mark.parametrize("seed", range(30))
def test_limits_on_length_and_count_hold_in_plans_and_replans(seed):
    rng = random.Random(seed)
    scenario, windows = random_problem(seed)
    free = checked(scenario, windows, "optimize").plan
    satellites = [replace(each, max_observation_s=rng.choice([None, 8, 25])) for each in scenario.satellites]
    most = max(1, len(free.observations) // 2)
    tight = replace(scenario, satellites=tuple(satellites), max_observations=most)
    assert len(checked(tight, windows, "optimize").plan.observations) <= most
    checked(tight, windows, rng.choice(["gcotwa", "optimize"]), Keep(free, rng.choice([None, 30, 100])))


@pytest.mark.parametrize("most", [1, 3, 5])
def test_under_max_observations_the_best_payers_are_served_and_proven(most):
    profits = [3.0, 9.0, 1.0, 7.0, 5.0, 8.0]
    tasks = [task(f"T{number}", profit=profit) for number, profit in enumerate(profits)]
    scenario, windows = problem([(name, each.id, 0, 500) for name in "AB" for each in tasks], tasks=tasks)
    outcome = checked(replace(scenario, max_observations=most), windows, "optimize")
    assert outcome.optimal and outcome.value == sum(sorted(profits)[-most:])
    assert {cycle.cause for cycle in outcome.cycles} == {None, "max_observations"}


@pytest.mark.parametrize("seed", range(30))
def test_no_replan_beats_the_bound(seed):
    rng = random.Random(seed)
    scenario, windows = tiny_problem(f"replan {seed}")
    keep = Keep(half_a_plan(scenario, windows, rng), rng.choice([None, 3, 6, 9]))
    outcome = checked(scenario, windows, "optimize", keep)
    assert true_optimum(scenario, windows, keep) <= outcome.bound + 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_no_replan_under_quality_beats_the_bound(seed):
    rng = random.Random(seed)
    scenario, windows = tiny_problem(f"replan {seed}", qualities=SKIES[seed % len(SKIES)])
    keep = Keep(half_a_plan(scenario, windows, rng), rng.choice([None, 3, 6, 9]))
    outcome = checked(scenario, windows, "optimize", keep)
    assert true_optimum(scenario, windows, keep) <= outcome.bound + 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_under_a_new_forecast_what_was_flown_keeps_its_value(seed):
    rng = random.Random(seed)
    scenario, windows = random_problem(f"forecast {seed}", qualities=SKIES[1 + seed % 4])
    first, from_s = checked(scenario, windows, "optimize"), rng.randrange(scenario.horizon_s)
    clouds = replace(scenario.clouds, cover_pct=np.roll(scenario.clouds.cover_pct, 1))
    scenario = replace(scenario, clouds=clouds)
    later = checked(
        scenario, weighed(scenario, windows), rng.choice(["gcotwa", "optimize"]), Keep(first.plan, from_s)
    )
    for old, new in zip(first.cycles, later.cycles, strict=True):
        if old.chain and old.chain[-1].start_s < from_s and max(row.end_s for row in old.chain) < from_s:
            assert new.value >= old.value - 1e-9
            assert old.status != "served" or (new.value, new.quality) == pytest.approx(
                (old.value, old.quality)
            )


@pytest.mark.parametrize("seed", range(40))
def test_a_replan_is_valid_and_loses_nothing(seed):
    rng = random.Random(seed)
    scenario, windows = random_problem(f"replan {seed}")
    keep = Keep(half_a_plan(scenario, windows, rng), rng.choice([None, rng.randrange(scenario.horizon_s)]))
    for planner in ("gcotwa", "optimize"):
        outcome = checked(scenario, windows, planner, keep)
        assert outcome.value >= plan_value(scenario, keep.plan) - 1e-9
        if outcome.value < plan_value(scenario, keep.plan) + 1e-9:
            assert outcome.changes == ()


@pytest.mark.parametrize("seed", range(60))
def test_a_replan_is_valid_after_the_world_has_changed(seed):
    rng = random.Random(seed)
    scenario, windows = random_problem(f"changed {seed}")
    keep = Keep(
        half_a_plan(scenario, windows, rng), rng.choice([None, *rng.sample(range(scenario.horizon_s), 3)])
    )
    start_s = rng.randrange(scenario.horizon_s)
    outage = Outage("satellite", rng.choice(scenario.satellites).name, start_s, start_s + 30)
    slower = tuple(
        replace(each, recovery_s=each.recovery_s + rng.choice([0, 0, 2]) * (not each.simultaneous))
        for each in scenario.satellites
    )
    scenario = replace(scenario, satellites=slower, outages=(*scenario.outages, outage))
    windows = Windows(*(shrunk(each, seed) for each in (windows.targets, windows.contacts)))
    for planner in ("gcotwa", "optimize"):
        outcome = checked(scenario, windows, planner, keep)
    if keep.from_s is not None:
        cloud = Outage("target", rng.choice(scenario.tasks).id, start_s // 2, start_s // 2 + 20)
        scenario = replace(scenario, outages=(*scenario.outages, cloud))
        later = Keep(
            outcome.plan, rng.choice([None, *rng.choices(range(keep.from_s, scenario.horizon_s), k=3)])
        )
        checked(scenario, windows, rng.choice(["gcotwa", "optimize"]), later)


def test_the_same_seed_gives_the_same_plan():
    scenario, windows = random_problem(1, "medium", ["recovery", "storage", "partial"])
    first, again, other = (make_plan(scenario, windows, PlanOptions(seed=seed)) for seed in (5, 5, 6))
    assert (first.plan, first.cycles, first.bound) == (again.plan, again.cycles, again.bound)
    assert first.plan != other.plan

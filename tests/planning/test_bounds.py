"""Each bound on its own, since the least of them would hide a wrong one only by luck."""

from enum import KEEP

import pytest

from bounding import each_bound
from builders import MBIT, ORBIT, SKIES, problem, random_problem, task
from exhaustive import tiny_problem, true_optimum
from satdwell.model.outcome import PlanOptions
from satdwell.model.scenario import Battery, Satellite, Slew
from satdwell.planning import make_plan
from satdwell.planning.bounds import relaxations
from satdwell.planning.value.kinds import ValueKind
from satdwell.validation import check_plan
from satdwell.visibility import OrbitLocator

MIXES = [
    None,
    ["recovery"],
    ["recovery", "partial", "gaps"],
    ["recovery", "handover", "storage"],
    ["slew", "handovers"],
    ["slew", "handovers", "partial", "step", "arrival"],
    ["wide", "storage", "duty", "downlink"],
]


@pytest.mark.parametrize("seed", range(63))
def test_no_bound_is_below_the_true_optimum(seed, monkeypatch):
    rules = MIXES[seed % len(MIXES)]
    scenario, windows = tiny_problem(f"bounds {seed}", rules)
    optimum = true_optimum(scenario, windows)
    for step_s in (1, 2, 3):
        bounds = each_bound(scenario, windows, monkeypatch, step_s)
        assert {name: bound for name, bound in bounds.items() if bound < optimum - 1e-9} == {}


@pytest.mark.parametrize("seed", range(35))
def test_no_bound_is_below_the_true_optimum_under_quality(seed, monkeypatch):
    scenario, windows = tiny_problem(f"sky {seed}", MIXES[seed % len(MIXES)], SKIES[seed % len(SKIES)])
    optimum = true_optimum(scenario, windows)
    for step_s in (1, 2, 3):
        bounds = each_bound(scenario, windows, monkeypatch, step_s)
        assert {name: bound for name, bound in bounds.items() if bound < optimum - 1e-9} == {}


SUPPLIES = [
    ["battery"],
    ["battery", "slew", "handovers"],
    ["battery", "slew", "partial"],
    ["latency", "downlink", "recovery"],
]


@pytest.mark.parametrize("seed", range(24))
def test_no_bound_is_below_a_valid_plan_that_is_short_of_energy_or_contacts(seed, monkeypatch, small_budget):
    """The exhaustive search knows neither, but on problems this small the optimiser is near the optimum."""
    scenario, windows = random_problem(f"supplies {seed}", "small", SUPPLIES[seed % len(SUPPLIES)])
    outcome = make_plan(scenario, windows, PlanOptions(), locator=OrbitLocator(scenario))
    assert check_plan(scenario, windows, outcome.plan) == []
    for step_s in (1, 3):
        bounds = each_bound(scenario, windows, monkeypatch, step_s, effort=0)
        assert {name: bound for name, bound in bounds.items() if bound < outcome.value - 1e-9} == {}


def three_rivals(**limits):
    """Tasks worth 3, 2 and 1 that each ask for 100 s of one window of 300 s."""
    return problem(
        [("A", name, 0, 300) for name in "xyz"],
        satellites=[Satellite("A", **limits)],
        tasks=[task(name, 100, profit=profit) for name, profit in zip("xyz", (3.0, 2.0, 1.0), strict=True)],
    )


def test_multipliers_and_the_integer_model_see_recovery(monkeypatch):
    bounds = each_bound(*three_rivals(recovery_s=20), monkeypatch, 10)
    assert bounds["alone"] == 6
    assert bounds["multipliers"] == pytest.approx(5, abs=0.3)
    assert bounds["integer model"] == pytest.approx(5)


@pytest.mark.parametrize(
    "limits",
    [
        {"storage_bits": 150 * MBIT, "record_bps": MBIT},
        {
            "storage_bits": 200 * MBIT,
            "initial_storage_bits": 50 * MBIT,
            "record_bps": MBIT,
            "downlink_bps": MBIT,
        },
        {"max_on_s": 150, "duty_period_s": 300},
    ],
)
def test_the_flow_and_the_integer_model_see_storage_and_duty(limits, monkeypatch):
    bounds = each_bound(*three_rivals(**limits), monkeypatch, 10)
    # 150 s hold one whole chain; the flow also counts half of the second task.
    assert bounds["integer model"] == 3
    assert bounds["flow"] == pytest.approx(4, abs=1e-4)


def test_prices_and_budgets_see_a_battery(monkeypatch):
    """In the Earth's shadow, 15 Wh at 360 W last 150 s: one whole chain, or one and a half."""
    battery = Battery(capacity_wh=20, initial_wh=20, min_wh=5, charge_w=500, observe_w=360)
    bounds = each_bound(*three_rivals(elements=ORBIT, battery=battery), monkeypatch, 5)
    assert bounds["budgets"] == pytest.approx(3, abs=1e-4)
    assert bounds["prices"] == pytest.approx(4, abs=0.05)


def test_a_battery_must_keep_enough_for_the_rest_of_the_eclipse(monkeypatch):
    """Idling through the horizon's 1,000 s of shadow takes 10 of the 25 Wh."""
    battery = Battery(capacity_wh=25, initial_wh=25, charge_w=500, idle_w=36, observe_w=360)
    assert each_bound(*three_rivals(elements=ORBIT, battery=battery), monkeypatch, 1)[
        "budgets"
    ] == pytest.approx(3, abs=1e-4)


def test_the_paths_see_what_turns_draw(monkeypatch):
    """Targets lie on both sides of the track, so the turn between them takes over a minute and 6 Wh."""
    battery = Battery(capacity_wh=3, initial_wh=3, observe_w=36, slew_w=360)
    built = problem(
        [("A", "left", 0, 20), ("A", "right", 200, 220)],
        satellites=[Satellite("A", ORBIT, slew=Slew(1.0), battery=battery)],
        tasks=[task("left", lat_deg=3.0, lon_deg=-3.0), task("right", lat_deg=-3.0, lon_deg=3.0)],
    )
    bounds = each_bound(*built, monkeypatch, 5, turn_s=60)
    assert (bounds["prices"], bounds["budgets"]) == pytest.approx((2, 2), abs=1e-4)
    assert bounds["paths"] < 1.6


def test_budgets_see_data_that_queues_for_one_contact(monkeypatch):
    """The contact takes 250 s of data: two whole chains."""
    built = problem(
        [("A", name, 0, 300) for name in "xyz"],
        satellites=[Satellite("A", record_bps=MBIT, downlink_bps=5 * MBIT)],
        tasks=[
            task(name, 100, profit=profit, max_latency_s=200)
            for name, profit in zip("xyz", (3.0, 2.0, 1.0), strict=True)
        ],
        contacts=[("A", "G", 400, 450), ("A", "G", 600, 900)],
    )
    bounds = each_bound(*built, monkeypatch, 10)
    assert (bounds["budgets"], bounds["integer model"]) == pytest.approx((5, 6), abs=1e-4)


def test_the_knapsack_fills_the_time_with_the_best_payers(monkeypatch):
    """1,000 s and a last recovery hold two watches of 400 + 100 s, and a fifth of a third."""
    tasks = [
        task(name, 400, profit=profit) for name, profit in zip("wxyz", (1.0, 9.0, 5.0, 7.0), strict=True)
    ]
    windows = [("A", each.id, 0, 1000) for each in tasks]
    built = problem(windows, satellites=[Satellite("A", recovery_s=100)], tasks=tasks)
    assert each_bound(*built, monkeypatch, 100)["knapsack"] == pytest.approx(9 + 7 + 5 / 5)


def test_rounding_never_lifts_the_bound_above_the_ceiling():
    durations_s = {"x": 997, "y": 991, "z": 983}
    built = problem(
        [("A", name, 0, 1000) for name in durations_s],
        tasks=[task(name, duration_s, min_duration_s=1) for name, duration_s in durations_s.items()],
    )
    assert make_plan(*built, PlanOptions("gcotwa")).bound == 3


@pytest.mark.filterwarnings("error")
def test_a_task_without_profit_does_not_upset_the_proof():
    built = problem(
        [("A", "x", 0, 100), ("A", "y", 0, 100), ("B", "free", 0, 100)],
        tasks=[task("x", 100), task("y", 100), task("free", 100, profit=0.0)],
    )
    outcome = make_plan(*built, PlanOptions())
    assert (outcome.value, outcome.optimal) == (1, True)


def test_a_relaxation_is_not_used_for_a_kind_of_value_that_it_does_not_name(monkeypatch, small_budget):
    """That leaves the sum of the profits."""
    built = three_rivals(recovery_s=20)
    assert make_plan(*built, PlanOptions()).bound == 5
    monkeypatch.setattr(ValueKind, "_boundary_", KEEP)  # so that there can be a flag with no name
    monkeypatch.setattr(relaxations, "kinds_of", lambda _: ValueKind.COVER | ValueKind(1 << len(ValueKind)))
    outcome = make_plan(*built, PlanOptions())
    assert (outcome.value, outcome.bound, outcome.bounds) == (5, 6, {})
